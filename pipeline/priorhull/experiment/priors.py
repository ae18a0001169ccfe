"""What is assumed of a chance or a rate."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from priorhull_engine.arrays import Floats
from priorhull_engine.expression import Chances, Expression
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.hyperprior import Hyperprior


@dataclass(frozen=True)
class Known:
    """Chances by state, or one rate."""

    values: tuple[float, ...]


class KnownRows(Mapping[tuple[int, ...], Known]):
    """A whole table, as one array [input states..., state]. Large ones have a million chances."""

    def __init__(self, chances: Floats) -> None:
        self.chances = chances

    def __getitem__(self, row: tuple[int, ...]) -> Known:
        if len(row) != self.chances.ndim - 1:
            raise KeyError(row)
        return Known(tuple(self.chances[row].tolist()))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.chances.shape[:-1]))

    def __len__(self) -> int:
        return math.prod(self.chances.shape[:-1])


@dataclass(frozen=True)
class Uncertain:
    """A set of priors: the engine's block, and the words for it."""

    block: Block
    hyperparameters: tuple[str, ...]
    meaning: Callable[[], str]  # made only when it is shown
    # The name of each column of the draws, around that of its quantity.
    columns: tuple[str, ...] = ("log {}",)
    origin: str = ""  # where it is written. A case that keeps it keeps the unknown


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
class Formula:
    """The chances of two states as a function of deviates, such as a Weibull law's."""

    law: str
    written: Callable[[Sequence[Expression]], Chances]  # from the deviates' values
    deviates: tuple[DeviateName, ...]
    priors: tuple["Prior", ...] = ()
    is_chance: bool = True  # else its first result is a frequency, which may be above 1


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
