"""What is claimed with no draws: that a quantity rises with an unknown, and that it has a mean."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import priorhull
from priorhull import InputError
from priorhull.model.analysis import model_warnings
from tests.conftest import DATA, command
from tests.models import assert_within, bounds, compiled, known_values, tally
from tests.pipeline.model.test_lifetimes import gamma, lives

FAULTS = DATA / "faults"
QUICK = ["cluster=inline", "proof.effort=0", "sampler.ess=4000"]
FINITE, SOME, ALL, UNKNOWN = "finite", "infinite for some", "infinite for all", "unknown"
LOGNORMAL = {"lognormal": {"median": 1.5, "error_factor": 2}}


def gate(kind, *inputs, **more):
    return {"gate": kind, "inputs": list(inputs), **more}


def shown(experiment, name):
    analysis = compiled(experiment)
    tail = analysis.plan.questions.asked[analysis.question[name]].tail
    if tail.has_mean:
        return FINITE
    return ALL if tail.infinite_for_all else SOME if tail.infinite_for_some else UNKNOWN


WEAK = {"rate": gamma(0.5, 50)}
TIMED = {"rate": {"same_as": "A"}, "mission_time": 100}
FAILED = tally("S", 3, 20, age=10)
LIFE_CASES = {
    "failures seen beside another node": (
        {"S": WEAK, "B": WEAK},
        [{"observed": {"B": "working", "S": "failed"}, "count": 2, "age": 10}],
        FINITE,
    ),
    "failures of another node": (
        {"S": WEAK, "B": WEAK},
        [{"observed": {"B": "failed", "S": "working"}, "count": 2, "age": 10}],
        ALL,
    ),
    "failures that a known chance explains": (
        {"A": WEAK, "D": {"p": 0.001}, "S": gate("or", "A", "D")},
        [FAILED],
        ALL,
    ),
    "failures that a chance of 0 cannot explain": (
        {"A": WEAK, "D": {"p": 0}, "S": gate("or", "A", "D")},
        [FAILED],
        FINITE,
    ),
    "failures that only some priors let a chance explain": (
        {"A": WEAK, "D": {"prior": {"s": 2, "t": [0, 0.1]}}, "S": gate("or", "A", "D")},
        [FAILED],
        SOME,
    ),
    "failures of a part that shares the rate": (
        {"A": WEAK, "B": TIMED, "S": {"like": "A"}},
        [tally("B", 1, 4)],
        FINITE,
    ),
    "failures of a gate that needs the part to work": (
        {"S": WEAK, "N": gate("not", "S")},
        [tally("N", 5, 5, age=10)],
        ALL,
    ),
    "failures of a gate above that needs it to fail": (
        {"S": WEAK, "B": WEAK, "T": gate("and", "S", "B")},
        [tally("T", 1, 5, age=10)],
        FINITE,
    ),
    "lifetimes of a series, for the series": (
        {"A": {"rate": gamma(0.2, 9)}, "B": {"rate": gamma(0.2, 9)}, "S": gate("or", "A", "B")},
        [{"node": "S", "lifetimes": [3]}],
        FINITE,
    ),
    "lifetimes of a series, for one part": (
        {"S": WEAK, "B": WEAK, "T": gate("or", "S", "B")},
        [{"node": "T", "lifetimes": [3, 4, 5]}],
        ALL,
    ),
    "a system that works only if a part with the same rate has failed": (
        {"A": WEAK, "B": TIMED, "S": gate("or", "A", gate("not", "B"))},
        [],
        FINITE,
    ),
    "a normal rate, which may be 0": ({"S": {"rate": {"normal": {"mean": 1, "sd": 1}}}}, [], ALL),
    "a normal rate after a failure": (
        {"S": {"rate": {"normal": {"mean": 1, "sd": 1}}}},
        [{"node": "S", "lifetimes": [1]}],
        FINITE,
    ),
    "a uniform rate from 0": ({"S": {"rate": {"uniform": [0, 1]}}}, [], ALL),
    "a uniform rate from 0 after a failure": (
        {"S": {"rate": {"uniform": [0, 1]}}},
        [{"node": "S", "failures": 1, "exposure": 2}],
        FINITE,
    ),
    "an index of 1 by rounding": (
        {"S": {"rate": {"u": 10 / 3, "v": 0.30000000000000004}}},
        [],
        ALL,
    ),
    "an index of 1 at the end of a shape's range": (
        {
            "A": {"rate": gamma(1, 9)},
            "B": {"rate": 1, "shape": LOGNORMAL},
            "S": gate("or", "A", "B"),
        },
        [],
        UNKNOWN,
    ),
    "a long series": (
        {f"P{k}": {"rate": gamma(0.1, k + 1)} for k in range(40)}
        | {"S": gate("or", *(f"P{k}" for k in range(40)))},
        [],
        FINITE,
    ),
}


@pytest.mark.parametrize(("nodes", "data", "expected"), LIFE_CASES.values(), ids=LIFE_CASES)
def test_data_count_for_the_rates_that_they_need(nodes, data, expected):
    assert shown(lives(nodes, *data, quantities=["mttf(S)"]), "mttf(S)") == expected


def sites(rate_shape, *data, **model):
    population = {"gamma": {"shape": gamma(1, 1), "rate": gamma(rate_shape, 1)}}
    groups = {"G": {"members": ["M", "N"], "population": population, "mission_time": 1}}
    rows = [{"node": "M", "failures": 2, "exposure": 3}, *data]
    return {"model": {"groups": groups, **model}, "data": rows}


def test_the_tail_of_a_members_rate():
    assert shown(sites(0.5), "rate(N)") == ALL
    assert shown(sites(0.5, tally("N", 0, 1)), "rate(N)") == FINITE
    assert shown(sites(0.5, tally("N", 1, 1)), "rate(N)") == UNKNOWN
    assert shown(sites(1), "rate(N)") == UNKNOWN
    assert shown(sites(3), "rate(N)") == FINITE


@pytest.mark.parametrize(("rate_shape", "finite"), [(0.5, False), (3, True)])
def test_what_is_made_of_a_rate_has_its_tail(rate_shape, finite):
    experiment = sites(rate_shape, nodes={"I": {"rate": {"same_as": "G"}}, "A": {"p": 0.1}})
    experiment["model"]["event_trees"] = {"I": {"Lost": {"when": {"A": "failed"}}}}
    alpha = {"members": ["X", "Y"], "alpha": {"s": 2}, "rate": {"same_as": "G"}}
    experiment["model"]["groups"]["C"] = alpha
    for name in ("frequency(I,Lost)", "q(C,2)", "rate(I)"):
        assert (shown(experiment, name) == FINITE) == finite


def test_the_tail_of_a_weibulls_rate():
    """Given K its mean is (n + 1/2) / sum x^K, and K has a weight like exp(g K)."""
    part = {"X": {"rate": "jeffreys", "shape": LOGNORMAL}}
    for ages, expected in (([0.2, 0.5, 0.8], FINITE), ([0.3, 0.4, 0.5], UNKNOWN)):
        assert shown(lives(part, {"node": "X", "lifetimes": ages}), "rate(X)") == expected
    with pytest.raises(InputError, match=r"depends on the unit of time.*improper.*shape: 0"):
        compiled(lives(part, {"node": "X", "lifetimes": [0.002, 0.005, 0.008]}))
    # Per day it is 24^K times that per hour, and a lognormal K gives that no mean.
    hourly = lives({"X": {"rate": gamma(2, 9), "shape": LOGNORMAL, "unit": "hours"}})
    for unit, expected in (("hours", FINITE), ("days", UNKNOWN)):
        hourly["model"]["unit"] = unit
        assert shown(hourly, "rate(X)") == expected


def test_a_prior_that_depends_on_the_unit_is_named():
    def warned(experiment):
        return any("depends on the unit" in text for text in model_warnings(compiled(experiment)))

    assert warned(FAULTS / "unit_of_time.yaml")
    assert not warned(FAULTS / "steep_shape.yaml")
    assert not warned("bearings")
    vague = {"X": {"rate": gamma(0.5, 0.001), "shape": LOGNORMAL}}
    assert warned(lives(vague, {"node": "X", "lifetimes": [900, 1000]}))


MIXED = {
    "A": {"rate": {"u": 1000, "v": [0.002, 0.05]}},
    "B": TIMED,
    "W": {"rate": gamma([2, 3], 900), "shape": {"lognormal": {"mu": [0, 0.5], "sigma": 0.2}}},
    "V": {"like": "W"},
    "D": {"prior": {"s": 5, "t": [0.1, 0.3]}},
    "E": {"like": "D"},
    "With": gate("or", "A", "B", gate("and", "W", "V"), "D"),
    "Against": gate("or", "A", gate("not", "B"), gate("not", "D")),
    "Both": gate("or", gate("and", "A", "D"), gate("xor", "B", "E"), "W"),
}


def test_every_claimed_direction_holds():
    asked = [f"mttf({name})" for name in ("With", "Against", "Both")]
    analysis = compiled(lives(MIXED, ages=[0.5, 30], quantities=asked))
    problem, questions, rng = (
        analysis.plan.problem,
        analysis.plan.questions,
        np.random.default_rng(0),
    )
    laid_out, centre = problem.laid_out(), problem.priors.centre
    x = np.hstack([block.draw(centre[axes], 60, rng) for block, axes, _ in laid_out])
    x[:, problem.columns[0]] += rng.normal(0, 1, (60, 1))
    before, claims = questions.values(x), 0
    for index, (block, _, columns) in enumerate(laid_out):
        worse = x.copy()
        worse[:, columns.start] += 0.2
        if block.width == 2:
            worse[:, columns] -= np.logaddexp.reduce(worse[:, columns], axis=1, keepdims=True)
        change = questions.values(worse) / before - 1
        for k, question in enumerate(questions.asked):
            direction = (question.directions or {}).get(index, 0)
            assert (direction * change[:, k] >= -1e-6).all()
            claims += bool(direction)
    assert claims > 30
    with_all, against = (questions.asked[analysis.question[name]].directions for name in asked[:2])
    assert (with_all[0], with_all[3], against.get(0), against[3]) == (-1, -1, None, 1)


@pytest.mark.slow
def test_a_mean_life_that_peaks_inside_the_set():
    """The mttf is (1 - exp(-100 rate))^2 / rate."""
    result = priorhull.run(FAULTS / "mttf_direction.yaml", QUICK)
    law = stats.gamma(12.5, scale=1e-3)
    peak = integrate.quad(lambda r: math.expm1(-100 * r) ** 2 / r * law.pdf(r), 0, 0.1)[0]
    found = result.quantities["mttf(S)"]
    assert found["mean"][1] == pytest.approx(peak, abs=0.15)
    assert found["outer"]["mean"][1] >= peak - 0.05
    assert result.requirements["mttf(S) < 36"]["verdict"] == "depends on the prior"


@pytest.mark.slow
def test_means_that_the_data_decide():
    rate = np.linspace(1e-6, 0.3, 30_000)
    likelihood = (-np.expm1(-10 * rate)) ** 6 * np.exp(-140 * rate)
    weights = [likelihood * stats.gamma.pdf(50 * rate, 50 * v) for v in (0.01, 0.005)]
    found = bounds(FAULTS / "finite_mean.yaml", "sampler.ess=4000")["mttf(A)"]
    assert_within(found, "mean", [np.average(1 / rate, weights=w) for w in weights])
    found = priorhull.run(FAULTS / "infinite_mean.yaml", QUICK).quantities["mttf(S)"]
    assert (found["infinite_mean"], found["outer"]["mean"][1]) == ([False, True], None)
    assert "infinite_mean_unproved" not in found


@pytest.mark.slow
def test_a_mean_that_is_not_shown_finite_has_no_bound():
    nodes = LIFE_CASES["an index of 1 at the end of a shape's range"][0]
    result = priorhull.run(lives(nodes, quantities=["mttf(S)"]), QUICK)
    found = result.quantities["mttf(S)"]
    assert (found["infinite_mean_unproved"], found["outer"]["mean"][1]) == (True, None)
    assert "to perhaps infinite" in repr(result)
    assert any("was not shown finite" in text for text in result.warnings)


@pytest.mark.slow
def test_draws_do_not_bound_a_mean_with_no_variance():
    """It is 1 / Gamma(1.2), with the mean 5, of which 4,000 draws see about 4."""
    nodes = {"A": {"rate": gamma(0.6, 1)}, "B": {"rate": gamma(0.6, 1)}, "S": gate("or", "A", "B")}
    result = priorhull.run(lives(nodes, quantities=["mttf(S)"]), QUICK)
    assert result.quantities["mttf(S)"]["outer"]["mean"][1] is None
    assert not result.accurate


@pytest.mark.slow
def test_an_infinite_mean_in_a_report_and_a_ranking():
    ranked = 'outputs.rank_priors="mttf(A)"'
    run = command("run", FAULTS / "report_infinite.yaml", "store=s.zarr", ranked, *QUICK)
    assert "infinite before, 18.18 after" in run.out  # 10 / (1.55 - 1)
    assert command("report", "s.zarr").status == 0
    assert " to infinite" in Path("s.html").read_text()
    result = priorhull.load("s.zarr")
    texts = [text.get_text() for text in result.plot("intervals", "mttf(A)").texts]
    assert "upper mean infinite" in texts
    with pytest.raises(InputError, match="is infinite"):
        result.plot("grid", "mttf(A)")


@pytest.mark.slow
def test_a_rare_mean_fails_a_run_only_if_it_was_asked_for():
    result = priorhull.run(FAULTS / "steep_shape.yaml", QUICK)
    assert result.accurate
    assert result.quantities["rate(X)"]["rare_mean"]
    assert "(may be low)" in repr(result)
    with pytest.warns(UserWarning, match="rests on values so rare"):
        asked = priorhull.run(
            FAULTS / "steep_shape.yaml", [*QUICK, "outputs.quantities=['rate(X)']"]
        )
    assert not asked.accurate


@pytest.mark.slow
def test_a_heavy_mean_that_nobody_asked_for():
    """Quadrature gives 1.706e-9, which lies above the rate's 95% quantile."""
    result = priorhull.run(FAULTS / "unasked_mean.yaml", QUICK)
    assert result.accurate
    assert_within(result.quantities["rate(A)"], "mean", [1.706e-9] * 2)


def test_a_common_cause_group_ages():
    """Each member alone has 9 / 11 of the rate, and both together 2 / 11."""
    values = known_values(FAULTS / "group_with_ages.yaml", "outputs.ages=[0,8760,1e6]")
    for age, name in ((0, "0"), (8760, "8760"), (1e6, "1000000")):
        alone, both = (-math.expm1(-2e-6 * age * share / 11) for share in (9, 2))
        assert values[f"P(S=failed)@{name}"] == pytest.approx(both + (1 - both) * alone**2)
    with pytest.raises(InputError, match="in the common-cause group G"):
        compiled(FAULTS / "group_with_ages.yaml", "outputs.quantities=['mttf(S)']")


@pytest.mark.slow
def test_a_weibulls_rate_is_per_a_power_of_time():
    experiment = lives({"A": {"rate": gamma(2, 50), "shape": 2}}, ages=[1])
    result = priorhull.run(experiment, ["+model.unit=hours", "store=s.zarr", *QUICK])
    assert "per hour^K" in repr(result)
    assert command("report", "s.zarr").status == 0
    assert "per hour^K" in Path("s.html").read_text().replace("is per hour^K", "")
