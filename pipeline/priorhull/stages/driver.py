"""A run from start to finish."""

import logging
import os
import re
from typing import Any

from priorhull.bench import Bench, Job
from priorhull.clusters.workers import Workers
from priorhull.experiment import Experiment
from priorhull.stages.findings import findings
from priorhull.stages.forecast import forecast
from priorhull.stages.runner import StoreRunner
from priorhull.store import header, manifest
from priorhull.store.arrays import Arrays
from priorhull.store.location import Location, locate
from priorhull.store.results import read_result, write_result
from priorhull.versions import differences, versions

RUNS = "results/runs"
log = logging.getLogger("priorhull")


def store_name(experiment: Experiment, digits: int = 6) -> str:
    name = re.sub(r"[^\w.-]+", "_", experiment.source.name)[:80].lstrip(".-")
    return f"{name}-{header.identity(experiment.source)[:digits]}.zarr"


def store_url(experiment: Experiment) -> str:
    return experiment.placement.store or f"{RUNS}/{store_name(experiment)}"


def jobs_folder(store: str) -> str:
    """Beside the store, for logs and certificates."""
    local = f"{RUNS}/{store.rstrip('/').rpartition('/')[2]}" if store.startswith("s3://") else store
    return os.path.abspath(os.path.expanduser(local)) + ".jobs"


def _finished(location: Location) -> dict[str, Any] | None:
    """The result of a store that is whole. Of one that is not, the damaged files are removed."""
    store = Arrays(location)
    listed = manifest.read_manifest(store)
    damaged = manifest.faults(store, listed) if listed else {}
    if listed and not damaged:
        return read_result(store)
    if damaged:
        log.warning(f"{location.url}: {len(damaged)} damaged file(s) will be made again.")
    # Where the root is damaged, the other copy of the identity stays until it is written again.
    for key in (*(key for key in damaged if key != "zarr.json"), manifest.MANIFEST_KEY):
        location.delete(key)
    if "zarr.json" in damaged and header.is_store(location):
        location.delete("zarr.json")
    return None


def run_experiment(experiment: Experiment, workers: Workers) -> dict[str, Any]:
    url, source = store_url(experiment), experiment.source
    location = locate(url)
    header.check_ownership(location, source)
    job, bench = Job(location.url, header.identity(source), versions()), None
    # Planning comes before the folder is made, so that a refusal leaves nothing behind.
    if location.is_empty() or location.read(manifest.MANIFEST_KEY) is None:
        bench = Bench(job, Arrays(location), experiment)
        forecast(bench.analysis, location, workers.size())
    with location.held():
        header.check_ownership(location, source)
        result, store = _finished(location), Arrays(location)
        if different := differences(store.attributes("").get("versions") or versions()):
            log.warning(
                f"{url} was {'made' if result else 'begun'} with other versions: {different}. "
                "For numbers from these versions alone, give another store."
            )
        if result is None:
            header.write_header(store, source)
            result = findings(StoreRunner(bench or Bench(job, store, experiment), workers))
            write_result(store, result)
            manifest.finish(store)
    return {**result, "store": url}
