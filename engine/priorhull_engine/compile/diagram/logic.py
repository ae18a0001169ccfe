"""A network as Boolean steps on the variables of a decision diagram.

A variable of the network becomes one step for each "state j or worse". A random choice among n
states takes n - 1 diagram variables, of which the first that is true names the state.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.compile.diagram.pool import Pool, single
from priorhull_engine.compile.variables import Gate, Graph, Table, certain_state

Event = Mapping[int, int]  # states of variables, which hold together
_NEVER, _ALWAYS = 0, 1  # the first two steps


class LogicStep(NamedTuple):
    kind: str  # that of a gate, or "variable"
    inputs: tuple[int, ...] = ()
    k: int = 1  # for "atleast", or the variable

    def made(self, pool: Pool, inputs: Sequence[int]) -> int:
        """Its node, from those of its inputs."""
        if self.kind == "variable":
            return int(pool.put(single(self.k))[-1])
        if self.kind == "atleast":
            return pool.at_least(self.k, inputs)
        return pool.negated(inputs[0]) if self.kind == "not" else pool.odd(inputs)


class Choice(NamedTuple):
    owner: int  # the variable of the network
    first: int  # its first variable in the diagram
    row: list[int]  # the tape node of each state's chance


class Logic:
    """`order` has the variables of the network, inputs first. It orders the diagram's too."""

    def __init__(self, graph: Graph, order: Sequence[int], events: Sequence[Event]) -> None:
        self.steps = [LogicStep("atleast", (), 1), LogicStep("atleast", (), 0)]
        self.choices = [Choice(0, 0, [])]  # for each diagram variable, counted from 1
        self._or_worse: dict[int, list[int]] = {}
        for index in order:
            if isinstance(variable := graph[index], Gate):
                by_state = zip(*(self._or_worse[i] for i in variable.inputs), strict=True)
                or_worse = [self._add(variable.kind, inputs, variable.k) for inputs in by_state]
                self._or_worse[index] = or_worse
            else:
                self._or_worse[index] = self._table(index, variable)
        self.results = [
            self._all([self._in_state(*assignment) for assignment in event.items()])
            for event in events
        ]

    @property
    def tied(self) -> list[bool]:
        """For each variable, whether it continues the choice of the one before it."""
        return [choice.first != variable for variable, choice in enumerate(self.choices)]

    def _add(self, kind: str, inputs: Sequence[int] = (), k: int = 1) -> int:
        if kind == "atleast" and len(inputs) == 1:
            return inputs[0]
        self.steps.append(LogicStep(kind, tuple(inputs), k))
        return len(self.steps) - 1

    def _all(self, inputs: Sequence[int]) -> int:
        return self._add("atleast", inputs, len(inputs)) if inputs else _ALWAYS

    def _in_state(self, index: int, state: int) -> int:
        steps = self._or_worse[index]
        better = [self._add("not", [steps[state - 1]])] if state else []
        return self._all(steps[state : state + 1] + better)

    def _choice(self, owner: int, row: list[int]) -> list[int]:
        if (sure := certain_state(row)) is not None:
            return [_ALWAYS if j >= sure else _NEVER for j in range(len(row) - 1)]
        choice = Choice(owner, len(self.choices), row)
        or_worse = list[int]()
        for _ in row[1:]:
            variable = self._add("variable", (), len(self.choices))
            or_worse.append(self._add("atleast", [*or_worse[-1:], variable]))
            self.choices.append(choice)
        return or_worse

    def _table(self, index: int, table: Table) -> list[int]:
        """State j or worse holds if some row applies, and its choice is j or worse."""
        if not table.inputs:
            return self._choice(index, table.rows.tolist())
        sizes = table.rows.shape[:-1]
        states = [
            [self._in_state(source, state) for state in range(size)]
            for source, size in zip(table.inputs, sizes, strict=True)
        ]
        cases: list[list[int]] = [[] for _ in range(table.states - 1)]
        for row in np.ndindex(sizes):
            applies = self._all(
                [in_state[state] for in_state, state in zip(states, row, strict=True)]
            )
            choice = self._choice(index, table.rows[row].tolist())
            for listed, chosen in zip(cases, choice, strict=True):
                if chosen != _NEVER:
                    listed.append(self._all([applies, chosen]))
        return [self._add("atleast", listed) for listed in cases]
