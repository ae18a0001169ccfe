"""Values that are infinite in the limit, and finite only at the prior that stands in for it."""

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.problem import Problem

_NEARER = 1e6  # half way, in logarithms, from a real rate to the stand-in for an endless one
# At the largest rate, a log likelihood that falls as a power stays far above this, and that of a
# passed test lies far below it, in any unit of time.
_LOG_OF_NOTHING = -1e100


def _escaping(problem: Problem, prior: Floats) -> Flags:
    """The columns of rates whose posteriors go to infinity as u goes to 0, through shared data.

    The prior is then like 1 / rate. The data rule out a rate of 0, but not an endless one.
    """
    escaping = np.zeros(len(problem.inputs), dtype=bool)
    for part in problem.parts:
        means = problem.own_means(problem.priors.centre)[part.columns]
        for index in part.blocks:
            block = problem.blocks[index]
            u = prior[problem.priors.block_spans[index]][:1]
            if isinstance(block, Gamma) and not (u[0] or block.exposure or block.counts[0]):
                is_rate = problem.owner[part.columns] == index
                ends = np.where(is_rate, np.array(block.support)[:, None], means)
                at_zero, at_vast = part.log_likelihood(ends, np.log(ends))
                escaping[problem.columns[index]] = at_zero == -np.inf and at_vast > _LOG_OF_NOTHING
    return escaping


@np.errstate(all="ignore")
def reflects_stand_in(questions: Questions, question: int, prior: Floats, value: float) -> bool:
    """Does a value only reflect the stand-in for an improper prior?

    Before any exposure, a Gamma prior whose rate is 0 puts no limit on a failure rate.
    """
    problem = questions.problem
    if questions.asked[question].is_chance:
        return False
    # A search along the strength can end at a rung next to 0, which stands for the same limit.
    prior = prior.copy()
    for block, axes, _ in problem.laid_out():
        if (
            isinstance(block, Gamma)
            and not block.u.low
            and _NEARER * prior[axes.start] < block.u.high
        ):
            prior[axes.start] = 0.0
    if prior.all():
        return False
    improper = [
        isinstance(block, Gamma) and not block.counts[0] and bool(block.is_improper(prior[axes]))
        for block, axes, _ in problem.laid_out()
    ]
    escaping = _escaping(problem, prior) & questions.used[question, problem.owner]
    columns = (np.array(improper) & questions.used[question])[problem.owner] | escaping
    if not columns.any():
        return False
    means = np.where(escaping, 1 / problem.posterior(prior)[1], problem.own_means(prior))
    at_stand_in = questions.program.once(means)[question]
    nearer = questions.program.once(np.where(columns, _NEARER * means, means))[question]
    # Shared data can hold a rate far below its stand-in.
    return bool(nearer > 2 * at_stand_in and (escaping.any() or _NEARER * value > at_stand_in))
