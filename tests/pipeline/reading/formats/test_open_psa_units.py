import math

import pytest

from priorhull import InputError
from tests.models import known_values
from tests.open_psa import MISSION, A, floats, parameters, ref, top, tree, warned

DEFINED = {
    "per_year": (0.02, "years-1"),
    "per_hour": (0.02 / 8760, "hours-1"),
    "fit": (0.02 / 8760 * 1e9, "fit"),
    "hours": (4380, "hours"),
    "years": (0.5, "years"),
    "life": (50, "years"),
    "bare": 0.02,
    "demands": (2, "demands"),
    "alias": (ref("per_year"), "hours-1"),
    "halved": (floats("div", floats("add", ref("per_year"), ref("per_year")), 2), "years-1"),
    "by_hand": (floats("div", ref("per_year"), 8760), "hours-1"),
    "doubtful": (floats("mul", ref("per_year"), 1), "hours-1"),
}
YEARLY, HOURS = ref("per_year"), ref("hours")


def event(expression, **more):
    return tree(A, parameters(**DEFINED, **more), a=expression)


@pytest.mark.parametrize(
    ("rate", "time", "warning"),
    [
        (ref("per_hour"), HOURS, ""),
        (ref("per_hour"), 4380, ""),
        (YEARLY, ref("years"), ""),
        (YEARLY, HOURS, "units are converted"),
        (ref("fit"), ref("years"), "units are converted"),
        (ref("per_hour"), ref("years", "years"), "units are converted"),
        (YEARLY, MISSION, "units are converted"),
        (YEARLY, '<system-mission-time unit="years"/>', "Here it is 0.5 years"),
        (ref("per_hour"), '<system-mission-time unit="years"/>', "is in hours, or in model.unit"),
        (ref("bare", "years-1"), HOURS, "units are converted"),
        (ref("alias"), HOURS, "units are converted"),
        (ref("halved"), HOURS, "units are converted"),
        (floats("div", 1, ref("life")), HOURS, "units are converted"),
        (floats("mean", YEARLY, ref("fit"), ref("per_hour")), HOURS, "units are converted"),
        (floats("sqrt", floats("mul", YEARLY, ref("fit"))), HOURS, "units are converted"),
        (floats("ite", floats("lt", ref("years"), ref("life")), YEARLY, 1), HOURS, "converted"),
        (floats("ite", floats("gt", HOURS, ref("life")), 1, YEARLY), HOURS, "converted"),
        (YEARLY, 4380, "a time without a unit is taken to be in hours,"),
        (0.02 / 8760, ref("years"), "a rate without a unit is taken to be in hours-1"),
        (ref("doubtful"), HOURS, "If its formula already converts it"),
        (ref("by_hand"), HOURS, "own conversion from years-1 to hours-1"),
        (floats("div", YEARLY, 24, 365), 4380, "own conversion"),
        (floats("div", floats("div", YEARLY, 365), 24), HOURS, "own conversion"),
        (floats("div", floats("div", YEARLY, 24), 365), HOURS, "from years-1 to hours-1"),
        (floats("div", floats("mul", YEARLY, 3), 24, 3, 365), MISSION, "own conversion"),
        (floats("div", floats("div", floats("div", YEARLY, 12), 73), 10), HOURS, "own conversion"),
        (ref("per_hour"), floats("mul", floats("mul", ref("years"), 24), 365), "own conversion"),
        (floats("div", 1, floats("mul", floats("mul", ref("life"), 24), 365)), HOURS, "own conv"),
        (floats("mul", ref("fit"), 1e-9), MISSION, "own conversion"),
        (ref("per_hour"), floats("mul", ref("years"), 8760), "own conversion"),
        (YEARLY, floats("div", MISSION, 8760), ""),
        (floats("mul", ref("per_hour"), 8760), 0.5, ""),
    ],
)
def test_one_hazard_in_any_units(rate, time, warning):
    path = event(floats("exponential", rate, time))
    assert top(path, "model.mission_time=4380")[0] == pytest.approx(-math.expm1(-0.01), rel=1e-12)
    said = warned(path, "model.mission_time=4380")
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (floats("mul", YEARLY, HOURS), 0.01),
        (floats("div", floats("mul", YEARLY, HOURS), 8760), 0.01),
        (floats("exp", floats("neg", floats("mul", ref("fit"), ref("years")))), math.exp(-0.01)),
        (floats("mul", ref("bare"), ref("demands")), 0.04),
        (YEARLY, 0.02),
        (floats("Weibull", ref("life"), 2, 0, HOURS), -math.expm1(-1e-4)),
        (floats("GLM", 0, YEARLY, ref("per_hour"), HOURS), -math.expm1(-0.02) / 2),
        (floats("periodic-test", YEARLY, ref("years"), 0, ref("life")), -math.expm1(-0.01)),
    ],
)
def test_units_in_other_expressions(expression, expected):
    assert top(event(expression))[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "deviate",
    [
        (floats("gamma-deviate", 2, 0.01), "years-1"),
        floats("gamma-deviate", 2, floats("div", YEARLY, 2)),
        floats("lognormal-deviate", YEARLY, 3, 0.95),
        floats("uniform-deviate", 0, floats("mul", 2, ref("fit"))),
        floats("normal-deviate", YEARLY, floats("div", ref("fit"), 20)),
    ],
)
def test_a_deviate_has_a_unit(deviate):
    found = known_values(event(floats("exponential", ref("r"), HOURS), r=deviate))
    assert found["rate(a)"] == pytest.approx(0.02 / 8760, rel=1e-9)


def test_a_law_that_is_all_in_years_keeps_its_rate_per_year():
    assert known_values(event(floats("exponential", YEARLY, ref("years"))))["rate(a)"] == 0.02


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (ref("per_year", "hours-1"), "per_year is in years-1, and this says hours-1"),
        (ref("bare", "days"), "'days' is not a unit"),
        (floats("exponential", 1e-6, '<system-mission-time unit="fit"/>'), "cannot be in fit"),
        ('<float value="0.1" unit="years"/>', "unknown attribute 'unit'"),
    ],
)
def test_units_that_cannot_be_right_are_refused(expression, expected):
    with pytest.raises(InputError, match=rf"t\.xml:4: .*{expected}"):
        top(event(expression))
