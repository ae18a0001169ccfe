"""Tables of the quantiles of one Beta or one Gamma, at the normal scores TABLE_SCORES."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.incomplete import beta_tail, gamma_quantile

# With this spacing, and so many points for a Beta's CDF, interpolation changes a tail's probability
# by under 0.5% of itself up to a score of 6, and under 2% beyond: far below sampling noise.
TABLE_SCORES = np.linspace(-13, 13, 521)
_BETA_POINTS = 192
ENDLESS = 1e300  # in place of an infinite entry, which could not be interpolated
LOG_UNDERFLOW = 745.0  # exp(-745) is the smallest double
_LOG_NORMAL = 708.0  # exp(-708) is the smallest that keeps all its digits
_LOG_TAIL = 90.0  # exp(-90) lies beyond the last score
_LOG_POWER_LAW = -22.0  # below this log x, a Gamma's CDF is a power of x to nine digits
_NORMAL_SHAPE = 1e12  # from here on, the logarithm of a Gamma is normal to within the tables' error
_SUBTRACTED = 1e-7  # from a smaller p, 1 - p keeps too few digits to find a tail by
_TABLES_KEPT = 4096


def _with_middles(values: Floats) -> Floats:
    """Rising values on an even grid, with one more in each gap from the cubic through four."""
    middles = (values[:-1] + values[1:]) / 2
    middles[1:-1] += (values[1:-2] + values[2:-1] - values[:-3] - values[3:]) / 16
    finer = np.empty(2 * len(values) - 1)
    finer[::2] = values
    finer[1::2] = np.minimum(np.maximum(middles, values[:-1]), values[1:])
    return finer


@lru_cache(_TABLES_KEPT)
def beta_log_odds(a: float, b: float) -> Floats:
    """The table of log(p / (1 - p)), by inverting the CDF on a grid.

    The grid is even near the centre and geometric in the tails, which reach to about 1 / a, 1 / b.
    """
    if a > b:
        return -beta_log_odds(b, a)[::-1]
    if a == 0:
        return np.full(len(TABLE_SCORES), -ENDLESS)
    centre = np.log((a + 0.5) / (b + 0.5))
    scale = np.sqrt(1 / (a + 1) + 1 / (b + 1))
    if a > _NORMAL_SHAPE:
        return centre + scale * TABLE_SCORES
    left = min(TABLE_SCORES[-1] * scale + _LOG_TAIL / a, _LOG_NORMAL + centre)
    right = min(TABLE_SCORES[-1] * scale + _LOG_TAIL / b, _LOG_NORMAL - centre)
    steps = np.linspace(-np.arcsinh(left / scale), np.arcsinh(right / scale), _BETA_POINTS)
    odds = centre + scale * np.sinh(steps)
    p = np.exp(-np.logaddexp(0, -odds))
    rest = np.exp(-np.logaddexp(0, odds))
    # Each score comes from the tail on its own side of the centre, where that is precise.
    below = odds < centre
    mirrored = ~below & (p > _SUBTRACTED)
    above = ~below & ~mirrored
    scores = np.empty(len(odds))
    scores[below] = ndtri(beta_tail(a, b, p[below], True))
    scores[mirrored] = -ndtri(beta_tail(b, a, rest[mirrored], True))
    scores[above] = -ndtri(beta_tail(a, b, p[above], False))
    scores = np.maximum.accumulate(scores.clip(2 * TABLE_SCORES[0], 2 * TABLE_SCORES[-1]))
    scores = _with_middles(_with_middles(scores))
    odds = centre + scale * np.sinh(np.linspace(steps[0], steps[-1], len(scores)))
    return np.interp(TABLE_SCORES, scores, odds, -2 * LOG_UNDERFLOW, 2 * LOG_UNDERFLOW)


@lru_cache(_TABLES_KEPT)
@np.errstate(all="ignore")
def gamma_logs(shape: float) -> Floats:
    """The table of log G, for a rate of 1. Where G is tiny, P(G < x) = x^shape / shape!."""
    if shape > _NORMAL_SHAPE:
        return np.log(shape) + TABLE_SCORES / np.sqrt(shape)
    # For a tiny shape, log(shape!) is -0.577 shape, which 1 + shape would round away.
    log_factorial = gammaln(shape + 1) if 1 + shape > 1 + _SUBTRACTED else -np.euler_gamma * shape
    logs = np.fmax((log_ndtr(TABLE_SCORES) + log_factorial) / shape, -ENDLESS)
    for below in (True, False):
        wanted = (logs > _LOG_POWER_LAW) & ((TABLE_SCORES < 0) == below)
        levels = ndtr(-np.abs(TABLE_SCORES[wanted]))
        logs[wanted] = np.log(gamma_quantile(shape, levels, below))
    return logs
