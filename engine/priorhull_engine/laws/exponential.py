"""A constant failure rate:  H(x) = rate x."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from priorhull_engine.expression import Chances, Expression, exp, log_of_rate
from priorhull_engine.laws.law import Life, Turning


@dataclass(frozen=True, eq=False)
class Exponential(Life):
    """A subclass may count its exposure in another way than as the age."""

    rate: Expression

    def exposure(self, since: Expression, age: Expression) -> Expression:
        """What the rate multiplies, from one age to a later."""
        return age - since

    def hazard(self, age: Expression) -> Expression:
        return self.hazard_between(age.lifted(0.0), age)

    def hazard_between(self, since: Expression, age: Expression) -> Expression:
        return self.rate * self.exposure(since, age)

    def hazard_rate(self, age: Expression) -> Expression:
        return self.rate

    def chances(self, age: Expression) -> Chances:
        return self.chances_between(age.lifted(0.0), age)

    def chances_between(self, since: Expression, age: Expression) -> Chances:
        return self.rate.over_time(self.exposure(since, age))

    @property
    def never_ends(self) -> bool:
        return self.rate.value == 0

    def turning(self) -> Turning:
        return Turning(log_of_rate(self.rate), self.rate.lifted(1.0))

    @cached_property
    def _turning(self) -> Turning:
        return self.turning()

    def hazard_by_log(self, log_age: Expression) -> Expression:
        return exp(self._turning.at(log_age))

    def standardised(self) -> tuple[Self, Expression] | None:
        return replace(self, rate=self.rate.lifted(1.0)), self.rate.inverse_power(1.0)

    def mean(self) -> Expression | None:
        return self.rate.inverse_power(1.0)

    def quantile(self, share: float) -> Expression | None:
        return self.rate.inverse_power(1.0) * -math.log1p(-share)
