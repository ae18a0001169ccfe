"""The exact posterior of a small part: a finite mixture of products of Dirichlets.

The likelihood is a polynomial, sum_k c_k prod_j p_j^k_j, whose powers k are the unseen counts. Its
term k turns the own posteriors Dirichlet(a) into Dirichlet(a + k), with a weight in proportion to
c_k E[prod_j p_j^k_j].
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.polynomials import Polynomial, polynomials, row_keys
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.space import spans
from priorhull_engine.problem import Part, Problem

# Past this many terms, chains are faster. But chains can miss a rival explanation of the data where
# two shapes can both be below _SMALL_SHAPE, so exact weights are then worth a far longer expansion.
MOST_TERMS, _MOST_TERMS_AT_EDGES, _SMALL_SHAPE = 10_000, 300_000, 0.05
_MOST_TESTS = 2_000  # each multiplies the expansion once, which takes too long for more
_PRIORS_KEPT = 256
_PRODUCTS_PER_TERM = 30  # the work after which an expansion is given up, for each term allowed


class Expectation:
    """The mean of a polynomial in the chances of some blocks, under their own posteriors."""

    def __init__(self, problem: Problem, blocks: Sequence[int], polynomial: Polynomial) -> None:
        self.polynomial = polynomial
        self.blocks = [block for b in blocks if isinstance(block := problem.blocks[b], Dirichlet)]
        self.spans = [problem.priors.block_spans[b] for b in blocks]
        # A block has few distinct monomials. `monomial_of[block][term]` is a term's row among them.
        self.monomials: list[Ints] = []
        self.monomial_of: list[Ints] = []
        for at in spans(len(block.nodes) for block in self.blocks):
            powers = polynomial.powers[:, at]
            _, first, back = np.unique(row_keys(powers), return_index=True, return_inverse=True)
            self.monomials.append(powers[first])
            self.monomial_of.append(back)
        # A search meets the same few priors of each block again and again.
        self._moments = lru_cache(maxsize=_PRIORS_KEPT)(self._block_moments)

    def _block_moments(self, block: int, hyper: tuple[float, ...]) -> tuple[Floats, Ints]:
        logs, orders = self.blocks[block].log_moments(np.array([hyper]), self.monomials[block])
        return logs[0], orders[0]

    def leading_terms(self, hyper: Floats) -> tuple[Floats, int]:
        """The log of each term's mean, and the order of their sum as in `Dirichlet.log_moments`.

        Terms that vanish faster than the sum, in the limit that `hyper` stands for, count as 0.
        """
        logs = self.polynomial.log_coefficients.copy()
        orders = np.zeros(len(logs), dtype=int)
        for block, (at, monomial_of) in enumerate(zip(self.spans, self.monomial_of, strict=True)):
            own_logs, own_orders = self._moments(block, tuple(hyper[at].tolist()))
            logs += own_logs.take(monomial_of)
            if own_orders.any():
                orders += own_orders.take(monomial_of)
        return np.where(orders == orders.min(), logs, -np.inf), int(orders.min())

    def log_value(self, hyper: Floats) -> tuple[float, int]:
        logs, order = self.leading_terms(hyper)
        return float(logs.max() + np.log(np.exp(logs - logs.max()).sum())), order

    def draw_powers(self, hyper: Floats, count: int, rng: np.random.Generator) -> Ints:
        """Components of the mixture, as their unseen counts [draw, column]."""
        logs = self.leading_terms(hyper)[0]
        ladder = np.exp(logs - logs.max()).cumsum()
        chosen = np.searchsorted(ladder, rng.random(count) * ladder[-1], side="right")
        return self.polynomial.powers[chosen]


def outcomes(problem: Problem, part: Part) -> list[Polynomial] | None:
    """The chance of each shared outcome. None unless all are short polynomials in Dirichlets."""
    dirichlet = all(isinstance(problem.blocks[b], Dirichlet) for b in part.blocks)
    return polynomials(part.terms) if dirichlet and part.conjugate.all() else None


def product(factors: Iterable[Polynomial], width: int, most_terms: int) -> tuple[Polynomial, bool]:
    """The product of as many of the first factors as fit, and whether that is all of them."""
    result = Polynomial.one(width)
    work = 0
    for factor in factors:
        work += len(result) * len(factor)
        if (
            work > _PRODUCTS_PER_TERM * most_terms
            or len(longer := result.times(factor)) > most_terms
        ):
            return result, False
        result = longer
    return result, True


def expand(problem: Problem, part: Part) -> Expectation | None:
    """The part's whole likelihood, or None if it is too long."""
    if part.counts.sum() >= _MOST_TESTS or not (chances := outcomes(problem, part)):
        return None
    blocks = [block for b in part.blocks if isinstance(block := problem.blocks[b], Dirichlet)]
    small = sum(int((b.counts + b.s.low * b.t.low < _SMALL_SHAPE).sum()) for b in blocks)
    commonest = np.argsort(-part.counts, kind="stable")
    tests = (chances[j] for j in commonest for _ in range(int(part.counts[j])))
    limit = _MOST_TERMS_AT_EDGES if small > 1 else MOST_TERMS
    likelihood, whole = product(tests, len(part.columns), limit)
    return Expectation(problem, part.blocks, likelihood) if whole else None
