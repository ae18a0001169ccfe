"""The share of each of some parts in the posterior mean of a whole:  E[part] / E[whole].

Where both means are linear in each block's mean, such a ratio is extreme at a corner of the set.
"""

from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.exact.corners import Corners, ascended, inputs_of
from priorhull_engine.bounds.questions import Question, Questions
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.diagnostics import effective_size
from priorhull_engine.sampling.draws import Draws


class MeanShares:
    def __init__(self, problem: Problem, whole: int, parts: Sequence[int]) -> None:
        self.questions = Questions(problem, [Question(node) for node in (whole, *parts)], 0.5)
        used = self.questions.used.any(axis=0)
        self._inputs = inputs_of(self.questions, np.asarray(used)[self.questions.feature_owner])
        self._centre = self.questions.own_means(problem.priors.centre[None])
        self.corners = Corners(self.questions, self._inputs)
        self.exact = bool(self.questions.exact_mean.all())  # do the blocks' means give them?

    def _all_inputs(self, means: Floats) -> Floats:
        inputs = np.tile(self._centre, (len(means), 1))
        inputs[:, self._inputs] = means
        return inputs

    @np.errstate(all="ignore")
    def at_means(self, means: Floats) -> Floats:
        """[row, part], with each block at these means."""
        values = self.questions.by_features(self._all_inputs(means))
        return values[:, 1:] / values[:, :1]

    def largest(self, count: int) -> Ints:
        """The parts with the greatest shares under the central prior."""
        central = np.nan_to_num(self.at_means(self._centre[:, self._inputs])[0])
        return np.argsort(-central, kind="stable")[:count]

    def extreme_corners(self, part: int) -> Ints:
        """The choices [side, block] that no change of one block would improve."""
        program = self.questions.by_features

        @np.errstate(all="ignore")
        def signed(means: Floats, rows: Ints) -> tuple[Floats, Floats]:
            inputs = self._all_inputs(means)
            whole, share = program(inputs)[:, [0, 1 + part]].T[:, :, None]
            slopes = whole * program.gradient(1 + part, inputs) - share * program.gradient(
                0, inputs
            )
            return SIGNS[rows] * (share / whole)[:, 0], SIGNS[rows, None] * slopes[:, self._inputs]

        return ascended(self.corners, signed, np.tile(self._centre[:, self._inputs], (2, 1)))[0]

    @np.errstate(all="ignore")
    def estimated(self, draws: Draws) -> Floats:
        """[the share and its error, part] under one prior, by the delta method."""
        values = self.questions.rao_blackwellised(draws, self.questions.values(draws.x))
        whole, parts = values[:, :1], values[:, 1:]
        shares = parts.mean(axis=0) / whole.mean()
        residuals = (parts - shares * whole) / whole.mean()
        size = len(whole) if draws.independent else effective_size(whole[:, 0], draws.chains)
        return np.array([shares, residuals.std(axis=0) / np.sqrt(size)])
