"""Estimates at every point of the grid, from the anchors' draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.anchors import SERVED, divergence, spread
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.plan import PILOT, Plan
from priorhull_engine.bounds.questions import ABOVE, MEAN, QUANTILE
from priorhull_engine.bounds.scan.reweighting import PooledDraws, inner_blocks
from priorhull_engine.sampling.draws import Draws
from priorhull_engine.tolerances import SMALLEST

FEWEST_ESS = 400  # at a grid point, for its mean to be within a twentieth of the spread
_MARGIN = 1.5  # a probe with less than this times that ESS asks for another anchor
_APART = np.log(2)  # two new anchors differ enough if reweighting one to the other halves its ESS
_PROBES = 256  # grid points at which the overlap is checked
# A piece is one task: of so many points, or so many runs, unless that makes too many tasks.
_POINTS_IN_A_PIECE, _RUNS_IN_A_PIECE, _MOST_PIECES = 32_768, 256, 1024
_EXACT_ROWS = 2048  # priors at a time, since a mean by quadrature takes a row of nodes for each
_TIE_BREAK = 1e-4  # the weight of the mean beside a tail chance, which is about one draw's


@dataclass(frozen=True, eq=False)
class Scan:
    means: Floats
    ess: Floats  # 0 for a point that had a short run of its own
    best: Envelope


def pieces(plan: Plan) -> list[range]:
    """The grid in equal parts, but for the last. They are smaller where points need runs."""
    inner = inner_blocks(plan.problem, plan.grid)[1]
    size = plan.grid.size
    reweighted = plan.anchors.unserved < _RUNS_IN_A_PIECE
    step = max(_POINTS_IN_A_PIECE if reweighted else _RUNS_IN_A_PIECE, size // _MOST_PIECES)
    step = inner * -(-step // inner)
    return [range(first, min(first + step, size)) for first in range(0, size, step)]


def best_priors(scores: Floats, priors: Floats) -> Envelope:
    """An envelope in which only the priors mean anything."""
    no_errors = np.zeros((*scores.shape, 1))
    return Envelope(scores[..., None], no_errors, priors, np.empty(0), np.empty(0, dtype=bool))


class Scanner:
    def __init__(self, plan: Plan, anchors: Sequence[Draws]) -> None:
        """Pools the anchors' draws, and sets a limit whose tail stands for each statistic."""
        self._plan = plan
        questions = plan.questions
        self.pool = PooledDraws(plan.problem, anchors) if anchors else None
        guides = anchors or [plan.run(plan.problem.priors.centre, PILOT)[0]]
        # A quantile is extreme where the chance of passing its extreme among the anchors is.
        levels = [questions.tail, 0.5, 1 - questions.tail]
        seen = np.array(
            [np.quantile(questions.values(guide.x), levels, axis=0) for guide in guides]
        )
        self._sizes = np.abs(seen).max(axis=(0, 1)) + SMALLEST
        self._limits: list[tuple[int, int, int, float]] = []  # statistic, side, question, limit
        for index, statistic in enumerate(questions.statistics):
            k = statistic.question
            if statistic.kind == MEAN or not plan.sampled[k] or questions.asked[k].mirror:
                continue
            for side, extreme in enumerate((np.min, np.max)):
                if statistic.kind != QUANTILE:
                    self._limits.append((index, side, k, statistic.at))
                elif statistic.at == levels[2 * side] or not plan.settings.refine:
                    limit = extreme(seen[:, levels.index(statistic.at), k])
                    self._limits.append((index, side, k, limit))
        self._features = self._features_of(self.pool.x) if self.pool else np.empty(0)

    def _features_of(self, x: Floats) -> Floats:
        values = self._plan.questions.values(x)
        return np.column_stack([values, *(values[:, k] > at for _, _, k, at in self._limits)])

    def _reweighted(self, indices: Ints, features: Floats) -> tuple[Floats, Floats]:
        assert self.pool
        means, ess = self.pool.means(self._plan.grid, indices, features)
        far = divergence(self._plan.problem, self._plan.grid.points(indices), self.pool.anchors)
        return means, np.where(far.min(axis=1) <= SERVED, ess, 0.0)

    def weak_points(self, most: int) -> Floats:
        """Further anchors, where shared data leave the weights too uneven."""
        grid = self._plan.grid
        probes = spread(np.arange(grid.size), _PROBES)
        ess = self._reweighted(probes, self._features[:, :1])[1]
        weak = grid.points(probes[np.argsort(ess)][np.sort(ess) < _MARGIN * FEWEST_ESS])
        chosen = weak[:0]
        while len(weak) and len(chosen) < most:
            chosen = np.vstack([chosen, weak[:1]])
            weak = weak[divergence(self._plan.problem, weak, weak[:1])[:, 0] > _APART]
        return chosen

    def scan(self, rows: range) -> Scan:
        """The means at these grid points, and the best of the points for each statistic and side.

        Estimates are by reweighting, or from a pilot run where that leaves too small an ESS.
        """
        indices = np.arange(rows.start, rows.stop)
        plan = self._plan
        questions = self._plan.questions
        points = plan.grid.points(indices)
        count = len(questions)
        if self.pool:
            feature_means, ess = self._reweighted(indices, self._features)
        else:
            feature_means = np.empty((len(points), count + len(self._limits)))
            ess = np.zeros(len(points))
        ess[ess < FEWEST_ESS] = 0.0
        if self._limits or not questions.exact_mean.all():
            for row in np.flatnonzero(ess == 0):
                feature_means[row] = self._features_of(plan.run(points[row], PILOT)[0].x).mean(
                    axis=0
                )
        means = feature_means[:, :count]
        if questions.exact_mean.any():
            parts = np.array_split(points, -(-len(points) // _EXACT_ROWS))
            exact = np.vstack([questions.exact_means(batch) for batch in parts])
            means = np.where(questions.exact_mean, exact, means)
        # Statistics that were not followed start from the extremes of the mean.
        owners = [statistic.question for statistic in questions.statistics]
        signed = means[:, :, None] * [-1, 1]
        best = signed.argmax(axis=0)[owners]
        scores = signed.max(axis=0)[owners]
        for column, (index, side, _, _) in enumerate(self._limits, count):
            rising = questions.statistics[index].kind in (QUANTILE, ABOVE)
            sign = 1 if side == rising else -1
            # Where no draw passes the limit, the mean breaks the tie.
            k = owners[index]
            size = max(self._sizes[k], np.nan_to_num(np.abs(means[:, k]), posinf=0).max())
            score = sign * (feature_means[:, column] + _TIE_BREAK * means[:, k] / size)
            best[index, side] = score.argmax()
            scores[index, side] = score.max()
        return Scan(means, ess, best_priors(scores, points[best]))
