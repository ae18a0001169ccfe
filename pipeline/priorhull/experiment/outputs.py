"""What is asked for."""

from dataclasses import dataclass

from priorhull.experiment.data import Seen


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
    sil: tuple[Requirement, ...] = ()  # one for each safety integrity level
