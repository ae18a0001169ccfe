"""The count of a proof's work. It comes from the sizes of arrays, and never from a clock.

So a proof stops at the same place on every machine. A unit takes about a nanosecond.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from priorhull_engine.bounds.exact.ranges import Ranges
from priorhull_engine.bounds.outer.pieces import Piece

BLOCK_WORK = 4e5  # the NumPy calls that any look at a block in a piece takes
# For a table of quantiles, for a column of a draw, and for a step of the tape in a draw.
_TABLE_WORK, _COLUMN_WORK, _STEP_WORK = 3e4, 40.0, 1.3


@dataclass
class Work:
    done: float = 0.0

    def enclosing(self, piece: Piece, ranges: Ranges, draws: int, rows: Mapping[int, int]) -> None:
        """`rows` are the numbers of different counts that a block was enclosed with."""
        for index in ranges.blocks:
            block = piece.block(index)
            priors = block.extreme_priors
            rungs = 1 if priors is None else priors.shape[1]
            tables = rungs * 2 * rows.get(index, 1) * max(block.width - 1, 1)
            columns = block.width**2 / 2 * draws
            self.done += BLOCK_WORK + _TABLE_WORK * tables + _COLUMN_WORK * columns
        self.done += _STEP_WORK * ranges.steps * draws
