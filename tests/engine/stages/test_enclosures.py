"""Each inequality of the method, against dense evaluation or quadrature."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from priorhull_engine.compile.instructions import FAIL
from priorhull_engine.compile.tape import ONE, Tape
from priorhull_engine.stages import steps
from priorhull_engine.stages.counted_lognormal import CountedLognormal
from priorhull_engine.stages.covers import cover
from priorhull_engine.stages.factors import above_product, likelihood
from priorhull_engine.stages.families import BetaFamily, GammaFamily, TreePart, beta_ramps
from priorhull_engine.stages.formulas import GateFormula
from priorhull_engine.stages.grids import GateGrid
from priorhull_engine.stages.laws import Laws, after_tests, of_gate
from priorhull_engine.stages.prior_grid import PriorGrid
from priorhull_engine.stages.tree import at_least

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the provers silence these
MESH = np.array([0, 1e-4, 0.003, 0.02, 0.05, 0.09, 0.16, 0.3, 0.55, 1])


def true_ramps(tail, mesh=MESH):
    cells = itertools.pairwise(mesh)
    return np.array([integrate.quad(tail, a, b, epsabs=1e-14)[0] / (b - a) for a, b in cells])


def exact(a, b):
    ramps = true_ramps(stats.beta(a, b).sf)[None]
    return Laws(MESH, ramps, ramps, np.zeros((1, len(MESH) - 2)), 0)


def beta_points(a, b, count):
    """Gauss-Jacobi nodes and weights would miss the kinks, so these are evenly spaced quantiles."""
    return stats.beta(a, b).ppf((np.arange(count) + 0.5) / count)


def wiggles(count, mesh=MESH):
    return np.random.default_rng(1).normal(size=(count, len(mesh)))


@pytest.mark.parametrize(("a", "b"), [(0.01, 30), (2.5, 40), (300, 2000), (5, 0.5)])
def test_ramps_are_the_averages_of_the_tail(a, b):
    ramps = beta_ramps(np.array([[a]]), np.array([[b]]), MESH)[0]
    assert ramps == pytest.approx(true_ramps(stats.beta(a, b).sf), rel=1e-6, abs=1e-13)


@pytest.mark.parametrize(("d", "m"), [(0, 0), (0, 60), (1, 0), (1, 1), (3, 37), (40, 2)])
def test_a_weighted_function_stays_below_its_line(d, m):
    y = np.unique(np.concatenate([np.linspace(0, 1, 4001), np.geomspace(1e-7, 0.02, 400)]))
    for function in wiggles(5):
        line = np.interp(y, MESH, above_product(likelihood(d, m, MESH), function))
        assert (y**d * (1 - y) ** m * np.interp(y, MESH, function) <= line + 1e-15).all()


def lies_in_a_mixture(ramps, low, high):
    limits = np.vstack([low.T, -high.T]), np.append(ramps, -ramps) + 1e-9
    ones = np.ones((1, len(low)))
    return optimize.linprog(0 * ones[0], *limits, A_eq=ones, b_eq=[1]).success


@pytest.mark.parametrize(
    ("s", "t"), [((1, 20), (0.01, 0.3)), ((0, 4), (0, 1)), ((50, 50), (0.02, 0.05))]
)
def test_every_beta_of_a_set_lies_in_a_mixture_of_the_boxes(s, t):
    corners = np.array([[[x * y, x * (1 - y) + 3] for y in t] for x in s], dtype=float)
    low, high = PriorGrid(TreePart(slice(0), BetaFamily(), corners, corners), 0.5).enclosures(MESH)
    for u, v in np.random.default_rng(0).random((6, 2)) ** 3:
        x, y = s[0] + u * (s[1] - s[0]), t[0] + v * (t[1] - t[0])
        assert lies_in_a_mixture(true_ramps(stats.beta(x * y, x * (1 - y) + 3).sf), low, high)
    assert not lies_in_a_mixture(true_ramps(stats.beta(400, 30).sf), low, high)


def test_staircases_enclose_the_ramps_of_a_rate():
    shapes = np.array([[0.4, 50.0]])
    part = TreePart(slice(0), GammaFamily(), shapes, shapes, lambda rate: -np.expm1(-3 * rate))
    with np.errstate(over="ignore"):
        (low,), (high,) = part.ramps(shapes, MESH)
    ramps = true_ramps(lambda y: stats.gamma(0.4, scale=1 / 50).sf(-np.log1p(-y) / 3))
    assert (low <= ramps).all()
    assert (ramps <= high).all()
    assert (high - low).max() < 0.03


@pytest.mark.parametrize(("failures", "exposure"), [(0, 1e4), (3, 500), (200, 1e4)])
def test_a_lognormal_rate_with_data_has_the_tails_of_quadrature(failures, exposure):
    family = CountedLognormal(np.log(1e-3), 1.4, failures, exposure, 2.0)

    def density(x):
        score, expected = (x - math.log(1e-3)) / 1.4 - 0.7, math.exp(x) * exposure
        poisson = failures * math.log(expected) - expected - math.lgamma(failures + 1)
        return math.exp(poisson - score**2 / 2)

    def beyond(x):
        return integrate.quad(density, x, 2, points=[-3.9], epsabs=0, epsrel=1e-11, limit=200)[0]

    x = np.log([1e-4, 5e-3, 0.0201])
    tails = family.above(np.array([[0.7]]), np.zeros((1, 1)), x)[0]
    assert tails == pytest.approx([beyond(value) / beyond(-30) for value in x], rel=1e-7)


@pytest.mark.parametrize(("k", "inputs"), [(1, 2), (2, 2), (2, 3)])
def test_a_gate_and_its_tests_bound_the_mean_of_any_function(k, inputs):
    shapes = [(2, 9), (1, 6), (3, 10)][:inputs]
    laws = of_gate(
        GateGrid(at_least(k, inputs), [MESH] * inputs, MESH), [exact(*e) for e in shapes]
    )
    x, y, *z = np.meshgrid(*(beta_points(*e, 90) for e in shapes), sparse=True)
    q = (x * y + z[0] * (x + y - 2 * x * y) if z else x * y if k == 2 else x + y - x * y).ravel()
    functions = wiggles(12)
    values = np.array([np.interp(q, MESH, function) for function in functions])
    assert (laws.upper_means(functions)[0] >= values.mean(axis=1) - 2e-3).all()
    if k == 1:
        tested = after_tests(laws, likelihood(0, 2, MESH), laws.low[0])
        weights = (1 - q) ** 2 / ((1 - q) ** 2).sum()
        assert (tested.upper_means(functions)[0] >= values @ weights - 2e-3).all()


def test_a_formula_stays_within_its_deviations():
    tape = Tape()
    pairs = [(tape.input(), tape.input()) for _ in range(2)]
    (x, x_rest), (y, y_rest) = pairs
    hazard = tape.mix(
        tape.ratio(x, tape.mix(ONE, ONE, x_rest, y_rest)), tape.constant(3), y, y_rest
    )
    formula = GateFormula(tape, tape.apply(FAIL, hazard), pairs)
    surface, deviations = formula.surface([MESH] * 2), formula.deviations([MESH] * 2)
    for i, j in np.ndindex(len(MESH) - 1, len(MESH) - 1):
        u, v = MESH[i : i + 2].mean(), MESH[j : j + 2].mean()
        true = -np.expm1(-3 * u / (1 + (1 - u) * (1 - v)) - v * (1 - v))
        cell = slice(i, i + 2), slice(j, j + 2)
        assert abs(true - surface[cell].mean()) <= deviations[cell].min()
    assert deviations[2, 2] < 1e-3


@pytest.mark.parametrize("k", [1, 2])
def test_a_step_back_lies_above_the_true_one_between_the_points(k):
    laws, plans = exact(1.5, 12), np.ascontiguousarray(wiggles(6).T)  # two states, three plans
    grid, moves = GateGrid(at_least(k, 2), [MESH, MESH], MESH), [(0, 0, 0, 9), (0, 1, 1, 8)]
    factors = [likelihood(d, m, MESH) for _, _, d, m in moves]
    states = (np.array([move[side] for move in moves]) for side in range(2))
    step = steps.Transition(
        MESH,
        grid.values,
        grid.cells,
        grid.along,
        *states,
        *map(np.array, zip(*factors, strict=True)),
    )
    earlier = steps.backwards(step, plans, 3, MESH, laws.low, laws.high, laws.gaps)[:, 0]
    x, y = np.linspace(0, 1, 301)[:, None] ** 2, beta_points(1.5, 12, 2000)
    z = x * y if k == 2 else x + y - x * y
    for plan in range(3):
        terms = (
            y**d * (1 - y) ** m * np.interp(z, MESH, plans[:, 3 * j + plan]) for _, j, d, m in moves
        )
        assert (sum(terms).mean(axis=1) <= np.interp(x[:, 0], MESH, earlier[:, plan]) + 1e-4).all()


def test_each_of_many_vectors_lies_below_its_mixture_of_the_few():
    rng = np.random.default_rng(0)
    vectors = rng.random((200, 3)) ** 2 @ rng.normal(size=(3, 40)) + 0.01 * rng.normal(
        size=(200, 40)
    )
    weights, few = cover(vectors, vectors, 0.01 + rng.random(200), 7, 9, 0.0)
    assert len(few) == 9
    assert (weights >= 0).all()
    assert weights.sum(axis=1) == pytest.approx(1)
    assert (vectors <= weights @ few + 1e-12).all()
