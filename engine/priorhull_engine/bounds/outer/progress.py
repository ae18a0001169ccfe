"""How far the proof of one goal has come, and whether more work would bring it further."""

import math
from dataclasses import dataclass, field

from priorhull_engine.bounds.outer import tightening
from priorhull_engine.bounds.outer.goals import (
    Goal,
    Leaf,
    Refinement,
    is_near,
    is_open,
    limit,
    reach,
)

# A goal has stalled once it has had so many default units, in so many rounds, if multiplying its
# work by so much has left this share of its distance from being met.
FAIR_UNITS, _FAIR_ROUNDS, _TRIED_FACTOR, _STILL_LEFT = 2.0, 3, 4.0, 0.9

Place = tuple[int, int]  # a statistic and a side


@dataclass(eq=False)
class Progress:
    place: Place
    goal: Goal
    rank: int
    leaves: list[Leaf] = field(default_factory=list)
    rounds: int = 0
    # Before each round: the work that it had had, and how far it was from being met.
    history: list[tuple[float, float]] = field(default_factory=list)
    work: float = 0.0
    by_levels: bool = False  # was its last round one of a method for the whole set?
    stalled: bool = False

    @property
    def open(self) -> list[Leaf]:
        leaves = (leaf for leaf in self.leaves if is_open(self.goal, leaf))
        return sorted(leaves, key=lambda leaf: -reach(self.goal, leaf))

    @property
    def cost(self) -> float:
        """Of its dearest next step."""
        return max((leaf.cost for leaf in self.open), default=0.0)

    @property
    def is_far(self) -> bool:
        """Has a method for the whole set left a wide gap, and a further level to try?"""
        leaves = (leaf for leaf in self.open if leaf.step == Refinement.NEXT_LEVEL)
        return any(not is_near(self.goal, leaf.computed) for leaf in leaves)

    @property
    def may_tighten(self) -> bool:
        return not self.stalled and bool(self.open)

    @property
    def distance(self) -> float:
        """From its bound to one that would meet the goal."""
        return limit(self.goal, self.leaves).value - self.goal.attained - self.goal.tolerance

    @property
    def gaps_left(self) -> float:
        """That distance, as a multiple of the gap that was asked for."""
        return self.distance / self.goal.tolerance if self.goal.tolerance > 0 else math.inf

    def begin_round(self) -> None:
        """Its open leaves have gone to tasks, which return what takes their place."""
        self.history.append((self.work, self.distance))
        self.rounds += 1
        self.by_levels = self.open[0].step == Refinement.NEXT_LEVEL
        closed = [leaf for leaf in self.leaves if not is_open(self.goal, leaf)]
        self.leaves = tightening.together(closed)

    def end_round(self, fair_work: float) -> None:
        """If its gap is not closing it stalls, unless the methods for pieces are yet to try."""
        if self.work < fair_work or len(self.history) < _FAIR_ROUNDS:
            return
        earlier = [left for work, left in self.history if _TRIED_FACTOR * work <= self.work]
        if self.distance < _STILL_LEFT * earlier[-1]:
            return
        if not self.by_levels:
            self.stalled = True
            return
        self.leaves = [
            leaf._replace(step=Refinement.UNDECIDED, cost=0.0)
            if leaf.step == Refinement.NEXT_LEVEL
            else leaf
            for leaf in self.leaves
        ]
        self.history = []
        self.work = 0.0
