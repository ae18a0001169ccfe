"""A failure rate under Gamma priors with shape u v and rate u (Troffaes, Walter and Kelly, 2014).

After m failures in an exposure T, the own posterior is Gamma(u v + m, u + T).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, poch

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Axis, Interval
from priorhull_engine.priors.block import GAMMA, ExponentialFamily, Feature
from priorhull_engine.priors.envelopes import envelopes
from priorhull_engine.priors.incomplete import gamma_quantile, gamma_tail
from priorhull_engine.priors.mean_ranges import gamma_ranges
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.tolerances import VANISHING_MEAN


@dataclass(frozen=True, eq=False, kw_only=True)
class Gamma(Scalar, ExponentialFamily):
    """The hyperparameters are (u, v), or (rate, shape) where `by_shape`."""

    u: Interval
    v: Interval
    by_shape: bool = False
    exposure: float = 0.0
    shortest_time: float = np.inf  # that the model multiplies the rate by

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

    @np.errstate(divide="ignore")
    def natural_strength(self, hyper: Floats) -> Floats:
        """The least of the times that u is compared with, so that it follows the unit of time."""
        times = (self.exposure, self.shortest_time, self.u.high)
        shortest = np.full(hyper.shape[:-1], min(time or np.inf for time in times))
        if not self.by_shape:
            shortest = np.minimum(
                shortest, 1 / np.where(hyper[..., 1] > 0, hyper[..., 1], self.v.high)
            )
        return np.where(np.isfinite(shortest), shortest, 1.0)

    def natural(self, hyper: Floats) -> Floats:
        """The prior's shape and rate, with stand-ins for a u or a v of 0."""
        u, v = hyper[..., :1], hyper[..., 1:]
        if not (u > 0).all():
            u = np.where(u > 0, u, self.vanishing_strength(hyper)[..., None])
        shape = np.where(v > 0, v if self.by_shape else u * v, VANISHING_MEAN)
        return np.concatenate([shape, u], axis=-1)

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

    def is_improper(self, hyper: Floats) -> Flags:
        """[...]: has the own posterior a shape, but a rate of 0? Its mass is at infinity."""
        return (self._shape_and_rate(hyper)[0] > 0) & (hyper[..., 0] + self.exposure == 0)

    def mean(self, hyper: Floats) -> Floats:
        return np.divide(*self.posterior(hyper))

    def mean_cut(self, hyper: Floats, rest: bool) -> Floats:
        """E[min(y, 1)] = E[y; y < 1] + P(y > 1), and E[max(1 - y, 0)] = P(y < 1) - E[y; y < 1]."""
        shape, rate = self._shape_and_rate(hyper)
        partial = shape / rate * gamma_tail(shape + 1, rate, below=True)
        if rest:
            mean = np.maximum(gamma_tail(shape, rate, below=True) - partial, 0)
        else:
            mean = partial + gamma_tail(shape, rate, below=False)
        return np.where(self.is_improper(hyper), float(not rest), mean)

    def mean_over_time(self, hyper: Floats, time: float, survival: bool) -> Floats:
        """E[exp(-y time)] = (1 + time / rate)^-shape."""
        shape, rate = self._shape_and_rate(hyper)
        logs = -shape * np.log1p(time / rate)
        logs = np.where(self.is_improper(hyper) & (time > 0), -np.inf, logs)
        return np.exp(logs) if survival else -np.expm1(logs)

    def inverse_power(self, tape: Tape, power: float) -> Feature:
        """E[y^-p] = rate^p Gamma(shape - p) / Gamma(shape), which is finite for a shape above p."""

        @np.errstate(all="ignore")
        def mean(block: Gamma, hyper: Floats) -> Floats:
            shape, rate = block._shape_and_rate(hyper)
            return np.where(shape > power, rate**power / poch(shape - power, power), np.inf)

        return Feature(super().inverse_power(tape, power).node, mean)

    def near_zero(self) -> tuple[float, float]:
        low, high = (1.0, 1.0) if self.by_shape else (self.u.low, self.u.high)
        return low * self.v.low, high * self.v.high

    def quantile(self, hyper: Floats, level: Floats) -> Floats:
        shape, rate = self.posterior(hyper)
        standard = gamma_quantile(shape[..., 0], level)
        # However small the shape, the stand-in must put every quantile far out.
        return np.maximum(standard, self.is_improper(hyper)) / rate[..., 0]

    def _lines(self) -> Floats:
        """Of the lowest and the highest posteriors, [side, end of u, (shape, rate)]."""
        assert self.extreme_priors is not None
        priors = self.extreme_priors[:, [0, -1]]
        shape, rate = self.posterior(priors)
        shape = self.limit(priors, shape)
        return np.concatenate(
            [shape, np.where(self.is_improper(priors)[..., None], 0, rate)], axis=-1
        )

    def quantile_tables(self) -> Floats:
        lines = self._lines()
        if self.by_shape and self.is_improper(self.corners()[0]):
            lines[0, :, 1] = self.vanishing_strength(self.corners()[0])  # shared data may tame it
        return envelopes(lines[:, :, None], is_gamma=True)

    def feature_ranges(self) -> Floats | None:
        if self.dominant(0) is not None:
            return super().feature_ranges()
        plain = replace(self, by_shape=True, exposure=0.0, counts=np.zeros(1))
        ranges = gamma_ranges(self._lines(), lambda both: plain.feature_means(both[:, ::-1]))
        assert self.extreme_priors is not None
        at_ends = self.feature_means(self.extreme_priors[:, 0])  # which may be limits
        return np.array(
            [np.minimum(ranges[0], at_ends.min(axis=0)), np.maximum(ranges[1], at_ends.max(axis=0))]
        )

    @np.errstate(over="ignore")
    def tail(self, hyper: Floats, value: Floats, below: bool) -> Floats:
        shape, rate = self._shape_and_rate(hyper)
        tail = np.where(shape > 0, gamma_tail(shape, rate * value, below), below)
        return np.where(self.is_improper(hyper), not below, tail)

    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        """log G(a) = log G(a + 1) + log(U) / a, which does not underflow for a tiny shape a."""
        shape, rate = self.posterior(hyper)
        larger = np.log(rng.standard_gamma((shape + more)[0] + 1, (count, 1)))
        return larger - rng.standard_exponential((count, 1)) / (shape + more) - np.log(rate)

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        shape, rate = self.posterior(hyper)
        if self.by_shape and self.counts[0]:  # failures came with an exposure, if only a shared one
            rate = hyper[..., :1] + self.exposure
        return x @ shape - np.exp(x) @ rate

    def statistics(self, x: Floats) -> Floats:
        return np.concatenate([x, -np.exp(x)], axis=-1)

    @np.errstate(all="ignore")
    def log_normaliser(self, natural: Floats) -> Floats:
        shape = natural[..., 0] + self.counts[0]
        rate = natural[..., 1] + self.exposure
        return np.where((shape > 0) & (rate > 0), gammaln(shape) - shape * np.log(rate), np.inf)

    def score(self, hyper: Floats, x: Floats) -> Floats:
        if self.by_shape:
            return np.hstack([-np.exp(x), x])
        return np.hstack([hyper[1] * x - np.exp(x), hyper[0] * x])
