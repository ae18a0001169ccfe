import gzip
import re
from pathlib import Path

import numpy as np
import pytest

from priorhull import InputError
from priorhull.experiment.model import Input
from priorhull.reading import limits
from priorhull.reading.experiment import read_experiment
from priorhull.reading.sections.quantities import chance
from tests.conftest import DATA, command
from tests.models import bounds, known_values

LAWN = DATA / "lawn.bif"


def test_rows_are_matched_by_their_labels():
    found = known_values(LAWN, "outputs.quantities=[P(Rain=<5|Wet=yes)]")
    wet = np.array([0.6 * 0.95, 0.3 * 0.95 + 0.7 * 0.4, 0.9])
    assert found["P(Wet=yes)"] == pytest.approx(wet.mean())
    assert found["P(Rain=<5|Wet=yes)"] == pytest.approx(wet[1] / wet.sum())
    assert found['P(Rain=">=5")'] == pytest.approx(1 / 3)


def test_one_row_can_be_amended_and_the_rest_widened():
    nodes = {"Hose": {"table": [{"when": ["none"], "p": 0.1}]}}
    experiment = {
        "model": {"file": str(LAWN), "widen": {"s": 2, "factor": 1.2}, "nodes": nodes},
        "grid": {"levels": 2},
    }
    found = bounds(experiment, "outputs.quantities=[P(Hose=on|Rain=none),P(Hose=on|Rain=<5)]")
    assert found["P(Hose=on|Rain=none)"]["mean"] == [0.1, 0.1]
    assert found["P(Hose=on|Rain=<5)"]["mean"] == pytest.approx([0.25, 0.36])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("0.9, 0.1", "0.9, 0.2", "n.bif:9: this row sums to 1.1"),
        ("(off, <5)", "(off, 5)", "n.bif:13: '5' is not a state of Rain"),
        ("(off, <5)", "(off, none)", "this row is given twice"),
        ("default 0.95, 0.05;", "", "no row for [on, none]"),
        ("[ 3 ]", "[ 4 ]", "said to have 4 states"),
    ],
)
def test_faults_are_named(old, new, expected):
    Path("n.bif").write_text(LAWN.read_text().replace(old, new))
    with pytest.raises(InputError) as caught:
        known_values("n.bif")
    assert expected in str(caught.value)


def network(states, name="Load", remark=""):
    """Laid out as pgmpy and bnlearn do it: names as they are, with commas between them."""
    rows = "".join(
        f"  ( {first}, {second} ) {(1 + 2 * i + j) / 10}, {(9 - 2 * i - j) / 10};\n"
        for j, second in enumerate(states)
        for i, first in enumerate(states)
    )
    listed = f"type discrete [ 2 ] {{ {', '.join(states)} }};"
    return (
        f"network my plant {{\n{remark}}}\n"
        f"variable {name} {{\n  {remark} {listed}\n{remark}}}\n"
        f"variable Heat {{\n  {listed}\n}}\n"
        "variable Trip {\n  type discrete [ 2 ] { yes, no };\n}\n"
        f"probability ( {name} ) {{\n {remark} table 0.25, 0.75 ;\n}}\n"
        "probability ( Heat ) {\n  table 0.5, 0.5 ;\n}\n"
        f"probability ( Trip | {name}, Heat ) {{\n{remark}{rows}}}\n"
    )


def trip(text, name="n.bif"):
    Path(name).write_bytes(gzip.compress(text.encode()) if "gz" in name.lower() else text.encode())
    return known_values(name)["P(Trip=yes)"]


@pytest.mark.parametrize(("limit", "status"), [(7, 2), (8, 0)])
def test_too_many_chances_are_not_widened(monkeypatch, limit, status):
    monkeypatch.setattr(limits, "WIDENED_CHANCES", limit)
    Path("n.bif").write_text(network(["low", "high"]))
    done = command("check", "n.bif", "model.widen={factor:2}")
    assert done.status == status
    refusal = "8 chances of tables unknown, and the limit is 7. Leave out 'widen'"
    assert (refusal in done.err) == bool(status)


TRIP = 0.25 * (0.1 + 0.2) / 2 + 0.75 * (0.3 + 0.4) / 2


@pytest.mark.parametrize(
    "states",
    [
        ("(0-10]", "(10-20]"),
        ("(0,10]", "(10,20]"),
        ("(-0.001, 2.5]", "(2.5, inf)"),
        ("[0,1)", "[1,2]"),
        ("[0.5;1.5[", "[1.5;2.5]"),
        ("[0,1[", "]1,2]"),
        ("_0_10]", "_10_20]"),
        ("very low", "very high"),
        ("low (dry)", "high (wet, cold)"),
        ("1,000", "2,000"),
        ("('a', 1)", "('a', 2)"),
        ("property", "table"),
        ("1) none", "N/A"),
        ('"a, b"', '"c) d;"'),
    ],
)
def test_names_of_states(states):
    assert trip(network(states)) == pytest.approx(TRIP)
    assert read_experiment("n.bif").model.nodes["Load"].states == tuple(
        each.strip('"') for each in states
    )


@pytest.mark.parametrize("name", ["Pump load", "Load (kW)", "load.1", '"Pump load"', "variable"])
def test_names_of_variables(name):
    assert trip(network(("a", "b"), name)) == pytest.approx(TRIP)


@pytest.mark.parametrize(
    "remark",
    [
        "property source = https://example.org/a;b ;",
        "property note = this // that ; property files = data/*.csv ;\n",
        "property label = {'x': (1, 2)} ; // it's a remark; (really)\n",
        'property "a; table 1, 0;" ; /* } */',
        'property size = 5" ;\n',
    ],
)
def test_properties_are_free_text(remark):
    assert trip(network(("a", "b"), remark=remark)) == pytest.approx(TRIP)


def test_the_older_spelling_has_no_commas():
    text = network(('"a b"', "c")).replace(",", "").replace("| Load", "LOAD")
    assert trip(text) == pytest.approx(TRIP)


def test_what_pyagrum_writes():
    pyagrum = pytest.importorskip("pyagrum")
    peer = pyagrum.fastBN("A{x y|(0-1]|<5}->Trip{yes|no}<-C[0.5,1.5,2.5];D[-2,0]->Trip")
    pyagrum.saveBN(peer, "n.bif", allowModificationWhenSaving=True)
    expected = pyagrum.LazyPropagation(peer).posterior("Trip").toarray()[0]
    assert known_values("n.bif")["P(Trip=yes)"] == pytest.approx(expected, rel=1e-5)
    for ending, what in (("net", "Hugin"), ("xdsl", "GeNIe"), ("bifxml", "XMLBIF"), ("uai", "UAI")):
        pyagrum.saveBN(pyagrum.fastBN("A->B"), f"n.{ending}")
        with pytest.raises(InputError, match=what):
            read_experiment(f"n.{ending}")
        with pytest.raises(InputError, match=r"n\.xml:\d+: .*(not well-formed XML|<opsa-mef>)"):
            read_experiment(Path(f"n.{ending}").rename("n.xml"))


NAMES = """\
network plant { property source = https://example.org/plant ; }
variable Load { type discrete [ 3 ] { (0-10], (10-20], very high }; }
variable Site { type discrete [ 1 ] { north }; }
variable Trip { type discrete [ 2 ] { yes, no }; }
variable Log { type discrete [ 1 ] { kept }; }
probability ( Load ) { table 0.5, 0.3, 0.2; }
probability ( Site ) { table 1.0; }
probability ( Trip | Load, Site ) {
  ((0-10], north) 0.01, 0.99;
  ((10-20], north) 0.1, 0.9;
  (very high, north) 0.4, 0.6;
}
probability ( Log | Trip ) { (yes) 1.0; (no) 1.0; }
"""


def test_a_variable_may_have_one_state():
    assert trip(NAMES) == pytest.approx(0.115)
    experiment = {
        "model": {"file": "n.bif", "widen": {"s": 2, "factor": 1}},
        "data": [{"observed": {"Site": "north", "Load": "very high", "Log": "kept"}, "count": 2}],
        "outputs": {"quantities": ["P(Load=very high|Site=north)"]},
    }
    found = bounds(experiment)
    assert found["P(Site=north)"]["mean"] == pytest.approx([1, 1])
    assert found["P(Load=very high|Site=north)"]["mean"] == pytest.approx([0.6, 0.6], abs=0.01)
    with pytest.raises(InputError, match="is certain, so it can have no prior"):
        read_experiment({"model": {"file": "n.bif", "nodes": {"Site": {"prior": "jeffreys"}}}})


def test_small_chances_keep_their_precision():
    Path("n.bif").write_text(network(("a", "b")).replace("0.25, 0.75", "1.0, 1e-300"))
    assert read_experiment("n.bif").model.nodes["Load"].law.chance.values == (1, 1e-300)
    with pytest.raises(InputError, match="too small to compute with"):
        trip(network(("a", "b")).replace("0.25, 0.75", "1.0, 1e-400"))


def test_a_packed_file(monkeypatch):
    assert trip(network(("a", "b")), "n.BIF.gz") == pytest.approx(TRIP)
    assert read_experiment("n.BIF.gz").source.name == "n"
    Path("cut.bif.gz").write_bytes(Path("n.BIF.gz").read_bytes()[:-20])
    with pytest.raises(InputError, match="not a whole gzip file"):
        read_experiment({"model": {"file": "cut.bif.gz"}})
    monkeypatch.setattr(limits, "MODEL_FILE_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MB"):
        trip(" " * 10**7, "large.bif.gz")


@pytest.mark.parametrize(
    ("name", "text", "what"),
    [
        ("m.NET", "node A { }", "Hugin"),
        ("m.xdsl", "", "GeNIe"),
        ("m.bifxml", "", "XMLBIF"),
        ("m.xml", '<?xml version="1.0"?>\n<!-- x -->\n<smile version="1.0"/>', "<smile>"),
        ("m.xml", '<!DOCTYPE BIF [\n<!ELEMENT BIF (NETWORK)*>\n]>\n<BIF VERSION="0.3"/>', "<BIF>"),
        ("m.bif", "<BIF/>", "not valid BIF"),
        ("m.xml.gz", "", "Unpack it first"),
        ("m.csv", "node,failures,trials", "a spreadsheet"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_format_that_is_not_read_is_named(name, text, what, encoding):
    Path(name).write_text(text, encoding)
    Path("e.yaml").write_text(f"model: {{file: {name}}}")
    for given in (name, "e.yaml"):
        done = command("check", given)
        assert (done.status, what in done.err, name in done.err) == (2, True, True), done.err


def test_a_model_file_with_an_unknown_ending_is_refused():
    Path("m.txt").write_text('// a tree\ntoplevel "Top";\n"Top" pand "A" "B";')
    with pytest.raises(InputError, match=r"must end in \.xml \(Open-PSA\), \.bif, "):
        read_experiment({"model": {"file": "m.txt"}})
    done = command("check", "m.txt")
    assert (done.status, "m.txt:" in done.err) == (2, True), done.err


def test_an_experiment_may_have_any_ending():
    Path("plant.net").write_text("model:\n  nodes: {A: {p: 0.25}}")
    assert known_values("plant.net")["P(A=failed)"] == 0.25


@pytest.mark.slow
def test_public_networks_agree_with_pyagrum(shared):
    import pyagrum

    paths, rng = sorted((shared / "public" / "bif").glob("*.bif")), np.random.default_rng(0)
    assert paths
    for path in paths:
        nodes, text = read_experiment(path).model.nodes, path.read_text()
        # pyAgrum cannot read such names as <5, so its copy has them spelled plainly.
        odd = {s for node in nodes.values() for s in node.states if not re.fullmatch(r"\w+", s)}
        for k, state in enumerate(sorted(odd, key=len, reverse=True)):
            text = text.replace(state, f"odd{k}")
        Path("plain.bif").write_text(text)
        network = pyagrum.loadBN("plain.bif")
        for seen in (0, 1, 3):
            peer = pyagrum.LazyPropagation(network)
            for name in rng.choice(list(nodes), seen, replace=False).tolist():
                chances = peer.posterior(name).toarray()
                peer.addEvidence(name, int(rng.choice(len(chances), p=chances / chances.sum())))
            held = {
                n: int(peer.posterior(n).toarray().argmax()) for n in nodes if peer.hasEvidence(n)
            }
            evidence = tuple((Input(name), state) for name, state in held.items())
            model = read_experiment(path).model
            asked = {
                chance(model, ((Input(n), 0),), evidence).name: n for n in nodes if n not in held
            }
            found = known_values(
                {"model": {"file": str(path)}, "outputs": {"quantities": list(asked)}}
            )
            for quantity, name in asked.items():
                assert found[quantity] == pytest.approx(
                    peer.posterior(name).toarray()[0], rel=1e-5, abs=1e-9
                )
