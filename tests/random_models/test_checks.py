"""Each check passes a right result, and fails on a wrong one."""

import copy

import numpy as np
import pytest

from tests.random_models import checks, parts, priors, systems, trial
from tests.random_models.checks import Kind
from tests.random_models.templates import Number, OnePrior, written
from tests.random_models.trial import ESS, Model, Trial, solve

TOP, REQUIREMENT = "P(Top=failed)", "P(Top=failed) < 0.25"
DRAWS = {"whole": ESS, "single": ESS}


def pump_and_valve(factor=1.0, prior=None):
    nodes = {
        "Pump": {
            "rate": {"u": Number(2000, 1), "v": Number(0.01, -1, low=0.002)},
            "mission_time": Number(10, 1),
        },
        "Valve": {"prior": {"s": 100, "t": Number(0.05, low=0.01)}},
        "Top": {"gate": "or", "inputs": ["Pump", "Valve"]},
    }
    outputs = {"require": [REQUIREMENT], "importance": TOP, "cut_sets": TOP}
    experiment = written({"model": {"nodes": nodes}, "outputs": outputs}, factor, prior)
    return solve(experiment | {"cluster": "inline", "sampler": {"name": "auto", "ess": ESS}})


class Highest(OnePrior):
    def within(self, number):
        return number.value


@pytest.fixture(scope="module")
def results():
    single = pump_and_valve(prior=Highest(0, 0))
    return {"whole": pump_and_valve(), "single": single, "in minutes": pump_and_valve(60)}


def altered(result, path, change):
    result = inner = copy.deepcopy(result)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = change(inner[path[-1]])
    return result


def per_minute(name):
    return 1 / 60 if name.startswith("rate") else 1.0


@pytest.mark.slow
def test_right_results_have_no_fault(results):
    assert results["whole"]["requirements"][REQUIREMENT]["proved"]
    assert not list(checks.within(results["whole"]))
    assert not list(checks.passed(results["whole"], results["single"], DRAWS))
    assert not list(checks.changed(results["whole"], results["in minutes"], per_minute))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "factor", "word"),
    [
        (("quantities", TOP, "outer", "mean", 1), 1 - 1e-6, "upper mean"),
        (("quantities", TOP, "outer", "interval", 1), 0.85, "upper interval"),
        (("quantities", "rate(Pump)", "outer", "interval", 1), 1 - 1e-6, "upper interval"),
        (("quantities", TOP, "outer", "cdf", "x"), 0.85, "lower CDF"),
        (("quantities", TOP, "outer", "cdf", "x"), 5, "upper CDF"),
        (("requirements", REQUIREMENT, "outer_probability", 1), 0.95, "upper probability"),
        (("importance", "outer", "Pump", "raw", 0), 1 + 1e-6, "raw(Pump)"),
        (("cut_sets", "largest", 0, "mean", 1), 1 - 1e-6, "cut set"),
    ],
)
def test_a_bound_that_is_too_narrow_is_passed(results, path, factor, word):
    wrong = altered(results["whole"], path, lambda value: np.multiply(value, factor).tolist())
    (fault,) = checks.passed(wrong, results["single"], DRAWS)
    assert fault.kind == Kind.PASSED
    assert word in fault.text


@pytest.mark.slow
def test_an_end_that_its_own_cdf_contradicts_is_found(results):
    path = "quantities", "rate(Pump)", "interval", 1
    wrong = altered(results["whole"], path, lambda end: 0.95 * end)
    assert [fault.kind for fault in checks.within(wrong)] == [Kind.PASSED]


@pytest.mark.slow
def test_a_false_proof_is_contradicted(results):
    wrong = altered(results["whole"], ("requirements", REQUIREMENT, "verdict"), lambda _: "not met")
    assert [f.kind for f in checks.passed(wrong, results["single"], DRAWS)] == [Kind.FALSE_PROOF]


@pytest.mark.slow
def test_a_false_claim_on_an_infinite_mean_is_contradicted(results):
    def infinite(quantity):
        ends = {"mean": [None, None]}
        return quantity | ends | {"outer": quantity["outer"] | ends, "infinite_mean": [True, True]}

    whole, single = results["whole"], results["single"]
    path = "quantities", "rate(Pump)"
    for pair in (
        (altered(whole, path, infinite), single),
        (whole, altered(single, path, infinite)),
    ):
        assert [fault.kind for fault in checks.passed(*pair, DRAWS)] == [Kind.INFINITE]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "factor"),
    [
        (("quantities", TOP, "mean", 0), 1 + 1e-6),
        (("quantities", "rate(Pump)", "interval", 1), 60),
        (("requirements", REQUIREMENT, "probability", 0), 0.9),
        (("importance", "events", "Pump", "birnbaum", 1), 1 + 1e-6),
    ],
)
def test_a_result_that_depends_on_the_unit_is_found(results, path, factor):
    wrong = altered(results["in minutes"], path, lambda value: value * factor)
    assert [f.kind for f in checks.changed(results["whole"], wrong, per_minute)] == [Kind.UNIT]


@pytest.mark.slow
@pytest.mark.parametrize(("bound", "kind"), [(0.0, Kind.ALARM), (np.nan, Kind.NAN)])
def test_what_a_result_owns_up_to_is_a_fault(monkeypatch, bound, kind):
    """The product words these itself, from a wrong number put into its engine."""
    from priorhull_engine.bounds import plan
    from priorhull_engine.bounds.envelope import Envelope

    if kind == Kind.ALARM:
        monkeypatch.setattr(plan, "outer_bounds", lambda questions, question: (bound, bound))
    else:
        monkeypatch.setattr(Envelope, "error", lambda envelope, statistic, side: bound)
    assert kind in {fault.kind for fault in checks.within(pump_and_valve())}


def test_a_traceback_is_a_fault(monkeypatch):
    monkeypatch.setattr(trial, "solve", lambda experiment: 1 / 0)
    assert {fault.kind for fault in Trial(Model(0)).run().faults} == {Kind.CRASH}


def test_the_first_seeds_draw_every_kind():
    tables = (priors.POSITIVE, priors.CHANCES, parts.STATIC, parts.POPULATIONS, parts.LIVES)
    kinds = {kind.__name__ for table in (*tables, parts.CURVES, systems.SYSTEMS) for kind in table}
    drafts = [Model(seed).draft for seed in range(1000)]
    assert kinds <= set().union(*(draft.kinds for draft in drafts))
    lives = [draft.life for draft in drafts if draft.timed]
    assert min(lives) < 1e-38 < 1e38 < max(lives)
