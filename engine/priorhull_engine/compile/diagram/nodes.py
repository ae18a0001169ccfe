"""The compiled loops that make and combine the nodes of decision diagrams.

A node is a row (variable, low, high) and stands for "if the variable then high, else low". Rows 0
and 1 are false and true. No two nodes are equal, and a node comes after its children.
"""

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled, inlined

FALSE, TRUE, FULL = 0, 1, -1  # FULL: there was no room for a node
VARIABLE, LOW, HIGH, NEXT = range(4)  # NEXT chains the nodes that share a bucket
AND, OR, XOR = 1, 2, 3
_PRIMES = (12_582_917, 4_256_249, 741_457)  # any large ones spread the rows over the buckets
_PENDING = -2


@inlined
def scattered(a: int, b: int, c: int, size: int) -> int:
    """A place in a table whose size is a power of 2."""
    mixed = (a * _PRIMES[0] + b * _PRIMES[1] + c) * _PRIMES[2]
    return (mixed ^ (mixed >> 24)) & (size - 1)


@inlined
def node(nodes: Ints, buckets: Ints, variable: int, low: int, high: int) -> int:
    """The one node with these parts. Row 0 keeps the number of rows in use, as its NEXT."""
    bucket = scattered(low, high, variable, len(buckets))
    n = buckets[bucket]
    while n:
        if nodes[n, LOW] == low and nodes[n, HIGH] == high and nodes[n, VARIABLE] == variable:
            return n
        n = nodes[n, NEXT]
    n = nodes[0, NEXT]
    if n == len(nodes):
        return FULL
    nodes[n, VARIABLE], nodes[n, LOW], nodes[n, HIGH] = variable, low, high
    nodes[n, NEXT] = buckets[bucket]
    buckets[bucket] = n
    nodes[0, NEXT] = n + 1
    return n


@compiled
def insert(nodes: Ints, buckets: Ints, rows: Ints) -> Ints:
    """The node of each of the `rows` of another table. There must be room for them all."""
    places = np.arange(len(rows))
    for n in range(2, len(rows)):
        low, high = places[rows[n, LOW]], places[rows[n, HIGH]]
        places[n] = low if low == high else node(nodes, buckets, rows[n, VARIABLE], low, high)
    return places


@inlined
def _at_once(operation: int, f: int, g: int) -> int:
    """For f <= g, where the result needs no expansion."""
    if f == g:
        return FALSE if operation == XOR else f
    if f == FALSE:
        return FALSE if operation == AND else g
    if f == TRUE and operation != XOR:
        return g if operation == AND else TRUE
    return _PENDING


@compiled
def combine(
    nodes: Ints,
    buckets: Ints,
    cache: Ints,
    level: Ints,
    stack: Ints,
    operation: int,
    f: int,
    g: int,
) -> int:
    """Shannon's expansion on the topmost variable x of the two:

        f op g = if x then (f1 op g1) else (f0 op g0).

    A row of `stack` holds f, g, x and the low result. One of `cache` holds a finished operation.
    """
    depth = 0
    while True:
        f, g = min(f, g), max(f, g)
        result = _at_once(operation, f, g)
        if result == _PENDING:
            slot = scattered(f, g, operation, len(cache))
            if cache[slot, 0] == f and cache[slot, 1] == g and cache[slot, 2] == operation:
                result = cache[slot, 3]
        if result == _PENDING:
            x, y = nodes[f, VARIABLE], nodes[g, VARIABLE]
            x = x if level[x] <= level[y] else y
            stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = f, g, x, _PENDING
            depth = depth + 1
            side = LOW
        else:
            while depth and stack[depth - 1, 3] != _PENDING:
                depth -= 1
                f, g, x, low = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
                result = low if low == result else node(nodes, buckets, x, low, result)
                if result == FULL:
                    return FULL
                slot = scattered(f, g, operation, len(cache))
                cache[slot, 0], cache[slot, 1] = f, g
                cache[slot, 2], cache[slot, 3] = operation, result
            if not depth:
                return result
            f, g, x = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, 2]
            stack[depth - 1, 3] = result
            side = HIGH
        f = nodes[f, side] if nodes[f, VARIABLE] == x else f
        g = nodes[g, side] if nodes[g, VARIABLE] == x else g


@compiled
def reached(nodes: Ints, roots: Ints) -> tuple[Ints, Ints]:
    """The nodes that `roots` need, depth first, as a table of their own; and the roots in it."""
    place = np.zeros(len(nodes), np.int32)
    waiting = np.empty(len(nodes), np.int32)
    rows = np.zeros((len(nodes), 3), np.int32)
    count = 2
    place[TRUE] = TRUE
    for root in roots:
        waiting[0] = root
        depth = int(root > TRUE and not place[root])
        while depth:
            n = waiting[depth - 1]
            low, high = nodes[n, LOW], nodes[n, HIGH]
            if (low and not place[low]) or (high and not place[high]):
                waiting[depth] = low if low and not place[low] else high
                depth += 1
            else:
                rows[count, VARIABLE] = nodes[n, VARIABLE]
                rows[count, LOW], rows[count, HIGH] = place[low], place[high]
                place[n] = count
                count = count + 1
                depth = depth - 1
    return rows[:count].copy(), place[roots].astype(np.int64)


@compiled
def chances(rows: Ints, pairs: Floats, truth: float) -> Floats:
    """That each node has this `truth`, 1 or 0. `pairs` are [variable, (true, false)]."""
    node_chances = np.empty(len(rows))
    node_chances[FALSE], node_chances[TRUE] = 1 - truth, truth
    for n in range(2, len(rows)):
        x = rows[n, VARIABLE]
        node_chances[n] = (
            pairs[x, 0] * node_chances[rows[n, HIGH]] + pairs[x, 1] * node_chances[rows[n, LOW]]
        )
    return node_chances
