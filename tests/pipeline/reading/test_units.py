"""Units of time, and priors as handbooks give them."""

import math
from pathlib import Path

import pytest
from scipy import stats

from priorhull import InputError
from tests.models import bounds, compiled, known_values
from tests.open_psa import MISSION, A, floats, parameters, ref, tree

HOURLY = {"rate": {"gamma": {"shape": 2, "rate": 8760}}, "unit": "hours"}


def one(node, data=(), **model):
    return {"model": {"nodes": {"A": node}, **model}, "data": list(data)}


@pytest.mark.parametrize("key", ["mean", "median"])
def test_a_lognormal_by_its_error_factor(key):
    found = bounds(one({"rate": {"lognormal": {key: [1e-3, 2e-3], "error_factor": 5}}}))["rate(A)"]
    ratio = stats.lognorm(math.log(5) / stats.norm.ppf(0.95)).mean()
    mean, median = (1e-3, 1e-3 / ratio) if key == "mean" else (1e-3 * ratio, 1e-3)
    assert found["mean"] == pytest.approx([mean, 2 * mean], rel=1e-4)
    assert found["interval"] == pytest.approx([median / 5, 2 * median * 5], rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "priors"),
    [
        ("jeffreys", [0, 0]),
        ({"constrained": 0.01}, [50, 50]),
        ({"constrained": [0.01, 0.1]}, [50, 5]),
    ],
)
def test_non_informative_rates(rate, priors):
    found = bounds(one({"rate": rate}, [{"node": "A", "failures": 2, "exposure": 100}]))["rate(A)"]
    assert found["mean"] == pytest.approx([2.5 / (100 + each) for each in priors])
    assert found["interval"][1] == pytest.approx(stats.gamma.ppf(0.95, 2.5) / (100 + priors[1]))


@pytest.mark.parametrize(
    ("node", "said"),
    [
        ({"rate": "jeffreys"}, "no finite mean"),
        ({"rate": {"constrained": 0}}, "too small"),
        ({"prior": {"lognormal": {"mean": 0.1, "error_factor": 1}}}, "above 1"),
        ({"prior": {"lognormal": {"mean": 0.1, "median": 0.1, "error_factor": 2}}}, "combined"),
        ({"prior": {"lognormal": {"error_factor": 2}}}, "needs a 'mean' or a 'median'"),
        ({"prior": {"lognormal": {"mean": 0.1, "sigma": 2}}}, "unknown key 'sigma'"),
        ({"p": 0.1, "unit": "hours"}, "'unit' needs 'rate'"),
        ({"rate": 0.1, "unit": "fortnights"}, "not a unit of time"),
    ],
)
def test_bad_forms_are_refused(node, said):
    with pytest.raises(InputError, match=said):
        compiled(one(node))


@pytest.mark.parametrize(
    "row",
    [{"exposure": 17520}, {"exposure": 2, "unit": "years"}, {"exposure": 730, "unit": "days"}],
)
def test_a_row_is_converted_to_its_node_and_results_to_the_model(row):
    found = bounds(
        one(HOURLY, [{"node": "A", "failures": 1} | row], unit="years", mission_time=0.5)
    )
    assert found["rate(A)"]["mean"] == pytest.approx([1, 1])
    assert found["rate(A)"]["interval"] == pytest.approx(stats.gamma.ppf([0.05, 0.95], 3) / 3)
    assert found["P(A=working)"]["mean"] == pytest.approx([(1 + 0.5 / 3) ** -3] * 2)


def test_a_shared_rate_keeps_its_owner_s_unit():
    nodes = {"A": HOURLY, "B": {"rate": {"same_as": "A"}, "unit": "days", "mission_time": 365}}
    data = [{"node": "B", "failures": 0, "exposure": 365}]
    found = known_values({"model": {"nodes": nodes, "unit": "years"}, "data": data})
    assert found["rate(B)"] == pytest.approx(1)
    assert found["P(B=working)"] == pytest.approx(1.5**-2)


def test_a_group_and_a_slope_are_converted():
    group = {
        "members": ["X", "Y"],
        "alpha": {"p": {1: 0.5, 2: 0.5}},
        "testing": "staggered",
        "rate": 2,
        "unit": "days",
    }
    line = {
        "intercept": {"normal": {"mean": 0, "sd": 1e-9}},
        "slope": {"normal": {"mean": 0.5, "sd": 1e-9}},
    }
    experiment = one(
        {"logistic": line, "unit": "days"}, groups={"G": group}, unit="hours", mission_time=12
    )
    found = known_values(experiment, "outputs.ages=[48]", "outputs.quantities=['P(X=working)']")
    assert (found["q(G,2)"], found["P(X=working)"]) == pytest.approx((1 / 24, math.exp(-1)))
    assert (found["slope(A)"], found["P(A=failed)@48"]) == pytest.approx(
        (0.5 / 24, 1 / (1 + math.exp(-1)))
    )


def test_units_that_cannot_be_converted_are_refused():
    with pytest.raises(InputError, match="nothing to convert days to"):
        compiled(one({"rate": 1}, [{"node": "A", "failures": 0, "exposure": 1, "unit": "days"}]))
    with pytest.raises(InputError, match=r"Give model\.unit"):
        compiled({"model": {"nodes": {"A": HOURLY, "B": {"rate": 1, "unit": "days"}}}})


@pytest.mark.parametrize(
    ("sheet", "more"),
    [
        ("node,failures,exposure (years)\nA,1,2", {}),
        ("node,failures,exposure,unit\nA,1,365,d\nA,0,1,Years", {}),
        ("node,failures,exposure\nA,1,730", {"unit": "days"}),
        ("node,failures,exposure\nA,1,17520", {}),
    ],
)
def test_a_sheet_is_converted_by_what_it_states(sheet, more):
    Path("d.csv").write_text(sheet)
    assert known_values(one(HOURLY, [{"file": "d.csv"} | more], unit="years"))[
        "rate(A)"
    ] == pytest.approx(1)


def test_a_sheet_that_contradicts_its_row_is_refused():
    Path("d.csv").write_text("node,failures,hours\nA,1,2")
    with pytest.raises(InputError, match="in days and in hours"):
        compiled(one(HOURLY, [{"file": "d.csv", "unit": "days"}], unit="years"))


def test_open_psa_stays_in_hours():
    model = {
        "file": tree(A, a=floats("exponential", 1e-4, MISSION)),
        "unit": "years",
        "mission_time": 0.5,
    }
    found = known_values({"model": model})
    assert (found["rate(a)"], found["P(top=working)"]) == pytest.approx((0.876, math.exp(-0.438)))
    amended = known_values({"model": model | {"nodes": {"a": {"rate": 3}}}})
    assert amended["P(top=working)"] == pytest.approx(math.exp(-1.5))
    widened = known_values({"model": model | {"widen": {"factor": 1}}})
    assert widened["P(top=working)"] == pytest.approx(math.exp(-0.438))


def test_open_psa_in_years_stays_in_years():
    more = parameters(rate=(0.02, "years-1"), time=(2, "years"))
    path = tree(A, more, a=floats("exponential", ref("rate"), ref("time")))
    found = known_values({"model": {"file": path, "unit": "days"}})
    assert (found["rate(a)"], found["P(top=working)"]) == pytest.approx(
        (0.02 / 365, math.exp(-0.04))
    )
    amended = known_values({"model": {"file": path, "nodes": {"a": {"rate": 0.5}}}})
    assert amended["P(top=working)"] == pytest.approx(math.exp(-1))
