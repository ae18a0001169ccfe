"""Arithmetic on whole vectors: of plain numbers where all is known, and else of a tape's nodes.

Each solver is written once for both. All operands are from 0 up, so no sum cancels.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import CAPPED, RATIO, REST
from priorhull_engine.compile.tape import ONE, ZERO, Tape
from priorhull_engine.expression import Expression, constant

Vector = NDArray[Any]  # a 0 in it stands for zero, and a 1 for one, in either arithmetic


class VectorArithmetic(Protocol):
    def constants(self, values: Floats) -> Vector: ...

    def of(self, values: list[Expression]) -> Vector: ...

    def expressions(self, values: Vector) -> list[Expression]: ...

    def mix(self, a: Vector, b: Vector | int, c: Vector | int = 0, d: Vector | int = 0) -> Vector:
        """a b + c d."""

    def sums(self, groups: Ints, left: Vector, right: Vector, count: int) -> Vector:
        """For each of `count` groups, the sum of its products."""

    def ratio(self, a: Vector, b: Vector) -> Vector: ...

    def rest(self, a: Vector) -> Vector:
        """1 - a, cut at 0."""

    def capped(self, a: Vector) -> Vector:
        """a, cut at 1. That changes no chance, but it narrows a chance's interval."""


class InNumbers:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def constants(self, values: Floats) -> Vector:
        return values

    def of(self, values: list[Expression]) -> Vector:
        return np.array([value.value for value in values], dtype=float)

    def expressions(self, values: Vector) -> list[Expression]:
        return [constant(self._tape, value) for value in values.tolist()]

    def mix(self, a: Vector, b: Vector | int, c: Vector | int = 0, d: Vector | int = 0) -> Vector:
        return a * b + c * d

    def sums(self, groups: Ints, left: Vector, right: Vector, count: int) -> Vector:
        return np.bincount(groups, left * right, count)

    def ratio(self, a: Vector, b: Vector) -> Vector:
        return np.asarray(a / b)

    def rest(self, a: Vector) -> Vector:
        return np.asarray(np.maximum(1 - a, 0.0))

    def capped(self, a: Vector) -> Vector:
        return a


class OnTape:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def constants(self, values: Floats) -> Vector:
        return self._tape.constants(values).astype(np.int64)

    def of(self, values: list[Expression]) -> Vector:
        return np.array([value.node for value in values], dtype=np.int64)

    def expressions(self, values: Vector) -> list[Expression]:
        return [Expression(self._tape, node, 0.0) for node in values.tolist()]

    def mix(self, a: Vector, b: Vector | int, c: Vector | int = 0, d: Vector | int = 0) -> Vector:
        rows = np.empty((len(a), 4), dtype=np.int64)
        for column, operand in enumerate((a, b, c, d)):
            rows[:, column] = operand
        has_first = (rows[:, 0] != ZERO) & (rows[:, 1] != ZERO)
        has_second = (rows[:, 2] != ZERO) & (rows[:, 3] != ZERO)
        is_copy = has_first & ~has_second & (rows[:, 1] == ONE)
        is_new = (has_first | has_second) & ~is_copy
        nodes = np.where(is_copy, rows[:, 0], ZERO)
        nodes[is_new] = len(self._tape) + np.arange(np.count_nonzero(is_new))
        self._tape.extend(rows[is_new])
        return nodes

    def sums(self, groups: Ints, left: Vector, right: Vector, count: int) -> Vector:
        """Neighbours in a group are added in pairs, until one is left."""
        kept = np.flatnonzero((left != ZERO) & (right != ZERO))
        kept = kept[np.argsort(groups[kept], kind="stable")]
        groups, left, right = groups[kept], left[kept], right[kept]
        while True:
            rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
            firsts = np.flatnonzero(rank % 2 == 0)
            seconds = np.minimum(firsts + 1, len(groups) - 1)
            has_second = rank[seconds] % 2 == 1
            left = self.mix(left[firsts], right[firsts], left[seconds] * has_second, right[seconds])
            groups = groups[firsts]
            right = np.full(len(left), ONE)
            if rank.max(initial=0) < 2:
                break
        totals = np.full(count, ZERO)
        totals[groups] = left
        return totals

    def ratio(self, a: Vector, b: Vector) -> Vector:
        pairs = zip(a.tolist(), b.tolist(), strict=True)
        return np.array([x and self._tape.apply(RATIO, x, y) for x, y in pairs], dtype=np.int64)

    def rest(self, a: Vector) -> Vector:
        return np.array([self._tape.apply(REST, node) for node in a.tolist()], dtype=np.int64)

    def capped(self, a: Vector) -> Vector:
        return np.array([self._tape.apply(CAPPED, node) for node in a.tolist()], dtype=np.int64)
