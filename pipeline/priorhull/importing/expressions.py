"""Open-PSA expressions: numbers, deviates as priors, and failure models as rates."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from statistics import NormalDist
from typing import Any

from priorhull import limits
from priorhull.importing.definitions import Definition, Definitions
from priorhull.importing.elements import Element

USUAL_MISSION_TIME = 8760.0


@dataclass(frozen=True)
class Deviate:
    """`scale` times the unknown that `element` stands for."""

    element: Element
    arguments: tuple[float, ...]
    scale: float = 1.0

    def prior(self) -> dict[str, Any]:
        """In the form that an experiment file gives it."""
        kind, (a, b, *rest), scale = self.element.tag, self.arguments, self.scale
        try:
            if kind == "lognormal-deviate":
                if rest:  # a mean, and an error factor at a level
                    b = math.log(b) / NormalDist().inv_cdf(rest[0])
                    a = math.log(a) - b * b / 2
                return {"lognormal": {"mu": a + math.log(scale), "sigma": b}}
            if kind == "gamma-deviate":
                return {"gamma": {"shape": a, "rate": 1 / (b * scale)}}
        except (ValueError, ArithmeticError):
            raise self.element.fail("these arguments give no distribution.") from None
        if kind == "beta-deviate":
            if scale != 1:
                raise self.element.fail("a multiple of a beta deviate is not supported.")
            return {"beta": {"a": a, "b": b}}
        if kind == "normal-deviate":
            return {"normal": {"mean": a * scale, "sd": b * scale}}
        return {"uniform": [a * scale, b * scale]}


@dataclass(frozen=True)
class Exponential:
    """The chance 1 - exp(-rate x time)."""

    rate: float | Deviate
    time: float


Value = float | Deviate | Exponential


def _folding(function: Callable[[float, float], float]) -> Callable[..., float]:
    return lambda *values: reduce(function, values)


def _repairable(gamma: float, failure: float, repair: float, time: float) -> float:
    total = failure + repair
    return gamma * math.exp(-total * time) - failure / total * math.expm1(-total * time)


def _weibull(scale: float, shape: float, start: float, time: float) -> float:
    return -math.expm1(-math.pow(max(time - start, 0) / scale, shape))


_MATHS = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh ceil floor pow"
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _MATHS.split()},
    **{name: _folding(getattr(operator, name)) for name in ("add", "sub", "mul")},
    **{name: getattr(operator, name) for name in ("neg", "abs", "eq", "lt", "gt")},
    "div": _folding(operator.truediv),
    "min": _folding(min),
    "max": _folding(max),
    "mod": math.fmod,
    "mean": lambda *values: math.fsum(values) / len(values),
    "pi": lambda: math.pi,
    "df": operator.ne,
    "leq": operator.le,
    "geq": operator.ge,
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "ite": lambda test, then, otherwise: then if test else otherwise,
    "GLM": _repairable,
    "Weibull": _weibull,
}
_DEVIATES = tuple(f"{name}-deviate" for name in ("lognormal", "gamma", "beta", "normal", "uniform"))


class Expressions:
    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self._definitions, self._mission_time = definitions, mission_time
        self._parameters: dict[Definition, Value | None] = {}
        self.assumed_time: Element | None = None

    def number(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> float:
        return self._known(self.value(element, scope, depth), element)

    @staticmethod
    def _known(value: Value, element: Element) -> float:
        if isinstance(value, Exponential) and not isinstance(value.rate, Deviate):
            return -math.expm1(-value.rate * value.time)
        if isinstance(value, Deviate | Exponential):
            raise element.fail(
                "a deviate is not supported here. It can be a probability, a failure rate, "
                "a beta factor, or a multiple of one of the first two."
            )
        return value

    def value(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> Value:
        tag = element.tag
        if depth > 2 * limits.NESTING:
            raise element.fail(f"parameters and expressions nest over {2 * limits.NESTING} deep.")
        if tag in ("float", "int"):
            return element.attribute("value").number()
        if tag in ("bool", "constant"):
            return float(truth(element))
        if tag == "system-mission-time":
            if self._mission_time is None:
                self.assumed_time = self.assumed_time or element
            return USUAL_MISSION_TIME if self._mission_time is None else self._mission_time
        if tag == "parameter":
            return self._parameter(self._definitions.parameter(element, scope), depth)
        if tag not in (*_FUNCTIONS, *_DEVIATES, "exponential", "periodic-test"):
            raise element.fail("this kind of expression is not supported.")
        values = [self.value(each, scope, depth + 1) for each in element.children]
        if tag in ("exponential", "periodic-test"):
            return self._exponential(element, values)
        deviates = [each for each in values if isinstance(each, Deviate)]
        if len(deviates) == 1 and (tag == "mul" or (tag == "div" and values[0] is deviates[0])):
            values = [deviates[0].scale if each is deviates[0] else each for each in values]
            return replace(deviates[0], scale=self._computed(element, values))
        if tag in _DEVIATES:
            element.exactly(*((2, 3) if tag == "lognormal-deviate" else (2,)))
            return Deviate(element, tuple(self._known(each, element) for each in values))
        return self._computed(element, values)

    def _computed(self, element: Element, values: list[Value]) -> float:
        numbers = [self._known(each, element) for each in values]
        try:
            return float(_FUNCTIONS[element.tag](*numbers))
        except TypeError:
            raise element.fail(f"this cannot take {len(numbers)} arguments.") from None
        except (ValueError, ArithmeticError) as error:
            raise element.fail(f"this has no value: {error}.") from None

    def _parameter(self, definition: Definition, depth: int) -> Value:
        if definition not in self._parameters:
            self._parameters[definition] = None
            (body,) = definition.element.exactly(1)
            self._parameters[definition] = self.value(body, definition.scope, depth + 1)
        if (value := self._parameters[definition]) is None:
            raise definition.element.fail(f"the parameter {definition.name} is defined by itself.")
        return value

    def _exponential(self, element: Element, values: list[Value]) -> Exponential:
        if element.tag == "periodic-test" and len(values) != 4:
            raise element.fail(
                "only the form with 4 arguments, instant test and repair, is supported."
            )
        element.exactly(4 if element.tag == "periodic-test" else 2)
        *schedule, time = (self._known(each, element) for each in values[1:])
        rate = values[0] if isinstance(values[0], Deviate) else self._known(values[0], element)
        if not all(0 <= each < math.inf for each in (*schedule, time)) or schedule[:1] == [0]:
            raise element.fail("times must not be negative, and a test interval must be above 0.")
        if not isinstance(rate, Deviate) and not rate >= 0:
            raise element.fail("a failure rate must not be negative.")
        if schedule and time > schedule[1]:
            time = (time - schedule[1]) % schedule[0] or schedule[0]
        return Exponential(rate, time)


def truth(element: Element) -> bool:
    text = element.attribute("value").choice(["true", "false", "1", "0"], "true or false")
    return text in ("true", "1")
