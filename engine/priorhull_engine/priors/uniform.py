"""A number that is uniform on a range: y = high p + low (1 - p), with p a Beta(1, 1).

As a chance it is then linear in a Dirichlet, so its tests stay conjugate.
"""

from dataclasses import dataclass

import numpy as np

from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Box, Interval
from priorhull_engine.priors.block import Feature
from priorhull_engine.priors.dirichlet import Dirichlet

_STRENGTH = Interval(2, 2)
_HALVES = Box(np.full(2, 0.5), np.full(2, 0.5))


@dataclass(frozen=True, eq=False, kw_only=True)
class Uniform(Dirichlet):
    low: float
    high: float
    s: Interval = _STRENGTH
    t: Box = _HALVES

    def as_rate(self, tape: Tape) -> Feature:
        return Feature(tape.dot(map(tape.constant, (self.high, self.low)), self.nodes))

    def near_zero(self) -> tuple[float, float]:
        return (np.inf, np.inf) if self.low else (1.0, 1.0)

    @property
    def least_rate(self) -> float:
        return self.low

    def as_chances(self, tape: Tape) -> list[Feature]:
        value = self.as_rate(tape)
        rests = map(tape.constant, (1 - self.high, 1 - self.low))
        return [value, Feature(tape.dot(rests, self.nodes))]
