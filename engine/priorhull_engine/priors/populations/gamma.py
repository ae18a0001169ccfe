"""Rates from a Gamma(a, b) population (George, Makov and Smith, 1993).

    E[rate^m exp(-rate T)] = (a)_m b^a / (b + T)^(a + m),

and given the parameters a member's rate is Gamma(a + m, b + T).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.many_gammas import log_gammas
from priorhull_engine.priors.populations.parameter import LOG_RANGE
from priorhull_engine.priors.populations.population import Population
from priorhull_engine.priors.tails import LIGHT, Tail

_SMALL = 1e-3  # above it, log(1 + x) keeps 13 digits, and is faster than log1p


def log_rising(a: Floats, m: Floats) -> Floats:
    """log of (a)_m = Gamma(a + m) / Gamma(a), less log Gamma(m). It stays right for a huge a."""
    return np.where(m > 0, -betaln(a, m + (m == 0)), 0.0)


@compiled
def _log_powers(a: Floats, b: Floats, m: Floats, exposure: Floats) -> Floats:
    """log of b^a / (b + T)^(a + m), as [point, member]."""
    log_powers = np.empty((len(b), len(m)))
    for k in range(len(b)):
        log_b = math.log(b[k])
        for j in range(len(m)):
            ratio = exposure[j] / b[k]
            growth = math.log(1 + ratio) if ratio > _SMALL else math.log1p(ratio)
            log_powers[k, j] = -(a[k] + m[j]) * growth - m[j] * log_b
    return log_powers


@dataclass(frozen=True, eq=False, kw_only=True)
class GammaPopulation(Population):
    """The parameters are the shape and the rate, or else the coefficient of variation and mean."""

    by_mean: bool = False

    def _shape_and_rate(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        return (first**-2, first**-2 / second) if self.by_mean else (first, second)

    def log_marginals(self, first: Floats, second: Floats, m: Floats, exposure: Floats) -> Floats:
        a, b = self._shape_and_rate(first, second)
        powers = _log_powers(np.broadcast_to(a, b.shape).flatten(), b.flatten(), m, exposure)
        return log_rising(a, m) + powers.reshape(*b.shape[:-1], -1)

    def _log_marginal(self, hyper: Floats, u: Floats, v: Floats) -> Floats:
        """Each member at risk has a factor b^a, which goes on falling below the least b held."""
        total = super()._log_marginal(hyper, u, v)
        shape, rate = self.parameters
        if self.by_mean or not rate.is_logged:
            return total
        at_risk = np.count_nonzero(self.data[1])
        return total + at_risk * shape.value(u) * np.minimum(v + LOG_RANGE, 0)

    def draw_members(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        a, b = self._shape_and_rate(first, second)
        return log_gammas(a + self.data[0], rng) - np.log(b + self.data[1])

    def log_joint(self, first: Floats, second: Floats, x: Floats) -> Floats:
        a, b = self._shape_and_rate(first, second)
        m, exposure = self.data
        return a * np.log(b) - gammaln(a) + (a + m) * x - (b + exposure) * np.exp(x)

    def new_tail(self) -> Tail:
        """The rate is a Gamma(a, 1) over b. With n members at risk and a prior like b^(c - 1),
        b has a density like b^(n a + c - 1) near 0. So the index is n a + c, at the least a.
        """
        shape, rate = self.parameters
        if self.by_mean:
            return LIGHT
        from_members = int(np.count_nonzero(self.data[1])) * shape.least
        least, most = (from_members + c for c in rate.near_zero())
        if shape.prior is None or not self.data[1].any():
            return Tail(least, least <= 1, most <= 1)
        # The least a has no mass of its own, so an index of exactly 1 does not decide.
        return Tail(least, least < 1, most < 1)

    def near_zero(self) -> tuple[float, float]:
        """A member has P(rate < e) ~ (b e)^a, which needs the moments of b."""
        if not self.by_mean:
            return self.parameters[0].least, np.inf
        cv, mean = self.parameters
        return (cv.most**-2 if mean.near_zero()[0] == np.inf else 0.0), np.inf
