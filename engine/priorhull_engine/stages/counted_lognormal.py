"""A lognormal rate after m failures in an exposure T, as a family of a tree's part.

With z the score of the log rate x, the own posterior has the density

    exp(a z - z^2 / 2 + m x - T exp(x)),

whose logarithm is concave. It is integrated by the Gauss-Legendre rule, on steps over which that
logarithm changes so little that the rule is right to rounding, and out to where it underflows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads `optimize` only when it is used

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.families import NormalFamily

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_CHANGE_IN_A_STEP = 1.0  # for exp(t) over a step of 1, six points err by 1e-16
_LOG_UNDERFLOW = 750.0
_TABLE_POINTS = 4000


@dataclass(frozen=True)
class CountedLognormal(NormalFamily):
    """`widest` is the greatest a of the set. The least is 0."""

    failures: float
    exposure: float
    widest: float

    def _hazard(self, z: Floats) -> Floats:
        return np.exp(np.log(self.exposure) + self.centre + self.sd * z)

    def _log_density(self, a: Floats | float, z: Floats) -> Floats:
        return (a + self.failures * self.sd - z / 2) * z - self._hazard(z)

    def _slope(self, a: float, z: Floats) -> Floats:
        return a + self.sd * (self.failures - self._hazard(z)) - z

    def _reach(self, a: float, direction: float) -> float:
        """Where the density underflows beside its peak. It falls at least as fast as a normal's."""
        highest = a + self.sd * self.failures
        lowest = min(highest, -(np.log(self.exposure * self.sd) + self.centre) / self.sd) - 1
        peak = scipy.optimize.brentq(lambda z: np.arctan(self._slope(a, z)), lowest, highest + 1)
        floor = self._log_density(a, peak) - _LOG_UNDERFLOW
        ends = peak, peak + direction * 2 * np.sqrt(_LOG_UNDERFLOW)
        return float(
            scipy.optimize.brentq(lambda z: np.arctan(self._log_density(a, z) - floor), *ends)
        )

    @cached_property
    def _steps(self) -> Floats:
        z = np.linspace(self._reach(0.0, -1), self._reach(self.widest, 1), _TABLE_POINTS)
        slopes = np.maximum(np.abs(self._slope(0.0, z)), np.abs(self._slope(self.widest, z)))
        curvatures = 1 + self.sd**2 * self._hazard(z)
        counts = np.cumsum(slopes + np.sqrt(curvatures) + self.sd) * (z[1] - z[0])
        return np.interp(np.arange(0, counts[-1] + 1, _CHANGE_IN_A_STEP), counts, z)

    def _integrals(self, a: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """Those from each edge up, [prior, edge], as multiples of exp(a log scale [prior, 1])."""
        halves = np.diff(edges) / 2
        z = (edges[:-1] + halves)[:, None] + halves[:, None] * _POINTS
        logs = self._log_density(a.reshape(-1, 1, 1), z)
        scales = logs.max(axis=(1, 2))[:, None]
        steps = np.exp(logs - scales[..., None]) @ _WEIGHTS * halves
        return np.pad(steps[:, ::-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)]), scales

    def above(self, a: Floats, b: Floats, values: Floats) -> Floats:
        scores = ((values - self.centre) / self.sd).clip(self._steps[0], self._steps[-1])
        edges = np.union1d(self._steps, scores)
        tails = self._integrals(a, edges)[0]
        return tails[:, np.searchsorted(edges, scores)] / tails[:, :1]

    def log_normaliser(self, a: Floats, b: Floats) -> Floats:
        distinct, places = np.unique(a, return_inverse=True)
        tails, scales = self._integrals(distinct, self._steps)
        return (np.log(tails[:, 0]) + scales[:, 0])[places].reshape(a.shape)

    def log_gamma_size(self, a: Floats, b: Floats) -> Floats:
        return np.full(a.shape, self.failures * self.sd * np.abs(self._steps).max())
