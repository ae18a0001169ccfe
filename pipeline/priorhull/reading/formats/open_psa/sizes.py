"""How large an unknown number of an event tree is likely to be, which tells a frequency."""

import math
import sys
from statistics import NormalDist

from priorhull.reading.formats.open_psa.deviates import Argument, Deviate, written
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Expression
from priorhull_engine.priors.incomplete import beta_quantile, gamma_quantile

_LARGEST_LOG = math.log(sys.float_info.max) - 1


def _quantiles(deviate: Deviate, tail: float) -> tuple[float, float]:
    """The two that leave this share of its prior below and above."""
    ((family, given),) = deviate.prior().items()
    z = -NormalDist().inv_cdf(tail)
    if family == "lognormal":
        logs = (given["mu"] + side * z * given["sigma"] for side in (-1, 1))
        low, high = (math.exp(min(log, _LARGEST_LOG)) for log in logs)
        return low, high
    if family == "gamma":
        shape, rate = given["shape"], given["rate"]
        return float(gamma_quantile(shape, tail)) / rate, float(
            gamma_quantile(shape, tail, below=False)
        ) / rate
    if family == "normal":
        return max(given["mean"] - z * given["sd"], 0.0), given["mean"] + z * given["sd"]
    if family == "beta":
        a, b = given["a"], given["b"]
        low, high = deviate.scale * beta_quantile(a, b, [tail, 1 - tail])
        return float(low), float(high)
    return max(given[0], 0.0), given[1]


def passes_one(number: Argument, tail: float) -> bool:
    """Does it, with its deviates anywhere between their quantiles for this `tail`?"""
    tape = Tape()

    def between_quantiles(deviate: Deviate) -> Expression:
        return Expression(tape, tape.input(), *_quantiles(deviate, tail))

    return bool(written(number, tape, between_quantiles).high > 1)
