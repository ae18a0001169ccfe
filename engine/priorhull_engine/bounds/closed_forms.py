"""Exact bounds on quantities that are constants, or monotone in one Beta, Gamma or normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import betaincinv, expit, gammaincinv, ndtri

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.questions import BELOW, MEAN, QUANTILE, Questions, Statistic
from priorhull_engine.priors.axes import Interval
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.rate import Rate
from priorhull_engine.priors.simplex import Simplex

_LADDER = 33


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The extremes lie at one of two `corners`, but for the block's first axis, such as s."""

    block: int | None
    corners: Floats
    first_axis: Interval
    quantiles: Callable[[Floats, Floats], Floats]  # of the block's priors (rows) and of levels


def coefficients(questions: Questions, question: int, block: int) -> Floats:
    """The values at each state of a simplex, of a quantity that is linear in that alone."""
    inputs = np.eye(len(questions.problem.inputs))[questions.problem.columns[block]]
    return questions.program(inputs)[:, question]


def corner(block: Simplex, slope: Floats) -> Floats:
    """The prior, at the lowest s, that gives the most weight to the steepest states."""
    shares = [np.eye(len(each.states))[slope[list(each.states)].argmax()] for each in block.partial]
    return np.concatenate([[block.s.low], block.t.extreme(slope), *shares])


def closed_form(questions: Questions, question: int) -> ClosedForm | None:
    problem, used = questions.problem, np.flatnonzero(questions.used[question])
    if not len(used):
        value = questions.program(np.zeros((1, len(problem.inputs))))[0, question]
        return ClosedForm(None, np.zeros((1, 1)), Interval(0, 0), lambda h, p: value + 0 * h * p)
    if len(used) > 1 or not questions.exact_mean[question]:
        return None
    index, block = int(used[0]), problem.blocks[used[0]]
    if isinstance(block, Simplex):
        linear = not questions.nonlinear[question, index]
        return _beta(index, block, coefficients(questions, question, index)) if linear else None
    node = questions.asked[question].node
    if node not in (*block.nodes, *(each.node for each in block.features)):
        return None
    return _scalar(index, block, problem.tape.program([node], block.nodes))


def _beta(index: int, block: Simplex, values: Floats) -> ClosedForm | None:
    low, high = values.min(), values.max()
    top = np.isclose(values, high, rtol=1e-13, atol=0)
    if not (top | np.isclose(values, low, rtol=1e-13, atol=0)).all():
        return None

    def quantiles(h: Floats, levels: Floats) -> Floats:
        shapes = block.posterior(h)[0]
        a, b = (shapes[:, side].sum(axis=1, keepdims=True) for side in (top, ~top))
        two_point = np.minimum(a, b) < 1e-9
        smooth = betaincinv(np.where(two_point, 1, a), np.where(two_point, 1, b), levels)
        smooth = np.where(smooth > 1e-300, smooth, 0.0)
        return low + (high - low) * np.where(two_point, levels > b / (a + b), smooth)

    corners = np.array([corner(block, sign * top) for sign in SIGNS])
    return ClosedForm(index, corners, block.s, quantiles)


def _scalar(index: int, block: Block, function: Callable[[Floats], Floats]) -> ClosedForm:
    ends = function(np.array([[0.0], [1e100]] if block.positive else [[-400.0], [400.0]]))[:, 0]
    first, last = block.axes[0], block.axes[-1]
    assert isinstance(first, Interval)
    assert isinstance(last, Interval)

    def quantiles(h: Floats, levels: Floats) -> Floats:
        (a, b), p = block.posterior(h), levels if ends[1] > ends[0] else 1 - levels
        x = gammaincinv(a, p) / b if isinstance(block, Rate) else a + b * ndtri(p)
        return function(x.reshape(-1, 1)).reshape(x.shape)

    corners = np.array([[first.low, last.low], [first.low, last.high]])[:, -len(block.axes) :]
    return ClosedForm(index, corners, first, quantiles)


def _whole(questions: Questions, form: ClosedForm, h: Floats) -> Floats:
    """Priors of the block as priors of the model, with the other blocks at their centres."""
    priors = np.tile(questions.problem.priors.centre, (len(h), 1))
    if form.block is not None:
        priors[:, questions.problem.priors.block_spans[form.block]] = h
    return priors


def _value(questions: Questions, form: ClosedForm, statistic: Statistic, h: Floats) -> Floats:
    if statistic.kind == MEAN:
        return questions.exact_means(_whole(questions, form, h))[:, statistic.question]
    if statistic.kind == QUANTILE:
        return form.quantiles(h, np.array([statistic.at]))[:, 0]
    low, high = np.full((len(h), 1), -36.0), np.full((len(h), 1), 36.0)
    for _ in range(50):  # bisect the log odds of the level at which the limit is reached
        middle = (low + high) / 2
        values = form.quantiles(h, expit(middle))
        under = values < statistic.at if statistic.kind == BELOW else values <= statistic.at
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return expit(low if statistic.kind == BELOW else -low)[:, 0].round(14)


def _extreme(
    questions: Questions, form: ClosedForm, statistic: Statistic, levels: int | None
) -> list[Floats]:
    """The priors at which a statistic is lowest and highest, on a grid or (None) anywhere."""
    axis, found = form.first_axis, []
    for sign in SIGNS:
        ladder = axis.grid(levels or 2)[:, 0]
        if levels is None and axis.low < axis.high and axis.high > 0:
            ladder = np.union1d(
                ladder, np.geomspace(max(axis.low, 1e-15 * axis.high), axis.high, 97)
            )
        for zoom in range(5):
            h = np.repeat(form.corners, len(ladder), axis=0)
            h[:, 0] = np.tile(ladder, len(form.corners))
            best = int(np.argmax(sign * _value(questions, form, statistic, h)))
            rung = best % len(ladder)
            if levels or len(ladder) == 1 or (zoom and rung in (0, len(ladder) - 1)):
                break
            beside = ladder[max(rung - 1, 0) : rung + 2]
            ladder = np.linspace(beside[0], beside[-1], _LADDER)
        found.append(h[best])
    return found


def closed_envelope(
    questions: Questions, forms: dict[int, ClosedForm], levels: int | None
) -> Envelope:
    """Of the questions in `forms`, which must not be empty."""

    def one(question: int, form: ClosedForm) -> Envelope:
        own = [(i, s) for i, s in enumerate(questions.statistics) if s.question == question]
        extremes = [h for _, s in own for h in _extreme(questions, form, s, levels)]
        h = np.unique(extremes, axis=0)
        values = np.full((len(h), len(questions.statistics)), np.nan)
        for index, statistic in own:
            values[:, index] = _value(questions, form, statistic, h)
        curves = np.full((len(h), len(questions), len(questions.levels)), np.nan)
        curves[:, question] = form.quantiles(h, questions.levels)
        return Envelope.of(_whole(questions, form, h), values, np.zeros(values.shape), curves)

    return reduce(Envelope.merge, (one(*each) for each in forms.items()))
