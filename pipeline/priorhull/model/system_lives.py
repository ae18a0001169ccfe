"""The life of a gate over parts that age, as formulas in those parts' chances.

Each formula is compiled once, with the chances as inputs, and written out again for every age. With
f_i the density of part i's life, the system's is

    sum over parts i of  f_i(x) P(the system works at x if i does, and has failed if i has).
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from priorhull.experiment.model import Input
from priorhull.model.unknowns import agreed
from priorhull.reading.sections.lifetime_data import lives_behind
from priorhull_engine.arrays import Floats
from priorhull_engine.compile.program import Program

Circuit = Any  # that of circuit.py, which holds this
Rows = Sequence[Sequence[int]]  # for each part, its chances of having failed and of working


class SystemLife:
    def __init__(self, circuit: Circuit, name: str) -> None:
        self._circuit, self._tape, self._network = circuit, circuit.tape, circuit.network
        self._nodes = lives_behind(circuit.model, name)
        self.parts = [each.name for each in self._nodes if not each.inputs]
        self._first, self._second = (self._roots() for _ in range(2))
        self._top = self._built(self._first)

    def _roots(self) -> dict[str, int]:
        """Each part's chances at some age, which is left open."""
        roots = {}
        for name in self.parts:
            row = self._tape.input(), self._tape.input()
            roots[name] = self._circuit.stand_in(row, self._circuit.lives.at_any_age(name))
        return roots

    def _built(self, parts: Mapping[str, int]) -> int:
        made = dict(parts)
        for node in (each for each in self._nodes if each.inputs):
            names = [each.name for each in node.inputs]
            inputs = [made[e] if e in made else self._circuit.variable(Input(e)) for e in names]
            made[node.name] = self._network.gate(inputs, node.k)
        return made[self._nodes[-1].name]

    def _formula(
        self, events: list[dict[int, int]], *roots: Mapping[str, int]
    ) -> tuple[Program, list[int]]:
        """With the inputs that stay as they are: those of parts that do not age."""
        outputs = self._network.chances(events)
        rows = (self._network.variables[v].rows for each in roots for v in each.values())
        own = [node for row in rows for node in row.tolist()]
        others = sorted({*self._tape.leaves(outputs)} - {*own})
        return self._tape.program(outputs, [*own, *others]), others

    def _written(self, formula: tuple[Program, list[int]], rows: Rows) -> list[int]:
        return self._tape.substituted(formula[0], [*(e for row in rows for e in row), *formula[1]])

    @cached_property
    def _states(self) -> tuple[Program, list[int]]:
        return self._formula([{self._top: 0}, {self._top: 1}], self._first)

    @cached_property
    def _critical(self) -> tuple[Program, list[int]]:
        network, events = self._network, []
        for part in self._first.values():
            failed, working = (network.copy(self._top, {part: state}) for state in (0, 1))
            events.append({network.gate([failed, network.in_state(working, 1)], 2): 0})
        return self._formula(events, self._first)

    @cached_property
    def _ending(self) -> tuple[Program, list[int]]:
        network = self._network
        later = self._built(
            {e: network.gate([self._first[e], self._second[e]], 1) for e in self.parts}
        )
        event = network.gate([later, network.in_state(self._top, 1)], 2)
        return self._formula([{event: 0}], self._first, self._second)

    def directions(self) -> dict[int, int]:
        """Of the chance of working, at every age at once. Parts that do not age count too."""
        return agreed((block, -trend) for block, trend in self._circuit.trends(self._top))

    def failure(self, rows: Rows) -> int:
        return self._written(self._states, rows)[0]

    def survival(self, rows: Rows) -> int:
        return self._written(self._states, rows)[1]

    def trial_survival(self, hazards: Floats) -> Floats:
        """From the parts' hazards [age, part]. Each unknown that does not age is taken as 1/2."""
        program, others = self._states
        rows = np.stack([-np.expm1(-hazards), np.exp(-hazards)], axis=-1).reshape(len(hazards), -1)
        return program(np.pad(rows, ((0, 0), (0, len(others))), constant_values=0.5))[:, 1]

    def density(self, rows: Rows, intensities: Sequence[int]) -> int:
        """`intensities` are the parts' hazard rates."""
        own = (self._tape.mix(h, row[1]) for h, row in zip(intensities, rows, strict=True))
        return self._tape.dot(own, self._written(self._critical, rows))

    def ends_between(self, until: Rows, then: Rows) -> int:
        """It works at one age, and not at a later. `then` is for parts that reach the first."""
        return self._written(self._ending, [*until, *then])[0]
