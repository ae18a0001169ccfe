"""The compiled sampler of one part: its chains, their warm-up and their mix of moves.

Each move leaves the posterior invariant, and so does a fixed sequence of them. All choosing and
tuning ends before the first draw is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import kernel
from priorhull_engine.priors.block import DIRICHLET, GAMMA
from priorhull_engine.problem import Part, Problem
from priorhull_engine.sampling.mcmc.gibbs import gibbs_step
from priorhull_engine.sampling.mcmc.hamiltonian import floors_of, hamiltonian_step
from priorhull_engine.sampling.mcmc.independence import (
    NO_PROPOSALS,
    Proposals,
    block_move,
    draw_afresh,
    draw_component,
    mode_move,
    whole_move,
)
from priorhull_engine.sampling.mcmc.modes import ModeFinder, log_rates, rigid_blocks
from priorhull_engine.sampling.mcmc.state import (
    State,
    Target,
    as_draws,
    copy,
    log_likelihood,
    owners,
    state_at,
    target_of,
)
from priorhull_engine.tolerances import SPARSE_SHAPE

CHAINS = 4  # the fewest for a sound R-hat (Vehtari and others, 2021)
_ACCEPTANCE = 0.8  # the usual aim of a Hamiltonian step's tuning
_FIRST_LOG_STEP, _LEAST_LOG_STEP, _MOST_LOG_STEP = -1.0, -16.0, 0.5  # in units of the scales
_FIRST_SCALE, _LEAST_SCALE, _MOST_SCALE = 0.3, 1e-4, 2.0  # a column's spread, in its position
# Warm-up windows, as (sweeps, rate of adaptation): first for the scales, then for the step alone.
_SCALE_WINDOWS = ((25, 1.0), (25, 0.5), (50, 0.3), (100, 0.2))
_STEP_WINDOWS = ((20, 0.3), (20, 0.05))
# Many shared tests leave a thin ridge, along which Gibbs steps crawl. Where the mean squared step
# in a trial is below this share of the variance, Hamiltonian steps join them.
MANY_TESTS, _CRAWL, _SLOW, _TRIAL_SWEEPS = 200, 0.15, 0.75, 60
# Whole moves come every so many sweeps: often if an outcome's chance falls below this share
# without the sparse columns, since other explanations are then likeliest.
_OFTEN, _SELDOM, _LEANS_ON_SPARSE = 4, 32, 0.7
_WARM_UP_PART = 3  # the first third of a trial or a window still drifts, and is left out
_BLOCK_MOVES = 8  # in a sweep. Each costs a whole likelihood
_STARTS, _START_SHRINK = 200, 0.9  # tries at a start, each with narrower normals than the last
# Later tries also draw rates ever lower, as where a prior that is all but improper meets survivals.
_PLAIN_STARTS, _RATE_SHRINK = 100, 10.0
_STEEP_GAIN = 10.0  # in the log posterior. Halving a rate from within its bulk gains far less
_DEEP_TAIL = 15  # draws so far below a column's floor say nothing of its scale
LOG_STEP, ADAPTATION, ACCEPTED, TRIED = 0, 1, 2, 3  # the places in `Moves.tuning`


class Moves(NamedTuple):
    whole_every: int  # sweeps, or 0 for never
    sparse_blocks: Ints  # those that get block moves
    modes: Proposals
    scales: Floats  # by column; 0 for one that Hamiltonian steps leave alone
    floors: Floats
    hamiltonian: bool
    tuning: Floats


@kernel
def _advance(
    target: Target,
    state: State,
    moves: Moves,
    thin: int,
    out: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> None:
    """Keeps every `thin`-th sweep in `out`, as x and shapes [draw, column]."""
    tuning = moves.tuning
    sparse = moves.sparse_blocks
    any_conjugate = False
    for block in range(len(target.starts)):
        any_conjugate |= target.conjugate[block]
    for sweep in range(len(out[0]) * thin):
        if moves.whole_every and sweep % moves.whole_every == 1:
            whole_move(target, state, rng)
        if len(moves.modes.blocks):
            mode_move(target, state, moves.modes, rng)
        for _ in range(min(len(sparse), _BLOCK_MOVES)):
            block_move(target, state, sparse[int(rng.random() * len(sparse))], rng)
        if moves.hamiltonian:
            step = math.exp(tuning[LOG_STEP])
            chance = hamiltonian_step(target, state, moves.scales, moves.floors, step, rng)
            # Robbins-Monro: the step grows while more than the aim is accepted.
            log_step = tuning[LOG_STEP] + tuning[ADAPTATION] * (chance - _ACCEPTANCE)
            tuning[LOG_STEP] = min(max(log_step, _LEAST_LOG_STEP), _MOST_LOG_STEP)
            tuning[ACCEPTED] += chance
            tuning[TRIED] += 1
        if any_conjugate:
            gibbs_step(target, state, rng)
        if sweep % thin == thin - 1:
            copy(state.x, out[0][sweep // thin], len(state.x))
            copy(state.shapes, out[1][sweep // thin], len(state.x))


class Chains:
    def __init__(
        self, problem: Problem, part: Part, hyper: Floats, rng: np.random.Generator
    ) -> None:
        """Starts the chains, chooses their moves from a trial, and tunes any Hamiltonian steps.

        A column's pace is its mean squared step over its variance.
        """
        self._rng = rng
        self._target = target = target_of(problem, part, hyper)
        means = problem.own_means(hyper)[part.columns]
        owner = owners(target)
        self._normal = ~target.shaped
        self.modes = ModeFinder(problem, part, hyper, rng).modes()
        self._states = [self._start(part, means, chain) for chain in range(CHAINS)]
        is_sparse = ~self._normal & (self._states[0].a < SPARSE_SHAPE)
        sparse = np.logical_or.reduceat(is_sparse, target.starts) | (target.strength > 0)
        chances = np.arange(len(owner)) < target.stops[owner]  # all but a drawn t
        moving = chances & ~part.conjugate[owner]
        without = part.terms.once(np.where(is_sparse, 0.0, means))
        leans = (without < _LEANS_ON_SPARSE * part.terms.once(means)).any()
        often = leans or not part.conjugate.all()
        self._moves = Moves(
            (_OFTEN if often else _SELDOM) if sparse.any() else 0,
            np.flatnonzero((sparse | rigid_blocks(target, self._states[0])) & ~part.conjugate),
            NO_PROPOSALS,
            _FIRST_SCALE * moving,
            floors_of(target, self._states[0], part),
            bool(moving.any()),
            np.array([_FIRST_LOG_STEP, 1.0, 0.0, 0.0]),
        )
        watched = chances & part.conjugate[owner] & ~is_sparse
        x = self._sweep(_TRIAL_SWEEPS, 1)[0, :, _TRIAL_SWEEPS // _WARM_UP_PART :][..., watched]
        with np.errstate(all="ignore"):
            pace = np.square(np.diff(x, axis=1)).mean(axis=(0, 1)) / x.var(axis=(0, 1))
        # Only now: jumps between a few points of a ridge would hide a crawl along the rest of it.
        if self.modes:
            self._moves = self._moves._replace(modes=self.modes.proposal)
        if problem.tests(part) >= MANY_TESTS and ((pace < _CRAWL).any() or not x.size):
            self._moves = self._moves._replace(scales=_FIRST_SCALE * chances, hamiltonian=True)
        # Where Hamiltonian steps are taken anyway, merely slow blocks ride along.
        self._moves.scales[chances & np.isin(owner, owner[watched][pace < _SLOW])] = _FIRST_SCALE
        if self._moves.hamiltonian:
            self._tune()

    def _start(self, part: Part, means: Floats, chain: int) -> State:
        """A state that the data allow: at a mode, or with one test of every outcome explained."""
        target = self._target._replace(rare=part.terms.outputs)
        state = state_at(target, part, means, self._rng)
        if modes := self.modes:
            draw_component(target, state, modes.starts, chain % len(modes.starts.a), self._rng)
            if log_likelihood(target, state.v) > -np.inf:
                return state
        is_rate = target.variates[owners(target)] == GAMMA
        for attempt in range(_STARTS):
            lower = _RATE_SHRINK ** max(attempt - _PLAIN_STARTS, 0)
            factors = np.where(self._normal, _START_SHRINK**attempt, np.where(is_rate, lower, 1.0))
            if draw_afresh(target._replace(b=target.b * factors), state, self._rng) > -np.inf:
                self._lower_far_rates(state, np.flatnonzero(is_rate))
                return state
        state.x[:] = np.nan  # no run of such draws passes its diagnostics
        return state

    def _lower_far_rates(self, state: State, columns: Ints) -> None:
        """A rate far above what passed tests allow lies on so steep a slope that no step is taken.

        Each is halved for as long as that gains much. Its own posterior loses at most a log 2.
        """
        here = log_likelihood(self._target, state.v)
        for k in columns:
            while True:
                state.v[k] /= 2
                lower = log_likelihood(self._target, state.v)
                if not lower - here - state.a[k] * math.log(2) > _STEEP_GAIN:
                    break
                state.x[k] -= math.log(2)
                here = lower
            state.v[k] = math.exp(state.x[k])
        log_likelihood(self._target, state.v)

    def _tune(self) -> None:
        moves = self._moves
        for length, rate in _SCALE_WINDOWS:
            moves.tuning[ADAPTATION] = rate
            x = self._sweep(length, 1)[0, :, length // _WARM_UP_PART :]
            in_tail = (x + log_rates(self._target) < moves.floors - _DEEP_TAIL) & ~self._normal
            spread = np.ma.masked_array(x, in_tail).std(axis=1).mean(axis=0).filled(_MOST_SCALE)
            spread = np.where(self._normal, spread / self._target.b, self._with_totals(spread))
            spread = np.clip(np.nan_to_num(spread), _LEAST_SCALE, _MOST_SCALE)
            moves.scales[:] = spread * (moves.scales > 0)
        for length, rate in _STEP_WINDOWS:
            moves.tuning[ADAPTATION] = rate
            self._sweep(length, 1)
        moves.tuning[ADAPTATION:] = 0.0

    def _with_totals(self, spread: Floats) -> Floats:
        """The spreads of log(T p), from those of log p and var(log T) of about 1 / (1 + sum a)."""
        target = self._target
        result = spread.copy()
        for block in np.flatnonzero(target.variates == DIRICHLET):
            at = slice(target.starts[block], target.stops[block])
            result[at] = np.hypot(spread[at], (1 + self._states[0].a[at].sum()) ** -0.5)
        return result

    @property
    def acceptance(self) -> float:
        tuning = self._moves.tuning
        return float(tuning[ACCEPTED] / tuning[TRIED]) if tuning[TRIED] else 1

    def _sweep(self, length: int, thin: int) -> Floats:
        """[(x, shapes), chain, draw, column]"""
        out = np.empty((2, CHAINS, length, len(self._normal)))
        for state, x, shapes in zip(self._states, *out, strict=True):
            if np.isnan(state.x).any():
                x[:] = shapes[:] = np.nan
            else:
                _advance(self._target, state, self._moves, thin, (x, shapes), self._rng)
        return out

    def advance(self, length: int, thin: int) -> tuple[Floats, Floats]:
        """The next draws and their shapes, each [chain, draw, column]."""
        x, shapes = self._sweep(length, thin)
        return as_draws(self._target, x), shapes
