"""`Tape.mix` and `Tape.dot` for whole tables at once, with the same arithmetic in the same order.

Equal expressions share a node here too, through a hash table in an array.
"""

import numpy as np

from priorhull_engine.arrays import Ints, TooLargeError
from priorhull_engine.compile.diagram.nodes import scattered
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.tape import MAX_SHARED_NODES, ONE, ZERO, Tape

_FEWEST = 200  # entries. A smaller table is quicker one by one, and shares with the whole tape
_FULLEST = 0.75  # of the hash table. Fresh memory costs more than a few longer searches
_NODE = 4  # the column of the hash table that follows the operands. It is 0 in an empty row


@compiled
def _file(table: Ints, operands: Ints, nodes: Ints, fresh: int) -> int:
    """Sets the `nodes` that are 0. New ones count up from `fresh`, and the next is returned."""
    for k in range(len(operands)):
        a, b, c, d = operands[k]
        place = scattered(scattered(a, b, c, len(table)), d, a, len(table))
        row = table[place]
        while row[_NODE] and not (row[0] == a and row[1] == b and row[2] == c and row[3] == d):
            place = (place + 1) % len(table)
            row = table[place]
        if not row[_NODE]:
            row[0], row[1], row[2], row[3], row[_NODE] = a, b, c, d, nodes[k] or fresh
            fresh += not nodes[k]
        nodes[k] = row[_NODE]
    return fresh


class Bulk:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._table = np.zeros((0, _NODE + 1), dtype=np.int32)
        self._count = 0

    def _shared(self, operands: Ints) -> Ints:
        """The node of each row (a, b, c, d)."""
        if (wanted := int((self._count + len(operands)) / _FULLEST) + 1) > len(self._table):
            held = self._table[self._table[:, _NODE] > 0]
            self._table = np.zeros((1 << wanted.bit_length(), _NODE + 1), dtype=np.int32)
            _file(self._table, held[:, :_NODE].copy(), held[:, _NODE].copy(), 0)
        first = len(self.tape)
        nodes = np.zeros(len(operands), dtype=np.int32)
        rows = np.empty((_file(self._table, operands, nodes, first) - first, _NODE), dtype=np.int32)
        self._count += len(rows)
        if self._count > MAX_SHARED_NODES:
            raise TooLargeError(f"it needs more than {MAX_SHARED_NODES:,} arithmetic steps")
        rows[nodes[nodes >= first] - first] = operands[nodes >= first]
        self.tape.extend(rows)
        return nodes

    def mix(self, *operands: Ints | int) -> Ints:
        """a b + c d, for four arrays of nodes."""
        shape = np.broadcast(*operands).shape
        tape = self.tape
        if np.prod(shape) < _FEWEST:
            return np.array(np.frompyfunc(tape.mix, 4, 1)(*operands), dtype=np.int32)
        a, b, c, d = (operand.ravel() for operand in np.broadcast_arrays(*operands))
        first = (a != ZERO) & (b != ZERO)
        second = (c != ZERO) & (d != ZERO)
        both = first & second
        a = np.where(first, a, c)
        b = np.where(first, b, d)
        c = c * both
        d = d * both
        nodes = np.where(first | second, a + b - ONE, ZERO).astype(np.int32)  # if a or b is ONE
        places = np.flatnonzero(both | ((first | second) & (a != ONE) & (b != ONE)))
        rows = np.column_stack([operand[places] for operand in (a, b, c, d)]).astype(np.int32)
        if (known := tape.are_constant(rows).all(axis=1)).any():
            x = tape.numbers(rows[known])
            assert x is not None
            nodes[places[known]] = tape.constants(x[:, 0] * x[:, 1] + x[:, 2] * x[:, 3])
            places = places[~known]
            rows = rows[~known]
        nodes[places] = self._shared(rows)
        return nodes.reshape(shape)

    def dot(self, left: Ints, right: Ints) -> Ints:
        """Along the last axis, of two arrays of one shape."""
        shape, states = left.shape[:-1], left.shape[-1]
        left = left.reshape(-1, states)
        right = right.reshape(-1, states)
        if len(left) < _FEWEST:
            return np.array(list(map(self.tape.dot, left.tolist(), right.tolist()))).reshape(shape)
        if states == 1:
            return self.mix(left, right, ZERO, ZERO).reshape(shape)
        zeros_last = np.argsort((left == ZERO) | (right == ZERO), axis=1, kind="stable")
        a, b = (np.take_along_axis(factors, zeros_last, axis=1).T for factors in (left, right))
        total = self.mix(a[0], b[0], a[1], b[1])
        for k in range(2, states):
            total = self.mix(a[k], b[k], total, ONE)
        return total.reshape(shape)
