"""The incomplete Beta and Gamma functions, and their inverses, for shapes of any size.

SciPy's inverses can be far off, or NaN, with no warning: `betaincinv` is at a = 1000, b = 1e10. So
each quantile is put back into the CDF, and found again by bisection if that does not confirm it.
The rest of the engine takes Beta and Gamma quantiles from here alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.tolerances import SMALLEST

# If one shape is so many times the other, a Beta is a scaled Gamma to within rounding.
_GAMMA_LIMIT = 1e30
# Above this shape, and below this normal score, SciPy cuts the series of a Gamma's CDF short.
_LARGE_SHAPE, _FAR_BELOW = 1e5, -4.4
_CONFIRMED = 1e-10  # the share of a quantile within which the CDF must reach its level
_LEVEL_ROUNDING = 1e-13  # the share of a level that a CDF may lose by rounding
_LARGEST = float(np.finfo(float).max)


@np.errstate(all="ignore")
def gamma_tail(shape: ArrayLike, x: ArrayLike, below: bool) -> Floats:
    """P(G < x), or else P(G > x), for a Gamma with rate 1."""
    shape = np.asarray(shape)
    x = np.asarray(x)
    tail = special.gammainc(shape, x) if below else special.gammaincc(shape, x)
    if not (shape > _LARGE_SHAPE).any():
        return tail
    # The cube root of G is then normal (Wilson and Hilferty, 1931).
    score = (np.cbrt(x / shape) - 1 + 1 / (9 * shape)) * 3 * np.sqrt(shape)
    cut_short = (shape > _LARGE_SHAPE) & (score < _FAR_BELOW)
    return np.where(cut_short, special.ndtr(score if below else -score), tail)


@np.errstate(all="ignore")
def beta_tail(a: ArrayLike, b: ArrayLike, x: ArrayLike, below: bool) -> Floats:
    """P(p < x), or else P(p > x), for a Beta(a, b)."""
    a = np.asarray(a)
    b = np.asarray(b)
    x = np.asarray(x)
    tail = special.betainc(a, b, x) if below else special.betaincc(a, b, x)
    near_zero = b > _GAMMA_LIMIT * np.maximum(a, 1)
    if near_zero.any():
        tail = np.where(near_zero, gamma_tail(a, -b * np.log1p(-x), below), tail)
    near_one = a > _GAMMA_LIMIT * np.maximum(b, 1)
    if near_one.any():
        tail = np.where(near_one, gamma_tail(b, -a * np.log(x), not below), tail)
    return tail


class Crossing(NamedTuple):
    """The neighbouring doubles between which a test turns true."""

    last_false: Floats
    first_true: Floats


def crossing(test: Callable[[Floats], Flags], low: Floats, high: Floats) -> Crossing:
    """Bisect the doubles themselves, which are in the order of their bits read as whole numbers."""

    def double(rank: Floats) -> Floats:
        return np.copysign(np.abs(rank).view(float), rank)

    before, after = (
        np.sign(end).astype(np.int64) * np.abs(end).view(np.int64) for end in (low, high)
    )
    for _ in range(np.finfo(float).bits):
        middle = before // 2 + after // 2 + (before % 2 + after % 2) // 2
        passed = test(double(middle))
        before = np.where(passed, before, middle)
        after = np.where(passed, middle, after)
    return Crossing(double(before), double(after))


def _confirmed(
    guess: Floats, rising: Callable[[Floats], Floats], level: Floats, greatest: float
) -> Floats:
    """Where `rising` reaches the `level`, from 0 to `greatest`. A value that underflows is 0."""
    guess = np.asarray(guess)
    rounding = _LEVEL_ROUNDING * np.abs(level)
    just_above = np.clip(guess * (1 + _CONFIRMED), SMALLEST, greatest)
    reached = rising(just_above) >= level - rounding
    not_before = (guess <= SMALLEST) | (rising(guess * (1 - _CONFIRMED)) <= level + rounding)
    is_right = reached & not_before
    if not is_right.all():
        zeros = np.zeros(guess.shape or 1)
        bisected = crossing(lambda x: rising(x) >= level, zeros, zeros + greatest).first_true
        guess = np.where(is_right, guess, bisected.reshape(guess.shape))
    return np.where(guess > SMALLEST, guess, 0.0)


def beta_quantile(a: ArrayLike, b: ArrayLike, level: ArrayLike) -> Floats:
    """The x with P(p < x) = `level`."""
    guess = special.betaincinv(a, b, level)
    return _confirmed(guess, lambda x: beta_tail(a, b, x, True), np.asarray(level), 1.0)


def gamma_quantile(shape: ArrayLike, level: ArrayLike, below: bool = True) -> Floats:
    """The x with P(G < x) = `level`, or else with P(G > x) = `level`."""
    guess = (special.gammaincinv if below else special.gammainccinv)(shape, level)
    sign = 1.0 if below else -1.0
    signed = sign * np.asarray(level)
    return _confirmed(guess, lambda x: sign * gamma_tail(shape, x, below), signed, _LARGEST)
