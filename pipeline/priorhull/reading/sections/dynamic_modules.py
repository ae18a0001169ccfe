"""The smallest modules that hold a model's dynamic gates, and the static tree that is left.

A dynamic gate is a module, and so is a part on which other nodes act. A static gate can take its
modules and parts as independent events only if no two of them rest on one part. If two do, the
inputs that lead to them become one module. So every node keeps its own true chance.
"""

import graphlib
import math
import operator
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from priorhull.errors import InputError
from priorhull.experiment.dynamics import CONSTANT_RATES, ORDERED_GATES, RESTRICTIONS
from priorhull.experiment.laws import StatedLaw
from priorhull.experiment.model import GateNode, Input, Model, Node, PartNode, closure, downstream
from priorhull.experiment.time_units import converted
from priorhull_engine.laws.constant import Constant
from priorhull_engine.laws.exponential import Exponential

_CHAINED_GATES = ("and", "or", "atleast", *ORDERED_GATES, *RESTRICTIONS)


def gate_of(node: Node) -> str | None:
    return node.gate if isinstance(node, GateNode) else None


def sources_of(node: Node) -> list[str]:
    return [source.name for source in node.inputs]


def _has_constant_rate(law: StatedLaw) -> bool:
    return law.form is Exponential and law.build is None and [*law.parameters] == ["rate"]


def unfit_for_a_chain(model: Model, name: str) -> str | None:
    """What keeps a node out of a Markov chain, as the rest of a sentence about it."""
    node = model.nodes[name]
    if len(node.states) != 2:
        return f"has {len(node.states)} states"
    if node.inputs:
        return None if gate_of(node) in _CHAINED_GATES else f"is a {gate_of(node) or 'table'}"
    if not isinstance(node, PartNode):
        return f"is in the group {model.unit(name).name}"
    if node.law.form is Constant or _has_constant_rate(node.law):
        return None
    return f"has another law ({node.law.name})" if node.law.name else "has another law"


def missions(model: Model, names: Iterable[str]) -> dict[float | None, str]:
    """One part for each mission time among these nodes' rates. None stands for parts that age."""
    by_time: dict[float | None, str] = {}
    for name in sorted(names):
        if (law := model.nodes[name].law).is_timed:
            time = law.mission_time and converted(law.mission_time, law.time_unit, model.time_unit)
            if time is None or not any(
                math.isclose(time, other or 0) for other in by_time if other
            ):
                by_time.setdefault(time, name)
    return by_time


class _Leaves(NamedTuple):
    """What a node rests on in the static tree. A set of parts is the bits of an integer."""

    parts: int = 0
    modules: frozenset[str] = frozenset()

    def __or__(self, other: "_Leaves") -> "_Leaves":
        return _Leaves(self.parts | other.parts, self.modules | other.modules)


class _ModuleFinder:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._causes = model.dynamics.causes
        parts = (name for name, node in model.nodes.items() if not node.inputs)
        self._bits = {name: 1 << place for place, name in enumerate(parts)}
        self._leaves: dict[str, _Leaves] = {}
        self._held: dict[str, int] = {}  # the parts in each module's chain
        self.modules: dict[str, frozenset[str]] = {}
        self.bundles: dict[str, tuple[str, tuple[str, ...]]] = {}
        self.outline: dict[str, Node] = {}

    def _check(self, node: Node, members: frozenset[str], is_static: bool) -> None:
        model = self._model
        role = f"is in the Markov chain of {node.name}"
        if is_static:
            role = f"{node.name} joins it to nodes that share a spare, a trigger or a part of those"
        for name in sorted(members):
            place = model.nodes[name].place
            if cause := unfit_for_a_chain(model, name):
                gates = "The gates between must be and, or and atleast."
                raise InputError(f"{place}: {name} {cause}, and {role}. {CONSTANT_RATES} {gates}")
            if not model.nodes[name].inputs and not model.has_states(name):
                cause = "has a rate, and needs model.mission_time or outputs.ages."
                raise InputError(f"{place}: {name} {cause}")
        if len(by_time := missions(model, members)) > 1:
            first, second, *_ = by_time.values()
            cause = f"{first} and {second} act together in {node.name}, so they run for one time."
            raise InputError(f"{node.place}: {cause} Give them the same mission_time, or none.")

    def _add_module(self, name: str, node: Node, starts: Iterable[str], is_static: bool) -> None:
        members = frozenset(closure(starts, self._causes.__getitem__))
        self._check(node, members, is_static)
        self.modules[name] = members
        self._held[name] = sum(self._bits.get(member, 0) for member in members)
        self._leaves[name] = _Leaves(modules=frozenset([name]))
        self.outline[name] = Node(name=name, place=node.place, states=node.states)

    def _together(self, names: Iterable[str]) -> _Leaves:
        return reduce(operator.or_, map(self._leaves.__getitem__, names), _Leaves())

    def _all_parts(self, leaves: _Leaves) -> int:
        return reduce(operator.or_, map(self._held.__getitem__, leaves.modules), leaves.parts)

    def _are_independent(self, leaves: _Leaves) -> bool:
        sizes = (self._held[module].bit_count() for module in leaves.modules)
        return sum(sizes) + leaves.parts.bit_count() == self._all_parts(leaves).bit_count()

    def _flattened(self, gate: GateNode) -> list[str]:
        """An and of ands is one and, and likewise an or."""
        inputs, waiting, seen = [], sources_of(gate)[::-1], set[str]()
        while waiting:
            if (name := waiting.pop()) not in seen:
                seen.add(name)
                if name not in self.modules and gate_of(self._model.nodes[name]) == gate.gate:
                    waiting += sources_of(self._model.nodes[name])[::-1]
                else:
                    inputs.append(name)
        return inputs

    def _related(self, inputs: list[str]) -> list[list[str]]:
        """In groups, of which no two have a part in common."""
        groups: list[tuple[list[str], int]] = []
        for name in inputs:
            parts = self._all_parts(self._leaves[name])
            met = [group for group in groups if group[1] & parts]
            groups = [group for group in groups if not group[1] & parts]
            members = [member for group in met for member in group[0]]
            groups.append(([*members, name], reduce(operator.or_, (g[1] for g in met), parts)))
        return [members for members, _ in groups]

    def _split(self, gate: GateNode, groups: list[list[str]]) -> None:
        """Each group that is not independent within itself becomes one input."""
        inputs = []
        for group in groups:
            if self._are_independent(self._together(group)):
                inputs += group
                continue
            name = f" {gate.gate} ".join(sorted(group)).join("()")
            while name in self._model.units:
                name += "'"
            self.bundles[name] = gate.gate, tuple(group)
            self._add_module(name, gate, group, is_static=True)
            inputs.append(name)
        needed = len(inputs) if gate.gate == "and" else 1
        self.outline[gate.name] = replace(gate, inputs=tuple(map(Input, inputs)), k=needed)
        self._leaves[gate.name] = self._together(inputs)

    def add(self, node: Node) -> None:
        """After its inputs."""
        name = node.name
        if gate_of(node) in RESTRICTIONS:
            return
        if gate_of(node) in ORDERED_GATES or (self._causes[name] and not node.inputs):
            self._add_module(name, node, [name], is_static=False)
        elif not node.inputs:
            self._leaves[name] = _Leaves(self._bits[name])
        elif self._are_independent(leaves := self._together(sources_of(node))):
            self._leaves[name] = leaves
        elif (
            isinstance(node, GateNode)
            and node.gate in ("and", "or")
            and len(groups := self._related(self._flattened(node))) > 1
        ):
            self._split(node, groups)
        else:
            self._add_module(name, node, [name], is_static=True)


def with_modules(model: Model) -> Model:
    """A module ages if any part of its chain does."""
    finder = _ModuleFinder(model)
    inputs = {name: sources_of(node) for name, node in model.nodes.items()}
    for name in graphlib.TopologicalSorter(inputs).static_order():
        finder.add(model.nodes[name])
    aged = {name for name, members in finder.modules.items() if members & model.ageing}
    ageing = model.ageing | downstream(model, aged & model.nodes.keys())
    dynamics = replace(model.dynamics, modules=finder.modules, bundles=finder.bundles)
    dynamics = replace(dynamics, ageing_bundles=frozenset(aged - model.nodes.keys()))
    return replace(model, dynamics=dynamics, outline=finder.outline, ageing=ageing)


def modules_behind(model: Model, name: str) -> set[str]:
    """Those that the static tree under this node has as events, or else the node itself."""
    if not model.dynamics.modules:
        return set()
    below = closure([name], lambda above: sources_of(model.outlined(above)))
    return below & model.dynamics.modules.keys()
