"""The comparison passes a right result, and names each kind of wrong one."""

import copy

import pytest

from tests.differential.comparison import Kind, check, compare, solve
from tests.differential.reference import LOWER, UPPER, Reference

# A and B share the tests of Top, so their means are sampled. C and D have closed forms.
EXPERIMENT = {
    "model": {
        "nodes": {
            "A": {"prior": {"s": 2, "t": [0.1, 0.4]}},
            "B": {"prior": {"s": 4, "t": [0.2, 0.3]}},
            "C": {"prior": {"s": 2, "t": [0, 0.5]}},
            "D": {"p": 1e-20},
            "Top": {"gate": "or", "inputs": ["A", "B"]},
        }
    },
    "data": [
        {"node": "Top", "failures": 2, "trials": 6},
        {"node": "C", "failures": 0, "trials": 3},
    ],
    "outputs": {"require": ["P(Top=failed) < 0.4"]},
}


@pytest.fixture(scope="module")
def right():
    return solve(EXPERIMENT), Reference(EXPERIMENT)


def kinds_after(right, node, path, change):
    """The kinds of finding, once `change` is made to what lies at `path` in a node's result."""
    result = copy.deepcopy(right[0])
    holder = result["quantities"][f"P({node}=failed)"]
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = change(holder[path[-1]])
    return {each.kind for each in compare(result, right[1])}


def test_a_right_result_has_no_findings(right):
    assert compare(*right) == []


@pytest.mark.parametrize(
    ("node", "path", "change", "kind"),
    [
        ("Top", ("mean", UPPER), lambda x: x * 0.97, Kind.INSIDE),
        ("Top", ("mean", LOWER), lambda x: x * 1.03, Kind.INSIDE),
        ("Top", ("mean", UPPER), lambda x: x * 1.03, Kind.OUTSIDE),
        ("Top", ("mean", UPPER), lambda x: None, Kind.NULL),
        ("Top", ("outer", "mean", UPPER), lambda x: 0.3, Kind.OUTER_PASSED),
        ("Top", ("outer", "interval", UPPER), lambda x: x * 0.9, Kind.OUTER_PASSED),
        ("A", ("outer", "interval", LOWER), lambda x: x + 0.01, Kind.OUTER_PASSED),
        ("Top", ("outer", "cdf", "upper"), lambda x: [p**1.5 for p in x], Kind.OUTER_PASSED),
        ("C", ("mean", UPPER), lambda x: x * (1 + 1e-8), Kind.WRONG_EXACT),
        ("C", ("mean", UPPER), lambda x: x * (1 - 1e-8), Kind.WRONG_EXACT),
        ("C", ("mean", LOWER), lambda x: 1e-8, Kind.WRONG_EXACT),
        ("D", ("mean", LOWER), lambda x: 0, Kind.WRONG_EXACT),
        ("C", ("interval", UPPER), lambda x: x * 0.98, Kind.WRONG_EXACT),
        ("C", ("cdf", "lower"), lambda x: [each**0.98 for each in x], Kind.WRONG_EXACT),
        ("C", ("attained_at", "mean"), lambda x: x[::-1], Kind.NOT_ATTAINED),
    ],
)
@pytest.mark.slow
def test_a_wrong_result_is_named(right, node, path, change, kind):
    assert kind in kinds_after(right, node, path, change)


@pytest.mark.parametrize(("side", "shift"), [(LOWER, 0.06), (UPPER, -0.06)])
def test_a_narrow_outer_probability_is_named(right, side, shift):
    result = copy.deepcopy(right[0])
    result["requirements"]["P(Top=failed) < 0.4"]["outer_probability"][side] += shift
    assert [each.kind for each in compare(result, right[1])] == [Kind.OUTER_PASSED]


def test_a_stand_in_for_a_limit_of_0_passes(right):
    assert not kinds_after(right, "C", ("mean", LOWER), lambda x: 1e-30)


def test_a_short_reference_is_not_held_against_the_result(right):
    narrower = copy.deepcopy(EXPERIMENT)
    narrower["model"]["nodes"]["A"]["prior"]["t"] = [0.2, 0.3]
    reference = Reference(EXPERIMENT)
    reference.extremes = Reference(narrower).extremes
    assert {each.kind for each in compare(right[0], reference)} == {Kind.REFERENCE_SHORT}


def test_an_exception_is_a_finding(right):
    assert [each.kind for each in check(right[1], "no_such_setting=1")] == [Kind.TRACEBACK]
