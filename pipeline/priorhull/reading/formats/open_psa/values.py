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

from priorhull.reading.formats.open_psa import terms
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.failure_laws import Chance, exponential
from priorhull.reading.formats.open_psa.terms import Deviate, Number, Term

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
class Exponential:
    """The chance 1 - exp(-rate x time). As an event's own chance, it keeps its rate."""

    rate: float | Deviate
    time: float
    unit: str = "hours"  # of both


Value = Decimal | Deviate | Exponential | Chance | Term


def settled(value: Value) -> Value:
    """A law without deviates is a known number."""
    if isinstance(value, Exponential) and not isinstance(value.rate, Deviate):
        value = exponential(value.rate, value.time)
    if isinstance(value, Chance):
        failed, working = value
        if not isinstance(failed, Term) and not isinstance(working, Term):
            # One number that holds all the digits of the smaller side.
            return Decimal(failed) if failed <= working else complement(Decimal(working))
    return value


def known(value: Value, element: Element) -> Decimal:
    if not isinstance(number := settled(value), Decimal):
        raise element.fail(
            "a deviate is not supported here. It can be a probability, a beta factor or an "
            "argument of a failure law, or lie in a sum, a product, a quotient or 1 - x."
        )
    return number


def as_number(value: Value) -> Number:
    if isinstance(value := settled(value), Decimal):
        return float(value)
    if isinstance(value, Deviate):
        if value.scale < 0:
            raise value.element.fail("a negative multiple of a deviate is not supported here.")
        return terms.unknown(value)
    return value if isinstance(value, Term) else as_chance(value).failed


def as_chance(value: Value) -> Chance:
    """What lies above 1 counts as 1."""
    if isinstance(value, Chance):
        return value
    if isinstance(value, Exponential):
        rate = value.rate
        return exponential(as_number(rate) if isinstance(rate, Deviate) else rate, value.time)
    if isinstance(value, Decimal):
        return Chance(float(value), float(complement(value)))
    number = as_number(value)
    return Chance(terms.capped(number), terms.rest(number))


def as_value(number: Number) -> Value:
    return number if isinstance(number, Term) else Decimal(number)


def scaled(value: Value, factor: float) -> Value:
    if factor == 1:
        return value
    if isinstance(value := settled(value), Decimal):
        return DIGITS.multiply(value, Decimal(factor))
    if isinstance(value, Deviate):
        return replace(value, scale=value.scale * factor)
    return as_value(terms.mix(as_number(value), factor))
