"""Models in which a prior could pass an outer bound, and the alarm for when one does.

The right values come from closed forms and from quadrature.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from priorhull.model import drivers
from priorhull_engine.bounds import proof
from priorhull_engine.bounds.exact.marginals import marginal
from priorhull_engine.bounds.outer.goals import Basis, Limit
from priorhull_engine.bounds.questions import ABOVE, MEAN, Statistic
from priorhull_engine.bounds.search.pilot import Pilot
from priorhull_engine.priors.axes import Interval
from priorhull_engine.priors.gamma import Gamma
from tests.conftest import DATA, command
from tests.models import assert_within, bounds, compiled, tally

pytestmark = pytest.mark.slow


def run(experiment, *overrides):
    if isinstance(experiment, dict):
        (path := Path("m.yaml")).write_text(json.dumps(experiment))
    else:
        path = DATA / "faults" / f"{experiment}.yaml"
    store = f"store={len(list(Path().glob('*.zarr')))}.zarr"
    return command("run", path, "--json", "cluster=inline", "proof.effort=0", store, *overrides)


def safe(quantity, key, side):
    outer = quantity["outer"]
    return outer[key][side] + (2 * side - 1) * 4.5 * outer["error"][key][side]


@pytest.mark.parametrize("unit", [1e-40, 1, 365, 1e40])
def test_the_weakest_priors_of_a_rate_are_enclosed_in_any_unit(unit):
    nodes = {
        "Demand": {"rate": {"u": [0, 2 * unit], "v": [300 / unit, 400 / unit]}},
        "Valve": {"prior": {"s": 1000, "t": [0.001, 0.002]}},
    }
    tree = {"Demand": {"Bad": {"when": {"Valve": "failed"}, "end": "Loss"}}}
    outputs = {"require": [f"frequency(Loss) < {2.1 / unit}"], "quantities": ["rate(Demand)"]}
    result = run({"model": {"nodes": nodes, "event_trees": tree}, "outputs": outputs}).json
    (verdict,) = result["requirements"].values()
    assert (verdict["verdict"], verdict["proved"]) != ("met", True)
    assert 0.8 < verdict["outer_probability"][0] <= 0.895
    assert 4.19 <= safe(result["quantities"]["frequency(Loss)"], "interval", 1) * unit < 8
    shapes = np.geomspace(0.01, 1, 5000)
    highest = (stats.gamma.ppf(0.95, shapes) / shapes).max() * 400 / unit
    assert result["quantities"]["rate(Demand)"]["interval"][1] == pytest.approx(highest, 1e-6, 0)


def test_the_peak_of_a_quantile_is_found_far_below_the_strongest_prior():
    found = bounds({"model": {"nodes": {"A": {"rate": {"u": [0, 1e30], "v": 1}}}}})["rate(A)"]
    shapes = np.geomspace(0.01, 1, 5000)
    assert found["interval"][1] == pytest.approx((stats.gamma.ppf(0.95, shapes) / shapes).max())


@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
def test_an_improper_prior_makes_failure_certain_in_any_unit(unit):
    rates, shape = Interval(0, 10 * unit), Interval(0.001, 0.001)
    prior = Gamma(u=rates, v=shape, by_shape=True, counts=np.zeros(1))
    ends = marginal(prior, lambda block, tape: block.over_time(tape, unit)[0], 0.9)
    assert ends[[0, 1, 3]] == pytest.approx([1 - 1.1**-0.001, 1, 1])


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_a_normal_rate_has_no_ceiling_in_any_unit(unit):
    nodes = {"A": {"rate": {"normal": {"mean": 5 / unit, "sd": 1 / unit}}}}
    found = bounds({"model": {"nodes": nodes, "mission_time": unit}})["rate(A)"]
    assert np.array(found["interval"]) * unit == pytest.approx(stats.norm.ppf([0.05, 0.95], 5))


@pytest.mark.parametrize("unit", [1.0, 1e30])
def test_passed_tests_limit_a_rate_under_an_improper_prior_in_any_unit(unit):
    """As u goes to 0, y = exp(-rate time) has a density like y^6 (1 - y)^2 / -log(y)."""
    part = {"rate": {"u": [0, 1e3 * unit], "v": [0, 0.01 / unit]}, "mission_time": unit}
    done = run({"model": {"nodes": {"B": part}}, "data": [tally("B", 2, 9)]})

    def moment(k):
        return integrate.quad(lambda y: y**6 * (1 - y) ** 2 * (-np.log(y)) ** (k - 1), 0, 1)[0]

    highest = done.json["quantities"]["rate(B)"]["mean"][1]
    assert highest * unit == pytest.approx(moment(1) / moment(0), rel=0.05)


@pytest.mark.parametrize("exposure", [1e-3, 1e-10, 1e-17, 1e-60])
def test_chains_reach_all_likely_rates_under_a_prior_worth_next_to_no_time(exposure):
    """With a small shape, the prior is flat in the log rate, wherever it ends."""
    part = {"rate": {"gamma": {"shape": 1e-3, "rate": exposure}}, "mission_time": 1}
    found = bounds({"model": {"nodes": {"B": part}}, "data": [tally("B", 2, 9)]})["rate(B)"]
    rates = np.geomspace(1e-7, 10, 100_000)
    masses = rates**1e-3 * np.expm1(-rates) ** 2 * np.exp(-(7 + exposure) * rates)
    ends = np.interp([0.05, 0.95], masses.cumsum() / masses.sum(), rates)
    assert_within(found, "interval", ends)


def test_a_mean_of_zero_is_a_limit_however_strong_the_prior():
    result = run("long_lives").json
    exposure = 1e30 + 3.1e7**4 + 2 * 2.5e7**4
    lowest = result["quantities"]["P(Shaft=failed)@20000000"]["mean"][0]
    assert lowest == pytest.approx(1 - 1 / (1 + 2e7**4 / exposure))
    (verdict,) = result["requirements"].values()
    assert verdict["probability"][0] == pytest.approx((1 - 0.012) ** (exposure / 2e7**4))
    assert verdict["verdict"] == "depends on the prior"


def test_a_t_of_zero_is_a_limit_however_strong_the_prior():
    nodes = {"A": {"prior": {"s": 1e40, "t": [0, 2e-40]}}}
    found = bounds({"model": {"nodes": nodes}, "data": [tally("A", 1, 1)]})["P(A=failed)"]
    assert found["mean"] == pytest.approx([1e-40, 3e-40], rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(8, 14))
def test_a_heavy_tail_behind_another_term_is_in_the_mean(seed):
    spread = np.log(10) / stats.norm.ppf(0.95)

    def fourth_power(z):
        return min(1e-3 * np.exp(spread * z), 1) ** 4 * stats.norm.pdf(z)

    right = 1e-5 + integrate.quad(fourth_power, -8, 12, points=[np.log(1e3) / spread])[0]
    done = run("four_alike", f"seed={seed}")
    top = done.json["quantities"]["P(Top=failed)"]
    assert done.status == 0
    assert abs(top["mean"][1] - right) < 4.5 * top["error"]["mean"][1] < 0.05 * right
    assert safe(top, "mean", 1) >= right


def test_the_quantile_of_a_very_strong_beta():
    found = run("beta_quantile").json["quantities"]["P(A=failed)"]
    expected = stats.gamma.ppf([0.05, 0.95], [500, 1000]) / 1e10
    assert found["interval"] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.long
def test_data_that_lie_far_in_the_priors_tails():
    done = run("far_tail", "sampler.ess=1000", "grid.levels=2", "grid.refine=false")
    assert "outside its outer bound" not in done.err
    assert safe(done.json["quantities"]["P(A=failed)"], "interval", 1) >= 0.095


def test_the_mean_under_a_very_strong_prior_keeps_its_digits():
    done = run("strong_prior", "sampler.ess=10000", "outputs.level=0.9")
    square = 101 * 102 / (1_020_000 * 1_020_001)
    right = 5e-9 + square - 5e-9 * square
    assert done.status == 0
    assert right <= done.json["quantities"]["P(S=failed)"]["outer"]["mean"][1] < right * (1 + 1e-6)


def test_a_peak_between_two_rungs_is_enclosed():
    u = np.geomspace(1, 1000, 100_000)
    survives = ((1 + 100 / (u + 10)) ** -(0.05 * u + 2)).max()
    right = 1 / (1 - 0.9 * survives)
    done = run("between_rungs")
    assert done.status == 0
    assert right <= done.json["importance"]["outer"]["A"]["raw"][1] < right * (1 + 1e-5)


def test_a_passed_bound_on_a_requirement_sets_off_the_alarm(monkeypatch):
    """A proof that wrongly says that no prior gives the requirement any chance to fail."""
    nodes = {
        "A": {"prior": {"s": [2, 10], "t": [0.1, 0.2]}},
        "B": {"prior": {"s": 10, "t": 0.1}},
        "S": {"gate": "or", "inputs": ["A", "B"]},
    }
    experiment = {"model": {"nodes": nodes}, "outputs": {"require": ["P(S=failed) < 0.5"]}}
    assert run(experiment).status == 0
    limit = proof.limit
    monkeypatch.setattr(
        proof,
        "limit",
        lambda goal, leaves: (
            Limit(0.0, 0.0, Basis.DRAWS) if goal.kind == ABOVE else limit(goal, leaves)
        ),
    )
    done = run(experiment)
    (verdict,) = done.json["requirements"].values()
    assert (done.status, verdict["proved"], verdict["outer_probability"]) == (3, False, [0, 1])
    assert "P(S=failed) < 0.5 lies outside its outer bound" in done.err


def test_a_passed_bound_on_a_quantity_takes_those_that_rest_on_it_along(monkeypatch):
    limit = proof.limit
    monkeypatch.setattr(
        proof, "limit", lambda goal, leaves: Limit(-1) if goal.kind == MEAN else limit(goal, leaves)
    )
    done = run("between_rungs", "outputs.require=P(S=failed) > 0.01")
    (verdict,) = done.json["requirements"].values()
    assert (done.status, verdict["verdict"], verdict["proved"]) == (3, "met", False)
    assert done.json["quantities"]["P(S=failed)"]["outer"]["mean"] == pytest.approx([0, 1])
    assert "outer" not in done.json["importance"]


def test_a_passed_bound_on_importance_sets_off_the_alarm(monkeypatch):
    """The ranges of the events' means are wrongly taken to be points."""
    ranges = drivers.own_ranges
    monkeypatch.setattr(
        drivers, "own_ranges", lambda *both: np.tile(ranges(*both).mean(axis=0), (2, 1))
    )
    done = run("between_rungs")
    assert done.status == 3
    assert "importance: a measure lies outside its outer bound" in done.err
    assert "outer" not in done.json["importance"]


def test_rounding_beside_a_tiny_chance_sets_off_no_alarm_on_importance():
    """B's mean runs from 0 to 0.13. So each criticality comes within rounding of 1."""
    nodes = {
        "A": {"prior": {"s": [1e18, 1e21], "t": 4.2e-21}},
        "B": {"rate": {"u": [0, 4e5], "v": [1, 15]}, "mission_time": 0.0095},
        "Top": {"gate": "xor", "inputs": ["A", "B"]},
    }
    done = run({"model": {"nodes": nodes}, "outputs": {"importance": "P(Top=failed)"}})
    assert "importance:" not in done.err
    for measures in done.json["importance"]["outer"].values():
        assert measures["criticality"][1] == pytest.approx(1)


def test_the_slopes_of_the_search_follow_any_unit():
    """The rate of a Weibull with the shape 2 has the square of the unit."""

    def slopes(unit):
        nodes = {
            "A": {
                "rate": {"u": [unit**2, 3 * unit**2], "v": [0.1 / unit**2, 0.3 / unit**2]},
                "shape": 2,
            },
            "B": {"prior": {"s": 10, "t": 0.1}},
            "S": {"gate": "or", "inputs": ["A", "B"]},
        }
        outputs = {"ages": [unit], "quantities": ["P(S=failed)"]}
        plan = compiled({"model": {"nodes": nodes}, "outputs": outputs}).plan
        question = int(plan.questions.used.sum(axis=1).argmax())
        priors = plan.problem.priors
        return Pilot(plan, priors.centre).gradient(Statistic(question, MEAN)) * priors.widths

    for unit in (1e-40, 1e40):
        assert slopes(unit) == pytest.approx(slopes(1.0), abs=0.15)
