"""What an expression claims of its range and its trend, against its values."""

import math
import operator

import numpy as np
import pytest
from scipy import stats

from priorhull_engine import expression as ex
from priorhull_engine.compile.tape import Tape
from priorhull_engine.trend import UNKNOWN, Trend

RANGES = [(0.0, 1.0), (0.5, 3.0), (-2.0, -0.1), (-1.0, 2.0)]
OF_ONE = [ex.exp, ex.logistic, ex.capped, ex.rest, ex.normal_hazard, ex.positive_part, operator.neg]
OF_TWO = [operator.add, operator.sub, operator.mul, operator.truediv, ex.at_most]


def random_expressions(rng):
    tape = Tape()
    made = [
        ex.Expression(tape, tape.input(), *ends, Trend.rising_with(k))
        for k, ends in enumerate(RANGES)
    ]
    for _ in range(6):
        first, second = (made[k] for k in rng.integers(len(made), size=2))
        if rng.random() < 0.35:
            made.append(OF_ONE[rng.integers(len(OF_ONE))](first))
        elif second.value != 0:
            other = second if rng.random() < 0.8 else float(rng.normal())
            made.append(OF_TWO[rng.integers(len(OF_TWO))](first, other))
    return tape, made


def test_no_value_leaves_its_range_or_moves_against_its_trend():
    claims = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        tape, made = random_expressions(rng)
        nodes = [value.node for value in made]
        program = tape.program(nodes, nodes[: len(RANGES)])
        lows, highs = np.transpose(RANGES)
        for point in rng.uniform(lows, highs, (5, len(RANGES))):
            values = program.once(point)
            raised = [program.once(np.where(row, highs, point)) for row in np.eye(len(RANGES))]
            for k, value in enumerate(made):
                slack = 1e-9 * (1 + np.abs(values).max())
                if not math.isfinite(slack):
                    continue
                assert value.low - slack <= values[k] <= value.high + slack, seed
                for block, direction in value.trend.directions().items():
                    assert not direction * (raised[block][k] - values[k]) < -slack, seed
                    claims += k >= len(RANGES)
    assert claims > 5000


def test_what_is_unknown_stays_unknown():
    tape = Tape()
    rising = ex.Expression(tape, tape.input(), 0, 1, Trend.rising_with(3))
    assert (rising * 2).trend.directions() == {3: 1}
    assert (1 - rising).trend.directions() == {3: -1}
    assert not (rising - rising * rising).trend.directions()
    assert not (rising + ex.Expression(tape, tape.input(), trend=UNKNOWN)).trend.directions()


def test_a_cut_that_keeps_a_value_within_doubles_does_not_make_it_bounded():
    tape = Tape()
    rate = ex.Expression(tape, tape.input(), 0, math.inf, Trend.rising_with(0))
    for value in (rate.inverse_power(2), ex.quotient(rate.lifted(1), rate), ex.exp(-ex.log(rate))):
        assert value.high == math.inf
        assert value.node not in tape.bounded
    assert ex.exp(-rate).node in tape.bounded


@pytest.mark.parametrize("z", [-37, -8, -0.5, 0, 2, 29.9, 30.1, 1e3, 1e7])
def test_the_normal_hazard_and_its_slope(z):
    tape = Tape()
    score = ex.Expression(tape, tape.input())
    program = tape.program([ex.normal_hazard(score).node], [score.node])
    assert program.once(np.array([z]))[0] == pytest.approx(-stats.norm.logsf(z), rel=1e-11, abs=0)
    slope = z + 1 / z if z > 100 else np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z))
    assert program.gradient(0, np.array([[float(z)]]))[0, 0] == pytest.approx(
        slope, rel=1e-9, abs=0
    )
