"""The course of a node over age, as formulas in the chances of the ageing events behind it.

Each formula is compiled once, with those chances as inputs, and written out again for every age.
With f_i the density with which the event i occurs, the system fails with the density

    sum over events i of  f_i(x) P(it works at x if i has not occurred, and has failed if i has).
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from priorhull.model.circuit import Circuit
from priorhull.model.part_laws import PartLaw
from priorhull_engine.arrays import Floats
from priorhull_engine.compile.program import Program
from priorhull_engine.compile.variables import Table
from priorhull_engine.expression import Chances, Expression, constant, dot
from priorhull_engine.importance.switches import Switch, switched
from priorhull_engine.laws.law import Life
from priorhull_engine.laws.maintained import Maintained
from priorhull_engine.laws.markov import MarkovLife
from priorhull_engine.trend import Trend

Rows = Sequence[Chances]  # one for each event


class _Template(NamedTuple):
    program: Program
    timeless: list[int]  # its last inputs, which stay as they are: those of parts that do not age


class SystemLife:
    def __init__(self, circuit: Circuit, name: str) -> None:
        self._circuit = circuit
        self.tape = circuit.tape
        self.parameters = circuit.parameters
        self._network = circuit.network
        self._nodes = circuit.model.ageing_behind(name)
        self.laws: dict[str, PartLaw] = {}  # by event
        for node in self._nodes:
            if not node.inputs:
                self.laws |= circuit.causes_of(node.name)
        self._open: dict[int, tuple[int, int]] = {}  # the tape's inputs behind each root
        self._switches: dict[str, Switch] = {}  # by event, if the circuit has any
        self._first = self._open_roots()
        self._top = self._built(self._first)

    def _open_roots(self) -> dict[str, int]:
        """A variable for each event at some age, which is left open."""
        roots = {}
        for event, part in self.laws.items():
            row = self.tape.input(), self.tape.input()
            roots[event] = self._root(event, row, part.law.trend_at_any_age(part.own_age(0.0)))
            self._open[roots[event]] = row
        return roots

    def _root(self, event: str, row: tuple[int, int], trend: Trend) -> int:
        """Where the circuit has switches, one holds the event at every age."""
        circuit = self._circuit
        if circuit.switches is None:
            return circuit.stand_in(row, trend)
        self._switches[event], table = switched(self.tape, Table((), np.array(row)))
        root = circuit.stand_in(table.rows.tolist(), trend)
        circuit.events[root] = event
        circuit.switches[root] = self._switches[event]
        return root

    def _built(self, events: Mapping[str, int]) -> int:
        """The variable of the top node, over these variables for the events."""
        made: dict[str, int] = {}
        for node in self._nodes:
            if node.inputs:
                inputs = (
                    made[source.name] if source.name in made else self._circuit.variable(source)
                    for source in node.inputs
                )
                made[node.name] = self._circuit.junction(node, tuple(inputs))
            else:
                causes = [events[event] for event in self._circuit.causes_of(node.name)]
                made[node.name] = self._network.gate(causes, 1)
        return made[self._nodes[-1].name]

    def _template(self, outcomes: list[dict[int, int]], *roots: Mapping[str, int]) -> _Template:
        outputs = self._network.chances(outcomes)
        rows = (self._open[root] for at_age in roots for root in at_age.values())
        open_inputs = [node for row in rows for node in row]
        timeless = sorted({*self.tape.leaves(outputs)} - {*open_inputs})
        return _Template(self.tape.program(outputs, [*open_inputs, *timeless]), timeless)

    def _written(self, template: _Template, rows: Rows) -> list[Expression]:
        inputs = [node for row in rows for node in row.nodes] + template.timeless
        nodes = self.tape.substituted(template.program, inputs)
        return [Expression(self.tape, node, 0.0, 1.0) for node in nodes]

    @cached_property
    def _states(self) -> _Template:
        return self._template([{self._top: 0}, {self._top: 1}], self._first)

    @cached_property
    def _critical(self) -> _Template:
        """For each event, that the system fails if it occurs and works if it does not."""
        outcomes = []
        for root in self._first.values():
            if_failed = self._network.copy(self._top, {root: 0})
            if_working = self._network.copy(self._top, {root: 1})
            critical = self._network.gate([if_failed, self._network.in_state(if_working, 1)], 2)
            outcomes.append({critical: 0})
        return self._template(outcomes, self._first)

    @cached_property
    def _ending(self) -> _Template:
        """That it works at one age, and has failed at a later."""
        between = self._open_roots()
        by_then = {
            event: self._network.gate([self._first[event], between[event]], 1)
            for event in self.laws
        }
        ended = [self._built(by_then), self._network.in_state(self._top, 1)]
        return self._template([{self._network.gate(ended, 2): 0}], self._first, between)

    @property
    def trend(self) -> Trend:
        """Of the chance of being failed, at every age at once. Parts that do not age count too."""
        return self._circuit.trend(self._top)

    @property
    def variable(self) -> int:
        """Of the network, at an age that is left open."""
        return self._top

    @property
    def is_coherent(self) -> bool:
        """Is it sure that no failure of a part that ages makes it work?"""
        directions = self._network.directions(self._top)
        return all(directions.get(root, 1) == 1 for root in self._first.values())

    @property
    def can_last_for_ever(self) -> bool:
        """Can it work when every event that can occur has done so?"""
        zero, one = (constant(self.tape, value) for value in (0, 1))
        lives = (part.life for part in self.laws.values())
        rows = [Chances(zero, one) if life.may_last else Chances(one, zero) for life in lives]
        return self.chances_given(rows).working.value != 0

    def rows(self, age: float, since: float = 0.0) -> list[Chances]:
        return [
            self._circuit.part_chances(part, part.own_age(age), since, with_means=False)
            for part in self.laws.values()
        ]

    def chances_given(self, rows: Rows) -> Chances:
        return Chances(*self._written(self._states, rows))

    def chances(self, age: float) -> Chances:
        return self.chances_given(self.rows(age))

    def trial_survival(self, hazards: Floats) -> Floats:
        """From the events' hazards [age, event]. Each unknown that does not age is taken as 1/2."""
        program, timeless = self._states
        rows = np.stack([-np.expm1(-hazards), np.exp(-hazards)], axis=-1).reshape(len(hazards), -1)
        return program(np.pad(rows, ((0, 0), (0, len(timeless))), constant_values=0.5))[:, 1]

    def trial_values(self, rows: Floats, of_density: bool) -> Floats:
        """The chance of failure, or its density at rates of 1, from chances [age, event, state]."""
        program, timeless = self._critical if of_density else self._states
        inputs = np.pad(
            rows.reshape(len(rows), -1), ((0, 0), (0, len(timeless))), constant_values=0.5
        )
        outputs = program(inputs)
        return np.asarray((outputs * rows[..., 1]).sum(axis=1) if of_density else outputs[:, 0])

    def density(self, age: float) -> Expression:
        """Per the model's unit of time."""
        return self.density_given(self.rows(age), age)

    def density_given(self, rows: Rows, age: float) -> Expression:
        densities = []
        for (event, part), row in zip(self.laws.items(), rows, strict=True):
            if isinstance(part.law, Life):  # whose row may be kept from underflowing
                density = part.law.hazard_rate(part.own_age(age)) * part.speed * row.working
            elif isinstance(part.law, Maintained):
                density = part.law.failure_rate * part.speed * row.working
            else:
                density = part.law.density(part.own_age(age)) * part.speed
            if switch := self._switches.get(event):  # an event that is held never occurs
                density *= Expression(self.tape, switch.keep, 0.0, 1.0)
            densities.append(density)
        return dot(self.tape, densities, self._written(self._critical, rows))

    def ends_between(self, first: float, last: float) -> Expression:
        """The chance that it works at the first age, and not at the last."""
        later = self.rows(last, first)
        for place, part in enumerate(self.laws.values()):
            if isinstance(part.law, MarkovLife):  # which may have failed at age 0
                later[place] = part.law.chances_between(part.own_age(first), part.own_age(last))
        return self._written(self._ending, [*self.rows(first), *later])[0]
