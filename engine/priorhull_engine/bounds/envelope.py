"""The extremes of many posteriors. Envelopes merge, in any order, in constant memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.tolerances import AGREEMENT, SMALLEST

# The error of a bound allows for this many runners-up that lie within this many errors of it. So
# many simulations give it to about 1%.
_RUNNERS_UP, _NEAR_ERRORS, _SIMULATIONS = 12, 3, 4000
_FEWEST_POINTS = 100  # of a CDF, as the JSON promises
SIGNS = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Convergence:
    """How the runs behind an envelope went."""

    runs: int = 0
    unconverged: int = 0
    r_hat: float = 1.0
    ess: float = np.inf

    def merge(self, other: "Convergence") -> "Convergence":
        worst = max(self.r_hat, other.r_hat), min(self.ess, other.ess)
        return Convergence(self.runs + other.runs, self.unconverged + other.unconverged, *worst)


@dataclass(frozen=True, eq=False)
class Envelope:
    """The first three arrays are [statistic, side, ...]. On the lowest side, values are negated."""

    values: Floats  # the few best distinct values, best first
    errors: Floats
    priors: Floats  # of the best
    curves: Floats  # by question, side and level: the extreme quantile functions
    rare: Flags  # by question: its mean rests on values that few draws reach
    convergence: Convergence = Convergence()

    @classmethod
    def of(cls, priors: Floats, values: Floats, errors: Floats, curves: Floats) -> "Envelope":
        """From arrays whose rows are priors. NaN stands for no estimate."""
        signed = np.nan_to_num(values.T[:, None] * SIGNS[:, None], nan=-np.inf, posinf=np.inf)
        both = np.broadcast_to(errors.T[:, None], signed.shape)
        outer = np.fmax.reduce(curves[:, :, None] * SIGNS[:, None], axis=0)
        rare = np.zeros(curves.shape[1], dtype=bool)
        return cls(*_best(signed, both), priors[signed.argmax(axis=2)], outer, rare)

    def merge(self, other: "Envelope") -> "Envelope":
        mine = self.values[..., 0]
        theirs = other.values[..., 0]
        # A tie goes to the prior that sorts first, so that the order of merging never shows.
        differ = np.append(other.priors - self.priors, np.ones((*mine.shape, 1)), axis=2)
        first = np.take_along_axis(differ, (differ != 0).argmax(axis=2)[..., None], 2)[..., 0]
        wins = (theirs > mine) | ((theirs == mine) & (first < 0))
        values = np.concatenate([self.values, other.values], axis=2)
        errors = np.concatenate([self.errors, other.errors], axis=2)
        priors = np.where(wins[..., None], other.priors, self.priors)
        curves = np.fmax(self.curves, other.curves)
        rare = self.rare | other.rare
        convergence = self.convergence.merge(other.convergence)
        return Envelope(*_best(values, errors), priors, curves, rare, convergence)

    def with_parts(self, parts: Iterable[tuple[int, slice, "Envelope"]]) -> "Envelope":
        """Each part takes the place of one question, whose statistics are in that slice."""
        room = ((0, 0), (0, 0), (0, _RUNNERS_UP - self.values.shape[2]))
        values = np.pad(self.values, room, constant_values=-np.inf)
        errors = np.pad(self.errors, room)
        priors = self.priors.copy()
        curves = self.curves.copy()
        for question, span, part in parts:
            held = part.values.shape[2]
            values[span] = -np.inf
            values[span, :, :held] = part.values
            errors[span, :, :held] = part.errors
            priors[span] = part.priors
            curves[question] = part.curves[0]
        return replace(self, values=values, errors=errors, priors=priors, curves=curves)

    def judged(self, convergence: Convergence, rare: Flags) -> "Envelope":
        return replace(self, convergence=convergence, rare=rare)

    def bounds(self, statistic: int) -> Floats:
        return self.values[statistic, :, 0] * SIGNS + 0.0

    def error(self, statistic: int, side: int) -> float:
        """The root mean square error of a bound, which is the best of several noisy estimates.

        Noise spreads equal values apart, so the gaps are first closed by what noise would give.
        Then the error is the root mean square of max_k (noise_k - gap_k), by simulation.
        """
        if not self.errors[statistic, side, 0] and math.isfinite(self.values[statistic, side, 0]):
            return 0.0
        is_finite = np.isfinite(self.values[statistic, side])
        values = self.values[statistic, side, is_finite]
        errors = self.errors[statistic, side, is_finite]
        if not len(values):
            return np.nan
        gaps = np.maximum(values[0] - values - np.hypot(errors[0], errors), 0)
        near = gaps < _NEAR_ERRORS * errors
        if not near[1:].any() or not errors[0]:
            return float(errors[0])
        unit = errors[near].max()  # squares of the errors themselves may underflow
        best = (_noise(near.sum()) * errors[near, None] - gaps[near, None]).max(axis=0) / unit
        return float(max(unit * np.sqrt(np.mean(best**2)), errors[0]))


@cache
def _noise(estimates: int) -> Floats:
    """[estimate, simulation]"""
    return np.random.default_rng(0).standard_normal((_SIMULATIONS, estimates)).T.copy()


def _best(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Equal values come from shared draws, and count once."""
    order = np.lexsort((-errors, -values))
    values, errors = (np.take_along_axis(array, order, axis=2) for array in (values, errors))
    values[..., 1:][values[..., 1:] == values[..., :-1]] = -np.inf
    order = np.argsort(-values, axis=2, kind="stable")[..., :_RUNNERS_UP]
    return np.take_along_axis(values, order, axis=2), np.take_along_axis(errors, order, axis=2)


def cdf_band(levels: Floats, curves: Floats) -> tuple[Floats, Floats, Floats]:
    """Values, and the lower and upper CDF there, from the two extreme quantile functions."""
    left, right = curves * SIGNS[:, None]
    x = np.unique(np.concatenate([left, right])) + 0.0
    if len(x) < _FEWEST_POINTS:
        least = max(
            abs(x[-1]) * AGREEMENT * _FEWEST_POINTS, SMALLEST
        )  # so that the new points differ
        reach = max(x[-1] - x[0], least) if len(x) > 1 else abs(x[0]) or 1.0
        x = np.union1d(x, np.linspace(x[0], x[-1] + reach / _FEWEST_POINTS, _FEWEST_POINTS + 1))

    def inverse(quantiles: Floats, before: float, after: float) -> Floats:
        """Linear between levels. A slope would overflow where two quantiles are nearly 0."""
        passed = np.searchsorted(quantiles, x, side="right")
        k = passed.clip(1, len(levels) - 1)
        gaps = quantiles[k] - quantiles[k - 1]
        share = np.clip(x - quantiles[k - 1], 0, gaps) / np.where(gaps > 0, gaps, 1.0)
        between = levels[k - 1] + share * (levels[k] - levels[k - 1])
        between[passed == len(levels)] = levels[-1]
        return np.where(x < quantiles[0], before, np.where(x > quantiles[-1], after, between))

    if left[0] == right[-1]:
        return x, np.ones(len(x)), np.ones(len(x))
    # Past the outermost level, each curve takes the side that widens the band.
    lower = inverse(right, 0.0, levels[-1])
    upper = inverse(left, levels[0], 1.0)
    return x, np.minimum(lower, upper), upper
