"""A rate under Gamma priors, which the tape takes as its logarithm.

That of a Weibull is about age^-K. With lives of a million hours and a shape of 60 it is 1e-360,
which no double holds, though the hazards exp(log rate + K log age) are ordinary numbers.
"""

from dataclasses import dataclass, fields

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import EXP
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import NORMAL, Feature
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.tails import LARGEST


@dataclass(frozen=True, eq=False, kw_only=True)
class LogGamma(Gamma):
    """Its draws are those of a `Gamma`. It always shares data with its shape."""

    variate = NORMAL
    in_logs = False
    is_variate = False
    support = (-LARGEST, LARGEST)

    @classmethod
    def of(cls, block: Gamma) -> "LogGamma":
        return cls(**{field.name: getattr(block, field.name) for field in fields(block)})

    def as_rate(self, tape: Tape) -> Feature:
        return Feature(tape.apply(EXP, self.nodes[0]))

    def mean(self, hyper: Floats) -> Floats:
        """A guide for the search, never a result."""
        return np.log(super().mean(hyper))

    def near_zero(self) -> tuple[float, float]:
        """After its failures, which are no terms of the likelihood."""
        least, most = super().near_zero()
        return least + float(self.counts[0]), most + float(self.counts[0])

    @np.errstate(divide="ignore", over="ignore")
    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        """A u of 0 has no stand-in here, since no number is small beside every rate."""
        u, v = hyper[..., 0], hyper[..., 1]
        shape = (v if self.by_shape else u * v) + self.counts[0]
        return shape * x[..., 0] - np.exp(x[..., 0] + np.log(u))

    def statistics(self, x: Floats) -> Floats:
        """A rate beyond a double is drawn only where u is 0, and then counts for nothing."""
        return np.concatenate([x, -np.exp(np.minimum(x, np.log(LARGEST) / 2))], axis=-1)

    @np.errstate(all="ignore")
    def score(self, hyper: Floats, x: Floats) -> Floats:
        return super().score(hyper, np.minimum(x, np.log(LARGEST) / 2))
