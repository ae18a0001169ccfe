"""Nodes, groups and sequences. States are numbered from the worst, 0."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from priorhull.experiment.dynamics import Dynamics
from priorhull.experiment.laws import NO_LAW, StatedLaw
from priorhull.experiment.priors import Formula, Known, Member, Prior, SameAs, Uncertain


@dataclass(frozen=True)
class Input:
    name: str
    previous: bool = False

    def __str__(self) -> str:
        return f"previous({self.name})" if self.previous else self.name


@dataclass(frozen=True, kw_only=True)
class Node:
    name: str
    place: str
    states: tuple[str, ...]
    inputs: tuple[Input, ...] = ()  # of a gate or a table
    law: StatedLaw = NO_LAW  # of a part
    initial: int | None = None
    nested: bool = False  # it was written inside another's inputs


@dataclass(frozen=True, kw_only=True)
class PartNode(Node):
    like: str | None = None  # the part whose unknowns it has


@dataclass(frozen=True, kw_only=True)
class MemberNode(Node):
    """Its group has its law."""

    group: str


@dataclass(frozen=True, kw_only=True)
class GateNode(Node):
    gate: str
    k: int = 1


@dataclass(frozen=True, kw_only=True)
class TableNode(Node):
    rows: Mapping[tuple[int, ...], Prior]
    otherwise: Prior | None = None  # for the rows that are not listed


@dataclass(frozen=True)
class Group:
    """`kind` is "alpha", "beta", "identical" or "joint"."""

    name: str
    place: str
    members: tuple[str, ...]
    states: tuple[str, ...]
    kind: str
    outcomes: tuple[str, ...]  # what `prior` ranges over
    prior: Prior
    law: StatedLaw = NO_LAW  # of one member of an alpha group, by all causes together
    staggered: bool = False
    selection_unknown: bool = False
    phi: bool = False  # factor k is the part of the total that each set of k members takes
    splits_chance: bool = False  # the factors split the chance over the mission, not the rate

    @property
    def splits_rate(self) -> bool:
        """Then q is a rate. Otherwise it is a chance."""
        return self.law.rate is not None and not self.splits_chance

    @property
    def sizes(self) -> list[int]:
        """How many members of an alpha group can fail together."""
        known = self.prior.values if isinstance(self.prior, Known) else [1.0] * len(self.members)
        return [size for size, chance in enumerate(known, 1) if chance]


@dataclass(frozen=True)
class PopulationGroup:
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


def as_input(text: str, names: Collection[str]) -> Input:
    """`previous(X)` is X at the step before, unless a node has that very name."""
    match = re.fullmatch(r"previous\(\s*(.+?)\s*\)", text)
    return Input(match[1], previous=True) if match and text not in names else Input(text)


@dataclass(frozen=True, eq=False)
class Case:
    """The model with something changed. It has the same unknowns, and the same data."""

    name: str
    place: str
    model: "Model"
    amended: frozenset[str]  # nodes and groups
    factors: Mapping[str, float]  # on the chances or rates of parts and groups
    given: Mapping[str, int]  # nodes that are held in a state. In `model` they are certain parts
    observed: tuple[tuple[Input, int], ...]  # states on which its chances are conditional

    @cached_property
    def affected(self) -> frozenset[str]:
        """The nodes that differ from those of the unchanged model."""
        changed = self.amended | self.factors.keys() | self.given.keys()
        nodes = (name for name in self.model.nodes if {name, self.model.unit(name).name} & changed)
        # A trigger or a rival for a spare acts without being an input, so no chain is shared.
        modules = self.model.dynamics.modules
        in_chains = (name for members in modules.values() for name in members)
        return downstream(self.model, [*nodes, *in_chains]).union(modules)


@dataclass(frozen=True)
class Model:
    nodes: Mapping[str, Node]  # members of groups too
    groups: Mapping[str, Group]
    ageing: frozenset[str] = frozenset()  # the nodes that depend on age
    stepping: frozenset[str] = frozenset()  # the nodes that depend on an earlier step
    sequences: Mapping[tuple[str, str], EventSequence] = field(default_factory=dict)
    end_states: Mapping[str, tuple[EventSequence, ...]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # by name
    time_unit: str | None = None  # of every result
    populations: Mapping[str, PopulationGroup] = field(default_factory=dict)
    types: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the events of each
    exclusions: tuple[tuple[str, ...], ...] = ()  # nodes that are not allowed to fail together
    cases: Mapping[str, Case] = field(default_factory=dict)
    formulas: Mapping[str, str] = field(default_factory=dict)  # the texts of outputs.formulas
    dynamics: Dynamics = field(default_factory=Dynamics)
    outline: Mapping[str, Node] = field(default_factory=dict)  # see `outlined`

    def outlined(self, name: str) -> Node:
        """As the static tree sees it, in which a dynamic module is a leaf with no stated law."""
        return self.outline.get(name) or self.nodes[name]

    def is_ageing(self, name: str) -> bool:
        """Of any name in the outline."""
        return name in self.ageing or name in self.dynamics.ageing_bundles

    def is_system(self, name: str) -> bool:
        """Does its life depend on other nodes?"""
        return bool(self.nodes[name].inputs) or name in self.dynamics.modules

    @property
    def units(self) -> dict[str, Node | Group]:
        return {**self.nodes, **self.groups}

    def group_of(self, name: str) -> Group | None:
        node = self.nodes[name]
        return self.groups[node.group] if isinstance(node, MemberNode) else None

    def unit(self, name: str) -> Node | Group:
        """What holds the law that goes by `name`."""
        return self.groups.get(name) or self.group_of(name) or self.nodes[name]

    def law(self, name: str) -> StatedLaw:
        return self.unit(name).law

    def like(self, name: str) -> str | None:
        node = self.nodes.get(name)
        return node.like if isinstance(node, PartNode) else None

    def type_of(self, name: str) -> Node:
        """The node that defines the unknowns of this one."""
        return self.nodes[self.like(name) or name]

    def level_owner(self, name: str) -> str:
        """The node or group that states the rate or the chance that goes by `name`."""
        unit = self.unit(name)
        return unit.law.level.name if isinstance(unit.law.level, SameAs) else unit.name

    def member_behind(self, name: str) -> Member | None:
        """The member of a population whose rate or chance goes by `name`, if one does."""
        if name not in self.nodes and name not in self.groups:
            return None
        return self.law(self.level_owner(name)).member

    def law_unit(self, name: str) -> str | None:
        """The unit of time in which a law is worked out. A shared rate has its owner's."""
        return self.law(self.level_owner(name)).time_unit

    @property
    def factors(self) -> set[str]:
        """Of all sequences."""
        terms = (names for sequence in self.sequences.values() for names in sequence.factors)
        return {name for names in terms for name in names}

    def sequences_of(
        self, initiator: str, name: str, of_end_state: bool
    ) -> tuple[EventSequence, ...]:
        """One sequence, or those of this initiator that have an end state."""
        if not of_end_state:
            return (self.sequences[initiator, name],)
        return tuple(one for one in self.end_states[name] if one.initiator == initiator)

    def has_frequency(self, initiator: str) -> bool:
        return initiator in self.nodes and self.nodes[initiator].law.rate is not None

    def table(self, node: TableNode) -> Iterator[tuple[tuple[int, ...], Prior]]:
        """Every combination of the inputs' states, with its prior."""
        sizes = (range(len(self.nodes[source.name].states)) for source in node.inputs)
        for row in itertools.product(*sizes):
            prior = node.rows.get(row, node.otherwise)
            assert prior
            yield row, prior

    def has_states(self, name: str) -> bool:
        """A rate with no mission time and no ages has none, and nor has a group with no total."""
        unit = self.unit(name)
        if name in self.dynamics.restrictions:
            return False
        if unit.law.follows_age:
            return name in self.ageing
        if isinstance(unit.law.chance, Formula):
            return unit.law.chance.is_chance
        return not (isinstance(unit, Group) and unit.kind == "alpha" and unit.law is NO_LAW)

    def ageing_behind(self, name: str) -> list[Node]:
        """This node and the ageing ones on which it depends, each after its inputs."""
        ordered: dict[str, Node] = {}
        waiting = [name]
        while waiting:
            node = self.outlined(waiting[-1])
            sources = (source.name for source in node.inputs if self.is_ageing(source.name))
            missing = [source for source in sources if source not in ordered]
            waiting += missing
            if not missing:
                ordered[waiting.pop()] = node
        return list(ordered.values())


def closure(starts: Iterable[str], step: Callable[[str], Iterable[str]]) -> set[str]:
    """The `starts`, and all that steps from them lead to."""
    reached = set[str]()
    waiting = list(starts)
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += step(name)
    return reached


def downstream(model: Model, starts: Iterable[str]) -> frozenset[str]:
    """These nodes, and all that depend on them."""
    effects: dict[str, list[str]] = {name: [] for name in model.nodes}
    for node in model.nodes.values():
        for source in node.inputs:
            effects[source.name].append(node.name)
    return frozenset(closure(starts, effects.__getitem__))
