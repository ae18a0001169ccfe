"""Independence Metropolis moves (Tierney, 1994) between explanations that small steps never cross.

A proposal z' from a density q that does not depend on the present z is accepted with the chance

    min(1, w(z') / w(z)),   where w = posterior / q is the importance weight.
"""

import math
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import MIX, forward
from priorhull_engine.compile.jit import kernel
from priorhull_engine.priors.block import GAMMA, NORMAL
from priorhull_engine.sampling.mcmc.gibbs import redraw_prior_mean
from priorhull_engine.sampling.mcmc.state import (
    ROW,
    State,
    Target,
    copy,
    draw_block,
    draw_conjugate,
    log_likelihood,
    restore,
    save,
)
from priorhull_engine.tolerances import SPARSE_SHAPE


class Proposals(NamedTuple):
    """An equal mixture of products of variates, for some blocks."""

    blocks: Ints
    a: Floats  # [component, column], like `Target.a`
    b: Floats
    log_normalisers: Floats  # by component


NO_PROPOSALS = Proposals(np.zeros(0, np.intp), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))


@kernel
def _is_sparse(target: Target, state: State, block: int) -> bool:
    sparse = False
    for k in range(target.starts[block], target.stops[block]):
        sparse |= state.a[k] < SPARSE_SHAPE
    return sparse and target.variates[block] != NORMAL


@kernel
def _propose(target: Target, state: State, block: int, rng: np.random.Generator) -> None:
    """Draw from the own posterior. Half the time, a sparse block gets one more count first."""
    start, stop = target.starts[block], target.stops[block]
    for k in range(start, stop):
        state.shapes[k] = state.a[k]
    if _is_sparse(target, state, block) and rng.random() < 0.5:
        k = start + int(rng.random() * (stop - start))
        state.shapes[k] += not target.degenerate[k]
    draw_block(target, state, block, state.shapes, target.b, rng)


@kernel
def _proposal_weight(target: Target, state: State, block: int) -> float:
    """log(own posterior / `_propose`), but for a constant.

    One more count of state k multiplies the density by value_k / E[value_k].
    """
    if not _is_sparse(target, state, block):
        return 0.0
    start, stop = target.starts[block], target.stops[block]
    total = 0.0
    ratio = 0.0
    for k in range(start, stop):
        total += state.a[k]
    scale = target.b[start] if target.variates[block] == GAMMA else total
    for k in range(start, stop):
        ratio += 1.0 if target.degenerate[k] else scale * state.v[k] / state.a[k]
    return -math.log1p(ratio / (stop - start))


@kernel
def block_move(target: Target, state: State, block: int, rng: np.random.Generator) -> None:
    """Propose one block that is not conjugate afresh."""
    before = log_likelihood(target, state.v) + _proposal_weight(target, state, block)
    save(state)
    if target.strength[block]:
        for k in range(target.starts[block], target.stops[block]):
            state.tally[k] = 0
        redraw_prior_mean(target, state, block, rng)
    _propose(target, state, block, rng)
    after = log_likelihood(target, state.v) + _proposal_weight(target, state, block)
    if not after - before > -rng.standard_exponential() and before > -np.inf:
        restore(state)


@kernel
def _draw_path(
    target: Target, state: State, v: Floats, test: int, rng: np.random.Generator
) -> None:
    """`gibbs.impute` for one test, which visits only the steps on its path."""
    code = target.code
    path = state.paths[test]
    waiting = state.tally
    for k in range(len(path)):
        path[k] = 0
    base = len(v) - len(code)
    count = 1
    waiting[0] = target.rare[test]
    while count:
        count -= 1
        slot = waiting[count]
        if slot < len(path):
            path[slot] += 1
        elif slot >= base and code[slot - base, 0] == MIX:
            i = slot - base
            left = v[code[i, 1]] * v[code[i, 2]]
            right = v[code[i, 3]] * v[code[i, 4]]
            first = 3 if right > 0 and rng.random() * (left + right) >= left else 1
            waiting[count], waiting[count + 1] = code[i, first], code[i, first + 1]
            count += 2


@kernel
def _impute_in_turn(target: Target, state: State, anew: bool, rng: np.random.Generator) -> float:
    """Sequential imputation (Kong, Liu and Wong, 1994) of the rare tests, into `state.shapes`.

    Each test's path is drawn, or else kept, with the conjugate blocks at their means given the
    earlier paths. Returns the log weight: the sum of the log chances of the tests at those means,
    corrected by Polya's urn for a path that uses one block twice.
    """
    v = state.predictive
    weight = 0.0
    totals = state.work[ROW.totals]
    copy(state.v, v, len(state.x))
    copy(state.a, state.shapes, len(state.x))
    for block in range(len(target.starts)):
        if not target.conjugate[block]:
            weight += _proposal_weight(target, state, block)
    first = np.uint64(0)
    for block, end in enumerate(target.ends):
        totals[block] = 0.0
        for k in target.gathered[first:end]:
            totals[block] += state.a[k]
        for k in target.gathered[first:end]:
            v[k] = state.a[k] / totals[block]
        first = end
    for test in range(len(target.rare)):
        forward(target.code, v)
        weight += math.log(v[target.rare[test]])
        if anew:
            _draw_path(target, state, v, test, rng)
        first = np.uint64(0)
        path = state.paths[test]
        for block, end in enumerate(target.ends):
            used = False
            for k in target.gathered[first:end]:
                for _ in range(path[k]):
                    if used:
                        weight += math.log(state.shapes[k] / totals[block] / v[k])
                    state.shapes[k] = state.shapes[k] + 1
                    totals[block] = totals[block] + 1
                    used = True
            if used:
                for k in target.gathered[first:end]:
                    v[k] = state.shapes[k] / totals[block]
            first = end
    return weight


@kernel
def _other_tests(target: Target, state: State) -> float:
    """The log likelihood without the rare tests."""
    total = log_likelihood(target, state.v)
    for test in range(len(target.rare)):
        total -= math.log(state.v[target.rare[test]])
    return total


@kernel
def draw_afresh(target: Target, state: State, rng: np.random.Generator) -> float:
    """Draw a whole state that explains the rare tests. Returns its log importance weight."""
    for block in range(len(target.starts)):
        if not target.conjugate[block]:
            _propose(target, state, block, rng)
    weight = _impute_in_turn(target, state, True, rng)
    draw_conjugate(target, state, rng)
    return weight + _other_tests(target, state)


@kernel
def whole_move(target: Target, state: State, rng: np.random.Generator) -> None:
    """Propose `draw_afresh`, on the parameters together with the paths of the rare tests."""
    before = _other_tests(target, state)
    for test in range(len(target.rare)):
        _draw_path(target, state, state.v, test, rng)
    before += _impute_in_turn(target, state, False, rng)
    save(state)
    after = draw_afresh(target, state, rng)
    if not after - before > -rng.standard_exponential():
        restore(state)


@kernel
def draw_component(
    target: Target, state: State, mixture: Proposals, row: int, rng: np.random.Generator
) -> None:
    for block in mixture.blocks:
        draw_block(target, state, block, mixture.a[row], mixture.b[row], rng)


@kernel
def _log_kernel(target: Target, state: State, block: int, a: Floats, b: Floats) -> float:
    """The log density of a block's `x` under its variate, but for the normaliser."""
    k = target.starts[block]
    if target.variates[block] == NORMAL:
        return -0.5 * ((state.x[k] - a[k]) / b[k]) ** 2
    total = -b[k] * state.v[k] if target.variates[block] == GAMMA else 0.0
    for j in range(k, target.stops[block]):
        total += a[j] * state.x[j]
    return total


@kernel
def _mixture_weight(target: Target, state: State, mixture: Proposals) -> float:
    """log(posterior / mixture)."""
    log_posterior = log_likelihood(target, state.v)
    mixed = -np.inf
    for block in mixture.blocks:
        log_posterior += _log_kernel(target, state, block, state.a, target.b)
    for row in range(len(mixture.a)):
        one = -mixture.log_normalisers[row]
        for block in mixture.blocks:
            one += _log_kernel(target, state, block, mixture.a[row], mixture.b[row])
        mixed = np.logaddexp(mixed, one)
    return log_posterior - mixed


@kernel
def mode_move(target: Target, state: State, mixture: Proposals, rng: np.random.Generator) -> None:
    """Propose from a mixture that has components at each mode."""
    before = _mixture_weight(target, state, mixture)
    save(state)
    draw_component(target, state, mixture, int(rng.random() * len(mixture.a)), rng)
    if not _mixture_weight(target, state, mixture) - before > -rng.standard_exponential():
        restore(state)
