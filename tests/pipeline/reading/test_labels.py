"""An imported label works wherever a name does."""

import math
from pathlib import Path

import pytest

from priorhull import InputError
from priorhull.reading.experiment import read_experiment
from tests.conftest import command
from tests.models import beta, compiled, known_values, tally
from tests.pipeline.reading.formats.test_open_psa_event_trees import collect, fork, plant, to

TOP = "P(Top=failed)"


def labelled(second="Pump A, train 1", **model):
    Path("l.xml").write_text(
        '<opsa-mef><define-fault-tree name="T"><define-gate name="Top"><label>NO-FLOW</label>'
        '<or><basic-event name="BE1"/><basic-event name="BE2"/></or></define-gate>'
        '<define-basic-event name="BE1"><label>BREAKER-A</label><float value="0.002"/>'
        f'</define-basic-event><define-basic-event name="BE2"><label>{second}</label>'
        '<float value="0.003"/></define-basic-event></define-fault-tree></opsa-mef>'
    )
    return {"model": {"file": "l.xml", **model}}


def test_in_amendments_and_overrides():
    assert known_values(labelled(nodes={"BREAKER-A": {"p": 1}}))[TOP] == 1
    assert known_values(labelled(), "model.nodes.BREAKER-A.p=1")[TOP] == 1
    rated = labelled(nodes={"BREAKER-A": {"rate": 0.1, "mission_time": 2}})
    values = known_values(rated, "outputs.quantities=[rate(BREAKER-A)]")
    assert values["P(BE1=failed)"] == pytest.approx(-math.expm1(-0.2))


def test_where_one_node_refers_to_another():
    nodes = {
        "BREAKER-A": beta(1, 3),
        "Twin": {"like": "BREAKER-A"},
        "Same": {"prior": {"same_as": "BREAKER-A"}},
        "Both": {"gate": "and", "inputs": [{"gate": "not", "inputs": ["Pump A, train 1"]}, "BE1"]},
    }
    values = known_values(labelled(nodes=nodes))
    assert (values["P(Twin=failed)"], values["P(Same=failed)"]) == pytest.approx((0.25, 0.25))
    assert values["P(Both=failed)"] == pytest.approx(0.997 * 0.25)
    group = {"members": ["BREAKER-A", "Pump A, train 1"], "identical": beta(1, 1)["prior"]}
    model = compiled(labelled(groups={"G": group})).experiment.model
    assert model.groups["G"].members == ("BE1", "BE2")


@pytest.mark.parametrize(
    "row",
    [
        tally("BREAKER-A", 2, 2),
        {"observed": {"BREAKER-A": "failed"}, "count": 2},
        "node,failures,trials\nbreaker-a,2,2",
        "tag,name,failures,trials\nBE1,BREAKER-A,2,2",
        "item,part,failures,trials\nBE1,BREAKER-A,2,2",
        "BREAKER-A,count\nfailed,2",
    ],
)
def test_in_data_and_sheets(row):
    if isinstance(row, str):
        Path("d.csv").write_text(row)
        row = {"file": "d.csv"}
    experiment = labelled(nodes={"BE1": beta(1, 1)}) | {"data": [row]}
    assert known_values(experiment)["P(BE1=failed)"] == pytest.approx(3 / 4)


def test_in_lifetimes():
    Path("d.csv").write_text("node,time,status\nBREAKER-A,5,F")
    nodes = {"BE1": {"rate": {"u": 5, "v": 0.2}, "mission_time": 1}}
    values = known_values(labelled(nodes=nodes) | {"data": [{"file": "d.csv"}]})
    assert values["rate(BE1)"] == pytest.approx(2 / 10)


def test_in_quantities():
    outputs = {
        "quantities": ['P("Pump A, train 1"=failed|NO-FLOW=failed)'],
        "require": ["P(NO-FLOW=failed) < 0.1"],
        "importance": "NO-FLOW",
        "tests_needed": "BREAKER-A",
    }
    experiment = labelled() | {"outputs": outputs}
    values, read = known_values(experiment), read_experiment(experiment).outputs
    assert values["P(BE2=failed|Top=failed)"] == pytest.approx(0.003 / 0.004994)
    assert (read.importance.name, read.tests_needed) == (TOP, "BE1")


def test_in_event_trees():
    path = Path(plant(fork("F", no=collect("a") + to("S"), yes=collect("a", False) + to("U"))))
    text = path.read_text().replace(
        'sequence name="S"/>', 'sequence name="S"><label>MELT</label>', 1
    )
    text = text.replace("MELT</label>", "MELT</label></define-sequence>")
    path.write_text(text.replace('"TI"/>', '"TI"><label>LEAK</label></define-initiating-event>'))
    model = {
        "file": "p.xml",
        "nodes": {"LEAK": {"rate": 2}},
        "event_trees": {"LEAK": {"MELT": {"end": "One"}, "New": {"when": {"the b": "failed"}}}},
        "end_states": {"Two": ["LEAK,MELT"]},
    }
    values = known_values({"model": model}, "outputs.quantities=['frequency(LEAK,MELT)']")
    names = ("frequency(I,S)", "frequency(One)", "frequency(Two)", "frequency(I,New)")
    assert [values[name] for name in names] == pytest.approx([0.2, 0.2, 0.2, 0.4])


def test_a_source_under_a_label_reaches_the_report():
    amended = labelled(nodes={"BREAKER-A": {**beta(1, 9), "source": "the maker's table"}})
    Path("e.yaml").write_text(str(amended))
    assert command("run", "e.yaml", "store=s.zarr", "cluster=inline", "proof.effort=0").status == 0
    assert command("report", "s.zarr").status == 0
    assert "table" in Path("s.html").read_text().partition("the maker")[2][:20]


@pytest.mark.parametrize(
    ("model", "rest"),
    [
        ({"nodes": {"BREAKER-A": {"p": 1}}}, {}),
        ({"nodes": {"N": {"gate": "not", "inputs": ["BREAKER-A"]}}}, {}),
        ({"priors": {"file": "p.csv"}}, {}),
        ({}, {"data": [tally("BREAKER-A", 0, 1)]}),
        ({}, {"data": [{"file": "d.csv"}]}),
        ({}, {"outputs": {"quantities": ["P(BREAKER-A=failed)"]}}),
    ],
)
def test_a_label_that_fits_two_events_is_an_error(model, rest):
    Path("p.csv").write_text("node,p\nBREAKER-A,0.5")
    Path("d.csv").write_text("node,failures,trials\nBREAKER-A,0,1")
    with pytest.raises(InputError, match="'BREAKER-A' is the label of BE1 and BE2"):
        read_experiment(labelled("BREAKER-A", **model) | rest)


def test_a_name_prevails_and_an_event_is_amended_once():
    values = known_values(labelled("BE1", nodes={"BE1": {"p": 0.5}}))
    assert (values["P(BE1=failed)"], values["P(BE2=failed)"]) == (0.5, 0.003)
    with pytest.raises(InputError, match="label of BE1, which is given here too"):
        read_experiment(labelled(nodes={"BE1": {"p": 0.5}, "BREAKER-A": {"p": 1}}))
    (first, *_) = read_experiment(labelled(nodes={"Breaker-A": {"p": 1}})).warnings
    assert "Did you mean 'BREAKER-A'" in first


def test_an_old_store_may_have_a_node_of_its_own_that_is_named_like_a_label():
    experiment = labelled(nodes={"BREAKER-A": {"gate": "or", "inputs": ["BE1", "BE2"]}})
    with pytest.raises(InputError, match="cycle"):
        read_experiment(experiment)
    assert read_experiment(experiment, tolerant=True).model.nodes["BREAKER-A"].gate == "or"
