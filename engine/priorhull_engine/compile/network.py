"""A network of variables, and the tape node of any event in it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from priorhull_engine.arrays import Floats, Ints, TooLargeError
from priorhull_engine.compile.bulk import Bulk
from priorhull_engine.compile.diagram.building import UnfinishedError, build
from priorhull_engine.compile.diagram.logic import Event, Logic
from priorhull_engine.compile.diagram.pool import Diagram
from priorhull_engine.compile.diagram.trends import trends
from priorhull_engine.compile.diagram.truncation import enclosure
from priorhull_engine.compile.diagram.writing import is_known, written
from priorhull_engine.compile.elimination import eliminate, plan_elimination
from priorhull_engine.compile.folding import folded
from priorhull_engine.compile.known_tables import (
    MOST_IN_A_CLIQUE,
    KnownFactor,
    elimination_order,
    given,
    solve,
)
from priorhull_engine.compile.modules import find_modules
from priorhull_engine.compile.rewriting import rewritten
from priorhull_engine.compile.tape import ONE, ZERO, Tape
from priorhull_engine.compile.variables import Gate, Graph, Table, Variable, ancestry, certain
from priorhull_engine.tolerances import ROUNDING

# Table entries up to which variable elimination is used. Among gates, a diagram soon does better.
_TABLES_LIMIT, _MIXED_LIMIT = 3_000_000, 20_000
# Beyond those limits, a diagram can finish only if the tables are small: each entry is a variable.
_MOST_IN_A_DIAGRAM = 50_000
# A diagram that every draw will pass through is sifted from this size on, for a few seconds.
_WORTH_SIFTING, _SIFTING_WORK = 1_000, 2e8
_MOST_FOR_TRENDS = 50_000  # nodes, each of which takes an operation


class Network:
    """Variables are added after their inputs."""

    def __init__(self, tape: Tape) -> None:
        self.tape, self._bulk = tape, Bulk(tape)
        self.variables: list[Variable] = []
        self._solved: dict[frozenset[tuple[int, int]], dict[int, Table]] = {}
        self._copies: dict[frozenset[tuple[int, int]], dict[int, int]] = {}
        self._numbers: dict[int, tuple[Table, Floats | None]] = {}

    def add(self, variable: Variable) -> int:
        self.variables.append(variable)
        if isinstance(variable, Table) and variable.states == 2:
            for row in variable.rows.reshape(-1, 2).tolist():
                self.tape.pair(row)
        return len(self.variables) - 1

    def gate(self, inputs: Sequence[int], k: int) -> int:
        """Fails if at least k of these variables of two states do."""
        if not 0 < k <= len(inputs):
            return self.add(certain(int(k > 0), 2))
        return inputs[0] if len(inputs) == 1 else self.add(Gate(tuple(inputs), 2, "atleast", k))

    def in_state(self, index: int, state: int) -> int:
        """A variable of two states, which has the first when `index` has this one."""
        if (states := self.variables[index].states) == 2:
            return self.add(Gate((index,), 2, "not")) if state else index
        rows = np.where((np.arange(states) == state)[:, None], [ONE, ZERO], [ZERO, ONE])
        return self.add(Table((index,), rows))

    def copy(self, end: int, held: Mapping[int, int]) -> int:
        """What `end` would be with the variables in `held` cut from their causes."""
        if not held:
            return end
        copies = self._copies.setdefault(frozenset(held.items()), {})
        for index, variable in ancestry(self.variables, [end], {}).items():
            if index in held and index not in copies:
                copies[index] = self.add(certain(held[index], variable.states))
            elif index not in copies:
                inputs = tuple(copies[source] for source in variable.inputs)
                changed = inputs != variable.inputs
                copies[index] = self.add(replace(variable, inputs=inputs)) if changed else index
        return copies[end]

    def substituted(self, end: int, others: Mapping[int, int]) -> int:
        """What `end` would be with `others` in place of some variables."""
        copies: dict[int, int] = {}
        for index, variable in ancestry(self.variables, [end], {}).items():
            inputs = tuple(copies[source] for source in variable.inputs)
            is_changed = index not in others and inputs != variable.inputs
            copies[index] = (
                self.add(replace(variable, inputs=inputs))
                if is_changed
                else others.get(index, index)
            )
        return copies[end]

    def _known(self, graph: Graph, seen: Event) -> list[KnownFactor] | None:
        """Its factors, if it has nothing but tables of known chances, and some with inputs."""
        factors = []
        for index, variable in graph.items():
            if isinstance(variable, Gate) or len(set(variable.inputs)) < len(variable.inputs):
                return None
            if (kept := self._numbers.get(index)) is None or kept[0] is not variable:
                kept = self._numbers[index] = variable, self.tape.numbers(variable.rows)
            if kept[1] is None:
                return None
            factors.append(given(KnownFactor((*variable.inputs, index), kept[1]), seen))
        return factors if len(factors) > 1 else None

    def solve_known(self, ends: Collection[int]) -> None:
        """The marginals of many variables at once, where all behind them is known."""
        graph = ancestry(self.variables, ends, {})
        if (factors := self._known(graph, {})) and (order := elimination_order(factors)):
            solved = self._solved.setdefault(frozenset(), {})
            for index, chances in solve(factors, order, marginals=True)[1].items():
                solved[index] = Table((), self.tape.constants(chances / chances.sum()))

    def _by_tables(self, graph: Graph, event: Event, held: Event) -> int | None:
        """By summing out one variable after another. None where a diagram may do better."""
        seen = {**{i: state for i, state in held.items() if i in graph}, **event}
        tables = [entry for entry in graph.values() if isinstance(entry, Table)]
        if factors := self._known(graph, seen):
            if len(event) == 1 and not held:
                self.solve_known(event.keys())  # for its other states, and its causes
                ((index, state),) = event.items()
                if marginal := self._solved[frozenset()].get(index):
                    return int(marginal.rows[state])
            if (order := elimination_order(factors)) is not None:
                return self.tape.constant(solve(factors, order, marginals=False)[0])
            need = f"a table of over {MOST_IN_A_CLIQUE:,} chances"
        else:
            limit = _TABLES_LIMIT if len(tables) == len(graph) else _MIXED_LIMIT
            if (order := plan_elimination(graph, seen, limit)) is not None:
                return eliminate(self._bulk, graph, seen, order)
            need = f"over {limit:,} steps for one chance, since some of its tables are unknown"
        if (
            len(tables) == len(graph)
            and sum(entry.rows.size for entry in tables) > _MOST_IN_A_DIAGRAM
        ):
            raise TooLargeError(f"it needs {need}")
        return None

    def chance(self, seen: Event, held: Event | None = None) -> int:
        """The chance of the states `seen`, with the variables in `held` cut from their causes."""
        return self.chances([seen], held)[0]

    def chances(self, events: Sequence[Event], held: Event | None = None) -> list[int]:
        """Of several events, which share one diagram. Raises UnfinishedError."""
        held, ends = held or {}, dict.fromkeys(index for event in events for index in event)
        solved = self._solved.setdefault(frozenset(held.items()), {})
        if all(len(event) == 1 and min(event) in solved for event in events):
            return [int(solved[i].rows[state]) for event in events for i, state in event.items()]
        cut = {i: certain(state, self.variables[i].states) for i, state in held.items()}
        graph: Graph = ancestry(self.variables, ends, cut)
        gates = [variable for variable in graph.values() if isinstance(variable, Gate)]
        if len(gates) < sum(bool(variable.inputs) for variable in graph.values()) or not gates:
            if len(events) > 1:
                return [self.chance(event, held) for event in events]
            if (node := self._by_tables(graph, events[0], held)) is not None:
                return [node]
        graph = self._by_modules(graph, ends, solved)
        return written(self.tape, *self._diagram(graph, events))

    def _diagram(
        self, graph: Graph, events: Sequence[Event], brief: bool = False
    ) -> tuple[Logic, Diagram]:
        logic, diagram = build(graph, events, brief)
        if len(diagram) > _WORTH_SIFTING and not is_known(self.tape, logic):
            diagram = diagram.sifted(logic.tied, _SIFTING_WORK)
        return logic, diagram

    def _by_modules(
        self, graph: Graph, ends: Collection[int], solved: dict[int, Table], brief: bool = False
    ) -> Graph:
        """With each independent module solved and made a root. If `brief`, large ones stay."""
        graph = rewritten(folded(graph, ends), ends)
        for index in [module for module in find_modules(graph, ends) if graph[module].inputs]:
            if index not in solved or index < 0:
                states = graph[index].states
                events = [{index: state} for state in range(states if states > 2 else 1)]
                try:
                    logic, diagram = self._diagram(graph, events, brief)
                except UnfinishedError:
                    if brief:
                        continue
                    raise
                row = written(self.tape, logic, diagram)
                row += written(self.tape, logic, diagram, holds=False) if states == 2 else []
                solved[index] = Table((), np.array(row))
                self.tape.pair(row)
            graph[index] = solved[index]
        return graph

    def enclosures(self, ends: Sequence[int], guess: Callable[[list[int]], Floats]) -> Ints:
        """For variables of two states whose diagram cannot be finished: [side, end, state].

        Side 0 has the least chance of the first state. `guess` gives typical values of tape nodes.
        """
        graph = self._by_modules(ancestry(self.variables, ends, {}), ends, {}, brief=True)
        logic, *sides = enclosure(graph, [{end: 0} for end in ends], guess)
        rows = [
            [written(self.tape, logic, side, holds) for holds in (True, False)] for side in sides
        ]
        return np.swapaxes(rows, 1, 2)

    def flat_diagram(
        self, ends: Sequence[int], events: Collection[int] = (), brief: bool = False
    ) -> tuple[Logic, Diagram]:
        """That each of the `ends` has its first state, with no module solved apart.

        The `events` count as uncertain roots of two states, whatever their causes.
        """
        cut = {index: Table((), np.array([ONE, ONE])) for index in events}
        graph = rewritten(folded(ancestry(self.variables, ends, cut), ends), ends)
        logic, diagram = build(graph, [{end: 0} for end in ends], brief)
        if len(diagram) > _WORTH_SIFTING and not brief:
            diagram = diagram.sifted(logic.tied, _SIFTING_WORK)
        return logic, diagram

    def directions(self, end: int, thorough: bool = False) -> dict[int, int]:
        """How `end` follows each of its roots: 1 with it, -1 against it, 0 not proven.

        If `thorough`, a diagram decides what the gates leave open, as they do for a success branch.
        """
        graph = folded(ancestry(self.variables, [end], {}), [end])
        signs = {end: 1}
        for index in reversed(graph):
            variable = graph[index]
            for place, source in enumerate(variable.inputs):
                direction = signs[index] * self._direction(variable, place)
                signs[source] = direction if signs.get(source, direction) == direction else 0
        signs = {index: signs[index] for index, variable in graph.items() if not variable.inputs}
        if thorough and not all(signs.values()):
            with suppress(UnfinishedError):
                logic, diagram = self.flat_diagram([end], brief=True)
                if len(diagram) < _MOST_FOR_TRENDS and not any(logic.tied):
                    shown = {logic.choices[x].owner: sign for x, sign in trends(diagram).items()}
                    signs = {index: sign or shown.get(index, 1) for index, sign in signs.items()}
        return signs

    def _direction(self, variable: Variable, place: int) -> int:
        if isinstance(variable, Gate):
            return {"atleast": 1, "not": -1, "xor": 0}[variable.kind]
        chances = [self.tape.values.get(node, np.nan) for node in variable.rows.ravel().tolist()]
        rows = np.reshape(chances, variable.rows.shape)
        # Both tails are compared, since a change of 1e-20 shows only in the smaller one.
        or_worse = rows.cumsum(axis=-1)[..., :-1]
        better = rows[..., ::-1].cumsum(axis=-1)[..., :-1]
        for direction in (1, -1):
            if _never_rises(direction * or_worse, place) and _never_rises(
                -direction * better, place
            ):
                return direction
        return 0


def _never_rises(values: Floats, axis: int) -> bool:
    """False where a value is NaN, as that of an unknown chance is."""
    steps = np.diff(values, axis=axis)
    return bool((steps <= ROUNDING * np.abs(np.delete(values, 0, axis=axis))).all())
