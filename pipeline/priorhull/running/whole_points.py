"""The small points of a sweep, each as one task. A large point spreads its own tasks instead."""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from priorhull.clusters.workers import Task, Workers
from priorhull.errors import InputError, LostTaskError, RunError
from priorhull.experiment.whole import Experiment, Source
from priorhull.model.analysis import analyse
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import Override
from priorhull.running.driver import run_experiment, store_url
from priorhull.running.workspace import check_versions
from priorhull.store.arrays import Arrays
from priorhull.store.header import is_store
from priorhull.store.location import locate
from priorhull.store.manifest import MANIFEST_KEY
from priorhull.store.superseded import is_superseded
from priorhull.store.versions import versions
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.bounds.budget import Effort, proof_seconds
from priorhull_engine.bounds.cost import cost

# The longest forecast of a point that is one task: where there is a point for every worker, and
# where some workers would stand idle.
_MOST_SECONDS, _MOST_SECONDS_IF_FEW = 600.0, 30.0
_OVERHEAD_SECONDS = 0.5  # of reading a point, and of writing its store


def _seconds(experiment: Experiment) -> float:
    """Endless for one that is refused."""
    try:
        plan = analyse(experiment).plan
        sampling = experiment.sampling
        proof = proof_seconds(plan, Effort(sampling.proof_gap, sampling.proof_effort))
        return _OVERHEAD_SECONDS + cost(plan, min(plan.grid.size, 10**200)).seconds + proof.usual
    except (InputError, TooLargeError):
        return float("inf")


@dataclass(frozen=True)
class _Sweep:
    folder: str
    mark: str  # a file in it, which shows that a worker sees the driver's folder
    versions: dict[str, str]
    most_seconds: float

    def check(self) -> None:
        check_versions(self.versions)
        if locate(self.folder).read(self.mark) is None:
            raise RunError(
                f"a worker cannot see the folder {self.folder}. "
                "Put it on a file system that all workers share, or on S3."
            )

    def finish(self, source: Source, store: str, hours: float) -> None:
        """A point that fails here is run again by the driver, which reports it."""
        self.check()
        placed = {"store": store, "cluster": "inline", "limits.hours": hours}
        overrides = [Override(key, value) for key, value in placed.items()]
        with suppress(InputError, RunError, OSError, MemoryError):
            experiment = read_experiment(source, overrides)
            if _seconds(experiment) <= self.most_seconds:
                with Workers(experiment.placement.cluster, quiet=True) as inline:
                    run_experiment(experiment, inline)


def _is_plain_work(url: str) -> bool:
    """New or unfinished, with nothing to warn of."""
    location = locate(url)
    if location.is_empty():
        return True
    store = Arrays(location)
    unfinished = is_store(location) and location.read(MANIFEST_KEY) is None
    return (
        unfinished
        and not is_superseded(store)
        and store.attributes("").get("versions") == versions()
    )


def finish_small_points(experiments: Sequence[Experiment], folder: str, workers: Workers) -> None:
    if workers.name == "inline" or (workers.name == "local" and workers.count == 1):
        return
    stores = {locate(store_url(experiment)).url: experiment for experiment in experiments}
    left = {url: experiment for url, experiment in stores.items() if _is_plain_work(url)}
    if len(left) < 2:
        return
    most = _MOST_SECONDS if len(left) >= workers.size() else _MOST_SECONDS_IF_FEW
    if (seconds := _seconds(next(iter(left.values())))) > most:
        return
    location = locate(folder)
    sweep = _Sweep(location.url, f"sweep.{uuid.uuid4().hex}.partial", versions(), most)
    task = Task(here=sweep.finish, remote=sweep.finish, check=sweep.check)
    calls = [
        (experiment.source, url, experiment.placement.hours) for url, experiment in left.items()
    ]
    location.write(sweep.mark, b"")
    try:
        for _ in workers.map("points", task, calls, seconds):
            pass
    except LostTaskError:
        pass  # The driver goes through the points one by one, and reports the one at fault.
    finally:
        location.delete(sweep.mark)
