"""A failure rate under Gamma priors with shape u v and rate u (Troffaes, Walter and Kelly, 2014).

After m failures in an exposure T, the own posterior is Gamma(u v + m, u + T).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln, poch

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Axis, Interval
from priorhull_engine.priors.block import GAMMA, ExponentialFamily, Feature
from priorhull_engine.priors.enclosures import gamma_logs
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.tolerances import VANISHING_MEAN, VANISHING_STRENGTH


@dataclass(frozen=True, eq=False, kw_only=True)
class Gamma(Scalar, ExponentialFamily):
    """The hyperparameters are (u, v), or (rate, shape) where `by_shape`."""

    u: Interval
    v: Interval
    by_shape: bool = False
    exposure: float = 0.0

    variate = GAMMA

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.u, self.v)

    @property
    def strength(self) -> Interval:
        return self.u

    def corners(self) -> Floats:
        return np.array([[self.u.high, self.v.low], [self.u.low, self.v.high]], dtype=float)

    def dominant(self, side: int) -> Floats | None:
        """A Gamma grows with its shape and falls with its rate. u raises both, so has no order."""
        return self.corners()[side] if self.by_shape else super().dominant(side)

    def natural(self, hyper: Floats) -> Floats:
        u = np.where(hyper[..., :1] > 0, hyper[..., :1], VANISHING_STRENGTH)
        v = np.where(hyper[..., 1:] > 0, hyper[..., 1:], VANISHING_MEAN)
        return np.concatenate([v if self.by_shape else u * v, u], axis=-1)

    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        natural = self.natural(hyper)
        return natural[..., :1] + self.counts, natural[..., 1:] + self.exposure

    def limit(self, hyper: Floats, shapes: Floats) -> Floats:
        # With no exposure, u -> 0 leaves the mean at v.
        weightless = (hyper[..., :1] == 0) & (not self.by_shape) & (self.exposure > 0)
        unseen = shapes == self.natural(hyper)[..., :1]
        return np.where(unseen & ((hyper[..., 1:] == 0) | weightless), 0.0, shapes)

    def _shape_and_rate(self, hyper: Floats) -> tuple[Floats, Floats]:
        """For what is bounded. As u -> 0 all the mass goes to 0, even where the mean stays."""
        shape, rate = self.posterior(hyper)
        weightless = (hyper[..., 0] == 0) & (not self.by_shape) & (self.counts[0] == 0)
        return np.where(weightless, 0.0, self.limit(hyper, shape)[..., 0]), rate[..., 0]

    def mean(self, hyper: Floats) -> Floats:
        return np.divide(*self.posterior(hyper))

    def mean_cut(self, hyper: Floats, rest: bool) -> Floats:
        """E[min(y, 1)] = E[y; y < 1] + P(y > 1), and E[max(1 - y, 0)] = P(y < 1) - E[y; y < 1]."""
        shape, rate = self._shape_and_rate(hyper)
        partial = shape / rate * gammainc(shape + 1, rate)
        if rest:
            return np.maximum(gammainc(shape, rate) - partial, 0)
        return partial + gammaincc(shape, rate)

    def mean_over_time(self, hyper: Floats, time: float, survival: bool) -> Floats:
        """E[exp(-y time)] = (1 + time / rate)^-shape."""
        shape, rate = self._shape_and_rate(hyper)
        logs = -shape * np.log1p(time / rate)
        return np.exp(logs) if survival else -np.expm1(logs)

    def inverse_power(self, tape: Tape, power: float) -> Feature:
        """E[y^-p] = rate^p Gamma(shape - p) / Gamma(shape), which is finite for a shape above p."""

        @np.errstate(all="ignore")
        def mean(own: Gamma, hyper: Floats) -> Floats:
            shape, rate = own._shape_and_rate(hyper)
            return np.where(shape > power, rate**power / poch(shape - power, power), np.inf)

        return Feature(super().inverse_power(tape, power).node, mean)

    def near_zero(self) -> tuple[float, float]:
        low, high = (1.0, 1.0) if self.by_shape else (self.u.low, self.u.high)
        return low * self.v.low, high * self.v.high

    def quantile(self, hyper: Floats, level: Floats) -> Floats:
        shape, rate = self.posterior(hyper)
        return gammaincinv(shape[..., 0], level) / rate[..., 0]

    def tabulated(self, hyper: Floats) -> Floats:
        shape, rate = self.posterior(hyper)
        logs = np.array([gamma_logs(each) for each in shape.ravel().tolist()])
        return logs.reshape(*hyper.shape[:-1], -1) - np.log(rate)

    @np.errstate(over="ignore")
    def tail(self, hyper: Floats, value: Floats, below: bool) -> Floats:
        shape, rate = self._shape_and_rate(hyper)
        return np.where(shape > 0, (gammainc if below else gammaincc)(shape, rate * value), below)

    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        """log G(a) = log G(a + 1) + log(U) / a, which does not underflow for a tiny shape a."""
        shape, rate = self.posterior(hyper)
        larger = np.log(rng.standard_gamma((shape + more)[0] + 1, (count, 1)))
        return larger - rng.standard_exponential((count, 1)) / (shape + more) - np.log(rate)

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        shape, rate = self.posterior(hyper)
        return x @ shape - np.exp(x) @ rate

    def statistics(self, x: Floats) -> Floats:
        return np.concatenate([x, -np.exp(x)], axis=-1)

    @np.errstate(all="ignore")
    def log_normaliser(self, natural: Floats) -> Floats:
        shape, rate = natural[..., 0] + self.counts[0], natural[..., 1] + self.exposure
        return np.where((shape > 0) & (rate > 0), gammaln(shape) - shape * np.log(rate), np.inf)

    def score(self, hyper: Floats, x: Floats) -> Floats:
        if self.by_shape:
            return np.hstack([-np.exp(x), x])
        return np.hstack([hyper[1] * x - np.exp(x), hyper[0] * x])
