"""`submit`."""

import logging
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress

import yaml

from priorhull.clusters.batch import driver_job as batch
from priorhull.clusters.jobs import SCHEDULERS, Submitted, recorded
from priorhull.clusters.kubernetes import api, manifests
from priorhull.clusters.kubernetes import driver_job as kubernetes
from priorhull.commands.bundle import pack
from priorhull.commands.printing import print_composed
from priorhull.errors import InputError, RunError
from priorhull.experiment.whole import Experiment
from priorhull.model.analysis import analyse
from priorhull.reading.configs import site_folder
from priorhull.reading.text.environment import escaped
from priorhull.reading.text.override_values import as_typed
from priorhull.running.driver import RUNS, destination, jobs_folder, store_url
from priorhull.running.forecast import forecast
from priorhull.running.points import read_points, valid_experiments
from priorhull.store.location import locate

log = logging.getLogger("priorhull")


def submit_command(arguments: Namespace) -> int:
    points, folder = read_points(arguments.experiment, arguments.overrides, arguments.multirun)
    experiments = valid_experiments(points)
    if arguments.cfg:
        return print_composed(experiments)
    cluster = experiments[0].placement.cluster
    store = folder or store_url(experiments[0])
    if cluster["name"] not in (*SCHEDULERS, "kubernetes"):
        raise InputError(
            f"cluster: submit needs one of {', '.join(SCHEDULERS)} or kubernetes. Use `run` here."
        )
    here = cluster["name"] in SCHEDULERS and not store.startswith("s3://")
    target = destination(store, experiments[0].source) if here and not folder else store
    location = locate(target)
    for experiment in experiments:
        forecast(analyse(experiment), location if here else None, cluster["workers"])
    send = _to_kubernetes if cluster["name"] == "kubernetes" else _to_batch
    if job := send(experiments, store, arguments):
        print(job.id, flush=True)
        handle = store
        try:
            # An absolute path on a volume is no place on this machine.
            far = job.cluster == "kubernetes" and os.path.isabs(store)
            job.save(jobs_folder(f"{RUNS}/{store.replace('/', '+')}" if far else store))
        except OSError as error:
            log.warning(f"the job was submitted, but could not be recorded here: {error}")
            handle = job.id
        print(f"Store: {target if here else job.store}", file=sys.stderr)
        if cluster["name"] in SCHEDULERS:
            print(f"Logs: {jobs_folder(store)}", file=sys.stderr)
        for command in ("status", "logs", "cancel"):
            print(f"  priorhull {command} {shlex.quote(handle)}", file=sys.stderr)
    return 0


def _to_batch(
    experiments: Sequence[Experiment], store: str, arguments: Namespace
) -> Submitted | None:
    cluster = experiments[0].placement.cluster
    folder = jobs_folder(store)
    given = arguments.experiment
    command = ["run", os.path.abspath(given) if os.path.exists(given) else given]
    # The job may lack the variables that the cluster's settings name, so it is given their values.
    for override in arguments.overrides:
        key = override.lstrip("+~").partition("=")[0]
        if key.partition(".")[0] != "cluster":
            command.append(override)
    command.append(f"cluster={as_typed(cluster, escaped)}")
    if arguments.multirun:
        command.append("-m")
    if site := site_folder():
        command += ["--config-dir", str(site)]
    if arguments.dry_run:
        print(batch.script(cluster, folder, store, command), end="")
        return None
    with suppress(RunError):  # a scheduler that is silent will refuse the job too
        earlier = recorded(folder)
        if earlier and earlier.cluster in SCHEDULERS and batch.state(earlier, folder).live:
            ending = batch.cancel_command(earlier)
            log.warning(f"the job {earlier.id} is still live on this store. `{ending}` ends it.")
    return batch.submit(cluster, folder, store, command)


def _to_kubernetes(
    experiments: Sequence[Experiment], store: str, arguments: Namespace
) -> Submitted | None:
    first = experiments[0]
    cluster = dict(first.placement.cluster)
    context = None
    if not (arguments.dry_run and cluster["namespace"]):
        context, namespace = api.current_context()
        cluster["namespace"] = cluster["namespace"] or namespace
    bundle = pack(experiments, arguments.multirun)
    specs = manifests.manifests(cluster, first.source.name, bundle, store)
    if arguments.dry_run:
        print(yaml.safe_dump_all(specs, sort_keys=False), end="")
        return None
    return kubernetes.submit(cluster, context, specs, manifests.placed(store)[0])
