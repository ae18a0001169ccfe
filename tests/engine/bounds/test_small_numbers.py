"""Known chances, their products and their complements keep their relative precision."""

import math

import pytest
from scipy import stats

import priorhull
from priorhull_engine.sampling.routes import auto
from tests.models import beta, pair, tally

SIZES = [1e-6, 1e-17, 1e-40, 1e-100]


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def quantities(nodes, data=(), *overrides, **more):
    experiment = {"model": {"nodes": nodes}, "data": list(data), **more}
    result = priorhull.run(experiment, ["cluster=inline", *overrides])
    assert result.accurate
    return result.quantities


def gate(kind, *inputs):
    return {"gate": kind, "inputs": list(inputs)}


@pytest.mark.parametrize("p", SIZES)
def test_products_and_complements_of_known_chances(p):
    nodes = {"A": {"p": p}, "B": {"p": 2 * p}, "C": {"p": 3 * p}, "All": gate("and", "A", "B", "C")}
    nodes |= {"None": gate("not", "All"), "Two": gate("atleast", "A", "B", "C") | {"k": 2}}
    found = quantities(nodes, outputs={"quantities": ["P(A=failed|Two=failed)"]})
    assert found["P(All=failed)"]["mean"] == close([6 * p**3] * 2)
    assert found["P(None=working)"]["interval"] == close([6 * p**3] * 2)
    assert found["P(Two=failed)"]["mean"] == close([11 * p**2 - 12 * p**3] * 2)
    assert found["P(A=failed|Two=failed)"]["mean"] == close([(5 - 6 * p) / (11 - 12 * p)] * 2)


def table(both, one, neither):
    whens = [["failed"] * 2, ["failed", "working"], ["working", "failed"], ["working"] * 2]
    rows = zip(whens, (both, one, one, neither), strict=True)
    return {"inputs": ["A", "B"], "table": [{"when": when, "p": p} for when, p in rows]}


@pytest.mark.slow
@pytest.mark.parametrize("p", [*SIZES, 1e-290])
@pytest.mark.parametrize("state", ["failed", "working"])
def test_a_table_of_tiny_chances_is_not_taken_as_monotone(p, state):
    part = {"prior": {"s": 2, "t": [0.1, 0.9]}}
    top = table(*({state: k * p} for k in (1, 9, 1)))
    found = quantities({"A": part, "B": part, "Top": top})[f"P(Top={state})"]
    assert found["mean"] == close([2.44 * p, 7.56 * p])
    assert found["extremes"] == "best found"
    assert found["outer_mean"] == close([2.44 * p, 7.56 * p])


@pytest.mark.slow
@pytest.mark.parametrize("p", SIZES)
@pytest.mark.parametrize("s", [2, [0, 2]])
@pytest.mark.usefixtures("brief_proofs")
def test_a_limit_leaves_the_known_chance_and_no_trace_of_its_own(p, s):
    nodes = {"A": {"prior": {"s": s}}, "B": {"prior": {"s": s}}, "K": {"p": p}}
    nodes |= {"One": gate("or", "A", "K"), "Two": gate("or", "A", "B", "K")}
    found = quantities(nodes, [tally("A", 0, 3), tally("B", 0, 3)])
    assert found["P(A=failed)"]["mean"][0] == 0
    for name in ("P(One=failed)", "P(Two=failed)"):
        for key in ("mean", "interval", "outer_mean"):
            assert found[name][key][0] == close(p)


@pytest.mark.parametrize("route", ["mixture", "chains", "emcee"])
@pytest.mark.parametrize("p", [1e-17, 1e-250])
def test_a_tiny_known_factor_scales_the_answer_on_every_route(route, p, monkeypatch):
    """Only A can explain the failure, so it becomes a Beta(3, 5)."""
    if route == "chains":
        monkeypatch.setattr(auto, "expand", lambda *_: None)
    nodes = {"A": beta(2, 5), "K": {"p": p}, "B": beta(1, 1), "Rare": gate("and", "B", "K")}
    nodes |= {"Either": gate("or", "A", "Rare"), "Both": gate("and", "A", "K")}
    settings = ["sampler=emcee", "sampler.ess=2000"] * (route == "emcee")
    found = quantities(nodes, [tally("Either", 1, 1)], *settings)["P(Both=failed)"]
    assert abs(found["mean"][0] - 3 / 8 * p) <= 4.5 * found["error"]["mean"][0] + 1e-12 * p
    assert found["interval"] == close(p * stats.beta.ppf([0.05, 0.95], 3, 5), rel=0.15)


@pytest.mark.parametrize("t", [1e-20, 1e-200])
def test_tiny_prior_means_are_searched_like_any_others(t):
    part = {"prior": {"s": [1, 4], "t": [t, 3 * t]}}
    experiment = pair(part, {"prior": {"s": 2, "t": [t, 5 * t]}}, [tally("C", 0, 4)], "or")
    found = quantities(experiment["model"]["nodes"], experiment["data"])
    assert found["P(C=failed)"]["mean"] == close([t / 5 + t / 3, 1.5 * t + 5 * t / 3])


def test_tiny_ends_among_three_states():
    t = {"bad": [1e-22, 1e-20], "poor": [1e-19, 1e-18]}
    found = quantities({"A": {"states": ["bad", "poor", "good"], "prior": {"s": 2, "t": t}}})
    for state, ends in t.items():
        assert found[f"P(A={state})"]["mean"] == close(ends)


def test_a_rare_survival_and_a_rare_breach_of_a_requirement():
    nodes = {"R": {"rate": 1, "mission_time": 600}, "A": beta(1, 99)}
    experiment = {"model": {"nodes": nodes}, "outputs": {"require": ["P(A=failed) > 0.9"]}}
    result = priorhull.run(experiment, ["cluster=inline"])
    assert result.quantities["P(R=working)"]["mean"] == close([math.exp(-600)] * 2)
    assert result.requirements["P(A=failed) > 0.9"]["probability"] == close([1e-99] * 2)


def test_a_tiny_state_is_filled_beside_one_that_is_less_tiny():
    states, t = ["red", "amber", "green"], {"red": [0, 2e-12], "amber": [0, 9e-15]}
    rows = [{"when": [state], "p": int(state != "green")} for state in states]
    nodes = {
        "A": {"states": states, "prior": {"s": 2, "t": t}},
        "S": {"inputs": ["A"], "table": rows},
    }
    found = quantities(nodes)["P(S=failed)"]
    assert (found["mean"][1], found["outer_mean"][1]) == close([2.009e-12] * 2)


def test_a_high_power_of_a_well_tested_part():
    members = [f"M{k}" for k in range(30)]
    model = {
        "groups": {"G": {"members": members, "identical": "jeffreys"}},
        "nodes": {"S": gate("and", *members)},
    }
    result = priorhull.run(
        {"model": model, "data": [tally("M0", 10**9, 10**12)]}, ["cluster=inline"]
    )
    mean = math.prod((1e9 + 0.5 + k) / (1e12 + 1 + k) for k in range(30))
    assert result.quantities["P(S=failed)"]["outer_mean"] == close([mean] * 2)
