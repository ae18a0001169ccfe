"""Sifting (Rudell, 1993): each variable in turn moves to the level at which the diagram is least.

It moves by swaps with its neighbour, which change only the nodes of those two:

    if x then (if y then f11 else f10) else (if y then f01 else f00)
  = if y then (if x then f11 else f01) else (if x then f10 else f00).

Here NEXT chains the nodes of one variable from `first[variable]`, and the unused rows from
`first[0]`. `sizes` counts each variable's nodes, and `sizes[0]` all of them.
"""

import numpy as np

from priorhull_engine.arrays import Flags, Ints
from priorhull_engine.compile.diagram.nodes import HIGH, LOW, NEXT, VARIABLE, scattered
from priorhull_engine.compile.jit import compiled, inlined, kernel

_USES = 4  # a further column: the number of a node's parents
_GROWTH = 1.15  # past this multiple of the least size so far, a variable is unlikely to do better
_ROOM = 5  # times the nodes. A swap at most triples them, and the way back adds what was there


@inlined
def _slot(nodes: Ints, table: Ints, low: int, high: int) -> int:
    """Where the open hash table of one variable has this node, or has room for it."""
    slot = scattered(low, high, 0, len(table))
    while table[slot] and (nodes[table[slot], LOW] != low or nodes[table[slot], HIGH] != high):
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined
def _file(nodes: Ints, first: Ints, sizes: Ints, n: int, variable: int) -> None:
    nodes[n, VARIABLE] = variable
    nodes[n, NEXT] = first[variable]
    first[variable] = n
    sizes[variable] += 1


@inlined
def _node(nodes: Ints, first: Ints, sizes: Ints, table: Ints, x: int, low: int, high: int) -> int:
    """The one node of x with these children. `table` is an open hash table of the nodes of x."""
    slot = _slot(nodes, table, low, high)
    if not table[slot]:
        n = table[slot] = first[0]
        first[0] = nodes[n, NEXT] if nodes[n, NEXT] else n + 1
        nodes[n, LOW], nodes[n, HIGH] = low, high
        nodes[low, _USES] += 1
        nodes[high, _USES] += 1
        _file(nodes, first, sizes, n, x)
    return table[slot]


@inlined
def _set_apart(nodes: Ints, first: Ints, sizes: Ints, x: int, y: int) -> int:
    """Takes the nodes with a child of y from the chain of x, and returns their own chain."""
    n = first[x]
    apart = 0
    first[x] = sizes[x] = 0
    while n:
        later = nodes[n, NEXT]
        if y in (nodes[nodes[n, LOW], VARIABLE], nodes[nodes[n, HIGH], VARIABLE]):
            nodes[n, NEXT] = apart
            apart = n
        else:
            _file(nodes, first, sizes, n, x)
        n = later
    return apart


@inlined
def _free_unused(nodes: Ints, first: Ints, sizes: Ints, y: int) -> None:
    n = first[y]
    first[y] = sizes[y] = 0
    while n:
        later = nodes[n, NEXT]
        if nodes[n, _USES]:
            _file(nodes, first, sizes, n, y)
        else:
            nodes[nodes[n, LOW], _USES] -= 1
            nodes[nodes[n, HIGH], _USES] -= 1
            nodes[n, NEXT] = first[0]
            first[0] = n
        n = later


@kernel
def _swap(nodes: Ints, first: Ints, sizes: Ints, spare: Ints, x: int, y: int) -> int:
    """Take x from just above y to just below it. Returns the work, in nodes visited."""
    of_x = sizes[x]
    of_y = sizes[y]
    size = 2
    moving = int(_set_apart(nodes, first, sizes, x, y))
    if moving == 0:
        return of_x + 1
    while size < 2 * (2 * of_x - sizes[x]):  # each moving node makes at most two
        size *= 2
    table = spare[:size]
    n = first[x]
    for slot in range(size):
        table[slot] = 0
    while n:
        table[_slot(nodes, table, nodes[n, LOW], nodes[n, HIGH])] = n
        n = nodes[n, NEXT]
    while moving > 0:
        later, f0, f1 = nodes[moving, NEXT], nodes[moving, LOW], nodes[moving, HIGH]
        for side in (LOW, HIGH):
            low = nodes[f0, side] if nodes[f0, VARIABLE] == y else f0
            high = nodes[f1, side] if nodes[f1, VARIABLE] == y else f1
            child = low if low == high else _node(nodes, first, sizes, table, x, low, high)
            nodes[moving, side] = child
            nodes[child, _USES] += 1
        nodes[f0, _USES] -= 1
        nodes[f1, _USES] -= 1
        _file(nodes, first, sizes, moving, y)
        moving = later
    _free_unused(nodes, first, sizes, y)
    sizes[0] += sizes[x] + sizes[y] - of_x - of_y
    return of_x + of_y + sizes[x] + sizes[y]


@compiled
def sift(rows: Ints, roots: Ints, order: Ints, tied: Flags, budget: int) -> Ints:
    """The nodes under a new `order`, which is changed in place.

    Roots keep their rows. A `tied` variable stays just below the one before it.
    """
    nodes = np.zeros((_ROOM * len(rows), 5), np.int32)
    table = np.empty(_ROOM * _ROOM * len(rows), np.int32)
    first = np.zeros(len(tied), np.int64)
    sizes = np.zeros(len(tied), np.int64)
    for n in range(2, len(rows)):
        for side in (LOW, HIGH):
            nodes[n, side] = rows[n, side]
            nodes[rows[n, side], _USES] += 1
        _file(nodes, first, sizes, n, rows[n, VARIABLE])
    for root in roots:
        nodes[root, _USES] += 1
    first[0] = len(rows)
    sizes[0] = len(rows)
    work = 0
    last = len(order) - 1
    for x in np.argsort(-sizes, kind="mergesort")[1:]:
        if work > budget or sizes[x] <= 1:
            break
        at = best = np.argmax(order == x)
        if tied[x] or (at < last and tied[order[at + 1]]):
            continue
        start = at
        least = sizes[0]
        near = 0 if 2 * at < last else last
        for leg in range(3):  # towards the nearer end, towards the other, and back to the best
            goal = near if leg == 0 else last - near if leg == 1 else best
            while at != goal:
                step = 1 if goal > at else -1
                if leg < 2 and step * (at - start) > 0 and sizes[0] > _GROWTH * least:
                    break
                upper = min(at, at + step)
                work += _swap(nodes, first, sizes, table, order[upper], order[upper + 1])
                order[at] = order[at + step]
                order[at + step] = x
                at = at + step
                if sizes[0] < least and not (at < last and tied[order[at + 1]]):
                    least = sizes[0]
                    best = at
    return nodes
