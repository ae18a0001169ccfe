"""Pieces of the set of priors, and how they are split."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.priors.axes import Box
from priorhull_engine.priors.block import Block
from priorhull_engine.problem import Problem
from priorhull_engine.tolerances import ROUNDING

_WEAK_SHARE = 0.2  # a range of strengths from 0 is cut here, as if on a scale of logarithms
_SHRUNK = 0.05  # not 0, so that a block is enclosed in the same way, and its draws stay comparable
_FINEST = 1e-9  # of an axis's range. A narrower piece would be lost in the rounding of t


@lru_cache(4096)
def _narrowed(block: Block, low: bytes, high: bytes) -> Block:
    """Most pieces agree on most blocks, and a block keeps its extreme priors."""
    return block.narrowed(np.frombuffer(low), np.frombuffer(high))


@dataclass(frozen=True, eq=False)
class Piece:
    """The priors of the set whose hyperparameters lie from `low` to `high`."""

    problem: Problem
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, problem: Problem) -> "Piece":
        ends = ([np.ravel(getattr(a, end)) for a in problem.priors.axes] for end in ("low", "high"))
        return cls(problem, *(np.concatenate([[], *by_axis]) for by_axis in ends))

    def block(self, index: int) -> Block:
        at = self.problem.priors.block_spans[index]
        return _narrowed(
            self.problem.blocks[index], self.low[at].tobytes(), self.high[at].tobytes()
        )

    def _axes(self) -> list[tuple[object, slice]]:
        priors = self.problem.priors
        return list(zip(priors.axes, priors.axis_spans, strict=True))

    def nearest(self, hyper: Floats) -> Floats:
        """A prior of the piece close to `hyper`."""
        point = hyper.clip(self.low, self.high)
        for axis, at in self._axes():
            if isinstance(axis, Box) and abs(excess := point[at].sum() - 1) > ROUNDING:
                room = (point - self.low if excess > 0 else self.high - point)[at]
                point[at] -= room * np.clip(excess / (room.sum() or 1), -1, 1)
        return point.clip(self.low, self.high)

    @cached_property
    def _cuts(self) -> dict[int, slice]:
        """For each axis that can be split, its widest place and its span."""
        cuts = dict[int, slice]()
        widths = self.high - self.low
        for axis, at in self._axes():
            # Of two chances, the smaller has the precision.
            offset = self.high[at].argmin() if at.stop - at.start == 2 else widths[at].argmax()
            place = at.start + int(offset)
            whole = self.problem.priors.widths
            wide = widths[place] > max(_FINEST * whole[place], 2 * ROUNDING * self.high[place])
            if wide and not (isinstance(axis, Box) and axis.corners_only):
                cuts[place] = at
        return cuts

    def cuts(self, blocks: Flags) -> list[int]:
        """The places in these blocks at which the piece can be split."""
        return [place for place in self._cuts if blocks[self.problem.priors.owner[place]]]

    def is_strength(self, place: int) -> bool:
        priors = self.problem.priors
        index = priors.owner[place]
        return place == priors.block_spans[index].start and bool(
            self.problem.blocks[index].strength
        )

    def size(self, place: int) -> float:
        """The length of an axis, as a share of the whole set's."""
        return float((self.high - self.low)[place] / self.problem.priors.widths[place])

    def _with(self, place: int, first: float, last: float) -> "Piece":
        low = self.low.copy()
        high = self.high.copy()
        at = self._cuts[place]
        low[place] = first
        high[place] = last
        for k in sorted(set(range(at.start, at.stop)) - {place}):
            # A state takes what the others leave. Rounding must not cut into a tiny range.
            others = np.arange(at.start, at.stop) != k
            least = 1 - high[at][others].sum()
            most = 1 - low[at][others].sum()
            low[k] = min(least, high[k]) if least > low[k] + ROUNDING else low[k]
            high[k] = max(most, low[k]) if most < high[k] - ROUNDING else high[k]
        return Piece(self.problem, low, high)

    def shrunk(self, place: int, hyper: Floats) -> "Piece":
        """With the axis of this place drawn close to a prior of the piece."""
        low = self.low.copy()
        high = self.high.copy()
        at = self._cuts[place]
        for end in (low, high):
            end[at] = hyper[at] + _SHRUNK * (end[at] - hyper[at])
        return Piece(self.problem, low, high)

    def halves(self, place: int, geometric: bool = False) -> list["Piece"]:
        first, last = self.low[place], self.high[place]
        middle = (first + last) / 2
        if geometric or self.is_strength(place):
            middle = np.sqrt(first) * np.sqrt(last) or _WEAK_SHARE * last
        return [self._with(place, first, middle), self._with(place, middle, last)]
