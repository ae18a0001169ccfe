"""Arithmetic on the tape, which carries what is known of each value: its range and its trend.

Every rule for those facts is here. What no rule covers is unknown, unless the author of a formula
states a theorem with `following` or `within`.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from priorhull_engine.compile import instructions as op
from priorhull_engine.compile.tape import ONE, ZERO, Tape
from priorhull_engine.priors.tails import LARGEST
from priorhull_engine.trend import FLAT, UNKNOWN, Trend

_CEILING = 2.0**60  # max(y, 0) is this times y over it, cut to [0, 1]. As a power of 2 it is exact
# Added to an unknown divisor whose draws may be 0. It is far below any rate or time, and far
# enough above the smallest double for the quotient to stay finite.
_NEVER_ZERO = 1e-200
# Added to a divisor, it keeps that clear of underflow. As a power of 2, it comes off again exactly.
LEAST_DIVISOR = 2.0**-929
_LOG_ZERO = -1e6  # under any shape up to 1,000, such a rate outlasts every age


class Expression:
    """A node of a tape. It lies from `low` to `high`, whatever the unknowns are."""

    __slots__ = ("high", "low", "node", "tape", "trend")

    def __init__(
        self,
        tape: Tape,
        node: int,
        low: float = -math.inf,
        high: float = math.inf,
        trend: Trend = UNKNOWN,
    ) -> None:
        self.tape = tape
        self.node = node
        value = tape.values.get(node)
        self.low = low if value is None else value
        self.high = high if value is None else value
        self.trend = trend if value is None else FLAT

    @property
    def value(self) -> float | None:
        """If no unknown enters it."""
        return self.tape.values.get(self.node)

    @property
    def sign(self) -> int:
        """1 if it is never negative, -1 if it is never positive, and else 0."""
        if self.low >= 0:
            return 1
        return -1 if self.high <= 0 else 0

    @property
    def has_logarithm(self) -> bool:
        """Can its logarithm be had without taking that of what may have underflowed?"""
        return bool(self.value) or self.tape.exponent(self.node) is not None

    def lifted(self, number: "Number") -> "Expression":
        """The number as an expression on this tape."""
        return number if isinstance(number, Expression) else constant(self.tape, number)

    def within(self, low: float, high: float) -> "Expression":
        """The same value, which is known to lie in this range too."""
        narrower = max(self.low, low), min(self.high, high)
        return _noted(Expression(self.tape, self.node, *narrower, self.trend))

    def following(self, *causes: tuple["Expression", int]) -> "Expression":
        """The same value, known to rise (1), fall (-1) or do either (0) with all its causes."""
        trend = reduce(Trend.__or__, (cause.trend.times(sign) for cause, sign in causes), FLAT)
        return Expression(self.tape, self.node, self.low, self.high, trend)

    def __add__(self, other: "Number") -> "Expression":
        return mix(self, 1.0, other, 1.0)

    def __sub__(self, other: "Number") -> "Expression":
        return mix(self, 1.0, other, -1.0)

    def __rsub__(self, other: float) -> "Expression":
        return mix(self, -1.0, other, 1.0)

    def __mul__(self, other: "Number") -> "Expression":
        return mix(self, other)

    def __neg__(self) -> "Expression":
        return mix(self, -1.0)

    def __truediv__(self, other: "Number") -> "Expression":
        divisor = self.lifted(other)
        if divisor.value and self.value is None:
            return self * (1 / divisor.value)
        if divisor.sign < 0:  # programs take a divisor below 0 for one that has underflowed
            return -self / -divisor
        node = self.tape.ratio(self.node, divisor.node)
        if not divisor.sign:
            return Expression(self.tape, node, trend=(self.trend | divisor.trend).times(0))
        reciprocal = [1 / end if end else math.inf for end in (divisor.high, divisor.low)]
        low, high = _product_range((self.low, self.high), reciprocal)
        trend = self.trend | divisor.trend.times(-self.sign)
        return _noted(Expression(self.tape, node, low, high, trend))

    def __rtruediv__(self, other: float) -> "Expression":
        return self.lifted(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def over_time(self, time: "Expression") -> "Chances":
        """At this constant rate. An unknown that knows the means of such chances notes them."""
        return Chances.after(self * time)

    def inverse_power(self, exponent: float) -> "Expression":
        """1 / rate^exponent, cut at the largest value. An unknown may note its mean."""
        if self.value is not None:
            with np.errstate(over="ignore", divide="ignore"):
                return self.lifted(float(np.power(self.value, -exponent)))
        return cut_exp(log_of_rate(self) * -exponent)


Number = Expression | float


class Chances(NamedTuple):
    """Of two states. Each has its own formula, so that neither is lost next to 1."""

    failed: Expression
    working: Expression

    @classmethod
    def after(cls, hazard: Expression) -> "Chances":
        """1 - exp(-H) and exp(-H), for a cumulative hazard H."""
        return cls(_applied(op.FAIL, hazard, 1), _applied(op.SURVIVE, hazard, -1))

    @classmethod
    def of(cls, number: Expression) -> "Chances":
        """A number as the chance of failure. What lies above 1 counts as 1."""
        return cls(capped(number), rest(number))

    @property
    def nodes(self) -> tuple[int, int]:
        return self.failed.node, self.working.node


def constant(tape: Tape, value: float) -> Expression:
    return Expression(tape, tape.constant(value))


def _noted(value: Expression) -> Expression:
    """The tape keeps that a value is bounded, since all its moments are then finite."""
    if math.isfinite(value.high - value.low):
        value.tape.bounded.add(value.node)
    return value


def _standing_for(exact: Expression, guarded: Expression) -> Expression:
    """A value that is kept within doubles. Such a cut must not make it count as bounded."""
    return Expression(exact.tape, guarded.node, exact.low, exact.high, exact.trend)


def _product_range(first: Iterable[float], second: Iterable[float]) -> tuple[float, float]:
    """0 times an endless end is 0, since the values themselves are finite."""
    ends = list(second)
    products = [a * b if a and b else 0.0 for a in first for b in ends]
    return min(products), max(products)


def _of_product(a: Expression, b: Expression) -> tuple[float, float, Trend]:
    """The range, and the trend by the product rule: (a b)' = a' b + a b'."""
    if ZERO in (a.node, b.node):
        return 0.0, 0.0, FLAT
    low, high = _product_range((a.low, a.high), (b.low, b.high))
    return low, high, a.trend.times(b.sign) | b.trend.times(a.sign)


def mix(a: Expression, b: Number, c: Number = 0.0, d: Number = 0.0) -> Expression:
    """a b + c d, which is one step of the tape."""
    b, c, d = a.lifted(b), a.lifted(c), a.lifted(d)
    first_low, first_high, first_trend = _of_product(a, b)
    second_low, second_high, second_trend = _of_product(c, d)
    node = a.tape.mix(a.node, b.node, c.node, d.node)
    low = first_low + second_low
    high = first_high + second_high
    return Expression(a.tape, node, low, high, first_trend | second_trend)


def dot(tape: Tape, left: Iterable[Number], right: Iterable[Number]) -> Expression:
    """The sum of the products."""
    zero = Expression(tape, ZERO)
    pairs = zip(map(zero.lifted, left), map(zero.lifted, right), strict=True)
    terms = [(a, b) for a, b in pairs if ZERO not in (a.node, b.node)]
    if not terms:
        return zero
    total = mix(*terms[0], *terms[1]) if len(terms) > 1 else mix(*terms[0])
    for a, b in terms[2:]:
        total = mix(a, b, total, Expression(tape, ONE))
    return total


def _applied(operation: int, x: Expression, direction: int) -> Expression:
    """A function of one operand that rises (1) or falls (-1)."""
    low, high = sorted(op.apply(operation, float(end), 0.0) for end in (x.low, x.high))
    node = x.tape.apply(operation, x.node)
    return _noted(Expression(x.tape, node, low, high, x.trend.times(direction)))


def exp(x: Expression) -> Expression:
    return _applied(op.EXP, x, 1)


def cut_exp(x: Expression) -> Expression:
    """exp(x), cut at the largest value."""
    return exp(_standing_for(x, at_most(x, math.log(LARGEST))))


def log(x: Expression) -> Expression:
    """It stops at that of the smallest normal double, unless it `has_logarithm`."""
    if x.value:
        return x.lifted(math.log(x.value))
    node = x.tape.exponent(x.node)
    low, high = (math.log(end) if end > 0 else -math.inf for end in (x.low, x.high))
    return Expression(x.tape, node or x.tape.apply(op.LOG, x.node), low, high, x.trend)


def log_of_rate(rate: Expression) -> Expression:
    """A rate that has underflowed counts as 0, and so gives a life that is out of range."""
    if rate.has_logarithm:
        return log(rate)
    has_underflowed = rest(rate * LARGEST)
    return mix(log(rate), 1.0, has_underflowed, _LOG_ZERO)


def logistic(x: Expression) -> Expression:
    return _applied(op.LOGISTIC, x, 1)


def normal_hazard(z: Expression) -> Expression:
    """-log P(Z > z), for a standard normal Z."""
    return _applied(op.NORMAL_HAZARD, z, 1)


def capped(x: Expression) -> Expression:
    """x, cut to [0, 1]."""
    return _applied(op.CAPPED, x, 1)


def rest(x: Expression) -> Expression:
    """1 - x, cut to [0, 1]."""
    return _applied(op.REST, x, -1)


def positive_part(x: Expression) -> Expression:
    """max(x, 0), for an x that has no unit."""
    return capped(x * (1 / _CEILING)) * _CEILING


def at_most(x: Expression, limit: Number) -> Expression:
    """min(x, limit), to the rounding of x."""
    limit = x.lifted(limit)
    least = x - positive_part(x - limit)
    ends = min(x.low, limit.low), min(x.high, limit.high)
    return Expression(x.tape, least.node, *ends, x.trend | limit.trend)


def quotient(x: Expression, divisor: Expression) -> Expression:
    """x / divisor, where draws of an unknown divisor may be 0."""
    if divisor.value is not None:
        return x / divisor
    return x / _standing_for(divisor, divisor + _NEVER_ZERO)
