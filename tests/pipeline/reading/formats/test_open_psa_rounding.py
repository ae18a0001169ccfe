"""Where a last digit could decide whether a part has just been tested."""

import math

import pytest

from priorhull.reading.formats.open_psa.failure_laws import Chance, PeriodicTest, since_last_test
from tests.open_psa import MISSION, A, floats, top, tree, warned


@pytest.mark.parametrize("digits", [15, 17])
def test_a_whole_number_of_intervals_ends_just_before_a_test(digits):
    for count in range(1, 366):
        interval = float(f"{8760 / count:.{digits}g}")
        assert since_last_test(interval, 0, 8760) == pytest.approx(interval)
        assert since_last_test(interval, interval, 8760) == pytest.approx(interval)


def test_a_test_that_takes_time_does_not_depend_on_the_unit():
    def failed(interval, time):
        rates = 0.01 / interval, 5 / interval
        test = PeriodicTest(*rates, interval, 0, 0, interval / 10, False, Chance(0.1, 0.9))
        return test.at(time).failed

    for count in range(1, 366, 7):
        assert failed(8760 / count, 8760) == pytest.approx(failed(10, 10 * count))


def test_in_a_file():
    path = tree(A, a=floats("periodic-test", 1e-5, 175.2, 0, MISSION))
    assert top(path)[0] == pytest.approx(-math.expm1(-1e-5 * 175.2))
    assert "after a test" not in warned(path)
    assert "only 0.04 after a test" in warned(
        tree(A, a=floats("periodic-test", 1e-5, 1251.42, 0, 8759.98))
    )


@pytest.mark.parametrize(
    ("number", "divisor", "rest"),
    [(8760, 175.2, 0), (8760, floats("div", 8760, 7), 0), (7.5, 2, 1.5), (17, 5, 2)],
)
def test_a_remainder(number, divisor, rest):
    path = tree(A, a=floats("div", floats("mod", number, divisor), 10))
    assert top(path)[0] == rest / 10
    assert ("SCRAM would first cut" in warned(path)) == (number != 17)
