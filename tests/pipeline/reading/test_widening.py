import math

import pytest
from scipy import stats

from tests.conftest import command
from tests.models import assert_within, bounds, compiled
from tests.open_psa import A, B, C, floats, grouped, parameters, ref, tree, warned

WIDEN, DEVIATES = "model.widen={s:500,factor:3}", "model.widen.deviates=true"
MEAN_0_01 = [
    floats("lognormal-deviate", 0.01, 2, 0.95),
    floats("beta-deviate", 0.5, 49.5),
    floats("gamma-deviate", 2, 0.005),
    floats("normal-deviate", 0.01, 0.0005),
    floats("uniform-deviate", 0.005, 0.015),
]


@pytest.mark.parametrize(
    ("expression", "s"),
    [
        (1e-4, 5000),
        (0.75, 2),
        (floats("exponential", 1, 20), 0.5 * math.exp(20)),
        (floats("exponential", 1e-9, 10), 5e7),
        (1e-30, 5e29),
        (1e-305, 1e300),
    ],
)
def test_without_s_each_event_has_the_constrained_strength(expression, s):
    path = tree(A, a=expression)
    nodes = compiled(path, "model.widen={factor:3}").experiment.model.nodes
    assert (nodes["a"].law.chance.block.s.high, nodes["b"].law.chance.block.s.low) == pytest.approx(
        (s, 2.5)
    )
    assert ("cut to the limit" in warned(path, "model.widen={factor:3}")) == (s == 1e300)


def test_without_s_a_group_has_the_constrained_strengths():
    path = grouped(A, "alpha-factor", {1: 0.95, 2: 0.04, 3: 0.01}, floats("exponential", 1e-5, 24))
    group = compiled(path, "model.widen={factor:3}").experiment.model.groups["G"]
    assert (group.prior.block.s.low, group.law.rate.block.u.low) == pytest.approx((10, 5e4))


def test_a_likely_event_is_widened_by_its_own_chance():
    found = bounds(tree(A, a=0.9), WIDEN)["P(top=failed)"]
    assert found["mean"] == pytest.approx([0.3, 1])


@pytest.mark.parametrize("overrides", [(), (WIDEN,)])
def test_the_states_of_a_likely_event_may_have_other_names(overrides):
    found = bounds(tree(A, a=0.9), "model.states=[down,up]", *overrides)
    assert found["P(top=up)"]["mean"] == pytest.approx([0, 0.7] if overrides else [0.1, 0.1])


def test_what_is_left_alone_is_counted():
    house = '<model-data><define-house-event name="h"/></model-data>'
    formula = f'<or>{A}{B}{C}<event name="h"/><constant value="false"/></or>'
    path = tree(formula, parameters(p=MEAN_0_01[1]) + house, a=ref("p"), b=ref("p"))
    said = warned(path, WIDEN)
    assert "3 events were left alone: 2 with a deviate" in said
    assert "(a, b); 1 with a chance of 0 or 1 (h)" in said
    assert "1 event was left alone: 1 with a chance" in warned(path, WIDEN, DEVIATES)
    assert "2 events were" in warned(path, WIDEN, "model.nodes.a.p=0.5")
    assert warned(tree(A), WIDEN) == ""


@pytest.mark.parametrize("deviate", MEAN_0_01)
def test_the_mean_of_every_deviate_can_be_widened(deviate):
    path = tree(A, a=deviate)
    assert bounds(path, WIDEN)["P(top=failed)"]["mean"] == pytest.approx([0.01, 0.01])
    found = bounds(path, WIDEN, DEVIATES)["P(top=failed)"]
    assert found["mean"] == pytest.approx([0.01 / 3, 0.03])
    assert ("stands in" in warned(path, WIDEN, DEVIATES)) == ("uniform" in deviate)
    if "beta" not in deviate:
        found = bounds(tree(A, a=floats("exponential", deviate, 10)), WIDEN, DEVIATES)["rate(a)"]
        assert found["mean"] == pytest.approx([0.01 / 3, 0.03])


def test_a_shared_deviate_stays_one_unknown():
    path = tree(
        f"<and>{A}{B}</and>", parameters(p=floats("beta-deviate", 1, 9)), a=ref("p"), b=ref("p")
    )
    squares = [t * (10 * t + 1) / 11 for t in (0.1 / 3, 0.3)]
    assert_within(bounds(path, WIDEN, DEVIATES)["P(top=failed)"], "mean", squares)


def test_a_beta_factor_s_deviate_is_widened():
    path = grouped(A, "beta-factor", {3: floats("beta-deviate", 1, 9)})
    assert bounds(path, WIDEN, DEVIATES)["alpha(G,3)"]["mean"] == pytest.approx([0.1 / 3, 0.3])


def test_the_extremes_of_a_law_follow_its_deviate_the_right_way():
    scale = parameters(x=floats("lognormal-deviate", 0, 0.3))
    falling, rising = floats("Weibull", ref("x"), 1, 0, 1), floats("exponential", ref("x"), 1)
    options = (WIDEN, DEVIATES, "--json")
    found = command("run", tree(A, scale, a=falling), *options).json["quantities"]["P(top=failed)"]
    most = 3 * math.exp(0.3 * stats.norm.ppf(0.95))
    assert found["extremes"] == "exact"
    assert_within(found, "interval", [-math.expm1(-1 / most), -math.expm1(-most)])
    path = tree(f"<and>{A}{B}</and>", scale, a=falling, b=rising)
    assert command("run", path, *options).json["quantities"]["P(top=failed)"]["extremes"] != "exact"
