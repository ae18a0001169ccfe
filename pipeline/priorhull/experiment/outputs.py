"""What is asked for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from priorhull.experiment.data import Seen


class Operation(NamedTuple):
    """+, -, * or / on two operands."""

    symbol: str
    left: "Operation | Quantity | float"
    right: "Operation | Quantity | float"


@dataclass(frozen=True)
class Quantity:
    """`kind` names a row of reading/sections/kinds.py, and a class in model/estimands/."""

    name: str
    kind: str
    subject: str = ""
    size: int = 0
    seen: Seen = ()
    evidence: Seen = ()
    when: float | None = None
    part: str = ""  # a sequence of the initiator `subject`, or a parameter of that population
    since: float | None = None  # the age to which the subject is known to have survived
    of_end_state: bool = False  # `part` is an end state, and no sequence
    operands: tuple["Quantity", ...] = ()  # of a formula, or the one that a case is asked for
    arithmetic: "Operation | Quantity | float" = 0.0  # of a formula

    def with_operands(self) -> Iterator["Quantity"]:
        """Itself, and all that it is made of."""
        yield self
        for operand in self.operands:
            yield from operand.with_operands()


@dataclass(frozen=True)
class Requirement:
    """With several `quantities`, it is to hold at each of their ages or steps."""

    name: str
    quantities: tuple[Quantity, ...]
    relation: str
    limit: float
    of_mean: bool = False  # it is on the posterior mean, and so has no probability


class Thresholds(NamedTuple):
    """An event that passes either is significant."""

    criticality: float
    raw: float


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
    importance_groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of events
    significant: Thresholds | None = None
    contributions: Quantity | None = None
    allowed_failures: int = 0  # among the tests that are needed
    sil: tuple[Requirement, ...] = ()  # one for each safety integrity level
