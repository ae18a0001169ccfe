"""Verdicts and rankings against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import priorhull
from priorhull.findings.verdicts import verdict
from priorhull.reading.shipped import examples
from priorhull_engine.bounds.plan import BOUND
from tests import oracle
from tests.models import beta, compiled, pair, tally

pytestmark = pytest.mark.usefixtures("brief_proofs")

SETS = {"A": (3, (0.1, 0.8)), "B": (2, (0.3, 0.5))}
COUNTS = {"A": (2, 6), "B": (9, 30), "C": (1, 8)}
PAIR = pair(
    *({"prior": {"s": s, "t": t}} for s, t in SETS.values()),
    [tally(n, *e) for n, e in COUNTS.items()],
)


def posteriors(ts=None, **more):
    """The exact ones at the corners of the set, with `more` failures and trials by node."""
    counts = {name: np.add(each, more.get(name, 0)) for name, each in COUNTS.items()}
    for corner in itertools.product(
        *({name: t for name, (_, t) in SETS.items()} | (ts or {})).values()
    ):
        shapes = [
            (s * t + counts[n][0], s * (1 - t) + counts[n][1] - counts[n][0])
            for (n, (s, _)), t in zip(SETS.items(), corner, strict=True)
        ]
        yield oracle.ParallelPair(*shapes, counts["C"][0], counts["C"][1] - counts["C"][0])


def width(found):
    found = list(found)
    return found[-1].quantile("C", 0.95) - found[0].quantile("C", 0.05)


def test_verdicts():
    asked = {
        "P(C=failed) < 0.3": "met",
        "P(C=failed)<0.19": "depends on the prior",
        "P(C=failed) <= 0.05": "not met",
        "P(C=working) > 0.7": "met",
    }
    found = priorhull.run(PAIR | {"outputs": {"require": list(asked)}}).requirements
    for (name, expected), limit in zip(asked.items(), (0.3, 0.19, 0.05, 0.3), strict=True):
        chances = [each.cdf("C", limit) for each in posteriors()]
        assert found[name]["verdict"] == expected
        assert (
            np.abs(np.subtract(found[name]["probability"], [min(chances), max(chances)]))
            < 4.5 * np.array(found[name]["error"])
        ).all()


def test_verdicts_in_closed_form():
    experiment = {
        "model": {"nodes": {"A": {"prior": {"s": 2}}, "K": {"p": 0.2}}},
        "data": [tally("A", 0, 20)],
    }
    found = priorhull.run(
        experiment
        | {"outputs": {"require": ["P(A=failed) < 0.1", "P(K=failed) <= 0.2", "P(K=failed) < 0.2"]}}
    )
    assert found.requirements["P(A=failed) < 0.1"]["probability"] == pytest.approx(
        [stats.beta.cdf(0.1, 2, 20), 1]
    )
    assert [each["verdict"] for each in found.requirements.values()] == [
        "depends on the prior",
        "met",
        "not met",
    ]


def test_the_age_at_which_a_requirement_stops_being_met():
    line = {
        "intercept": {"normal": {"mean": [-5, -4], "sd": 0.3}},
        "slope": {"normal": {"mean": 0.2, "sd": 0.03}},
    }
    experiment = {
        "model": {"nodes": {"X": {"logistic": line}}},
        "outputs": {"ages": [2, 12], "require": ["P(X=failed) < 0.1"]},
    }
    found = priorhull.run(experiment).requirements["P(X=failed) < 0.1"]
    exact = optimize.brentq(
        lambda age: (
            stats.norm.cdf(special.logit(0.1), -4 + 0.2 * age, np.hypot(0.3, 0.03 * age)) - 0.9
        ),
        0,
        12,
    )
    assert found["met_until"] == pytest.approx(exact, abs=0.2)
    assert (found["at"]["2"]["verdict"], found["at"]["12"]["verdict"], found["verdict"]) == (
        "met",
        "not met",
        "not met",
    )


def test_the_ranking_of_priors():
    found = priorhull.run(PAIR, ["outputs.rank_priors=P(C=failed)"]).to_dict()["prior_ranking"][
        "priors"
    ]
    exact = {
        name: width(posteriors()) - width(posteriors({name: [np.mean(t)]}))
        for name, (_, t) in SETS.items()
    }
    assert [each["prior"] for each in found] == sorted(exact, key=exact.get, reverse=True)
    for each in found:
        assert each["narrowing"]["interval"] == pytest.approx(
            exact[each["prior"]], abs=4.5 * 2**0.5 * np.hypot(*each["error"]["interval"])
        )


@pytest.mark.slow
def test_the_ranking_of_tests():
    result = priorhull.run(PAIR, ["outputs.rank_tests=P(C=failed)", "outputs.further_tests=6"])
    (centre,) = posteriors({name: [np.mean(t)] for name, (_, t) in SETS.items()})
    rng = np.random.default_rng(0)
    m = rng.choice(len(centre.weights), 200_000, p=centre.weights)
    a, b = (rng.beta(x[m], y[m]) for x, y in (centre.first, centre.second))
    exact = {
        node: sum(
            stats.binom.pmf(k, 6, p).mean() * width(posteriors(**{node: (k, 6)})) for k in range(7)
        )
        for node, p in {"A": a, "B": b, "C": a * b}.items()
    }
    found = {
        each["node"]: each["expected_width"] for each in result.to_dict()["test_ranking"]["nodes"]
    }
    assert list(found) == sorted(exact, key=exact.get)
    assert found == pytest.approx(exact, rel=0.025)


def test_the_ranking_of_tests_where_a_failure_would_wake_a_vanished_prior():
    experiment = {
        "model": {"nodes": {"A": {"prior": {"s": 2}}, "Other": beta(1, 1)}},
        "data": [tally("A", 0, 5)],
    }
    found = priorhull.run(experiment, ["outputs.rank_tests=P(A=failed)"]).to_dict()["test_ranking"][
        "nodes"
    ]
    k = np.arange(11)
    widths = stats.beta.ppf(0.95, k + 2, 15 - k) - np.nan_to_num(stats.beta.ppf(0.05, k, 17 - k))
    assert found[0]["expected_width"] == pytest.approx(
        stats.betabinom.pmf(k, 10, 1, 6) @ widths, rel=0.025
    )
    assert (found[1]["node"], found[1]["narrowing"]) == ("Other", 0)


def conflicts(experiment):
    return {
        (each["kind"], each["subject"]): each["probability"]
        for each in priorhull.run(experiment, ["proof.effort=0"]).to_dict()["conflicts"]
    }


def test_data_that_contradict_their_prior_set():
    nodes = {
        "A": {"prior": {"s": [10, 30], "t": [0.01, 0.05]}},
        "K": {"p": 0.001},
        "R": {"rate": {"u": 100, "v": [0.1, 0.2]}},
        "Free": {"prior": {"s": 2}},
    }
    data = [
        tally("A", 9, 20),
        tally("K", 2, 10),
        {"node": "R", "failures": 1, "exposure": 100},
        tally("Free", 20, 20),
    ]
    expected = {
        ("prior", "A"): stats.betabinom.sf(8, 20, 0.5, 9.5),
        ("prior", "K"): stats.binom.sf(1, 10, 0.001),
        ("prior", "R.rate"): stats.nbinom.cdf(1, 10, 0.5),
    }
    assert conflicts({"model": {"nodes": nodes}, "data": data}) == pytest.approx(expected, rel=1e-3)


def test_system_tests_that_contradict_the_parts():
    parts, loose = [tally("A", 1, 40), tally("B", 2, 40)], {"prior": {"s": 2}}
    assert list(conflicts(pair(loose, loose, [*parts, tally("C", 5, 20)]))) == [("system", "C")]
    assert not conflicts(pair(loose, loose, [*parts, tally("C", 1, 20)]))


@pytest.mark.slow
def test_no_example_is_in_conflict():
    for name in (
        "binary_conditional_data",
        "four_trains_rates",
        "multistate_fault_tree",
        "mission",
        "parallel_independent",
    ):
        assert not conflicts(examples()[name]), name


def test_a_requirement_with_no_estimate_is_not_called_met():
    analysis = compiled(PAIR | {"outputs": {"require": ["P(C=failed) < 0.3"]}})
    plan, (requirement,) = analysis.plan, analysis.experiment.outputs.requirements
    draws, diagnostics = plan.run(plan.problem.priors.centre, BOUND)
    for x, expected in ((draws.x, "met"), (draws.x * np.nan, "depends on the prior")):
        envelope = plan.summarise(replace(draws, x=x), diagnostics)[0]
        found = verdict(analysis, envelope, requirement, requirement.quantities)
        assert found["verdict"] == expected
    assert found["probability"] == [0, 1]


def test_an_improper_prior_has_no_bounds_before_its_exposure():
    experiment = {
        "model": {"nodes": {"R": {"rate": {"gamma": {"shape": 0.5, "rate": [0, 10]}}}}},
        "data": [{"node": "R", "failures": 1, "exposure": 30}],
        "outputs": {"history": 1},
    }
    history = priorhull.run(experiment).to_dict()["history"]
    before, after = (each["quantities"]["rate(R)"]["mean"] for each in history)
    assert before == [pytest.approx(0.05), None]
    assert after == pytest.approx([1.5 / 40, 1.5 / 30])
