"""Many Gamma and Dirichlet variates, each with its own shape, in vector registers.

A Gamma with a shape of at least 1 is d v, with d = shape - 1/3 and v = (1 + y)^3, where
y = z / sqrt(9 d) for a normal z. It is kept with the chance

    exp(z^2 / 2 + d (1 - v + log v))  >=  1 - z^4 / (108 d min(1, 1 + y))

(Marsaglia and Tsang, 2000). The right side comes from the series of log(1 + y), and decides nearly
all draws with no logarithm. A smaller shape has log G(a) = log G(a + 1) + log(U) / a.
"""

import math
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled, inlined, kernel
from priorhull_engine.compile.lanes import LANES, lane_bits, log, normals, uniforms, vanishing_exp

_Z, _U, _LOG_U, _SPARE = range(4)  # the rows of `Noise.rows`
_LEAST_NOISE = 512  # variates that are made ready at once. Their rows fit the fastest cache
# Beyond this shape, d (1 - v + log v) cancels badly. Under 1e-9 of draws would be dropped.
_SURE_SHAPE = 1e8
_LEAST_ROOT = 1e-50  # a smaller 1 + y has next to no chance of being kept


class Noise(NamedTuple):
    """Random numbers that are made many at a time, and used in any smaller numbers."""

    bits: Ints
    rows: Floats
    used: Ints  # of each row, as its only item


def noise_for(count: int, rng: np.random.Generator) -> Noise:
    """For up to `count` variates at once."""
    wanted = max(count * (_LEAST_NOISE // max(count, 1)), count)
    size = 2 * LANES * math.ceil(wanted / (2 * LANES))
    return Noise(lane_bits(rng), np.empty((_SPARE + 1, size)), np.array([size]))


@inlined
def proposal(z: float, d: float, c: float) -> tuple[float, float]:
    """v, and at least its chance of being dropped. `c` is 1 / sqrt(9 d)."""
    y = c * z
    root = max(1 + y, _LEAST_ROOT)
    return root * root * root, (y * z) ** 2 / (12 * min(root, 1.0))


@inlined
def log_kept(z: float, d: float, v: float) -> float:
    """The log of the chance of keeping v."""
    if d > _SURE_SHAPE:
        return 0.0
    return z * z / 2 + d * (1 - v + log(v)) if v > 2 * _LEAST_ROOT**3 else -np.inf


@kernel
def _refill(noise: Noise) -> None:
    z, u, log_u = noise.rows[_Z], noise.rows[_U], noise.rows[_LOG_U]
    for k in range(0, len(z), 2 * LANES):
        normals(noise.bits, z[k : k + LANES], z[k + LANES : k + 2 * LANES])
    for k in range(0, len(z), LANES):
        uniforms(noise.bits, u[k : k + LANES])
        uniforms(noise.bits, log_u[k : k + LANES])
    for k in range(len(z)):
        log_u[k] = log(log_u[k])
    noise.used[0] = 0


@kernel
def fill_log_gammas(shapes: Floats, x: Floats, noise: Noise, rng: np.random.Generator) -> None:
    """x[k] = log G(shapes[k]), as above. A rejected proposal gives way to a draw from `rng`."""
    if noise.used[0] + len(x) > noise.rows.shape[1]:
        _refill(noise)
    first = noise.used[0]
    rows = noise.rows
    z, u, log_u, doubt = rows[_Z, first:], rows[_U, first:], rows[_LOG_U, first:], rows[_SPARE]
    noise.used[0] += len(x)
    for k in range(len(x)):
        d = shapes[k] + (shapes[k] < 1) - 1 / 3
        v, doubt[k] = proposal(z[k], d, 1 / math.sqrt(9 * d))
        x[k] = d * v
    for k in range(len(x)):
        if u[k] > 1 - doubt[k]:
            shape = shapes[k] + (shapes[k] < 1)
            if not log(u[k]) < log_kept(z[k], shape - 1 / 3, x[k] / (shape - 1 / 3)):
                x[k] = rng.standard_gamma(shape)
    for k in range(len(x)):
        x[k] = log(x[k]) + (log_u[k] / shapes[k] if shapes[k] < 1 else 0.0)


@kernel
def fill_dirichlets(
    shapes: Floats, ends: Ints, x: Floats, v: Floats, noise: Noise, rng: np.random.Generator
) -> None:
    """Gammas over their sums, into `v` and as logarithms into `x`. Each run stops at an end."""
    fill_log_gammas(shapes, x, noise, rng)
    totals = noise.rows[_SPARE]
    start = np.uint64(0)
    for end in ends:
        top = x[start]
        for k in range(start, end):
            top = max(top, x[k])
        for k in range(start, end):
            x[k] -= top
        start = end
    for k in range(len(x)):
        v[k] = vanishing_exp(x[k])
    start = np.uint64(0)
    for end in ends:
        total = 0.0
        for k in range(start, end):
            total += v[k]
        for k in range(start, end):
            totals[k] = total
        start = end
    for k in range(len(x)):
        x[k] -= log(totals[k])
        v[k] /= totals[k]


@compiled
def _in_turns(
    shapes: Floats, ends: Ints, step: int, x: Floats, noise: Noise, rng: np.random.Generator
) -> None:
    """`step` variates at a time, as Dirichlets if they have `ends`. `shapes` may be repeated."""
    v = np.empty(step)
    for first in range(0, len(x), step):
        batch = x[first : first + step]
        a = shapes[first % len(shapes) :]
        if len(ends):
            fill_dirichlets(a, ends[: len(batch) * len(ends) // step], batch, v, noise, rng)
        else:
            fill_log_gammas(a, batch, noise, rng)


def log_gammas(shapes: Floats, rng: np.random.Generator) -> Floats:
    x = np.empty(shapes.shape)
    flat = np.array(shapes, dtype=float).ravel()
    _in_turns(flat, np.zeros(0, np.uint64), _LEAST_NOISE, x.ravel(), noise_for(1, rng), rng)
    return x


def log_dirichlet(shapes: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`shapes` has one row for all draws, or one for each."""
    width = shapes.shape[-1]
    x = np.empty((count, width))
    rows = max(_LEAST_NOISE // width, 1)
    flat = np.tile(shapes.astype(float).ravel(), rows if shapes.size == width else 1)
    ends = np.arange(1, rows + 1, dtype=np.uint64) * np.uint64(width)
    _in_turns(flat, ends, rows * width, x.ravel(), noise_for(width, rng), rng)
    return x
