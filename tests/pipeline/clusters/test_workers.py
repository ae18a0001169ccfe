"""A Dask cluster that is already running."""

import json
import os
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster, get_task_stream, get_worker

import priorhull
from priorhull.clusters import attendance, local
from priorhull.clusters.workers import Task, Workers
from tests.conftest import command
from tests.models import same_numbers
from tests.processes import BRIEF_PROOF, EMCEE, free_port, inline, numbers_of


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("workers"))
        with (
            dask.config.set(
                {
                    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
                    "distributed.scheduler.work-stealing": False,
                }
            ),
            LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
            Client(cluster, set_as_default=False) as found,
        ):
            yield found


@pytest.mark.slow
@pytest.mark.parametrize(
    "experiment",
    [
        EMCEE,
        [
            "multistate_idm",
            "grid.levels=3",
            "sampler.ess=1000",
            "outputs.quantities=[P(S=red)]",
            BRIEF_PROOF,
        ],
        [
            "parallel_identical",
            "sampler.ess=500",
            "grid.levels=2",
            "outputs.history=30",
            "outputs.rank_tests=P(C=failed)",
            BRIEF_PROOF,
        ],
    ],
    ids=lambda each: each[0],
)
@pytest.mark.long
def test_dask_and_inline_give_identical_numbers(client, experiment):
    cluster = ["cluster=scheduler", f"cluster.address={client.scheduler.address}"]
    assert numbers_of("run", *experiment, *cluster, "store=s.zarr") == inline(*experiment)
    question = "outputs.level=0.5"
    assert numbers_of("reduce", "s.zarr", question, *cluster) == numbers_of(
        "reduce", "s.zarr", question, "cluster=inline"
    )


def test_a_client_can_be_handed_in(client):
    assert same_numbers(priorhull.run("power_lines", client=client).to_dict()) == inline(
        "power_lines"
    )


def change(name, value):
    """Runs on the workers. None puts back what was there."""

    def act():
        from priorhull.running import workspace as workspace

        held = vars(workspace).setdefault("held", {}).setdefault(name, getattr(workspace, name))
        setattr(workspace, name, value or held)

    return act


@pytest.mark.parametrize("fault", ["cannot see the store", "other versions"])
def test_unfit_workers_are_caught_before_the_work(client, fault):
    from priorhull.store.location import Folder

    name, value = (
        ("locate", lambda url: Folder("elsewhere"))
        if "see" in fault
        else ("differences", lambda _: "numpy 1 against 2")
    )
    client.run(change(name, value))
    try:
        done = command(
            "run",
            *EMCEE,
            "cluster=scheduler",
            f"cluster.address={client.scheduler.address}",
            "store=s.zarr",
        )
    finally:
        client.run(change(name, None))
    assert (done.status, fault in done.err) == (1, True)
    assert command("show", "s.zarr", "--json").json["progress"]["posterior"]["done"] == 0


def test_tasks_leave_a_paused_worker_and_a_paused_cluster_is_reported(client, monkeypatch):
    def limit(size):
        def act(dask_worker):
            dask_worker.memory_manager.memory_limit = size

        return act

    def slowly(number):
        """The first task fills its worker, on which others already wait."""
        if number == 0:
            limit(1000)(get_worker())
        time.sleep(0.1)
        return number

    monkeypatch.setattr(attendance, "_PAUSE_SECONDS", 0.5)
    cluster = {"name": "scheduler", "workers": 8}
    try:
        with Workers(cluster, client) as workers:
            found = workers.map("", Task(slowly, slowly, int), [*zip(range(100))], 1)
            assert dict(found) == {k: k for k in range(100)}
        client.run(limit(1000))
        time.sleep(1)
        done = command(
            "run", *EMCEE, "cluster=scheduler", f"cluster.address={client.scheduler.address}"
        )
        assert (done.status, "every worker has paused for lack of memory" in done.err) == (1, True)
    finally:
        client.run(limit(2**40))


def test_a_scheduler_is_awaited_for_as_long_as_the_patience(monkeypatch):
    """Each attempt is short, and the wait goes on over many."""
    monkeypatch.setattr(local, "_TRY_SECONDS", 0.3)
    port, options = free_port(), {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    done = command(
        "run",
        "power_lines",
        "cluster=scheduler",
        f"cluster.address=tcp://127.0.0.1:{port}",
        "cluster.patience=1",
    )
    assert (done.status, "(cluster.patience)" in done.err) == (1, True)
    with ExitStack() as stack:
        late = threading.Timer(
            2,
            lambda: stack.enter_context(LocalCluster(n_workers=0, scheduler_port=port, **options)),
        )
        late.start()
        with local.running_client(f"tcp://127.0.0.1:{port}", 120) as found:
            assert found.nthreads() == {}
        late.join()


@pytest.mark.slow
def test_the_points_of_a_sweep_are_tasks_and_resume(client):
    sweep = ["run", "-m", "power_lines", "data.1.failures=9,-1,10,11", "proof.effort=0", "--json"]
    cluster = ["cluster=scheduler", f"cluster.address={client.scheduler.address}"]

    def numbers(*arguments):
        done = command(*sweep, *arguments)
        assert done.status == 2
        return [same_numbers(each) for each in json.loads(done.out) if "error" not in each]

    def tasks():
        with get_task_stream(client) as stream:
            assert numbers(*cluster, "store=sweep") == expected
        return [each["key"].partition("-")[0] for each in stream.data]

    expected = numbers("cluster=inline", "store=inline")
    assert tasks() == ["finish"] * 3
    for each in sorted(Path("sweep").glob("*/manifest/files/c.0"))[:2]:
        each.unlink()
    assert [tasks(), tasks()] == [["finish"] * 2, []]
    assert sorted(os.listdir("sweep")) == sorted(os.listdir("inline"))


@pytest.mark.slow
def test_a_scheduler_that_ends_in_mid_run_is_reported():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster:
        threading.Timer(3, cluster.close).start()
        done = command(
            "run",
            "power_lines",
            "cluster=scheduler",
            f"cluster.address={cluster.scheduler_address}",
        )
    assert (done.status, "connection to the cluster was lost" in done.err) == (1, True), done.err


def test_every_worker_prepares_once_though_one_has_the_only_task(client):
    def prepare():
        vars(get_worker()).setdefault("preparations", []).append(None)

    def counts():
        found = client.run(lambda dask_worker: len(vars(dask_worker).get("preparations", ())))
        return list(found.values())

    with Workers({"name": "scheduler", "workers": 2}, client) as workers:
        for _ in range(2):
            assert list(workers.map("", Task(abs, abs, int, prepare), [(-1,)], 1)) == [(0, 1)]
        for _ in range(600):
            if all(counts()):
                break
            time.sleep(0.1)
        assert counts() == [1, 1]


@pytest.mark.parametrize(
    ("tasks", "ahead", "starts"), [(2, 0, False), (1, 60, False), (2, 60, True)]
)
def test_local_workers_start_for_the_rounds_that_are_expected(monkeypatch, tasks, ahead, starts):
    monkeypatch.setattr(Workers, "_remotely", lambda *_: iter([(0, "remote")]))
    with Workers({"name": "local", "workers": 2}) as workers:
        workers.expect(ahead)
        answers = dict(workers.map("", Task(str, str, int), [("here",)] * tasks, 0.01))
    assert answers[0] == ("remote" if starts else "here")


def test_small_stages_stay_with_the_same_worker(client):
    def address():
        return get_worker().address

    with Workers({"name": "scheduler", "workers": 2}, client) as workers:
        stages = [dict(workers.map("", Task(address, address, int), [()], 1)) for _ in range(6)]
    assert len({stage[0] for stage in stages}) == 1
