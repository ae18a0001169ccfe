"""The range of the mean and the hull of one unknown, under its own set of priors or posteriors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.closed_forms import closed_ends, closed_form
from priorhull_engine.bounds.questions import Question, Questions
from priorhull_engine.bounds.summary import quantile_estimate
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import Block, Feature
from priorhull_engine.priors.hyperprior import Hyperprior
from priorhull_engine.priors.incomplete import beta_quantile
from priorhull_engine.priors.ladders import tried_strengths
from priorhull_engine.problem import Problem
from priorhull_engine.tolerances import SMALLEST, VANISHING_STRENGTH

Value = Callable[[Block, Tape], Feature]  # picks a chance, a rate or a number from a block
_STRATA, _HALVINGS = 1000, 40  # of t, and of log x. These give a quantile to about three digits


def _under_hyperprior(block: Hyperprior, state: int, tail: float) -> Floats:
    """P(p < x) is the mean over t of the Beta(s t, s (1 - t)) CDF, and p has the mean of t."""
    shape = block.shapes[state]
    total = block.shapes.sum()
    t = beta_quantile(shape, total - shape, (np.arange(_STRATA) + 0.5) / _STRATA).clip(
        SMALLEST, 1 - 1e-16
    )
    s = np.maximum(tried_strengths(block.s), VANISHING_STRENGTH)[:, None, None]
    levels = [tail, 1 - tail]
    low = np.full((len(s), 2), np.log(SMALLEST))
    high = np.zeros((len(s), 2))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        passed = betainc(s * t, s * (1 - t), np.exp(middle)[..., None]).mean(axis=2) > levels
        low = np.where(passed, low, middle)
        high = np.where(passed, middle, high)
    log_lowest = low[:, 0].min()
    lowest = np.exp(log_lowest) if log_lowest > np.log(SMALLEST) else 0.0
    return np.array([shape / total, shape / total, lowest, np.exp(high[:, 1].max())])


def _alone(block: Block, value: Value) -> tuple[Tape, Block, Feature]:
    tape = Tape()
    block = replace(block, nodes=tuple(tape.input() for _ in range(block.width)), features=())
    return tape, block, value(block, tape)


def drawn_marginal(block: Block, value: Value, runs: Floats, level: float) -> Floats:
    """The ends of `marginal` over runs [run, draw, column], and below them their rough errors."""
    tape, block, feature = _alone(block, value)
    x = runs.reshape(-1, block.width)
    tail = (1 - level) / 2
    values = tape.program([feature.node], block.nodes)(np.exp(x) if block.in_logs else x, x)
    ordered = np.sort(values.reshape(len(runs), -1))
    means = [(run.mean(), run.std() / len(run) ** 0.5) for run in ordered]
    lows, highs = (
        [quantile_estimate(run, p, len(run)) for run in ordered] for p in (tail, 1 - tail)
    )
    return np.transpose([min(means), max(means), min(lows), max(highs)])


def marginal(block: Block, value: Value, level: float) -> Floats | None:
    """The lowest and highest mean, and the ends of the hull. None where there is no closed form."""
    tape, block, feature = _alone(block, value)
    if isinstance(block, Hyperprior):
        state = block.nodes.index(feature.node)
        return None if block.counts.any() else _under_hyperprior(block, state, (1 - level) / 2)
    if feature.mean and feature.node not in block.nodes:
        block = replace(block, features=(feature,))
    questions = Questions(Problem(tape, [block], {}), [Question(feature.node)], level)
    form = closed_form(questions, 0)
    return closed_ends(questions, 0, form) if form else None
