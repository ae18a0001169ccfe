"""A dynamic fault tree, and what follows from its shape alone. Inputs come before their gates."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from priorhull_engine.arrays import TooLargeError

PART, VOTE, PAND, POR, SPARE, SEQ, MUTEX = "part", "vote", "pand", "por", "spare", "seq", "mutex"
AWAKE = -1  # in place of a standby unit
KNOWN = 0  # the symbol that stands for 1, and so for every known rate
_MOST_ORDERS = 24  # of gates that can claim a spare at one instant. Each multiplies the work


class TreeElement(NamedTuple):
    """A part fails at `weight` times the rate that its `symbol` stands for."""

    kind: str
    inputs: tuple[int, ...] = ()
    k: int = 1  # how many failed inputs fail a vote
    unit: int = AWAKE  # the standby unit with which it wakes
    symbol: int = KNOWN
    weight: float = 0.0
    dormancy: float = 1.0
    triggered_by: tuple[int, ...] = ()
    is_coin: bool = False  # it may have failed at age 0


def _reached(start: int, step: Callable[[int], Iterable[int]]) -> set[int]:
    reached, waiting = set[int](), [start]
    while waiting:
        if (index := waiting.pop()) not in reached:
            reached.add(index)
            waiting += step(index)
    return reached


def _classes(marks: dict[int, set[int]]) -> list[list[int]]:
    """The keys in groups, of which no two have a mark in common."""
    groups: list[tuple[list[int], set[int]]] = []
    for key, its_marks in marks.items():
        met = [group for group in groups if group[1] & its_marks]
        groups = [group for group in groups if not group[1] & its_marks]
        members = [member for group in met for member in group[0]]
        groups.append(([*members, key], its_marks.union(*(group[1] for group in met))))
    return [members for members, _ in groups]


@dataclass(frozen=True)
class DynamicTree:
    elements: tuple[TreeElement, ...]
    top: int

    def of_kind(self, *kinds: str) -> list[int]:
        return [index for index, element in enumerate(self.elements) if element.kind in kinds]

    @cached_property
    def coins(self) -> list[int]:
        return [index for index, element in enumerate(self.elements) if element.is_coin]

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """For each input of a spare gate, the spare gates that list it."""
        users = defaultdict(list)
        for gate in self.of_kind(SPARE):
            for source in self.elements[gate].inputs:
                users[source].append(gate)
        return dict(users)

    def rivals(self, gate: int) -> set[int]:
        """The other spare gates that list one of its inputs."""
        if self.elements[gate].kind != SPARE:
            return set()
        listed = self.elements[gate].inputs
        return {user for source in listed for user in self.users[source]} - {gate}

    def _below(self, index: int) -> set[int]:
        return _reached(index, lambda above: self.elements[above].inputs)

    def _can_race(self, gate: int, rival: int) -> bool:
        """Can the inputs that two spare gates use fail at one instant?"""
        coins = set(self.coins)
        for pair in itertools.product(self.elements[gate].inputs, self.elements[rival].inputs):
            first, second = map(self._below, pair)
            if pair[0] != pair[1] and (first & second or (first & coins and second & coins)):
                return True
        return False

    def _order_from(self, first: Iterable[int]) -> tuple[int, ...]:
        """The gates, each after its inputs, and otherwise with the `first` ones as they come."""
        early = (index for gate in first for index in sorted(self._below(gate)))
        order = dict.fromkeys([*early, *range(len(self.elements))])
        return tuple(i for i in order if self.elements[i].kind in (VOTE, PAND, POR, SPARE))

    @cached_property
    def gate_orders(self) -> list[tuple[int, ...]]:
        """In which gates may follow a failure: one for each way to settle the races for spares."""
        racers = {}
        for gate in self.of_kind(SPARE):
            if rivals := {rival for rival in self.rivals(gate) if self._can_race(gate, rival)}:
                racers[gate] = rivals | {gate}
        races = _classes(racers)
        if math.prod(math.factorial(len(race)) for race in races) > _MOST_ORDERS:
            raise TooLargeError("too many of its spare gates can claim a spare at one instant")
        ways = itertools.product(*map(itertools.permutations, races))
        return list(dict.fromkeys(self._order_from(itertools.chain(*way)) for way in ways))

    @cached_property
    def is_monotone(self) -> bool:
        """Is it proven that the top event comes no later when a rate or a chance grows?

        Let each part fail when its hazard reaches a threshold of its own. With no priority gate,
        restriction or shared spare, every gate fails at an order statistic of its inputs' times,
        and a spare wakes at the latest of the times before it. No dormancy exceeds 1, so all times
        move one way. A spare that fails before its turn is never woken, which is harmless only if
        nothing in its unit acts but through its one head.
        """
        if self.of_kind(PAND, POR, SEQ, MUTEX) or any(map(self.rivals, self.of_kind(SPARE))):
            return False
        if all(element.dormancy == 1 for element in self.elements):
            return True
        sleeping = {index for index, element in enumerate(self.elements) if element.unit != AWAKE}
        fed = [i for element in self.elements for i in element.inputs if i in sleeping]
        triggers = {index for element in self.elements for index in element.triggered_by}
        headed = [self.elements[head].unit for head in self.users if head in sleeping]
        has_other_effects = sleeping & {self.top, *triggers} or len(fed) > len(set(fed))
        return not has_other_effects and len(headed) == len(set(headed))

    @cached_property
    def twins(self) -> list[list[int]]:
        """All parts, in groups. Those of one are alike, and only count towards the same votes.

        Which of them fails makes no difference, so they may as well fail in turn.
        """
        votes: dict[int, list[int]] = defaultdict(list)
        singled_out = {self.top, *self.coins}
        for index, element in enumerate(self.elements):
            singled_out |= {*element.triggered_by, *([index] if element.triggered_by else [])}
            singled_out.update(() if element.kind == VOTE else element.inputs)
            for source in element.inputs:
                votes[source].append(index)
        groups = defaultdict(list)
        for part in self.of_kind(PART):
            likeness = part if part in singled_out else (self.elements[part], *votes[part])
            groups[likeness].append(part)
        return list(groups.values())

    def _heeds_order(self, index: int) -> bool:
        """A lone spare gate does if its inputs are gates: one that fails first is never woken."""
        element = self.elements[index]
        if element.kind != SPARE:
            return element.kind not in (PART, VOTE)
        units = [self.elements[source].unit for source in element.inputs]
        members = sum(other.unit in units and other.unit != AWAKE for other in self.elements)
        return bool(self.rivals(index)) or members > sum(unit != AWAKE for unit in units)

    @cached_property
    def trigger_classes(self) -> dict[int, int]:
        """A number for each triggered part. Parts of different classes may fail in either order."""
        effects: dict[int, set[int]] = defaultdict(set)
        for index, element in enumerate(self.elements):
            effects[index] |= self.rivals(index)
            for cause in (*element.inputs, *element.triggered_by):
                effects[cause].add(index)
            if element.kind in (SEQ, MUTEX):  # which may free or hold a triggered part below it
                effects[index] |= {i for i in self._below(index) if self.elements[i].triggered_by}
        heeding = set(filter(self._heeds_order, range(len(self.elements))))
        triggered = [i for i, element in enumerate(self.elements) if element.triggered_by]
        marks = {part: _reached(part, effects.__getitem__) & heeding for part in triggered}
        return {part: number for number, parts in enumerate(_classes(marks)) for part in parts}
