import copy

import numpy as np
import pytest
from scipy import stats

from priorhull.findings.bounds import numbers, solved
from priorhull_engine.bounds import anchors
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.exact.monotone import outer_bounds
from priorhull_engine.bounds.plan import ANCHOR
from priorhull_engine.bounds.scan.scanner import FEWEST_ESS, Scanner
from priorhull_engine.bounds.study import InMemory, find_bounds
from tests import oracle
from tests.models import assert_within, bounds, compiled, pair, tally

pytestmark = pytest.mark.slow


def random_experiment(seed, monotone=False):
    rng = np.random.default_rng(seed)
    nodes = oracle.random_network(rng, ["failed", "working"], 3, 3, tables=False, monotone=monotone)
    roots = [f"N{k}" for k in range(3)]
    truth = oracle.gauss_means(nodes, dict.fromkeys(roots, (1, 2)), [])
    data = [
        tally(name, int(rng.binomial(7, min(truth[name], 1))), 7) for name in ("N0", "N4", "N5")
    ]
    sets = {
        n: {"prior": {"s": [1, 5] if n == "N0" else 3, "t": sorted(rng.uniform(0.02, 0.98, 2))}}
        for n in roots
    }
    return {"model": {"nodes": nodes | sets}, "data": data}, nodes


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_the_search_is_never_narrower_than_a_dense_grid(seed):
    experiment, _ = random_experiment(seed)
    dense = bounds(experiment, "grid.levels=9", "grid.refine=false", "seed=1")
    analysis = compiled(experiment)
    analysis.plan.grid = analysis.plan.problem.priors.grid(1)  # as in a model too large for a grid
    envelope = solved(analysis)
    for name, grid in dense.items():
        found = numbers(analysis, envelope, name)
        for key in ("mean", "interval"):
            margin = 4.5 * np.hypot(found["error"][key], grid["error"][key]) + 1e-12
            assert (np.subtract(found[key], grid[key]) * [1, -1] <= margin).all(), (name, key)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_on_means_match_brute_force_inside_the_outer_bounds(seed):
    experiment, nodes = random_experiment(seed, monotone=True)
    analysis, found = compiled(experiment, "grid.levels=4"), bounds(experiment)
    points = analysis.plan.grid.points(np.arange(analysis.plan.grid.size)).reshape(-1, 3, 3)
    shapes = ({f"N{k}": h[k, 0] * h[k, 1:] for k in range(3)} for h in points)
    exact = [oracle.gauss_means(nodes, each, experiment["data"], order=12) for each in shapes]
    for node in nodes:
        name, means = f"P({node}=failed)", [each[node] for each in exact]
        assert_within(found[name], "mean", [min(means), max(means)], slack=5e-4)
        low, high = outer_bounds(analysis.plan.questions, analysis.question[name])
        assert low - 1e-12 <= min(means) <= max(means) <= high + 1e-12


def series_system(seed):
    """Too many parts for a grid of corners, each with an interval of s."""
    rng, nodes, data, choices = np.random.default_rng(seed), {}, [], []
    for k in range(rng.integers(5, 8)):
        s, t = [1, int(rng.choice([10, 50]))], np.sort(rng.uniform(0.01, 0.2, 2)).tolist()
        trials = int(rng.integers(0, 15))
        failures = int(rng.binomial(trials, 0.08))
        nodes[f"N{k}"] = {"prior": {"s": s, "t": t}}
        data.append(tally(f"N{k}", failures, trials))
        choices.append([(e * m + failures, e * (1 - m) + trials - failures) for e in s for m in t])
    system = int(rng.integers(0, 5)), int(rng.integers(5, 25))
    experiment = {
        "model": {"nodes": nodes | {"Top": {"gate": "or", "inputs": list(nodes)}}},
        "data": [*data, tally("Top", *system)],
        "outputs": {"quantities": ["P(Top=failed)", "P(N0=failed)"]},
    }
    return experiment, oracle.series_bounds(choices, *system)


def test_without_a_grid_the_search_reaches_the_best_mix_of_weak_and_strong_priors():
    experiment, exact = series_system(1)  # gradients alone stop 6% short here
    found = bounds(experiment)
    for name, ends in zip(experiment["outputs"]["quantities"], exact, strict=True):
        assert_within(found[name], "mean", ends, slack=1e-9)


def test_a_rare_second_state_gets_a_search_of_its_own():
    for t, mirror in ((0.5, True), (0.999, False)):
        part = {"prior": {"s": [1, 2], "t": t}}
        asked = {"quantities": ["P(C=failed)", "P(C=working)"]}
        analysis = compiled(pair(part, part, [], "or", outputs=asked))
        assert analysis.plan.questions.asked[analysis.question["P(C=working)"]].mirror == mirror


def test_an_extreme_between_the_corners_is_found():
    corners = bounds("parallel_dependent", "grid.levels=2", "grid.refine=false")["P(C=failed)"]
    assert_within(corners, "mean", [0.056, 0.17742], slack=5e-4)
    assert_within(
        bounds("parallel_dependent", "grid.levels=2")["P(C=failed)"],
        "mean",
        [0.02153, 0.17742],
        slack=1e-4,
    )


def test_an_extreme_in_a_limit_at_an_edge_is_found():
    """A fails always, or B does, according to which t reaches 1 faster."""
    found = bounds("parallel_system_tests_only", "grid.levels=2")
    assert_within(found["P(A=failed)"], "mean", [12 / 62, 1], slack=1e-6)


def test_an_interval_end_may_be_extreme_at_an_inner_s():
    prior = {"s": [1, 300], "t": 0.3}
    found = bounds({"model": {"nodes": {"A": {"prior": prior}}}, "data": [tally("A", 1, 5)]})
    s = np.geomspace(1, 300, 20_000)
    ends = stats.beta.ppf([[0.05], [0.95]], 0.3 * s + 1, 0.7 * s + 4)
    assert found["P(A=failed)"]["interval"] == pytest.approx(
        [ends[0].min(), ends[1].max()], rel=1e-6
    )
    found = bounds({"model": {"nodes": {"A": {"prior": prior}}}, "data": [tally("A", 3, 20)]})
    highs = stats.beta.ppf(0.95, 0.3 * s + 3, 0.7 * s + 17)
    assert 0 < highs.argmax() < len(s) - 1
    assert found["P(A=failed)"]["interval"][1] == pytest.approx(highs.max(), rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_a_wider_set_never_narrows_a_bound_and_order_changes_nothing(seed):
    experiment, _ = random_experiment(seed)
    wider = copy.deepcopy(experiment)
    wider["model"]["nodes"]["N1"]["prior"] = {"s": [1, 3]}
    turned = {
        "model": {"nodes": dict(reversed(experiment["model"]["nodes"].items()))},
        "data": experiment["data"][::-1],
    }
    first, wide, other = map(bounds, (experiment, wider, turned))
    for name, found in first.items():
        for key in ("mean", "interval"):
            own = 4.5 * np.array(found["error"][key]) + 1e-12
            assert (
                np.subtract(wide[name][key], found[key]) * [1, -1]
                <= own + 4.5 * np.array(wide[name]["error"][key])
            ).all()
            assert_within(other[name], key, found[key], slack=own)


WIDE = pair(
    {"prior": {"s": 150, "t": [0.05, 0.9]}},
    {"prior": {"s": 4, "t": [0.3, 0.6]}},
    [tally("C", 4, 12)],
)


def test_a_set_too_wide_for_one_anchor_is_noticed_and_mended():
    plan = compiled(WIDE, "grid.levels=15").plan
    rows, points = range(plan.grid.size), plan.grid.points(np.arange(plan.grid.size))
    exact = np.array([oracle.ParallelPair(150 * h[1:3], 4 * h[4:], 4, 8).mean("A") for h in points])
    lone = Scanner(plan, [plan.run(plan.problem.priors.centre, ANCHOR)[0]])
    values = plan.questions.values(lone.pool.x)[:, :1]
    assert np.abs(lone.pool.means(plan.grid, np.array(rows), values)[0][:, 0] - exact).max() > 0.15
    assert len(lone.weak_points(4)) == 4
    assert (lone.scan(rows).ess == 0).mean() > 0.5

    runner = InMemory(plan)
    find_bounds(plan, runner)
    mended = Scanner(plan, runner.anchors).scan(rows)
    assert 3 < len(runner.anchors) <= anchors.MOST_ANCHORS
    assert (mended.ess >= FEWEST_ESS).mean() > 0.95
    assert np.abs(mended.means[:, 0] - exact).max() < 4.5 * 0.04 / FEWEST_ESS**0.5


def test_the_error_allows_for_the_largest_of_many_equal_estimates():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(300):
        values = rng.standard_normal((30, 1))
        envelope = Envelope.of(np.zeros((30, 1)), values, np.ones((30, 1)), np.zeros((30, 1, 1)))
        missed += envelope.bounds(0)[1] > 2 * envelope.error(0, 1)
    assert missed < 30  # with one estimate's own error it would be half


def test_a_strength_that_starts_at_0_is_searched_on_every_scale():
    nodes = {"A": {"prior": {"s": [0, 1000], "t": 0.6}}, "R": {"rate": {"u": [0, 1e6], "v": 1}}}
    found = bounds({"model": {"nodes": nodes}, "data": [tally("A", 1, 3)]})
    s = np.geomspace(1e-3, 1e3, 20_000)
    assert found["P(A=failed)"]["interval"][1] == pytest.approx(
        stats.beta.ppf(0.95, 0.6 * s + 1, 0.4 * s + 2).max()
    )
    assert found["rate(R)"]["interval"][1] == pytest.approx((stats.gamma.ppf(0.95, s) / s).max())
