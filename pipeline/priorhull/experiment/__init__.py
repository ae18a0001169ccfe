"""A validated experiment. States are numbered from the worst, 0."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from priorhull_engine.arrays import Ints
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.hyperprior import Hyperprior


@dataclass(frozen=True)
class Known:
    """Chances by state, or one rate."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class Uncertain:
    """A set of priors: the engine's block, and the words for it."""

    block: Block
    hyperparameters: tuple[str, ...]
    meaning: Callable[[], str]  # made only when it is shown
    # The name of each column of the draws, around that of its quantity.
    columns: tuple[str, ...] = ("log {}",)


@dataclass(frozen=True)
class SameAs:
    """The very unknown of another node or group."""

    name: str
    place: str


@dataclass(frozen=True)
class DeviateName:
    """One random deviate of an Open-PSA file. It is one unknown, wherever it is used."""

    name: str
    place: str


@dataclass(frozen=True)
class Step:
    """One of the tape's operations, on the results of earlier steps.

    `value` is that of a constant, or the number of the deviate that is an input.
    """

    operation: int
    operands: tuple[int, ...] = ()
    value: float = 0.0


@dataclass(frozen=True)
class Formula:
    """The chances of two states as a function of deviates, such as a Weibull law's."""

    law: str
    steps: tuple[Step, ...]
    results: tuple[int, int]  # the steps that give the chances of failing and of working
    deviates: tuple[DeviateName, ...]
    trends: tuple[int, ...]  # 1 if failure is proven likelier as the deviate rises, -1 less, or 0
    priors: tuple["Prior", ...] = ()


@dataclass(frozen=True)
class Member:
    """Its own draw from a population. The place -1 is that of a new member."""

    population: str
    place: int


Prior = Known | Uncertain | SameAs | Formula | Member


def has_hyperprior(prior: Prior | None) -> bool:
    return isinstance(block_of(prior), Hyperprior)


def block_of(prior: Prior | None) -> Block | None:
    return prior.block if isinstance(prior, Uncertain) else None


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
    """Its chance is the sum of those of its `terms`. Only collected numbers make several."""

    initiator: str
    name: str
    place: str
    terms: tuple[Paths, ...]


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
        return not (isinstance(unit, Group) and unit.kind == "alpha" and not unit.chance)


Seen = tuple[tuple[Input, int], ...]


@dataclass(frozen=True)
class Tests:
    place: str
    outcomes: tuple[tuple[Seen, float], ...]  # each with its count
    given: Seen = ()
    age: float | None = None

    @property
    def size(self) -> int:
        return round(sum(count for _, count in self.outcomes))


@dataclass(frozen=True)
class Exposure:
    place: str
    name: str
    failures: float
    time: float
    size: int = 1


@dataclass(frozen=True)
class GroupCounts:
    place: str
    name: str
    counts: tuple[float, ...]
    of_total: bool = False  # they are failures and passes of its members, and not its outcomes

    @property
    def size(self) -> int:
        return round(sum(self.counts))


@dataclass(frozen=True)
class Lifetimes:
    """Each span is (from, to, count) in the model's unit, and holds the ends of so many lives.

    A failure at a known age has both ends there. A unit that still works has no second end.
    """

    place: str
    name: str
    spans: tuple[tuple[float, float, int], ...]

    @property
    def size(self) -> int:
        return sum(count for _, _, count in self.spans)


Row = Tests | Exposure | GroupCounts | Lifetimes


@dataclass(frozen=True, eq=False)
class Data:
    rows: tuple[Row, ...]
    order: Ints  # of `rows`, which may repeat


@dataclass(frozen=True)
class Quantity:
    """`kind` names a row of KINDS, in reading/sections/kinds.py."""

    name: str
    kind: str
    subject: str = ""
    size: int = 0
    seen: Seen = ()
    evidence: Seen = ()
    when: float | None = None
    part: str = ""  # a sequence of the initiator `subject`, or a parameter of that population
    since: float | None = None  # the age to which the subject is known to have survived


@dataclass(frozen=True)
class Requirement:
    """With several `quantities`, it is to hold at each of their ages or steps."""

    name: str
    quantities: tuple[Quantity, ...]
    relation: str
    limit: float


@dataclass(frozen=True)
class Outputs:
    level: float
    quantities: tuple[Quantity, ...]
    requirements: tuple[Requirement, ...] = ()
    history: int | None = None
    own_tests: bool = False
    rank_priors: Quantity | None = None
    rank_tests: Quantity | None = None
    further_tests: int = 10
    importance: Quantity | None = None
    cut_sets: Quantity | None = None
    tests_needed: str | None = None  # a node
    named: frozenset[str] = frozenset()  # the quantities that are not there by default alone


@dataclass(frozen=True)
class Source:
    """All that it takes to read the experiment again: its settings and the files that it names."""

    name: str
    document: Mapping[str, Any]
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Sampling:
    seed: int
    sampler: str
    ess: int
    max_thin: int
    levels: int | None
    refine: bool
    proof_gap: float
    proof_effort: float


@dataclass(frozen=True)
class Placement:
    """Where an experiment runs and is kept. None of it changes the numbers."""

    store: str | None
    cluster: Mapping[str, Any]
    hours: float


@dataclass(frozen=True, eq=False)
class Experiment:
    source: Source
    model: Model
    data: Data
    outputs: Outputs
    sampling: Sampling
    placement: Placement
    warnings: tuple[str, ...] = ()
