"""Two diagrams that enclose one which is too large to finish.

Each step has a lower diagram, which implies it, and an upper one, which it implies. Gates keep that
order, and `not` swaps the two. A diagram that grows too large loses the nodes that matter least:

- In any step, a node may become false in the lower diagram, and true in the upper one.
- In a step without `not` or `xor` below it, a node may become its low child in the lower diagram,
  and its high child in the upper one. That only takes a part as working, or as failed.

The guessed chances choose the nodes. The enclosure holds whatever the chances are.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.diagram.building import (
    ROUNDS,
    DiagramBuilder,
    UnfinishedError,
    logics,
)
from priorhull_engine.compile.diagram.logic import Event, Logic, LogicStep
from priorhull_engine.compile.diagram.nodes import HIGH, LOW, VARIABLE, chances
from priorhull_engine.compile.diagram.pool import Diagram, FullError, Pool
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.variables import Graph

LOWER, UPPER = 0, 1
SIZES = (500, 2_000, 8_000, 32_000)  # that a step may keep, in turn. The last takes minutes
_CLOSE_ENOUGH = 0.009  # of the upper chance, so that the bounds end within 1% of each other
_KEPT_SHARE = 0.8  # of the nodes, in one pass. A node's worth changes when those below it go
_ROOM = 64  # times the size, for one operation. If that is too little, its inputs are halved


@compiled
def _reach(rows: Ints, root: int, pairs: Floats) -> Floats:
    """The chance that the path from the root passes each node."""
    reach = np.zeros(len(rows))
    reach[root] = 1.0
    for n in range(len(rows) - 1, 1, -1):
        reach[rows[n, HIGH]] += reach[n] * pairs[rows[n, VARIABLE], 0]
        reach[rows[n, LOW]] += reach[n] * pairs[rows[n, VARIABLE], 1]
    return reach


@dataclass(frozen=True, eq=False)
class Truncation:
    logic: Logic
    order: Ints
    pairs: Floats  # [variable, (holds, does not)]

    def _pruned(self, diagram: Diagram, side: int, monotone: bool, size: int) -> Diagram:
        """A node's worth is the chance of reaching it, times the change if it is replaced."""
        while len(diagram) > size:
            rows = diagram.rows.copy()
            node_chances = chances(diagram.rows, self.pairs, 1.0)
            others = rows[:, HIGH if side else LOW] if monotone else np.full(len(rows), side)
            worth = _reach(rows, diagram.roots[0], self.pairs) * np.abs(
                node_chances[others] - node_chances
            )
            count = len(rows) - max(size, int(_KEPT_SHARE * len(rows)))
            dropped = 2 + np.argpartition(worth[2:], count - 1)[:count]
            rows[dropped, LOW] = rows[dropped, HIGH] = others[dropped]
            pool = Pool(len(rows), self.order)
            diagram = pool.taken(pool.put(rows)[diagram.roots])
        return diagram

    def _step(
        self, step: LogicStep, inputs: list[Diagram], side: int, monotone: bool, size: int
    ) -> Diagram:
        """A step's diagram on one side, from those of its inputs, pruned to `size` nodes."""
        room = 4 * sum(map(len, inputs)) + 1
        kept = size
        while True:
            pool = Pool(room, self.order)
            try:
                made = step.made(
                    pool, [int(pool.put(source.rows)[source.roots[0]]) for source in inputs]
                )
                return self._pruned(pool.taken([made]), side, monotone, size)
            except FullError:
                if room < _ROOM * size or kept < _ROOM:
                    room *= 4
                else:
                    kept //= 2
                    inputs = [self._pruned(source, side, monotone, kept) for source in inputs]

    def side(self, side: int, size: int) -> Diagram:
        """The lower or the upper diagram of each result."""
        steps, results = _without_xor(self.logic)
        needed = {(result, side) for result in results}
        uses = Counter(needed)
        monotone = list[bool]()
        for step in steps:
            monotone.append(step.kind != "not" and all(monotone[i] for i in step.inputs))

        def sources(index: int, step_side: int) -> list[tuple[int, int]]:
            return [(i, step_side ^ (steps[index].kind == "not")) for i in steps[index].inputs]

        for index in reversed(range(len(steps))):
            for step_side in (wanted for wanted in (LOWER, UPPER) if (index, wanted) in uses):
                uses.update(sources(index, step_side))
        diagrams: dict[tuple[int, int], Diagram] = {}
        for index, step_side in sorted(uses):
            inputs = [diagrams[source] for source in sources(index, step_side)]
            diagrams[index, step_side] = self._step(
                steps[index], inputs, step_side, monotone[index], size
            )
            uses.subtract(sources(index, step_side))
            for spent in {source for source in sources(index, step_side) if not uses[source]}:
                del diagrams[spent]
        ends = [diagrams[result, side] for result in results]
        pool = Pool(sum(map(len, ends)), self.order)
        return pool.taken([int(pool.put(end.rows)[end.roots[0]]) for end in ends])


def _without_xor(logic: Logic) -> tuple[list[LogicStep], list[int]]:
    """The steps and the results, with each a xor b as (a or b) and not (a and b)."""
    steps = list[LogicStep]()
    place = list[int]()
    for step in logic.steps:
        inputs = [place[source] for source in step.inputs]
        if step.kind != "xor":
            steps.append(step._replace(inputs=tuple(inputs)))
            inputs = [len(steps) - 1]
        odd = inputs[0]
        for other in inputs[1:]:
            at = len(steps)
            steps += [LogicStep("atleast", (odd, other), k) for k in (1, 2)]
            steps += [LogicStep("not", (at + 1,)), LogicStep("atleast", (at, at + 2), 2)]
            odd = at + 3
        place.append(odd)
    return steps, [place[result] for result in logic.results]


def enclosure(
    graph: Graph, events: Sequence[Event], guess: Callable[[list[int]], Floats]
) -> tuple[Logic, Diagram, Diagram]:
    """The lower and the upper diagram of each event. `guess` gives typical values of tape nodes."""

    def values(way: Truncation, diagram: Diagram) -> Floats:
        return chances(diagram.rows, way.pairs, 1.0)[diagram.roots]

    ways = []
    for logic in logics(graph, events):
        if any(logic.tied):
            raise UnfinishedError
        pairs = guess([node for choice in logic.choices for node in choice.row]).reshape(-1, 2)
        attempt = DiagramBuilder(logic, sifts=True)
        attempt.advance(ROUNDS[1][0])  # for the order that it learns on the way
        ways.append(Truncation(logic, attempt.order, np.vstack([[0.0, 0.0], pairs])))
    way = min(
        ways, key=lambda truncation: values(truncation, truncation.side(UPPER, SIZES[0])).sum()
    )
    ends = [way.side(side, SIZES[0]) for side in (LOWER, UPPER)]
    sizes = [list(SIZES[1:]), list(SIZES[1:])]
    gains = [np.inf, np.inf]
    while True:
        low, high = (values(way, end) for end in ends)
        side = int(gains[UPPER] >= gains[LOWER])  # the one whose last step helped more
        if (high - low <= _CLOSE_ENOUGH * high).all() or not sizes[side]:
            return way.logic, ends[LOWER], ends[UPPER]
        better = way.side(side, sizes[side].pop(0))
        gain = (values(way, better) - low if side == LOWER else high - values(way, better)).sum()
        ends[side] = better if gain >= 0 else ends[side]
        gains[side] = abs(gain)
