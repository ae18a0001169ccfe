"""A pilot run at one prior, and how its statistics would move with the prior.

The gradient of a posterior mean is a covariance with the prior's score:

    d E[f] / d hyper = Cov(f, d log prior / d hyper).

Its noise is the same for every axis, which drowns the many small effects in a large model, and is
endless at t = 0. So each axis also gets a linearised gradient, through the shift m in its block's
means, whose noise shrinks with the effect:

    (E[d f / d column] + Cov(f, d log likelihood / d column)) . d m / d hyper.

That one is used unless the covariance contradicts it or is sharper.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array

from priorhull_engine.arrays import Flags, Floats, Ints, in_stretches
from priorhull_engine.bounds.plan import PILOT, Plan
from priorhull_engine.bounds.questions import BELOW, MEAN, QUANTILE, Questions, Statistic
from priorhull_engine.bounds.search.exchanges import Exchanges
from priorhull_engine.bounds.summary import estimate, quantiles
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.axes import Box
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.space import spans
from priorhull_engine.problem import run_of
from priorhull_engine.sampling.draws import Draws
from priorhull_engine.sampling.routes.auto import UNCHECKED_DRAWS_PER_ESS
from priorhull_engine.tolerances import AGREEMENT, SMALLEST

_BATCHES = 16  # for batch means, each of which is still many autocorrelation times long
# A slope costs a pass over the tape. So many steps take about 0.1 s, and so many draws are used:
# at least, and at most for the likelihood, for the quantity and for the importances.
_STEP_BUDGET, _FEWEST_ROWS = 20_000_000, 32
_LIKELIHOOD_ROWS = 2000
_QUANTITY_ROWS = 128
_IMPORTANCE_ROWS = 64
_DIFFERENCE_STEP = 1e-5  # of an axis's width, for the shift in a block's means
_NO_SHIFT = 1e-9  # of the block's smallest mean. A smaller shift is rounding
_OUTERMOST_LEVEL, _WIDEST_RAMP = 0.01, 0.2  # of the smooth step that stands for a quantile
_CONTRADICTION, _DEPARTURE = 3, 4  # standard errors: from the linearised gradient, and from a trend
_USELESS_NOISE = 100  # a variance of ten spreads, across an axis, says nothing
_COMMONEST_OUTCOMES = 4  # whose slopes serve as trends
_COLLINEAR = 0.1  # trends that differ by less than this share count as one
_MOST_DENSE = 50_000  # entries. A smaller matrix is multiplied faster whole than as a sparse one
_HUGE = 1e60  # slopes are cut here, so that their squares stay finite


class _Units(NamedTuple):
    columns: Floats
    axes: Floats


class _Scores(NamedTuple):
    live: Ints  # the axis values that have a range, and are not the base of a simplex's differences
    draws: Floats  # d log prior / d hyper, [live axis value, draw]
    shifts: Any  # d mean / d hyper, [column, axis value]. It may be sparse
    still: Flags  # by axis value: does no mean shift?


class _Batch:
    """A pilot's draws of some questions."""

    def __init__(self, questions: Questions, draws: Draws) -> None:
        self.questions = questions
        self._draws = draws
        self.values = questions.values(draws.x)
        self.ordered = dict[int, Floats]()

    @cached_property
    def rao_blackwellised(self) -> Floats:
        return np.nan_to_num(self.questions.rao_blackwellised(self._draws, self.values)).T


class Pilot:
    def __init__(self, plan: Plan, hyper: Floats) -> None:
        self.hyper = hyper
        self._problem = plan.problem
        self._questions = plan.questions
        self._draws = plan.run(hyper, PILOT)[0]
        self._batch: _Batch | None = None
        self.ess = len(self._draws.x) / (1 if self._draws.independent else UNCHECKED_DRAWS_PER_ESS)
        self._gradients: dict[tuple[Statistic, bool], Floats] = {}

    def _batch_of(self, question: int) -> tuple[_Batch, int]:
        questions, place = self._questions.batch_of(question)
        if not self._batch or self._batch.questions is not questions:
            self._batch = _Batch(questions, self._draws)
        return self._batch, place

    def _values(self, question: int) -> Floats:
        batch, place = self._batch_of(question)
        values = batch.values[:, place]
        return values if np.isfinite(values).all() else np.nan_to_num(values)

    def ordered(self, question: int) -> Floats:
        batch, place = self._batch_of(question)
        if place not in batch.ordered:
            batch.ordered[place] = np.sort(self._values(question))
        return batch.ordered[place]

    def _rao_blackwellised(self, question: int) -> Floats:
        batch, place = self._batch_of(question)
        return batch.rao_blackwellised[place]

    def value(self, statistic: Statistic) -> tuple[float, float]:
        """With its standard error."""
        k = statistic.question
        values = self._values(k)
        averaged = self._rao_blackwellised(k) if statistic.kind == MEAN else values
        return estimate(statistic, self._draws, values, self.ordered(k), averaged)

    def _rows(self, most: int, steps: int) -> Ints:
        count = min(max(_STEP_BUDGET // (steps + 1), _FEWEST_ROWS), most, len(self._draws.x))
        return np.linspace(0, len(self._draws.x) - 1, count).astype(int)

    @cached_property
    def _units(self) -> _Units:
        """Of each column and axis value. Slopes are taken in these, so have no unit of time."""
        problem = self._problem
        columns = np.ones(len(problem.inputs))
        axes = np.ones(len(self.hyper))
        for block, at, block_columns in problem.laid_out():
            if isinstance(block, Scalar):
                columns[block_columns] = np.abs(block.mean(problem.priors.centre[at]))
                axes[at] = problem.priors.widths[at]
        return _Units(np.where(columns > 0, columns, 1.0), np.where(axes > 0, axes, 1.0))

    @cached_property
    def _scores(self) -> _Scores:
        """By axis value: the draws' scores, each column's shift in mean, and whether none shifts.

        An axis value shifts only the columns of its own block, so that matrix is sparse.
        """
        problem = self._problem
        hyper = self.hyper
        x = self._draws.x
        scores = np.empty((problem.priors.dimension, len(x)))
        live = list[int]()
        own_shifts = []
        still = np.ones(len(hyper), dtype=bool)
        column_units, axis_units = self._units
        for block, at, columns in problem.laid_out():
            shifts = np.zeros((block.width, at.stop - at.start))
            widths = problem.priors.widths[at]
            if block.free:
                units = axis_units[at]
                own_draws = np.asfortranarray(x[:, columns])  # the work is by column
                block_scores = _finite(np.asfortranarray(block.score(hyper[at], own_draws)) * units)
                block_scores -= block_scores.mean(axis=0)
                steps = _DIFFERENCE_STEP * widths + SMALLEST
                means = block.mean(np.vstack([hyper[at], hyper[at] + np.diag(steps)]))
                means = means / column_units[columns]
                shifts = (means[1:] - means[0]).T / (steps / units)
                is_live = widths != 0
                is_live[_take_differences(block, block_scores, shifts)] = False
                for place in np.flatnonzero(is_live).tolist():
                    scores[len(live)] = block_scores[:, place]
                    live.append(at.start + place)
                reach = np.abs(shifts).max(axis=0) * (widths / units)
                still[at] = reach < _NO_SHIFT * np.abs(means[0]).min()
            own_shifts.append(shifts)
        all_shifts = _block_diagonal(own_shifts)
        return _Scores(np.array(live, dtype=int), scores, all_shifts, still)

    @cached_property
    def _likelihood_slopes(self) -> tuple[Ints, Floats]:
        """Some of the draws, and the slopes [live axis value, draw] at them."""
        parts = self._problem.parts
        rows = self._rows(_LIKELIHOOD_ROWS, sum(len(part.terms.code) for part in parts))
        shifts = self._scores.shifts[:, self._scores.live]

        def slopes_at(stretch: slice) -> Floats:
            values = self._problem.values(self._draws.x[rows[stretch]])
            slopes = np.zeros(values.shape)
            for part in parts:
                at = run_of(part.columns)
                slopes[:, at] = part.log_likelihood_slopes(values[:, at])
            return _finite(slopes * self._units.columns) @ shifts

        return rows, np.ascontiguousarray(in_stretches(slopes_at, len(rows), shifts.shape[0]).T)

    def _response(self, statistic: Statistic) -> tuple[Floats, Ints]:
        """Each draw's influence on the statistic, and the draws whose slopes carry it.

        A quantile's influence is a step at that quantile, smoothed here into a ramp.
        """
        values = self._values(statistic.question)
        ordered = self.ordered(statistic.question)
        rows = self._rows(_QUANTITY_ROWS, len(self._questions.program.code))
        if statistic.kind == MEAN:
            return values - values.mean(), rows
        # A chance of passing a limit moves with the quantile that lies at the limit.
        level = statistic.at
        if statistic.kind != QUANTILE:
            level = float(np.mean(values < statistic.at))
        level = float(np.clip(level, _OUTERMOST_LEVEL, 1 - _OUTERMOST_LEVEL))
        reach = min(level, 1 - level, _WIDEST_RAMP) / 2
        low, middle, high = quantiles(ordered, np.array([level - reach, level, level + reach]))
        ramp = (np.clip(values, low, high) - low) / (high - low) if high > low else 0 * values
        nearest = np.argpartition(np.abs(values - middle), len(rows) - 1)[: len(rows)]
        return (ramp - ramp.mean()) * (high - low) / (2 * reach), nearest

    @np.errstate(all="ignore")  # only a guide: what overflows is passed over
    def gradient(self, statistic: Statistic, pooled: bool = False) -> Floats:
        """In units of the quantity's spread. `pooled` is for many axes that share data."""
        if (statistic, pooled) not in self._gradients:
            self._find_gradients(statistic, pooled)
        return self._gradients[statistic, pooled]

    def _find_gradients(self, statistic: Statistic, pooled: bool) -> None:
        """d statistic / d hyper, in units of the quantity's standard deviation. It keeps them.

        Each axis takes the covariance with the score, or else the linearised gradient.
        """
        k = statistic.question
        live, scores, shifts, still = self._scores
        priors = self._problem.priors
        independent = self._draws.independent
        unit = float(np.ptp(self.ordered(k)))
        unit = unit * float((self._values(k) / unit).std()) if unit > SMALLEST else 1.0
        response, near = self._response(statistic)
        response = response / unit
        inputs = self._problem.values(self._draws.x[near])
        column_units, axis_units = self._units
        widths = priors.widths / axis_units
        own_slopes = self._questions.program_of(k).gradient(0, inputs)
        paths = _finite(own_slopes * column_units / unit) @ shifts
        linear = paths.mean(axis=0)
        linear_noise = paths.var(axis=0) / len(paths)
        coupled = (self._problem.sampled & self._questions.relevant[k])[priors.owner]
        if coupled.any():
            rows, slopes = self._likelihood_slopes
            shift, noise = _covariance(response[rows] - response[rows].mean(), slopes, independent)
            linear[live] += shift * coupled[live]
            linear_noise[live] += noise * coupled[live]
        direct, noise = np.zeros((2, len(widths)))
        direct[live], noise[live] = _covariance(response, scores, independent)
        trusted = (direct - linear) ** 2 > _CONTRADICTION**2 * (noise + linear_noise)
        trusted |= noise < linear_noise
        trusted |= still
        trusted &= noise * widths**2 < _USELESS_NOISE
        result = np.where(trusted, direct, linear)
        noise = np.where(trusted, noise, linear_noise)
        signed_units = -axis_units if statistic.kind == BELOW else axis_units
        self._gradients[statistic, False] = result / signed_units
        # In a block with some range, a value with none counts as a slope that is known exactly.
        is_fixed = (widths == 0) & (np.bincount(priors.owner, widths) > 0)[priors.owner]
        if pooled and (among := coupled & ((noise > 0) | is_fixed)).any():
            trends = np.column_stack([paths.mean(axis=0), *self._importances])
            result[among] = _pooled(*(array[among] for array in (result, noise, trends, widths)))
        self._gradients[statistic, pooled] = result / signed_units

    def exchanged(self, statistic: Statistic, sign: float) -> Floats:
        """This prior, with each Dirichlet that shares data at a better corner if it has one."""
        k = statistic.question
        hyper = self.hyper.copy()
        problem = self._problem
        draws = self._draws
        questions = self._questions
        mean = statistic.kind == MEAN
        response = self._rao_blackwellised(k) if mean else self._response(statistic)[0]
        slopes = np.zeros(draws.x.shape)
        if mean:
            slopes = _finite(questions.program_of(k).gradient(0, problem.values(draws.x)))
        sign = -sign if statistic.kind == BELOW else sign
        known = questions.relevant[k] & (~questions.used[k] | (mean & questions.averaged[k]))
        conjugate = {b for part in problem.parts for b in np.array(part.blocks)[part.conjugate]}
        for index, (block, at, columns) in enumerate(problem.laid_out()):
            if known[index] and index in conjugate and isinstance(block, Dirichlet) and block.free:
                assert draws.shapes is not None
                exchanges = Exchanges.of(block, hyper[at], draws.shapes[:, columns])
                corner = exchanges.best(sign * response, sign * slopes[:, columns])
                hyper[at] = hyper[at] if corner is None else corner
        return hyper

    @cached_property
    def _importances(self) -> list[Floats]:
        """How the chances of the commonest shared outcomes move with each axis value."""
        importances = []
        for part in self._problem.parts:
            rows = self._rows(_IMPORTANCE_ROWS, len(part.terms.code))
            inputs = self._problem.values(self._draws.x[rows])[:, part.columns]
            for term in np.argsort(-part.counts, kind="stable")[:_COMMONEST_OUTCOMES].tolist():
                slopes = part.terms.gradient(term, inputs) * self._units.columns[part.columns]
                slope = _finite(slopes).mean(axis=0)
                importances.append(slope @ self._scores.shifts[part.columns])
        return importances


def _take_differences(block: Block, scores: Floats, shifts: Floats) -> list[int]:
    """Only differences matter on a simplex. Returns their bases, which are the steadiest states."""
    bases = []
    for axis, at in zip(block.axes, spans(len(axis.widths) for axis in block.axes), strict=True):
        if isinstance(axis, Box) and axis.widths.any():
            spread = np.where(axis.widths, np.abs(scores[:, at]).max(axis=0), np.inf)
            bases.append(at.start + int(spread.argmin()))
            for by_axis in (scores, shifts):
                by_axis[:, at] -= by_axis[:, bases[-1:]]
    return bases


def _block_diagonal(blocks: list[Floats]) -> Any:
    sizes = np.sum([block.shape for block in blocks], axis=0)
    if sizes.prod() > _MOST_DENSE:
        return csr_array(block_diag(blocks, format="csr"))
    whole = np.zeros(sizes)
    rows, columns = (spans(block.shape[k] for block in blocks) for k in (0, 1))
    for block, *at in zip(blocks, rows, columns, strict=True):
        whole[tuple(at)] = block
    return whole


def _covariance(response: Floats, scores: Floats, independent: bool) -> tuple[Floats, Floats]:
    """And the variance of its estimate, which for chains is taken from batch means."""
    count = len(response)
    sums, squares = _batch_sums(response, scores)
    noise = squares / count**2
    if not independent:
        noise = np.maximum(noise, _BATCHES * (sums / count).var(axis=0))
    return sums.sum(axis=0) / count, noise


@compiled
def _batch_sums(response: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Of the products in each batch, and of the squares of all. `scores` are [axis value, draw]."""
    width, count = scores.shape
    sums = np.zeros((_BATCHES, width))
    squares = np.zeros(width)
    for k in range(width):
        square = 0.0
        for batch in range(_BATCHES):
            total = 0.0
            for row in range(batch * count // _BATCHES, (batch + 1) * count // _BATCHES):
                product = response[row] * scores[k, row]
                total += product
                square += product * product
            sums[batch, k] = total
        squares[k] = square
    return sums, squares


def _pooled(slopes: Floats, noise: Floats, trends: Floats, widths: Floats) -> Floats:
    """Each slope follows a fit to the `trends` over all axes, unless it plainly departs from it.

    Among hundreds of small effects each sign is a guess, and a corner of guesses is not extreme.
    """
    slopes = slopes * widths
    error = np.sqrt(noise) * widths
    trends = trends * widths[:, None]
    trends = trends / (np.abs(trends).max(axis=0) + SMALLEST)
    # An axis whose rare event no draw has seen understates its own noise.
    size = np.abs(trends).max(axis=1)
    error = np.maximum(error, np.median(error / (size + AGREEMENT)) * size) + SMALLEST
    weights = 1 / (error + np.median(error))
    fit = trends @ np.linalg.lstsq(trends * weights[:, None], slopes * weights, rcond=_COLLINEAR)[0]
    return np.where(np.abs(slopes - fit) > _DEPARTURE * error, slopes, fit) / (widths + SMALLEST)


def _finite(slopes: Floats) -> Floats:
    cut = slopes.clip(-_HUGE, _HUGE)
    cut[np.isnan(cut)] = 0.0
    return cut
