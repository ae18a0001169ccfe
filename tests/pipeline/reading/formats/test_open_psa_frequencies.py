"""Collected numbers that are frequencies, and so may be above 1."""

import math
from pathlib import Path

import pytest
import yaml
from scipy import stats

from tests.conftest import command, need_command
from tests.models import known_values
from tests.open_psa import floats, parameters, ref, warned
from tests.pipeline.reading.formats.test_open_psa_event_trees import (
    assert_agrees,
    collect,
    fork,
    plant,
    to,
)

GAMMA = floats("gamma-deviate", 5, 0.5)  # its mean is 2.5


def number(value):
    return floats("collect-expression", value)


def split(first, second):
    return fork("F", up=number(first) + to("S"), down=number(second) + to("U"))


def sequences(experiment):
    values = known_values(experiment)
    return values["sequence(I,S)"], values["sequence(I,U)"]


@pytest.mark.parametrize(
    ("frequency", "mean"),
    [
        (2.5, 2.5),
        (GAMMA, 2.5),
        (floats("gamma-deviate", 0.5, 0.4), 0.2),
        (floats("lognormal-deviate", 0.3, 10, 0.95), 0.3),
        (floats("uniform-deviate", 0.5, 3), 1.75),
        (floats("mul", 8, floats("beta-deviate", 1, 3)), 2),
        (floats("add", GAMMA, floats("mul", GAMMA, floats("beta-deviate", 1, 4))), 3),
    ],
)
def test_a_frequency_before_the_first_fork(frequency, mean):
    path = plant(number(frequency) + split(0.9, 0.1))
    assert sequences(path) == pytest.approx((0.9 * mean, 0.1 * mean))
    widened = {"model": {"file": path, "mission_time": 24, "widen": {"factor": 3}}}
    assert sequences(widened) == pytest.approx((0.9 * mean, 0.1 * mean))


def test_frequencies_at_a_fork_agree_with_scram():
    need_command("scram", "scram")
    twice = '<rule name="R"/>' * 2
    more = f'<define-rule name="R">{number(ref("x"))}</define-rule>' + parameters(x=1.5)
    ways = fork("F", a=number(GAMMA) + to("S"), b=twice + to("S"), c=number(0.2) + to("U"))
    assert_agrees([plant(number(3) + ways, more)])
    assert sequences("p.xml") == pytest.approx((3 * (2.5 + 2.25), 0.6))
    assert "too large for a chance" in warned("p.xml")


def test_a_chance_with_a_tail_above_one_stays_an_event():
    path = plant(split(floats("lognormal-deviate", 0.05, 10, 0.95), 0.95))
    sigma = math.log(10) / stats.norm.ppf(0.95)
    law = stats.lognorm(sigma, scale=0.05 * math.exp(-(sigma**2) / 2))
    assert sequences(path)[0] == pytest.approx(law.expect(lambda x: x, ub=1) + law.sf(1))
    assert "rare values above 1 count as 1" in warned(path)


def test_a_frequency_takes_priors_and_data_and_reaches_every_study():
    ways = fork("F", no=collect("a") + to("S"), yes=collect("a", False) + to("U"))
    experiment = {
        "model": {
            "file": plant(number(2.5) + ways),
            "nodes": {"TI#2": {"rate": {"u": 2, "v": [1, 3]}}},
        },
        "data": [{"node": "TI#2", "failures": 38, "exposure": 2}],
        "outputs": {"require": ["sequence(I,S) < 1.2"], "importance": "sequence(I,S)"},
    }
    Path("e.yaml").write_text(yaml.safe_dump(experiment))
    settings = ("cluster=inline", "store=s.zarr", "outputs.cut_sets=sequence(I,S)", "--json")
    result = command("run", "e.yaml", *settings).json
    assert result["quantities"]["sequence(I,S)"]["mean"] == pytest.approx([1, 1.1])
    outer = result["quantities"]["sequence(I,U)"]["outer"]["interval"]
    hull = 0.9 * stats.gamma.ppf([0.05, 0.95], [40, 44], scale=1 / 4)
    assert outer == pytest.approx(hull, rel=0.02)
    verdict = result["requirements"]["sequence(I,S) < 1.2"]
    chances = stats.gamma.cdf(12, [44, 40], scale=1 / 4)
    assert verdict["probability"] == pytest.approx(chances, abs=0.02)
    (cut_set,) = result["cut_sets"]["largest"]
    assert (cut_set["events"], cut_set["mean"]) == (["TI#2", "a"], pytest.approx([1, 1.1]))
    assert result["importance"]["events"]["a"]["birnbaum"] == pytest.approx([10, 11])
    assert command("report", "s.zarr").status == 0
    assert "a failed, times TI#2" in Path("s.html").read_text()
