"""A maintenance plan: the answer to a model of many components, as a planner uses it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Plan:
    """`rows` are its table, with a row for each component or job.

    The rest is its timeline over so many `periods`: the periods at whose end the line `stops`, or
    is `closed` to stops, and those of each component's `replacements`. `period` is their length if
    the plan repeats for ever, and None if it ends with the last.
    """

    rows: Sequence[Mapping[str, Any]]
    replacements: Mapping[Any, Sequence[int]]
    stops: Sequence[int]
    periods: int
    period: float | None = None
    closed: Sequence[int] = ()
    # The model's indexed quantities and constraints that need not be printed beside it.
    covers: Sequence[str] = ()
    # The table's header, for a plan that may have no rows.
    columns: Sequence[str] = ()

    @property
    def table(self) -> "pl.DataFrame":
        """The rows as a Polars frame."""
        import polars as pl

        names = self.columns or list(self.rows[0])
        return pl.DataFrame(
            {name: [row[name] for row in self.rows] for name in names}, strict=False
        )
