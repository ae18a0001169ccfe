"""Chains for a few numbers with a log-density, as a life's parameters and its stresses' effects.

Every proposal comes from one multivariate t, q, that was fitted to a short run of the usual chains.
It is accepted with the chance min(1, w' / w), where w = posterior / q (Tierney, 1994). That needs no
gradients. Where w is uneven, as on a curved ridge, the usual chains go on instead.
"""

import numpy as np
from scipy.special import log_expit

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.uniform import Uniform
from priorhull_engine.problem import Part, Problem
from priorhull_engine.sampling.mcmc.chains import CHAINS, Chains
from priorhull_engine.sampling.mcmc.resampling import _walk

_FEWEST, _MOST = 3, 8  # numbers. Two are tabulated, and with more a t fits too seldom
_FREEDOM = 5  # so that q has heavier tails than any posterior here
_PILOT_SWEEPS, _TRIAL_DRAWS = 250, 4000
_MOST_WEIGHT = 12.0  # over the mean weight. A chain stays about so many steps at such a point
_BATCH = 20_000  # proposals at once


def can_fit(problem: Problem, part: Part) -> bool:
    """Does one log-density tie three or more numbers together?"""
    are_numbers = all(isinstance(problem.blocks[index], Scalar | Uniform) for index in part.blocks)
    if not are_numbers or part.conjugate.any() or not _FEWEST <= len(part.blocks) <= _MOST:
        return False
    owners = dict(zip(problem.inputs, problem.owner.tolist(), strict=True))
    densities = part.densities.nodes[part.densities.outputs].tolist()
    tied = ({owners.get(leaf) for leaf in problem.tape.leaves([node])} for node in densities)
    return any(len(blocks - {None}) >= _FEWEST for blocks in tied)


class FittedProposals:
    """Its coordinates are the blocks' columns, but for a uniform's, which is its log odds."""

    def __init__(
        self, problem: Problem, part: Part, hyper: Floats, rng: np.random.Generator
    ) -> None:
        self._part = part
        self._rng = rng
        self._in_logs = problem.in_logs[part.columns]
        spans = problem.priors.block_spans
        self._blocks = [(problem.blocks[index], hyper[spans[index]]) for index in part.blocks]
        self._shapes = problem.posterior(hyper)[0][part.columns]
        self._chains = Chains(problem, part, hyper, rng)
        pilot = self._coordinates(self._chains.advance(_PILOT_SWEEPS, 1)[0])
        self._points = pilot[:, -1:]
        self._fits = not self._chains.modes and self._fit(pilot.reshape(-1, len(part.blocks)))
        self.acceptance = self._chains.acceptance

    def _coordinates(self, x: Floats) -> Floats:
        ends = np.cumsum([block.width for block, _ in self._blocks])[:-1]
        by_block = np.split(x, ends, axis=-1)
        return np.stack([c[..., 0] - c[..., 1:].sum(axis=-1) for c in by_block], axis=-1)

    def _columns(self, points: Floats) -> list[Floats]:
        """Of each block, from points [draw, coordinate]."""
        return [
            log_expit(np.outer(c, (1, -1))) if isinstance(block, Uniform) else c[:, None]
            for (block, _), c in zip(self._blocks, points.T, strict=True)
        ]

    def _proposed(self, count: int) -> Floats:
        scores = self._rng.standard_normal((count, len(self._centre)))
        widening = np.sqrt(_FREEDOM / self._rng.chisquare(_FREEDOM, (count, 1)))
        return np.asarray(self._centre + (scores * widening) @ self._root.T)

    @np.errstate(all="ignore")
    def _log_weights(self, points: Floats) -> Floats:
        """log w, but for a constant."""
        by_block = self._columns(points)
        x = np.hstack(by_block)
        logs = self._part.log_likelihood(np.where(self._in_logs, np.exp(x), x), x)
        for (block, prior), columns in zip(self._blocks, by_block, strict=True):
            logs += block.log_density(prior, columns)
        scores = (points - self._centre) @ np.linalg.inv(self._root).T
        distances = np.square(scores).sum(axis=1)
        logs += (_FREEDOM + len(self._centre)) / 2 * np.log1p(distances / _FREEDOM)
        return np.where(np.isfinite(logs), logs, -np.inf)

    @np.errstate(all="ignore")
    def _fit(self, pilot: Floats) -> bool:
        """To the pilot's moments, and then to weighted proposals'. Are the weights even?"""
        points, weights = pilot, np.ones(len(pilot))
        for _ in range(2):
            if not (np.isfinite(points).all() and np.isfinite(weights).all()):
                return False
            self._centre = np.average(points, axis=0, weights=weights)
            try:
                self._root = np.linalg.cholesky(np.cov(points.T, aweights=weights))
            except np.linalg.LinAlgError:
                return False
            points = self._proposed(_TRIAL_DRAWS)
            logs = self._log_weights(points)
            weights = np.exp(logs - logs.max())
        # The pilot's own points would show a ridge that no proposal reaches.
        heaviest = np.exp(np.maximum(self._log_weights(pilot).max() - logs.max(), 0))
        return bool(heaviest <= _MOST_WEIGHT * weights.mean())

    def _steps(self, count: int) -> Floats:
        """The next points, [chain, draw, coordinate]."""
        proposed = self._proposed(CHAINS * count).reshape(CHAINS, count, -1)
        points = np.hstack([self._points, proposed])
        logs = self._log_weights(points.reshape(-1, points.shape[2])).reshape(CHAINS, -1)
        held = np.array(list(map(_walk, logs, self._rng.standard_exponential(logs.shape))))
        self.acceptance = float((np.diff(held) > 0).mean())
        path = points[np.arange(CHAINS)[:, None], held[:, 1:]]
        self._points = path[:, -1:]
        return path

    def advance(self, length: int, thin: int) -> tuple[Floats, Floats]:
        """The next draws and their shapes, each [chain, draw, column]."""
        if not self._fits:
            advanced = self._chains.advance(length, thin)
            self.acceptance = self._chains.acceptance
            return advanced
        most = max(_BATCH // (CHAINS * thin), 1)
        sizes = np.diff([*range(0, length, most), length]).tolist()
        points = np.hstack([self._steps(size * thin)[:, thin - 1 :: thin] for size in sizes])
        x = np.hstack(self._columns(points.reshape(CHAINS * length, -1)))
        x = x.reshape(CHAINS, length, -1)
        return x, np.broadcast_to(self._shapes, x.shape)
