import subprocess
import sys
from pathlib import Path

import pytest

from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import parse, sweep
from priorhull.store.header import identity
from tests.conftest import command

PUMP = """\
model:
  nodes:
    Pump: {prior: {s: 2, t: [0.01, 0.1]}}
data: [{node: Pump, failures: 1, trials: 10}]
"""
TEXTS = ["2024_017", "007", "1e3", "1.10", "+1", "0.50", "True", "inf", "1_0.5"]


def read(*overrides):
    Path("e.yaml").write_text(PUMP)
    return read_experiment("e.yaml", parse(overrides))


@pytest.mark.parametrize(
    ("override", "dropped"),
    [
        ("model.nodes.Pump.prior={s:4}", "'t'"),
        ("model.nodes.Pump={prior:{s:4}}", "'prior.t'"),
        ("model.nodes.Pump.prior=jeffreys", "'s', 't'"),
        ("data.0={node:Pump,counts:{failed:1}}", "'failures', 'trials'"),
        ("model.nodes.Pump.prior={s:4,t:0.1}", None),
        ("model.nodes.Pump.prior.s=4", None),
        ("~model.nodes.Pump.prior.t", None),
    ],
)
def test_the_keys_that_are_dropped_are_named(override, dropped):
    warnings = read(override).warnings
    assert [f"and drops {dropped}." in each for each in warnings] == [True] * bool(dropped)


def test_check_run_and_reduce_all_warn():
    Path("e.yaml").write_text(PUMP + "outputs: {require: [P(Pump=failed) < 0.9]}")
    override = "model.nodes.Pump.prior={s:4}"
    assert "drops 't'" in command("check", "e.yaml", override).err
    found = command("run", "e.yaml", override, "store=s", "--json").json
    assert found["quantities"]["P(Pump=failed)"]["mean"] == pytest.approx([1 / 14, 5 / 14])
    assert any("drops 't'" in each for each in found["warnings"])
    assert "and drops 'require'." in command("reduce", "s", "outputs={level:0.5}").err


@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_text(text):
    cluster = read("cluster=slurm", f"cluster.account={text}", f"cluster.setup=[{text}]")
    assert (cluster.placement.cluster["account"], cluster.placement.cluster["setup"]) == (
        text,
        [text],
    )
    assert read(f"cluster={{name:slurm,queue:{text}}}").placement.cluster["queue"] == text
    node = read(f"+model.nodes.V={{states:[x,{text}],p:{{{text}:0.25}}}}").model.nodes["V"]
    assert (node.states, node.law.chance.values) == (("x", text), (0.75, 0.25))


@pytest.mark.parametrize("form", ["{}", "choice({})"])
def test_a_sweep_keeps_names_apart(form):
    model = {"model": {"nodes": {n: {"prior": "jeffreys"} for n in ("1.1", "1.10")}}}
    points = sweep(["+data.0={failures:0,trials:1}", "data.0.node=" + form.format("1.10,1.1")])
    rows = [read_experiment(model, overrides).data.rows[0] for overrides, _ in points]
    assert [row.outcomes[0][0][0][0].name for row in rows] == ["1.10", "1.1"]
    assert [str(varied[0]) for _, varied in points] == ["data.0.node=1.10", "data.0.node=1.1"]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("a.p=1e-3,0.50,1/3", ["0.001", "0.5", "1/3"]),
        ("a.s=[1,2.0],[1_000,1e4]", ["[1, 2.0]", "[1000, 10000.0]"]),
        ("a={s:4,t:{1:0.90}},null", ["{'s': 4, 't': {1: 0.9}}", "None"]),
        ("grid.refine=True,false", ["true", "false"]),
        ("seed=sort(10,9,reverse=true)", ["10", "9"]),
        ("a.s=range(0.5,1.5,0.5)", ["0.5", "1.0"]),
        ("a.s=range(0.1,0.4,0.1)", ["0.1", "0.2", "0.3"]),
        ("a.s=range(1e-40,3.5e-40,1e-40)", ["1e-40", "2e-40", "3e-40"]),
        ("a.s=sort(range(0.1,0.4,0.1),reverse=true)", ["0.3", "0.2", "0.1"]),
    ],
)
def test_numbers_label_a_sweep_in_their_usual_form(text, labels):
    assert [str(varied[0]).partition("=")[2] for _, varied in sweep([text])] == labels


def test_the_spelling_of_a_number_or_a_flag_does_not_change_the_store():
    keys = ("seed", "model.nodes.Pump.prior.t", "grid.refine", "outputs.history")
    spellings = [("1000", "0.0001", "true", "false"), ("1e3", "0.000_1", "TRUE", "False")]
    first, second = (read(*map("{}={}".format, keys, each)).source for each in spellings)
    assert identity(first) == identity(second)


def test_a_state_called_true_may_be_capitalised():
    found = read("model.states=[false,true]", "data.0={observed:{Pump:True}}")
    assert found.source.document["data"] == [{"observed": {"Pump": "true"}}]


def test_overrides_do_not_rest_on_assertions():
    code = (
        "from priorhull.reading.text.overrides import sweep;"
        "print([point[0].value for point, _ in sweep(['s=range(0.1,0.4,step=0.1)'])]);"
        "print(sweep(['s={a:b}'])[0][0][0].value)"
    )
    done = subprocess.run([sys.executable, "-O", "-c", code], capture_output=True, text=True)
    assert done.stdout == "[0.1, 0.2, 0.3]\n{'a': 'b'}\n", done.stderr


@pytest.mark.parametrize("key", ["cut_sets", "importance"])
@pytest.mark.parametrize("target", ["frequency(CD)", "sequence(I,S)", "P(Top=failed)"])
def test_a_target_needs_no_quotes(key, target):
    assert parse([f"outputs.{key}={target}"])[0].value == target
