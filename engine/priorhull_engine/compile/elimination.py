"""Variable elimination (Dechter, 1999), written out on the tape.

The chance of what was seen is the sum, over the unseen variables, of the product of all tables.
Each variable in turn is summed out of the product of the tables that hold it, which leaves a new
table.
"""

import heapq
import math
from collections.abc import Mapping

import numpy as np

from priorhull_engine.arrays import Ints
from priorhull_engine.compile.bulk import Bulk
from priorhull_engine.compile.tape import ONE, ZERO
from priorhull_engine.compile.variables import Gate, Graph, Variable

_Factor = tuple[tuple[int, ...], Ints]


def plan_elimination(graph: Graph, seen: Mapping[int, int], limit: int) -> list[int] | None:
    """An order that takes the smallest table first, or None if it needs over `limit` entries."""
    near: dict[int, set[int]] = {index: {index} for index in graph if index not in seen}
    work = 0
    for index, variable in graph.items():
        work += variable.states * math.prod(graph[i].states for i in variable.inputs)
        if work > limit:
            return None
        scope = {i for i in (*variable.inputs, index) if i not in seen}
        for i in scope:
            near[i] |= scope

    def size(index: int) -> int:
        return math.prod(graph[i].states for i in near[index])

    heap = [(size(index), index) for index in near]
    order = []
    heapq.heapify(heap)
    while heap:
        entries, index = heapq.heappop(heap)
        if index not in near or entries != size(index):
            continue
        work += entries
        if work > limit:
            return None
        order.append(index)
        joined = near.pop(index) - {index}
        for i in joined:
            near[i] = (near[i] | joined) - {index}
            heapq.heappush(heap, (size(i), i))
    return order


def eliminate(bulk: Bulk, graph: Graph, seen: Mapping[int, int], order: list[int]) -> int:
    """The node of the chance of `seen`."""
    turn = {index: position for position, index in enumerate(order)}
    buckets: list[list[_Factor]] = [[] for _ in range(len(order) + 1)]

    def file(scope: tuple[int, ...], table: Ints) -> None:
        buckets[min((turn[i] for i in scope), default=-1)].append((scope, table))

    for index, variable in graph.items():
        scope = (*variable.inputs, index)
        table = _rows(variable)[tuple(seen.get(i, slice(None)) for i in scope)]
        unseen = [i for i in scope if i not in seen]
        once = tuple(dict.fromkeys(unseen))  # an input named twice keeps only its diagonal
        axes = [once.index(i) for i in unseen]
        file(once, np.einsum(table, axes, list(range(len(once)))) if unseen else np.asarray(table))
    for index, bucket in zip(order, buckets, strict=False):
        kept = tuple(sorted({i for scope, _ in bucket for i in scope} - {index}))
        bucket.sort(key=lambda factor: factor[1].size)
        *others, last = (_aligned(factor, (*kept, index)) for factor in bucket)
        product = others[0] if others else np.asarray(ONE)
        for other in others[1:]:
            product = bulk.mix(product, other, ZERO, ZERO)
        file(kept, bulk.dot(*np.broadcast_arrays(product, last)))
    chance = ONE
    for _, table in buckets[-1]:
        chance = bulk.tape.mix(chance, int(table))
    return chance


def _aligned(factor: _Factor, scope: tuple[int, ...]) -> Ints:
    factor_scope, table = factor
    moved = table.transpose([factor_scope.index(i) for i in scope if i in factor_scope])
    return moved[tuple(slice(None) if i in factor_scope else None for i in scope)]


def _rows(variable: Variable) -> Ints:
    if not isinstance(variable, Gate):
        return variable.rows
    inputs = np.indices((variable.states,) * len(variable.inputs))
    if variable.kind == "atleast":
        state = np.sort(inputs, axis=0)[variable.k - 1]
    elif variable.kind == "not":
        state = 1 - inputs[0]
    else:
        state = 1 - (inputs == 0).sum(axis=0) % 2
    return np.where(state[..., None] == np.arange(variable.states), ONE, ZERO)
