"""What samplers that propose whole points of one part of the posterior have in common."""

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.problem import Part, Problem


class ProposingSampler:
    def __init__(
        self, problem: Problem, part: Part, hyper: Floats, rng: np.random.Generator
    ) -> None:
        self._part = part
        self._rng = rng
        self._in_logs = problem.in_logs[part.columns]
        spans = problem.priors.block_spans
        self._blocks = [(problem.blocks[index], hyper[spans[index]]) for index in part.blocks]
        self._shapes = problem.posterior(hyper)[0][part.columns]
        self.acceptance = 0.0

    def _block_draws(self, count: int) -> Floats:
        """[draw, column], from each block's posterior after its own data alone."""
        return np.hstack([block.draw(prior, count, self._rng) for block, prior in self._blocks])

    def _log_likelihood(self, x: Floats) -> Floats:
        """Of the data that the part's blocks share."""
        return self._part.log_likelihood(np.where(self._in_logs, np.exp(x), x), x)
