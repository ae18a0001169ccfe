import json
import pickle
import random
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray

import priorhull
from priorhull.reading.experiment import read_experiment
from priorhull.store import rounds
from tests.conftest import DATA, command
from tests.models import assert_within, same_numbers
from tests.processes import EMCEE, numbers_of, stamps

SMALL = ["parallel_independent", "grid.levels=3", "sampler.ess=400", "proof.effort=0"]


def files(store):
    return {path: path.read_bytes() for path in sorted(Path(store).rglob("*")) if path.is_file()}


@pytest.mark.parametrize(
    "experiment", [SMALL, EMCEE, ["diagnosis"], ["car_starter"]], ids=lambda each: each[-1]
)
@pytest.mark.slow
def test_plain_xarray_opens_a_store(experiment):
    result = command("run", *experiment, "store=s.zarr", "cluster=inline", "--json").json
    tree = xarray.open_datatree("s.zarr", engine="zarr", consolidated=False).load()
    assert tree.attrs["format_version"] == 1
    assert tree["posterior"]["draws"].dims == ("run", "chain", "draw", "parameter")
    assert all({"chain", "draw"} <= {*each.dims} for each in tree["posterior"].data_vars.values())
    assert tree["priors"].sizes["prior"] == result["priors"]
    assert not np.isnan(tree["priors"]["mean"]).any()
    assert (tree["posterior"]["diagnostics"].sel(diagnostic="ess_tail") >= 400).all()
    name = next(iter(result["quantities"]))
    assert (
        tree["bounds"]["mean"].sel(quantity=name).values.tolist()
        == result["quantities"][name]["mean"]
    )


@pytest.mark.slow
def test_running_again_does_only_the_missing_work():
    first = numbers_of("run", *EMCEE, "store=s.zarr", "cluster=inline")
    whole, before = files("s.zarr"), stamps("s.zarr")
    for lost in ("manifest/files/c.0", "posterior/diagnostics/c.4.0", "bounds/result/c.0"):
        Path("s.zarr", lost).unlink()
    shown = command("show", "s.zarr", "--json").json
    assert (shown["finished"], shown["progress"]["posterior"]) == (False, {"done": 8, "total": 9})
    assert "quantities" not in shown
    assert command("reduce", "s.zarr").status == 1
    assert numbers_of("run", "s.zarr", "cluster=inline") == first
    assert [name for name, stamp in stamps("s.zarr").items() if stamp != before[name]] == ["c.4.0"]
    assert files("s.zarr") == whole


def test_a_run_too_large_for_one_chunk_is_stored_in_pieces(monkeypatch):
    def draws(store):
        return xarray.open_datatree(store, engine="zarr", consolidated=False)["posterior"].load()

    first = numbers_of("run", *SMALL, "store=whole.zarr", "cluster=inline")
    monkeypatch.setattr("priorhull.store.rounds._BATCH_BYTES", 1000)
    monkeypatch.setattr("priorhull.store.arrays._CHUNK_BYTES", 5000)
    monkeypatch.setattr("priorhull.store.rounds._SUMMED_AT_ONCE", 70)
    assert numbers_of("run", *SMALL, "store=cut.zarr", "cluster=inline") == first
    assert draws("cut.zarr").equals(draws("whole.zarr"))  # with their checksums
    before = files("cut.zarr")
    Path("cut.zarr/posterior/draws/c.0.0.1.0").unlink()
    assert numbers_of("run", "cut.zarr", "cluster=inline") == first
    assert files("cut.zarr") == before


def test_a_store_cannot_choose_the_cluster_that_reads_it():
    source = read_experiment("diagnosis").source
    planted = {**source.document, "cluster": {"name": "slurm", "setup": ["touch planted"]}}
    assert read_experiment(replace(source, document=planted)).placement.cluster["name"] == "local"


def test_another_experiment_s_store_or_folder_is_left_alone():
    command("run", *SMALL, "store=s.zarr")
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    before = files(".")
    for store, cause in (
        ("s.zarr", "another experiment"),
        ("mine", "not a priorhull store"),
        ("mine/notes.txt", "not a priorhull store"),
    ):
        done = command("run", *SMALL, "data.0.failures=4", f"store={store}")
        assert (done.status, cause in done.err) == (2, True)
    assert files(".") == before


def test_a_user_s_files_are_never_deleted():
    command("run", "diagnosis", "store=s.zarr")
    command("archive", "s.zarr", "s.zarr/backup")
    Path("downloads").mkdir()
    for name in (
        "s.zarr/c.csv",
        "s.zarr/notes.partial",
        "downloads/thesis.partial",
        "e.yaml",
        "s.html",
    ):
        Path(name).write_text("keep")
    before = files(".")
    Path("s.zarr/bounds/mean/c.0.0").unlink()
    assert command("run", "s.zarr").status == 0
    assert command("run", "diagnosis", "store=downloads").status == 2
    assert command("run", "diagnosis", "-m", "seed=1,2", "store=s.zarr").status == 2
    assert command("report", "s.zarr", "-o", "e.yaml").status == 2
    assert command("report", "s.zarr").status == 2
    assert files(".") == before


@pytest.mark.slow
@pytest.mark.long
def test_verify_finds_any_damage_and_a_run_repairs_it():
    command("run", *SMALL, "store=s.zarr")
    whole, rng = files("s.zarr"), random.Random(0)
    assert command("verify", "s.zarr").status == 0
    for path, data in whole.items():
        at = rng.randrange(len(data))
        flipped = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
        for damaged in (flipped, data[:at], None):
            path.unlink() if damaged is None else path.write_bytes(damaged)
            assert command("verify", "s.zarr").status, path
        if rng.random() < 0.6:  # a repair takes a hundred times as long as a check
            path.write_bytes(data)
            continue
        if rng.random() < 0.6:
            path.write_bytes(flipped)
        assert command("run", *SMALL, "store=s.zarr").status == 0, path
        assert files("s.zarr") == whole, path


@pytest.mark.slow
@pytest.mark.parametrize("experiment", [SMALL, EMCEE], ids=["auto", "emcee"])
def test_reduce_answers_new_questions_like_a_fresh_run(experiment):
    stored = command("run", *experiment, "store=s.zarr", "cluster=inline", "--json").json
    before = files("s.zarr")
    questions = ["outputs.level=0.8", "outputs.quantities=[P(A=failed|C=working)]"]
    assert same_numbers(
        command("reduce", "s.zarr", "cluster=inline", "--json").json
    ) == same_numbers(stored)
    reduced = command("reduce", "s.zarr", *questions, "cluster=inline", "--json").json
    fresh = command("run", "parallel_independent", *questions, "--json").json
    assert (reduced["level"], files("s.zarr")) == (0.8, before)
    for name in ("P(C=failed)", "P(A=failed|C=working)"):
        for key in ("mean", "interval"):
            slack = 4.5 * np.array(fresh["quantities"][name]["error"][key])
            assert_within(
                reduced["quantities"][name], key, fresh["quantities"][name][key], slack=slack
            )
    assert command("reduce", "s.zarr", "outputs.level=0.9999", "cluster=inline").status == 3
    assert command("reduce", "s.zarr", "data.0.failures=1").status == 2


def test_a_run_that_does_not_converge_is_reported():
    done = command(
        "run", "multistate_fault_tree", "sampler=emcee", "sampler.max_thin=1", "store=s.zarr"
    )
    assert done.status == 3
    assert "did not converge" in done.err
    assert "sampler.max_thin" in done.err
    assert "NOT reached" in done.out
    assert command("show", "s.zarr").status == 3


@pytest.mark.parametrize("flags", [[], ["--no-draws"]])
@pytest.mark.slow
def test_an_archive_shows_reduces_and_runs_again(flags):
    Path("d.csv").write_text("node,failures,trials\nA,3,20\nC,1,25\n")
    stored = numbers_of("run", *SMALL, "data=[{file:d.csv}]", "store=s.zarr")
    assert command("archive", "s.zarr", "a.zip", *flags).status == 0
    assert command("archive", "s.zarr", "a.zip").status == 2
    Path("d.csv").unlink()
    shutil.rmtree("s.zarr")
    assert any("draws" in name for name in zipfile.ZipFile("a.zip").namelist()) != bool(flags)
    assert (
        numbers_of("show", "a.zip")
        == numbers_of("reduce", "a.zip")
        == numbers_of("run", "a.zip")
        == stored
    )
    assert same_numbers(priorhull.load("a.zip").to_dict()) == stored
    assert command("report", "a.zip").status == command("verify", "a.zip").status == 0
    whole, rng = Path("a.zip").read_bytes(), random.Random(0)
    for at in (*rng.sample(range(len(whole)), 12), *range(len(whole) - 130, len(whole), 7)):
        Path("b.zip").write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        assert command("verify", "b.zip").status, at
    Path("b.zip").write_bytes(whole[:-200])
    assert command("verify", "b.zip").status == 1


def test_emcee_draws_that_an_archive_lacks_give_status_3():
    command("run", "binary_known_table", "sampler=emcee", "sampler.ess=500", "store=s.zarr")
    command("archive", "s.zarr", "a.zip", "--no-draws")
    done = command("reduce", "a.zip", "outputs.level=0.5")
    assert (done.status, "priorhull run" in done.err) == (3, True)


def test_reduce_names_missing_priors():
    command("run", *SMALL, "store=s.zarr")
    Path("s.zarr/anchors/round_0/prior/c.0.0").unlink()
    done = command("reduce", "s.zarr", "outputs.level=0.5")
    assert (done.status, "priors of anchors/round_0 are missing" in done.err) == (1, True)


def test_a_newer_format_is_refused_by_name():
    command("run", "diagnosis", "store=s.zarr")
    root = json.loads(Path("s.zarr/zarr.json").read_text())
    root["attributes"]["format_version"] = 2
    Path("s.zarr/zarr.json").write_text(json.dumps(root))
    for arguments in (
        ["show", "s.zarr"],
        ["verify", "s.zarr"],
        ["run", "diagnosis", "store=s.zarr"],
    ):
        done = command(*arguments)
        assert (done.status, "format_version 2" in done.err) == (2, True)


def test_a_codec_that_could_run_code_is_never_loaded():
    command("run", "diagnosis", "store=s.zarr")
    path = Path("s.zarr/bounds/result/zarr.json")
    path.write_text(path.read_text().replace('"zstd"', '"numcodecs.pickle"'))
    with pytest.raises(RuntimeError, match="damaged"):
        priorhull.load("s.zarr")


def assert_means_agree(new, old, name):
    """Within 4.5 errors of each: the old mean came from draws, even where today's is exact."""
    before = old.quantities[name]
    slack = 4.5 * np.array(before["error"]["mean"])
    assert_within(new.quantities[name], "mean", before["mean"], slack=slack)


def test_a_store_of_format_1_opens_whole():
    old = DATA / "format-1.zip"
    assert command("verify", old).status == 0
    with pytest.warns(UserWarning, match="superseded"):
        result = priorhull.load(old)
    assert result.quantities["rate(Line)"]["mean"] == pytest.approx([3 / 12, 4 / 12])
    assert len(result.grid()) == result.priors == 4
    again = result.reduce(["outputs.level=0.5", "cluster=inline"])
    assert again.to_dict()["method"]["unconverged_runs"] == 0
    assert_means_agree(again, result, "P(C=failed)")
    assert command("report", old).status == command("run", old).status == 0


def test_a_store_of_format_1_is_repaired_in_place():
    zipfile.ZipFile(DATA / "format-1.zip").extractall("old.zarr")
    with pytest.warns(UserWarning, match="superseded"):
        before = priorhull.load("old.zarr")
    for lost in ("zarr.json", "bounds/result/c.0", "posterior/draws/c.0.0.0.0"):
        Path("old.zarr", lost).unlink()
    after = priorhull.run("old.zarr")
    assert (after.store, after.to_dict()["name"]) == ("old.zarr", before.to_dict()["name"])
    assert_means_agree(after, before, "P(C=failed)")
    assert command("verify", "old.zarr").status == 0


def test_reductions_build_on_one_another():
    first = priorhull.run("power_lines").reduce("outputs.level=0.5")
    second = first.reduce(["outputs.require=rate(lines)<0.3"])
    assert (second.level, list(second.requirements)) == (0.5, ["rate(lines)<0.3"])
    more = priorhull.run(SMALL[0], SMALL[1:]).reduce(["outputs.quantities=P(A=failed|C=working)"])
    assert "P(A=failed|C=working)" in more.draws()
    assert pickle.loads(pickle.dumps(more)).quantities == more.quantities


@pytest.mark.slow
def test_many_independent_draws_are_kept_as_their_seeds(monkeypatch):
    settings = ["cluster=inline", "proof.effort=0", "sampler.ess=1000", "grid.levels=2"]
    whole = priorhull.run("mission", [*settings, "store=whole.zarr"])
    monkeypatch.setattr(rounds, "MOST_INDEPENDENT_BYTES", 1000)
    lean = priorhull.run("mission", [*settings, "store=lean.zarr"])
    assert list(Path("whole.zarr").rglob("posterior/draws"))
    assert not list(Path("lean.zarr").rglob("posterior/draws"))
    assert lean.quantities == whole.quantities
    name = lean.to_dict()["headline"][0]
    assert lean.draws(name).equals(whole.draws(name))
    question = {"outputs.level": 0.8}
    assert lean.reduce(question).quantities == whole.reduce(question).quantities
    assert command("verify", "lean.zarr").status == command("report", "lean.zarr").status == 0
    Path("lean.zarr/bounds/zarr.json").unlink()
    assert priorhull.run("mission", [*settings, "store=lean.zarr"]).quantities == whole.quantities
