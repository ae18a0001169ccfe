"""The range of a monotone quantity in a box, from its values at two opposite corners.

That serves an integral over ages, such as a mean life, which intervals enclose too loosely.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.ranges import Ranges
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.compile.tape import ZERO
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.tolerances import SMALLEST


def has_corners(questions: Questions, question: int) -> bool:
    """Is it an integral that moves one way with each of its numbers, which all need draws?"""
    asked = questions.asked[question]
    problem = questions.problem
    directions = asked.directions or {}
    used = np.flatnonzero(questions.used[question]).tolist()
    if not asked.is_integral or (questions.averaged[question] & ~problem.sampled).any():
        return False
    return all(isinstance(problem.blocks[index], Scalar) and index in directions for index in used)


class _CornerRanges(Ranges):
    def __init__(self, questions: Questions, question: int, others: Sequence[int]) -> None:
        problem = questions.problem
        asked = questions.asked[question]
        super().__init__(problem, [asked.node, *others])
        self._others = Ranges(problem, [ZERO, *others])
        self._used = np.flatnonzero(questions.used[question]).tolist()
        self._rises = [(asked.directions or {})[index] > 0 for index in self._used]
        numbers = [problem.blocks[index].nodes[0] for index in self._used]
        self._quantity = problem.tape.program([asked.node], numbers)
        self._extremes = -np.inf if asked.is_signed else 0.0, np.inf

    def __call__(self, enclosures: Mapping[int, Enclosure], count: int) -> Floats:
        """A corner at an end of a number's support stands for a limit, so it bounds nothing."""
        ranges = self._others(enclosures, count)
        self.steps = self._others.steps + 2 * len(self._quantity.code)
        for side, extreme in enumerate(self._extremes):
            corner = np.empty((count, len(self._used)))
            for k, (index, rises) in enumerate(zip(self._used, self._rises, strict=True)):
                numbers = enclosures[index].vertices[:, 0]
                corner[:, k] = numbers.max(axis=0) if rises == side else numbers.min(axis=0)
            values = self._quantity(corner)[:, 0]
            is_inside = (np.abs(corner) > SMALLEST) & (np.abs(corner) < Scalar.support[1])
            ranges[side, 0] = np.where(is_inside.all(axis=1) & ~np.isnan(values), values, extreme)
        return ranges


def ranges_of(questions: Questions, question: int, others: Sequence[int]) -> Ranges:
    """Of the question, and then of the `others` nodes."""
    if has_corners(questions, question):
        return _CornerRanges(questions, question, others)
    return Ranges(questions.problem, [questions.asked[question].node, *others])
