"""A block as independent coordinates, under the priors of a grid that spans its set.

The natural parameters are linear in each of a grid's axes. So those of any prior of the set are a
weighted mean of those at the corners of its cell of the grid.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.cells.coordinates import (
    Coordinate,
    LogOddsOfBeta,
    LogOfGamma,
    OfNormal,
)
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.uniform import Uniform

Knots = Sequence[Floats]  # for each axis of a grid of priors, its rising values
_WEAK_SHARE = 0.2  # a range from 0 is cut here, as if on a scale of logarithms


def _points(knots: Knots) -> Floats:
    return np.stack(np.meshgrid(*knots, indexing="ij"), axis=-1)


class GriddedUnknown(ABC):
    corners: Knots  # the coarsest grid

    def middles(self, first: Floats, last: Floats) -> Floats:
        """Between the knots of an axis."""
        return np.where(first > 0, np.sqrt(first) * np.sqrt(last), _WEAK_SHARE * last)

    def priors(self, knots: Knots) -> Floats:
        """[*grid, hyperparameter]."""
        return _points(knots)

    @abstractmethod
    def coordinates(self, knots: Knots) -> list[Coordinate]:
        """Under the own posteriors [*grid]."""

    @abstractmethod
    def cells(self, edges: Sequence[Floats]) -> Floats:
        """The vertices [vertex, column, cell] of its coordinates' cells, combined in C order."""


class _Rate(GriddedUnknown):
    def __init__(self, block: Gamma) -> None:
        self._block = block
        self.corners = [np.unique([axis.low, axis.high]) * 1.0 for axis in (block.u, block.v)]

    def coordinates(self, knots: Knots) -> list[Coordinate]:
        u, v = np.moveaxis(_points(knots), -1, 0)
        shape = v if self._block.by_shape else u * v
        return [LogOfGamma(shape + self._block.counts[0], u + self._block.exposure)]

    def cells(self, edges: Sequence[Floats]) -> Floats:
        rates = np.exp(edges[0])
        return np.array([[rates[:-1]], [rates[1:]]])


class _Number(GriddedUnknown):
    def __init__(self, block: Normal) -> None:
        self._block = block
        self.corners = [np.unique([block.centre.low, block.centre.high]) * 1.0]

    def middles(self, first: Floats, last: Floats) -> Floats:
        return (first + last) / 2

    def coordinates(self, knots: Knots) -> list[Coordinate]:
        precision = np.full(len(knots[0]), self._block.sd) ** -2.0
        return [OfNormal(knots[0] * precision, precision)]

    def cells(self, edges: Sequence[Floats]) -> Floats:
        values = edges[0].clip(*self._block.support)
        return np.array([[values[:-1]], [values[1:]]])


class _Chances(GriddedUnknown):
    """Each state, from the rarest, takes a Beta's share of what the earlier ones have left.

    The state with the highest t takes what the others' t leave. With over two states that can
    pass its own range, so the grid may hold more than the set.
    """

    def __init__(self, block: Dirichlet) -> None:
        self._block = block
        self._balance = int(block.t.high.argmax())
        ranges = np.delete(np.column_stack([block.t.low, block.t.high]), self._balance, axis=0)
        self.corners = [np.unique(ends) * 1.0 for ends in ([block.s.low, block.s.high], *ranges)]
        self._order = np.argsort(block.s.high * block.t.centre + block.counts, kind="stable")

    def priors(self, knots: Knots) -> Floats:
        points = _points(knots)
        return np.insert(points, 1 + self._balance, 1 - points[..., 1:].sum(axis=-1), axis=-1)

    def coordinates(self, knots: Knots) -> list[Coordinate]:
        shapes = self._block.exact_shapes(self.priors(knots))[..., self._order]
        breaks = range(self._block.width - 1)
        return [LogOddsOfBeta(shapes[..., j], shapes[..., j:].sum(axis=-1)) for j in breaks]

    def cells(self, edges: Sequence[Floats]) -> Floats:
        vertices = []
        for corner in itertools.product(*((ends[:-1], ends[1:]) for ends in edges)):
            chances = []
            left = np.ones(1)
            for log_odds in map(np.ravel, np.meshgrid(*corner, indexing="ij")):
                chances.append(left * expit(log_odds))
                left = left * expit(-log_odds)
            vertices.append(np.array([*chances, left])[np.argsort(self._order)])
        return np.array(vertices)


def as_unknown(block: Block) -> GriddedUnknown | None:
    """None for any other family, even a subclass, whose density may differ."""
    if type(block) is Gamma:
        return _Rate(block)
    if isinstance(block, Normal) and type(block) in (Normal, Lognormal):
        return _Number(block)
    if isinstance(block, Dirichlet) and type(block) in (Dirichlet, Uniform) and not block.partial:
        return _Chances(block)
    return None
