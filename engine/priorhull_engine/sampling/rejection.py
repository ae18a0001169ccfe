"""Independent draws from the posterior of a part, by rejection (von Neumann, 1951).

A *tally* counts outcomes that exclude one another. With n_j of N tests ending in the outcome j,

    prod_j P_j^n_j  <=  prod_j (n_j / N)^n_j,

whatever the parameters are. A draw from the own posteriors is kept with the chance that is the
product, over the tallies, of the left side over the right. What is kept follows the posterior
exactly. There is no warm-up, and every mode has its share. It pays if the priors expect the data.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.batches import NARROW, every_slot, forward_in_lanes
from priorhull_engine.compile.jit import compiled, kernel
from priorhull_engine.compile.lanes import lane_bits
from priorhull_engine.compile.program import MOST_IN_LANES, Program
from priorhull_engine.priors.betas import fill_betas
from priorhull_engine.priors.block import Block, side_by_side
from priorhull_engine.priors.dirichlet import Dirichlet, is_plain_beta
from priorhull_engine.problem import Part, Problem, Tally, values_of
from priorhull_engine.sampling.mcmc.chains import MANY_TESTS
from priorhull_engine.sampling.mcmc.gibbs import impute_all

# The least share kept for which this beats Gibbs steps, and Hamiltonian ones. Both are measured.
_AGAINST_GIBBS, _AGAINST_HAMILTONIAN = 0.12, 0.015
_HITS = 25  # expected in a trial at the least share. They show it to within a fifth
_BATCH_CELLS, _LEAST_BATCH = 150_000, 2048  # proposals times columns that stay in the cache
_MARGIN = 1.1  # on the proposals that the last batch should need, so that it is the last
_BETAS_AT_ONCE = 8  # so that each row gets whole lines of the cache


@dataclass(frozen=True, eq=False)
class Rejection:
    part: Part
    problem: Problem
    proposals: list[Block]  # the part's blocks, without the counts that belong to its tallies
    outcomes: Program
    counts: Floats
    log_peak: float

    def _priors(self, hyper: Floats) -> Iterator[tuple[Block, Floats]]:
        """Each proposal, with its own hyperparameters."""
        spans = self.problem.priors.block_spans
        return zip(self.proposals, (hyper[spans[k]] for k in self.part.blocks), strict=True)

    @cached_property
    def _beta_shapes(self) -> Callable[[bytes], Floats | None]:
        """[block, state] under a prior, if all proposals are Betas. One call then draws them."""

        @lru_cache(1)
        def at(hyper: bytes) -> Floats | None:
            if not all(isinstance(block, Dirichlet) for block in self.proposals):
                return None
            shapes = [block.posterior(own)[0] for block, own in self._priors(np.frombuffer(hyper))]
            return np.array(shapes) if all(map(is_plain_beta, shapes)) else None

        return at

    @np.errstate(all="ignore")
    def _proposed(self, hyper: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, ...]:
        """Draws, their values, and the log of each one's chance of being kept."""
        x = np.empty((count, len(self.part.columns)))
        if (shapes := self._beta_shapes(hyper.tobytes())) is not None:
            _fill_with_betas(shapes, np.array([lane_bits(rng) for _ in shapes]), x)
        else:
            side_by_side((block.draw(own, count, rng) for block, own in self._priors(hyper)), x)
        values = values_of(x, self.problem.in_logs[self.part.columns])
        return x, values, np.log(self.outcomes(values, x)) @ self.counts - self.log_peak

    def share_kept(
        self, hyper: Floats, draws_per_ess: int, rng: np.random.Generator
    ) -> float | None:
        """From a trial whose draws are not used. None where chains would be faster."""
        by_gibbs = self.part.conjugate.all() and self.counts.sum() < MANY_TESTS
        least = draws_per_ess * (_AGAINST_GIBBS if by_gibbs else _AGAINST_HAMILTONIAN)
        share = float(np.exp(self._proposed(hyper, math.ceil(_HITS / least), rng)[2]).mean())
        return share if share >= least else None

    def draw(
        self, hyper: Floats, count: int, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draws [draw, column], and their shapes given the unseen states of the tests."""
        part = self.part
        made = 0
        x, shapes = np.empty((2, count, len(part.columns)))
        shapes[:] = self.problem.posterior(hyper)[0][part.columns]
        conjugate = np.repeat(part.conjugate, [block.width for block in self.proposals])
        terms = part.terms
        batch = max(_BATCH_CELLS // len(part.columns), _LEAST_BATCH)
        tests = terms.code, terms.outputs, part.counts
        work = every_slot(terms.blank), np.zeros(len(terms.blank), dtype=np.int64)
        while made < count:
            size = min(batch, math.ceil(_MARGIN * (count - made) / share) + _HITS)
            proposed, values, logs = self._proposed(hyper, size, rng)
            kept = np.flatnonzero(rng.standard_exponential(size) > -logs)[: count - made]
            rows = slice(made, made + len(kept))
            made = made + len(kept)
            proposed.take(kept, axis=0, out=x[rows], mode="clip")
            if conjugate.any():
                _add_unseen(tests, work, values.take(kept, axis=0), conjugate, shapes[rows], rng)
        return x, shapes


@compiled
def _fill_with_betas(shapes: Floats, bits: Ints, x: Floats) -> None:
    """As `side_by_side` would, with two columns of `x` [draw, column] for each row of `shapes`."""
    group = np.empty((_BETAS_AT_ONCE, len(x), 2))
    for first in range(0, len(shapes), _BETAS_AT_ONCE):
        count = min(_BETAS_AT_ONCE, len(shapes) - first)
        for k in range(count):
            fill_betas(shapes[first + k, 0], shapes[first + k, 1], bits[first + k], group[k])
        for row in range(len(x)):
            columns = x[row, 2 * first :]
            for k in range(count):
                columns[2 * k] = group[k, row, 0]
                columns[2 * k + 1] = group[k, row, 1]


@kernel
def _add_unseen(
    tests: tuple[Ints, Ints, Floats],
    work: tuple[Floats, Ints],
    values: Floats,
    conjugate: Flags,
    shapes: Floats,
    rng: np.random.Generator,
) -> None:
    """The first half of a Gibbs step, for each draw."""
    code, terms, counts = tests
    v, tally = work
    for first in range(0, len(values), NARROW):
        for lane in range(forward_in_lanes(code, v, values, first)):
            impute_all(code, v[:, lane], terms, counts, tally, rng)
            for k in range(len(conjugate)):
                shapes[first + lane, k] += tally[k] * conjugate[k]


def rejection(problem: Problem, part: Part) -> Rejection | None:
    """None unless the part's whole likelihood is made of tallies.

    The likelihood holds each outcome as its factors, and a factor that is a block's own chance has
    gone into that block's counts. Both are undone here.
    """
    blocks = [problem.blocks[index] for index in part.blocks]
    tape = problem.tape
    plain = all(block.is_variate and len(block.simplexes) <= 1 for block in blocks)
    if not plain or len(part.density_weights) or len(part.terms.blank) > MOST_IN_LANES:
        return None
    terms = part.terms.nodes[part.terms.outputs].tolist()
    left = dict(zip(terms, part.counts.tolist(), strict=True))
    for block in (block for block in blocks if block.simplexes):
        left |= dict(zip(block.nodes, block.counts.tolist(), strict=True))
    # Where all tests had one outcome, its factors may lie in several parts. Each is a chance too.
    chances = {node for pair in tape.pairs for node in pair}
    alone = ({node: left[node]} for node in terms if node in chances)  # of what the tallies leave
    taken: list[Tally] = []
    for tally in itertools.chain(problem.tallies, alone):
        factors = defaultdict[int, float](float)
        for node, count in tally.items():
            for factor in tape.factors(node):
                factors[factor] += count
        whole = not any(count % 1 for count in tally.values())
        held = all(0 < count <= left.get(factor, 0) for factor, count in factors.items())
        if whole and held and not factors.keys().isdisjoint(terms):
            left |= {factor: left[factor] - count for factor, count in factors.items()}
            taken.append(tally)
    if any(left[term] for term in terms):
        return None
    proposals = [
        replace(block, counts=np.array([left[node] for node in block.nodes]))
        if block.simplexes
        else block
        for block in blocks
    ]
    inputs = [node for block in blocks for node in block.nodes]
    outcomes = tape.program([node for tally in taken for node in tally], inputs)
    counts = np.array([count for tally in taken for count in tally.values()], dtype=float)
    totals = np.repeat([sum(tally.values()) for tally in taken], [len(tally) for tally in taken])
    log_peak = float(counts @ np.log(counts / totals))
    return Rejection(part, problem, proposals, outcomes, counts, log_peak)
