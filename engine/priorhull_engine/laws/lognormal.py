"""A life whose logarithm is normal. With z = log(x / median) / sigma, it has ended by the age x
with the chance Phi(z).
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

from priorhull_engine.expression import Expression, exp, log, mix, normal_hazard, quotient
from priorhull_engine.laws.law import Life, Turning
from priorhull_engine.laws.long_lives import signed_quotient, stretched

_LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)
_LAST_SCORE = 6.5  # beyond z = this + sigma lies under 1e-10 of the mean life
_SPAN = 9.0  # of a `Turning`'s z, from the median to there. It ends at about 3


@dataclass(frozen=True, eq=False)
class LognormalLife(Life):
    median: Expression
    sigma: Expression

    def _score(self, log_age: Expression) -> Expression:
        return signed_quotient(log_age - log(self.median), self.sigma)

    def hazard(self, age: Expression) -> Expression:
        return age if age.value == 0 else self.hazard_by_log(log(age))

    def hazard_by_log(self, log_age: Expression) -> Expression:
        return normal_hazard(self._score(log_age))

    def log_hazard_rate(self, age: Expression) -> Expression:
        """log phi(z) - log(sigma x) + H."""
        z = self._score(log(age))
        return mix(z, z * -0.5, normal_hazard(z), 1.0) - (
            log(self.sigma) + (log(age) + _LOG_ROOT_2_PI)
        )

    def hazard_rate(self, age: Expression) -> Expression:
        return age if age.value == 0 else exp(self.log_hazard_rate(age))

    def turning(self) -> Turning:
        slope = quotient(_SPAN / (self.sigma + _LAST_SCORE), self.sigma)
        return Turning(mix(slope, -log(self.median), 3.0 - _SPAN, 1.0), slope)

    def mean(self) -> Expression:
        return stretched(self.median, self.sigma * self.sigma * 0.5)

    def quantile(self, share: float) -> Expression:
        return stretched(self.median, self.sigma * NormalDist().inv_cdf(share))

    def standardised(self) -> tuple[Self, Expression] | None:
        if self.sigma.value is None:
            return None
        return replace(self, median=self.median.lifted(1.0)), self.median

    @property
    def has_light_mean(self) -> bool:
        return self.sigma.high < math.inf
