"""The expected width of a hull after further tests, from draws made before them.

After counts n of the outcomes, a draw has the weight prod_j P(outcome j | draw)^n_j.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.plan import PILOT, Plan
from priorhull_engine.bounds.questions import Question
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.draws import Draws

_OUTCOMES = 200  # quantiles of the prediction that stand for it, each with a chance of 0.5%
_FEWEST_ESS = 300  # with less, too few reweighted draws lie beyond an interval's end
_LOG_ZERO = -1e200  # finite, so that a count of 0 times it is 0


class Preposterior:
    def __init__(self, plan: Plan, question: int, centre: Draws, runs: Sequence[Draws]) -> None:
        self._plan = plan
        self._node = plan.questions.asked[question].node
        self._levels = np.array([plan.questions.tail, 1 - plan.questions.tail])
        self._centre = centre.x
        self._used = plan.questions.relevant[question]
        self._runs = []
        for draws in runs:
            values = plan.questions.values(draws.x)[:, question]
            order = np.argsort(values)
            self._runs.append((draws.prior, draws.x[order], values[order]))
        ends = [self._ends(values, np.ones(len(values))) for _, _, values in self._runs]
        self.width = float(np.ptp(ends))

    def _ends(self, ordered: Floats, weights: Floats) -> Floats:
        return np.interp(self._levels, (weights.cumsum() - weights / 2) / weights.sum(), ordered)

    def _outcomes(self, chances: Floats, tests: int) -> tuple[Ints, Floats]:
        """Counts by state that stand for the central prior's prediction, with their chances."""
        rng = np.random.default_rng(0)
        drawn = rng.multinomial(tests, chances / chances.sum(axis=1, keepdims=True))
        drawn = drawn[np.lexsort(drawn.T)]
        spaced = drawn[((np.arange(_OUTCOMES) + 0.5) * len(drawn) / _OUTCOMES).astype(int)]
        outcomes, counts = np.unique(spaced, axis=0, return_counts=True)
        return outcomes, counts / _OUTCOMES

    def expected_width(self, events: Sequence[int], tests: int) -> float:
        """E[highest upper end - lowest lower end] over the runs' priors, with no new search.

        The results are drawn from the central predictive. `events` are their nodes on the tape.
        """
        problem = self._plan.problem
        program = problem.tape.program(events, problem.inputs)
        if not (program.dependence(problem.owner, len(problem.blocks)) & self._used).any():
            return self.width
        outcomes, chances = self._outcomes(program(problem.values(self._centre)), tests)
        ends = np.empty((len(outcomes), len(self._runs), 2))
        for k, (hyper, x, values) in enumerate(self._runs):
            logs = np.maximum(program.logarithms(problem.values(x), x), _LOG_ZERO)
            for j, counts in enumerate(outcomes):
                weights = logs @ counts
                weights = np.exp(weights - weights.max())
                if weights.sum() ** 2 > _FEWEST_ESS * (weights @ weights):
                    ends[j, k] = self._ends(values, weights)
                else:
                    ends[j, k] = self._afresh(hyper, events, counts)
        return float(np.ptp(ends, axis=(1, 2)) @ chances)

    def _afresh(self, hyper: Floats, events: Sequence[int], counts: Ints) -> Floats:
        """For an outcome that this prior's draws hardly allow."""
        problem = self._plan.problem
        more = Counter(self._plan.problem.shared)
        for event, count in zip(events, counts.tolist(), strict=True):
            more[event] += count
        updated = Problem(problem.tape, problem.blocks, more)
        plan = Plan(updated, [Question(self._node)], self._plan.settings)
        return np.quantile(plan.questions.values(plan.run(hyper, PILOT)[0].x), self._levels)
