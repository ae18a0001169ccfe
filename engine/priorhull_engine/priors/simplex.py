"""Chances that sum to 1, under Dirichlet priors with strength s and mean t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.priors.axes import Axis, Box, Interval
from priorhull_engine.priors.block import VANISHING, WEIGHTLESS, Block
from priorhull_engine.priors.variates import log_dirichlet


@dataclass(frozen=True)
class PartialCount:
    """Tests known only to have ended in one of `states`, for a reason that may not be chance."""

    states: tuple[int, ...]
    count: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Simplex(Block):
    """h is s, then t, then the shares in which each partial count is completed."""

    s: Interval
    t: Box
    partial: tuple[PartialCount, ...] = ()

    @property
    def axes(self) -> tuple[Axis, ...]:
        sizes = (len(each.states) for each in self.partial)
        return (self.s, self.t, *(Box(np.zeros(n), np.ones(n), corners_only=True) for n in sizes))

    def natural(self, h: Floats) -> Floats:
        at = 1 + len(self.nodes)
        t = h[..., 1:at]
        shapes = np.maximum(h[..., :1], WEIGHTLESS) * np.where(t > 0, t, VANISHING)
        for each in self.partial:
            shapes[..., each.states] += each.count * h[..., at : at + len(each.states)]
            at += len(each.states)
        return shapes

    def posterior(self, h: Floats) -> tuple[Floats, Floats]:
        shapes = self.natural(h) + self.counts
        return shapes, np.ones_like(shapes)

    def mean(self, h: Floats) -> Floats:
        shapes = self.natural(h) + self.counts
        return shapes / shapes.sum(axis=-1, keepdims=True)

    def draw(self, a: Floats, b: Floats, count: int, rng: np.random.Generator) -> Floats:
        return log_dirichlet(a, count, rng)

    def log_density(self, a: Floats, b: Floats, x: Floats) -> Floats:
        return x @ a

    def vanished(self, h: Floats) -> Flags:
        unseen = self.posterior(h)[0] < 0.5
        return unseen & ((h[1 : 1 + len(self.nodes)] == 0) | (h[0] == 0 and not unseen.all()))

    def statistics(self, x: Floats) -> Floats:
        return x

    def log_normaliser(self, natural: Floats) -> Floats:
        shapes = natural + self.counts
        with np.errstate(invalid="ignore"):
            value = gammaln(shapes).sum(axis=-1) - gammaln(shapes.sum(axis=-1))
        return np.where((shapes > 0).all(axis=-1), value, np.inf)

    def score(self, h: Floats, x: Floats) -> Floats:
        t = h[1 : 1 + len(self.nodes)]
        shares = [each.count * x[:, each.states] for each in self.partial]
        return np.column_stack([x @ np.where(t > 0, t, 0), h[0] * x, *shares])


@dataclass(frozen=True, eq=False, kw_only=True)
class Hyperprior(Block):
    """A simplex whose t has a Dirichlet distribution. Its nodes are the chances, then t."""

    s: Interval
    shapes: Floats

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.s,)

    @property
    def reweightable(self) -> bool:
        return not self.free

    def posterior(self, h: Floats) -> tuple[Floats, Floats]:
        """The own counts followed by the shapes of t, and s."""
        a = np.concatenate([self.counts[: len(self.shapes)], self.shapes])
        return a + 0 * h, np.maximum(h, WEIGHTLESS) + 0 * a

    def mean(self, h: Floats) -> Floats:
        """With t held at its prior mean: a guide for the search, never a result."""
        t = self.shapes / self.shapes.sum()
        shapes = np.maximum(h, WEIGHTLESS) * t + self.counts[: len(t)]
        return np.concatenate([shapes / shapes.sum(axis=-1, keepdims=True), t + 0 * h], axis=-1)

    def draw(self, a: Floats, b: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Near the own posterior, which has no closed form: a start for the samplers."""
        counts, shapes = np.split(a, 2)
        t = log_dirichlet(shapes + (counts > 0), count, rng)
        given = np.maximum(b[0] * np.exp(t), 1e-200) + counts
        return np.hstack([log_dirichlet(given, count, rng), t])

    def log_density(self, a: Floats, b: Floats, x: Floats) -> Floats:
        chances, t = np.split(x, 2, axis=-1)
        prior = b[0] * np.exp(t)
        return x @ a + (prior * chances - gammaln(prior)).sum(axis=-1)

    def natural(self, h: Floats) -> Floats:
        return h[..., :0]

    def statistics(self, x: Floats) -> Floats:
        return x[..., :0]

    def log_normaliser(self, natural: Floats) -> Floats:
        return np.zeros(natural.shape[:-1])

    def score(self, h: Floats, x: Floats) -> Floats:
        chances, t = np.split(x, 2, axis=-1)
        t = np.maximum(np.exp(t), 1e-200)
        return (t * (chances - digamma(max(h[0], WEIGHTLESS) * t))).sum(axis=-1, keepdims=True)
