"""Networks whose tables are all known, solved with arrays and not on the tape.

Summing out one variable after another passes a message m from each variable's clique to the next
one's, and leaves the chance of what was seen. A pass back down that tree gives every marginal
(Lauritzen and Spiegelhalter, 1988):

    belief of a clique = its tables x its children's messages x (parent's belief / its own message).

Every term is positive, so small chances keep their relative precision, and zeros stay exact.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats

# Entries of one clique, which then takes 1 GB, and of all, which take about ten seconds.
MOST_IN_A_CLIQUE, _MOST_IN_ALL = 125_000_000, 1_000_000_000
_CHEAP = 1_000_000  # entries in all. A better order would cost more to find than it saves


class KnownFactor(NamedTuple):
    scope: tuple[int, ...]
    table: Floats


def _order(factors: Sequence[KnownFactor], fewest_links: bool) -> tuple[list[int], float]:
    """Greedy: the smallest clique first, or the least weight of new links. With its entries."""
    sizes = dict[int, int]()
    near = dict[int, set[int]]()
    for scope, table in factors:
        sizes |= zip(scope, table.shape, strict=True)
        for variable in scope:
            near.setdefault(variable, set()).update(other for other in scope if other != variable)

    def cost(index: int) -> tuple[int, int]:
        entries = sizes[index] * math.prod(map(sizes.__getitem__, near[index]))
        if not fewest_links or entries > MOST_IN_A_CLIQUE:
            return entries**2, entries
        pairs = itertools.combinations(near[index], 2)
        return sum(sizes[a] * sizes[b] for a, b in pairs if b not in near[a]), entries

    costs = {index: cost(index) for index in near}
    heap = sorted((price, index) for index, price in costs.items())
    order = []
    total = 0
    while heap:
        least, index = heapq.heappop(heap)
        if costs.get(index) == least:
            if least[1] > MOST_IN_A_CLIQUE or (total := total + least[1]) > _MOST_IN_ALL:
                return [], math.inf
            order.append(index)
            del costs[index]
            joined = near.pop(index)
            for other in joined:
                near[other] = (near[other] | joined) - {index, other}
            second = (
                {far for other in joined for far in near[other] if len(near[far] & joined) > 1}
                if fewest_links and least[0]
                else set()
            )
            for other in joined | second:
                costs[other] = cost(other)
                heapq.heappush(heap, (costs[other], other))
    return order, total


def elimination_order(factors: Sequence[KnownFactor]) -> list[int] | None:
    """None if the cliques would be too large."""
    order, entries = _order(factors, fewest_links=False)
    if entries > _CHEAP:
        order, entries = min(
            (order, entries), _order(factors, True), key=lambda ordering: ordering[1]
        )
    return order if entries < math.inf else None


def _product(factors: Iterable[KnownFactor], scope: tuple[int, ...]) -> Floats:
    """Each factor's variables are in the order of `scope`."""
    product = np.ones(())
    for factor_scope, table in sorted(factors, key=lambda factor: factor.table.size):
        product = (
            product
            * table[tuple(slice(None) if index in factor_scope else None for index in scope)]
        )
    return product


def solve(
    factors: Sequence[KnownFactor], order: Sequence[int], marginals: bool
) -> tuple[float, dict[int, Floats]]:
    """The sum of the factors' product, and if asked, that for each state of each variable."""
    turn = {index: place for place, index in enumerate(order)}
    buckets: list[list[KnownFactor]] = [[] for _ in range(len(order) + 1)]
    for scope, table in factors:
        axes = sorted(range(len(scope)), key=lambda k: turn[scope[k]])
        moved = KnownFactor(tuple(scope[k] for k in axes), table.transpose(axes).copy())
        buckets[turn[moved.scope[0]] if scope else -1].append(moved)
    scopes = []
    messages = []
    children = [list[int]() for _ in buckets]
    for place in range(len(order)):
        clique = {index for factor in buckets[place] for index in factor.scope}
        scopes.append(scope := tuple(sorted(clique, key=turn.__getitem__)))
        messages.append(
            KnownFactor(scope[1:], np.asarray(_product(buckets[place], scope).sum(axis=0)))
        )
        parent = turn[scope[1]] if scope[1:] else -1
        buckets[parent].append(messages[-1])
        children[parent].append(place)
    total = math.prod(float(factor.table) for factor in buckets[-1])
    by_variable: dict[int, Floats] = {}
    if not marginals:
        return total, by_variable
    for place in reversed(range(len(order))):
        scope = scopes[place]
        belief = _product(buckets[place], scopes[place])
        by_variable[order[place]] = belief.reshape(len(belief), -1).sum(axis=1)
        for child in children[place]:
            kept, sent = messages[child]
            whole = np.einsum(belief, range(len(scope)), [scope.index(index) for index in kept])
            rest = np.divide(whole, sent, out=np.zeros(sent.shape), where=sent > 0)
            buckets[child].append(KnownFactor(kept, rest))
        buckets[place].clear()
    return total, by_variable


def given(factor: KnownFactor, seen: Mapping[int, int]) -> KnownFactor:
    """With the `seen` variables in their states. One with a single state is always seen."""
    sizes = dict(zip(factor.scope, factor.table.shape, strict=True))
    states = [seen.get(index, 0 if sizes[index] == 1 else None) for index in factor.scope]
    table = np.asarray(
        factor.table[tuple(slice(None) if state is None else state for state in states)]
    )
    return KnownFactor(
        tuple(index for index, state in zip(factor.scope, states, strict=True) if state is None),
        table,
    )
