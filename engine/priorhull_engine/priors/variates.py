"""Compiled random variates that stay right for shapes down to 1e-60.

log G(a) = log G(a + 1) + log(U) / a does not underflow where G(a) does.
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.jit import inlined, kernel

_LOG_UNDERFLOW = -700.0  # exp is slow where its result would be subnormal
_ALL_TINY = 1e-30  # if every Gamma variable is below this, their shares are taken in logarithms
_MOST_HITS = 24  # with more expected hits, halving beats counting them one by one
_LONG_POWER = 256  # from here on, exp and log are faster than a power


@kernel
def log_gamma(shape: float, rng: np.random.Generator) -> float:
    if shape >= 1.0:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@kernel
def normalise(x: Floats, v: Floats, start: int, stop: int) -> float:
    """Turn log weights into shares, in `x` as logarithms. Returns the log of their sum."""
    top = -np.inf
    total = 0.0
    for k in range(start, stop):
        top = max(top, x[k])
    for k in range(start, stop):
        v[k] = 1.0 if x[k] == top else math.exp(x[k] - top)
        total += v[k]
    log_total = math.log(total)
    for k in range(start, stop):
        v[k] /= total
        x[k] = x[k] - top - log_total
    return top + log_total


@inlined
def dirichlet(
    shapes: Floats, x: Floats, v: Floats, start: int, stop: int, rng: np.random.Generator
) -> None:
    """Independent Gamma(shapes) variables over their sum, into `v` and as logarithms into `x`."""
    total = 0.0
    underflow = True
    for k in range(start, stop):
        v[k] = rng.standard_gamma(shapes[k] + (shapes[k] < 1.0))
        x[k] = 0.0
        if shapes[k] < 1.0:
            x[k] = math.log(v[k]) - rng.standard_exponential() / shapes[k]
            v[k] = math.exp(x[k]) if x[k] > _LOG_UNDERFLOW else 0.0
        total += v[k]
        underflow &= v[k] < _ALL_TINY
    if underflow:  # so every shape is small, and x holds every logarithm
        normalise(x, v, start, stop)
        return
    log_total = math.log(total)
    for k in range(start, stop):
        x[k] = (x[k] if shapes[k] < 1.0 else math.log(v[k])) - log_total
        v[k] /= total


@inlined
def binomial(count: int, p: float, rng: np.random.Generator) -> int:
    """For p up to a half. Large counts are halved through their middle order statistic.

    The rest is drawn by inversion (Devroye, 1986, chapter X.4).
    """
    hits = 0
    while count * p > _MOST_HITS:
        rank = (count + 1) // 2
        below = rng.standard_gamma(float(rank))
        middle = below / (below + rng.standard_gamma(float(count + 1 - rank)))
        if middle < p:
            hits = hits + rank
            count = count - rank
            p = (p - middle) / (1 - middle)
        else:
            count = rank - 1
            p = p / middle
    if p > 0.5:
        for _ in range(count):
            hits += rng.random() < p
        return hits
    u = rng.random()
    if u > count * p:
        return hits
    mass = (1 - p) ** count if count < _LONG_POWER else math.exp(count * math.log1p(-p))
    u = 1 - u
    further_hits = 0
    odds = p / (1 - p)
    while u > mass and further_hits < count:
        u -= mass
        further_hits += 1
        mass *= (count - further_hits + 1) * odds / further_hits
    return hits + further_hits
