"""A run from start to finish."""

import ctypes
import gc
import logging
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress

import psutil

from priorhull.clusters.workers import Workers
from priorhull.errors import InputError
from priorhull.experiment.whole import Experiment, Source
from priorhull.findings.results import Findings
from priorhull.model.analysis import Analysis
from priorhull.running.earlier_draws import reason_to_discard
from priorhull.running.forecast import forecast
from priorhull.running.studies import findings
from priorhull.running.threads import one_thread
from priorhull.running.workspace import Job, Workspace
from priorhull.store import header, manifest, superseded
from priorhull.store.arrays import Arrays
from priorhull.store.location import Location, locate
from priorhull.store.remarks import write_remarks
from priorhull.store.results import read_result, write_result
from priorhull.store.rounds import MAIN
from priorhull.store.versions import REVISION, differences, versions

RUNS = "results/runs"
# Commands that differ in what their overrides drop can share a store.
_OF_THE_COMMAND = re.compile(
    r"this replaces the whole mapping, and drops|overrides that drop keys|the frames take the place"
)
_WORTH_COLLECTING_BYTES = 500e6  # twice what the imports take. A collection takes 0.1 s
log = logging.getLogger("priorhull")


def store_name(experiment: Experiment, digits: int = 6) -> str:
    name = re.sub(r"[^\w.-]+", "_", experiment.source.name)[:80].lstrip(".-")
    return f"{name}-{header.identity(experiment.source)[:digits]}.zarr"


def store_url(experiment: Experiment) -> str:
    return experiment.placement.store or f"{RUNS}/{store_name(experiment)}"


def jobs_folder(store: str) -> str:
    """Beside the store, for logs and certificates."""
    local = (
        f"{RUNS}/{store[5:].rstrip('/').replace('/', '+')}" if store.startswith("s3://") else store
    )
    return os.path.abspath(os.path.expanduser(local)) + ".jobs"


def _finished(location: Location) -> Findings | None:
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


def destination(url: str, source: Source) -> str:
    """The store that a run aimed at `url` uses: that one, unless it holds a superseded result."""
    store = Arrays(locate(url))
    header.check_ownership(store.location, source)
    successor = superseded.todays_url(store, url)
    if successor != url:
        log.warning(
            f"{url} was made by {superseded.CORRECTED}. It is superseded, and is left as it is. "
            f"Today's results go in {successor}."
        )
        header.check_ownership(locate(successor), source)
    return successor


def _refuse_later_revision(store: Arrays, url: str) -> None:
    """Our numbers must not be stored under the revision of a release that has corrected them."""
    if min(header.revisions(store)) > REVISION and not superseded.shows_a_result(store):
        raise InputError(
            f"{url}: a later release of priorhull began this store. "
            "Upgrade priorhull to finish it, or choose another store."
        )


def _take_over(store: Arrays, analysis: Analysis, url: str) -> None:
    """Clears an unfinished store of an earlier revision of all that might not hold today."""
    reason = reason_to_discard(store, analysis)
    fate = (
        f"Its draws and its search are done again: {reason}."
        if reason
        else "Its runs on the grid still hold and are kept. Its search is done again."
    )
    log.warning(f"{url} was begun by {superseded.CORRECTED}. {fate}")
    superseded.drop_earlier_work(store, but=[] if reason else [MAIN])


def _for_command(result: Findings, warnings: Sequence[str]) -> Findings:
    """The result with the warnings about this command's overrides, and no other command's."""
    kept = [warning for warning in result["warnings"] if not _OF_THE_COMMAND.search(warning)]
    return result | {"warnings": [*kept, *filter(_OF_THE_COMMAND.search, warnings)]}


def free_earlier_runs() -> None:
    """Their plans hold large arrays in cycles, and Python collects by count, not by size.

    glibc would then keep that memory, in pieces that the next run's arrays need not fit.
    """
    if psutil.Process().memory_info().rss > _WORTH_COLLECTING_BYTES:
        gc.collect()
        if sys.platform == "linux":
            with suppress(AttributeError, OSError):  # another C library
                ctypes.CDLL(None).malloc_trim(0)


@one_thread()
def run_experiment(experiment: Experiment, workers: Workers) -> Findings:
    free_earlier_runs()
    source = experiment.source
    url = destination(store_url(experiment), source)
    location = locate(url)
    job, workspace = Job(location.url, header.identity(source), versions()), None
    # Planning comes before the folder is made, so that a refusal leaves nothing behind.
    if location.is_empty() or location.read(manifest.MANIFEST_KEY) is None:
        workspace = Workspace(job, Arrays(location), experiment)
        forecast(workspace.analysis, location, workers.size())
    with location.locked():
        header.check_ownership(location, source)
        _refuse_later_revision(Arrays(location), url)
        result, store = _finished(location), Arrays(location)
        if superseded.is_superseded(store):
            result, workspace = None, workspace or Workspace(job, Arrays(location), experiment)
            _take_over(store, workspace.analysis, url)
        elif different := differences(store.attributes("").get("versions") or versions()):
            log.warning(
                f"{url} was {'made' if result else 'begun'} with other versions: {different}. "
                "For numbers from these versions alone, give another store."
            )
        if result is None:
            header.write_header(store, source)
        write_remarks(store, source.remarks)
        if result is None:
            result = findings(workspace or Workspace(job, store, experiment), workers)
            write_result(store, _for_command(result, ()))
            manifest.finish(store)
    return _for_command(result, experiment.warnings) | {"store": url}
