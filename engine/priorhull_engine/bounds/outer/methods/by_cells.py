"""The method of cells, as in `cells/`. Each level has a finer mesh, and finer grids of priors."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy  # which loads `optimize` only when it is used

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.corner_ranges import has_corners
from priorhull_engine.bounds.outer.cells.integrand import Integrand
from priorhull_engine.bounds.outer.cells.mesh import Domain, Mesh
from priorhull_engine.bounds.outer.cells.prior_grids import prior_grids, size
from priorhull_engine.bounds.outer.cells.refining import refined
from priorhull_engine.bounds.outer.cells.unknowns import GriddedUnknown, Knots, as_unknown
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.methods.by_mixture import tested_mixture
from priorhull_engine.bounds.outer.protocol import Attempt, Method, Request
from priorhull_engine.bounds.outer.tails import Estimate
from priorhull_engine.bounds.outer.tilts import is_smooth
from priorhull_engine.bounds.outer.work import BLOCK_WORK
from priorhull_engine.bounds.questions import ABOVE, MEAN, QUANTILE


class _Size(NamedTuple):
    cells: int
    priors: int  # combinations of the blocks'
    priors_of_one: int


_SIZES = (
    _Size(8_000, 2_000, 100),
    _Size(50_000, 12_000, 300),
    _Size(300_000, 60_000, 800),
    _Size(1_200_000, 250_000, 1600),
)
_MOST_NUMBERS = 4  # unknown ones. With more, each would get too few cells
_MOST_IN_A_TREE = 2  # blocks. Stages take a larger tree, at a cost that grows far more slowly
_ALONG_ONE = 300  # the most cells of a coordinate at the first level. Each further has twice
_MOST_MASSES = 3_000_000  # of one block: its cells times its priors
_GROWTH = 3.0  # of the cells, from one mesh to the next on the way to a level's
_FIRST_CELLS = (8, 60, 300, 1300)  # where that way starts, by the number of coordinates
_WIDEST_STEP = 0.05  # the distance of neighbouring priors at the last level, above which none helps
_CELL_WORK = 2500.0  # a forecast, for all the meshes and sums of one level
_HOPELESS = 2.0  # times a goal's `near`. If the last level would leave more, the others take over
_MOST_STEPS, _PRECISION = 8, 0.03  # out from the attained value, and of a bound, in its noise


def _excess(goal: Goal, y: Floats, trial: float) -> Floats:
    """g - mu, whose posterior mean is at most 0 exactly when `trial` is a bound."""
    if goal.kind == MEAN:
        return (y - trial) / goal.noise
    if goal.kind == QUANTILE:
        return (y > trial) - goal.at
    return (y > goal.at) - trial


def _signed(goal: Goal, mesh: Mesh) -> Floats:
    """The range [side, cell] of y."""
    return goal.sign * mesh.values[:: int(goal.sign)]


def _least_bound(goal: Goal, mesh: Mesh) -> tuple[float, int]:
    """The least trial value that was shown to hold, and the combination of priors nearest to it."""
    highest = _signed(goal, mesh)[1]
    margins = dict[float, float]()
    worst = dict[float, int]()

    def margin(trial: float) -> float:
        """From -1 to 1, and at least 0 if no prior passes the trial value."""
        if trial not in margins:
            gains, losses = mesh.gains_and_losses(_excess(goal, highest, trial))
            shares = np.nan_to_num((losses - gains) / (losses + gains), nan=-1.0)
            worst[trial] = int(shares.argmin())
            margins[trial] = float(shares.min())
        return margins[trial]

    last = goal.attained
    holds = margin(goal.attained) >= 0
    for step in goal.noise * 3.0 ** np.arange(_MOST_STEPS):
        trial = min(last - step if holds else last + step, goal.ceiling)
        if (margin(trial) >= 0) != holds:
            scipy.optimize.brentq(margin, last, trial, xtol=_PRECISION * goal.noise, disp=False)
            break
        last = trial
    bound = min((trial for trial, left in margins.items() if left >= 0), default=np.inf)
    return float(bound), worst.get(bound, worst[goal.attained])


class Cells(Method):
    """Where tests are shared and give no short mixture."""

    levels = len(_SIZES)

    @cached_property
    def _unknowns(self) -> list[GriddedUnknown]:
        """Of the question's blocks. It is empty if the method does not apply."""
        problem = self.plan.problem
        questions = self.plan.questions
        relevant = questions.relevant[self.question]
        blocks = [problem.blocks[index] for index in np.flatnonzero(relevant)]
        numbers = sum(max(block.width - 1, 1) for block in blocks)
        if questions.asked[self.question].is_integral and not has_corners(questions, self.question):
            return []
        if numbers > _MOST_NUMBERS or is_smooth(problem, relevant):
            return []
        if not (relevant & problem.sampled).any() or tested_mixture(self.shared, self.question):
            return []
        if len(blocks) > _MOST_IN_A_TREE and self.plan.site(self.question):
            return []
        unknowns = [unknown for block in blocks if (unknown := as_unknown(block))]
        coordinates = (one for unknown in unknowns for one in unknown.coordinates(unknown.corners))
        if len(unknowns) < len(blocks) or not all(one.is_precise() for one in coordinates):
            return []
        finest = _SIZES[-1]
        _, longest_step = prior_grids(unknowns, finest.priors, finest.priors_of_one)
        return unknowns if longest_step <= _WIDEST_STEP else []

    @cached_property
    def _domain(self) -> Domain:
        return Domain(Integrand(self.plan.questions, self.question), self._unknowns)

    def applies(self, kind: str) -> bool:
        return bool(self._unknowns)

    def basis(self, kind: str) -> Basis:
        return Basis.COMPUTATION

    def cost(self, goal: Goal, level: int) -> float:
        return _CELL_WORK * _SIZES[level].cells

    @cached_property
    def _grids(self) -> list[list[Knots]]:
        return [prior_grids(self._unknowns, *sizes[1:])[0] for sizes in _SIZES]

    def _mesh(self, goal: Goal, level: int) -> Mesh:
        """Each mesh on the way shows where the next should be finer, for this goal."""
        domain = self._domain
        cells = min(_SIZES[level].cells, (_ALONG_ONE * 2**level) ** len(domain.scales))
        cuts = [scale.first_cuts for scale in domain.scales]
        steps = math.ceil(math.log(cells / _FIRST_CELLS[len(cuts) - 1], _GROWTH))
        for left in range(steps, -1, -1):
            mesh = Mesh(domain, cuts, self._grids[max(level - 1 - left // 2, 0)])
            excess = _excess(goal, _signed(goal, mesh), goal.attained)
            cuts = refined(mesh, cuts, excess, partial(self._fits, level, cells / _GROWTH**left))
            self.work.done += mesh.work + 10 * BLOCK_WORK
        return Mesh(domain, cuts, self._grids[level])

    def _fits(self, level: int, cells: float, shape: list[int]) -> bool:
        blocks = zip(self._domain.spans, self._grids[level], strict=True)
        masses = max(math.prod(shape[span]) * size(knots) for span, knots in blocks)
        if max(shape) > _ALONG_ONE * 2**level:
            return False
        return math.prod(shape) <= cells and masses <= _MOST_MASSES

    def _prior(self, level: int, combination: int, elsewhere: Floats) -> Floats:
        """That of a combination of the grids' priors. Other blocks are as `elsewhere`."""
        prior = elsewhere.copy()
        spans = self.plan.problem.priors.block_spans
        grids = self._grids[level]
        places = np.unravel_index(combination, list(map(size, grids)))
        blocks = zip(self._domain.integrand.blocks, self._unknowns, grids, places, strict=True)
        for index, unknown, knots, place in blocks:
            prior[spans[index]] = unknown.priors(knots).reshape(size(knots), -1)[place]
        return prior

    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        if not goal.noise > 0:
            return None
        mesh = self._mesh(goal, request.level)
        bound, worst = _least_bound(goal, mesh)
        self.work.done += mesh.work
        # The slack falls with a cell's width. The first level is too coarse to forecast from.
        narrowing = (_SIZES[request.level].cells / _SIZES[-1].cells) ** (1 / len(mesh.shape))
        slack = (bound - goal.attained) * narrowing
        hopeless = request.level > 0 and goal.kind != ABOVE and slack > _HOPELESS * goal.near
        prior = request.piece.nearest(self._prior(request.level, worst, request.focus))
        return Attempt(Estimate(bound, bound), prior, is_last=hopeless)
