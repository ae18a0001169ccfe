"""Lives and evidence whose numbers lie beyond a double, and changes of the unit of time."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import priorhull
from priorhull import InputError
from priorhull_engine.priors.populations.lognormal import LognormalPopulation
from priorhull_engine.priors.populations.parameter import Parameter
from tests.models import assert_within, beta, bounds, compiled, known_values, tally
from tests.pipeline.model.test_lifetimes import assert_like, gamma, lives
from tests.pipeline.model.test_tails import FAULTS, QUICK, gate

STEEP = np.array([0.968, 0.985, 0.994, 1.001, 1.006, 1.011, 1.016, 1.024])
SHAPES = {
    "lognormal": (
        {"lognormal": {"median": 30, "error_factor": 3}},
        stats.lognorm(math.log(3) / stats.norm.ppf(0.95), scale=30),
    ),
    "uniform": ({"uniform": [0, 150]}, stats.uniform(0, 150)),
    "gamma": (gamma(2, 0.05), stats.gamma(2, scale=20)),
    "normal": ({"normal": {"mean": 50, "sd": 30}}, stats.norm(50, 30)),
}


def shape_weights(k, ages, a=0.0):
    """With a rate like rate^(a - 1) integrated out."""
    logs = np.log(ages)
    exposure = special.logsumexp(k[:, None] * logs, axis=1)
    return np.exp(len(ages) * np.log(k) + k * logs.sum() - (len(ages) + a) * exposure), exposure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "unit"),
    [
        *(("lognormal", unit) for unit in (1e-40, 1, 1e6, 1e40)),
        *((name, 1e20) for name in [*SHAPES][1:]),
    ],
)
def test_a_steep_shape_in_any_unit(family, unit):
    prior, law = SHAPES[family]
    row = {"node": "X", "lifetimes": (STEEP * unit).tolist()}
    asked = {"ages": [0.99 * unit], "quantities": ["mttf(X)"]}
    result = priorhull.run(lives({"X": {"rate": gamma(0, 0), "shape": prior}}, row, **asked), QUICK)
    assert result.accurate, result.warnings
    k = np.linspace(0.5, 300, 6000)
    weights, exposure = shape_weights(k, STEEP)
    weights *= law.pdf(k)
    assert_like(result.quantities["shape(X)"], k, weights)
    hazards = stats.gamma.ppf(np.linspace(0.0005, 0.9995, 1000), 8)[:, None] * np.exp(-exposure)
    everywhere = np.broadcast_to(weights, hazards.shape)
    failed = next(found for name, found in result.quantities.items() if "=failed" in name)
    assert_like(failed, -np.expm1(-hazards * 0.99**k), everywhere)
    mean_lives = (special.gamma(1 + 1 / k) * hazards ** (-1 / k)).ravel()
    order = np.argsort(mean_lives)
    ends = np.interp(
        [0.05, 0.95], everywhere.ravel()[order].cumsum() / everywhere.sum(), mean_lives[order]
    )
    assert_within(result.quantities["mttf(X)"], "interval", ends * unit)


@pytest.mark.slow
def test_lives_shorter_than_the_unit():
    result = priorhull.run(FAULTS / "short_lives.yaml", QUICK)
    assert result.accurate
    assert_within(result.quantities["rate(X)"], "mean", [4.287] * 2)
    assert_within(result.quantities["rate(X)"], "interval", [1.50, 8.75])


@pytest.mark.slow
def test_a_prior_that_depends_on_the_unit_is_followed_as_stated():
    result = priorhull.run(FAULTS / "unit_of_time.yaml", QUICK)
    k = np.linspace(0.05, 20, 4000)
    weights = shape_weights(k, STEEP * 1e6, 0.5)[0] * SHAPES["lognormal"][1].pdf(k)
    assert_like(result.quantities["shape(X)"], k, weights)
    assert result.accurate


def in_unit(unit):
    """A system of every family of rate, with each time multiplied by `unit`."""
    nodes = {
        "A": {"rate": gamma(3, 200 * unit**2), "shape": 2},
        "B": {"rate": {"lognormal": {"median": 0.02 / unit, "error_factor": 3}}},
        "C": {"rate": {"uniform": [0, 0.1 / unit]}},
        "D": {"rate": 0.001 / unit**1.5, "shape": 1.5},
        "S": gate("or", "A", gate("and", "B", "C"), "D"),
    }
    rows = [
        {"node": "A", "lifetimes": [9 * unit], "between": [[4 * unit, 8 * unit]]},
        {"node": "B", "lifetimes": [30 * unit] * 12},
        {"node": "S", "lifetimes": [6 * unit], "survived": [7 * unit]},
    ]
    asked = ["mttf(S)", f"P(S=failed)@{2 * unit}..{5 * unit}"]
    return lives(nodes, *rows, ages=[5 * unit], quantities=asked)


@pytest.mark.slow
def test_a_change_of_unit_changes_no_chance():
    plain = bounds(in_unit(1.0), "sampler.ess=2000")
    for unit in (1e-40, 1e40):
        scaled = bounds(in_unit(unit), "sampler.ess=2000")
        for (name, before), after in zip(plain.items(), scaled.values(), strict=True):
            factor = unit if "mttf" in name else 1.0
            for key in () if "rate" in name else ("mean", "interval"):
                slack = 4.5 * factor * np.array(before["error"][key])
                assert_within(after, key, factor * np.array(before[key]), slack=slack)


def test_many_short_lives():
    row = {"node": "A", "lifetimes": [0.1] * 400}
    assert known_values(lives({"A": {"rate": gamma(1, 1)}}, row))["rate(A)"] == pytest.approx(
        401 / 41
    )


@pytest.mark.parametrize(("age", "said"), [(1e-40, "underflow"), (1e40, "overflows")])
def test_an_exposure_beyond_a_double_is_refused(age, said):
    with pytest.raises(InputError, match=f"{said}. Give the ages in a unit"):
        compiled(lives({"A": {"rate": "jeffreys", "shape": 10}}, {"node": "A", "lifetimes": [age]}))


def test_an_old_survivor():
    values = known_values(FAULTS / "old_survivor.yaml")
    expected = -math.expm1(-(30.01**2 - 900) - 0.005)
    assert values["P(S=failed)@30..30.01"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_an_old_survivor_with_an_unknown_part():
    nodes = {"A": {"rate": 1, "shape": 2}, "B": {"rate": gamma(2, 1)}, "S": gate("or", "A", "B")}
    found = bounds(lives(nodes, ages=[1], quantities=["P(S=working)@30..30.1"]))
    assert_within(found["P(S=working)@30..30.1"], "mean", [math.exp(900 - 30.1**2) / 1.1**2] * 2)


def rare_evidence(cause):
    """Each alarm is twice as likely if the cause has failed, which makes that 16 times likelier."""
    table = [{"when": "failed", "p": 2e-90}, {"when": "working", "p": 1e-90}]
    alarms = {f"A{k}": {"inputs": ["C"], "table": table} for k in range(4)}
    name = f"P(C=failed|{','.join(f'{alarm}=failed' for alarm in alarms)})"
    return lives({"C": cause} | alarms, quantities=[name]), name


def test_evidence_with_a_chance_of_1e_360():
    experiment, name = rare_evidence({"p": 0.1})
    assert known_values(experiment)[name] == pytest.approx(1.6 / 2.5, rel=1e-9)
    nodes = {f"A{k}": {"p": 1e-90} for k in range(5)} | {"C": {"p": 3e-90}}
    nodes["S"] = gate("and", *list(nodes)[:3], gate("or", "A3", "C"))
    values = known_values(lives(nodes, quantities=["P(C=failed|S=failed)"]))
    assert values["P(C=failed|S=failed)"] == pytest.approx(0.75, rel=1e-9)


@pytest.mark.slow
def test_such_evidence_about_an_unknown_chance():
    experiment, name = rare_evidence(beta(1, 1))
    mean = integrate.quad(lambda p: 16 * p / (15 * p + 1), 0, 1)[0]
    assert_within(bounds(experiment)[name], "mean", [mean] * 2)


def test_data_that_are_only_very_unlikely_are_not_refused():
    nodes = {"A": {"rate": 1, "shape": 2}, "B": {"rate": gamma(2, 1)}, "S": gate("or", "A", "B")}
    for row in ({"node": "S", "survived": [30]}, tally("S", 0, 1, age=30)):
        found = bounds(lives(nodes, row, ages=[1]), "sampler.ess=2000")
        assert_within(found["rate(B)"], "mean", [2 / 31] * 2)


@pytest.mark.parametrize("sigma", [0.1, 1, 3, 6, 30, 1000])
@pytest.mark.parametrize("failures", [0, 0.5, 3, 200])
def test_a_lognormal_members_likelihood(sigma, failures):
    population = LognormalPopulation(parameters=(Parameter(None),) * 2, data=np.zeros((2, 1)))
    for mu in (-4 * sigma, -sigma, 0.0, 2.0):
        x = np.union1d(
            np.linspace(mu - 9 * sigma, min(mu + 9 * sigma, 9), 200_001),
            np.linspace(-60, 9, 100_001),
        )
        logs = failures * x - np.exp(x) + stats.norm.logpdf(x, mu, sigma)
        expected = logs.max() + math.log(np.trapezoid(np.exp(logs - logs.max()), x))
        found = population.log_marginals(
            *np.reshape([sigma, mu], (2, 1, 1)), np.full(1, failures * 1.0), np.ones(1)
        )
        assert found.item() - math.log(2 * math.pi) / 2 == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("subject", ["A", "S"])
def test_a_life_that_a_double_cannot_hold_bounds_nothing(subject):
    """At v = 0 the rate is 0, and every quantile of the mean life is infinite."""
    nodes = {"A": {"rate": {"u": 100, "v": [0, 0.05]}, "shape": 2}, "B": {"rate": 1}}
    nodes["S"] = gate("and", "A", "B")
    result = priorhull.run(lives(nodes, ages=[1], quantities=[f"mttf({subject})"]), QUICK)
    found = result.quantities[f"mttf({subject})"]
    assert (found["interval"][1], found["outer"]["interval"][1]) == (None, None)
    assert "to out of range" in repr(result)
    assert result.accurate


def population_draws(form, **counts):
    group = {"members": [f"M{k}" for k in range(5)], "population": form}
    rows = [{"node": member, **counts} for member in group["members"]]
    problem = compiled({"model": {"groups": {"G": group}}, "data": rows}).plan.problem
    return problem.blocks[0].draw(problem.priors.centre, 20_000, np.random.default_rng(0))


def test_parameters_of_a_population_far_below_a_double():
    # The density of log b is b^(0.001 + 5 x 0.0004), up to about b = 1.
    x = population_draws(
        {"gamma": {"shape": 0.0004, "rate": gamma(0.001, 1)}}, failures=0, exposure=1
    )
    assert (x[:, 1] < -600).mean() == pytest.approx(math.exp(-0.003 * 600), abs=0.012)
    # With a and b both next to 0, all members fail or none does. These have passed.
    vague = gamma(0.001, 1)
    x = population_draws({"beta": {"a": vague, "b": vague}}, failures=0, trials=9)
    assert special.expit(x[:, -1]).mean() < 0.002
