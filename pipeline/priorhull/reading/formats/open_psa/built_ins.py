"""The arguments of Open-PSA's built-in failure laws: what each is, and what it may be."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from priorhull.errors import InputError
from priorhull.reading.formats.open_psa import failure_laws as laws
from priorhull.reading.formats.open_psa import units, values
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.terms import Deviate, Term
from priorhull.reading.formats.open_psa.units import Measure
from priorhull.reading.formats.open_psa.values import Value, as_chance, as_number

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
    return (
        replace(law, unit=str(units.Unit(1, clock))) if isinstance(law, values.Exponential) else law
    )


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
    plain_rate, plain_time = rate if isinstance(rate, Deviate) else as_number(rate), as_number(time)
    if isinstance(plain_rate, Term) or isinstance(plain_time, Term):
        return laws.exponential(as_number(rate), plain_time)
    return values.Exponential(plain_rate, plain_time)


def _law(element: Element, given: dict[str, Value]) -> Value:
    if element.tag == "exponential":
        return _exponential(given["lambda"], given["time"])
    if element.tag == "GLM":
        start, *others = given.values()
        return laws.repairable(as_chance(start), *map(as_number, others))
    if element.tag == "Weibull":
        return laws.weibull(*map(as_number, given.values()))
    return _periodic_test(element, given)


def _periodic_test(element: Element, given: dict[str, Value]) -> Value:
    def scheduled(name: str) -> float:
        if not isinstance(value := given[name], Decimal):
            cause = f"{name} cannot be a deviate. The rates and chances can, but not the schedule."
            raise element.fail(cause)
        return float(value)

    interval, first, time = scheduled("tau"), scheduled("theta"), scheduled("time")
    if "mu" not in given:
        untested = laws.since_last_test(interval, first, time)
        if time > first and untested < _JUST_TESTED * min(interval, time - first):
            cause = f"the time lies only {untested:.2g} after a test, so the part is nearly as new."
            way_out = "If a whole number of intervals is meant, write tau as a quotient, in <div>."
            element.warn("just tested", f"{cause} {way_out}")
        return _exponential(given["lambda"], Decimal(untested))
    if time - first > _MOST_TESTS * interval:
        raise element.fail(f"there would be more than {_MOST_TESTS:g} tests.")
    test = laws.PeriodicTest(as_number(given["lambda"]), as_number(given["mu"]), interval, first)
    if "pi" not in given:
        return test.at(time)
    if scheduled("pi") > interval:
        raise element.fail("a test, pi, cannot last longer than the time between tests, tau.")
    detected, missed = as_chance(given["sigma"])
    return test._replace(
        failure_in_test=as_number(given["lambda*"]),
        duration=scheduled("pi"),
        available_in_test=bool(scheduled("x")),
        broken_by_test=as_chance(given["gamma"]),
        missed=laws.Chance(missed, detected),
        restart=as_chance(given["omega"]),
    ).at(time)
