"""An unknown number as a coordinate y on the real line, under many priors at once.

In the right coordinate a Gamma, a Beta and a normal all have the log density

    a y - b psi(y) - log_normaliser(a, b),

with a convex psi, and with a and b linear in the block's natural parameters.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincc, betaln, expit, gammainc, gammaincc, gammaln, ndtr

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.tolerances import ROUNDING

_LOG_LARGEST = 690.0  # exp(-690) still has all its digits
_TAIL_ERROR = 1e-8  # relative: far more than SciPy's tails lose, with shapes in the range below
# Under a smaller shape, much of the mass lies beyond what a double can show.
_LEAST_SHAPE, _MOST_SHAPE, _MOST_OTHER_SHAPE = 0.01, 1e5, 1e12
_FARTHEST_SCORE = 39.0  # a normal's tail underflows there
# A Gamma's mesh ends where rate times value is this. With a chance under exp(-9e8) beyond it, the
# rest could matter only to a likelihood that grew exponentially. One of lifetimes grows as a power.
_GAMMA_END = 1e9


@dataclass(frozen=True, eq=False)
class Coordinate(ABC):
    """`a` and `b` have an element for each prior."""

    a: Floats
    b: Floats

    @staticmethod
    @abstractmethod
    def psi(y: Floats) -> Floats: ...

    @abstractmethod
    def log_normaliser(self) -> Floats: ...

    @abstractmethod
    def mode_and_spread(self) -> tuple[Floats, Floats]:
        """Of y. The spread is only a guide to the mesh."""

    @abstractmethod
    def tail(self, y: Floats, below: Flags) -> Floats:
        """P(Y < y) where `below`, and P(Y > y) elsewhere, [..., edge]."""

    @abstractmethod
    def reach(self) -> tuple[float, float]:
        """The y between which cells can be cut."""

    @abstractmethod
    def is_precise(self) -> bool:
        """Are all these priors proper, with tails that can be trusted to _TAIL_ERROR?"""

    def closed(self, edges: Floats) -> Floats:
        """With the outermost cells taken to the ends of the line."""
        return np.concatenate([[-np.inf], edges[1:-1], [np.inf]])

    def masses(self, edges: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest mass [..., cell]. The nearer tail keeps its precision."""
        below = edges < self.mode_and_spread()[0][..., None]
        tails = self.tail(edges, below)
        holds_mode = below[..., :-1] & ~below[..., 1:]
        masses = np.diff(np.where(below, tails, -tails)) + holds_mode
        error = _TAIL_ERROR * (tails[..., :-1] + tails[..., 1:]) + ROUNDING * holds_mode
        return np.maximum(masses - error, 0), masses + error

    def _cancelled(self) -> Floats:
        """The size of terms that cancel within the normaliser, beyond those of the density."""
        return np.zeros(self.a.shape)

    def log_densities(self, y: Floats) -> tuple[Floats, Floats]:
        """[..., y], and a bound on their rounding."""
        terms = (
            self.a[..., None] * y,
            -self.b[..., None] * self.psi(y),
            -self.log_normaliser()[..., None],
        )
        size = sum(map(np.abs, terms), self._cancelled()[..., None])
        return terms[0] + terms[1] + terms[2], ROUNDING * size

    def sag(self, edges: Floats) -> Floats:
        """The most that psi can lie below its chord in each cell: twice that at the middle."""
        ends = self.psi(edges)
        return np.abs(ends[:-1] + ends[1:] - 2 * self.psi((edges[:-1] + edges[1:]) / 2))


class LogOfGamma(Coordinate):
    """With the shape a and the rate b."""

    @staticmethod
    def psi(y: Floats) -> Floats:
        return np.exp(y)

    def log_normaliser(self) -> Floats:
        return np.asarray(gammaln(self.a) - self.a * np.log(self.b))

    def mode_and_spread(self) -> tuple[Floats, Floats]:
        return np.log(self.a / self.b), self.a**-0.5

    def tail(self, y: Floats, below: Flags) -> Floats:
        shape, scaled = np.broadcast_arrays(self.a[..., None], self.b[..., None] * np.exp(y))
        tails = np.empty(below.shape)
        tails[below] = gammainc(shape[below], scaled[below])
        tails[~below] = gammaincc(shape[~below], scaled[~below])
        return tails

    def reach(self) -> tuple[float, float]:
        log_rate = float(np.log(self.b.min()))
        return -_LOG_LARGEST - min(log_rate, 0), float(np.log(_GAMMA_END)) - log_rate

    def is_precise(self) -> bool:
        if not _LEAST_SHAPE <= self.a.min() <= self.a.max() <= _MOST_SHAPE or self.b.min() <= 0:
            return False
        return bool(np.abs(np.log(self.b)).max() < _LOG_LARGEST / 3)

    def closed(self, edges: Floats) -> Floats:
        return np.append(-np.inf, edges[1:])


class LogOddsOfBeta(Coordinate):
    """Of a Beta(a, c), where b = a + c."""

    @staticmethod
    def psi(y: Floats) -> Floats:
        return np.logaddexp(0, y)

    @property
    def _other(self) -> Floats:
        return self.b - self.a

    def log_normaliser(self) -> Floats:
        return np.asarray(betaln(self.a, self._other))

    def _cancelled(self) -> Floats:
        return np.asarray(np.abs(gammaln(self.b)))

    def mode_and_spread(self) -> tuple[Floats, Floats]:
        return np.log(self.a / self._other), np.sqrt(1 / self.a + 1 / self._other)

    def tail(self, y: Floats, below: Flags) -> Floats:
        """By the smaller of p and 1 - p, which has all its digits."""
        a = self.a[..., None]
        c = self._other[..., None]
        is_p = y < 0
        arguments = np.broadcast_arrays(np.where(is_p, a, c), np.where(is_p, c, a), expit(-abs(y)))
        tails = np.empty(below.shape)
        is_lower = below == is_p
        tails[is_lower] = betainc(*(argument[is_lower] for argument in arguments))
        tails[~is_lower] = betaincc(*(argument[~is_lower] for argument in arguments))
        return tails

    def reach(self) -> tuple[float, float]:
        return -_LOG_LARGEST, _LOG_LARGEST

    def is_precise(self) -> bool:
        """With a large a, the difference b - a would lose the digits of a small c."""
        shapes = np.array([self.a, self._other])
        in_range = shapes.min() >= _LEAST_SHAPE and self.b.max() <= _MOST_OTHER_SHAPE
        return bool(in_range and self.a.max() <= _MOST_SHAPE)


class OfNormal(Coordinate):
    """With the mean a / b and the variance 1 / b."""

    @staticmethod
    def psi(y: Floats) -> Floats:
        return y * y / 2

    def log_normaliser(self) -> Floats:
        return (self.a**2 / self.b + np.log(2 * np.pi / self.b)) / 2

    def mode_and_spread(self) -> tuple[Floats, Floats]:
        return self.a / self.b, self.b**-0.5

    def tail(self, y: Floats, below: Flags) -> Floats:
        mean, sd = self.mode_and_spread()
        return np.asarray(ndtr(-np.abs(y - mean[..., None]) / sd[..., None]))

    def reach(self) -> tuple[float, float]:
        mean, sd = self.mode_and_spread()
        return (mean - _FARTHEST_SCORE * sd).min(), (mean + _FARTHEST_SCORE * sd).max()

    def is_precise(self) -> bool:
        mean, sd = self.mode_and_spread()
        return bool(np.isfinite(self.b).all() and (np.abs(mean) <= _MOST_SHAPE * sd).all())
