"""The method of tilted draws, as in `tilts.py`."""

from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.protocol import (
    BAND_SIGNS,
    Attempt,
    Method,
    Request,
    Shared,
)
from priorhull_engine.bounds.outer.tails import Estimate, quantile_bound
from priorhull_engine.bounds.outer.tilts import Tilts
from priorhull_engine.bounds.outer.work import BLOCK_WORK
from priorhull_engine.bounds.questions import MEAN, QUANTILE
from priorhull_engine.kept import Kept

_MOST_DRAWS = 4.0  # for a cell, as a multiple of a first enclosure's


def kept_runs(_: Shared) -> Kept[Floats]:
    return Kept()


class TiltedDraws(Method):
    @cached_property
    def _tilts(self) -> Tilts:
        return Tilts(self.plan, self.question, self.shared.cache(kept_runs))

    def applies(self, kind: str) -> bool:
        return self._tilts.applies

    def basis(self, kind: str) -> Basis:
        return Basis.DRAWS

    def bound(self, goal: Goal, request: Request) -> Attempt:
        tilts = self._tilts
        piece = request.piece
        draws = request.draws
        tilts.work = 0.0
        if goal.kind == MEAN:
            estimate = tilts.mean(piece, goal.sign, draws)
        elif goal.kind == QUANTILE:
            points, values, safes = tilts.tails(piece, goal.sign, draws, None)
            estimate = quantile_bound(points, (values, safes), goal.at)
        else:
            estimate = Estimate(*tilts.tails(piece, goal.sign, draws, np.array([goal.at]))[1:, 0])
        self.work.done += tilts.work + BLOCK_WORK
        return Attempt(estimate, request.focus, room=_MOST_DRAWS * self.shared.first_draws / draws)

    def band(self, thresholds: Floats, level: int) -> Floats:
        whole = self.shared.whole
        draws = self.shared.first_draws
        rows = zip(BAND_SIGNS, thresholds, strict=True)
        return np.array([self._tilts.tails(whole, sign, draws, x)[2] for sign, x in rows])
