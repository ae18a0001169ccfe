"""Sheets of lifetimes and of common-cause events, and fractional counts."""

from pathlib import Path

import pytest

from priorhull import InputError
from tests.models import beta, compiled, known_values, pair

MODEL = {
    "unit": "hours",
    "nodes": {"Pump": {"rate": {"gamma": {"shape": 1, "rate": 10}}}, "Valve": beta(1, 1)},
    "groups": {"G": {"members": ["X", "Y"], "alpha": {"dirichlet": {1: 1, 2: 1}}, **beta(1, 1)}},
}


def mean(text, name):
    Path("d.csv").write_text(text)
    return known_values(
        {"model": MODEL, "data": [{"file": "d.csv"}]}, f"outputs.quantities=['{name}']"
    )[name]


@pytest.mark.parametrize(
    "text",
    [
        "node,time,status\nPump,12,F\nPump,12,f\nPump,48,S",
        "Log\n\nComponent;Time (h);Status;remark\npump;12,0;Failed;x\nPump;12;1,0;\nPump;48;0;",
        "node,time,status,count\nPump,12,failure,2\nPump,24,right-censored,2",
        "node,days,outcome\nPump,0.5,F\nPump,0.5,F\nPump,2,suspended",
        "node,time,status\n-,[d],-\nPump,0.5,F\nPump,0.5,F\nPump,2,S",
        "node,time,status,unit\nPump,12,F,h\nPump,0.5,F,days\nPump,2,S,d",
        "unit,node,time,status\n1,Pump,12,F\n2,Pump,12,F\n3,Pump,48,S",
    ],
)
def test_lifetimes(text):
    assert mean(text, "rate(Pump)") == pytest.approx(3 / 82)


@pytest.mark.parametrize(
    "text",
    [
        "group,size,count\nG,1,5\nG,2,0.5\nG,1,0.5",
        "group;size;events\ng;1;5,5\nG;2;0,5",
        "event,group,1,2,3\nfirst,G,5,,0\nsecond,G,0.5,0.5,0",
        "group,n1,n2\nG,5.5,0.5",
        "group,size,count\n,-,-\nG,1,5.5\nG,2,0.5",
    ],
)
def test_common_cause_events(text):
    assert mean(text, "alpha(G,2)") == pytest.approx(1.5 / 8)


def test_one_event_in_each_row():
    assert mean("group,size\nG,1\nG,1\nG,2", "alpha(G,2)") == pytest.approx(2 / 5)


def test_a_size_may_be_headed_as_any_number():
    assert mean("group,1.0,2e0\nG,5,1", "alpha(G,2)") == pytest.approx(2 / 8)


def test_pooled_demands_inform_the_total():
    Path("d.csv").write_text("group,failures,demands\nG,2.5,98")
    analysis = compiled({"model": MODEL, "data": [{"file": "d.csv"}]})
    assert analysis.plan.problem.blocks[1].counts.tolist() == [2.5, 95.5]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("node,time,status\nPump,12,maybe", "csv:2: column status: 'maybe' is not a status"),
        ("node,time,status\nPump,12,-1", "not a status"),
        ("node,time,status\nPump,-12,F", "csv:2: column time: -12 is too small"),
        ("node,time,status\nPump,,F", "blank"),
        ("node,time,status\nPump,12,5,F", "cells, and the header has 3"),
        ("node;time;status\nPump;1,540;F", "ambiguous"),
        ("node,start,time,status\nPump,3,12,F", "may be the age at entry, or the start"),
        ("node,time,hours,time,status\nPump,3,3,12,F", "two columns for 'time'"),
        ("node,time,status\nPomp,12,F", "Did you mean 'Pump'"),
        ("node,time,status\nValve,12,F", "needs Valve to have a rate"),
        ("group,size\nG,3", "3"),
        ("event,group,1,2\nfirst,G,5,1\nTotal,G,5,1", "csv:3: 'Total' marks a row of totals"),
        ("group,single,2,3\nG,5,1,0", "'single' is not read"),
        ("group,1,2,3 or more\nG,5,1,1", "'3 or more' is not read"),
        ("group;size;count\nG;1;1,540", "ambiguous"),
        ("node;failures;trials\nValve;1,540;2000", "may mean 1540 or 1.54"),
        ('node,failures,trials\nValve,"1,540",2000', "may mean 1540 or 1.54"),
    ],
)
def test_what_is_in_doubt_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        mean(text, "rate(Pump)")


def test_a_fractional_count_in_a_sheet():
    assert mean("node,failures,trials\nValve,1.540,8", "P(Valve=failed)") == pytest.approx(0.254)


def test_a_gate_takes_whole_counts_only():
    with pytest.raises(InputError, match="only through C's inputs"):
        compiled(pair(beta(1, 1), beta(1, 1), [{"node": "C", "failures": 0.5, "trials": 3}]))
