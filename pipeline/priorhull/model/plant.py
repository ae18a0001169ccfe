"""Sequences, end states and their frequencies on the tape.

    frequency = sum over initiators I of rate(I) x sum over its sequences S of P(S).

A frequency that an imported tree collects multiplies P(S), as a further factor.

Sequences that exclude one another are joined into one event before they are solved. The sum is the
same, but success branches then cancel, and the whole gets far tighter bounds than its terms.
"""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

from priorhull.experiment.model import Condition, EventSequence, Input, Path, Paths
from priorhull.experiment.outputs import Quantity
from priorhull.model.unknowns import agreed
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.tape import ONE, ZERO

Circuit = Any  # that of circuit.py, which holds this
_Events = dict[tuple[str, ...], list[int]]  # variables, by the factors that multiply their chances


class Weight(NamedTuple):
    """What multiplies a chance."""

    initiator: str | None = None  # by its rate
    factors: tuple[str, ...] = ()


class Term(NamedTuple):
    weight: Weight
    variable: int  # of two states, the first of which is the event


def _flat(events: _Events) -> list[int]:
    return [variable for variables in events.values() for variable in variables]


def _exclude(first: Paths, second: Paths) -> bool:
    """Has each path of one a node in another state than each path of the other has it?"""
    asked = [{(each.node, each.held): each.state for each in path} for path in second]
    return all(
        any(states.get((each.node, each.held), each.state) != each.state for each in path)
        for path in first
        for states in asked
    )


class Plant:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._model, self._network = circuit, circuit.model, circuit.network
        self._condition, self._event = cache(self._make_condition), cache(self._make_event)
        self._joined, self._chances = cache(self._join), cache(self._solve)
        self._trends = cache(lambda variable: list(circuit.trends(variable, thorough=True)))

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
        terms = (pair for each in sequences for pair in zip(each.terms, each.factors, strict=True))
        for paths, factors in terms:
            groups = by_factors.setdefault(factors, [])
            fits = (group for group in groups if all(_exclude(paths, each) for each in group))
            if group := next(fits, None):
                group.append(paths)
            else:
                groups.append([paths])
        return {
            factors: [self._network.gate(list(map(self._event, group)), 1) for group in groups]
            for factors, groups in by_factors.items()
        }

    def variables(self) -> list[int]:
        """Of all sequences."""
        return [e for each in self._model.sequences.values() for e in _flat(self._joined((each,)))]

    def _of_end_state(self, name: str, initiator: str) -> _Events:
        own = tuple(each for each in self._model.end_states[name] if each.initiator == initiator)
        return self._joined(own)

    def _solve(self, initiator: str) -> dict[int, int]:
        """The chances of all events of one tree, by variable. They share one diagram."""
        own = [each for each in self._model.sequences.values() if each.initiator == initiator]
        names = {v: f"{initiator},{e.name}" for e in own for v in _flat(self._joined((e,)))}
        for name in self._model.end_states:
            events = _flat(self._of_end_state(name, initiator))
            names |= dict.fromkeys(events, f"{initiator},{name}")
        try:
            return dict(zip(names, self._network.chances([{e: 0} for e in names]), strict=True))
        except UnfinishedError:
            self._circuit.unsolved.enclose({v: f"{name},{v}" for v, name in names.items()})
            return {each: self._circuit.unsolved.rows[each][0] for each in names}

    def _by_initiator(self, quantity: Quantity) -> Iterator[tuple[str, _Events]]:
        if quantity.part:
            sequence = self._model.sequences[quantity.subject, quantity.part]
            yield quantity.subject, self._joined((sequence,))
        else:
            for each in dict.fromkeys(
                e.initiator for e in self._model.end_states[quantity.subject]
            ):
                yield each, self._of_end_state(quantity.subject, each)

    def _by_weight(self, quantity: Quantity) -> Iterator[tuple[str, Weight, list[int]]]:
        for initiator, events in self._by_initiator(quantity):
            timed = initiator if quantity.kind == "frequency" else None
            for factors, variables in events.items():
                yield initiator, Weight(timed, factors), variables

    def terms(self, quantity: Quantity) -> list[Term]:
        """Of a sequence, a frequency, or a chance with no evidence."""
        if quantity.seen:
            return [Term(Weight(), self._circuit.outcome(quantity, quantity.seen))]
        weighted = self._by_weight(quantity)
        return [Term(weight, event) for _, weight, events in weighted for event in events]

    def weight(self, weight: Weight) -> int:
        circuit, nodes = self._circuit, self._model.nodes
        values = [
            circuit.rate(name) if nodes[name].rate else circuit.own[name].nodes[0]
            for name in filter(None, (weight.initiator, *weight.factors))
        ]
        return reduce(circuit.tape.mix, values) if values else ONE

    def node(self, quantity: Quantity) -> int:
        tape, weights, sums = self._circuit.tape, [], []
        for initiator, weight, events in self._by_weight(quantity):
            weights.append(self.weight(weight))
            sums.append(tape.dot(map(self._chances(initiator).get, events), [ONE] * len(events)))
        return tape.dot(weights, sums)

    def directions(self, quantity: Quantity) -> dict[int, int]:
        if not any(block.free for block in self._circuit.unknowns.blocks):
            return {}
        trends: list[tuple[int, int]] = []
        for initiator, weight, events in self._by_weight(quantity):
            possible = (each for each in events if self._chances(initiator)[each] != ZERO)
            trends += [pair for each in possible for pair in self._trends(each)]
            for name in filter(None, (weight.initiator, *weight.factors)):
                if self._model.nodes[name].rate:
                    trends += self._circuit.rate_trends(name)
                else:
                    trends += self._circuit.own[name].directions
        return agreed(trends)

    def overlaps(self) -> Iterator[str]:
        """Warnings of end states in which one course of events counts twice."""
        for name, sequences in self._model.end_states.items():
            for initiator in dict.fromkeys(each.initiator for each in sequences):
                alike = (e for e in self._of_end_state(name, initiator).values() if len(e) > 1)
                if any(self._can_coincide(sequences, initiator, events) for events in alike):
                    yield (
                        f"sequences of {initiator} that end in {name} can happen together, so "
                        "their sum counts that twice. Is a success branch missing from one?"
                    )

    def _can_coincide(
        self, sequences: Sequence[EventSequence], initiator: str, events: list[int]
    ) -> bool:
        """False for collected numbers, whose branches exclude one another unlike their nodes."""
        paths = (p for e in sequences if e.initiator == initiator for ps in e.terms for p in ps)
        nodes = [self._model.nodes[each.node] for path in paths for each in path]
        if self._circuit.unsolved.rows or any(each.nested and not each.inputs for each in nodes):
            return False
        try:
            return self._network.chance({self._network.gate(events, 2): 0}) != ZERO
        except UnfinishedError:
            return False
