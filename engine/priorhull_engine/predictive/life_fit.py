"""Does a law of lives fit the data? A likelihood-ratio test, in which no prior enters.

The law says that s = a + b r is standard normal, or is the log of a standard exponential, where r
is the log life less a linear function of the stresses. That is a straight line on its probability
paper. The rival lets the line bend twice, and gives each level of the stresses its own place.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, log_ndtr

from priorhull_engine.arrays import Floats

FEWEST_FAILURES = 15  # with fewer, the ratio is far from its chi-squared distribution
_MOST_LEVELS = 10  # of the stresses, that each get a place of their own
_MOST_ROWS = 2000  # beyond them, log ages are rounded to so many steps
_BEND = 0.25  # its width, in standard deviations of the failures' log ages


class LifeData(NamedTuple):
    """Each row's units were watched from the age `entered`, and failed from `first` to `last`."""

    first: Floats
    last: Floats
    counts: Floats
    entered: Floats
    covariates: Floats  # [row, stress]


class Paper(NamedTuple):
    """Functions of s. The density may lack a constant factor."""

    log_survival: Callable[[Floats], Floats]
    log_density: Callable[[Floats], Floats]


WEIBULL_PAPER = Paper(lambda s: -np.exp(s), lambda s: s - np.exp(s))
LOGNORMAL_PAPER = Paper(lambda s: log_ndtr(-s), lambda s: -s * s / 2)


def _in_logs(data: LifeData) -> LifeData:
    """With log ages, and with like rows as one."""
    ages = np.log([data.first, data.last, data.entered])
    if len(data.counts) > _MOST_ROWS and (step := np.ptp(ages[np.isfinite(ages)]) / _MOST_ROWS):
        is_interval = (data.first < data.last) & np.isfinite(data.last)
        ages = np.where(is_interval, ages, np.round(ages / step) * step)
    rows, places = np.unique(np.vstack([ages, data.covariates.T]).T, axis=0, return_inverse=True)
    counts = np.bincount(places.ravel(), data.counts)
    return LifeData(rows[:, 0], rows[:, 1], counts, rows[:, 2], rows[:, 3:])


def _basis(columns: Floats) -> Floats:
    """Of what they span beside a constant, with values of about 1."""
    centred = columns - columns.mean(axis=0)
    centred = centred[:, np.ptp(columns, axis=0) > 0]
    if not centred.size:
        return centred
    centred /= centred.std(axis=0)
    vectors = np.linalg.svd(centred, full_matrices=False)[0]
    return np.asarray(vectors[:, : np.linalg.matrix_rank(centred)] * np.sqrt(len(columns)))


class _Line(NamedTuple):
    """s as a function of r. It has a slope for each stretch between its knots."""

    offset: float
    slopes: Floats
    knots: Floats

    def at(self, r: Floats) -> Floats:
        ramps = _BEND * np.logaddexp(0, (r[:, None] - self.knots) / _BEND)
        s = self.offset + self.slopes[0] * r + ramps @ np.diff(self.slopes)
        return np.where(np.isfinite(r), s, r)

    def slope(self, r: Floats) -> Floats:
        turned = expit((r[:, None] - self.knots) / _BEND)
        return np.asarray(self.slopes[0] + turned @ np.diff(self.slopes))


def _log_likelihood(data: LifeData, paper: Paper, line: _Line, shift: Floats) -> float:
    ages = (data.first, data.last, data.entered)
    first, last, entered = (line.at(log_ages - shift) for log_ages in ages)
    reached = paper.log_survival(first)
    ended = reached + np.log(-np.expm1(paper.log_survival(last) - reached))
    exact = paper.log_density(first) + np.log(line.slope(data.first - shift))
    terms = np.where(data.first == data.last, exact, ended) - paper.log_survival(entered)
    return float(np.nan_to_num(data.counts @ terms, nan=-np.inf))


def _maximum(function: Callable[[Floats], float], start: Floats) -> tuple[Floats, float]:
    from scipy.optimize import minimize

    best = minimize(lambda x: min(-function(x), 1e300), start, method="BFGS")
    best = minimize(lambda x: -function(x), best.x, method="Nelder-Mead")
    return best.x, -float(best.fun)


@np.errstate(all="ignore")
def fit_chance(data: LifeData, paper: Paper, slope: float | None) -> float:
    """Of so poor a fit, if the law is right. `slope` is b, if that is known. 1 says nothing."""
    data = _in_logs(data)
    failed = np.isfinite(data.last)
    ends, failures = data.last[failed], data.counts[failed]
    if failures.sum() < FEWEST_FAILURES or not np.ptp(ends):
        return 1.0
    centre = np.average(ends, weights=failures)
    spread = np.sqrt(np.average((ends - centre) ** 2, weights=failures))
    first, last, entered = ((u - centre) / spread for u in (data.first, data.last, data.entered))
    data = data._replace(first=first, last=last, entered=entered)
    effects = _basis(data.covariates)

    def straight(x: Floats) -> _Line:
        return _Line(x[0], np.array([slope * spread if slope else np.exp(x[1])]), np.zeros(0))

    def of_law(x: Floats) -> float:
        return _log_likelihood(data, paper, straight(x), effects @ x[2:])

    start = np.append([np.log(failures.sum() / data.counts.sum()), -1], np.zeros(effects.shape[1]))
    fitted, law_fit = _maximum(of_law, start)
    shift = effects @ fitted[2:]
    residuals = (data.last - shift)[failed]
    order = np.argsort(residuals)
    shares = failures[order].cumsum() / failures.sum()
    knots = residuals[order][np.searchsorted(shares, [1 / 3, 2 / 3])]
    levels, level = np.unique(data.covariates, axis=0, return_inverse=True)
    few = len(levels) <= _MOST_LEVELS
    places = _basis(np.eye(len(levels))[level.ravel()]) if few else effects

    def of_rival(x: Floats) -> float:
        return _log_likelihood(
            data, paper, _Line(x[0], np.exp(x[1:4]), knots), shift + places @ x[4:]
        )

    log_slopes = np.log(straight(fitted).slopes).repeat(3)
    rival_fit = _maximum(of_rival, np.r_[fitted[0], log_slopes, np.zeros(places.shape[1])])[1]
    freedom = 2 + (slope is not None) + places.shape[1] - effects.shape[1]
    return float(np.nan_to_num(chdtrc(freedom, 2 * max(rival_fit - law_fit, 0)), nan=1.0))
