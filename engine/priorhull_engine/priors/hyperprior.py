"""Chances p under a Dirichlet(s t) prior, whose mean t has a Dirichlet prior of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Axis, Interval
from priorhull_engine.priors.block import DIRICHLET, Block, Feature
from priorhull_engine.priors.many_gammas import log_dirichlet
from priorhull_engine.tolerances import VANISHING_STRENGTH

LEAST_SHAPE = 1e-200  # a drawn t can underflow, and s t must stay a shape that can be drawn from


@dataclass(frozen=True, eq=False, kw_only=True)
class Hyperprior(Block):
    """Its columns are p, then t. The only hyperparameter is s."""

    s: Interval
    shapes: Floats  # of t

    variate = DIRICHLET

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.s,)

    @property
    def strength(self) -> Interval:
        return self.s

    @property
    def width(self) -> int:
        return 2 * len(self.shapes)

    @property
    def simplexes(self) -> tuple[slice, ...]:
        return slice(0, len(self.shapes)), slice(len(self.shapes), self.width)

    def as_chances(self, tape: Tape) -> list[Feature]:
        return super().as_chances(tape)[: len(self.shapes)]

    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        """The own counts followed by the shapes of t, and s in every column."""
        shapes = np.concatenate([self.counts[: len(self.shapes)], self.shapes])
        return shapes + 0 * hyper, np.maximum(hyper, VANISHING_STRENGTH) + 0 * shapes

    def mean(self, hyper: Floats) -> Floats:
        """With t held at its prior mean: a guide for the search, never a result."""
        t = self.shapes / self.shapes.sum()
        shapes = np.maximum(hyper, VANISHING_STRENGTH) * t + self.counts[: len(t)]
        return np.concatenate([shapes / shapes.sum(axis=-1, keepdims=True), t + 0 * hyper], axis=-1)

    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        """Near the own posterior, which has no closed form: a start for the samplers."""
        first, s = self.posterior(hyper)
        counts, shapes = np.split(first + more, 2)
        t = log_dirichlet(shapes + (counts > 0), count, rng)
        given_t = np.maximum(s[0] * np.exp(t), LEAST_SHAPE) + counts
        return np.hstack([log_dirichlet(given_t, count, rng), t])

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        """sum_j (n_j + s t_j) log p_j - log Gamma(s t_j) + shape_j log t_j."""
        first, s = self.posterior(hyper)
        chances, t = np.split(x, 2, axis=-1)
        prior = s[0] * np.exp(t)
        return x @ first + (prior * chances - gammaln(prior)).sum(axis=-1)

    def score(self, hyper: Floats, x: Floats) -> Floats:
        chances, t = np.split(x, 2, axis=-1)
        t = np.maximum(np.exp(t), LEAST_SHAPE)
        s = max(hyper[0], VANISHING_STRENGTH)
        return (t * (chances - digamma(s * t))).sum(axis=-1, keepdims=True)
