"""The masses of a block's cells, under every prior of its set at once.

Let z_k be the log density under the corner k of a cell of the grid of priors. A prior inside that
cell has a density in proportion to exp(sum_k w_k z_k), for weights w that sum to 1. By Jensen's
inequality and Hoeffding's (1963) lemma, with R the range of the z_k at the same point,

    sum_k w_k exp(z_k - R^2 / 8)  <=  exp(sum_k w_k z_k)  <=  sum_k w_k exp(z_k).

So a gain whose mean is at most 0 at each corner, with the left weights on its negative part and the
right ones on its positive part, has a mean of at most 0 under every prior.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.cells.coordinates import Coordinate
from priorhull_engine.bounds.outer.cells.unknowns import GriddedUnknown, Knots

# Smaller weights are raised to this, or dropped, so that products of a few stay normal numbers.
FLOOR = 1e-70
_CLOSE_ENOUGH = 2e-5  # the distance of neighbours, which is about the share of mass that is lost
_HALVED_ABOVE = 0.7  # of the longest step. Near 1, a grid comes close to the size that it may have


class Masses(NamedTuple):
    """[prior, cell]."""

    low: Floats
    high: Floats


def _neighbours(values: Floats, axis: int) -> tuple[Floats, Floats]:
    places = np.arange(values.shape[axis])
    return values.take(places[:-1], axis), values.take(places[1:], axis)


def _distances(coordinates: Sequence[Coordinate], axis: int) -> Floats:
    """Bhattacharyya's distance between neighbours along an axis, at its greatest over the rest."""
    total = np.zeros(1)
    for coordinate in coordinates:
        a, b, ends = (
            np.add(*_neighbours(values, axis)) / 2
            for values in (coordinate.a, coordinate.b, coordinate.log_normaliser())
        )
        total = total + ends - replace(coordinate, a=a, b=b).log_normaliser()
    return total.max(axis=tuple(k for k in range(total.ndim) if k != axis), initial=0)


def _halved(
    unknown: GriddedUnknown, knots: Knots, distances: Sequence[Floats], limit: float
) -> Knots:
    """With a knot in each step that is longer than the limit."""
    return [
        np.union1d(values, unknown.middles(values[:-1], values[1:])[steps > limit])
        for values, steps in zip(knots, distances, strict=True)
    ]


def size(knots: Knots) -> int:
    return math.prod(map(len, knots))


def prior_grids(
    unknowns: Sequence[GriddedUnknown], most: int, most_in_one: int
) -> tuple[list[Knots], float]:
    """Grids with at most so many priors in all and for one block, and their longest step."""
    grids = [unknown.corners for unknown in unknowns]
    while True:
        distances = []
        for unknown, knots in zip(unknowns, grids, strict=True):
            coordinates = unknown.coordinates(knots)
            distances.append([_distances(coordinates, axis) for axis in range(len(knots))])
        longest = max(float(steps.max(initial=0)) for block in distances for steps in block)
        blocks = zip(unknowns, grids, distances, strict=True)
        finer = [_halved(*block, _HALVED_ABOVE * longest) for block in blocks]
        sizes = list(map(size, finer))
        fits = math.prod(sizes) <= most and max(sizes) <= most_in_one
        if not (fits and longest > _CLOSE_ENOUGH and sizes != list(map(size, grids))):
            return grids, longest
        grids = finer


def _over_corners(extreme: Callable[[Floats, Floats], Floats], values: Floats) -> Floats:
    """From [*grid, edge] to the extreme in each cell of the grid."""
    for axis in range(values.ndim - 1):
        if values.shape[axis] > 1:
            values = extreme(*_neighbours(values, axis))
    return values


def _ranges(coordinate: Coordinate, edges: Floats) -> Floats:
    """[*grid, cell]: the greatest R in a cell, over the cells of the grid that touch each prior.

    A difference of two z is linear in y but for a multiple of psi, which sags below its chord.
    """
    b = coordinate.b[..., None]
    if not (np.ptp(coordinate.a) or np.ptp(b)):
        return np.zeros((*coordinate.a.shape, len(edges) - 1))
    logs, rounding = coordinate.log_densities(edges)
    at_edges = _over_corners(np.maximum, logs + rounding)
    at_edges -= _over_corners(np.minimum, logs - rounding)
    bend = _over_corners(np.maximum, b) - _over_corners(np.minimum, b)
    ranges = np.maximum(at_edges[..., :-1], at_edges[..., 1:]) + bend * coordinate.sag(edges)
    ranges = np.where(np.isnan(ranges), np.inf, ranges)
    padding = [(int(size > 1),) * 2 for size in coordinate.a.shape]
    return _over_corners(np.maximum, np.pad(ranges, [*padding, (0, 0)]))


def _joined(combine: np.ufunc, tables: Sequence[Floats]) -> Floats:
    """From each coordinate's [*grid, cell] to [prior, combination of cells]."""
    rows = [table.reshape(-1, table.shape[-1]) for table in tables]
    return reduce(lambda a, b: combine(a[:, :, None], b[:, None]).reshape(len(a), -1), rows)


def masses(coordinates: Sequence[Coordinate], edges: Sequence[Floats]) -> Masses:
    pairs = list(zip(coordinates, edges, strict=True))
    ends = zip(*(coordinate.masses(cuts) for coordinate, cuts in pairs), strict=True)
    low, high = (_joined(np.multiply, tables) for tables in ends)
    ranges = _joined(np.add, [_ranges(*pair) for pair in pairs])
    low = low * np.exp(-(ranges**2) / 8)
    return Masses(np.where(low > FLOOR, low, 0.0), np.maximum(high, FLOOR))
