"""Repair histories as arrays, and the virtual ages that repairs and PMs leave in them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# What happens in a row, in the order in which events at one time are taken. A replacement renews
# the asset whatever a PM does, and at a sighting the asset is only known to be in service.
NEW, FAILURE, PM, REPLACEMENT, SIGHTING, END = range(6)
KINDS = ("minimal", "perfect", "kijima-1", "kijima-2")
RETAINED = ("repair_age_retained", "age_retained")


@dataclass(frozen=True)
class Effect:
    """What a repair or a PM does to the virtual age: one of `KINDS`, with any known q."""

    kind: str
    retained: float | None = None

    @property
    def is_fitted(self) -> bool:
        return self.kind.startswith("kijima") and self.retained is None

    def factors(self, fitted: Floats | float) -> tuple[Floats | float, Floats | float]:
        """The shares that remain of the last virtual age, and of the time run since."""
        q = {"minimal": 1.0, "perfect": 0.0}.get(self.kind, self.retained)
        share = fitted if q is None else q
        return 1.0 if self.kind == "kijima-1" else share, share


MINIMAL, PERFECT = Effect("minimal"), Effect("perfect")


@dataclass(frozen=True, eq=False)
class Histories:
    """The events of several assets, sorted by `asset`, which counts from 0, and by `time`.

    A row is the stretch from the age `since` to an `event` at `time`. A failure of another mode is
    an event that is not `failed`. Times are recorded to the nearest `resolution`.
    """

    asset: Ints
    since: Floats
    time: Floats
    event: Ints
    failed: Flags
    resolution: float

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Ints | Flags) -> "Histories":
        """Rows in their order, which must begin each asset that they touch."""
        asset = self.asset[rows]
        asset = np.cumsum(np.diff(asset, prepend=asset[:1]) != 0)
        columns = (self.since[rows], self.time[rows], self.event[rows], self.failed[rows])
        return Histories(asset, *columns, self.resolution)

    @property
    def assets(self) -> int:
        return int(self.asset[-1]) + 1 if len(self) else 0

    units = assets

    @cached_property
    def failures(self) -> int:
        return int(self.failed.sum())

    @property
    def suspensions(self) -> int:
        return int((self.event == END).sum())

    @property
    def pms(self) -> int:
        """With the planned replacements, but without the work that only starts the clock."""
        return int((((self.event == PM) | (self.event == REPLACEMENT)) & (self.time > 0)).sum())

    @cached_property
    def first(self) -> Flags:
        return np.asarray(np.diff(self.asset, prepend=-1) != 0)

    @cached_property
    def last(self) -> Flags:
        return np.roll(self.first, -1)

    @cached_property
    def gap(self) -> Floats:
        return self.time - self.since

    @cached_property
    def previous(self) -> Ints:
        """The event with which each stretch begins."""
        return np.where(self.first, NEW, np.roll(self.event, 1))

    def shows_effect_of(self, event: int) -> bool:
        """Whether some asset was watched for a while after such an event."""
        return bool((~self.last & (self.event == event) & (self.time < self.end)).any())

    @cached_property
    def end(self) -> Floats:
        """For each row, the age at which the observation of its asset ends."""
        return self.time[self.last][self.asset]

    def sample(self, most: int) -> "Histories":
        """About `most` rows: evenly spaced assets, and the beginning of any longer history."""
        if len(self) <= most:
            return self
        position = np.arange(len(self)) - np.flatnonzero(self.first)[self.asset]
        return self[(self.asset % (len(self) // most) == 0) & (position < most)]


class VirtualAges:
    """The virtual age at the start of each stretch, as a function of the q's that are fitted."""

    def __init__(self, histories: Histories, repair: Effect, pm: Effect) -> None:
        self.histories, self._effects = histories, {FAILURE: repair, PM: pm}
        fitted = [effect for effect in (repair, pm) if effect.is_fitted]
        self.size = len(fitted)
        self._run = np.where(histories.first, histories.since, np.roll(histories.gap, 1))
        corners = self._recursion(np.eye(self.size + 1, self.size, -1))
        self._least = corners[0]
        # Under Kijima I the age is linear in q, which saves the recursion.
        linear = all(effect.kind == "kijima-1" for effect in fitted)
        self._slopes = corners[1:] - corners[0] if linear else None
        # A failure at a virtual age that may be 0 has no density, and so lies within an interval.
        self.immediate = histories.failed & (histories.gap == 0) & (self._least == 0)
        self.length = np.where(self.immediate, histories.resolution, histories.gap)

    def __call__(self, shares: Floats) -> Floats:
        """A row of ages for each row of q's, or a single row if there is no q."""
        if self._slopes is None:
            return self._recursion(shares)
        ages: Floats = self._least + shares @ self._slopes if self.size else self._least[None]
        return ages

    def _recursion(self, shares: Floats) -> Floats:
        """Solves age[k] = carried[k] · age[k - 1] + added[k] by a prefix scan."""
        factors, columns = np.zeros((2, len(shares), END + 1)), iter(shares.T)
        factors[1, :, NEW] = 1
        for event, effect in self._effects.items():
            both = effect.factors(next(columns) if effect.is_fitted else 0.0)
            factors[0, :, event], factors[1, :, event] = both
        carried, added = factors.take(self.histories.previous, axis=2)
        ages: Floats = added * self._run
        reach = 1
        while carried[:, reach:].max(initial=0) > 1e-20:
            ages[:, reach:] += carried[:, reach:] * ages[:, :-reach]
            carried[:, reach:] = carried[:, reach:] * carried[:, :-reach]
            reach *= 2
        return ages

    def records(self, shares: Floats) -> Records:
        """Lives with the same likelihood at these q's, but for a constant. They are not merged."""
        histories, entry = self.histories, self(shares[None])[0]
        time = entry + self.length
        after = np.where(self.immediate, entry, time)
        rows = Records(time, histories.failed, entry, np.ones(len(time)), after)
        if self._effects[FAILURE] == MINIMAL:
            rows = _telescoped(rows, histories.previous == FAILURE)
        return rows[rows.failed | (rows.time > rows.entry)]


def _telescoped(rows: Records, continued: Flags) -> Records:
    """Stretches that are `continued` one from another become one, and their failures instants."""
    vague = rows.in_interval
    starts = np.flatnonzero(~continued | vague | np.roll(vague, 1))
    whole = rows[np.append(starts[1:], len(rows)) - 1]
    whole = replace(whole, entry=rows.entry[starts], failed=whole.in_interval)
    failures = rows[rows.failed & ~vague]
    return Records.joined([whole, replace(failures, entry=failures.time)])
