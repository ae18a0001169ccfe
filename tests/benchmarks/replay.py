"""Three large jobs, replayed for many workers: python -m tests.benchmarks.replay STEP FOLDER

record   runs each job with one worker, and measures a local cluster. It keeps both in the folder
check    runs each job with two real workers
publish  only replays what the folder holds, as the other steps do when they end

The first two need PRIORHULL_SHARED, the folder of public/pwr/ and systems/.
"""

import contextlib
import json
import math
import os
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import mean, median

import yaml

from priorhull.clusters.tuning import tune_process
from priorhull.clusters.workers import Task, Workers
from priorhull.running.workspace import check_versions
from priorhull.store.rounds import _MOST_BATCHES
from priorhull.store.versions import versions
from tests.benchmarks import application, measure
from tests.processes import EAGER

COUNTS = (8, 64, 512)
NAMES = {
    "grid": "An emcee grid of 100 priors",
    "plant": "A whole plant, with five cases and importance",
    "proof": "The proof of a 100-part system",
}
LARGE_GRID = 4356  # priors, at grid.levels=11
ANSWER_BYTES = 10_000
MESSAGES_TO_JOIN = 4  # a worker registers, is checked twice and is told to make the plan


@dataclass(frozen=True)
class Cluster:
    """What Dask adds, in seconds."""

    start: float  # until a worker has imported the package
    close: float
    scheduling: float  # of a task, in the driver's process, which does one thing at a time
    travel: float  # the rest of a task's way out and back, while its worker is lost to others


def repeated(stage):
    """What a worker adds to its first task of a stage, and to each later one."""
    extras = [seconds - stage["tasks"][index] for index, seconds in stage["again"]]
    first, *later = extras or [0.0]
    return max(first, 0.0), max(mean(later or [0.0]), 0.0)


def driver_seconds(job):
    return job["after"] + sum(stage["before"] + stage["within"] for stage in job["stages"])


def alone(job):
    """With one worker, which is the driver itself."""
    return driver_seconds(job) + sum(sum(stage["tasks"]) for stage in job["stages"])


def replayed(job, workers, cluster):
    """The time that the job would take. As in `Workers`, a stage begins with the first workers.

    Its first task in a stage costs a worker what that cost the probe. So does each earlier stage
    in which it had no task, since the probe came with all that it had made in those.
    """
    stages = job["stages"]
    now = stages[0]["before"] + cluster.start + workers * MESSAGES_TO_JOIN * cluster.scheduling
    free = [now + job["plan"]] * workers
    arrears = [0.0] * workers
    for number, stage in enumerate(stages):
        now += stage["before"] if number else 0.0
        first, later = repeated(stage)
        handling = cluster.scheduling + stage["within"] / len(stage["tasks"])
        newcomers = set(range(workers))
        last_answer = now
        for index, seconds in enumerate(stage["tasks"]):
            worker = index if index < workers else free.index(min(free))
            now = max(now, free[worker]) + handling
            extra = first if worker in newcomers else later
            if index == 0:
                extra = 0.0  # it came first in the recording too
            free[worker] = now + cluster.travel + arrears[worker] + extra + seconds
            arrears[worker] = 0.0
            newcomers.discard(worker)
            last_answer = max(last_answer, free[worker])
        for worker in newcomers:
            arrears[worker] += first
        now = last_answer
    return now + job["after"] + cluster.close


def enlarged(job, priors):
    """A grid's job with its runs repeated, in the batches that so many priors would have.

    The driver's work on the grid's answers, and all its work at the end, grow in proportion.
    """
    grid, following, *others = job["stages"]
    growth = priors / len(grid["tasks"])
    batch = math.ceil(priors / _MOST_BATCHES)
    runs = [grid["tasks"][0], *islice(cycle(grid["tasks"][1:]), priors - 1)]
    tasks = [sum(runs[k : k + batch]) for k in range(0, priors, batch)]
    first, later = repeated(grid)
    again = [[1, tasks[1] + first + (batch - 1) * later], [2, tasks[2] + batch * later]]
    grid = grid | {"tasks": tasks, "again": again, "within": growth * grid["within"]}
    following = following | {"before": growth * following["before"]}
    return job | {"stages": [grid, following, *others], "after": growth * job["after"]}


def measured_cluster():
    """Two local workers, with tasks that only return some bytes."""
    task = Task(bytes, bytes, partial(check_versions, versions()))
    many = 2000

    def timed(count, clock=time.monotonic):
        start = clock()
        for _ in workers.map("", task, [(ANSWER_BYTES,)] * count, seconds=math.inf):
            pass
        return clock() - start

    tune_process()
    with Workers({"name": "local", "workers": 2, "dashboard": None}, quiet=True) as workers:
        start = timed(2)
        scheduling = timed(many, time.process_time) / many
        round_trip = median(timed(1) for _ in range(50))
        closing = time.monotonic()
    return Cluster(start, time.monotonic() - closing, scheduling, max(round_trip - scheduling, 0))


def commands(folder):
    """Each job's experiment and overrides."""
    shared = Path(os.environ["PRIORHULL_SHARED"]).resolve()
    with contextlib.chdir(folder):
        if not Path("pwr").exists():
            Path("pwr").symlink_to(shared / "public" / "pwr")
        plant = application.from_the_page()
    cases = plant["model"]["cases"]
    cases |= application.FURTHER_CASES
    plant["outputs"]["quantities"] = [f"delta({name},frequency(CD))" for name in cases]
    (folder / "plant.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
    return {
        "grid": ["multistate_idm", "sampler=emcee", "grid.levels=4"],
        "plant": [folder / "plant.yaml"],
        "proof": [shared / "systems" / "system_100_31.yaml"],
    }


def record(folder):
    (folder / "check.json").unlink(missing_ok=True)
    for name, command in commands(folder).items():
        file = folder / f"{name}.json"
        measure.used_by(sys.executable, "-m", "tests.benchmarks.recording", file, *command)
    (folder / "cluster.json").write_text(json.dumps(asdict(measured_cluster())))


def check(folder):
    """The workers start with the first task, as in the replay."""
    seconds = {}
    for name, command in commands(folder).items():
        with tempfile.TemporaryDirectory() as scratch:
            placed = f"store={scratch}/run.zarr", "cluster.workers=2", "--json"
            used = measure.used_by(*EAGER, "run", *command, *placed, allowed=(0, 3))
        seconds[name] = used.wall
    (folder / "check.json").write_text(json.dumps(seconds))


def _gains(jobs, cluster):
    rows = []
    for name, job in jobs.items():
        tasks = [seconds for stage in job["stages"] for seconds in stage["tasks"]]
        sizes = f"{len(tasks):,} in {len(job['stages'])}", f"{alone(job):,.0f}"
        gains = (f"{alone(job) / replayed(job, count, cluster):.1f}" for count in COUNTS)
        rows.append([name, *sizes, *gains])
    simulated = (f"Times as fast on {count}, simulated" for count in COUNTS)
    return measure.table(["Job", "Tasks, in stages", "One worker, s", *simulated], rows)


def _serial_parts(jobs):
    rows = []
    for name, job in jobs.items():
        longest = sum(max(stage["tasks"]) for stage in job["stages"])
        again = sum(repeated(stage)[0] for stage in job["stages"])
        parts = driver_seconds(job), job["plan"], again, longest
        rows.append([name, *(f"{seconds:.1f}" for seconds in parts)])
    headings = [
        "What more workers do not shorten, s",
        "The driver's own work",
        "A worker's plan",
        "What else a worker repeats",
        "The longest tasks of all stages",
    ]
    return measure.table(headings, rows)


def _checked(jobs, cluster, real):
    rows = []
    for key, seconds in real.items():
        job = jobs[NAMES[key]]
        replay = replayed(job, 2, cluster)
        ratios = f"{replay / seconds:.2f}", f"{alone(job) / seconds:.2f}"
        rows.append([NAMES[key], f"{replay:.0f}", f"{seconds:.0f}", *ratios])
    headings = ["Two workers", "Replayed, s", "Real, s", "Replayed / real", "Real gain"]
    return measure.table(headings, rows)


def publish(folder):
    def read(name):
        return json.loads((folder / f"{name}.json").read_text())

    cluster = Cluster(**read("cluster"))
    jobs = {name: read(key) for key, name in NAMES.items()}
    large = enlarged(jobs[NAMES["grid"]], LARGE_GRID)
    jobs = {f"An emcee grid of {LARGE_GRID:,} priors, from the runs of the next": large} | jobs
    parts = [
        _gains(jobs, cluster),
        f"Starting the workers takes {cluster.start:.1f} s, and closing them {cluster.close:.1f} s."
        f" A task costs the driver and the scheduler {1000 * cluster.scheduling:.1f} ms, "
        f"and is on its way for another {1000 * cluster.travel:.1f} ms.",
        _serial_parts(jobs),
    ]
    if (folder / "check.json").exists():
        parts.append(_checked(jobs, cluster, read("check")))
    measure.publish("replay", *parts)


if __name__ == "__main__":
    step, folder = sys.argv[1], Path(sys.argv[2]).resolve()
    folder.mkdir(exist_ok=True)
    for action in {"record": (record, publish), "check": (check, publish), "publish": (publish,)}[
        step
    ]:
        action(folder)
