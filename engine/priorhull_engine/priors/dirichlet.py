"""Chances that sum to 1, under Dirichlet priors with strength s and mean t (Walley, 1996).

After counts n, the own posterior is Dirichlet(s t + n).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.priors.axes import Axis, Box, Interval
from priorhull_engine.priors.betas import log_betas
from priorhull_engine.priors.block import DIRICHLET, ExponentialFamily
from priorhull_engine.priors.dirichlet_enclosures import beta_enclosure, dirichlet_enclosure
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.priors.incomplete import beta_quantile, beta_tail
from priorhull_engine.priors.ladders import tried_strengths
from priorhull_engine.priors.many_gammas import log_dirichlet
from priorhull_engine.priors.mean_ranges import share_ranges
from priorhull_engine.tolerances import VANISHING_MEAN, VANISHING_STRENGTH

# With a smaller shape, all but 1e-6 of a Beta lies closer to 0 or 1 than a double can show.
_TWO_POINT_SHAPE = 1e-9
_LEAST_IN_LANES = 1e-300  # log(U) over a smaller shape could overflow
_BELOW_ONE = np.nextafter(1.0, 0.0)


def is_plain_beta(shapes: Floats) -> bool:
    """Can `fill_betas` draw with them?"""
    return shapes.shape == (2,) and min(shapes.tolist()) > _LEAST_IN_LANES


def log_rising(shapes: Floats, leading: Floats, counts: Ints) -> Floats:
    """log (a)_k, [shape, count]. Where a is 0, `leading` takes the place of the first factor."""
    factors = shapes[:, None] + np.arange(-1.0, max(counts.max(), 1))
    factors[:, 0] = 1.0
    factors[:, 1] = np.where(shapes > 0, shapes, leading)
    return np.log(factors).cumsum(axis=1)[:, counts]


@dataclass(frozen=True)
class PartialCount:
    """Tests known only to have ended in one of `states`, for a reason that may not be chance."""

    states: tuple[int, ...]
    count: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Dirichlet(ExponentialFamily):
    """The hyperparameters are s, then t, then the shares that complete each partial count."""

    s: Interval
    t: Box
    partial: tuple[PartialCount, ...] = ()

    variate = DIRICHLET

    @property
    def width(self) -> int:
        return len(self.t.low)

    @property
    def simplexes(self) -> tuple[slice, ...]:
        return (slice(0, self.width),)

    @property
    def strength(self) -> Interval:
        return self.s

    def corner(self, slope: Floats) -> Floats:
        """The prior, at the lowest s, that gives the most weight to the steepest states."""
        shares = [
            np.eye(len(partial.states))[slope[list(partial.states)].argmax()]
            for partial in self.partial
        ]
        return np.concatenate([[self.s.low], self.t.extreme(slope), *shares])

    def dominant(self, side: int) -> Floats | None:
        """States run from the worst, so the highest prior has the most weight on the first."""
        return None if self.s.widths.any() else self.corner((1 - 2 * side) * np.arange(self.width))

    @property
    def axes(self) -> tuple[Axis, ...]:
        sizes = (len(partial.states) for partial in self.partial)
        return (self.s, self.t, *(Box(np.zeros(n), np.ones(n), corners_only=True) for n in sizes))

    def _prior_shapes(self, hyper: Floats) -> Floats:
        """s t, with stand-ins for an s or a t of 0."""
        s, t = hyper[..., :1], hyper[..., 1 : 1 + self.width]
        if (hyper > 0).all():
            return s * t
        s = np.where(s > 0, s, self.vanishing_strength(hyper)[..., None])
        # However strong the prior, the stand-in for a t of 0 must leave a shape of next to nothing.
        return np.where(t > 0, s * t, np.minimum(s, 1 / VANISHING_STRENGTH) * VANISHING_MEAN)

    def _completions(self, hyper: Floats) -> Floats:
        """What the partial counts add to each state."""
        at = 1 + self.width
        added = np.zeros((*hyper.shape[:-1], self.width))
        for partial in self.partial:
            added[..., partial.states] += partial.count * hyper[..., at : at + len(partial.states)]
            at += len(partial.states)
        return added

    def natural(self, hyper: Floats) -> Floats:
        shapes = self._prior_shapes(hyper)
        return shapes + self._completions(hyper) if self.partial else shapes

    def exact_shapes(self, hyper: Floats) -> Floats:
        """Of the own posterior, with no stand-ins."""
        s, t = hyper[..., :1], hyper[..., 1 : 1 + self.width]
        return s * t + self._completions(hyper) + self.counts

    def log_moments(self, hyper: Floats, powers: Ints) -> tuple[Floats, Ints]:
        """Moments of the own posterior, for priors [prior, axis] and powers [monomial, state].

            E[prod_j p_j^k_j] = prod_j (a_j)_k_j / (sum_j a_j)_(sum_j k_j),

        where (a)_k = a (a + 1) ... (a + k - 1). With each s or t of 0 written as e, a moment is
        c e^order as e -> 0. Returns log c and the order, both [prior, monomial].
        """
        s, t = hyper[:, :1], hyper[:, 1 : 1 + self.width]
        shapes = self.exact_shapes(hyper)
        leading = np.where(s > 0, s, 1.0) * np.where(t > 0, t, 1.0)
        orders = (shapes == 0) * ((s == 0).astype(int) + (t == 0))
        total = shapes.sum(axis=1)
        degrees = powers.sum(axis=1)
        logs = -log_rising(total, np.ones(len(hyper)), degrees)
        for state, counts in enumerate(powers.T):
            logs += log_rising(shapes[:, state], leading[:, state], counts)
        return logs, orders @ (powers > 0).T - np.outer(total == 0, degrees > 0)

    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        shapes = self.natural(hyper) + self.counts
        return shapes, np.ones(shapes.shape)

    def mean(self, hyper: Floats) -> Floats:
        shapes = self.natural(hyper) + self.counts
        return shapes / shapes.sum(axis=-1, keepdims=True)

    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        shapes = self.natural(hyper) + self.counts + more
        if is_plain_beta(shapes):
            return log_betas(float(shapes[0]), float(shapes[1]), count, rng)
        return log_dirichlet(shapes, count, rng)

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        return x @ self.posterior(hyper)[0]

    def limit(self, hyper: Floats, shapes: Floats) -> Floats:
        s, t = hyper[..., :1], hyper[..., 1 : 1 + self.width]
        unseen = shapes == self._prior_shapes(hyper)
        # With no count at all, s -> 0 leaves the means at t.
        weightless = (s == 0) & ~unseen.all(axis=-1, keepdims=True)
        return np.where(unseen & ((t == 0) | weightless), 0.0, shapes)

    @cached_property
    def extreme_priors(self) -> Floats:
        """For each state: its most weight with the rest on the first states, then the reverse."""
        slopes = self.width * np.eye(self.width) * 2 - np.arange(self.width)
        corners = np.array([self.corner(slope) for slope in (*slopes, *-slopes)])
        rungs = tried_strengths(self.s)
        if self.width == 2:  # the reverse of one state's corner is the other's
            corners = corners[:2]
        priors = np.repeat(corners[:, None], len(rungs), axis=1)
        priors[..., 0] = rungs
        return priors

    @cached_property
    def _at_the_ends_of_s(self) -> tuple[Floats, Floats]:
        """The extreme priors [ladder, end, axis], and their own posteriors' shapes."""
        priors = self.extreme_priors[:, [0, -1] if self.s.widths.any() else [0]]
        return priors, self.limit(priors, self.posterior(priors)[0])

    def enclose(self, scores: Floats, more: Ints | None = None, rows: Any = 0) -> Enclosure:
        more = np.zeros((1, self.width), dtype=int) if more is None else more
        priors, shapes = self._at_the_ends_of_s
        if self.width == 2:
            return beta_enclosure(shapes[::-1, :, None] + more, scores[0], rows)
        strengths = np.where(
            priors[0, :, 0] > 0, priors[0, :, 0], self.vanishing_strength(priors[0])
        )
        room = strengths * max(self.t.room, 0) + sum(partial.count for partial in self.partial)
        ends = np.array([shapes.min(axis=0), shapes.max(axis=0)])
        return dirichlet_enclosure(ends, room, scores, more[rows])

    def feature_ranges(self) -> Floats | None:
        return share_ranges(self) if self.s.widths.any() else super().feature_ranges()

    def statistics(self, x: Floats) -> Floats:
        return x

    def log_normaliser(self, natural: Floats) -> Floats:
        shapes = natural + self.counts
        with np.errstate(invalid="ignore"):
            value = gammaln(shapes).sum(axis=-1) - gammaln(shapes.sum(axis=-1))
        return np.where((shapes > 0).all(axis=-1), value, np.inf)

    def score(self, hyper: Floats, x: Floats) -> Floats:
        t = hyper[1 : 1 + self.width]
        shares = [partial.count * x[:, partial.states] for partial in self.partial]
        return np.column_stack([x @ np.where(t > 0, t, 0), hyper[0] * x, *shares])


@dataclass(frozen=True, eq=False)
class Share:
    """The total chance of some states of a Dirichlet, which is a Beta. It is a `Distribution`."""

    block: Dirichlet
    states: Flags
    support: tuple[float, float] = (0.0, 1.0)

    def _shapes(self, hyper: Floats) -> tuple[Floats, Floats]:
        shapes = self.block.limit(hyper, self.block.posterior(hyper)[0])
        return shapes[..., self.states].sum(axis=-1), shapes[..., ~self.states].sum(axis=-1)

    def quantile(self, hyper: Floats, level: Floats) -> Floats:
        a, b = self._shapes(hyper)
        two_point = np.minimum(a, b) < _TWO_POINT_SHAPE
        smooth = beta_quantile(np.where(two_point, 1, a), np.where(two_point, 1, b), level)
        return np.where(two_point, level > b / (a + b), smooth)

    def tail(self, hyper: Floats, value: Floats, below: bool) -> Floats:
        a, b = self._shapes(hyper)
        smooth = beta_tail(a + (a == 0), b + (b == 0), np.minimum(value, _BELOW_ONE), below)
        return np.where(np.minimum(a, b) > 0, smooth, (a if below else b) == 0)
