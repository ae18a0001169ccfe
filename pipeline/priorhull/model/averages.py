"""The average of a system's chance of being down, or of its failure intensity, on the tape.

age_rules.py has the rule. It gets more points until it agrees with a finer one on trial curves,
since a gate over many parts can turn faster than any one of them.

In the long run, every part follows its periodic limit, and the average is over one common period.
Intervals with no common period meet in all their phases equally often (Weyl's theorem). So each
class of intervals is averaged on its own, inside the others. The system is linear in each event,
and so a class of one event needs only that event's own average.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from priorhull.errors import InputError
from priorhull.model.age_rules import (
    GROWTH,
    common_period,
    graded_rule,
    places_in,
    ratio_of,
    rounds_taken,
    stretches,
)
from priorhull.model.part_laws import PartLaw
from priorhull.model.rate_ceilings import RateCeilings
from priorhull.model.system_lives import SystemLife
from priorhull_engine.arrays import Floats, TooLargeError
from priorhull_engine.expression import Chances, Expression, capped, constant, dot
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import Life
from priorhull_engine.laws.maintained import Maintained, paired

RULE_ERROR = 1e-4  # the share of its value by which the sum may be off
_TRIAL_ERROR = RULE_ERROR / 10  # which leaves room for curves that were not tried
_POINTS = (6, 8, 11, 16, 24, 36)  # of a panel, as they are tried
_MORE_FOR_ROUNDS = 4  # than points, since whole numbers miss the best places
_TRIAL_RATES = 10.0 ** np.arange(-3, 3.1, 0.5)  # times the length of a stretch
_TRIAL_SPREADS = (0.0, 1.5)  # standard deviations of the log rates
_TRIAL_ROUNDS = 200
# The first panel follows exp(-x) to 2e-6 while x stays below the second of these.
_AIMED_FOR, _FOLLOWED = 4.0, 8.0
# Depths of panels, for rates that have no bound. A curve that rises with every failure loses at
# most 1/50 of its first panel, whatever the rate. Repairs start from a peak, and need more.
_FOR_A_RISE, _FOR_A_PEAK = 5, 9
_DEEPEST = 60  # for rates that have a bound
_MOST_AGES = 100_000  # each takes about a millisecond to write, and 100 steps of every draw
# Two intervals as p to q count as having no common period if p q is above this.
_NEARLY_INDEPENDENT = 20_000

Parts = Mapping[str, PartLaw]  # by event


class _Moment(NamedTuple):
    weight: float
    age: float
    rows: dict[str, Chances]  # by event


def _depth(rate: float, length: float, most: int) -> int:
    """At which the first panel of a stretch follows this rate."""
    if rate * length <= _AIMED_FOR:
        return 0
    return math.ceil(min(math.log(rate * length / _AIMED_FOR, GROWTH), most))


def _failure_rate(part: PartLaw) -> Expression | None:
    """In the model's unit, if it is constant."""
    if isinstance(part.law, Maintained):
        return part.law.failure_rate * part.speed
    return part.law.rate * part.speed if type(part.law) is Exponential else None


def _trial_curves(ages: Floats, events: int) -> Iterator[Floats]:
    """The chances [age, event, state] of parts that start new, and that start under repair."""
    for spread, rate in itertools.product(_TRIAL_SPREADS, _TRIAL_RATES):
        hazards = np.outer(ages, rate * np.exp(np.random.default_rng(0).normal(0, spread, events)))
        yield np.stack([-np.expm1(-hazards), np.exp(-hazards)], axis=-1)
        failed = (np.exp(-hazards) + ages[:, None]) / 100
        yield np.stack([failed, 1 - failed], axis=-1)


def _phase_classes(parts: Parts) -> list[dict[str, PartLaw]]:
    """The tested events, so that those of different classes have no short common period."""
    classes: list[dict[str, PartLaw]] = []
    for event, part in parts.items():
        if not part.schedules:
            continue
        joined = {event: part}
        for members in list(classes):
            if any(_recurrence(part, other) <= _NEARLY_INDEPENDENT for other in members.values()):
                classes.remove(members)
                joined = members | joined
        classes.append(joined)
    return classes


def _recurrence(first: PartLaw, second: PartLaw) -> float:
    """p q, where their intervals are as p to q."""
    shorter, longer = sorted(part.schedules[0].interval for part in (first, second))
    ratio = ratio_of(longer, shorter)
    return ratio.numerator * ratio.denominator if ratio else math.inf


class Averages:
    def __init__(self, system: SystemLife, of_intensity: bool) -> None:
        self._system = system
        self._tape = system.tape
        self._of_intensity = of_intensity
        self._may_fall = of_intensity or not system.is_coherent  # when a part fails
        self._ages_left = _MOST_AGES
        self._longest = 0.0  # of the stretches so far

    def _trial_sums(self, ages: Floats, weights: Floats) -> Floats:
        curves = np.array(list(_trial_curves(ages, len(self._system.laws))))
        rows = curves.reshape(-1, *curves.shape[2:])
        values = self._system.trial_values(rows, self._of_intensity)
        return np.asarray(values.reshape(len(curves), -1) @ weights)

    def _first_that_agrees(self, rule: Callable[[int], tuple[Floats, Floats]]) -> int:
        """The fewest points with which every trial agrees with the next finer rule."""
        finer = self._trial_sums(*rule(_POINTS[0]))
        for points, more in itertools.pairwise(_POINTS):
            coarser, finer = finer, self._trial_sums(*rule(more))
            if np.allclose(coarser, finer, rtol=_TRIAL_ERROR, atol=np.finfo(float).tiny ** 0.9):
                return points
        raise TooLargeError("the integral for its average does not settle")

    @cached_property
    def _points(self) -> int:
        return self._first_that_agrees(lambda points: graded_rule(_FOR_A_PEAK, points))

    @cached_property
    def _rounds(self) -> int:
        def rule(points: int) -> tuple[Floats, Floats]:
            rounds, weights = np.array(rounds_taken(_TRIAL_ROUNDS, points + _MORE_FOR_ROUNDS)).T
            return (rounds + 0.5) / _TRIAL_ROUNDS, weights

        return self._first_that_agrees(rule) + _MORE_FOR_ROUNDS

    @cached_property
    def _fastest(self) -> tuple[float, float]:
        """The most that all failure rates, and all repair rates, can sum to."""
        ceiling = RateCeilings(self._system.parameters).of
        failing = mending = 0.0
        for part in self._system.laws.values():
            rate = _failure_rate(part)
            failing += ceiling(rate) if rate else math.inf
            if isinstance(part.law, Maintained):
                mending += sum(map(ceiling, part.law.repair_rates)) * part.speed
        return failing, mending

    def _depth_for(self, length: float) -> int:
        failing, mending = self._fastest
        most = _FOR_A_RISE
        if self._may_fall:
            most = _FOR_A_PEAK if failing == math.inf else _DEEPEST
        return max(_depth(failing, length, most), _depth(mending, length, _FOR_A_PEAK))

    def _wear_cuts(self, parts: Parts, start: float, end: float) -> list[float]:
        """With the two ends. From one to the next, no life's hazard grows more than a panel may."""
        lives = (part.law for part in parts.values() if isinstance(part.law, Life))
        slope = max((life.turning().slope.high for life in lives), default=0.0)
        if slope <= 1:
            return [start, end]
        count = min(math.ceil(self._depth_for(end) * slope), _MOST_AGES)
        cuts = (end * GROWTH ** (-k / slope) for k in range(count, 0, -1))
        return [start, *(cut for cut in cuts if cut > start), end]

    def _moments(self, parts: Parts, start: float, end: float) -> Iterator[_Moment]:
        """Their weights sum to 1."""
        schedules = sorted({schedule for part in parts.values() for schedule in part.schedules})
        for part in parts.values():
            part.require_reach(end)
        rounds = self._rounds if schedules else 0
        rule = []
        for since, until in itertools.pairwise(self._wear_cuts(parts, start, end)):
            for stretch in stretches(since, until, schedules, rounds):
                places = list(places_in(stretch, self._depth_for(stretch.length), self._points))
                self._count(len(places))
                self._longest = max(self._longest, stretch.length)
                rule.append((stretch.start, places))
        fastest = min(self._fastest[0], GROWTH * _FOLLOWED / self._first_panel)
        for opening, places in rule:
            courses = {
                part: part.course(opening, fastest) for part in dict.fromkeys(parts.values())
            }
            for passed, weight in places:
                by_law = {part: course(passed) for part, course in courses.items()}
                rows = {event: by_law[part] for event, part in parts.items()}
                yield _Moment(weight / (end - start), opening + passed, rows)

    @property
    def _first_panel(self) -> float:
        """That of the longest stretch."""
        return float(self._longest / GROWTH ** self._depth_for(self._longest))

    def _count(self, ages: int) -> None:
        self._ages_left -= ages
        if self._ages_left < 0:
            raise TooLargeError(
                f"its average needs more than {_MOST_AGES:,} ages. Test intervals that divide one "
                "another need far fewer"
            )

    def _value(self, rows: Mapping[str, Chances], age: float) -> Expression:
        ordered = [rows[event] for event in self._system.laws]
        if self._of_intensity:
            return self._system.density_given(ordered, age)
        return self._system.chances_given(ordered).failed

    def _unless_too_fast(self, average: Expression) -> Expression:
        """The average, or 0 / 0 where the curve may fall within a first panel."""
        if not (self._may_fall and self._longest and self._fastest[0] == math.inf):
            return average
        first_panel = self._first_panel
        hazard = constant(self._tape, 0.0)
        for part in self._system.laws.values():
            rate = _failure_rate(part)
            hazard += rate * first_panel if rate else part.life.hazard(part.own_age(first_panel))
        if hazard.high <= _FOLLOWED:
            return average
        if hazard.low >= _FOLLOWED:
            raise TooLargeError("some of its lives are too short beside the period of its average")
        is_followed = capped(_FOLLOWED - hazard)
        return average * (is_followed * 2.0 / (is_followed + is_followed)).within(0, 1)

    def over(self, start: float, end: float) -> Expression:
        values, weights = [], []
        for weight, age, rows in self._moments(self._system.laws, start, end):
            values.append(self._value(rows, age))
            weights.append(weight)
        return self._unless_too_fast(dot(self._tape, values, weights))

    @cached_property
    def _settled(self) -> Parts:
        limits: dict[PartLaw, PartLaw] = {}
        for event, part in self._system.laws.items():
            law = part.law.in_long_run() if isinstance(part.law, Maintained) else None
            if law is None and not (isinstance(part.law, Life) and part.law.never_ends):
                raise InputError(
                    f"{part.place}: some failures of {event} are never mended, so there is no "
                    "long-run average. Ask for one over a period, as with @0..87600."
                )
            limits.setdefault(part, replace(part, law=law or part.law))
        return {event: limits[part] for event, part in self._system.laws.items()}

    def _one_period(self, parts: Parts) -> list[_Moment]:
        schedules = [schedule for part in parts.values() for schedule in part.schedules]
        start = max(schedule.first for schedule in schedules)
        period = common_period(schedule.interval for schedule in schedules)
        if period == math.inf:
            raise TooLargeError("its test intervals have too long a common period")
        return list(self._moments(parts, start, start + period))

    def in_long_run(self) -> Expression:
        parts = self._settled
        steady = {event: part.course(0.0)(0.0) for event, part in parts.items()}
        classes = []
        for members in _phase_classes(parts):
            moments = self._one_period(members)
            if len(members) > 1:
                classes.append(moments)
                continue
            (event,) = members
            weights = [moment.weight for moment in moments]
            by_state = zip(*(moment.rows[event] for moment in moments), strict=True)
            steady[event] = paired(Chances(*(dot(self._tape, row, weights) for row in by_state)))
        if len(classes) > 1:
            self._count(math.prod(map(len, classes)))
        return self._unless_too_fast(self._nested(classes, steady))

    def _nested(self, classes: Sequence[list[_Moment]], rows: dict[str, Chances]) -> Expression:
        if not classes:
            return self._value(rows, 0.0)
        values = [self._nested(classes[1:], rows | moment.rows) for moment in classes[0]]
        return dot(self._tape, values, [moment.weight for moment in classes[0]])

    def long_run_error(self) -> float:
        """With that of taking intervals as p to q for independent.

        Their Fourier series share every (p q)-th pair of terms. So curves whose variations are V
        and V' times their means have a covariance of at most V V' / (12 p q) of the product of
        those means. The saw-tooth of n parts that must all fail has V = 2 (n + 1).
        """
        classes = _phase_classes(self._settled)
        error = RULE_ERROR if classes else 0.0
        for first, second in itertools.combinations(classes, 2):
            pairs = itertools.product(first.values(), second.values())
            recurrence = min(itertools.starmap(_recurrence, pairs))
            error += (len(first) + 1) * (len(second) + 1) / (3 * recurrence)
        return error
