"""What `status` knows of a run from its store, and stores that cannot be written."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from priorhull.store.manifest import MANIFEST_KEY
from tests.conftest import command, need_command
from tests.pipeline.store.test_store import files
from tests.processes import PRIORHULL, finished, started
from tests.servers.hosts import host

HOLDER = """
import socket, sys, time
from priorhull.store.location import locate
if sys.argv[1] == "elsewhere":
    socket.gethostname = lambda: "another node"
with locate("s.zarr").locked():
    print("locked", flush=True)
    time.sleep(600)
"""


def state(store):
    return command("status", store, "--json").out.partition('"state": "')[2].partition('"')[0]


def unfinished_store():
    command("run", "diagnosis", "store=s.zarr")
    whole = files("s.zarr")
    Path("s.zarr", MANIFEST_KEY).unlink()
    return whole


@pytest.mark.slow
@pytest.mark.parametrize(("where", "unlocked"), [("here", "failed"), ("elsewhere", "unknown")])
def test_a_run_is_called_stopped_only_where_its_lock_would_show(where, unlocked):
    """A copy has the files without the lock, as another client of NFS sees them."""
    whole = unfinished_store()
    with started(sys.executable, "-c", HOLDER, where) as holder:
        assert holder.stdout.readline() == "locked\n"
        assert state("s.zarr") == "running"
        assert "another run is writing" in command("run", "s.zarr").err
        shutil.copytree("s.zarr", "seen.zarr")
        assert state("seen.zarr") == unlocked
    assert state("s.zarr") == unlocked
    command("run", "s.zarr")
    assert (state("s.zarr"), files("s.zarr")) == ("done", whole)


def test_a_run_that_ends_in_good_order_is_known_everywhere_to_have_stopped(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("socket.gethostname", lambda: "another node")
        patch.setattr("priorhull.running.driver.findings", interrupt)
        assert "Finished work is kept" in command("run", "diagnosis", "store=s.zarr").err
    assert state("s.zarr") == "failed"


def test_a_store_below_a_file_is_refused_in_words():
    Path("notes").touch()
    done = command("run", "diagnosis", "store=notes/s.zarr")
    assert (done.status, "Errno" in done.err) == (1, False)
    assert "notes/s.zarr: this cannot be written" in done.err


def without_privilege(*arguments):
    """Root may write anywhere, unless it gives that right up."""
    drop = []
    if os.geteuid() == 0:
        drop = [need_command("setpriv", "util-linux"), "--bounding-set=-dac_override"]
    return finished(*drop, *PRIORHULL, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "diagnosis", "store=shut/new.zarr"], "shut/new.zarr"),
        (["run", "s.zarr"], "s.zarr"),
        (["archive", "whole.zarr", "shut/copy.zip"], "shut"),
    ],
)
def test_a_store_that_cannot_be_written_is_named_with_a_way_out(arguments, named):
    unfinished_store()
    command("run", "diagnosis", "store=whole.zarr")
    Path("shut").mkdir()
    for folder, _, _ in os.walk("."):
        Path(folder).chmod(0o555)
    done = without_privilege(*arguments)
    assert (done.status, "Errno" in done.err) == (1, False)
    assert f"{named}: this cannot be written (Permission denied). Name a place" in done.err


@pytest.mark.slow
def test_a_finished_store_on_a_read_only_mount_still_gives_its_result():
    command("run", "diagnosis", "store=disk/s.zarr")
    with host("node") as node:
        node.do("mount", "--bind", "-o", "ro", "disk", "disk")
        assert node.run(*PRIORHULL, "run", "disk/s.zarr").status == 0
        done = node.run(*PRIORHULL, "run", "diagnosis", "store=disk/new.zarr")
    assert "new.zarr: this cannot be written (Read-only file system)" in done.err
