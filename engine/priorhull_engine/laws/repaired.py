"""A part whose failures are seen at once, and repaired in an exponential time.

With the rates lambda of failure and mu of repair, and e = exp(-(lambda + mu) x), it is down at the
age x with the chance

    P(down at 0) e + (1 - e) lambda / (lambda + mu).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from priorhull_engine.expression import Chances, Expression, capped, mix
from priorhull_engine.laws.maintained import Course, Maintained, paired, share_of
from priorhull_engine.trend import Trend

_FORGOTTEN = 750.0  # exp(-750) is 0 in doubles, so no trace of the start is left


@dataclass(frozen=True, eq=False)
class Repaired(Maintained):
    rate: Expression
    repair: Expression
    start: Chances | None  # at the age 0. None if it has run for ever

    @classmethod
    def stated(
        cls, down_at_start: Chances, rate: Expression, repair_rate: Expression
    ) -> "Repaired":
        return cls(rate, repair_rate, down_at_start)

    @property
    def failure_rate(self) -> Expression:
        return self.rate

    @property
    def repair_rates(self) -> Sequence[Expression]:
        return (self.repair,)

    @cached_property
    def _limit(self) -> Chances:
        return paired(Chances(share_of(self.rate, self.repair), share_of(self.repair, self.rate)))

    def chances(self, age: Expression) -> Chances:
        total = self.rate + self.repair
        if self.start is None or total.low * age.low > _FORGOTTEN:
            return self._limit
        if total.value == 0:
            return self.start
        settled, unsettled = paired(Chances.after(total * age))
        failed = capped(mix(settled, self._limit.failed, unsettled, self.start.failed))
        working = capped(mix(settled, self._limit.working, unsettled, self.start.working))
        causes = (self.start.failed, 1), (self.rate, 1), (self.repair, -1), (age, 0)
        return paired(Chances(failed.following(*causes), working))

    def course(self, start: float, fastest: float) -> Course:
        if self.start is None or self.repair.low * start > _FORGOTTEN:
            return lambda _: self._limit
        return lambda passed: self.chances(self.rate.lifted(start + passed))

    def in_long_run(self) -> Maintained | None:
        return None if self.repair.value == 0 else replace(self, start=None)

    def trend_at_any_age(self, age: Expression) -> Trend:
        trend = self.rate.trend | self.repair.trend.times(-1)
        return trend | self.start.failed.trend if self.start else trend
