"""Random deviates, and the calls of the engine that wait for their values."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

from priorhull.experiment.priors import DeviateName
from priorhull.reading.formats.open_psa.elements import Element
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, Expression, constant

DEVIATES = tuple(f"{name}-deviate" for name in ("lognormal", "gamma", "beta", "normal", "uniform"))


@dataclass(frozen=True)
class Deviate:
    """`scale` times the unknown that `element` stands for."""

    element: Element
    name: DeviateName
    arguments: tuple[float, ...]
    scale: float = 1.0

    @property
    def is_beta(self) -> bool:
        return self.element.tag == "beta-deviate"

    def prior(self) -> dict[str, Any]:
        """In the form that an experiment file gives it. A beta deviate must have a scale of 1."""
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
            return {"beta": {"a": a, "b": b}}
        if kind == "normal-deviate":
            return {"normal": {"mean": a * scale, "sd": b * scale}}
        return {"uniform": [a * scale, b * scale]}


@dataclass(frozen=True, eq=False)
class Call:
    """A function of expressions, which is called once the model has put its deviates on a tape.

    It gives `Chances` if `is_chance`, and else one number.
    """

    function: Callable[..., Chances | Expression]
    arguments: tuple["Argument", ...] = field(repr=False)
    is_chance: bool = False


Argument = float | Deviate | Call


def _in_order(argument: Argument) -> Iterator[Argument]:
    """All that it needs, once each, with every call after its arguments."""
    done: set[Argument] = set()
    waiting = [argument]
    while waiting:
        argument = waiting.pop()
        needs = argument.arguments if isinstance(argument, Call) else ()
        if missing := [need for need in needs if need not in done]:
            waiting += [argument, *reversed(missing)]
        elif argument not in done:
            done.add(argument)
            yield argument


def deviates_in(argument: Argument) -> list[Deviate]:
    return [need for need in _in_order(argument) if isinstance(need, Deviate)]


def written(
    argument: Argument, tape: Tape, value_of: Callable[[Deviate], Expression] | None = None
) -> Any:
    """On this tape, as an expression or as chances. With no deviates, those are constants."""
    values: dict[Argument, Chances | Expression] = {}
    for need in _in_order(argument):
        if isinstance(need, Call):
            values[need] = need.function(*map(values.__getitem__, need.arguments))
        elif isinstance(need, Deviate):
            assert value_of
            values[need] = value_of(need)
        else:
            values[need] = constant(tape, need)
    return values[argument]
