"""A growing list of sums and products, on which every probability of a model is one node."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, TooLargeError
from priorhull_engine.compile.instructions import CONSTANT, EXP, INPUT, MIX, RATIO, apply
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.program import Program

ZERO, ONE = 0, 1
# Nodes that are looked up to be shared each take up to 200 bytes, and the others 20.
MAX_SHARED_NODES, MAX_NODES = 10_000_000, 30_000_000


class Tape:
    """A node is five numbers: an operation and four operands.

    Equal expressions share a node, and constants are folded as they come.
    """

    def __init__(self) -> None:
        self._rows = array("i")
        self._known: dict[tuple[int, ...] | float, int] = {}
        self.values: dict[int, float] = {}
        self._defaults: dict[int, float] = {}
        self.pairs: dict[tuple[int, int], None] = {}  # of chances that sum to 1, in order
        self.bounded: set[int] = set()  # nodes known to have a finite range, whatever their steps
        self.constant(0.0)
        self.constant(1.0)

    def __len__(self) -> int:
        return len(self._rows) // 5

    def _append(self, row: tuple[int, ...]) -> int:
        node = len(self._rows) // 5
        if len(self._known) >= MAX_SHARED_NODES:
            raise TooLargeError(f"it needs more than {MAX_SHARED_NODES:,} arithmetic steps")
        self._rows.extend(row)
        return node

    def _shared(self, row: tuple[int, ...]) -> int:
        if row not in self._known:
            self._known[row] = self._append(row)
        return self._known[row]

    def input(self, default: float | None = None) -> int:
        """A program that does not take it as an input gives it the `default`."""
        node = self._append((INPUT, 0, 0, 0, 0))
        if default is not None:
            self._defaults[node] = default
        return node

    def constant(self, value: float) -> int:
        value = float(value)
        if value not in self._known:
            self._known[value] = self._append((CONSTANT, 0, 0, 0, 0))
            self.values[self._known[value]] = value
        return self._known[value]

    def constants(self, values: Floats) -> Ints:
        distinct, places = np.unique(values, return_inverse=True)
        return np.array([self.constant(each) for each in distinct.tolist()])[places].reshape(
            values.shape
        )

    def are_constant(self, nodes: Ints) -> Flags:
        return np.asarray(np.frombuffer(self._rows, dtype=np.intc)[::5][nodes] == CONSTANT)

    def multipliers(self, node: int) -> list[float]:
        """The constants that some step multiplies this node by. A 1 only serves to add it."""
        rows = np.frombuffer(self._rows, dtype=np.intc).reshape(-1, 5)
        products = rows[rows[:, 0] == MIX, 1:].reshape(-1, 2)
        others = np.unique(products[(products == node).any(axis=1)]).tolist()
        return [self.values[other] for other in others if other in self.values and other != ONE]

    def numbers(self, nodes: Ints) -> Floats | None:
        """Their values, if all are constants."""
        distinct, places = np.unique(nodes, return_inverse=True)
        found = [self.values.get(each) for each in distinct.tolist()]
        return None if None in found else np.array(found)[places].reshape(nodes.shape)

    def mix(self, a: int, b: int, c: int = ZERO, d: int = ZERO) -> int:
        """a b + c d."""
        if ZERO in (a, b):
            a, b, c, d = c, d, ZERO, ZERO
        if ZERO in (c, d):
            c = d = ZERO
            if ZERO in (a, b):
                return ZERO
            if ONE in (a, b):
                return a + b - ONE
        known = self.values
        if a in known and b in known and c in known and d in known:
            return self.constant(known[a] * known[b] + known[c] * known[d])
        return self._shared((MIX, a, b, c, d))

    def dot(self, left: Iterable[int], right: Iterable[int]) -> int:
        pairs = [pair for pair in zip(left, right, strict=True) if ZERO not in pair]
        if not pairs:
            return ZERO
        total = self.mix(*pairs[0], *(pairs[1] if len(pairs) > 1 else ()))
        for a, b in pairs[2:]:
            total = self.mix(a, b, total, ONE)
        return total

    def apply(self, operation: int, a: int, b: int = ZERO) -> int:
        if not MIX < operation < CONSTANT:
            raise ValueError(f"unknown operation {operation}")
        if a in self.values and b in self.values:
            return self.constant(apply(operation, self.values[a], self.values[b]))
        return self._shared((operation, a, b, ZERO, ZERO))

    def ratio(self, a: int, b: int) -> int:
        return ZERO if a == ZERO else ONE if a == b else self.apply(RATIO, a, b)

    def pair(self, row: Sequence[int]) -> None:
        """Note the chances of all states of something. Two of them are then known to sum to 1."""
        if len(row) == 2 and not all(node in self.values for node in row):
            self.pairs[row[0], row[1]] = None

    def extend(self, operands: Ints) -> None:
        """Append many MIX rows as they are. The first becomes node `len(self)`."""
        if len(self) + len(operands) > MAX_NODES:
            raise TooLargeError(f"it needs more than {MAX_NODES:,} arithmetic steps")
        rows = np.full((len(operands), 5), MIX, dtype=np.intc)
        rows[:, 1:] = operands
        self._rows.frombytes(rows.tobytes())

    def substituted(self, program: Program, inputs: Sequence[int]) -> list[int]:
        """The outputs of a program, written on the tape again with these nodes as its inputs."""
        nodes = [
            *inputs,
            *program.nodes[program.width : len(program.nodes) - len(program.code)].tolist(),
        ]
        for operation, *slots in program.code.tolist():
            a, b, c, d = (nodes[slot] for slot in slots)
            nodes.append(self.mix(a, b, c, d) if operation == MIX else self.apply(operation, a, b))
            if (
                operation == MIX
                and (program.nodes[slots[0]], program.nodes[slots[2]]) in self.pairs
            ):
                self.pair([a, c])
        return [nodes[slot] for slot in program.outputs]

    def leaves(self, outputs: Sequence[int], given: Sequence[int] = ()) -> list[int]:
        """The inputs on which these nodes depend, other than through the nodes `given`."""
        rows = np.frombuffer(self._rows, dtype=np.intc).reshape(-1, 5)
        needed = _needed(rows, np.array(outputs, dtype=np.int64), np.array(given, dtype=np.int64))
        return np.flatnonzero(needed & (rows[:, 0] == INPUT)).tolist()

    def factors(self, node: int) -> list[int]:
        """The nodes whose product is `node`, constants left out."""
        found, waiting = [], [node]
        while waiting:
            node = waiting.pop()
            operation, a, b, c, _ = self._rows[5 * node : 5 * node + 5]
            if operation == MIX and c == ZERO:
                waiting += [a, b]
            elif operation != CONSTANT:
                found.append(node)
        return found

    def exponent(self, node: int) -> int | None:
        """The node u, if `node` is exp(u)."""
        return self._rows[5 * node + 1] if self._rows[5 * node] == EXP else None

    def quotient(self, node: int) -> list[int]:
        """The dividend and the divisor, if `node` is a ratio, or else the node alone."""
        operation, a, b = self._rows[5 * node : 5 * node + 3]
        return [a, b] if operation == RATIO else [node]

    def program(self, outputs: Sequence[int] | Ints, inputs: Sequence[int] | Ints) -> Program:
        """Compile `outputs` as functions of `inputs`, which may be nodes of any kind."""
        rows = np.frombuffer(self._rows, dtype=np.intc).reshape(-1, 5)
        wanted, given = np.asarray(outputs, dtype=np.int64), np.asarray(inputs, dtype=np.int64)
        needed = _needed(rows, wanted, given)
        constants = np.flatnonzero(needed & (rows[:, 0] >= CONSTANT))
        steps = np.flatnonzero(needed & (rows[:, 0] < CONSTANT))
        order = np.concatenate([given, constants, steps])
        slot = np.zeros(len(rows), dtype=np.uint32)
        slot[order] = np.arange(len(order))
        code = rows[steps].astype(np.uint32)
        code[:, 1:] = slot[code[:, 1:]]
        blank = np.zeros(len(order))
        blank[slot[constants]] = [
            self.values[node] if node in self.values else self._defaults[node]
            for node in constants.tolist()
        ]
        return Program(code, blank, slot[wanted].astype(np.int64), len(given), order)


@compiled
def _needed(rows: Ints, outputs: Ints, inputs: Ints) -> Flags:
    needed, given = np.zeros(len(rows), dtype=np.bool_), np.zeros(len(rows), dtype=np.bool_)
    needed[ZERO] = True
    for node in outputs:
        needed[node] = True
    for node in inputs:
        given[node] = True
    for node in range(len(rows) - 1, -1, -1):
        if given[node]:
            needed[node] = False
        elif needed[node]:
            for k in range(1, 5):
                needed[rows[node, k]] = True
    return needed
