"""A positive number y whose logarithm is normal, with mean mu and standard deviation sigma."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import EXP
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import Feature
from priorhull_engine.priors.normal import FAR, FARTHEST, Normal, phi

_STEPS = 2001  # for a sigma up to 10, the trapezoid rule is then right to rounding


class Lognormal(Normal):
    """Its column is log y."""

    def as_rate(self, tape: Tape) -> Feature:
        node = tape.apply(EXP, self.nodes[0])
        return Feature(node, lambda block, hyper: np.exp(hyper[..., 0] + block.sd**2 / 2))

    as_number = as_rate

    def inverse_power(self, tape: Tape, power: float) -> Feature:
        node = tape.apply(EXP, tape.mix(self.nodes[0], tape.constant(-power)))
        return Feature(
            node, lambda block, at: np.exp((power * block.sd) ** 2 / 2 - power * at[..., 0])
        )

    def near_zero(self) -> tuple[float, float]:
        return np.inf, np.inf

    def mean_cut(self, hyper: Floats, rest: bool) -> Floats:
        """With E[y; y < 1] = exp(mu + sigma^2 / 2) Phi(-mu / sigma - sigma)."""
        mu = hyper[..., 0]
        sigma = self.sd
        partial = np.exp(mu + sigma * sigma / 2 + log_ndtr(-mu / sigma - sigma))
        return np.maximum(ndtr(-mu / sigma) - partial, 0) if rest else partial + ndtr(mu / sigma)

    @np.errstate(over="ignore")
    def mean_over_time(self, hyper: Floats, time: float, survival: bool) -> Floats:
        """A rare failure has its weight around z = sigma, and a rare survival far below 0."""
        z = np.linspace(*((-FARTHEST, FAR) if survival else (-FAR, FAR + self.sd)), _STEPS)
        hazards = np.exp(hyper + self.sd * z) * time
        return (np.exp(-hazards) if survival else -np.expm1(-hazards)) @ (phi(z) / phi(z).sum())
