"""Outer bounds from draws at the centres of small cells of a piece, for any smooth posterior.

Within a cell, each prior is the central one tilted by exp(d . T), where T are the sufficient
statistics and d lies in the hull of the corners' tilts. Split y - mu into its positive and negative
parts. By Jensen's inequality, with T0 the mean of T under the negative part,

    E[(y - mu)- exp(d . (T - T0))] >= E[(y - mu)-].

So no prior's mean of y exceeds mu if  E[(y - mu)+ exp(d . (T - T0))] <= E[(y - mu)-].  The left
side is convex in d, so the corners settle that. The slack falls with the square of a cell's size.
"""

import math
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.tails import (
    ERRORS,
    NOTHING,
    Estimate,
    from_the_bottom,
    from_the_top,
    tail_bounds,
)
from priorhull_engine.bounds.plan import BOUND, PROOF, Plan
from priorhull_engine.kept import MOST_BYTES, Kept
from priorhull_engine.priors.block import Tiltable
from priorhull_engine.priors.space import PriorSet
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.runs import converged
from priorhull_engine.tolerances import FEWEST_HITS

_MOST_AXES, _MOST_CELLS, _MOST_CHAINED_CELLS = 6, 128, 16
_WIDEST_TILT = 1.0  # the variance of d . T. Beyond it, weights are too uneven to trust
_MOMENT = 3  # weights must have this moment, so that their own variance can be estimated
_TIE = 0.1  # so that an axis far from 0 gets its turn
_CELL_WORK = 150.0  # for each draw and corner
_TABLE_WORK = 3e7  # of tabulating a posterior, however few draws are made
_SPREAD_DRAWS = 500  # enough to choose an axis


class _Cell(NamedTuple):
    """Draws by rising y, with d . T for each corner [corner, draw], less its mean."""

    y: Floats
    tilts: Floats
    ess_per_draw: float

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """Bounds A / (A + m) on P(y > x), and their upper limits as in `tail_bounds`.

        m counts the draws with y <= x, and A sums exp(d . (T - T0)) over the others.
        """
        misses, count = np.searchsorted(self.y, x, side="right"), len(self.y)
        by_corner = []
        for tilt in self.tilts:
            scale = np.exp(-from_the_bottom(tilt)[misses] / np.maximum(misses, 1))
            hits, squares = (scale**k * from_the_top(np.exp(k * tilt))[misses] for k in (1, 2))
            squares += hits**2 * tilt.var() / np.maximum(misses, 1)  # T0's noise, roughly
            size = np.full(len(x), count * self.ess_per_draw)
            by_corner.append(tail_bounds(hits, misses * 1.0, squares / self.ess_per_draw, size))
        values, safes = np.max(by_corner, axis=0)
        return values, safes

    def mean(self) -> Estimate:
        """The least draw mu at which all corners meet the module's inequality, and its limit."""
        y, count = self.y, len(self.y)
        if y[0] == y[-1]:
            return NOTHING  # equal draws say nothing of the rare values that they missed
        below = np.arange(count) * y - from_the_bottom(y)[:-1]  # the sum of (mu - y)+, at each y
        all_hold, by_corner = np.ones(count, dtype=bool), []
        for tilt in self.tilts:
            weights = np.exp(tilt)
            at_t0 = (y * from_the_bottom(tilt)[:-1] - from_the_bottom(y * tilt)[:-1]) / below
            above = from_the_top(y * weights)[:-1] - y * from_the_top(weights)[:-1]
            holds = (above * np.exp(-at_t0) <= below) & (below > 0)
            all_hold &= holds
            if not all_hold.any():
                return NOTHING
            k = int(holds.argmax())
            # Each draw's influence on above - below. Below mu, it also moves T0.
            factors = np.where(y > y[k], weights * np.exp(-at_t0[k]), tilt - at_t0[k] + 1)
            terms = (y - y[k]) * factors
            gains = terms[y > y[k]]
            enough = gains.sum() ** 2 >= FEWEST_HITS * (gains @ gains) > 0
            slope = min(float(factors.mean()), 1.0)  # of above - below in mu. More earns no credit
            error = terms.std() / slope / math.sqrt(count * self.ess_per_draw)
            error = error if enough and slope > 0 else np.inf
            by_corner.append((y[k], y[k] + ERRORS * error))
        highest, limit = np.max(by_corner, axis=0).tolist()
        common = float(y[all_hold.argmax()])  # convexity needs one mu for all corners
        return Estimate(common, limit + common - highest)


def is_smooth(problem: Problem, relevant: Flags) -> bool:
    """Do these blocks share lifetimes, or other terms that intervals enclose only loosely?"""
    for part in problem.parts:
        if len(part.blocks) > 1 and relevant[part.blocks[0]]:
            terms = part.terms.nodes[part.terms.outputs].tolist()
            if len(part.density_weights) or any(len(problem.tape.quotient(n)) > 1 for n in terms):
                return True
    return False


class Tilts:
    """For one question. Runs are kept in `runs`, for the other questions."""

    def __init__(self, plan: Plan, question: int, runs: Kept[Floats]) -> None:
        self._plan, self._question, self._runs, problem = plan, question, runs, plan.problem
        self._relevant = plan.questions.relevant[question]
        self._free = [b for b in np.flatnonzero(self._relevant) if problem.blocks[b].free]
        self._program = problem.tape.program([plan.questions.asked[question].node], problem.inputs)
        self._most = _MOST_CELLS if plan.guide.independent else _MOST_CHAINED_CELLS
        self.work = 0.0
        is_integral = plan.questions.asked[question].is_integral
        self.is_smooth = is_integral or is_smooth(problem, self._relevant)
        # Boxes serve better where they can follow the posterior.
        whole = (not problem.blocks[b].is_variate for b in np.flatnonzero(self._relevant))
        needed = any(whole) or self.is_smooth
        tiltable = all(isinstance(problem.blocks[b], Tiltable) for b in self._free)
        self.applies = (
            needed and tiltable and len(problem.priors.free_axes(self._relevant)) <= _MOST_AXES
        )

    @property
    def corner_count(self) -> int:
        return math.prod(len(tilt) for _, tilt in self._tilts(Piece.whole(self._plan.problem))[1])

    def centre(self, cell: Piece) -> Floats:
        return self._tilts(cell)[0]

    def _block(self, index: int) -> Tiltable:
        block = self._plan.problem.blocks[index]
        assert isinstance(block, Tiltable)
        return block

    def log_ratio(self, centre: Floats, hyper: Floats, x: Floats) -> Floats:
        """Of the density of the prior `hyper` to that of `centre`, but for a constant."""
        problem, total = self._plan.problem, np.zeros(len(x))
        for index in map(int, self._free):
            block, at = self._block(index), problem.priors.block_spans[index]
            tilt = block.natural(hyper[at]) - block.natural(centre[at])
            total += block.statistics(x[:, problem.columns[index]]).dot(tilt)
        return total

    def corners(self, cell: Piece, x: Floats) -> Floats:
        """d . T, [corner, draw]."""
        columns, corners = self._plan.problem.columns, np.zeros((1, len(x)))
        for index, tilt in self._tilts(cell)[1]:
            statistics = cell.block(index).statistics(x[:, columns[index]])  # type: ignore[attr-defined]
            corners = (corners[:, None] + tilt.dot(statistics.T)).reshape(-1, len(x))
        return corners

    def spreads(self, cell: Piece, x: Floats) -> dict[int, float]:
        """For each place at which it can be split, the variance of d . T along that axis alone."""
        some, spreads = x[:: max(len(x) // _SPREAD_DRAWS, 1)], {}
        centre = self.centre(cell)
        for place in cell.cuts(self._relevant):
            halfway = self.centre(cell.halves(place)[1])
            spreads[place] = 4 * float(self.log_ratio(centre, halfway, some).var())
        return spreads

    def values(self, x: Floats) -> Floats:
        return self._program(self._plan.problem.values(x), x)[:, 0]

    def worth(self, count: int, x: Floats) -> float:
        """The ESS of each draw of a run."""
        return 1.0 if self._plan.guide.independent else count / 2 / len(x)

    def _tilts(self, cell: Piece) -> tuple[Floats, list[tuple[int, Floats]]]:
        """The central prior, and for each free block the tilts [corner, statistic]."""
        hyper, steps = self._plan.problem.priors.centre.copy(), []
        for index in map(int, self._free):
            block = cell.block(index)
            assert isinstance(block, Tiltable)
            of_block = hyper[self._plan.problem.priors.block_spans[index]]
            of_block[:], grid = (space := PriorSet([block])).centre, space.grid(2)
            steps.append(
                (index, block.natural(grid.points(np.arange(grid.size))) - block.natural(of_block))
            )
        return hyper, steps

    def _is_light(self, cell: Piece) -> bool:
        hyper, tilts = self._tilts(cell)
        for index, tilt in tilts:
            block = cell.block(index)
            assert isinstance(block, Tiltable)
            natural = block.natural(hyper[self._plan.problem.priors.block_spans[index]])
            if not block.is_proper(natural + _MOMENT * tilt).all():
                return False
        return True

    def draws(self, cell: Piece, count: int) -> Floats:
        """At its centre. They are NaN if the run did not converge."""
        plan, hyper = self._plan, self.centre(cell)
        self.work += 1e9 * cost.run_seconds(plan, BOUND) * count / plan.settings.ess
        self.work += _TABLE_WORK * len(plan.guide.tables)

        def run() -> Floats:
            draws, diagnostics = plan.guide.run(hyper, count, (plan.settings.seed, PROOF))
            return draws.x if converged(diagnostics, count / 2) else np.full(draws.x.shape, np.nan)

        return self._runs.get((hyper.tobytes(), count), run)

    def _is_narrow(self, cell: Piece, count: int) -> bool:
        """Can the run at its centre stand for all of it?"""
        if not self._is_light(cell):
            return False
        return bool(self.corners(cell, self.draws(cell, count)).var(axis=1).max() <= _WIDEST_TILT)

    def _cell(self, cell: Piece, sign: float, count: int) -> _Cell | None:
        """None if some value is not finite."""
        work, x = self.work, self.draws(cell, count)
        corners, y = self.corners(cell, x), sign * self.values(x)
        self.work = work + _CELL_WORK * corners.size  # the run has been counted
        if not np.isfinite(y).all():
            return None
        order, tilts = np.argsort(y), corners - corners.mean(axis=1, keepdims=True)
        return _Cell(y[order], tilts[:, order], self.worth(count, x))

    def _halves(self, cell: Piece) -> list[Piece]:
        """Along the axis that is longest beside its own size, at its geometric middle."""
        places, sizes = cell.cuts(self._relevant), np.abs(cell.low) + np.abs(cell.high)
        if not places:
            return []
        place = max(
            places, key=lambda k: (cell.high[k] - cell.low[k]) / sizes[k] + _TIE * cell.size(k)
        )
        return cell.halves(place, geometric=cell.low[place] > 0)

    def partition(self, piece: Piece, count: int) -> list[Piece]:
        """Cells that cover the piece, and are narrow enough. It is empty if too many are needed."""
        room = MOST_BYTES // (8 * count * len(self._plan.problem.inputs))
        most, waiting, made = min(self._most, max(room, 1)), [piece], 1
        # What can be told without draws comes first, so that a hopeless piece costs no runs.
        for will_do in (self._is_light, lambda cell: self._is_narrow(cell, count)):
            kept = []
            while waiting:
                if will_do(cell := waiting.pop()):
                    kept.append(cell)
                elif (made := made + 1) > most or not (halves := self._halves(cell)):
                    return []
                else:
                    waiting += halves
            waiting = kept
        return waiting

    def cells(self, piece: Piece, sign: float, count: int) -> list[_Cell | None]:
        """They cover the piece, unless one is None."""
        return [self._cell(cell, sign, count) for cell in self.partition(piece, count)] or [None]

    @np.errstate(all="ignore")
    def mean(self, piece: Piece, sign: float, count: int) -> Estimate:
        by_cell = [cell.mean() if cell else NOTHING for cell in self.cells(piece, sign, count)]
        return Estimate(*np.max(by_cell, axis=0).tolist())

    @np.errstate(all="ignore")
    def tails(self, piece: Piece, sign: float, count: int, x: Floats | None) -> Floats:
        """[the values x, bounds on P(y > x), their safe values]. With no `x`, at upper draws."""
        cells = self.cells(piece, sign, count)
        whole = [part for part in cells if part]
        if len(whole) < len(cells):
            return np.array(
                [[np.inf] if x is None else x, *np.ones((2, 1 if x is None else len(x)))]
            )
        if x is None:
            fewest = min(len(cell.y) for cell in whole)  # chains can give more draws than asked
            x = np.max([cell.y[-fewest:] for cell in whole], axis=0)
        return np.vstack([x, np.max([part.tails(x) for part in whole], axis=0)])
