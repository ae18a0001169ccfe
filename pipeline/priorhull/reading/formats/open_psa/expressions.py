"""Open-PSA expressions, worked out as far as their deviates allow."""

import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import reduce

from priorhull.experiment.priors import DeviateName
from priorhull.reading import limits
from priorhull.reading.formats.open_psa import units, values
from priorhull.reading.formats.open_psa.built_ins import LAWS, LawInTime, built_in, law_in_time
from priorhull.reading.formats.open_psa.definitions import Definition, Definitions
from priorhull.reading.formats.open_psa.deviates import DEVIATES, Call, Deviate
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.units import BARE, HOURS, YEAR, Measure
from priorhull.reading.formats.open_psa.values import Value, known, settled
from priorhull_engine.expression import quotient

_KEEP_A_UNIT = ("add", "sub", "min", "max", "mean", "mod", "neg", "abs", "ceil", "floor")
_COMPARISONS = ("eq", "df", "lt", "gt", "leq", "geq")
_OF_DEVIATES = {"add": operator.add, "mul": operator.mul, "div": quotient}


class Expressions:
    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self._definitions, self._mission_time = definitions, mission_time
        self._parameters: dict[Definition, Measure | None] = {}
        self._deviates: Counter[str] = Counter()  # how many each definition holds
        self._tests: Mapping[Element, bool] = {}
        self._arguments: dict[Element, list[Measure]] = {}  # of the laws
        self._timed: dict[Element, bool] = {}

    def value(
        self, element: Element, owner: Definition, tests: Mapping[Element, bool] | None = None
    ) -> Value:
        """Of a probability or a factor, which has no unit. `tests` hold on a path of a tree."""
        self._tests = tests or {}
        return units.pure(self._measure(element, owner, 0), element)

    def _behind(self, element: Element, owner: Definition) -> tuple[Element, Definition]:
        """What a parameter stands for, with its definition. Anything else is itself."""
        while element.tag == "parameter":
            owner = self._definitions.required("parameter", element, owner.scope)
            (element,) = owner.element.exactly(1)
        return element, owner

    def _uses_mission_time(self, element: Element, owner: Definition) -> bool:
        element, owner = self._behind(element, owner)
        if element not in self._timed:
            below = (self._uses_mission_time(child, owner) for child in element.children)
            self._timed[element] = element.tag == "system-mission-time" or any(below)
        return self._timed[element]

    def law(self, element: Element, owner: Definition) -> LawInTime | None:
        """Behind a `value` that was worked out. None for a chance in which time has no part."""
        element, owner = self._behind(element, owner)
        fixed = LawInTime(element.tag, {}) if self._uses_mission_time(element, owner) else None
        if element.tag not in LAWS:
            return fixed
        *others, time = element.children
        is_mission = self._behind(time, owner)[0].tag == "system-mission-time"
        rest = others if is_mission else [element]
        if any(self._uses_mission_time(part, owner) for part in rest):
            return fixed
        law = law_in_time(element, self._arguments[element], is_mission)
        return law if law.arguments else fixed

    def _measure(self, element: Element, owner: Definition, depth: int) -> Measure:
        tag = element.tag
        if depth > 2 * limits.NESTING:
            raise element.fail(f"parameters and expressions nest over {2 * limits.NESTING} deep.")
        if tag in ("float", "int"):
            return Measure(values.literal(element))
        if tag in ("bool", "constant"):
            return Measure(Decimal(truth(element)))
        if element in self._tests:
            return Measure(Decimal(self._tests[element]))
        if tag == "system-mission-time":
            return self._mission(element)
        if tag == "parameter":
            measure = self._parameter(
                self._definitions.required("parameter", element, owner.scope), depth
            )
            return units.referred(measure, element)
        if tag not in (*values.FUNCTIONS, *DEVIATES, *LAWS, "ite", "switch"):
            raise element.fail("this kind of expression is not supported.")
        operands = _cases(element) if tag == "switch" else element.children
        measures = [self._measure(operand, owner, depth + 1) for operand in operands]
        if tag in LAWS:
            self._arguments[element] = measures
            return Measure(built_in(element, measures))
        if tag in DEVIATES:
            return self._deviate(element, measures, owner)
        if tag in ("ite", "switch"):
            return _chosen(element, measures)
        try:
            return _function(element, measures)
        except ArithmeticError:
            raise element.fail("this has no value: it divides by 0, or overflows.") from None

    def _mission(self, element: Element) -> Measure:
        hours, unit = self._mission_time, units.stated_unit(element)
        if hours is None:
            hours = YEAR  # as in SCRAM
            taken = f"the mission time is taken as {hours:g} hours."
            element.warn("mission time", f"{taken} Set model.mission_time to change it.")
        elif hours == 0:
            element.warn("mission time", "model.mission_time is 0, so nothing has time to fail.")
        time = Measure(Decimal(repr(hours)), HOURS)
        if unit.power == -1:
            element.refuse(f"a time cannot be in {unit}. Write hours or years.")
        if unit.power != 1 or unit.in_hours:
            return time
        here = f"Here it is {hours / unit.size:g} {unit}."
        element.warn("mission time", f"model.mission_time is in hours, or in model.unit. {here}")
        return units.in_unit(time, unit)

    def _parameter(self, definition: Definition, depth: int) -> Measure:
        if definition not in self._parameters:
            self._parameters[definition] = None
            (body,) = definition.element.exactly(1)
            body_measure = self._measure(body, definition, depth + 1)
            self._parameters[definition] = units.declared(body_measure, definition.element)
        if (measure := self._parameters[definition]) is None:
            raise definition.element.fail(f"the parameter {definition.name} is defined by itself.")
        return measure

    def _deviate(self, element: Element, measures: Sequence[Measure], owner: Definition) -> Measure:
        """It has the unit of its mean, of its ends, or of a gamma's scale."""
        element.exactly(*((2, 3) if element.tag == "lognormal-deviate" else (2,)))
        if element.tag in ("normal-deviate", "uniform-deviate"):
            given, unit = units.common(measures, element)
        else:
            with_unit = {("lognormal-deviate", 3): 0, ("gamma-deviate", 2): 1}
            place = with_unit.get((element.tag, len(measures)))
            unit = BARE if place is None else measures[place].unit
            given = [
                measure.value if k == place else units.pure(measure, element)
                for k, measure in enumerate(measures)
            ]
        self._deviates[owner.name] += 1
        count = self._deviates[owner.name]
        name = DeviateName(owner.name if count == 1 else f"{owner.name}#{count}", element.place)
        arguments = tuple(float(known(argument, element)) for argument in given)
        return Measure(Deviate(element, name, arguments), unit)


def _function(element: Element, measures: Sequence[Measure]) -> Measure:
    tag, given = element.tag, [measure.value for measure in measures]
    if tag in ("mul", "div"):
        unit = units.of_product(measures, element)
    elif tag in (*_KEEP_A_UNIT, *_COMPARISONS):
        given, unit = units.common(measures, element)
        unit = BARE if tag in _COMPARISONS else unit
    elif (tag, len(given)) in (("sqrt", 1), ("pow", 2)) and measures[0].unit.power:
        given[1:] = [units.pure(measure, element) for measure in measures[1:]]
        exponent = float(known(given[1], element)) if tag == "pow" else 0.5
        unit = measures[0].unit.to_the(exponent)
    else:
        given, unit = [units.pure(measure, element) for measure in measures], BARE
    if not 0 < unit.size < math.inf:
        raise OverflowError
    return Measure(_applied(element, [settled(operand) for operand in given]), unit)


def _applied(element: Element, given: Sequence[Value]) -> Value:
    tag, unknown = element.tag, [operand for operand in given if not isinstance(operand, Decimal)]
    if tag == "sub" and len(given) == 2 and given[0] == 1 and unknown:
        return Call(values.opposite, (values.as_chance(given[1]),), is_chance=True)
    if not unknown or tag not in _OF_DEVIATES:
        numbers = [known(operand, element) for operand in given]
        if tag == "mod" and not all(float(number).is_integer() for number in numbers):
            cause = "this is the remainder of the numbers as they stand."
            element.warn("mod", f"{cause} SCRAM would first cut them to whole numbers.")
        return values.computed(element, numbers)
    deviate, *others = unknown
    multiple = tag == "mul" or (tag == "div" and given[0] is deviate)
    if multiple and isinstance(deviate, Deviate) and not others:
        numbers = [
            operand if isinstance(operand, Decimal) else Decimal(deviate.scale) for operand in given
        ]
        return replace(deviate, scale=float(values.computed(element, numbers)))
    if any(isinstance(operand, Decimal) and operand < 0 for operand in given):
        raise element.fail("a negative number beside a deviate is not supported.")
    if tag == "div" and 0 in given[1:]:
        raise ZeroDivisionError
    numbers_in_turn = tuple(map(values.as_number, given))
    return Call(lambda *operands: reduce(_OF_DEVIATES[tag], operands), numbers_in_turn)


def _cases(switch: Element) -> list[Element]:
    """Each condition followed by its value, and then the default."""
    tags = [child.tag == "case" for child in switch.children]
    if tags != [True] * (len(tags) - 1) + [False]:
        raise switch.fail("this takes any number of <case> elements, and then one default value.")
    *cases, default = switch.children
    return [*(operand for case in cases for operand in case.exactly(2)), default]


def _chosen(element: Element, measures: Sequence[Measure]) -> Measure:
    """The value after the first condition that holds, and else the last."""
    if element.tag == "ite":
        element.exactly(3)
    cases = zip(measures[:-1:2], measures[1::2], strict=True)
    held = (value for condition, value in cases if float(known(condition.value, element)))
    chosen = next(held, measures[-1])
    return Measure(settled(chosen.value), chosen.unit)


def truth(element: Element) -> bool:
    text = element.attribute("value").choice(["true", "false", "1", "0"], "true or false")
    return text in ("true", "1")
