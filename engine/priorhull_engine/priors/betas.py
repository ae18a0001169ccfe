"""Many draws of one Beta, several at a time in vector registers.

A Beta is G_a / (G_a + G_b), with Gammas as in `many_gammas.py`. The two share one U, which is
compared with the product of their chances of being kept. A pair is dropped whole, so the two stay
independent.
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.lanes import LANES, lane_bits, log, normals, uniforms, vanishing_exp
from priorhull_engine.priors.many_gammas import log_kept, proposal


@compiled
def fill_betas(a: float, b: float, bits: Ints, x: Floats) -> None:
    """`x` [draw, state] gets the logarithms of the chance and of its complement."""
    da = a + (a < 1) - 1 / 3
    db = b + (b < 1) - 1 / 3
    ca = 1 / math.sqrt(9 * da)
    cb = 1 / math.sqrt(9 * db)
    lead = math.log(da) - math.log(db)
    za = np.empty(LANES)
    zb = np.empty(LANES)
    u = np.empty(LANES)
    kept = np.empty(LANES)
    odds = np.empty(LANES)
    small = np.empty(LANES)
    first = np.empty(LANES)
    second = np.empty(LANES)
    row = 0
    while row < len(x):  # short loops, of which the processor can overlap many turns
        normals(bits, za, zb)
        for lane in range(LANES):
            va, doubt_a = proposal(za[lane], da, ca)
            vb, doubt_b = proposal(zb[lane], db, cb)
            small[lane] = va / vb
            kept[lane] = 1 - doubt_a - doubt_b
        for lane in range(LANES):
            odds[lane] = lead + log(small[lane])
        for shape, sign in ((a, 1.0), (b, -1.0)):
            if shape < 1:
                uniforms(bits, u)
                for lane in range(LANES):
                    odds[lane] += log(u[lane]) * (sign / shape)
        if min(a, b) < 1:
            for lane in range(LANES):
                small[lane] = vanishing_exp(-abs(odds[lane]))
        else:
            for lane in range(LANES):
                small[lane] = min(small[lane] * (da / db), (db / da) / small[lane])
        for lane in range(LANES):  # log p = min(odds, 0) - log(1 + exp(-|odds|))
            total = 1 + small[lane]
            rest = log(total) + (small[lane] - (total - 1)) * (2 - total)
            first[lane] = min(odds[lane], 0.0) - rest
            second[lane] = min(-odds[lane], 0.0) - rest
        uniforms(bits, u)
        for lane in range(min(LANES, len(x) - row)):
            x[row, 0], x[row, 1] = first[lane], second[lane]
            if u[lane] <= kept[lane]:
                row += 1
                continue
            va = proposal(za[lane], da, ca)[0]
            vb = proposal(zb[lane], db, cb)[0]
            row += log(u[lane]) < log_kept(za[lane], da, va) + log_kept(zb[lane], db, vb)


def log_betas(a: float, b: float, count: int, rng: np.random.Generator) -> Floats:
    x = np.empty((count, 2))
    fill_betas(a, b, lane_bits(rng), x)
    return x
