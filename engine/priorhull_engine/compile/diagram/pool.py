"""A pool of diagram nodes with one order of variables, and finished diagrams taken out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from priorhull_engine.arrays import Ints
from priorhull_engine.compile.diagram.nodes import (
    AND,
    FALSE,
    FULL,
    NEXT,
    OR,
    TRUE,
    VARIABLE,
    XOR,
    combine,
    insert,
    reached,
)
from priorhull_engine.compile.diagram.sifting import sift

_MOST_CACHED = 1 << 22  # operations, in 64 MB


class FullError(Exception):
    """The pool has no room for another node."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """`rows` are nodes, children first. `order` has the variables, from 1 up, topmost first."""

    rows: Ints
    roots: Ints
    order: Ints

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def level(self) -> Ints:
        """Of each variable. The leaves have the variable 0, which lies below all others."""
        return np.append(len(self.order), np.argsort(self.order))

    def only(self, roots: Sequence[int] | Ints) -> "Diagram":
        return Diagram(*reached(self.rows, np.array(roots, dtype=np.int64)), self.order)

    def sifted(self, tied: Sequence[bool], work: float) -> "Diagram":
        """It stops after about this `work`, in nodes visited."""
        order = self.order.copy()
        nodes = sift(self.rows, self.roots, order, np.array(tied, dtype=bool), int(work))
        return Diagram(*reached(nodes, self.roots), order)


def single(variable: int) -> Ints:
    """The rows of the diagram of one variable."""
    return np.array([[0, 0, 0], [0, 0, 0], [variable, FALSE, TRUE]], dtype=np.int32)


class Pool:
    """Nothing is ever freed. A full pool is replaced by one that holds what is still needed."""

    def __init__(self, room: int, order: Ints) -> None:
        size = 1 << room.bit_length()
        self.order = order
        self._nodes = np.zeros((room + 2, 4), np.int32)
        self._buckets = np.zeros(size, np.int32)
        self._nodes[0, NEXT] = 2
        self._level = Diagram(self._nodes, order, order).level
        cache = np.zeros((min(size, _MOST_CACHED), 4), np.int32)
        stack = np.empty((len(order) + 1, 4), np.int64)
        self.arrays = self._nodes, self._buckets, cache, self._level, stack

    def __len__(self) -> int:
        return int(self._nodes[0, NEXT])

    def put(self, rows: Ints) -> Ints:
        """The node of each row of a diagram with the same order."""
        if len(self) + len(rows) - 2 > len(self._nodes):
            raise FullError
        return insert(self._nodes, self._buckets, rows)

    def taken(self, roots: Sequence[int] | Ints) -> Diagram:
        return Diagram(self._nodes[: len(self)], self.order, self.order).only(roots)

    def level(self, f: int) -> int:
        return int(self._level[self._nodes[f, VARIABLE]])

    def _combined(self, operation: int, f: int, g: int) -> int:
        if (result := combine(*self.arrays, operation, f, g)) == FULL:
            raise FullError
        return result

    def both(self, f: int, g: int) -> int:
        return self._combined(AND, f, g)

    def either(self, f: int, g: int) -> int:
        return self._combined(OR, f, g)

    def odd(self, inputs: Sequence[int]) -> int:
        return reduce(partial(self._combined, XOR), sorted(inputs, key=self.level, reverse=True))

    def negated(self, f: int) -> int:
        return self._combined(XOR, TRUE, f)

    def at_least(self, k: int, inputs: Sequence[int]) -> int:
        """After each input, "j or more" is "j or more before", or it and "j - 1 or more before"."""
        counts = [TRUE] + [FALSE] * k
        upwards = sorted(inputs, key=self.level, reverse=True)  # which keeps the work linear
        for done, source in enumerate(upwards):
            fewest = max(k - (len(inputs) - done), 0)
            for j in range(min(done + 1, k), fewest, -1):
                counts[j] = self.either(counts[j], self.both(source, counts[j - 1]))
        return counts[k]
