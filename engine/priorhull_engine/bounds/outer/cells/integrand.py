"""The ranges of a quantity f and of the likelihood L in cells, by interval arithmetic."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.corner_ranges import ranges_of
from priorhull_engine.bounds.outer.boxes import BinomialTests
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.problem import Problem
from priorhull_engine.tolerances import ROUNDING

_BATCH = 16_384  # cells that are enclosed at once
_OUTWARDS = np.array([[1 - ROUNDING], [1 + ROUNDING]])  # so that 1 minus a chance is enclosed too
_ANYTHING = np.array([[-np.inf], [np.inf]])


def _taken(problem: Problem, weights: dict[int, float], node: int) -> float:
    """Take a node out of the factors into which its tests were split, as often as they hold it."""
    factors = Counter(problem.tape.factors(node))
    count = min((weights.get(factor, 0.0) / n for factor, n in factors.items()), default=0.0)
    if count > 0:
        for factor, repeats in factors.items():
            weights[factor] -= count * repeats
    return max(count, 0.0)


def _gathered(problem: Problem, weights: dict[int, float]) -> dict[int, BinomialTests]:
    """Take out the tests of whole events, by the chance p of each one's rarer outcome.

    p^k (1 - p)^m has a far narrower range in a cell than its factors have apart.
    """
    means = problem.own_means(problem.priors.centre)
    tests = dict[int, BinomialTests]()
    for pair in reversed(problem.tape.pairs):  # an event comes after those that it is made of
        counts = [_taken(problem, weights, node) for node in pair]
        if any(counts):
            rarer = int(problem.tape.program(pair, problem.inputs).once(means).argmin())
            before = tests.get(pair[rarer], BinomialTests())
            tests[pair[rarer]] = BinomialTests(
                before.failures + counts[rarer], before.successes + counts[1 - rarer]
            )
    return tests


class Integrand:
    """For one question. `blocks` are those that it rests on."""

    def __init__(self, questions: Questions, question: int) -> None:
        """Writes L as the tests of whole events, p^k (1 - p)^m, times the powers of other terms."""
        problem = questions.problem
        relevant = questions.relevant[question]
        self.blocks: list[int] = np.flatnonzero(relevant).tolist()
        shared = problem.tape.program(list(problem.shared), problem.inputs)
        used = shared.dependence(problem.owner, len(problem.blocks))[0]
        rows = zip(problem.shared.items(), used, strict=True)
        weights = {node: weight for (node, weight), blocks in rows if blocks[relevant].any()}
        self._tests = _gathered(problem, weights)
        # The other factors of L: each one's weight, and whether its node is its logarithm.
        self._terms = list[tuple[float, bool]]()
        nodes = [*self._tests]
        for node, weight in weights.items():
            if weight > 0:
                exponent = problem.tape.exponent(node)
                self._terms.append((weight, bool(exponent)))
                nodes.append(exponent or node)
        self.ranges = ranges_of(questions, question, nodes)
        self._is_chance = questions.asked[question].is_chance

    def _log_likelihood(self, ranges: Floats) -> Floats:
        """From the ranges [factor, side, cell]."""
        total = np.zeros(ranges.shape[1:])
        for tests, ends in zip(self._tests.values(), ranges, strict=False):
            total += tests.log_range(*(ends * _OUTWARDS))
        for (weight, is_log), ends in zip(self._terms, ranges[len(self._tests) :], strict=True):
            total += weight * (ends if is_log else np.log(np.maximum(ends, 0)))
        return total

    def _inputs(self, index: int, vertices: Floats) -> Floats:
        """The ranges [side, input, cell] of a block's inputs."""
        values = self.ranges.inputs(index, vertices)
        values = np.where(abs(values) >= Scalar.support[1], np.copysign(np.inf, values), values)
        return np.array([values.min(axis=0), values.max(axis=0)])

    def enclosed(self, cells: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The ranges [side, cell] of f and of log L, in each combination of the blocks' cells."""
        inputs = list(map(self._inputs, self.blocks, cells))
        shape = [ends.shape[-1] for ends in inputs]
        values, logs = np.zeros((2, 2, math.prod(shape)))
        for start in range(0, values.shape[1], _BATCH):
            batch = slice(start, min(start + _BATCH, values.shape[1]))
            places = np.unravel_index(np.arange(batch.start, batch.stop), shape)
            enclosures = {
                index: Enclosure(ends.take(place, axis=-1))
                for index, ends, place in zip(self.blocks, inputs, places, strict=True)
            }
            by_node = self.ranges(enclosures, len(places[0])).swapaxes(0, 1)
            values[:, batch] = by_node[0]
            logs[:, batch] = self._log_likelihood(by_node[1:])
        values = np.where(np.isnan(values), _ANYTHING, values)
        values = values.clip(0, 1) if self._is_chance else values  # a ratio's range may pass 1
        return values, np.where(np.isnan(logs), _ANYTHING, logs)
