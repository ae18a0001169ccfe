"""A parameter of a population, as a real coordinate c under any prior that a rate may have.

| Prior                | Its value                      |
| known                | Itself. c is an idle normal    |
| uniform              | low + (high - low) logistic(c) |
| normal, if `signed`  | c                              |
| any other            | exp(c). A normal is cut to that |
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import EXP, LOGISTIC
from priorhull_engine.compile.tape import ONE, Tape
from priorhull_engine.priors.block import ExponentialFamily
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.uniform import Uniform

LOG_RANGE = 300.0  # beyond it, a value is as good as 0 or infinite, and its square would overflow


@dataclass(frozen=True, eq=False)
class Parameter:
    prior: ExponentialFamily | None
    known: float = 0.0
    signed: bool = False

    @property
    def is_plain(self) -> bool:
        return self.signed and type(self.prior) is Normal

    @property
    def is_bounded(self) -> bool:
        return self.prior is None or isinstance(self.prior, Uniform)

    @property
    def is_logged(self) -> bool:
        return not (self.is_bounded or self.is_plain)

    @property
    def least(self) -> float:
        return self.prior.least_rate if self.prior else self.known

    @property
    def most(self) -> float:
        if self.prior is None:
            return self.known
        return self.prior.high if isinstance(self.prior, Uniform) else np.inf

    def near_zero(self) -> tuple[float, float]:
        """As `Block.near_zero`."""
        if self.prior is None:
            return np.inf, np.inf
        if type(self.prior) is Normal:  # cut to its positive values, it is flat near 0
            return 1.0, 1.0
        return self.prior.near_zero()

    def value(self, c: Floats) -> Floats:
        if self.prior is None:
            return np.full(c.shape, self.known)
        if isinstance(self.prior, Uniform):
            return self.prior.low + (self.prior.high - self.prior.low) * expit(c)
        return c if self.is_plain else np.exp(c.clip(-LOG_RANGE, LOG_RANGE))

    def node(self, tape: Tape, c: int) -> int:
        if self.prior is None:
            return tape.constant(self.known)
        if isinstance(self.prior, Uniform):
            low, width = map(tape.constant, (self.prior.low, self.prior.high - self.prior.low))
            return tape.mix(tape.apply(LOGISTIC, c), width, low, ONE)
        return c if self.is_plain else tape.apply(EXP, c)

    def columns(self, c: Floats) -> Floats:
        """As its prior's own draws would hold them, [..., column]."""
        if isinstance(self.prior, Uniform):
            return np.stack([log_expit(c), log_expit(-c)], axis=-1)
        return (self.value(c) if type(self.prior) is Normal else c)[..., None]

    def log_prior(self, hyper: Floats, c: Floats) -> Floats:
        """The density of c."""
        if self.prior is None:
            return -c * c / 2
        stretched = type(self.prior) is Normal and not self.signed
        return self.prior.log_density(hyper, self.columns(c)) + c * stretched
