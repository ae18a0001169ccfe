"""Outer bounds from draws at the centres of small cells of a piece, for any smooth posterior.

Within a cell, each prior is the central one tilted by exp(d . T), where T are the sufficient
statistics and d lies in the hull of the corners' tilts. Split y - mu into its positive and negative
parts. By Jensen's inequality, with T0 the mean of T under the negative part,

    E[(y - mu)- exp(d . (T - T0))] >= E[(y - mu)-].

So no prior's mean of y exceeds mu if  E[(y - mu)+ exp(d . (T - T0))] <= E[(y - mu)-].  The left
side is convex in d, so the corners settle that. The slack falls with the square of a cell's size.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import starmap
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.exact.corner_ranges import has_corners
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import Shared
from priorhull_engine.bounds.outer.reweighted import WeightedRun
from priorhull_engine.bounds.plan import BOUND, PROOF
from priorhull_engine.kept import MOST_BYTES, Kept
from priorhull_engine.priors.block import Tiltable
from priorhull_engine.priors.space import PriorSet
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.runs import converged

_MOST_AXES, _MOST_CELLS, _MOST_CHAINED_CELLS = 6, 128, 16
_WIDEST_TILT = 1.0  # the variance of d . T. Beyond it, weights are too uneven to trust
_MOMENT = 3  # weights must have this moment, so that their own variance can be estimated
_TIE = 0.1  # so that an axis far from 0 gets its turn
_CELL_WORK = 150.0  # for each draw and corner
_TABLE_WORK = 3e7  # of tabulating a posterior, however few draws are made
_SPREAD_DRAWS = 500  # enough to choose an axis
_MOST_FACTS = 10_000  # about cells, each a few numbers

Fact = TypeVar("Fact")


class _Memory:
    """What the questions and the goals of a plan would each work out again."""

    def __init__(self, _: Shared) -> None:
        self.runs = Kept[Floats]()
        self.facts = LRUCache[Hashable, Any](_MOST_FACTS)
        self.last_sorted = LRUCache[Hashable, Any](1)


def _remembered(memory: LRUCache[Hashable, Any], key: Hashable, make: Callable[[], Fact]) -> Fact:
    if key not in memory:
        memory[key] = make()
    return memory[key]


def is_smooth(problem: Problem, relevant: Flags) -> bool:
    """Do these blocks share lifetimes, or other terms that intervals enclose only loosely?"""
    for part in problem.parts:
        if len(part.blocks) > 1 and relevant[part.blocks[0]]:
            terms = part.terms.nodes[part.terms.outputs].tolist()
            if len(part.density_weights) or any(len(problem.tape.quotient(n)) > 1 for n in terms):
                return True
    return False


class Tilts:
    """For one question. Its count of `work` is as if nothing were remembered."""

    def __init__(self, shared: Shared, question: int) -> None:
        self._plan = plan = shared.plan
        self._question = question
        self._memory = shared.cache(_Memory)
        problem = plan.problem
        self._relevant = plan.questions.relevant[question]
        self._free = [b for b in np.flatnonzero(self._relevant) if problem.blocks[b].free]
        self._program = plan.questions.program_of(question)
        self._most = _MOST_CELLS if plan.guide.independent else _MOST_CHAINED_CELLS
        self.work = 0.0
        is_integral = plan.questions.asked[question].is_integral
        self.is_smooth = is_integral or is_smooth(problem, self._relevant)
        # Boxes serve better where they can follow the posterior.
        whole = (not problem.blocks[b].is_variate for b in np.flatnonzero(self._relevant))
        needed = any(whole) or self.is_smooth
        tiltable = all(isinstance(problem.blocks[b], Tiltable) for b in self._free)
        axes = problem.priors.free_axes(self._relevant)
        self.applies = needed and tiltable and len(axes) <= _MOST_AXES
        if self.applies and has_corners(plan.questions, question):
            # Boxes enclose it closely too, so it is not worth more runs than one piece may have.
            is_dear = not self._split([shared.whole], self._is_light, self._most)
            self.applies = not is_dear or is_smooth(problem, self._relevant)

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

    def values(self, cell: Piece, x: Floats) -> Floats:
        """The quantity at the cell's `draws`."""
        key = self._key(cell, len(x), self._question)
        problem = self._plan.problem
        return self._memory.runs.get(key, lambda: self._program(problem.values(x), x)[:, 0].copy())

    def worth(self, count: int, x: Floats) -> float:
        """The ESS of each draw of a run."""
        return 1.0 if self._plan.guide.independent else count / 2 / len(x)

    def _key(self, cell: Piece, *more: Hashable) -> Hashable:
        return self._relevant.tobytes(), cell.low.tobytes(), cell.high.tobytes(), *more

    def _tilts(self, cell: Piece) -> tuple[Floats, list[tuple[int, Floats]]]:
        """The central prior, and for each free block the tilts [corner, statistic]."""
        return _remembered(self._memory.facts, self._key(cell), lambda: self._new_tilts(cell))

    def _new_tilts(self, cell: Piece) -> tuple[Floats, list[tuple[int, Floats]]]:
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
        """Have the weights that lead to its corners enough moments?"""
        hyper, tilts = self._tilts(cell)

        def is_proper(index: int, tilt: Floats) -> bool:
            block = cell.block(index)
            assert isinstance(block, Tiltable)
            natural = block.natural(hyper[self._plan.problem.priors.block_spans[index]])
            return bool(block.is_proper(natural + _MOMENT * tilt).all())

        key = self._key(cell, "is light")
        return _remembered(self._memory.facts, key, lambda: all(starmap(is_proper, tilts)))

    def draws(self, cell: Piece, count: int) -> Floats:
        """At its centre. They are NaN if the run did not converge."""
        plan, hyper = self._plan, self.centre(cell)
        self.work += 1e9 * cost.run_seconds(plan, BOUND) * count / plan.settings.ess
        self.work += _TABLE_WORK * len(plan.guide.tables)

        def run() -> Floats:
            draws, diagnostics = plan.guide.run(hyper, count, (plan.settings.seed, PROOF))
            return draws.x if converged(diagnostics, count / 2) else np.full(draws.x.shape, np.nan)

        return self._memory.runs.get((hyper.tobytes(), count), run)

    def _is_narrow(self, cell: Piece, count: int) -> bool:
        """Can the run at its centre stand for all of it?"""
        if not self._is_light(cell):
            return False
        x = self.draws(cell, count)

        def widest() -> float:
            return float(self.corners(cell, x).var(axis=1).max())

        return _remembered(self._memory.facts, self._key(cell, count), widest) <= _WIDEST_TILT

    def _sorted_run(self, cell: Piece, count: int) -> WeightedRun:
        x = self.draws(cell, count)
        values = self.values(cell, x)
        order = np.argsort(values)
        corners = self.corners(cell, x)[:, order]
        corners -= corners.mean(axis=1, keepdims=True)
        return WeightedRun(values[order], np.ones(len(x)), corners, self.worth(count, x))

    def _halves(self, cell: Piece) -> list[Piece]:
        """Along the axis that is longest beside its own size, at its geometric middle."""
        places, sizes = cell.cuts(self._relevant), np.abs(cell.low) + np.abs(cell.high)
        if not places:
            return []
        place = max(
            places, key=lambda k: (cell.high[k] - cell.low[k]) / sizes[k] + _TIE * cell.size(k)
        )
        return cell.halves(place, geometric=cell.low[place] > 0)

    def _split(
        self, cells: Sequence[Piece], will_do: Callable[[Piece], bool], most: int
    ) -> list[Piece]:
        """Halves them until each will do. It is empty if that takes more than `most` cells."""
        waiting = list(cells)
        kept = []
        while waiting:
            if will_do(cell := waiting.pop()):
                kept.append(cell)
            elif len(kept) + len(waiting) + 2 > most or not (halves := self._halves(cell)):
                return []
            else:
                waiting += halves
        return kept

    def partition(self, piece: Piece, count: int) -> list[Piece]:
        """Cells that cover the piece, and are narrow enough. It is empty if too many are needed."""
        room = MOST_BYTES // (8 * count * len(self._plan.problem.inputs))
        most = int(min(self._most, max(room, 1)))
        # What can be told without draws comes first, so that a hopeless piece costs no runs.
        light = self._split([piece], self._is_light, most)
        return self._split(light, lambda cell: self._is_narrow(cell, count), most)

    @np.errstate(all="ignore")
    def runs(self, piece: Piece, sign: float, count: int) -> list[WeightedRun]:
        """Of y = sign f, in cells that cover the piece. It is empty if there are no such."""
        cells = self.partition(piece, count)
        work = self.work
        runs = _remembered(
            self._memory.last_sorted,
            self._key(piece, count, self._question),
            lambda: [self._sorted_run(cell, count) for cell in cells],
        )
        self.work = work + _CELL_WORK * sum(run.tilts.size for run in runs)  # its runs were counted
        if not all(np.isfinite(run.y).all() for run in runs):
            return []
        return runs if sign > 0 else [run.negated() for run in runs]
