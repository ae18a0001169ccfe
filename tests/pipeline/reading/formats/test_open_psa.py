import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from priorhull import InputError
from tests import scram
from tests.conftest import DATA, command, need_command
from tests.models import assert_within, bounds, compiled, known_values, tally
from tests.open_psa import CHANCES, A, B, C, floats, group, tree

PLANT = DATA / "plant.xml"


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        (A, lambda a, b, c: a),
        (f"<nand>{A}{B}</nand>", lambda a, b, c: not (a and b)),
        (f"<nor>{A}<and>{B}<not>{C}</not></and></nor>", lambda a, b, c: not (a or (b and not c))),
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: a ^ b ^ c),
        (f"<iff>{A}{B}</iff>", lambda a, b, c: a == b),
        (f"<iff>{A}{B}{C}</iff>", lambda a, b, c: (a == b) == c),
        (f"<iff>{A}{B}{C}<not>{A}</not></iff>", lambda a, b, c: ((a == b) == c) != a),
        (f"<imply>{A}{B}</imply>", lambda a, b, c: b or not a),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', lambda *x: 1 <= sum(x) <= 2),
        (f'<cardinality min="0" max="3">{A}{B}{C}</cardinality>', lambda *x: True),
        (f'<or>{A}{A}<constant value="false"/></or>', lambda a, b, c: a),
    ],
)
def test_each_connective(formula, holds):
    states = (each for each in itertools.product([0, 1], repeat=3) if holds(*each))
    expected = sum(
        math.prod(p if on else 1 - p for p, on in zip(CHANCES.values(), each, strict=True))
        for each in states
    )
    assert known_values(tree(formula))["P(top=failed)"] == pytest.approx(expected)


def test_a_lognormal_deviate_has_its_mean_and_error_factor():
    found = bounds(tree(A, a=floats("lognormal-deviate", 1e-3, 5, 0.95)))["P(top=failed)"]
    assert found["mean"] == pytest.approx([1e-3, 1e-3])
    assert found["interval"][1] / found["interval"][0] == pytest.approx(25)


def test_a_shared_parameter_is_one_unknown():
    rate = floats("exponential", '<parameter name="r"/>', "<system-mission-time/>")
    shared = (
        "<model-data><define-parameter "
        f'name="r">{floats("gamma-deviate", 2, 0.01)}</define-parameter></model-data>'
    )
    found = bounds(tree(f"<or>{A}{B}</or>", shared, a=rate, b=rate), "model.mission_time=30")
    assert found["rate(b)"]["interval"] == pytest.approx(stats.gamma.ppf([0.05, 0.95], 2) / 100)
    assert_within(found["P(top=failed)"], "mean", 1 - 1.6**-2)


@pytest.mark.parametrize(
    ("model", "factors"),
    [
        ("MGL", {2: 0.2, 3: 0.4}),
        ("beta-factor", {3: 0.15}),
        ("alpha-factor", {1: 0.7, 2: 0.2, 3: 0.1}),
        ("alpha-factor", {1: 0.8, 2: 0.2}),
        ("alpha-factor", {1: 0.9, 2: 0.06}),
        ("MGL", {2: 0.3}),
        ("phi-factor", {1: 0.7, 2: 0.2, 3: 0.1}),
        ("phi-factor", {1: 0.9, 2: 0.1}),
    ],
)
@pytest.mark.parametrize(
    "total", [0.1, floats("exponential", 1e-3, 900), floats("periodic-test", 1e-3, 500, 0, 900)]
)
def test_common_cause_groups_agree_with_scram(model, factors, total):
    need_command("scram", "scram")
    path = tree(f"<and>{A}<or>{B}{C}</or></and>", group(model, factors, total), a="", b="", c="")
    assert known_values(path)["P(top=failed)"] == pytest.approx(
        scram.scram_chances([path], "--ccf", "true")["top"], rel=1e-5
    )


def test_a_beta_factor_may_be_a_deviate():
    path = tree(A, group("beta-factor", {3: floats("beta-deviate", 2, 8)}), a="", b="", c="")
    assert known_values(path)["q(G,3)"] == pytest.approx(0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        str(PLANT),
        "BSCU/BSCU.xml",
        "Baobab/baobab1.xml Baobab/baobab1-basic-events.xml",
        "Baobab/baobab2.xml Baobab/baobab2-basic-events.xml",
        "CEA9601/CEA9601.xml CEA9601/CEA9601-basic-events.xml",
        *(
            f"Chinese/chinese.xml Chinese/{each}.xml"
            for each in ("chinese-basic-events", "high-prob", "mcs_prob", "mixed_mcs_prob")
        ),
        "HIPPS/HIPPS.xml",
        "Lift/lift.xml",
        "SmallTree/SmallTree.xml",
        "Theatre/theatre.xml",
        "ThreeMotor/three_motor.xml",
        "TwoTrain/two_train.xml",
        "TwoTrain/common_cause.xml",
        "ne574/ne574.xml",
    ],
)
def test_scram_s_own_examples(files):
    """SCRAM puts each deviate at its mean, so that is done here too."""
    need_command("scram", "scram")
    paths = [str(scram.EXAMPLES / each) for each in files.split()]
    analysis = compiled({"model": {"file": paths}})
    problem = analysis.plan.problem
    inputs = problem.own_means(problem.priors.centre)
    for block, label, at in zip(problem.blocks, analysis.labels, problem.columns, strict=True):
        inputs[at] += block.sd**2 / 2 if label.hyperparameters == ("mu",) else 0
    values = analysis.plan.questions.program.once(inputs)
    theirs = scram.scram_chances(paths, "--ccf", "true")
    assert theirs
    for top, chance in theirs.items():
        assert values[analysis.question[f"P({top}=failed)"]] == pytest.approx(chance, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "baobab1",
        "chinese",
        "das9204",
        "das9207",
        "das9601",
        "edf9201",
        "elf9601",
        "isp9603",
        "jbd9601",
    ],
)
def test_aralia_trees_agree_with_scram(shared, name):
    need_command("scram", "scram")
    given = shared / "public" / "aralia" / f"{name}.xml"
    for path in (
        given,
        scram.with_random_chances(given, Path("random.xml"), np.random.default_rng(0)),
    ):
        ((top, chance),) = scram.scram_chances([path]).items()
        assert known_values(path)[f"P({top}=failed)"] == pytest.approx(chance, rel=1e-5, abs=0)


def test_widening_and_amending():
    model = {
        "file": tree(f"<and>{A}{B}{C}</and>"),
        "widen": {"s": 2, "factor": 4},
        "nodes": {"b": {"p": 0.5}},
    }
    Path("e.yaml").write_text(str({"model": model, "data": [tally("a", 1, 8)]}))
    found = command("run", "e.yaml", "--json").json["quantities"]["P(top=failed)"]
    assert found["mean"] == pytest.approx([0.105 * 0.5 * 0.075, 0.18 * 0.5 * 1])
    assert (found["extremes"], found["outer_mean"]) == ("exact", pytest.approx(found["mean"]))


def test_a_not_gate_turns_the_extreme_prior_round_and_xor_needs_a_search():
    widen = ("model.widen={s:2,factor:2}", "--json")
    found = command("run", tree(f"<and>{A}<not>{B}</not></and>"), *widen).json["quantities"][
        "P(top=failed)"
    ]
    assert (found["extremes"], found["mean"]) == ("exact", pytest.approx([0.05 * 0.6, 0.2 * 0.9]))
    found = command("run", tree(f"<xor>{A}{C}</xor>"), *widen).json["quantities"]["P(top=failed)"]
    assert (found["extremes"], found["mean"]) == ("best found", pytest.approx([0.185, 0.59]))
    assert found["outer_mean"] == pytest.approx([0.185, 0.59])


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (
            lambda: tree(A, '<define-consequence name="E"/>'),
            "t.xml:3: <define-consequence>: this is not supported",
        ),
        (lambda: tree(A, "<define-substitution/>"), "t.xml:3: <define-substitution>"),
        (lambda: tree(A, a=floats("histogram", 0)), "t.xml:4: <histogram>"),
        (
            lambda: tree(A, a=floats("sin", floats("beta-deviate", 1, 1))),
            "a deviate is not supported here",
        ),
        (lambda: tree(A, a=floats("div", 1, 0)), "has no value"),
        (lambda: tree(A, a=floats("mul", 2, 3)), "must be at most 1"),
        (lambda: tree(A, a=""), "t.xml:2: <event> name: there is no node 'a'"),
        (lambda: tree(A, group("phi-factor", {})), "defined twice"),
        (lambda: tree("<or>"), "not well-formed"),
    ],
)
def test_what_is_not_supported_is_named_with_its_line(make, expected):
    with pytest.raises(InputError) as caught:
        compiled(make())
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    "declared", ['[<!ENTITY x "y">]', '[<!ENTITY x SYSTEM "other.txt">]', 'SYSTEM "other.dtd"']
)
def test_entities_are_refused(declared):
    Path("t.xml").write_text(
        f"<!DOCTYPE opsa-mef {declared}><opsa-mef><label>&x;</label></opsa-mef>"
    )
    with pytest.raises(InputError, match="entities and external references are refused"):
        compiled("t.xml")


def test_amending_one_event_leaves_those_that_shared_its_deviate():
    shared = (
        "<model-data><define-parameter "
        f'name="p">{floats("beta-deviate", 1, 3)}</define-parameter></model-data>'
    )
    path = tree(f"<and>{B}{C}</and>", shared, **dict.fromkeys("abc", '<parameter name="p"/>'))
    found = bounds(path, "model.nodes.a.p=0")
    assert found["P(a=failed)"]["mean"] == [0, 0]
    assert_within(found["P(top=failed)"], "mean", 1 * 2 / (4 * 5))


def test_widening_reaches_every_probability_and_keeps_the_model():
    groups = {
        "G": {"members": ["A", "B"], "alpha": {"p": {1: 0.9}}, "rate": 1, "mission_time": 1},
        "J": {
            "members": ["X", "Y"],
            "joint": {"p": {"failed,failed": 0.2, "working,working": 0.8}},
        },
    }
    nodes = {
        "Both": {"gate": "and", "inputs": ["A", "B"]},
        "Inner": {"gate": "or", "inputs": [{"p": 0.1}]},
        "R": {"rate": 0.001, "mission_time": 100},
    }
    Path("m.yaml").write_text(str({"nodes": nodes, "groups": groups}))
    model = {"file": "m.yaml", "widen": {"s": 1e6, "factor": 1.01}, "nodes": {"R": {"rate": 0.002}}}
    plain = known_values({"model": {"file": "m.yaml"}})
    found = bounds({"model": model}, "grid.levels=2")
    for name in ("P(Both=failed)", "P(Inner=failed)", "P(X=failed)"):
        assert found[name]["mean"][0] < plain[name] < found[name]["mean"][1]
    assert found["P(R=failed)"]["mean"][0] == pytest.approx(-math.expm1(-0.2))
