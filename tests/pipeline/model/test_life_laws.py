"""Weibull and lognormal lives, against SciPy's distributions and quadrature."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from priorhull import InputError
from priorhull.model.analysis import model_warnings
from tests.models import assert_within, bounds, compiled, known_values

BOLTZMANN = 1 / 11604.518


def lognormal(median, factor=2):
    return {"lognormal": {"median": median, "error_factor": factor}}


def weibull_life(scale, shape, **more):
    return {"life": {"weibull": {"scale": scale, "shape": shape}}, **more}


def lognormal_life(median, sigma, **more):
    return {"life": {"lognormal": {"median": median, "sigma": sigma}}, **more}


def gate(kind, *inputs):
    return {"gate": kind, "inputs": list(inputs)}


def experiment(nodes, data=(), *quantities):
    outputs = {"ages": [5], "quantities": list(quantities)}
    return {"model": {"nodes": nodes}, "data": list(data), "outputs": outputs}


def at_points(analysis, points):
    """The log posterior less the log prior, and the quantities. All priors are (log)normal."""
    problem, x = analysis.plan.problem, np.array(points, dtype=float)
    values = analysis.plan.questions.values(x)
    return problem.log_likelihood(x), {name: values[:, k] for name, k in analysis.question.items()}


# Each has its node, and its distribution from the two numbers and a stretch of its lives.
LAWS = {
    "weibull": (
        lambda **more: weibull_life(lognormal(10), lognormal(2), **more),
        lambda scale, shape, stretch: stats.weibull_min(shape, scale=scale * stretch),
    ),
    "lognormal": (
        lambda **more: lognormal_life(lognormal(10), lognormal(1), **more),
        lambda median, sigma, stretch: stats.lognorm(sigma, scale=median * stretch),
    ),
    "by rate": (
        lambda **more: {"shape": lognormal(2), "rate": lognormal(0.1), **more},
        lambda shape, rate, stretch: stats.weibull_min(shape, scale=rate ** (-1 / shape) * stretch),
    ),
}
POINTS = {"by rate": [(0.8, 0.2), (2.5, 0.003), (1.5, 0.02)]}
STRESSES = {
    "heat": {"arrhenius": {"normal": {"mean": 0, "sd": 1}}, "at": 20},
    "volts": {"power": 1.5, "at": 10},
    "damp": {"loglinear": -0.01, "at": 50},
}
ROW = {"lifetimes": [4, 9], "survived": [3, 12], "between": [[5, 8], [None, 6], [7, None]]}


def of_row(survival, density, entered):
    """The log likelihood of ROW."""
    chances = [*density(np.array([4.0, 9.0])), *survival(np.array([3.0, 12.0, 7.0]))]
    chances += [survival(5) - survival(8), survival(entered) - survival(6)]
    return np.log(chances).sum() - 7 * np.log(survival(entered))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("of_gate", [False, True])
def test_the_likelihood_with_late_entry_counts_and_stresses(law, of_gate):
    node, distribution = LAWS[law]
    nodes = {"A": node(stress=STRESSES), "B": {"rate": 0.05}, "S": gate("and", "A", "B")}
    levels = {"heat": 60, "volts": 12, "damp": 80}
    subject = {"node": "S" if of_gate else "A"}
    data = [subject | ROW | {"entered": 2, "count": 3}, subject | ROW | {"stress": levels}]
    data.append(subject | ROW | {"stress": levels, "entered": 1})
    data.append(subject | {"stress": levels, "age": 5, "failures": 1, "trials": 4})
    pairs, energies = POINTS.get(law, [(8, 0.7), (15, 2.5), (11, 1.2)]), (0.1, -0.05, 0.2)
    expected = []
    for pair, energy in zip(pairs, energies, strict=True):
        stretch = math.exp(energy / BOLTZMANN * (1 / 333.15 - 1 / 293.15) + 0.3) * 1.2**-1.5

        def functions(stretch, pair=pair):
            a, b = distribution(*pair, stretch), stats.expon(scale=20)
            if not of_gate:
                return a.sf, a.pdf
            return (
                lambda x: 1 - a.cdf(x) * b.cdf(x),
                lambda x: a.pdf(x) * b.cdf(x) + a.cdf(x) * b.pdf(x),
            )

        stressed = functions(stretch)
        total = 3 * of_row(*functions(1), 2) + of_row(*stressed, 0) + of_row(*stressed, 1)
        expected.append(total + np.log(1 - stressed[0](5)) + 3 * np.log(stressed[0](5)))
    points = np.column_stack([np.log(pairs), energies])
    logs, _ = at_points(compiled(experiment(nodes, data)), points)
    assert np.diff(logs) == pytest.approx(np.diff(expected), rel=1e-9)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("late", [False, True])
def test_a_few_ages_stand_for_many(law, late):
    node, distribution = LAWS[law]
    rng = np.random.default_rng(1)
    pairs = POINTS.get(law, [(8, 0.7), (15, 2.5), (11, 1.2), (30, 40 if law == "weibull" else 0.3)])
    ages = distribution(*pairs[2], 1).rvs(3000, rng).clip(max=25) * rng.uniform(0.9, 1, 3000)
    entered, failed = ages * rng.random(3000) * late, rng.random(3000) < 0.7
    rows = zip(ages, entered, np.where(failed, "F", "S"), strict=True)
    Path("d.csv").write_text(
        "time,entered,status\n" + "".join(f"{y},{w},{s}\n" for y, w, s in rows)
    )
    asked = "expected_failures(A,2)"
    analysis = compiled(experiment({"A": node()}, [{"node": "A", "file": "d.csv"}], asked))
    assert len(analysis.plan.problem.tape) < 6000
    lives = [distribution(*pair, 1) for pair in pairs]
    expected = [
        np.where(failed, life.logpdf(ages), life.logsf(ages)).sum() - life.logsf(entered).sum()
        for life in lives
    ]
    logs, values = at_points(analysis, np.log(pairs))
    assert np.diff(logs) == pytest.approx(np.diff(expected), abs=1e-4)
    left = ages[~failed]
    failures = [-np.expm1(life.logsf(left + 2) - life.logsf(left)).sum() for life in lives]
    assert values[asked] == pytest.approx(failures, rel=1e-5)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_late_entry_keeps_a_gamma_rate_conjugate(shape):
    node = {"rate": {"gamma": {"shape": 2, "rate": 30}}} | ({"shape": shape} if shape > 1 else {})
    row = {"node": "A", "entered": 2, "lifetimes": [5], "survived": [2, 7], "count": 2}
    exposure = 2 * (5**shape + 7**shape - 2 * 2**shape)
    mean = known_values(experiment({"A": node}, [row]))["rate(A)"]
    assert mean == pytest.approx(4 / (30 + exposure), rel=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
@pytest.mark.parametrize(("shape", "sigma"), [(0.4, 2.5), (2, 0.5), (60, 0.02)])
def test_lives_of_parts_and_gates_in_any_unit(unit, shape, sigma):
    nodes = {
        "A": weibull_life(lognormal(10 * unit), lognormal(2)),
        "B": lognormal_life(lognormal(10 * unit), lognormal(1)),
        "Series": gate("or", "A", "B"),
        "Parallel": gate("and", "A", "B"),
    }
    a, b = stats.weibull_min(shape, scale=10), stats.lognorm(sigma, scale=9.8)
    survivals = {"A": a.sf, "B": b.sf, "Series": lambda x: a.sf(x) * b.sf(x)}
    survivals["Parallel"] = lambda x: a.sf(x) + b.sf(x) * a.cdf(x)
    shares = (1e-4, 0.1, 0.999)
    asked = [f"life({name},{share})" for name in nodes for share in shares]
    analysis = compiled(experiment(nodes, [], *asked, *(f"mttf({name})" for name in nodes)))
    _, values = at_points(analysis, np.log([[10 * unit, shape, 9.8 * unit, sigma]]))
    u = np.linspace(-40, 30, 200_001)
    for name, survival in survivals.items():
        with np.errstate(over="ignore"):
            mean = integrate.trapezoid(survival(np.exp(u)) * np.exp(u), u)
            for share in shares:
                root = optimize.brentq(lambda u, p=share, f=survival: 1 - f(np.exp(u)) - p, -40, 30)
                assert values[f"life({name},{share})"] / unit == pytest.approx(np.exp(root), 1e-6)
        assert values[f"mttf({name})"] / unit == pytest.approx(mean, rel=1e-6)


def test_values_stay_right_beside_a_chance_that_underflows():
    nodes = {"A": lognormal_life(lognormal(10), lognormal(1)), "B": {"rate": 0.1}}
    nodes |= {"C": weibull_life(10, lognormal(2)), "S": gate("or", "A", "B")}
    nodes["T"] = gate("or", "B", "C")
    asked = "P(S=failed)@4..5", "B10(C)", "B10(T)", "mttf(C)"
    _, values = at_points(compiled(experiment(nodes, [], *asked)), np.log([[0.01, 0.1, 1]]))
    assert values["P(A=failed)@5"] == values["P(S=failed)@4..5"] == pytest.approx(1)
    assert values["B10(C)"] == pytest.approx(-10 * math.log(0.9))
    assert values["B10(T)"] == pytest.approx(-5 * math.log(0.9))
    assert values["mttf(C)"] == pytest.approx(10)


def test_the_life_of_a_gate_has_the_right_slope_and_static_parts():
    nodes = {"A": weibull_life(lognormal(10), 2), "P": {"p": 0.2}, "S": gate("or", "A", "P")}
    nodes["Both"] = gate("and", "A", "P")
    analysis = compiled(experiment(nodes, [], "B10(S)", "B50(S)", "B10(Both)"))
    _, values = at_points(analysis, [[math.log(10)]])
    assert values["B10(S)"] == 0
    assert values["B50(S)"] == pytest.approx(10 * math.log(0.8 / 0.5) ** 0.5)
    assert values["B10(Both)"] == pytest.approx(10 * math.log(2) ** 0.5)
    slope = analysis.plan.questions.program.gradient(analysis.question["B50(S)"], np.log([[10.0]]))
    assert slope[0] == pytest.approx(values["B50(S)"], rel=1e-4)
    with pytest.raises(InputError, match="may never fail"):
        compiled(experiment(nodes, [], "B50(Both)"))


def test_failures_to_expect_of_a_gate_and_under_stress():
    nodes = {"A": weibull_life(10, 2, stress={"load": {"power": 1, "at": 1}}), "B": {"rate": 0.1}}
    nodes["S"] = gate("or", "A", "B")
    data = [{"node": name, "survived": [4], "count": 5, "stress": {"load": 2}} for name in "AS"]
    values = known_values(experiment(nodes, data, *(f"expected_failures({n},1)" for n in "AS")))
    assert values["expected_failures(A,1)"] == pytest.approx(5 * -math.expm1(-9 / 25))
    assert values["expected_failures(S,1)"] == pytest.approx(5 * -math.expm1(-9 / 25 - 0.1))
    (warning,) = model_warnings(compiled(experiment(nodes, data, "expected_failures(B,1)")))
    assert "no survivor of B" in warning


@pytest.mark.parametrize(
    ("node", "quantity", "verdict"),
    [
        (weibull_life(lognormal(10), lognormal(2)), "life(A,0.6)", "finite"),
        (weibull_life(lognormal(10), lognormal(2)), "life(A,0.7)", "infinite"),
        (weibull_life(lognormal(10), lognormal(2)), "mttf(A)", "infinite"),
        (weibull_life(lognormal(10), lognormal(2)), "life(Pair,0.1)", "finite"),
        (weibull_life(lognormal(10), lognormal(2)), "life(Pair,0.5)", "not shown"),
        (weibull_life(lognormal(10), lognormal(2)), "mttf(Pair)", "not shown"),
        (weibull_life(lognormal(10), lognormal(2)), "mttf(Series)", "finite"),
        (weibull_life(lognormal(10), {"uniform": [1, 4]}), "mttf(Pair)", "finite"),
        (weibull_life(lognormal(10), {"uniform": [0, 4]}), "mttf(A)", "infinite"),
        (lognormal_life(lognormal(10), lognormal(1)), "B50(A)", "finite"),
        (lognormal_life(lognormal(10), lognormal(1)), "life(A,0.9)", "infinite"),
        (lognormal_life(10, {"gamma": {"shape": 2, "rate": 1}}), "life(A,0.9)", "not shown"),
        (lognormal_life(10, {"gamma": {"shape": 2, "rate": 4}}), "life(A,0.9)", "finite"),
        (lognormal_life(10, {"normal": {"mean": 1, "sd": 0.2}}), "mttf(A)", "finite"),
        ({"rate": {"gamma": {"shape": 0.5, "rate": 1}}}, "B10(A)", "infinite"),
    ],
)
def test_which_means_exist(node, quantity, verdict):
    nodes = {"A": node, "B": {"like": "A"}, "C": {"rate": 0.1}}
    nodes |= {"Pair": gate("and", "A", "B"), "Series": gate("or", "A", "C")}
    analysis = compiled(experiment(nodes, [], quantity))
    tail = analysis.plan.questions.asked[analysis.question[quantity]].tail
    shown = "infinite" if tail.infinite_for_some else "finite" if tail.has_mean else "not shown"
    assert shown == verdict


HOT = {"A": weibull_life(10, 2, stress={"heat": {"arrhenius": 0.5, "at": 20}})}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"lifetimes": [0]}, "must be above 0"),
        ({"lifetimes": [-3]}, "too small"),
        ({"lifetimes": [3], "entered": 4}, "does not come after the entry"),
        ({"survived": [3], "entered": 4}, "before the entry"),
        ({"between": [[3, 9]], "entered": 4}, "before the entry"),
        ({"between": [[None, None]]}, "at least one"),
        ({"lifetimes": [3], "stress": {"heat": -300}}, "absolute zero"),
        ({"lifetimes": [3], "stress": {"haet": 30}}, "not a stress of A. Did you mean 'heat'"),
        ({"failures": 1, "trials": 3, "age": 2, "entered": 1}, "needs 'lifetimes'"),
    ],
)
def test_bad_rows(row, message):
    with pytest.raises(InputError, match=f"data.0.*{message}"):
        compiled(experiment(HOT, [{"node": "A"} | row]))


def test_tied_failures_need_a_prior_that_keeps_sigma_from_0():
    nodes = {"A": lognormal_life(lognormal(10), {"uniform": [0, 2]})}
    tied = {"node": "A", "lifetimes": [7, 7], "survived": [3]}
    with pytest.raises(InputError, match="improper"):
        compiled(experiment(nodes, [tied]))
    assert compiled(experiment(nodes, [tied | {"survived": [9]}]))
    assert compiled(experiment({"A": lognormal_life(lognormal(10), lognormal(1))}, [tied]))


def test_a_poor_fit_is_named():
    rng = np.random.default_rng(0)

    def warned(node, *rows):
        data = [{"node": "A"} | row for row in rows]
        return any(
            "badly" in text for text in model_warnings(compiled(experiment({"A": node}, data)))
        )

    lives, node = 10 * rng.weibull(3, 80), LAWS["weibull"][0]
    assert not warned(node(), {"lifetimes": lives[lives < 11], "survived": [11] * sum(lives > 11)})
    assert not warned(node(), {"lifetimes": lives[lives > 7], "entered": 7})
    assert warned(node(), {"lifetimes": np.append(lives, rng.weibull(0.6, 25))})
    assert warned({"rate": lognormal(0.1)}, {"lifetimes": lives})
    loaded = node(stress={"load": {"power": lognormal(1), "at": 1}})
    for factors, is_bent in (((1, 2, 4), False), ((1, 1, 4), True)):
        parts = zip(lives[:78].reshape(3, -1), (1, 2, 4), factors, strict=True)
        rows = [{"lifetimes": ages / by, "stress": {"load": load}} for ages, load, by in parts]
        assert warned(loaded, *rows) == is_bent


@pytest.mark.slow
def test_a_posterior_with_three_numbers_matches_quadrature():
    stress = {"load": {"power": {"normal": {"mean": 0, "sd": 1}}, "at": 1}}
    node = weibull_life(lognormal(10, 3), {"uniform": [1, 4]}, stress=stress)
    ages = {1: [6, 9, 11, 14, 8], 2: [12, 19, 15, 25, 9]}
    data = [{"node": "A", "lifetimes": x, "stress": {"load": load}} for load, x in ages.items()]
    axes = np.linspace(1, 4, 60), np.linspace(1.0125, 3.9875, 120), np.linspace(-3, 2, 60)
    log_scale, shape, power = np.meshgrid(*axes, indexing="ij")
    weights = stats.norm.pdf(log_scale, math.log(10), math.log(3) / 1.6449) * stats.norm.pdf(power)
    for load, age in ((load, age) for load, x in ages.items() for age in x):
        weights *= stats.weibull_min.pdf(age, shape, scale=np.exp(log_scale) * load**-power)
    found = bounds(experiment({"A": node}, data))
    for name, value in (("effect(A,load)", power), ("shape(A)", shape)):
        assert_within(found[name], "mean", np.average(value, weights=weights))
    assert found["effect(A,load)"]["mean"][1] < -0.3


@pytest.mark.slow
@pytest.mark.skipif("PRIORHULL_SHARED" not in os.environ, reason="needs the public sheets")
def test_published_sheets():
    folder = Path(os.environ["PRIORHULL_SHARED"], "public", "lives")
    nodes = {"A": weibull_life(lognormal(1000, 1000), lognormal(1.5, 3))}
    for line in (folder / "expected.csv").read_text().split()[1:]:
        file, units, shape, _ = line.split(",")
        Path(file).write_bytes((folder / file).read_bytes())
        stated = experiment(nodes, [{"node": "A", "file": file}])
        assert sum(row.size for row in compiled(stated).experiment.data.rows) == int(units)
        assert_within(bounds(stated)["shape(A)"], "mean", float(shape), slack=1e-4)
