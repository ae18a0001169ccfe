"""What a method of proof is. A new one is a class like this, and a row of `METHODS` in the prover.

A method bounds y = sign f from above, for every prior of a piece of the set. There are two sorts.

- One with `levels = 0` works on any piece. Its bound tightens as the set is split.
- One with `levels > 0` works on the whole set alone. Its bound tightens as its level is raised,
  from 0 to `levels - 1`. When it has no more to give, methods of the first sort take over.

An answer and its count of work may depend on the plan and the arguments only, never on what was
asked before. Tasks run in any order and on any worker.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeVar, cast

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.tails import Estimate
from priorhull_engine.bounds.outer.work import Work
from priorhull_engine.bounds.plan import Plan

Cache = TypeVar("Cache")
BAND_SIGNS = (1.0, -1.0)  # of y, in the two rows of a band's thresholds
# Draws are counted in units of the ESS that was asked for, within this range. Fewer could not show
# that a tail is below 5%, and more would not fit in memory.
_LEAST_ESS, _MOST_ESS = 5_000, 100_000


class Shared:
    """What all the questions of a plan have in common."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.whole = Piece.whole(plan.problem)
        self.first_draws = min(max(plan.settings.ess, _LEAST_ESS), _MOST_ESS)
        self._caches = cache(lambda kind: kind(self))

    def cache(self, kind: Callable[["Shared"], Cache]) -> Cache:
        """The one `kind(self)`, in which a method keeps what serves several questions."""
        return cast(Cache, self._caches(kind))


class Request(NamedTuple):
    """Where a bound is wanted, and how much it may take."""

    piece: Piece
    focus: Floats  # a prior of the piece, near which the extreme is expected
    draws: int
    level: int = 0
    known: float = np.inf  # a safe bound that the piece already has
    is_first: bool = True  # the first enclosure, which every goal gets and so must be cheap


class Attempt(NamedTuple):
    """What one method has shown of a piece. With no draws, `value` and `safe` are one number."""

    estimate: Estimate
    prior: Floats  # where the extreme may lie. A search starts there
    gains: Callable[[], dict[int, float]] = dict  # by place: what a split there might take off
    room: float = 1.0  # the factor by which its draws could still grow
    is_last: bool = False  # would no higher level be worth its work?
    spares_draws: bool = False  # would draws surely do worse, however far this is from the goal?


class Method(ABC):
    """For one question. It adds its work to `work.done`, and does none until it is asked."""

    levels = 0

    def __init__(self, shared: Shared, question: int, work: Work) -> None:
        self.shared = shared
        self.plan = shared.plan
        self.question = question
        self.work = work

    @abstractmethod
    def applies(self, kind: str) -> bool:
        """To this question's goals of a kind: MEAN, QUANTILE or ABOVE. A band counts as ABOVE."""

    @abstractmethod
    def basis(self, kind: str) -> Basis:
        """Do random draws enter its bounds of that kind?"""

    def cost(self, goal: Goal, level: int) -> float:
        """About the work of a bound at that level. A step that the budget cannot pay is not begun.

        A method whose steps are small beside a task may leave this at 0.
        """
        return 0.0

    @abstractmethod
    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        """On the goal's mean, quantile or tail. None leaves the piece to the next method."""

    def band(self, thresholds: Floats, level: int) -> Floats | None:
        """Safe bounds on P(f > thresholds[0]) and P(-f > thresholds[1]), over the whole set.

        Both rows rise. `level` is the highest that the interval's ends came to, and a method may
        use a lower one.
        """
        return None

    def band_rows(self, thresholds: Floats, level: int, rows: list[int]) -> Floats | None:
        """Some rows of the `band`. A method that bounds each by itself may give this instead."""
        bounds = self.band(thresholds, level)
        return None if bounds is None else bounds[rows]
