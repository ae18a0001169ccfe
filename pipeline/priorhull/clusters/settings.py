"""What every kind of cluster shares: the form of its settings, and those given to Dask."""

import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

Settings = Mapping[str, Any]  # of a cluster
LOOPBACK = "127.0.0.1"
# A task is a pure function, so it can be tried on many workers. Compiled loops hold no lock, but
# say nothing for long. Dask's default checks on itself take a twentieth of each core.
DASK_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.deploy.lost-worker-timeout": "2s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def dask_settings() -> AbstractContextManager[Any]:
    import dask

    # A closing cluster reports its closed connections, with tracebacks, after it lifts its silence.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    return dask.config.set(DASK_SETTINGS)
