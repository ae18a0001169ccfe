"""Independent modules of a network, and orders for the variables of a decision diagram."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce

from priorhull_engine.compile.variables import Graph


def _walk(
    ends: Iterable[int], inputs: Callable[[int], Sequence[int]]
) -> Iterator[tuple[int, bool]]:
    """Depth first. Yields (variable, False) at each meeting, and (variable, True) on leaving."""
    entered: set[int] = set()
    waiting = [(end, False) for end in reversed(list(ends))]
    while waiting:
        index, leaving = waiting.pop()
        yield index, leaving
        if not leaving and index not in entered:
            entered.add(index)
            waiting.append((index, True))
            waiting += [(i, False) for i in reversed(inputs(index))]


def find_modules(graph: Graph, ends: Iterable[int]) -> list[int]:
    """The variables whose causes feed nothing outside them, innermost first.

    The causes of such a variable are all met between entering and leaving it (Dutuit and Rauzy).
    """
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    for time, (index, leaving) in enumerate(_walk(ends, lambda i: graph[i].inputs)):
        first.setdefault(index, time)
        last[index] = time
        if leaving:
            left[index] = time
    span: dict[int, tuple[int, int]] = {}
    modules = []
    for index, time in left.items():
        below = [span[i] for i in graph[index].inputs]
        early = min((a for a, _ in below), default=time)
        late = max((b for _, b in below), default=first[index])
        if first[index] < early and late < time:
            modules.append(index)
        span[index] = (min(early, first[index]), max(late, last[index]))
    return modules


def orders(graph: Graph, ends: Sequence[int]) -> Iterator[list[int]]:
    """Depth-first orders, inputs first, that differ in which input of a gate is taken first."""

    def order(key: Callable[[int], float | tuple[float, ...]]) -> list[int]:
        walk = _walk(ends, lambda i: sorted(graph[i].inputs, key=key))
        return [index for index, leaving in walk if leaving]

    yield (written := order(lambda _: 0))
    tried = [written]
    leaves = {index for index in written if not graph[index].inputs}
    uses = Counter(i for index in written for i in graph[index].inputs)
    weight: dict[int, float] = {}
    support: dict[int, int] = {}
    for place, index in enumerate(written):
        inputs = graph[index].inputs
        weight[index] = sum(weight[i] for i in inputs) or 1.0
        support[index] = reduce(operator.or_, (support[i] for i in inputs), 0) or 1 << place
    for key in (
        lambda i: (i in leaves, -uses[i] * (i in leaves)),
        lambda i: (-weight[i], -uses[i]),
        lambda i: (weight[i], -uses[i]),
        lambda i: (-support[i].bit_count(), -uses[i]),
        lambda i: -uses[i],
        lambda i: (i in leaves, -uses[i], -i),
        lambda i: -i,
    ):
        if (candidate := order(key)) not in tried:
            tried.append(candidate)
            yield candidate
