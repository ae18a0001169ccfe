"""A Gibbs step by data augmentation (Tanner and Wong, 1987).

The chance of a shared outcome is a sum over paths through the program, each a product of the
blocks' chances. Given the chances, each test takes one path in proportion to its product. Given the
paths, a conjugate block is Dirichlet(own shapes + the tests whose paths use each state).
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import MIX, forward
from priorhull_engine.compile.jit import inlined, kernel
from priorhull_engine.priors.hyperprior import LEAST_SHAPE
from priorhull_engine.priors.variates import binomial, log_gamma, normalise
from priorhull_engine.sampling.mcmc.state import State, Target, draw_conjugate


@kernel
def redraw_prior_mean(target: Target, state: State, block: int, rng: np.random.Generator) -> None:
    """Update a hyperprior's t given the counts in `state.tally`, with the chances integrated out.

    With c = s t_j, each count of state j opens a table of a Chinese restaurant process with the
    chance c / (c + earlier counts). Then t is Dirichlet(its shapes + tables) (Teh and others,
    2006). Geometric skips pass over the counts that open none.
    """
    start, stop = target.starts[block], target.stops[block]
    for k in range(start, stop):
        count = target.a[k] + state.tally[k]
        at = k + stop - start
        c = max(target.strength[block] * math.exp(state.x[at]), LEAST_SHAPE)
        tables = min(count, 1.0)
        earlier = 1.0
        while earlier < count:
            skipped = np.floor(rng.standard_exponential() / math.log1p(c / earlier))
            if earlier + skipped < count and rng.random() * (c + earlier + skipped) < c + earlier:
                tables += 1
            earlier += skipped + 1
        state.x[at] = log_gamma(target.a[at] + tables, rng)
    normalise(state.x, state.v, stop, 2 * stop - start)
    for k in range(start, stop):
        prior = target.strength[block] * state.v[k + stop - start]
        state.a[k] = max(prior, LEAST_SHAPE) + target.a[k]


@kernel
def impute(code: Ints, v: Floats, tally: Ints, rng: np.random.Generator) -> None:
    """Pass the tests in `tally` [slot] down the program, to its inputs.

    Of the n tests at a step a b + c d, Binomial(n, a b / (a b + c d)) go on to both a and b, and
    the others to c and d. So the cost hardly grows with the number of tests.
    """
    base = len(v) - len(code)
    step_tally = tally[base:]
    for k in range(len(code)):
        i = np.uint64(len(code) - 1 - k)  # an index with no sign needs no test for wrapping
        count = step_tally[i]
        if count == 0 or code[i, 0] != MIX:
            continue
        a, b, c, d = code[i, 1], code[i, 2], code[i, 3], code[i, 4]
        left = v[a] * v[b]
        right = v[c] * v[d]
        first = count
        if right > left:
            first = binomial(count, left / (left + right), rng)
        elif right > 0:
            first -= binomial(count, right / (left + right), rng)
        tally[a] += first
        tally[b] += first
        tally[c] += count - first
        tally[d] += count - first


@inlined
def impute_all(
    code: Ints, v: Floats, terms: Ints, counts: Floats, tally: Ints, rng: np.random.Generator
) -> None:
    """A count that is not whole reaches no conjugate block, so it may be cut to a whole one."""
    for slot in range(len(tally)):
        tally[slot] = 0
    for j in range(len(terms)):
        tally[terms[j]] += int(counts[j])
    impute(code, v, tally, rng)


@inlined
def gibbs_step(target: Target, state: State, rng: np.random.Generator) -> None:
    forward(target.code, state.v)
    impute_all(target.code, state.v, target.terms, target.counts, state.tally, rng)
    for block in range(len(target.starts)):
        if target.conjugate[block]:
            if target.strength[block]:
                redraw_prior_mean(target, state, block, rng)
            for k in range(target.starts[block], target.stops[block]):
                state.shapes[k] = state.a[k] + state.tally[k]
    draw_conjugate(target, state, rng)
