"""Which models are trees, and what the method of stages gives on them."""

import numpy as np
import pytest
from scipy import special

import priorhull
from priorhull.experiment.model import Input
from priorhull.model.trees import NotATreeError
from tests.models import compiled, tally

PART = {"prior": {"s": [2, 8], "t": [0.01, 0.08]}}
BRIEF = {"cluster": "inline", "sampler.ess": 1000}


def gate(kind, *inputs, **more):
    return {"gate": kind, "inputs": list(inputs), **more}


def series(**outputs):
    """Five parts, of which the last three form a tested subsystem."""
    nodes = dict.fromkeys("ABCDE", PART) | {
        "Sub": gate("or", *"CDE"),
        "S": gate("or", "A", "B", "Sub"),
    }
    data = [tally("A", 1, 30), tally("Sub", 1, 15), tally("S", 2, 20)]
    return {"model": {"nodes": nodes}, "data": data, "outputs": outputs}


def mean_of_series(prior):
    """Q = 1 - prod(1 - p), so each power of it is a signed sum of products of Beta functions."""

    def moment(top, sub):
        logs = 0.0
        for name in "ABCDE":
            s, t = prior[f"{name}.s"], prior[f"{name}.t.failed"]
            a, b = s * t + (name == "A"), s * (1 - t) + 29 * (name == "A")
            logs += special.betaln(a, b + top + sub * (name in "CDE")) - special.betaln(a, b)
        return np.exp(logs)

    def evidence(k):
        terms = ((i, j) for i in range(k + 1) for j in range(2))
        return sum(special.comb(k, i) * (-1) ** (i + j) * moment(18 + i, 14 + j) for i, j in terms)

    return evidence(3) / evidence(2)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    asked = series(
        require=["P(S=working) > 0.75"], rank_priors="P(S=failed)", rank_tests="P(S=failed)"
    )
    return priorhull.run(asked, BRIEF | {"store": str(tmp_path_factory.mktemp("s") / "s.zarr")})


@pytest.mark.slow
def test_a_system_is_bounded_closely_with_no_draws(result):
    top = result.quantities["P(S=failed)"]
    assert (top["route"], top["outer"]["basis"]) == ("stages", "computation")
    assert top["gap"] < 0.04
    for side, prior in enumerate(top["attained_at"]["mean"]):
        true = mean_of_series(prior)
        assert top["mean"][side] == pytest.approx(true, abs=3 * top["error"]["mean"][side] + 1e-9)
        assert top["outer"]["mean"][0] <= true <= top["outer"]["mean"][1]
    band = top["outer"]["cdf"]
    assert 0 < np.interp(np.mean(top["median"]), band["x"], band["lower"]) < 0.5
    assert 0.5 < np.interp(np.mean(top["median"]), band["x"], band["upper"]) < 1
    required = result.requirements["P(S=working) > 0.75"]
    assert (required["verdict"], required["proved"], required["basis"]) == (
        "met",
        True,
        "computation",
    )
    assert result.quantities["P(Sub=failed)"]["gap"] < 0.25


@pytest.mark.slow
def test_the_rankings_agree_with_those_from_draws(result, monkeypatch):
    monkeypatch.setattr("priorhull_engine.bounds.plan.MANY_AXES", 100)
    asked = series(rank_tests="P(S=failed)", quantities=["P(S=failed)"])
    drawn = priorhull.run(asked, {"cluster": "inline", "proof.effort": 0, "sampler.ess": 6000})
    assert drawn.quantities["P(S=failed)"]["route"] != "stages"

    def widths(found):
        return {
            row["node"]: row["expected_width"] for row in found.to_dict()["test_ranking"]["nodes"]
        }

    assert widths(result) == pytest.approx(widths(drawn), rel=0.06)
    narrowing = {
        row["prior"]: row["narrowing"]["mean"]
        for row in result.to_dict()["prior_ranking"]["priors"]
    }
    assert narrowing["C"] == pytest.approx(narrowing["D"], rel=0.1)
    assert 0 < narrowing["A"] < narrowing["B"]


def site_of(nodes, data=(), name="S", **model):
    analysis = compiled({"model": {"nodes": nodes, **model}, "data": list(data)})
    return analysis, analysis.trees.site(analysis.circuit.variable(Input(name)), 0)


ALPHA = {"s": [4, 10], "t": {1: [0.8, 0.95], 2: [0.03, 0.15], 3: [0.01, 0.05]}}
SHAPES = {
    "a negation": ({"S": gate("and", "A", gate("not", gate("or", "B", "C")))}, {}),
    "a negated top": ({"S": gate("not", gate("atleast", *"ABC", k=2))}, {}),
    "a shared support": ({"S": gate("and", gate("or", "A", "C"), gate("or", "B", "C"))}, {}),
    "one type": ({"D": {"prior": {"same_as": "A"}}, "S": gate("or", "A", "B", "D")}, {}),
    "one type in two trains": (
        {
            "D": {"prior": {"same_as": "A"}},
            "S": gate("or", gate("and", "A", "B"), gate("and", "C", "D")),
        },
        {},
    ),
    "common causes in series": (
        {"S": gate("or", "A", *"XYZ")},
        {"groups": {"G": {"members": list("XYZ"), "alpha": ALPHA, **PART}}},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_mesh_gives_the_mean_of_the_diagram(shape):
    nodes, model = SHAPES[shape]
    analysis, site = site_of(dict.fromkeys("ABC", PART) | nodes, **model)
    plan, centre = analysis.plan, analysis.plan.problem.priors.centre
    rng = np.random.default_rng(0)
    draws = np.hstack(
        [block.draw(centre[at], 100_000, rng) for block, at, _ in plan.problem.laid_out()]
    )
    values = plan.questions.values(draws)[:, analysis.question["P(S=failed)"]]
    with np.errstate(all="ignore"):
        mean = site.study.marginal(site.study.coarse, centre, site.branch).mean
    margin = 4.5 * values.std() / len(values) ** 0.5 + 0.01 * mean
    assert (1 - mean if site.works else mean) == pytest.approx(values.mean(), abs=margin)


@pytest.mark.parametrize(
    ("nodes", "row", "reason"),
    [
        ({"S": gate("xor", "A", "B")}, tally("S", 1, 9), "xor"),
        (
            {"S": gate("or", "A", "B")},
            {"observed": {"S": "failed", "C": "working"}, "count": 1},
            "data",
        ),
        ({"S": gate("or", "A", "B"), "T": gate("or", "B", "C")}, tally("T", 1, 9), "data"),
        (
            {"T": gate("or", "A", "C"), "S": gate("and", "T", gate("or", "B", "C"))},
            tally("T", 1, 9),
            "data",
        ),
    ],
)
def test_what_is_no_tree_is_left_to_other_methods(nodes, row, reason):
    with pytest.raises(NotATreeError, match=reason):
        site_of(dict.fromkeys("ABC", PART) | nodes, [row])
