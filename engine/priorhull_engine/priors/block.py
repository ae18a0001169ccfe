"""What every family of priors offers. A block is one unknown, with its set of priors.

A block's *own posterior* is its prior updated by the data that concern it alone.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.instructions import EXP, FAIL, LOG, SURVIVE
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Axis, Box, Interval
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.tolerances import VANISHING_STRENGTH

# The variates that the compiled chains can move. Every family names the one that it is drawn from.
DIRICHLET, GAMMA, NORMAL = 0, 1, 2
_SIDE_BY_SIDE = 8  # blocks that are copied at once, so that each row gets whole lines of the cache


class Feature(NamedTuple):
    """A tape node that depends on one block alone. `mean(block, hyper)` is its own posterior's.

    In a block of one number it is monotone, and in a Gamma also convex or concave. In any other it
    is a ratio of linear functions.
    """

    node: int
    mean: Callable[[Any, Floats], Floats] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(ABC):
    nodes: tuple[int, ...] = ()  # its inputs on the tape, one for each column
    counts: Floats = field(default_factory=lambda: np.zeros(0))  # its own data, by column
    features: tuple[Feature, ...] = ()

    variate: ClassVar[int]
    in_logs: ClassVar[bool] = True  # are its draws kept as logarithms?
    # If not, the chains cannot move it, and its `mean` is only a guide. All rests on its `draw`.
    is_variate: ClassVar[bool] = True

    @property
    @abstractmethod
    def axes(self) -> tuple[Axis, ...]:
        """The ranges of its hyperparameters."""

    @abstractmethod
    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        """The two parameters [..., column] of the variate: shape and rate, or mean and sd."""

    @abstractmethod
    def mean(self, hyper: Floats) -> Floats:
        """Of the own posterior, [..., column]."""

    @abstractmethod
    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        """From the own posterior, with `more` counts [column] or [draw, column] added."""

    @abstractmethod
    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        """The own posterior's density of each draw, up to a constant."""

    @abstractmethod
    def score(self, hyper: Floats, x: Floats) -> Floats:
        """d log prior / d hyper [draw, axis], up to a constant."""

    @property
    def width(self) -> int:
        """The number of its columns."""
        return 1

    @property
    def vertices(self) -> Floats:
        """[vertex, column]. Each column and feature has its least and its greatest value at one."""
        return np.eye(self.width)

    @property
    def simplexes(self) -> tuple[slice, ...]:
        """The runs of its columns that sum to 1."""
        return ()

    @property
    def strength(self) -> Interval | None:
        """The first axis, where that is the prior's weight: s or u."""
        return None

    def natural_strength(self, hyper: Floats) -> Floats:
        """[...]: a strength below which these priors are weak. It has the strength's unit."""
        return np.ones(hyper.shape[:-1])

    def vanishing_strength(self, hyper: Floats) -> Floats:
        """[...]: the stand-in for a strength of 0 in these priors."""
        return VANISHING_STRENGTH * self.natural_strength(hyper)

    def dominant(self, side: int) -> Floats | None:
        """The prior whose own posterior is stochastically lowest or highest, if the set has one."""
        return None

    def enclose(self, scores: Floats, more: Ints | None = None, rows: Any = 0) -> Enclosure | None:
        """For normal `scores` [width + 1, draw], values that hold a draw under every prior.

        A draw's own posterior has the counts `more[row]` added. None if no enclosure is known.
        """
        return None

    @cached_property
    def extreme_priors(self) -> Floats | None:
        """Ladders [ladder, rung, axis] from the weakest strength to the strongest.

        At any one strength, every column and feature has its extreme means on one of them. Between
        two rungs a feature's mean can pass both, so bounds come from `feature_ranges`.
        """
        return None

    def feature_means(self, hyper: Floats) -> Floats:
        """Of the own posteriors, from [prior, axis] to [prior, feature]."""
        means = [feature.mean(self, hyper) for feature in self.features if feature.mean]
        return np.reshape(means, (len(means), len(hyper))).T

    def feature_ranges(self) -> Floats | None:
        """[side, feature]: what no own posterior's mean passes, if that is known."""
        priors = self.extreme_priors
        if priors is None or priors.shape[1] > 1:
            return None
        means = self.feature_means(priors[:, 0])
        return np.array([means.min(axis=0), means.max(axis=0)])

    def limit(self, hyper: Floats, shapes: Floats) -> Floats:
        """A posterior's shapes, with 0 for each that is nothing but a stand-in for a limit."""
        return shapes

    def as_chances(self, tape: Tape) -> list[Feature]:
        """The chance of each state."""
        return [Feature(node) for node in self.nodes]

    def as_rate(self, tape: Tape) -> Feature:
        """The block as one number from 0 up."""
        return Feature(self.nodes[0])

    def over_time(self, tape: Tape, time: float) -> list[Feature]:
        """The chances 1 - exp(-rate time) of failing, and exp(-rate time) of surviving."""
        hazard = tape.mix(self.as_rate(tape).node, tape.constant(time))
        return [Feature(tape.apply(operation, hazard)) for operation in (FAIL, SURVIVE)]

    def inverse_power(self, tape: Tape, power: float) -> Feature:
        """rate^-power."""
        logarithm = tape.apply(LOG, self.as_rate(tape).node)
        return Feature(tape.apply(EXP, tape.mix(logarithm, tape.constant(-power))))

    def near_zero(self) -> tuple[float, float]:
        """The least and the greatest a over the set, where its prior has P(rate < e) ~ e^a."""
        return 0.0, np.inf

    @property
    def least_rate(self) -> float:
        """The lower end of its support, as a number from 0 up."""
        return 0.0

    @property
    def free(self) -> bool:
        """Does its set hold more than one prior?"""
        return any(axis.widths.any() for axis in self.axes)

    def without_data(self) -> Self:
        return replace(self, counts=np.zeros(self.width))

    def at_centre(self) -> Self:
        """With the one prior at the centre of its set."""
        centre = np.concatenate([axis.centre for axis in self.axes])
        return self.narrowed(centre, centre)

    def narrowed(self, low: Floats, high: Floats) -> Self:
        """With these ends for its hyperparameters. An axis that is no field stays as it is."""
        names = [
            member.name
            for member in fields(self)
            if isinstance(getattr(self, member.name), Box | Interval)
        ]
        changes: dict[str, Any] = {}
        for axis in self.axes:
            size = len(axis.widths)
            ends = low[:size].copy(), high[:size].copy()
            low, high = low[size:], high[size:]
            matching = (
                name for name in names if getattr(self, name) is axis and name not in changes
            )
            if name := next(matching, None):
                is_box = isinstance(axis, Box)
                changes[name] = Box(*ends) if is_box else Interval(*(float(end[0]) for end in ends))
        return replace(self, **changes)


def side_by_side(drawn: Iterable[Floats], out: Floats) -> None:
    """The draws of one block after another, into the columns of `out`."""
    blocks = iter(drawn)
    first = 0
    while group := list(itertools.islice(blocks, _SIDE_BY_SIDE)):
        place = out[:, first : (first := first + sum(draws.shape[1] for draws in group))]
        # NumPy copies a pair far faster as one complex number.
        if all(draws.shape[1] == 2 and draws.flags.c_contiguous for draws in group):
            np.concatenate(
                [draws.view(complex) for draws in group], axis=1, out=place.view(complex)
            )
        else:
            np.concatenate(group, axis=1, out=place)


class Tiltable(Block):
    """Priors with densities exp(natural . statistics), times a factor that is common to the set.

    Draws under one such prior can be reweighted to stand for another.
    """

    @abstractmethod
    def natural(self, hyper: Floats) -> Floats: ...

    @abstractmethod
    def statistics(self, x: Floats) -> Floats: ...

    @abstractmethod
    def is_proper(self, natural: Floats) -> Flags:
        """Is the own posterior sure to be a distribution?"""


class ExponentialFamily(Tiltable):
    @abstractmethod
    def log_normaliser(self, natural: Floats) -> Floats:
        """Of the own posterior; infinite where `natural` gives no distribution."""

    def is_proper(self, natural: Floats) -> Flags:
        return np.isfinite(self.log_normaliser(natural))
