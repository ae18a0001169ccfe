"""The commands of each batch scheduler, and what their answers mean.

A job is given by its id. Where Slurm has sent it to a named cluster, as with --clusters, it is
given in Slurm's own form ID;CLUSTER, since each cluster numbers its jobs for itself.
"""

import getpass
import os
import re
import shutil
import subprocess
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

from priorhull.clusters.jobs import FAILED, QUEUED, RUNNING
from priorhull.errors import RunError

_ANSWER_SECONDS = 60  # a busy scheduler takes tens of seconds
# A job's id and any cluster, in what a submission prints.
_JOB_ID = re.compile(
    r"(?:^|\bjob(?:-array)? <?)(\d+(?:\.[\w.-]+)?)\b(?:(?:;| on cluster )(\w[\w.-]*))?",
    re.IGNORECASE | re.MULTILINE,
)
# With these variables users set what Slurm's commands show, and which jobs they act on.
_PREFERENCES = ("SQUEUE_", "SCANCEL_", "SCONTROL_", "SACCT_", "SLURM_CLUSTERS")


class Listed(NamedTuple):
    """A job that the scheduler still holds. One that has `FAILED` is held in error."""

    id: str
    name: str
    state: str


def plain_id(job: str) -> str:
    return job.partition(";")[0]


def _call(*command: str, script: str = "") -> subprocess.CompletedProcess[str]:
    """A `script` is submitted with the user's whole environment, which its job may inherit."""
    variables = {k: v for k, v in os.environ.items() if script or not k.startswith(_PREFERENCES)}
    if not shutil.which(command[0]):
        raise RunError(
            f"this cluster needs the command {command[0]}, which is not on this machine."
        )
    try:
        return subprocess.run(
            command,
            input=script,
            env=variables,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ANSWER_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} gave no answer in {_ANSWER_SECONDS} s.") from None


def _said(done: subprocess.CompletedProcess[str]) -> str:
    return " ".join((done.stderr or done.stdout).split())


def _answer(*command: str, harmless: str = "(?!)") -> str:
    """A failure whose message matches `harmless` is an answer too."""
    done = _call(*command)
    if done.returncode and not re.search(harmless, _said(done), re.IGNORECASE):
        raise RunError(f"{command[0]} failed: {_said(done)}")
    return done.stdout


def _facts(pattern: str, *command: str) -> str:
    """What matches in the answer. A scheduler may have forgotten a job, or keep no accounts."""
    with suppress(RunError):
        facts = re.findall(pattern, _answer(*command), re.MULTILINE)
        return ", ".join(dict.fromkeys(" ".join(fact.split()) for fact in facts))
    return ""


class Scheduler:
    submit_command = "qsub"
    cancel_command = "qdel"

    def submit(self, script: str) -> str:
        done = _call(self.submit_command, script=script)
        if done.returncode or not (match := _JOB_ID.search(done.stdout)):
            raise RunError(f"{self.submit_command} refused the job: {_said(done)}")
        return ";".join(filter(None, match.groups()))

    def cancel(self, jobs: Collection[str]) -> str:
        """The scheduler's complaint, if it has one."""
        answers = [_call(*command) for command in self.cancellations(jobs)]
        return " ".join(_said(done) for done in answers if done.returncode)

    def cancellations(self, jobs: Collection[str]) -> list[list[str]]:
        """The commands that end the jobs."""
        return [[self.cancel_command, *jobs]] if jobs else []

    def held(self, jobs: Collection[str]) -> dict[str, Listed]:
        """Those of the `jobs` that have not ended. Raises RunError if the scheduler is silent."""
        if not jobs:
            return {}
        return {job.id: job for job in self._listed(jobs) if job.id in jobs}

    def _listed(self, jobs: Collection[str]) -> Iterator[Listed]:
        raise NotImplementedError

    def reason(self, job: str) -> str:
        """Why it waits or has ended, in the scheduler's own words."""
        raise NotImplementedError


def _by_cluster(jobs: Collection[str]) -> dict[str, list[str]]:
    """Plain ids. The cluster to which Slurm's commands go by default has an empty name."""
    ids: dict[str, list[str]] = {}
    for job in jobs:
        number, _, cluster = job.partition(";")
        ids.setdefault(cluster, []).append(number)
    return ids


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


class _Slurm(Scheduler):
    submit_command, cancel_command = "sbatch", "scancel"

    def cancellations(self, jobs: Collection[str]) -> list[list[str]]:
        return [["scancel", *_on(cluster), *ids] for cluster, ids in _by_cluster(jobs).items()]

    def _listed(self, jobs: Collection[str]) -> Iterator[Listed]:
        entry = r"^(\d+)\|(\w+)\|(.*?)\|(.*)"
        for cluster in _by_cluster(jobs):
            answer = _answer("squeue", *_on(cluster), "-ah", "--me", "-o", "%i|%T|%r|%j")
            for number, state, reason, name in re.findall(entry, answer, re.MULTILINE):
                job = f"{number};{cluster}" if cluster else number
                waiting = FAILED if "launch failed" in reason.replace("_", " ") else QUEUED
                yield Listed(job, name, waiting if state == "PENDING" else RUNNING)

    def reason(self, job: str) -> str:
        number, _, cluster = job.partition(";")
        told = r"\b(JobState=\S+|Reason=(?!None)\S+|ExitCode=(?!0:0)\S+)"
        details = "scontrol", *_on(cluster), "show", "job", number
        accounts = "sacct", *_on(cluster), "-nXP", "-o", "State,ExitCode", "-j", number
        return _facts(told, *details) or _facts(".+", *accounts)


class _GridEngine(Scheduler):
    def _listed(self, jobs: Collection[str]) -> Iterator[Listed]:
        entry = r"<JB_job_number>(\d+)<.*?<JB_name>(.*?)<.*?<state>(\w+)<"
        answer = _answer("qstat", "-xml", "-u", getpass.getuser())
        if "<job_info" not in answer or "<comm_error" in answer:
            raise RunError(f"qstat failed: {' '.join(answer.split())}")
        for job, name, state in re.findall(entry, answer, re.DOTALL):
            if "E" in state:
                yield Listed(job, name, FAILED)
            else:
                yield Listed(job, name, QUEUED if "q" in state else RUNNING)

    def reason(self, job: str) -> str:
        told = r"^(?:error reason +\d+|scheduling info): +(.+)"
        accounts = r"^((?:failed|exit_status) +[1-9].*)"
        return _facts(told, "qstat", "-j", job) or _facts(accounts, "qacct", "-j", job)


class _Pbs(Scheduler):
    def _listed(self, jobs: Collection[str]) -> Iterator[Listed]:
        entry = r"Job Id: (\S+).*?Job_Name = (\S+).*?job_state = (\w)"
        answer = _answer("qstat", "-f", *jobs, harmless="unknown job id|job has finished")
        by_number = {job.partition(".")[0]: job for job in jobs}  # the server's name varies
        for job, name, state in re.findall(entry, answer, re.DOTALL):
            if state not in "CF":
                as_submitted = by_number.get(job.partition(".")[0], job)
                yield Listed(as_submitted, name, QUEUED if state in "QHWT" else RUNNING)

    def reason(self, job: str) -> str:
        told = r"^ +((?:comment|[Ee]xit_status) = .+)"
        return _facts(told, "qstat", "-f", job) or _facts(told, "qstat", "-x", "-f", job)


class _Lsf(Scheduler):
    submit_command, cancel_command = "bsub", "bkill"

    def _listed(self, jobs: Collection[str]) -> Iterator[Listed]:
        answer = _answer("bjobs", "-noheader", "-o", "jobid stat job_name", harmless="job found")
        for job, state, name in re.findall(r"^(\d+) +(\w+) +(\S+)", answer, re.MULTILINE):
            yield Listed(job, name, QUEUED if state in ("PEND", "PSUSP") else RUNNING)

    def reason(self, job: str) -> str:
        fields = "stat exit_code exit_reason pend_reason"
        return _facts(".+", "bjobs", "-noheader", "-o", fields, job)


NAMED = {"slurm": _Slurm(), "pbs": _Pbs(), "lsf": _Lsf(), "sge": _GridEngine()}
