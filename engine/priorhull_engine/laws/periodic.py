"""A part whose failures stay hidden until a periodic test, and are then repaired.

It is working, failed unnoticed, or under repair. A matrix holds the chances of going from each of
these states (rows) to each (columns). All are sums of products of positive terms, and so keep their
relative precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from priorhull_engine.expression import Chances, Expression, Number, capped, dot, mix
from priorhull_engine.laws.law import Law
from priorhull_engine.laws.schedule import Schedule

# A repair is followed over a time t / 2^n, and the time is then doubled n times. The relative error
# is about the highest rate times t / 4^n.
_DOUBLINGS = 30
Matrix = Sequence[Sequence[Number]]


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


@dataclass(frozen=True, eq=False)
class PeriodicTest(Law):
    rate: Expression
    repair: Expression
    schedule: Schedule
    flaws: Imperfections

    def _product(self, left: Matrix, right: Matrix) -> list[list[Expression]]:
        columns = list(zip(*right, strict=True))
        return [[dot(self.rate.tape, row, column) for column in columns] for row in left]

    def _repeated(self, states: Matrix, step: Matrix, count: int) -> Matrix:
        """states x step^count, by squaring."""
        while count:
            if count % 2:
                states = self._product(states, step)
            step = self._product(step, step)
            count //= 2
        return states

    def _from_repair(self, time: float) -> list[Number]:
        """The state, after `time`, of a part that is under repair.

        W(t) is the chance that the repair has ended and it still works, and F(t) that it has failed
        again. Their closed forms divide by lambda - mu, and cancel. These recurrences do neither:
            W(2t) = W(t) (exp(-lambda t) + exp(-mu t))
            F(2t) = F(t) (1 + exp(-mu t)) + W(t) (1 - exp(-lambda t))
        """
        span = time / 2**_DOUBLINGS
        repaired = Chances.after(self.repair * span).failed
        midway = Chances.after(self.rate * (span / 2))
        working = repaired * midway.working
        failed = repaired * midway.failed
        for _ in range(_DOUBLINGS):
            life = Chances.after(self.rate * span)
            unrepaired = Chances.after(self.repair * span).working
            failed = mix(failed, 1.0 + unrepaired, working, life.failed)
            working *= life.working + unrepaired
            span *= 2
        repaired, unrepaired = Chances.after(self.repair * time)
        restart = self.flaws.bad_restart
        failed = mix(restart.failed, repaired, restart.working, failed)
        return [restart.working * working, failed, unrepaired]

    def _service(self, time: float) -> Matrix:
        life = Chances.after(self.rate * time)
        return [[life.working, life.failed, 0.0], [0.0, 1.0, 0.0], self._from_repair(time)]

    def _test(self, time: float, available: bool = True) -> Matrix:
        """One that is under repair is not tested. One that is not `available` counts as failed."""
        start, missed = self.flaws.broken_by_test, self.flaws.missed
        life = Chances.after(self.flaws.rate_in_test * time)
        sound = start.working * life.working
        broken = mix(start.working, life.failed, start.failed, 1.0)
        unnoticed = broken * missed.failed
        noticed = broken * missed.working
        from_working: list[Number] = [sound, unnoticed, noticed]
        if not available:
            from_working = [0.0, sound + unnoticed, noticed]
        from_unnoticed: list[Number] = [0.0, missed.failed, missed.working]
        return [from_working, from_unnoticed, self._from_repair(time)]

    def chances(self, age: Expression) -> Chances:
        """The state at the first test, times the matrix of each whole period, and of the rest."""
        time, schedule, duration = age.value, self.schedule, self.flaws.duration
        assert time is not None
        if not schedule.has_begun(time):
            return Chances.after(self.rate * time)
        periods, into_period = schedule.whole_periods(time)
        before = Chances.after(self.rate * schedule.first)
        test = self._test(duration)
        period = self._product(test, self._service(schedule.interval - duration))
        states = self._repeated([[before.working, before.failed, 0.0]], period, periods)
        if into_period <= duration + schedule.slack(time):
            last = self._product(states, self._test(into_period, self.flaws.available_in_test))
        else:
            last = self._product(self._product(states, test), self._service(into_period - duration))
        working, unnoticed, under_repair = last[0]
        failed = unnoticed + under_repair
        total = failed + working  # 1, but for rounding that grows with the number of periods
        # An earlier failure may be an earlier repair, so no trend is claimed.
        return Chances(capped(failed / total).following((total, 0)), capped(working / total))

    def density(self, age: Expression) -> Expression:
        return self.rate * self.chances(age).working
