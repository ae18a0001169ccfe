"""What must be in place before a job is created."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import yaml

from priorhull.clusters.kubernetes.api import Api, KubernetesRefusedError
from priorhull.clusters.kubernetes.manifests import STORE_LABEL, Manifest
from priorhull.clusters.settings import Settings
from priorhull.errors import RunError
from priorhull.reading.shipped import CONF

ROLE = CONF / "kubernetes" / "submitter.yaml"
_CRDS = ("daskjobs", "daskclusters", "daskworkergroups")
_CREATED = ("daskjobs", "configmaps", "networkpolicies")  # without other rights, a job still runs
_OWN_PODS = 2  # the driver and the scheduler
_SCOPES = {"NotTerminating", "NotBestEffort"}  # of quotas that count our pods
_MULTIPLES: dict[str, Any] = (
    {"": 1, "m": Fraction(1, 1000)}
    | {letter: 1000**power for power, letter in enumerate("kMGTPE", 1)}
    | {f"{letter}i": 1024**power for power, letter in enumerate("KMGTPE", 1)}
)
log = logging.getLogger("priorhull")


def _amount(text: str) -> Fraction:
    match = re.fullmatch(r"([0-9.]+(?:[eE][-+]?[0-9]+)?)(\w*)", text)
    return Fraction(match[1]) * _MULTIPLES.get(match[2], 0) if match else Fraction(0)


def _missing_rights(api: Api) -> Iterator[tuple[str, str]]:
    for rule in yaml.safe_load(ROLE.read_text())["rules"]:
        for name, verb in itertools.product(rule["resources"], rule["verbs"]):
            resource, _, part = name.partition("/")
            asked = {"group": rule["apiGroups"][0], "resource": resource, "subresource": part}
            spec = {"resourceAttributes": asked | {"verb": verb, "namespace": api.namespace}}
            review = api.call("POST", "selfsubjectaccessreviews", {"spec": spec})
            if not review["status"]["allowed"]:
                yield verb, name


def _rights(api: Api) -> Iterator[str]:
    missing = list(_missing_rights(api))
    listed = ", ".join(map(" ".join, missing))
    text = f"you lack the rights to {listed}. The Role in {ROLE} gives them."
    if any(name in _CREATED for _, name in missing):
        yield text
    elif missing:
        log.warning(f"{text} What needs them is left unchecked.")


def _named_objects(api: Api, cluster: Settings) -> Iterator[str]:
    kinds = {"volume": "PersistentVolumeClaim", "secret": "Secret"}
    for key, kind in kinds.items():
        if not cluster[key]:
            continue
        try:
            named = api.call("GET", f"{kind.lower()}s/{cluster[key]}")
        except KubernetesRefusedError:  # the missing right has been named
            continue
        if not named:
            yield f"there is no {kind} {cluster[key]!r} (cluster.{key})."
        elif named.get("status", {}).get("phase") == "Lost":
            yield f"the {kind} {cluster[key]!r} has lost its volume."
        elif key == "volume" and "ReadWriteMany" not in named["spec"].get("accessModes", ()):
            log.warning(
                f"the claim {cluster[key]!r} is not ReadWriteMany, so only one node can use it."
            )


def _quotas(api: Api, cluster: Settings, maps: int) -> Iterator[str]:
    pod = {key: _amount(cluster[key]) for key in ("cpu", "memory")}
    pod |= {
        f"{kind}.{key}": amount for kind in ("requests", "limits") for key, amount in pod.items()
    }
    per_pod = pod | dict.fromkeys(("pods", "count/pods"), Fraction(1))
    needs = {key: amount * (cluster["workers"] + _OWN_PODS) for key, amount in per_pod.items()}
    counts = {
        "configmaps": maps,
        "services": 1,
        "networkpolicies.networking.k8s.io": 1,
        "deployments.apps": cluster["workers"] + 1,
        "replicasets.apps": cluster["workers"] + 1,
    } | {f"{name}.kubernetes.dask.org": 1 for name in _CRDS}
    needs |= {key: Fraction(n) for name, n in counts.items() for key in (name, f"count/{name}")}
    for quota in api.items("resourcequotas"):
        spec = quota["spec"]
        used = quota.get("status", {}).get("used", {})
        if spec.get("scopeSelector") or not set(spec.get("scopes", ())) <= _SCOPES:
            continue
        for key, hard in spec.get("hard", {}).items():
            free = _amount(hard) - _amount(used.get(key, "0"))
            if key not in needs or needs[key] <= free:
                continue
            need = (
                f"{float(needs[key]) / 2**30:g}Gi" if "memory" in key else f"{float(needs[key]):g}"
            )
            fault = (
                f"the quota {quota['metadata']['name']!r} allows {hard} of {key}, of which "
                f"{used.get(key, 0)} is in use, and the job needs {need}."
            )
            fitting = free // per_pod[key] - _OWN_PODS if key in per_pod else 0
            if fitting > 0:
                fault += f" cluster.workers={fitting} would fit it."
            yield fault


def _warn_of_twins(api: Api, job: Manifest) -> None:
    selector = f"{STORE_LABEL}={job['metadata']['labels'][STORE_LABEL]}"
    for twin in api.items("daskjobs", labelSelector=selector):
        if twin.get("status", {}).get("jobStatus") not in ("Successful", "Failed"):
            name = twin["metadata"]["name"]
            log.warning(
                f"the job {name} is still live on this store. `priorhull cancel {name}` ends it."
            )


def check(api: Api, cluster: Settings, specs: Sequence[Manifest]) -> None:
    """Raises RunError with all that is missing."""
    served = {kind["name"] for kind in (api.call("GET", "") or {}).get("resources", ())}
    faults = []
    if absent := [name for name in _CRDS if name not in served]:
        faults.append(f"the Dask operator's CRDs are not installed: {', '.join(absent)}.")
    maps = sum(spec["kind"] == "ConfigMap" for spec in specs)
    faults += [*_rights(api), *_named_objects(api, cluster), *_quotas(api, cluster, maps)]
    if faults:
        start = f"nothing was created, because in the namespace {api.namespace!r}:"
        raise RunError("\n- ".join([start, *faults]))
    _warn_of_twins(api, specs[-1])
