"""The driver as a batch job: submitting it, asking after it, and ending it."""

import re
import shlex
import shutil
import socket
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from priorhull.clusters.batch import private
from priorhull.clusters.batch.schedulers import NAMED, Listed
from priorhull.clusters.batch.scripts import ENDED, driver_script, log_text
from priorhull.clusters.batch.site_settings import warn_of_conflicts
from priorhull.clusters.jobs import (
    DONE,
    FAILED,
    QUEUED,
    RUNNING,
    UNKNOWN,
    JobState,
    Submitted,
    ending,
)
from priorhull.clusters.settings import Settings
from priorhull.errors import RunError

_ENDING_SECONDS = 90  # schedulers give a cancelled job up to a minute to end


def _variables_file(folder: str) -> Path:
    return Path(folder, f"s3-{uuid.uuid4().hex[:8]}.private")


def script(cluster: Settings, folder: str, store: str, arguments: Sequence[str]) -> str:
    """As `submit` would send it."""
    needed = private.s3_variables(cluster["name"], store)
    text = driver_script(cluster, folder, arguments, _variables_file(folder) if needed else None)
    warn_of_conflicts(cluster)
    return text


def _sent(cluster: str, text: str, store: str) -> Submitted:
    """The scheduler is asked for the job's name, which a directive or a variable may have set."""
    handle = NAMED[cluster].submit(text)
    name = None
    with suppress(RunError, KeyError):  # it is silent, or the job has ended already
        name = NAMED[cluster].held([handle])[handle].name
    number, _, sent_to = handle.partition(";")
    return Submitted(cluster, number, store, name=name, sent_to=sent_to or None)


def submit(cluster: Settings, folder: str, store: str, arguments: Sequence[str]) -> Submitted:
    variables = private.s3_variables(cluster["name"], store)
    file = _variables_file(folder) if variables else None
    text = driver_script(cluster, folder, arguments, file)
    warn_of_conflicts(cluster)
    try:
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            private.write_secret(file, variables)
        job = _sent(cluster["name"], text, store)
    except BaseException:
        if file:
            file.unlink(missing_ok=True)
        raise
    if file:  # so that the file can be found, if the job never starts
        Path(folder, f"s3-{job.id}.name").write_text(file.name)
    return job


def _with_its_id(job: Submitted) -> Listed | None:
    return NAMED[job.cluster].held([job.handle]).get(job.handle)


def _is_itself(job: Submitted, listed: Listed) -> bool:
    """The name is checked, because a scheduler uses its ids again."""
    return listed.name == (job.name or "priorhull-driver")


def _listed(job: Submitted) -> Listed | None:
    listed = _with_its_id(job)
    return listed if listed and _is_itself(job, listed) else None


def cancel_command(job: Submitted) -> str:
    return shlex.join(NAMED[job.cluster].cancellations([job.handle])[0])


def _tidy(job: Submitted, folder: str) -> None:
    """Ends the workers and removes the keys that an ended driver has left."""
    if job.host != socket.gethostname():  # this may be another cluster, with the same file system
        return
    scheduler = NAMED[job.cluster]
    pointer = Path(folder, f"s3-{job.id}.name")
    with suppress(OSError):
        if re.fullmatch(r"s3-\w+\.private", name := pointer.read_text()):
            Path(folder, name).unlink(missing_ok=True)
        pointer.unlink()
    for private_folder in private.abandoned(folder, job.id):
        with suppress(OSError):
            register = (private_folder / private.WORKERS).read_text()
            ids = re.findall(r"^\d[\w.;-]*$", register, re.MULTILINE)
            held = scheduler.held(ids).values()
            names = "priorhull-worker", job.name  # a name that the user has set is theirs too
            scheduler.cancel([worker.id for worker in held if worker.name in names])
        shutil.rmtree(private_folder, ignore_errors=True)


def state(job: Submitted, folder: str) -> JobState:
    scheduler = NAMED[job.cluster]
    listed = _with_its_id(job)
    if listed and _is_itself(job, listed):
        if listed.state == RUNNING:
            return JobState(RUNNING, "the driver has started.")
        reason = scheduler.reason(job.handle) or "no reason"
        if listed.state == QUEUED:
            return JobState(QUEUED, f"the scheduler says: {reason}.")
        return JobState(FAILED, f"the scheduler holds it in error: {reason}.")
    text = log_text(folder, "driver", job.id)
    last = re.search(rf"{ENDED} (\d+)\s*\Z", text)
    # A record with no name may be from a release that took a renamed job for an ended one.
    if listed and not last and not (job.ended and job.name):
        return JobState(
            UNKNOWN,
            f"the scheduler holds a job {job.id} named {listed.name!r}, which may be this one "
            f"under a new name, or another. If it is this one, `{cancel_command(job)}` ends it.",
        )
    _tidy(job, folder)
    status = int(last[1]) if last else None
    before = text[: last.start()] if last else text
    if job.ended and ending(status, "", "").name != DONE:
        return JobState(*job.ended)
    return ending(status, "" if status == 0 else scheduler.reason(job.handle), before)


def logs(job: Submitted | None, folder: str, workers: bool) -> dict[str, str]:
    """By name. A driver that `run` kept in the terminal has only its workers' logs."""
    names = [f"driver-{job.id}"] if job else []
    if workers or not job:
        names += sorted(path.stem for path in Path(folder).glob("worker-*.log"))
    return {name: log_text(folder, *name.split("-", 1)) for name in names}


def cancel(job: Submitted, folder: str) -> bool:
    """False if the cluster no longer held it."""
    if held := bool(_listed(job)):
        complaint = NAMED[job.cluster].cancel([job.handle])
        deadline = time.monotonic() + _ENDING_SECONDS
        while _listed(job):
            if complaint or time.monotonic() > deadline:
                cause = complaint or f"it is still there after {_ENDING_SECONDS} s."
                raise RunError(f"job {job.id} was not cancelled: {cause}")
            time.sleep(1)
    _tidy(job, folder)
    return held
