"""After each fault, running again gives exactly the numbers of an unbroken run."""

import errno
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from zarr.storage import LocalStore

from tests.conftest import command
from tests.processes import (
    BRIEF_PROOF,
    EAGER,
    EMCEE,
    LONG,
    PRIORHULL,
    alive,
    finished_runs,
    inline,
    listening,
    numbers_of,
    stamps,
    started,
    wait_until,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return numbers_of(
        "run", *LONG, "cluster=inline", f"store={tmp_path_factory.mktemp('whole')}/s.zarr"
    )


def workers_of(process):
    found = []
    for each in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # a helper process that has just ended
            found += [each] * ("spawn_main" in " ".join(each.cmdline()))
    return found


@pytest.mark.parametrize("fault", ["worker killed", "driver killed", "Ctrl-C"])
@pytest.mark.long
def test_a_fault_on_the_local_cluster(unbroken, fault):
    with started(*EAGER, "run", *LONG, "store=s.zarr", "cluster.workers=2") as driver:
        wait_until(lambda: len(workers_of(driver)) == 2 and len(finished_runs("s.zarr")) >= 3)
        everyone = [
            psutil.Process(driver.pid),
            *psutil.Process(driver.pid).children(recursive=True),
        ]
        kept = stamps("s.zarr")
        assert listening(everyone) == {"127.0.0.1"}
        assert command("status", "s.zarr").out.startswith("running")
        second = command("run", *LONG, "store=s.zarr")
        assert (second.status, "another run is writing" in second.err) == (1, True)
        if fault == "Ctrl-C":
            os.killpg(driver.pid, signal.SIGINT)  # as a terminal does
        else:
            (workers_of(driver)[0] if fault == "worker killed" else driver).kill()
        errors = driver.communicate(timeout=240)[1]
    assert driver.returncode == {"worker killed": 0, "driver killed": -9, "Ctrl-C": 1}[fault], (
        errors
    )
    assert "Traceback" not in errors or fault == "driver killed"
    wait_until(lambda: not alive(everyone))
    assert numbers_of("run", *LONG, "store=s.zarr", "cluster=inline") == unbroken
    assert kept.items() <= stamps("s.zarr").items()


@pytest.mark.parametrize(
    "experiment",
    [[*EMCEE, "grid.levels=2"], ["parallel_independent", "outputs.history=40", BRIEF_PROOF]],
    ids=["emcee", "auto"],
)
@pytest.mark.long
def test_the_driver_killed_at_random_moments(experiment):
    """Six for each route, each at a random stage of a store of its own."""
    expected, rng = inline(*experiment), random.Random(0)
    total = len(list(Path("inline.zarr").rglob("*")))
    for attempt in range(6):
        store, stage = Path(f"{attempt}.zarr"), rng.uniform(attempt, attempt + 1) / 6 * total
        with started(*PRIORHULL, "run", *experiment, f"store={store}", "cluster=inline") as driver:
            wait_until(lambda: len(list(store.rglob("*"))) > stage or driver.poll() is not None)  # noqa: B023
            time.sleep(rng.uniform(0, 0.01))
        kept = stamps(store)
        assert numbers_of("run", *experiment, f"store={store}", "cluster=inline") == expected
        assert kept.items() <= stamps(store).items()
        assert command("verify", store).status == 0


@pytest.mark.long
def test_a_full_disk(monkeypatch):
    expected, write = inline(*EMCEE), LocalStore.set

    async def until_full(store, key, value):
        if len(finished_runs("s.zarr")) == 4:
            (store.root / key).with_suffix(f".{0:032}.partial").write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        await write(store, key, value)

    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "set", until_full)
        done = command("run", *EMCEE, "store=s.zarr", "cluster=inline")
    assert (done.status, done.out, "the disk is full" in done.err) == (1, "", True)
    kept = stamps("s.zarr")
    assert numbers_of("run", *EMCEE, "store=s.zarr", "cluster=inline") == expected
    assert len(kept) == 4
    assert kept.items() <= stamps("s.zarr").items()
    assert not list(Path("s.zarr").rglob("*.partial"))


@pytest.mark.parametrize("fault", ["flipped", "missing"])
@pytest.mark.long
def test_a_damaged_chunk_in_an_unfinished_store(fault):
    expected, chunk = inline(*EMCEE), Path("inline.zarr/posterior/draws/c.3.0.0.0")
    Path("inline.zarr/manifest/files/c.0").unlink()
    data = chunk.read_bytes()
    chunk.unlink() if fault == "missing" else chunk.write_bytes(
        data[:99] + bytes([data[99] ^ 1]) + data[100:]
    )
    assert inline(*EMCEE) == expected
    assert chunk.read_bytes() == data


@pytest.mark.long
def test_a_script_needs_no_main_guard_and_small_work_starts_no_workers():
    Path("script.py").write_text(
        "import sys, priorhull\n"
        "priorhull.run('power_lines')\n"
        "print('distributed' in sys.modules)\n"
        "from priorhull.clusters import workers\n"
        "workers._START_SECONDS = 0\n"
        "priorhull.run('power_lines', ['seed=1', 'cluster.workers=2'])\n"
        "print('distributed' in sys.modules)\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == ["False", "True"], done.stderr
