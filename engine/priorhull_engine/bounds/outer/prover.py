"""The bound on one goal over one piece, by the methods of proof that apply."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import Basis, Goal, Leaf, Refinement, is_near, is_open
from priorhull_engine.bounds.outer.methods.by_boxes import BoxedDraws
from priorhull_engine.bounds.outer.methods.by_cells import Cells
from priorhull_engine.bounds.outer.methods.by_mixture import (
    MixtureDraws,
    MixtureMeans,
    MixtureShares,
)
from priorhull_engine.bounds.outer.methods.by_reweighting import ReweightedDraws
from priorhull_engine.bounds.outer.methods.by_stages import Stages
from priorhull_engine.bounds.outer.methods.by_tilts import TiltedDraws
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import Attempt, Method, Request, Shared
from priorhull_engine.bounds.outer.splitting import Splitter
from priorhull_engine.bounds.outer.tails import NOTHING, Estimate
from priorhull_engine.bounds.outer.work import Work
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import ABOVE
from priorhull_engine.bounds.search.searcher import Searcher

# In the order of preference. The first that answers leads: it decides how a bound is tightened.
METHODS: list[type[Method]] = [
    MixtureMeans,
    MixtureShares,
    Cells,
    Stages,
    MixtureDraws,
    ReweightedDraws,
    TiltedDraws,
    BoxedDraws,
]
_FEWEST_DRAWS = 0.4  # for a piece, as a share of a first enclosure's


class _Answer(NamedTuple):
    method: Method
    basis: Basis
    attempt: Attempt


def _computed(answers: Sequence[_Answer]) -> float:
    """The best bound that rests on no draws."""
    bounds = [one.attempt.estimate.safe for one in answers if one.basis == Basis.COMPUTATION]
    return float(min(bounds, default=np.inf))


def _is_useful(goal: Goal, bound: float) -> bool:
    return bound < goal.ceiling or is_near(goal, bound)


def _is_enough(goal: Goal, request: Request, answers: Sequence[_Answer]) -> bool:
    """A first enclosure goes on until the goal is met. Later, one answer is enough."""
    best = min(answer.attempt.estimate.safe for answer in answers)
    if request.is_first:
        return best <= goal.attained + goal.tolerance
    return best < np.inf or answers[0].basis == Basis.COMPUTATION  # other draws may show more


class Prover:
    """Keeps what the goals of a plan share."""

    def __init__(self, plan: Plan, searcher: Searcher) -> None:
        self.plan = plan
        self.searcher = searcher
        self.shared = Shared(plan)
        self.fewest_draws = int(_FEWEST_DRAWS * self.shared.first_draws)
        self.of = lru_cache(4)(lambda question: QuestionProver(self.shared, question))


class QuestionProver:
    def __init__(self, shared: Shared, question: int) -> None:
        self.work = Work()
        self._methods = [method(shared, question, self.work) for method in METHODS]
        self._splitter = Splitter(shared.plan.questions, question)

    def _candidates(self, parent: Leaf | None) -> list[Method]:
        if not parent:
            return self._methods
        if parent.step == Refinement.NEXT_LEVEL:
            return [method for method in self._methods if method.levels > parent.level + 1]
        return [method for method in self._methods if not method.levels]

    def _answers(self, goal: Goal, request: Request, methods: Sequence[Method]) -> list[_Answer]:
        answers = list[_Answer]()
        for method in (method for method in methods if method.applies(goal.kind)):
            basis = method.basis(goal.kind)
            spared = any(answer.attempt.spares_draws for answer in answers)
            if basis == Basis.DRAWS and (spared or is_near(goal, _computed(answers))):
                continue
            attempt = method.bound(goal, request)
            if not attempt or (method.levels and not _is_useful(goal, attempt.estimate.safe)):
                continue
            answers.append(_Answer(method, basis, attempt))
            if _is_enough(goal, request, answers):
                break
        return answers

    @np.errstate(all="ignore")
    def bound(self, goal: Goal, piece: Piece, draws: int, parent: Leaf | None) -> Leaf:
        """With no `parent` it is the first enclosure."""
        request = Request(piece, piece.nearest(np.array((parent or goal).prior)), draws)
        if parent:
            level = parent.level
            if parent.step == Refinement.NEXT_LEVEL:
                level += 1
            request = request._replace(level=level, known=parent.safe, is_first=False)
        answers = self._answers(goal, request, self._candidates(parent))
        estimates: list[Estimate] = [answer.attempt.estimate for answer in answers]
        best = min(estimates, key=lambda estimate: estimate.safe, default=NOTHING)
        leaf = Leaf(
            value=float(min(best.value, goal.ceiling)),
            safe=float(min(best.safe, goal.ceiling)),
            low=piece.low.tolist(),
            high=piece.high.tolist(),
            prior=(answers[0].attempt.prior if answers else request.focus).tolist(),
            draws=draws,
            computed=min(_computed(answers), goal.ceiling),
            level=request.level,
            method=type(answers[estimates.index(best)].method).__name__ if answers else "",
        )
        if not is_open(goal, leaf):
            return leaf
        if not answers:
            others_remain = parent and parent.step == Refinement.NEXT_LEVEL
            return leaf if others_remain else leaf._replace(step=Refinement.STOP)
        return self._with_next_step(goal, request, leaf, answers[0])

    def _with_next_step(self, goal: Goal, request: Request, leaf: Leaf, leader: _Answer) -> Leaf:
        """Where it stays UNDECIDED, the methods for pieces take the same piece next."""
        if leaf.level + 1 < leader.method.levels and not leader.attempt.is_last:
            cost = float(leader.method.cost(goal, leaf.level + 1))
            return leaf._replace(step=Refinement.NEXT_LEVEL, cost=cost)
        if request.is_first or leader.method.levels:
            return leaf
        step, place = self._splitter.next_step(goal, request.piece, leader.attempt)
        return leaf._replace(step=step, place=place)

    @np.errstate(all="ignore")
    def band(self, x: Floats, level: int, is_computed: bool, sides: list[int]) -> Floats:
        """Safe bounds on P(f <= x), for rising x, over the whole set: lower, upper or both `sides`.

        `is_computed` says that computation has come near both ends of the interval. Once a method
        for the whole set has then given a band, no draws are made for it.
        """
        thresholds = np.array([x, -np.nextafter(x, np.inf)[::-1]])
        tails = np.ones(thresholds.shape)
        needs_draws = True
        for method in (method for method in self._methods if method.applies(ABOVE)):
            if method.basis(ABOVE) == Basis.DRAWS and not needs_draws:
                continue
            bounds = method.band_rows(thresholds, min(level, max(method.levels - 1, 0)), sides)
            if bounds is not None:
                tails[sides] = np.fmin(tails[sides], bounds)
                needs_draws &= not (is_computed and method.levels)
        above, below = np.minimum.accumulate(tails, axis=1)
        return np.array([1 - above, below[::-1]])[sides]
