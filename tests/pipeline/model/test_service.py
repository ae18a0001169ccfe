"""Repair, proof tests and their averages, against closed forms, a simulation and SCRAM."""

import csv
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import priorhull
from priorhull.errors import InputError
from priorhull.model.age_rules import rounds_taken
from priorhull.model.averages import RULE_ERROR
from priorhull.model.drivers import drivers
from priorhull.model.rate_ceilings import RateCeilings
from priorhull.output.report import saw_tooth
from priorhull.output.report.page import report
from priorhull_engine.importance.measures import RAW, ratios
from tests import scram, simulated_service
from tests.models import bounds, compiled, known_values
from tests.open_psa import MISSION, A, floats, grouped, parameters, ref, tree

YEARLY = {"rate": 1e-5, "test": {"interval": 8760}}
NEAR = {"rel": RULE_ERROR / 5, "abs": 0}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def experiment(nodes, *quantities, gate="and", data=(), **model):
    top = {"S": {"gate": gate, "inputs": list(nodes)}} if "S" not in nodes else {}
    outputs = {"quantities": list(quantities)}
    return {"model": {"nodes": nodes | top, **model}, "data": list(data), "outputs": outputs}


def values(nodes, *quantities, **more):
    by_name = known_values(experiment(nodes, *quantities, **more))
    return [by_name[name] for name in quantities]


def by_matrix_exponentials(rate, repair, tests):
    """The average time down, and the average number of failures, over so many intervals of 1."""
    generator = np.zeros((5, 5))  # working, hidden, in repair, and the two integrals
    generator[0, :2], generator[2, [0, 2]] = (-rate, rate), (repair, -repair)
    generator[1:3, 3], generator[0, 4] = 1, rate
    test = np.eye(5)
    test[1, 1:3] = 0, 1
    return np.linalg.matrix_power(linalg.expm(generator) @ test, tests)[0, 3:] / tests


@pytest.mark.parametrize(
    ("rate", "repair", "tests"),
    [
        (1e-4, 100, 120),
        (2, 2, 40),
        (300, 0.01, 500),
        (1e-3, 1e6, 3),
        (1e4, 30, 9),
        (0.01, 0.1, 9999),
    ],
)
def test_one_part_agrees_with_matrix_exponentials(rate, repair, tests):
    part = {"S": {"rate": rate, "repair": {"rate": repair}, "test": {"interval": 1}}}
    asked = f"unavailability(S)@0..{tests}", f"intensity(S)@0..{tests}"
    assert values(part, *asked) == pytest.approx(
        by_matrix_exponentials(rate, repair, tests), **NEAR
    )
    in_long_run = values(part, "unavailability(S)", "intensity(S)")
    late, early = (by_matrix_exponentials(rate, repair, n) * n for n in (20_000, 10_000))
    assert in_long_run == pytest.approx((late - early) / 10_000, **NEAR)


@pytest.mark.parametrize("count", [2, 3, 20])
def test_the_system_s_own_curve_is_averaged(count):
    nodes = {f"A{k}": {"rate": 1e-9, "test": {"interval": 1}} for k in range(count)}
    expected = 1e-9**count / (count + 1), 1e-9**count
    assert values(nodes, "unavailability(S)", "intensity(S)") == pytest.approx(expected, **NEAR)


@pytest.mark.parametrize(("other", "factor"), [(1, 4 / 3), (1.5, 19 / 18), (math.sqrt(2), 1)])
def test_intervals_meet_in_their_common_phases(other, factor):
    """Saw-teeth as p to q have a covariance of 1 / (3 p q) of the product of their means."""
    nodes = {k: {"rate": 1e-9, "test": {"interval": t}} for k, t in (("A", 1), ("B", other))}
    expected = 1e-18 * other / 4 * factor
    assert values(nodes, "unavailability(S)") == pytest.approx([expected], **NEAR)


def test_two_classes_of_intervals_nest():
    intervals = {"A": 1, "B": 1, "C": math.pi, "D": math.pi}
    nodes = {name: {"rate": 1e-9, "test": {"interval": t}} for name, t in intervals.items()}
    assert values(nodes, "unavailability(S)") == pytest.approx([1e-36 * math.pi**2 / 9], **NEAR)


@pytest.mark.slow
def test_late_and_unrelated_tests_beside_a_weibull_agree_with_quadrature():
    nodes = {
        "A": {"rate": 0.02, "test": {"interval": 1, "first": 7.5, "coverage": 0.7}},
        "B": {"rate": 0.3, "test": {"interval": 10 * math.e}},
        "C": {"life": {"weibull": {"scale": 40, "shape": 4}}},
    }

    def down(t):
        untested = (t - 7.5) % 1 if t > 7.5 else t
        hazards = 0.02 * (0.7 * untested + 0.3 * t), 0.3 * (t % (10 * math.e)), (t / 40) ** 4
        return math.prod(-math.expm1(-hazard) for hazard in hazards)

    cuts = [*np.arange(7.5, 90), *(10 * math.e * np.arange(1, 4))]
    expected = integrate.quad(down, 2, 90, points=cuts, limit=500)[0] / 88
    assert values(nodes, "unavailability(S)@2..90") == pytest.approx([expected], **NEAR)


@pytest.mark.parametrize("total", [9, 33, 120, 1200, 10**6])
def test_a_few_rounds_stand_for_all(total):
    rounds, weights = np.array(rounds_taken(total, 10)).T
    assert (weights > 0).all()
    assert len(rounds) <= 12 * math.log(total, 4)
    for rate in np.geomspace(1e-7, 3, 40):
        expected = math.expm1(-rate * total) / math.expm1(-rate)
        assert weights @ np.exp(-rate * rounds) == pytest.approx(expected, **NEAR)


def test_a_shared_rate_in_another_unit_keeps_each_part_s_own_times():
    in_years = {"rate": 0.0876, "unit": "years", "test": {"interval": 1}}
    own = {"rate": 1e-5, "test": {"interval": 730}, "repair": {"mean": 24}}
    asked = "unavailability(S)@0..17520", "intensity(S)"
    shared = values({"A": in_years, "B": own | {"rate": {"same_as": "A"}}}, *asked, unit="hours")
    assert shared == pytest.approx(values({"A": YEARLY, "B": own}, *asked), rel=1e-7)


@pytest.mark.slow
@pytest.mark.long
def test_a_loop_agrees_with_a_simulation():
    test = {"interval": 1, "first": 0.4, "coverage": 0.9}
    group = {"members": ["A", "B"], "rate": 0.5, "beta": 0.2, "beta_detected": 0.1, "detected": 0.5}
    groups = {"G": group | {"test": test, "repair": {"mean": 0.2}}}
    nodes = {
        "C": {"rate": 0.4, "test": {"interval": math.sqrt(2)}},
        "D": {"rate": 0.6, "repair": {"mean": 0.5}},
        "S": {"gate": "atleast", "k": 2, "inputs": ["A", "B", "C", "D"]},
    }
    ours = values(nodes, "unavailability(S)@1..12", "intensity(S)@1..12", groups=groups)
    alone = test | {"repair": 0.2, "rate": 0.425, "detected": 0.225 / 0.425}
    common = test | {"repair": 0.2, "rate": 0.075, "detected": 0.025 / 0.075}
    others = {"C": {"rate": 0.4, "interval": math.sqrt(2)}, "D": {"rate": 0.6, "repair": 0.5}}

    def is_down(x):
        return (x["A"] or x["G"]) + (x["B"] or x["G"]) + x["C"] + x["D"] >= 2

    parts = {"A": alone, "B": alone, "G": common} | others
    mean, error = simulated_service.averages(parts, is_down, 1, 12, 12_000)
    assert (abs(ours - mean) < 4 * error).all()
    assert (abs(np.multiply(ours, 1.06) - mean) > 4 * error).all()


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.skipif("PRIORHULL_SHARED" not in os.environ, reason="needs PRIORHULL_SHARED")
def test_the_voted_channels_of_iec_61508():
    table = Path(os.environ["PRIORHULL_SHARED"], "service", "iec_61508.csv")
    for row in csv.DictReader(table.read_text().splitlines()):
        needed, count = map(int, row["architecture"].split("oo"))
        law = {key: row[key] for key in ("rate", "detected")}
        law |= {"repair": {"mean": row["repair"]}, "test": {"interval": row["interval"]}}
        nodes, groups, members = {"S": law}, {}, list("ABC"[:count])
        if count > 1:
            groups["G"] = law | {key: row[key] for key in ("beta", "beta_detected")}
            groups["G"]["members"] = members
            nodes = {"S": {"gate": "atleast", "k": count - needed + 1, "inputs": members}}
        (ours,) = values(nodes, "unavailability(S)", groups=groups)
        assert ours == pytest.approx(float(row["exact"]), rel=1e-3)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("scram"), reason="needs the Debian package scram")
@pytest.mark.parametrize("seed", range(4))
def test_curves_of_random_trees_agree_with_scram(seed):
    rng, nodes, events = np.random.default_rng(seed), {}, {}
    for name in "abcdef":
        rate, repair, interval = 10 ** rng.uniform([-4.5, -2.5, 2], [-3, 0, 3])
        test = {"interval": interval, "first": rng.uniform(0, 2) * interval}
        nodes[name], events[name] = [
            ({"test": test}, floats("periodic-test", rate, *test.values(), MISSION)),
            ({"repair": {"rate": repair}}, floats("GLM", 0, rate, repair, MISSION)),
            (
                {"test": test, "repair": {"rate": repair}},
                floats("periodic-test", rate, repair, *test.values(), MISSION),
            ),
        ][rng.integers(3)]
        nodes[name]["rate"] = rate
    sets = [rng.choice(list(events), rng.integers(2, 4), replace=False).tolist() for _ in range(3)]
    nodes["top"] = {"gate": "or", "inputs": [{"gate": "and", "inputs": names} for names in sets]}
    ands = ("".join(f'<event name="{name}"/>' for name in names) for names in sets)
    more = "".join(
        f'<define-gate name="g{k}"><and>{x}</and></define-gate>' for k, x in enumerate(ands)
    )
    more = f'<define-fault-tree name="U">{more}</define-fault-tree>'
    path = tree('<or><gate name="g0"/><gate name="g1"/><gate name="g2"/></or>', more, **events)
    ages = rng.integers(50, 9000, 3).tolist()
    imported = known_values(path, f"outputs.ages={ages}")
    native = known_values({"model": {"nodes": nodes}, "outputs": {"ages": ages}})
    for age in ages:
        theirs = scram.scram_chances([path], "--mission-time", str(age))["top"]
        name = f"P(top=failed)@{age}"
        assert [native[name], imported[name]] == pytest.approx([theirs] * 2, rel=2e-5)


def test_an_imported_law_is_averaged_and_takes_data_on_its_rate():
    rate = parameters(rate=floats("gamma-deviate", 2, 1e-5))
    path = tree(A, rate, a=floats("periodic-test", ref("rate"), 0.1, 730, 730, MISSION))
    data, asked = "data=[{node:a,failures:3,exposure:4e5}]", "unavailability(top)@0..8760"
    assert known_values(path, data)["rate(a)"] == pytest.approx(5 / 5e5)
    assert compiled(path, data, f"outputs.sil='{asked}'").parameters == compiled(path).parameters
    amended = known_values(path, f"outputs.sil='{asked}'", "model.nodes.a={rate:1e-4}")
    assert amended[asked] == pytest.approx(by_matrix_exponentials(0.073, 73, 12)[0], **NEAR)


@pytest.mark.parametrize("in_a_group", [False, True])
def test_the_average_of_a_flawed_test_is_that_of_its_curve(in_a_group):
    law = floats("periodic-test", 0.02, 0.05, 0.5, 10, 4, 0.01, 2, 0, 0.9, 0.1, MISSION)
    path = grouped(A, "beta-factor", {3: 0.2}, law) if in_a_group else tree(A, a=law)
    cuts, (places, weights) = np.array([0, 4, 6, 14, 16, 20]), np.polynomial.legendre.leggauss(8)
    ages = (cuts[:-1, None] + np.outer(np.diff(cuts), places + 1) / 2).ravel().tolist()
    asked = "unavailability(top)@0..20"
    ours = known_values(path, f"outputs.ages={ages}", f"outputs.sil='{asked}'")
    curve = [ours[f"P(top=failed)@{age}"] for age in ages]
    assert ours[asked] == pytest.approx(
        np.outer(np.diff(cuts), weights).ravel() @ curve / 40, **NEAR
    )
    at_mission = known_values(path, f"model.mission_time={ages[-1]}")
    assert curve[-1] == pytest.approx(at_mission["P(top=failed)"], rel=1e-12)


def test_repair_times_inform_the_rate_of_repair():
    nodes = {"A": {"rate": 1, "repair": {"rate": "jeffreys"}}, "B": {"like": "A"}}
    data = [{"node": "B", "repairs": [1, 2], "unit": "days"}]
    assert values(nodes, "repair_rate(A)", data=data, unit="hours") == pytest.approx([2.5 / 72])


def test_importance_holds_an_event_at_every_age():
    analysis = compiled(
        experiment({"A": YEARLY | {"rate": 1e-9}, "B": {"like": "A"}, "C": {"p": 0.1}}),
        "outputs.importance='unavailability(S)@0..8760'",
    )
    events = drivers(analysis)
    raw = dict(
        zip(events.names, ratios(events.held.means(events.held.centre))[0, RAW], strict=True)
    )
    assert raw == pytest.approx({"A": 1.5 / 8.76e-6, "B": 1.5 / 8.76e-6, "C": 10}, rel=1e-4)


def test_only_proved_trends_are_claimed():
    rate = {"u": 100, "v": [0.01, 0.02]}
    part = {"rate": rate, "test": {"interval": 1}, "repair": {"rate": rate}}
    analysis = compiled(experiment({"S": part}, "unavailability(S)", "intensity(S)"))
    asked = [analysis.plan.questions.asked[analysis.question[name]] for name in analysis.question]
    assert [question.directions for question in asked[-2:]] == [{0: 1}, {}]


def test_the_chance_of_being_down_rises_with_the_rate():
    rates = np.geomspace(0.01, 100, 12)
    for repair in (0.3, 2, 50):
        law = {"repair": {"rate": repair}, "test": {"interval": 1, "first": 3}}
        nodes = {f"A{k}": law | {"rate": rate} for k, rate in enumerate(rates)}
        chances = known_values({"model": {"nodes": nodes}, "outputs": {"ages": [3.2, 4.9, 7.5]}})
        for age in (3.2, 4.9, 7.5):
            assert (np.diff([chances[f"P({name}=failed)@{age}"] for name in nodes]) > 0).all()


def test_a_ceiling_holds_for_the_posterior_and_needs_direct_data():
    def ceiling(*rows):
        part = YEARLY | {"rate": {"u": [1, 50], "v": [0.01, 2]}}
        data = [{"node": "A", "failures": 900, "exposure": 10}, *rows]
        held = compiled(experiment({"A": part}, data=data)).circuit.parameters
        return RateCeilings(held).of(held.level("A").value)

    assert stats.gamma.isf(1e-13, 902, scale=1 / 11) < ceiling() < 200
    assert ceiling({"node": "S", "age": 1, "failures": 1, "trials": 1}) == math.inf


def test_a_vague_rate_is_followed_however_fast():
    part = {"S": {"rate": {"lognormal": {"mu": 3, "sigma": 2}}, "test": {"interval": 1}}}
    ours = bounds(experiment(part, "intensity(S)"), "sampler.ess=1000")["intensity(S)"]
    expected = stats.lognorm(2, scale=math.exp(3)).expect(lambda rate: -math.expm1(-rate))
    assert abs(ours["mean"][0] - expected) < 4.5 * ours["error"]["mean"][0] < 0.05


@pytest.mark.slow
def test_the_level_and_its_report():
    model = experiment({"S": YEARLY | {"rate": {"u": 4e6, "v": [5e-7, 1e-6]}}}, unit="hours")
    model["outputs"]["sil"] = "unavailability(S)@0..87600"
    priorhull.run(model, ["cluster=inline", "sampler.ess=2000", "store=run.zarr"])
    page, result = report("run.zarr")
    sil = result["sil"]
    assert (sil["level"], sil["proved"]) == (2, True)
    expected = stats.gamma.cdf(1e-3 / 4380, [4, 2], scale=1 / 4e6)
    assert sil["probability"]["3"] == pytest.approx(expected, abs=0.04)
    assert "SIL 2 holds under every prior" in page
    assert "Over time: unavailability(S)" in page
    analysis = compiled(model)
    curve = saw_tooth.band(analysis, result, analysis.experiment.outputs.sil[0].quantities[0])
    untested = (curve.ages - 1e-3) % 8760
    assert curve.mean == pytest.approx(np.outer([5e-7, 1e-6], untested), rel=0.08)


def test_the_limits_of_an_intensity_are_per_hour():
    analysis = compiled(experiment({"S": YEARLY}, unit="years"), "outputs.sil='intensity(S)'")
    assert analysis.experiment.outputs.sil[0].limit == pytest.approx(0.0876)


@pytest.mark.parametrize(
    ("change", "quantity", "message"),
    [
        ({"test": {"interval": 0}}, "rate(A)", "test.interval: 0 is too small"),
        ({"test": 8760}, "rate(A)", "write a test as"),
        ({"repair": {"mean": -8}}, "rate(A)", "repair.mean: -8 is too small"),
        ({"repair": {"rate": 0}}, "rate(A)", "repair.rate: 0 is too small"),
        ({"repair": {"rate": "jeffreys"}}, "rate(A)", "improper until"),
        ({"repair": {"rate": {"same_as": "S"}}}, "rate(A)", "must state its own rate of repair"),
        ({"test": {"interval": 1, "coverage": 90}}, "rate(A)", "write 0.9 or 90%"),
        ({"detected": 0.5}, "rate(A)", "needs both a 'test'"),
        ({"shape": 2}, "rate(A)", "needs a constant 'rate'"),
        ({"rate": None, "p": 0.1}, "P(A=failed)", "'test' needs 'rate'"),
        ({"repair": {"mean": 8}}, "mttf(S)", "because A is tested and repaired"),
        ({"test": {"interval": 1, "coverage": 0.9}}, "intensity(S)", "never mended"),
        ({"test": None}, "unavailability(S)", "never mended"),
        ({}, "unavailability(S)@5", "over a period"),
        ({}, "unavailability(S)@5..5", "too short"),
        ({}, "unavailability(S)@0..1e30", "more than 1e.12 tests"),
        ({"mission_time": 5}, "unavailability(S)", "does not change with time"),
    ],
)
def test_bad_input_is_refused(change, quantity, message):
    with pytest.raises(InputError, match=message):
        compiled(experiment({"A": YEARLY | change}, quantity))


def test_an_intensity_needs_gates_that_no_repair_can_fail():
    with pytest.raises(InputError, match="a repair or a test could make S fail"):
        compiled(experiment({"A": YEARLY}, "intensity(S)", gate="not"))
