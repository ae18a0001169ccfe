"""Normal scores that reach far into the tails, and a bound on what lies further still.

Rare values can carry a mean, or explain a failure. So some scores come from wider distributions,
and each draw is weighted back. No score passes FARTHEST_SCORE. One more box stands for all that do.
"""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import log_ndtr

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.lanes import exp, log
from priorhull_engine.priors.enclosures import FARTHEST_SCORE
from priorhull_engine.problem import Problem

_MOST_WIDE, _WIDE_IN_A_DRAW = 0.15, 2  # the share of the scores that are wide, and their number
_WIDE_SD = 2.5
_EVEN = 0.25  # of the wide scores are uniform instead, so that no stretch of a tail goes unseen


def wide_share(columns: int) -> float:
    return min(_MOST_WIDE, _WIDE_IN_A_DRAW / (columns + 1))


def widened(scores: Floats, share: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Normal `scores` [row, draw] with this share made wide, and each draw's log weight."""
    return _widened(scores, share, rng.random(scores.shape))


@compiled
def _widened(scores: Floats, share: float, levels: Floats) -> tuple[Floats, Floats]:
    """Each score's kind is chosen by its uniform level."""
    wide_scores = np.empty(scores.shape)
    logs = np.zeros(scores.shape[1])
    for row in range(len(scores)):
        for k in range(len(logs)):
            choice = levels[row, k] / share
            z = _WIDE_SD * scores[row, k] if choice < 1 else scores[row, k]
            z = FARTHEST_SCORE * (2 * choice / _EVEN - 1) if choice < _EVEN else z
            logs[k] = -np.inf if abs(z) > FARTHEST_SCORE else logs[k]
            wide_scores[row, k] = min(max(z, -FARTHEST_SCORE), FARTHEST_SCORE)
        for k in range(len(logs)):
            square = wide_scores[row, k] ** 2
            # The densities of the two wide kinds, each over that of a standard normal.
            normal = exp(square * ((1 - _WIDE_SD**-2) / 2)) / _WIDE_SD
            uniform = exp(square / 2) * (math.sqrt(2 * math.pi) / (2 * FARTHEST_SCORE))
            logs[k] -= log(1 - share + share * ((1 - _EVEN) * normal + _EVEN * uniform))
    return wide_scores, logs


def log_chance_beyond(scores: int) -> float:
    """Of at least the chance that one of so many standard normal scores is left out."""
    return math.log(2 * scores) + float(log_ndtr(-FARTHEST_SCORE))


def log_peak(problem: Problem, weights: Mapping[int, float]) -> float:
    """Of a bound on prod term^weight, over the terms that are factors of a test's chance.

    Outcomes that exclude one another, seen n_j times in N, have prod P_j^n_j <= prod (n_j / N)^n_j.
    """
    left = dict(weights)
    peak = 0.0
    for tally in problem.tallies:
        counts = []
        for outcome, count in tally.items():
            factors = Counter(problem.tape.factors(outcome))
            if count and all(left.get(k, 0) >= count * n for k, n in factors.items()):
                left |= {k: left[k] - count * n for k, n in factors.items()}
                counts.append(count)
        peak += sum(count * math.log(count / sum(counts)) for count in counts)
    return peak
