"""Sequences, end states and their frequencies on the tape.

    frequency = sum over initiators I of rate(I) x sum over its sequences S of P(S).

A frequency that an imported tree collects multiplies P(S), as a further factor.

Sequences that exclude one another are joined into one event before they are solved. The sum is the
same, but success branches then cancel, and the whole gets far tighter bounds than its terms.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from priorhull.experiment.model import Condition, EventSequence, Input, Path, Paths
from priorhull.experiment.outputs import Quantity
from priorhull.model.cases import CaseCircuit
from priorhull.model.circuit import Circuit
from priorhull.reading.sections.quantities import age_and_step
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.tape import ZERO
from priorhull_engine.expression import Expression, constant, dot
from priorhull_engine.trend import UNKNOWN

_Events = dict[tuple[str, ...], list[int]]  # variables, by the factors that multiply their chances


class Weight(NamedTuple):
    """What multiplies a chance."""

    initiator: str | None = None  # by its rate
    factors: tuple[str, ...] = ()


class WeightedEvent(NamedTuple):
    initiator: str  # whose tree it belongs to
    weight: Weight
    variable: int  # of two states, the first of which is the event


def _flat(events: _Events) -> list[int]:
    return [variable for variables in events.values() for variable in variables]


def _exclude(first: Paths, second: Paths) -> bool:
    """Has each path of one a node in another state than each path of the other has it?"""
    asked = [{(node, held): state for node, state, held in path} for path in second]
    return all(
        any(states.get((node, held), state) != state for node, state, held in path)
        for path in first
        for states in asked
    )


class Plant:
    def __init__(self, circuit: Circuit, base: "Plant | None" = None) -> None:
        """A case takes from the `base` each tree that it leaves as it is."""
        self._base = base
        self._owner = cache(self._plant_for)
        self._circuit = circuit
        self._model = circuit.model
        self._network = circuit.network
        self._condition = cache(self._make_condition)
        self._event = cache(self._make_event)
        self._joined = cache(self._join)
        self._solved = cache(self._solve)
        self._chance = cache(self._with_trend)

    def _plant_for(self, initiator: str) -> "Plant":
        if (
            not (self._base and isinstance(self._circuit, CaseCircuit))
            or self._circuit.case.observed
        ):
            return self
        named = {name for exclusion in self._model.exclusions for name in exclusion}
        sequences = (one for one in self._model.sequences.values() if one.initiator == initiator)
        for path in (path for sequence in sequences for term in sequence.terms for path in term):
            named.update(name for step in path for name in (step.node, *dict(step.held)))
        return self if named & self._circuit.case.affected else self._base

    def _make_condition(self, condition: Condition) -> int:
        variable = self._circuit.variable
        held = {variable(Input(name)): state for name, state in condition.held}
        copy = self._network.copy(variable(Input(condition.node)), held)
        return self._network.in_state(copy, condition.state)

    def _make_event(self, paths: Paths) -> int:
        def all_of(path: Path) -> int:
            conditions = list(dict.fromkeys(map(self._condition, path)))
            return self._network.gate(conditions, len(conditions))

        return self._network.gate(list(dict.fromkeys(map(all_of, paths))), 1)

    def _join(self, sequences: tuple[EventSequence, ...]) -> _Events:
        """Few events, whose chances have the same sums as those of these sequences."""
        by_factors: dict[tuple[str, ...], list[list[Paths]]] = {}
        for sequence in sequences:
            for paths, factors in zip(sequence.terms, sequence.factors, strict=True):
                groups = by_factors.setdefault(factors, [])
                fits = (g for g in groups if all(_exclude(paths, other) for other in g))
                if group := next(fits, None):
                    group.append(paths)
                else:
                    groups.append([paths])
        return {factors: list(map(self._any_of, groups)) for factors, groups in by_factors.items()}

    def _any_of(self, group: Sequence[Paths]) -> int:
        return self._circuit.restricted(self._network.gate(list(map(self._event, group)), 1))

    def variables(self) -> list[int]:
        """Of all sequences."""
        sequences = self._model.sequences.values()
        return [event for sequence in sequences for event in _flat(self._joined((sequence,)))]

    def _of_end_state(self, name: str, initiator: str) -> _Events:
        return self._joined(self._model.sequences_of(initiator, name, of_end_state=True))

    def _initiators(self, end_state: str) -> list[str]:
        return list(dict.fromkeys(one.initiator for one in self._model.end_states[end_state]))

    def _solve(self, initiator: str) -> dict[int, int]:
        """The chances of all events of one tree, by variable. They share one diagram."""
        names: dict[int, str] = {}
        for sequence in self._model.sequences.values():
            if sequence.initiator == initiator:
                names |= dict.fromkeys(_flat(self._joined((sequence,))), sequence.name)
        for name in self._model.end_states:
            names |= dict.fromkeys(_flat(self._of_end_state(name, initiator)), name)
        try:
            chances = self._network.chances([{event: 0} for event in names])
        except UnfinishedError:
            unsolved = self._circuit.unsolved
            unsolved.enclose(
                {event: f"{initiator},{name},{event}" for event, name in names.items()}
            )
            chances = [unsolved.rows[event][0] for event in names]
        return dict(zip(names, chances, strict=True))

    def _has_a_set(self) -> bool:
        blocks = self._circuit.unknowns.blocks
        return self._circuit.switches is None and any(block.free for block in blocks)

    def _with_trend(self, initiator: str, event: int) -> Expression:
        """A trend takes a diagram of its own, and only matters where a set has several priors."""
        circuit, node = self._circuit, self._solved(initiator)[event]
        if node not in circuit.tape.values and self._has_a_set():
            return Expression(circuit.tape, node, 0.0, 1.0, circuit.trend(event, thorough=True))
        return Expression(circuit.tape, node, 0.0, 1.0, UNKNOWN)

    def _by_initiator(self, quantity: Quantity) -> Iterator[tuple[str, _Events]]:
        if quantity.part:
            sequences = self._model.sequences_of(
                quantity.subject, quantity.part, quantity.of_end_state
            )
            yield quantity.subject, self._owner(quantity.subject)._joined(sequences)
            return
        for initiator in self._initiators(quantity.subject):
            yield initiator, self._owner(initiator)._of_end_state(quantity.subject, initiator)

    def terms(self, quantity: Quantity) -> list[WeightedEvent]:
        """Of a sequence, a frequency, or a chance with no evidence."""
        if quantity.seen:
            time = age_and_step(self._model, quantity)
            event = self._circuit.restricted(self._circuit.outcome(quantity.seen, *time), *time)
            return [WeightedEvent("", Weight(), event)]
        terms = []
        for initiator, events in self._by_initiator(quantity):
            rated = initiator if quantity.kind == "frequency" else None
            for factors, variables in events.items():
                terms += [WeightedEvent(initiator, Weight(rated, factors), v) for v in variables]
        return terms

    def weight(self, weight: Weight) -> Expression:
        parameters, product = self._circuit.parameters, constant(self._circuit.tape, 1.0)
        for name in filter(None, (weight.initiator, *weight.factors)):
            if self._model.law(name).rate:
                product *= parameters.in_model_unit(name, "rate")
            else:
                product *= parameters.level(name).value
        return product

    def chance(self, term: WeightedEvent) -> Expression:
        return self._owner(term.initiator)._chance(term.initiator, term.variable)

    def expression(self, quantity: Quantity) -> Expression:
        tape = self._circuit.tape
        chances: dict[tuple[str, Weight], list[Expression]] = {}
        for term in self.terms(quantity):
            chances.setdefault((term.initiator, term.weight), []).append(self.chance(term))
        weights = [self.weight(weight) for _, weight in chances]
        sums = [dot(tape, summed, [1.0] * len(summed)) for summed in chances.values()]
        return dot(tape, weights, sums)

    def overlaps(self) -> Iterator[str]:
        """Warnings of end states in which one course of events counts twice."""
        for name, sequences in self._model.end_states.items():
            for initiator in self._initiators(name):
                of_tree = [sequence for sequence in sequences if sequence.initiator == initiator]
                summed = self._of_end_state(name, initiator).values()
                if any(
                    len(events) > 1 and self._can_coincide(of_tree, events) for events in summed
                ):
                    yield (
                        f"sequences of {initiator} that end in {name} can happen together, so "
                        "their sum counts that twice. Is a success branch missing from one?"
                    )

    def _can_coincide(self, sequences: Sequence[EventSequence], events: list[int]) -> bool:
        """False for collected numbers, whose branches exclude one another unlike their nodes."""
        paths = (path for sequence in sequences for term in sequence.terms for path in term)
        nodes = [self._model.nodes[condition.node] for path in paths for condition in path]
        if self._circuit.unsolved.rows or any(node.nested and not node.inputs for node in nodes):
            return False
        try:
            return self._network.chance({self._network.gate(events, 2): 0}) != ZERO
        except UnfinishedError:
            return False
