"""A failure rate under Gamma priors with shape u v and rate u."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.priors.axes import Axis, Interval
from priorhull_engine.priors.block import VANISHING, WEIGHTLESS, Block


@dataclass(frozen=True, eq=False, kw_only=True)
class Rate(Block):
    """h is (u, v), or (rate, shape) where `by_shape`."""

    u: Interval
    v: Interval
    by_shape: bool = False
    exposure: float = 0.0

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.u, self.v)

    def natural(self, h: Floats) -> Floats:
        u = np.where(h[..., :1] > 0, h[..., :1], WEIGHTLESS)
        v = np.where(h[..., 1:] > 0, h[..., 1:], VANISHING)
        return np.concatenate([v if self.by_shape else u * v, u], axis=-1)

    def posterior(self, h: Floats) -> tuple[Floats, Floats]:
        natural = self.natural(h)
        return natural[..., :1] + self.counts, natural[..., 1:] + self.exposure

    def mean(self, h: Floats) -> Floats:
        return np.divide(*self.posterior(h))

    def draw(self, a: Floats, b: Floats, count: int, rng: np.random.Generator) -> Floats:
        above = np.log(rng.standard_gamma(a[0] + 1, (count, 1)))  # no underflow for a tiny shape
        return above - rng.standard_exponential((count, 1)) / a - np.log(b)

    def log_density(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return x @ a - np.exp(x) @ b

    def vanished(self, h: Floats) -> Flags:
        return (self.counts == 0) & (h[1] == 0 or (h[0] == 0 and not self.by_shape))

    def statistics(self, x: Floats) -> Floats:
        return np.concatenate([x, -np.exp(x)], axis=-1)

    def log_normaliser(self, natural: Floats) -> Floats:
        shape, rate = natural[..., 0] + self.counts[0], natural[..., 1] + self.exposure
        with np.errstate(all="ignore"):
            return np.where((shape > 0) & (rate > 0), gammaln(shape) - shape * np.log(rate), np.inf)

    def score(self, h: Floats, x: Floats) -> Floats:
        if self.by_shape:
            return np.hstack([-np.exp(x), x])
        return np.hstack([h[1] * x - np.exp(x), h[0] * x])


def mean_log_survival(shape: Floats, rate: Floats, time: float) -> Floats:
    """log E[exp(-rate x time)] under a Gamma distribution."""
    return -shape[..., 0] * np.log1p(time / rate[..., 0])
