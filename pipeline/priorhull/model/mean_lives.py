"""The mean time to failure, the integral of the chance of working R(x), as a sum on the tape.

A type's log hazard z = log rate + K log x is a straight line in log x, and its chances turn over
a few units of z. The ages are cut into panels, in none of which a type that is turning moves by
more than one step of z. The panels follow each draw's own rates and shapes, so a sharp wear-out has
its own, wherever it lies. Each panel gets a Gauss-Legendre rule in t = x^(1/4), which is exact
where R is flat, however wide the panel is.

A gate over many parts can turn faster than any one of them. So the rule gets more points until
it agrees with a finer one, on trial rates that range from all equal to far apart.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from priorhull.model.part_laws import PartLaw
from priorhull.model.system_lives import SystemLife
from priorhull_engine.arrays import Floats, TooLargeError
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import (
    Chances,
    Expression,
    at_most,
    capped,
    constant,
    dot,
    exp,
    log,
    mix,
    positive_part,
)
from priorhull_engine.laws.law import Turning
from priorhull_engine.laws.markov import MarkovLife
from priorhull_engine.priors.tails import LARGEST

INTEGRAL_ERROR = 1e-6  # the share of its value by which the sum may be off
_LOG_OLDEST = math.log(LARGEST)  # the ages run over all that a double holds
_STEP = 1.25  # of z, where a part is turning
_WIDENING = 0.4  # before that, a step grows by this share of the way that is left
_LOG_FIRST_HAZARD = -16.0  # of all parts together. Below it, R is flat to 1e-7
_LAST_HAZARD, _MORE_FOR_A_SHAPE = 22.0, 3.0  # beyond 22 + 3 / K lies under 1e-9 of a mean life
_ROOT = 4  # of the age, in which the rule is spaced
_POINTS = (5, 6, 8, 11, 16, 24, 36, 54)  # of a panel, as they are tried
_TRIAL_ERROR = INTEGRAL_ERROR / 10  # which leaves room for rates that were not tried
_TRIAL_SPREADS = (0.0, 0.0, 0.5, 1.5, 4.0, 10.0)  # standard deviations of the log rates
_TRIAL_SHAPES = (0.3, 1.0, 20.0, 0.6, 3.0, 2.0)  # where they are unknown
# Many types overlap, and need far fewer panels than the sum of their own. This many, beside those
# of each shape, follow rates over 20 decades. A draw that needs more gets no value.
_SHARED_PANELS = 32
_NO_LIMIT = 1e15  # on a panel's width, from a type that has failed
_LEAST_SHAPE = 1e-6  # added to a divisor, since a normal prior's shape may be 0


class LifeType(NamedTuple):
    """Events that have one law."""

    part: PartLaw
    turning: Turning  # in the model's unit of time
    events: list[str]


def life_types(system: SystemLife) -> list[LifeType]:
    """Those that can end come first."""
    types: dict[object, LifeType] = {}
    for event, part in system.laws.items():
        own_unit = part.life.turning()
        turning = Turning(own_unit.at(constant(part.tape, math.log(part.speed))), own_unit.slope)
        key = type(part.law), part.law.parameter_nodes, part.unit
        types.setdefault(key, LifeType(part, turning, [])).events.append(event)
    return sorted(types.values(), key=lambda of_type: of_type.part.life.never_ends)


class _Panels:
    """Their edges in log x, for a system of so many `events`."""

    def __init__(self, tape: Tape, turnings: Sequence[Turning], events: int) -> None:
        self._tape = tape
        self._turnings = turnings
        self._events = events
        self._first = _LOG_FIRST_HAZARD - math.log(events)
        self._middle = -math.log(events)  # where so many parts in series turn

    def _step_and_end(self, turning: Turning) -> tuple[float, float]:
        """Of z. Under a shape below 1, x R(x) peaks over a z of sqrt(K)."""
        shape = turning.slope.value or min(_TRIAL_SHAPES)
        end = math.log(_LAST_HAZARD + math.log(self._events) + _MORE_FOR_A_SHAPE / shape)
        return _STEP * min(math.sqrt(2 * shape), 1.0), end

    def _count(self, turning: Turning) -> int:
        """The most panels that one type can end."""
        step, end = self._step_and_end(turning)
        z, count = self._first, 2
        while z < end:
            z += step + _WIDENING * max(self._middle - z, 0.0)
            count += 1
        return count

    def _reach(self, turning: Turning, log_age: Expression) -> Expression:
        """How much further in log x this type lets a panel go."""
        step, end = self._step_and_end(turning)
        z = turning.at(log_age)
        rise = mix(positive_part(self._middle - z), _WIDENING, step, 1.0)
        rise += positive_part((self._first - z) - rise)
        has_failed = capped(mix(z, 1 / step, -end / step, 1.0))
        return mix(rise / (turning.slope + _LEAST_SHAPE), 1.0, has_failed, _NO_LIMIT)

    def edges(self) -> tuple[list[Expression], bool]:
        """And whether they are sure to reach the oldest age."""
        counts = list(map(self._count, self._turnings))
        by_shape = dict(
            zip((turning.slope.node for turning in self._turnings), counts, strict=True)
        )
        most = _SHARED_PANELS + sum(by_shape.values())
        edges = [constant(self._tape, -_LOG_OLDEST)]
        while len(edges) <= sum(counts) + 1:
            width = _LOG_OLDEST - edges[-1]
            if width.value is not None and width.value <= 0:
                break
            if len(edges) > most and width.value is None:
                return edges, False
            for turning in self._turnings:
                width = at_most(width, self._reach(turning, edges[-1]))
            edges.append(edges[-1] + width)
        return edges, True


def gauss_rule(points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre places and weights on [0, 1]."""
    places, weights = leggauss(points)
    return (places + 1) / 2, weights / 2


def _trial_lives(types: Sequence[LifeType], trial: int) -> tuple[Floats, Floats]:
    """Log rates and shapes. A known shape is kept."""
    tried = np.resize(np.roll(_TRIAL_SHAPES, -trial), len(types))
    shapes = [t.turning.slope.value or shape for t, shape in zip(types, tried, strict=True)]
    log_rates = np.random.default_rng(trial).normal(0, _TRIAL_SPREADS[trial], len(types))
    return log_rates, np.array(shapes)


@np.errstate(all="ignore")
def _points_needed(system: SystemLife, types: Sequence[LifeType]) -> int:
    """The fewest in a panel with which every trial agrees with the next finer rule."""
    type_of = {event: k for k, of_type in enumerate(types) for event in of_type.events}
    columns = [type_of.get(event, len(types)) for event in system.laws]  # the last never fails
    level = 0
    for trial in range(len(_TRIAL_SPREADS)):
        log_rates, shapes = _trial_lives(types, trial)
        scratch = Tape()
        turnings = [
            Turning(constant(scratch, log_rate), constant(scratch, shape))
            for log_rate, shape in zip(log_rates, shapes, strict=True)
        ]
        edges, _ = _Panels(scratch, turnings, len(columns)).edges()
        roots = np.exp(np.array([edge.value for edge in edges]) / _ROOT)[:, None]
        totals: list[float] = []
        for points in _POINTS[level:]:
            places, weights = gauss_rule(points)
            t = roots[:-1] + np.diff(roots, axis=0) * places
            hazards = np.exp(log_rates + shapes * _ROOT * np.log(t).reshape(-1, 1))
            working = system.trial_survival(np.pad(hazards, ((0, 0), (0, 1)))[:, columns])
            totals.append((t ** (_ROOT - 1) * np.diff(roots, axis=0) * weights).ravel() @ working)
            if len(totals) > 1 and not abs(totals[-2] / totals[-1] - 1) > _TRIAL_ERROR:
                level += len(totals) - 2
                break
        else:
            raise TooLargeError("the integral for its mean time to failure does not settle")
    return _POINTS[level]


def chances_by_log(system: SystemLife, types: Sequence[LifeType], log_age: Expression) -> Chances:
    """Of the system. Events of no listed type never occur."""
    rows = dict.fromkeys(system.laws, Chances(log_age.lifted(0.0), log_age.lifted(1.0)))
    for part, _, events in types:
        hazard = part.life.hazard_by_log(log_age + math.log(part.speed))
        rows |= dict.fromkeys(events, Chances.after(hazard))
    return system.chances_given(list(rows.values()))


def _unless_cut_short(total: Expression, remainder: Expression) -> Expression:
    """The total, or 0 / 0 where what may remain beyond the last panel is not negligible."""
    room = log(total * _TRIAL_ERROR) - log(remainder)
    is_negligible = capped(room + 1.0)
    return total * is_negligible / is_negligible


def _integrated(system: SystemLife, types: Sequence[LifeType]) -> Expression:
    """The sum over the panels of the integral of R(t^4) 4 t^3 dt."""
    tape = system.tape
    places, weights = gauss_rule(_points_needed(system, types))
    turnings = [of_type.turning for of_type in types]
    chains = (t.part.law for t in types if isinstance(t.part.law, MarkovLife))
    turnings += [turning for chain in chains for turning in chain.turnings()[1:]]
    edges, is_complete = _Panels(tape, turnings, len(system.laws)).edges()
    roots = [exp(edge * (1 / _ROOT)) for edge in edges]
    widths, means = [], []
    for first, last in itertools.pairwise(roots):
        heights = []
        for place in places:
            t = mix(first, 1 - place, last, place)
            working = chances_by_log(system, types, log(t) * _ROOT).working
            heights.append(t * t * t * working)
        widths.append(last - first)
        means.append(dot(tape, heights, _ROOT * weights))
    total = dot(tape, widths, means)
    if is_complete:
        return total
    ages_left = Chances.after(_LOG_OLDEST - edges[-1]).failed * LARGEST
    return _unless_cut_short(total, chances_by_log(system, types, edges[-1]).working * ages_left)


def mean_life(system: SystemLife) -> Expression:
    """With one type, whose unknowns only stretch its lives, the integral is taken once."""
    types = [of_type for of_type in life_types(system) if not of_type.part.life.never_ends]
    part, turning, events = types[0]
    if len(types) > 1 or turning.offset.value is not None:
        return _integrated(system, types)
    if not (standardised := part.life.standardised()):
        return _integrated(system, types)
    standard, stretch = standardised
    in_own_unit = replace(part, law=standard, model_unit=part.unit)
    integral = _integrated(system, [LifeType(in_own_unit, standard.turning(), events)])
    return integral * (1 / part.speed) * stretch
