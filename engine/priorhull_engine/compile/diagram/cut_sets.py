"""Minimal cut sets, held as a zero-suppressed diagram (Minato, 1993; Rauzy, 1993).

A cut set is a set of events whose failure, with all others working, brings about the top event.
In such a diagram a node stands for the sets of its low child, and those of its high child with its
variable added. Row 0 holds no set, and row 1 only the empty one. Then

    minimal(if x then f1 else f0) = minimal(f0)  and  x + (minimal(f1) without minimal(f0)),

where "F without G" drops each set of F that holds a set of G.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from priorhull_engine.arrays import Floats, Ints, TooLargeError
from priorhull_engine.compile.diagram.nodes import FULL, HIGH, LOW, VARIABLE, node, scattered
from priorhull_engine.compile.diagram.pool import Diagram, Pool
from priorhull_engine.compile.jit import compiled

_NO_SET, _EMPTY_SET = 0, 1
_ROOMS = (1 << 16, 1 << 20, 1 << 23, 1 << 25)  # nodes, in turn. The last takes about 1.5 GB
_WHOLE = 2.0**53  # a double counts exactly up to here


@compiled
def _without(
    nodes: Ints, buckets: Ints, cache: Ints, level: Ints, stack: Ints, f: int, g: int
) -> int:
    """With x the top variable of f, and g0 and g1 the sets of g without it and with it:

        low = f0 without g0,   high = (f1 without g1) without g0.

    A row of `stack` holds f, g, the number of these three that are done, and `low`.
    """
    depth = 0
    while True:
        while f > _EMPTY_SET and level[nodes[g, VARIABLE]] < level[nodes[f, VARIABLE]]:
            g = nodes[g, LOW]
        slot = scattered(f, g, 0, len(cache))
        if g == _EMPTY_SET or f == g:
            result = _NO_SET
        elif g == _NO_SET or f <= _EMPTY_SET:
            result = f
        elif cache[slot, 0] == f and cache[slot, 1] == g:
            result = cache[slot, 2]
        else:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = f, g, -1
            depth = depth + 1
            result = _NO_SET
        while depth and stack[depth - 1, 2] == 2:
            depth -= 1
            f, g, low = stack[depth, 0], stack[depth, 1], stack[depth, 3]
            result = node(nodes, buckets, nodes[f, VARIABLE], low, result) if result else low
            if result == FULL:
                return FULL
            slot = scattered(f, g, 0, len(cache))
            cache[slot, 0], cache[slot, 1], cache[slot, 2] = f, g, result
        if not depth:
            return result
        stack[depth - 1, 2] += 1
        f, g, done = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, 2]
        shared = nodes[g, VARIABLE] == nodes[f, VARIABLE]
        if done == 1:
            stack[depth - 1, 3] = result
            f = nodes[f, HIGH]
            g = nodes[g, HIGH] if shared else _NO_SET
        else:
            f = result if done else nodes[f, LOW]
            g = nodes[g, LOW] if shared else g


@compiled
def _minimal(nodes: Ints, buckets: Ints, cache: Ints, level: Ints, stack: Ints, rows: Ints) -> Ints:
    sets = np.arange(len(rows))
    for n in range(2, len(rows)):
        low = sets[rows[n, LOW]]
        high = _without(nodes, buckets, cache, level, stack, sets[rows[n, HIGH]], low)
        sets[n] = node(nodes, buckets, rows[n, VARIABLE], low, high) if high > 0 else low
        if high == FULL or sets[n] == FULL:
            return sets[:0]
    return sets


def minimal_sets(diagram: Diagram) -> Diagram:
    """Of each root of an ordinary diagram."""
    for room in (size for size in _ROOMS if size > len(diagram)):
        pool = Pool(room - 1, diagram.order)
        if len(sets := _minimal(*pool.arrays, diagram.rows)):
            return pool.taken(sets[diagram.roots])
    raise TooLargeError(f"the diagram of its cut sets needs more than {_ROOMS[-1]:,} nodes")


@compiled
def _one_more(rows: Ints, fewer: Floats, counts: Floats) -> None:
    """From each node's number of sets with k events, its number with k + 1."""
    for n in range(2, len(rows)):
        counts[n] = counts[rows[n, LOW]] + fewer[rows[n, HIGH]]


_one_more_exactly = getattr(_one_more, "py_func", _one_more)  # as written, for any size of integer


def count_by_order(sets: Diagram, exact: bool = False) -> dict[int, int]:
    """Over all roots. Doubles count first, and Python's integers where those would round."""
    counts = np.zeros(len(sets), dtype=object if exact else float)
    counts[_EMPTY_SET] = 1
    by_order = dict[int, int]()
    for order in range(len(sets.order) + 1):
        if not counts.any():
            break
        if not exact and counts.max() >= _WHOLE:
            return count_by_order(sets, exact=True)
        if total := sum(map(int, counts[sets.roots])):
            by_order[order] = total
        fewer = counts
        counts = np.zeros_like(counts)
        (_one_more_exactly if exact else _one_more)(sets.rows, fewer, counts)
    return by_order


@compiled
def _heaviest(rows: Ints, logs: Floats) -> Floats:
    """The greatest sum of `logs` over a set of each node."""
    best = np.zeros(len(rows))
    best[_NO_SET] = -np.inf
    for n in range(2, len(rows)):
        best[n] = max(best[rows[n, LOW]], logs[rows[n, VARIABLE]] + best[rows[n, HIGH]])
    return best


def largest(sets: Diagram, logs: Floats, of_roots: Floats) -> Iterator[tuple[int, list[int]]]:
    """Each set with its root, by falling sum of its variables' and its root's finite logs.

    The best set under a node is known. So each set takes one walk, which files the turns it missed.
    """
    best = _heaviest(sets.rows, logs)
    rows = sets.rows
    turns = itertools.count()
    waiting: list[tuple[float, int, int, int, float, tuple[int, ...]]] = []

    def file(root: int, n: int, gathered: float, chosen: tuple[int, ...]) -> None:
        if n != _NO_SET:
            heapq.heappush(waiting, (-gathered - best[n], next(turns), root, n, gathered, chosen))

    for root, n in enumerate(sets.roots.tolist()):
        file(root, n, of_roots[root], ())
    while waiting:
        *_, root, n, gathered, chosen = heapq.heappop(waiting)
        while n != _EMPTY_SET:
            x, low, high = rows[n].tolist()
            without = (low, gathered, chosen)
            with_x = (high, gathered + logs[x], (*chosen, x))
            if best[low] > logs[x] + best[high]:
                taken, missed = without, with_x
            else:
                taken, missed = with_x, without
            file(root, *missed)
            n, gathered, chosen = taken
        yield root, list(chosen)
