"""The number of BLAS threads that a user has set changes no digit, and is left as it was."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import priorhull
from priorhull.clusters.local import local_client
from priorhull.running import driver, revisit
from priorhull.running.threads import one_thread
from tests.models import same_numbers
from tests.processes import PRIORHULL, finished

USERS_THREADS = 3
# Without the limit, one thread and two give this different last digits.
SENSITIVE = ["multistate_idm", "grid.levels=2", "proof.effort=0"]


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _users_setting():
    """As if NumPy had been loaded with so many. A thread that has ended holds no limit."""
    import scipy.linalg  # noqa: F401

    def set_threads(count):
        with ThreadPoolExecutor(1) as thread:
            thread.submit(threadpool_limits, count, "blas").result()

    before = max(blas_threads())
    set_threads(USERS_THREADS)
    yield
    set_threads(before)


def watch(monkeypatch, module, name):
    """The numbers of threads with which that function is called."""
    seen, function = set(), getattr(module, name)

    def watched(*arguments):
        seen.update(blas_threads())
        return function(*arguments)

    monkeypatch.setattr(module, name, watched)
    return seen


def test_python_computes_with_one_thread_and_restores_the_setting(monkeypatch):
    running, reducing = (watch(monkeypatch, module, "findings") for module in (driver, revisit))
    result = priorhull.run("diagnosis", ["cluster=inline"])
    result.reduce({"outputs.level": 0.5})
    with pytest.raises(priorhull.InputError):
        result.draws("no such quantity")
    assert (running, reducing, blas_threads()) == ({1}, {1}, {USERS_THREADS})


def test_a_user_s_own_limit_is_set_aside_and_restored():
    with threadpool_limits(2, "blas"):
        with one_thread():
            assert blas_threads() == {1}
        assert blas_threads() == {2}
    assert blas_threads() == {USERS_THREADS}


def test_overlapping_calls_keep_one_thread_until_the_last_ends():
    inside, may_end = threading.Event(), threading.Event()

    @one_thread()
    def earlier_call():
        inside.set()
        may_end.wait()

    earlier = threading.Thread(target=earlier_call)
    earlier.start()
    inside.wait()
    with one_thread():
        may_end.set()
        earlier.join()
        assert blas_threads() == {1}
    assert blas_threads() == {USERS_THREADS}


@pytest.mark.slow
def test_local_workers_leave_the_variables_of_the_session_as_they_were(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "5")
    with local_client(1, None) as client:
        assert client.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
    assert (os.getenv("OMP_NUM_THREADS"), os.getenv("MKL_NUM_THREADS")) == (None, "5")


@pytest.mark.slow
@pytest.mark.long
def test_the_command_python_and_a_user_s_cluster_give_the_same_numbers(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = finished(*PRIORHULL, "run", *SENSITIVE, "cluster=inline", "--json")
    expected = same_numbers(done.json)
    in_python = priorhull.run(SENSITIVE[0], [*SENSITIVE[1:], "cluster=inline", "store=python.zarr"])
    assert same_numbers(in_python.to_dict()) == expected
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, worker_dashboard_address="127.0.0.1:0", **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert client.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "2"
        remote = priorhull.run(SENSITIVE[0], [*SENSITIVE[1:], "store=cluster.zarr"], client)
    assert same_numbers(remote.to_dict()) == expected
