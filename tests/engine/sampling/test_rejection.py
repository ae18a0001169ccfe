"""Draws by rejection: their law, their bound, and where chains take over."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from scipy import stats

import priorhull
from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.sampling.rejection import rejection
from tests.models import beta, compiled, pair, tally

COUNT = 20_000
# A is a factor of the top event's success, so those successes go into its own counts.
SERIES = {
    "model": {
        "nodes": {
            "A": beta(0.6, 9),
            "B": {"rate": {"gamma": {"shape": 2, "rate": 8}}, "mission_time": 1},
            "C": beta(2, 5),
            "Both": {"gate": "and", "inputs": ["B", "C"]},
            "Top": {"gate": "or", "inputs": ["A", "Both"]},
        }
    },
    "data": [tally("A", 1, 12), tally("Top", 2, 9), tally("Top", 1, 6), tally("Both", 1, 4)],
}


def sampler(experiment, *overrides):
    problem = compiled(experiment, *overrides).plan.problem
    (part,) = problem.parts
    return rejection(problem, part), problem.priors.centre


def resampled(rng):
    """From the priors, by their whole likelihood: the chance of A, the rate of B, that of C."""
    a, rate, c = rng.beta(0.6, 9, 10**6), rng.gamma(2, 1 / 8, 10**6), rng.beta(2, 5, 10**6)
    both = -np.expm1(-rate) * c
    top = 1 - (1 - a) * (1 - both)
    weights = a * (1 - a) ** 11 * top**3 * (1 - top) ** 12 * both * (1 - both) ** 3
    return np.column_stack([a, rate, c])[rng.random(10**6) * weights.max() < weights]


def test_the_draws_follow_the_posterior_and_their_shapes_have_its_means():
    (way, centre), rng = sampler(SERIES), np.random.default_rng(0)
    reference, (x, shapes) = resampled(rng), way.draw(centre, COUNT, 0.1, rng)

    def least_p_value(x):
        pairs = zip(np.exp(x[:, [0, 2, 3]]).T, reference.T, strict=True)
        return min(stats.ks_2samp(*each).pvalue for each in pairs)

    assert least_p_value(x) > 1e-4
    assert (
        least_p_value(replace(way, log_peak=way.log_peak - 3).draw(centre, COUNT, 1, rng)[0]) < 1e-4
    )
    for column, own in ((0, reference[:, 0]), (3, reference[:, 2])):
        means = shapes[:, column] / shapes[:, column : column + 2].sum(axis=1)
        error = np.hypot(means.std() / COUNT**0.5, own.std() / len(own) ** 0.5)
        assert means.mean() == pytest.approx(own.mean(), abs=4.5 * error)


@pytest.mark.parametrize("experiment", [SERIES, "cooling_system", "multistate_idm"])
def test_no_proposal_passes_the_bound_and_some_come_near_it(experiment):
    way, centre = sampler(experiment)
    logs = way._proposed(centre, 100_000, np.random.default_rng(0))[2]
    assert -0.2 < logs.max() <= 1e-12


def test_records_of_several_nodes_make_one_tally():
    records = [("failed", "failed", 1), ("failed", "working", 2), ("working", "working", 7)]
    rows = [{"observed": {"A": a, "C": c}, "count": n} for a, c, n in records]
    experiment = pair(SERIES["model"]["nodes"]["B"], beta(2, 2), [])
    problem = compiled(experiment | {"data": rows}).plan.problem
    assert [sorted(each.values()) for each in problem.tallies] == [[1, 2, 7]]


def test_it_is_not_tried_on_a_likelihood_with_no_known_peak():
    weibull = {"rate": {"gamma": {"shape": 2, "rate": 8}}, "shape": 2}
    lives = pair(
        weibull, weibull, [{"node": "C", "lifetimes": [1, 2]}], "or", outputs={"ages": [1]}
    )
    assert sampler(lives)[0] is None


def rate_in_a_gate(v):
    rate = {"rate": {"u": 20, "v": v}, "mission_time": 1}
    return pair(rate, {"p": 0.01}, [tally("C", 12, 40)], "or")


@pytest.mark.parametrize(("v", "independent"), [(0.3, True), (0.002, False)])
def test_chains_take_over_where_the_priors_do_not_expect_the_data(v, independent):
    plan = compiled(rate_in_a_gate(v), "sampler.ess=1000").plan
    draws, found = plan.run(plan.problem.priors.centre, BOUND)
    assert (draws.independent, len(draws.x)) == (independent, 1000 if independent else 2000)
    assert found.ess >= 1000


@pytest.mark.slow
def test_one_group_of_a_store_holds_runs_of_both_kinds():
    settings = {"sampler.ess": 1000, "proof.effort": 0, "store": "s.zarr"}
    first = priorhull.run(rate_in_a_gate([0.002, 0.3]), settings).to_dict()["quantities"]
    runs = xarray.open_zarr("s.zarr", group="posterior", consolidated=False)
    steps = runs["diagnostics"].sel(diagnostic="steps").values
    assert (steps == 0).any()
    assert (steps > 0).any()
    assert np.isfinite(runs["draws"].values).all()
    again = priorhull.load("s.zarr").reduce(["outputs.level=0.9"]).to_dict()["quantities"]
    for key in ("mean", "interval", "error"):
        assert again["rate(A)"][key] == first["rate(A)"][key]


def test_betas_that_are_drawn_in_one_call_are_those_of_their_blocks():
    nodes = {f"A{k}": beta(0.3 + k, 90) for k in range(11)}
    nodes["Top"] = {"gate": "atleast", "k": 2, "inputs": list(nodes)}
    way, centre = sampler({"model": {"nodes": nodes}, "data": [tally("Top", 1, 9)]})
    rng = np.random.default_rng(0)
    one_by_one = np.hstack([block.draw(own, 100, rng) for block, own in way._priors(centre)])
    assert np.array_equal(way._proposed(centre, 100, np.random.default_rng(0))[0], one_by_one)
