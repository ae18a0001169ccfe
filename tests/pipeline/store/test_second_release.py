"""Stores of the second release, and chains of successors that start at the first.

tests/data/second-release.tar.xz holds what commit d750459 wrote, and must never be remade:

    tiny_constants-revision2.zarr   the successor of the first release's tiny_constants.zarr
    long_lives.zarr                 a false "met, proved". Its YAML is there too
    counts.zarr, temperatures.zarr, late_entry.zarr, per_demand.zarr, by_label.zarr,
    same_sequence.zarr              input that was misread, and that is now read or refused
    unasked_mean.zarr               a result with the status 3
    emcee_*.zarr                    one part each, sampled by emcee. Only beta and gamma have draws
    shown.json                      the status and the JSON of that release's `show`, for each
"""

import json
import shutil
import warnings
from pathlib import Path

import pytest

import priorhull
from priorhull.model.analysis import analyse
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import parse
from priorhull.running.earlier_draws import reason_to_discard
from priorhull.store.arrays import Arrays
from priorhull.store.header import identities, identity
from priorhull.store.location import locate
from priorhull.store.versions import REVISION
from tests.conftest import DATA, command
from tests.models import assert_within, same_numbers
from tests.pipeline.store.test_store import files
from tests.pipeline.store.test_superseded import cut_short, fresh
from tests.processes import stamps

pytestmark = pytest.mark.usefixtures("brief_proofs")

FIRST, SECOND = "tiny_constants.zarr", "tiny_constants-revision2.zarr"
TODAY = f"tiny_constants-revision{REVISION}.zarr"
MISREAD = ["counts", "temperatures", "late_entry", "per_demand", "by_label", "same_sequence"]


@pytest.fixture(autouse=True)
def _old_stores(_in_scratch):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        shutil.unpack_archive(DATA / "first-release.tar.xz")
        shutil.unpack_archive(DATA / "second-release.tar.xz")


def store_of_run(*arguments):
    return command("run", *arguments, "cluster=inline", "--json").json["store"]


def test_every_store_shows_what_its_own_release_showed_with_a_warning():
    shown = json.loads(Path("shown.json").read_text())
    assert {expected["status"] for expected in shown.values()} == {0, 3}
    for store, expected in shown.items():
        done = command("show", store, "--json")
        assert (done.status, done.json) == (expected["status"], expected["json"])
        assert "superseded" in done.err
        assert command("show", store).status == expected["status"]
        assert command("verify", store).status == 0


def test_a_false_proof_is_shown_as_superseded_and_computed_again():
    before = files("long_lives.zarr")
    shown = command("show", "long_lives.zarr")
    assert "met, proved" in shown.out
    assert "`priorhull run long_lives.zarr`" in shown.err
    with pytest.warns(UserWarning, match="superseded"):
        priorhull.load("long_lives.zarr")
    done = command("run", "long_lives.yaml", "store=long_lives.zarr", "cluster=inline", "--json")
    assert done.json["store"] == f"long_lives-revision{REVISION}.zarr"
    assert same_numbers(done.json) == fresh("long_lives.zarr")
    assert files("long_lives.zarr") == before


@pytest.mark.slow
@pytest.mark.parametrize("name", MISREAD)
def test_an_experiment_that_is_now_read_otherwise_or_refused_still_opens(name):
    for done in (command("report", f"{name}.zarr"), command("reduce", f"{name}.zarr")):
        assert done.status == 0, done.err


@pytest.mark.parametrize("start", [FIRST, SECOND])
def test_a_chain_of_successors_ends_in_one_store(start):
    before = files(FIRST), files(SECOND)
    assert "computes today's results into a new store" in command("show", start).err
    done = command("run", start, "--json")
    assert (done.json["store"], done.err.count("superseded")) == (TODAY, 1)
    assert (files(FIRST), files(SECOND)) == before
    for store in (FIRST, SECOND):
        assert store_of_run(store) == TODAY
        assert f"Today's results are in {TODAY}" in command("show", store).err
        assert command("list", store, "--json").json[0]["successor"] == TODAY
    assert sorted(map(str, Path().glob("tiny*.zarr"))) == [SECOND, TODAY, FIRST]


def test_an_unfinished_successor_of_the_second_release_is_finished_in_place():
    cut_short(SECOND)
    assert f"today's results into {SECOND}" in command("show", FIRST).err
    assert store_of_run(FIRST) == store_of_run(SECOND) == SECOND
    assert f"Today's results are in {SECOND}" in command("show", FIRST).err
    assert (command("show", SECOND).err, Path(TODAY).exists()) == ("", False)


def test_a_user_s_own_numbering_of_other_experiments_is_left_alone():
    command("run", "diagnosis", f"store={TODAY}")
    before = files(TODAY)
    expected = f"tiny_constants-revision2-revision{REVISION}.zarr"
    assert store_of_run(SECOND) == store_of_run(FIRST) == expected
    assert files(TODAY) == before


@pytest.mark.parametrize(
    ("store", "quantity", "means"),
    [
        ("emcee_beta.zarr", "P(X=failed)", [3 / 22, 5 / 22]),
        ("emcee_gamma.zarr", "rate(X)", [4 / 300, 4 / 300]),
    ],
)
def test_emcee_s_draws_are_kept_where_no_correction_touches_them(store, quantity, means):
    assert command("reduce", store, "cluster=inline", "--json").json["method"]["unstored_runs"] == 0
    cut_short(store)
    before = stamps(store)
    done = command("run", store, "cluster=inline", "--json")
    assert ("are kept" in done.err, stamps(store)) == (True, before)
    assert_within(done.json["quantities"][quantity], "mean", means)


@pytest.mark.parametrize(
    ("name", "said"),
    [("jeffreys", "in place of 0"), ("strong", "in place of 0"), ("weibull", "Weibull")],
)
def test_emcee_s_draws_are_not_used_where_a_correction_may_touch_them(name, said):
    done = command("reduce", f"emcee_{name}.zarr", "cluster=inline")
    assert (done.status, said in done.err) == (3, True)


@pytest.mark.parametrize(
    ("experiment", "said"),
    [
        ("fleet", "population"),
        ({"model": {"nodes": {"X": {"rate": {"normal": {"mean": 1e8, "sd": 1e7}}}}}}, "cut off"),
        (
            {"model": {"nodes": {"X": {"rate": {"lognormal": {"median": 1, "error_factor": 3}}}}}},
            "missing",
        ),
    ],
)
def test_other_models_whose_posterior_may_have_changed(experiment, said):
    analysis = analyse(read_experiment(experiment, parse(["sampler=emcee"])))
    assert said in reason_to_discard(Arrays(locate("empty.zarr")), analysis)


def test_writing_out_the_composed_settings_keeps_a_released_identity():
    released = identities(Arrays(locate("long_lives.zarr")))
    Path("whole.yaml").write_text(command("run", "long_lives.yaml", "--cfg", "job").out)
    spelled_otherwise = parse(["sampler.ess=1e4", "outputs.level=0.90", "grid.refine=True"])
    assert {identity(read_experiment("whole.yaml").source)} == released
    assert {identity(read_experiment("long_lives.yaml", spelled_otherwise).source)} == released


def test_a_key_that_only_one_of_two_experiments_has_is_named():
    command("run", "diagnosis", "proof.effort=1", "store=written.zarr")
    command("run", "diagnosis", "store=left_out.zarr")
    for arguments in (["store=written.zarr"], ["store=left_out.zarr", "proof.effort=1"]):
        done = command("run", "diagnosis", *arguments)
        assert (done.status, "What differs: proof. A key that" in done.err) == (2, True)
