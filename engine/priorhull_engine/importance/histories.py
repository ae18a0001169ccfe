"""The chance of an event on a path of a diagram, where some events share one unknown, a type.

The mean of a path's chance is a product of predictive chances, each given the path so far. That
*history* counts the failures of each type. If k of the n events of its type above it have failed,
an event's chance lies between its posterior means after

    k failures and n - k passes,   and   k failures and no pass,

since the path need not ask about the others. For a rate, the first also adds n of its longest
missions to the exposure: a failure's likelihood 1 - exp(-r t) lies between r exp(-r t) and r, in
the order of likelihood ratios. Past a few failures, a history keeps only their number.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.exact.ranges import Ranges
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.problem import Problem

_MOST_FAILURES = 8  # whose types a history keeps. Paths with more have next to no weight
_COUNTED = 2  # further failures that are still counted, before any number may have failed


class Histories(NamedTuple):
    """The first is the empty one."""

    ranges: Floats  # of the predictive chances, [variable, history, end, (fails, works)]
    after: Ints  # the history once the event has failed, [variable, history]


def _as_ranges(ends: Floats) -> Floats:
    """From [side, (fails, works) of each event] to [event, end, (fails, works)]."""
    return np.stack([ends[:, ::2].T, ends[::-1, 1::2].T], axis=-1)


def _predictive(
    problem: Problem,
    missions: Mapping[int, float],
    index: int,
    ranges: Ranges,
    failures: int,
    others: int,
    is_lowest: bool,
) -> Floats | None:
    """For each event of a type, after so many failures, and with up to so many `others` passed."""
    block = problem.blocks[index]
    if isinstance(block, Gamma):
        exposure = block.exposure + ((failures + others) * missions[index] if is_lowest else 0.0)
        block = replace(block, counts=block.counts + failures, exposure=exposure)
    else:
        block = replace(block, counts=block.counts + np.array([failures, others]))
    means = ranges.of_means(index, block)
    return _as_ranges(ranges({index: means}, 1)[..., 0]) if means else None


def histories(
    problem: Problem,
    ends: Floats,
    types: Mapping[int, Mapping[int, Sequence[int]]],
    missions: Mapping[int, float],
    most: float,
) -> Histories | None:
    """Predictive ranges, for no more than about `most` histories. None if a type has no range.

    `ends` are the ranges of the means given each block's own data, [side, (fails, works) of each
    variable].
    `types` has for each shared block its variables from the top down, with their chances' nodes.
    `missions` has the longest time over which each shared rate is taken.
    """
    kept = 0
    while types and kept < _MOST_FAILURES and math.comb(len(types) + kept + 1, kept + 1) <= most:
        kept += 1
    typed = [h for n in range(kept + 1) for h in itertools.combinations_with_replacement(types, n)]
    totals = [*range(kept + 1, kept + 1 + _COUNTED), math.inf] if types else []
    places = {history: place for place, history in enumerate(typed)}
    count = len(typed) + len(totals)
    ranges = np.repeat(_as_ranges(ends)[:, None], count, axis=1)
    after = np.tile(np.arange(count), (len(ranges), 1))
    for index, events in types.items():
        nodes = [node for pair in events.values() for node in pair]
        predictive = cache(partial(_predictive, problem, missions, index, Ranges(problem, nodes)))
        failed = [
            places.get(tuple(sorted((*h, index), key=list(types).index)), len(typed)) for h in typed
        ]
        failed += [min(place + 1, count - 1) for place in range(len(typed), count)]
        known = [history.count(index) for history in typed]
        # The fewest and the most failures of this type that each history allows.
        spans = [*zip(known, known, strict=True), *((0, total) for total in totals)]
        for above, variable in enumerate(events):
            after[variable] = failed
            for place, (fewest, greatest) in enumerate(spans):
                fewest = min(fewest, above)
                lowest = predictive(fewest, above - fewest, True)
                highest = predictive(int(min(greatest, above)), 0, False)
                if lowest is None or highest is None:
                    return None
                ranges[variable, place] = lowest[above, 0], highest[above, 1]
    return Histories(ranges, after)
