"""Chains for a part with a block that has no moves, such as a population whose members share tests.

Every block is proposed afresh from its own posterior, and the proposal is accepted with the chance
min(1, L' / L), for the shared likelihood L (Tierney, 1994). That mixes well while the shared tests
say less than the blocks' own data do, and the diagnostics show when it does not.
"""

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.problem import Part, Problem
from priorhull_engine.sampling.mcmc.chains import CHAINS
from priorhull_engine.sampling.mcmc.proposing import ProposingSampler

_CELLS = 8_000_000  # proposals times columns, held at once
_WARM_UP = 200  # proposals for each chain


@compiled
def _walk(logs: Floats, slack: Floats) -> Ints:
    """The proposal that a chain holds after each. The first is where it starts."""
    held = np.zeros(len(logs), dtype=np.int64)
    for k in range(1, len(logs)):
        accepted = logs[k] + slack[k] > logs[held[k - 1]] or not logs[held[k - 1]] > -np.inf
        held[k] = k if accepted else held[k - 1]
    return held


class Resampling(ProposingSampler):
    def __init__(
        self, problem: Problem, part: Part, hyper: Floats, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, part, hyper, rng)
        self._x = np.zeros((CHAINS, 1, len(part.columns)))
        self._logs = np.full((CHAINS, 1), -np.inf)
        self._steps(_WARM_UP)

    @np.errstate(all="ignore")
    def _steps(self, count: int) -> Floats:
        """The next draws [chain, draw, column]. A proposal is taken if log L' - log U > log L."""
        new = self._block_draws(CHAINS * count)
        logs = self._log_likelihood(new)
        x = np.hstack([self._x, new.reshape(CHAINS, count, -1)])
        logs = np.hstack([self._logs, logs.reshape(CHAINS, count)])
        held = np.array(list(map(_walk, logs, self._rng.standard_exponential(logs.shape))))
        chains = np.arange(CHAINS)[:, None]
        self.acceptance = float((np.diff(held) > 0).mean())
        self._x = x[chains, held[:, -1:]]
        self._logs = logs[chains, held[:, -1:]]
        return x[chains, held[:, 1:]]

    def advance(self, length: int, thin: int) -> list[Floats]:
        """The next draws and their shapes, each [chain, draw, column]."""
        most = max(_CELLS // (CHAINS * thin * len(self._shapes)), 1)
        sizes = np.diff([*range(0, length, most), length]).tolist()
        x = np.hstack([self._steps(size * thin)[:, thin - 1 :: thin] for size in sizes])
        return [x, np.broadcast_to(self._shapes, x.shape)]
