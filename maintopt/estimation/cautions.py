"""What speaks against using a fit: few failures, no wear-out, or a doubtful given shape."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from maintopt.estimation.distributions import LAWS, KnownShape, Law
from maintopt.estimation.likelihood import CONFIDENCE, Likelihood
from maintopt.estimation.result import Candidate

FEW_FAILURES = 10
_NO_WEAR = "The records do not show wear-out"


def cautions(likelihood: Likelihood, law: Law, best: Candidate) -> Iterator[str]:
    if not likelihood.failures:
        yield (
            "No unit has failed, so the first failure is taken to be imminent. The scale is a "
            "lower bound, at 63 % confidence, and a policy from it errs on the early side."
        )
        return
    if likelihood.failures < FEW_FAILURES and law.has_shape:
        yield f"With fewer than {FEW_FAILURES} failures, the intervals and any ranking are rough."
    elif likelihood.failures < FEW_FAILURES:
        yield f"With fewer than {FEW_FAILURES} failures, the scale is rough."
    if isinstance(law, KnownShape) and likelihood.failures > 1:
        free = likelihood.maximum(law.law)
        if free and (chance := _p(free.log_likelihood - best.log_likelihood, 1)) < 1 - CONFIDENCE:
            shape = likelihood.parameters(law.law, free.point)["shape"]
            yield f"The records speak against that shape: they give {shape:.3g} (p = {chance:.2g})."
    values = best.parameters.get("shape", 1.0), best.parameters["scale"]
    if (youngest := likelihood.ages_seen[0]) > law.age_at(np.log(2), *values):
        yield (
            f"No unit was seen before the age of {youngest:g}, by which most have failed according "
            "to the fit. What it says of younger units is an extrapolation."
        )


def doubt_of_wear_out(likelihood: Likelihood, law: Law) -> str | None:
    """None if a likelihood-ratio test puts the Weibull shape above 1, and otherwise why not."""
    if isinstance(law, KnownShape) and law.law is LAWS["weibull"]:
        return None if law.shape > 1 else f"A Weibull shape of {law.shape:g} means no wear-out."
    weibull = likelihood.maximum(LAWS["weibull"]) if likelihood.settles_a_shape else None
    if weibull is None or (constant := likelihood.maximum(LAWS["exponential"])) is None:
        return f"{_NO_WEAR}: they do not settle how the failure rate changes with age."
    shape = math.exp(weibull.point[0])
    chance = _p(weibull.log_likelihood - constant.log_likelihood, len(weibull.point) - 1)
    if chance >= 1 - CONFIDENCE:
        return (
            f"{_NO_WEAR}: a constant failure rate explains them too (Weibull shape {shape:.3g}, "
            f"p = {chance:.2f}). Preventive replacement may gain nothing."
        )
    if shape < 1:
        return (
            f"{_NO_WEAR}: the failure rate falls with age (Weibull shape {shape:.3g}). Replacing "
            "a working unit would bring more failures."
        )
    return None


def _p(gain: float, freedom: int) -> float:
    """The p-value of a `gain` in log-likelihood."""
    return float(special.chdtrc(freedom, max(2 * gain, 0)))
