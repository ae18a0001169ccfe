"""The whole set of priors of a model, and grids on it."""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, TooLargeError
from priorhull_engine.priors.axes import Axis, Box
from priorhull_engine.priors.block import Block


def spans(sizes: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


@dataclass(frozen=True, eq=False)
class Grid:
    """A product of the axes' points, the last axis fastest. No point is held until asked for."""

    levels: int
    axes: tuple[Floats, ...]

    @property
    def size(self) -> int:
        return math.prod(len(axis) for axis in self.axes)

    def points(self, indices: Ints) -> Floats:
        columns = [np.empty((len(indices), 0))]
        rest = np.asarray(indices, dtype=np.int64)
        for axis in reversed(self.axes):
            rest, place = np.divmod(rest, len(axis))
            columns.append(axis[place])
        return np.hstack(columns[::-1])


class PriorSet:
    """A prior is a vector of hyperparameters: those of every axis of every block, side by side."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.axes: list[Axis] = [axis for block in blocks for axis in block.axes]
        self.axis_spans = spans(len(axis.widths) for axis in self.axes)
        sizes = [sum(len(axis.widths) for axis in block.axes) for block in blocks]
        self.block_spans = spans(sizes)
        self.owner = np.repeat(np.arange(len(blocks)), sizes)
        self.centre = np.concatenate([[], *(axis.centre for axis in self.axes)])
        self.widths = np.concatenate([[], *(axis.widths for axis in self.axes)])
        # Of the set. The values on a simplex sum to 1, which leaves one fewer.
        simplexes = sum(isinstance(axis, Box) and bool(axis.widths.any()) for axis in self.axes)
        self.dimension = int(np.count_nonzero(self.widths)) - simplexes

    def free_axes(self, among: Flags) -> list[tuple[Axis, slice]]:
        """The axes with more than one value, in the blocks `among`."""
        pairs = zip(self.axes, self.axis_spans, strict=True)
        return [(a, at) for a, at in pairs if among[self.owner[at.start]] and a.widths.any()]

    def grid(self, levels: int) -> Grid:
        """One level stands for the centre alone."""
        points = (axis.grid(levels) if levels > 1 else axis.centre[None] for axis in self.axes)
        return Grid(levels, tuple(points))

    def _fits(self, levels: int, most_points: int) -> bool:
        """It stops at the first axis too many: the points of a large simplex are slow to make."""
        sizes = itertools.accumulate((len(axis.grid(levels)) for axis in self.axes), operator.mul)
        try:
            return all(size <= most_points for size in sizes)
        except TooLargeError:
            return False

    def finest_levels(self, most_points: int, most_levels: int) -> int:
        """The most levels that keep the grid within `most_points`; 1 if the corners do not."""
        low, high = 1, most_levels
        while low < high:
            middle = min(2 * low, (low + high + 1) // 2)
            fits = self._fits(middle, most_points)
            low, high = (middle, high) if fits else (low, middle - 1)
        return low
