"""From a store to a certificate."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from priorhull.certificate import whole
from priorhull.certificate.statement import NotCoveredError, model_and_data
from priorhull.experiment.whole import Source
from priorhull.reading.experiment import read_experiment
from tests.conftest import DATA, command
from tests.pipeline.certificate.trees import NESTED, A, B, checked, gate, stated

QUICK = ("cluster=inline", "proof.effort=0", "sampler.ess=500", "store=s.zarr", "--json")


def run(experiment):
    Path("e.yaml").write_text(json.dumps(experiment))
    return command("run", "e.yaml", *QUICK).json


def statement_of(store):
    done = command("certify", store, "-o", "proof.zip")
    assert done.status == 0, done.err
    assert checked(Path("proof.zip").read_bytes()).status == 0
    return json.loads(zipfile.ZipFile("proof.zip").read("statement.json")), done


def gaps(statement, result):
    """How far each end lies outside the attained one, as a share of the upper end."""
    for claim in statement["claims"]:
        side, kind = claim["statistic"].split()
        if kind != "probability":
            low, high = result["quantities"][claim["quantity"]][kind]
            yield (claim["value"] - high if side == "upper" else low - claim["value"]) / high


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def written_out(experiment, target):
    experiment = read_experiment(Source("e.yaml", experiment, {}))
    return model_and_data(experiment, [target])


def test_a_statement_has_what_bears_on_its_target_and_no_more():
    nodes = NESTED["model"]["nodes"] | {"Other": {"rate": {"u": 1, "v": 2}}}
    rows = [*NESTED["data"], {"node": "Other", "failures": 1, "exposure": 3}]
    assert written_out({"model": {"nodes": nodes}, "data": rows}, "C") == NESTED


@pytest.mark.parametrize(
    ("nodes", "row", "cause"),
    [
        ({"X": {"prior": {"same_as": "A"}}}, {"node": "X"}, "X has no Beta prior of its own"),
        ({"X": gate("not", "A")}, {"node": "X"}, "X is not an and"),
        ({}, {"node": "S", "given": {"A": "working"}}, "not tests of one node"),
        ({"B": {"prior": {"uniform": [0.1, 0.2]}}}, {"node": "S"}, "B has no Beta prior"),
    ],
)
def test_no_evidence_is_dropped_from_a_statement(nodes, row, cause):
    nodes = {"A": A, "B": B, "S": gate("or", "A B")} | nodes
    experiment = {"model": {"nodes": nodes}, "data": [row | {"failures": 1, "trials": 3}]}
    with pytest.raises(NotCoveredError, match=cause):
        written_out(experiment, "S")


@pytest.mark.slow
def test_a_store_is_certified_as_far_as_it_can_be_and_left_as_it_is(monkeypatch):
    monkeypatch.setattr(whole, "_SECONDS", 0.5)
    nodes = {
        "A": A,
        "B": {"prior": {"beta": {"a": 1, "b": 7}}},
        "S": gate("or", "A B"),
        "R": {"rate": {"u": 1, "v": 0.1}, "mission_time": 1},
    }
    Path("rows.csv").write_text("node,failures,trials\nA,0,10\nS,1,12\n")
    model = {"states": ["down", "up"], "nodes": nodes}
    outputs = {"level": 0.9, "require": ["P(S=up) > 0.6"]}
    result = run({"model": model, "data": [{"file": "rows.csv"}], "outputs": outputs})
    before = files("s.zarr")
    statement, done = statement_of("s.zarr")
    assert files("s.zarr") == before
    assert "leaves out P(R=down), as R has a rate" in done.err
    assert statement["data"] == stated({}, A=(0, 10), S=(1, 12))["data"]
    assert statement["model"]["nodes"]["B"]["prior"] == {"s": 8, "t": 0.125}
    required, *ends = statement["claims"]
    attained = result["requirements"]["P(S=up) > 0.6"]["probability"][0]
    assert (required["statistic"], required["limit"]) == ("lower probability", 0.6)
    assert 0.9 < required["value"] <= attained
    assert {end["quantity"] for end in ends} == {"P(S=up)", "P(S=down)"}
    assert len(ends) == 8
    means = {
        "claims": [end for end in ends if "mean" in end["statistic"]]
    }  # the others are sampled
    assert [0 < gap < 0.02 for gap in gaps(means, result)] == [True] * 4
    Path("notes.txt").write_text("mine")
    for target in ("notes.txt", "s.zarr/proof.zip", "absent/proof.zip", "."):
        assert command("certify", "s.zarr", "-o", target).status == 2
    assert Path("notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_stores_of_earlier_releases_are_certified_or_refused_with_the_reason():
    for release in ("first", "second"):
        shutil.unpack_archive(DATA / f"{release}-release.tar.xz")
    for store in ("plain.zarr", "emcee_beta.zarr"):
        assert statement_of(store)[0]["claims"]
    refused = command("certify", "emcee_gamma.zarr", "-o", "other.zip")
    assert refused.status == 2
    assert "nothing can be certified" in refused.err
    assert not Path("other.zip").exists()


@pytest.mark.slow
@pytest.mark.long
def test_a_real_system_is_certified_closely(shared):
    result = command("run", shared / "systems" / "stockpile.yaml", *QUICK).json
    statement, done = statement_of("s.zarr")
    assert not done.err
    assert [0 < gap < 0.06 for gap in gaps(statement, result)] == [True] * 4
    required = [claim["value"] for claim in statement["claims"] if "limit" in claim]
    assert [value >= 0.95 for value in required] == [True] * len(result["requirements"])
