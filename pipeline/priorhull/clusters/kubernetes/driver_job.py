"""A DaskJob: creating it, asking after it, and ending it."""

import json
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from priorhull.clusters.jobs import FAILED, QUEUED, RUNNING, JobState, Submitted, ending
from priorhull.clusters.kubernetes import preflight
from priorhull.clusters.kubernetes.api import Api, KubernetesRefusedError, connected
from priorhull.clusters.kubernetes.manifests import Manifest
from priorhull.clusters.settings import Settings
from priorhull.errors import RunError

_RESOURCES = {"NetworkPolicy": "networkpolicies", "ConfigMap": "configmaps", "DaskJob": "daskjobs"}
_PICK_UP_SECONDS = 30  # an operator takes a second or two
_LAST_LINES = 50  # of a log, in which a failure's cause is sought
log = logging.getLogger("priorhull")


def _path(spec: Manifest) -> str:
    return f"{_RESOURCES[spec['kind']]}/{spec['metadata']['name']}"


def _owned_by(owner: Manifest) -> Manifest:
    reference = {key: owner[key] for key in ("apiVersion", "kind")}
    reference |= {key: owner["metadata"][key] for key in ("name", "uid")}
    return {"metadata": {"ownerReferences": [reference]}}


def _complaint(api: Api, name: str) -> str:
    """The latest warning about any of the job's objects."""
    events = [
        event
        for event in api.items("events", fieldSelector="type!=Normal")
        if event["involvedObject"].get("name", "").startswith(name)
    ]
    events.sort(key=lambda event: event.get("lastTimestamp") or event.get("eventTime") or "")
    return " ".join(events[-1].get("message", "").split())[-600:] if events else ""


def _operator_s_note(metadata: Manifest) -> str:
    """kopf, on which the operator is built, keeps a step's last error in an annotation."""
    for key, text in metadata.get("annotations", {}).items():
        with suppress(ValueError, AttributeError):
            if key.startswith("kopf.zalando.org/") and (note := json.loads(text).get("message")):
                return f"{str(note).rstrip('.')}."
    return ""


def _why_no_driver(api: Api, job: Manifest) -> str:
    if not job.get("status", {}).get("jobStatus"):
        return (
            "no Dask operator has picked the job up. Is one running, and watching this namespace?"
        )
    meta = job["metadata"]
    complaint = _operator_s_note(meta) or _complaint(api, meta["name"]) or "its log may say why."
    return f"the Dask operator has not made the driver's pod: {complaint}"


def _await_driver(api: Api, path: str, seconds: float) -> str:
    """The name of the driver's pod."""
    deadline = time.monotonic() + seconds
    while job := api.call("GET", path):
        if name := job.get("status", {}).get("jobRunnerPodName"):
            return str(name)
        if time.monotonic() > deadline:
            raise RunError(f"after {seconds:.0f} s, {_why_no_driver(api, job)}")
        time.sleep(0.2)
    raise RunError("the job was deleted as it started.")


def _remove(api: Api, name: str, paths: Sequence[str]) -> list[str]:
    """Returns what could not be removed."""
    left = []
    for path in paths:
        try:
            api.call("DELETE", path, propagationPolicy="Background")
        except RunError:
            left.append(path)
    with suppress(RunError):  # for a moment after the operator makes it, this has no owner
        api.call("DELETE", f"daskworkergroups/{name}-default")
    with suppress(RunError):  # after a step has failed, the operator may never let go of this
        api.call("DELETE", f"daskclusters/{name}")
        api.call("PATCH", f"daskclusters/{name}", {"metadata": {"finalizers": None}})
    return left


def submit(
    cluster: Settings, context: str | None, specs: Sequence[Manifest], store: str
) -> Submitted:
    """The job owns the other objects, so deleting it deletes them."""
    name = specs[-1]["metadata"]["name"]
    tried = []
    with connected(context, cluster["namespace"]) as api:
        preflight.check(api, cluster, specs)
        try:
            for spec in specs:
                tried.append(_path(spec))  # a request that is cut off may still have been served
                job = api.call("POST", _RESOURCES[spec["kind"]], spec)
            for path in tried[:-1]:
                api.call("PATCH", path, _owned_by(job))
            seconds = min(cluster["patience"] or _PICK_UP_SECONDS, _PICK_UP_SECONDS)
            pod = _await_driver(api, tried[-1], seconds)
            # The operator misses the deletion of a driver's pod, and leaves its workers running.
            # So the pod owns the job in its turn, and Kubernetes removes the one with the other.
            with suppress(KubernetesRefusedError):
                if driver := api.call("GET", f"pods/{pod}"):
                    api.call("PATCH", tried[-1], _owned_by(driver))
        except BaseException as error:
            if left := _remove(api, name, tried[::-1]):
                log.error(f"these may be left, and could not be deleted: {', '.join(left)}.")
            elif isinstance(error, RunError):
                raise RunError(f"{error} All that was created has been removed.") from None
            raise
    return Submitted("kubernetes", name, store, cluster["namespace"], context)


def _pods(api: Api, name: str, role: str) -> list[Manifest]:
    selector = f"dask.org/cluster-name={name},dask.org/component={role}"
    return list(api.call("GET", "pods", labelSelector=selector)["items"])


def _container(pod: Manifest, key: str = "state") -> dict[str, Any]:
    statuses = pod["status"].get("containerStatuses")
    return dict(statuses[0].get(key, {})) if statuses else {}


def _why_waiting(pod: Manifest) -> str:
    conditions = pod["status"].get("conditions", ())
    unmet = [condition for condition in conditions if condition["status"] == "False"]
    causes = [_container(pod).get("waiting"), *unmet, {"reason": "it has no node yet"}]
    first = next(filter(None, causes))
    return ": ".join(filter(None, (first.get("reason"), first.get("message"))))


def _log(api: Api, pod: Manifest, **query: Any) -> str:
    if pod["status"]["phase"] == "Pending":
        return ""
    return api.text("GET", f"pods/{pod['metadata']['name']}/log", **query)


def _at_work(api: Api, job: Manifest) -> str:
    name = job["metadata"]["name"]
    wanted = job["spec"]["cluster"]["spec"]["worker"]["replicas"]
    workers = _pods(api, name, "worker")
    count = sum("running" in _container(worker) for worker in workers)
    text = f"the driver and {count} of {wanted} workers have started."
    for pod in (*_pods(api, name, "scheduler"), *workers):
        if "running" not in _container(pod):
            return f"{text} {pod['metadata']['name']} waits: {_why_waiting(pod)}"
        if last := _container(pod, "lastState").get("terminated"):
            return f"{text} {pod['metadata']['name']} was restarted: {last.get('reason')}"
    return f"{text} {_complaint(api, name)}".strip() if count < wanted else text


def state(submitted: Submitted, folder: str) -> JobState:
    with connected(submitted.context, str(submitted.namespace)) as api:
        if not (job := api.call("GET", f"daskjobs/{submitted.id}")):
            gone = "the job or its driver's pod has been deleted, and it was not seen to finish."
            return JobState(*submitted.ended or (FAILED, gone))
        if not (pods := _pods(api, submitted.id, "job-runner")):
            told = job.get("status", {})
            if told.get("jobStatus") == "Successful":
                return ending(0, "", "")
            if told.get("jobRunnerPodName"):
                return JobState(FAILED, "the driver's pod has been deleted.")
            return JobState(QUEUED, _why_no_driver(api, job))
        pod = pods[0]
        phase = pod["status"]["phase"]
        if phase in ("Succeeded", "Failed"):
            ended = _container(pod).get("terminated") or pod["status"]
            text = ""
            with suppress(RunError):
                text = _log(api, pod, tailLines=_LAST_LINES)
            cause = ": ".join(filter(None, (ended.get("reason"), ended.get("message"))))
            return ending(ended.get("exitCode"), cause, text)
        if phase == "Pending":
            return JobState(QUEUED, f"the driver's pod waits: {_why_waiting(pod)}")
        return JobState(RUNNING, _at_work(api, job))


def logs(submitted: Submitted, folder: str, workers: bool) -> dict[str, str]:
    with connected(submitted.context, str(submitted.namespace)) as api:
        roles = ("job-runner", "scheduler", "worker") if workers else ("job-runner",)
        pods = [pod for role in roles for pod in _pods(api, submitted.id, role)]
        return {pod["metadata"]["name"]: _log(api, pod) for pod in pods}


def cancel(submitted: Submitted, folder: str) -> bool:
    """False if the cluster no longer held it."""
    with connected(submitted.context, str(submitted.namespace)) as api:
        held = api.call("DELETE", f"daskjobs/{submitted.id}", propagationPolicy="Background")
        _remove(api, submitted.id, [])
    return bool(held)
