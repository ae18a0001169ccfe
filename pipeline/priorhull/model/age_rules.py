"""A rule of quadrature for a curve that jumps at periodic tests. It has ages and weights only.

The period is cut at every test. After a test the curve is a sum of exponentials, at rates that
nothing bounds. So each stretch between tests is cut into panels that shrink by 4 towards its start,
and each panel gets a Gauss-Legendre rule.

Where the same tests recur many times, the integral over the k-th round is such a sum in k. So only
a few rounds are taken, with positive weights, from blocks that grow by 4. The cost then grows with
the logarithm of the number of tests.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # which loads `linalg` only when it is used

from priorhull.model.mean_lives import gauss_rule
from priorhull_engine.arrays import Floats
from priorhull_engine.laws.schedule import Schedule

GROWTH = 4  # from one panel or block to the next. A power of 2, so that repairs share their steps
# A repair can make the rounds alternate, by a part that shrinks 7 times or more in each round.
_FIRST_ROUNDS = 8
_SAME_RATIO = 4e-15  # what rounding leaves of a ratio of two intervals, each at 15 digits or more
_MOST_TESTS_IN_A_ROUND = 10**6  # of the slowest schedule
_SAME_LENGTH = 9  # digits. Stretches that agree in these share their places, and so their steps


class Stretch(NamedTuple):
    """It has no test inside."""

    start: float
    length: float
    repeats: float  # for how many others it stands


def ratio_of(longer: float, shorter: float) -> Fraction | None:
    """In lowest terms, if they have a common period."""
    ratio = longer / shorter
    for digits in range(round(math.log10(_MOST_TESTS_IN_A_ROUND)) + 1):
        near = Fraction(ratio).limit_denominator(10**digits)
        if abs(near - ratio) <= _SAME_RATIO * ratio:
            return near
    return None


def common_period(intervals: Iterable[float]) -> float:
    """Infinite if there is none."""
    longest, *others = sorted(set(intervals), reverse=True)
    ratios = [ratio_of(longest, interval) for interval in others]
    if None in ratios:
        return math.inf
    return longest * math.lcm(*(ratio.denominator for ratio in ratios if ratio))


def _block(size: int, count: int) -> tuple[Floats, Floats]:
    """Whole numbers below `size`, and positive weights, to stand for the sum over all of them.

    They are the nearest to the nodes of the discrete Gauss rule, and their weights are exact for
    polynomials of a degree below `count`.
    """
    while 2 * count < size:
        k = np.arange(1.0, count)
        recurrence = k**2 * (1 - (k / size) ** 2) / (4 * k**2 - 1)  # of Gram's polynomials
        nodes = scipy.linalg.eigvalsh_tridiagonal(np.zeros(count), np.sqrt(recurrence))
        rounds = np.round((nodes * size + size - 1) / 2)
        if len(set(rounds)) == count:
            places = (2 * rounds + 1 - size) / size
            # Row j + 1 is Gram's polynomial of that degree, whose sum is 0.
            rows = [np.zeros(count), np.ones(count)]
            for before, step in zip([0, *np.sqrt(recurrence)], np.sqrt(recurrence), strict=False):
                rows.append((places * rows[-1] - before * rows[-2]) / step)
            weights = np.linalg.solve(rows[1:], size * np.eye(count)[0])
            if (weights > 0).all():
                return rounds, weights
        count += 1
    return np.arange(size, dtype=float), np.ones(size)


@cache
def rounds_taken(total: int, count: int) -> list[tuple[int, float]]:
    """Each with its weight, in the sum over so many rounds. A block has about `count` of them."""
    taken = [(k, 1.0) for k in range(min(total, _FIRST_ROUNDS))]
    first = _FIRST_ROUNDS
    while first < total:
        rounds, weights = _block(min(GROWTH * first, total) - first, count)
        taken += zip((first + int(k) for k in rounds), weights.tolist(), strict=True)
        first *= GROWTH
    return taken


def stretches(
    start: float, end: float, schedules: Sequence[Schedule], count: int, repeats: float = 1.0
) -> Iterator[Stretch]:
    """Those that stand for all the ages from `start` to `end`. `count` is as for `rounds_taken`."""
    due = [schedule for schedule in schedules if schedule.tests_within(start, end)]
    if not due:
        if end > start:
            yield Stretch(start, end - start, repeats)
        return
    slowest = max(due, key=lambda schedule: schedule.interval)
    tests = slowest.tests_within(start, end)
    first = slowest.time_of(tests[0])
    period = common_period(schedule.interval for schedule in due)
    rounds = int((end - first) / period)
    pieces: Iterable[tuple[float, float, float]]
    if late := [s for s in due if not s.tests_made(start) and s.first > start + s.interval]:
        pieces = [(start, late[0].first, 1.0), (late[0].first, end, 1.0)]
    elif rounds > _FIRST_ROUNDS:
        in_a_round = round(period / slowest.interval)

        def opening(k: int) -> float:
            return min(slowest.time_of(tests[0] + k * in_a_round), end)

        taken = ((opening(k), opening(k + 1), weight) for k, weight in rounds_taken(rounds, count))
        pieces = itertools.chain([(start, first, 1.0)], taken, [(opening(rounds), end, 1.0)])
    else:
        cuts = itertools.chain([start], map(slowest.time_of, tests), [end])
        pieces = ((since, until, 1.0) for since, until in itertools.pairwise(cuts))
    for since, until, weight in pieces:
        yield from stretches(since, until, due, count, repeats * weight)


@cache
def graded_rule(depth: int, points: int) -> tuple[Floats, Floats]:
    """Places and weights on [0, 1]. The first panel ends at 1 / GROWTH^depth."""
    places, weights = gauss_rule(points)
    ends = [float(GROWTH) ** -k for k in reversed(range(depth + 1))]
    panels = list(itertools.pairwise([0.0, *ends]))
    all_places = [low + (high - low) * places for low, high in panels]
    all_weights = [(high - low) * weights for low, high in panels]
    return np.concatenate(all_places), np.concatenate(all_weights)


def places_in(stretch: Stretch, depth: int, points: int) -> Iterator[tuple[float, float]]:
    """Each time since its start, with a weight. The weights sum to the time that it stands for."""
    places, weights = graded_rule(depth, points)
    length = float(f"{stretch.length:.{_SAME_LENGTH}e}")
    time = stretch.length * stretch.repeats
    return zip((places * length).tolist(), (weights * time).tolist(), strict=True)
