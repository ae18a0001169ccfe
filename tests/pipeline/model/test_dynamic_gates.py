"""Spares, priority gates and triggers, against closed forms and the enumerated histories."""

import csv
import math
import re

import numpy as np
import pytest
from scipy import integrate, stats

import priorhull
from priorhull.errors import InputError
from priorhull.output.report.fault_trees import fault_trees
from priorhull.reading.experiment import read_experiment
from priorhull_engine.compile.intervals import IntervalProgram
from tests.conftest import command
from tests.dynamic_trees.reference import Enumerated
from tests.models import assert_within, bounds, compiled, known_values, tally

WEIBULL = {"life": {"weibull": {"scale": 4, "shape": 3}}}


def gate(kind, *inputs, **keys):
    return {"gate": kind, "inputs": list(inputs), **keys}


def asking(nodes, *quantities, ages=(2,), data=(), **model):
    outputs = {"ages": list(ages), "quantities": list(quantities)}
    return {"model": {"nodes": nodes, **model}, "data": list(data), "outputs": outputs}


def standby(first=0.3, second=0.5, dormancy=0):
    spare = {"rate": second, "dormancy": dormancy}
    return {"A": {"rate": first}, "B": spare, "S": gate("spare", "A", "B")}


def trains(top="or"):
    return {
        "L": {"rate": 0.2},
        "R": {"rate": 0.3},
        "Spare": {"rate": 0.5, "dormancy": 0.2},
        "Left": gate("spare", "L", "Spare"),
        "Right": gate("spare", "R", "Spare"),
        "S": gate(top, "Left", "Right"),
    }


def at_rates(experiment, name, rates):
    analysis = compiled(experiment)
    return analysis.plan.questions.program(np.array(rates, float))[:, analysis.question[name]]


def test_a_cold_standby_keeps_its_digits_at_any_rates():
    """With one rate, the life is a Gamma of shape 2."""
    nodes = standby({"u": 1, "v": 1}, {"same_as": "A"})
    rates = np.array([1e-120, 1e-9, 0.3, 10, 1e9, 1e200, np.inf])
    failed = at_rates(asking(nodes), "P(S=failed)@2", rates[:, None])
    assert failed == pytest.approx(stats.gamma.cdf(2 * rates, 2), rel=1e-8, abs=0)
    working = at_rates(asking(nodes), "P(S=working)@2", rates[:, None])
    assert working == pytest.approx(stats.gamma.sf(2 * rates, 2), rel=1e-7, abs=0)


@pytest.mark.parametrize("fast", [1e3, 1e7, 1e30])
def test_rates_far_apart(fast):
    expected = 1 - fast * math.exp(-0.6) / (fast - 0.3)
    assert known_values(asking(standby(fast, 0.3)))["P(S=failed)@2"] == pytest.approx(
        expected, 1e-8
    )


def test_other_laws_stand_beside_modules_that_share_a_spare():
    """The integral over age must follow a chain whose stays are four powers of ten apart."""
    nodes = trains() | {"R": {"rate": 3000}}
    reference = Enumerated(nodes)

    def working(age):
        return reference.at(age) @ ~reference.is_failed("S") * math.exp(-((age / 4) ** 3))

    nodes |= {"W": WEIBULL, "Inner": gate("or", "W", "Right"), "S": gate("or", "Left", "Inner")}
    values = known_values(asking(nodes, "mttf(S)", "P(S=working)@1..2", "P(S=failed)@1..2"))
    assert values["P(S=working)@2"] == pytest.approx(working(2), rel=1e-8)
    assert values["P(S=working)@1..2"] == pytest.approx(working(2) / working(1), rel=1e-8)
    assert values["P(S=failed)@1..2"] == pytest.approx(1 - working(2) / working(1), rel=1e-8)
    mean = integrate.quad(working, 0, 20, points=[1e-3, 1e-2, 1])[0]
    assert values["mttf(S)"] == pytest.approx(mean, rel=1e-6)


@pytest.mark.slow
def test_the_integral_over_a_module_follows_unknown_rates():
    nodes = standby({"u": 1, "v": 1}, {"same_as": "A"}) | {"W": WEIBULL, "T": gate("or", "S", "W")}
    rates = [1e-6, 0.4, 1e5]

    def working(age, rate):
        return stats.gamma.sf(rate * age, 2) * math.exp(-((age / 4) ** 3))

    means = [integrate.quad(working, 0, min(20, 40 / rate), (rate,))[0] for rate in rates]
    values = at_rates(asking(nodes, "mttf(T)"), "mttf(T)", np.transpose([rates]))
    assert values == pytest.approx(means, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "has_mean"), [("or", True), ("and", False)])
def test_beside_another_law_a_mean_life_is_finite_if_a_module_ends_it(kind, has_mean):
    nodes = standby({"u": 3, "v": 1}, 0.5) | {"W": {"rate": {"u": 1, "v": 0.1}, "shape": 2}}
    analysis = compiled(asking(nodes | {"T": gate(kind, "S", "W")}, "mttf(T)"))
    assert analysis.plan.questions.asked[analysis.question["mttf(T)"]].tail.has_mean == has_mean


@pytest.mark.parametrize("kind", ["pand", "por", "spare"])
def test_intervals_on_the_tape_hold_every_value_between_their_ends(kind):
    nodes = standby({"u": 1, "v": 1}, {"u": 1, "v": 1}, 0.3) | {"S": gate(kind, "A", "B")}
    analysis = compiled(asking(nodes))
    problem, asked = analysis.plan.problem, analysis.plan.questions.asked
    program = problem.tape.program([question.node for question in asked], problem.inputs)
    ends = np.sort(np.random.default_rng(0).lognormal(0, 6, (2, 2, 200)), axis=0)
    ends[0, 0, :20], ends[1, 1, 10:30] = 0, np.inf
    low, high = IntervalProgram(problem.tape, program, np.zeros(2, bool))(*ends)
    for share in (0, 0.001, 0.5, 1):
        values = program((ends[0] + share * (np.minimum(ends[1], 1e20) - ends[0])).T).T
        assert (low <= values * (1 + 1e-9)).all()
        assert (values <= high * (1 + 1e-9)).all()
    assert (high - low < 0.5).any()


def test_survival_from_age_0_leaves_out_what_failed_at_the_start():
    nodes = standby() | {"A": {"p": 0.4, "at_start": True}, "B": {"p": 0.5, "at_start": True}}
    nodes["C"] = {"rate": 0.3, "triggers": ["A", "B"]}
    values = known_values(asking(nodes, "P(S=failed)@0..2"))
    assert values["P(S=failed)@2"] == pytest.approx(1 - 0.8 * math.exp(-0.6))
    assert values["P(S=failed)@0..2"] == pytest.approx(1 - math.exp(-0.6))


def test_missions_and_units():
    expected = known_values(asking(standby()))["P(S=failed)@2"]
    nodes = standby(second=0.5 / 24)
    nodes["B"]["unit"] = "hours"
    model = {"nodes": nodes, "unit": "days", "mission_time": 2}
    assert known_values({"model": model})["P(S=failed)"] == pytest.approx(expected)


@pytest.mark.slow
def test_lifetimes_and_tests_of_the_whole_inform_its_rate():
    nodes = standby({"u": 4, "v": 0.5}, {"same_as": "A"})
    lives = {"node": "S", "lifetimes": [3, 7], "survived": [9], "between": [[4, 6]]}
    experiment = asking(nodes, data=[lives, tally("S", 1, 5, age=2)])

    def density(rate):
        life = stats.gamma(2, scale=1 / rate)
        seen = life.pdf([3, 7]).prod() * life.sf(9) * (life.cdf(6) - life.cdf(4))
        return seen * life.cdf(2) * life.sf(2) ** 4 * stats.gamma.pdf(rate, 2, scale=1 / 4)

    rates = np.linspace(0.01, 1.5, 150)
    weights = np.array([density(rate) for rate in rates])
    assert_within(
        bounds(experiment, "sampler.ess=2000")["rate(A)"], "mean", rates @ weights / weights.sum()
    )


@pytest.mark.slow
def test_the_outer_bounds_of_a_priority_gate_hold_a_prior_inside_the_set():
    """P(A, then B, by age 2) peaks at a middling rate of B, so no corner of the set is extreme."""
    nodes = {"A": {"rate": 1}, "B": {"rate": {"u": 30, "v": [0.4, 3]}}, "S": gate("pand", "A", "B")}
    analysis = compiled(asking(nodes))
    assert not analysis.plan.questions.asked[analysis.question["P(S=failed)@2"]].directions

    def mean(v):
        rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, 30 * v, scale=1 / 30)
        return np.mean(-np.expm1(-2 * rates) + rates / (rates + 1) * np.expm1(-2 * (rates + 1)))

    best = max(map(mean, np.linspace(0.4, 3, 53)))
    assert best > 1.1 * max(mean(0.4), mean(3))

    result = priorhull.run(asking(nodes), ["cluster=inline", "sampler.ess=2000"]).to_dict()
    assert best <= result["quantities"]["P(S=failed)@2"]["outer"]["mean"][1] <= 1.1 * best


@pytest.mark.parametrize(("failures", "has_mean"), [(0, False), (1, True)])
def test_a_mean_life_is_shown_finite_only_if_every_stay_is(failures, has_mean):
    nodes = standby({"u": 10, "v": 1}, {"u": 1, "v": [0.5, 2]})
    data = [{"node": "B", "failures": failures, "exposure": 1}]
    analysis = compiled(asking(nodes, "mttf(S)", data=data))
    question = analysis.plan.questions.asked[analysis.question["mttf(S)"]]
    assert question.tail.has_mean == has_mean
    assert question.directions == {0: -1, 1: -1}


def many_parts(count, rate):
    """A vote among parts that all differ, before a last one: 2^count states, none of them alike."""
    nodes = {f"P{k}": {"rate": rate(k)} for k in range(count)}
    nodes["Most"] = gate(
        "atleast",
        *nodes,
        k=count - 1,
    )
    return nodes | {"Last": {"rate": 0.4, "dormancy": 0}, "S": gate("spare", "Most", "Last")}


@pytest.mark.slow
def test_a_large_chain_gives_no_value_beyond_the_rates_that_it_allows_for():
    def rate(k):
        return {"u": 10, "v": 0.5} if k == 0 else 0.3 + 0.07 * k

    expected = known_values(asking(many_parts(8, lambda k: rate(k) if k else 0.9)))["P(S=failed)@2"]
    values = at_rates(asking(many_parts(8, rate)), "P(S=failed)@2", [[0.9], [50]])
    assert values[0] == pytest.approx(expected, rel=1e-9)
    assert np.isnan(values[1])
    tested = asking(many_parts(8, rate), data=[tally("S", 500, 500, age=0.1)])
    assert np.isfinite(at_rates(tested, "P(S=failed)@2", [[50]]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior", [{"lognormal": {"mu": [-1, 0], "sigma": 0.2}}, {"uniform": [0, 2]}]
)
def test_a_large_chain_takes_other_priors(prior):
    expected = known_values(asking(many_parts(8, lambda k: 1.5 - 0.1 * k)))["P(S=failed)@2"]
    nodes = many_parts(8, lambda k: 1.5 - 0.1 * k if k else prior)
    draw = [math.log(1.5)] if "lognormal" in prior else [0.75, 0.25]
    assert at_rates(asking(nodes), "P(S=failed)@2", [draw]) == pytest.approx(expected, rel=1e-8)


def test_many_like_parts_take_few_states():
    nodes = many_parts(40, lambda k: 3)

    def density(age):
        return stats.beta.pdf(-math.expm1(-3 * age), 39, 2) * 3 * math.exp(-3 * age)

    expected = integrate.quad(lambda age: -density(age) * math.expm1(-0.4 * (2 - age)), 0, 2)[0]
    assert known_values(asking(nodes))["P(S=failed)@2"] == pytest.approx(expected)


@pytest.mark.slow
def test_too_many_states_are_refused():
    with pytest.raises(InputError, match=r"nodes\.S: S is too large: its Markov chain has"):
        compiled(asking(many_parts(40, lambda k: 1 + k)))


def test_the_order_of_triggered_parts_is_refused_only_where_it_matters():
    nodes = trains("and") | {"R": {"rate": 0.2}, "Power": {"rate": 0.1, "triggers": ["L", "R"]}}
    with pytest.raises(InputError, match="Left depend on an order that the model leaves open"):
        compiled(asking(nodes))
    reference = Enumerated(nodes)
    nodes["S"] = gate("and", nodes.pop("Left"), nodes.pop("Right"))
    expected = reference.at(2) @ reference.is_failed("S")
    assert known_values(asking(nodes))["P(S=failed)@2"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"L": WEIBULL},
            r"L has another law \(Weibull\), and is in the Markov chain.*constant rates",
        ),
        ({"L": {"p": 0.1}}, "L has a chance, and no rate.*at_start"),
        ({"L": gate("not", "X"), "X": {"rate": 1}}, "L is a not"),
        ({"L": {"rate": 1, "mission_time": 3}}, "Give them the same mission_time"),
        ({"L": {"rate": 1, "dormancy": 2}}, r"L\.dormancy"),
        ({"L": {"rate": 1, "triggers": ["Rr"]}}, "'Rr' is not a node"),
        ({"L": {"rate": 1, "triggers": ["Right"]}}, "only parts can be triggered"),
        ({"S": gate("or", "Left", dormancy=0)}, "'dormancy' is for a part"),
        ({"Right": gate("spare", "L", "R")}, "L is the first input of Left too"),
        ({"S": gate("pand", "L", "L")}, "listed twice"),
        ({"X": gate("seq", "L", "R"), "S": gate("or", "X")}, "has no state"),
        ({"S": gate("pand", "L", "R")}, "S may never fail"),
    ],
)
def test_what_a_chain_cannot_hold_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        compiled(asking(trains() | changes, "mttf(S)"))


@pytest.mark.parametrize(
    "more",
    [
        {"outputs": {"ages": [2], "quantities": ["P(Left=failed|Right=failed)"]}},
        {"data": [{"observed": {"S": "failed", "L": "working"}, "count": 1, "age": 1}]},
        {"data": [tally("S", 1, 4, age=1, given={"Spare": "failed"})]},
    ],
)
def test_two_nodes_of_one_module_are_never_taken_as_independent(more):
    with pytest.raises(InputError, match="tied by a dynamic gate"):
        compiled(asking(trains()) | more)


def test_a_spare_that_never_waits_gets_a_warning():
    nodes = standby() | {"T": gate("or", "S", "B")}
    assert "dormancy of the spare B has no effect" in " ".join(
        read_experiment(asking(nodes)).warnings
    )


def test_a_dormancy_with_no_spare_gate_gets_a_warning():
    (warning,) = read_experiment(asking(standby() | {"S": gate("and", "A", "B")})).warnings
    assert "no gate is a 'spare'" in warning


def test_the_drawing_keeps_the_order_of_inputs_and_shows_triggers():
    nodes = trains() | {f"X{k}": {"rate": 1} for k in range(9)}
    nodes["X8"]["triggers"] = ["L"]
    nodes["T"] = gate("or", gate("pand", "X0", "S"), *(f"X{k}" for k in range(1, 8)))
    sheets, _ = fault_trees(read_experiment(asking(nodes)), ["T"])
    assert {"pand", "spare", "fdep"} <= {box.symbol for sheet in sheets for box in sheet.boxes}
    left = {box.name: box.x for box in sheets[0].boxes}
    assert left["X0"] < left["S"]


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.usefixtures("brief_proofs")
def test_the_example_runs_and_is_reported_but_not_certified(tmp_path):
    studies = "outputs.importance=Cooling", "outputs.cut_sets=Cooling"
    run = command(
        "run", "standby_pump", "cluster=inline", "sampler.ess=500", "store=s", *studies, "--json"
    )
    assert list(run.json["importance"]["events"]) == ["Cooling"]
    assert command("report", "s", "-o", "report.html").status == 0
    page = (tmp_path / "report.html").read_text()
    assert '<use href="#pand"' in page
    assert "dormancy 0.1" in page
    assert command("certify", "s", "-o", "c.zip").status == 2


@pytest.mark.slow
@pytest.mark.long
def test_public_trees_give_storms_answers(shared):
    folder = shared / "public" / "dft"
    with open(folder / "expected.csv") as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        top = re.search(r'toplevel "(.*?)"', (folder / row["file"]).read_text())[1]
        means = [f"mttf({top})"] if row["mttf"] not in ("", "inf") else []
        outputs = {"ages": [row["time"]], "quantities": means}
        values = known_values({"model": {"file": str(folder / row["file"])}, "outputs": outputs})
        chance = values[f"P({top}=failed)@{row['time']}"]
        assert chance == pytest.approx(float(row["unreliability"]), rel=1e-8), row
        for name in means:
            assert values[name] == pytest.approx(float(row["mttf"]), rel=1e-6), row
