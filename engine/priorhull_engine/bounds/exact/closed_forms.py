"""Exact bounds on quantities that are constants, or monotone in one Beta, Gamma or normal.

Such a variable grows stochastically with its prior mean, so every extreme lies at an end of t (or
of v). It is not monotone in the strength s (or u), along which each statistic is searched alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.questions import BELOW, MEAN, QUANTILE, Questions, Statistic
from priorhull_engine.priors.axes import Interval
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet, Share
from priorhull_engine.priors.incomplete import crossing
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.scalar import Distribution, Scalar
from priorhull_engine.tolerances import ROUNDING

# Statistics are smooth in log s. A ladder of this density finds the peak, and each zoom then
# locates it four times as finely, which leaves a sixteenth of the error.
_RUNGS_PER_DECADE, _ZOOM_POINTS = 6, 9
_PEAKS = 2  # that are zoomed in on, since a rung beside the higher one may look the lower
_ZOOMS = 8
_ZOOMS_FOR_THE_BAND = 2

_Evaluate = Callable[[Floats], Floats]  # from priors [rung, column, axis] to values [rung, column]


class ScaledShare(NamedTuple):
    """The quantity `low` + (`high` - `low`) times the total chance of some `states` of a block."""

    block: int
    states: Flags
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The quantity `function(variable)`, which is `rising` or else falling."""

    block: int | None
    variable: Distribution
    function: Callable[[Floats], Floats]
    rising: bool
    corners: Floats  # the block's priors with the lowest and the highest variable, [side, axis]
    owner: Block | None = None  # whose strength, if it has one, is their first axis

    def quantile(self, hyper: Floats, level: Floats) -> Floats:
        return self.function(self.variable.quantile(hyper, level if self.rising else 1 - level))

    def tail(self, values: Floats, below: bool) -> _Evaluate:
        """P(quantity < values), or else P(quantity > values), as a function of the prior."""
        early = below == self.rising  # does the event hold for small values of the variable?

        def holds(variable: Floats) -> Floats:
            return self.function(variable) < values if below else self.function(variable) > values

        low, high = (np.full(len(values), end) for end in self.variable.support)
        at_low, at_high = holds(low), holds(high)
        edge = crossing(lambda variable: holds(variable) != early, low, high).first_true
        tail = self.variable.tail
        return lambda hyper: np.where(at_low == at_high, at_low, tail(hyper, edge, early))


def coefficients(questions: Questions, question: int, block: int) -> Floats:
    """The values at each state of a simplex, of a quantity that is linear in that alone."""
    inputs = np.eye(len(questions.problem.inputs))[questions.problem.columns[block]]
    return questions.program(inputs)[:, question]


def closed_form(questions: Questions, question: int) -> ClosedForm | None:
    """The question as a constant, or as a monotone function of one variable. None if neither."""
    problem = questions.problem
    used = np.flatnonzero(questions.used[question])
    if not len(used):
        value = questions.constants[question]
        anything = Normal(centre=Interval(0, 0), sd=1.0)
        return ClosedForm(None, anything, lambda z: np.full(z.shape, value), True, np.zeros((2, 1)))
    if len(used) > 1 or not questions.exact_mean[question]:
        return None
    index = int(used[0])
    block = problem.blocks[used[0]]
    if isinstance(block, Dirichlet):
        return _of_share(block, share) if (share := scaled_share(questions, question)) else None
    node = questions.asked[question].node
    block_nodes = (*block.nodes, *(feature.node for feature in block.features))
    factors = problem.tape.factors(node)
    if node not in block_nodes and not (
        len(factors) == 1 and factors[0] in block_nodes
    ):  # nor a multiple of one
        return None
    if not isinstance(block, Scalar) or (corners := block.corners()) is None:
        return None
    program = problem.tape.program([node], block.nodes)

    def function(variable: Floats) -> Floats:
        return program(variable.reshape(-1, 1)).reshape(variable.shape)

    ends = function(np.array(block.support))
    return ClosedForm(index, block, function, bool(ends[1] > ends[0]), corners, block)


def scaled_share(questions: Questions, question: int) -> ScaledShare | None:
    """A quantity is one if it is linear in one Dirichlet, with two values among the states."""
    used = np.flatnonzero(questions.used[question]).tolist()
    if len(used) != 1 or not isinstance(questions.problem.blocks[used[0]], Dirichlet):
        return None
    if questions.nonlinear[question, used[0]]:
        return None
    values = coefficients(questions, question, used[0])
    low, high = values.min(), values.max()
    top = values >= high - ROUNDING * abs(high)
    two = (top | (values <= low + ROUNDING * abs(low))).all()
    return ScaledShare(used[0], top, low, high) if two else None


def _of_share(block: Dirichlet, share: ScaledShare) -> ClosedForm:
    index, states, low, high = share
    corners = np.array([block.corner(sign * states) for sign in SIGNS])
    beta = Share(block, states)
    return ClosedForm(index, beta, lambda z: low + (high - low) * z, True, corners, block)


def _ladder(block: Block | None, start: Floats, levels: int | None) -> Floats:
    """Down to the stand-in for a strength of 0, below which no statistic moves any further."""
    if not (block and (strength := block.strength)):
        return start[:1]
    if levels or strength.low == strength.high:
        return strength.grid(levels or 2)[:, 0]
    weakest = min(max(strength.low, float(block.vanishing_strength(start))), strength.high)
    rungs = 3 + int(_RUNGS_PER_DECADE * (np.log10(strength.high) - np.log10(weakest)))
    return np.union1d([strength.low], np.geomspace(weakest, strength.high, rungs))


def _highest(
    form: ClosedForm,
    start: Floats,
    evaluate: _Evaluate,
    columns: int,
    levels: int | None,
    zooms: int,
) -> tuple[Floats, Floats]:
    """For each column, the highest value over the strengths of the prior `start`, and its prior."""
    column = np.arange(columns)

    def priors(strengths: Floats) -> Floats:
        hyper = np.tile(start, (*strengths.shape, 1))
        hyper[..., 0] = strengths
        return hyper

    def zoomed(strengths: Floats, best: Ints) -> tuple[Floats, Floats]:
        for _ in range(zooms):
            below = strengths[np.maximum(best - 1, 0), column]
            above = strengths[np.minimum(best + 1, len(strengths) - 1), column]
            strengths = np.linspace(below, above, _ZOOM_POINTS)
            values = evaluate(priors(strengths))
            best = np.fmax(values, -np.inf).argmax(axis=0)
        return values[best, column], strengths[best, column]

    ladder = np.tile(_ladder(form.owner, start, levels)[:, None], columns)
    on_rungs = evaluate(priors(ladder))
    heights = np.fmax(on_rungs, -np.inf)
    best = heights.argmax(axis=0)
    highest = on_rungs[best, column]
    best_strength = ladder[best, column]
    if levels or len(ladder) == 1:
        return highest, priors(best_strength)
    beside = np.pad(heights, ((1, 1), (0, 0)), constant_values=-np.inf)
    is_peak = (heights > beside[:-2]) & (heights >= beside[2:])
    peaks = np.argsort(np.where(is_peak, -heights, np.inf), axis=0, kind="stable")
    for peak in peaks[: min(_PEAKS, is_peak.sum(axis=0).max())]:
        values, strengths = zoomed(ladder, peak)
        best_strength = np.where(values > highest, strengths, best_strength)
        highest = np.where(values > highest, values, highest)
    return highest, priors(best_strength)


def _whole(questions: Questions, form: ClosedForm, hyper: Floats) -> Floats:
    """Priors of the block as priors of the model, with the other blocks at their centres."""
    priors = np.tile(questions.problem.priors.centre, (len(hyper), 1))
    if form.block is not None:
        priors[:, questions.problem.priors.block_spans[form.block]] = hyper
    return priors


def _evaluator(questions: Questions, form: ClosedForm, statistic: Statistic) -> _Evaluate:
    if statistic.kind == MEAN and form.block is not None:
        mean = questions.exact_mean_of(statistic.question)
        return lambda hyper: mean(hyper[:, 0])
    if statistic.kind in (MEAN, QUANTILE):  # a constant's mean is any quantile
        return lambda hyper: form.quantile(hyper, np.array([statistic.at]))
    return form.tail(np.array([statistic.at]), below=statistic.kind == BELOW)


def _negated(evaluate: _Evaluate) -> _Evaluate:
    return lambda hyper: -evaluate(hyper)


def closed_ends(questions: Questions, question: int, form: ClosedForm) -> Floats:
    """The ends of the mean and of the interval alone."""
    ends = []
    for index, side in questions.ends(question):
        evaluate = _evaluator(questions, form, questions.statistics[index])
        start = form.corners[side if form.rising else 1 - side]
        signed = evaluate if side else _negated(evaluate)
        (highest,), _ = _highest(form, start, signed, 1, None, _ZOOMS)
        ends.append(SIGNS[side] * highest)
    return np.array(ends) + 0.0


def _of_constants(questions: Questions, known: Flags) -> Envelope:
    """With no estimate of the questions that are not `known`."""
    constants = np.where(known, questions.constants, np.nan)

    def value(statistic: Statistic) -> float:
        constant = constants[statistic.question]
        if statistic.kind in (MEAN, QUANTILE) or not known[statistic.question]:
            return float(constant)
        return float(
            constant < statistic.at if statistic.kind == BELOW else constant > statistic.at
        )

    values = np.array([list(map(value, questions.statistics))])
    curves = np.repeat(constants[None, :, None], len(questions.levels), axis=2)
    return Envelope.of(
        questions.problem.priors.centre[None], values, np.zeros(values.shape), curves
    )


def _of_one(questions: Questions, question: int, form: ClosedForm, levels: int | None) -> Envelope:
    """Of a question's statistics alone, at each prior that makes one of them extreme."""
    evaluators = []
    extremes = []
    for statistic in questions.statistics[questions.span(question)]:
        evaluators.append(evaluate := _evaluator(questions, form, statistic))
        low, high = form.corners
        if form.rising == (statistic.kind == BELOW):  # it falls as the variable grows
            low, high = high, low
        for start, signed in ((low, _negated(evaluate)), (high, evaluate)):
            _, (prior,) = _highest(form, start, signed, 1, levels, _ZOOMS)
            extremes.append(prior)
    hyper = np.unique(extremes, axis=0)[:, None]
    values = np.column_stack([evaluate(hyper)[:, 0] for evaluate in evaluators])
    curves = np.broadcast_to(
        form.quantile(hyper, questions.levels), (len(hyper), len(questions.levels))
    )
    priors = _whole(questions, form, hyper[:, 0])
    return Envelope.of(priors, values, np.zeros(values.shape), curves[:, None])


def closed_envelope(
    questions: Questions, forms: dict[int, ClosedForm], levels: int | None
) -> Envelope:
    """Of the questions in `forms`, which must not be empty. With `levels`, on that grid alone."""
    constants = [question for question, form in forms.items() if form.block is None]
    envelope = _of_constants(questions, np.isin(np.arange(len(questions)), constants))
    return envelope.with_parts(
        (question, questions.span(question), _of_one(questions, question, form, levels))
        for question, form in forms.items()
        if form.block is not None
    )


def closed_band(form: ClosedForm, x: Floats, levels: int | None) -> tuple[Floats, Floats]:
    """The lowest and the highest P(quantity <= x), each x at its own extreme strength."""
    cdf = form.tail(np.nextafter(x, np.inf), below=True)
    low, high = form.corners
    if not form.rising:
        low, high = high, low
    lower = -_highest(form, high, _negated(cdf), len(x), levels, _ZOOMS_FOR_THE_BAND)[0]
    upper = _highest(form, low, cdf, len(x), levels, _ZOOMS_FOR_THE_BAND)[0]
    return np.minimum.accumulate(lower[::-1])[::-1] + 0.0, np.maximum.accumulate(upper)
