"""A part of a tree: one unknown number, its set of own posteriors, and the chance that it gives.

The unknown has a Beta, a Gamma or a normal distribution. Each is an exponential family in two
*shapes* (a, b), and grows stochastically with a and falls with b. The shapes are bilinear in the
*place* (u, v) of a prior in its set, where u runs along the strength and v along the mean.

A law is given on a mesh 0 = y_0 < ... < y_M = 1 by its *ramps*: for each cell l, the mean of the
function that is 0 up to y_l, 1 from y_(l+1) on, and linear between. That is the average of
P(Y > y) over the cell.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betainc, betaincc, betaln, expit, gammaincc, gammaln, ndtr

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.incomplete import crossing

_MESHES_KEPT = 6  # whose thresholds are kept: the search, its results and a proof each have some
_TRAPEZOID_STEPS = 4  # in a cell, which leaves a sixteenth of the error that sharing has anyway
_NEXT_TO_ZERO = 1e-3  # from here up, 1 - z keeps all but three digits of z
COARSE_MESH = np.concatenate([[0], expit(np.linspace(-120, 12, 265)), [1]])  # for rough moments


class ConjugateFamily(ABC):
    support: tuple[float, float]
    steps = 16  # in a cell, of the two staircases around a ramp, which lie one step apart

    @abstractmethod
    def above(self, a: Floats, b: Floats, values: Floats) -> Floats:
        """P(unknown > value). Where a shape is 0, that of the limit."""

    @abstractmethod
    def log_normaliser(self, a: Floats, b: Floats) -> Floats:
        """The logarithm of the integral of the density's kernel. Infinite if it has none."""

    def log_gamma_size(self, a: Floats, b: Floats) -> Floats:
        """About the largest term of that logarithm."""
        return np.abs(gammaln(a + 1))


class BetaFamily(ConjugateFamily):
    support = (0.0, 1.0)

    def above(self, a: Floats, b: Floats, values: Floats) -> Floats:
        first, second, x = np.broadcast_arrays(a + (a == 0), b + (b == 0), values)
        # SciPy's upper tail is ten times as slow, so it serves only where the others lose digits.
        mirrored = x >= _NEXT_TO_ZERO
        lower_tail = betainc(*np.where(mirrored, (second, first, 1 - x), (first, second, x)))
        proper = np.where(mirrored, lower_tail, 1 - lower_tail)
        direct = (proper < _NEXT_TO_ZERO) & ~mirrored
        proper[direct] = betaincc(first[direct], second[direct], x[direct])
        return np.where(a == 0, 0.0, np.where(b == 0, values < 1, proper))

    def log_normaliser(self, a: Floats, b: Floats) -> Floats:
        return np.where((a > 0) & (b > 0), betaln(a, b), np.inf)

    def log_gamma_size(self, a: Floats, b: Floats) -> Floats:
        return np.abs(gammaln(a + b))


class GammaFamily(ConjugateFamily):
    """a is the shape, and b the rate."""

    support = (0.0, float(np.finfo(float).max))

    def above(self, a: Floats, b: Floats, values: Floats) -> Floats:
        return np.where(a == 0, 0.0, gammaincc(a + (a == 0), b * values))

    def log_normaliser(self, a: Floats, b: Floats) -> Floats:
        return np.where((a > 0) & (b > 0), gammaln(a) - a * np.log(b), np.inf)


@dataclass(frozen=True)
class NormalFamily(ConjugateFamily):
    """a is the mean's distance from `centre`, in standard deviations, and b is not used."""

    centre: float
    sd: float
    steps = 96  # its sets have few priors, and its tails are cheap
    support = (-float(np.finfo(float).max), float(np.finfo(float).max))

    def above(self, a: Floats, b: Floats, values: Floats) -> Floats:
        return ndtr(a - (values - self.centre) / self.sd)

    def log_normaliser(self, a: Floats, b: Floats) -> Floats:
        return a * a / 2

    def log_gamma_size(self, a: Floats, b: Floats) -> Floats:
        return np.zeros(a.shape)


def bilinear(corners: Floats, u: Floats, v: Floats) -> Floats:
    """[u, v, ...], from values at the corners [strength's end, mean's end, ...]."""
    along_u = np.column_stack([1 - u, u])
    along_v = np.column_stack([1 - v, v])
    return np.einsum("ui,vj,ij...->uv...", along_u, along_v, corners)


def beta_ramps(a: Floats, b: Floats, mesh: Floats) -> Floats:
    """[prior, cell], for shapes [prior, 1].

    The integral of P(Y > y) from z to 1 is E[(Y - z)+] = mean P(Y' > z) - z P(Y > z), where Y' has
    the shapes (a + 1, b). Below the mean, E[(z - Y)+] takes its place, so that little cancels.
    """
    first = a + (a == 0)
    second = b + (b == 0)
    mean = first / (first + second)
    is_high = mesh > mean
    p = np.where(is_high, second, first)
    q = np.where(is_high, first, second)
    distance = np.where(is_high, 1 - mesh, mesh)
    tail = betainc(p, q, distance)
    moment = betainc(p + ~is_high, q + is_high, distance)
    # Next to 0, 1 - z has lost the digits of z.
    small = is_high & (mesh < _NEXT_TO_ZERO)
    if small.any():
        at = tuple(np.broadcast_to(array, small.shape)[small] for array in (first, second, mesh))
        tail[small] = betaincc(*at)
        moment[small] = betaincc(at[0] + 1, *at[1:])
    beyond = np.where(is_high, mean * moment - mesh * tail, mesh * tail - mean * moment)
    widths = np.diff(mesh)
    ramps = np.clip((mean - mesh[:-1]) / widths, 0, 1) - np.diff(beyond) / widths
    return np.where(a == 0, 0.0, np.where(b == 0, 1.0, ramps.clip(0, 1)))


@dataclass(frozen=True, eq=False)
class TreePart:
    """`corners` are the shapes [strength's end, mean's end, (a, b)] of the own posteriors."""

    axes: slice  # of its block, among the hyperparameters of the whole model
    family: ConjugateFamily
    corners: Floats
    priors: Floats  # the block's hyperparameters at those corners
    # The chance of failure, which never falls as the unknown grows. None if it is the unknown.
    chance: Callable[[Floats], Floats] | None = None

    @property
    def is_whole(self) -> bool:
        """Is each prior of its set one of its block's?"""
        return True

    @property
    def usual_chance(self) -> float:
        """About its mean, in the middle of its set."""
        ramps = self.about_its_ramps(self.corners.mean(axis=(0, 1))[None], COARSE_MESH)
        return float(ramps[0] @ np.diff(COARSE_MESH))

    def shapes_at(self, hyper: Floats) -> Floats:
        """For a prior of the whole model."""
        origin = self.priors[0, 0]
        places = []
        for other in (self.priors[1, 0], self.priors[0, 1]):
            # Of two chances that sum to 1, the smaller has the precision.
            sizes = np.where(other != origin, np.abs(other) + np.abs(origin), np.inf)
            k = sizes.argmin()
            along = (
                (hyper[self.axes][k] - origin[k]) / (other[k] - origin[k])
                if sizes[k] < np.inf
                else 0
            )
            places.append(np.clip([along], 0.0, 1.0))
        return bilinear(self.corners, *places)[0, 0]

    @cached_property
    def _thresholds(self) -> Callable[[bytes], Floats]:
        return lru_cache(_MESHES_KEPT)(lambda chances: self._last_values(np.frombuffer(chances)))

    def _last_values(self, chances: Floats) -> Floats:
        """The last values of the unknown that give at most these chances, and less than 1.

        A chance that is capped stays at 1 from there on, and the last cell's steps must end there.
        """
        chances = np.minimum(chances, np.nextafter(1.0, 0.0))
        chance = self.chance
        assert chance
        low, high = (np.full(len(chances), end) for end in self.family.support)
        return crossing(lambda values: chance(values) > chances, low, high).last_false

    def ramps(self, shapes: Floats, mesh: Floats, steps: int = 0) -> tuple[Floats, Floats]:
        """Lower and upper bounds [prior, cell], for `shapes` [prior, (a, b)].

        Each is the mean of one function with values in [0, 1]: the ramp, or a staircase by it with
        so many `steps`. Let a value u of the unknown U give the chance y. Then P(Y > x) is at most
        P(U > u) from x = y on, and at least that up to there.
        """
        a, b = shapes[:, :1], shapes[:, 1:]
        if self.chance is None:
            ramps = beta_ramps(a, b, mesh)
            return ramps, ramps
        edges = self._thresholds(mesh.tobytes())
        steps = steps or self.family.steps
        along = np.arange(steps) / steps
        values = np.append(edges[:-1, None] * (1 - along) + edges[1:, None] * along, edges[-1])
        chances = self.chance(values[:-1]).reshape(-1, steps).clip(mesh[:-1, None], mesh[1:, None])
        chances[:, 0] = mesh[:-1]
        heights = np.diff(np.append(chances, 1.0)).reshape(-1, steps) / np.diff(mesh)[:, None]
        above = self.family.above(a, b, values)
        least, most = self.chance(np.array(self.family.support))
        # A positive chance may be too small for a double, so the first step counts as passed.
        above[:, ::steps] = np.where((mesh < least) | (mesh == 0), 1.0, above[:, ::steps])
        low, high = (
            tails.reshape(len(a), -1, steps) * heights for tails in (above[:, 1:], above[:, :-1])
        )
        # A bound does not trust a chance that rounds to its greatest value. An estimate may.
        low[:, mesh[1:] > most if steps == _TRAPEZOID_STEPS else mesh[1:] >= most, -1] = 0.0
        return low.sum(axis=2), high.sum(axis=2)

    def about_its_ramps(self, shapes: Floats, mesh: Floats) -> Floats:
        """Midway between two staircases, which is the trapezoid rule."""
        return np.mean(self.ramps(shapes, mesh, _TRAPEZOID_STEPS), axis=0)
