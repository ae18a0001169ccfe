"""Rates whose logarithms x are normal, with mean mu and standard deviation sigma.

A member's x has the concave log density  m x - T exp(x) - (x - mu)^2 / (2 sigma^2). At a distance
d from its mode x0, and with c = T exp(x0), that has fallen by

    fall(d) = c (exp(d) - 1 - d) + d^2 / (2 sigma^2).

It is integrated by the trapezoid rule, and drawn from by rejection (Devroye, 1986).
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.populations.population import Population
from priorhull_engine.priors.tails import INFINITE, LIGHT, Tail

_POINTS, _FAR_FALL = 32, 14.0  # of the rule, which is then right to 1e-4 for a sigma up to 4
_NEWTON_STEPS = 6  # each of which doubles the digits
_SIGMA_RANGE = (1e-8, 1e4)  # beyond it, members are as good as equal, or as unrelated


@compiled
def _mode(mu: float, sigma: float, m: float, exposure: float) -> tuple[float, float]:
    """x0 and c. With w = c sigma^2, the mode has  w + log w = log(T sigma^2) + mu + m sigma^2."""
    if exposure == 0:
        return mu + m * sigma**2, 0.0
    scale = math.log(exposure * sigma**2)
    total = scale + mu + m * sigma**2
    log_w = math.log(total) if total > 1 else total
    for _ in range(_NEWTON_STEPS):
        log_w -= (math.exp(log_w) + log_w - total) / (math.exp(log_w) + 1)
    return log_w - scale, math.exp(log_w) / sigma**2


@compiled
def _fall(d: float, c: float, sigma: float) -> float:
    return (c * (math.expm1(d) - d) if c > 0 else 0.0) + d * d / (2 * sigma**2)


@compiled
def _edge(side: float, fall: float, c: float, sigma: float) -> float:
    """A distance at which it has fallen at least so far. Newton's steps come from outside."""
    d = side * sigma * math.sqrt(2 * fall)
    if c == 0:
        return d
    d = min(d, math.sqrt(2 * fall / c), math.log(2 + 2 * fall / c) + 1) if side > 0 else d
    d = max(d, -fall / c - math.sqrt(2 * fall / c))
    for _ in range(_NEWTON_STEPS // 2):
        d -= (_fall(d, c, sigma) - fall) / (c * math.expm1(d) + d / sigma**2)
    return d


@compiled
def _log_integrals(mus: Floats, sigmas: Floats, failures: Floats, exposures: Floats) -> Floats:
    found = np.empty((len(mus), len(failures)))
    for row in range(len(mus)):
        mu, sigma = mus[row], sigmas[row]
        for j in range(len(failures)):
            mode, c = _mode(mu, sigma, failures[j], exposures[j])
            left, total = _edge(-1.0, _FAR_FALL, c, sigma), 0.0
            step = (_edge(1.0, _FAR_FALL, c, sigma) - left) / _POINTS
            for k in range(1, _POINTS):
                total += math.exp(-_fall(left + k * step, c, sigma))
            peak = failures[j] * mode - c - ((failures[j] - c) * sigma) ** 2 / 2
            found[row, j] = peak + math.log(total * step / sigma)
    return found


@compiled
def _draws(mus: Floats, sigmas: Floats, data: Floats, rng: np.random.Generator) -> Floats:
    """The envelope is flat until the fall is 1. By concavity it can then fall along the chord."""
    found = np.empty((len(mus), data.shape[1]))
    for row in range(len(mus)):
        for j in range(data.shape[1]):
            sigma = sigmas[row]
            mode, c = _mode(mus[row], sigma, data[0, j], data[1, j])
            left, right = _edge(-1.0, 1.0, c, sigma), _edge(1.0, 1.0, c, sigma)
            while True:
                edge = left if rng.random() * (right - left) < -left else right
                steps = rng.random() * (1 + math.exp(-1))
                steps = steps if steps < 1 else 1 + rng.standard_exponential()
                excess = _fall(steps * edge, c, sigma) - (steps if steps >= 1 else 0.0)
                if not rng.standard_exponential() < excess:
                    break
            found[row, j] = mode + steps * edge
    return found


class LognormalPopulation(Population):
    """The parameters are sigma and mu."""

    def log_marginals(self, first: Floats, second: Floats, m: Floats, exposure: Floats) -> Floats:
        sigma, mu = np.broadcast_arrays(first.clip(*_SIGMA_RANGE), second)
        own = (np.ascontiguousarray(each) for each in (mu.ravel(), sigma.ravel(), m, exposure))
        return _log_integrals(*own).reshape(*mu.shape[:-1], -1)

    def draw_members(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        return _draws(second.ravel(), first.clip(*_SIGMA_RANGE).ravel(), self.data, rng)

    def log_joint(self, first: Floats, second: Floats, x: Floats) -> Floats:
        (sigma, mu), (m, exposure) = (first, second), self.data
        return m * x - exposure * np.exp(x) - ((x - mu) / sigma) ** 2 / 2 - np.log(sigma)

    def new_tail(self) -> Tail:
        """The moment of order k is E[exp(k mu + k^2 sigma^2 / 2)]. Only a normal tail of sigma is
        light enough for that, up to k = 1 / sd. Data make a large sigma rarer by a mere power.
        """
        sigma, mu = self.parameters
        if sigma.is_bounded:  # then a member's exposure gives mu a normal tail
            return LIGHT if mu.is_bounded or mu.is_plain or self.data[1].any() else Tail()
        if type(sigma.prior) is not Normal or sigma.prior.sd > 1:
            return INFINITE
        return Tail(1 / sigma.prior.sd if mu.is_bounded or mu.is_plain else 0.0)

    def near_zero(self) -> tuple[float, float]:
        return (np.inf if self.parameters[0].is_bounded else 0.0), np.inf
