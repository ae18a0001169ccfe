"""Nodes, groups and sequences. States are numbered from the worst, 0."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from priorhull.experiment.priors import (
    DeviateName,
    Formula,
    Known,
    Member,
    Prior,
    SameAs,
    Uncertain,
)


@dataclass(frozen=True)
class Input:
    name: str
    previous: bool = False

    def __str__(self) -> str:
        return f"previous({self.name})" if self.previous else self.name


@dataclass(frozen=True)
class Node:
    """With `inputs`, it is a gate or a table, whose unlisted rows take `chance`."""

    name: str
    place: str
    states: tuple[str, ...]
    inputs: tuple[Input, ...] = ()
    chance: Prior | None = None
    rate: Prior | None = None
    mission_time: float | None = None
    gate: str | None = None
    k: int = 1
    rows: Mapping[tuple[int, ...], Prior] = field(default_factory=dict)
    logistic: tuple[Uncertain, Uncertain] | None = None
    initial: int | None = None
    group: str | None = None
    nested: bool = False  # a gate written inside another's inputs
    deviate: DeviateName | None = None  # that `chance` or `rate` stands for
    time_unit: str | None = None  # of its rate, its mission time and its slope
    shape: Prior | None = None  # of a Weibull
    lifetime: tuple[tuple[float, Uncertain], ...] = ()  # sets of priors, each from an age on
    like: str | None = None  # the part whose unknowns it has

    @property
    def member(self) -> Member | None:
        return own if isinstance(own := self.rate or self.chance, Member) else None


@dataclass(frozen=True)
class Group:
    """`kind` is "alpha", "identical" or "joint". `chance` or `rate` is an alpha group's total."""

    name: str
    place: str
    members: tuple[str, ...]
    states: tuple[str, ...]
    kind: str
    outcomes: tuple[str, ...]  # what `prior` ranges over
    prior: Prior
    chance: Prior | None = None
    rate: Prior | None = None
    mission_time: float | None = None
    staggered: bool = False
    selection_unknown: bool = False
    phi: bool = False  # factor k is the part of the total that each set of k members takes
    splits_chance: bool = False  # the factors split the chance over the mission, not the rate
    deviate: DeviateName | None = None  # that `chance` or `rate` stands for
    time_unit: str | None = None  # of its rate and its mission time

    @property
    def splits_rate(self) -> bool:
        """Then q is a rate. Otherwise it is a chance."""
        return self.rate is not None and not self.splits_chance

    @property
    def sizes(self) -> list[int]:
        """How many members of an alpha group can fail together."""
        known = self.prior.values if isinstance(self.prior, Known) else [1.0] * len(self.members)
        return [size for size, chance in enumerate(known, 1) if chance]


@dataclass(frozen=True)
class Population:
    """Its members are nodes, and so is a new one, which has the population's name."""

    name: str
    place: str
    members: tuple[str, ...]
    parameters: Mapping[str, Prior]  # in the order of the block's
    prior: Uncertain


class Condition(NamedTuple):
    """A node is in a state, with the `held` house events set as they were on the way to it."""

    node: str
    state: int
    held: tuple[tuple[str, int], ...] = ()


Path = tuple[Condition, ...]  # which all hold
Paths = tuple[Path, ...]  # of which any holds


@dataclass(frozen=True)
class EventSequence:
    """Its chance is the sum of those of its `terms`. Only collected numbers make several.

    A collected number that may be above 1 is no event. It multiplies its term, as a factor.
    """

    initiator: str
    name: str
    place: str
    terms: tuple[Paths, ...]
    factors: tuple[tuple[str, ...], ...]  # of each term: the nodes that hold them


@dataclass(frozen=True)
class Model:
    nodes: Mapping[str, Node]  # members of groups too
    groups: Mapping[str, Group]
    ageing: frozenset[str]  # the nodes that depend on age
    stepping: frozenset[str]  # the nodes that depend on an earlier step
    sequences: Mapping[tuple[str, str], EventSequence] = field(default_factory=dict)
    end_states: Mapping[str, tuple[EventSequence, ...]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # by name
    time_unit: str | None = None  # of every result
    populations: Mapping[str, Population] = field(default_factory=dict)

    @property
    def units(self) -> dict[str, Node | Group]:
        return {**self.nodes, **self.groups}

    def unit(self, name: str) -> Node | Group:
        """What holds the rate or the chance that goes by `name`."""
        group = name if name in self.groups else self.nodes[name].group
        return self.groups[group] if group else self.nodes[name]

    def type_of(self, name: str) -> Node:
        """The node that defines the unknowns of this one."""
        return self.nodes[self.nodes[name].like or name]

    def member_behind(self, name: str) -> Member | None:
        """The member of a population whose rate or chance goes by `name`, if one does."""
        if name not in self.nodes and name not in self.groups:
            return None
        own = self.unit(name).rate or self.unit(name).chance
        node = self.nodes.get(own.name if isinstance(own, SameAs) else name)
        return node.member if node else None

    def rate_unit(self, name: str) -> str | None:
        """That in which the rate that goes by `name` is held. A shared rate has its owner's."""
        rate = self.unit(name).rate
        return self.unit(rate.name if isinstance(rate, SameAs) else name).time_unit

    @property
    def factors(self) -> set[str]:
        """Of all sequences."""
        terms = (names for sequence in self.sequences.values() for names in sequence.factors)
        return {name for names in terms for name in names}

    def has_frequency(self, initiator: str) -> bool:
        return initiator in self.nodes and self.nodes[initiator].rate is not None

    def table(self, node: Node) -> Iterator[tuple[tuple[int, ...], Prior | None]]:
        """Every combination of the inputs' states, with its prior. A root has one, the empty."""
        sizes = (range(len(self.nodes[each.name].states)) for each in node.inputs)
        return ((row, node.rows.get(row, node.chance)) for row in itertools.product(*sizes))

    def has_states(self, name: str) -> bool:
        """A rate with no mission time and no ages has none, and nor has a group with no total."""
        unit = self.unit(name)
        if unit.rate:
            return unit.mission_time is not None or name in self.ageing
        if isinstance(unit.chance, Formula):
            return unit.chance.is_chance
        return not (isinstance(unit, Group) and unit.kind == "alpha" and not unit.chance)
