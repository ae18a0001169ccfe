"""Settings of a site or a shell that compete with those of `cluster` for a job's resources."""

import logging
import os
from contextlib import AbstractContextManager
from typing import Any

from priorhull.clusters.settings import Settings

# dask-jobqueue's settings that it would put in place of one core and `cluster.memory`.
_SIZES = {
    "slurm": ("job-cpu", "job-mem"),
    "pbs": ("resource-spec",),
    "lsf": ("ncpus", "mem"),
    "sge": ("resource-spec",),
}
# Those that it would write beside ours. Schedulers differ in which of two lines they obey.
_PLACES = {"queue": ("queue",), "account": ("account", "project")}
# sbatch obeys these variables before the lines of a script.
_SBATCH_VARIABLES = {
    "SBATCH_MEM_PER_NODE": "memory",
    "SBATCH_MEM_PER_CPU": "memory",
    "SBATCH_TIMELIMIT": "walltime",
    "SBATCH_PARTITION": "queue",
    "SBATCH_ACCOUNT": "account",
}
log = logging.getLogger("priorhull")


def without_rivals(cluster: Settings) -> AbstractContextManager[Any]:
    """Inside, dask-jobqueue sees none of its own settings for what `cluster` gives."""
    import dask

    name = cluster["name"]
    keys = [*_SIZES[name], *(key for ours in _PLACES if cluster[ours] for key in _PLACES[ours])]
    return dask.config.set({f"jobqueue.{name}.{key}": None for key in keys})


def warn_of_conflicts(cluster: Settings) -> None:
    import dask

    name = cluster["name"]
    for key in _SIZES[name]:
        if (value := dask.config.get(f"jobqueue.{name}.{key}", None)) is not None:
            log.warning(
                f"Dask's setting jobqueue.{name}.{key} ({value}) is not used. Each job asks for "
                f"one core and cluster.memory ({cluster['memory']}). "
                "Put any other request in cluster.directives."
            )
    for variable, key in _SBATCH_VARIABLES.items():
        if name == "slurm" and cluster[key] and (value := os.environ.get(variable)):
            log.warning(
                f"Slurm obeys the variable {variable} ({value}), and not cluster.{key} "
                f"({cluster[key]}). Unset it to use the setting."
            )
