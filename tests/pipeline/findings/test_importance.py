import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from priorhull import InputError
from priorhull.findings import importance as module
from priorhull.findings.bounds import solved
from priorhull.findings.cut_sets import cut_sets
from priorhull.findings.importance import importance
from priorhull.findings.results import MEASURES
from priorhull.model.drivers import check_targets
from priorhull_engine.bounds.plan import BOUND
from tests import scram
from tests.conftest import need_command
from tests.models import beta, compiled, tally
from tests.plants import Enumerated, random_plant


class InProcess:
    def __init__(self, experiment, target, *overrides):
        asked = (f"outputs.{key}='{target}'" for key in ("importance", "cut_sets"))
        self.analysis = compiled(experiment, *asked, *overrides)

    def run_at(self, hyper):
        return self.analysis.plan.run(hyper, BOUND)

    def _hand_out(self, stage, task, each):
        return [task(self, *arguments) for arguments in each]

    def importance(self, draws=False):
        short, envelope = [], solved(self.analysis) if draws else None
        found = importance(self.analysis, envelope, self._hand_out, short)
        assert not short
        return found

    def cut_sets(self):
        return cut_sets(self.analysis, self._hand_out)


def ends(measures):
    """[side, measure], with an infinite end for a null."""
    return np.nan_to_num(
        np.array([measures[m] for m in MEASURES], dtype=float), nan=np.inf, posinf=np.inf
    ).T


def widened_plant(seed, events=6, gates=5):
    """The model, and the end state's table and the events' chances at each corner."""
    rng = np.random.default_rng(seed)
    model = random_plant(rng, events, gates)
    truth, ranges = Enumerated(model), {}
    for name in truth.events:
        ranges[name] = (model["nodes"][name]["p"] * np.array([0.4, 1.7])).tolist()
        model["nodes"][name] = {"prior": {"s": 3, "t": ranges[name]}}
    model["nodes"]["I"] = {"rate": {"u": 2, "v": [0.2, 3]}}
    first, second = truth.ending("I"), model["nodes"]["J"]["rate"] * truth.ending("J")
    corners = [dict(zip(ranges, each, strict=True)) for each in itertools.product(*ranges.values())]
    return model, truth, [(rate * first + second, each) for rate in (0.2, 3) for each in corners]


def true_ranges(truth, corners, events):
    values = np.array([[truth.measures(*each, event) for event in events] for each in corners])
    return values, np.stack([values.min(axis=0), values.max(axis=0)], axis=1)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_ranges_agree_with_enumeration(seed):
    model, truth, corners = widened_plant(seed)
    if not corners[0][0].any():
        return
    found = InProcess({"model": model}, "frequency(Bad)").importance()
    assert found["extremes"] == "exact"
    for event, expected in zip(
        truth.events, true_ranges(truth, corners, truth.events)[1], strict=True
    ):
        left_out = dict(zip(MEASURES, ([0, 0], [0, 0], [1, 1], [1, 1]), strict=True))
        assert ends(found["events"].get(event, left_out)) == pytest.approx(
            expected, rel=1e-9, abs=1e-13
        )


@pytest.mark.slow
@pytest.mark.parametrize("first", [10, 2])
def test_the_search_and_its_outer_bounds_enclose_the_truth(monkeypatch, first):
    monkeypatch.setattr(module, "_MOST_CORNERS", 1)
    monkeypatch.setattr(module, "FIRST", first)
    reached, proved = [], 0
    for seed in range(12):
        model, truth, corners = widened_plant(seed)
        if not corners[0][0].any():
            continue
        found = InProcess({"model": model}, "frequency(Bad)").importance()
        events = list(found["events"])
        values, expected = true_ranges(truth, corners, events)
        inner, outer = (np.array([ends(found[k][e]) for e in events]) for k in ("events", "outer"))
        slack = 1e-9 * np.abs(expected).clip(1e-4, 1e200)
        assert (outer[:, 0] <= (expected + slack)[:, 0]).all()
        assert (outer[:, 1] >= (expected - slack)[:, 1]).all()
        assert (inner[:, 0] >= (expected - slack)[:, 0]).all()
        assert (inner[:, 1] <= (expected + slack)[:, 1]).all()
        reached += np.isclose(inner, expected, rtol=1e-6).ravel().tolist()
        critical = values[..., 1]
        ranks = 1 + (critical[:, None, :] > critical[:, :, None] + 1e-9).sum(axis=2)
        worst = dict(zip(events, ranks.max(axis=0), strict=True))
        assert all(worst[each] <= first for each in found["first_ten"]["always"])
        assert all(worst[each] > first for each in found["first_ten"]["sometimes"])
        proved += len(found["first_ten"]["always"])
    assert np.mean(reached) > 0.95
    assert proved >= 6


def test_an_event_that_the_prior_can_push_out_of_the_first_ten_is_not_always_there():
    nodes = {
        f"E{k}": {"prior": {"s": 9, "t": [0.01 * (12 - k), 0.01 * (12 - k) + 0.015]}}
        for k in range(12)
    }
    experiment = {"model": {"nodes": nodes | {"Top": {"gate": "or", "inputs": list(nodes)}}}}
    first = InProcess(experiment, "Top").importance()["first_ten"]
    assert first == {
        "always": [f"E{k}" for k in range(9)],
        "unproved": [],
        "sometimes": ["E9", "E10"],
    }


def test_tiny_measures_keep_their_precision_and_certainties_are_named():
    nodes = {
        "A": {"p": 0.3},
        "B": {"p": 1e-20},
        "C": {"p": 1e-10},
        "Off": {"p": 0},
        "Key": {"p": 0.5},
    }
    either = {"gate": "or", "inputs": ["A", "Off", {"gate": "and", "inputs": ["B", "C"]}]}
    nodes["Top"] = {"gate": "and", "inputs": ["Key", either]}
    found = InProcess({"model": {"nodes": nodes}}, "Top").importance()
    assert found["events"]["C"]["birnbaum"] == pytest.approx([0.35e-20] * 2, rel=1e-12, abs=0)
    assert found["events"]["A"]["rrw"] == pytest.approx([0.3e30] * 2)
    assert found["events"]["Key"]["rrw"] == [None, None]
    assert found["certain"] == ["Off"]


@pytest.mark.slow
def test_system_tests_and_identical_parts_agree_with_quadrature():
    """Top = (A and B) or C, where A and B share p. The likelihood is that of 1 failure in 6."""
    groups = {"G": {"members": ["A", "B"], "identical": {"s": 4, "t": [0.3, 0.5]}}}
    top = {"gate": "or", "inputs": [{"gate": "and", "inputs": ["A", "B"]}, "C"]}
    experiment = {"model": {"nodes": {"C": beta(2, 8), "Top": top}, "groups": groups}}
    study = InProcess(experiment | {"data": [tally("Top", 1, 6)]}, "Top")
    found, sets = study.importance(draws=True), study.cut_sets()
    p, c = np.meshgrid(*[(np.arange(600) + 0.5) / 600] * 2)
    f, rows, pairs = p * p + c - p * p * c, [], []
    for t in np.linspace(0.3, 0.5, 5):
        w = stats.beta.pdf(p, 4 * t, 4 - 4 * t) * stats.beta.pdf(c, 2, 8) * f * (1 - f) ** 5
        mean, p1, p0, pair = (np.average(e, weights=w) for e in (f, p + c - p * c, c, p * p))
        rows.append([p1 - p0, 1 - p0 / mean, p1 / mean, mean / p0])
        pairs.append(pair)
    expected, errors = (
        np.array([np.min(rows, axis=0), np.max(rows, axis=0)]),
        ends(found["error"]["A"]),
    )
    assert (np.abs(ends(found["events"]["A"]) - expected) < 4.5 * errors).all()
    assert (errors < 0.02 * expected).all()
    assert found["extremes"] == "best found"
    assert "outer" not in found
    both = next(each for each in sets["largest"] if each["events"] == ["A", "B"])
    assert (
        np.abs(np.array(both["mean"]) - [min(pairs), max(pairs)]) < 4.5 * np.array(both["error"])
    ).all()


def test_members_of_a_joint_group_are_held_one_at_a_time():
    chances = {
        "failed,failed": 0.1,
        "failed,working": 0.2,
        "working,failed": 0.3,
        "working,working": 0.4,
    }
    groups = {"G": {"members": ["A", "B"], "joint": {"p": chances}}}
    experiment = {
        "model": {"groups": groups, "nodes": {"Top": {"gate": "and", "inputs": ["A", "B"]}}}
    }
    study = InProcess(experiment, "Top")
    assert study.importance()["events"]["A"]["raw"] == pytest.approx([4, 4])
    (only,) = study.cut_sets()["largest"]
    assert only["events"] == ["A", "B"]
    assert only["mean"] == pytest.approx([0.1, 0.1])


def test_common_cause_events_are_named_by_their_members():
    groups = {
        "G": {
            "members": ["A", "B"],
            "alpha": {"p": {1: 0.9, 2: 0.1}},
            "p": 0.01,
            "testing": "staggered",
        }
    }
    experiment = {
        "model": {"groups": groups, "nodes": {"Top": {"gate": "and", "inputs": ["A", "B"]}}}
    }
    found = InProcess(experiment, "Top").cut_sets()["largest"]
    assert [e["events"] for e in found] == [["[A B]"], ["[A]", "[B]"]]
    assert [e["mean"][0] for e in found] == pytest.approx([0.001, 0.009**2])


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_cut_sets_agree_with_enumeration(seed):
    model, truth, _ = widened_plant(seed, events=7, gates=7)
    rates, expected = {"I": np.array([0.2, 3]), "J": np.full(2, model["nodes"]["J"]["rate"])}, {}
    for initiator, rate in rates.items():
        for each in truth.cut_sets(truth.ending(initiator)):
            expected[initiator, each] = rate * np.prod(
                [model["nodes"][e]["prior"]["t"] for e in each], axis=0
            )
    found = InProcess({"model": model}, "frequency(Bad)").cut_sets()
    listed = {(e["initiator"], frozenset(e["events"])): e["mean"] for e in found["largest"]}
    assert listed.keys() == expected.keys()
    assert found["count"] == len(expected)
    assert found["by_order"] == Counter(str(len(each)) for _, each in expected)
    for key, mean in expected.items():
        assert listed[key] == pytest.approx(mean)


def test_more_cut_sets_than_a_double_can_count():
    nodes = {f"E{j}_{k}": {"p": 0.001 * (k + 1)} for j in range(40) for k in range(3)}
    groups = [{"gate": "or", "inputs": [f"E{j}_{k}" for k in range(3)]} for j in range(40)]
    found = InProcess(
        {"model": {"nodes": nodes | {"Top": {"gate": "and", "inputs": groups}}}}, "Top"
    ).cut_sets()
    assert found["by_order"] == {"40": 3**40}
    means = [each["mean"][1] / 0.003**40 for each in found["largest"]]
    assert means == pytest.approx([1] + [2 / 3] * 40 + [4 / 9] * 59)


def test_cut_sets_refuse_a_table_before_any_run():
    nodes = {"A": {"p": 0.1}, "Top": {"inputs": ["A"], "p": 0.5}}
    with pytest.raises(InputError, match="Cut sets are for gates"):
        check_targets(InProcess({"model": {"nodes": nodes}}, "Top").analysis)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baobab1", "chinese", "das9202", "das9601", "isp9605", "isp9606"])
@pytest.mark.long
def test_importance_and_cut_sets_agree_with_scram(shared, name):
    need_command("scram", "scram")
    tree = shared / "public" / "aralia" / f"{name}.xml"
    tree = scram.with_random_chances(tree, "random.xml", np.random.default_rng(0))
    top, measures, orders = scram.drivers(tree)
    study = InProcess(tree, top)
    assert scram.worst_difference(study.importance()["events"], measures) < 1e-4
    assert study.cut_sets()["by_order"] == orders
