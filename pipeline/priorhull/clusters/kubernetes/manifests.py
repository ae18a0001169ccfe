"""A DaskJob for the Dask operator, with the packed experiment and its NetworkPolicy."""

import base64
import hashlib
import posixpath
import re
import secrets
from collections.abc import Sequence
from typing import Any

from priorhull.clusters.settings import Settings
from priorhull.errors import InputError

Manifest = dict[str, Any]
MOUNT, DATA = "/experiment", "/data"
_PIECE_BYTES, _MOST_PIECES = 700_000, 64  # a ConfigMap holds 1 MiB
_TAKEN = (MOUNT[1:], "bin", "dev", "etc", "lib", "proc", "sbin", "sys", "usr")  # in the pod
_LABEL = r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
STORE_LABEL = "priorhull/store"  # the same for all jobs that write one store
_PORT = 8786  # Dask's usual one
_IMAGE = "an image built from the project's Dockerfile, such as lab/priorhull:1"
_FORMS = {
    "image": (r"[\w][\w.:/@-]*", _IMAGE),
    "namespace": (_LABEL, "lower-case letters, digits and hyphens"),
    "volume": (rf"{_LABEL}(\.{_LABEL})*", "the name of a PersistentVolumeClaim"),
    "secret": (rf"{_LABEL}(\.{_LABEL})*", "the name of a Secret"),
    "cpu": (r"[0-9]+m|[0-9]+(\.[0-9]{1,3})?", "a quantity such as 1 or 500m"),
    "memory": (r"[0-9]+(\.[0-9]+)?([kMGT]|[KMGT]i)", "a quantity such as 4Gi"),
}


def _check(cluster: Settings, store: str) -> None:
    for key, (form, wanted) in _FORMS.items():
        value = cluster[key] or ""
        if (value or key == "image") and not re.fullmatch(form, value, re.ASCII):
            raise InputError(f"cluster.{key}: this must be {wanted}, not {value or 'nothing'!r}.")
    if not store.startswith("s3://") and not cluster["volume"]:
        raise InputError(
            "store: the pods need a store that they share. Give cluster.volume, or store=s3://..."
        )


def placed(store: str) -> tuple[str, str]:
    """The store as the pods see it, and where the volume is mounted."""
    if store.startswith("s3://"):
        return store, DATA
    path = posixpath.normpath(posixpath.join(DATA, store))
    if path.startswith(DATA + "/"):
        return path, DATA
    taken = path.split("/")[1] in _TAKEN or posixpath.dirname(path) == "/"
    if not store.startswith("/") or taken or ":" in path:
        raise InputError(f"store: {store} is not on the volume, which is mounted at {DATA}.")
    return path, posixpath.dirname(path)


def _pod(cluster: Settings, role: str, arguments: Sequence[str], mount: str | None) -> Manifest:
    resources = {"cpu": cluster["cpu"], "memory": cluster["memory"]}
    container: Manifest = {
        "name": role,
        "image": cluster["image"],
        "command": ["python", "-m"],
        "args": list(arguments),
        "env": [{"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}],
        "resources": {"requests": dict(resources), "limits": dict(resources)},
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
        "volumeMounts": [],
    }
    context = {
        "runAsNonRoot": True,
        "runAsUser": 1000,
        "fsGroup": 1000,
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    pod: Manifest = {"automountServiceAccountToken": False, "securityContext": context}
    volumes = []
    if mount and cluster["secret"]:
        container["envFrom"] = [{"secretRef": {"name": cluster["secret"]}}]
    if mount and cluster["volume"]:
        container["volumeMounts"].append({"name": "store", "mountPath": mount})
        volumes.append({"name": "store", "persistentVolumeClaim": {"claimName": cluster["volume"]}})
    return pod | {"containers": [container], "volumes": volumes}


def _dask_pods(cluster: Settings, name: str, mount: str) -> Manifest:
    """The workers, and the scheduler with its service."""
    closed = ["--host", "$(POD_IP)", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = ["distributed.cli.dask_scheduler", *closed, "--port", str(_PORT)]
    scheduler = _pod(cluster, "scheduler", command, None)
    comm = "tcp-comm"
    port = {"name": comm, "containerPort": _PORT, "protocol": "TCP"}
    scheduler["containers"][0]["ports"] = [port]
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
        "ports": [{"name": comm, "protocol": "TCP", "port": _PORT, "targetPort": comm}],
    }
    command = ["distributed.cli.dask_worker", "$(DASK_SCHEDULER_ADDRESS)", *closed]
    command += ["--name", "$(DASK_WORKER_NAME)", "--nthreads", "1", "--no-nanny"]
    # Near a limit Dask would pause for good. The pod has its own.
    command += ["--memory-limit", "0"]
    workers = {"replicas": cluster["workers"], "spec": _pod(cluster, "worker", command, mount)}
    return {"worker": workers, "scheduler": {"spec": scheduler, "service": service}}


def _driver_pod(cluster: Settings, store: str, mount: str, maps: Sequence[Manifest]) -> Manifest:
    escaped = store.replace("$", "$$")  # Kubernetes expands $(NAME), and reads $$ as one $
    command = ["priorhull.commands.bundle", MOUNT, escaped, "$(DASK_SCHEDULER_ADDRESS)"]
    driver = _pod(cluster, "driver", command, mount)
    sources = [{"configMap": {"name": config_map["metadata"]["name"]}} for config_map in maps]
    driver["volumes"].append({"name": "experiment", "projected": {"sources": sources}})
    mounts = driver["containers"][0]["volumeMounts"]
    mounts.append({"name": "experiment", "mountPath": MOUNT, "readOnly": True})
    return driver | {"restartPolicy": "Never"}


def manifests(cluster: Settings, title: str, bundle: bytes, store: str) -> list[Manifest]:
    """The policy comes first, so that no pod is ever open."""
    _check(cluster, store)
    store, mount = placed(store)
    slug = re.sub(r"[^a-z0-9]+", "-", title.lower())[:18].strip("-") or "run"
    name = f"priorhull-{slug}-{secrets.token_hex(3)}"  # the operator adds 26 characters
    pod_labels = {"dask.org/cluster-name": name}
    place = store if store.startswith("s3://") else f"{cluster['volume']}:{store[len(mount) :]}"
    mark = hashlib.sha256(place.rstrip("/").encode()).hexdigest()[:16]

    def resource(version: str, kind: str, suffix: str, **body: Any) -> Manifest:
        labels = {"app.kubernetes.io/name": "priorhull", "app.kubernetes.io/instance": name}
        labels[STORE_LABEL] = mark
        metadata = {"name": name + suffix, "namespace": cluster["namespace"], "labels": labels}
        return {"apiVersion": version, "kind": kind, "metadata": metadata, **body}

    pieces = [bundle[first : first + _PIECE_BYTES] for first in range(0, len(bundle), _PIECE_BYTES)]
    if len(pieces) > _MOST_PIECES:
        most = _PIECE_BYTES * _MOST_PIECES // 10**6
        raise InputError(f"the experiment's files pack to over {most} MB, too much for a DaskJob.")
    maps = [
        resource("v1", "ConfigMap", f"-{k}", binaryData={f"piece-{k:02}": text.decode()})
        for k, text in enumerate(map(base64.b64encode, pieces))
    ]
    driver = _driver_pod(cluster, store, mount, maps)
    dask = _dask_pods(cluster, name, mount)
    job = {"job": {"spec": driver}, "cluster": {"spec": dask}}
    policy = {
        "podSelector": {"matchLabels": dict(pod_labels)},
        "policyTypes": ["Ingress"],
        "ingress": [{"from": [{"podSelector": {"matchLabels": dict(pod_labels)}}]}],
    }
    closed = resource("networking.k8s.io/v1", "NetworkPolicy", "", spec=policy)
    return [closed, *maps, resource("kubernetes.dask.org/v1", "DaskJob", "", spec=job)]
