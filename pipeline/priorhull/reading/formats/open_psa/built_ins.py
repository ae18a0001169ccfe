"""The arguments of Open-PSA's built-in failure laws: what each is, and what it may be."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from priorhull.errors import InputError
from priorhull.reading.formats.open_psa import units, values
from priorhull.reading.formats.open_psa.deviates import Argument, Call, Deviate
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.units import Measure
from priorhull.reading.formats.open_psa.values import RateOverTime, Value, as_chance, as_number
from priorhull_engine.expression import Chances, Expression
from priorhull_engine.laws.in_service import InService
from priorhull_engine.laws.law import Law
from priorhull_engine.laws.periodic import PeriodicTest
from priorhull_engine.laws.repaired import Repaired
from priorhull_engine.laws.schedule import MOST_TESTS, Schedule
from priorhull_engine.laws.weibull import Weibull

_JUST_TESTED = 0.01  # of an interval. Rounding 8760 / 7 to 1251 leaves 0.002 of one
# By law, and within it by their number. The names are those of the Open-PSA standard.
LAWS = {
    "exponential": ["lambda time"],
    "GLM": ["gamma lambda mu time"],
    "Weibull": ["alpha beta t0 time"],
    "periodic-test": [
        "lambda tau theta time",
        "lambda mu tau theta time",
        "lambda lambda* mu tau theta gamma pi x sigma omega time",
    ],
}
_RATES = ("lambda", "lambda*", "mu")
_TIMES = ("time", "alpha", "t0", "tau", "theta", "pi")
_CHANCES = ("gamma", "sigma", "omega")
# The engine's name for each argument, in the order in which their deviates become unknowns.
_PARAMETERS = {
    "lambda": "rate",
    "mu": "repair_rate",
    "lambda*": "rate_in_test",
    "gamma": "broken_by_test",
    "sigma": "found_by_test",
    "omega": "bad_restart",
    "tau": "interval",
    "theta": "first_test",
    "pi": "test_duration",
    "x": "available_in_test",
}


class LawInTime(NamedTuple):
    """Without `arguments`, it cannot be asked at another time than its own."""

    tag: str
    arguments: Mapping[str, Argument]  # by the names of the engine's parameters
    unit: str = "hours"
    time: float = 0.0
    is_mission: bool = True
    build: Callable[..., Law] | None = None


def _arguments(element: Element, measures: Sequence[Measure]) -> tuple[dict[str, Value], float]:
    """By name, and their unit of time in hours."""
    forms = {len(names): names for names in map(str.split, LAWS[element.tag])}
    names = forms[len(element.exactly(*forms))]
    powers = [-1 if name in _RATES else int(name in _TIMES) for name in names]
    arguments, clock = units.for_law(measures, powers, element)
    return dict(zip(names, map(values.settled, arguments), strict=True)), clock


def built_in(element: Element, measures: Sequence[Measure]) -> Value:
    given, clock = _arguments(element, measures)
    _check(element, given)
    try:
        law = _law(element, given)
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise element.fail("this has no value for these arguments.") from None
    return replace(law, unit=str(units.Unit(1, clock))) if isinstance(law, RateOverTime) else law


def _check(element: Element, given: dict[str, Value]) -> None:
    for place, (name, value) in enumerate(given.items(), 1):
        if not isinstance(value, Decimal):
            continue
        number = float(value)
        if name in _CHANCES and not 0 <= number <= 1:
            rule = "must be from 0 to 1"
        elif name in ("alpha", "beta", "tau") and number <= 0:
            rule = "must be above 0"
        elif number < 0 and name != "t0":  # a part may be old when the mission starts
            rule = "must not be negative"
        else:
            continue
        cause = f"argument {place}, {name}, is {number:g}. It {rule}."
        if element.tag not in ("GLM", "Weibull"):
            raise element.fail(cause)
        element.refuse(cause)


def _exponential(rate: Value, time: Value) -> Value:
    plain_rate = rate if isinstance(rate, Deviate) else as_number(rate)
    plain_time = as_number(time)
    if isinstance(plain_rate, Call) or not isinstance(plain_time, float):
        return Call(values.exponential, (as_number(rate), plain_time), is_chance=True)
    return RateOverTime(plain_rate, plain_time)


def _argument(name: str, value: Value) -> Argument:
    return as_chance(value) if name in _CHANCES else as_number(value)


def _called(law: Callable[..., Chances], given: dict[str, Value]) -> Value:
    """With the arguments in their order, as chances or as numbers."""
    arguments = [_argument(name, value) for name, value in given.items()]
    return values.settled(Call(law, tuple(arguments), is_chance=True))


def _weibull(scale: Expression, shape: Expression, start: Expression, time: Expression) -> Chances:
    return Weibull.by_scale(scale, shape).chances_from(start, time)


def _law(element: Element, given: dict[str, Value]) -> Value:
    if element.tag == "exponential":
        return _exponential(given["lambda"], given["time"])
    if element.tag == "GLM":
        return _at_its_time(element, given)
    if element.tag == "Weibull":
        return _called(_weibull, given)
    return _periodic_test(element, given)


def _periodic_test(element: Element, given: dict[str, Value]) -> Value:
    def scheduled(name: str) -> float:
        if not isinstance(value := given[name], Decimal):
            cause = f"{name} cannot be a deviate. The rates and chances can, but not the schedule."
            raise element.fail(cause)
        return float(value)

    schedule = Schedule(scheduled("tau"), scheduled("theta"))
    time = scheduled("time")
    if "mu" not in given:
        untested = schedule.since_last_test(time)
        if untested < _JUST_TESTED * min(schedule.interval, time - schedule.first):
            cause = f"the time lies only {untested:.2g} after a test, so the part is nearly as new."
            way_out = "If a whole number of intervals is meant, write tau as a quotient, in <div>."
            element.warn("just tested", f"{cause} {way_out}")
        return _exponential(given["lambda"], Decimal(untested))
    if time - schedule.first > MOST_TESTS * schedule.interval:
        raise element.fail(f"there would be more than {MOST_TESTS:g} tests.")
    if "pi" in given:
        scheduled("x")
        if scheduled("pi") > schedule.interval:
            raise element.fail("a test, pi, cannot last longer than the time between tests, tau.")
    return _at_its_time(element, given)


def _builder(element: Element, given: Mapping[str, Value]) -> Callable[..., Law] | None:
    """None for a law that the keys of an experiment file can state."""
    if "pi" in given:
        return PeriodicTest.flawed
    return Repaired.stated if element.tag == "GLM" else None


def _at_its_time(element: Element, given: dict[str, Value]) -> Value:
    names = [name for name in _PARAMETERS if name in given]
    if element.tag == "GLM":
        names = [name for name in given if name != "time"]
    build = _builder(element, given) or InService.stated
    parameters = [_parameter(element, name) for name in names]

    def chances(*arguments: Any) -> Chances:
        *stated, time = arguments
        return build(**dict(zip(parameters, stated, strict=True))).chances(time)

    return _called(chances, {name: given[name] for name in (*names, "time")})


def _parameter(element: Element, name: str) -> str:
    return "down_at_start" if (element.tag, name) == ("GLM", "gamma") else _PARAMETERS[name]


def law_in_time(element: Element, measures: Sequence[Measure], is_mission: bool) -> LawInTime:
    """Of a law that `built_in` has taken. `is_mission` if its time is the mission time."""
    given, clock = _arguments(element, measures)
    time = given.pop("time")
    if element.tag == "Weibull" or not isinstance(time, Decimal):
        return LawInTime(element.tag, {})
    if element.tag == "GLM" and given["gamma"] == 0:
        del given["gamma"]
    names = given if element.tag == "GLM" else [name for name in _PARAMETERS if name in given]
    arguments = {_parameter(element, name): _argument(name, given[name]) for name in names}
    build = _builder(element, given) if "gamma" in given else None
    unit = str(units.Unit(1, clock))
    return LawInTime(element.tag, arguments, unit, float(time), is_mission, build)
