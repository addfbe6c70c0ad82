"""The lifetimes as functions of arrays, for likelihoods and random draws.

They rest on `scipy.special` and not on the models' algebra, which the simulator is there to check.
Everything is kept as a hazard or a logarithm, so that no tail underflows.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

# Ages and parameters are numbers or arrays that broadcast.
Array = Any

# Beyond this cumulative hazard a chance of survival is about to underflow.
_FAR = 600


class Law(ABC):
    """A family of lifetimes, with `shape` and `scale` as SciPy defines them."""

    has_shape = True

    @abstractmethod
    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        """Minus the logarithm of the chance of surviving to `age`."""

    @abstractmethod
    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        """The age at which the cumulative hazard reaches `hazard`."""

    @abstractmethod
    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        """The logarithm of the density of failures at `age`."""

    def parameters(self, steepness: Array, typical: Array) -> tuple[Array, Array]:
        """The shape and scale of lives near `typical` whose logarithms spread by 1/`steepness`."""
        return steepness, typical

    def log_chance(
        self, failed: bool, age: Array, entry: Array | None, shape: Array, scale: Array
    ) -> Array:
        """Of failing at `age`, or else of outliving it, for a unit that was working at `entry`."""
        reached: Array = 0
        if entry is not None:
            reached = np.where(entry > 0, self.cumulative_hazard(entry, shape, scale), 0)
        if failed:
            return reached + self.log_density(age, shape, scale)
        return reached - self.cumulative_hazard(age, shape, scale)

    def log_chance_between(
        self, after: Array, age: Array, entry: Array, shape: Array, scale: Array
    ) -> Array:
        """Of failing later than `after` and by `age`, for a unit that was working at `entry`."""
        lasts = np.where(after > entry, self.log_chance(False, after, entry, shape, scale), 0)
        return lasts + np.log(-np.expm1(self.log_chance(False, age, after, shape, scale)))

    def log_rate(self, age: Array, shape: Array, scale: Array) -> Array:
        """The logarithm of the hazard rate at `age`."""
        return self.log_density(age, shape, scale) + self.cumulative_hazard(age, shape, scale)


class KnownShape(Law):
    """A family with its shape given, so that only the scale is left to fit."""

    has_shape = False

    def __init__(self, law: Law, shape: float) -> None:
        self.law, self.shape = law, shape

    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        return self.law.cumulative_hazard(age, self.shape, scale)

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        return self.law.age_at(hazard, self.shape, scale)

    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        return self.law.log_density(age, self.shape, scale)

    def log_chance(
        self, failed: bool, age: Array, entry: Array | None, shape: Array, scale: Array
    ) -> Array:
        return self.law.log_chance(failed, age, entry, self.shape, scale)

    def parameters(self, steepness: Array, typical: Array) -> tuple[Array, Array]:
        return np.full_like(steepness, self.shape), typical


class _ByHazard(Law):
    """A law whose hazard grows so fast that the difference of two would lose every digit."""

    @abstractmethod
    def log_rate(self, age: Array, shape: Array, scale: Array) -> Array: ...

    @abstractmethod
    def _hazard_since(self, entry: Array, age: Array, shape: Array, scale: Array) -> Array: ...

    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        return self.log_rate(age, shape, scale) - self.cumulative_hazard(age, shape, scale)

    def log_chance(
        self, failed: bool, age: Array, entry: Array | None, shape: Array, scale: Array
    ) -> Array:
        if entry is None:
            return super().log_chance(failed, age, entry, shape, scale)
        hazard = self._hazard_since(entry, age, shape, scale)
        return self.log_rate(age, shape, scale) - hazard if failed else -hazard


class Weibull(_ByHazard):
    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        return np.power(age / scale, shape)

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        return scale * np.power(hazard, 1 / shape)

    def log_rate(self, age: Array, shape: Array, scale: Array) -> Array:
        return np.log(shape / scale) + (shape - 1) * np.log(age / scale)

    def _hazard_since(self, entry: Array, age: Array, shape: Array, scale: Array) -> Array:
        share = -np.expm1(-shape * np.log1p((age - entry) / entry))
        return share * self.cumulative_hazard(age, shape, scale)


class Exponential(_ByHazard):
    has_shape = False

    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        return age / scale

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        return hazard * scale

    def log_rate(self, age: Array, shape: Array, scale: Array) -> Array:
        return -np.log(scale)

    def _hazard_since(self, entry: Array, age: Array, shape: Array, scale: Array) -> Array:
        return (age - entry) / scale


class Gompertz(_ByHazard):
    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        return shape * np.expm1(age / scale)

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        return scale * np.log1p(hazard / shape)

    def parameters(self, steepness: Array, typical: Array) -> tuple[Array, Array]:
        return 1 / np.expm1(steepness), typical / steepness

    def log_rate(self, age: Array, shape: Array, scale: Array) -> Array:
        return np.log(shape) - np.log(scale) + age / scale

    def _hazard_since(self, entry: Array, age: Array, shape: Array, scale: Array) -> Array:
        return -np.expm1((entry - age) / scale) * np.exp(np.log(shape) + age / scale)


class Lognormal(Law):
    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        return -special.log_ndtr(-np.log(age / scale) / shape)

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        return scale * np.exp(-shape * special.ndtri_exp(-hazard))

    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        score = np.log(age / scale) / shape
        return -score * score / 2 - np.log(age) - np.log(shape * math.sqrt(2 * math.pi))

    def parameters(self, steepness: Array, typical: Array) -> tuple[Array, Array]:
        return 1 / steepness, typical


class LogLogistic(Law):
    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        return np.logaddexp(0, shape * np.log(age / scale))

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        return scale * np.exp((hazard + np.log(-np.expm1(-hazard))) / shape)

    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        score = np.abs(shape * np.log(age / scale))
        return np.log(shape / age) - score - 2 * np.log1p(np.exp(-score))


class Gamma(Law):
    def cumulative_hazard(self, age: Array, shape: Array, scale: Array) -> Array:
        x, a = np.broadcast_arrays(np.asarray(age / scale, dtype=float), shape)
        hazard = np.empty(x.shape)
        # The lower function is several times faster, and exact enough until it nears 1.
        failed = special.gammainc(a, x)
        early = failed < 0.99
        hazard[early] = -np.log1p(-failed[early])
        with np.errstate(divide="ignore"):
            hazard[~early] = -np.log(special.gammaincc(a[~early], x[~early]))
        if (far := (hazard > _FAR) & np.isfinite(x)).any():
            hazard[far] = self._far_hazard(x[far], a[far])
        return hazard

    def age_at(self, hazard: Array, shape: Array, scale: Array) -> Array:
        hazard, a = np.broadcast_arrays(np.asarray(hazard, dtype=float), shape)
        x, early = np.empty(hazard.shape), hazard < 1
        x[early] = special.gammaincinv(a[early], -np.expm1(-hazard[early]))
        x[~early] = special.gammainccinv(a[~early], np.exp(-np.minimum(hazard[~early], _FAR)))
        if (far := hazard > _FAR).any():
            # Newton's method: out here the hazard is nearly a straight line.
            for _ in range(6):
                excess = self._far_hazard(x[far], a[far]) - hazard[far]
                x[far] -= excess * x[far] / self._fraction(x[far], a[far])
        return scale * x

    def log_density(self, age: Array, shape: Array, scale: Array) -> Array:
        x = age / scale
        return (shape - 1) * np.log(x) - x - special.gammaln(shape) - np.log(scale)

    def parameters(self, steepness: Array, typical: Array) -> tuple[Array, Array]:
        return steepness**2, typical / steepness**2

    def _far_hazard(self, x: Array, a: Array) -> Array:
        return x - a * np.log(x) + special.gammaln(a) + np.log(self._fraction(x, a))

    def _fraction(self, x: Array, a: Array) -> Array:
        """Age times the hazard rate, by Legendre's continued fraction, for `x` far beyond `a`."""
        tail = 0
        for n in range(12, 0, -1):
            tail = n * (n - a) / (x + 2 * n + 1 - a - tail)
        return x + 1 - a - tail


LAWS: dict[str, Law] = {
    "weibull": Weibull(),
    "exponential": Exponential(),
    "gamma": Gamma(),
    "lognormal": Lognormal(),
    "log-logistic": LogLogistic(),
    "gompertz": Gompertz(),
}
