"""Each bound of the checker, against the thing that it bounds."""

import numpy as np
import pytest
from scipy import integrate, stats

import priorhull_check as check

MESH = np.array([0, *np.geomspace(1e-7, 0.5, 30), 0.7, 0.9, 0.999, 1])


@pytest.fixture(autouse=True)
def _limits_are_quiet():
    with np.errstate(all="ignore"):
        yield


def true_ramps(a, b, mesh=MESH):
    """The average of SciPy's P(Y > y) over each cell."""
    tail = stats.beta(a, b).sf
    return integrate.quad_vec(
        lambda u: tail(mesh[:-1] + u * np.diff(mesh)), 0, 1, epsabs=1e-12, limit=60
    )[0]


@pytest.mark.parametrize("a", [1e-6, 0.02, 0.5, 1, 7.3, 400, 3e4])
@pytest.mark.parametrize("b", [0.01, 1, 2.5, 300, 1e5])
def test_the_incomplete_beta_encloses_scipy_s_closely(a, b):
    law = stats.beta(a, b)
    z = np.append(MESH[1:-1], law.ppf([0.01, 0.4, 0.99]).clip(1e-9, 1 - 1e-9))
    kernel = law.pdf(z) * z * (1 - z)
    least, most = kernel * (1 - 1e-9), kernel * (1 + 1e-9) + check.TINY
    low, high = check.beta_tails(np.full(len(z), a), np.full(len(z), b), z, least, most)
    true = np.array([law.cdf(z), law.sf(z)])
    assert (low <= true * (1 + 1e-13)).all()
    assert (true <= high * (1 + 1e-13)).all()
    assert (high - low).max() < 1e-8


@pytest.mark.parametrize(("a", "b"), [(0.003, 40), (1, 1), (2.5, 0.4), (30, 900)])
def test_ramps_enclose_those_of_quadrature(a, b):
    low, high = check.beta_ramps(np.array([[a, b]], dtype=float), MESH)[:, 0]
    true = true_ramps(a, b)
    assert (low <= true + 1e-11).all()
    assert (true <= high + 1e-11).all()
    assert (high - low) @ np.diff(MESH) < 1e-6 * a / (a + b)


def test_a_shape_of_zero_is_a_limit_and_two_may_be_any():
    low, high = check.beta_ramps(np.array([[0.0, 2], [2, 0], [0, 0]]), MESH)
    assert [set(row) for row in (*low, *high)] == [{0}, {1}, {0}, {0}, {1}, {1}]


@pytest.mark.parametrize("t", [(0.05, 0.06, 0.07), (0.0, 0.02, 0.3), (0.1,)])
def test_boxes_enclose_the_priors_between_the_points_of_their_grid(t):
    """A cell of the grid has priors whose tails pass those of all its corners."""
    rng, s = np.random.default_rng(2), (3.0, 4.0)
    boxes = check.part_boxes(s, t, 0.0, 5.0, tuple(MESH))
    ramps = np.triu(np.ones((len(MESH) - 1, len(MESH))), 1)
    functions = np.vstack([ramps, -ramps, rng.normal(size=(200, len(ramps))) @ ramps])
    for strength, mean in rng.uniform((s[0], t[0]), (s[-1], t[-1]), (4, 2)):
        true = np.diff(functions) @ true_ramps(strength * mean, strength * (1 - mean) + 5)
        assert (true <= boxes.upper_means(functions).max(axis=0) + 1e-11).all()


@pytest.mark.parametrize("counts", [(0, 0), (1, 0), (0, 400), (1, 1), (2, 30), (50, 450), (9, 0)])
def test_a_weighted_function_lies_below_its_bound(counts):
    (d, m), function = counts, np.random.default_rng(3).normal(size=len(MESH))
    values, bend = check.likelihood(check.TreeNode(), MESH, 3, d, m)
    y = (MESH[:-1] + np.linspace(0, 1, 200)[:, None] * np.diff(MESH)).clip(0, 1)
    product = 3 * y**d * (1 - y) ** m * np.interp(y, MESH, function)
    assert (product <= np.interp(y, MESH, check.above_product(values, bend, function))).all()


@pytest.mark.parametrize("k", [1, 2])
def test_a_table_lies_above_the_function_of_a_pair(k):
    rng, x, y = np.random.default_rng(4), MESH[::2], MESH[[0, 20, 25, 28, 30, 32, -1]]
    function = rng.normal(size=len(MESH))
    table = check.pair_tables(k, [x, y], MESH)(function)
    for u, v in rng.random((100, 2)):
        at_x, at_y = x[:-1] + u * np.diff(x), y[:-1] + v * np.diff(y)
        both = np.outer(at_x, at_y)
        chances = both if k == 2 else np.add.outer(at_x, at_y) - both
        rows = (1 - u) * table[:-1] + u * table[1:]
        assert (
            np.interp(chances, MESH, function) <= (1 - v) * rows[:, :-1] + v * rows[:, 1:]
        ).all()


def test_a_vote_s_boxes_enclose_chances_that_lie_between_the_points_of_coarse_meshes():
    rng, coarse = np.random.default_rng(5), np.array([0, 0.1, 0.3, 0.6, 1])
    functions = rng.normal(size=(300, len(MESH)))
    for x, y, z in rng.random((5, 3)):
        ramps = [np.clip((p - coarse[:-1]) / np.diff(coarse), 0, 1)[None] for p in (x, y, z)]
        boxes = check.gate_boxes(2, [check.Boxes.between(coarse, r, r) for r in ramps], MESH)
        chance = x * y + y * z + x * z - 2 * x * y * z
        true = [np.interp(chance, MESH, function) for function in functions]
        assert (true <= boxes.upper_means(functions)[0]).all()
