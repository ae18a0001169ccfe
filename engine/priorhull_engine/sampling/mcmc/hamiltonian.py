"""Hamiltonian Monte Carlo (Neal, 2011), for blocks that are not conjugate and for long ridges.

The position y [column] is free of constraints. With a and b the own posterior's parameters:

    variate     y                                      log density of y, but for the likelihood
    normal      (x - a) / b                            -y^2 / 2
    Gamma       log(b value)                           a y - exp(y)
    Dirichlet   log(T p), T ~ Gamma(1 + sum a)         sum a y + log T - T

A Dirichlet's total T is drawn afresh for each path, and is independent of its shares p. It is the
sum of exp(y), so each shaped column has its own term a y - exp(y). Where a is vast, the rounding of
that term would swamp all others. Such a *rigid* column stays put along a path, so its term is
constant, and is left out.
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import backward
from priorhull_engine.compile.jit import kernel
from priorhull_engine.priors.block import GAMMA, NORMAL
from priorhull_engine.priors.variates import log_gamma, normalise
from priorhull_engine.problem import Part
from priorhull_engine.sampling.mcmc.state import (
    ROW,
    State,
    Target,
    copy,
    from_normal,
    log_likelihood,
    restore,
    save,
)
from priorhull_engine.tolerances import SPARSE_SHAPE

# A sparse column below its *floor* is left to the other moves. Its tail is 1 / shape long, so any
# step would be too short. The floor is at this position, unless the data tell lower values apart.
FAR_TAIL = -25.0
_PROBED = np.arange(-600.0, 0.0, 10.0)  # the positions at which that is looked for
_FLAT, _NEGLIGIBLE = 0.01, 30.0  # in the log likelihood: a change, and a fall from its peak
_BELOW_THE_DATA = 15.0  # there, a rate's effect on any chance is a millionth of what it was
# With a larger shape a, a log density of about a log a is rounded by more than 0.0003.
RIGID_SHAPE = 1e11
# A path lasts up to about half a period of a standard normal, with its step jittered by this share.
_LONGEST_PATH, _JITTER, _MOST_STEPS = 3.0, 0.3, 1000
_DIVERGENCE = 6.0  # a path whose energy varies by more would be accepted once in 400 times
_REFINEMENT, _MOST_REFINEMENT = 3, 27  # a diverging path is made again with steps this much shorter


@np.errstate(all="ignore")
def floors_of(target: Target, state: State, part: Part) -> Floats:
    """By column. Under a prior worth next to no time, all likely rates lie in its far tail."""
    floors = np.full(len(state.x), FAR_TAIL)
    rates = target.starts[target.variates == GAMMA]
    for k in rates[state.a[rates] < SPARSE_SHAPE]:
        x = np.tile(state.x, (len(_PROBED), 1))
        values = np.tile(state.v[: len(state.x)], (len(_PROBED), 1))
        x[:, k] = _PROBED - math.log(target.b[k])
        values[:, k] = np.exp(x[:, k])
        logs = np.nan_to_num(part.log_likelihood(values, x), nan=-np.inf, neginf=-np.inf)
        matters = (np.abs(np.diff(logs)) > _FLAT) & (logs[:-1] > logs.max() - _NEGLIGIBLE)
        floors[k] = (_PROBED[:-1][matters] - _BELOW_THE_DATA).min(initial=FAR_TAIL)
    return floors


@kernel
def log_density(target: Target, state: State, y: Floats, gradient: Floats) -> float:
    """Put `y` into the state, and give the log density there with its gradient."""
    x = state.x
    v = state.v
    a = state.a
    total = 0.0
    for block in range(len(target.starts)):
        start, stop = target.starts[block], target.stops[block]
        if target.variates[block] == NORMAL:
            x[start] = a[start] + target.b[start] * y[start]
            v[start], gradient[start] = from_normal(target.tables, target.table_of[block], x[start])
            total -= 0.5 * y[start] ** 2
            continue
        for k in range(start, stop):
            x[k] = y[k]
        if target.variates[block] == GAMMA:
            x[start] -= math.log(target.b[start])
            v[start] = math.exp(x[start])
            scale = target.b[start]
        else:
            log_sum = normalise(x, v, start, stop)
            gradient[start] = scale = math.exp(log_sum)
            total += log_sum
        for k in range(start, stop):
            if a[k] < RIGID_SHAPE:
                total += a[k] * y[k] - v[k] * scale
    total += log_likelihood(target, v)
    adjoint = state.work[ROW.adjoint]
    for slot in range(len(v)):
        adjoint[slot] = 0.0
    for j in range(len(target.terms)):
        adjoint[target.terms[j]] += target.counts[j] / v[target.terms[j]]
    for j in range(len(target.densities)):
        adjoint[target.densities[j]] += target.density_weights[j]
    backward(target.code, v, adjoint)
    # So far, a block's first gradient has held d value / d x for a normal, and T for a Dirichlet.
    for block in range(len(target.starts)):
        start, stop = target.starts[block], target.stops[block]
        if target.variates[block] == NORMAL:
            gradient[start] = adjoint[start] * gradient[start] * target.b[start] - y[start]
        elif target.variates[block] == GAMMA:
            gradient[start] = a[start] + v[start] * (adjoint[start] - target.b[start])
        else:
            common = 1.0 - gradient[start]
            for k in range(start, stop):
                common -= v[k] * adjoint[k]
            for k in range(start, stop):
                gradient[k] = a[k] + v[k] * (adjoint[k] + common)
    return total


@kernel
def position_of(target: Target, state: State, y: Floats, rng: np.random.Generator) -> None:
    for block in range(len(target.starts)):
        start, stop = target.starts[block], target.stops[block]
        if target.variates[block] == NORMAL:
            y[start] = (state.x[start] - state.a[start]) / target.b[start]
        elif target.variates[block] == GAMMA:
            y[start] = state.x[start] + math.log(target.b[start])
        else:
            shape = 1.0
            for k in range(start, stop):
                shape += state.a[k]
            log_sum = log_gamma(shape, rng)
            for k in range(start, stop):
                y[k] = state.x[k] + log_sum


@kernel
def leapfrog(target: Target, state: State, start: int, steps: int, refinement: int) -> float:
    """From the work row `start` to `position`, with each step e split `refinement` times:

        momentum += e gradient / 2,   y += e momentum,   momentum += e gradient / 2.

    Returns the gain in log density less kinetic energy, or NaN if the path diverged. That verdict
    depends on the range of the energy along the path, so it is the same in both directions.
    """
    work = state.work
    width = len(state.x)
    half = 0.5 / refinement
    y = work[ROW.position]
    gradient = work[ROW.gradient]
    momentum = work[ROW.momentum]
    stride = work[ROW.stride]
    copy(work[start], y, width)
    copy(work[start + 1], momentum, width)
    first = level = log_density(target, state, y, gradient)
    for k in range(width):
        first -= 0.5 * momentum[k] ** 2
    lowest = highest = first
    for _ in range(steps * refinement):
        for k in range(width):
            if stride[k]:
                momentum[k] += half * stride[k] * gradient[k]
                y[k] += 2 * half * stride[k] * momentum[k]
        level = log_density(target, state, y, gradient)
        for k in range(width):
            if stride[k]:
                momentum[k] += half * stride[k] * gradient[k]
                level -= 0.5 * momentum[k] ** 2
        lowest, highest = min(lowest, level), max(highest, level)
        if not (abs(level) < np.inf and highest - lowest < _DIVERGENCE):
            return np.nan
    return level - first


@kernel
def _is_reversible(target: Target, state: State, steps: int, refinement: int) -> bool:
    """Would the way back from the path just made diverge with every longer step too?"""
    y, momentum = state.work[ROW.end], state.work[ROW.end + 1]
    for k in range(len(state.x)):
        y[k] = state.work[ROW.position, k]
        momentum[k] = -state.work[ROW.momentum, k]
    while refinement > 1:
        refinement //= _REFINEMENT
        if not np.isnan(leapfrog(target, state, ROW.end, steps, refinement)):
            return False
    log_density(target, state, y, state.work[ROW.gradient])
    return True


@kernel
def hamiltonian_step(
    target: Target,
    state: State,
    scales: Floats,
    floors: Floats,
    step: float,
    rng: np.random.Generator,
) -> float:
    """Move the columns that have a scale. Returns the chance of acceptance with whole steps.

    A ridge can narrow into a tail that no one step suits. A path that diverges is therefore made
    again with shorter steps. Detailed balance holds because it is accepted only if the way back
    would have chosen the same steps, and the same columns to move.
    """
    y, momentum, stride = state.work[ROW.start], state.work[ROW.start + 1], state.work[ROW.stride]
    save(state)
    position_of(target, state, y, rng)
    step *= 1 - _JITTER + 2 * _JITTER * rng.random()
    for k in range(len(state.x)):
        stays = state.a[k] >= RIGID_SHAPE or (state.a[k] < SPARSE_SHAPE and y[k] < floors[k])
        stride[k] = 0.0 if stays and target.shaped[k] else step * scales[k]
        momentum[k] = rng.standard_normal() if stride[k] else 0.0
    steps = 1 + int(rng.random() * min(_LONGEST_PATH / step, _MOST_STEPS))
    refinement = 1
    gain = leapfrog(target, state, ROW.start, steps, refinement)
    while np.isnan(gain) and refinement < _MOST_REFINEMENT and steps * refinement < _MOST_STEPS:
        refinement *= _REFINEMENT
        gain = leapfrog(target, state, ROW.start, steps, refinement)
    in_tail = False
    for k in range(len(state.x)):
        moved_sparse = stride[k] > 0 and target.shaped[k] and state.a[k] < SPARSE_SHAPE
        in_tail |= moved_sparse and state.work[ROW.position, k] < floors[k]
    chance = 0.0 if np.isnan(gain) else math.exp(min(gain, 0.0))
    taken = not in_tail and rng.random() < chance
    if not (taken and (refinement == 1 or _is_reversible(target, state, steps, refinement))):
        restore(state)
    return chance if refinement == 1 else 0.0
