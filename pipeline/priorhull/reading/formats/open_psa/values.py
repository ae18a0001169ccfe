"""What an Open-PSA expression can come to, and the functions of those that are known numbers.

Known numbers are worked out in decimals with many digits, so that 1 - exp(-1e-200) is not 0, and a
chance next to 1 keeps its complement.
"""

import decimal
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import reduce

from priorhull.reading.formats.open_psa.deviates import (
    Argument,
    Call,
    Deviate,
    deviates_in,
    written,
)
from priorhull.reading.formats.open_psa.elements import Element
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, Expression
from priorhull_engine.laws.exponential import Exponential

# A difference of numbers near 1 has 17 good digits down to 1e-323, the smallest float.
DIGITS = decimal.Context(prec=345)


def _folding(function: Callable[[Decimal, Decimal], Decimal]) -> Callable[..., Decimal]:
    return lambda *values: reduce(function, values)


def _remainder(number: Decimal, divisor: Decimal) -> Decimal:
    """It is 0 where only rounding keeps the quotient from being whole."""
    quotient = float(f"{number / divisor:.14g}")  # the digits that a typed 8760 / 7 leaves right
    return Decimal(0) if quotient and quotient.is_integer() and divisor % 1 else number % divisor


_IN_DECIMALS: dict[str, Callable[..., Decimal]] = {
    **{name: _folding(getattr(operator, name)) for name in ("add", "sub", "mul")},
    "div": _folding(operator.truediv),
    "min": _folding(min),
    "max": _folding(max),
    "mean": lambda *values: reduce(operator.add, values) / len(values),
    "mod": _remainder,
    "neg": operator.neg,
    "abs": operator.abs,
    "pow": lambda base, exponent: base**exponent if exponent else Decimal(1),
    "exp": lambda x: x.exp(),
    "log": lambda x: x.ln(),
    "log10": lambda x: x.log10(),
    "sqrt": lambda x: x.sqrt(),
}
# Comparisons and rounding see floats, for which 3 times 1/3 is 1 again.
_MATHS = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "ceil", "floor")
_IN_FLOATS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _MATHS},
    "pi": lambda: math.pi,
    **{name: getattr(operator, name) for name in ("eq", "lt", "gt")},
    "df": operator.ne,
    "leq": operator.le,
    "geq": operator.ge,
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
}
FUNCTIONS = (*_IN_DECIMALS, *_IN_FLOATS)


def literal(element: Element) -> Decimal:
    """Every digit that is written counts."""
    entry = element.attribute("value")
    number = entry.number()
    try:
        return DIGITS.plus(Decimal(entry.text(), DIGITS))
    except ArithmeticError:  # a fraction, for one
        return Decimal(number)


def computed(element: Element, numbers: Sequence[Decimal]) -> Decimal:
    try:
        if element.tag in _IN_FLOATS:
            result = Decimal(_IN_FLOATS[element.tag](*map(float, numbers)))
        else:
            with decimal.localcontext(DIGITS):
                result = _IN_DECIMALS[element.tag](*numbers)
        if math.isfinite(result):
            return result
    except TypeError:
        raise element.fail(f"this cannot take {len(numbers)} arguments.") from None
    except (ValueError, ArithmeticError):
        pass
    raise element.fail(f"this has no value for {', '.join(f'{float(x):g}' for x in numbers)}.")


def complement(chance: Decimal) -> Decimal:
    return max(DIGITS.subtract(1, chance), Decimal(0))


@dataclass(frozen=True)
class RateOverTime:
    """An exponential law at one time. As an event's own chance, it keeps its rate."""

    rate: float | Deviate
    time: float
    unit: str = "hours"  # of both


Value = Decimal | Deviate | RateOverTime | Call


def known_value(law: RateOverTime | Call) -> Decimal:
    """Of a law with no deviates: one number that holds all the digits of the smaller chance."""
    failed, working = (chance.value for chance in written(as_chance(law), Tape()))
    if not math.isfinite(failed + working):
        raise ArithmeticError
    return Decimal(failed) if failed <= working else complement(Decimal(working))


def settled(value: Value) -> Value:
    """A law without deviates is a known number."""
    is_law = isinstance(value, RateOverTime) or (isinstance(value, Call) and value.is_chance)
    if is_law and not deviates_in(law := as_chance(value)):
        return known_value(law)
    return value


def known(value: Value, element: Element) -> Decimal:
    if not isinstance(number := settled(value), Decimal):
        raise element.fail(
            "a deviate is not supported here. It can be a probability, a beta factor or an "
            "argument of a failure law, or lie in a sum, a product, a quotient or 1 - x."
        )
    return number


def as_number(value: Value) -> Argument:
    if isinstance(value := settled(value), Decimal):
        return float(value)
    if isinstance(value, Deviate):
        if value.scale < 0:
            raise value.element.fail("a negative multiple of a deviate is not supported here.")
        return value
    if isinstance(value, Call) and not value.is_chance:
        return value
    return Call(operator.attrgetter("failed"), (as_chance(value),))


def exponential(rate: Expression, time: Expression) -> Chances:
    return Chances.after(Exponential(rate).hazard(time))


def as_chance(value: Value) -> Call:
    """What lies above 1 counts as 1."""
    if isinstance(value, Call) and value.is_chance:
        return value
    if isinstance(value, RateOverTime):
        rate = as_number(value.rate) if isinstance(value.rate, Deviate) else value.rate
        return Call(exponential, (rate, value.time), is_chance=True)
    if isinstance(value, Decimal):
        return Call(Chances, (float(value), float(complement(value))), is_chance=True)
    return Call(Chances.of, (as_number(value),), is_chance=True)


def opposite(chance: Chances) -> Chances:
    return Chances(chance.working.following((chance.failed, -1)), chance.failed)


def scaled(value: Value, factor: float) -> Value:
    if factor == 1:
        return value
    if isinstance(value := settled(value), Decimal):
        return DIGITS.multiply(value, Decimal(factor))
    if isinstance(value, Deviate):
        return replace(value, scale=value.scale * factor)
    number = as_number(value)
    if isinstance(number, float):
        return Decimal(number * factor)
    return Call(operator.mul, (number, factor))
