import importlib.util
import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from tests.conftest import command

CLUSTER = [
    "cluster=kubernetes",
    "cluster.image=lab/priorhull:1",
    "cluster.workers=1",
    "cluster.volume=results",
]


def manifests(*arguments):
    done = command("submit", *arguments, "--dry-run")
    assert done.status == 0, done.err
    return {each["kind"]: each for each in yaml.safe_load_all(done.out)}


def strict(schema):
    if isinstance(schema, dict):
        schema = {key: strict(each) for key, each in schema.items()}
        if isinstance(schema.get("properties"), dict) and schema.get("type") == "object":
            schema.setdefault("additionalProperties", False)
        if schema.get("format") == "int-or-string" or schema.get("x-kubernetes-int-or-string"):
            schema["type"] = ["string", "integer"]
    return schema


def test_manifests_fit_the_operator_s_schema(monkeypatch):
    package = Path(importlib.util.find_spec("dask_kubernetes").origin).parent
    definition = yaml.load(next(package.rglob("crds/daskjob.yaml")).read_text(), yaml.CSafeLoader)
    schema = strict(
        definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"]
    )
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-secret")
    Path("A very long, Ünusual_name of an experiment.yaml").write_text(
        command("examples", "diagnosis").out
    )
    found = manifests(
        next(Path().iterdir()), *CLUSTER, "cluster.secret=keys", "store=s3://bounds/run"
    )
    spec, name = found["DaskJob"]["spec"], found["DaskJob"]["metadata"]["name"]
    jsonschema.validate(spec, schema)
    assert re.fullmatch(r"[a-z][a-z0-9-]{0,61}[a-z0-9]", f"{name}-default-worker-0123456789")
    assert "made-up-secret" not in json.dumps(found)
    assert spec["job"]["spec"]["containers"][0]["envFrom"] == [{"secretRef": {"name": "keys"}}]
    own = {"matchLabels": {"dask.org/cluster-name": name}}
    assert found["NetworkPolicy"]["spec"] == {
        "podSelector": own,
        "policyTypes": ["Ingress"],
        "ingress": [{"from": [{"podSelector": own}]}],
    }
    spec["job"]["spec"]["containers"][0]["comand"] = []
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(spec, schema)


@pytest.mark.parametrize(
    "wrong",
    [
        "cluster.memory=4GB",
        "cluster.namespace=Bad_Name",
        "cluster.cpu=two",
        "cluster.image=null",
        "cluster.volume=null",
        "store=/usr/run.zarr",
        "store=run.zip",
    ],
)
def test_names_and_quantities_that_kubernetes_would_refuse(wrong):
    done = command("submit", "diagnosis", *CLUSTER, wrong, "--dry-run")
    assert (done.status, wrong.partition("=")[0] in done.err) == (2, True)


def test_the_namespace_is_that_of_the_current_context(monkeypatch):
    contexts = [{"name": "lab", "context": {"namespace": "safety"}}]
    Path("first").write_text("current-context: lab")
    Path("second").write_text(json.dumps({"current-context": "other", "contexts": contexts}))
    for files, given, expected in (
        ("absent:first:second", "null", "safety"),
        ("first:second", "chosen", "chosen"),
        ("absent", "null", "default"),
        ("/dev/null:first:second", "null", "safety"),
        ("second", "null", "default"),
    ):
        monkeypatch.setenv("KUBECONFIG", files)
        found = manifests("diagnosis", *CLUSTER, f"cluster.namespace={given}")
        assert {each["metadata"]["namespace"] for each in found.values()} == {expected}


@pytest.mark.parametrize("text", ["contexts: [", "- a list", "words"])
def test_a_file_that_is_no_kubeconfig_is_named(monkeypatch, text):
    Path("config").write_text(text)
    monkeypatch.setenv("KUBECONFIG", "config")
    done = command("submit", "diagnosis", *CLUSTER, "cluster.namespace=null", "--dry-run")
    assert (done.status, "config: this is not a kubeconfig" in done.err) == (2, True), done.err
