"""The target of an importance study or of cut sets, compiled for that study."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.outputs import Quantity
from priorhull.model.analysis import Analysis, within_limits
from priorhull.model.circuit import Circuit
from priorhull.model.compiler import Compiler
from priorhull.model.estimands import estimand
from priorhull.model.plant import Weight
from priorhull.reading.sections.service_kinds import AVERAGES
from priorhull_engine.bounds.exact.corners import Corners
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.diagram.cut_sets import minimal_sets
from priorhull_engine.compile.diagram.pool import Diagram
from priorhull_engine.compile.folding import folded
from priorhull_engine.compile.variables import Table, ancestry
from priorhull_engine.importance.enclosure import ImportanceEnclosure
from priorhull_engine.importance.means import own_ranges
from priorhull_engine.importance.measures import Held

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
            ends = [each.variable for each in compiler.plant.terms(target)]
        causes, switches = ancestry(circuit.network.variables, ends, {}), circuit.switches or {}
        needed = [each for each in folded(causes, ends) if each in switches]
        self.names = [circuit.events[each] for each in needed]
        named = (circuit.events[e] for e in causes if e in circuit.events and e not in switches)
        self.certain = [
            e
            for e in named
            if e not in experiment.model.nodes or not experiment.model.nodes[e].nested
        ]
        self.held = Held(analysis.plan.problem, node, [switches[each] for each in needed])

    @cached_property
    def corners(self) -> Corners:
        return Corners(self.held.questions, self.held.inputs)

    @cached_property
    def enclosure(self) -> tuple[ImportanceEnclosure, list[int]] | None:
        """With each event's variable in it. None unless the target is a tree of two states."""
        if self._target.kind in AVERAGES:
            return None
        circuit, terms = self._analysis.circuit, self._analysis.compiler.plant.terms(self._target)
        try:
            logic, diagram = circuit.network.flat_diagram([each.variable for each in terms])
        except UnfinishedError:
            return None
        owners = [each.owner for each in logic.choices[1:]]
        roots = all(e in circuit.events and not circuit.network.variables[e].inputs for e in owners)
        if not roots or any(logic.tied) or len(diagram) * len(self.names) > _MOST_ENCLOSED:
            return None
        nodes = [node for choice in logic.choices for node in choice.row]
        nodes += [self._analysis.compiler.plant.weight(each.weight).node for each in terms]
        if (ends := own_ranges(self._analysis.plan.problem, nodes)) is None:
            return None
        holds, fails = ends[:, : -len(terms) : 2].T, ends[::-1, 1 : -len(terms) : 2].T
        ranges = np.vstack([np.zeros((1, 2, 2)), np.stack([holds, fails], axis=-1)])
        variables = {circuit.events[owner]: k + 1 for k, owner in enumerate(owners)}
        found = ImportanceEnclosure(diagram, ranges, ends[:, -len(terms) :].T)
        return found, [variables[name] for name in self.names]


@dataclass(frozen=True, eq=False)
class MinimalSets:
    diagram: Diagram  # with a root for each weight
    weights: list[Weight]
    events: list[int]  # the variable of the network for each of the diagram's, from 1


def _minimal_sets(analysis: Analysis, target: Quantity) -> MinimalSets:
    _refuse_unsolved(analysis, target)
    circuit, terms = analysis.circuit, analysis.compiler.plant.terms(target)
    network, weights = circuit.network, list(dict.fromkeys(e.weight for e in terms))
    ends = [network.gate([e.variable for e in terms if e.weight == w], 1) for w in weights]
    members = {each for each in circuit.events if network.variables[each].inputs}  # of joint groups
    cut = {each: Table((), network.variables[each].rows[0]) for each in members}  # type: ignore[union-attr]
    for each in ancestry(network.variables, ends, cut).values():
        if each.states != 2 or (isinstance(each, Table) and each.inputs):
            cause = f"{target.name} depends on a table, or on a node with more than two states."
            raise InputError(f"outputs.cut_sets: {cause} Cut sets are for gates and their events.")
    logic, diagram = network.flat_diagram(ends, members)
    return MinimalSets(minimal_sets(diagram), weights, [each.owner for each in logic.choices])


@lru_cache(1)
def drivers(analysis: Analysis) -> Drivers:
    target = analysis.experiment.outputs.importance
    assert target
    with within_limits(analysis.experiment):
        return Drivers(analysis, target)


@lru_cache(1)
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
