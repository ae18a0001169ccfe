"""The draws and functions that run in vector registers, against SciPy and NumPy."""

import re

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from priorhull_engine.compile import lanes
from priorhull_engine.priors import betas, many_gammas

COUNT = 400_000


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (2, 198),
        (1, 1),
        (0.5, 0.5),
        (0.02, 60),
        (1.01, 0.3),
        (30, 1e7),
        (9e7, 9e7),
        (3e9, 2e12),
        (0.5, 1e200),
    ],
)
@pytest.mark.slow
def test_the_draws_follow_the_beta(a, b):
    x = betas.log_betas(float(a), float(b), COUNT, np.random.default_rng(1))
    p = np.exp(x[:, 0])
    levels = special.gammainc(a, p * b) if b > 1e100 else special.betainc(a, b, p)
    assert stats.kstest(levels, "uniform").pvalue > 1e-4
    for tail in (levels < 1e-3, levels > 1 - 1e-3):
        assert stats.binomtest(int(tail.sum()), COUNT, 1e-3).pvalue > 1e-4
    for lag in (1, lanes.LANES - 2, lanes.LANES):
        assert abs(np.corrcoef(levels[lag:], levels[:-lag])[0, 1]) < 4.5 / COUNT**0.5
    assert abs(np.exp(x).sum(axis=1) - 1).max() < 1e-14


def test_gammas_of_many_shapes_each_follow_their_own():
    shapes = np.array([0.02, 0.5, 1, 1.01, 3, 60, 9e7, 3e12])
    x = many_gammas.log_gammas(np.tile(shapes, (COUNT, 1)), np.random.default_rng(1))
    levels = special.gammainc(shapes, np.exp(x))
    for own in levels.T:
        assert stats.kstest(own, "uniform").pvalue > 1e-4
        for tail in (own < 1e-3, own > 1 - 1e-3):
            assert stats.binomtest(int(tail.sum()), COUNT, 1e-3).pvalue > 1e-4
    beside_earlier = np.corrcoef(np.hstack([levels[8:], levels[:-8]]).T)  # lanes come in 64s
    assert np.abs(beside_earlier - np.eye(16)).max() < 4.5 / COUNT**0.5


@pytest.mark.parametrize("width", [3, 700])
def test_each_draw_of_a_dirichlet_may_have_its_own_shapes(width):
    shapes = np.random.default_rng(0).uniform(0.2, 5, (3001, width))
    p = np.exp(many_gammas.log_dirichlet(shapes, len(shapes), np.random.default_rng(1)))
    assert abs(p.sum(axis=1) - 1).max() < 1e-13
    levels = special.betainc(shapes, shapes.sum(axis=1, keepdims=True) - shapes, p)
    assert min(stats.kstest(levels[:, k], "uniform").pvalue for k in (0, 1, -1)) > 1e-4
    assert stats.kstest(levels[::-1, 0] ** 1.2, "uniform").pvalue < 1e-4


def test_vanishing_shapes_keep_their_logarithms():
    x = betas.log_betas(1e-60, 3e-60, COUNT, np.random.default_rng(2))
    assert stats.binomtest(int((x[:, 0] == 0).sum()), COUNT, 0.25).pvalue > 1e-4
    assert stats.kstest(-1e-60 * x[x[:, 1] == 0, 0], "expon").pvalue > 1e-4


def test_the_functions_are_right_to_a_few_last_places():
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [
            rng.uniform(-760, 709, 10**5),
            rng.normal(0, 1, 10**5),
            [0, -np.inf, np.inf, np.nan, -1e60],
        ]
    )
    found = np.empty(len(x))
    lanes.exponentials(x, found)
    np.testing.assert_allclose(found, np.exp(x), rtol=7e-16, atol=1e-323)
    for y in np.exp([*rng.uniform(-700, 700, 500), *rng.normal(0, 1e-6, 500), 0]):
        assert lanes.log(y) == pytest.approx(np.log(y), rel=7e-16, abs=0)
    for u in rng.random(500):
        assert complex(*lanes.on_circle(u)) == pytest.approx(
            np.exp(2j * np.pi * (u - 0.5)), abs=3e-15
        )


@pytest.mark.slow
@pytest.mark.long
def test_the_assembly_uses_vector_registers():
    again = njit(error_model="numpy")(betas.fill_betas.py_func)  # a cached one shows no assembly
    again(2.0, 3.0, np.ones((4, lanes.LANES), np.uint64), np.empty((0, 2)))
    code = again.inspect_asm(again.signatures[0])
    assert re.search(r"sqrtpd|fsqrt\S*\s+v\d", code)
    assert len(re.findall(r"divpd|fdiv\S*\s+v\d", code)) >= 5  # one for each logarithm
