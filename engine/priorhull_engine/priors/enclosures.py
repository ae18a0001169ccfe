"""Draws that enclose every prior of a set at once.

A draw is a normal score z. Under each prior of the set, the quantile at the level Phi(z) is a draw
from that prior's own posterior. The least and the greatest of these quantiles enclose them all.

Quantiles are read from tables [..., score] on the grid TABLE_SCORES.
"""

from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.quantile_tables import TABLE_SCORES

# No score beyond this may be enclosed. It leaves a table room to be read further out.
FARTHEST_SCORE = 12.0


class Enclosure(NamedTuple):
    """Values [vertex, column, draw]. Every column and feature is extreme at one of the vertices."""

    vertices: Floats
    convex: bool = False  # does their convex hull hold all the values as well?

    @property
    def nbytes(self) -> int:
        return self.vertices.nbytes


def read_off(tables: Floats, scores: Floats, rows: Ints | int = 0) -> Floats:
    """From tables [table, row, score] to [table, draw], by linear interpolation."""
    flat = np.array(tables.reshape(len(tables), -1), dtype=float, order="C")
    firsts = np.full(len(scores), rows * len(TABLE_SCORES), dtype=np.uint64)
    return _interpolated(flat, np.array(scores, dtype=float), firsts)


@compiled
def _interpolated(flat: Floats, scores: Floats, firsts: Ints) -> Floats:
    values = np.empty((len(flat), len(scores)))
    for k in range(len(scores)):
        place = (scores[k] - TABLE_SCORES[0]) / (TABLE_SCORES[1] - TABLE_SCORES[0])
        place = min(max(place, 0.0), len(TABLE_SCORES) - 1.000001)
        below = firsts[k] + np.uint64(place)
        across = place - np.floor(place)
        for table in range(len(flat)):
            first, second = flat[table, below], flat[table, below + np.uint64(1)]
            values[table, k] = (1 - across) * first + across * second
    return values
