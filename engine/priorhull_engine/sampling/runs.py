"""What every route needs for a run: its randomness, and going on until it is worth a stated ESS."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.diagnostics import R_HAT_LIMIT, diagnose, effective_size, r_hat
from priorhull_engine.sampling.draws import Diagnostics

# A chain keeps two draws for each unit of ESS. Thinning by this share of the autocorrelation time
# leaves a little under 2, if the autocorrelation is geometric.
DRAWS_PER_ESS, _THINNING = 2, 0.58
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 8  # of a run that falls short. The first is a margin too
_LEAST_ROOM = 1.01  # a run that may grow by no more than this is given up
_MOST_HELD = 3  # times the draws that are kept. A longer run starts again with more thinning

# Given a length and a thinning: arrays [stream (a chain or a walker), draw, column].
Advance = Callable[[int, int], list[Floats]]


def converged(diagnostics: Diagnostics, ess: float) -> bool:
    return diagnostics.ess >= ess and diagnostics.r_hat <= R_HAT_LIMIT


def generator(seed: tuple[int, ...], name: int, hyper: Floats) -> np.random.Generator:
    digest = hashlib.blake2b((hyper + 0.0).tobytes(), digest_size=16).digest()
    return np.random.default_rng([*seed, name, int.from_bytes(digest)])


def diagnose_traces(traces: Floats, chains: int) -> Diagnostics:
    """Chains that agree on the quantities, but not on the likelihood, have not mixed."""
    diagnostics = diagnose(traces[:, :-1], chains)
    likelihood = traces[:, -1]
    if not np.isfinite(likelihood).all():
        return Diagnostics(np.inf, 0.0, 0.0)
    return replace(diagnostics, r_hat=max(diagnostics.r_hat, r_hat(likelihood, chains)))


@dataclass(frozen=True)
class Monitor:
    """A problem, with the quantities [draw, quantity] of its draws that must reach the ESS."""

    problem: Problem
    watch: Callable[[Floats], Floats]
    most_thinning: int
    glance: Callable[[Floats], Floats]  # some of them, for a first guess of the thinning

    def traces(self, x: Floats) -> Floats:
        """[draw, trace]: the quantities, and last the log likelihood."""
        return np.column_stack([self.watch(x), self.problem.log_likelihood(x)])

    def diagnose(self, x: Floats, chains: int) -> Diagnostics:
        return diagnose_traces(self.traces(x), chains)

    def autocorrelation_time(self, x: Floats, chains: int) -> float:
        """The longest among the quantities at a glance."""
        return max(
            [1.0, *(len(x) / effective_size(quantity, chains) for quantity in self.glance(x).T)]
        )

    def until_enough(
        self,
        advance: Advance,
        judge: Callable[[Floats], Diagnostics],
        length: int,
        time: float,
        ess: int,
    ) -> tuple[list[Floats], Diagnostics]:
        """Keep `length` evenly spaced draws of a run that grows until they pass."""
        thin = min(math.ceil(_THINNING * time), self.most_thinning)
        held = advance(length, thin)
        while True:
            made = held[0].shape[1]
            spaced = np.linspace(0, made - 1, length).round().astype(int)
            kept = [array[:, spaced] for array in held] if made > length else held
            diagnostics = replace(judge(kept[0]), steps=made * thin)
            room = self.most_thinning * length / (made * thin)
            if converged(diagnostics, ess) or room < _LEAST_ROOM or diagnostics.ess == 0:
                return kept, diagnostics
            # R-hat - 1 falls in inverse proportion to the length. Twice that leaves a margin.
            apart = (
                2 * (diagnostics.r_hat - 1) / (R_HAT_LIMIT - 1)
                if diagnostics.r_hat > R_HAT_LIMIT
                else 0
            )
            growth = max(_LEAST_GROWTH * ess / diagnostics.ess, _LEAST_GROWTH, apart)
            growth = min(growth, _MOST_GROWTH, room)
            if made * growth <= _MOST_HELD * length:
                more = advance(math.ceil(made * (growth - 1)), thin)
                held = [np.concatenate(pair, axis=1) for pair in zip(held, more, strict=True)]
            else:
                thin = min(math.ceil(made * thin * growth / length), self.most_thinning)
                held = advance(length, thin)
