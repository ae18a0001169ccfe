"""A proof's words, and its work in the store."""

import json
import shutil
from pathlib import Path

import pytest

from priorhull.running import tasks
from priorhull_engine.bounds.outer import prover
from priorhull_engine.bounds.outer.methods.by_boxes import BoxedDraws
from tests.conftest import DATA, command
from tests.models import same_numbers, tally
from tests.pipeline.clusters.test_workers import client  # noqa: F401
from tests.processes import inline, numbers_of

pytestmark = pytest.mark.slow
TOP = "P(Top=failed)"


@pytest.fixture(autouse=True)
def _a_model_that_needs_tightening(_in_scratch):
    """A rate is no Dirichlet, so no exact mixture bounds it."""
    nodes = {
        "A": {"rate": {"u": 400, "v": [1e-3, 4e-3]}},
        "B": {"prior": {"s": 10, "t": [0.02, 0.15]}},
        "Top": {"gate": "or", "inputs": ["A", "B"]},
    }
    experiment = {"model": {"nodes": nodes, "mission_time": 24}, "data": [tally("Top", 3, 30)]}
    settings = {"grid": {"levels": 2}, "outputs": {"quantities": [TOP]}}
    Path("m.yaml").write_text(json.dumps(experiment | settings))


@pytest.fixture
def proving(monkeypatch):
    """The keys of the proof's tasks that were really done."""
    done, prove = [], tasks.prove

    def counted(workspace, key, *arguments):
        done.append(key)
        return prove(workspace, key, *arguments)

    monkeypatch.setattr(tasks, "prove", counted)
    return done


def test_every_prior_is_said_only_of_what_was_proved(monkeypatch):
    monkeypatch.setattr(prover, "METHODS", [BoxedDraws])  # the others prove it with no effort
    require = f"outputs.require={TOP} < 0.225"
    first = command("run", "m.yaml", require, "proof.effort=0", "store=s.zarr", "cluster=inline")
    assert "met, not proved" in first.out
    assert "No counter-example was found" in first.out
    assert "proof.effort=1" in first.out
    assert "every prior" not in first.out.lower()
    more = command("reduce", "s.zarr", "proof.effort=1", "cluster=inline")
    assert "met, proved" in more.out
    assert "Every prior gives it at least 90%" in more.out


@pytest.mark.parametrize(
    ("limit", "verdict"), [(0.5, "met"), (0.16, "depends on the prior"), (0.03, "not met")]
)
def test_each_verdict_can_be_proved(limit, verdict):
    result = inline("m.yaml", f"outputs.require={TOP} < {limit}", "proof.effort=0")
    (found,) = result["requirements"].values()
    assert (found["verdict"], found["proved"]) == (verdict, True)
    (low, high), (least, most) = found["probability"], found["outer_probability"]
    assert 0 <= least <= low <= high <= most <= 1


def test_the_gap_is_the_largest_distance_over_its_upper_end():
    for found in inline("m.yaml", "proof.effort=0")["quantities"].values():
        outer, keys = found["outer"], ("mean", "interval")
        gaps = [abs(outer[k][side] - found[k][side]) / found[k][1] for k in keys for side in (0, 1)]
        assert found["gap"] == pytest.approx(max(gaps))
        assert found["outer_mean"] == outer["mean"]
        assert outer["cdf"]["x"] == found["cdf"]["x"]


def test_more_effort_goes_on_from_the_stored_pieces(proving):
    less = inline("m.yaml", "proof.effort=0.05")
    stored = set(proving)
    proving.clear()
    more = numbers_of("reduce", "inline.zarr", "proof.effort=0.5", "cluster=inline")
    assert more["quantities"][TOP]["gap"] < less["quantities"][TOP]["gap"]
    assert proving
    assert not stored & set(proving)
    fresh = numbers_of("run", "m.yaml", "proof.effort=0.5", "store=s.zarr", "cluster=inline")
    assert fresh["quantities"] == more["quantities"]


def test_a_proof_resumes_and_does_only_the_missing_tasks(proving):
    whole = inline("m.yaml", "proof.effort=0.2")
    notes = sorted(Path("inline.zarr/work").glob("proof_tightening_*/notes/c.*"))
    for each in notes[::2]:
        each.unlink()
    for name in ("manifest", "bounds"):
        shutil.rmtree(Path("inline.zarr", name))
    proving.clear()
    assert inline("m.yaml", "proof.effort=0.2") == whole
    assert len(proving) == len(notes[::2]) > 1


def test_workers_prove_the_same(client):  # noqa: F811
    cluster = ["cluster=scheduler", f"cluster.address={client.scheduler.address}"]
    found = numbers_of("run", "m.yaml", "proof.effort=0.2", *cluster, "store=s.zarr")
    assert found == inline("m.yaml", "proof.effort=0.2")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.long
def test_a_store_of_the_first_release_can_be_proved():
    shutil.unpack_archive(DATA / "first-release.tar.xz")
    assert "gap" not in same_numbers(command("show", "xor_pair.zarr", "--json").json)
    first, more = (
        numbers_of("reduce", "xor_pair.zarr", f"proof.effort={effort}", "proof.gap=0.01")
        for effort in (0, 1)
    )
    top = more["quantities"][TOP]
    assert top["outer"]["mean"][0] <= 0.15975 <= top["outer"]["mean"][0] + 0.005
    assert top["gap"] < first["quantities"][TOP]["gap"]


@pytest.mark.parametrize("setting", ["proof.effort=-1", "proof.gap=-0.1", "proof.gap=wide"])
def test_a_wrong_setting_is_named(setting):
    done = command("check", "m.yaml", setting)
    assert (done.status, setting.partition("=")[0] in done.err) == (2, True)
