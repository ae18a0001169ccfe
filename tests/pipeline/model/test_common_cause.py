"""Alpha factors. Equation numbers are those of Troffaes, Walter and Kelly."""

import itertools
import math

import numpy as np
import pytest

from priorhull_engine.priors.alpha_factors import mean_share
from tests.conftest import command
from tests.models import assert_within, bounds, compiled, known_values, tally

COUNTS, SPECIFIED = np.array([35, 1, 0, 0]), [0.95, 0.03, 0.015, 0.005]
RANGES = [[0.95, 1], [0, 0.03], [0, 0.015], [0, 0.005]]


def trains(alpha, counts=COUNTS, **more):
    group = {"members": [f"T{k}" for k in range(len(counts))], "alpha": alpha, **more}
    return {
        "model": {"groups": {"G": group}},
        "data": [{"group": "G", "counts": dict(enumerate(counts, 1))}],
    }


@pytest.mark.parametrize(
    ("s", "t", "printed"),
    [
        ([2, 2], RANGES, [[0.971, 0.974], [0.026, 0.028], [0, 0.0007], [0, 0.0002]]),  # Eq. 22
        (
            [1, 10],
            SPECIFIED,
            [[0.967, 0.972], [0.0278, 0.0283], [0.00041, 0.00326], [0.00014, 0.00109]],
        ),  # Eq. 23
        (
            [1, 10],
            RANGES,
            [[0.967, 0.978], [0.0217, 0.0283], [0, 0.00326], [0, 0.00109]],
        ),  # Eq. 24, mended
    ],
)
def test_eqs_19_to_24(s, t, printed):
    found = bounds(trains({"s": s, "t": dict(enumerate(t, 1))}))
    for j, (n, ends, shown) in enumerate(zip(COUNTS, t, printed, strict=True), 1):
        means = [(n + each * end) / (36 + each) for each in s for end in np.ravel(ends)]
        assert found[f"alpha(G,{j})"]["mean"] == pytest.approx([min(means), max(means)])
        for value, text in zip(found[f"alpha(G,{j})"]["mean"], shown, strict=True):
            assert abs(value - text) <= 10.0 ** -len(f"{text:.5f}".rstrip("0").partition(".")[2])


@pytest.mark.parametrize("v", [(0.1, 0.2), (0.3, 0.9), (1, 2)])
def test_eqs_25_and_26(v):
    experiment = {
        "model": {"nodes": {"X": {"rate": {"u": [3, 8], "v": v}}}},
        "data": [{"node": "X", "failures": 14, "exposure": 24}],
    }
    means = [(14 + u * end) / (24 + u) for u in (3, 8) for end in v]
    assert bounds(experiment)["rate(X)"]["mean"] == pytest.approx([min(means), max(means)])


def taylor(shapes, j, order):
    """E[g_j] for a pair to this order, and the bound on its error (Eqs. 36 to 47)."""
    own, second, total = shapes[j - 1], shapes[1] + (j == 2), sum(shapes)
    terms = [
        j * own / total * math.prod((second + k) / (total + 1 + k) for k in range(p))
        for p in range(order + 2)
    ]
    return sum((-1) ** p * term for p, term in enumerate(terms[:-1])), terms[-1]


@pytest.mark.parametrize(
    ("j", "printed", "error"), [(2, [0.360, 0.410], 0.006), (1, [0.595, 0.643], 0.003)]
)
def test_the_taylor_values_bracket_the_exact_means(j, printed, error):
    corners = [(8 + s * (1 - t), 3 + s * t) for s in (1, 4) for t in (0.1, 0.2)]
    for shapes, order in itertools.product(corners, (1, 2, 3, 4)):
        value, bound = taylor(shapes, j, order)
        assert 0 <= (-1) ** order * (value - mean_share(np.array(shapes), j)) <= bound
    values, errors = zip(*(taylor(shapes, j, 4) for shapes in corners), strict=True)
    assert [min(values), max(values), max(errors)] == pytest.approx([*printed, error], abs=1e-3)
    found = bounds("power_lines")
    shares = np.divide(found[f"q(lines,{j})"]["mean"], found["rate(lines)"]["mean"])
    # Nothing is sampled. What remains is the resolution of the search.
    assert found[f"q(lines,{j})"]["error"]["mean"] == pytest.approx(
        1e-5 * np.array(found[f"q(lines,{j})"]["mean"])
    )
    assert ([min(values), max(values)] - shares >= 0).all()
    assert ([min(values), max(values)] - shares <= max(errors)).all()


@pytest.mark.parametrize("scale", [0.01, 1, 1e4])
def test_exact_means_for_a_group_of_eight(scale):
    shapes = scale * np.array([5, 1, 0.5, 0.2, 0.1, 0.1, 0.05, 0.3])
    weighted = np.random.default_rng(0).dirichlet(shapes, 200_000) * np.arange(1, 9)
    shares = weighted / weighted.sum(axis=1, keepdims=True)
    exact = np.array([mean_share(shapes, j) for j in range(1, 9)])
    assert exact.sum() == pytest.approx(1, rel=1e-9)
    assert (np.abs(shares.mean(axis=0) - exact) < 4.5 * shares.std(axis=0) / 200_000**0.5).all()


def test_the_constrained_and_jeffreys_priors():
    assert known_values(trains({"constrained": dict(enumerate(SPECIFIED, 1))}))[
        "alpha(G,2)"
    ] == pytest.approx(1.3 / 46)
    assert known_values(trains("jeffreys"))["alpha(G,3)"] == pytest.approx(0.5 / 38)


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("total", [{"p": 0.1}, {"rate": 0.05, "mission_time": 2}])
def test_eight_members_in_a_gate(staggered, total):
    alpha = np.array([0.8, 0.1, 0.04, 0.02, 0.01, 0.01, 0.01, 0.01])
    testing = "staggered" if staggered else "simultaneous"
    experiment = trains({"p": dict(enumerate(alpha, 1))}, [0] * 8, testing=testing, **total)
    experiment["model"]["nodes"] = {"All": {"gate": "and", "inputs": [f"T{k}" for k in range(8)]}}
    weighted = alpha if staggered else alpha * np.arange(1, 9) / (alpha @ np.arange(1, 9))
    q = [0.1 * weighted[j] / math.comb(7, j) for j in range(8)]
    spared = [1 - each if "p" in total else math.exp(-each) for each in q]
    # Inclusion and exclusion over the m members that no event touches.
    untouched = [
        math.prod(spared[j - 1] ** (math.comb(8, j) - math.comb(8 - m, j)) for j in range(1, 9))
        for m in range(9)
    ]
    expected = sum((-1) ** m * math.comb(8, m) * untouched[m] for m in range(9))
    assert known_values(experiment)["P(All=failed)"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.long
def test_the_cooling_system_agrees_with_a_simulation_of_its_events():
    """At each corner, parameters are weighted by the tests, and one demand is played out."""
    rng, count, means, ends = np.random.default_rng(0), 60_000, [], []
    sets = [list(each) for size in (1, 2, 3) for each in itertools.combinations(range(3), size)]
    patterns = np.array(list(itertools.product([0, 1], repeat=7)))
    hit = np.array([[member in each for member in range(3)] for each in sets])
    lost = ((patterns @ hit) > 0).sum(axis=1) >= 2
    for s, worse in itertools.product((2, 10), (False, True)):
        t = np.array([0.9, 0.07, 0.03] if worse else [0.98, 0.015, 0.005])
        pump_t, valve_t = (0.08, 0.02) if worse else (0.01, 0.001)
        alpha = rng.dirichlet(s * t + [17, 2, 0], count) * [1, 2, 3]
        total = rng.beta(
            10 * pump_t + 0.5, 10 - 10 * pump_t + 30, count
        )  # wider than the posterior
        valve = rng.beta(10 * valve_t + 1, 10 - 10 * valve_t + 149, count)
        q = (alpha / alpha.sum(axis=1, keepdims=True) / [1, 2, 1] * total[:, None])[
            :, [len(each) - 1 for each in sets]
        ]
        logs = np.log(q + 1e-300) @ patterns.T + np.log1p(-q) @ (1 - patterns.T)
        system = 1 - (1 - np.exp(logs) @ lost) * (1 - valve)
        pump = 1 - np.prod(1 - q[:, hit[:, 0]], axis=1)
        weights = (
            pump**4
            * (1 - pump) ** 86
            * system
            * (1 - system) ** 59
            / total**0.5
            / (1 - total) ** 30
        )
        order, weights = np.argsort(system), weights / weights.sum()
        played = ((rng.random(q.shape) < q) @ hit).sum(axis=1) >= 2
        played |= rng.random(count) < valve
        assert weights @ played == pytest.approx(
            weights @ system, abs=4.5 * np.sqrt(weights**2 @ system)
        )
        means.append(weights @ system)
        ends += np.interp([0.05, 0.95], weights[order].cumsum(), system[order]).tolist()
    found = bounds("cooling_system")["P(Cooling=failed)"]
    assert_within(found, "mean", [min(means), max(means)], slack=2e-4)
    assert_within(found, "interval", [min(ends), max(ends)], slack=np.array([1.5e-4, 7e-4]))


def test_check_says_what_s_and_u_mean():
    said = command("check", "four_trains_rates").out
    assert "10 single failures would halve the upper chance of a multiple one" in said
    assert "1 multiple failure would halve the lower chance of a single one" in said
    assert "an exposure of 50000 without a failure would halve the upper mean rate" in said


SPREAD = {"s": [2, 10], "t": {1: [0.5, 0.9], 2: [0.05, 0.3], 3: [0.05, 0.2]}}
CHANCE, RATE = {"prior": {"s": 2, "t": [0.1, 0.6]}}, {"rate": {"u": 2, "v": 1}, "mission_time": 1}


@pytest.mark.parametrize("total", [CHANCE, RATE])
@pytest.mark.parametrize(
    "factors",
    [
        {"alpha": SPREAD},
        {"alpha": SPREAD, "testing": "staggered"},
        {"beta": {"s": 2, "t": [0.1, 0.5]}},
    ],
)
def test_the_twins_of_a_tested_member_have_its_chances(factors, total):
    group = {"members": ["A", "B", "C"], **factors, **total}
    plan = compiled({"model": {"groups": {"G": group}}, "data": [tally("B", 1, 5)]}).plan
    problem = plan.problem
    blocks = problem.laid_out()
    rng = np.random.default_rng(0)
    x = np.hstack([block.draw(problem.priors.centre[at], 50, rng) for block, at, _ in blocks])
    assert len(problem.twins) == 2
    for pair in problem.twins.items():
        chance, twin = problem.tape.program(pair, problem.inputs)(problem.values(x)).T
        assert twin == pytest.approx(chance, rel=1e-12)
