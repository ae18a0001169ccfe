from pathlib import Path

import openpyxl
import pytest

from priorhull import InputError
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import parse
from tests.models import compiled, known_values, tally
from tests.open_psa import A, B, C, floats, tree, warned


def with_sheet(text, **model):
    Path("priors.csv").write_text(text, encoding="utf-8")
    return {
        "model": {"file": tree(f"<or>{A}{B}{C}</or>"), "priors": {"file": "priors.csv"}, **model}
    }


def described(experiment):
    node = compiled(experiment).experiment.model.nodes["a"]
    prior = node.law.level
    said = prior.meaning() if hasattr(prior, "meaning") else prior
    return said, bool(node.law.rate), node.law.time_unit, node.law.mission_time


LOGNORMAL = {"lognormal": {"mean": [0.001, 0.002], "error_factor": 3}}


@pytest.mark.parametrize(
    ("text", "node"),
    [
        ("node,s,t\na,2,0.1", {"prior": {"s": 2, "t": 0.1}}),
        ("node,s,t\n,-,-\na,2,", {"prior": {"s": 2}}),
        ("node,s,t\na,2,", {"prior": {"s": 2}}),
        ('node,s,t\na,"[2,4]","[0.1, 0.2]"', {"prior": {"s": [2, 4], "t": [0.1, 0.2]}}),
        ("Node;S;t low;T_High\nA ;2;0,1;0,2", {"prior": {"s": 2, "t": [0.1, 0.2]}}),
        ('node;s;t\na;2;"[0,1; 0,2]"', {"prior": {"s": 2, "t": [0.1, 0.2]}}),
        (
            "Priors of 2026\n\nevent\talpha\tbeta\na\t0.5\t90\n\n",
            {"prior": {"beta": {"a": 0.5, "b": 90}}},
        ),
        ("node,mean_min,mean_max,EF\na,1e-3,2e-3,3", {"prior": LOGNORMAL}),
        (
            "node,lognormal.mean.low,lognormal.mean.high,lognormal.error_factor\na,1e-3,2e-3,3",
            {"prior": LOGNORMAL},
        ),
        (
            'node,mean,error factor,unit\na,"[1e-3,2e-3]",3,per hour',
            {"rate": LOGNORMAL, "unit": "hours"},
        ),
        ('node,mean,error factor,unit\na,"[1e-3,2e-3]",3,/demand', {"prior": LOGNORMAL}),
        ("node,u,v,mission_time\na,10,0.1,3", {"rate": {"u": 10, "v": 0.1}, "mission_time": 3}),
        (
            "node,distribution,alpha,beta\na,Gamma,2,300",
            {"rate": {"gamma": {"shape": 2, "rate": 300}}},
        ),
        ("node,kind,constrained\na,Rate,0.01", {"rate": {"constrained": 0.01}}),
        ("node,distribution\na,Jeffreys", {"prior": "jeffreys"}),
        ("node,p,rate,s\nb,,,2\na,5%,,", {"p": 0.05}),
        ("node,p,rate\na,,0.5", {"rate": 0.5}),
        ("node,s,t,mean,EF,unit,kind\na,2,-,n/a,N/A,\u2013,NA", {"prior": {"s": 2}}),
        ('node,mean,EF (95%)\na,"[1e-3,2e-3]",3', {"prior": LOGNORMAL}),
        ('node,mean,95% error factor\na,"[1e-3,2e-3]",3', {"prior": LOGNORMAL}),
        ('node,mean,EF95,unit,mission time\na,"[1e-3,2e-3]",3,per demand,0', {"prior": LOGNORMAL}),
        ('node,mean,EF,unit,kind\na,"[1e-3,2e-3]",3,/d,chance', {"prior": LOGNORMAL}),
        ('node,mean,EF,unit\na,"[1e-3,2e-3]",3,/day', {"rate": LOGNORMAL, "unit": "days"}),
        ("node,mean,alpha,beta,EF (95%)\na,0.25,1,3,3.1", {"prior": {"beta": {"a": 1, "b": 3}}}),
        ("node,rate,unit\na,0.005,/demand", {"p": 0.005}),
        (
            "node,mean,alpha,beta,unit\na,1.7E-03,0.5,300,d",
            {"prior": {"beta": {"a": 0.5, "b": 300}}},
        ),
        (
            "node,distribution,mean,alpha,beta\na,gamma,0.667,2,3",
            {"rate": {"gamma": {"shape": 2, "rate": 3}}},
        ),
    ],
)
def test_a_row_means_what_the_same_node_would(text, node):
    experiment = with_sheet(text, mission_time=24)
    written = {"file": "t.xml", "mission_time": 24, "nodes": {"a": node}}
    assert described(experiment) == described({"model": written})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("part of,prior\na,2", "no header was found"),
        ("node,s\nd,2", r"csv:2: .*has no event 'd'"),
        ("node,s\na,2\nA,3", "csv:3: .*a prior already, in line 2"),
        ("node,s\ntop,2", "top has inputs"),
        ("node,s\n,2", "the name is blank"),
        ("node,s\na,", "gives no prior"),
        ("node,s,mean\na,2,0.1", "s with mean is no form"),
        ("node,s,t_low,t_high\na,2,0.1,", "needs both of its ends"),
        ("node,s,t,t_low\na,2,0.1,0.1", "given twice"),
        ("node,s,s\na,2,2", "two columns for 's'"),
        ("node,s,t\na,2,0,1", "cells, and the header has 3"),
        ("node,s,t\na,2", "cells, and the header has 3"),
        ("node,s,t\na,2,1.5", "csv:2: column t: 1.5 is too large"),
        ("node;s\na;1,540", "ambiguous"),
        ("node,s,t (%)\na,2,1", "is nearly 't'"),
        ("node,mean,eror_factor\na,0.1,3", "is nearly 'error_factor'"),
        ("node,distribution,mean,ef\na,normal,0.1,3", "says 'normal'"),
        ("node,s,unit\na,2,hours", "is for a chance"),
        ("node,mean,EF,unit\na,0.005,3,/d", "csv:2: column unit: '/d' may mean per demand or per"),
        ("node,mean,EF,unit,kind\na,0.005,3,/demand,rate", "is a chance, and not a rate"),
        ("node,mean,alpha,beta\na,0.002,0.5,300", "column mean: the mean 0.002 disagrees"),
        ("node,mean,EF (90%)\na,0.1,3", r"csv:1: .* heading 'EF \(90%\)' is not understood"),
        ("node,mean,spread\na,0.1,3", "csv:1: .* heading 'spread' is not understood"),
        ("Kennung,mean,EF\na,0.1,3", "csv:1: .* heading 'Kennung' is not understood"),
    ],
)
def test_a_doubtful_sheet_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        compiled(with_sheet(text))


def test_the_sheet_comes_after_widening_and_before_the_experiment_s_own_nodes():
    experiment = with_sheet(
        "node,p,remark\na,0.5,x\nb,0.5,y", widen={"factor": 2}, nodes={"b": {"p": 0.7}}
    )
    nodes = compiled(experiment).experiment.model.nodes
    assert (nodes["a"].law.chance.values[0], nodes["b"].law.chance.values[0]) == (0.5, 0.7)
    assert nodes["c"].law.chance.block.t.high[0] == pytest.approx(0.6)
    assert "so this row is left out" in warned(experiment)
    assert "left out: 'remark'" in warned(experiment)


def test_a_workbook_defines_inputs_and_initiators():
    book = openpyxl.Workbook()
    book.active.append(["remarks only"])
    for row in (["node", "mean", "error_factor"], ["A", 0.001, 3], ["I", 0.125, 10]):
        (book["priors"] if "priors" in book else book.create_sheet("priors")).append(row)
    book.save("p.xlsx")
    model = {"nodes": {"G": {"gate": "not", "inputs": ["A"]}}, "priors": {"file": "p.xlsx"}}
    analysis = compiled(
        {"model": model | {"event_trees": {"I": {"S": {"when": {"G": "working"}}}}}}
    )
    means = analysis.plan.questions.exact_means(analysis.plan.problem.priors.centre[None])[0]
    assert means[analysis.question["frequency(I,S)"]] == pytest.approx(0.000125)


def test_a_row_may_name_an_event_by_its_label():
    experiment = with_sheet("node,p\nPUMP-1,0.5")
    Path("t.xml").write_text(
        Path("t.xml").read_text().replace('event name="b">', 'event name="b"><label>PUMP-1</label>')
    )
    assert compiled(experiment).experiment.model.nodes["b"].law.chance.values[0] == 0.5


def test_what_is_per_demand_replaces_a_rate_by_a_chance():
    experiment = with_sheet("node,mean,EF,unit\na,0.005,3,/demand")
    tree(f"<or>{A}{B}{C}</or>", a=floats("exponential", 1e-3, 24))
    assert known_values(experiment)["P(a=failed)"] == pytest.approx(0.005)


def test_a_mission_time_of_0_is_named():
    experiment = with_sheet("node,mean,EF,mission_time\na,0.005,3,0")
    assert "priors.csv:2: a: a mission time of 0 removes a" in warned(experiment)


def test_a_column_may_be_ignored():
    experiment = with_sheet("node,alpha,beta,EF,95th\na,1,3,8.4,0.6")
    experiment["model"]["priors"]["ignore"] = ["EF", "95th"]
    assert known_values(experiment)["P(a=failed)"] == pytest.approx(0.25)
    assert not warned(experiment)


def test_an_old_store_that_took_a_demand_for_a_rate_still_opens():
    experiment = with_sheet("node,mean,EF,unit,mission_time\na,0.005,3,/demand,24\nb,0.1,3,/d,1")
    experiment["data"] = [{"node": "a", "failures": 1, "exposure": 9}, tally("c", 0, 4)]
    experiment["outputs"] = {"require": ["rate(a) < 1"]}
    old = read_experiment(experiment, tolerant=True)
    assert (old.model.nodes["b"].law.time_unit, list(old.data.origins)) == ("days", [1])
    assert sum("A new run would refuse this" in warning for warning in old.warnings) == 3
    with pytest.raises(InputError, match="not a node or group with a rate"):
        read_experiment(experiment, parse(["outputs.quantities=[rate(c)]"]), tolerant=True)
