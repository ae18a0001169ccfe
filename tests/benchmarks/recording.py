"""Records one job's tasks for replay.py: python -m tests.benchmarks.recording FILE EXPERIMENT ...

The job runs in this process, as it does with one worker. There its tasks share pilot runs, meshes
and compiled code, which each of many workers must make for itself. So a second process, the probe,
does a few tasks of each stage again, as a worker would, and shows what more they then take.
"""

import json
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import priorhull
from priorhull.clusters.tuning import tune_process
from priorhull.clusters.workers import Workers

PROBED_EVERY = 16  # tasks of a stage


def _timed(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def probed(count):
    """The last task, and then others that lie far apart. Never the first, which shared nothing."""
    step = min(max(count // 2, 1), PROBED_EVERY)
    return range(count - 1, 0, -step)[: max(count // PROBED_EVERY, 2)]


class Recorder:
    """Stands in for `Workers.map`. Each of its calls is a stage, which needs all before it."""

    def __init__(self, probe):
        self.probe = probe
        self.stages = []
        self.plan = None  # the time that a worker takes to make it
        self.mark = 0.0

    def lap(self):
        """The CPU time since the last lap."""
        before, self.mark = self.mark, time.process_time()
        return self.mark - before

    def on_the_probe(self, function, *arguments):
        return self.probe.submit(_timed, function, *arguments).result()

    def map(self, label, task, calls, seconds):
        if not calls:
            return
        if label == "proving":  # the call starts with the path of its notes
            label = calls[0][0].split("/")[1].replace("_", " ")
        stage = {"label": label, "before": self.lap(), "tasks": [], "within": 0.0}
        for index, call in enumerate(calls):
            answer = task.here(*call)
            stage["tasks"].append(self.lap())
            yield index, answer
            stage["within"] += self.lap()
        if self.plan is None:
            self.plan = self.on_the_probe(task.prepare)
        stage["again"] = [
            [index, self.on_the_probe(task.remote, *calls[index])] for index in probed(len(calls))
        ]
        self.stages.append(stage)
        self.lap()


def record(experiment, overrides):
    tune_process()  # as the command does
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, tune_process) as probe,
    ):
        recorder = Recorder(probe)
        Workers.map = lambda _, *arguments: recorder.map(*arguments)
        priorhull.run(experiment, [f"store={folder}/run.zarr", "cluster=inline", *overrides])
        return {"stages": recorder.stages, "after": recorder.lap(), "plan": recorder.plan}


if __name__ == "__main__":
    file, experiment, *overrides = sys.argv[1:]
    Path(file).write_text(json.dumps(record(experiment, overrides)))
