"""The tasks of a proof. Each is a pure function of the plan and its arguments, and returns JSON."""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np

from priorhull_engine.bounds.outer.goals import GROWTH, Goal, Leaf, Refinement, is_open, reach
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.prover import Prover
from priorhull_engine.bounds.outer.tails import ERRORS

_UNSEEN = 1e-3  # a ceiling that is nearer than this share of the noise needs no draws
_DOUBT = 1.0  # standard errors. A false alarm costs only some tightness


def enclose(prover: Prover, goals: Sequence[Goal]) -> list[Leaf]:
    """The first enclosure of one question's goals."""
    bound = prover.of(goals[0].question).bound
    shared = prover.shared
    leaves = []
    for goal in goals:
        if goal.ceiling - goal.attained <= _UNSEEN * goal.noise:
            leaves.append(Leaf(goal.ceiling, goal.ceiling, computed=goal.ceiling))
        else:
            leaves.append(bound(goal, shared.whole, shared.first_draws, None))
    return leaves


def band(
    prover: Prover, question: int, x: list[float], level: int, is_computed: bool, sides: list[int]
) -> Any:
    return prover.of(question).band(np.array(x), level, is_computed, sides).tolist()


def together(leaves: Sequence[Leaf]) -> list[Leaf]:
    """Leaves that need no more work, as one. It keeps the prior of the highest."""
    if not leaves:
        return []
    highest = max(leaves, key=lambda leaf: leaf.value)
    merged = Leaf(
        value=highest.value,
        safe=max(leaf.safe for leaf in leaves),
        prior=highest.prior,
        computed=max(leaf.computed for leaf in leaves),
        level=max(leaf.level for leaf in leaves),
    )
    return [merged]


def _refined(prover: Prover, goal: Goal, leaf: Leaf) -> list[Leaf]:
    if leaf.step == Refinement.STOP:
        return together([leaf])
    pieces = [Piece(prover.plan.problem, np.array(leaf.low), np.array(leaf.high))]
    draws = leaf.draws
    if leaf.step == Refinement.MORE_DRAWS:
        draws *= GROWTH
    elif leaf.step == Refinement.SPLIT:
        pieces = pieces[0].halves(leaf.place)
        draws = max(draws // GROWTH, prover.fewest_draws)
    bound = prover.of(goal.question).bound
    parts = [bound(goal, piece, draws, leaf) for piece in pieces]
    if any(_refutes(goal, part, leaf) for part in parts):  # only what needed no draws still holds
        leaf = leaf._replace(value=leaf.computed, safe=leaf.computed, method="")
    return [_within(goal, part, leaf) for part in parts]


def _refutes(goal: Goal, part: Leaf, parent: Leaf) -> bool:
    """Has a part found what the same method's draws missed in the whole piece?

    Another method may just be looser, and so may one that shows nothing.
    """
    if part.method != parent.method or part.safe >= goal.ceiling:
        return False
    error = (part.safe - part.value) / ERRORS
    return part.value - _DOUBT * error > parent.safe


def _within(goal: Goal, leaf: Leaf, parent: Leaf) -> Leaf:
    """What was shown of a piece holds for its parts too.

    A part whose own bound meets the goal keeps that. It has no next step, so must not open again.
    """
    leaf = leaf._replace(computed=min(leaf.computed, parent.computed))
    if leaf.safe <= parent.safe or not is_open(goal, leaf):
        return leaf
    value = min(max(leaf.value, parent.value), parent.safe)
    return leaf._replace(value=value, safe=parent.safe, method=parent.method)


def tighten(prover: Prover, goal: Goal, leaves: Sequence[Leaf], work: float) -> Any:
    """Refine the highest leaf, again and again. Returns the new leaves and the work done."""
    question_prover = prover.of(goal.question)
    closed = []
    waiting = list[tuple[float, Leaf]]()
    question_prover.work.done = 0.0

    def file(leaf: Leaf) -> None:
        if is_open(goal, leaf):
            heapq.heappush(waiting, (-reach(goal, leaf), leaf))
        else:
            closed.append(leaf)

    for leaf in leaves:
        file(leaf)
    while waiting and question_prover.work.done < work:
        if question_prover.work.done and question_prover.work.done + waiting[0][1].cost > work:
            break
        for leaf in _refined(prover, goal, heapq.heappop(waiting)[1]):
            file(leaf)
    return [[*together(closed), *(leaf for _, leaf in waiting)], question_prover.work.done]
