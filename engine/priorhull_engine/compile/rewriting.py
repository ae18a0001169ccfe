"""Equivalent forms of a network of gates that fall into more independent modules."""

import itertools
from collections import defaultdict
from collections.abc import Container, Iterator

from priorhull_engine.compile.variables import Gate, Graph, Variable


def _joins(variable: Variable) -> str | None:
    if not isinstance(variable, Gate) or variable.kind != "atleast":
        return None
    return "or" if variable.k == 1 else "and" if variable.k == len(variable.inputs) else None


def _joined(join: str | None, inputs: list[int], states: int) -> Gate:
    once = tuple(dict.fromkeys(inputs))
    return Gate(once, states, "atleast", 1 if join == "or" else len(once))


def _effects(graph: Graph) -> dict[int, set[int]]:
    effects = defaultdict(set)
    for index, variable in graph.items():
        for source in variable.inputs:
            effects[source].add(index)
    return effects


def _flatten(graph: dict[int, Variable], ends: Container[int]) -> None:
    """or(a, or(b, c)) becomes or(a, b, c), where nothing else uses the inner gate."""
    effects = _effects(graph)
    for index in list(reversed(graph)):
        if index in graph and (join := _joins(gate := graph[index])):
            inputs = []
            waiting = list(dict.fromkeys(reversed(gate.inputs)))
            while waiting:
                source = waiting.pop()
                inner = _joins(graph[source])
                alike = inner == join or (inner and len(graph[source].inputs) == 1)
                if alike and len(effects[source]) == 1 and source not in ends:
                    waiting += dict.fromkeys(reversed(graph.pop(source).inputs))
                else:
                    inputs.append(source)
            graph[index] = _joined(join, inputs, gate.states)


def _gather(graph: dict[int, Variable], ends: Container[int], fresh: Iterator[int]) -> None:
    """Inputs that always appear together, in gates of one kind, get a gate of their own."""
    together = defaultdict(list)
    for index, effects in _effects(graph).items():
        if index not in ends and len(joins := {_joins(graph[effect]) for effect in effects}) == 1:
            together[frozenset(effects), joins.pop(), bool(graph[index].inputs)].append(index)
    for (users, join, gates), members in together.items():
        alone = len(users) == 1 and (gates or len(members) == len(graph[min(users)].inputs))
        if join and len(members) > 1 and not alone:
            new = next(fresh)
            gathered = set(members)
            graph[new] = _joined(join, members, graph[members[0]].states)
            for user in users:
                inputs = [new if source in gathered else source for source in graph[user].inputs]
                graph[user] = _joined(join, inputs, graph[user].states)


def rewritten(graph: Graph, ends: Container[int]) -> dict[int, Variable]:
    """New gates get negative numbers. Those that remain mean what they did."""
    result = dict(graph)
    _flatten(result, ends)
    _gather(result, ends, itertools.count(-1, -1))
    return result
