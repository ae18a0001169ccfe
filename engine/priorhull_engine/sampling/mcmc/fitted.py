"""Chains for a few numbers with a log-density, as a life's parameters and its stresses' effects.

Every proposal comes from one multivariate t, q, and is accepted with the chance min(1, w' / w),
where w = posterior / q (Tierney, 1994). That needs no gradients. q starts as wide as the priors,
and is fitted again and again to its own draws, weighted by a power of w that keeps enough of them.
Where w stays uneven, as on a curved ridge, the usual chains take over.
"""

import numpy as np
from scipy.special import log_expit

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.uniform import Uniform
from priorhull_engine.problem import Part, Problem
from priorhull_engine.sampling.mcmc.chains import CHAINS, Chains
from priorhull_engine.sampling.mcmc.proposing import ProposingSampler
from priorhull_engine.sampling.mcmc.resampling import _walk

_FEWEST, _MOST = 3, 8  # numbers. Two are tabulated, and with more a t fits too seldom
_FREEDOM = 5  # so that q has heavier tails than any posterior here
_TRIAL_DRAWS, _MOST_ROUNDS = 2000, 60
_KEPT_SHARE = 0.1  # the ESS of a round's weights, below which their power is halved
_WIDER = 2.5  # times q's spread, for draws that look for what q misses
# A chain stays at a point for about its w over the mean w. Beyond this may lie so much probability.
_MOST_WEIGHT, _MOST_MISSED = 40.0, 2e-4
_BATCH = 20_000  # proposals at once


def can_fit(problem: Problem, part: Part) -> bool:
    """Are its numbers those of one life? Several lives could explain shared data in turn."""
    are_numbers = all(isinstance(problem.blocks[index], Scalar | Uniform) for index in part.blocks)
    if not are_numbers or part.conjugate.any() or not _FEWEST <= len(part.blocks) <= _MOST:
        return False
    owners = dict(zip(problem.inputs, problem.owner.tolist(), strict=True))
    densities = part.densities.nodes[part.densities.outputs].tolist()
    tied = ({owners.get(leaf) for leaf in problem.tape.leaves([node])} for node in densities)
    wide = [blocks - {None} for blocks in tied if len(blocks - {None}) >= _FEWEST]
    return bool(wide and set.intersection(*wide)) and set.union(*wide) == set(part.blocks)


def _kept_share(weights: Floats) -> float:
    return float(weights.mean() ** 2 / np.square(weights).mean())


class FittedProposals(ProposingSampler):
    """Its coordinates are the blocks' columns, but for a uniform's, which is its log odds."""

    def __init__(
        self, problem: Problem, part: Part, hyper: Floats, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, part, hyper, rng)
        fits = self._fit(self._coordinates(self._block_draws(_TRIAL_DRAWS))) and self._start()
        self._chains = None if fits else Chains(problem, part, hyper, rng)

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
        logs = self._log_likelihood(x)
        for (block, prior), columns in zip(self._blocks, by_block, strict=True):
            logs += block.log_density(prior, columns)
        return np.where(np.isfinite(logs), logs - self._log_proposal(points), -np.inf)

    def _log_proposal(self, points: Floats, spread: float = 1.0) -> Floats:
        """But for a constant."""
        scores = (points - self._centre) @ np.linalg.inv(spread * self._root).T
        distances = np.square(scores).sum(axis=1)
        return np.asarray(-(_FREEDOM + len(self._centre)) / 2 * np.log1p(distances / _FREEDOM))

    @np.errstate(all="ignore")
    def _fit(self, points: Floats) -> bool:
        """Did it come to weights that need no lower power than 1, twice?"""
        weights, settled = np.ones(len(points)), 0
        for _ in range(_MOST_ROUNDS):
            self._centre = np.average(points, axis=0, weights=weights)
            try:
                self._root = np.linalg.cholesky(np.cov(points.T, aweights=weights))
            except np.linalg.LinAlgError:
                return False
            if settled == 2:
                return True
            points = self._proposed(_TRIAL_DRAWS)
            logs = self._log_weights(points)
            if np.isfinite(logs).mean() <= 2 * _KEPT_SHARE:
                return False
            power = 1.0
            while _kept_share(weights := np.exp(power * (logs - logs.max()))) < _KEPT_SHARE:
                power /= 2
            settled += power == 1
        return False

    @np.errstate(all="ignore")
    def _start(self) -> bool:
        """At points from the posterior. False if q misses too much of that."""
        logs = self._log_weights(points := self._proposed(_TRIAL_DRAWS))
        weights = np.exp(logs - logs.max())
        self._points = self._rng.choice(points, (CHAINS, 1), p=weights / weights.sum())
        wider = self._centre + _WIDER * (self._proposed(4 * _TRIAL_DRAWS) - self._centre)
        far_logs = self._log_weights(wider) - logs.max()
        shares = np.exp(far_logs + self._log_proposal(wider) - self._log_proposal(wider, _WIDER))
        missed = shares[np.exp(far_logs) > _MOST_WEIGHT * weights.mean()].sum()
        return bool(missed <= _MOST_MISSED * shares.sum() < np.inf)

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
        if self._chains:
            advanced = self._chains.advance(length, thin)
            self.acceptance = self._chains.acceptance
            return advanced
        most = max(_BATCH // (CHAINS * thin), 1)
        sizes = np.diff([*range(0, length, most), length]).tolist()
        points = np.hstack([self._steps(size * thin)[:, thin - 1 :: thin] for size in sizes])
        x = np.hstack(self._columns(points.reshape(CHAINS * length, -1)))
        x = x.reshape(CHAINS, length, -1)
        return x, np.broadcast_to(self._shapes, x.shape)
