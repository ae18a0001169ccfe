"""The bound of `tilts.py` on any small part of a cell, from the one run at the cell's centre.

With the weights w that lead from the run's prior to the part's central one, and t = d . T for each
of the part's corners, no prior of the part gives y a mean above mu if

    sum w (y - mu)+ exp(t - t0)  <=  sum w (mu - y)+,    t0 the mean of t under the right side.

For a tail, the indicator of y > x stands for y. Trial values lie between groups of sorted draws.
"""

import math
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.tails import (
    ERRORS,
    NOTHING,
    Estimate,
    from_the_bottom,
    from_the_top,
    quantile_bound,
    tail_bounds,
)
from priorhull_engine.bounds.questions import MEAN, QUANTILE
from priorhull_engine.tolerances import FEWEST_HITS

_GROUPS = 2500  # each then holds far less probability than the draws can resolve


class WeightedRun(NamedTuple):
    """Draws by rising y. The weights have the mean 1, and each row of tilts the mean 0."""

    y: Floats
    weights: Floats
    tilts: Floats  # [corner, draw]
    worth: float  # the ESS of each draw


class _Groups:
    """Sums over the draws up to each of some thresholds, and over those beyond it."""

    def __init__(self, y: Floats, x: Floats) -> None:
        counts = np.searchsorted(y, x, side="right")
        self._starts = np.unique(np.append(0, counts[counts < len(y)]))
        self._places = np.searchsorted(self._starts, counts)

    def below(self, values: Floats) -> Floats:
        return from_the_bottom(np.add.reduceat(values, self._starts))[self._places]

    def above(self, values: Floats) -> Floats:
        return from_the_top(np.add.reduceat(values, self._starts))[self._places]


def _trial_values(y: Floats) -> Floats:
    return y[np.linspace(0, len(y) - 1, _GROUPS).astype(int)]


def _tails(draws: WeightedRun, x: Floats) -> tuple[Floats, Floats]:
    """Bounds on P(y > x), as in `tail_bounds`."""
    y, weights, tilts, worth = draws
    groups = _Groups(y, x)
    misses = groups.below(weights)
    effective_misses = np.fmax(worth * misses**2 / groups.below(weights * weights), 1.0)
    size = np.full(len(x), worth * len(y) ** 2 / (weights @ weights))
    bounds = []
    for tilt in tilts:
        tilted = weights * np.exp(tilt)
        scale = np.exp(-np.nan_to_num(groups.below(weights * tilt) / misses))
        hits = scale * groups.above(tilted)
        squares = scale**2 * groups.above(tilted * tilted) / worth
        squares += hits**2 * (tilt @ tilt / len(y)) / effective_misses  # the noise of t0
        bounds.append(tail_bounds(hits, misses, squares, size))
    values, safes = np.max(bounds, axis=0)
    return values, safes


def _mean(draws: WeightedRun) -> Estimate:
    y, weights, tilts, worth = draws
    if y[0] == y[-1]:
        return NOTHING  # equal draws say nothing of the rare values that they missed
    trials = _trial_values(y)
    groups = _Groups(y, trials)
    losses = trials * groups.below(weights) - groups.below(weights * y)
    all_hold, bounds = np.ones(len(trials), dtype=bool), []
    for tilt in tilts:
        tilted = weights * np.exp(tilt)
        moment = weights * tilt
        centres = (trials * groups.below(moment) - groups.below(moment * y)) / losses
        gains = groups.above(tilted * y) - trials * groups.above(tilted)
        holds = (gains * np.exp(-centres) <= losses) & (losses > 0)
        all_hold &= holds
        if not all_hold.any():
            return NOTHING
        first = int(holds.argmax())
        mu, centre = trials[first], centres[first]
        split = np.searchsorted(y, mu, side="right")
        # Each draw's influence on gains - losses. Below mu, it also moves t0.
        factors = tilted * math.exp(-centre)
        factors[:split] = moment[:split] + (1 - centre) * weights[:split]
        terms = (y - mu) * factors
        upper = terms[split:]
        slope = min(float(factors.mean()), 1.0)  # of gains - losses in mu. More earns no credit
        is_enough = upper.sum() ** 2 >= FEWEST_HITS * (upper @ upper) > 0 and slope > 0
        error = math.sqrt(terms @ terms / worth) / len(y) / slope if is_enough else np.inf
        bounds.append((mu, mu + ERRORS * error))
    highest, limit = np.max(bounds, axis=0).tolist()
    common = float(trials[all_hold.argmax()])  # convexity needs one mu for all corners
    return Estimate(common, limit + common - highest)


@np.errstate(all="ignore")
def reweighted_bound(goal: Goal, draws: WeightedRun) -> Estimate:
    if goal.kind == MEAN:
        # In units of a typical value, no square leaves the doubles.
        unit = float(np.abs(draws.y).mean()) or 1.0
        value, safe = _mean(draws._replace(y=draws.y / unit))
        return Estimate(value * unit, safe * unit)
    if goal.kind == QUANTILE:
        points = _trial_values(draws.y)
        return quantile_bound(points, _tails(draws, points), goal.at)
    values, safes = _tails(draws, np.array([goal.at]))
    return Estimate(float(values[0]), float(safes[0]))
