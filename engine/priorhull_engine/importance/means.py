"""The ranges of the posterior means of many products of chances, such as those of cut sets."""

from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.exact.corners import Corners, inputs_of, small_grid
from priorhull_engine.bounds.exact.ranges import Ranges
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import MEAN, Question, Questions, Statistic
from priorhull_engine.bounds.study import shared_priors
from priorhull_engine.bounds.summary import estimate
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.draws import Draws


def own_ranges(problem: Problem, nodes: Sequence[int]) -> Floats | None:
    """The range [side, node] of the nodes, with each block at its own posterior's means."""
    ranges = Ranges(problem, nodes)
    means = {index: ranges.of_means(index, problem.blocks[index]) for index in ranges.blocks}
    if not all(means.values()):
        return None
    return ranges({index: mean for index, mean in means.items() if mean}, 1)[..., 0]


class Means:
    def __init__(self, plan: Plan, nodes: Sequence[int]) -> None:
        self._plan = plan
        problem = plan.problem
        self._questions = Questions(
            problem, [Question(node) for node in nodes], plan.settings.level
        )
        exact_ranges = own_ranges(problem, nodes)
        # Each block occurs once in such a product, so the range of its mean is exact.
        self.exact = self._questions.exact_mean & (exact_ranges is not None)
        self.ranges = np.where(self.exact, np.nan if exact_ranges is None else exact_ranges, np.nan)

    def priors(self) -> Floats:
        """At which the others are to be estimated: a grid, or else the corners that favour each."""
        questions = self._questions
        problem = self._plan.problem
        drawn = np.flatnonzero(~self.exact)
        if not len(drawn):
            return np.empty((0, len(problem.priors.centre)))
        grid = small_grid(questions, np.asarray(questions.relevant[drawn].any(axis=0)))
        if grid is not None:
            return grid
        inputs = inputs_of(
            questions, np.asarray(questions.used[drawn].any(axis=0))[questions.feature_owner]
        )
        corners = Corners(questions, inputs)
        wanted = []
        centre = questions.own_means(problem.priors.centre[None])
        for k in drawn.tolist():
            slopes = np.array(SIGNS)[:, None] * questions.by_features.gradient(k, centre)[:, inputs]
            choices = corners.gains(slopes, centre[:, inputs]).argmax(axis=2)
            wanted += [(hyper, questions.used[k]) for hyper in corners.priors(choices)]
        return shared_priors(self._plan, wanted)

    def estimated(self, draws: Draws) -> Floats:
        """[the mean and its error, node] under one prior."""
        values = self._questions.rao_blackwellised(draws, self._questions.values(draws.x)).T
        return np.transpose(
            [estimate(Statistic(0, MEAN), draws, column, column, column) for column in values]
        )
