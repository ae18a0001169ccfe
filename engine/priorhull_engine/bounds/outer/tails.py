"""Bounds on tail probabilities and quantiles from weighted draws, with their Monte Carlo error.

Everything here bounds a *signed* quantity y from above: y = f for an upper bound, and y = -f for a
lower one. A draw that can pass x is a *hit*. With A the greatest weight of the hits, and B the
least weight of the other draws, the generalised Bayes rule gives

    P(y > x) <= A / (A + B).
"""

from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats

ERRORS = 4.5  # a sound estimate falls this far short about once in 300,000 times


class Estimate(NamedTuple):
    value: float
    safe: float  # the value with ERRORS standard errors added


NOTHING = Estimate(np.inf, np.inf)


@np.errstate(all="ignore")
def tail_bounds(
    hits: Floats, misses: Floats, squares: Floats, size: Floats
) -> tuple[Floats, Floats]:
    """The tail probability, and its upper confidence limit by Wilson's (1927) score interval.

    `squares` sums the hits' squared weights, and `size` is the effective number of draws. Fewer
    count where the hits' weights are uneven. Draws with no weight at all show nothing.
    """
    total = hits + misses
    p = np.where(total > 0, hits / total, 1.0)
    variance = (1 - p) ** 2 * squares / total**2 + p**2 / size
    size = np.where((p > 0) & (p < 1), np.fmin(size, p * (1 - p) / variance), size)
    pseudo = ERRORS**2 / size
    safe = (p + pseudo / 2 + np.sqrt(pseudo * p * (1 - p) + pseudo**2 / 4)) / (1 + pseudo)
    return p, np.fmin(safe, 1.0)


def from_the_top(values: Floats) -> Floats:
    """Sums of `values[..., k:]`, for k up to their number."""
    return from_the_bottom(values[..., ::-1])[..., ::-1]


def from_the_bottom(values: Floats) -> Floats:
    """Sums of `values[..., :k]`."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


def quantile_bound(points: Floats, tails: tuple[Floats, Floats], tail: float) -> Estimate:
    """The first of the rising `points` that is passed with at most the probability `tail`."""
    ends = np.append(points, np.inf)
    return Estimate(*(float(ends[np.append(bounds <= tail, True).argmax()]) for bounds in tails))
