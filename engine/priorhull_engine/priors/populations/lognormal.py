"""Rates whose logarithms x are normal, with mean mu and standard deviation sigma.

A member's x has the concave log density  m x - T exp(x) - (x - mu)^2 / (2 sigma^2). At a distance
d from its mode x0, and with c = T exp(x0), that has fallen by

    fall(d) = c (exp(d) - 1 - d) + d^2 / (2 sigma^2).

It is integrated by the trapezoid rule, and drawn from by rejection (Devroye, 1986). Under a wide
sigma it ends at a cliff, where c exp(d) = 1. The rule is then evenly spaced in asinh(d - cliff).
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.populations.population import Population
from priorhull_engine.priors.tails import INFINITE, LIGHT, Tail

_POINTS, _FAR_FALL = 32, 14.0  # of the rule, which is then right to 1e-5 for any sigma
_LONGEST_STEP = 0.6  # in d. A longer one would miss the cliff
_STRETCHED_STEP = 0.15  # in asinh(d - cliff)
_NEWTON_STEPS = 6  # each of which doubles the digits
_SIGMA_RANGE = (1e-8, 1e4)  # beyond it, members are as good as equal, or as unrelated


@compiled
def _mode(mu: float, sigma: float, m: float, exposure: float) -> tuple[float, float]:
    """x0 and log c. With w = c sigma^2, x0 has  w + log w = log(T sigma^2) + mu + m sigma^2."""
    if exposure == 0:
        return mu + m * sigma**2, -math.inf
    scale = math.log(exposure * sigma**2)
    total = scale + mu + m * sigma**2
    log_w = math.log(total) if total > 1 else total
    for _ in range(_NEWTON_STEPS):
        log_w -= (math.exp(log_w) + log_w - total) / (math.exp(log_w) + 1)
    return log_w - scale, log_w - 2 * math.log(sigma)


@compiled
def _rise(d: float, log_c: float) -> float:
    """c (exp(d) - 1). Under a wide sigma, c may underflow where exp(d) overflows."""
    return math.exp(log_c) * math.expm1(d) if d < 1 else math.exp(log_c + d) - math.exp(log_c)


@compiled
def _fall(d: float, log_c: float, sigma: float) -> float:
    return _rise(d, log_c) - math.exp(log_c) * d + d * d / (2 * sigma**2)


@compiled
def _edge(side: float, fall: float, log_c: float, sigma: float) -> float:
    """A distance at which it has fallen at least so far. Newton's steps come from outside."""
    d = side * sigma * math.sqrt(2 * fall)
    c = math.exp(log_c)
    if log_c == -math.inf:
        return d
    if side > 0:
        d = min(d, math.sqrt(2 * fall / c), math.log(2 * c + 2 * fall) - log_c + 1)
    d = max(d, -fall / c - math.sqrt(2 * fall / c))
    for _ in range(_NEWTON_STEPS // 2):
        d -= (_fall(d, log_c, sigma) - fall) / (_rise(d, log_c) + d / sigma**2)
    return d


@compiled
def _integral(log_c: float, sigma: float) -> float:
    """Of exp(-fall(d))."""
    left = _edge(-1.0, _FAR_FALL, log_c, sigma)
    right = _edge(1.0, _FAR_FALL, log_c, sigma)
    step = (right - left) / _POINTS
    total = 0.0
    if log_c == -math.inf:
        return sigma * math.sqrt(2 * math.pi)
    if step <= _LONGEST_STEP:
        for k in range(1, _POINTS):
            total += math.exp(-_fall(left + k * step, log_c, sigma))
        return total * step
    cliff = min(max(-log_c, 0.0), right)
    first = math.asinh(left - cliff)
    last = math.asinh(right - cliff)
    points = max(math.ceil((last - first) / _STRETCHED_STEP), _POINTS)
    step = (last - first) / points
    for k in range(1, points):
        t = first + k * step
        total += math.exp(-_fall(cliff + math.sinh(t), log_c, sigma)) * math.cosh(t)
    return total * step


@compiled
def _log_integrals(mus: Floats, sigmas: Floats, failures: Floats, exposures: Floats) -> Floats:
    log_integrals = np.empty((len(mus), len(failures)))
    for row in range(len(mus)):
        mu = mus[row]
        sigma = sigmas[row]
        for j in range(len(failures)):
            mode, log_c = _mode(mu, sigma, failures[j], exposures[j])
            c = math.exp(log_c)
            peak = failures[j] * mode - c - ((failures[j] - c) * sigma) ** 2 / 2
            log_integrals[row, j] = peak + math.log(_integral(log_c, sigma) / sigma)
    return log_integrals


@compiled
def _draws(mus: Floats, sigmas: Floats, data: Floats, rng: np.random.Generator) -> Floats:
    """The envelope is flat until the fall is 1. By concavity it can then fall along the chord."""
    log_rates = np.empty((len(mus), data.shape[1]))
    for row in range(len(mus)):
        for j in range(data.shape[1]):
            sigma = sigmas[row]
            mode, log_c = _mode(mus[row], sigma, data[0, j], data[1, j])
            left = _edge(-1.0, 1.0, log_c, sigma)
            right = _edge(1.0, 1.0, log_c, sigma)
            while True:
                edge = left if rng.random() * (right - left) < -left else right
                steps = rng.random() * (1 + math.exp(-1))
                steps = steps if steps < 1 else 1 + rng.standard_exponential()
                excess = _fall(steps * edge, log_c, sigma) - (steps if steps >= 1 else 0.0)
                if not rng.standard_exponential() < excess:
                    break
            log_rates[row, j] = mode + steps * edge
    return log_rates


class LognormalPopulation(Population):
    """The parameters are sigma and mu."""

    def log_marginals(self, first: Floats, second: Floats, m: Floats, exposure: Floats) -> Floats:
        sigma, mu = np.broadcast_arrays(first.clip(*_SIGMA_RANGE), second)
        arguments = (
            np.ascontiguousarray(array) for array in (mu.ravel(), sigma.ravel(), m, exposure)
        )
        return _log_integrals(*arguments).reshape(*mu.shape[:-1], -1)

    def draw_members(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        return _draws(second.ravel(), first.clip(*_SIGMA_RANGE).ravel(), self.data, rng)

    def log_joint(self, first: Floats, second: Floats, x: Floats) -> Floats:
        sigma, mu = (first, second)
        m, exposure = self.data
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
