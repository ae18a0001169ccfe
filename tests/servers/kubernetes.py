"""A real Kubernetes API server, its controllers and the Dask operator, all on loopback."""

import importlib.util
import json
import os
import ssl
import sys
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import yaml

from priorhull.clusters.kubernetes.preflight import ROLE
from tests.conftest import need_command
from tests.processes import finished, free_port, listening, started, wait_until

USERS = {"admin": "system:masters", "submitter": "engineers", "visitor": "visitors"}
_CONTROLLERS = "deployment,replicaset,garbagecollector,resourcequota,serviceaccount"
_CHART = "operator/deployment/helm/dask-kubernetes-operator"


class Kubernetes:
    def __init__(self, folder, stack):
        self.folder, self._stack, self.port, self._processes = folder, stack, free_port(), []
        self.certificate, self.key = folder / "cert.pem", folder / "key.pem"
        subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", self.key, "-out", self.certificate]
        assert not finished(
            "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, *files
        ).status
        trusted = ssl.create_default_context(cafile=self.certificate)
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trusted)
        self._open = urllib.request.build_opener(*handlers).open

    def call(self, method, path, body=None):
        """As the administrator. None if the server refuses, or is not up."""
        kind = "merge-patch+json" if method == "PATCH" else "json"
        headers = {"Authorization": "Bearer made-up-admin", "Content-Type": f"application/{kind}"}
        data = None if body is None else json.dumps(body).encode()
        url = f"https://127.0.0.1:{self.port}{path}"
        try:
            with self._open(urllib.request.Request(url, data, headers, method=method)) as answer:
                return json.load(answer)
        except urllib.error.URLError:
            return None

    def kubeconfig(self, user, namespace="default"):
        server = {
            "server": f"https://127.0.0.1:{self.port}",
            "certificate-authority": str(self.certificate),
        }
        context = {"cluster": "test", "user": user, "namespace": namespace}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "test",
            "contexts": [{"name": "test", "context": context}],
            "clusters": [{"name": "test", "cluster": server}],
            "users": [{"name": user, "user": {"token": f"made-up-{user}"}}],
        }
        (path := self.folder / f"{user}-{namespace}.yaml").write_text(yaml.safe_dump(config))
        return str(path)

    def kubectl(self, line, **options):
        words = line.split() if isinstance(line, str) else line
        cache = f"--cache-dir={self.folder}/cache"
        done = finished(
            "kubectl", f"--kubeconfig={self.kubeconfig('admin')}", cache, *words, **options
        )
        assert done.status == 0, done.err
        return done.out

    def _daemon(self, name, *flags):
        log = self._stack.enter_context((self.folder / f"{name}.log").open("w"))
        process = self._stack.enter_context(started(name, *flags, stdout=log, stderr=log))
        self._processes.append(psutil.Process(process.pid))

    def start(self):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self._daemon(
            "etcd",
            f"--data-dir={self.folder}/etcd",
            "--unsafe-no-fsync",
            f"--initial-cluster=default={peers}",
            *(f"--{flag}-client-urls={clients}" for flag in ("listen", "advertise")),
            *(f"--{flag}-peer-urls={peers}" for flag in ("listen", "initial-advertise")),
        )
        tokens = self.folder / "tokens.csv"
        tokens.write_text("".join(f"made-up-{e},{e},{e},{group}\n" for e, group in USERS.items()))
        self._daemon(
            "kube-apiserver",
            f"--etcd-servers={clients}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            f"--secure-port={self.port}",
            f"--tls-cert-file={self.certificate}",
            f"--tls-private-key-file={self.key}",
            f"--token-auth-file={tokens}",
            "--authorization-mode=RBAC",
            "--service-cluster-ip-range=10.96.0.0/24",
            "--service-account-issuer=test",
            f"--service-account-key-file={self.key}",
            f"--service-account-signing-key-file={self.key}",
        )
        wait_until(lambda: self.call("GET", "/api/v1/namespaces/default"))
        # Until the server has made its default roles, a user may not even ask for its version.
        bindings = "/apis/rbac.authorization.k8s.io/v1/clusterrolebindings"
        wait_until(lambda: self.call("GET", f"{bindings}/system:public-info-viewer"))

    def install_crds(self):
        """The controllers start after them, or would take half a minute to learn of them."""
        package = Path(importlib.util.find_spec("dask_kubernetes").origin).parent
        self.kubectl(["apply", "--server-side", "-f", package / _CHART / "crds"])
        self.kubectl("wait --for=condition=established crd --all")
        flags = f"--kubeconfig={self.kubeconfig('admin')}", f"--controllers={_CONTROLLERS}"
        self._daemon("kube-controller-manager", *flags, "--secure-port=0", "--leader-elect=false")
        assert listening(self._processes) == {"127.0.0.1"}

    @contextmanager
    def operator(self, pattern):
        """It watches the namespaces that match."""
        words = ["kopf", "run", "-m", "dask_kubernetes.operator.controller", "--standalone"]
        environment, path = (
            os.environ | {"KUBECONFIG": self.kubeconfig("admin")},
            self.folder / "operator.log",
        )
        with (
            path.open("w") as log,
            started(
                sys.executable,
                "-m",
                *words,
                f"--namespace={pattern}",
                env=environment,
                stdout=log,
                stderr=log,
            ),
        ):
            wait_until(lambda: "authentication has finished" in path.read_text())
            yield

    def namespace(self, name):
        """As docs/clusters.md sets one up."""
        self.kubectl(f"create namespace {name}")
        self.kubectl(f"label namespace {name} pod-security.kubernetes.io/enforce=restricted")
        self.kubectl(["apply", "-n", name, "-f", ROLE])
        self.kubectl(
            f"create rolebinding engineers -n {name} --role=priorhull-submitter --user=submitter"
        )
        claim = {"accessModes": ["ReadWriteMany"], "resources": {"requests": {"storage": "1Gi"}}}
        path = f"/api/v1/namespaces/{name}/persistentvolumeclaims"
        assert self.call("POST", path, {"metadata": {"name": "results"}, "spec": claim})

    def objects(self, namespace):
        """All that a job can leave behind."""
        kinds = "daskjobs,daskclusters,daskworkergroups,"
        kinds += "deployments,pods,services,configmaps,networkpolicies"
        return self.kubectl(f"get {kinds} -n {namespace} -o name").split()


@contextmanager
def running_kubernetes(folder):
    need_command("openssl", "openssl")
    packages = {
        "etcd": "etcd",
        "kube-apiserver": "kubernetes-server",
        "kubectl": "kubernetes-client",
    }
    for name, package in packages.items():
        need_command(name, package, "conda-forge")
    with ExitStack() as stack:
        cluster = Kubernetes(folder, stack)
        cluster.start()
        yield cluster
