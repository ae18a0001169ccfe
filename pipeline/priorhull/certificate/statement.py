"""The model and the data behind some nodes, written out as the checker reads them."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from priorhull.experiment.data import Row, Tests
from priorhull.experiment.model import GateNode, Group, MemberNode, Model, Node, PartNode
from priorhull.experiment.priors import Formula, Known, SameAs, Uncertain
from priorhull.experiment.whole import Experiment
from priorhull.model.analysis import rows_in
from priorhull_engine.priors.dirichlet import Dirichlet

_USUAL_STATES = ("failed", "working")


class NotCoveredError(Exception):
    """Its text says why there is no certificate, as a clause."""


def _shared(unit: Node | Group) -> set[str]:
    """The names of the nodes and the deviates whose unknowns it uses."""
    priors = [parameter.prior for parameter in unit.law.parameters.values()]
    names = {unit.law.deviate.name} if unit.law.deviate else set()
    if isinstance(unit, Group):
        priors.append(unit.prior)
    elif isinstance(unit, PartNode) and unit.like:
        names.add(unit.like)
    for prior in priors:
        if isinstance(prior, SameAs):
            names.add(prior.name)
        elif isinstance(prior, Formula):
            names |= {deviate.name for deviate in prior.deviates}
    return names


def _below(model: Model, names: Collection[str]) -> set[str]:
    """These nodes or groups, and all that they rest on."""
    reached, waiting, units = set[str](), list(names), model.units
    while waiting:
        if (name := waiting.pop()) in reached:
            continue
        reached.add(name)
        if unit := units.get(name):
            waiting += _shared(unit)
        if isinstance(unit, Node):
            waiting += [source.name for source in unit.inputs]
        if isinstance(unit, MemberNode):
            waiting.append(unit.group)
    return reached


def _subjects(row: Row) -> set[str]:
    if not isinstance(row, Tests):
        return {row.name}
    observations = [row.given, *(seen for seen, _ in row.outcomes)]
    return {source.name for seen in observations for source, _ in seen}


def _ends(low: float, high: float) -> float | list[float]:
    return float(low) if low == high else [float(low), float(high)]


def _node_entry(model: Model, node: Node) -> dict[str, Any]:
    name, chance = node.name, node.law.chance
    if len(node.states) != 2:
        raise NotCoveredError(f"{name} has more than two states")
    if isinstance(node, MemberNode):
        raise NotCoveredError(f"{name} is in the group {node.group}")
    if name in model.outline:
        raise NotCoveredError(f"{name} depends on a dynamic gate or a trigger")
    if name in model.ageing or name in model.stepping or node.law.is_timed:
        raise NotCoveredError(f"{name} has a rate, or depends on time")
    entry: dict[str, Any] = {} if node.states == _USUAL_STATES else {"states": list(node.states)}
    if isinstance(node, GateNode) and node.gate in ("and", "or", "atleast"):
        entry |= {"gate": node.gate, "inputs": [source.name for source in node.inputs]}
        return entry | ({"k": node.k} if node.gate == "atleast" else {})
    if node.inputs:
        raise NotCoveredError(f"{name} is not an and, an or or an atleast")
    if isinstance(chance, Known):
        return entry | {"p": float(chance.values[0])}
    block = chance.block if isinstance(chance, Uncertain) else None
    if not (isinstance(block, Dirichlet) and type(block) is Dirichlet):
        raise NotCoveredError(f"{name} has no Beta prior of its own")
    least, most = (block.t.extreme(slope)[0] for slope in np.eye(2)[::-1])
    return entry | {"prior": {"s": _ends(block.s.low, block.s.high), "t": _ends(least, most)}}


def _count(count: float) -> float:
    return int(count) if float(count).is_integer() else float(count)


def _row_entries(row: Row, repeats: int) -> Iterator[dict[str, Any]]:
    if not isinstance(row, Tests) or row.given or any(len(seen) != 1 for seen, _ in row.outcomes):
        raise NotCoveredError(f"the data at {row.place} are not tests of one node")
    for name in sorted(_subjects(row)):
        counts = [0.0, 0.0]
        for ((source, state),), count in row.outcomes:
            counts[state] += count * repeats * (source.name == name)
        yield {"node": name, "failures": _count(counts[0]), "trials": _count(sum(counts))}


def model_and_data(experiment: Experiment, targets: Collection[str]) -> dict[str, Any]:
    """With every row that bears on the `targets`, and every node that such a row rests on."""
    model, rows = experiment.model, list(rows_in(experiment, experiment.data.order))
    needed, causes = _below(model, targets), [_below(model, _subjects(row)) for row, _ in rows]
    while further := {name for names in causes if names & needed for name in names} - needed:
        needed |= further
    nodes = {name: _node_entry(model, node) for name, node in model.nodes.items() if name in needed}
    deviates = [model.nodes[name].law.deviate for name in nodes]
    names = [deviate.name for deviate in deviates if deviate]
    if len(set(names)) < len(names):
        raise NotCoveredError("two of its parts share one unknown")
    data = [
        entry
        for (row, repeats), names_below in zip(rows, causes, strict=True)
        if names_below & needed
        for entry in _row_entries(row, repeats)
    ]
    return {"model": {"nodes": nodes}, "data": data}
