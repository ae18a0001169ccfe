"""A chain with its rates filled in, and its mean time to the top event."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.expression import Chances, Expression
from priorhull_engine.markov.arithmetic import Vector, VectorArithmetic
from priorhull_engine.markov.chain import MarkovChain
from priorhull_engine.markov.exploring import ENDED
from priorhull_engine.priors.tails import LARGEST


class Transient(NamedTuple):
    """Of the top event at one age. Each is a sum of its own, so none is lost next to another."""

    failed: Expression
    working: Expression
    density: Expression


class ChainRates:
    def __init__(
        self,
        chain: MarkovChain,
        arithmetic: VectorArithmetic,
        symbols: Sequence[Expression],
        coins: Sequence[Chances],
    ) -> None:
        self.chain = chain
        self.arithmetic = arithmetic
        self.sources, self.targets, edge_of_term = chain.edges
        weights = arithmetic.constants(chain.weights)
        terms = arithmetic.of(list(symbols))[chain.symbols]
        self.rates = arithmetic.sums(edge_of_term, terms, weights, len(self.sources))  # [edge]
        self.exits = self.totals(self.sources, self.rates, chain.size)  # [state]
        outcomes = self.ones(1)
        for coin in coins:
            sides = np.repeat(arithmetic.of([coin.working, coin.failed]), len(outcomes))
            outcomes = arithmetic.mix(sides, np.tile(outcomes, 2))
        self.start = self.totals(chain.starts, outcomes, chain.size)  # [state]

    def ones(self, count: int) -> Vector:
        return np.ones(count, dtype=self.arithmetic.of([]).dtype)

    def totals(self, groups: Vector, values: Vector, count: int) -> Vector:
        return self.arithmetic.sums(groups, values, self.ones(len(values)), count)

    def summary(self, chances: Vector, rates: Vector) -> Vector:
        """The fields of a `Transient`, from the states' chances and the edges' rates."""
        ending = np.flatnonzero(self.targets == ENDED)
        fields = np.concatenate([np.arange(len(chances)) != ENDED, np.full(len(ending), 2)])
        left = np.concatenate([chances, chances[self.sources[ending]]])
        right = np.concatenate([self.ones(len(chances)), rates[ending]])
        return self.arithmetic.sums(fields, left, right, 3)

    def mean_time(self) -> Expression:
        """m_i = 1 / q_i + the sum over j of (r_ij / q_i) m_j, from the last states backwards.

        The chain must be sure to end. A stay with no rate at all is cut at the largest value.
        """
        arithmetic, size = self.arithmetic, self.chain.size
        ones = self.ones(size)
        least_rate = arithmetic.constants(np.full(size, 1 / LARGEST))
        stays = arithmetic.ratio(ones[2:], arithmetic.mix(self.exits, 1, least_rate, 1)[2:])
        means = np.concatenate([0 * ones[:2], stays])
        shares = arithmetic.mix(self.rates, means[self.sources])
        heights = self.chain.heights
        for height in range(2, self.chain.depth + 1):
            edges = np.flatnonzero(heights[self.sources] == height)
            later = arithmetic.sums(
                self.sources[edges], shares[edges], means[self.targets[edges]], size
            )
            means = arithmetic.mix(means, 1, later, 1)
        total = arithmetic.sums(np.zeros(size, dtype=np.int64), self.start, means, 1)
        return arithmetic.expressions(total)[0]
