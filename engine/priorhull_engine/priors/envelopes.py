"""Tables that no quantile passes, for all the Betas or Gammas along a range of strengths.

Either rises with its first parameter and falls with its second. That bounds the weakest stretch of
a range, from 0 if need be. The rest gets a ladder, and `ladders.py` bounds each tail between its
rungs by a factor. The rungs' extreme table is read at levels that are further out by that factor.
"""

from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.ladders import Line
from priorhull_engine.priors.quantile_tables import (
    ENDLESS,
    LOG_UNDERFLOW,
    TABLE_SCORES,
    beta_log_odds,
    gamma_logs,
)

Pair = tuple[float, float]

_LENGTH = 0.25  # of a step, between whose rungs a tail then grows by at most 0.8% of itself
_SLIGHT = 0.005  # standard deviations that the bound on the weakest stretch may give away
# With a smaller shape, all but 2e-5 of the mass lies where a double cannot tell it from 0 or 1.
_WEIGHTLESS = 1e-8
_SPARSE = 0.05  # with a smaller shape, a table can leap from one score to the next
_ROUGH = 0.5  # a table leaps where its slope changes by this share from one score to the next
_ENVELOPES_KEPT = 4096
_LOG_BELOW = log_ndtr(TABLE_SCORES)
_LOG_ABOVE = log_ndtr(-TABLE_SCORES)


def _table(first: float, second: float, is_gamma: bool) -> Floats:
    if not is_gamma:
        return beta_log_odds(first, second)
    if not (first and second):
        return np.full(len(TABLE_SCORES), ENDLESS if first else -ENDLESS)
    return gamma_logs(first) - np.log(second)


def _upper(parameters: Floats, is_gamma: bool, side: int) -> Floats:
    """One table. The lowest side is turned round, as the table of the negated variable."""
    first, second = parameters.tolist()
    table = _table(first, second, is_gamma)
    return table if side else -table[::-1]


def _over_leaps(table: Floats) -> Floats:
    """Where a line between two entries may pass below the quantiles, the higher entry serves."""
    rises = np.diff(table)
    bends = np.abs(np.diff(rises, prepend=rises[0], append=rises[-1]))
    leaps = np.maximum(bends[:-1], bends[1:]) > _ROUGH * rises
    return np.where(np.append(leaps, False), np.append(table[1:], ENDLESS), table)


@np.errstate(invalid="ignore")
def _further_out(table: Floats, slack: float) -> Floats:
    """For tails that are at most exp(slack) times the table's above, and exp(-slack) below."""
    scores = np.fmin(-ndtri_exp(_LOG_ABOVE - slack), ndtri_exp(_LOG_BELOW + slack))
    return np.interp(scores, TABLE_SCORES, table, right=ENDLESS)


def _weightless_gamma(mean: float) -> Floats:
    """Above all Gammas with this mean and a shape a below _WEIGHTLESS.

    Markov's inequality bounds the far tail. Nearer in, P(G / a > exp(-c)) < a (c - log a + 1).
    """
    depth = 2 * LOG_UNDERFLOW
    vanishes = ndtr(-TABLE_SCORES) > _WEIGHTLESS * (depth - np.log(_WEIGHTLESS) + 1)
    return np.log(mean) + np.where(vanishes, -depth, -_LOG_ABOVE)


def _highest(line: Line, side: int) -> Floats:
    """Over a line. The parameter that is `against` this side lowers the table as it grows."""
    weak, strong, is_gamma = line
    against = side

    def monotone_bound(share: float) -> Floats:
        parameters = line.at(np.array([share]))[0]
        parameters[against] = weak[against]
        return _upper(parameters, is_gamma, side)

    rise = strong[against] - weak[against]
    if not (rise > 0 and strong[1 - against] > 0):
        return monotone_bound(1.0)
    size = strong[0] if is_gamma else strong.sum()
    # With no data, the parameters are in proportion to the strength, and both start at nothing.
    proportional = np.allclose(weak * strong[::-1], weak[::-1] * strong, rtol=_WEIGHTLESS, atol=0)
    slack = 0.0
    if proportional and weak[against] / strong[against] * size < _WEIGHTLESS:
        if is_gamma and not side:
            return np.full(len(TABLE_SCORES), ENDLESS)
        line = Line(strong * min(_WEIGHTLESS / size, 0.5), strong, is_gamma)
        first = _WEIGHTLESS / max(size, 1.0) * _SLIGHT
        weakest = _upper(line.weak, is_gamma, side)
        if is_gamma:
            weakest = np.maximum(weakest, _weightless_gamma(strong[0] / strong[1]))
        slack = 2 * LOG_UNDERFLOW * _WEIGHTLESS
    else:
        shapes = weak[:1] if is_gamma else weak
        deviation = 1 / np.sqrt(max(shapes.min(), 1.0))
        first = min(_SLIGHT * deviation * weak[against] / rise, 1.0)
        is_shape = not (is_gamma and side)
        weight = 1.0 if is_gamma else min(weak[1 - against], 1.0)
        if first == 0 or (is_shape and weak[against] < _WEIGHTLESS * weight):
            return np.full(len(TABLE_SCORES), ENDLESS)
        weakest = monotone_bound(first)
        if first == 1:
            return weakest
    shares, slacks = line.ladder(first, _LENGTH)
    if not slack:  # the bound on the weakest stretch covers the first rung
        shares = shares[1:]
    rungs = [_upper(rung, is_gamma, side) for rung in line.at(shares)]
    table = _further_out(_over_leaps(np.max([weakest, *rungs], axis=0)), slacks.max() + slack)
    return np.minimum(table, monotone_bound(1.0)) if weak[against] else table


@lru_cache(_ENVELOPES_KEPT)
def envelope(weak: Pair, strong: Pair, is_gamma: bool, side: int) -> Floats:
    """The lowest or the highest log odds, or log rate, of the posteriors from `weak` to `strong`.

    These are the two shapes of a Beta, or the shape and the rate of a Gamma.
    """
    # Rounding in a sum of shapes must not make a line run backwards.
    line = Line(np.minimum(weak, strong), np.maximum(weak, strong), is_gamma)
    table = _highest(line, side)
    if (line.weak[0] if is_gamma else line.weak.min()) < _SPARSE:
        table = _over_leaps(table)
    return table if side else -table[::-1]


def envelopes(parameters: Floats, is_gamma: bool) -> Floats:
    """From [side, end of the strength, row, parameter] to the tables [side, row, score].

    Where both sides are the same, there is only one.
    """
    tables = []
    for side, ends in enumerate(parameters.tolist()):
        rows = zip(ends[0], ends[-1], strict=True)
        tables.append([envelope(tuple(a), tuple(b), is_gamma, side) for a, b in rows])
    both: Floats = np.array(tables)
    return both[:1] if np.array_equal(both[0], both[1]) else both
