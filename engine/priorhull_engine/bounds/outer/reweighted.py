"""The bound of `tilts.py` on a cell or on any small part of it, from the one run at its centre.

With the weights w that lead from the run's prior to the part's central one, and t = d . T for each
of the part's corners, no prior of the part gives y a mean above mu if

    sum w (y - mu)+ exp(t - t0)  <=  sum w (mu - y)+,    t0 the mean of t under the right side.

For a tail, the indicator of y > x stands for y. Trial values lie between groups of sorted draws.
"""

import math
from collections.abc import Sequence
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
# A quantile's bound is sought among so many values, from where this many times its tail is left.
_QUANTILE_TRIALS, _FIRST_TRIAL = 400, 1.5


class WeightedRun(NamedTuple):
    """Draws by rising y. The weights have the mean 1, and each row of tilts the mean 0."""

    y: Floats
    weights: Floats
    tilts: Floats  # [corner, draw]
    worth: float  # the ESS of each draw

    def negated(self) -> "WeightedRun":
        return WeightedRun(-self.y[::-1], self.weights[::-1], self.tilts[:, ::-1], self.worth)


class _Groups:
    """Sums [..., threshold] over the draws up to each of some thresholds, and over those beyond."""

    def __init__(self, y: Floats, x: Floats) -> None:
        counts = np.searchsorted(y, x, side="right")
        self._starts = np.unique(np.append(0, counts[counts < len(y)]))
        self._places = np.searchsorted(self._starts, counts)

    def below(self, values: Floats) -> Floats:
        return from_the_bottom(np.add.reduceat(values, self._starts, axis=-1))[..., self._places]

    def above(self, values: Floats) -> Floats:
        return from_the_top(np.add.reduceat(values, self._starts, axis=-1))[..., self._places]


def _tails(run: WeightedRun, x: Floats) -> Floats:
    """Bounds A / (A + B) on P(y > x), and their upper limits as in `tail_bounds`.

    B sums w over the draws with y <= x, and A sums w exp(t - t0) over the others.
    """
    y, weights, tilts, worth = run
    groups = _Groups(y, x)
    misses = groups.below(weights)
    effective_misses = np.fmax(worth * misses**2 / groups.below(weights * weights), 1.0)
    size = np.full(len(x), worth * len(y) ** 2 / (weights @ weights))
    tilted = weights * np.exp(tilts)
    scale = np.exp(-np.nan_to_num(groups.below(weights * tilts) / misses))
    hits = scale * groups.above(tilted)
    squares = scale**2 * groups.above(tilted * tilted) / worth
    variances = np.einsum("cd,cd->c", tilts, tilts)[:, None] / len(y)
    squares += hits**2 * variances / effective_misses  # the noise of t0
    return np.max(tail_bounds(hits, misses, squares, size), axis=1)


def _mean(run: WeightedRun) -> Estimate:
    """The least trial mu at which all corners meet the module's inequality, and its limit."""
    y, weights, tilts, worth = run
    if y[0] == y[-1]:
        return NOTHING  # equal draws say nothing of the rare values that they missed
    unit = float(np.abs(y).mean())  # in units of a typical value, no square leaves the doubles
    y = y / unit
    trials = y[np.linspace(0, len(y) - 1, _GROUPS).astype(int)]
    groups = _Groups(y, trials)
    losses = trials * groups.below(weights) - groups.below(weights * y)
    tilted = weights * np.exp(tilts)
    moments = weights * tilts
    centres = (trials * groups.below(moments) - groups.below(moments * y)) / losses
    gains = groups.above(tilted * y) - trials * groups.above(tilted)
    holds = (gains * np.exp(-centres) <= losses) & (losses > 0)
    if not (all_hold := holds.all(axis=0)).any():
        return NOTHING
    bounds = []
    for corner, first in enumerate(holds.argmax(axis=1)):
        mu, centre = trials[first], centres[corner, first]
        split = np.searchsorted(y, mu, side="right")
        # Each draw's influence on gains - losses. Below mu, it also moves t0.
        factors = tilted[corner] * math.exp(-centre)
        factors[:split] = moments[corner, :split] + (1 - centre) * weights[:split]
        terms = (y - mu) * factors
        upper = terms[split:]
        slope = min(float(factors.mean()), 1.0)  # of gains - losses in mu. More earns no credit
        is_enough = upper.sum() ** 2 >= FEWEST_HITS * (upper @ upper) > 0 and slope > 0
        error = math.sqrt(terms @ terms / worth) / len(y) / slope if is_enough else np.inf
        bounds.append((mu, mu + ERRORS * error))
    highest, limit = np.max(bounds, axis=0).tolist()
    common = float(trials[all_hold.argmax()])  # convexity needs one mu for all corners
    return Estimate(common * unit, (limit + common - highest) * unit)


def _trial_quantiles(run: WeightedRun, tail: float) -> Floats:
    first = int(np.searchsorted(run.weights.cumsum(), (1 - _FIRST_TRIAL * tail) * len(run.y)))
    last = len(run.y) - 1
    return run.y[np.linspace(min(first, last), last, _QUANTILE_TRIALS).astype(int)]


@np.errstate(all="ignore")
def tails_over(runs: Sequence[WeightedRun], x: Floats) -> tuple[Floats, Floats]:
    """Bounds on P(y > x) for all priors of the runs' cells, and their safe values."""
    values, safes = np.max([_tails(run, x) for run in runs], axis=0)
    return values, safes


@np.errstate(all="ignore")
def bound_over(goal: Goal, runs: Sequence[WeightedRun]) -> Estimate:
    """For all priors of the runs' cells."""
    if goal.kind == MEAN:
        return Estimate(*np.max([_mean(run) for run in runs], axis=0).tolist())
    if goal.kind == QUANTILE:
        points = np.max([_trial_quantiles(run, goal.at) for run in runs], axis=0)
        return quantile_bound(points, tails_over(runs, points), goal.at)
    values, safes = tails_over(runs, np.array([goal.at]))
    return Estimate(float(values[0]), float(safes[0]))
