"""The Weibull law:  H(x) = rate (x / scale)^K,  for a shape K.

One of the rate and the scale is 1. Engineers give the scale, the characteristic life. With a known
shape, a Gamma prior on the rate is conjugate.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from scipy.special import gamma

from priorhull_engine.expression import (
    Chances,
    Expression,
    capped,
    exp,
    log,
    log_of_rate,
    mix,
    quotient,
    rest,
)
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import AgeOutOfRangeError, Turning
from priorhull_engine.laws.long_lives import log_factorial, signed_quotient, stretched

LOG_VAST = 600.0  # of x^K. A sum of many such is still a double
_STEEP = 1e100  # x times this, cut at 1, is 0 for x = 0 and 1 for any x that a draw can give


@dataclass(frozen=True, eq=False)
class Weibull(Exponential):
    shape: Expression
    scale: Expression
    # The nodes of hazards that are multiples of the rate, but were made from its logarithm.
    multiples: set[int] = field(default_factory=set)

    @classmethod
    def by_rate(cls, shape: Expression, rate: Expression) -> Self:
        return cls(rate, shape, rate.lifted(1.0))

    @classmethod
    def by_scale(cls, scale: Expression, shape: Expression) -> Self:
        return cls(scale.lifted(1.0), shape, scale)

    def _log_age(self, age: Expression) -> Expression:
        """log(x / scale)."""
        return log(age) - log(self.scale)

    def _share_since(self, since: Expression, age: Expression) -> Expression:
        """(x^K - y^K) / x^K, as 1 - exp(-K log(x / y)), which has no difference to lose digits."""
        if since.value == 0:
            return age.lifted(1.0)
        if since.value is None or age.value is None:
            log_ratio = (log(age) - log(since)).within(0, math.inf)
        else:
            log_ratio = age.lifted(math.log1p((age.value - since.value) / since.value))
        return Chances.after(self.shape * log_ratio).failed

    def exposure(self, since: Expression, age: Expression) -> Expression:
        """(x^K - y^K) / scale^K."""
        if age.value == 0 or (self.shape.value == 1 and self.scale.value == 1):
            return age - since
        log_power = self.shape * self._log_age(age)
        if (log_power.value or 0) > LOG_VAST:
            cause = f"an age of {age.value:g} to the power {self.shape.value:g} overflows."
            raise AgeOutOfRangeError(cause)
        return exp(log_power) * self._share_since(since, age)

    def is_in_logs(self, age: Expression) -> bool:
        """Is the hazard taken as exp(log rate + K log x)? Neither factor then need fit a double."""
        if age.value == 0 or not self.rate.has_logarithm:
            return False
        log_power = (self.shape * self._log_age(age)).value
        return log_power is None or abs(log_power) > LOG_VAST

    def hazard_between(self, since: Expression, age: Expression) -> Expression:
        if not self.is_in_logs(age):
            return super().hazard_between(since, age)
        whole = exp(mix(self.shape, self._log_age(age), log(self.rate), 1.0))
        if whole.value is None:
            self.multiples.add(whole.node)
        return whole * self._share_since(since, age)

    def chances_between(self, since: Expression, age: Expression) -> Chances:
        if self.is_in_logs(age):
            return Chances.after(self.hazard_between(since, age))
        return super().chances_between(since, age)

    def hazard_rate(self, age: Expression) -> Expression:
        """K H / x."""
        return self.hazard(age) * self.shape / age

    def log_hazard_rate(self, age: Expression) -> Expression:
        """log K + log H - log x."""
        log_hazard = mix(self.shape, self._log_age(age), log_of_rate(self.rate), 1.0)
        return log_hazard + (log(self.shape) - log(age))

    def turning(self) -> Turning:
        return Turning(mix(log_of_rate(self.rate), 1.0, self.shape, -log(self.scale)), self.shape)

    def standardised(self) -> tuple[Self, Expression] | None:
        if not self.shape.value:
            return None
        one = self.rate.lifted(1.0)
        characteristic_life = self.scale * self.rate.inverse_power(1 / self.shape.value)
        return replace(self, rate=one, scale=one), characteristic_life

    def mean(self) -> Expression | None:
        """Gamma(1 + 1 / K) times the characteristic life."""
        if self.shape.value is None and self.rate.value == 1:
            return stretched(self.scale, log_factorial(quotient(self.rate, self.shape)))
        if not (self.shape.value and (standard := self.standardised())):
            return None
        return standard[1] * float(gamma(1 + 1 / self.shape.value))

    def quantile(self, share: float) -> Expression:
        """scale (-log(1 - share) / rate)^(1 / K)."""
        hazard = -math.log1p(-share)
        if self.shape.value and (standard := self.standardised()):
            return standard[1] * exp(math.log(hazard) / self.shape)
        log_ratio = math.log(hazard) - log_of_rate(self.rate)
        return stretched(self.scale, signed_quotient(log_ratio, self.shape))

    @property
    def has_light_mean(self) -> bool:
        return self.rate.low > 0 and self.shape.low > 0

    def chances_from(self, start: Expression, time: Expression) -> Chances:
        """At a `time`, for a part whose age is 0 at `start`. Before that it cannot fail."""
        if start.high <= 0:
            age = time - start
        elif start.value is not None and time.value is not None:
            age = time.lifted(max(time.value - start.value, 0.0))
        else:
            age = (time * rest(quotient(start, time))).following((time, 1), (start, -1))
        hazard = self.hazard(age)
        if age.value is None:  # the logarithm stops short of an age of 0
            hazard *= capped(age * _STEEP)
        return Chances.after(hazard)
