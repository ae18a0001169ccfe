"""Outer bounds from draws at the centres of small cells of a piece, for any smooth posterior.

Within a cell, each prior is the central one tilted by exp(d . T), where T are the sufficient
statistics and d lies in the hull of the corners' tilts. Split g - mu into its positive and negative
parts. By Jensen's inequality, with T0 the mean of T under the negative part,

    E[(g - mu)- exp(d . (T - T0))] >= E[(g - mu)-].

So no prior's mean of g exceeds mu if  E[(g - mu)+ exp(d . (T - T0))] <= E[(g - mu)-].  The left
side is convex in d, so the corners settle that. The slack falls with the square of a cell's size.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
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
from priorhull_engine.problem import Part, Problem
from priorhull_engine.sampling.runs import converged
from priorhull_engine.tolerances import FEWEST_HITS

_MOST_AXES, _MOST_CELLS, _MOST_CHAINED_CELLS = 6, 128, 16
_WIDEST_TILT = 1.0  # the variance of d . T. Beyond it, weights are too uneven to trust
_MOMENT = 3  # weights must have this moment, so that their own variance can be estimated
_TIE = 0.1  # so that an axis far from 0 gets its turn
_CELL_WORK = 150.0  # for each draw and corner


class _Cell(NamedTuple):
    """Draws by rising y, with d . T for each corner [corner, draw], less its mean."""

    y: Floats
    tilts: Floats
    worth: float  # the ESS of each draw

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """Bounds on P(y > x), as in `tail_bounds`."""
        misses, count = np.searchsorted(self.y, x, side="right"), len(self.y)
        found = []
        for tilt in self.tilts:
            scale = np.exp(-from_the_bottom(tilt)[misses] / np.maximum(misses, 1))
            hits, squares = (scale**k * from_the_top(np.exp(k * tilt))[misses] for k in (1, 2))
            squares += hits**2 * tilt.var() / np.maximum(misses, 1)  # the noise of T0
            size = np.full(len(x), count * self.worth)
            found.append(tail_bounds(hits, misses * 1.0, squares / self.worth, size))
        values, safes = np.max(found, axis=0)
        return values, safes

    def mean(self) -> Estimate:
        y, count, found = self.y, len(self.y), []
        below = np.arange(count) * y - from_the_bottom(y)[:-1]  # the sum of (mu - y)+, at each y
        for tilt in self.tilts:
            weights = np.exp(tilt)
            centre = (y * from_the_bottom(tilt)[:-1] - from_the_bottom(y * tilt)[:-1]) / below
            above = from_the_top(y * weights)[:-1] - y * from_the_top(weights)[:-1]
            if not (holds := (above * np.exp(-centre) <= below) & (below > 0)).any():
                return Estimate(float(y[0]), float(y[0])) if y[0] == y[-1] else NOTHING
            k = int(holds.argmax())
            terms = (y - y[k]) * np.where(
                y > y[k], weights * np.exp(-centre[k]), tilt - centre[k] + 1
            )
            gains = terms[y > y[k]]
            enough = gains.sum() ** 2 >= FEWEST_HITS * (gains @ gains) > 0
            error = terms.std() / math.sqrt(count * self.worth) if enough else np.inf
            found.append((y[k], y[k] + ERRORS * error))
        return Estimate(*np.max(found, axis=0).tolist())


def _is_smooth(problem: Problem, part: Part) -> bool:
    """Are its data lifetimes, or other terms that interval arithmetic encloses only loosely?"""
    terms = part.terms.nodes[part.terms.outputs].tolist()
    has_quotient = any(len(problem.tape.quotient(node)) > 1 for node in terms)
    return len(part.blocks) > 1 and (len(part.density_weights) > 0 or has_quotient)


class Tilts:
    """For one question. Runs are kept in `runs`, for the other questions."""

    def __init__(self, plan: Plan, question: int, runs: Kept[Floats]) -> None:
        self._plan, self._question, self._runs, problem = plan, question, runs, plan.problem
        self._relevant = plan.questions.relevant[question]
        self._free = [b for b in np.flatnonzero(self._relevant) if problem.blocks[b].free]
        self._program = problem.tape.program([plan.questions.asked[question].node], problem.inputs)
        self._most = _MOST_CELLS if plan.guide.independent else _MOST_CHAINED_CELLS
        self.work = 0.0
        # Boxes serve better where they can follow the posterior.
        whole = (not problem.blocks[b].is_variate for b in np.flatnonzero(self._relevant))
        smooth = (part for part in problem.parts if _is_smooth(problem, part))
        lived = (self._relevant[part.blocks[0]] for part in smooth)
        needed = any(whole) or any(lived) or plan.questions.asked[question].is_integral
        tiltable = all(isinstance(problem.blocks[b], Tiltable) for b in self._free)
        self.applies = (
            needed and tiltable and len(problem.priors.free_axes(self._relevant)) <= _MOST_AXES
        )

    def _tilts(self, cell: Piece) -> tuple[Floats, list[tuple[int, Floats]]]:
        """The central prior, and for each free block the tilts [corner, statistic]."""
        hyper, found = self._plan.problem.priors.centre.copy(), []
        for index in map(int, self._free):
            block = cell.block(index)
            assert isinstance(block, Tiltable)
            own = hyper[self._plan.problem.priors.block_spans[index]]
            own[:], grid = (space := PriorSet([block])).centre, space.grid(2)
            found.append(
                (index, block.natural(grid.points(np.arange(grid.size))) - block.natural(own))
            )
        return hyper, found

    def _is_light(self, cell: Piece) -> bool:
        hyper, tilts = self._tilts(cell)
        for index, tilt in tilts:
            block = cell.block(index)
            assert isinstance(block, Tiltable)
            natural = block.natural(hyper[self._plan.problem.priors.block_spans[index]])
            if not block.is_proper(natural + _MOMENT * tilt).all():
                return False
        return True

    def _run(self, hyper: Floats, count: int) -> Floats:
        plan = self._plan
        self.work += 1e9 * cost.run_seconds(plan, BOUND) * count / plan.settings.ess

        def run() -> Floats:
            draws, found = plan.guide.run(hyper, count, (plan.settings.seed, PROOF))
            return draws.x if converged(found, count / 2) else np.full(draws.x.shape, np.nan)

        return self._runs.get((hyper.tobytes(), count), run)

    def _cell(self, cell: Piece, sign: float, count: int) -> _Cell | None:
        """None if it is too large."""
        if not self._is_light(cell):
            return None
        (hyper, tilts), problem = self._tilts(cell), self._plan.problem
        x, own = self._run(hyper, count), []
        for index, tilt in tilts:
            own.append(tilt @ cell.block(index).statistics(x[:, problem.columns[index]]).T)  # type: ignore[attr-defined]
        corners = np.array([sum(each, np.zeros(len(x))) for each in itertools.product(*own)])
        self.work += _CELL_WORK * corners.size
        y = sign * self._program(problem.values(x), x)[:, 0]
        if not (corners.var(axis=1).max() <= _WIDEST_TILT and np.isfinite(y).all()):
            return None
        order, worth = np.argsort(y), 1.0 if self._plan.guide.independent else count / 2 / len(x)
        return _Cell(y[order], (corners - corners.mean(axis=1, keepdims=True))[:, order], worth)

    def _halves(self, cell: Piece) -> list[Piece]:
        """Along the axis that is longest beside its own size, at its geometric middle."""
        places, sizes = cell.cuts(self._relevant), np.abs(cell.low) + np.abs(cell.high)
        if not places:
            return []
        place = max(
            places, key=lambda k: (cell.high[k] - cell.low[k]) / sizes[k] + _TIE * cell.size(k)
        )
        return cell.halves(place, geometric=cell.low[place] > 0)

    def cells(self, piece: Piece, sign: float, count: int) -> Iterator[_Cell | None]:
        """They cover the piece, unless one is None."""
        room = MOST_BYTES // (8 * count * len(self._plan.problem.inputs))
        most, waiting, made = min(self._most, max(room, 1)), [piece], 1
        # What can be told without draws comes first, so that a hopeless piece costs no runs.
        for drawing in (False, True):
            kept = []
            while waiting:
                cell = waiting.pop()
                if found := self._cell(cell, sign, count) if drawing else self._is_light(cell):
                    kept.append(cell)
                    yield from [found] if isinstance(found, _Cell) else []
                elif (made := made + 1) > most or not (halves := self._halves(cell)):
                    yield None
                    return
                else:
                    waiting += halves
            waiting = kept

    @np.errstate(all="ignore")
    def mean(self, piece: Piece, sign: float, count: int) -> Estimate:
        found = [each.mean() if each else NOTHING for each in self.cells(piece, sign, count)]
        return Estimate(*np.max(found, axis=0).tolist())

    @np.errstate(all="ignore")
    def tails(self, piece: Piece, sign: float, count: int, x: Floats | None) -> Floats:
        """[the values x, bounds on P(y > x), their safe values]. With no `x`, at upper draws."""
        cells = list(self.cells(piece, sign, count))
        whole = [each for each in cells if each]
        if len(whole) < len(cells):
            return np.array(
                [[np.inf] if x is None else x, *np.ones((2, 1 if x is None else len(x)))]
            )
        x = np.max([each.y for each in whole], axis=0) if x is None else x
        return np.vstack([x, np.max([each.tails(x) for each in whole], axis=0)])
