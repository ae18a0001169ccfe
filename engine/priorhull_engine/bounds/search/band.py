"""Further priors for a CDF band. Each level can have its own, often at a strength in between."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.questions import QUANTILE, Statistic
from priorhull_engine.bounds.search.climbing import Climber
from priorhull_engine.bounds.summary import quantiles

_QUARTILES = (0.75, 0.25)  # they halve the gaps between the levels that are searched anyway
_STRENGTH_RATIO = 2.2  # between two such strengths, the band falls short by about 0.01 at most
_WEAKEST_SHARE = 1e-3  # of the highest strength: where a ladder from 0 starts
_FEW_STRENGTHS = 2  # with more, they only move together
_LEVELS = np.linspace(0.025, 0.975, 39)  # at which CDFs are compared
_MOST_PRIORS = 6  # on each side, since each costs a full run


def explore(climber: Climber, sign: float) -> None:
    """Visit ladders of strengths, through the best priors for the quartiles."""
    strengths = climber.strengths
    alone = [[k] for k in strengths] if 1 < len(strengths) <= _FEW_STRENGTHS else []
    if not strengths:
        return
    for level in _QUARTILES:
        statistic = Statistic(climber.question, QUANTILE, level)
        best = climber.best_visited(statistic, sign).hyper
        for places in (strengths, *alone):
            low, high = (climber.towards(best, np.full(len(best), end))[places] for end in (-1, 1))
            low = np.maximum(low, _WEAKEST_SHARE * high)
            rungs = 1 + math.ceil(np.log((high / low).max()) / np.log(_STRENGTH_RATIO))
            for rung in np.geomspace(low, high, rungs)[1:-1]:
                hyper = best.copy()
                hyper[places] = rung
                climber.visit(hyper)


def widening(
    climber: Climber, chosen: Sequence[Floats], sign: float, errors: float
) -> Iterator[Floats]:
    """Visited priors whose CDF lies outside the band of the `chosen` by so many standard errors."""
    curves = [quantiles(climber.visit(hyper).ordered, _LEVELS) for hyper in chosen]
    edge = (sign * np.array(curves)).max(axis=0)
    visits = list(climber.visits.values())
    noise = np.sqrt(2 * _LEVELS * (1 - _LEVELS) / visits[0].ess)
    side: Any = "right" if sign > 0 else "left"
    for _ in range(_MOST_PRIORS):
        cdfs = [
            np.searchsorted(visit.ordered, sign * edge, side) / len(visit.ordered)
            for visit in visits
        ]
        excess = (sign * (_LEVELS - np.array(cdfs)) / noise).max(axis=1)
        if excess.max() < errors:
            return
        yield (best := visits[excess.argmax()]).hyper
        edge = np.maximum(edge, sign * quantiles(best.ordered, _LEVELS))
