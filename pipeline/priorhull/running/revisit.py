"""New questions put to a finished store, which is never changed by them."""

import json
import logging
from collections.abc import Sequence

from priorhull.clusters.workers import Workers
from priorhull.errors import InputError, RunError
from priorhull.findings.results import Findings
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import Override, Overrides, is_remark, parse
from priorhull.running.driver import jobs_folder
from priorhull.running.studies import findings
from priorhull.running.threads import one_thread
from priorhull.running.workspace import Job, Workspace
from priorhull.store.arrays import Arrays
from priorhull.store.header import identity, open_store, read_source
from priorhull.store.location import locate
from priorhull.store.results import read_result
from priorhull.store.superseded import CORRECTED, is_superseded
from priorhull.store.versions import versions

log = logging.getLogger("priorhull")


def finished_result(store: Arrays) -> Findings:
    if (result := read_result(store)) is None:
        url = store.location.url
        raise RunError(f"{url}: the store is unfinished. `priorhull run {url}` finishes it.")
    return result


def reopened(store: Arrays, overrides: Sequence[Override] = ()) -> Workspace:
    for override in overrides:
        if override.key.split(".")[0] not in ("outputs", "proof", "cluster") and not is_remark(
            override
        ):
            raise InputError(
                f"command line: {override.key}: "
                "only outputs, proof and cluster can change for a finished store. "
                "For another experiment, "
                f"use `priorhull run {store.location.url} {override.key}=...`."
            )
    levels = finished_result(store)["method"]["levels"]
    source = read_source(store)
    experiment = read_experiment(source, overrides, tolerant=is_superseded(store))
    outputs = json.dumps(experiment.source.document["outputs"])
    job = Job(store.location.url, identity(source), versions(), outputs, levels)
    return Workspace(job, store, experiment)


@one_thread()
def reduce_store(url: str, overrides: Overrides) -> Findings:
    workspace = reopened(open_store(locate(url)), parse(overrides))
    cluster = workspace.analysis.experiment.placement.cluster
    with Workers(cluster, None, jobs_folder(url), url) as workers:
        result = findings(workspace, workers)
    if workspace.superseded:
        log.warning(
            f"{url} was made by {CORRECTED}. These numbers come from today's methods, so they may "
            "differ from the stored ones."
        )
    return result | {"store": url}
