"""Posterior means by algebra, for a quantity that is a short polynomial in Dirichlet chances.

With L the likelihood of the shared tests, the posterior mean of f is E[f L] / E[L]. Both are means
of polynomials under the own posteriors, so they need no draws, and hold in the limits t -> 0.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.compile.polynomials import MOST_INPUTS, Polynomial, polynomials
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.sampling.mixture import MOST_TERMS, Expectation, outcomes, product

# Multiplying two polynomials sorts this many products at most, which takes about half a second.
_MOST_PRODUCTS = 4_000_000
_MOST_JOINT_TERMS = 400_000  # of the likelihoods of several parts together, a tenth of that
# No expansion of this many tests is short, so the shortened likelihood looks no further.
_MOST_TESTS_KEPT = 200

Blocks = tuple[int, ...]
Ratio = tuple[Expectation, Expectation]


class Algebra:
    def __init__(self, questions: Questions, mixtures: list[Expectation | None]) -> None:
        self._questions = questions
        self._problem = questions.problem
        self._mixtures = mixtures
        self._whole = cache(self._whole_likelihood)
        self._shortened = cache(self._short_likelihood)
        self._weighted = cache(self._times_likelihood)
        self._quantity = cache(self._polynomial)

    def _blocks(self, question: int) -> Blocks:
        return tuple(np.flatnonzero(self._questions.relevant[question]).tolist())

    def _columns(self, blocks: Blocks) -> Floats:
        return np.flatnonzero(np.isin(self._problem.owner, blocks))

    def _polynomial(self, question: int) -> Polynomial | None:
        problem = self._problem
        blocks = self._blocks(question)
        if not blocks or not all(isinstance(problem.blocks[b], Dirichlet) for b in blocks):
            return None
        inputs = [node for b in blocks for node in problem.blocks[b].nodes]
        if len(inputs) > MOST_INPUTS:
            return None
        expanded = polynomials(problem.tape.program([self._questions.asked[question].node], inputs))
        return expanded[0] if expanded else None

    def _whole_likelihood(self, blocks: Blocks) -> Expectation | None:
        columns = self._columns(blocks)
        likelihood = Polynomial.one(len(columns))
        for part, mixture in zip(self._problem.parts, self._mixtures, strict=True):
            if part.blocks[0] in blocks:
                if not mixture or len(likelihood) * len(mixture.polynomial) > _MOST_JOINT_TERMS:
                    return None
                places = np.searchsorted(columns, part.columns)
                likelihood = mixture.polynomial.among(places, len(columns)).times(likelihood)
        return Expectation(self._problem, blocks, likelihood)

    def _short_likelihood(self, blocks: Blocks) -> Expectation | None:
        """That of as many tests as stay short: one of each outcome, then all in proportion."""
        columns = self._columns(blocks)
        tests = list[tuple[float, Polynomial]]()
        for part in self._problem.parts:
            if part.blocks[0] in blocks:
                if not (chances := outcomes(self._problem, part)):
                    return None
                for chance, count in zip(chances, part.counts.tolist(), strict=True):
                    chance = chance.among(np.searchsorted(columns, part.columns), len(columns))
                    tests += [(k / count, chance) for k in range(min(int(count), _MOST_TESTS_KEPT))]
        in_turn = (chance for _, chance in sorted(tests, key=lambda test: test[0]))
        return Expectation(self._problem, blocks, product(in_turn, len(columns), MOST_TERMS)[0])

    def _times_likelihood(self, question: int, likelihood: Expectation) -> Expectation | None:
        quantity = self._quantity(question)
        if not quantity or len(quantity) * len(likelihood.polynomial) > _MOST_PRODUCTS:
            return None
        weighted = likelihood.polynomial.times(quantity)
        return Expectation(self._problem, self._blocks(question), weighted)

    def _ratio(self, question: int, whole: bool) -> Ratio | None:
        if not self._quantity(question):
            return None
        likelihood = (self._whole if whole else self._shortened)(self._blocks(question))
        weighted = likelihood and self._weighted(question, likelihood)
        return (weighted, likelihood) if weighted and likelihood else None

    def is_exact(self, question: int) -> bool:
        return self._ratio(question, whole=True) is not None

    def mean(self, question: int, hyper: Floats) -> float:
        """NaN unless it `is_exact`."""
        if not (ratio := self._ratio(question, whole=True)):
            return math.nan
        numerator, denominator = ratio
        above, order_above = numerator.log_value(hyper)
        below, order_below = denominator.log_value(hyper)
        return math.exp(above - below) if order_above == order_below else 0.0

    def objectives(self, question: int) -> Iterator[Ratio]:
        """Ratios that rise with the posterior mean: a short one, then the whole if that is longer.

        The odds E[f L] / E[(1 - f) L] serve where 1 - f is asked too, being precise at both ends.
        """
        whole = self._ratio(question, whole=True)
        twin = self._questions.complement.get(question)
        short = whole and len(whole[1].polynomial) <= MOST_TERMS
        for ratio in (None if short else self._ratio(question, whole=False), whole):
            if ratio:
                numerator, denominator = ratio
                same = twin is not None and self._blocks(twin) == self._blocks(question)
                complement = self._weighted(twin, denominator) if same else None
                yield numerator, complement or denominator
