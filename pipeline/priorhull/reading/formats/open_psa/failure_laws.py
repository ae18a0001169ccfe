"""The chances of being failed and of working, under the built-in laws of Open-PSA.

Each is a sum of products of positive terms, so both keep their relative precision.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from priorhull.reading.formats.open_psa import terms
from priorhull.reading.formats.open_psa.terms import Number, Term, add, capped, mix, ratio

_STEEP = 1e100  # x times this, cut at 1, is 0 for x = 0 and 1 for any x that a draw can give
# A repair is followed over a time t / 2^n, and the time is then doubled n times. The relative error
# is about the highest rate times t / 4^n.
_DOUBLINGS = 30

# Relative to the whole time: what rounding leaves of an interval such as 8760 / 7, at 15 digits.
_ROUNDING = 1e-13
_MOST_ROUNDING = 1e-6  # of one interval, which matters only after millions of tests


class Chance(NamedTuple):
    failed: Number
    working: Number


def exponential(rate: Number, time: Number) -> Chance:
    hazard = mix(rate, time)
    return Chance(terms.fail(hazard), terms.survive(hazard))


def repairable(start: Chance, failure: Number, repair: Number, time: Number) -> Chance:
    """GLM: gamma e + (1 - e) lambda / (lambda + mu), with e = exp(-(lambda + mu) t)."""
    total = add(failure, repair)
    if total == 0:
        return start
    settled, unsettled = exponential(total, time)
    failed = capped(mix(start.failed, unsettled, ratio(failure, total), settled))
    working = capped(mix(start.working, unsettled, ratio(repair, total), settled))
    trends = (start.failed, 1), (failure, 1), (repair, -1), (time, 0)
    return Chance(terms.following(failed, *trends), working)


def weibull(scale: Number, shape: Number, start: Number, time: Number) -> Chance:
    """1 - exp(-(age / scale)^shape), where the age is the time since `start`, or 0."""
    if not isinstance(start, Term) and start <= 0:
        age = add(time, -start)
    elif isinstance(start, Term) or isinstance(time, Term):
        age = mix(time, terms.rest(ratio(start, time))) if time != 0 else 0.0
    else:
        age = max(time - start, 0.0)
    if age == 0:
        return Chance(0.0, 1.0)
    scaled = ratio(age, scale)
    if isinstance(scaled, Term) or isinstance(shape, Term):
        hazard = terms.exp(mix(shape, terms.log(scaled)))
        if isinstance(age, Term):  # the logarithm stops short of an age of 0
            hazard = mix(hazard, capped(mix(age, _STEEP)))
    else:
        hazard = math.pow(scaled, shape)
    failed = terms.following(terms.fail(hazard), (scale, -1), (shape, 0), (start, -1), (time, 1))
    return Chance(failed, terms.survive(hazard))


def _slack(interval: float, time: float) -> float:
    """Two moments that are nearer than this differ only by rounding."""
    return min(_ROUNDING * time, _MOST_ROUNDING * interval)


def whole_periods(interval: float, first: float, time: float) -> tuple[int, float]:
    """How many intervals have passed since the `first` test, and how much of the next."""
    periods, rest = divmod(time - first, interval)
    if interval - rest <= _slack(interval, time):
        return int(periods) + 1, 0.0
    return int(periods), rest if rest > _slack(interval, time) else 0.0


def _is_tested(interval: float, first: float, time: float) -> bool:
    return time - first > _slack(interval, time)


def since_last_test(interval: float, first: float, time: float) -> float:
    """With instant tests and repairs. At the moment of a test, it has not yet been made."""
    if not _is_tested(interval, first, time):
        return time
    return whole_periods(interval, first, time)[1] or interval


# A tested component is working, failed unnoticed, or under repair. A matrix holds the chances of
# going from each of these states (rows) to each (columns).
Matrix = Sequence[Sequence[Number]]


def _product(left: Matrix, right: Matrix) -> Matrix:
    return [[terms.dot(row, column) for column in zip(*right, strict=True)] for row in left]


def _repeated(states: Matrix, step: Matrix, count: int) -> Matrix:
    """states x step^count, by squaring."""
    while count:
        if count % 2:
            states = _product(states, step)
        step, count = _product(step, step), count // 2
    return states


def _from_repair(failure: Number, repair: Number, restart: Chance, time: float) -> list[Number]:
    """The state, after `time`, of a component that is under repair.

    W(t) is the chance that the repair has ended and it still works, and F(t) that it has failed
    again. Their closed forms divide by lambda - mu, and cancel. These recurrences do neither:
        W(2t) = W(t) (exp(-lambda t) + exp(-mu t))
        F(2t) = F(t) (1 + exp(-mu t)) + W(t) (1 - exp(-lambda t))
    """
    span = time / 2**_DOUBLINGS
    repaired, midway = exponential(repair, span).failed, exponential(failure, span / 2)
    working, failed = mix(repaired, midway.working), mix(repaired, midway.failed)
    for _ in range(_DOUBLINGS):
        life, unrepaired = exponential(failure, span), terms.survive(mix(repair, span))
        failed = mix(failed, add(1.0, unrepaired), working, life.failed)
        working = mix(working, add(life.working, unrepaired))
        span *= 2
    repaired, unrepaired = exponential(repair, time)
    failed = mix(restart.failed, repaired, restart.working, failed)
    return [mix(restart.working, working), failed, unrepaired]


class PeriodicTest(NamedTuple):
    """Tests start at `first` and then after every `interval`. The defaults are a perfect test."""

    failure: Number
    repair: Number
    interval: float
    first: float
    failure_in_test: Number = 0.0
    duration: float = 0.0
    available_in_test: bool = True
    broken_by_test: Chance = Chance(0.0, 1.0)
    missed: Chance = Chance(0.0, 1.0)  # `failed` is the chance that a test misses a failure
    restart: Chance = Chance(0.0, 1.0)  # after a repair

    def _service(self, time: float) -> Matrix:
        life = exponential(self.failure, time)
        repair = _from_repair(self.failure, self.repair, self.restart, time)
        return [[life.working, life.failed, 0.0], [0.0, 1.0, 0.0], repair]

    def _test(self, time: float, available: bool = True) -> Matrix:
        """One that is under repair is not tested. One that is not `available` counts as failed."""
        start, missed = self.broken_by_test, self.missed
        life = exponential(self.failure_in_test, time)
        sound = mix(start.working, life.working)
        broken = mix(start.working, life.failed, start.failed, 1.0)
        unnoticed, noticed = mix(broken, missed.failed), mix(broken, missed.working)
        return [
            [sound, unnoticed, noticed] if available else [0.0, add(sound, unnoticed), noticed],
            [0.0, missed.failed, missed.working],
            _from_repair(self.failure, self.repair, self.restart, time),
        ]

    def at(self, time: float) -> Chance:
        if not _is_tested(self.interval, self.first, time):
            return exponential(self.failure, time)
        periods, into_period = whole_periods(self.interval, self.first, time)
        before, test = exponential(self.failure, self.first), self._test(self.duration)
        period = _product(test, self._service(self.interval - self.duration))
        states = _repeated([[before.working, before.failed, 0.0]], period, periods)
        if into_period <= self.duration + _slack(self.interval, time):
            states = _product(states, self._test(into_period, self.available_in_test))
        else:
            states = _product(_product(states, test), self._service(into_period - self.duration))
        working, unnoticed, under_repair = states[0]
        failed = add(unnoticed, under_repair)
        total = add(failed, working)  # 1, but for rounding that grows with the number of periods
        # An earlier failure may be an earlier repair, so no trend is claimed.
        failed = terms.following(capped(ratio(failed, total)), (total, 0))
        return Chance(failed, capped(ratio(working, total)))
