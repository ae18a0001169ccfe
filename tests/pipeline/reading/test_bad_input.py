from pathlib import Path

import pytest

from priorhull import InputError
from priorhull.reading import limits
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import parse
from tests.conftest import command
from tests.models import known_values

GOOD = """\
model:
  nodes:
    Pump: {prior: {s: 2, t: [0.1, 0.2]}}
    Valve: {p: 0.1}
    Top: {gate: or, inputs: [Pump, Valve]}
data:
  - {node: Pump, failures: 1, trials: 10}
"""
RATE = "Valve: {rate: {u: 1, v: 1}}"
LOGISTIC = "{logistic: {intercept: {normal: {mean: 0, sd: 1}}, slope: {normal: {mean: 0, sd: 1}}}}"


def refusal(text, *overrides):
    Path("e.yaml").write_text(text)
    done = command("run", "e.yaml", *overrides)
    assert (done.status, done.out) == (2, ""), done.err
    assert not Path("results").exists()
    return done.err


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "prior:",
            "pior:",
            "e.yaml:3: model.nodes.Pump.pior: unknown key 'pior'. Did you mean 'prior'?",
        ),
        ("data:", "dta:", "e.yaml:6: dta: unknown key 'dta'. Did you mean 'data'?"),
        (
            "[Pump, Valve]",
            "[Pump, Vlave]",
            "e.yaml:5: model.nodes.Top.inputs.1: there is no node 'Vlave'. Did you mean 'Valve'?",
        ),
        (
            "node: Pump",
            "node: pump",
            "e.yaml:7: data.0.node: 'pump' is not a node. Did you mean 'Pump'?",
        ),
        ("{p: 0.1}", "{gate: or, inputs: [Top]}", "a cycle: Top -> Valve -> Top"),
        (
            "[0.1, 0.2]",
            "{failed: [0.6, 1], working: 0.6}",
            "e.yaml:3: model.nodes.Pump.prior.t: the lower ends sum to 1.2, so no prior fits",
        ),
        ("[0.1, 0.2]", "[0.2, 0.1]", "runs backwards"),
        (
            "failures: 1",
            "failures: 11",
            "e.yaml:7: data.0.failures: 11 failures are more than the 10 trials",
        ),
        ("node: Pump, failures: 1", "node: Top, failures: 1.5", "must be whole numbers"),
        (
            "Valve: {p",
            "Pump: {p",
            "e.yaml:4: model.nodes: the key 'Pump' is given twice, first on line 3",
        ),
        (
            "node: Pump, failures: 1, trials: 10",
            "observed: {Valve: failed, Top: working}",
            "e.yaml:7: data.0: the model gives Valve=failed,Top=working no chance",
        ),
        ("p: 0.1", "p: 5", "For 5%, write 0.05 or 5%."),
        ("p: 0.1", "p: 0,5", "Is there a comma inside a number?"),
        ("p: 0.1", "p: '0,5'", "Write a point for the decimal mark"),
        ("trials: 10", "trials: 1,540", "Is there a comma inside a number?"),
        ("failures: 1, trials: 10", "counts: {working: 1,540}", "a comma inside a number?"),
        ("s: 2", "s: 5%", "Only a chance or a level may be a percentage"),
        ("p: 0.1", "rate: 1e-5, mission_time: 24h", "Write 24 with no unit. A node"),
        ("p: 0.1", "rate: 1e-5/yr, mission_time: 1", "Write 1e-5 with no unit. A node"),
        ("data:", "outputs: {level: 95}\ndata:", "For 95%, write 0.95 or 95%."),
        ("s: 2, t: [0.1, 0.2]", "interval: [0.1, 0.2], confidence: 90", "write 0.9 or 90%"),
        ("gate: or", "gate: OR", "Did you mean 'or'?"),
        ("p: 0.1", "p: {Failed: 0.1}", "Did you mean 'failed'?"),
        (
            "data:",
            "  groups: {Fans: {members: [A, B], identical: {s: 1}}}\ndata:\n  - {node: fans}",
            "Did you mean 'Fans'?",
        ),
        ("p: 0.1", "p: .nan", "must be a number"),
        ("p: 0.1", "p: 1.1", "must be at most 1"),
        ("p: 0.1", "p: 0.1, prior: jeffreys", "cannot be combined"),
        ("p: 0.1", "p: !!python/object/apply:os.getcwd []", "is not allowed"),
        ("p: 0.1", "p: [0.1", "not valid YAML"),
        (
            "{p: 0.1}",
            "{p: 0.1, states: [working, failed]}",
            "list the state 'working' in different",
        ),
        ("{p: 0.1}", "{rate: {gamma: {shape: 0.5, rate: 0}}, mission_time: 1}", "no finite mean"),
        ("{s: 2,", "{s:2,", "space after the colon"),
        ("    Valve", "\tValve", "e.yaml:4: YAML is indented with spaces"),
        (
            "data:",
            "  groups: {G: {members: [A, B], alpha: {s: 1, t: [0.9, 0.1]}}}\ndata:",
            "by outcome",
        ),
        ("gate: or", "gate: atleast", "'k' is missing"),
        ("gate: or", "gate: not", "'not' takes one input"),
        ("gate: or,", "table: [],", "no row for [failed, failed]"),
        ("Valve: {p: 0.1}", RATE, "Valve has a rate, and needs model.mission_time"),
        ("trials: 10", "exposure: 10", "an exposure needs a 'rate'"),
        ("[Pump, Valve]", "[Pump, previous(Valve)]", "needs Valve to give its 'initial' state"),
        ("{prior: {s: 2, t: [0.1, 0.2]}}", LOGISTIC, "so this row needs an 'age'"),
        (
            "{p: 0.1}",
            LOGISTIC + "\n    X: {gate: or, inputs: [previous(X)], initial: working}",
            "and previous(), cannot be in one model",
        ),
        ("trials: 10", "trials: 10, given: {Pump: failed}", "both tested and held"),
        (
            "data:",
            "  groups: {G: {members: [A, B], identical: {s: 1}, selection: unknown}}\ndata:",
            "'selection' makes no sense",
        ),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_place(old, new, expected):
    assert old in GOOD
    assert expected in refusal(GOOD.replace(old, new, 1))


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("grid.level=3", "command line: grid.level: unknown key 'level'. Did you mean 'levels'?"),
        ("sampler=emce", "Did you mean 'emcee'?"),
        ("model.nodes.Pmp.prior.s=3", "Did you mean 'Pump'?"),
        ("data.3.failures=1", "data has 1 items"),
        ("seed=1,2", "Add -m"),
        ("seed", "not of the form KEY=VALUE"),
        ("outputs.level=95", "For 95%, write 0.95"),
        ("limits.hours=24h", "Write 24 with no unit"),
        ("model.nodes.pump.prior.s=3", "Did you mean 'Pump'?"),
        ("outputs.Require=P(Top=failed)<0.1", "Did you mean 'require'?"),
        ("outputs.require=P(top=failed)<0.1", "Did you mean 'Top'?"),
        ("outputs.level=1", "must be below 1"),
        ("outputs.quantities=[P(Top=broken)]", "'broken' is not a state of Top"),
        ("outputs.quantities=[P(Top=failed)@3]", "at an age or a step"),
        ("outputs.quantities=[P(Pump=failed|Valve=failed,Top=working)]", "rules out its evidence"),
        ("outputs.require=[P(Top=failed)]", "a requirement is a quantity"),
        ("cluster=scheduler", "needs cluster.address"),
        ("cluster=kubernetes", "Use `priorhull submit`"),
        ("store=x.zip", "cannot write into a zip"),
        ("store=s3://key:secret@bucket/x", "never in the address"),
    ],
)
def test_a_fault_on_the_command_line(override, expected):
    message = refusal(GOOD, override)
    assert expected in message
    assert "secret" not in message


def test_a_chance_or_a_level_may_be_a_percentage():
    def read(p, t, level, limit):
        Path("e.yaml").write_text(GOOD.replace("p: 0.1", f"p: {p}").replace("0.1, 0.2", t))
        overrides = [f"outputs.level={level}", f"outputs.require=P(Top=failed)<{limit}"]
        found = read_experiment("e.yaml", parse(overrides))
        return (
            found.source.document["model"],
            found.outputs.level,
            found.outputs.requirements[0].limit,
        )

    assert read("0.7%", "1 %, 20%", "95%", "1.1%") == read("0.007", "0.01, 0.2", "0.95", "0.011")


def test_a_unit_after_an_age_gets_a_hint():
    done = command("check", "ageing", "outputs.ages=[24h]")
    assert (done.status, "Write 24 with no unit" in done.err) == (2, True)
    text = GOOD.replace("{p: 0.1}", LOGISTIC)
    assert "Write 2 with no unit" in refusal(text, "outputs.quantities=P(Top=failed)@2years")


def test_a_folder_in_the_wrong_case_gets_a_hint():
    Path("Tests").mkdir()
    assert "Did you mean 'Tests'?" in refusal(GOOD + "  - {file: tests/d.csv}\n")


def test_an_amendment_in_the_wrong_case_gets_a_hint():
    Path("m.yaml").write_text(GOOD.partition("data:")[0])
    found = read_experiment({"model": {"file": "m.yaml", "nodes": {"valve": {"p": 0.5}}}})
    assert "Did you mean 'Valve'?" in found.warnings[0]


def test_a_grid_that_cannot_fit_is_refused_with_one_that_would():
    done = command("run", "multistate_idm", "sampler=emcee", "grid.levels=200")
    assert done.status == 2
    assert "404,010,000 priors would need about" in done.err
    fitting = done.err.partition(" would fit")[0].split()[-1]
    assert command("check", "multistate_idm", "sampler=emcee", fitting).status == 0


def test_selection_unknown_is_refused_where_a_test_leans_on_other_chances():
    text = GOOD.replace("[Pump, Valve]", "[Pump, A]").replace("node: Pump", "node: Top")
    group = "  groups: {G: {members: [A, B], joint: {s: 1}, selection: unknown}}\ndata:"
    assert "decided by the members of G alone" in refusal(text.replace("data:", group))


def test_likely_slips_are_warned_of():
    Path("d.csv").write_text("node,failures,trials\nPump,1,5\n")
    Path("e.yaml").write_text(
        GOOD.replace("[Pump, Valve]", "[Pump, Pump]") + 2 * "  - {file: d.csv}\n"
    )
    said = command("check", "e.yaml").err
    for expected in (
        "nothing depends on Valve",
        "an input is listed twice",
        "its tests count twice",
    ):
        assert expected in said


def test_limits_give_a_clear_refusal(monkeypatch):
    assert "nested more than 100" in refusal("model: " + "[" * 150 + "]" * 150)
    laughs = "".join(
        f"k{n}: &k{n} [{', '.join([f'*k{n - 1}' if n else 'x'] * 10)}]\n" for n in range(12)
    )
    assert "aliases expand to more than 500,000" in refusal(laughs)
    monkeypatch.setattr(limits, "NODES", 2)
    assert "from 1 to 2 nodes" in refusal(GOOD)
    monkeypatch.setattr(limits, "MODEL_FILE_BYTES", 10)
    assert "over the limit" in refusal(GOOD)


@pytest.mark.parametrize(
    "states",
    [("yes", "no"), ("off", "on"), ("0", "1"), ("null", "true"), ("${oc.env:HOME}", "1.0")],
)
def test_states_and_numbers_mean_what_was_written(states):
    first, second = states if "$" not in states[0] else (f"'{states[0]}'", states[1])
    Path("config.yml").write_text(
        f"model:\n  states: [{first}, {second}]\n  nodes:\n    A: "
        f"{{prior: {{s: 1e1, t: {{{first}: 1e-5}}}}}}\n"
        f"data:\n  - {{node: A, counts: {{{first}: 1, {second}: 9}}}}\n"
    )
    assert known_values("config.yml")[f"P(A={states[0]})"] == pytest.approx(1.0001 / 20)


def test_an_override_reaches_an_integer_key_and_one_use_of_an_anchor():
    assert known_values("power_lines", "data.0.counts.2=9")["alpha(lines,2)"] == pytest.approx(
        (9 + 2.5 * 0.15) / 19.5
    )
    Path("e.yaml").write_text("model: {nodes: {A: &x {p: 0.1}, B: *x, C: {<<: *x}}}")
    found = known_values("e.yaml", "model.nodes.B.p=0.5")
    assert [found[f"P({name}=failed)"] for name in "ABC"] == [0.1, 0.5, 0.1]


def test_overrides_delete_and_add_rows():
    assert known_values("power_lines", "~data.1")["rate(lines)"] == pytest.approx(0.35)
    more = "+data.2={group:lines,failures:1,exposure:3}"
    assert known_values("power_lines", more)["rate(lines)"] == pytest.approx(16.05 / 30)


def test_an_ambiguous_name_goes_in_quotes():
    model = {"states": [">=7", "a,b"], "nodes": {"X|Y": {"p": 0.25}, "Z": {"p": 0.5}}}
    found = known_values(
        {"model": model, "outputs": {"quantities": ['P( Z = >=7 | "X|Y"="a,b" )']}}
    )
    assert found['P("X|Y"="a,b")'] == 0.75
    assert found['P(Z=">=7"|"X|Y"="a,b")'] == 0.5


@pytest.mark.parametrize(
    ("gate", "said"),
    [
        ("standby", "Use 'spare'"),
        ("fdep", "triggers"),
        ("nand", "Put a gate 'not' above"),
        ("2oo3", "Use 'atleast'"),
        ("AND", "Did you mean 'and'"),
        ("at_least", "Did you mean 'atleast'"),
        ("random", r"is not a gate\. The gates are or, and"),
    ],
)
def test_another_gate_is_not_taken_for_a_slip(gate, said):
    nodes = {"A": {"p": 0.1}, "S": {"gate": gate, "inputs": ["A"]}}
    with pytest.raises(InputError, match=said):
        read_experiment({"model": {"nodes": nodes}})


@pytest.mark.parametrize("user", [{"prior": {"same_as": "Type"}}, {"like": "Type"}])
def test_a_node_that_lends_its_unknown_is_not_loose(user):
    nodes = {"Type": {"prior": {"s": 2}}, "A": user, "Spare": {"p": 0.1}}
    nodes["S"] = {"gate": "not", "inputs": ["A"]}
    (warning,) = read_experiment({"model": {"nodes": nodes}}).warnings
    assert warning.startswith("nothing depends on Spare.")
