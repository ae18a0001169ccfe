"""The units of Open-PSA, and how they pass through arithmetic.

A number stays as it is written, beside its unit, until it meets another unit or a failure law.
Each reading that the file leaves open gets a warning.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.values import Value, scaled

YEAR, DAY, BILLION_HOURS = 8760.0, 24.0, 1e9
# 8,766 and 8,784 hours, 365.25 days and 1.14e-4 are all meant as conversions of a year.
_ROUNDED = 0.003
_MOST_FACTORS = 8  # the latest are kept. No one converts a unit in more steps
_KINDS = {1: "a time", -1: "a rate"}  # by the power of time


@dataclass(frozen=True)
class Unit:
    """Time to the `power`. A number times `size` is in hours to that power.

    With power 0, a size other than 1 is left by a product such as years-1 times hours.
    """

    power: float = 0
    size: float = 1.0
    by_hand: bool = False  # the file's own arithmetic converted it to this unit
    factors: tuple[float, ...] = ()  # bare ones so far, which a later one may make a conversion

    @property
    def bare(self) -> bool:
        return self.power == 0 and self.in_hours

    @property
    def in_hours(self) -> bool:
        return math.isclose(self.size, 1)

    @property
    def hours(self) -> float:
        """The length of the unit of time: 8,760 for both years and years-1."""
        return self.size ** (1 / self.power) if self.power else 1.0

    def same_as(self, other: "Unit") -> bool:
        return self.power == other.power and math.isclose(self.size, other.size)

    def times(self, other: "Unit") -> "Unit":
        by_hand, factors = self.by_hand or other.by_hand, self.factors + other.factors
        return Unit(self.power + other.power, self.size * other.size, by_hand, factors)

    def to_the(self, exponent: float) -> "Unit":
        factors = self.factors if exponent == 1 else tuple(1 / factor for factor in self.factors)
        factors = factors if abs(exponent) == 1 else ()
        return Unit(self.power * exponent, self.size**exponent, self.by_hand, factors)

    def __str__(self) -> str:
        names = {**UNITS, "days": Unit(1, DAY), "days-1": Unit(-1, 1 / DAY)}
        named = (name for name, unit in names.items() if unit.power and self.same_as(unit))
        return "a pure number" if self.bare else next(named, "a mixed unit")


BARE, HOURS = Unit(), Unit(1)
UNITS = {
    "hours": HOURS,
    "years": Unit(1, YEAR),
    "hours-1": Unit(-1),
    "years-1": Unit(-1, 1 / YEAR),
    "fit": Unit(-1, 1 / BILLION_HOURS),
    **dict.fromkeys(("demands", "bool", "int", "float"), BARE),
}
# From and to, in hours. Hours to days is left out, since a factor of 24 is more often a count.
_CONVERSIONS = ((YEAR, 1.0), (1.0, YEAR), (YEAR, DAY), (DAY, 1.0), (BILLION_HOURS, 1.0))


def converted_by_hand(unit: Unit, factor: float) -> Unit | None:
    """The new unit, if multiplying by `factor` is a usual conversion, as in years-1 / 8760.

    Tools that ignore units make their users write these. Converting again would count it twice.
    """
    if unit.power == 0:
        cancels = not unit.bare and math.isclose(factor, unit.size, rel_tol=_ROUNDED)
        return BARE if cancels else None
    for old, new in _CONVERSIONS if abs(unit.power) == 1 else ():
        usual = math.isclose(factor, (old / new) ** unit.power, rel_tol=_ROUNDED)
        if usual and math.isclose(unit.hours, old):
            return Unit(unit.power, new**unit.power, by_hand=True)
    return None


@dataclass(frozen=True)
class Measure:
    value: Value
    unit: Unit = BARE


def stated_unit(element: Element) -> Unit:
    return UNITS.get(element.attributes.get("unit", "").strip(), BARE)


def in_unit(measure: Measure, unit: Unit) -> Measure:
    size = measure.unit.size / unit.size
    return Measure(scaled(measure.value, 1 if math.isclose(size, 1) else size), unit)


def _say_converted(element: Element) -> None:
    element.warn(
        "converted",
        "units are converted, with a year of 8,760 hours. Where a law mixes units, its rate is "
        "reported per hour and its exposure counts in hours. SCRAM ignores units, and gives "
        "another result.",
    )


def pure(measure: Measure, element: Element) -> Value:
    """As a probability, or as the argument of a function such as exp."""
    unit = measure.unit
    if unit.in_hours:
        return measure.value
    if unit.power == 0:
        _say_converted(element)
        return in_unit(measure, BARE).value
    if not unit.by_hand:
        element.warn("units", f"a value in {unit} stands for a pure number, as it is written.")
    return measure.value


def declared(measure: Measure, definition: Element) -> Measure:
    """A parameter's unit is given to a bare number. A value that has one is converted."""
    value_unit, unit = measure.unit, stated_unit(definition)
    if unit.bare:
        return measure
    if value_unit.power == 0:
        return Measure(pure(measure, definition), unit)
    stated = f"{definition.name} comes to {value_unit}"
    if value_unit.power != unit.power:
        definition.warn("units", f"{stated}, yet is in {unit}. It is not converted.")
        return Measure(measure.value, unit)
    if not value_unit.same_as(unit):
        _say_converted(definition)
        if definition.children[0].children:
            way_out = "If its formula already converts it, take that step out."
            definition.warn("units", f"{stated}, and is converted to {unit}. {way_out}")
    return in_unit(measure, unit)


def referred(measure: Measure, reference: Element) -> Measure:
    """A reference may supply the unit that a parameter lacks, but not contradict one."""
    unit = stated_unit(reference)
    if measure.unit.bare:
        return Measure(measure.value, unit)
    if not unit.bare and not unit.same_as(measure.unit):
        cause = f"{reference.name} is in {measure.unit}, and this says {unit}."
        reference.refuse(f"{cause} Correct one of them, or leave this unit out.")
    return measure


def common(measures: Sequence[Measure], element: Element) -> tuple[list[Value], Unit]:
    """In one unit, to be added or compared. A bare number is taken to be in it already."""
    units = [measure.unit for measure in measures if not measure.unit.bare]
    if all(stated.power == 0 for stated in units):
        return [pure(measure, element) for measure in measures], BARE
    unit = units[0]
    if any(stated.power != unit.power for stated in units):
        other = next(stated for stated in units if stated.power != unit.power)
        element.warn("units", f"{unit} and {other} do not match. Neither is converted.")
        return [measure.value for measure in measures], unit
    if not all(stated.same_as(unit) for stated in units):
        unit = Unit(unit.power)
        _say_converted(element)
    bare = [measure for measure in measures if measure.unit.bare and measure.value != 0]
    if bare and not all(stated.in_hours for stated in units):
        element.warn("units", f"a number without a unit is taken to be in {unit}.")
    return [
        (measure if measure.unit.bare else in_unit(measure, unit)).value for measure in measures
    ], unit


def of_product(measures: Sequence[Measure], element: Element) -> Unit:
    """The unit of a <mul> or a <div>."""
    unit = BARE
    for place, measure in enumerate(measures):
        operand_unit = measure.unit
        if operand_unit.bare:
            known = isinstance(measure.value, Decimal) and float(measure.value)
            operand_unit = Unit(factors=(known,) if known else ())
        unit = unit.times(operand_unit.to_the(-1 if place and element.tag == "div" else 1))
    return _after_conversions(replace(unit, factors=unit.factors[-_MOST_FACTORS:]), element)


def _after_conversions(unit: Unit, element: Element) -> Unit:
    """Factors may convert together or one by one, and in any order, as 24 and 365 do."""
    places = range(len(unit.factors))
    for size in range(len(places), 0, -1):
        for chosen in itertools.combinations(places, size):
            factor = math.prod(unit.factors[k] for k in chosen)
            if new := converted_by_hand(unit, factor):
                if not unit.in_hours:
                    taken = f"the factor {factor:.4g} is taken as the file's own conversion from"
                    again = "which is not made a second time."
                    element.warn("units", f"{taken} {unit} to {new}, {again}")
                rest = tuple(unit.factors[k] for k in places if k not in chosen)
                return _after_conversions(replace(new, factors=rest), element)
    return unit


def for_law(
    measures: Sequence[Measure], powers: Sequence[int], element: Element
) -> tuple[list[Value], float]:
    """A law's arguments on one clock, and its unit in hours.

    `powers` are 1 for a time, -1 for a rate, and else 0.
    The clock is the one that all arguments share, and else hours. A bare number is in hours,
    unless the file converts another argument by hand, and so keeps its own clock.
    """
    timed = [measure for measure, power in zip(measures, powers, strict=True) if power]
    usual = next((measure.unit.hours for measure in timed if measure.unit.by_hand), 1.0)
    clocks = [
        measure.unit.hours if measure.unit.power else usual
        for measure in timed
        if measure.value != 0
    ]
    shared = all(math.isclose(clock, clocks[0]) for clock in clocks)
    if not shared:
        _say_converted(element)
    values = []
    for argument, power in zip(measures, powers, strict=True):
        if power and argument.unit.power:
            if argument.unit.power != power:
                element.warn(
                    "units", f"{_KINDS[power]} is wanted, and is given in {argument.unit}."
                )
            values.append(argument.value if shared else scaled(argument.value, argument.unit.size))
            continue
        value = pure(argument, element)
        if power and not shared and value != 0:
            taken = Unit(power, usual**power)
            cause = f"{_KINDS[power]} without a unit is taken to be in {taken}"
            way_out = "To say otherwise, put it in a parameter with a unit."
            element.warn("units", f"{cause}, beside an argument in another unit. {way_out}")
            value = scaled(value, taken.size)
        values.append(value)
    return values, clocks[0] if shared and clocks else 1.0
