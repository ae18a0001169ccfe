"""A part whose failures are seen at once, and repaired in an exponential time.

With the rates lambda of failure and mu of repair, and e = exp(-(lambda + mu) x), it is down at the
age x with the chance

    P(down at 0) e + (1 - e) lambda / (lambda + mu).
"""

from dataclasses import dataclass

from priorhull_engine.expression import Chances, Expression, capped, mix, quotient
from priorhull_engine.laws.law import Law


@dataclass(frozen=True, eq=False)
class Repaired(Law):
    rate: Expression
    repair: Expression
    start: Chances  # at the age 0

    def chances(self, age: Expression) -> Chances:
        total = self.rate + self.repair
        if total.value == 0:
            return self.start
        settled, unsettled = Chances.after(total * age)
        failed = capped(mix(self.start.failed, unsettled, quotient(self.rate, total), settled))
        working = capped(mix(self.start.working, unsettled, quotient(self.repair, total), settled))
        causes = (self.start.failed, 1), (self.rate, 1), (self.repair, -1), (age, 0)
        return Chances(failed.following(*causes), working)

    def density(self, age: Expression) -> Expression:
        return self.rate * self.chances(age).working
