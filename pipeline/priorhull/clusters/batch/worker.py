"""A worker's job: python -m priorhull.clusters.batch.worker ADDRESS NAME FOLDER INTERFACE."""

import asyncio
import socket
import sys
from pathlib import Path

from distributed import Security, Worker
from distributed.comm.addressing import get_address_host_port

from priorhull.clusters.batch.private import CERTIFICATE, KEY
from priorhull.clusters.settings import LOOPBACK, dask_settings
from priorhull.clusters.tuning import tune_process

_DEATH_SECONDS = 30  # a worker whose driver does not answer for so long ends


def own_address(scheduler: str) -> str:
    """That from which this machine reaches the scheduler. Finding it sends nothing."""
    host, port = get_address_host_port(scheduler)
    family, kind, _, _, target = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, kind) as probe:
        probe.connect(target)
        address = probe.getsockname()[0]
    return f"[{address}]" if ":" in address else address


async def work(scheduler: str, name: str, private: str, interface: str) -> None:
    certificate, key = str(Path(private, CERTIFICATE)), str(Path(private, KEY))
    files = {"tls_ca_file": certificate, "tls_worker_cert": certificate, "tls_worker_key": key}
    encrypted = scheduler.startswith("tls://")
    async with Worker(
        scheduler,
        name=name,
        nthreads=1,
        memory_limit=0,  # near a limit Dask would pause for good. The batch scheduler has its own
        death_timeout=_DEATH_SECONDS,
        security=Security(require_encryption=True, **files) if encrypted else None,
        protocol="tls" if encrypted else "tcp",
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        interface=interface or None,
        host=None if interface else own_address(scheduler),
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    tune_process()
    try:
        with dask_settings():
            asyncio.run(work(*sys.argv[1:]))
    except (OSError, ValueError, RuntimeError) as error:
        sys.exit(f"error: the worker did not join {sys.argv[1]}: {error.__cause__ or error}")
