"""A mesh of cells over a question's unknowns, and the generalised Bayes rule on it.

No prior gives g a posterior mean above mu if E[(g - mu) L] <= 0 under all. Within a cell, interval
arithmetic bounds g and L, and so the gain (g - mu) L. Cells' masses are those of `prior_grids.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.cells.coordinates import Coordinate
from priorhull_engine.bounds.outer.cells.integrand import Integrand
from priorhull_engine.bounds.outer.cells.prior_grids import FLOOR, masses
from priorhull_engine.bounds.outer.cells.unknowns import GriddedUnknown, Knots
from priorhull_engine.priors.space import spans

_FIRST_CUTS = np.array([-2.5, -1.2, 0.0, 1.2, 2.5])  # of z, in `Scale`
_SUMS_ERROR, _UNDERFLOWED = 1e-9, 1e-280  # more than the sums can lose: relative, and absolute
# For a cell and a step of the tape, a cell in one sum, a mass, and a product in a matrix's.
_STEP_WORK, _SUM_WORK, _MASS_WORK, _PRODUCT_WORK = 6.0, 35.0, 1200.0, 0.2


class Scale:
    """y = centre + spread sinh(z). Even steps in z are fine in the bulk, and wide in the tails."""

    def __init__(self, coordinate: Coordinate) -> None:
        modes, spreads = coordinate.mode_and_spread()
        self._closed = coordinate.closed
        self._centre = (modes.min() + modes.max()) / 2
        self._spread = max(spreads.min(), np.ptp(modes) / 4)
        ends = np.arcsinh((np.array(coordinate.reach()) - self._centre) / self._spread)
        self.first_cuts = np.unique(np.append(_FIRST_CUTS, ends).clip(*ends))

    def edges(self, cuts: Floats) -> Floats:
        return self._closed(self._centre + self._spread * np.sinh(cuts))


class Domain:
    """The unknowns of a question's blocks, with the scale of each of their coordinates."""

    def __init__(self, integrand: Integrand, unknowns: Sequence[GriddedUnknown]) -> None:
        self.integrand = integrand
        self.unknowns = unknowns
        by_block = [unknown.coordinates(unknown.corners) for unknown in unknowns]
        self.scales = [Scale(coordinate) for block in by_block for coordinate in block]
        self.spans = spans(map(len, by_block))  # of each block's coordinates


class Mesh:
    """`cuts` are each coordinate's values of z, and `grids` each block's priors."""

    def __init__(self, domain: Domain, cuts: Sequence[Floats], grids: Sequence[Knots]) -> None:
        """Encloses each cell's mass under each prior of the grids, and f and L within it.

        L is scaled so that its greatest finite bound is 1.
        """
        self.shape = [len(z) - 1 for z in cuts]
        edges = list(map(Scale.edges, domain.scales, cuts))
        cells = []
        self._low = []
        self._high = []
        self.work = 0.0
        for unknown, knots, span in zip(domain.unknowns, grids, domain.spans, strict=True):
            coordinates = unknown.coordinates(knots)
            block_edges = edges[span]
            cells.append(unknown.cells(block_edges))
            low, high = masses(coordinates, block_edges)
            self._low.append(low)
            self._high.append(high)
            self.work += _MASS_WORK * len(low) * sum(map(len, block_edges)) + _SUM_WORK * low.size
        self.values, logs = domain.integrand.enclosed(cells)
        steps = domain.integrand.ranges.steps
        self.work += (_STEP_WORK * steps + 6 * _SUM_WORK) * math.prod(self.shape)
        finite = logs[1, np.isfinite(logs[1])]
        least, most = np.exp(logs - (finite.max() if len(finite) else 0.0))
        self.likelihood = np.where(least > FLOOR, least, 0.0), np.maximum(most, FLOOR)

    def _contracted(self, values: Floats, matrices: Sequence[Floats]) -> Floats:
        """sum_m values[m] prod_b matrices[b][c_b, m_b], for each combination c, in C order."""
        tensor = values.reshape([matrix.shape[1] for matrix in matrices])
        self.work += _SUM_WORK * tensor.size
        # What shrinks it most goes first, so that it never outgrows both its first and last size.
        for axis in np.argsort([len(matrix) / matrix.shape[1] for matrix in matrices]):
            self.work += _PRODUCT_WORK * tensor.size * len(matrices[axis])
            tensor = np.moveaxis(np.tensordot(matrices[axis], tensor, (1, axis)), 0, axis)
        return tensor.ravel()

    def gains_and_losses(self, excess: Floats) -> tuple[Floats, Floats]:
        """For each combination of the grids' priors, where g - mu is at most `excess` in a cell.

        The most that the positive part of the gain can have as its mean, and the least that the
        negative part can.
        """
        least, most = self.likelihood
        gains = self._contracted(np.where(excess > 0, excess * most, 0.0), self._high)
        losses = self._contracted(np.maximum(-excess, 0) * least, self._low)
        return gains * (1 + _SUMS_ERROR) + _UNDERFLOWED, losses

    def averaged_masses(self, weights: Floats) -> Floats:
        """Of the cells, with these weights on the combinations of priors."""
        return self._contracted(weights, [high.T for high in self._high])
