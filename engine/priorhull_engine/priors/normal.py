"""A real number under normal priors whose mean may be an interval.

Phi and phi are the standard normal distribution and density.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import CAPPED
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Axis, Interval
from priorhull_engine.priors.block import NORMAL, ExponentialFamily, Feature
from priorhull_engine.priors.quantile_tables import TABLE_SCORES
from priorhull_engine.priors.scalar import Scalar

FAR = 9.0  # standard deviations: Phi(-9) is 1e-19, below rounding
FARTHEST = 39.0  # Phi(-39) is below the smallest double
# max(y, 0) is C times y / C cut to [0, 1]. C is a power of 2, so that is exact, and is this many
# doublings above the prior's mean and sd, so that no draw reaches it.
_HEADROOM = 40
_GAUSS_POINTS = 96  # enough for rounding error over 18 standard deviations


def phi(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False, kw_only=True)
class Normal(Scalar, ExponentialFamily):
    centre: Interval
    sd: float

    variate = NORMAL
    in_logs = False
    support = (-1e300, 1e300)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.centre,)

    def corners(self) -> Floats:
        return np.array([[self.centre.low], [self.centre.high]], dtype=float)

    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        return hyper, np.full(hyper.shape, self.sd)

    def mean(self, hyper: Floats) -> Floats:
        return hyper

    def _mean_positive(self, mean: Floats) -> Floats:
        """E[max(y, 0)] = sd phi(z) + mean Phi(z), with z = mean / sd."""
        z = np.clip(mean / self.sd, -FARTHEST, FARTHEST)
        return np.maximum(self.sd * phi(z) + mean * ndtr(z), 0)

    def mean_cut(self, hyper: Floats, rest: bool) -> Floats:
        """E[y cut to [0, 1]] = E[max(y, 0)] - E[max(y - 1, 0)], and likewise for 1 - y."""
        mean = hyper[..., 0]
        other = 1 - mean
        if rest:
            mean, other = other, mean
        direct = self._mean_positive(mean) - self._mean_positive(-other)
        complement = self._mean_positive(other) - self._mean_positive(-mean)
        return np.where(mean < other, direct, 1 - complement)

    @np.errstate(all="ignore")
    def mean_over_time(self, hyper: Floats, time: float, survival: bool) -> Floats:
        """E[exp(-y time); y > 0] = exp(w^2 / 2 - z w) Phi(z - w), z = mean / sd, w = sd time.

        Phi(z) minus that cancels for a small hazard. So up to w = 1, where the integrand is smooth,
        the chance of failure comes from the Gauss-Legendre rule on the positive values.
        """
        z = hyper[..., 0] / self.sd
        w = self.sd * time
        scaled = np.exp(-z * z / 2) * erfcx((w - z) / np.sqrt(2)) / 2  # the same, with no overflow
        survives = np.where(z > w, np.exp(w * w / 2 - z * w) * ndtr(z - w), scaled)
        if survival or w > 1:
            return ndtr(-z) + survives if survival else ndtr(z) - survives
        points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        first = np.clip(-z, -FAR, FARTHEST)[..., None]
        half_width = (np.maximum(first, 0) + FAR - first) / 2
        scores = first + half_width * (1 + points)
        rates = np.maximum(hyper + self.sd * scores, 0)
        return (-np.expm1(-rates * time) * phi(scores) * half_width) @ weights

    def as_number(self, tape: Tape) -> Feature:
        return Feature(self.nodes[0])

    def as_rate(self, tape: Tape) -> Feature:
        ceiling = 2.0 ** (math.frexp(max(self.centre.high, self.sd))[1] + _HEADROOM)
        shrunk = tape.apply(CAPPED, tape.mix(self.nodes[0], tape.constant(1 / ceiling)))
        node = tape.mix(shrunk, tape.constant(ceiling))
        return Feature(node, lambda block, hyper: block._mean_positive(hyper[..., 0]))

    def near_zero(self) -> tuple[float, float]:
        return 0.0, 0.0  # its negative values are all 0

    def quantile(self, hyper: Floats, level: Floats) -> Floats:
        return hyper[..., 0] + self.sd * ndtri(level)

    def quantile_tables(self) -> Floats:
        return self.corners() + self.sd * TABLE_SCORES

    @np.errstate(over="ignore")
    def tail(self, hyper: Floats, value: Floats, below: bool) -> Floats:
        return ndtr((value - hyper[..., 0]) / (self.sd if below else -self.sd))

    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        return rng.normal(hyper, self.sd, (count, 1))

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        return -0.5 * ((x - hyper) / self.sd)[..., 0] ** 2

    def natural(self, hyper: Floats) -> Floats:
        return (hyper - self.centre.centre) / self.sd

    def statistics(self, x: Floats) -> Floats:
        return (x - self.centre.centre) / self.sd

    def log_normaliser(self, natural: Floats) -> Floats:
        return 0.5 * natural[..., 0] ** 2

    def score(self, hyper: Floats, x: Floats) -> Floats:
        return (x - hyper) / self.sd**2
