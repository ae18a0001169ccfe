"""Job scripts, whose headers dask-jobqueue writes.

Every name and path is quoted here: the library joins them into scripts as they are.
"""

import math
import os
import re
import shlex
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from priorhull.clusters.batch.site_settings import without_rivals
from priorhull.clusters.settings import Settings
from priorhull.errors import InputError
from priorhull.reading.sections.settings import WALLTIME

ENDED = "priorhull ended with status"  # the last line of a driver's log
_ACCOUNT = {"slurm": "-A", "pbs": "-A", "lsf": "-P", "sge": "-P"}
_JOB_ID = '"${SLURM_JOB_ID:-${PBS_JOBID:-${LSB_JOBID:-$JOB_ID}}}"'
_ONE_THREAD = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1"
# SGE's h_vmem counts what is only reserved. Each thread reserves a heap of 64 MB, and a stack that
# some sites make as large as h_vmem itself.
_LITTLE_ADDRESS_SPACE = ("export MALLOC_ARENA_MAX=1", "ulimit -S -s 8192")


def _job_class(name: str) -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue import lsf, pbs, sge, slurm
    except ImportError:
        raise InputError(f"cluster={name} needs the extra: pip install 'priorhull[hpc]'.") from None
    # The import makes Ctrl-C end the process with status 0.
    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        signal.signal(signal.SIGINT, on_interrupt)
    return {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "lsf": lsf.LSFJob, "sge": sge.SGEJob}[name]


def _walltime(text: str, scheduler: str) -> str:
    match = WALLTIME.fullmatch(text)
    assert match
    days, hours, minutes, seconds = (int(number or 0) for number in match.group(1, 2, 3, 4))
    hours += 24 * days
    if scheduler == "lsf":  # which counts hours and minutes
        if seconds:
            minutes += 1
        return "{:02}:{:02}".format(*divmod(60 * hours + minutes, 60))
    return f"{hours:02}:{minutes:02}:{seconds:02}"


def _header(cluster: Settings, role: str) -> list[str]:
    from dask.utils import parse_bytes

    name = cluster["name"]
    size = cluster["memory"]
    if not re.fullmatch(r"[0-9.]*[1-9][0-9.]* ?[kKMGT]i?B?", size) or size.count(".") > 1:
        raise InputError(f"cluster.memory: {size!r} is not a size such as 4GiB.")
    memory = parse_bytes(size.removesuffix("B") + "B")
    queue_flag = "-p" if name == "slurm" else "-q"
    flags = {queue_flag: cluster["queue"], _ACCOUNT[name]: cluster["account"]}
    directives = [f"{flag} {shlex.quote(value)}" for flag, value in flags.items() if value]
    directives += ["-o /dev/null", *{"pbs": ["-j oe"], "sge": ["-S /bin/bash"]}.get(name, [])]
    limit = {"resource_spec": f"h_vmem={math.ceil(memory / 2**20)}M"} if name == "sge" else {}
    job_class = _job_class(name)
    walltime = cluster["driver_walltime" if role == "driver" else "walltime"]
    with without_rivals(cluster):
        job = job_class(
            scheduler="",
            name=role,
            cores=1,
            processes=1,
            memory=f"{memory}B",
            walltime=_walltime(walltime, name),
            job_name=f"priorhull-{role}",
            job_extra_directives=directives + cluster["directives"],
            **limit,
        )
    return [job.shebang, job.job_header, ""]


def _start(cluster: Settings, role: str, folder: str, loading: Sequence[str]) -> list[str]:
    return [
        *_header(cluster, role),
        f"mkdir -p {shlex.quote(folder)}",
        f"exec >>{shlex.quote(folder)}/{role}-{_JOB_ID}.log 2>&1",
        _ONE_THREAD,
        *(_LITTLE_ADDRESS_SPACE if cluster["name"] == "sge" else ()),
        *loading,
        *cluster["setup"],
    ]


def _loading(variables: Path | None) -> list[str]:
    """The file is read as data. The script holds only its path."""
    loop = 'while IFS= read -r -d "" each; do export "$each"; done'
    return [f"{loop} < {shlex.quote(str(variables))}"] if variables else []


def _python(module: str, arguments: Sequence[str]) -> str:
    return shlex.join([sys.executable, "-m", module, *arguments])


def worker_script(
    cluster: Settings, folder: str, arguments: Sequence[str], variables: Path | None
) -> str:
    command = _python("priorhull.clusters.batch.worker", arguments)
    return "\n".join([*_start(cluster, "worker", folder, _loading(variables)), f"exec {command}\n"])


def driver_script(
    cluster: Settings, folder: str, arguments: Sequence[str], variables: Path | None
) -> str:
    loading = _loading(variables)
    if variables:
        loading.append(f"rm -f {shlex.quote(str(variables))}")
    lines = _start(cluster, "driver", folder, loading)
    if cluster["name"] == "slurm":
        # Workers are submitted from inside this job, and must not inherit its allocation.
        lines.append("unset $(compgen -e | grep -E '^SLURM_(MEM|CPU|NTASKS|NPROCS)')")
    lines += [
        f"cd {shlex.quote(os.getcwd())} || exit 1",
        "trap : TERM  # the shell waits while the driver ends its workers",
        _python("priorhull", arguments),
        f'status=$?; echo "{ENDED} $status"; exit $status',
    ]
    return "\n".join([*lines, ""])


def log_text(folder: str, role: str, job: str) -> str:
    try:
        return Path(folder, f"{role}-{job}.log").read_text(errors="replace")
    except OSError:
        return ""
