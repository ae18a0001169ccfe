"""The chances of a large chain's states at known ages, by uniformisation (Jensen, 1953).

Let no state be left faster than at the rate L. With P = I + Q / L, which has no negative entry,

    p(t) = the sum over k of  Poisson(k; L t) p(0) P^k.

All ages share the powers of P.
"""

import math

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from priorhull_engine.markov.arithmetic import InNumbers, Vector
from priorhull_engine.markov.exploring import NEVER
from priorhull_engine.markov.generator import ChainRates, Transient

# A Poisson count passes its mean by 7 sd and 12 with a chance below 1e-11. The terms are counted
# from the chain's depth, before which the top event may have no chance at all.
_SPREADS, _FURTHER_TERMS = 7.0, 12
_LOG_NOTHING = -700.0  # a smaller chance underflows


def _beyond(mean: float) -> float:
    return mean + _SPREADS * math.sqrt(mean) + _FURTHER_TERMS


class Uniformisation:
    def __init__(self, generator: ChainRates, fastest: float) -> None:
        """`fastest` is L."""
        self._generator = generator
        self._fastest = fastest
        self._chances = generator.start
        self._summaries: list[Vector] = []  # after each power
        self._matrix: Vector | None = None
        states = np.arange(generator.chain.size)
        self._firsts = np.concatenate([generator.sources, states])
        self._lasts = np.concatenate([generator.targets, states])

    def _terms(self, age: float) -> float:
        """With known rates, no more than it takes until only the two absorbing states are left."""
        generator = self._generator
        terms = generator.chain.depth + _beyond(self._fastest * age)
        if not isinstance(generator.arithmetic, InNumbers):
            return terms
        slowest = generator.exits[NEVER + 1 :].min()
        return min(terms, _beyond(generator.chain.depth - _LOG_NOTHING) * self._fastest / slowest)

    def cost(self, age: float) -> tuple[float, float]:
        """How many powers this age needs, and how many products those take."""
        terms = self._terms(age)
        return terms, terms * (len(self._firsts) + self._generator.chain.size)

    def _advance(self) -> None:
        generator, arithmetic = self._generator, self._generator.arithmetic
        if self._matrix is None:
            tick = arithmetic.constants(np.array([1 / self._fastest]))
            staying = arithmetic.rest(arithmetic.mix(generator.exits, tick))
            self._matrix = np.concatenate([arithmetic.mix(generator.rates, tick), staying])
        self._summaries.append(generator.summary(self._chances, generator.rates))
        before = self._chances[self._firsts]
        self._chances = arithmetic.sums(self._lasts, before, self._matrix, generator.chain.size)

    def at(self, age: float) -> Transient:
        """The last power stands for all later ones."""
        arithmetic, terms = self._generator.arithmetic, math.ceil(self._terms(age))
        while len(self._summaries) < terms:
            self._advance()
        mean, counts = min(self._fastest * age, np.finfo(float).max), np.arange(terms)
        weights = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
        weights[-1] = pdtrc(terms - 2, mean)
        summaries = np.concatenate(self._summaries[:terms])
        fields = len(Transient._fields)
        factors = np.repeat(arithmetic.constants(weights / weights.sum()), fields)
        totals = arithmetic.sums(np.tile(np.arange(fields), terms), summaries, factors, fields)
        return Transient(*arithmetic.expressions(totals))
