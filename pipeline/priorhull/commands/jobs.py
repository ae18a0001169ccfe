"""`status`, `logs` and `cancel`."""

import json
import os
import re
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from priorhull.clusters.batch import driver_job as batch
from priorhull.clusters.jobs import (
    CANCELLED,
    DONE,
    FAILED,
    RECORD,
    RUNNING,
    UNKNOWN,
    JobState,
    Submitted,
    recorded,
)
from priorhull.clusters.kubernetes import driver_job as kubernetes
from priorhull.clusters.kubernetes.api import current_context
from priorhull.errors import InputError, RunError
from priorhull.running.driver import RUNS, jobs_folder
from priorhull.store.header import is_store, open_store
from priorhull.store.location import Folder, locate
from priorhull.store.results import progress, read_result
from priorhull.store.superseded import is_superseded

_DASK_JOB = re.compile(r"priorhull-[a-z0-9-]+-[0-9a-f]{6}")


def _find(given: str) -> tuple[Submitted | None, str]:
    """The job, and the folder of its record. `given` is its store, or its id."""
    folder = jobs_folder(given.rstrip("/").removesuffix(".jobs"))
    if job := recorded(folder):
        return job, folder
    for path in (path for near in (".", RUNS) for path in Path(near).glob(f"*.jobs/{RECORD}")):
        with suppress(InputError):
            if (job := recorded(str(path.parent))) and given in (job.id, job.store):
                return job, str(path.parent.absolute())
    if _DASK_JOB.fullmatch(given) and not os.path.exists(given):
        context, namespace = current_context()
        return Submitted("kubernetes", given, "", namespace, context), ""
    return None, folder


def _kind(job: Submitted) -> ModuleType:
    return kubernetes if job.cluster == "kubernetes" else batch


def _none_submitted(given: str) -> InputError:
    return InputError(
        f"{given}: no job was submitted from this folder with this store or id. "
        "Use the command that `submit` printed, in the folder where it ran."
    )


def _state_of_store(url: str) -> JobState:
    """Where no job is recorded, as after `run`."""
    location = locate(url)
    if not is_store(location):
        raise _none_submitted(url)
    # Asked first: a run that ends between the two questions has by then finished its store.
    busy = location.is_in_use() if isinstance(location, Folder) else None
    store = open_store(location)
    if result := read_result(store):
        if result["accurate"]:
            return JobState(DONE, "the store is finished.")
        return JobState(DONE, "the store is finished, but the accuracy was not reached.")
    if busy:
        return JobState(RUNNING, "a run is writing the store.")
    if busy is None or is_superseded(store):  # an earlier release did not mark its machine
        return JobState(
            UNKNOWN,
            "the store is unfinished, and this machine cannot tell if a run is at work on it.",
        )
    return JobState(FAILED, "the run has stopped. `priorhull run` on the store finishes it.")


def _progress(job: Submitted | None, given: str) -> dict[str, dict[str, int]]:
    """Only of a store in a folder here: this machine may not reach a volume or a bucket."""
    url = job.store if job else given
    if (job and job.cluster == "kubernetes") or not os.path.isdir(url):
        return {}
    return progress(open_store(locate(url))) if is_store(locate(url)) else {}


def _remember(job: Submitted, folder: str, state: JobState) -> None:
    with suppress(OSError):
        if folder and (latest := recorded(folder)) and latest.id == job.id:
            replace(job, ended=state).save(folder)


def status_command(arguments: Namespace) -> int:
    job, folder = _find(arguments.job)
    state = _kind(job).state(job, folder) if job else _state_of_store(arguments.job)
    if job and state.name in (DONE, FAILED) and not job.ended:
        _remember(job, folder, state)
    stages = _progress(job, arguments.job) if state.name != DONE else {}
    if arguments.json:
        about = {
            "job": job and job.id,
            "cluster": job and job.cluster,
            "store": job.store if job else arguments.job,
        }
        print(json.dumps(about | {"state": state.name, "reason": state.reason, "progress": stages}))
    else:
        print(_printable(f"{state.name}: {state.reason}"))
        for stage, tasks in stages.items():
            if tasks["done"] < tasks["total"]:
                print(f"{stage}: {tasks['done']:,} of {tasks['total']:,}")
    return int(state.name == FAILED)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c in "\n\t" else " " for c in text)


def logs_command(arguments: Namespace) -> int:
    job, folder = _find(arguments.job)
    logs = (_kind(job) if job else batch).logs(job, folder, arguments.workers)
    if not any(logs.values()):
        if not job:
            raise _none_submitted(arguments.job)
        state = _kind(job).state(job, folder)
        raise RunError(f"job {job.id} has no log. Its state is {state.name}: {state.reason}")
    for name, text in logs.items():
        if len(logs) > 1:
            print(f"== {name}")
        print(_printable(text).removesuffix("\n"))
    return 0


def cancel_command(arguments: Namespace) -> int:
    job, folder = _find(arguments.job)
    if not job:
        raise _none_submitted(arguments.job)
    before = _kind(job).state(job, folder)
    if before.name == UNKNOWN:
        raise RunError(f"nothing was cancelled: {before.reason}")
    held = _kind(job).cancel(job, folder)
    _remember(job, folder, CANCELLED if before.live else before)
    if before.live:
        print(f"Job {job.id} is cancelled. Finished work is kept: submit again to go on.")
    else:
        removed = " It has been removed from the cluster." if held else ""
        print(f"Job {job.id} had already ended ({before.name}).{removed}")
    return 0
