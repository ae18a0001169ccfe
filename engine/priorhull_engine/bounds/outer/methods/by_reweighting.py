"""Tilted draws, in which a few runs serve all goals and all parts of their cells.

It suits small smooth posteriors, as those of lifetimes are. The part with the highest bound is
split until its slack is small, with no further run. Only then does its cell get more draws.
"""

import heapq
import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.goals import GROWTH, Basis, Goal
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import Attempt, Method, Request
from priorhull_engine.bounds.outer.reweighted import WeightedRun, bound_over
from priorhull_engine.bounds.outer.tails import ERRORS, NOTHING, Estimate
from priorhull_engine.bounds.outer.tilts import Tilts
from priorhull_engine.bounds.outer.work import BLOCK_WORK

_MOST_CORNERS = 16  # of a cell. With more, its parts cost as much as runs of their own
_MOST_STEPS = 40  # of one bound. The proof then splits the piece itself
_SMALL_TILT = 0.01  # the variance of d . T, which leaves a slack of about 0.5% of a tail
_MOST_GROWTH = GROWTH**2  # of a first run's draws
_CORNER_WORK = 25.0  # for each draw


class _Run(NamedTuple):
    """At the centre of a cell, by rising y."""

    cell: Piece
    size: int  # the draws that were asked for
    y: Floats
    x: Floats


class _Part(NamedTuple):
    """The highest comes first."""

    negative_reach: float
    number: int
    estimate: Estimate
    piece: Piece
    run: _Run
    spreads: dict[int, float]  # the variance of d . T along each axis that can be split


class _Search:
    def __init__(self, tilts: Tilts, goal: Goal) -> None:
        self._tilts = tilts
        self._goal = goal
        self._numbers = itertools.count()
        self._runs: dict[tuple[Piece, int], _Run] = {}
        self.parts: list[_Part] = []

    def run(self, cell: Piece, count: int) -> _Run:
        if (cell, count) not in self._runs:
            x = self._tilts.draws(cell, count)
            y = self._goal.sign * self._tilts.values(cell, x)
            order = np.argsort(y)
            self._runs[cell, count] = _Run(cell, count, y[order], x[order])
        return self._runs[cell, count]

    def add(self, piece: Piece, run: _Run) -> None:
        tilts, goal = self._tilts, self._goal
        log_weights = tilts.log_ratio(tilts.centre(run.cell), tilts.centre(piece), run.x)
        weights = np.exp(log_weights - log_weights.max())
        corners = tilts.corners(piece, run.x)
        corners -= corners.mean(axis=1, keepdims=True)
        tilts.work += _CORNER_WORK * corners.size
        draws = WeightedRun(run.y, weights / weights.mean(), corners, tilts.worth(run.size, run.x))
        estimate = bound_over(goal, [draws]) if np.isfinite(run.y).all() else NOTHING
        reach = max(estimate.value, estimate.safe - ERRORS * goal.noise)
        spreads = tilts.spreads(piece, run.x)
        part = _Part(-reach, next(self._numbers), estimate, piece, run, spreads)
        heapq.heappush(self.parts, part)

    def refine(self, most_draws: int) -> bool:
        """One step for the highest part. False if it meets the goal, or nothing would gain."""
        goal, part = self._goal, self.parts[0]
        if -part.negative_reach <= goal.attained + goal.tolerance:
            return False
        if sum(part.spreads.values()) > _SMALL_TILT:
            place = max(part.spreads, key=part.spreads.__getitem__)
            pieces, run = part.piece.halves(place), part.run
        elif part.run.size * GROWTH <= most_draws:
            pieces, run = [part.piece], self.run(part.run.cell, part.run.size * GROWTH)
        else:
            return False
        heapq.heappop(self.parts)
        for piece in pieces:
            self.add(piece, run)
        return True

    def estimate(self) -> Estimate:
        """One whose reach is the highest of the parts', and whose safe value covers them all."""
        safe = max(part.estimate.safe for part in self.parts)
        return Estimate(max(part.estimate.value for part in self.parts), safe)


class ReweightedDraws(Method):
    @cached_property
    def _tilts(self) -> Tilts:
        return Tilts(self.shared, self.question)

    def applies(self, kind: str) -> bool:
        tilts = self._tilts
        return tilts.applies and tilts.is_smooth and tilts.corner_count <= _MOST_CORNERS

    def basis(self, kind: str) -> Basis:
        return Basis.DRAWS

    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        """None if the piece needs too many cells."""
        tilts, draws = self._tilts, self.shared.first_draws
        tilts.work = 0.0
        search = _Search(tilts, goal)
        cells = tilts.partition(request.piece, draws)
        for cell in cells:
            search.add(cell, search.run(cell, draws))
        most_draws = draws if request.is_first else draws * _MOST_GROWTH
        steps = 0
        while cells and steps < _MOST_STEPS and search.refine(most_draws):
            steps += 1
        self.work.done += tilts.work + BLOCK_WORK
        if not cells or not (estimate := search.estimate()).safe < np.inf:
            return None
        highest = search.parts[0]
        # Where the search has ended by itself, splitting the piece would take nothing off.
        gains = dict.fromkeys(highest.spreads, 0.0) if steps < _MOST_STEPS else {}
        return Attempt(
            estimate, highest.piece.nearest(request.focus), gains.copy, spares_draws=True
        )
