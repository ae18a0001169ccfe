"""Distant modes of a posterior, and proposals that reach them.

Where shared data surprise the priors, a few blocks take the blame. Chains that start from the
priors blame those that give way first, which need not be those that explain the data best. So the
modes are sought from the data's side too: with some priors flattened, and then restored.

Nothing here affects what the chains converge to, only how fast.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.compile.jit import kernel
from priorhull_engine.priors.block import DIRICHLET, GAMMA, NORMAL
from priorhull_engine.problem import Part, Problem
from priorhull_engine.sampling.mcmc.hamiltonian import (
    FAR_TAIL,
    RIGID_SHAPE,
    log_density,
    position_of,
)
from priorhull_engine.sampling.mcmc.independence import Proposals, draw_component
from priorhull_engine.sampling.mcmc.state import (
    ROW,
    State,
    Target,
    as_draws,
    from_normal,
    log_likelihood,
    owners,
    state_at,
    target_of,
)
from priorhull_engine.tolerances import SPARSE_SHAPE

# Differences of log density.
_SURPRISE = 2.0  # the priors expect the data if one of _TRIALS draws comes this near the best fit
_DISTINCT = 4.0  # two modes are apart if each is this unlikely from the other: three deviations
_MOVED = 0.3  # a block that differs less between the modes is left out of their proposal
_LIKELY, _NEGLIGIBLE = 8.0, 25.0  # chains start on modes within the first; the second is 1e-11
_TRIALS = 32
_MOST_MODES = 4
_MOST_REPEATS = 3
_FEW_BLOCKS = 16  # up to here, each block is also flattened alone
_WIDE = 0.3  # of a mode's precision, for a second proposal that reaches along its ridge
_FLAT_RATE = 1e-4  # a flattened Gamma prior reaches this many times beyond the own posterior
_CURVATURE_STEP = 1e-4  # of a value or a deviation, for a second derivative by differences
_LOG_ZERO = -1e3  # stands for a degenerate column
# Rprop's steps in the position: the first, the longest, the last, and their growth on one slope.
_FIRST_STEP, _LONGEST_STEP, _LAST_STEP, _GROWTH, _MOST_STEPS = 0.1, 0.5, 0.003, 1.3, 150
_TAIL_START, _TAIL_PACE = -10.0, 0.2  # far down a sparse tail, a step may be this share of the way
_LOOSE_SDS = 12  # a normal column with a flattened prior stops this far out


@kernel
def _ascend(target: Target, state: State, loose: Flags, rng: np.random.Generator) -> None:
    """Climb to the nearest mode by Rprop (Riedmiller and Braun, 1993).

    Each column has its own step, which grows while its gradient keeps its sign and halves when it
    turns. The normal columns that are `loose` follow the likelihood alone.
    """
    work = state.work
    width = len(state.x)
    y = work[ROW.position]
    gradient = work[ROW.gradient]
    signs = work[ROW.momentum]
    steps = work[ROW.stride]
    last_finite = work[ROW.start]
    position_of(target, state, y, rng)
    for k in range(width):
        last_finite[k] = y[k]
        signs[k] = 0.0
        steps[k] = _FIRST_STEP
        gradient[k] = 0.0
    for _ in range(_MOST_STEPS):
        total = log_density(target, state, y, gradient)
        longest = 0.0
        for k in range(width):
            total += 0 * gradient[k]  # NaN unless it is finite
            if loose[k] and abs(y[k]) < _LOOSE_SDS:
                gradient[k] = work[ROW.adjoint, k]
        for k in range(width):
            if not total > -np.inf:  # a step too far
                y[k] = last_finite[k]
                signs[k] = 0.0
                steps[k] = steps[k] / 4
            elif gradient[k] and not target.degenerate[k]:
                sign = 1.0 if gradient[k] > 0 else -1.0
                turned = sign * signs[k] < 0
                is_sparse = target.shaped[k] and state.a[k] < SPARSE_SHAPE
                depth = max(_TAIL_START - y[k], 0.0) * is_sparse
                growth = 0.5 if turned else _GROWTH if signs[k] else 1.0
                steps[k] = min(steps[k] * growth, _LONGEST_STEP + _TAIL_PACE * depth)
                last_finite[k] = y[k]
                signs[k] = 0.0 if turned else sign
                y[k] += signs[k] * steps[k]
            else:
                continue
            longest = max(longest, steps[k])
        if longest < _LAST_STEP:
            break
    log_density(target, state, last_finite, gradient)


@kernel
def _best_of_own(
    target: Target, state: State, own_posterior: Proposals, rng: np.random.Generator
) -> float:
    best = -np.inf
    for _ in range(_TRIALS):
        draw_component(target, state, own_posterior, 0, rng)
        best = max(best, log_likelihood(target, state.v))
    return best


def log_rates(target: Target) -> Floats:
    """By column. Added to a Gamma's draw, it gives a position, which has no unit."""
    return np.log(np.where(target.variates[owners(target)] == GAMMA, target.b, 1.0))


def rigid_blocks(target: Target, state: State) -> Flags:
    """Those with a shape so vast that their log density is mostly rounding."""
    return np.logical_or.reduceat(target.shaped & (state.a >= RIGID_SHAPE), target.starts)


_Variates = tuple[Floats, Floats]  # parameters by column, like `Target.a` and `Target.b`


@dataclass(frozen=True, eq=False)
class _Mode:
    x: Floats
    near: _Variates  # as sharp as the mode
    wide: _Variates
    log_mass: float  # Laplace's estimate: log(posterior density / `near`) at the mode


@dataclass(frozen=True, eq=False)
class Modes:
    starts: Proposals  # a component for each mode that may hold much of the posterior
    proposal: Proposals
    places: Floats  # as draws [mode, column]
    shares: Floats  # of the posterior, roughly


class ModeFinder:
    def __init__(
        self, problem: Problem, part: Part, hyper: Floats, rng: np.random.Generator
    ) -> None:
        target = target_of(problem, part, hyper)
        state = state_at(target, part, problem.own_means(hyper)[part.columns], rng)
        self._part = part
        self._target = target
        self._state = state
        self._rng = rng
        self._x = np.where(target.degenerate, _LOG_ZERO, state.x)
        self._own = (state.a.copy(), target.b)
        self._owner = owners(target)
        self._variates = target.variates[self._owner]
        self._rigid = rigid_blocks(target, state)
        self._chances = np.arange(len(state.x)) < target.stops[self._owner]  # all but a drawn t

    def _proposals(self, blocks: Flags, rows: list[_Variates]) -> Proposals:
        """A block under a hyperprior is left out: its own posterior moves with its t."""
        chosen = np.flatnonzero(blocks & (self._target.strength == 0))
        a, b = (np.array(by_mode) for by_mode in zip(*rows, strict=True))
        normalisers = [self._normalisers(*variates)[chosen].sum() for variates in rows]
        return Proposals(chosen, a, b, np.array(normalisers))

    def _by_block(self, values: Floats) -> Floats:
        return np.add.reduceat(np.where(self._chances, values, 0.0), self._target.starts)

    def _normalisers(self, a: Floats, b: Floats) -> Floats:
        columns = np.where(self._variates == NORMAL, np.log(b), gammaln(a))
        columns -= np.where(self._variates == GAMMA, a * np.log(b), 0.0)
        totals = np.where(self._target.variates == DIRICHLET, gammaln(self._by_block(a)), 0.0)
        return self._by_block(columns) - totals

    def _log_densities(self, x: Floats, a: Floats, b: Floats) -> Floats:
        shaped = a * x - np.where(self._variates == GAMMA, b * np.exp(x), 0.0)
        columns = np.where(self._variates == NORMAL, -0.5 * ((x - a) / b) ** 2, shaped)
        return self._by_block(columns) - self._normalisers(a, b)

    def _climb(self, a: Floats, b: Floats, loose: Flags) -> float:
        self._state.a[:] = a
        _ascend(self._target._replace(b=b), self._state, loose, self._rng)
        return log_likelihood(self._target, self._state.v)

    def _flattened(self, blocks: Flags) -> float:
        """Climb from the means with these blocks' priors flat. Returns the log likelihood."""
        a, b = self._own
        normal = ~self._target.shaped
        flat = blocks[self._owner] & self._chances & ~self._target.degenerate
        loose = flat & normal
        flat = flat & ~normal
        floor = FAR_TAIL - log_rates(self._target)
        self._state.x[:] = np.where(flat, np.maximum(self._x, floor), self._x)
        shape = min(1.0, 2 / max(blocks.sum(), 1))
        rate = _FLAT_RATE * b / np.maximum(a, 1)
        return self._climb(np.where(flat, shape, a), np.where(flat, rate, b), loose)

    def _mode(self, flat: Flags) -> _Mode:
        self._flattened(flat)
        likelihood = self._climb(*self._own, np.zeros(len(self._x), dtype=bool))
        x = self._state.x.copy()
        near, wide = self._fitted(np.where(self._variates == NORMAL, x, self._state.v[: len(x)]))
        ratios = self._log_densities(x, *self._own) - self._log_densities(x, *near)
        mass = likelihood + ratios.sum()
        return _Mode(x, near, wide, mass if np.isfinite(mass) else -np.inf)

    def _slopes(self, rows: Floats) -> Floats:
        """d log likelihood / d variate, at variates [row, column]."""
        target = self._target
        values = rows.copy()
        chain_rule = np.ones(rows.shape)
        for table, k in enumerate(target.starts[target.table_of >= 0]):
            transformed = [from_normal(target.tables, table, z) for z in rows[:, k]]
            values[:, k], chain_rule[:, k] = np.transpose(transformed)
        return self._part.log_likelihood_slopes(values) * chain_rule

    def _fitted(self, v: Floats) -> list[_Variates]:
        """Variates with their modes at `v`: one as sharp as the posterior there, and a wider one.

        A Dirichlet gets the pseudo-counts |v d log L / d v|. The others match the curvature,
        but keep at least half of their own posterior's precision.
        """
        a, b = self._own
        normal = ~self._target.shaped
        simplex = self._variates == DIRICHLET
        lone = np.flatnonzero(~simplex)
        rows = np.tile(v, (1 + len(lone), 1))
        steps = _CURVATURE_STEP * np.where(normal, b, v)
        rows[1 + np.arange(len(lone)), lone] += steps[lone]
        slopes = self._slopes(rows)
        counts = np.nan_to_num(v * slopes[0])
        bend = np.zeros(len(v))
        bend[lone] = np.nan_to_num((slopes[0, lone] - slopes[1:, lone].diagonal()) / steps[lone])
        in_tail = (a < SPARSE_SHAPE) & (np.where(simplex, a + counts, b * v) < SPARSE_SHAPE)
        fits = []
        for share in (1.0, _WIDE):
            strength = self._by_block(a + share * np.abs(counts))[self._owner]
            shapes = np.where(simplex, strength * v, share * (b * v - counts + bend * v * v))
            shapes = np.where(simplex, shapes, np.maximum(shapes, a / 2))
            kept = ~normal & (in_tail | ~self._chances | ~(shapes > 0))
            sd = np.maximum(share * (b**-2 + bend), 0.5 * b**-2) ** -0.5
            first = np.where(normal, v, shapes)
            second = np.where(normal, sd, shapes / v)
            fits.append((np.where(kept, a, first), np.where(kept | simplex, b, second)))
        return fits

    def _gaps(self, one: _Mode, other: _Variates) -> Floats:
        """By block: how much less `other` expects a mode than the mode itself does."""
        return self._log_densities(one.x, *one.near) - self._log_densities(one.x, *other)

    def _distinct(self) -> list[_Mode]:
        """The modes that lie apart, heaviest first. Each is climbed to with some priors flat."""
        count = len(self._target.starts)
        distinct = list[_Mode]()

        def is_new(mode: _Mode) -> bool:
            apart = (
                np.max([self._gaps(mode, known.near), self._gaps(known, mode.near)])
                for known in distinct
            )
            if new := mode.log_mass > -np.inf and all(gap > _DISTINCT for gap in apart):
                distinct.append(mode)
            return new

        free = np.ones(count, dtype=bool)
        repeats = 0
        is_new(self._mode(~free))
        # Each round keeps the prior of the block that was blamed most, so that others must serve.
        while free.any() and repeats < _MOST_REPEATS and len(distinct) < 2 * _MOST_MODES:
            repeats += not is_new(mode := self._mode(free))
            blame = np.where(free, np.nan_to_num(self._gaps(mode, self._own)), -np.inf)
            free[blame.argmax()] = False
        if count <= _FEW_BLOCKS:
            for alone in np.eye(count, dtype=bool):
                is_new(self._mode(alone))
        return sorted(distinct, key=lambda mode: -mode.log_mass)

    @np.errstate(all="ignore")
    def modes(self) -> Modes | None:
        """None where the priors expect the data, or only one mode is found."""
        every = np.ones(len(self._target.starts), dtype=bool)
        own_posterior = self._proposals(every, [self._own])
        expected = _best_of_own(self._target, self._state, own_posterior, self._rng)
        if expected > self._flattened(every) - _SURPRISE or len(modes := self._distinct()) < 2:
            return None
        best = modes[0].log_mass
        modes = [mode for mode in modes[:_MOST_MODES] if mode.log_mass > best - _NEGLIGIBLE]
        gaps = np.max([self._gaps(one, other.near) for one in modes for other in modes], axis=0)
        jumping = (gaps > _MOVED) & ~self._rigid  # a jump is accepted by the blocks' densities
        return Modes(
            self._proposals(every, [mode.near for mode in modes if mode.log_mass > best - _LIKELY]),
            self._proposals(jumping, [fit for mode in modes for fit in (mode.near, mode.wide)]),
            as_draws(self._target, np.array([mode.x for mode in modes])),
            softmax([mode.log_mass for mode in modes]),
        )
