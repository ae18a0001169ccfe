"""The method of cells, against single priors whose posteriors come from plain quadrature."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from priorhull_engine.bounds.outer.cells.coordinates import LogOddsOfBeta, LogOfGamma, OfNormal
from priorhull_engine.bounds.outer.cells.prior_grids import masses
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.methods.by_cells import Cells
from priorhull_engine.bounds.outer.protocol import Request, Shared
from priorhull_engine.bounds.outer.work import Work
from tests.differential.comparison import solve
from tests.models import compiled, pair, tally

TOP = "P(C=failed)"
QUADRATURE = 0.01  # the relative error that the reference may have in a tail, which has a jump

# A coordinate from two parameters in which its own are linear, its law, and the value at y.
FAMILIES = {
    "gamma": (LogOfGamma, lambda a, b: stats.gamma(a, scale=1 / b), np.exp),
    "beta": (lambda a, c: LogOddsOfBeta(a, a + c), stats.beta, special.expit),
    "normal": (OfNormal, lambda a, b: stats.norm(a / b, b**-0.5), lambda y: y),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("cells", [4, 60])
def test_every_prior_has_masses_between_those_of_its_corners(family, cells):
    """Up to one factor. The upper masses alone would not do, nor would the corners' own."""
    make, law, value = FAMILIES[family]
    rng, closer = np.random.default_rng(0), []
    for _ in range(30):
        ends = rng.uniform(0.3, 3, (2, 1)) * np.array([[1, rng.uniform(1, 2)] for _ in "ab"])
        coordinate = make(*np.meshgrid(*ends, indexing="ij"))
        edges = np.concatenate([[-np.inf], np.linspace(-4, 1.5, cells - 1), [np.inf]])
        with np.errstate(all="ignore"):
            low, high = masses([coordinate], [edges])
        first, second = rng.dirichlet([1, 1], 2)
        weights = np.outer(first, second).ravel()
        true = -np.diff(law(first @ ends[0], second @ ends[1]).sf(value(edges)))
        shown = true > 1e-8  # smaller differences have lost digits
        least, most = ((weights @ side)[shown] / true[shown] for side in (low, high))
        assert least.max() <= most.min() * (1 + 1e-7)
        closer.append(most.max() > 1.01 * most.min())
    assert any(closer)


def rate(u, v, failures=0.0, exposure=0.0):
    """Values, and their weights under a Gamma. The first stands for all that are smaller."""
    law = stats.gamma(u * v + failures, scale=1 / (u + exposure))
    return on_a_grid(law, np.geomspace(1e-9, 1, 700))


def chance(a, b, points=700):
    return on_a_grid(stats.beta(a, b), special.expit(np.linspace(-14, 4, points)))


def on_a_grid(law, edges):
    values = np.append(0, np.sqrt(edges[:-1] * edges[1:]))
    return values, np.append(law.cdf(edges[0]), -np.diff(law.sf(edges)))


def crossed(*unknowns):
    values, weights = (np.meshgrid(*side, sparse=True) for side in zip(*unknowns, strict=True))
    return values, np.prod(np.broadcast_arrays(*weights), axis=0)


def spread(*ranges):
    """The corners, and priors inside that are log-uniform."""
    inside = np.exp(np.random.default_rng(1).uniform(*np.log(ranges).T, (6, len(ranges))))
    return [*itertools.product(*ranges), *inside]


def in_conflict(unit=1.0):
    first = {"rate": {"u": [2000 * unit, 20000 * unit], "v": [1e-4 / unit, 5e-4 / unit]}}
    experiment = pair(first, {"prior": {"s": 300, "t": [0.002, 0.01]}}, [tally("C", 12, 30)], "or")
    experiment["model"]["mission_time"] = 10 * unit

    def posteriors():
        for u, v, t in spread((2000, 20000), (1e-4, 5e-4), (0.002, 0.01)):
            (x, p), weights = crossed(rate(u, v), chance(300 * t, 300 - 300 * t))
            f = 1 - np.exp(-10 * x) * (1 - p)
            yield f, weights * f**12 * (1 - f) ** 18

    return experiment, TOP, posteriors


def weak_rate():
    """Its highest quantile is at a strength inside the range."""
    first = {"rate": {"u": [8, 800], "v": 0.004}}
    experiment = pair(first, {"p": 0.01}, [tally("C", 1, 3)], "or")
    experiment["model"]["mission_time"] = 0.01

    def posteriors():
        for u in np.geomspace(8, 800, 40):
            x, weights = on_a_grid(stats.gamma(u * 0.004, scale=1 / u), np.geomspace(1e-9, 9, 9000))
            f = 1 - 0.99 * np.exp(-0.01 * x)
            yield x, weights * f * (1 - f) ** 2

    return experiment | {"outputs": {"quantities": ["rate(A)"]}}, "rate(A)", posteriors


def handbook():
    first = {"prior": {"lognormal": {"median": [1e-3, 5e-3], "error_factor": 10}}}
    second = {"prior": {"lognormal": {"median": [3e-3, 1e-2], "error_factor": 3}}}

    def posteriors():
        for medians in spread((1e-3, 5e-3), (3e-3, 1e-2)):
            sigmas = np.log([10, 3]) / stats.norm.ppf(0.95)
            laws = (stats.lognorm(sd, scale=m) for sd, m in zip(sigmas, medians, strict=True))
            (a, b), weights = crossed(*(on_a_grid(law, np.geomspace(1e-7, 1, 700)) for law in laws))
            f = a + b - a * b
            yield f, weights * f**4 * (1 - f) ** 36

    return pair(first, second, [tally("C", 4, 40)], "or"), TOP, posteriors


def three_in_a_group():
    alpha = {"s": [4, 10], "t": {1: [0.8, 0.92], 2: [0.05, 0.1], 3: [0.03, 0.1]}}
    group = {"members": ["A", "B", "D"], "alpha": alpha, "prior": {"s": 30, "t": [0.04, 0.08]}}
    model = {"groups": {"G": group}, "nodes": {"C": {"gate": "and", "inputs": ["A", "B", "D"]}}}

    def posteriors():
        for s, t2, t3, t in spread((4, 10), (0.05, 0.1), (0.03, 0.1), (0.04, 0.08)):
            first, second = chance(s * t3, s - s * t3, 220), chance(s * t2, s * (1 - t2 - t3), 25)
            (a3, share, p), weights = crossed(first, second, chance(30 * t, 30 - 30 * t, 220))
            a2 = (1 - a3) * share
            q1, q2, q3 = (p * a / (1 + a2 + 2 * a3) for a in (1 - a2 - a3, a2, 3 * a3))
            by_pairs = 3 * q2**2 - 2 * q2**3 + 3 * q2 * (1 - q2) ** 2 * q1 + (1 - q2) ** 3 * q1**3
            f = q3 + (1 - q3) * by_pairs
            yield f, weights * f * (1 - f) ** 39

    return {"model": model, "data": [tally("C", 1, 40)]}, TOP, posteriors


def lifetimes():
    first = {"rate": {"u": [50, 400], "v": [0.005, 0.02]}, "shape": 2}
    data = [{"node": "C", "lifetimes": [3, 6, 8], "survived": [9]}]
    experiment = pair(first, {"rate": {"u": 60, "v": [0.04, 0.1]}}, data, "or")

    def posteriors():
        for u, v, mean in spread((50, 400), (0.005, 0.02), (0.04, 0.1)):
            (a, b), weights = crossed(rate(u, v), rate(60, mean))
            for age in (3, 6, 8):
                weights = weights * (2 * a * age + b)
            yield -np.expm1(-25 * a - 5 * b), weights * np.exp(-190 * a - 26 * b)

    return experiment | {"outputs": {"ages": [5]}}, f"{TOP}@5", posteriors


def bounder(experiment, name):
    analysis = compiled(experiment)
    shared, question = Shared(analysis.plan), analysis.question[name]
    method, centre = Cells(shared, question, Work()), analysis.plan.problem.priors.centre
    assert method.applies("mean")

    def bound(kind, sign, at, start, scale, level):
        goal = Goal(question, kind, sign, at, start, centre.tolist(), np.inf, scale / 100)
        with np.errstate(all="ignore"):
            return method.bound(goal, Request(shared.whole, centre, 0, level)).estimate.safe

    return bound


@pytest.mark.slow
@pytest.mark.parametrize("case", [in_conflict, weak_rate, handbook, three_in_a_group, lifetimes])
def test_no_single_prior_passes_a_bound_and_one_comes_close(case):
    experiment, name, posteriors = case()
    bound = bounder(experiment, name)
    laws = [(f.ravel(), weights.ravel() / weights.sum()) for f, weights in posteriors()]
    means = np.array([f @ weights for f, weights in laws])
    scale = means.max()

    def tail(sign, x):
        return max(weights[sign * f > x].sum() for f, weights in laws)

    for sign in (1.0, -1.0):
        start = (sign * means).max()
        coarse, fine = (bound("mean", sign, 0, start, scale, level) for level in (0, 1))
        assert start - 1e-3 * scale <= min(coarse, fine) <= start + 0.3 * scale
        quantile = bound("quantile", sign, 0.05, start, scale, 1)
        assert tail(sign, quantile) <= 0.05 * (1 + QUADRATURE)
        assert tail(sign, quantile - 0.3 * max(abs(quantile), scale)) > 0.05
        limit = sign * scale * 1.2**sign
        true = tail(sign, limit)
        chance_bound = bound("above", sign, limit, true, 0.5, 1)
        assert true * (1 - QUADRATURE) <= chance_bound <= tail(sign, limit - 0.3 * scale) + 0.02


@pytest.mark.slow
def test_the_unit_of_time_hardly_moves_a_bound():
    bounds = [
        bounder(*in_conflict(unit)[:2])("mean", 1.0, 0, 0.05, 0.05, 1) for unit in (1, 1e-40, 1e40)
    ]
    assert bounds == pytest.approx([bounds[0]] * 3, rel=0.01)


@pytest.mark.slow
@pytest.mark.long
def test_a_small_model_with_failed_tests_closes_by_computation():
    result = solve(in_conflict()[0], f"outputs.quantities=[{TOP}]", "sampler.ess=2000")
    bounds = result["quantities"][TOP]
    assert result["accurate"]
    assert bounds["outer"]["basis"] == "computation"
    assert bounds["gap"] < 0.1
