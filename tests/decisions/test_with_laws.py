"""Cases of models with lives, proof tests and spares, against closed forms."""

import math

import pytest

import priorhull
from priorhull.errors import InputError
from tests.models import compiled, known_values

DOUBLED = {"Worse": {"times": {"A": 2}}}


def value(nodes, cases, quantity, **outputs):
    experiment = {"model": {"nodes": nodes, "cases": cases}}
    experiment["outputs"] = {"quantities": [quantity], **outputs}
    analysis = compiled(experiment)
    plan = analysis.plan
    program = plan.problem.tape.program(
        [plan.questions.asked[analysis.question[quantity]].node], plan.problem.inputs
    )
    return program.once(plan.problem.own_means(plan.problem.priors.centre))[0]


def cold_spare():
    return {
        "A": {"rate": 0.1},
        "B": {"rate": 0.3, "dormancy": 0},
        "Top": {"gate": "spare", "inputs": ["A", "B"]},
    }


def both_ended(a, b, age):
    """The sum of two exponential lives."""
    return 1 - (b * math.exp(-a * age) - a * math.exp(-b * age)) / (b - a)


def test_a_case_changes_the_chain_of_a_spare():
    change = value(cold_spare(), DOUBLED, "delta(Worse,P(Top=failed)@2)", ages=[2])
    assert change == pytest.approx(both_ended(0.2, 0.3, 2) - both_ended(0.1, 0.3, 2))
    assert value(cold_spare(), DOUBLED, "delta(Worse,mttf(Top))") == pytest.approx(-5)


def test_a_case_reaches_what_its_part_triggers():
    nodes = {
        "A": {"rate": 0.1, "triggers": ["B"]},
        "B": {"rate": 0.3},
        "C": {"rate": 0.5},
        "Top": {"gate": "and", "inputs": ["B", "C"]},
    }
    chance = value(nodes, DOUBLED, "case(Worse,P(Top=failed)@2)", ages=[2])
    assert chance == pytest.approx(math.expm1(-(0.2 + 0.3) * 2) * math.expm1(-0.5 * 2))


def test_a_spare_has_a_life():
    median = value(cold_spare(), {}, "life(Top,0.5)")
    assert both_ended(0.1, 0.3, median) == pytest.approx(0.5, rel=1e-5)


@pytest.mark.parametrize("key", ["given", "observed"])
def test_a_part_of_a_dynamic_module_cannot_be_held(key):
    with pytest.raises(InputError, match="part of a dynamic module"):
        value(cold_spare(), {"Out": {key: {"A": "failed"}}}, "mttf(Top)")


def test_a_spare_has_no_average():
    with pytest.raises(InputError, match="dynamic gates"):
        value(cold_spare(), {}, "unavailability(Top)")


def average_down(rate, interval):
    return 1 + math.expm1(-rate * interval) / (rate * interval)


@pytest.mark.parametrize(
    ("case", "after"),
    [
        ({"times": {"A": 2}}, average_down(0.02, 10)),
        ({"nodes": {"A": {"test": {"interval": 30}}}}, average_down(0.01, 30)),
    ],
)
def test_a_case_changes_an_average(case, after):
    nodes = {"A": {"rate": 0.01, "test": {"interval": 10}}, "B": {"p": 0.1}}
    nodes["Top"] = {"gate": "or", "inputs": ["A", "B"]}
    change = value(nodes, {"New": case}, "delta(New,unavailability(Top))")
    assert change == pytest.approx(0.9 * (after - average_down(0.01, 10)), rel=1e-5)


def test_a_train_that_is_taken_out_leaves_the_average_of_the_other():
    nodes = {name: {"rate": 0.01, "test": {"interval": 10}} for name in "AB"}
    nodes["Top"] = {"gate": "and", "inputs": ["A", "B"]}
    out = value(nodes, {"Out": {"given": {"A": "failed"}}}, "case(Out,unavailability(Top))")
    assert out == pytest.approx(average_down(0.01, 10), rel=1e-5)


def test_a_ratio_at_an_age_is_judged_though_it_has_no_value_at_the_age_0():
    model = {"nodes": {"A": {"rate": 0.1}}, "cases": DOUBLED}
    outputs = {"ages": [1], "require": ["ratio(Worse,P(A=failed)@1) < 2"]}
    result = priorhull.run({"model": model, "outputs": outputs}, ["cluster=inline"]).to_dict()
    assert [judged["verdict"] for judged in result["requirements"].values()] == ["met"]


def test_a_case_changes_a_life():
    nodes = {"A": {"life": {"weibull": {"scale": 10, "shape": 2}}}}
    longer = {"Better": {"nodes": {"A": {"life": {"weibull": {"scale": 30, "shape": 2}}}}}}
    assert value(nodes, longer, "ratio(Better,life(A,0.1))") == pytest.approx(3)


@pytest.mark.parametrize(
    ("form", "key", "in_hours"),
    [
        ({"gamma": {"mean": 0.5, "cv": {"uniform": [0.5, 1]}}}, "mean", 0.5 / 24),
        ({"gamma": {"rate": 2, "shape": {"uniform": [1, 2]}}}, "rate", 48),
        ({"lognormal": {"mu": -1, "sigma": {"uniform": [0.5, 1]}}}, "mu", -1 - math.log(24)),
    ],
)
def test_a_parameter_of_a_population_is_in_the_unit_of_the_model(form, key, in_hours):
    group = {"members": ["A", "B"], "population": form, "unit": "days", "mission_time": 1}
    name = f"population(G,{key})"
    model = {"groups": {"G": group}, "unit": "hours"}
    values = known_values({"model": model, "outputs": {"quantities": [name]}})
    assert values[name] == pytest.approx(in_hours)
