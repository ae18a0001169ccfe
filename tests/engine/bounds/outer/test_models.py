"""Outer bounds on what the differential test cannot solve: rates, alpha factors, ageing, size.

The reference weights draws from each prior by the likelihood. The search is switched off, so
that the attained bounds cannot cover for outer ones that are too narrow.
"""

import itertools

import numpy as np
import pytest
from scipy import special

from priorhull_engine.bounds.outer import prover
from priorhull_engine.bounds.outer.methods.by_boxes import BoxedDraws
from priorhull_engine.bounds.search.searcher import Searcher
from tests import oracle
from tests.differential.comparison import solve
from tests.differential.experiments import experiment as random_experiment
from tests.models import pair, tally

pytestmark = pytest.mark.slow
DRAWS, ERRORS = 200_000, 4.5


def rate_in_a_gate(rng):
    first, second = (
        {"rate": {"u": [50, 500], "v": [1e-3, 4e-3]}},
        {"prior": {"s": 4, "t": [0, 0.2]}},
    )
    experiment = pair(first, second, [tally("C", 2, 15)], "or")
    experiment["model"]["mission_time"] = 24
    priors = itertools.product([50, 150, 500], [1e-3, 4e-3], [1e-9, 0.2])
    for u, v, t in priors:
        a, b = -np.expm1(-24 * rng.gamma(u * v, 1 / u, DRAWS)), rng.beta(4 * t, 4 - 4 * t, DRAWS)
        f = a + b - a * b
        yield experiment, "P(C=failed)", f, f**2 * (1 - f) ** 13


def common_cause(rng):
    alpha, total = {"s": [2, 20], "t": {1: [0.7, 0.95]}}, {"s": 10, "t": [0.05, 0.2]}
    group = {"members": ["A", "B"], "alpha": alpha, "prior": total}
    model = {"groups": {"G": group}, "nodes": {"C": {"gate": "and", "inputs": ["A", "B"]}}}
    for s, t, mean in itertools.product([2, 6, 20], [0.7, 0.95], [0.05, 0.2]):
        both, p = rng.beta(s - s * t, s * t, DRAWS), rng.beta(10 * mean, 10 - 10 * mean, DRAWS)
        alone, common = p * (1 - both) / (1 + both), p * 2 * both / (1 + both)
        f = common + (1 - common) * alone**2
        yield {"model": model, "data": [tally("C", 1, 20)]}, "P(C=failed)", f, f * (1 - f) ** 19


def ageing(rng):
    intercept, slope = {"mean": [-3, -2], "sd": 0.7}, {"mean": [0, 0.1], "sd": 0.05}
    part = {"logistic": {"intercept": {"normal": intercept}, "slope": {"normal": slope}}}
    experiment = pair(part, {"p": 0.05}, [tally("C", 3, 15, age=8)], "or", outputs={"ages": [12]})
    for first, second in itertools.product(intercept["mean"], slope["mean"]):
        a, b = rng.normal(first, 0.7, DRAWS), rng.normal(second, 0.05, DRAWS)
        tested, f = (0.05 + 0.95 * special.expit(a + age * b) for age in (8, 12))
        yield experiment, "P(C=failed)@12", f, tested**3 * (1 - tested) ** 12


def with_xor(rng):
    names = [f"P{k}" for k in range(7)]
    nodes = {name: {"prior": {"s": 20, "t": [0.02, 0.05]}} for name in names}
    nodes |= {"L": {"gate": "or", "inputs": names[:4]}, "R": {"gate": "or", "inputs": names[4:]}}
    nodes["C"] = {"gate": "xor", "inputs": ["L", "R"]}
    experiment = {"model": {"nodes": nodes}, "data": [tally("C", 6, 30)]}
    for ends in itertools.product([0.02, 0.05], repeat=2):
        t = np.repeat(ends, [4, 3])
        works = rng.beta(20 - 20 * t, 20 * t, (DRAWS, 7))
        left, right = works[:, :4].prod(axis=1), works[:, 4:].prod(axis=1)
        f = left * (1 - right) + right * (1 - left)
        yield experiment, "P(C=failed)", f, f**6 * (1 - f) ** 24


def weighted(values, weights):
    """A mean and its standard error."""
    mean = values @ weights / weights.sum()
    return mean, np.linalg.norm((values - mean) * weights) / weights.sum()


@pytest.mark.parametrize(
    ("case", "effort"),
    [
        (rate_in_a_gate, 0),
        (rate_in_a_gate, 0.5),
        (common_cause, 0.5),
        (ageing, 0.25),
        (with_xor, 0.1),
    ],
)
@pytest.mark.long
@pytest.mark.parametrize("methods", [prover.METHODS, [BoxedDraws]], ids=["all", "boxes"])
def test_no_prior_passes_an_outer_bound(case, effort, methods, monkeypatch):
    monkeypatch.setattr(prover, "METHODS", methods)
    posteriors = list(case(np.random.default_rng(0)))
    experiment, name, *_ = posteriors[0]
    monkeypatch.setattr(Searcher, "extremes", lambda own, *_: own.plan.problem.priors.centre[None])
    monkeypatch.setattr(Searcher, "beyond", lambda *_: None)
    settings = f"proof.effort={effort}", "grid.levels=2", f"outputs.require={name} < 0.15"
    result = solve(experiment, *settings, f"outputs.quantities=[{name}]")
    outer, required = result["quantities"][name]["outer"], result["requirements"][f"{name} < 0.15"]
    assert result["accurate"]
    # The whole range would pass all that follows.
    assert outer["mean"][1] < 2.5 * max(weighted(f, w)[0] for *_, f, w in posteriors)
    assert outer["interval"][1] < 0.9

    def assert_between(found, ends, errors=(0, 0)):
        margins = ERRORS * np.hypot(found[1], errors) + 1e-4
        assert ends[0] - margins[0] <= found[0] <= ends[1] + margins[1]

    first, last = np.add(
        outer["interval"], ERRORS * np.multiply(outer["error"]["interval"], (-1, 1))
    )
    for *_, f, weights in posteriors:
        assert_between(weighted(f, weights), outer["mean"], outer["error"]["mean"])
        assert_between(weighted(f < first, weights), (0, 0.05))
        assert_between(weighted(f > last, weights), (0, 0.05))
        chance = weighted(f < 0.15, weights)
        assert_between(chance, required["outer_probability"], required["outer_error"])
        for x, *ends in list(zip(*outer["cdf"].values(), strict=True))[::20]:
            assert_between(weighted(f <= x, weights), ends)


def test_the_proof_finds_what_a_blind_search_has_missed(monkeypatch):
    monkeypatch.setattr(Searcher, "extremes", lambda own, *_: own.plan.problem.priors.centre[None])
    part = {"prior": {"s": 2, "t": [0.05, 0.6]}}
    experiment = pair(part, part, [tally("C", 2, 10)], "or")
    exact = oracle.series_bounds([[(0.1, 1.9), (1.2, 0.8)]] * 2, 2, 10)[0]
    blind, led = (
        solve(experiment, f"proof.effort={effort}")["quantities"]["P(C=failed)"]
        for effort in (0, 1)
    )
    assert blind["mean"][1] < 0.9 * exact[1] < blind["outer"]["mean"][1]
    assert led["mean"] == pytest.approx(exact, rel=1e-6)
    assert led["outer"]["mean"] == pytest.approx(exact, rel=0.02)


def test_rounding_in_a_complement_is_no_contradiction():
    """An outer bound of 1 - 1e-16 for failing says nothing against a chance of 0 of working."""
    result = solve(random_experiment(142), "proof.effort=0", "sampler.ess=1000")
    working = result["quantities"]["P(C=working)"]
    assert (working["mirror"], working["outer"]["mean"][0], result["accurate"]) == (True, 0, True)
