"""Requests to a Kubernetes API server, through kr8s and the user's kubeconfig."""

import asyncio
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from priorhull.errors import InputError, RunError

DASK = "kubernetes.dask.org/v1"
_VERSIONS = {
    "daskjobs": DASK,
    "daskclusters": DASK,
    "daskworkergroups": DASK,
    "networkpolicies": "networking.k8s.io/v1",
    "selfsubjectaccessreviews": "authorization.k8s.io/v1",
}
_POD_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
_ANSWER_SECONDS = 30


class KubernetesRefusedError(RunError):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(f"Kubernetes refused: {message}")
        self.code = code


def _needs_the_extra() -> InputError:
    return InputError("cluster=kubernetes needs the extra: pip install 'priorhull[kubernetes]'.")


def _has_content(path: str) -> bool:
    """kubectl passes over an empty file, such as /dev/null, and kr8s does not."""
    path = os.path.expanduser(path)
    return os.path.isfile(path) and os.path.getsize(path) > 0


async def _context_in(paths: list[str]) -> tuple[str, str]:
    """Raises ValueError if there is no such file, or no such context."""
    # The public client would also run the kubeconfig's commands for credentials.
    from kr8s._config import KubeConfigSet

    config = await KubeConfigSet(*filter(_has_content, paths))
    return config.current_context, config.current_namespace or "default"


def current_context() -> tuple[str | None, str]:
    """The kubeconfig's current context, and its namespace. No server is asked."""
    paths = os.environ.get("KUBECONFIG") or "~/.kube/config"
    try:
        return asyncio.run(_context_in(paths.split(os.pathsep)))
    except (yaml.YAMLError, UnicodeError, AttributeError, TypeError):
        raise InputError(f"{paths}: this is not a kubeconfig file.") from None
    except ImportError:
        raise _needs_the_extra() from None
    except (OSError, RuntimeError, ValueError, KeyError):  # no context is current, as in a pod
        with suppress(OSError):
            return None, _POD_NAMESPACE.read_text().strip()
        return None, "default"


class Api:
    def __init__(self, runner: asyncio.Runner, client: Any, namespace: str) -> None:
        self._runner = runner
        self._client = client
        self.namespace = namespace

    async def _request(self, method: str, **options: Any) -> Any:
        call = self._client.call_api(
            method, raise_for_status=False, timeout=_ANSWER_SECONDS, **options
        )
        async with call as response:
            return response

    def text(self, method: str, path: str, body: Any = None, **query: Any) -> str:
        """`path` starts with a resource in the namespace. An empty one lists Dask's resources."""
        resource = path.partition("/")[0]
        options: dict[str, Any] = {"version": _VERSIONS.get(resource, "v1") if path else DASK}
        if path and resource != "selfsubjectaccessreviews":
            options["namespace"] = self.namespace
        if body is not None:
            kind = "merge-patch+json" if method == "PATCH" else "json"
            options |= {
                "content": json.dumps(body),
                "headers": {"Content-Type": f"application/{kind}"},
            }
        try:
            response = self._runner.run(self._request(method, url=path, params=query, **options))
        except Exception as error:  # the client has many kinds, from credentials to the network
            server = self._client.auth.server
            raise RunError(f"Kubernetes does not answer at {server}: {error!r}") from None
        if response.is_error:
            message = response.text.strip()
            with suppress(ValueError, KeyError, TypeError):
                message = response.json()["message"]
            raise KubernetesRefusedError(response.status_code, message)
        return str(response.text)

    def call(self, method: str, path: str, body: Any = None, **query: Any) -> Any:
        """None if there is no such object."""
        try:
            return json.loads(self.text(method, path, body, **query))
        except KubernetesRefusedError as error:
            if error.code == 404 and method != "POST":
                return None
            raise
        except ValueError:
            server = self._client.auth.server
            raise RunError(f"{server} does not answer as a Kubernetes API server does.") from None

    def items(self, resource: str, **query: Any) -> list[Any]:
        """None are found by a user who may not list them."""
        with suppress(KubernetesRefusedError):
            return list((self.call("GET", resource, **query) or {}).get("items") or ())
        return []


@contextmanager
def connected(context: str | None, namespace: str) -> Iterator[Api]:
    try:
        import kr8s.asyncio
    except ImportError:
        raise _needs_the_extra() from None
    with asyncio.Runner() as runner:
        try:
            client = runner.run(kr8s.asyncio.api(context=context))
        except Exception as error:
            cause = f"Kubernetes cannot be reached: {error or type(error).__name__}."
            raise RunError(f"{cause} Check that `kubectl get pods` works.") from None
        yield Api(runner, client, namespace)
