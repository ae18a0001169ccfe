"""The pooled draws of a few anchors, weighted to stand for any nearby prior.

This is MBAR (Shirts and Chodera, 2008). The likelihood is the same under all priors, so a draw x
has the weight prior(x) / sum_k (anchor_k(x) / evidence_k).
"""

from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.lanes import exp, greatest
from priorhull_engine.priors.block import ExponentialFamily
from priorhull_engine.priors.space import Grid
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.draws import Draws
from priorhull_engine.sampling.runs import DRAWS_PER_ESS
from priorhull_engine.tolerances import SMALLEST

MOST_DRAWS = 16_000  # in the pool. The scan only ranks points, for which 1% is close enough
_ROWS = 256  # grid points at a time, whose weights then fit the processor's cache
# Relative: about 1e-9 and 1e-15. Smaller ones would turn products subnormal.
_LOG_LEAST_WEIGHT, _LEAST_FEATURE = -20.7, 1e-15
_LEAST_TOTAL = 0.01  # of the weights. With less, those that were cut off may matter
_ITERATIONS, _SETTLED = 300, 1e-4  # for the evidences, which need only be well within their noise
_FEW_DRAWS = 0.25  # gathering a smaller share of the draws is faster than summing all
_FEW_ROWS = 8  # with fewer outer rows, one product for each is faster than one for each feature
_FEWEST_INNER, _MOST_INNER = 128, 2048  # points of the inner grid: a good size for a matrix product
# Times the square root of the points. Inner and outer rows are fewest where they are as many.
_MOST_INNER_BY_ROOT = 4


@compiled
def _unit_weights(logs: Floats, added: Floats) -> Floats:
    """exp(logs + added) over each row's largest, in single precision.

    None is so small that products would turn subnormal and slow.
    """
    weights = np.empty(logs.shape, dtype=np.float32)
    sums = np.empty(len(added))
    for row in range(len(logs)):
        row_logs = logs[row]
        out = weights[row]
        for k in range(len(sums)):
            sums[k] = row_logs[k] + added[k]
        top = greatest(sums)
        for k in range(len(sums)):
            out[k] = 0.0 if sums[k] - top < _LOG_LEAST_WEIGHT else exp(sums[k] - top)
    return weights


def _weighted_sums(left: Floats, right: Floats, features: Floats) -> Floats:
    """By row of `left`, row of `right` and feature. The first feature is 1 throughout.

    A feature that marks a tail is 0, or 1, at nearly all draws. Only the others are summed.
    """
    total = left @ right.T
    sums = []
    for column in features.T.copy():
        usual = np.float32(np.count_nonzero(column == 1) > len(column) / 2)
        rest = np.flatnonzero(column != usual)
        if len(rest) < len(column) * _FEW_DRAWS:
            part = (left.take(rest, 1) * (column[rest] - usual)) @ right.take(rest, 1).T
            sums.append(usual * total + part)
        else:
            sums.append((left * column) @ right.T)
    return np.dstack(sums)


class PooledDraws:
    @np.errstate(all="ignore")  # only a guide: what overflows is passed over
    def __init__(self, problem: Problem, anchors: Sequence[Draws]) -> None:
        """Takes equally many draws of each anchor, and finds the log density of their mixture."""
        self._problem = problem
        self.anchors = np.array([anchor.prior for anchor in anchors])
        count = min(*(len(anchor.x) for anchor in anchors), MOST_DRAWS // len(anchors))
        self.x = np.vstack(
            [anchor.x[np.linspace(0, len(anchor.x) - 1, count).astype(int)] for anchor in anchors]
        )
        chained = (
            len(anchor.x) / DRAWS_PER_ESS / count for anchor in anchors if not anchor.independent
        )
        self._worth = min([1.0, *chained])
        free = ((k, block) for k, block in enumerate(problem.blocks) if block.free)
        self._blocks = {k: block for k, block in free if isinstance(block, ExponentialFamily)}
        self._free = list(self._blocks)
        block_draws = {k: self.x[:, problem.columns[k]] for k in self._free}
        self._statistics = {
            k: self._blocks[k].statistics(x).T.copy() for k, x in block_draws.items()
        }
        self._log_mixture = self._mixture(self._log_densities(self.anchors, self._free))

    def _log_densities(self, points: Floats, blocks: Sequence[int]) -> Floats:
        """Of the own posteriors at every draw, but for a factor that all priors share."""
        spans = self._problem.priors.block_spans
        all_blocks = self._blocks
        if not blocks:
            return np.zeros((len(points), len(self.x)))
        naturals = [all_blocks[b].natural(points[:, spans[b]]) for b in blocks]
        totals = sum(all_blocks[b].log_normaliser(n) for b, n in zip(blocks, naturals, strict=True))
        statistics = np.vstack([*(self._statistics[b] for b in blocks), -np.ones(len(self.x))])
        return np.column_stack([*naturals, totals]) @ statistics

    def _mixture(self, logs: Floats) -> Floats:
        """The pool's density, with each anchor's evidence found by iteration."""
        top = logs.max(axis=0)
        densities = np.exp(logs - top)
        shares = np.ones(len(logs))
        for _ in range(_ITERATIONS if self._problem.parts else 0):
            before = shares
            shares = 1 / (densities @ (1 / (shares @ densities)))
            shares /= np.exp(np.log(shares).mean())
            if np.abs(np.log(shares / before)).max() < _SETTLED:
                break
        return top + np.log(shares @ densities)

    def _averages(self, outer: Floats, inner: Floats, features: Floats) -> tuple[Floats, Floats]:
        """Means and ESS under the products of every `outer` with every `inner` log weight."""
        shift = inner.max(axis=0)
        left = _unit_weights(outer, shift - self._log_mixture)
        right = _unit_weights(inner, -shift)
        if len(left) > _FEW_ROWS:
            sums = _weighted_sums(left, right, features)
        else:
            sums = np.stack([right @ (row[:, None] * features) for row in left])
        squares = np.square(left) @ np.square(right).T
        with np.errstate(all="ignore"):
            means = sums[..., 1:] / sums[..., :1]
            ess = self._worth * sums[..., 0] ** 2 / squares
        ess = np.where(sums[..., 0] > _LEAST_TOTAL, ess, 0.0)
        return means.reshape(ess.size, -1), ess.ravel()

    @np.errstate(all="ignore")  # only a guide: what overflows is passed over
    def means(self, grid: Grid, indices: Ints, features: Floats) -> tuple[Floats, Floats]:
        """The means of `features` (a row for each pooled draw) and the ESS at each grid point."""
        scale = np.abs(features).max(axis=0) + SMALLEST
        scaled = np.column_stack([np.ones(len(features)), features / scale]).astype(np.float32)
        scaled[np.abs(scaled) < _LEAST_FEATURE] = 0
        split, size = inner_blocks(self._problem, grid, _MOST_INNER_BY_ROOT * len(indices) ** 0.5)
        whole = len(indices) % size == indices[0] % size == 0 and (np.diff(indices) == 1).all()
        averages = []
        if whole and size > 1:
            inner = self._log_densities(grid.points(np.arange(size)), self._free[split:])
            for rows in np.array_split(indices[::size], -(-len(indices) // (size * _ROWS))):
                outer = self._log_densities(grid.points(rows), self._free[:split])
                averages.append(self._averages(outer, inner, scaled))
        else:
            for rows in np.array_split(indices, -(-len(indices) // _ROWS)):
                inner = self._log_densities(grid.points(rows), self._free)
                averages.append(self._averages(np.zeros((1, len(self.x))), inner, scaled))
        means, ess = (np.concatenate(by_batch) for by_batch in zip(*averages, strict=True))
        return means * scale, ess


def inner_blocks(problem: Problem, grid: Grid, most: float = np.inf) -> tuple[int, int]:
    """Where the free blocks split into an outer and an inner grid, and the size of the inner.

    Weights are products over blocks, so a whole grid is then one matrix product. Only the first
    block of the inner grid may take it past the `most` points.
    """
    lengths = iter(len(axis) for axis in grid.axes)
    sizes = [int(np.prod([next(lengths) for _ in block.axes])) for block in problem.blocks]
    sizes = [size for size, block in zip(sizes, problem.blocks, strict=True) if block.free]
    split = len(sizes)
    inner = 1
    while split and inner * sizes[split - 1] <= _MOST_INNER and inner < _FEWEST_INNER:
        if inner > 1 and inner * sizes[split - 1] > most:
            break
        split -= 1
        inner *= sizes[split]
    return split, inner
