"""The range of each importance measure over some priors, and the search for its ends."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.exact.corners import Corners, ascended
from priorhull_engine.importance.measures import BIRNBAUM, CRITICALITY, RAW, Held, ratios
from priorhull_engine.importance.switches import HELD_FAILED, HELD_WORKING

TIE = 1e-9  # criticalities that agree to this share rank together
SHOWN_ERRORS = 3  # by which an estimate must clear a threshold, to show which side it is on
_SEARCHED = (BIRNBAUM, CRITICALITY, RAW)  # RRW is 1 / (1 - criticality), so has the same priors
_CELLS = 2_000_000  # corners times events, held at once


class Extremes(NamedTuple):
    values: Floats  # [side, measure, event]. NaN where the target's mean is always 0
    errors: Floats
    ranks: Floats  # by criticality, from 1: [the best and the worst, event]
    # The least, over the priors, of the greater share of its threshold that a measure reaches.
    quietest: Floats  # [1, event]

    @classmethod
    def of(
        cls,
        values: Floats,
        errors: Floats | None = None,
        groups: int = 0,
        thresholds: Sequence[float] | None = None,
    ) -> "Extremes":
        """From [prior, measure, event]. The last few are `groups`, which get no rank.

        `thresholds` are on criticality and on RAW.
        """
        errors = np.zeros(values.shape) if errors is None else errors
        critical = values[:, CRITICALITY, : values.shape[-1] - groups]
        critical = critical[~np.isnan(critical).any(axis=1)]
        listed = [
            1 + len(row) - np.sort(row).searchsorted(row + TIE * np.abs(row), "right")
            for row in critical
        ]
        ranks = np.reshape(listed, critical.shape).astype(float)
        ends = np.array([ranks.min(axis=0, initial=np.inf), ranks.max(axis=0, initial=0)])
        ends = np.pad(ends, ((0, 0), (0, groups)), constant_values=np.inf)
        at_most = (values + SHOWN_ERRORS * errors)[:, [CRITICALITY, RAW]]
        shares = (at_most / np.array(thresholds or (1.0, 1.0))[:, None]).max(axis=1)
        return cls(*_outermost(values, errors), ends, np.fmin.reduce(shares, keepdims=True))

    def merge(self, other: "Extremes") -> "Extremes":
        values, errors, ranks, quietest = (
            np.vstack(both) for both in zip(self, other, strict=True)
        )
        best = ranks[::2].min(axis=0)
        worst = ranks[1::2].max(axis=0)
        quietest = np.fmin.reduce(quietest, keepdims=True)
        return Extremes(*_outermost(values, errors), np.array([best, worst]), quietest)


def _outermost(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    best = np.array([np.fmax(sign * values, -np.inf).argmax(axis=0) for sign in SIGNS])
    return np.take_along_axis(values, best, axis=0), np.take_along_axis(errors, best, axis=0)


def at_every_corner(held: Held, corners: Corners) -> Iterator[Floats]:
    """The measures [corner, measure, event], a few corners at a time."""
    step = max(_CELLS // held.program.width, 1)
    for first in range(0, corners.size, step):
        numbers = np.arange(first, min(first + step, corners.size))
        yield ratios(held.means(corners.means(corners.numbered(numbers))))


@np.errstate(all="ignore")
def _objectives(held: Held, inputs: Floats, events: Ints, measures: Ints) -> tuple[Floats, Floats]:
    """For each row, one measure of one event, and the direction of its slope in the inputs."""
    alone = held.slopes(inputs)
    width = 1 + len(held.inputs)
    rows = np.arange(len(inputs))
    p1, p0 = (
        held.slopes(inputs, events, switch)[:, :width] for switch in (HELD_FAILED, HELD_WORKING)
    )
    is_single = events < held.count
    keep, failed, working = (alone[rows, width + 3 * events * is_single + k] for k in range(3))
    p = alone[:, :width]
    # For a group, the means themselves have the same differences as these slopes would.
    keep, failed, working = np.where(
        is_single, [keep, failed, working], [p[:, 0], p1[:, 0], p0[:, 0]]
    )
    values = failed - working, (keep - working) / p[:, 0], (failed - keep) / p[:, 0]
    slopes = p1 - p0, p * p0[:, :1] - p0 * p[:, :1], p1 * p[:, :1] - p * p1[:, :1]
    return np.choose(measures, values), np.choose(measures[:, None], slopes)[:, 1:]


def ascents(held: Held, corners: Corners, events: Ints) -> Ints:
    """Corners [event, measure and side, block] that no change of one block would improve."""
    goals = np.meshgrid(events, _SEARCHED, SIGNS, indexing="ij")
    whose, measures, signs = (grid.ravel() for grid in goals)

    def signed(means: Floats, rows: Ints) -> tuple[Floats, Floats]:
        values, slopes = _objectives(held, means, whose[rows], measures[rows])
        return signs[rows] * values, signs[rows, None] * slopes

    choices = ascended(corners, signed, np.tile(held.centre, (len(whose), 1)))[0]
    return choices.reshape(len(events), 2 * len(_SEARCHED), len(corners.blocks))
