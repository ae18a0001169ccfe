"""Random bits, logarithms and exponentials with no calls and no branches.

A loop of these over an array runs in vector registers, several draws at a time.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled, fused

LANES = 64  # streams of random bits
_U = np.uint64
_ONE_BITS = _U(0x3FF0000000000000)
_FRACTION_BITS = _U(2**52 - 1)
_ROOT_HALF_BITS = _U(0x3FE6A09E667F3BCD)
_TWO_52_BITS = _U(0x4330000000000000)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first ends in 21 zeros
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, which shows in the lowest bits
_LOG_SMALLEST, _LOG_ZERO = -708.0, -746.0  # exp is a normal double above one, and 0 below the other
_STRETCH = 256  # values that are done together, while they are in the cache
# Taylor coefficients, highest first, as far as double precision needs on each reduced range.
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))


def _reinterpreted(source: Any, target: Any) -> Any:
    def cast(context: Any, value: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), write

    return intrinsic(cast)


_as_bits = _reinterpreted(types.float64, types.uint64)
_as_double = _reinterpreted(types.uint64, types.float64)


@fused
def series(x: float, c: Any) -> float:
    """Horner's rule in x^2, twice over, which halves the chain of dependent steps."""
    square = x * x
    first = c[0]
    second = c[1]
    for k in range(1, len(c) // 2):
        first = first * square + c[2 * k]
        second = second * square + c[2 * k + 1]
    both = first * x + second
    return both * x + c[len(c) - 1] if len(c) % 2 else both


@fused
def log(x: float) -> float:
    """Of a positive normal x = 2^k m, with m near 1: k log 2 + 2 atanh((m - 1) / (m + 1))."""
    bits = _as_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    k = _as_double((bits >> _U(52)) | _TWO_52_BITS) - (2.0**52 + 1023)
    m = _as_double((bits & _FRACTION_BITS) + _ROOT_HALF_BITS)
    s = (m - 1) / (m + 1)
    return k * _LOG_2_HIGH + (s * series(s * s, _ATANH) + k * _LOG_2_LOW)


@fused
def exp(x: float) -> float:
    """2^k exp(x - k log 2). It is wrong for an x beyond 708 either way."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    power = _as_double((_as_bits(rounded) + _U(1023)) << _U(52))
    return power * series(x - k * _LOG_2_HIGH - k * _LOG_2_LOW, _EXP)


@fused
def vanishing_exp(x: float) -> float:
    """For x up to 708. It is 0 where it would be subnormal."""
    return exp(max(x, _LOG_SMALLEST)) if x > _LOG_SMALLEST else 0.0


@fused
def on_circle(u: float) -> tuple[float, float]:
    """The cosine and sine of 2 pi (u - 1/2), by doubling a quarter of that angle twice."""
    angle = (u - 0.5) * (math.pi / 2)
    c = series(angle * angle, _COSINE)
    s = angle * series(angle * angle, _SINE)
    c, s = (c - s) * (c + s), 2 * c * s
    return (c - s) * (c + s), 2 * c * s


@fused
def uniforms(state: Ints, out: Floats) -> None:
    """In (0, 1), by xoshiro256+ (Blackman and Vigna, 2021). Each lane has four words of `state`."""
    s0, s1, s2, s3 = state[0], state[1], state[2], state[3]
    for lane in range(len(out)):
        a = s0[lane]
        b = s1[lane]
        c = s2[lane] ^ s0[lane]
        d = s3[lane] ^ s1[lane]
        out[lane] = _as_double(((a + s3[lane]) >> _U(12)) | _ONE_BITS) - (1 - 2.0**-53)
        s0[lane] = a ^ d
        s1[lane] = b ^ c
        s2[lane] = c ^ (b << _U(17))
        s3[lane] = (d << _U(45)) | (d >> _U(19))


def lane_bits(rng: np.random.Generator) -> Ints:
    """A state for `uniforms`."""
    return np.asarray(rng.bit_generator.random_raw((4, LANES)))


@fused
def normals(state: Ints, first: Floats, second: Floats) -> None:
    """Two for each lane (Box and Muller, 1958)."""
    uniforms(state, first)
    uniforms(state, second)
    for lane in range(LANES):
        first[lane] = math.sqrt(-2 * log(first[lane]))
    for lane in range(LANES):
        cosine, sine = on_circle(second[lane])
        first[lane], second[lane] = first[lane] * cosine, first[lane] * sine


@fused
def greatest(x: Floats) -> float:
    """Of numbers that are not NaN. Four running maxima need not wait for one another."""
    a = b = c = d = x[len(x) - 1]
    for k in range(0, len(x) - 3, 4):
        a = max(a, x[k])
        b = max(b, x[k + 1])
        c = max(c, x[k + 2])
        d = max(d, x[k + 3])
    for k in range(len(x) - len(x) % 4, len(x)):
        a = max(a, x[k])
    return max(a, b, c, d)


@fused
def _is_odd(x: float) -> bool:
    """Is exp(x) neither a normal double nor 0?"""
    return not ((abs(x) < -_LOG_SMALLEST) | (x <= _LOG_ZERO))


@compiled
def exponentials(x: Floats, out: Floats) -> None:
    """Of a flat array. Few values lie outside the range of `exp`, and those are done again."""
    for first in range(0, len(x), _STRETCH):
        stretch = x[first : first + _STRETCH]
        results = out[first:]
        odd = 0
        for k in range(len(stretch)):
            results[k] = vanishing_exp(stretch[k])
        for k in range(len(stretch)):
            odd += _is_odd(stretch[k])
        for k in range(len(stretch) if odd else 0):
            if _is_odd(stretch[k]):
                results[k] = math.exp(stretch[k])
