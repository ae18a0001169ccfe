"""The one form of every model: blocks of parameters, a tape, and likelihood terms on it.

The posterior density is

    prod over blocks of prior(block)  x  prod over terms of value(term)^weight(term).

A term is any tape node, and its weight any positive number. For tests, the term is the chance of an
outcome and the weight its count. A term exp(u) is a log-density: it adds weight u to the log
likelihood, and never underflows.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import compress

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, in_stretches
from priorhull_engine.compile.lanes import exponentials
from priorhull_engine.compile.program import Program
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import DIRICHLET, NORMAL, Block, ExponentialFamily
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.space import PriorSet, spans

Tally = Mapping[int, float]  # counts of outcomes that exclude one another, by their chances' nodes
_PRIORS_KEPT = 4


def values_of(x: Floats, in_logs: Flags) -> Floats:
    """The parameters themselves, from draws [..., column]."""
    values = np.empty(x.shape)
    exponentials(np.ascontiguousarray(x, dtype=float).ravel(), values.ravel())
    return values if in_logs.all() else np.where(in_logs, values, x)


def run_of(columns: Ints) -> Ints | slice:
    """The same rising columns. As a slice they are far faster to index with."""
    whole = len(columns) and columns[-1] - columns[0] == len(columns) - 1
    return slice(int(columns[0]), int(columns[-1]) + 1) if whole else columns


def _with_the_last_kept(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """The same function of priors [..., axis], which remembers its answers for a single prior."""

    @lru_cache(_PRIORS_KEPT)
    def at(hyper: bytes, shape: tuple[int, ...]) -> Floats:
        return function(np.frombuffer(hyper).reshape(shape))

    def remembering(hyper: Floats) -> Floats:
        if math.prod(hyper.shape[:-1]) > 1:
            return function(hyper)
        return at(hyper.astype(float).tobytes(), hyper.shape).copy()

    return remembering


def _with_shortest_time(tape: Tape, block: Block) -> Block:
    """The stand-in for a Gamma's u of 0 must be far below every time that its rate meets."""
    if not isinstance(block, Gamma) or block.u.low:
        return block
    times = [abs(factor) for factor in tape.multipliers(block.nodes[0]) if factor]
    return replace(block, shortest_time=min(times, default=np.inf))


@dataclass(frozen=True, eq=False)
class Part:
    """Blocks that share data, and so have one joint posterior. Parts are independent."""

    blocks: tuple[int, ...]
    columns: Ints
    terms: Program  # the chances of the shared outcomes, from the part's columns
    counts: Floats
    densities: Program  # the log-densities, with the same code
    density_weights: Floats
    conjugate: Flags  # for each block: is it a Dirichlet again, given the unseen states?

    def log_likelihood(self, values: Floats, x: Floats) -> Floats:
        """At the part's columns [draw, column], as values and as draws hold them."""
        total = np.zeros(len(x))
        if len(self.counts):
            total += self.terms.logarithms(values, x) @ self.counts
        if len(self.density_weights):
            total += self.densities(values) @ self.density_weights
        return total

    def log_likelihood_slopes(self, values: Floats) -> Floats:
        """At values of the part's columns, [draw, column]."""
        slopes = self.terms.sum_gradient(self.counts, values, of_logs=True)
        if len(self.density_weights):
            slopes += self.densities.sum_gradient(self.density_weights, values, of_logs=False)
        return slopes


class Problem:
    """Draws have a column for each node of each block. `weights` are by the terms' nodes.

    `tallies` say which of the weights are counts of tests. They add no data, and only save time.
    `twins` give some nodes another of the same value, which intervals enclose more closely.
    """

    def __init__(
        self,
        tape: Tape,
        blocks: Sequence[Block],
        weights: Mapping[int, float],
        tallies: Sequence[Tally] = (),
        twins: Mapping[int, int] | None = None,
    ) -> None:
        """Splits each term into its factors, and groups the blocks by those that are `shared`.

        A factor that is a block's own chance or rate goes into that block's counts.
        """
        self.tape = tape
        self.tallies = tallies
        self.twins = twins or {}
        self.columns = spans(block.width for block in blocks)
        self.inputs = [node for block in blocks for node in block.nodes]
        self.owner = np.repeat(np.arange(len(blocks)), [block.width for block in blocks])
        self.in_logs: Flags = np.array([block.in_logs for block in blocks], dtype=bool)[self.owner]
        # The columns whose variate has a shape, to which a count is simply added.
        self.shaped: Flags = np.array([block.variate != NORMAL for block in blocks], dtype=bool)[
            self.owner
        ]
        terms: dict[int, float] = defaultdict(float)
        for node, weight in weights.items():
            for factor in tape.factors(node):
                terms[factor] += weight
        own_counts = np.zeros(len(self.inputs))
        own_counts[self.shaped] = [
            terms.pop(node, 0) for node in compress(self.inputs, self.shaped)
        ]
        pairs = zip(blocks, self.columns, strict=True)
        self.blocks = [replace(block, counts=block.counts + own_counts[at]) for block, at in pairs]
        self.blocks = [_with_shortest_time(tape, block) for block in self.blocks]
        self.priors = PriorSet(self.blocks)
        self.reweightable = all(isinstance(b, ExponentialFamily) or not b.free for b in blocks)
        self.shared = {node: weight for node, weight in terms.items() if weight}
        self.parts = self._split()
        self.tests = cache(self._tests)
        # Each takes a pass over all blocks, and a run asks for them again and again.
        self.posterior = _with_the_last_kept(self._posterior)
        self.own_means = _with_the_last_kept(self._own_means)
        self.sampled = np.isin(range(len(blocks)), [b for p in self.parts for b in p.blocks])

    def _split(self) -> list[Part]:
        """The connected components of the blocks, where a shared term joins all that it uses."""
        exponents = [self.tape.exponent(node) for node in self.shared]
        logged = np.array([exponent is not None for exponent in exponents], dtype=bool)
        nodes = np.array([u or n for u, n in zip(exponents, self.shared, strict=True)], dtype=int)
        weights = np.array(list(self.shared.values()), dtype=float)
        shared = self.tape.program(nodes, self.inputs)
        used, _, opaque = shared.dependence(self.owner, len(self.blocks))
        # Only whole tests of a polynomial can be completed with the unseen states of their parts.
        opaque |= used & (logged | (weights % 1 > 0))[:, None]
        label = np.arange(len(self.blocks))
        for row in np.unique(used, axis=0):
            if row.any():
                label[np.isin(label, label[row])] = label[row].min()
        nested = np.array([len(block.simplexes) > 1 for block in self.blocks], dtype=bool)
        parts = []
        for name in np.unique(label[used.any(axis=0) | nested]):
            members = np.flatnonzero(label == name)
            rows = used[:, members].any(axis=1)
            columns = np.flatnonzero(np.isin(self.owner, members))
            whole = self.tape.program(nodes[rows], np.array(self.inputs)[columns])
            terms = replace(whole, outputs=whole.outputs[~logged[rows]]), weights[rows & ~logged]
            densities = replace(whole, outputs=whole.outputs[logged[rows]]), weights[rows & logged]
            dirichlet = np.array([self.blocks[b].variate == DIRICHLET for b in members])
            conjugate = dirichlet & ~opaque[:, members].any(axis=0)
            conjugate &= all(self.blocks[b].is_variate for b in members)
            parts.append(Part(tuple(members.tolist()), columns, *terms, *densities, conjugate))
        return parts

    def _tests(self, part: Part) -> float:
        """About how many it shares. Its `counts` hold a test once for each factor of its chance."""
        terms = set(part.terms.nodes[part.terms.outputs].tolist())
        part_tallies = (
            tally
            for tally in self.tallies
            if any(terms.intersection(self.tape.factors(k)) for k in tally)
        )
        return sum(sum(tally.values()) for tally in part_tallies) or float(part.counts.sum())

    def has_moves(self, part: Part) -> bool:
        return all(self.blocks[index].is_variate for index in part.blocks)

    def laid_out(self) -> list[tuple[Block, slice, slice]]:
        """Each block, with its axes in a prior and its columns in a draw."""
        return list(zip(self.blocks, self.priors.block_spans, self.columns, strict=True))

    def _posterior(self, hyper: Floats) -> Floats:
        """`Block.posterior`, as [parameter, ..., column]."""
        a, b = both = np.empty((2, *hyper.shape[:-1], len(self.inputs)))
        for block, at, columns in self.laid_out():
            a[..., columns], b[..., columns] = block.posterior(hyper[..., at])
        return both

    def _own_means(self, hyper: Floats) -> Floats:
        means = np.empty((*hyper.shape[:-1], len(self.inputs)))
        for block, at, columns in self.laid_out():
            means[..., columns] = block.mean(hyper[..., at])
        return means

    def limit(self, hyper: Floats, shapes: Floats) -> Floats:
        """`Block.limit`, for all columns."""
        if hyper.all():
            return shapes
        result = shapes.copy()
        for block, at, columns in self.laid_out():
            if not hyper[..., at].all():
                result[..., columns] = block.limit(hyper[..., at], shapes[..., columns])
        return result

    def vanished(self, hyper: Floats) -> Flags:
        """The columns that are 0 under the own posteriors, in the limit that `hyper` stands for."""
        if hyper.all():
            return np.zeros((*hyper.shape[:-1], len(self.inputs)), dtype=bool)
        shapes = self.posterior(hyper)[0]
        return self.limit(hyper, shapes) != shapes

    def needed(self, hyper: Floats, columns: Flags) -> Flags:
        """Those of `columns` that lie in a part whose data are impossible if they are all 0."""
        needed = np.zeros(len(columns), dtype=bool)
        if columns.any():
            means = np.where(columns, 0.0, self.own_means(hyper))
            for part in self.parts:
                needed[part.columns] = not (part.terms.once(means[part.columns]) > 0).all()
        return needed & columns

    def degenerate(self, hyper: Floats) -> Flags:
        """The columns that are 0 under the whole posterior, in the limit that `hyper` stands for.

        If the data can do without the vanished columns, no likelihood is large enough to move one
        from 0 in the limit, though it might move a stand-in.
        """
        vanished = self.vanished(hyper)
        return vanished & ~self.needed(hyper, vanished)

    def values(self, x: Floats) -> Floats:
        return values_of(x, self.in_logs)

    def log_likelihood(self, x: Floats) -> Floats:
        """Of the data that no block holds as its own."""

        def of(rows: slice) -> Floats:
            total = np.zeros(len(x[rows]))
            values = self.values(x[rows])
            for part in self.parts:
                at = run_of(part.columns)
                total += part.log_likelihood(values[:, at], x[rows][:, at])
            return total

        return in_stretches(of, *x.shape)

    def coupled(self, blocks: Flags) -> Flags:
        """These blocks, and all that share data with them."""
        result = blocks.copy()
        for part in self.parts:
            members = list(part.blocks)
            result[..., members] = blocks[..., members].any(axis=-1, keepdims=True)
        return result
