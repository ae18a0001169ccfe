"""How large an unknown number of an event tree is likely to be, which tells a frequency."""

import math
import sys
from statistics import NormalDist

from priorhull.reading.formats.open_psa.terms import Deviate, Number, Term, in_order
from priorhull_engine.compile import instructions as op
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


def passes_one(number: Number, tail: float) -> bool:
    """Does it, with its deviates anywhere between their quantiles for this `tail`?

    A collected number is made of sums, products and quotients of deviates and of chances.
    """
    ranges: dict[Number, tuple[float, float]] = {}
    for step in in_order([number]):
        if not isinstance(step, Term):
            ranges[step] = step, step
        elif step.deviate:
            low, high = _quantiles(step.deviate, tail)
            ranges[step] = float(low), float(high)
        elif step.operation == op.MIX:
            a, b, c, d = (ranges[operand] for operand in step.operands)
            ranges[step] = a[0] * b[0] + c[0] * d[0], a[1] * b[1] + c[1] * d[1]
        elif step.operation == op.RATIO:
            above, below = (ranges[operand] for operand in step.operands)
            high = above[1] / below[0] if below[0] > 0 else math.inf
            ranges[step] = above[0] / below[1] if below[1] > 0 else 0.0, high
        else:  # a chance, or a step on the way to one
            ranges[step] = 0.0, 1.0
    return ranges[number][1] > 1
