"""The method of tilted draws, as in `tilts.py`."""

from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.protocol import BAND_SIGNS, Attempt, Method, Request
from priorhull_engine.bounds.outer.reweighted import bound_over, tails_over
from priorhull_engine.bounds.outer.tails import NOTHING
from priorhull_engine.bounds.outer.tilts import Tilts
from priorhull_engine.bounds.outer.work import BLOCK_WORK

_MOST_DRAWS = 4.0  # for a cell, as a multiple of a first enclosure's


class TiltedDraws(Method):
    @cached_property
    def _tilts(self) -> Tilts:
        return Tilts(self.shared, self.question)

    def applies(self, kind: str) -> bool:
        return self._tilts.applies

    def basis(self, kind: str) -> Basis:
        return Basis.DRAWS

    def bound(self, goal: Goal, request: Request) -> Attempt:
        tilts = self._tilts
        tilts.work = 0.0
        runs = tilts.runs(request.piece, goal.sign, request.draws)
        self.work.done += tilts.work + BLOCK_WORK
        room = _MOST_DRAWS * self.shared.first_draws / request.draws
        return Attempt(bound_over(goal, runs) if runs else NOTHING, request.focus, room=room)

    def band(self, thresholds: Floats, level: int) -> Floats:
        tails = np.ones(thresholds.shape)
        for row, sign in enumerate(BAND_SIGNS):
            if runs := self._tilts.runs(self.shared.whole, sign, self.shared.first_draws):
                _, tails[row] = tails_over(runs, thresholds[row])
        return tails
