"""An embedded Dask cluster on loopback, or one that is already running."""

import importlib.util
import logging
import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from priorhull.clusters.progress import REPORT_SECONDS, duration
from priorhull.clusters.settings import LOOPBACK, dask_settings
from priorhull.clusters.tuning import tune_process
from priorhull.errors import InputError, RunError

_TRY_SECONDS = 20  # of one attempt to reach a scheduler
log = logging.getLogger("priorhull")


def cores() -> int:
    """Those that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    allowed = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container's quota, where there is one
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(allowed, math.ceil(quota / period))
    return allowed


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Spawned workers would run the caller's script again, unless it has a __main__ guard."""
    names = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {key: names[key] for key in ("__file__", "__spec__") if key in names}
    names.pop("__file__", None)
    names["__spec__"] = None
    try:
        yield
    finally:
        names.update(saved)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers started here inherit the mask, so Ctrl-C reaches only the driver."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _variables_restored() -> Iterator[None]:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS, in this process too."""
    import dask

    names = dask.config.get("distributed.nanny.pre-spawn-environ")
    before = {name: os.environ.get(name) for name in (*names, "PYTHONHASHSEED")}
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


@contextmanager
def local_client(workers: int, dashboard: int | None) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    # Other users of this machine can reach loopback too.
    tls = {"security": True, "protocol": "tls"} if importlib.util.find_spec("cryptography") else {}
    with ExitStack() as stack:
        stack.enter_context(_main_hidden())
        stack.enter_context(dask_settings())
        stack.enter_context(_variables_restored())
        with _interrupts_blocked():
            cluster = LocalCluster(
                host=LOOPBACK,
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=None,
                dashboard_address=f"{LOOPBACK}:{dashboard or 0}",
                worker_dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": bool(dashboard)},
                silence_logs=logging.CRITICAL,
                **tls,
            )
            stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        client.run(tune_process)
        yield client


@contextmanager
def running_client(address: str, patience: int) -> Iterator[Any]:
    """TLS files are named in Dask's own configuration."""
    from distributed import Client

    start = time.monotonic()
    due = REPORT_SECONDS
    client = None
    while not client:
        try:
            client = Client(address, timeout=min(patience, _TRY_SECONDS), set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(f"cluster.address: {address!r} cannot be used: {error}") from None
        except (OSError, RuntimeError) as error:
            waited = time.monotonic() - start
            silent = f"no Dask scheduler answers at {address}"
            if "Timed out" not in str(error):
                raise RunError(f"{silent}: {error}") from None
            if waited >= patience:
                cause = f"after {duration(waited)} (cluster.patience): {error.__cause__ or error}"
                raise RunError(f"{silent} {cause}") from None
            if waited > due:
                log.warning(f"{silent} after {duration(waited)}. Still waiting.")
                due = 2 * waited
    with client:
        yield client
