"""The diagram of some events, by a race between orders of its variables.

No one order suits every tree, and a poor one can need a million times the nodes. So each round
gives more room to fewer attempts: those that have come furthest.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from priorhull_engine.arrays import TooLargeError
from priorhull_engine.compile.diagram.logic import Event, Logic
from priorhull_engine.compile.diagram.pool import Diagram, FullError, Pool
from priorhull_engine.compile.modules import orders
from priorhull_engine.compile.variables import Graph

# Each round has its room in nodes, the number of attempts that go on to it, and the number of new
# ones that sift. The last takes about 1.5 GB.
ROUNDS = ((20_000, 8, 0), (400_000, 8, 0), (3_000_000, 2, 1), (24_000_000, 1, 0))
_NODES_PER_STEP = 8  # allowed on top of that, so that a long simple tree always fits
_SPARE = 3  # a new pool has room for this many times the nodes that are still needed
# An attempt that sifts does so from the first size on, whenever it has doubled, up to the second.
# Beyond that, one sifting takes longer than a whole attempt without it.
_SIFTED_SIZES = (3_000, 150_000)
_SIFTING_WORK = 3e8


class UnfinishedError(TooLargeError):
    def __init__(self) -> None:
        super().__init__(f"its decision diagram needs more than {ROUNDS[-1][0]:,} nodes")


class DiagramBuilder:
    """Builds the steps of a `Logic` in turn, and goes on from where it last ran out of room."""

    def __init__(self, logic: Logic, sifts: bool = False) -> None:
        self.logic = logic
        self.done = 0
        self.order = np.arange(1, len(logic.choices))
        self._sift_at = _SIFTED_SIZES[0] if sifts else np.inf
        self._uses = Counter([*logic.results, *(i for step in logic.steps for i in step.inputs)])
        self._room = _NODES_PER_STEP * len(logic.steps)
        self._nodes: dict[int, int] = {}  # of the steps that are still needed
        self._kept = Pool(0, self.order).taken([])

    def advance(self, room: int) -> Diagram | None:
        """The finished diagram, if no pool had to be larger than `room`."""
        most = room + _NODES_PER_STEP * len(self.logic.steps)
        while self._room <= most:
            pool = Pool(self._room, self.order)
            before = self.done
            nodes = pool.put(self._kept.rows)[self._kept.roots].tolist()
            self._nodes = dict(zip(self._nodes, nodes, strict=True))
            try:
                self._build(pool)
                return pool.taken([self._nodes[result] for result in self.logic.results])
            except FullError:
                self._kept = pool.taken(list(self._nodes.values()))
            del pool
            if self._sift_at < len(self._kept) < _SIFTED_SIZES[1]:
                self._kept = self._kept.sifted(self.logic.tied, _SIFTING_WORK)
                self.order, self._sift_at = self._kept.order, 2 * len(self._kept)
            wanted = max(self._room * (2 if self.done == before else 1), _SPARE * len(self._kept))
            self._room = most if self._room < most < wanted else wanted
        return None

    def _build(self, pool: Pool) -> None:
        nodes = self._nodes
        uses = self._uses
        for step in self.logic.steps[self.done :]:
            nodes[self.done] = step.made(pool, [nodes[source] for source in step.inputs])
            for source in step.inputs:
                uses[source] -= 1
                if not uses[source]:
                    del nodes[source]
            self.done += 1


def logics(graph: Graph, events: Sequence[Event]) -> Iterator[Logic]:
    """One for each order that is worth trying."""
    ends = list(dict.fromkeys(index for event in events for index in event))
    return (Logic(graph, order, events) for order in orders(graph, ends))


def build(graph: Graph, events: Sequence[Event], brief: bool = False) -> tuple[Logic, Diagram]:
    """With a root for each event. If `brief`, it gives up after about a second."""
    attempts = list[DiagramBuilder]()
    finished = list[tuple[Logic, Diagram]]()
    for logic in logics(graph, events):
        attempts.append(attempt := DiagramBuilder(logic))
        if diagram := attempt.advance(ROUNDS[0][0]):
            finished.append((attempt.logic, diagram))
            if len(diagram) <= 2 * len(attempt.logic.choices):  # no order could do much better
                break
    if finished:
        return min(finished, key=lambda built: len(built[1]))
    later_rounds = ROUNDS[1:2] if brief else ROUNDS[1:]
    for room, entrants, sifting in later_rounds:
        attempts.sort(key=lambda attempt: -attempt.done)
        attempts[entrants:] = [
            DiagramBuilder(attempt.logic, sifts=True) for attempt in attempts[:sifting]
        ]
        for attempt in attempts:
            if diagram := attempt.advance(room):
                return attempt.logic, diagram
    raise UnfinishedError
