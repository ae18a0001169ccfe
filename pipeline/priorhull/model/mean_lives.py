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
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from priorhull.model.arithmetic import at_most, difference, linear, positive_part
from priorhull.model.system_lives import SystemLife
from priorhull_engine.arrays import Floats, TooLargeError
from priorhull_engine.compile.instructions import CAPPED, EXP, FAIL, LOG, SURVIVE
from priorhull_engine.compile.tape import ONE, ZERO, Tape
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


class Life(NamedTuple):
    """Of a type of part that can fail: tape nodes, in the model's unit of time."""

    log_rate: int
    shape: int
    parts: tuple[str, ...]


class _Panels:
    """Their edges in log x, for a system of so many `parts`."""

    def __init__(self, tape: Tape, lives: Sequence[Life], parts: int) -> None:
        self._tape, self._lives, self._parts = tape, lives, parts
        self._first = _LOG_FIRST_HAZARD - math.log(parts)
        self._turning = -math.log(parts)  # where so many parts in series turn

    def _last(self, shape: float) -> float:
        return math.log(_LAST_HAZARD + math.log(self._parts) + _MORE_FOR_A_SHAPE / shape)

    def _grid(self, life: Life) -> tuple[float, float]:
        """The step and the end of z. Under a shape below 1, x R(x) peaks over a z of sqrt(K)."""
        shape = self._tape.values.get(life.shape, min(_TRIAL_SHAPES))
        return _STEP * min(math.sqrt(2 * shape), 1.0), self._last(shape)

    def _count(self, life: Life) -> int:
        """The most panels that one type can end."""
        (step, last), z, count = self._grid(life), self._first, 2
        while z < last:
            z += step + _WIDENING * max(self._turning - z, 0.0)
            count += 1
        return count

    def _reach(self, life: Life, log_age: int) -> int:
        """How much further in log x this type lets a panel go."""
        tape, (step, last) = self._tape, self._grid(life)
        z = tape.mix(life.shape, log_age, life.log_rate, ONE)
        rise = linear(
            tape, positive_part(tape, linear(tape, z, -1, self._turning)), _WIDENING, step
        )
        to_first = difference(tape, linear(tape, z, -1, self._first), rise)
        rise = tape.mix(rise, ONE, positive_part(tape, to_first), ONE)
        reach = tape.ratio(rise, linear(tape, life.shape, 1, _LEAST_SHAPE))
        has_failed = tape.apply(CAPPED, linear(tape, z, 1 / step, -last / step))
        return tape.mix(reach, ONE, has_failed, tape.constant(_NO_LIMIT))

    def edges(self) -> tuple[list[int], bool]:
        """And whether they are sure to reach the oldest age."""
        tape, counts = self._tape, {life: self._count(life) for life in self._lives}
        enough = sum(counts.values()) + 1
        by_shape = {life.shape: count for life, count in counts.items()}
        most = _SHARED_PANELS + sum(by_shape.values())
        edges = [tape.constant(-_LOG_OLDEST)]
        while len(edges) <= enough:
            width = linear(tape, edges[-1], -1, _LOG_OLDEST)
            if tape.values.get(width, 1.0) <= 0:
                break
            if len(edges) > most and width not in tape.values:
                return edges, False
            for life in self._lives:
                width = at_most(tape, width, self._reach(life, edges[-1]))
            edges.append(tape.mix(edges[-1], ONE, width, ONE))
        return edges, True


def _rule(points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre places and weights on [0, 1]."""
    places, weights = leggauss(points)
    return (places + 1) / 2, weights / 2


def _trial_lives(tape: Tape, lives: Sequence[Life], trial: int) -> tuple[Floats, Floats]:
    """Log rates and shapes. A known shape is kept."""
    rng = np.random.default_rng(trial)
    unknown = np.resize(np.roll(_TRIAL_SHAPES, -trial), len(lives))
    shapes = [tape.values.get(life.shape, k) for life, k in zip(lives, unknown, strict=True)]
    return rng.normal(0, _TRIAL_SPREADS[trial], len(lives)), np.array(shapes)


@np.errstate(all="ignore")
def _points_needed(tape: Tape, system: SystemLife, lives: Sequence[Life]) -> int:
    """The fewest in a panel with which every trial agrees with the next finer rule."""
    kind_of = {part: k for k, life in enumerate(lives) for part in life.parts}
    columns = [kind_of.get(part, len(lives)) for part in system.parts]  # the last never fails
    level = 0
    for trial in range(len(_TRIAL_SPREADS)):
        log_rates, shapes = _trial_lives(tape, lives, trial)
        scratch = Tape()
        known = [
            Life(scratch.constant(log_rate), scratch.constant(shape), life.parts)
            for log_rate, shape, life in zip(log_rates, shapes, lives, strict=True)
        ]
        edges = _Panels(scratch, known, len(columns)).edges()[0]
        roots = np.exp(np.array([scratch.values[edge] for edge in edges]) / _ROOT)[:, None]
        totals: list[float] = []
        for points in _POINTS[level:]:
            places, weights = _rule(points)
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


def _survival(tape: Tape, system: SystemLife, lives: Sequence[Life], log_root: int) -> int:
    """R at the age whose root has this logarithm."""
    log_age = tape.mix(log_root, tape.constant(_ROOT))
    rows: dict[str, tuple[int, int]] = {}
    for life in lives:
        hazard = tape.apply(EXP, tape.mix(life.shape, log_age, life.log_rate, ONE))
        rows |= dict.fromkeys(life.parts, (tape.apply(FAIL, hazard), tape.apply(SURVIVE, hazard)))
    return system.survival([rows.get(part, (ZERO, ONE)) for part in system.parts])


def _unless_cut_short(tape: Tape, total: int, remainder: int) -> int:
    """The total, or 0 / 0 where what may remain beyond the last panel is not negligible."""
    allowed = tape.apply(LOG, tape.mix(total, tape.constant(_TRIAL_ERROR)))
    room = difference(tape, allowed, tape.apply(LOG, remainder))
    is_negligible = tape.apply(CAPPED, linear(tape, room, 1, 1))
    return tape.ratio(tape.mix(total, is_negligible), is_negligible)


def integrated(tape: Tape, system: SystemLife, lives: Sequence[Life]) -> int:
    """The sum over the panels of the integral of R(t^4) 4 t^3 dt."""
    places, weights = _rule(_points_needed(tape, system, lives))
    edges, is_complete = _Panels(tape, lives, len(system.parts)).edges()
    log_roots = [tape.mix(edge, tape.constant(1 / _ROOT)) for edge in edges]
    roots = [tape.apply(EXP, log_root) for log_root in log_roots]
    widths, means = [], []
    for first, last in itertools.pairwise(roots):
        terms = []
        for place in places:
            t = tape.mix(first, tape.constant(1 - place), last, tape.constant(place))
            working = _survival(tape, system, lives, tape.apply(LOG, t))
            terms.append(tape.mix(reduce(tape.mix, [t] * (_ROOT - 1)), working))
        widths.append(difference(tape, last, first))
        means.append(tape.dot(terms, map(tape.constant, _ROOT * weights)))
    total = tape.dot(widths, means)
    if is_complete:
        return total
    ages_left = tape.mix(
        tape.apply(FAIL, linear(tape, edges[-1], -1, _LOG_OLDEST)), tape.constant(LARGEST)
    )
    remainder = tape.mix(_survival(tape, system, lives, log_roots[-1]), ages_left)
    return _unless_cut_short(tape, total, remainder)
