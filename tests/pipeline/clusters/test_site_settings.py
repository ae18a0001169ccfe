"""Jobs under the directives, variables and Dask settings that sites and users have."""

import json
from pathlib import Path

import dask
import pytest

from tests.conftest import command
from tests.models import same_numbers
from tests.pipeline.clusters.test_batch import SLURM
from tests.processes import inline, output, wait_until
from tests.servers.slurm import running_slurm

WAITING = ["submit", "diagnosis", *SLURM, "cluster.queue=shut", "store=s.zarr"]


@pytest.fixture(scope="module")
def slurm():
    with pytest.MonkeyPatch.context() as patch, running_slurm(patch, other_clusters=["far"]):
        yield


def queue():
    """The names of the jobs on both clusters."""
    return sorted(output("squeue", "--clusters=all", "-h", "-o", "%j").split())


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(
    ("directive", "at_submission", "afterwards"),
    [
        ("--job-name=mine", {}, {}),
        ("--clusters=far", {}, {}),
        ("--clusters=far --parsable", {}, {}),
        ("--nice=0", {"SBATCH_JOB_NAME": "a|b"}, {}),
        ("--nice=0", {"SLURM_CLUSTERS": "far"}, {}),
        ("--nice=0", {}, {"SQUEUE_STATES": "RUNNING", "SQUEUE_NAMES": "other"}),
        ("--nice=0", {}, {"SLURM_CLUSTERS": "far", "SCANCEL_STATE": "RUNNING"}),
    ],
)
def test_a_live_job_is_followed_and_cancelled(slurm, directive, at_submission, afterwards):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in at_submission.items():
            patch.setenv(name, value)
        assert command(*WAITING, f"cluster.directives=['{directive}']").out.strip().isdigit()
    assert len(queue()) == 1
    with pytest.MonkeyPatch.context() as patch:
        for name, value in afterwards.items():
            patch.setenv(name, value)
        assert command("status", "s.zarr", "--json").json["state"] == "queued"
        wait_until(lambda: "PartitionDown" in command("status", "s.zarr").out, 30, pause=0.5)
        assert "is cancelled" in command("cancel", "s.zarr").out
    assert queue() == []
    assert command("status", "s.zarr").out == "failed: it was cancelled.\n"


@pytest.mark.slow
@pytest.mark.long
def test_a_named_job_and_its_workers_run_on_another_cluster(slurm):
    experiment = ["power_lines", "proof.effort=0"]
    directives = "cluster.directives=['--clusters=far','--job-name=mine']"
    command("submit", *experiment, *SLURM, directives, "store=s.zarr")
    wait_until(lambda: queue() == ["mine"] * 3, pause=0.2)
    assert command("status", "s.zarr").out.startswith("running")
    wait_until(lambda: not queue(), pause=0.5)
    assert command("status", "s.zarr").out == "done: the driver ended with status 0.\n"
    assert "warning: the worker" not in command("logs", "s.zarr").out
    assert same_numbers(command("show", "s.zarr", "--json").json) == inline(*experiment)


@pytest.mark.slow
@pytest.mark.long
def test_an_id_under_another_name_is_neither_called_ended_nor_cancelled(slurm):
    job = command(*WAITING).out.strip()
    output("scontrol", "update", f"JobId={job}", "JobName=other")
    assert command("status", "s.zarr", "--json").json["state"] == "unknown"
    done = command("cancel", "s.zarr")
    assert (done.status, f"`scancel {job}`" in done.err, queue()) == (1, True, ["other"])
    assert json.loads(Path("s.zarr.jobs/job.json").read_text())["ended"] is None
    output("scancel", job)
    wait_until(lambda: command("status", "s.zarr").status == 1, pause=0.5)


def dry_run(name, *settings):
    return command("submit", "diagnosis", f"cluster={name}", *settings, "--dry-run")


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("slurm", "job-cpu", 36),
        ("slurm", "job-mem", "100G"),
        ("pbs", "resource-spec", "select=1:ncpus=36:mem=109GB"),
        ("lsf", "ncpus", 36),
        ("lsf", "mem", 10**11),
        ("sge", "resource-spec", "m_mem_free=100G"),
    ],
)
def test_dask_s_sizes_of_jobs_are_not_used_and_a_warning_says_so(name, key, value):
    expected = dry_run(name, "cluster.memory=2GiB")
    assert "jobqueue" not in expected.err
    with dask.config.set({f"jobqueue.{name}.{key}": value}):
        done = dry_run(name, "cluster.memory=2GiB")
    assert (done.out, done.err.count(f"jobqueue.{name}.{key}")) == (expected.out, 1)


def test_dask_s_queue_is_used_only_where_none_is_given():
    with dask.config.set({"jobqueue.sge.queue": "usual"}):
        assert "#$ -q usual" in dry_run("sge").out
        assert "usual" not in dry_run("sge", "cluster.queue=long").out.partition("mkdir")[0]


def test_a_variable_that_slurm_obeys_first_is_pointed_out(monkeypatch):
    monkeypatch.setenv("SBATCH_MEM_PER_NODE", "100G")
    monkeypatch.setenv("SBATCH_ACCOUNT", "lab")
    warnings = dry_run("slurm").err
    assert "SBATCH_MEM_PER_NODE (100G), and not cluster.memory" in warnings
    assert "SBATCH_ACCOUNT" not in warnings
