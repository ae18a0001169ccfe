"""A part in service, with diagnostics, proof tests and repair.

It is down while any of three independent events holds:

| Failures    | Their rate                           | They end                     |
| detected    | lambda x detected                    | after a repair               |
| tested      | lambda (1 - detected) coverage       | after a test, and any repair |
| never found | lambda (1 - detected) (1 - coverage) | never                        |
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from priorhull_engine.compile.tape import ZERO
from priorhull_engine.expression import Chances, Expression, mix
from priorhull_engine.laws.maintained import Course, Maintained, paired
from priorhull_engine.laws.periodic import Imperfections, PeriodicTest
from priorhull_engine.laws.repaired import Repaired
from priorhull_engine.laws.schedule import Schedule
from priorhull_engine.trend import Trend

Share = Chances  # a share of a rate, and the rest of it


def _either(first: Chances, second: Chances) -> Chances:
    failed = mix(first.failed, 1.0, first.working, second.failed)
    return paired(Chances(failed, first.working * second.working))


def _any_of(events: Iterable[Chances]) -> Chances:
    return reduce(_either, events)


@dataclass(frozen=True, eq=False)
class InService(Maintained):
    detected_rate: Expression
    hidden_rate: Expression
    coverage: Share
    repair: Expression | None  # None if it takes no time
    schedule: Schedule | None  # None if it is never tested
    detected_beta: Share | None = None  # of a group's detected rate, if not that of its hidden one
    has_run_for_ever: bool = False

    @classmethod
    def stated(
        cls,
        rate: Expression,
        repair_rate: Expression | None = None,
        repair_time: Expression | None = None,
        interval: Expression | None = None,
        first_test: Expression | None = None,
        coverage: Share | None = None,
        detected: Share | None = None,
        beta_detected: Share | None = None,
    ) -> "InService":
        """With a repair and no `interval`, every failure is detected. The times must be known."""
        zero, one = rate.lifted(0.0), rate.lifted(1.0)
        repair = 1.0 / repair_time if repair_time else repair_rate
        if interval is None and repair is None:
            return cls(zero, rate, Share(zero, one), None, None)
        if interval is None:
            return cls(rate, zero, Share(one, zero), repair, None)
        schedule = Schedule(interval.low, (first_test or interval).low)
        seen, hidden = detected or (zero, one)
        coverage = coverage or Share(one, zero)
        return cls(rate * seen, rate * hidden, coverage, repair, schedule, beta_detected)

    def split(self, of_hidden: Expression, of_detected: Expression) -> "InService":
        """The event that takes these shares of its rates. It is tested and repaired alike."""
        hidden = self.hidden_rate * of_hidden
        return replace(self, hidden_rate=hidden, detected_rate=self.detected_rate * of_detected)

    @cached_property
    def failure_rate(self) -> Expression:
        return self.detected_rate + self.hidden_rate

    @property
    def repair_rates(self) -> Sequence[Expression]:
        return [rate for law in self._repaired for rate in law.repair_rates]

    @property
    def schedules(self) -> Sequence[Schedule]:
        return (self.schedule,) if self.schedule else ()

    @cached_property
    def _repaired(self) -> list[Maintained]:
        """Those of its events that take time to mend."""
        zero, events = self.hidden_rate.lifted(0.0), list[Maintained]()
        if self.repair and self.detected_rate.node != ZERO:
            start = None if self.has_run_for_ever else Chances(zero, zero.lifted(1.0))
            events.append(Repaired(self.detected_rate, self.repair, start))
        if self.repair and self.schedule:
            rate, flaws = self.hidden_rate * self.coverage.failed, Imperfections.none(zero)
            tested = PeriodicTest(rate, self.repair, self.schedule, flaws, self.has_run_for_ever)
            events.append(tested)
        return events

    def _others(self, age: float, untested: float) -> Chances:
        """Never found, or mended in no time by the next test. A part is `untested` so long."""
        covered, missed = self.coverage
        if self.repair:
            return paired(Chances.after(self.hidden_rate * (missed * age)))
        at_risk = mix(missed, age - untested, untested, 1.0) if covered.node != ZERO else age
        return paired(Chances.after(self.hidden_rate * at_risk))

    def chances(self, age: Expression) -> Chances:
        time = age.value
        assert time is not None
        untested = time
        if self.schedule:
            self.schedule.require_reach(time)
            untested = self.schedule.since_last_test(time)
        events = [law.chances(age) for law in self._repaired]
        failed, working = _any_of([*events, self._others(time, untested)])
        trend = self.trend_at_any_age(age)
        return Chances(Expression(failed.tape, failed.node, 0.0, 1.0, trend), working)

    def course(self, start: float, fastest: float) -> Course:
        courses = [law.course(start, fastest) for law in self._repaired]
        untested = self.schedule.since_test_made(start) if self.schedule else start
        if not (courses and self.coverage.working.node == ZERO):
            courses.append(lambda passed: self._others(start + passed, untested + passed))
        return lambda passed: _any_of(course(passed) for course in courses)

    def in_long_run(self) -> Maintained | None:
        is_missed = ZERO not in (self.coverage.working.node, self.hidden_rate.node)
        if is_missed or not all(law.in_long_run() for law in self._repaired):
            return None
        return replace(self, has_run_for_ever=True)

    def trend_at_any_age(self, age: Expression) -> Trend:
        """Each event rises with its own rate, as its law shows.

        If repairs take no time, the time at risk is the age less `coverage` times the age at the
        last test, so it falls with the coverage.
        """
        trend = self.detected_rate.trend | self.hidden_rate.trend
        if not self.repair:
            return trend | self.coverage.failed.trend.times(-1)
        trend |= self.coverage.failed.trend.times(0)
        return trend | self.repair.trend.times(0 if self.schedule else -1)
