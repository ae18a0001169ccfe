"""What the report says of the data, the priors and the model."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import priorhull
from priorhull.output.report.event_trees import event_trees
from priorhull.output.report.fault_trees import BOX_HEIGHT, BOX_WIDTH, fault_trees
from priorhull.output.report.posteriors import StoredPosteriors
from priorhull.output.report.prior_table import prior_rows
from priorhull.output.report.sources import Sources
from priorhull.reading.experiment import read_experiment
from priorhull.store.header import open_store
from priorhull.store.location import locate
from tests import oracle
from tests.conftest import command
from tests.models import beta, same_numbers, tally
from tests.pipeline.output.test_report import large_tree

pytestmark = pytest.mark.usefixtures("brief_proofs")


def bars(document, posteriors=None):
    experiment = read_experiment(document)
    return {
        (row.names[0], bar.kind): [
            float(e) for text in (bar.mean, bar.interval) for e in (text.split(" to ") * 2)[:2]
        ]
        for row in prior_rows(experiment, Sources(experiment), posteriors)
        for bar in (row.outcomes[0].bars if row.outcomes else ())
    }


def ends(low, high, scale=1):
    return scale * np.array([low.mean(), high.mean(), low.ppf(0.05), high.ppf(0.95)])


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        ({"prior": {"s": 10, "t": [0.1, 0.3]}}, ends(stats.beta(1, 9), stats.beta(3, 7))),
        ({"prior": {"s": [4, 40], "t": 0.25}}, ends(stats.beta(1, 3), stats.beta(1, 3))),
        ({"prior": {"uniform": [0.1, 0.3]}}, [0.2, 0.2, 0.11, 0.29]),
        (
            {"rate": {"u": 10, "v": [0.1, 0.3]}, "unit": "days"},
            ends(stats.gamma(1), stats.gamma(3), 36.5),
        ),
        ({"rate": {"lognormal": {"median": 2, "error_factor": 3}}}, [2.4997, 2.4997, 2 / 3, 6]),
        (
            {"prior": {"s": 1e6, "hyperprior": {"dirichlet": {"failed": 2, "working": 5}}}},
            ends(stats.beta(2, 5), stats.beta(2, 5)),
        ),
    ],
)
def test_a_prior_s_mean_and_range(node, expected):
    (found,) = bars({"model": {"unit": "years", "nodes": {"A": node}}}).values()
    assert found == pytest.approx(expected, rel=3e-3)


def test_the_posteriors_of_events_that_the_table_leaves_out():
    nodes = {f"E{k}": beta(1, 9 + k) for k in range(31)} | {"A": beta(1, 4), "B": beta(2, 3)}
    nodes["C"] = {"gate": "and", "inputs": ["A", "B"]}
    nodes["Top"] = {"gate": "or", "inputs": ["C", *(f"E{k}" for k in range(31))]}
    document = {"model": {"nodes": nodes}, "data": [tally("E0", 2, 30), tally("C", 3, 10)]}
    result = priorhull.run(document)
    found = bars(document, StoredPosteriors(result.to_dict(), open_store(locate(result.store))))
    assert found["E0", "posterior"] == pytest.approx(ends(*[stats.beta(3, 37)] * 2), rel=1e-3)
    exact = oracle.ParallelPair((1, 4), (2, 3), 3, 7).mean("A")
    assert found["A", "posterior*"][:2] == pytest.approx([exact] * 2, abs=0.015)


@pytest.mark.parametrize("events", [20, 1000])
def test_every_input_of_every_gate_is_drawn_once_and_no_boxes_overlap(events):
    document = large_tree(max(events, 25))
    document["model"]["nodes"]["Wide"] = {
        "gate": "or",
        "inputs": [f"E{k}" for k in range(events // 5)],
    }
    experiment = read_experiment(document)
    sheets, homes = fault_trees(experiment, ["Top"])
    gates = [node for node in experiment.model.nodes.values() if node.inputs]
    assert sum(len(each.boxes) - 1 for each in sheets) == sum(len(each.inputs) for each in gates)
    assert (sheets[0].root, homes.keys()) == ("Top", {each.name for each in gates})
    for sheet in sheets:
        x, y = np.array([(each.x, each.y) for each in sheet.boxes]).T
        near = (abs(x[:, None] - x) < BOX_WIDTH) & (abs(y[:, None] - y) < BOX_HEIGHT + 26)
        assert near.sum() == len(x)
        assert max(x) < sheet.width <= 860
        assert max(y) + BOX_HEIGHT + 26 <= sheet.height <= 1080
        for box in (each for each in sheet.boxes if each.target):
            assert any(e.name == box.name and not e.target for e in sheets[box.target - 1].boxes)


def test_an_event_tree_branches_down_on_failure():
    tree = next(event_trees(read_experiment("station_blackout").model, None, {}))
    columns, rows = {x + 3: name for x, name, *_ in tree.headings}, [e[1] for e in tree.rows]
    drawn = {(columns[x], rows[(y - 24) // 26]): state for x, y, state in tree.states}
    assert drawn == {
        ("Diesels", "NoFeed"): "working",
        ("Feed", "NoFeed"): "failed",
        ("Operator", "NoFeed"): "failed",
        ("Diesels", "Recovered"): "failed",
        ("Turbine", "Recovered"): "working",
        ("Turbine", "Blackout"): "failed",
    }


@pytest.mark.slow
def test_a_report_says_when_it_leaves_paths_out(monkeypatch):
    found = priorhull.run(
        "station_blackout", ["sampler.ess=400", "grid.levels=2", "proof.effort=0"]
    )
    assert "paths are not drawn" not in found.report("whole.html").read_text()
    monkeypatch.setattr("priorhull.output.report.event_trees._MOST_PATHS", 1)
    assert "3 more paths are not drawn" in found.report("cut.html").read_text()


STUDY = """
title: First
model:
  nodes:
    source: {prior: {s: 2, t: [0.1, 0.2], source: Handbook}}
    B: {inputs: [source], p: 0.123456789, table: [{when: failed, p: 0.5, source: Guess}]}
data: [{file: d.csv, source: Log}, {observed: {source: failed}, source: Seen}]
"""


@pytest.mark.parametrize("experiment", ["study.yaml", "station_blackout"])
@pytest.mark.slow
def test_the_experiment_can_be_written_again_from_the_report(experiment, monkeypatch):
    Path("study.yaml").write_text(STUDY)
    Path("d.csv").write_text("node,failures,trials\nsource,1,8\n")
    first = priorhull.run(experiment, ["sampler.ess=400", "grid.levels=2", "proof.effort=0"])
    page = first.report("r.html").read_text()
    Path("again").mkdir()
    monkeypatch.chdir("again")
    files = re.findall(r'(?s)The file (.*?)</summary><pre class="file">\n(.*?)</pre>', page)
    own = Path(experiment).with_suffix(".yaml").name
    for name, text in [*files, (own, re.search(r'(?s)id="experiment">(.*?)</pre>', page)[1])]:
        Path(name).write_text(html.unescape(text))
    second = priorhull.run(own)
    assert (second.store, second.to_dict()["quantities"]) == (first.store, first.quantities)


def test_remarks_reach_the_report_and_never_the_identity():
    Path("study.yaml").write_text(STUDY)
    Path("d.csv").write_text("node,failures,trials\nsource,1,8\n")
    first = priorhull.run("study.yaml")
    page = first.report("r.html").read_text()
    assert all(
        e in page for e in ("<h1>First", "Source: Handbook", "row 1: Guess", "<td>Log", "<td>Seen")
    )
    Path("study.yaml").write_text(re.sub(r", source: [A-Z]\w+", "", STUDY))
    changes = ["title=Second, (final)", "model.nodes.B.source=a: b"]
    assert command("run", "study.yaml", *changes, "--json").json["store"] == first.store
    assert same_numbers(priorhull.run(first.store).to_dict()) == same_numbers(first.to_dict())
    assert command("verify", first.store).status == 0
    page = first.report("r.html").read_text()
    assert ("<h1>Second, (final)" in page, "a: b" in page, "Handbook" in page) == (
        True,
        True,
        False,
    )
    command("report", first.store, "title=Third", "-o", "r.html")
    assert "<h1>Third" in Path("r.html").read_text()


def test_an_imported_node_takes_a_source_alone():
    Path("m.yaml").write_text("nodes: {A: {p: 0.1, source: Old}, B: {p: 0.2}}")
    plain = read_experiment({"model": {"file": "m.yaml"}})
    cited = read_experiment({"model": {"file": "m.yaml", "nodes": {"B": {"source": "New"}}}})
    assert cited.source.document == plain.source.document
    assert Sources(cited).of_name == {"A": "Old", "B": "New"}
    replaced = read_experiment({"model": {"file": "m.yaml", "nodes": {"A": {"p": 0.3}}}})
    assert Sources(replaced).of_name == {}
    with pytest.raises(priorhull.InputError, match="no 'b' for this to be the source of"):
        read_experiment({"model": {"file": "m.yaml", "nodes": {"b": {"source": "New"}}}})
