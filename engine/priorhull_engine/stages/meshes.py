"""Where the points of a mesh on [0, 1] go. That decides how tight a bound is, never if it holds.

Linear interpolation errs by the square of the spacing. Under a density p, the mean error is then
least if the points have a density like p^(1/3). Each branch's p is guessed as a few Betas.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property, reduce

import numpy as np
from scipy.special import expit, logit

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.stages.factors import Factor, likelihood, log_likelihood
from priorhull_engine.stages.families import COARSE_MESH, TreePart, beta_ramps
from priorhull_engine.stages.formulas import GateFormula
from priorhull_engine.stages.grids import GateGrid, masses_of
from priorhull_engine.stages.tree import Tree, chance_of
from priorhull_engine.tolerances import SMALLEST

# Densities of points are tabulated over these log-odds. Past the last, 1 - y has too few digits.
_LEAST_ODDS, _MOST_ODDS, _TABLE_POINTS = -600.0, 20.0, 1500
_BELOW_THE_MEAN = 7.0  # in log-odds. A mesh starts where a cell moves a mean by a thousandth
_AROUND_A_MEAN = np.array([-4, -2.5, -1.5, -0.8, -0.3, 0, 0.3, 0.8, 1.5, 2.5, 4])  # in log-odds
_LEAST_STRENGTH = 0.1  # of a guessed Beta. A weaker one has the same points: near 0 and near 1
_LEAST_SPREAD = 0.02  # of a guessed Beta, as a share of its mean, so that the table resolves it
# Points for each unit of log-odds: far below the mean, and above it, where k failures of the gates
# overhead make what follows grow like y^k.
_SPARSE, _DENSE, _FOR_A_FAILURE = 0.8, 1.5, 0.35
_MOST_FOR_FAILURES = 2.0  # times the size that was asked for
# A point answers for both of its cells. So those at a known chance are only this share of it wide.
_BESIDE_A_KNOWN = 1e-4
_EVEN_SHARE = 0.55  # of the points of a mesh that holds a growing sum
_TAIL_POINTS, _FEWEST_POINTS = 24, 5  # about what the tails add to a mesh; what any mesh has


def _beta_moments(a: Floats, b: Floats) -> Floats:
    """E[Y] and E[Y^2], [moment, corner]."""
    return np.array([a / (a + b), a / (a + b) * (a + 1) / (a + b + 1)])


def _part_moments(part: TreePart) -> Floats:
    shapes = part.corners.reshape(-1, 2)
    if part.chance is None:
        return _beta_moments(*(shapes.T + SMALLEST))
    ramps = part.about_its_ramps(shapes, COARSE_MESH)
    return np.array([ramps @ np.diff(COARSE_MESH), ramps @ np.diff(COARSE_MESH**2)])


def _gate_moments(fails: Flags, inputs: list[Floats]) -> Floats:
    """E[Q^2] is the chance that the gate fails in each of two tests."""
    squares = []
    for corner in range(inputs[0].shape[1]):
        second_test = fails * 1.0
        for mean, square in (moments[:, corner] for moments in inputs):
            both_tests = [[1 - 2 * mean + square, mean - square], [mean - square, square]]
            second_test = np.tensordot(second_test, both_tests, (0, 0))
        squares.append(second_test[fails].sum())
    return np.array(
        [chance_of(fails, [mean for mean, _ in inputs]) * np.ones(len(squares)), squares]
    )


def _formula_moments(formula: GateFormula, inputs: list[Floats]) -> Floats:
    """From the shapes of Betas like its inputs, each shared on a few points about its mean."""
    meshes = []
    laws = []
    for a, b in inputs:
        odds = logit(np.max(a / (a + b))) + _AROUND_A_MEAN
        meshes.append(np.unique([0, *expit(odds.clip(_LEAST_ODDS, _MOST_ODDS)), 1]))
        laws.append(masses_of(beta_ramps(a[:, None], b[:, None], meshes[-1])))
    values = formula.values(meshes)
    weights = np.array([reduce(np.multiply.outer, corner) for corner in zip(*laws, strict=True)])
    return np.array([np.tensordot(weights, values**k, values.ndim) for k in (1, 2)])


def _fitted(moments: Floats) -> Floats:
    """The shapes [(a, b), corner] of Betas with these moments."""
    mean = moments[0].clip(expit(_LEAST_ODDS / 2), expit(_MOST_ODDS))
    spread = mean * (1 - mean)
    variance = np.maximum(moments[1] - mean**2, (_LEAST_SPREAD * spread) ** 2)
    strength = np.maximum(spread / variance - 1, _LEAST_STRENGTH)
    return np.array([strength * mean, strength * (1 - mean)])


class Guesses:
    """For each branch, Betas like its posterior with all parts at the same corner of their sets.

    Some allow for the tests at and below the branch. Others have the `moments` of posteriors after
    all tests, where those are known: [moment, posterior] for each branch.
    """

    def __init__(self, tree: Tree, moments: Sequence[Floats] = ()) -> None:
        self.tree = tree
        self._moments = moments

    @cached_property
    @np.errstate(all="ignore")  # only a guide
    def _shapes(self) -> list[Floats]:
        """For each branch, the shapes [(a, b), guess] of Betas that match two of its moments.

        Going up the tree, a branch's own failures are added to a, and its passes to b.
        """
        moments = list[Floats]()
        shapes = list[Floats]()
        for branch in self.tree.branches:
            if branch.formula:
                before = _formula_moments(branch.formula, [shapes[k] for k in branch.inputs])
            elif branch.inputs:
                before = _gate_moments(branch.fails, [moments[k] for k in branch.inputs])
            elif branch.part:
                before = _part_moments(branch.part)
            else:
                before = np.tile([[branch.known], [branch.known**2]], 4)
            a, b = _fitted(before) + np.array([[branch.failures], [branch.passes]])
            shapes.append(np.array([a, b]))
            moments.append(_beta_moments(a, b))
        fitted = [_fitted(moments) for moments in self._moments]
        return [np.hstack(both) for both in zip(shapes, fitted, strict=True)] if fitted else shapes

    def mean(self, index: int) -> float:
        a, b = self._shapes[index]
        return float(np.max(a / (a + b)))

    def spread(self, index: int) -> float:
        """The greatest standard deviation."""
        a, b = self._shapes[index]
        return float(np.max(np.sqrt(a / (a + b) * b / (a + b) / (a + b + 1))))

    def mesh(self, index: int, size: int, even_to: float = 0.0) -> Floats:
        """About `size` points, and some for the tails. Many lie evenly from 0 to `even_to`."""
        branch = self.tree[index]
        if not (branch.inputs or branch.part):
            beside = _BESIDE_A_KNOWN * (branch.known or _BESIDE_A_KNOWN**4) * np.arange(-1, 2)
            return np.unique([0.0, *np.clip(branch.known + beside, 0, 1), 1.0])
        a, b = self._shapes[index]
        overhead = sum(self.tree[k].failures for k in list(self.tree.upwards(index))[1:])
        means = logit(a / (a + b)).clip(_LEAST_ODDS, _MOST_ODDS)
        # A corner at which the chance is 0 has no scale to resolve.
        lowest = max(means.min(), means.max() - 2 * _BELOW_THE_MEAN)
        lowest = min(lowest, logit(even_to)) if 0 < even_to < 1 else lowest
        last = min(max(means.max(), 0) + _BELOW_THE_MEAN / 2, _MOST_ODDS)
        odds = np.linspace(min(lowest, 0) - _BELOW_THE_MEAN, last, _TABLE_POINTS)
        y = expit(odds)
        rest = expit(-odds)
        # The branch may be to blame for one of the failures overhead.
        a, b = np.append(a, a + min(overhead, 1)), np.append(b, b)
        logs = ((a[:, None] + 2) * np.log(y) + (b[:, None] + 2) * np.log(rest)) / 3
        densities = np.exp(logs - logs.max(axis=1, keepdims=True))
        points = size * (densities / densities.sum(axis=1, keepdims=True)).mean(axis=0)
        if (even := y * rest * (y < even_to)).any():
            points = (1 - _EVEN_SHARE) * points + _EVEN_SHARE * size * even / even.sum()
        step = odds[1] - odds[0]
        is_high = odds > lowest
        steep = step * _FOR_A_FAILURE * (overhead + branch.failures) * rest * (odds > means.max())
        steep *= min(1, _MOST_FOR_FAILURES * size / max(steep.sum(), 1))
        points = np.maximum(points, step * np.where(is_high, _DENSE, _SPARSE) + steep)
        total = np.append(0, points[1:].cumsum())
        inner = np.interp(np.linspace(0, total[-1], int(total[-1]) + 1), total, odds)
        return np.concatenate([[0], expit(inner), [1]])


class Meshes:
    """One for each branch, of about `size` points. A vote's grid has at most `most_in_a_grid`."""

    def __init__(self, guesses: Guesses, size: int, most_in_a_grid: float) -> None:
        self.tree = guesses.tree
        self.guesses = guesses
        self.size = size
        self._most_in_a_grid = most_in_a_grid
        self.of = cache(self._mesh)
        self.grid = cache(self._grid)

    def _mesh(self, index: int) -> Floats:
        gate = self.tree.gate_above.get(index)
        inputs = 1 if gate is None else len(self.tree[gate].inputs)
        if inputs <= 2:
            return self.guesses.mesh(index, self.size)
        most = max(int(self._most_in_a_grid ** (1 / inputs)), _FEWEST_POINTS)
        mesh = self.guesses.mesh(index, min(self.size, max(most - _TAIL_POINTS, most // 2)))
        return mesh[
            np.unique(np.linspace(0, len(mesh) - 1, min(most, len(mesh))).round().astype(int))
        ]

    def tests(
        self, index: int, mesh: Floats, ways: int = 1, more: tuple[int, int] = (0, 0)
    ) -> Factor:
        """The likelihood of a branch's tests, with `more` failures and passes in so many `ways`.

        Its own tests are scaled to about 1 where its chance is likely to be.
        """
        branch = self.tree[index]
        failures, passes = more
        log_scale = self.log_scale(index) + math.log(ways)
        return likelihood(branch.failures + failures, branch.passes + passes, mesh, log_scale)

    def log_scale(self, index: int) -> float:
        branch = self.tree[index]
        usual = np.array(self.guesses.mean(index))
        return -float(
            np.nan_to_num(log_likelihood(branch.failures, branch.passes, usual), neginf=0)
        )

    def _grid(self, index: int) -> GateGrid:
        branch = self.tree[index]
        return GateGrid(
            branch.formula or branch.fails, [self.of(k) for k in branch.inputs], self.of(index)
        )


class HalvedMeshes(Meshes):
    """Every other point, in the tails too, so that no cell's error hides from the comparison."""

    def _mesh(self, index: int) -> Floats:
        mesh = super()._mesh(index)
        branch = self.tree[index]
        return np.append(mesh[:-2:2], 1.0) if branch.inputs or branch.part else mesh
