"""Enclosures of the law of a branch's chance, under every prior of its parts at once.

A function f that is linear on each cell of a mesh is f(0) plus a sum of ramps. Let f rise by c_l
over the cell l, and let its slope fall by k_q at the point q. A *box* (low, high, gaps) gives it
the upper mean

    f(0) + sum of (c_l)+ high_l - sum of (-c_l)+ low_l + sum of (k_q)+ gaps_q.

A list of boxes encloses a branch if, under each prior, some one mixture of them has upper means
that are at least the true ones, for every such f. The true law includes the branch's inner tests.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.factors import Factor, above_product
from priorhull_engine.stages.grids import GateGrid, masses_of, ramps_of


class NoEnclosureError(Exception):
    """The boxes are too wide to show that the tests have a positive chance."""


class Laws(NamedTuple):
    mesh: Floats
    low: Floats  # [box, cell]
    high: Floats
    gaps: Floats  # [box, inner point]
    favourite: int  # the box of the best prior known, which is kept narrow

    @property
    def stacked(self) -> Floats:
        """[box, entry]. A box is wider where each entry is greater."""
        return np.hstack([self.high, -self.low, self.gaps])

    def with_boxes(self, stacked: Floats, favourite: int) -> "Laws":
        high, low, gaps = np.split(stacked, np.array([1, 2]) * self.low.shape[1], axis=1)
        return Laws(self.mesh, -low, high, gaps, favourite)

    @property
    def usual_masses(self) -> Floats:
        """About the shared law under the best prior known."""
        return masses_of((self.low[self.favourite] + self.high[self.favourite]) / 2).clip(0)

    def upper_means(self, functions: Floats) -> Floats:
        """[box, function], of `functions` [function, point]."""
        changes = np.diff(functions)
        falls = -np.diff(changes / np.diff(self.mesh))
        return functions[:, 0] + self.stacked @ np.hstack([changes, -changes, falls]).clip(0).T

    def without_gaps(self) -> "Laws":
        """A ramp's slope rises where its cell starts, and falls where it ends."""
        gaps = np.pad(self.gaps, [(0, 0), (1, 1)])
        widths = np.diff(self.mesh)
        low = self.low - gaps[:, :-1] / widths
        high = self.high + gaps[:, 1:] / widths
        return self._replace(low=low, high=high, gaps=np.zeros(self.gaps.shape))


def _summed(masses: Floats, table: Floats) -> Floats:
    """Over a table [..., point, box of later inputs, z], to [..., box of all of these, z]."""
    summed = masses @ table.reshape(*table.shape[:-2], -1)
    return summed.reshape(*table.shape[:-3], -1, table.shape[-1])


def of_gate(grid: GateGrid, inputs: Sequence[Laws]) -> Laws:
    """One box for each choice of its inputs' boxes, which must have no gaps.

    A ramp of the gate's chance rises with each input. So the upper ramps of an input bound its mean
    from above, and the lower ones from below. Where their masses are negative, they take the other
    bound of what follows.
    """

    def over_the_last(matrix: Floats, masses: Floats) -> Floats:
        table = (matrix @ masses.T).reshape(*grid.shape[:-1], len(grid.mesh), len(masses))
        return table.swapaxes(-1, -2)

    def most_masses(laws: Laws) -> Floats:
        ones = np.ones((len(laws.low), 1))
        zeros = np.zeros((len(laws.low), 1))
        return np.hstack([ones, laws.high]) - np.hstack([laws.low, zeros])

    def at_most(matrix: Floats) -> Floats:
        """The mean of a function on the grid that is not negative."""
        table = over_the_last(matrix, most_masses(last))
        for laws in reversed(earlier):
            table = _summed(most_masses(laws), table)
        return table

    *earlier, last = inputs
    low = ramps_of(over_the_last(grid.sharing, masses_of(last.low)))
    high = ramps_of(over_the_last(grid.sharing, masses_of(last.high)))
    for laws in reversed(earlier):
        least, most = masses_of(laws.low), masses_of(laws.high)
        low, high = (
            _summed(least.clip(0), low) + _summed(least.clip(None, 0), high),
            _summed(most.clip(0), high) + _summed(most.clip(None, 0), low),
        )
    gaps = at_most(grid.gaps)
    if grid.deviations is not None:
        deviations = at_most(grid.deviations)[:, :-1].clip(0)
        low, high = low - deviations, high + deviations
    sizes = [len(laws.low) for laws in inputs]
    favourite = np.ravel_multi_index([laws.favourite for laws in inputs], sizes)
    return Laws(grid.mesh, low, high, gaps[:, 1:-1].clip(0), int(favourite))


def after_tests(laws: Laws, factor: Factor, guess: Floats) -> Laws:
    """Bayes's rule. For any `guess` c, a ramp r gets the mean c + E[w (r - c)] / E[w].

    The mixture's weights change in proportion to each box's share of E[w].
    """

    def ends(functions: Floats) -> list[Floats]:
        return [
            sign * laws.upper_means(above_product(factor, sign * functions)) for sign in (-1, 1)
        ]

    ramps = np.triu(np.ones((len(laws.mesh) - 1, len(laws.mesh))), 1)
    least_total, most_total = ends(np.ones((1, len(laws.mesh))))
    if not (least_total > 0).all():
        raise NoEnclosureError
    least, most = ends(ramps - guess[:, None])
    low = guess + np.minimum(least / least_total, least / most_total)
    high = guess + np.maximum(most / least_total, most / most_total)
    return laws._replace(low=low, high=high, gaps=np.zeros(laws.gaps.shape))
