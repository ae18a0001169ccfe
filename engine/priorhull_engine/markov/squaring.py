"""The chances of a chain's states at any age and any rates, by scaling and squaring.

The age t is cut into 2^s ticks of length h. In a tick, the state i moves to j with the chance
r_ij / (q_i + 1/h), and so stays for a geometric time whose mean is 1/q_i + h. With d moves in all,
that changes a chance by a share of about (d + q t)^2 / 2^s, however stiff the chain is. Squaring
the matrix of one tick s times takes only sums of products of positive terms:

    P'_ij = P_ii P_ij + P_ij P_jj + the sum over k between them of P_ik P_kj.
"""

import math

import numpy as np
from scipy import sparse

from priorhull_engine.arrays import Ints
from priorhull_engine.expression import Expression
from priorhull_engine.markov.arithmetic import Vector
from priorhull_engine.markov.chain import MarkovChain
from priorhull_engine.markov.generator import ChainRates, Transient

_ERROR = 1e-9  # as a share of any chance, but for a chance of working that is below e^-_HAZARD
_HAZARD = 5.0
# A chance of staying is 1 minus that of leaving, until this many squarings remain. By then it is
# still near 1 unless it will underflow, and squaring it multiplies its rounding by only 2^12.
_LAST_SQUARINGS = 12
_BETWEEN_CAPS = 6  # squarings, over which the upper end of an interval cannot overflow
_NO_TIME = 1e-270  # added to the age, so that the number of ticks in a unit of time is finite
_MOST_STATES = 3_000  # whose pairs are listed. More would never be cheap


def _squarings(chain: MarkovChain) -> int:
    return math.ceil(math.log2((chain.depth + _HAZARD) ** 2 / 2 / _ERROR))


def _pairs(chain: MarkovChain) -> tuple[Ints, Ints]:
    """All states i and j such that i leads to j, sorted."""
    sources, targets, _ = chain.edges
    step = sparse.csr_matrix((np.ones(len(sources), bool), (sources, targets)), (chain.size,) * 2)
    reach = step
    for _ in range(chain.depth - 1):
        reach = step + step @ reach
    reach.sort_indices()
    firsts, lasts = reach.nonzero()
    return firsts.astype(np.int64), lasts.astype(np.int64)


def squaring_steps(chain: MarkovChain) -> float:
    """About how many products one age takes."""
    if chain.size > _MOST_STATES:
        return math.inf
    firsts, lasts = _pairs(chain)
    onward = np.bincount(firsts, minlength=chain.size)
    return float(_squarings(chain) * (onward[lasts].sum() + 2 * len(firsts) + 2 * chain.size))


class Squaring:
    """Its matrix is one vector: the chance of each pair, and then that of staying in each state."""

    def __init__(self, generator: ChainRates) -> None:
        self._generator = generator
        size = generator.chain.size
        firsts, lasts = _pairs(generator.chain)
        keys, pairs = firsts * size + lasts, np.arange(len(firsts))
        self._edge_pairs = np.searchsorted(keys, generator.sources * size + generator.targets)
        self._firsts = np.concatenate([firsts, np.arange(size)])
        self._lasts = np.concatenate([lasts, np.arange(size)])
        self._pairs = len(pairs)
        # Each pair (i, k) meets every pair (k, j).
        onward = np.bincount(firsts, minlength=size)[lasts]
        left = np.repeat(pairs, onward)
        ranks = np.arange(len(left)) - np.repeat(np.cumsum(onward) - onward, onward)
        right = np.searchsorted(firsts, lasts)[left] + ranks
        through = np.searchsorted(keys, firsts[left] * size + lasts[right])
        self._products = np.concatenate([pairs, pairs, through])
        self._left = np.concatenate([len(pairs) + firsts, pairs, left])
        self._right = np.concatenate([pairs, len(pairs) + lasts, right])

    def _squared(self, moves: Vector, leaving: Vector) -> Vector:
        """The matrix of all the ticks, from the chances in one."""
        arithmetic = self._generator.arithmetic
        staying = arithmetic.rest(leaving)
        for remaining in reversed(range(_squarings(self._generator.chain))):
            matrix = np.concatenate([moves, staying])
            left, right = matrix[self._left], matrix[self._right]
            moves = arithmetic.sums(self._products, left, right, self._pairs)
            if remaining % _BETWEEN_CAPS == 0:
                moves = arithmetic.capped(moves)
            if remaining < _LAST_SQUARINGS:
                staying = arithmetic.mix(staying, staying)
            else:
                leaving = arithmetic.mix(leaving, 1, leaving, staying)
                staying = arithmetic.rest(leaving)
        return np.concatenate([moves, staying])

    def at(self, age: Expression) -> Transient:
        """The density is the chance of ending in the next tick, over its length."""
        generator, arithmetic = self._generator, self._generator.arithmetic
        size = generator.chain.size
        ticks = arithmetic.of([2.0 ** _squarings(generator.chain) / (age + _NO_TIME)])
        divisors = arithmetic.mix(generator.exits, 1, ticks, 1)
        in_a_tick = arithmetic.ratio(generator.rates, divisors[generator.sources])
        moves = generator.totals(self._edge_pairs, in_a_tick, self._pairs)
        leaving = arithmetic.ratio(generator.exits, divisors)
        matrix = self._squared(arithmetic.capped(moves), arithmetic.capped(leaving))
        chances = arithmetic.sums(self._lasts, generator.start[self._firsts], matrix, size)
        summary = generator.summary(chances, arithmetic.mix(in_a_tick, ticks))
        return Transient(*arithmetic.expressions(summary))
