"""A column of numbers is read, refused or named beside the verdicts, and never dropped quietly."""

from pathlib import Path

import pytest
import yaml

from priorhull import InputError
from priorhull.reading.experiment import read_experiment
from tests.conftest import command
from tests.models import beta, known_values
from tests.pipeline.reading.sheets.test_sheets import workbook

MODEL = {
    "nodes": {"X": {"rate": {"gamma": {"shape": 1, "rate": 100}}}, "Valve": beta(1, 1)},
    "groups": {"G": {"members": ["A", "B"], "alpha": {"dirichlet": {1: 1, 2: 1}}}},
}
LIVES = "node,time,status,{}\nX,10,1,{}\nX,20,1,{}\nX,50,0,{}\n"
# The posterior mean is (1 + failures) / (100 + the total time).
WITH_COUNTS, WITHOUT = (1 + 3) / (100 + 10 + 40 + 1500), (1 + 2) / (100 + 80)


def experiment(text, **row):
    Path("d.csv").write_text(text, encoding="utf-8")
    return {"model": MODEL, "data": [{"file": "d.csv", **row}]}


@pytest.mark.parametrize(
    "heading",
    [
        *("Freq", "n", "N", "number", "weights", "weight", "Units", "Number in State", "Counts"),
        *("No. of units", "# units", "num_items", "UnitCount", "Frequency", "Qty.", "n_obs"),
    ],
)
def test_a_count_of_lifetimes_is_read(heading):
    counted = experiment(LIVES.format(heading, 1, "2.0", 30))
    assert known_values(counted)["rate(X)"] == pytest.approx(WITH_COUNTS)
    assert not read_experiment(counted).cautions


@pytest.mark.parametrize(
    ("text", "name", "mean"),
    [
        ("Valve,Freq\nfailed,2\nworking,30", "P(Valve=failed)", 3 / 34),
        ('"","Valve","n"\n"1","failed",2\n"2","working",30', "P(Valve=failed)", 3 / 34),
        ("node,failures,trials,Freq\nValve,0,5,4\nValve,1,5,2", "P(Valve=failed)", 3 / 32),
        ("node,failures,exposure,weights\nX,1,50,3", "rate(X)", 4 / 250),
        ("group,size,Number of events\nG,1,5\nG,2,1", "alpha(G,2)", 2 / 8),
        (",node,time,status,Freq\n0,X,10,1,1\n1,X,20,1,2\n2,X,50,0,30", "rate(X)", WITH_COUNTS),
    ],
)
def test_a_count_is_read_in_other_layouts(text, name, mean):
    assert known_values(experiment(text))[name] == pytest.approx(mean)
    assert not read_experiment(experiment(text)).cautions


def test_a_count_of_units_may_stand_beside_their_unit_of_time():
    text = "node,time,status,Units,time unit\nX,10,1,1,h\nX,20,1,2,h\nX,2.0833333,0,30,days"
    timed = experiment(text) | {"model": MODEL | {"unit": "hours"}}
    assert known_values(timed)["rate(X)"] == pytest.approx(WITH_COUNTS)


@pytest.mark.parametrize(
    ("headings", "kind"),
    [
        (
            "tl|t0|tstart|time2|TR|Initial age",
            "age at",
        ),
        ("temperature|Temp (°C)|TempC|T [K]|Voltage|kV|stress|Load (kN)|RH %|°C", "a stress"),
    ],
)
def test_what_would_change_the_result_is_refused_until_it_is_ignored(headings, kind):
    for heading in headings.split("|"):
        text = LIVES.format(heading, 8, 15, 45)
        with pytest.raises(InputError, match=f"d.csv:1: .*({kind}|may change)") as refusal:
            read_experiment(experiment(text))
        assert repr(heading) in str(refusal.value)
        advised = experiment(text, **yaml.safe_load(str(refusal.value).split("`")[1]))
        assert known_values(advised)["rate(X)"] == pytest.approx(WITHOUT)
        assert not read_experiment(advised).warnings


@pytest.mark.parametrize(
    "text",
    [
        "node,failures,trials,temperature\nValve,1,20,85 C\nValve,3,20,125 C",
        "node,failures,trials,age at entry\nValve,1,20,5",
        "Valve,voltage\n" + "failed,\n" * 200 + "working,12\n",
    ],
)
def test_sheets_of_tests_are_refused_likewise(text):
    with pytest.raises(InputError, match=r"looks like .* `ignore: \["):
        read_experiment(experiment(text))


def test_an_old_store_keeps_its_reading_of_a_refused_sheet():
    old = read_experiment(experiment(LIVES.format("tl", 8, 15, 45)), tolerant=True)
    assert len(old.data.rows) == 3
    assert "the results ignore" in old.cautions[0]
    assert "A new run would refuse this" in old.warnings[-1]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("cost", (120, "unknown", "80.5")),
        ("serial", (1041, 7, 312)),
        ("number", (1, 2, 3)),
        ("unit", (4, 9, 2)),
        ("weight", (12.5, 11, 13)),
        ("repair time (min)", (60, 30, 50)),
        ("weight (lb)", (60, 30, 50)),
        ("current age", (60, 60, 50)),
    ],
)
def test_other_numbers_are_left_out_with_a_caution(heading, cells):
    other = experiment(LIVES.format(heading, *cells))
    assert known_values(other)["rate(X)"] == pytest.approx(WITHOUT)
    (said,) = read_experiment(other).cautions
    assert all(words in said for words in (repr(heading), "results ignore", "`ignore: ["))


def test_text_and_dates_get_only_a_warning():
    read = read_experiment(experiment(LIVES.format("seen", "2020-01-05", "1.2.2021", "soon")))
    assert not read.cautions
    assert "left out: 'seen'" in read.warnings[0]


@pytest.mark.parametrize(
    "text", ["node,time,status\nX,10,1,30", "node,failures,trials\nValve,1,9,30"]
)
def test_numbers_under_no_heading_get_a_caution(text):
    workbook(Data=text).save("d.xlsx")
    (said,) = read_experiment({"model": MODEL, "data": [{"file": "d.xlsx"}]}).cautions
    assert "column 4 has numbers and no heading" in said


def test_the_caution_stands_beside_the_verdict():
    asked = experiment(LIVES.format("cost", 5, 9, 7)) | {"outputs": {"require": ["rate(X) < 1"]}}
    Path("e.yaml").write_text(yaml.safe_dump(asked))
    done = command("run", "e.yaml", "store=s.zarr", "cluster=inline", "proof.effort=0")
    verdicts = done.out.partition("\nquantity")[0]
    assert "see the warning" in verdicts
    assert "results ignore these columns of numbers, which are left out: 'cost'" in verdicts
    assert command("report", "s.zarr").status == 0
    card = Path("s.html").read_text().partition("<code>rate(X) &lt; 1</code>")[2].partition("</p>")
    assert "results ignore" in card[0]


@pytest.mark.parametrize(
    ("text", "ignore", "name", "mean"),
    [
        (LIVES.format("count", 1, 2, 30), "COUNT", "rate(X)", WITHOUT),
        (LIVES.format("start", 1, 2, 30), ["start"], "rate(X)", WITHOUT),
        ("node,failures,trials,tests,trails\nValve,1,8,9,3", ["trials", "trails"], "P", 2 / 11),
        ("Valve,X,failed\nfailed,odd,a\nfailed,odd,b", ["X", "failed"], "P", 3 / 4),
        ("group,1,2,3 or more\nG,5,1,1", ["3 or more"], "alpha(G,2)", 2 / 8),
    ],
)
def test_an_ignored_column_is_as_if_it_were_not_there(text, ignore, name, mean):
    name = "P(Valve=failed)" if name == "P" else name
    assert known_values(experiment(text, ignore=ignore))[name] == pytest.approx(mean)
    assert not read_experiment(experiment(text, ignore=ignore)).warnings


@pytest.mark.parametrize(
    ("text", "row", "said"),
    [
        (
            LIVES.format("cost", 1, 2, 3),
            {"ignore": "cots"},
            "no column 'cots'. Did you mean 'cost'",
        ),
        ("Valve,cost\nfailed,3", {"ignore": "cots"}, "no column 'cots'"),
        ("node,time,status,n,Units\nX,10,1,5,7", {}, "'n' and 'Units' could each be the count"),
        (LIVES.format("Freq", 1, 2.5, 3), {}, "d.csv:3: column Freq: this must be a whole"),
        ("what,broke,tries\nValve,3,20", {}, "d.csv:1: .* 'what', 'broke', 'tries' are not und"),
        ("part,hours,result\nX,12,F\nX,14,S", {}, "d.csv:1: .* heading 'result' is not understood"),
        ("node,time,result\nX,12,F", {}, "d.csv:1: .* heading 'result' is not understood"),
        ("node,failures,goes\nValve,3,20", {}, "d.csv:1: .* heading 'goes' is not understood"),
        ("Log\npart;failed;goes\nP-1;3;20", {}, "d.csv:2: .* heading 'goes' is not understood"),
    ],
)
def test_the_heading_at_fault_is_named(text, row, said):
    with pytest.raises(InputError, match=said):
        read_experiment(experiment(text, **row))


def test_a_status_may_be_true_or_false():
    text = "node,time,status\nX,10,TRUE\nX,20,True\nX,50,FALSE"
    assert known_values(experiment(text))["rate(X)"] == pytest.approx(WITHOUT)
