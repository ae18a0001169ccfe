"""Where to split a piece. The choice decides how fast a bound tightens, never whether it holds."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import GROWTH, Goal, Refinement
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import Attempt
from priorhull_engine.bounds.outer.tails import ERRORS
from priorhull_engine.bounds.questions import Questions

_NO_SLACK = 0.25  # of the tolerance or the noise. A piece whose splits gain less is left whole
_CLEAR = 3  # errors, by which a bound must pass its aim for that not to be noise
_WORTH_MORE_DRAWS = 0.5  # noise, as a share of the slack. One split takes far less than all of that
_FOR_LENGTH = 0.02  # of the slack. Several axes can each hide the others', so length counts too
_LEAST_INFLUENCE = 0.1  # of the average block's, since a slope of 0 at the centre may not last


def by_axis(piece: Piece, by_block: Mapping[int, float]) -> dict[int, float]:
    """A block's gain is shared between its s and its t, by how far each moves the shapes."""
    problem = piece.problem
    widths = piece.high - piece.low
    gains = dict[int, float]()
    for index, gain in by_block.items():
        places = piece.cuts(np.arange(len(problem.blocks)) == index)
        s = problem.priors.block_spans[index].start
        rarest = min(piece.high[s + 1 : s + 1 + problem.blocks[index].width]) ** 0.5
        lengths = np.array([widths[k] * (rarest if k == s else piece.high[s]) for k in places])
        gains |= dict(zip(places, np.fmax(gain, 0) * lengths / lengths.sum(), strict=True))
    return gains


class Splitter:
    def __init__(self, questions: Questions, question: int) -> None:
        self._questions = questions
        self._question = question
        self._relevant = questions.relevant[question]

    @cached_property
    def _influence(self) -> Floats:
        """For each hyperparameter, about how far its block can move the quantity."""
        problem = self._questions.problem
        means = problem.own_means(problem.priors.centre)
        slopes = np.abs(self._questions.program.gradient(self._question, means[None])[0])
        effects = np.zeros(len(problem.blocks))
        for index, (block, _, columns) in enumerate(problem.laid_out()):
            if self._relevant[index] and (priors := block.extreme_priors) is not None:
                shifts = np.ptp(block.mean(priors), axis=(0, 1))
                contrasts = slopes[columns] - slopes[columns].min() * (block.width > 1)
                effects[index] = np.nan_to_num(contrasts @ shifts)
        return np.sqrt(effects + (_LEAST_INFLUENCE * effects.mean() or 1.0))[problem.priors.owner]

    def likeliest(self, piece: Piece) -> list[int]:
        """The places at which the piece can be split, from the most promising."""
        return sorted(piece.cuts(self._relevant), key=lambda k: -piece.size(k) * self._influence[k])

    def next_step(self, goal: Goal, piece: Piece, attempt: Attempt) -> tuple[Refinement, int]:
        """More draws where noise outweighs what splitting could gain, and else the best place."""
        value, safe = (min(bound, goal.ceiling) for bound in attempt.estimate)
        error = (safe - value) / ERRORS
        excess = value - goal.attained - goal.tolerance
        noise = max(ERRORS * (error - goal.noise), 0) + error * (excess < _CLEAR * error)
        may_grow = noise > 0 and attempt.room >= GROWTH
        cheap = attempt.room >= GROWTH**2
        if may_grow and cheap and excess < 0:
            return Refinement.MORE_DRAWS, 0
        places = self.likeliest(piece)
        gains = attempt.gains()
        slack = sum(gains.values()) if gains else np.inf
        if may_grow and min(noise, _CLEAR * goal.noise) > slack * _WORTH_MORE_DRAWS**cheap:
            return Refinement.MORE_DRAWS, 0
        tight = slack < _NO_SLACK * max(goal.tolerance, goal.noise)
        if not places or (tight and excess < _CLEAR * goal.noise):
            return Refinement.STOP, 0
        if not 0 < slack < np.inf:  # as when the bound is the whole range
            return Refinement.SPLIT, places[0]
        best = max(places, key=lambda k: gains.get(k, 0) + _FOR_LENGTH * slack * piece.size(k))
        return Refinement.SPLIT, best
