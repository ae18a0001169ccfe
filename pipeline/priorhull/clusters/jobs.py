"""A submitted job: the record that finds it again, and the states that it can be in."""

import json
import re
import socket
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from priorhull.errors import InputError
from priorhull.store.location import whole_file

QUEUED, RUNNING, FAILED, DONE, UNKNOWN = "queued", "running", "failed", "done", "unknown"
SCHEDULERS = ("slurm", "pbs", "lsf", "sge")
RECORD = "job.json"
_WORD = re.compile(r"\w[\w.-]*", re.ASCII)  # a scheduler cannot take it for a flag
_INACCURATE = 3  # the driver's exit status


class JobState(NamedTuple):
    name: str
    reason: str

    @property
    def live(self) -> bool:
        return self.name in (QUEUED, RUNNING)


CANCELLED = JobState(FAILED, "it was cancelled.")


@dataclass(frozen=True)
class Submitted:
    """Kept in the folder beside the store. It holds nothing that is ever run."""

    cluster: str
    id: str
    store: str
    namespace: str | None = None
    context: str | None = None  # of the kubeconfig
    host: str = field(default_factory=socket.gethostname)
    ended: tuple[str, str] | None = None  # a state, for when the cluster has forgotten the job
    name: str | None = None  # under which a batch scheduler lists it, which a user may have set
    sent_to: str | None = None  # one of a site's several Slurm clusters

    @property
    def handle(self) -> str:
        """In the form that batch/schedulers.py takes."""
        return f"{self.id};{self.sent_to}" if self.sent_to else self.id

    def save(self, folder: str) -> None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        with whole_file(Path(folder, RECORD)) as partial:
            partial.write_text(json.dumps(asdict(self)))


def recorded(folder: str) -> Submitted | None:
    path = Path(folder, RECORD)
    try:
        job = Submitted(**json.loads(path.read_bytes()))
        places = filter(None, (job.namespace, job.sent_to))
        words = job.id, *places, JobState(*job.ended or CANCELLED).name
        if job.cluster in (*SCHEDULERS, "kubernetes") and all(map(_WORD.fullmatch, words)):
            return job
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError, RecursionError):
        pass
    raise InputError(f"{path}: this is not the record of a job. Delete it.")


def last_words(log: str) -> str:
    """The driver's last error, or else the last thing in the log."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
    if not lines:
        return ""
    return (errors or lines)[-1][:500]


def ending(status: int | None, cause: str, log: str) -> JobState:
    """From the driver's exit status if it gave one, and the `cause` in the cluster's words."""
    if status == 0:
        return JobState(DONE, "the driver ended with status 0.")
    if status == _INACCURATE:
        return JobState(DONE, "the driver ended with status 3: the accuracy was not reached.")
    reason = "the driver gave no status" if status is None else f"the driver's status was {status}"
    if cause:
        reason += f" ({cause})"
    reason += "."
    if words := last_words(log):
        reason += f" Its log says: {words}"
    return JobState(FAILED, reason)
