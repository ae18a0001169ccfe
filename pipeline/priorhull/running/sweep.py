"""The points of a run or a sweep, which share one cluster and fail one by one."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from priorhull.clusters.workers import Workers
from priorhull.errors import InputError, RunError
from priorhull.running.driver import jobs_folder, run_experiment, store_name, store_url
from priorhull.running.points import Point, stored_in
from priorhull.running.whole_points import finish_small_points

log = logging.getLogger("priorhull")


def _in_folder(point: Point, folder: str) -> Point:
    if not point.experiment:
        return point
    store = f"{folder.rstrip('/')}/{store_name(point.experiment, digits=12)}"
    return replace(point, experiment=stored_in(point.experiment, store))


def run_points(points: Sequence[Point], folder: str | None, client: Any = None) -> Iterator[Point]:
    """Outside a sweep, an error is raised at once."""
    if folder:
        points = [_in_folder(point, folder) for point in points]
    experiments = [point.experiment for point in points if point.experiment]
    store = folder or store_url(experiments[0])
    with Workers(experiments[0].placement.cluster, client, jobs_folder(store), store) as workers:
        if folder:
            finish_small_points(experiments, folder, workers)
        for point in points:
            if experiment := point.experiment:
                try:
                    point = replace(point, result=run_experiment(experiment, workers))
                except (InputError, RunError, OSError, MemoryError) as error:
                    if not folder:
                        raise
                    point = replace(point, error=error)
            if point.error:
                log.error(f"{' '.join(point.settings)}: {point.error}")
            yield point


def status(points: Sequence[Point]) -> int:
    if errors := [point.error for point in points if point.error]:
        return 2 if all(isinstance(error, InputError) for error in errors) else 1
    return 0 if all(point.result and point.result["accurate"] for point in points) else 3
