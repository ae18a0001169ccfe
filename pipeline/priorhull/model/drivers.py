"""The target of an importance study or of cut sets, compiled for that study."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import Formula
from priorhull.model.analysis import Analysis, once_for_each, within_limits
from priorhull.model.circuit import Circuit
from priorhull.model.compiler import Compiler
from priorhull.model.estimands import estimand
from priorhull.model.plant import Weight
from priorhull.reading.sections.quantities import age_and_step
from priorhull.reading.sections.service_kinds import AVERAGES
from priorhull_engine.bounds.exact.corners import Corners
from priorhull_engine.bounds.questions import Question, Questions
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.diagram.cut_sets import minimal_sets
from priorhull_engine.compile.diagram.logic import Logic
from priorhull_engine.compile.diagram.pool import Diagram
from priorhull_engine.compile.folding import folded
from priorhull_engine.compile.variables import Table, ancestry
from priorhull_engine.importance.enclosure import ImportanceEnclosure
from priorhull_engine.importance.histories import Histories, histories
from priorhull_engine.importance.means import own_ranges
from priorhull_engine.importance.measures import Held
from priorhull_engine.laws.constant import Constant
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma

_MOST_HISTORIES, _HISTORY_WORK = 2000, 1e8  # and those times events times nodes: about 10 s
_MOST_ENCLOSED = 1e8  # events times nodes. Outer bounds on that many take about a minute


def _refuse_unsolved(analysis: Analysis, target: Quantity) -> None:
    if analysis.is_enclosed(target.name):
        raise UnfinishedError


class Drivers:
    """The events of a target, each with a switch. Those at 0 or 1 are folded away."""

    def __init__(self, analysis: Analysis, target: Quantity) -> None:
        self._analysis, self._target, experiment = analysis, target, analysis.experiment
        _refuse_unsolved(analysis, target)
        circuit = Circuit(analysis.circuit.parameters, switches=True)
        compiler = Compiler(circuit)
        node = estimand(circuit.model, target).expression(compiler).node
        if circuit.unsolved.blocks:
            raise UnfinishedError
        if target.kind in AVERAGES:
            ends = [compiler.system(target.subject).variable]
        else:
            ends = [term.variable for term in compiler.plant.terms(target)]
        causes, switches = ancestry(circuit.network.variables, ends, {}), circuit.switches or {}
        needed = [event for event in folded(causes, ends) if event in switches]
        self.names = [circuit.events[event] for event in needed]
        named = (
            circuit.events[event]
            for event in causes
            if event in circuit.events and event not in switches
        )
        self.certain = [
            name
            for name in named
            if name not in experiment.model.nodes or not experiment.model.nodes[name].nested
        ]
        self.groups = {
            name: [k for k, event in enumerate(self.names) if self._concerns(event) <= {*members}]
            for name, members in experiment.outputs.importance_groups.items()
        }
        chosen = [switches[event] for event in needed]
        self.held = Held(analysis.plan.problem, node, chosen, list(self.groups.values()))

    @cached_property
    def _members(self) -> dict[str, set[str]]:
        """Of each common-cause event."""
        circuit, members = self._analysis.circuit, defaultdict[str, set[str]](set)
        for group in circuit.model.groups.values():
            for member in group.members if group.kind == "alpha" and group.law.level else ():
                for event in circuit.causes_of(member):
                    members[event].add(member)
        return members

    def _concerns(self, event: str) -> set[str]:
        """The nodes that an event makes fail."""
        name = event.rpartition("@")[0] if self._analysis.circuit.model.stepping else event
        return self._members.get(name, {name})

    @cached_property
    def corners(self) -> Corners:
        return Corners(self.held.questions, self.held.inputs)

    def _longest_mission(self, index: int, events: Sequence[str]) -> float | None:
        """Of events that share a block. None unless that is a Beta, or a Gamma as their rate."""
        circuit, block = self._analysis.circuit, self._analysis.plan.problem.blocks[index]
        parts = [min(self._concerns(event)) for event in events]
        if type(block) is Dirichlet and block.width == 2 and not block.partial:
            is_its_chance = (
                circuit.model.law(name).form is Constant
                and not isinstance(circuit.model.law(name).chance, Formula)
                for name in parts
            )
            return 0.0 if all(is_its_chance) else None
        if type(block) is not Gamma or any(
            circuit.model.law(name).form is not Exponential for name in parts
        ):
            return None
        age = age_and_step(circuit.model, self._target)[0]
        return max(circuit.parameters.law(name).time_at_risk(age).high for name in parts)

    def _histories(self, logic: Logic, diagram: Diagram, weights: list[int]) -> Histories | None:
        """Each chance and each weight must be linear in its blocks, which share no data."""
        circuit, problem = self._analysis.circuit, self._analysis.plan.problem
        nodes = [node for choice in logic.choices[1:] for node in choice.row]
        questions = Questions(problem, [Question(node) for node in (*nodes, *weights)], 0.5)
        if (
            not questions.exact_mean.all()
            or (ends := own_ranges(problem, [*nodes, *weights])) is None
        ):
            return None
        used = questions.used[: len(nodes) : 2]  # by the diagram's variables, from 1
        if (used.any(axis=0) & questions.used[len(nodes) :].any(axis=0)).any():
            return None
        types, missions = {}, {}
        for index in np.flatnonzero(used.sum(axis=0) > 1).tolist():
            sharing = [x for x in diagram.order.tolist() if x and used[x - 1, index]]
            mission = self._longest_mission(
                index, [circuit.events[logic.choices[x].owner] for x in sharing]
            )
            if mission is None or used[np.array(sharing) - 1].sum(axis=1).max() > 1:
                return None
            types[index] = {x: logic.choices[x].row for x in sharing}
            missions[index] = mission
        most = min(_MOST_HISTORIES, _HISTORY_WORK / (len(diagram) * len(self.names)))
        by_variable = np.pad(ends[:, : len(nodes)], ((0, 0), (2, 0)))
        return histories(problem, by_variable, types, missions, most)

    @cached_property
    def enclosure(self) -> tuple[ImportanceEnclosure, list[list[int]]] | None:
        """With the variables of each event, and then of each group.

        None unless the target is a tree of two states.
        """
        if self._target.kind in AVERAGES:
            return None
        circuit, plant = self._analysis.circuit, self._analysis.compiler.plant
        terms = plant.terms(self._target)
        try:
            logic, diagram = circuit.network.flat_diagram([term.variable for term in terms])
        except UnfinishedError:
            return None
        owners = [choice.owner for choice in logic.choices[1:]]
        are_roots = all(
            k in circuit.events and not circuit.network.variables[k].inputs for k in owners
        )
        if not are_roots or any(logic.tied) or len(diagram) * len(self.names) > _MOST_ENCLOSED:
            return None
        weights = [plant.weight(term.weight).node for term in terms]
        ends = own_ranges(self._analysis.plan.problem, weights)
        if ends is None or not (paths := self._histories(logic, diagram, weights)):
            return None
        variables = {circuit.events[owner]: k + 1 for k, owner in enumerate(owners)}
        singles = [variables[name] for name in self.names]
        groups = [[singles[event] for event in group] for group in self.groups.values()]
        return ImportanceEnclosure(diagram, paths, ends.T), [[x] for x in singles] + groups


@dataclass(frozen=True, eq=False)
class MinimalSets:
    diagram: Diagram  # with a root for each weight
    weights: list[Weight]
    events: list[int]  # the variable of the network for each of the diagram's, from 1


def _minimal_sets(analysis: Analysis, target: Quantity) -> MinimalSets:
    _refuse_unsolved(analysis, target)
    circuit, terms = analysis.circuit, analysis.compiler.plant.terms(target)
    network, weights = circuit.network, list(dict.fromkeys(term.weight for term in terms))
    ends = [network.gate([term.variable for term in terms if term.weight == w], 1) for w in weights]
    members = {
        index for index in circuit.events if network.variables[index].inputs
    }  # of joint groups
    cut = {index: Table((), network.variables[index].rows[0]) for index in members}  # type: ignore[union-attr]
    for variable in ancestry(network.variables, ends, cut).values():
        if variable.states != 2 or (isinstance(variable, Table) and variable.inputs):
            cause = f"{target.name} depends on a table, or on a node with more than two states."
            raise InputError(f"outputs.cut_sets: {cause} Cut sets are for gates and their events.")
    logic, diagram = network.flat_diagram(ends, members)
    return MinimalSets(minimal_sets(diagram), weights, [choice.owner for choice in logic.choices])


@once_for_each
def drivers(analysis: Analysis) -> Drivers:
    target = analysis.experiment.outputs.importance
    assert target
    with within_limits(analysis.experiment):
        return Drivers(analysis, target)


@once_for_each
def cut_sets_of(analysis: Analysis) -> MinimalSets:
    target = analysis.experiment.outputs.cut_sets
    assert target
    with within_limits(analysis.experiment):
        return _minimal_sets(analysis, target)


def check_targets(analysis: Analysis) -> None:
    """So that a refusal comes before any sampling."""
    if analysis.experiment.outputs.importance:
        drivers(analysis)
    if analysis.experiment.outputs.cut_sets:
        cut_sets_of(analysis)
