"""The editor schema and the reader take the same files."""

import copy
from pathlib import Path

import jsonschema
import pytest
import yaml

from priorhull.errors import InputError
from priorhull.reading.experiment import read_experiment
from priorhull.reading.schema import schema
from priorhull.reading.sections.data import ROW_KEYS
from priorhull.reading.sections.families import FAMILIES, RATE, TWO, family_keys
from priorhull.reading.sections.model import MODEL_KEYS, SHEET_KEYS, WIDEN_KEYS
from priorhull.reading.sections.nodes import NODE_KEYS, TABLE_KEYS
from priorhull.reading.sections.populations import ALL_GROUP_KEYS
from priorhull.reading.shipped import examples

NORMAL = {"normal": {"mean": [0, 1], "sd": 1}}
EITHER = [
    NORMAL,
    {"gamma": {"shape": [1, 2], "rate": 10}},
    {"uniform": [0.1, 0.2]},
    {"lognormal": {"mu": -3, "sigma": 1}},
    {"lognormal": {"median": [0.01, 0.1], "error_factor": 3}},
]
PRIORS = [
    {"s": [1, 2], "t": {"failed": [0.1, "20%"]}},
    {"s": 2, "hyperprior": {"dirichlet": {"failed": 1, "working": 2}}},
    {"dirichlet": {"failed": 1, "working": 2}},
    {"beta": {"a": 1, "b": "1e2"}},
    {"interval": [0.1, 0.2], "confidence": 0.9},
    {"constrained": "1/30"},
    {"same_as": "prior0"},
    *EITHER,
]
RATES = [{"u": 1, "v": [0.1, 0.2]}, {"same_as": "rate0"}, {"constrained": [0.1, 0.2]}, *EITHER]
NODES = {
    **{f"prior{k}": {"prior": each} for k, each in enumerate(PRIORS)},
    **{
        f"rate{k}": {"rate": each, "mission_time": 2, "unit": "days"}
        for k, each in enumerate(RATES)
    },
    "A": {"p": 0.1, "states": ["failed", "working"], "initial": "working"},
    "Old": {"logistic": {"intercept": NORMAL, "slope": NORMAL}},
    "Worn": {"rate": RATES[0], "shape": EITHER[1]},
    "Hot": {
        "life": {"weibull": {"eta": 3, "beta": EITHER[1]}},
        "stress": {"heat": {"arrhenius": NORMAL, "at": 20}},
    },
    "Kept": {"rate": 1, "repair": {"rate": RATES[0]}, "test": {"interval": 1}, "detected": 0.5},
    "Twin": {"like": "Worn"},
    "Waiting": {"rate": 0.1, "dormancy": 0.5},
    "Surge": {"p": 0.1, "at_start": True, "triggers": ["Waiting"]},
    "Pair": {"gate": "spare", "inputs": [{"rate": 0.2}, "Waiting"]},
    "Free": {"lifetime": [{"from": 0, "s": 2, "t": [0.1, 0.2]}]},
    "Vote": {"gate": "atleast", "k": 1, "inputs": ["A", {"p": 0.5}]},
    "Table": {
        "inputs": ["A"],
        "table": [{"when": "failed", "p": 0.5}, {"when": ["working"], "prior": "jeffreys"}],
    },
}
GROUPS = {
    "G": {
        "members": ["G1", "G2"],
        "alpha": {"s": 2},
        "rate": 0.1,
        "mission_time": 1,
        "unit": "days",
    },
    "H": {"members": ["H1", "H2"], "alpha": {"p": {"1": 0.9}}, "p": 0.1, "testing": "staggered"},
    "I": {"members": ["I1", "I2"], "alpha": {"s": 2}, "prior": {"s": 2}},
    "J": {"members": ["J1", "J2"], "joint": {"s": 2}, "selection": "unknown"},
    "K": {"members": ["K1", "K2"], "identical": {"s": 2}, "states": ["down", "up"]},
    "M": {"members": ["M1", "M2"], "rate": 1, "beta": {"s": 2}, "beta_detected": 0.1}
    | {"repair": {"mean": 1}, "test": {"interval": 1, "first": 0, "coverage": 0.9}, "detected": 0},
    "L": {"members": ["L1", "L2"], "population": {"lognormal": {"mu": NORMAL, "sigma": 1}}},
}
DATA = [
    {"node": "A", "failures": 1, "trials": 2, "age": 1},
    {"node": "rate0", "failures": 1, "exposure": 2, "unit": "years"},
    {"node": "Worn", "lifetimes": [1], "survived": [2], "between": [[1, 2]]},
    {"node": "Hot", "between": [[2, None]], "entered": 1, "stress": {"heat": 80}},
    {"node": "Hot", "file": "lives.csv", "failed": 0},
    {"node": "Kept", "repairs": [1]},
    {"group": "G", "counts": {"1": 3}},
    {"observed": {"Table": "failed"}, "given": {"A": "failed"}, "count": 2},
    {"file": "tests.xlsx", "sheet": "Tests", "ignore": ["cost"]},
]
WIDEN = {"s": [1, 2], "factor": 2, "deviates": True, "by": {"Z": {"factor": 3}}}
MODEL = {"states": ["failed", "working"], "mission_time": 1, "nodes": NODES, "groups": GROUPS}
SEQUENCES = {"S": {"when": {"A": "failed"}, "end": "E"}, "T": {"when": [{"A": "working"}]}}
MODEL |= {"unit": "hours", "event_trees": {"rate0": SEQUENCES}, "end_states": {"All": ["*"]}}
MODEL["priors"] = {"file": "tests.xlsx", "sheet": "Priors", "ignore": "cost"}
NODES["Aged"] = {"life": {"weibull": {"scale": 10, "shape": 2}}}
MODEL["types"] = {"Kind": {"prior": {"s": 2}, "events": ["Y*"]}}
MODEL |= {"matching": {"prior*": {"prior": {"s": 3}}}, "exclusive": [["A", "Z"]]}
MODEL["cases"] = {"Worse": {"times": {"A": 2}}}
# One experiment that uses every key.
WHOLE = {"model": {**MODEL, "file": "more.yaml", "widen": WIDEN}, "data": DATA}
# For each table of keys: its samples, the path to one of them, and the path to it in the schema.
TABLES = {
    "model": (MODEL_KEYS, [WHOLE["model"]], ["model"], ["model"]),
    "widen": (WIDEN_KEYS, [WIDEN], ["model", "widen"], ["model", "widen"]),
    "priors": (SHEET_KEYS, [MODEL["priors"]], ["model", "priors"], ["model", "priors"]),
    "node": (NODE_KEYS, NODES.values(), ["model", "nodes", "A"], ["node"]),
    "group": (ALL_GROUP_KEYS, GROUPS.values(), ["model", "groups", "G"], ["group"]),
    "row": (
        TABLE_KEYS,
        NODES["Table"]["table"],
        ["model", "nodes", "Table", "table", 0],
        ["node", "table"],
    ),
    "data": (ROW_KEYS, DATA, ["data", 0], ["data"]),
    "prior": (family_keys(TWO), PRIORS, ["model", "nodes", "prior0", "prior"], ["prior"]),
    "rate": (family_keys(RATE), RATES, ["model", "nodes", "rate0", "rate"], ["rate"]),
}


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(found := schema())
    return jsonschema.Draft7Validator(found)


@pytest.fixture
def whole():
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Tests"
    book.active.append(["node", "failures", "trials", "cost"])
    book.active.append(["A", 1, 2])
    book.create_sheet("Priors").append(["node", "s", "cost"])
    book["Priors"].append(["Z", 2])
    book.save("tests.xlsx")
    Path("lives.csv").write_text("time,censored\n3,0")
    Path("more.yaml").write_text("nodes: {Z: {p: 0.1}, Y: {p: 0.1}}")
    return copy.deepcopy(WHOLE)


def properties(form):
    """Those of the mapping that a form allows, alone or in a list."""
    if "properties" in form:
        return form["properties"]
    inner = [form["items"]] if "items" in form else form.get("anyOf", [])
    return next(filter(None, map(properties, inner)), None)


@pytest.mark.parametrize("name", examples())
def test_every_example_fits(validator, name):
    validator.validate(yaml.safe_load(examples()[name].read_text()))


def test_both_take_an_experiment_that_uses_every_key(validator, whole):
    for keys, samples, *_ in TABLES.values():
        assert {key for each in samples for key in each} == set(keys)
    read_experiment(whole)
    validator.validate(whole)


@pytest.mark.parametrize("table", TABLES)
def test_both_know_the_same_keys_and_refuse_another(validator, whole, table):
    keys, _, path, in_schema = TABLES[table]
    found = validator.schema["properties"] | validator.schema["definitions"]
    for key in in_schema:
        found = properties(found[key])
    assert [key for key in found if key != "source"] == list(keys)  # no reader sees a source
    place = whole
    for key in path:
        place = place[key]
    place["unheard_of"] = 1
    assert not validator.is_valid(whole)
    with pytest.raises(InputError, match="unknown key 'unheard_of'"):
        read_experiment(whole)


@pytest.mark.parametrize(
    "text",
    [
        "grid: {refine: 'no'}",
        "outputs: {own_tests: 'On', level: '95%', quantities: P(A=failed)}",
        "grid: {refine: null}",
        "{grid: null, outputs: null, limits: null, sampler: null, cluster: null, data: null}",
        "model: {nodes: {A: {p: ' 0.1', prior: null, states: null}}, groups: null, file: null}",
        "model: {nodes: {A: {prior: {s: 2, t: null}}}}",
        "model: {file: more.yaml, nodes: {Z: null}, widen: {factor: 2, deviates: 'yes', s: null}}",
        "data: [{node: A, failures: 1, trials: 2, age: null, given: null}]",
    ],
)
def test_both_take_text_nulls_and_lone_values(validator, whole, text):
    experiment = {"model": {"nodes": {"A": {"p": 0.1}}}} | yaml.safe_load(text)
    read_experiment(experiment)
    validator.validate(experiment)


@pytest.mark.parametrize("more", [{"grid": {"refine": "maybe"}}, {"model": None}, {"sed": 1}])
def test_both_refuse(validator, more):
    experiment = {"model": {"nodes": {"A": {"p": 0.1}}}} | more
    assert not validator.is_valid(experiment)
    with pytest.raises(InputError):
        read_experiment(experiment)


def test_a_new_family_needs_only_its_row(validator, monkeypatch):
    experiment = {"model": {"nodes": {"A": {"prior": {"flat": [0.1, 0.2]}}}}}
    assert not validator.is_valid(experiment)
    uniform = FAMILIES["uniform"]
    row = type(uniform)(uniform.key, lambda found, _: uniform.read({"uniform": found["flat"]}, _))
    monkeypatch.setitem(FAMILIES, "flat", row)
    read_experiment(experiment)
    jsonschema.validate(experiment, schema())
