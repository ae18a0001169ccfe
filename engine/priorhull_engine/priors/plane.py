"""Independent draws from a density on two real numbers, by numerical inversion.

The marginal density of u is tabulated, and so is that of v at each tabulated u. Each table zooms in
on its mass from a range of a million either way, so neither a sharp peak nor a long ridge matters.
Between its points a log density is linear, and between two u the quantiles of v are.
"""

from collections.abc import Callable

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled

LogDensity = Callable[[Floats, Floats], Floats]  # of u [row, 1] and v [row, point]
_REACH = 1e6  # a Gamma with shape 1e-4 has 1e-44 of its mass below exp(-1e6)
_DEPTH = 30.0  # below its peak, a log density is left out
_COARSE = 33  # points while zooming, which narrows a range up to 16 times
# The points of each zoom. A peak beside a long flat tail may need more.
_ZOOMS = (*[_COARSE] * 12, *[4 * _COARSE] * 3)
_RESOLVED = 0.2  # no cell of a coarse table may hold more of its mass
# With these points for 10,000 draws, a tail's probability is off by under a tenth of its error.
_FINE = (129, 97)
_FINE_DRAWS = 10_000
_TEMPER = 3  # points are spaced evenly in the density to the power 1 / 3, which suits the tails
_EVEN_SHARE = 0.2  # and this share of them as they were, so that a long thin tail keeps some


def _masses(points: Floats, logs: Floats) -> Floats:
    """Of the cells [row, cell], for logs of at most 0."""
    fall = np.maximum(np.abs(np.diff(logs)), 1e-9)
    return np.diff(points) * np.exp(np.maximum(logs[:, 1:], logs[:, :-1])) * -np.expm1(-fall) / fall


@compiled
def _located(masses: Floats, rows: Ints, levels: Floats) -> tuple[Ints, Floats]:
    """The cell of each level in its row, and how far through that cell's mass it lies."""
    count = masses.shape[1]
    ladder = np.zeros((len(masses), count + 1))
    for row in range(len(masses)):
        ladder[row, 1:] = masses[row].cumsum()
    cells = np.empty(len(rows), dtype=np.int64)
    parts = np.zeros(len(rows))
    for k in range(len(rows)):
        steps = ladder[rows[k]]
        mass = levels[k] * steps[count]
        cell = 0
        left = count
        while left > 1:  # bisection
            half = left // 2
            cell = cell + half if steps[cell + half] <= mass else cell
            left -= half
        cells[k] = cell
        if steps[cell + 1] > steps[cell]:
            parts[k] = min((mass - steps[cell]) / (steps[cell + 1] - steps[cell]), 1.0)
    return cells, parts


class _Tables:
    """One table for each row, of the function `logs_at` from points [row, point] to logs."""

    def __init__(self, logs_at: Callable[[Floats], Floats], rows: int, count: int) -> None:
        self._logs_at = logs_at
        self._evaluate(
            np.tile(np.sinh(np.linspace(-1, 1, _COARSE) * np.arcsinh(_REACH)), (rows, 1))
        )
        for points in _ZOOMS:
            self._evaluate(self._spread(points))
            self.resolved = self.masses.max(axis=1) <= _RESOLVED * self.masses.sum(axis=1)
            # A row far below the best has no mass worth finding, once its peak is nearly known.
            negligible = self.peaks + _DEPTH * (1 + self._steepest) < self.peaks.max()
            if (self.resolved | negligible | np.isinf(self.peaks)).all():
                break
        if count > points:
            self._evaluate(self._spread(count))

    def _evaluate(self, points: Floats) -> None:
        logs = self._logs_at(points)
        logs = np.where(np.isfinite(logs), logs, -np.inf)
        self.points = points
        self.peaks = logs.max(axis=1)
        self.logs = np.fmax(logs - self.peaks[:, None], -_DEPTH * _TEMPER)
        self._steepest = -np.sort(self.logs)[:, -3]
        self.masses = _masses(points, self.logs) + 1e-300

    def _spread(self, count: int) -> Floats:
        higher = np.maximum(self.logs[:, 1:], self.logs[:, :-1])
        kept = higher >= np.minimum(-_DEPTH, higher.max(axis=1, keepdims=True))
        weights = kept * np.diff(self.points) * np.exp(higher / _TEMPER) + 1e-300 * kept
        shares = [weight / weight.sum(axis=1, keepdims=True) for weight in (weights, kept)]
        rows = np.arange(len(kept)).repeat(count)
        levels = np.tile(np.linspace(1e-9, 1 - 1e-9, count), len(kept))
        cells, parts = _located(shares[0] + _EVEN_SHARE * shares[1], rows, levels)
        return self.at(rows, cells, parts).reshape(-1, count)

    def log_totals(self) -> Floats:
        return self.peaks + np.log(self.masses.sum(axis=1))

    def inverted(self, rows: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """The cell of each quantile, and how far across that cell it lies."""
        cells, parts = _located(self.masses, rows, levels)
        rise = self.logs[rows, cells + 1] - self.logs[rows, cells]
        rise = np.where(np.abs(rise) < 1e-9, 1e-9, rise)
        return cells, (np.log1p(parts * np.expm1(rise)) / rise).clip(0, 1)

    def at(self, rows: Floats, cells: Floats, across: Floats) -> Floats:
        return (1 - across) * self.points[rows, cells] + across * self.points[rows, cells + 1]


class Plane:
    """Fine enough for about this many `draws`. They are NaN if the tables could not be resolved.

    Between two u, the quantiles of v are linear in the rising function `straight_in` of u.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        log_density: LogDensity,
        draws: int,
        straight_in: Callable[[Floats], Floats] = np.positive,
    ) -> None:
        """Tabulates p(u) = the integral of p(u, v) over v, and p(v given u) at each u tabulated."""
        self._straight_in = straight_in
        # A table's error falls with the square of its points, and that of draws with their root.
        outer, inner = (int(points * max(draws / _FINE_DRAWS, 0.1) ** 0.25) for points in _FINE)

        def marginal(u: Floats) -> Floats:
            count = inner if u.size >= outer else _COARSE
            self._given = _Tables(lambda v: log_density(u.T, v), u.size, count)
            return self._given.log_totals()[None]

        self._marginal = _Tables(marginal, 1, outer)
        matters = self._marginal.logs[0] > -_DEPTH / 2
        has_peak = self._marginal.resolved.all() and np.isfinite(self._marginal.peaks).all()
        self._resolved = has_peak and self._given.resolved[matters].all()

    @np.errstate(all="ignore")
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """[draw, (u, v)]."""
        first, second = rng.random((2, count))
        only = np.zeros(count, dtype=int)
        cells, across = self._marginal.inverted(only, first)
        left, right = (
            self._given.at(cell, *self._given.inverted(cell, second)) for cell in (cells, cells + 1)
        )
        u = self._marginal.at(only, cells, across)
        ends = self._straight_in(self._marginal.points[0])
        share = (self._straight_in(u) - ends[cells]) / (ends[cells + 1] - ends[cells])
        share = np.where(np.isfinite(share), share.clip(0, 1), across)
        points = np.column_stack([u, left + share * (right - left)])
        return points if self._resolved else np.full(points.shape, np.nan)
