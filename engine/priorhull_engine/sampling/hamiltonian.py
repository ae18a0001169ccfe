"""Hamiltonian Monte Carlo, for blocks that are not conjugate and for the ridge of many tests.

Positive parameters move as logarithms of Gamma variables, and a simplex gets a random total.
"""

import math

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.compile.instructions import backward, kernel
from priorhull_engine.priors.variates import log_gamma, normalise
from priorhull_engine.sampling.gibbs import (
    NORMAL,
    RATE,
    State,
    Target,
    log_likelihood,
)
from priorhull_engine.sampling.jumps import THIN, keep, restore

# A thin parameter below this is left to the other moves: there, any step would be too short.
ASLEEP = -25.0
_MOST_STEPS, _MOST_ASCENTS, _LOOSE_SDS = 1000, 150, 12


@kernel
def _log_density(target: Target, state: State, y: Floats, gradient: Floats) -> float:
    """Put `y` into the state, and give the log density there with its gradient."""
    x, v, a, total = state.x, state.v, state.a, 0.0
    for block in range(len(target.starts)):
        start, stop = target.starts[block], target.stops[block]
        if target.kinds[block] == NORMAL:
            x[start] = v[start] = a[start] + target.b[start] * y[start]
            total -= 0.5 * y[start] ** 2
            continue
        for k in range(start, stop):
            x[k] = y[k]
            total += a[k] * y[k]
        if target.kinds[block] == RATE:
            x[start] -= math.log(target.b[start])
            v[start] = math.exp(x[start])
            total -= v[start] * target.b[start]
        else:
            log_sum = normalise(x, v, start, stop)
            gradient[start] = math.exp(log_sum)
            total += log_sum - gradient[start]
    total += log_likelihood(target, v)
    back = state.spare[7]
    for slot in range(len(v)):
        back[slot] = 0.0
    for j in range(len(target.terms)):
        back[target.terms[j]] += target.counts[j] / v[target.terms[j]]
    backward(target.code, v, back)
    for block in range(len(target.starts)):
        start, stop = target.starts[block], target.stops[block]
        if target.kinds[block] == NORMAL:
            gradient[start] = back[start] * target.b[start] - y[start]
        elif target.kinds[block] == RATE:
            gradient[start] = a[start] + v[start] * (back[start] - target.b[start])
        else:
            common = 1.0 - gradient[start]
            for k in range(start, stop):
                common -= v[k] * back[k]
            for k in range(start, stop):
                gradient[k] = a[k] + v[k] * (back[k] + common)
    return total


@kernel
def _lift(target: Target, state: State, y: Floats, rng: np.random.Generator) -> None:
    for block in range(len(target.starts)):
        start, stop = target.starts[block], target.stops[block]
        if target.kinds[block] == NORMAL:
            y[start] = (state.x[start] - state.a[start]) / target.b[start]
        elif target.kinds[block] == RATE:
            y[start] = state.x[start] + math.log(target.b[start])
        else:
            shape = 1.0
            for k in range(start, stop):
                shape += state.a[k]
            log_sum = log_gamma(shape, rng)
            for k in range(start, stop):
                y[k] = state.x[k] + log_sum


@kernel
def hamiltonian_step(
    target: Target, state: State, scales: Floats, step: float, rng: np.random.Generator
) -> float:
    """Move the columns that have a scale. Returns the chance of acceptance."""
    y, gradient, momentum, stride = state.spare[3], state.spare[4], state.spare[5], state.spare[6]
    width = len(state.x)
    keep(state)
    _lift(target, state, y, rng)
    gain = -_log_density(target, state, y, gradient)
    step *= 0.7 + 0.6 * rng.random()
    for k in range(width):
        stride[k] = 0.0 if state.a[k] < THIN and y[k] < ASLEEP else step * scales[k]
        momentum[k] = rng.standard_normal() if stride[k] else 0.0
        gain += 0.5 * momentum[k] ** 2
    density = 0.0
    for _ in range(1 + int(rng.random() * min(3.0 / step, _MOST_STEPS))):
        for k in range(width):
            if stride[k]:
                momentum[k] += 0.5 * stride[k] * gradient[k]
                y[k] += stride[k] * momentum[k]
        density = _log_density(target, state, y, gradient)
        if not density + gain > -1000.0:
            break
        for k in range(width):
            if stride[k]:
                momentum[k] += 0.5 * stride[k] * gradient[k]
    gain += density
    fell_asleep = False
    for k in range(width):
        gain -= 0.5 * momentum[k] ** 2
        fell_asleep |= stride[k] > 0 and state.a[k] < THIN and y[k] < ASLEEP
    chance = math.exp(min(gain, 0.0)) if abs(gain) < np.inf else 0.0
    if fell_asleep or not rng.random() < chance:
        restore(state)
    return chance


@kernel
def ascend(target: Target, state: State, loose: Flags, rng: np.random.Generator) -> None:
    """Climb to the nearest peak. Each coordinate has its own step, which halves when it turns.

    The normal columns that are `loose` follow the likelihood alone, but not without end.
    """
    y, gradient, signs, steps = state.spare[3], state.spare[4], state.spare[5], state.spare[6]
    sound, width = state.spare[0], len(state.x)
    _lift(target, state, y, rng)
    for k in range(width):
        sound[k], signs[k], steps[k], gradient[k] = y[k], 0.0, 0.1, 0.0
    for _ in range(_MOST_ASCENTS):
        total, longest = _log_density(target, state, y, gradient), 0.0
        for k in range(width):
            total += 0 * gradient[k]  # NaN unless it is finite
            if loose[k] and abs(y[k]) < _LOOSE_SDS:
                gradient[k] = state.spare[7, k]
        for k in range(width):
            if not total > -np.inf:  # a step too far
                y[k], signs[k], steps[k] = sound[k], 0.0, steps[k] / 4
            elif gradient[k] and not target.pinned[k]:
                sign = 1.0 if gradient[k] > 0 else -1.0
                turned = sign * signs[k] < 0
                reach = 0.5 + 0.2 * max(-y[k] - 10, 0.0) * (state.a[k] < THIN)
                steps[k] = min(steps[k] * (0.5 if turned else 1.3 if signs[k] else 1.0), reach)
                sound[k], signs[k] = y[k], 0.0 if turned else sign
                y[k] += signs[k] * steps[k]
            else:
                continue
            longest = max(longest, steps[k])
        if longest < 0.003:
            break
    _log_density(target, state, sound, gradient)
