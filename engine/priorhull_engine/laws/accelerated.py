"""Lives under stress. A stress X stretches every life by one factor, exp(effect c(X)).

Arrhenius    c = (1 / T - 1 / T0) / k,  with T in kelvin and Boltzmann's k
power        c = -log(X / X0)
log-linear   c = -(X - X0)
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from priorhull_engine.expression import Expression, exp, log
from priorhull_engine.laws.law import Life, Turning

ABSOLUTE_ZERO = -273.15  # in degrees Celsius
_KELVINS_PER_ELECTRONVOLT = 11604.518


class Relation(StrEnum):
    ARRHENIUS = "arrhenius"
    POWER = "power"
    LOGLINEAR = "loglinear"


class Stress(NamedTuple):
    relation: Relation
    at: float  # X0, at which the law's parameters hold

    def covariate(self, level: float) -> float:
        """c(X)."""
        if self.relation == Relation.ARRHENIUS:
            kelvins = level - ABSOLUTE_ZERO
            reference = self.at - ABSOLUTE_ZERO
            return _KELVINS_PER_ELECTRONVOLT * (1 / kelvins - 1 / reference)
        if self.relation == Relation.POWER:
            return math.log(self.at) - math.log(level)
        return self.at - level


@dataclass(frozen=True, eq=False)
class Accelerated(Life):
    """H(x) is the hazard of the `base` at the age x / exp(log_stretch)."""

    base: Life
    log_stretch: Expression

    def _base_age(self, age: Expression) -> Expression:
        return age if age.value == 0 else exp(log(age) - self.log_stretch)

    def hazard(self, age: Expression) -> Expression:
        return self.base.hazard(self._base_age(age))

    def hazard_between(self, since: Expression, age: Expression) -> Expression:
        hazard = self.base.hazard_between(self._base_age(since), self._base_age(age))
        return hazard.within(0, math.inf)

    def hazard_rate(self, age: Expression) -> Expression:
        return self.base.hazard_rate(self._base_age(age)) * exp(-self.log_stretch)

    def log_hazard_rate(self, age: Expression) -> Expression:
        return self.base.log_hazard_rate(self._base_age(age)) - self.log_stretch

    def turning(self) -> Turning:
        base = self.base.turning()
        return Turning(base.at(-self.log_stretch), base.slope)

    def quantile(self, share: float) -> Expression | None:
        quantile = self.base.quantile(share)
        return quantile and quantile * exp(self.log_stretch)

    @property
    def never_ends(self) -> bool:
        return self.base.never_ends

    @property
    def parameter_nodes(self) -> tuple[int, ...]:
        return (*self.base.parameter_nodes, self.log_stretch.node)
