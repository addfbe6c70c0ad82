"""A formulation's lifetime from `scipy.stats`, and its integrals by brute force."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import integrate, signal, special, stats

FAMILIES = {
    "weibull": stats.weibull_min,
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "log-logistic": stats.fisk,
    "gompertz": stats.gompertz,
}
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


@lru_cache(maxsize=8)
class Life:
    """`f` has a `lifetime`, `shape`, `scale` and `location`. Ages may be arrays."""

    def __init__(self, f):
        self.name, self.shape, self.scale = f.lifetime, f.shape, f.scale
        self.location = f.location or 0
        shapes = () if self.name == "exponential" else (f.shape,)
        self.law = FAMILIES[self.name](*shapes, scale=f.scale)

    def hazard(self, age):
        """-logsf, but for the tails in which SciPy's loses its digits."""
        exposed = np.maximum(np.asarray(age, float) - self.location, 0)
        x, k = exposed / self.scale, self.shape
        with np.errstate(all="ignore"):
            if self.name == "log-logistic":
                return np.logaddexp(0, k * np.log(x))
            if self.name == "gompertz":
                return k * np.expm1(x)
            failed = self.law.cdf(exposed)
            hazard = np.where(failed < 0.5, -np.log1p(-failed), -self.law.logsf(exposed))
            if self.name != "gamma":
                return hazard
            series = 1 + sum(special.poch(k - n, n) / x**n for n in range(1, 20))
            far = x - (k - 1) * np.log(x) + special.gammaln(k) - np.log(series)
            return np.where(x > 700, far, hazard)

    def reliability(self, age):
        return np.exp(-self.hazard(age))

    def failed(self, age):
        return -np.expm1(-self.hazard(age))

    def age_at(self, hazard):
        with np.errstate(all="ignore"):
            early, late = self.law.ppf(-np.expm1(-hazard)), self.law.isf(np.exp(-hazard))
        return self.location + np.where(np.less(hazard, 1), early, late)

    def mean(self):
        if self.name == "gompertz":
            return self.location + self.scale * np.exp(self.shape) * special.exp1(self.shape)
        if self.name == "log-logistic" and self.shape <= 1:
            return np.inf
        return self.location + self.law.mean()

    def integral(self, function, age):
        """From 0 to each age, over many narrow panels in the logarithm of the exposed time."""
        ages = np.asarray(age, float)
        exposed = np.maximum(ages - self.location, 0).ravel()
        known = np.r_[exposed, self._marks]
        known = np.log(known[(known > 0) & (known < np.inf)])
        edges = np.unique(np.r_[known, np.arange(known.min() - 40, known.max(), 0.5)])
        half = np.diff(edges)[:, None] / 2
        nodes = np.exp(edges[:-1, None] + half * (1 + _PLACES))
        total = np.r_[0, np.cumsum((half * nodes * function(self.location + nodes)) @ _WEIGHTS)]
        after = total[np.searchsorted(edges, np.log(np.maximum(exposed, 1e-300)))]
        safe = np.minimum(ages, self.location).reshape(-1, 1) / 2
        before = (safe * function(safe * (1 + _PLACES))) @ _WEIGHTS
        return (before + after).reshape(ages.shape)

    @cached_property
    def _marks(self):
        return self.age_at(np.geomspace(1e-20, 60, 200)) - self.location

    def uptime(self, age):
        return self.integral(self.reliability, age)

    def renewals(self, age):
        """The renewal function at one age: by the sum of convolutions, if that has a formula."""
        if self.name in ("gamma", "exponential"):
            n, k = np.arange(1, 3000), self.shape if self.name == "gamma" else 1
            return special.gammainc(
                n * k, np.maximum(age - n * self.location, 0) / self.scale
            ).sum()
        coarse, fine = (self._by_trapezoids(age, steps) for steps in (1500, 3000))
        return fine + (fine - coarse) / 3

    def _by_trapezoids(self, age, steps):
        """M = F + M * f, solved step by step. It needs a density that starts smoothly."""
        failed = self.failed(np.linspace(0, age, steps + 1))
        masses = np.diff(failed)
        weights = (np.r_[masses, 0] + np.r_[0, masses]) / 2
        return signal.lfilter([1], np.r_[1 - weights[0], -weights[1:]], failed)[-1]

    def discounted_failure(self, age, rate):
        """The integral of exp(-rate·t) against the density, up to one age."""
        end = float(self.failed(age))
        worth = integrate.tanhsinh(
            lambda p: np.exp(-rate * (self.location + self.law.ppf(p))), 0, end, atol=0, rtol=1e-12
        )
        return float(worth.integral) if end else 0.0
