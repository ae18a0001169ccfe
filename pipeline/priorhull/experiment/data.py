"""The kinds of rows of data."""

from dataclasses import dataclass

from priorhull.experiment.model import Input
from priorhull_engine.arrays import Ints

Seen = tuple[tuple[Input, int], ...]
Conditions = tuple[tuple[str, float], ...]  # stresses and their levels, in the order of their names


def effect_key(stress: str) -> str:
    """Of a stress's coefficient, among the parameters of a law."""
    return f"effect:{stress}"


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
    entered: float = 0.0  # the age from which they were watched. No span begins before it
    conditions: Conditions = ()
    are_tests: bool = False  # so the units that worked are not in service

    @property
    def size(self) -> int:
        return sum(count for _, _, count in self.spans)


@dataclass(frozen=True)
class Repairs:
    place: str
    name: str  # of the node or group that states the rate of repair
    times: tuple[float, ...]  # in its unit

    @property
    def size(self) -> int:
        return len(self.times)


Row = Tests | Exposure | GroupCounts | Lifetimes | Repairs


@dataclass(frozen=True, eq=False)
class Data:
    rows: tuple[Row, ...]
    order: Ints  # of `rows`, which may repeat
    origins: tuple[int, ...]  # of each row: its place in the experiment's list
