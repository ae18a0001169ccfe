"""The method of boxes, as in `boxes.py`. It applies to every question."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.boxes import BoxDraws, BoxEnclosure
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import (
    BAND_SIGNS,
    Attempt,
    Method,
    Request,
    Shared,
)
from priorhull_engine.bounds.outer.splitting import Splitter
from priorhull_engine.bounds.outer.tails import NOTHING, Estimate, quantile_bound
from priorhull_engine.bounds.plan import PROOF
from priorhull_engine.bounds.questions import MEAN, QUANTILE
from priorhull_engine.kept import Kept
from priorhull_engine.priors.enclosures import Enclosure

_MOST_DRAWS = 26.0  # for a piece, as a multiple of a first enclosure's
_PROBE_DRAWS, _MOST_PROBED = 2000, 6  # to choose among so many axes
_FIRST_KEPT = 32  # questions' first boxes, of at most 4 MB each
_BOX_WORK = 400.0  # of weighing and sorting one box


class _AllBoxes:
    def __init__(self, shared: Shared) -> None:
        questions = shared.plan.questions
        seed = (shared.plan.settings.seed, PROOF)
        enclosures = Kept[Enclosure]()
        self.of = lru_cache(4)(lambda question: BoxEnclosure(questions, question, seed, enclosures))
        # For a question's tails over the whole set. They serve its first enclosure and its band.
        self.first = lru_cache(_FIRST_KEPT)(
            lambda question: self.of(question).draws(shared.whole, shared.first_draws, False)
        )


class BoxedDraws(Method):
    @cached_property
    def _boxes(self) -> BoxEnclosure:
        return self.shared.cache(_AllBoxes).of(self.question)

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self.plan.questions, self.question)

    @cached_property
    def _draws(self) -> Callable[[Piece, int, bool], BoxDraws | None]:
        """The last are kept, since both sides of a pair ask for the same."""
        return lru_cache(1)(self._fresh_draws)

    def _fresh_draws(self, piece: Piece, count: int, for_mean: bool) -> BoxDraws | None:
        for_mean = for_mean and not self._boxes.same_for_means
        if not for_mean and piece is self.shared.whole and count == self.shared.first_draws:
            return self.shared.cache(_AllBoxes).first(self.question)
        return self._boxes.draws(piece, count, for_mean)

    def applies(self, kind: str) -> bool:
        return True

    def basis(self, kind: str) -> Basis:
        """Where every block's mean can stand in for its draws, there is one box."""
        return Basis.COMPUTATION if kind == MEAN and self._boxes.exact_mean else Basis.DRAWS

    def bound(self, goal: Goal, request: Request) -> Attempt:
        estimate = self._estimate(goal, request.piece, request.draws)
        gains = partial(self._gains, goal, request.piece, request.focus)
        room = _MOST_DRAWS * self.shared.first_draws / request.draws
        return Attempt(estimate, request.focus, gains, room)

    def _estimate(self, goal: Goal, piece: Piece, count: int) -> Estimate:
        draws = self._draws(piece, count, goal.kind == MEAN)
        count = draws.values.shape[1] if draws else 0
        self.work.enclosing(piece, self._boxes.ranges, count, {})
        self.work.done += _BOX_WORK * count
        if not draws:
            return NOTHING
        if goal.kind == MEAN:
            return draws.mean(goal.sign, goal.attained)
        if goal.kind == QUANTILE:
            points = np.sort(goal.sign * draws.values[int(goal.sign > 0)])
            return quantile_bound(points, draws.tails(goal.sign, points), goal.at)
        values, safes = draws.tails(goal.sign, np.array([goal.at]))
        return Estimate(float(values[0]), float(safes[0]))

    def _gains(self, goal: Goal, piece: Piece, focus: Floats) -> dict[int, float]:
        """What the bound loses, on the same few draws, if one axis is held near the `focus`."""
        places = self._splitter.likeliest(piece)[:_MOST_PROBED]
        before = self._estimate(goal, piece, _PROBE_DRAWS).value if len(places) > 1 else np.inf
        if not before < goal.ceiling:
            return {}
        after = {k: self._estimate(goal, piece.shrunk(k, focus), _PROBE_DRAWS) for k in places}
        return {place: max(before - estimate.value, 0) for place, estimate in after.items()}

    def band(self, thresholds: Floats, level: int) -> Floats | None:
        if not (draws := self._draws(self.shared.whole, self.shared.first_draws, False)):
            return None
        return np.array([safes for _, safes in map(draws.tails, BAND_SIGNS, thresholds)])
