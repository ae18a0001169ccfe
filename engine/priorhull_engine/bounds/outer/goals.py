"""What a proof sets out to bound, and how far it has come. All of it can be kept as JSON."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from priorhull_engine.bounds.outer.tails import ERRORS

GROWTH = 4  # of the draws, in one step, which halves their error


class Basis(StrEnum):
    """What a bound rests on."""

    COMPUTATION = "computation"
    DRAWS = "draws"
    NONE = "none"  # it is just the quantity's range


class Refinement(StrEnum):
    """What is done next to tighten the bound on a piece."""

    UNDECIDED = "undecided"  # bound it again, and choose then
    SPLIT = "split"
    MORE_DRAWS = "more draws"
    NEXT_LEVEL = "next level"  # of a method for the whole set
    STOP = "stop"  # nothing would gain


class Goal(NamedTuple):
    """An upper bound on the mean, a quantile or a tail of y = `sign` f. Values are those of y."""

    question: int
    kind: str  # MEAN, QUANTILE, or ABOVE for P(y > at)
    sign: float
    at: float  # a quantile's tail probability, or a tail's threshold
    attained: float
    prior: list[float]  # which attains that
    ceiling: float  # known without draws
    noise: float  # the largest standard error that the bound may carry
    tolerance: float = 0.0  # how far past `attained` the bound may stay
    near: float = 0.0  # a computed bound that stays no further past it is worth no draws


class Leaf(NamedTuple):
    """A piece of the set, with its bound. Leaves that need no more work are kept as one."""

    value: float
    safe: float
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    prior: Sequence[float] = ()  # where in the piece the extreme may lie
    draws: int = 0
    computed: float = math.inf  # the best bound on the piece that rests on no draws
    level: int = 0  # the last that a method for the whole set was given
    step: str = Refinement.UNDECIDED
    place: int = 0  # at which a split would gain most
    cost: float = 0.0  # the forecast of the next step's work, if it is large
    method: str = ""  # that gave the bound


class Limit(NamedTuple):
    """No prior passes `value`, up to its standard `error`."""

    value: float
    error: float = 0.0
    basis: Basis = Basis.NONE
    may_tighten: bool = False  # would more effort be spent on it?


def reach(goal: Goal, leaf: Leaf) -> float:
    """A leaf's bound. Noise beyond what the goal allows is added to it."""
    return max(leaf.value, leaf.safe - ERRORS * goal.noise)


def is_open(goal: Goal, leaf: Leaf) -> bool:
    return bool(leaf.low) and reach(goal, leaf) > goal.attained + goal.tolerance


def is_near(goal: Goal, computed: float) -> bool:
    return computed <= goal.attained + goal.near


def limit(goal: Goal, leaves: Sequence[Leaf]) -> Limit:
    """Over the whole set. With ERRORS errors added, it covers every leaf's safe value."""
    value = max(reach(goal, leaf) for leaf in leaves)
    safe = max(leaf.safe for leaf in leaves)
    computed = max(leaf.computed for leaf in leaves)
    if computed <= value:
        return Limit(computed, 0.0, Basis.COMPUTATION)
    return Limit(value, (safe - value) / ERRORS if safe > value else 0.0, Basis.DRAWS)
