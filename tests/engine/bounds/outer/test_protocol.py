"""A new method of proof is one class and one row. This one knows the answer to a single model."""

import numpy as np
import pytest
from scipy import optimize, special

from priorhull_engine.bounds.outer import prover
from priorhull_engine.bounds.outer.goals import Basis
from priorhull_engine.bounds.outer.methods.by_boxes import BoxedDraws
from priorhull_engine.bounds.outer.protocol import Attempt, Method
from priorhull_engine.bounds.outer.tails import Estimate
from priorhull_engine.bounds.questions import MEAN
from tests.differential.comparison import solve
from tests.models import compiled, pair, tally

pytestmark = pytest.mark.slow
NAME = "P(C=failed)"
# C = 0.2 + 0.8 A. One failed test of C leaves A a mixture of Beta(a, b) and Beta(a + 1, b).
MODEL = pair({"prior": {"s": 10, "t": [0.1, 0.3]}}, {"p": 0.2}, [tally("C", 1, 1)], "or")
SHAPES = {1.0: (3, 7), -1.0: (1, 9)}  # of the highest and of the lowest prior


def mixed(sign, statistic):
    a, b = SHAPES[sign]
    share = 0.8 * a / (a + b)
    return (0.2 * statistic(a, b) + share * statistic(a + 1, b)) / (0.2 + share)


def tail(sign, x):
    side = special.betaincc if sign > 0 else special.betainc
    return mixed(sign, lambda a, b: side(a, b, np.clip((sign * x - 0.2) / 0.8, 0, 1)))


def truth(goal):
    if goal.kind == MEAN:
        return goal.sign * (0.2 + 0.8 * mixed(goal.sign, lambda a, b: a / (a + b)))
    return optimize.brentq(lambda x: tail(goal.sign, x) - goal.at, -1, 1)


@pytest.fixture
def run(monkeypatch):
    """Solve with a method whose bounds have these slacks, level by level, and then boxes."""

    def solved(slacks, effort, forecast=0.0):
        levels, boxed, question = [], [], compiled(MODEL).question[NAME]

        class Known(Method):
            levels = len(slacks)

            def applies(self, kind):
                return self.question == question

            def basis(self, kind):
                return Basis.COMPUTATION

            def cost(self, goal, level):
                return forecast

            def bound(self, goal, request):
                assert np.array_equal(request.piece.high, self.shared.whole.high)
                assert np.array_equal(request.piece.low, self.shared.whole.low)
                levels.append(request.level)
                self.work.done += 1e6
                bound = truth(goal) + slacks[request.level]
                return Attempt(Estimate(bound, bound), request.focus)

            def band(self, thresholds, level):
                return np.array([tail(1.0, thresholds[0]), tail(-1.0, thresholds[1])])

        class Watched(BoxedDraws):
            applies = Known.applies

            def bound(self, goal, request):
                boxed.append("bound")
                return super().bound(goal, request)

            def band(self, thresholds, level):
                boxed.append("band")
                return super().band(thresholds, level)

        monkeypatch.setattr(prover, "METHODS", [Known, Watched])
        result = solve(MODEL, f"proof.effort={effort}", "sampler.ess=2000")
        assert result["accurate"], result["warnings"]
        return result["quantities"][NAME], set(levels), set(boxed)

    return solved


def test_levels_rise_until_the_goal_is_met_and_no_draws_are_made(run):
    bounds, levels, boxed = run([0.03, 0.02, 0.001, 0.0], effort=1)
    assert (levels, boxed) == ({0, 1, 2}, set())
    assert bounds["gap"] < 0.02
    assert bounds["outer"]["basis"] == "computation"


def test_a_level_that_the_budget_cannot_pay_is_not_begun(run):
    assert run([0.03, 0.0], effort=1, forecast=1e15)[1:] == ({0}, set())


def test_draws_are_tried_where_computation_stays_far(run):
    assert run([0.15], effort=0)[2] >= {"bound"}


@pytest.mark.parametrize("slacks", [[0.03, 0.03], [np.inf, 0.0]])
def test_the_others_take_over_from_a_method_that_has_no_more_to_give(run, slacks):
    bounds, levels, boxed = run(slacks, effort=1)
    assert levels == ({0, 1} if slacks[0] < 1 else {0})
    assert "bound" in boxed
    assert bounds["gap"] < 0.03
    assert bounds["outer"]["basis"] == "draws"
