"""Families of priors on one number, which may serve as a chance or as a rate."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from scipy.special import ndtr

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import CAPPED, REST
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import NORMAL, Block, Feature
from priorhull_engine.priors.enclosures import Enclosure, read_off
from priorhull_engine.priors.ladders import tried_strengths
from priorhull_engine.priors.quantile_tables import ENDLESS, TABLE_SCORES
from priorhull_engine.tolerances import SMALLEST

# Normal scores at which a quantile function is tabulated. Beyond 8, a level rounds to 1. With this
# spacing, linear interpolation and the trapezoid rule are right to about 1e-6.
SCORES = np.linspace(-8, 8, 8001)
_WEIGHTS = np.exp(-0.5 * SCORES**2) / np.exp(-0.5 * SCORES**2).sum()
_PRECISE_SCORE = 7.0  # up to here, a level keeps its distance from 1 to four digits
_DIFFERENCE_STEP = 1e-6  # of an axis's width: the usual step of a central difference


class Distribution(Protocol):
    """One number whose own posterior has a closed form. Its arguments broadcast."""

    @property
    def support(self) -> tuple[float, float]: ...

    def quantile(self, hyper: Floats, level: Floats) -> Floats: ...

    def tail(self, hyper: Floats, value: Floats, below: bool) -> Floats:
        """P(X < value), or else P(X >= value). Each keeps its precision where it is small."""


class Scalar(Block):
    """A `Distribution` on its one column. The means below are of its value y, [prior].

    A chance and its complement each have their own formula, so that neither is lost next to 1.
    """

    support: ClassVar[tuple[float, float]] = (0.0, 1e300)

    @abstractmethod
    def quantile(self, hyper: Floats, level: Floats) -> Floats: ...

    @abstractmethod
    def tail(self, hyper: Floats, value: Floats, below: bool) -> Floats: ...

    @abstractmethod
    def mean_cut(self, hyper: Floats, rest: bool) -> Floats:
        """E[y cut to [0, 1]], or E[1 - that]."""

    @abstractmethod
    def mean_over_time(self, hyper: Floats, time: float, survival: bool) -> Floats:
        """E[1 - exp(-y time)], or E[exp(-y time)], with y cut at 0."""

    @property
    def vertices(self) -> Floats:
        return np.array(self.support)[:, None]

    def corners(self) -> Floats | None:
        """The stochastically lowest and highest priors [side, axis] at any strength, if known."""
        return None if self.free else np.array([[axis.centre[0] for axis in self.axes]] * 2)

    def dominant(self, side: int) -> Floats | None:
        corners = self.corners()
        unordered = self.strength and self.strength.widths.any()
        return None if corners is None or unordered else corners[side]

    @cached_property
    def extreme_priors(self) -> Floats | None:
        """The lowest prior, then the highest. At a given strength they bound all others."""
        if (corners := self.corners()) is None:
            return None
        if self.dominant(0) is not None:
            return corners[:, None]
        rungs = tried_strengths(self.strength, float(self.natural_strength(corners).min()))
        priors = np.repeat(corners[:, None], len(rungs), axis=1)
        priors[..., 0] = rungs
        return priors

    def quantile_tables(self) -> Floats | None:
        """The lowest and the highest quantiles [side, score], as draws hold them."""
        if (priors := self.extreme_priors) is None or priors.shape[1] > 1:
            return None
        values = self.quantile(priors, ndtr(TABLE_SCORES))
        tables = np.log(np.maximum(values, SMALLEST)) if self.in_logs else values
        # A level next to 1 has lost its digits, so no more than this is known of the quantile.
        beyond = TABLE_SCORES > _PRECISE_SCORE
        tables[0, beyond] = tables[0, ~beyond][-1]
        greatest = float(np.max(self.quantile(priors[1], np.ones(1))))
        tables[1, beyond] = min(np.log(greatest) if self.in_logs else greatest, ENDLESS)
        return tables

    @np.errstate(over="ignore")
    def enclose(self, scores: Floats, more: Ints | None = None, rows: Any = 0) -> Enclosure | None:
        if (tables := self.quantile_tables()) is None:
            return None
        x = read_off(tables, scores[0])[:, None]
        return Enclosure(np.clip(np.exp(x) if self.in_logs else x, *self.support))

    def as_number(self, tape: Tape) -> Feature:
        """y, which may be negative."""
        return self.as_rate(tape)

    def as_chances(self, tape: Tape) -> list[Feature]:
        value = self.as_number(tape).node
        fails = Feature(tape.apply(CAPPED, value), lambda block, at: block.mean_cut(at, False))
        return [fails, Feature(tape.apply(REST, value), lambda block, at: block.mean_cut(at, True))]

    def over_time(self, tape: Tape, time: float) -> list[Feature]:
        fails, survives = (feature.node for feature in super().over_time(tape, time))
        failure = Feature(fails, lambda block, at: block.mean_over_time(at, time, False))
        return [failure, Feature(survives, lambda block, at: block.mean_over_time(at, time, True))]


class ByQuantiles(Scalar):
    """The base of a new family on a positive number y, with no conjugate data.

    A family gives `axes`, `quantile`, `tail` and `log_pdf`, and `corners` if it knows its extreme
    members. All else follows from y = quantile(Phi(z)) for a standard normal z, which the chains
    move.
    """

    variate = NORMAL

    @abstractmethod
    def log_pdf(self, hyper: Floats, value: Floats) -> Floats:
        """With its normalising constant, and -inf outside the support."""

    def log_quantiles(self, hyper: Floats) -> Floats:
        """log y at each of the SCORES, [..., score]."""
        return np.log(np.maximum(self.quantile(hyper[..., None, :], ndtr(SCORES)), SMALLEST))

    def _expected(self, hyper: Floats, function: Callable[[Floats], Floats]) -> Floats:
        return function(np.exp(self.log_quantiles(hyper))) @ _WEIGHTS

    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(hyper[..., :1]), np.ones_like(hyper[..., :1])

    def mean(self, hyper: Floats) -> Floats:
        return self._expected(hyper, lambda y: y)[..., None]

    def mean_cut(self, hyper: Floats, rest: bool) -> Floats:
        return self._expected(hyper, lambda y: (1 - y if rest else y).clip(0, 1))

    def mean_over_time(self, hyper: Floats, time: float, survival: bool) -> Floats:
        chance = np.exp if survival else lambda logs: -np.expm1(logs)
        return self._expected(hyper, lambda y: chance(-y * time))

    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        return np.log(np.maximum(self.quantile(hyper, rng.random((count, 1))), SMALLEST))

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        return self.log_pdf(hyper, np.exp(x[..., 0])) + x[..., 0]

    def score(self, hyper: Floats, x: Floats) -> Floats:
        """By central differences. A draw at an end of the support, where they fail, gets 0."""
        steps = _DIFFERENCE_STEP * np.concatenate([axis.widths for axis in self.axes]) + SMALLEST
        up, down = (self.log_pdf(hyper + sign * np.diag(steps), np.exp(x)) for sign in (1, -1))
        return np.nan_to_num((up - down) / (2 * steps), posinf=0, neginf=0)
