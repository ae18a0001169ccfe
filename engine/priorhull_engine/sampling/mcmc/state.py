"""One part under one prior, and the state of a chain on it, as the compiled moves see them.

A *slot* is a place in the part's program. The first slots hold its columns.
"""

import math
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.instructions import forward
from priorhull_engine.compile.jit import inlined, kernel
from priorhull_engine.priors.block import DIRICHLET, GAMMA, NORMAL
from priorhull_engine.priors.many_gammas import Noise, fill_dirichlets, noise_for
from priorhull_engine.priors.scalar import SCORES, ByQuantiles
from priorhull_engine.priors.variates import dirichlet, log_gamma
from priorhull_engine.problem import Part, Problem

# A proposal explains this many tests of outcomes that are less likely than this. More would cost
# more than the Gibbs steps that they replace.
_RARE_TESTS, _RARE_CHANCE = 6, 0.2
_FIRST_SCORE = SCORES[0]
_SCORE_STEP = SCORES[1] - SCORES[0]


class _Rows(NamedTuple):
    """The rows of `State.work`. A Hamiltonian path's momentum is in the row after its position."""

    saved: int = 0  # x, a and v before a proposal, in three rows
    position: int = 3  # of the path as it is made
    momentum: int = 4
    start: int = 5
    end: int = 7
    gradient: int = 9  # of the log density
    stride: int = 10  # each column's step
    adjoint: int = 11  # d log likelihood / d slot
    totals: int = 12  # the sum of each conjugate block's shapes
    gathered: int = 13  # the shapes, x and v of the conjugate columns, in three rows


ROW = _Rows()


class Target(NamedTuple):
    code: Ints
    terms: Ints  # the slot of each shared outcome's chance
    counts: Floats
    densities: Ints  # the slot of each log-density
    density_weights: Floats
    starts: Ints  # each block's columns. A hyperprior's t follows its block, from `stops`
    stops: Ints
    variates: Ints  # by block
    conjugate: Flags  # by block
    strength: Floats  # by block: s under a hyperprior, else 0
    tables: Floats  # `ByQuantiles.log_quantiles` [table, score]
    table_of: Ints  # by block, or -1
    a: Floats  # by column: the shapes, or the means, of the own posteriors' variates
    b: Floats  # their rates, or their standard deviations
    shaped: Flags  # by column: is `a` a shape? A normal's mean has a unit, so meets no threshold
    rare: Ints  # the slots of the tests that most need an explanation
    degenerate: Flags  # `Problem.degenerate`
    gathered: Ints  # the chances of the conjugate blocks, which are drawn together
    ends: Ints  # of each such block among them


class State(NamedTuple):
    x: Floats  # by column: the logarithm of a shaped variate, or a normal one itself
    a: Floats  # `Target.a`, given t
    v: Floats  # by slot
    shapes: Floats  # by column: those from which `x` was last drawn
    tally: Ints  # by slot: the tests that pass through it
    paths: Ints  # [rare test, column]: the unseen states that explain it
    predictive: Floats  # by slot, with each conjugate block at its predictive mean
    work: Floats  # [ROW, slot]
    noise: Noise


@kernel
def copy(source: Floats, destination: Floats, count: int) -> None:
    for k in range(count):
        destination[k] = source[k]


@kernel
def save(state: State) -> None:
    for row, values in enumerate((state.x, state.a, state.v), ROW.saved):
        copy(values, state.work[row], len(state.x))


@kernel
def restore(state: State) -> None:
    for row, values in enumerate((state.x, state.a, state.v), ROW.saved):
        copy(state.work[row], values, len(state.x))


@kernel
def from_normal(tables: Floats, table: int, z: float) -> tuple[float, float]:
    """The value that a normal variate stands for, and its derivative in z."""
    if table < 0:
        return z, 1.0
    place = (z - _FIRST_SCORE) / _SCORE_STEP
    if not 0 < place < tables.shape[1] - 1:
        return math.exp(tables[table, -1 if place > 0 else 0]), 0.0
    knot = int(place)
    rise = tables[table, knot + 1] - tables[table, knot]
    value = math.exp(tables[table, knot] + (place - knot) * rise)
    return value, value * rise / _SCORE_STEP


@inlined
def draw_block(
    target: Target, state: State, block: int, a: Floats, b: Floats, rng: np.random.Generator
) -> None:
    """From its variate with the parameters `a` and `b` [column]."""
    k = target.starts[block]
    x = state.x
    if target.variates[block] == NORMAL:
        x[k] = a[k] + b[k] * rng.standard_normal()
        state.v[k] = from_normal(target.tables, target.table_of[block], x[k])[0]
    elif target.variates[block] == GAMMA:
        x[k] = log_gamma(a[k], rng) - math.log(b[k])
        state.v[k] = math.exp(x[k])
    else:
        dirichlet(a, x, state.v, k, target.stops[block], rng)


@kernel
def draw_conjugate(target: Target, state: State, rng: np.random.Generator) -> None:
    """All such blocks, from `state.shapes`."""
    work = state.work
    row = ROW.gathered
    count = len(target.gathered)
    shapes, x, v = work[row], work[row + 1, :count], work[row + 2]
    for k, column in enumerate(target.gathered):
        shapes[k] = state.shapes[column]
    fill_dirichlets(shapes, target.ends, x, v, state.noise, rng)
    for k, column in enumerate(target.gathered):
        state.x[column] = x[k]
        state.v[column] = v[k]


@kernel
def log_likelihood(target: Target, v: Floats) -> float:
    """sum of count log(chance) + sum of weight log-density. It fills in the slots of `v`."""
    forward(target.code, v)
    total = 0.0
    for j in range(len(target.terms)):
        total += target.counts[j] * math.log(v[target.terms[j]])
    for j in range(len(target.densities)):
        total += target.density_weights[j] * v[target.densities[j]]
    return total


def _rare_tests(part: Part, means: Floats) -> Ints:
    """A few tests of the outcomes that the blocks' own data make least likely, least first."""
    expected = part.terms.once(means)
    order = np.argsort(expected, kind="stable")
    order = order[expected[order] < _RARE_CHANCE][:_RARE_TESTS]
    turns = [j for turn in range(_RARE_TESTS) for j in order if turn + 1 <= part.counts[j]]
    return part.terms.outputs[np.array(turns[:_RARE_TESTS], dtype=int)]


def target_of(problem: Problem, part: Part, hyper: Floats) -> Target:
    """The part's program and own posteriors under the prior `hyper`, as plain arrays."""
    blocks = [problem.blocks[b] for b in part.blocks]
    variates = np.array([block.variate for block in blocks])
    if not np.isin(variates, (DIRICHLET, GAMMA, NORMAL)).all():
        raise ValueError("a family names a variate that the chains cannot move")
    a, b = (parameter[part.columns] for parameter in problem.posterior(hyper))
    widths = np.array([block.width for block in blocks])
    nested = np.array([len(block.simplexes) > 1 for block in blocks])
    starts = widths.cumsum() - widths
    tables = list[Floats]()
    table_of = np.full(len(blocks), -1)
    for k, block in enumerate(blocks):
        if isinstance(block, ByQuantiles):
            table_of[k] = len(tables)
            tables.append(block.log_quantiles(hyper[problem.priors.block_spans[part.blocks[k]]]))
    sizes = widths // (1 + nested)
    gathered = [
        at + k for at, n in zip(starts, sizes * part.conjugate, strict=True) for k in range(n)
    ]
    return Target(
        *(part.terms.code, part.terms.outputs, part.counts),
        *(part.densities.outputs, part.density_weights),
        *(starts, starts + sizes, variates, part.conjugate, b[starts] * nested),
        *(np.reshape(tables, (-1, len(SCORES))), table_of, a, b),
        np.repeat(variates != NORMAL, widths),
        _rare_tests(part, problem.own_means(hyper)[part.columns]),
        problem.degenerate(hyper)[part.columns],
        *(
            np.array(places, dtype=np.uint64)
            for places in (gathered, sizes[part.conjugate].cumsum())
        ),
    )


def owners(target: Target) -> Ints:
    """The block of each column."""
    return np.searchsorted(target.starts, np.arange(len(target.a)), side="right") - 1


def as_draws(target: Target, x: Floats) -> Floats:
    """Changes states [..., column] in place into draws, which hold no normal scores."""
    for k, table in zip(target.starts[target.table_of >= 0], target.tables, strict=True):
        x[..., k] = np.interp(x[..., k], SCORES, table)
    return x


def state_at(target: Target, part: Part, means: Floats, rng: np.random.Generator) -> State:
    width = len(means)
    v = part.terms.blank.copy()
    a = target.a.copy()
    v[:width] = means
    for block in np.flatnonzero(target.strength):
        start, stop = target.starts[block], target.stops[block]
        a[start:stop] += target.strength[block] * means[stop : 2 * stop - start]
    x = np.where(target.shaped, np.log(np.where(means > 0, means, 1)), a)
    paths = np.zeros((max(len(part.terms.outputs), _RARE_TESTS), width), dtype=np.int64)
    tally = np.zeros(len(v), dtype=np.int64)
    work = np.zeros((ROW.gathered + 3, len(v)))
    noise = noise_for(len(target.gathered), rng)
    return State(x, a, v, np.zeros(width), tally, paths, v.copy(), work, noise)
