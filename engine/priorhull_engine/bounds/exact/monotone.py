"""What monotonicity proves: the extreme priors of some quantities, and outer bounds on means.

A quantity that rises with each of several independent blocks rises stochastically when they do. So
without shared data, each block's stochastically extreme prior is extreme for the quantity too.
"""

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.exact.closed_forms import coefficients
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.compile.polynomials import polynomials
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet, log_rising
from priorhull_engine.priors.space import spans
from priorhull_engine.problem import Problem

_BLOCKS_AT_ONCE = 64  # each takes a row of marks for all columns


def _dominant(block: Block, direction: float) -> Floats | None:
    """The prior whose own posterior is stochastically worse (1) or better (-1) than all others."""
    if block.free:
        return block.dominant(int(direction > 0))
    return np.concatenate([axis.centre for axis in block.axes])


def proven_extremes(questions: Questions, question: int) -> Floats | None:
    """The two priors that bound the quantity's whole distribution, where that can be shown."""
    problem = questions.problem
    directions = questions.asked[question].directions or {}
    priors = np.tile(problem.priors.centre, (2, 1))
    for index in np.flatnonzero(questions.relevant[question]).tolist():
        if not problem.blocks[index].free:
            continue
        if problem.sampled[index] or not directions.get(index):
            return None
        for side, sign in enumerate(SIGNS):
            hyper = _dominant(problem.blocks[index], sign * directions[index])
            if hyper is None:
                return None
            priors[side, problem.priors.block_spans[index]] = hyper
    return priors


def _ranks(slope: Floats) -> Ints:
    """Of the states, from 0 for the steepest."""
    return (-slope).argsort(kind="stable").argsort()


def _steepest_sets(slope: Floats) -> Floats:
    """[set, state]: the steepest state, then the two steepest, and so on but for the last."""
    return (_ranks(slope) <= np.arange(len(slope) - 1)[:, None]) * 1.0


def _extreme_counts(problem: Problem, slopes: dict[int, Floats]) -> dict[int, Floats]:
    """By block, what the shared tests can add for and against each of its `_steepest_sets`.

    The posterior is a mixture over the completions of the data. None of them gives a set more
    counts than the highest power of its states in the likelihood, or the others fewer than their
    lowest.
    """
    extreme_counts: dict[int, Floats] = {}
    for part in problem.parts:
        dirichlets = [
            b for b in part.blocks if b in slopes and isinstance(problem.blocks[b], Dirichlet)
        ]
        for first in range(0, len(dirichlets), _BLOCKS_AT_ONCE):
            sets = {
                b: _steepest_sets(slopes[b]) for b in dirichlets[first : first + _BLOCKS_AT_ONCE]
            }
            rows = dict(zip(sets, spans(map(len, sets.values())), strict=True))
            marks = np.zeros((2, sum(map(len, sets.values())), len(part.columns)), np.float32)
            for b, members in sets.items():
                at = np.searchsorted(part.columns, problem.columns[b].start)
                marks[:, rows[b], at : at + members.shape[1]] = members, members - 1
            inside, outside = (part.terms.powers(side_marks) @ part.counts for side_marks in marks)
            extreme_counts |= {b: np.array([inside[at], -outside[at]]) for b, at in rows.items()}
    return extreme_counts


def _completed(block: Dirichlet, slope: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The shapes for and against each set of the steepest states, by end of s and by set."""
    sets = _steepest_sets(slope)
    hyper = np.array([block.corner(slope)] * 2)
    hyper[1, 0] = block.s.high
    shapes = block.exact_shapes(hyper)
    inside = shapes @ sets.T + counts[0]
    outside = shapes @ (1 - sets).T + counts[1]
    # With no count at all, s -> 0 leaves the means at t.
    if (empty := inside + outside == 0).any():
        stand_in = block.limit(hyper, block.posterior(hyper)[0])
        inside[empty] = (stand_in @ sets.T)[empty]
        outside[empty] = (stand_in @ (1 - sets).T)[empty]
    return inside, outside


def _outer_mean(questions: Questions, question: int, slopes: dict[int, Floats]) -> float | None:
    """The quantity's mean with each block at its extreme along its `slopes`, if that is known.

    A Dirichlet gives each set of its steepest states the greatest mean, inside / (inside +
    outside), that any prior and any completion of the data allow.
    """
    problem = questions.problem
    hyper = questions.problem.priors.centre.copy()
    means = {}
    betas = {}
    counts = _extreme_counts(problem, slopes)
    for index, slope in slopes.items():
        block = problem.blocks[index]
        if isinstance(block, Dirichlet):
            inside, outside = _completed(block, slope, counts.get(index, np.zeros(2)))
            heads = np.maximum.accumulate((inside / (inside + outside)).max(axis=0))
            tails = np.minimum.accumulate((outside / (inside + outside)).min(axis=0))
            # Each state's mean is a difference, taken on the side where it keeps its precision.
            heads = np.array([0.0, *heads, 1.0])
            tails = np.array([1.0, *tails, 0.0])
            steps = np.where(heads[1:] < 0.5, heads[1:] - heads[:-1], tails[:-1] - tails[1:])
            steps[0] = heads[1]
            rank = _ranks(slope)
            means[index] = steps[rank]
            if len(slope) == 2:
                betas[index] = np.array([inside.max(), outside.min()])[rank]
        elif not problem.sampled[index] and (worst := _dominant(block, slope[0])) is not None:
            hyper[problem.priors.block_spans[index]] = worst
        else:
            return None
    if questions.averaged[question, list(slopes)].all():
        inputs = questions.own_means(hyper[None])
        for index, mean in means.items():
            inputs[0, problem.columns[index]] = mean
        return float(questions.by_features(inputs)[0, question])
    return _polynomial_mean(questions, question, betas) if len(betas) == len(slopes) else None


@np.errstate(divide="ignore")  # a shape of 0 gives a moment of 0
def _polynomial_mean(questions: Questions, question: int, betas: dict[int, Floats]) -> float | None:
    problem = questions.problem
    inputs = [node for index in betas for node in problem.blocks[index].nodes]
    expanded = polynomials(problem.tape.program([questions.asked[question].node], inputs))
    if expanded is None:
        return None
    (polynomial,) = expanded
    shapes = np.array(list(betas.values()))
    powers = polynomial.powers.reshape(len(polynomial), -1, 2)
    # E[p^j (1 - p)^k] = (a)_j (b)_k / (a + b)_(j + k), in rising factorials.
    logs = polynomial.log_coefficients.copy()
    for (a, b), (j, k) in zip(shapes[..., None], powers.transpose(1, 2, 0), strict=True):
        logs += (log_rising(a, a, j) + log_rising(b, b, k) - log_rising(a + b, a + b, j + k))[0]
    return float(np.exp(logs).sum())


def outer_bounds(questions: Questions, question: int) -> tuple[float, float] | None:
    """Bounds that hold every posterior mean, from the extreme completions of the data."""
    problem = questions.problem
    used = np.flatnonzero(questions.used[question]).tolist()
    if not used and np.isfinite(constant := float(questions.constants[question])):
        return constant, constant
    directions = questions.asked[question].directions or {}
    for part in problem.parts:
        if np.isin(part.blocks, used)[~part.conjugate].any():
            return None
    simplex = len(used) == 1 and isinstance(problem.blocks[used[0]], Dirichlet)
    if simplex and not questions.nonlinear[question, used[0]]:
        slopes = {used[0]: coefficients(questions, question, used[0])}
    elif all(directions.get(index) for index in used):
        sizes = {index: len(problem.blocks[index].nodes) for index in used}
        slopes = {i: directions[i] * np.arange(size, 0.0, -1) for i, size in sizes.items()}
    else:
        return None
    low = _outer_mean(questions, question, {index: -slope for index, slope in slopes.items()})
    high = _outer_mean(questions, question, slopes)
    return None if low is None or high is None or not np.isfinite(low + high) else (low, high)
