"""A chance of failure whose log-odds are linear in the age."""

from dataclasses import dataclass

from priorhull_engine.expression import Chances, Expression, logistic, mix
from priorhull_engine.laws.law import Law


@dataclass(frozen=True, eq=False)
class Logistic(Law):
    intercept: Expression
    slope: Expression

    def chances(self, age: Expression) -> Chances:
        log_odds = mix(self.slope, age, self.intercept, 1.0)
        return Chances(logistic(log_odds), logistic(-log_odds))
