"""Each move of the compiled chains by itself: gradients, reversibility and invariance."""

import numpy as np
import pytest
from scipy import stats

from priorhull_engine.sampling.mcmc.gibbs import gibbs_step
from priorhull_engine.sampling.mcmc.hamiltonian import (
    FAR_TAIL,
    hamiltonian_step,
    leapfrog,
    log_density,
    position_of,
)
from priorhull_engine.sampling.mcmc.independence import Proposals, block_move, mode_move, whole_move
from priorhull_engine.sampling.mcmc.state import ROW, state_at, target_of
from tests.models import beta, compiled, tally

FAILURES, TRIALS, DRAWS = 2, 3, 3000
# Four parts in series, one of each kind that the chains move. A and B are sparse.
NODES = {
    "A": beta(0.3, 12),
    "B": {"rate": {"gamma": {"shape": 0.4, "rate": 15}}, "mission_time": 1},
    "C": {"rate": {"lognormal": {"mu": -4, "sigma": 1}}, "mission_time": 1},
    "D": {"prior": {"s": 20, "hyperprior": {"dirichlet": {"failed": 1, "working": 20}}}},
    "Top": {"gate": "or", "inputs": ["A", "B", "C", "D"]},
}
A, B, C, D, T = 0, 2, 3, 4, 6  # their first columns, and that of D's t


def chain(*more):
    problem = compiled(
        {"model": {"nodes": NODES}, "data": [tally("Top", FAILURES, TRIALS), *more]}
    ).plan.problem
    (part,), centre = problem.parts, problem.priors.centre
    target = target_of(problem, part, centre)
    return target, state_at(target, part, problem.own_means(centre), np.random.default_rng(0))


def exact_draws(seed):
    """By rejection from the priors, as values [draw, column]."""
    rng, count = np.random.default_rng(seed), 60 * DRAWS
    a, b, c = rng.beta(0.3, 12, count), rng.gamma(0.4, 1 / 15, count), rng.normal(-4, 1, count)
    t = rng.beta(1, 20, count)
    d = rng.beta(20 * t, 20 * (1 - t)).clip(1e-300, None)
    fails = 1 - (1 - a) * np.exp(-b - np.exp(c)) * (1 - d)
    likelihood = stats.binom.pmf(FAILURES, TRIALS, fails) / stats.binom.pmf(2, 3, 2 / 3)
    kept = np.column_stack([a, 1 - a, b, c, d, 1 - d, t, 1 - t])[rng.random(count) < likelihood]
    assert len(kept) >= DRAWS
    return kept[:DRAWS]


def put(target, state, values):
    state.v[:8] = values
    state.x[:] = np.where(np.arange(8) == C, values, np.log(np.abs(values)))
    state.a[D : D + 2] = target.a[D : D + 2] + 20 * values[T:]


def two_components(target):
    """For the blocks A, B and C: their priors, and priors that blame each of them more."""
    a = np.array([target.a, target.a + np.array([1, 0, 1, 1, 0, 0, 0, 0])])
    b = np.array([target.b] * 2)
    normalisers = [
        -stats.beta.logpdf(0.5, *row[:2])
        + (row[:2].sum() - 2) * np.log(0.5)
        - stats.gamma.logpdf(1, row[B], scale=1 / 15)
        - 15
        for row in a
    ]
    return Proposals(np.arange(3), a, b, np.array(normalisers))


SCALES = np.array([0.5] * 6 + [0.0] * 2)
FLOORS = np.full(len(SCALES), FAR_TAIL)
MOVES = {
    "Gibbs": (lambda target, state, rng: gibbs_step(target, state, rng), [A, D, T]),
    "Hamiltonian": (
        lambda target, state, rng: hamiltonian_step(target, state, SCALES, FLOORS, 0.8, rng),
        [A, B, C, D],
    ),
    "block": (
        lambda target, state, rng: block_move(target, state, int(rng.integers(1, 3)), rng),
        [B, C],
    ),
    "whole": (whole_move, [A, B, C, D]),
    "mode": (lambda target, state, rng: mode_move(target, state, PROPOSALS, rng), [A, B, C]),
}
PROPOSALS = two_components(chain()[0])


def after_moves(name, wrong):
    """The least p-value against fresh exact draws, and the least share that moved."""
    (move, columns), (target, state) = MOVES[name], chain()
    if wrong:  # a chain that forgets the system's failures
        target = target._replace(counts=0 * target.counts, rare=target.rare[:0])
    rng, before, after = np.random.default_rng(2), exact_draws(0), []
    for values in before:
        put(target, state, values)
        for _ in range(4):
            move(target, state, rng)
        after.append(state.v[:8].copy())
    after, fresh = np.array(after), exact_draws(1)
    least = min(stats.ks_2samp(after[:, k], fresh[:, k]).pvalue for k in columns)
    return least, (after != before).mean(axis=0)[columns].min()


@pytest.mark.parametrize("name", MOVES)
@pytest.mark.slow
def test_a_move_leaves_the_posterior_invariant_and_no_other(name):
    """The margin: a right move fails about once in 2,500 times."""
    right, moved = after_moves(name, wrong=False)
    assert right > 1e-4
    assert moved > 0.3
    assert after_moves(name, wrong=True)[0] < 1e-4


def at_a_draw(seed, *more):
    target, state = chain(*more)
    put(target, state, exact_draws(0)[seed])
    y = np.zeros(8)
    position_of(target, state, y, np.random.default_rng(seed))
    return target, state, y


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_matches_finite_differences(seed):
    target, state, y = at_a_draw(seed, {"node": "C", "failures": 1, "exposure": 30})
    assert len(target.densities) == 2
    gradient, unused = np.zeros(8), np.zeros(8)
    log_density(target, state, y, gradient)
    for k, step in enumerate(1e-6 * np.eye(8)[:6]):
        up, down = (log_density(target, state, y + sign * step, unused) for sign in (1, -1))
        assert gradient[k] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_leapfrog_is_reversible_and_of_second_order(seed):
    target, state, y = at_a_draw(seed)
    work, momentum = (
        state.work[:, :8],
        np.random.default_rng(seed).standard_normal(8) * (SCALES > 0),
    )
    work[ROW.start], work[ROW.start + 1], work[ROW.stride] = y, momentum, 0.1 * SCALES
    finer, gain = (leapfrog(target, state, ROW.start, 12, each) for each in (3, 1))
    assert np.abs(work[ROW.position] - y).max() > 0.1
    assert gain / finer == pytest.approx(9, rel=0.1)
    work[ROW.end], work[ROW.end + 1] = work[ROW.position], -work[ROW.momentum]
    assert leapfrog(target, state, ROW.end, 12, 1) == pytest.approx(-gain, abs=1e-10)
    assert work[ROW.position] == pytest.approx(y, abs=1e-10)
    assert work[ROW.momentum] == pytest.approx(-momentum, abs=1e-10)
