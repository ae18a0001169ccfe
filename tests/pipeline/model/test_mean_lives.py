"""The integral behind a mean time to failure, against one that shares no code with it."""

import math

import numpy as np
import pytest

import priorhull
from tests.models import compiled, known_values
from tests.pipeline.model.test_lifetimes import lives
from tests.pipeline.model.test_tails import FAULTS, LOGNORMAL, QUICK, gate

CLAIMED = 1e-6


def reference(survival, log_rates, shapes):
    """Simpson's rule in log x, between all ages at which a log hazard is on a fine ladder."""
    marks = np.arange(-40, 8, 0.01 * len(shapes))[:, None]
    u = np.unique((marks - log_rates) / shapes)
    u = np.union1d(u, np.arange(u[0] - 40, u[-1], 0.02))
    u = u[u < 700]

    def integrand(u):
        with np.errstate(over="ignore"):
            return np.exp(u) * survival(np.exp(-np.exp(log_rates + shapes * u[:, None])).T)

    ends = integrand(u)
    return np.diff(u) @ (ends[:-1] + 4 * integrand((u[:-1] + u[1:]) / 2) + ends[1:]) / 6


def at_least(k, works):
    """The chance that fewer than k have failed."""
    counts = np.zeros((len(works) + 1, works.shape[1]))
    counts[0] = 1
    for part in works:
        counts = counts * part + np.roll(counts, 1, axis=0) * (1 - part)
    return counts[:k].sum(axis=0)


def worst_error(k, shapes, spread, trials, unknown_shapes=False):
    """Of a k-out-of-n gate whose rates are unknown, at random values of them."""
    names, rng = [f"P{j}" for j in range(len(shapes))], np.random.default_rng(k)
    rate = {"lognormal": {"mu": 0, "sigma": 1}}
    nodes = {
        name: {"rate": rate, "shape": LOGNORMAL if unknown_shapes else shape}
        for name, shape in zip(names, shapes, strict=True)
    }
    nodes["S"] = gate("atleast", *names, k=k)
    analysis = compiled(lives(nodes, quantities=["mttf(S)"]))
    errors = []
    for _ in range(trials):
        own = np.exp(rng.uniform(math.log(0.25), math.log(80), len(shapes)))
        own = own if unknown_shapes else np.array(shapes, dtype=float)
        log_rates = -own * (rng.uniform(-92, 92) + rng.normal(0, spread * rng.random(), len(own)))
        x = np.column_stack([np.log(own), log_rates]).ravel() if unknown_shapes else log_rates
        value = analysis.plan.questions.values(x[None])[0, analysis.question["mttf(S)"]]
        errors.append(value / reference(lambda works: at_least(k, works), log_rates, own) - 1)
    return np.abs(errors).max()


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("shapes", [(0.2, 40, 1), (1, 1, 1), (0.08, 0.5, 3), (300, 2, 7)])
def test_the_error_is_within_what_is_claimed(k, shapes):
    assert worst_error(k, shapes, 15, 12) < CLAIMED


@pytest.mark.parametrize("k", [1, 2])
def test_the_error_with_unknown_shapes(k):
    assert worst_error(k, (1, 1), 6, 40, unknown_shapes=True) < CLAIMED


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 12, 24])
def test_the_error_with_many_types(k):
    assert worst_error(k, [1] * 24, 8, 8) < CLAIMED


@pytest.mark.slow
def test_rates_too_far_apart_for_the_panels_give_no_number():
    assert np.isnan(worst_error(24, [1] * 24, 200, 3))


@pytest.mark.parametrize(("count", "k"), [(60, 1), (60, 30), (60, 60)])
def test_a_gate_over_many_alike(count, k):
    """While j have failed, the next failure takes 1 / (count - j) on average."""
    nodes = {"P0": {"rate": 1}} | {f"P{j}": {"like": "P0"} for j in range(1, count)}
    values = known_values(
        lives(nodes | {"S": gate("atleast", *nodes, k=k)}, quantities=["mttf(S)"])
    )
    assert values["mttf(S)"] == pytest.approx(sum(1 / (count - j) for j in range(k)), rel=CLAIMED)


def test_a_sharp_wear_out():
    expected = reference(
        lambda works: works.prod(axis=0), np.log([0.01, 1e-240]), np.array([0.2, 40])
    )
    assert expected == pytest.approx(864_681, abs=1)
    found = priorhull.run(FAULTS / "sharp_wear_out.yaml", QUICK).quantities["mttf(S)"]
    assert found["outer"]["mean"][0] < expected < found["outer"]["mean"][1]
    assert found["mean"] == pytest.approx([expected] * 2, rel=CLAIMED)
    assert 0 < found["error"]["mean"][0] < 1


def test_a_limit_within_the_rules_error_proves_nothing():
    nodes = {"A": {"rate": 0.01}, "B": {"rate": 0.01}, "S": gate("or", "A", "B")}
    asked = ["mttf(S) >= 50", "mttf(S) >= 49.99", "mttf(A) >= 100"]
    verdicts = priorhull.run(lives(nodes, require=asked), QUICK).requirements
    assert [verdicts[name]["proved"] for name in asked] == [False, True, True]
    assert verdicts[asked[2]]["verdict"] == "met"


def test_equal_numbers_in_different_units_are_different_rates():
    nodes = {"A": {"rate": 1, "unit": "days"}, "B": {"rate": 1}, "S": gate("or", "A", "B")}
    values = known_values(lives(nodes, quantities=["mttf(S)"]), "+model.unit=hours")
    assert values["mttf(S)"] == pytest.approx(24 / 25, rel=CLAIMED)
