"""Cases, differences, ratios and formulas."""

import copy
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import priorhull
from priorhull.errors import InputError
from priorhull.model.analysis import model_warnings
from tests.decisions import reference
from tests.models import assert_within, beta, compiled, known_values, pair, tally

TARGET = "frequency(Bad)"


def at_draws(analysis, count=3):
    """Draws of the unknowns by their names, and each quantity's values there."""
    problem, rng = analysis.plan.problem, np.random.default_rng(0)
    centre = problem.priors.centre
    x = np.hstack([block.draw(centre[axes], count, rng) for block, axes, _ in problem.laid_out()])
    values = analysis.plan.questions.values(x)
    for row, answers in zip(np.exp(x), values, strict=True):
        unknowns = dict(zip(analysis.parameters, row, strict=True))
        yield unknowns, {name: answers[k] for name, k in analysis.question.items()}


def chances_of_events(model, unknowns, factors):
    chances = {
        name: min(node["p"] * factors.get(name, 1), 1)
        for name, node in model["nodes"].items()
        if "p" in node
    }
    for name, stated in model["types"].items():
        for event in stated["events"]:
            factor = factors.get(event, 1)
            if "prior" in stated:
                chances[event] = min(unknowns[f"log P({name}=failed)"] * factor, 1)
            else:
                chances[event] = -math.expm1(-1.5 * factor * unknowns[f"log rate({name})"])
    return chances


@pytest.mark.parametrize("seed", range(12))
def test_each_kind_of_case_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    model = reference.random_model(rng)
    first, second, third = rng.choice(reference.EVENTS, 3, replace=False).tolist()
    if seed % 2:
        model["exclusive"] = [[second, third]]
    factors = {first: 7.0, second: 0.3, third: float(rng.choice([0, 1, 2]))}
    gate = {"G1": {"gate": "and", "inputs": [first, second]}}
    model["cases"] = {
        "Times": {"times": factors},
        "Held": {"given": {first: "failed", second: "working"}},
        "Seen": {"observed": {first: "failed"}},
        "Rebuilt": {"nodes": gate, "times": {first: 0.5}},
        "Known": {"nodes": {third: {"p": 0.4}}},
    }
    kinds = ("case", "delta", "ratio")
    asked = [f"{kind}({case},{TARGET})" for kind in kinds for case in model["cases"]]
    analysis = compiled({"model": model, "outputs": {"quantities": asked}})
    rebuilt = model | {"nodes": model["nodes"] | gate}
    for unknowns, values in at_draws(analysis):
        chances = chances_of_events(model, unknowns, {})
        old = reference.value(model, chances)
        cases = {
            "Times": reference.value(model, chances_of_events(model, unknowns, factors)),
            "Held": reference.value(model, chances, held={first: 1, second: 0}),
            "Seen": reference.value(model, chances, seen=[first]),
            "Rebuilt": reference.value(rebuilt, chances_of_events(model, unknowns, {first: 0.5})),
            "Known": reference.value(model, chances, held={third: 0.4}),
        }
        assert values[TARGET] == pytest.approx(old, rel=1e-9)
        for case, new in cases.items():
            found = [values[f"{kind}({case},{TARGET})"] for kind in kinds]
            assert found == pytest.approx([new, new - old, new / old], rel=1e-7, abs=1e-13), case


def test_a_small_change_keeps_its_digits_beside_a_large_risk():
    experiment = pair({"p": 0.5}, {"p": 1e-30}, [], "or")
    experiment["model"]["cases"] = {"Twice": {"times": {"B": 2}}}
    delta = known_values(experiment)["delta(Twice,P(C=failed))"]
    assert delta == pytest.approx(0.5e-30, rel=1e-12, abs=0)


def test_a_kept_prior_is_the_same_unknown_and_a_new_one_has_no_data():
    rate = {"rate": {"u": 10, "v": 0.1}, "mission_time": 1}
    experiment = pair(
        beta(1, 9), rate, [tally("A", 5, 10), {"node": "B", "failures": 9, "exposure": 10}]
    )
    experiment["model"]["cases"] = {"New": {"nodes": {"A": beta(1, 9), "B": {"mission_time": 2}}}}
    experiment["outputs"] = {"quantities": ["case(New,P(A=failed))", "case(New,P(B=failed))"]}
    values = known_values(experiment)
    assert values["P(A=failed)"] == pytest.approx(0.3)
    assert values["case(New,P(A=failed))"] == pytest.approx(0.1)
    assert values["case(New,P(B=failed))"] == pytest.approx(1 - (20 / 22) ** 10)
    assert compiled(experiment).hyperparameters[-1].startswith("case(New).A.")


def test_a_member_that_is_taken_out_says_nothing_of_the_others_and_one_that_failed_does():
    trains = {
        "members": ["A", "B"],
        "alpha": {"p": {1: 0.9, 2: 0.1}},
        "p": 0.01,
        "testing": "staggered",
    }
    model = {"groups": {"G": trains}, "nodes": {"C": {"gate": "and", "inputs": ["A", "B"]}}}
    model["cases"] = {"Out": {"given": {"A": "failed"}}, "Seen": {"observed": {"A": "failed"}}}
    values = known_values({"model": model})
    one = 1 - (1 - 0.009) * (1 - 0.001)
    assert values["case(Out,P(C=failed))"] == pytest.approx(one)
    assert values["case(Seen,P(C=failed))"] == pytest.approx((0.001 + 0.999 * 0.009**2) / one)


def test_a_case_follows_ages_and_lives():
    experiment = pair({"rate": 0.1}, {"rate": 0.2}, [], "or")
    experiment["model"]["cases"] = {
        "Worn": {"times": {"A": 3}},
        "Perfect": {"given": {"B": "working"}},
    }
    asked = ["delta(Worn,P(C=failed))", "delta(Worn,mttf(C))", "case(Perfect,mttf(C))"]
    experiment["outputs"] = {"ages": [1, 2], "quantities": asked}
    values = known_values(experiment)
    assert values["delta(Worn,P(C=failed)@2)"] == pytest.approx(math.exp(-0.6) - math.exp(-1))
    assert values["delta(Worn,mttf(C))"] == pytest.approx(1 / 0.5 - 1 / 0.3, rel=1e-5)
    assert values["case(Perfect,mttf(C))"] == pytest.approx(10, rel=1e-5)


TWO = pair({"prior": {"s": 10, "t": [0.1, 0.3]}}, {"rate": 0.5, "mission_time": 1}, [])


def with_formula(text):
    return TWO | {"outputs": {"formulas": {"F": text, "Half": "P(A=failed) / 2"}}}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("P(A=failed) - 2 * (rate(B) * 1 / rate(B))", -1.8),
        ("-formula(Half)+1e-1*3", 0.2),
        ("P(A=failed)\u22120.5", -0.3),
        ("rate(B) - 0.1", 0.4),
    ],
)
def test_a_formula_has_the_value_of_its_arithmetic(text, expected):
    assert known_values(with_formula(text))["formula(F)"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("P(A=failed) + rate(B)", "mixes units"),
        ("1 / (P(A=failed) - 0.5)", "divides by what may be 0"),
        ("1 / 0", "divides by what is 0"),
        ("P(A=failed) ** 2", "cannot read"),
        ("__import__('os').mkdir('ran')", "not a kind of quantity"),
        ("[1][0]", "cannot read"),
        ("e + 1", "cannot read"),
        ("formula(F) + 1", "defined by itself"),
        ("P(A=failed", "never closed"),
        ("(" * 500 + "1" + ")" * 500, "cannot read"),
    ],
    ids=range(10),
)
def test_a_bad_formula_is_refused_and_never_run(text, cause):
    with pytest.raises(InputError, match=rf"outputs\.formulas\.F.*{cause}"):
        compiled(with_formula(text))
    assert not Path("ran").exists()


def test_dividing_by_a_chance_claims_no_finite_mean():
    (warning,) = model_warnings(compiled(with_formula("1 / P(A=failed)")))
    assert "formula(F) has no upper mean" in warning
    assert "divide by what comes near 0" in warning


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"nodes": {"a": {"p": 0.1}}}, "no node 'a'.*Did you mean 'A'"),
        ({"given": {"Z": "failed"}}, "no node 'Z'"),
        ({"times": {"Z*": 2}}, r"no event fits 'Z\*'"),
        ({"times": {"C": 2}}, "fits no event with"),
        ({"times": {"A": -1}}, "too small"),
        ({"observed": {"A": "broken"}}, "not a state of A"),
    ],
)
def test_a_bad_case_names_its_place(case, cause):
    experiment = copy.deepcopy(TWO)
    experiment["model"]["cases"] = {"Odd": case}
    with pytest.raises(InputError, match=rf"model\.cases\.Odd.*{cause}"):
        compiled(experiment)


@pytest.mark.slow
def test_a_negative_difference_gets_bounds_verdicts_and_a_report():
    """A second pump gains p (1 - p), whose mean is t (1 - t) s / (s + 1)."""
    nodes = {
        "Pump": {"prior": {"s": 20, "t": [0.05, 0.1]}},
        "Flow": {"gate": "or", "inputs": ["Pump"]},
    }
    second = {"Second": {"like": "Pump"}, "Flow": {"gate": "and", "inputs": ["Pump", "Second"]}}
    delta = "delta(Two,P(Flow=failed))"
    verdicts = {
        f"mean({delta}) < -0.04": "met",
        f"mean({delta}) > -0.04": "not met",
        f"mean({delta}) < -0.06": "depends on the prior",
        "P(Flow=failed) < 0.3": "met",
    }
    model = {"nodes": nodes, "cases": {"Two": {"nodes": second}}}
    experiment = {"model": model, "outputs": {"require": list(verdicts)}}
    result = priorhull.run(experiment, ["cluster=inline", "store=two.zarr", "proof.effort=0.2"])
    bounds, gains = result.quantities[delta], np.array([0.1 * 0.9, 0.05 * 0.95]) * 20 / 21
    assert_within(bounds, "mean", -gains)
    assert (
        bounds["outer"]["mean"][0]
        < -gains[0] * 0.99
        < -gains[1] * 1.01
        < bounds["outer"]["mean"][1]
    )
    assert 0 <= bounds["gap"] < 0.3
    for name, verdict in verdicts.items():
        assert (result.requirements[name]["verdict"], result.requirements[name]["proved"]) == (
            verdict,
            True,
        )
    on_mean = result.requirements[f"mean({delta}) < -0.04"]
    assert on_mean["mean"] == bounds["mean"]
    assert "probability" not in on_mean
    one_sided = result.requirements["P(Flow=failed) < 0.3"]["bound"]
    assert list(one_sided.values()) == pytest.approx([stats.beta.ppf(0.9, 2, 18)] * 2, rel=1e-6)
    page = Path(result.report("two.html")).read_text()
    assert page.index("Met, proved") < page.index('id="cases"') < page.index('id="bounds"')
    assert f"CDF band of {delta}" in page


@pytest.mark.slow
def test_a_mean_life_that_a_case_shortens_has_negative_outer_bounds():
    """A series fails at the rate a + b, and E[1 / (a + b)] is a Gamma's, where they share a u."""
    nodes = {name: {"rate": {"u": 100, "v": [0.04, 0.05]}} for name in "ABC"}
    nodes["S"] = {"gate": "or", "inputs": ["A", "B"]}
    longer = {"nodes": {"S": {"inputs": ["A", "B", "C"]}}}
    outputs = {"quantities": ["delta(More,mttf(S))"]}
    experiment = {"model": {"nodes": nodes, "cases": {"More": longer}}, "outputs": outputs}
    result = priorhull.run(experiment, ["cluster=inline", "proof.effort=0", "sampler.ess=1000"])
    losses = [100 / (two + one - 1) - 100 / (two - 1) for two, one in ((8, 5), (10, 4))]
    lowest, highest = result.quantities[outputs["quantities"][0]]["outer"]["mean"]
    assert result.accurate
    assert 1.3 * losses[0] < lowest < 0.97 * losses[0]
    assert 1.03 * losses[1] < highest < 0.7 * losses[1]
