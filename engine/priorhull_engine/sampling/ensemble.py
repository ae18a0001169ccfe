"""Ensembles of walkers with differential-evolution moves (ter Braak, 2006).

They share nothing with the compiled chains but the likelihood, and the search for distant modes.
"""

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.mcmc.chains import CHAINS, Chains
from priorhull_engine.tolerances import SPARSE_SHAPE

ENSEMBLES = 2  # the fewest that give an R-hat
_WALKERS = 256  # enough that NumPy's work outweighs Python's in each step
_CANDIDATES = 8192  # draws from which the walkers' starts are resampled
_LONG_MOVES = 0.1  # the share of full-length differences, which carry a walker to another mode
_LOG_ZERO = -700  # a degenerate column must stay below this, where its value underflows


def walkers_for(problem: Problem) -> int:
    return min(max(_WALKERS, 2 * len(problem.inputs)), _CANDIDATES)


class _Coordinates:
    """Free coordinates: log ratios to the likeliest state of each simplex, and log rates.

    A shape a below 1 gives its logarithm a tail of length 1 / a. There the coordinate is the
    inverse sinh, which brings t = 0 within about 70 of the origin.
    """

    def __init__(self, problem: Problem, hyper: Floats) -> None:
        """Picks each simplex's reference state, and the columns that take the inverse sinh."""
        self.problem = problem
        self.hyper = hyper
        self.a, self.b = problem.posterior(hyper)
        self.degenerate = problem.degenerate(hyper) & problem.sampled[problem.owner]
        placed = (
            (at.start, simplex)
            for block, _, at in problem.laid_out()
            for simplex in block.simplexes
        )
        self.simplexes = [
            slice(first + simplex.start, first + simplex.stop) for first, simplex in placed
        ]
        self.reference = np.full(len(self.a), -1)
        for at in self.simplexes:
            self.reference[at] = at.start + np.argmax(self.a[at])
        self.free = np.flatnonzero(self.reference != np.arange(len(self.a)))
        self.squeezed = np.flatnonzero(((self.a < 1) & problem.shaped)[self.free])
        # The Dirichlets' log densities are linear in x, so one product gives them all.
        self.others = [
            (block, axes, at)
            for block, axes, at in problem.laid_out()
            if not isinstance(block, Dirichlet)
        ]
        self.linear = self.a.copy()
        for _, _, at in self.others:
            self.linear[at] = 0.0

    def from_draws(self, x: Floats) -> Floats:
        z = (x - np.where(self.reference >= 0, x[:, self.reference], 0))[:, self.free]
        z[:, self.squeezed] = np.arcsinh(z[:, self.squeezed])
        return z

    def to_draws(self, z: Floats) -> Floats:
        x = np.zeros((len(z), len(self.a)))
        x[:, self.free] = z
        x[:, self.free[self.squeezed]] = np.sinh(z[:, self.squeezed])
        for at in self.simplexes:
            x[:, at] -= np.logaddexp.reduce(x[:, at], axis=1, keepdims=True)
        return x

    def log_density(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            x = self.to_draws(z)
            total = x @ self.linear + self.problem.log_likelihood(x)
            for block, axes, at in self.others:
                total += block.log_density(self.hyper[axes], x[:, at])
            if len(self.squeezed):
                total += np.log(np.cosh(z[:, self.squeezed])).sum(axis=1)
            if self.degenerate.any():
                total[(x[:, self.degenerate] > _LOG_ZERO).any(axis=1)] = -np.inf
        return np.where(np.isfinite(total), total, -np.inf)

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """Sampling-importance-resampling of the own posteriors by the likelihood.

        A sparse column gets one more count in half of the candidates, which its weight undoes.
        """
        x = np.empty((_CANDIDATES, len(self.a)))
        weight = np.zeros(_CANDIDATES)
        shared = self.problem.sampled[self.problem.owner] & self.problem.shaped & ~self.degenerate
        for block, axes, at in self.problem.laid_out():
            a = self.a[at]
            sparse = (self.a[at] < SPARSE_SHAPE) & shared[at]
            if not sparse.any() or len(block.simplexes) > 1:
                x[:, at] = block.draw(self.hyper[axes], _CANDIDATES, rng)
                continue
            extra = sparse & (rng.random((_CANDIDATES, len(a))) < 0.5)
            gammas = np.log(rng.standard_gamma(a + 1, extra.shape))
            gammas -= rng.standard_exponential(extra.shape) / a * ~extra
            weight -= np.logaddexp(0, gammas - np.log(a))[:, sparse].sum(axis=1)
            total = np.logaddexp.reduce(gammas, axis=1, keepdims=True)
            x[:, at] = gammas - (total if block.simplexes else np.log(self.b[at]))
        weight += np.nan_to_num(self.problem.log_likelihood(x), nan=-np.inf)
        return x[np.argsort(-weight - rng.gumbel(size=_CANDIDATES))[:count]]


class Ensembles:
    """Walkers of one ensemble are not independent chains, so each ensemble counts as one."""

    def __init__(self, problem: Problem, hyper: Floats, rng: np.random.Generator) -> None:
        """Starts the walkers by importance resampling, or from chains where modes lie apart."""
        import emcee  # slow to import, and needed on this route alone

        self._coordinates = _Coordinates(problem, hyper)
        size = len(self._coordinates.free)
        walkers = walkers_for(problem)
        usual = emcee.moves.DEMove()
        long = emcee.moves.DEMove(gamma0=1.0)
        moves = [(usual, 1 - _LONG_MOVES), (long, _LONG_MOVES)]
        density = self._coordinates.log_density
        # Walkers from the own posteriors would miss a distant mode. There, the chains place them.
        guides = [
            (part, Chains(problem, part, hyper, rng))
            for part in filter(problem.has_moves, problem.parts)
        ]
        guides = [(part, chains) for part, chains in guides if chains.modes]
        self._samplers = []
        self._states = []
        self.acceptance = 0.0
        for _ in range(ENSEMBLES):
            sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
            self._samplers.append(sampler)
            seed = np.random.RandomState(rng.integers(1 << 32, size=4)).get_state()
            x = self._coordinates.start(walkers, rng)
            for part, chains in guides:
                draws = chains.advance(walkers, 2)[0][:, ::CHAINS]
                x[:, part.columns] = draws.reshape(-1, len(part.columns))[:walkers]
            self._states.append(emcee.State(self._coordinates.from_draws(x), random_state=seed))

    def advance(self, length: int, thin: int) -> list[Floats]:
        """The next draws [walker, draw, column], as the one item of a list."""
        rows = []
        accepted = []
        for k, sampler in enumerate(self._samplers):
            sampler.reset()
            with np.errstate(invalid="ignore"):
                self._states[k] = sampler.run_mcmc(
                    self._states[k], length, thin_by=thin, skip_initial_state_check=True
                )
            rows.append(sampler.get_chain().swapaxes(0, 1))
            accepted.append(sampler.acceptance_fraction.mean())
        self.acceptance = float(np.mean(accepted))
        z = np.concatenate(rows)
        return [self._coordinates.to_draws(z.reshape(-1, z.shape[-1])).reshape(len(z), length, -1)]
