"""What a driver shares with its workers alone: certificates, and the settings for S3."""

import json
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from priorhull.errors import InputError

CERTIFICATE, KEY, WORKERS = "cert.pem", "key.pem", "workers.txt"
_PREFIX, _OWNER = "tls-", "owner.json"
_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")


def write_secret(path: Path, text: str) -> None:
    path.touch(0o600, exist_ok=False)
    path.write_text(text, errors="surrogateescape")


def s3_variables(scheduler: str, store: str) -> str:
    """For a file that a job reads, where it would not inherit them.

    `qsub -v` would pass them too, but other users can then read them with `qstat`.
    """
    wanted = scheduler in ("pbs", "sge") and store.startswith("s3://")
    return "".join(f"{k}={v}\0" for k, v in os.environ.items() if wanted and k.startswith("AWS_"))


def write_certificates(private: Path) -> Any:
    """Temporary ones. Returns Dask's form of them."""
    from distributed.security import Security

    try:
        made = Security.temporary()
    except ImportError:
        raise InputError("cluster.tls needs the extra: pip install 'priorhull[hpc]'.") from None
    write_secret(private / CERTIFICATE, made.tls_worker_cert)
    write_secret(private / KEY, made.tls_worker_key)
    return made


def _process_table() -> list[str]:
    """Two processes that agree on this see the same process ids."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [
            Path("/proc/sys/kernel/random/boot_id").read_text(),
            os.readlink("/proc/self/ns/pid"),
        ]
    return marks


def abandoned(folder: str, ended_job: str | None = None) -> Iterator[Path]:
    """The private folders whose drivers are known to be gone. One on another machine may live."""
    for path in Path(folder).glob(f"{_PREFIX}*/{_OWNER}"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            owner = json.loads(path.read_bytes())
            dead = owner["table"] == _process_table() and not psutil.pid_exists(owner["pid"])
            if dead or (ended_job and owner["job"] == ended_job):
                yield path.parent


@contextmanager
def private_folder(folder: str) -> Iterator[Path]:
    os.makedirs(folder, exist_ok=True)
    for stale in abandoned(folder):
        shutil.rmtree(stale, ignore_errors=True)
    job = next(filter(None, map(os.environ.get, _JOB_VARIABLES)), None)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=folder) as name:
        owner = {"table": _process_table(), "pid": os.getpid(), "job": job}
        Path(name, _OWNER).write_text(json.dumps(owner))
        yield Path(name)
