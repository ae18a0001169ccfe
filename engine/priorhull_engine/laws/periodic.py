"""A part whose failures stay hidden until a periodic test, and are then repaired.

It is working, failed unnoticed, or under repair. A matrix holds the chances of going from each of
these states (rows) to each (columns). All are sums of products of positive terms, and so keep their
relative precision.

With perfect tests, its chance of being down rises with its rate lambda, at every age. Let it work
just after a test with the chance W. A time s later it works with the chance w = W a + (1 - W) b,
where a = exp(-lambda s), and b = E[exp(-lambda (s - U)); U < s] for an exponential repair time U.
With D = -lambda d / d lambda,

    D w = (a - b) D W + W D a + (1 - W) D b.

Suppose that 0 <= D W <= 1 - W, as at the first test. D w is linear in D W, so only the two ends
need a check. They give 0 <= D w <= 1 - w, because

    0 <= D a <= 1 - a,    0 <= D b <= min(1 - a, 1 - b),    b - D b <= a (1 - exp(-mu s)).

The last follows by an integration by parts. A test leaves w as it is, so this holds for ever.
There is no such rule for mu, since an earlier repair leaves more time to fail again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, reduce

from priorhull_engine.compile.tape import ZERO
from priorhull_engine.expression import Chances, Expression, capped, dot, mix
from priorhull_engine.laws.maintained import Course, Maintained, paired, share_of
from priorhull_engine.laws.schedule import Schedule
from priorhull_engine.trend import Trend

# A repair is followed over a time t / 2^n, and the time is then doubled n times. The relative error
# is about the highest rate times t / 4^n, and never above 1 / 2^n.
_DOUBLINGS = 30
# For an average, all start from one span h, so that t and 2 t share their steps. In that span a
# repair is taken to end at the middle. That moves an average over an interval T by a share of at
# most (lambda h)^2 / 24, and by the less of h / T and mu h^2 / (6 T).
_SPAN_ERROR = 1e-7
_RESCALED_FROM = 1000  # periods, over which rounding moves the sum of the chances by 1e-13
States = Sequence[Expression]  # working, failed unnoticed, under repair
Matrix = Sequence[States]


@dataclass(frozen=True, eq=False)
class Imperfections:
    """Of a test. The `failed` of each pair of chances is that of the mishap."""

    rate_in_test: Expression
    duration: float
    available_in_test: bool
    broken_by_test: Chances
    missed: Chances
    bad_restart: Chances  # after a repair

    @classmethod
    def none(cls, zero: Expression) -> "Imperfections":
        never = Chances(zero, zero.lifted(1.0))
        return cls(zero, 0.0, True, never, never, never)

    @property
    def mishaps(self) -> list[Expression]:
        return [self.broken_by_test.failed, self.missed.failed, self.bad_restart.failed]


def _noting_pair(states: States) -> States:
    """Where only two chances are not 0, as after a perfect test, tell the tape they sum to 1."""
    states[0].tape.pair([chance.node for chance in states if chance.node != ZERO])
    return states


def _moved(states: States, step: Matrix) -> States:
    columns = zip(*step, strict=True)
    return _noting_pair([dot(states[0].tape, states, column) for column in columns])


def _product(left: Matrix, right: Matrix) -> Matrix:
    return [_moved(row, right) for row in left]


def _rescaled(weights: States) -> States:
    """So that they sum to 1."""
    a, b, c = weights
    return _noting_pair([share_of(a, b + c), share_of(b, a + c), share_of(c, a + b)])


def _stationary(p: Matrix) -> States:
    """The Markov chain tree theorem: a state's weight sums over the trees that lead to it."""
    weights = []
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        weights.append(mix(p[j][i], p[k][i] + p[k][j], p[j][k], p[k][i]))
    return _rescaled(weights)


@dataclass(frozen=True, eq=False)
class PeriodicTest(Maintained):
    rate: Expression
    repair: Expression
    schedule: Schedule
    flaws: Imperfections
    has_run_for_ever: bool = False
    _repairs: dict[tuple[float, float], Chances] = field(default_factory=dict, init=False)

    @classmethod
    def flawed(
        cls,
        rate: Expression,
        repair_rate: Expression,
        rate_in_test: Expression,
        broken_by_test: Chances,
        found_by_test: Chances,
        bad_restart: Chances,
        interval: Expression,
        first_test: Expression,
        test_duration: Expression,
        available_in_test: Expression,
    ) -> "PeriodicTest":
        """The last four must be known."""
        missed = Chances(found_by_test.working, found_by_test.failed)
        duration, is_available = test_duration.low, bool(available_in_test.low)
        flaws = Imperfections(
            rate_in_test, duration, is_available, broken_by_test, missed, bad_restart
        )
        return cls(rate, repair_rate, Schedule(interval.low, first_test.low), flaws)

    @property
    def failure_rate(self) -> Expression:
        return self.rate

    @property
    def repair_rates(self) -> Sequence[Expression]:
        """The rate of failure in a test is among them, since it too makes the curve steep."""
        return (self.repair, self.flaws.rate_in_test)

    @property
    def schedules(self) -> Sequence[Schedule]:
        ends = self.schedule._replace(first=self.schedule.first + self.flaws.duration)
        return (self.schedule, ends)

    @property
    def lacks_intensity(self) -> str:
        is_harmless = not self.flaws.duration and self.flaws.broken_by_test.failed.node == ZERO
        return "" if is_harmless else "can be taken down by its own tests"

    def _states(self, *chances: Expression | float) -> States:
        return _noting_pair([self.rate.lifted(chance) for chance in chances])

    def _since_repair(self, time: float, shortest: float) -> Chances:
        """That a repair has ended, and that the part has failed again (F) or still works (W).

        Their closed forms divide by lambda - mu, and cancel. These recurrences do neither:
            W(2t) = W(t) (exp(-lambda t) + exp(-mu t))
            F(2t) = F(t) (1 + exp(-mu t)) + W(t) (1 - exp(-lambda t))
        """
        if (time, shortest) not in self._repairs:
            life = Chances.after(self.rate * (time / 2))
            if time <= shortest:
                repaired = Chances.after(self.repair * time).failed
                chances = Chances(repaired * life.failed, repaired * life.working)
            else:
                failed, working = self._since_repair(time / 2, shortest)
                unrepaired = Chances.after(self.repair * (time / 2)).working
                failed = mix(failed, 1.0 + unrepaired, working, life.failed)
                chances = Chances(failed, working * (life.working + unrepaired))
            self._repairs[time, shortest] = chances
        return self._repairs[time, shortest]

    def _from_repair(self, time: float, shortest: float | None = None) -> States:
        """The state, after `time`, of a part that is under repair."""
        failed, working = self._since_repair(time, shortest or time / 2**_DOUBLINGS)
        repaired, unrepaired = Chances.after(self.repair * time)
        restart = self.flaws.bad_restart
        failed = mix(restart.failed, repaired, restart.working, failed)
        return self._states(restart.working * working, failed, unrepaired)

    def _service(self, time: float, shortest: float | None = None) -> Matrix:
        life = Chances.after(self.rate * time)
        from_working = self._states(life.working, life.failed, 0.0)
        return [from_working, self._states(0.0, 1.0, 0.0), self._from_repair(time, shortest)]

    def _test(self, time: float, available: bool = True) -> Matrix:
        """One that is under repair is not tested. One that is not `available` counts as failed."""
        start, missed = self.flaws.broken_by_test, self.flaws.missed
        life = Chances.after(self.flaws.rate_in_test * time)
        sound = start.working * life.working
        broken = mix(start.working, life.failed, start.failed, 1.0)
        unnoticed = broken * missed.failed
        noticed = broken * missed.working
        from_working = self._states(sound, unnoticed, noticed)
        if not available:
            from_working = self._states(0.0, sound + unnoticed, noticed)
        from_unnoticed = self._states(0.0, missed.failed, missed.working)
        return [from_working, from_unnoticed, self._from_repair(time)]

    @cached_property
    def _between_tests(self) -> Matrix:
        return self._service(self.schedule.interval - self.flaws.duration)

    @cached_property
    def _powers(self) -> list[Matrix]:
        """Over 1, 2, 4, ... periods, from the end of a test. It grows as they are needed."""
        return [_product(self._between_tests, self._test(self.flaws.duration))]

    def _before_test(self, test: int) -> States:
        if test or self.has_run_for_ever:
            return _moved(self._after_test(test - 1), self._between_tests)
        life = Chances.after(self.rate * self.schedule.first)
        return self._states(life.working, life.failed, 0.0)

    def _after_test(self, test: int) -> States:
        """The state after the first test, times the matrix of a period to this power."""
        powers = self._powers
        if self.has_run_for_ever:
            return _stationary(powers[0])
        while len(powers) < test.bit_length():
            powers.append(_product(powers[-1], powers[-1]))
        first = _moved(self._before_test(0), self._test(self.flaws.duration))
        steps = (power for bit, power in enumerate(powers) if test >> bit & 1)
        states = reduce(_moved, steps, first)
        return _rescaled(states) if test >= _RESCALED_FROM else states

    def _at(self, test: int, since: float, is_testing: bool) -> States:
        """So long after the start of a test."""
        if is_testing:
            return _moved(self._before_test(test), self._test(since, self.flaws.available_in_test))
        return _moved(self._after_test(test), self._service(max(since - self.flaws.duration, 0.0)))

    def _chances_of(self, states: States) -> Chances:
        working, unnoticed, under_repair = states
        return paired(Chances(capped(unnoticed + under_repair), capped(working)))

    def chances(self, age: Expression) -> Chances:
        time, schedule = age.value, self.schedule
        assert time is not None
        if not schedule.has_begun(time):
            return paired(Chances.after(self.rate * time))
        schedule.require_reach(time)
        test, since = schedule.whole_periods(time)
        is_testing = since <= self.flaws.duration + schedule.slack(time)
        failed, working = self._chances_of(self._at(test, since, is_testing))
        trend = self.trend_at_any_age(age)
        return Chances(Expression(failed.tape, failed.node, 0.0, 1.0, trend), working)

    @cached_property
    def _outcomes(self) -> Callable[[float, float], tuple[States, States]]:
        """From each state: the chances of being down, and of working, after a time in service."""

        @cache
        def after(time: float, shortest: float) -> tuple[States, States]:
            rows = self._service(time, shortest)
            return [row[1] + row[2] for row in rows], [row[0] for row in rows]

        return after

    def _shortest_span(self, fastest: float) -> float:
        interval = self.schedule.interval
        for_failures = math.sqrt(24 * _SPAN_ERROR) / max(fastest * interval, 1.0)
        for_repairs = math.sqrt(6 * _SPAN_ERROR / max(self.repair.high * interval, 1.0))
        return interval * min(for_failures, max(for_repairs, _SPAN_ERROR))

    def course(self, start: float, fastest: float) -> Course:
        schedule, tape = self.schedule, self.rate.tape
        schedule.require_reach(start)
        test = schedule.tests_made(start) - 1
        since = schedule.since_test_made(start)
        if test < 0:
            return lambda passed: paired(Chances.after(self.rate * (start + passed)))
        if since < self.flaws.duration - schedule.slack(start):
            return lambda passed: self._chances_of(self._at(test, since + passed, True))
        shortest = self._shortest_span(fastest)
        in_service = self._service(max(since - self.flaws.duration, 0.0), shortest)
        states = _moved(self._after_test(test), in_service)

        def later(passed: float) -> Chances:
            down, working = self._outcomes(passed, shortest)
            return paired(Chances(dot(tape, states, down), dot(tape, states, working)))

        return later

    def in_long_run(self) -> Maintained | None:
        needed = self.repair, self.flaws.missed.working, self.flaws.bad_restart.working
        is_mended = all(value.node != ZERO for value in needed)
        return replace(self, has_run_for_ever=True) if is_mended else None

    def trend_at_any_age(self, age: Expression) -> Trend:
        flaws = self.flaws
        is_perfect = not flaws.duration and all(chance.node == ZERO for chance in flaws.mishaps)
        others = (value.trend for value in (self.repair, flaws.rate_in_test, *flaws.mishaps))
        # It is shown to rise with the rate only if tests are perfect. times(0) leaves a trend open.
        return self.rate.trend.times(int(is_perfect)) | reduce(Trend.__or__, others).times(0)
