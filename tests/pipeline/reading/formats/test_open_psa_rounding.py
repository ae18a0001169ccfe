"""Where a last digit could decide whether a part has just been tested."""

import math

import pytest

from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, constant
from priorhull_engine.laws.periodic import Imperfections, PeriodicTest
from priorhull_engine.laws.schedule import Schedule
from tests.open_psa import MISSION, A, floats, top, tree, warned


@pytest.mark.parametrize("digits", [15, 17])
def test_a_whole_number_of_intervals_ends_just_before_a_test(digits):
    for count in range(1, 366):
        interval = float(f"{8760 / count:.{digits}g}")
        assert Schedule(interval, 0).since_last_test(8760) == pytest.approx(interval)
        assert Schedule(interval, interval).since_last_test(8760) == pytest.approx(interval)


def test_a_test_that_takes_time_does_not_depend_on_the_unit():
    def failed(interval, time):
        known = constant(Tape(), 0).lifted
        broken, never = Chances(known(0.1), known(0.9)), Chances(known(0), known(1))
        flaws = Imperfections(known(0), interval / 10, False, broken, never, never)
        rates = known(0.01 / interval), known(5 / interval)
        return PeriodicTest(*rates, Schedule(interval, 0), flaws).chances(known(time)).failed.value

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
