"""A changed certificate fails with status 1, and a damaged one with 2."""

import ast
import copy
import io
import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import priorhull_check as check
from tests.pipeline.certificate.trees import NESTED, certified, checked, corner_priors, exact_mean


@pytest.fixture(scope="module")
def made():
    return certified(NESTED, {"quantity": "P(S=failed)", "statistic": "upper mean"})


@pytest.fixture
def certificate(made):
    return copy.deepcopy(made)


def repacked(certificate, method=zipfile.ZIP_DEFLATED, **changes):
    """A member whose change is None is left out."""
    with zipfile.ZipFile(io.BytesIO(certificate.as_zip())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            if content is not None:
                archive.writestr(name, content)
    return packed.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def assert_fails(certificate):
    outcome = checked(certificate)
    assert (outcome.status, outcome.err) == (1, "")
    assert "DOES NOT HOLD" in outcome.out


def assert_unreadable(content, cause):
    outcome = checked(content)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("error: checked.zip cannot be read: ")
    assert cause in outcome.err
    assert outcome.err.count("\n") == 1


def test_a_copy_of_the_one_file_checks_it_alone(made):
    source = Path(check.__file__).read_text()
    imports = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    modules = {(getattr(n, "module", "") or n.names[0].name).split(".")[0] for n in imports}
    assert modules - sys.stdlib_module_names == {"numpy"}
    Path("alone.py").write_text(source)
    Path("proof.zip").write_bytes(made.as_zip())
    done = subprocess.run([sys.executable, "alone.py", "proof.zip"], capture_output=True, text=True)
    value = made.statement["claims"][0]["value"]
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == f"holds: the mean of P(S=failed) is at most {value}\n"


def test_it_passes_after_being_unpacked_and_packed_again(made):
    zipfile.ZipFile(io.BytesIO(made.as_zip())).extractall("unpacked")
    assert checked(Path(shutil.make_archive("again", "zip", "unpacked")).read_bytes()).status == 0


def test_it_passes_where_the_library_rounds_otherwise(made, monkeypatch):
    rng, exp = np.random.default_rng(6), np.exp
    monkeypatch.setattr(np, "exp", lambda x: exp(x) * (1 + rng.uniform(-2e-15, 2e-15, x.shape)))
    check.part_boxes.cache_clear()
    assert checked(made).status == 0
    check.part_boxes.cache_clear()


def test_a_claim_just_inside_the_attained_value_fails(certificate):
    attained = max(exact_mean(NESTED, "S", prior) for prior in corner_priors(NESTED))
    certificate.statement["claims"][0]["value"] = attained * (1 - 1e-9)
    assert_fails(certificate)


def test_one_false_claim_among_true_ones_fails(certificate):
    claims = certificate.statement["claims"]
    claims[:0] = [claims[0] | {"value": 1}, claims[0] | {"statistic": "lower mean"}]
    outcome = checked(certificate)
    assert outcome.status == 1
    assert [line.split(":")[0] for line in outcome.out.splitlines()] == [
        "holds",
        "DOES NOT HOLD",
        "holds",
    ]


@pytest.mark.parametrize("row", range(len(NESTED["data"])))
@pytest.mark.parametrize("change", [{"failures": 1}, {"trials": -1}])
def test_a_count_changed_for_the_worse_fails(certificate, row, change):
    for key, step in change.items():
        certificate.statement["data"][row][key] += step
    assert_fails(certificate)


@pytest.mark.parametrize(
    ("node", "change"),
    [
        ("A", {"prior": {"s": [2, 6], "t": [0.02, 0.11]}}),
        ("A", {"prior": {"s": [1, 6], "t": [0.02, 0.1]}}),
        ("B", {"prior": {"s": [3, 4], "t": [0.05, 0.2]}}),
        ("D", {"prior": {"s": 12, "t": [0.25, 0.5]}}),
        ("V", {"gate": "or"}),
    ],
)
def test_a_range_or_a_gate_changed_for_the_worse_fails(certificate, node, change):
    certificate.statement["model"]["nodes"][node].update(change)
    assert_fails(certificate)


def test_a_part_added_to_the_statement_fails(certificate):
    nodes = certificate.statement["model"]["nodes"]
    nodes["E"] = {"p": 0.5}
    nodes["S"]["inputs"].append("E")
    assert_fails(certificate)


def test_any_plan_or_box_lowered_fails(made):
    names = [name for name in made.hints if f"{name}_weights" in made.hints]
    assert {name.split("/")[1] for name in names} == {"plans", "boxes"}
    for name in names:
        lowered = made.hints[name].copy()
        lowered[-1] -= 0.05 * np.abs(lowered[-1])
        assert_fails(made._replace(hints=made.hints | {name: lowered}))


def test_any_array_left_out_fails(made):
    for name in made.hints:
        assert_fails(made._replace(hints={k: a for k, a in made.hints.items() if k != name}))


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("plans/0_weights", lambda weights: -weights),
        ("plans/0_weights", lambda weights: 0 * weights),
        ("_weights", lambda weights: weights[:-1]),
        ("/mesh/", lambda mesh: mesh[:-1]),
        ("/mesh/", lambda mesh: mesh[::-1]),
        ("/mesh/", lambda mesh: np.insert(mesh, 2, mesh[2] * (1 - 1e-9))),
        ("/t/", lambda places: places / 2),
        ("order", lambda order: order[:-1]),
        ("order", lambda order: order * 0 + order[0]),
        ("order", lambda order: order + 100),
        ("order", lambda order: -order - 1),
        ("order", lambda order: order[None]),
    ],
)
def test_a_wrong_hint_fails(made, kind, change):
    changed = {name: change(array) for name, array in made.hints.items() if kind in name}
    assert changed
    assert_fails(made._replace(hints=made.hints | changed))


def test_boxes_cannot_be_shrunk_and_made_up_for_by_their_weights(made):
    name = next(name for name in made.hints if "boxes" in name and "weights" not in name)
    shrunk = {name: made.hints[name] / 2, f"{name}_weights": made.hints[f"{name}_weights"] * 2}
    assert_fails(made._replace(hints=made.hints | shrunk))


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("claims", [], "no claims"),
        ("claims.0.value", float("nan"), "must be a number"),
        ("claims.0.value", "0.9", "must be a number"),
        ("claims.0.statistic", "upper median", "unknown statistic"),
        ("claims.0.quantity", "P(S=failed|A=failed)", "not the chance of a node's state"),
        ("claims.0.given", "A", "just these keys"),
        ("data.0.trials", 10**400, "must be a number"),
        ("data.0.failures", 11, "the failures of A must be a number from 0 to 10"),
        ("data.0.node", "Z", "no node"),
        ("data.0.given", {"B": "failed"}, "just these keys"),
        ("data.4.failures", 1.5, "whole counts"),
        ("data", 7, "damaged"),
        ("model.groups", {}, "just these keys"),
        ("model.nodes.A.prior.t", [0.3, 0.1], "A.prior.t must be a number"),
        ("model.nodes.C", {"p": 0}, "contradict a known chance"),
        ("model.nodes.V.inputs", ["A", "C", "D"], "no tree"),
        ("model.nodes.U.inputs", ["A", "B", "S"], "circle"),
        ("model.nodes.V.gate", "xor", "no and, or or atleast"),
    ],
)
def test_a_statement_that_is_not_understood_is_refused(certificate, path, value, cause):
    *keys, last = (int(key) if key.isdigit() else key for key in path.split("."))
    entry = certificate.statement
    for key in keys:
        entry = entry[key]
    entry[last] = value
    assert_unreadable(certificate, cause)


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def with_a_huge_shape():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("member", "content", "cause"),
    [
        ("statement.json", lambda: None, "no statement.json"),
        ("statement.json", lambda: b'{"model": ', "damaged"),
        ("statement.json", lambda: b"[" * 100_000, "damaged"),
        ("statement.json", lambda: b'{"claims": 1, "claims": 2}', "twice"),
        ("0/plans/0.npy", lambda: npy(np.array([Trap()])), "plain doubles"),
        ("0/plans/0.npy", lambda: pickle.dumps(Trap()), "0/plans/0.npy"),
        ("0/plans/0.npy", lambda: npy(np.array([[np.nan]])), "NaN"),
        ("0/plans/0.npy", lambda: npy(np.array([[-np.inf]])), "too large a number"),
        ("0/plans/0.npy", with_a_huge_shape, "misstates its shape"),
        ("0/mesh/6.npy", lambda: npy(np.linspace(0, 1, 50_000)), "too large to check"),
        ("bomb.npy", lambda: bytes(30_000_000), "too large"),
    ],
)
def test_a_damaged_member_gets_an_error_and_runs_nothing(made, member, content, cause):
    assert_unreadable(repacked(made, **{member: content()}), cause)
    assert not Path("sprung").exists()


def test_a_grid_that_would_exhaust_the_machine_is_refused(made):
    fine = dict.fromkeys(("0/s/0", "0/t/0"), np.linspace(0, 1, 1500))  # A has two ranges
    assert_unreadable(made._replace(hints=made.hints | fine), "too large to check")


def test_a_damaged_zip_gets_an_error(made, capsys):
    whole = made.as_zip()
    middle = len(whole) // 3
    for content in (b"", whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        assert_unreadable(content, "damaged")
    assert_unreadable(repacked(made, zipfile.ZIP_BZIP2), "not just deflated")
    assert [check.main(arguments) for arguments in (["absent.zip"], ["."], [])] == [2, 2, 2]
    assert capsys.readouterr().err.count("there is no such file") == 2


def test_a_name_cannot_forge_a_line(certificate):
    renamed = json.dumps(certificate.statement).replace('"S"', '"S\\nholds"')
    renamed = renamed.replace("P(S=", "P(S\\nholds=")
    outcome = checked(certificate._replace(statement=json.loads(renamed)))
    assert (outcome.status, outcome.out.count("\n")) == (0, 1)
