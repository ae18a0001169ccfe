"""Stores of the first release, some of whose numbers are wrong.

tests/data/first-release.tar.xz holds what commit 9948374 wrote, and must never be remade:

    tiny_constants.zarr     an AND of three chances near 1e-6, stored as 0. Its YAML is there too
    xor_pair.zarr           a search whose lower mean of P(Top=failed) stopped at 0.1692
    scopes.zarr             an Open-PSA name that was given the wrong one of two readings
    unknown_attribute.zarr  an Open-PSA file that is now refused
    headings.zarr           emcee, with a sheet of 3 failures in 20 that went unread
    plain.zarr              emcee, with the same sheet under headings that were read

Only the last two have their draws.
"""

import json
import re
import shutil
import warnings
from pathlib import Path

import pytest
import xarray

import priorhull
from priorhull.store import manifest
from priorhull.store.arrays import Arrays
from priorhull.store.location import locate
from priorhull.store.results import read_result, write_result
from priorhull.store.versions import REVISION
from tests.conftest import DATA, command
from tests.models import assert_within, same_numbers
from tests.pipeline.clusters.test_workers import client  # noqa: F401
from tests.pipeline.store.test_s3 import s3  # noqa: F401
from tests.pipeline.store.test_store import files
from tests.processes import numbers_of, stamps

pytestmark = pytest.mark.usefixtures("brief_proofs")

OLD, NEW = "tiny_constants.zarr", f"tiny_constants-revision{REVISION}.zarr"
THREE_IN_TWENTY = [3 / 22, 5 / 22]
ARCHIVE = DATA / "first-release.tar.xz"


@pytest.fixture(autouse=True)
def _old_stores(_in_scratch):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        shutil.unpack_archive(ARCHIVE)


def stored(store):
    return read_result(Arrays(locate(store)))


def fresh(store):
    """What today's code makes of the store's experiment, with nothing to go on."""
    return numbers_of("run", store, "store=fresh.zarr", "cluster=inline")


def cut_short(store):
    shutil.rmtree(Path(store, "manifest"))
    shutil.rmtree(Path(store, "bounds"))


def set_revision(store, revision):
    """None is how the first release wrote it."""
    for path in (Path(store, "zarr.json"), Path(store, "experiment/zarr.json")):
        metadata = json.loads(path.read_text())
        del metadata["attributes"]["revision"]
        if revision:
            metadata["attributes"]["revision"] = revision
        path.write_text(json.dumps(metadata))
    manifest.finish(Arrays(locate(store)))


@pytest.mark.parametrize("given", [[OLD], [f"{OLD}/"], ["tiny_constants.yaml", f"store={OLD}"]])
def test_run_leaves_a_finished_store_and_computes_beside_it(given):
    before = files(OLD)
    done = command("run", *given, "--json")
    assert (done.json["store"], "superseded" in done.err, NEW in done.err) == (NEW, True, True)
    assert same_numbers(done.json) == fresh(OLD)
    mean = done.json["quantities"]["P(All=failed)"]["mean"]
    assert mean == pytest.approx([6e-18, 6e-18], rel=1e-12, abs=0)
    computed = files(NEW)
    assert command("run", *given, "--json").json == done.json
    Path(NEW, manifest.MANIFEST_KEY).unlink()
    assert priorhull.run(given[0], given[1:]).to_dict() == done.json
    assert (files(OLD), files(NEW)) == (before, computed)
    assert command("show", NEW).err == command("verify", NEW).err == ""


def test_the_default_store_and_a_sweep_s_stores_are_superseded_too():
    default = command("run", "tiny_constants.yaml", "--json").json["store"]
    sweep = ["run", "tiny_constants.yaml", "-m", "seed=0,1", "store=sweep", "--json"]
    first, second = (each["store"] for each in command(*sweep).json)
    for store in (default, first):
        shutil.rmtree(store)
        shutil.copytree(OLD, store)
    again = command("run", "tiny_constants.yaml", "--json").json["store"]
    assert again == default.replace(".zarr", f"-revision{REVISION}.zarr")
    successor = first.replace(".zarr", f"-revision{REVISION}.zarr")
    assert [each["store"] for each in command(*sweep).json] == [successor, second]

    listed = {Path(each["store"]).name: each for each in command("list", "sweep", "--json").json}
    old = listed.pop(Path(first).name)
    assert (old["status"], old["superseded"]) == ("finished", True)
    assert Path(old["successor"]).samefile(successor)
    assert [each.get("superseded") for each in listed.values()] == [None, None]
    marked = [line for line in command("list", "sweep").out.splitlines() if "superseded" in line]
    assert [line.split()[-1] for line in marked] == [Path(first).name]


def test_a_store_named_by_a_dot_gets_a_successor_beside_it(monkeypatch):
    expected = Path(NEW).absolute()
    monkeypatch.chdir(OLD)
    assert expected.samefile(command("run", ".", "--json").json["store"])


def test_another_experiment_in_the_successor_s_place_is_left_alone():
    command("run", "diagnosis", f"store={NEW}")
    before = files(".")
    done = command("run", OLD)
    assert (done.status, "another experiment" in done.err, files(".")) == (2, True, before)
    assert NEW not in command("show", OLD).err


@pytest.mark.parametrize(
    "arguments",
    [
        ["show", OLD],
        ["show", OLD, "--csv"],
        ["list", OLD],
        ["compare", OLD, "scopes.zarr"],
        ["report", OLD],
        ["archive", OLD, "copy.zip"],
        ["verify", OLD],
    ],
    ids=" ".join,
)
def test_an_old_store_opens_as_it_is_with_a_warning(arguments):
    before = files(OLD)
    done = command(*arguments)
    assert (done.status, f"`priorhull run {OLD}`" in done.err, files(OLD)) == (0, True, before)


def test_the_stored_json_is_unchanged_and_the_warning_names_the_successor():
    expected = stored(OLD) | {"store": OLD}
    assert expected["quantities"]["P(All=failed)"]["mean"] == [0, 0]
    command("run", OLD)
    shown = command("show", OLD, "--json")
    assert (shown.json, f"results are in {NEW}" in shown.err) == (expected, True)
    with pytest.warns(UserWarning, match=f"superseded.*{NEW}"):
        assert priorhull.load(OLD).to_dict() == expected
    command("report", OLD, "-o", "page.html")
    assert re.search(f"superseded.*{NEW}", Path("page.html").read_text())


def test_an_archive_of_an_old_store_is_still_superseded():
    command("archive", OLD, "copy.zip")
    assert "superseded" in command("show", "copy.zip").err
    done = command("run", "copy.zip", "--json")
    assert ("earlier release" in done.err, same_numbers(done.json)) == (True, fresh(OLD))


@pytest.mark.parametrize("lost", ["zarr.json", "posterior/prior/zarr.json", "bounds/mean/c.0.0"])
def test_one_damaged_file_does_not_cost_the_old_result(lost):
    Path(OLD, lost).unlink()
    before = files(OLD)
    assert (command("run", OLD, "--json").json["store"], files(OLD)) == (NEW, before)


@pytest.mark.parametrize("lost", [manifest.MANIFEST_KEY, "bounds/result/c.0"])
def test_a_store_that_cannot_show_its_result_is_finished_in_place_and_keeps_its_old_bounds(lost):
    store = Arrays(locate(OLD))
    planted = stored(OLD)
    planted["quantities"]["P(All=failed)"]["mean"] = [0.25, 0.75]
    write_result(store, planted)
    manifest.finish(store)
    Path(OLD, lost).unlink()
    done = command("run", OLD, "--json")
    assert (done.json["store"], same_numbers(done.json)) == (OLD, fresh(OLD))
    assert (command("verify", OLD).status, command("show", OLD).err) == (0, "")
    kept = xarray.open_datatree(OLD, engine="zarr", consolidated=False)["superseded"]
    assert kept["mean"].sel(quantity="P(All=failed)").values.tolist() == [0.25, 0.75]


def test_a_damaged_store_that_has_a_successor_is_not_computed_a_second_time():
    command("run", OLD)
    cut_short(OLD)
    assert command("run", OLD, "--json").json["store"] == NEW


def plant_a_bad_search(store):
    """Its notes say that the central prior is the most extreme."""
    arrays = Arrays(locate(store))
    centre = arrays.read("priors/value").mean(axis=0).tolist()
    for task in range(arrays.attributes("work/search")["tasks"]):
        arrays.write_note("work/search/notes", task, [centre])


@pytest.mark.slow
@pytest.mark.parametrize("store", ["xor_pair.zarr", "scopes.zarr", "headings.zarr"])
def test_an_unfinished_store_ends_as_a_new_one_would(store):
    cut_short(store)
    if store == "xor_pair.zarr":
        plant_a_bad_search(store)
    Path(store, "work").mkdir(exist_ok=True)
    Path(store, "work/notes.txt").write_text("keep")
    done = command("run", store, "cluster=inline", "--json")
    assert (done.json["store"], "draws and its search are done again" in done.err) == (store, True)
    assert same_numbers(done.json) == fresh(store)
    assert Path(store, "work/notes.txt").read_text() == "keep"
    assert manifest.read_manifest(Arrays(locate(store))) == manifest.read_manifest(
        Arrays(locate("fresh.zarr"))
    )


def test_emcee_s_runs_on_the_grid_are_kept_where_they_still_hold():
    cut_short("plain.zarr")
    Path("plain.zarr/posterior/diagnostics/c.1.0").unlink()
    before = stamps("plain.zarr")
    done = command("run", "plain.zarr", "cluster=inline", "--json")
    assert "are kept" in done.err
    assert stamps("plain.zarr")["c.0.0"] == before["c.0.0"]
    assert_within(done.json["quantities"]["P(Pump=failed)"], "mean", THREE_IN_TWENTY)
    assert command("show", "plain.zarr").err == ""


@pytest.mark.parametrize("store", ["xor_pair.zarr", OLD])
def test_reduce_gives_today_s_numbers(store):
    before = files(store)
    done = command("reduce", store, "cluster=inline", "--json")
    assert (files(store), "today's methods" in done.err) == (before, True)
    assert done.json["quantities"] == fresh(store)["quantities"]


def test_reduce_uses_emcee_s_draws_only_where_they_still_hold():
    reduced = command("reduce", "plain.zarr", "outputs.level=0.5", "cluster=inline", "--json").json
    assert reduced["method"]["unstored_runs"] == 0
    assert_within(reduced["quantities"]["P(Pump=failed)"], "mean", THREE_IN_TWENTY)
    done = command("reduce", "headings.zarr", "outputs.level=0.5")
    assert done.status == 3
    assert re.search("read headings.csv differently.*`priorhull run .*headings.zarr`", done.err)


def test_draws_of_a_misread_sheet_are_never_handed_out():
    with pytest.warns(UserWarning, match="superseded"):
        draws = priorhull.load("headings.zarr").draws(0)["P(Pump=failed)"]
    # The stored draws, which saw no data, are all at 0 or at 1. These have an error near 0.002.
    assert min(abs(float(draws.mean()) - end) for end in THREE_IN_TWENTY) < 0.02
    cut_short("headings.zarr")
    result = priorhull.run("headings.zarr", ["cluster=inline"])
    assert_within(result.quantities["P(Pump=failed)"], "mean", THREE_IN_TWENTY)


@pytest.mark.parametrize("store", ["unknown_attribute.zarr", "scopes.zarr"])
def test_an_experiment_that_is_now_read_otherwise_still_opens(store):
    assert command("report", store).status == command("reduce", store).status == 0


def test_run_refuses_an_old_store_whose_experiment_is_now_refused():
    before = files(".")
    done = command("run", "unknown_attribute.zarr")
    assert (done.status, "total" in done.err) == (2, True)
    assert files(".") == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chance", "relabelled", "said"),
    [(1e-3, False, "today's methods"), (1e-7, False, "very small"), (1e-3, True, "do not fit")],
)
def test_tiny_chances_or_other_parameters_rule_out_old_draws(chance, relabelled, said):
    nodes = {
        "A": {"p": chance},
        "B": {"p": chance},
        "Both": {"gate": "and", "inputs": ["A", "B"]},
        "C": {"prior": {"s": 2, "t": 0.1}},
    }
    settings = ["sampler=emcee", "sampler.ess=500", "store=s.zarr", "cluster=inline"]
    priorhull.run({"model": {"nodes": nodes}}, settings)
    if relabelled:
        store = Arrays(locate("s.zarr"))
        store.write("posterior/parameter", slice(None), store.read("posterior/parameter")[::-1])
    set_revision("s.zarr", None)
    done = command("reduce", "s.zarr", "cluster=inline")
    assert (done.status, said in done.err) == (0 if said == "today's methods" else 3, True)


def test_a_new_store_with_a_damaged_root_is_not_taken_for_an_old_one():
    command("run", "diagnosis", "store=s.zarr")
    Path("s.zarr/zarr.json").unlink()
    assert command("run", "s.zarr", "--json").json["store"] == "s.zarr"


def test_a_later_revision_s_store_is_shown_but_not_finished():
    command("run", "diagnosis", "store=s.zarr")
    set_revision("s.zarr", REVISION + 1)
    assert command("run", "s.zarr", "--json").json["store"] == "s.zarr"
    cut_short("s.zarr")
    before = files("s.zarr")
    done = command("run", "s.zarr")
    assert (done.status, "later release" in done.err, files("s.zarr")) == (2, True, before)


@pytest.mark.slow
@pytest.mark.long
def test_workers_answer_new_questions_on_an_old_store(client):  # noqa: F811
    cluster = ["cluster=scheduler", f"cluster.address='{client.scheduler.address}'"]
    for store in ("xor_pair.zarr", "unknown_attribute.zarr"):
        expected = numbers_of("reduce", store, "cluster=inline")
        assert numbers_of("reduce", store, *cluster) == expected


@pytest.mark.slow
@pytest.mark.long
def test_old_stores_on_s3(s3):  # noqa: F811
    old = "s3://bounds/runs/old"
    command("archive", OLD, old)
    assert command("run", old, "--json").json["store"] == f"{old}-revision{REVISION}"
    shown = command("show", old, "--json")
    assert same_numbers(shown.json) == same_numbers(stored(OLD))
    assert f"results are in {old}-revision{REVISION}" in shown.err

    command("archive", "xor_pair.zarr", "s3://bounds/begun")
    s3.client.delete_object(Bucket="bounds", Key=f"begun/{manifest.MANIFEST_KEY}")
    assert numbers_of("run", "s3://bounds/begun", "cluster=inline") == fresh("xor_pair.zarr")

    s3.client.create_bucket(Bucket="whole")
    command("archive", OLD, "s3://whole")
    done = command("run", "s3://whole")
    assert (done.status, "store=s3://BUCKET/PATH" in done.err) == (2, True)
    assert command("show", "s3://whole").status == 0
