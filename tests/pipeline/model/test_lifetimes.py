import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import priorhull
from priorhull import InputError
from priorhull.model.analysis import model_warnings
from priorhull.output.report.survival import kaplan_meier
from tests.conftest import command
from tests.models import assert_within, bounds, compiled, known_values


def gamma(shape, rate):
    return {"gamma": {"shape": shape, "rate": rate}}


def lives(nodes, *data, **outputs):
    return {"model": {"nodes": nodes}, "data": list(data), "outputs": outputs}


def weighted(values, weights):
    """The mean, and the ends of the 90% interval, twice each as for one prior."""
    order = np.argsort(values, axis=None)
    values, weights = values.ravel()[order], weights.ravel()[order] / weights.sum()
    return [values @ weights] * 2, np.interp([0.05, 0.95], weights.cumsum() - weights / 2, values)


def assert_like(found, values, weights):
    for key, expected in zip(("mean", "interval"), weighted(values, weights), strict=True):
        assert_within(found, key, expected, slack=2e-3 * np.abs(expected))


ROW = {"lifetimes": [3, 8], "survived": [5, 10], "between": [[0, 2], [4, 6]]}


def likelihood(cdf, density):
    return density(3) * density(8) * (1 - cdf(5)) * (1 - cdf(10)) * cdf(2) * (cdf(6) - cdf(4))


def test_a_known_shape_is_conjugate():
    row = {"node": "A", "lifetimes": [1, 2], "survived": 3}
    nodes = {"A": {"rate": {"u": 10, "v": [0.1, 0.3]}, "shape": 2}}
    found = bounds(lives(nodes, row, ages=[2], quantities=["mttf(A)", "P(A=working)@1..2"]))
    shapes = np.array([3.0, 5.0])
    assert found["P(A=working)@2"]["mean"] == pytest.approx((24 / 28) ** shapes[::-1])
    assert found["P(A=working)@1..2"]["mean"] == pytest.approx((24 / 27) ** shapes[::-1])
    means = special.gamma(1.5) * math.sqrt(24) * special.gamma(shapes - 0.5) / special.gamma(shapes)
    assert found["mttf(A)"]["mean"] == pytest.approx(means[::-1], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["auto", "emcee"])
def test_an_unknown_shape_agrees_with_quadrature(sampler):
    nodes = {"A": {"rate": gamma(1, 5), "shape": gamma(4, 3)}}
    found = bounds(
        lives(nodes, {"node": "A"} | ROW, ages=[4]), f"sampler={sampler}", "sampler.ess=4000"
    )
    rate, k = np.meshgrid(np.geomspace(1e-6, 3, 900), np.linspace(0.02, 6, 900))
    law = stats.weibull_min(k, scale=rate ** (-1 / k))
    weights = (
        rate
        * stats.gamma.pdf(5 * rate, 1)
        * stats.gamma.pdf(3 * k, 4)
        * likelihood(law.cdf, law.pdf)
    )
    assert_like(found["shape(A)"], k, weights)
    assert_like(found["P(A=failed)@4"], law.cdf(4), weights)


SYSTEM = {
    "A": {"rate": gamma(2, 40), "shape": 1.5},
    "B": {"like": "A"},
    "C": {"rate": gamma(2, 30)},
    "S": {"gate": "or", "inputs": [{"gate": "and", "inputs": ["A", "B"]}, "C"]},
}


@pytest.mark.slow
def test_lifetimes_of_a_system_agree_with_quadrature():
    asked = {"ages": [4], "quantities": ["mttf(S)", "P(S=failed)@2..4"]}
    found = bounds(lives(SYSTEM, {"node": "S"} | ROW, **asked), "sampler.ess=4000")
    a, c = np.meshgrid(*[np.geomspace(1e-4, 1, 300)] * 2)

    def cdf(x):
        return 1 - (1 - (1 - np.exp(-a * x**1.5)) ** 2) * np.exp(-c * x)

    weights = a * c * stats.gamma.pdf(40 * a, 2) * stats.gamma.pdf(30 * c, 2)
    weights *= likelihood(cdf, lambda x: (cdf(x + 1e-5) - cdf(x - 1e-5)) / 2e-5)
    assert_like(found["P(S=failed)@4"], cdf(4), weights)
    assert_like(found["P(S=failed)@2..4"], (cdf(4) - cdf(2)) / (1 - cdf(2)), weights)
    assert_like(
        found["mttf(S)"], integrate.quad_vec(lambda x: 1 - cdf(x), 0, 3000, epsrel=1e-6)[0], weights
    )


@pytest.mark.parametrize(
    "parts", [((1, 1), (1e-4, 1)), ((0.1, 0.5), (2, 4)), ((1e-9, 3), (1e-3, 1))]
)
@pytest.mark.parametrize("gate", ["and", "or"])
def test_the_mean_life_of_known_parts(parts, gate):
    nodes = {n: {"rate": rate, "shape": k} for n, (rate, k) in zip("AB", parts, strict=True)}
    found = known_values(
        lives(nodes | {"S": {"gate": gate, "inputs": ["A", "B"]}}, quantities=["mttf(S)"])
    )
    x = np.geomspace(1e-9, 1e9, 200_001)
    a, b = (np.exp(-rate * x**k) for rate, k in parts)
    expected = np.trapezoid(x * (a * b if gate == "or" else a + b - a * b), np.log(x))
    assert found["mttf(S)"] == pytest.approx(expected, rel=1e-5)


def test_units_of_a_weibull():
    experiment = lives(
        {"A": {"rate": 1e-4, "shape": 2, "unit": "days"}}, ages=[2400], quantities=["mttf(A)"]
    )
    found = known_values(experiment, "+model.unit=hours")
    assert found["P(A=working)@2400"] == pytest.approx(math.exp(-1))
    assert (found["rate(A)"], found["mttf(A)"]) == pytest.approx(
        (1e-4 / 576, 2400 * special.gamma(1.5))
    )


@pytest.mark.parametrize(
    ("nodes", "endless"),
    [
        ({"S": {"rate": gamma(0.9, 1)}}, (True, True)),
        ({"S": {"rate": gamma([0.9, 3], 1)}}, (False, True)),
        ({"S": {"rate": gamma(0.9, 1), "shape": 2}}, (False, False)),
        ({"S": {"rate": gamma(9, 1), "shape": gamma(9, 3)}}, (True, True)),
        ({"S": {"rate": gamma(9, 1), "shape": {"uniform": [1, 2]}}}, (False, False)),
        (
            {
                "A": {"rate": gamma(0.6, 1)},
                "B": {"rate": gamma(0.6, 1)},
                "S": {"gate": "or", "inputs": ["A", "B"]},
            },
            (False, False),
        ),
        (
            {
                "A": {"rate": gamma(0.6, 1)},
                "B": {"like": "A"},
                "S": {"gate": "or", "inputs": ["A", "B"]},
            },
            (True, True),
        ),
        (
            {
                "A": {"rate": gamma(0.6, 1)},
                "B": {"rate": 1},
                "S": {"gate": "and", "inputs": ["A", "B"]},
            },
            (True, True),
        ),
    ],
)
def test_whether_a_mean_life_exists(nodes, endless):
    analysis = compiled(lives(nodes, quantities=["mttf(S)"]))
    assert analysis.plan.questions.asked[analysis.question["mttf(S)"]].endless == endless
    assert any("has no mean" in e or "no upper mean" in e for e in model_warnings(analysis)) == any(
        endless
    )


@pytest.mark.slow
def test_a_mean_that_does_not_exist_is_no_number():
    experiment = lives({"A": {"rate": gamma([0.5, 3], 10)}}, quantities=["mttf(A)"])
    result = priorhull.run(experiment, ["cluster=inline"])
    found = result.quantities["mttf(A)"]
    assert (found["mean"], found["infinite_mean"]) == (
        [pytest.approx(5, rel=1e-5), None],
        [False, True],
    )
    assert found["interval"] == pytest.approx(
        10 / stats.gamma.ppf([0.95, 0.05], [3, 0.5]), rel=1e-5
    )
    assert result.accurate
    assert "to infinite" in repr(result)


def test_no_assumed_law_counts_an_unknown_state_both_ways():
    """At age 5: two have failed, two work; one withdrawn and one between 4 and 6 are unknown."""
    stages = [{"s": 2, "t": [0.1, 0.2]}, {"from": 5, "s": 2, "t": [0.3, 0.5]}]
    row = {"node": "B", "lifetimes": [5, 8], "survived": [1, 5], "between": [[0, 2], [4, 6]]}
    tested = {"node": "A", "failures": 1, "trials": 2, "age": 3}
    found = bounds(lives({"A": {"lifetime": stages}, "B": {"like": "A"}}, row, ages=[0.5, 5]))
    assert found["P(A=failed)@5"]["mean"] == pytest.approx([2.6 / 8, 5 / 8])
    assert found["P(B=failed)@0.5"]["mean"] == pytest.approx([0.2 / 8, 1.4 / 8])
    found = bounds(lives({"A": {"lifetime": stages}}, tested, ages=[5]))
    assert found["P(A=failed)@5"]["mean"] == pytest.approx([1.6 / 4, 3 / 4])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"lifetimes": [-1]}, "too small"),
        ({"lifetimes": [0]}, "must be above 0"),
        ({"between": [[5, 2]]}, "runs backwards"),
        ({"between": [2, 5]}, "list of pairs"),
        ({"between": [[2, 2]]}, "must differ"),
        ({"lifetimes": [1], "failures": 1}, "cannot be combined"),
        ({"failures": 1, "exposure": 2}, "is a Weibull"),
        ({"node": "P", "lifetimes": [1]}, "needs P to have a rate"),
        ({"node": "N", "lifetimes": [1]}, "because of N"),
        ({"node": "F", "lifetimes": [1]}, "because of L"),
        ({"node": "F", "failures": 0, "trials": 1, "age": 1}, "L has no assumed law"),
    ],
)
def test_bad_lifetimes_are_refused(change, said):
    nodes = SYSTEM | {
        "P": {"p": 0.1},
        "N": {"gate": "not", "inputs": ["A"]},
        "L": {"lifetime": {"s": 2}},
    }
    with pytest.raises(InputError, match=said):
        compiled(lives(nodes | {"F": {"gate": "or", "inputs": ["L", "A"]}}, {"node": "A"} | change))


@pytest.mark.parametrize(
    ("node", "said"),
    [
        ({"rate": 1, "shape": 0}, "above 0"),
        ({"rate": 1, "shape": "jeffreys"}, "improper"),
        ({"rate": "jeffreys", "shape": gamma(2, 1)}, "can leave the posterior improper"),
        ({"p": 0.1, "shape": 2}, "'shape' needs 'rate'"),
        ({"like": "X"}, "cycle"),
        ({"like": "S"}, "can only be like"),
        ({"rate": {"same_as": "A"}}, "Use 'like'"),
        ({"lifetime": [{"from": 1, "s": 2}]}, "from age 0"),
        ({"lifetime": [{"s": 2}, {"from": 2, "s": 2}, {"from": 1, "s": 2}]}, "later age"),
    ],
)
def test_bad_laws_are_refused(node, said):
    with pytest.raises(InputError, match=said):
        compiled(lives(SYSTEM | {"X": node}, {"node": "X", "lifetimes": [1]}))


def test_what_may_never_fail_has_no_mean_life():
    nodes = {"A": {"rate": 1}, "P": {"p": 0.5}, "S": {"gate": "and", "inputs": ["A", "P"]}}
    with pytest.raises(InputError, match="can outlive"):
        compiled(lives(nodes, quantities=["mttf(S)"]))


def test_kaplan_meier():
    ages, shares = kaplan_meier(np.array([[1, 1, 1], [2, np.inf, 1], [2, 4, 1], [5, np.inf, 1]]).T)
    assert (ages.tolist(), shares.tolist()) == ([0, 1, 2, 3, 5], [1, 0.75, 0.75, 0.375, 0.375])


@pytest.mark.slow
def test_lifetimes_go_through_every_command():
    required = "outputs.require=['P(Both=failed) < 0.1']"
    result = command(
        "run", "valve_lives", "store=s.zarr", "cluster=inline", "proof.effort=0", "--json"
    ).json
    assert "at each age from 5" in command("check", "valve_lives").out
    more = ["outputs.ages=[2,3]", required, "cluster=inline", "proof.effort=0"]
    again = command("reduce", "s.zarr", *more, "--json").json
    assert again["quantities"]["P(Both=failed)@2"]["mean"] == pytest.approx(
        result["quantities"]["P(Both=failed)@2"]["mean"]
    )
    assert 3 < again["requirements"]["P(Both=failed) < 0.1"]["met_until"] < 5
    assert command("report", "s.zarr").status == 0
    assert "Survival: P(Inlet=working)" in Path("s.html").read_text()
