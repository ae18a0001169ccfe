"""A common-cause event that takes a share of a part's chance at every age, and not of its rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from priorhull_engine.expression import Chances, Expression, mix
from priorhull_engine.laws.maintained import Course, Maintained, paired
from priorhull_engine.laws.schedule import Schedule
from priorhull_engine.trend import Trend


@dataclass(frozen=True, eq=False)
class SplitChance(Maintained):
    total: Maintained
    taken: Expression
    left: Expression  # 1 - taken

    @property
    def failure_rate(self) -> Expression:
        return self.total.failure_rate

    @property
    def repair_rates(self) -> Sequence[Expression]:
        return self.total.repair_rates

    @property
    def schedules(self) -> Sequence[Schedule]:
        return self.total.schedules

    @property
    def lacks_intensity(self) -> str:
        return "is a share of a chance, which does not say how often it occurs"

    def _split(self, total: Chances) -> Chances:
        failed, working = total
        return paired(Chances(self.taken * failed, mix(failed, self.left, working, 1.0)))

    def chances(self, age: Expression) -> Chances:
        return self._split(self.total.chances(age))

    def course(self, start: float, fastest: float) -> Course:
        total = self.total.course(start, fastest)
        return lambda passed: self._split(total(passed))

    def in_long_run(self) -> Maintained | None:
        limit = self.total.in_long_run()
        return limit and replace(self, total=limit)

    def trend_at_any_age(self, age: Expression) -> Trend:
        return self.taken.trend | self.total.trend_at_any_age(age)
