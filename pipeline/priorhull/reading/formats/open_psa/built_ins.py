"""The arguments of Open-PSA's built-in failure laws: what each is, and what it may be."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal

from priorhull.errors import InputError
from priorhull.reading.formats.open_psa import units, values
from priorhull.reading.formats.open_psa.deviates import Argument, Call, Deviate
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.units import Measure
from priorhull.reading.formats.open_psa.values import RateOverTime, Value, as_chance, as_number
from priorhull_engine.expression import Chances, Expression
from priorhull_engine.laws.periodic import Imperfections, PeriodicTest
from priorhull_engine.laws.repaired import Repaired
from priorhull_engine.laws.schedule import Schedule
from priorhull_engine.laws.weibull import Weibull

# Rounding grows with the number of tests, and would pass 1e-4 of a chance beyond this.
_MOST_TESTS = 1e12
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


def built_in(element: Element, measures: Sequence[Measure]) -> Value:
    forms = {len(names): names for names in map(str.split, LAWS[element.tag])}
    names = forms[len(element.exactly(*forms))]
    powers = [-1 if name in _RATES else int(name in _TIMES) for name in names]
    arguments, clock = units.for_law(measures, powers, element)
    given = dict(zip(names, map(values.settled, arguments), strict=True))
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


def _called(law: Callable[..., Chances], given: dict[str, Value]) -> Value:
    """With the arguments in their order, as chances or as numbers."""
    arguments: list[Argument] = [
        as_chance(value) if name in _CHANCES else as_number(value) for name, value in given.items()
    ]
    return values.settled(Call(law, tuple(arguments), is_chance=True))


def _repaired(start: Chances, rate: Expression, repair: Expression, time: Expression) -> Chances:
    return Repaired(rate, repair, start).chances(time)


def _weibull(scale: Expression, shape: Expression, start: Expression, time: Expression) -> Chances:
    return Weibull.by_scale(scale, shape).chances_from(start, time)


def _law(element: Element, given: dict[str, Value]) -> Value:
    if element.tag == "exponential":
        return _exponential(given["lambda"], given["time"])
    if element.tag == "GLM":
        return _called(_repaired, given)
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
    if time - schedule.first > _MOST_TESTS * schedule.interval:
        raise element.fail(f"there would be more than {_MOST_TESTS:g} tests.")

    def perfect(rate: Expression, repair: Expression) -> Chances:
        flaws = Imperfections.none(rate.lifted(0.0))
        return PeriodicTest(rate, repair, schedule, flaws).chances(rate.lifted(time))

    if "pi" not in given:
        return _called(perfect, {name: given[name] for name in ("lambda", "mu")})
    duration = scheduled("pi")
    is_available = bool(scheduled("x"))
    if duration > schedule.interval:
        raise element.fail("a test, pi, cannot last longer than the time between tests, tau.")

    def flawed(
        rate: Expression, repair: Expression, rate_in_test: Expression, *mishaps: Chances
    ) -> Chances:
        broken, detected, bad_restart = mishaps
        missed = values.opposite(detected)
        flaws = Imperfections(rate_in_test, duration, is_available, broken, missed, bad_restart)
        return PeriodicTest(rate, repair, schedule, flaws).chances(rate.lifted(time))

    names = ("lambda", "mu", "lambda*", "gamma", "sigma", "omega")
    return _called(flawed, {name: given[name] for name in names})
