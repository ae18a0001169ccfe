"""Sheets of lifetimes, as they are published and as other programs export them."""

import math
from collections import Counter
from pathlib import Path

import pytest

from priorhull import InputError
from priorhull.reading.experiment import read_experiment

LIFE = {"weibull": {"scale": 10, "shape": 2}}
NODES = {
    "A": {"life": LIFE, "stress": {"temperature": {"arrhenius": 0.5, "at": 20}}},
    "B": {"life": LIFE},
    "Pump": {"rate": {"u": 1, "v": 1}},
}
PLAIN = {(12, 12): 2, (48, math.inf): 1}
INSPECTED = {(0, 10): 2, (10, 20): 3, (25, 25): 1, (30, math.inf): 4}


def read(text, unit=None, **beside):
    Path("d.csv").write_text(text)
    row = {"node": "A", "file": "d.csv", **beside}
    return read_experiment({"model": {"nodes": NODES, "unit": unit}, "data": [row]})


def spans(text, **beside):
    counts = Counter()
    for row in read(text, **beside).data.rows:
        counts.update({(first, last): count for first, last, count in row.spans})
    return counts


@pytest.mark.parametrize(
    "text",
    [
        "miles,mode,event\n12,Mode1,Failure\n12,Mode2,Failure\n48,Censored,Censored",
        "time,event,qty\n12,1,2\n48,0,1\n7,1,0",
        "rownames,hours,status\n1,12,1\n2,12,1\n3,48,0",
        "Months,Censor,Freq\n12,F,2\n48,C,1",
        "Number in State,State F or S,State End Time (hr),Subset ID\n2,F,12,x\n1,S,48,x",
        "State F or S;Time to F or S (Km)\nF;12\nF;12,0\nS;48",
        "Cycles,Failed\n12,yes\n12,yes\n48,no",
        "distance,status\nkm,-\n12,F\n12,F\n48,S",
        "node,time,status\nA,12,F\na,12,F\nA,48,S",
    ],
)
def test_failures_and_survivors(text):
    assert spans(text) == PLAIN


@pytest.mark.parametrize(
    "text",
    [
        "Start,End,Frequency\n*,10,2\n10,20,3\n25,25,1\n30,*,4",
        "Start Time,End Time,Freq\n,10,2\n10,20,3\n25,25,1\n30,,4",
        "left,right,count\n0,10,2\n10,20,3\n25,25,1\n30,Inf,4",
        "lower,upper,event,count\n10,10,Left,2\n10,20,Interval,3\n25,25,Failed,1\n30,30,Right,4",
        "Number in State,Last Inspected,State F or S,State End Time\n"
        "2,0,F,10\n3,10,F,20\n1,25,F,25\n4,20,S,30",
    ],
)
def test_intervals(text):
    assert spans(text) == INSPECTED


@pytest.mark.parametrize("heading", ["censored", "Censor", "cens", "Right censored", "suspended"])
def test_a_flag_that_could_mean_either_must_be_stated(heading):
    text = f"time,{heading}\n12,0\n12,FALSE\n48,1"
    with pytest.raises(InputError, match=r"d.csv:2: .*`failed: 0`"):
        spans(text)
    assert spans(text, failed=0) == PLAIN
    assert spans(text, failed=1) == {(12, math.inf): 2, (48, 48): 1}


def test_a_frequency_that_rises_is_still_a_count():
    rows = "".join(f"{k},{k + 1},{k + 1}\n" for k in range(7))
    assert spans(f"Start,End,Frequency\n{rows}").total() == 28


def test_other_codes_of_failure_can_be_listed():
    assert spans("time,status\n12,2\n12,2\n48,1", failed=2) == PLAIN
    assert spans("time,status\n12,seal\n12,shaft\n48,S", failed=["seal", "shaft"]) == PLAIN


def test_entries_and_stresses():
    text = "days,status,Age at entry,Temperature (°C)\n2,F,1,80\n3,S,0,20"
    hot, usual = read(text, unit="hours").data.rows
    assert (hot.spans, hot.entered, hot.conditions) == (((48, 48, 1),), 24, (("temperature", 80),))
    assert (usual.entered, usual.conditions) == (0, ())
    (row,) = read("time,status\n2,F", entered=1, stress={"temperature": 80}).data.rows
    assert (row.entered, row.conditions) == (1, hot.conditions)


def test_times_alone_are_failures_with_a_warning():
    assert spans("Time Failed (hr)\n12\n12") == {(12, 12): 2}
    assert "every unit has failed" in read("hours\n12").warnings[0]


def test_tallies_need_no_column_of_nodes():
    (row,) = read("failures,hours\n2,300", node="Pump").data.rows
    assert (row.name, row.failures, row.time) == ("Pump", 2, 300)


@pytest.mark.parametrize(
    ("text", "beside", "message"),
    [
        ("time,status\n0,F", {}, "2: a lifetime must be above 0"),
        ("time,status,entered\n5,F,1\n5,F,6", {}, "3: .*does not come after the entry"),
        ("time,status,temperature\n5,F,-280", {}, "2: column temperature: .*absolute zero"),
        ("time,status,temperature\n5,F,", {}, "2: .*blank"),
        ("time,status,temperature (K)\n5,F,300", {}, "1: .*Celsius"),
        ("time,status,temperature\n-,-,K\n5,F,300", {}, "1: .*Celsius"),
        ("time,status,temperature\n5,F,30", {"node": "B"}, "2: .*not a stress of B"),
        ("time,status,voltage\n5,F,30", {}, "1: .*looks like a stress"),
        ("time,status,entered\n5,F,1", {"entered": 2}, "1: .*Keep one"),
        ("start,stop,event\n1,5,1\n2,9,0", {}, "1: .*'entered' for the first"),
        ("lower,upper,status\n1,5,S", {}, "2: .*goes with one age"),
        ("lower,upper\n5,1", {}, "2: .*backwards"),
        ("time,status\n5,interval", {}, "2: .*two columns"),
        ("time,result\n5,ok", {}, "1: .*'result' is not understood"),
        ("miles,status\n5,F", {"unit": "hours"}, "1: .*no time"),
        ("time,status\n5,F", {"node": None}, "1: .*`node: NAME`"),
        ("node,time,status\nB,5,F", {}, "2: .*said to be about A"),
    ],
)
def test_what_is_refused(text, beside, message):
    with pytest.raises(InputError, match=f"d.csv:{message}"):
        read(text, **beside)
