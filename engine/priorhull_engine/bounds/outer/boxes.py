"""Outer bounds for any model, from draws that enclose every prior of a piece.

Each draw is a box of values, in which the draw of every prior lies. With L the likelihood of the
shared tests, no prior's posterior mean of g exceeds the smallest mu with

    mean over the draws of  max over the box of (g - mu) L  <=  0.

Take g = y for the mean, and the indicator of y > x for a tail. L is split as l(f) w. Here
l(f) = f^k (1 - f)^m holds the tests of the quantity itself, and is maximised together with g. The
rest, w, is enclosed alone.

The last box stands for the scores that are too far out to be drawn. It holds every value, and its
weight is from 0 up to their chance times the greatest likelihood.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import xlog1py, xlogy

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.exact.corner_ranges import ranges_of
from priorhull_engine.bounds.exact.ranges import normal_scores
from priorhull_engine.bounds.outer.dinkelbach import Trial, least_bound
from priorhull_engine.bounds.outer.far_scores import (
    log_chance_beyond,
    log_peak,
    wide_share,
    widened,
)
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.tails import (
    ERRORS,
    NOTHING,
    Estimate,
    from_the_bottom,
    from_the_top,
    tail_bounds,
)
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.kept import Kept
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.tolerances import FEWEST_HITS, SPARSE_SHAPE

_RAREST_SHAPE = 1e-6  # below this, too few even of the wide draws leave 0
_LEAST_COMPLEMENT = 1e-9  # of a chance, below which 1 - f has lost too many digits to use
_BATCH_CELLS = 2_000_000  # draws times columns, held at once
_SETTLED = 1e-6  # a step of the iteration for a mean, beside the spread of the draws


@dataclass(frozen=True)
class BinomialTests:
    """Of something with the chance p, whose likelihood is p^failures (1 - p)^successes."""

    failures: float = 0.0
    successes: float = 0.0

    @property
    def mode(self) -> float:
        return self.failures / (self.failures + self.successes or 1.0)

    def log_likelihood(self, p: Floats) -> Floats:
        """Relative to its peak."""
        if not (self.failures or self.successes):
            return np.zeros(np.shape(p))
        p = np.append(np.clip(p, 0, 1), self.mode)
        logs = xlogy(self.failures, p) + xlog1py(self.successes, -p)
        return logs[:-1] - logs[-1]

    def log_range(self, low: Floats, high: Floats) -> Floats:
        least = np.minimum(self.log_likelihood(low), self.log_likelihood(high))
        return np.array([least, self.log_likelihood(np.clip(self.mode, low, high))])

    def steepest(self, mu: float, sign: float) -> float:
        """Where sign (p - mu) l(p) peaks: a root of p (1 - p) + (p - mu) (k - (k + m) p)."""
        k = self.failures
        n = self.failures + self.successes
        half = (1 + k + n * mu) / (2 * (n + 1))
        product = k * mu / (n + 1)
        larger = half + np.sqrt(max(half**2 - product, 0))
        return float(larger if sign > 0 else product / larger) if n else sign * np.inf


def _by_sign(ends: Floats, sign: float) -> Floats:
    """From the sides [side, ...] of f to those of y = sign f. Negating f swaps them."""
    return ends if sign > 0 else ends[::-1]


class BoxDraws:
    """The range [side, draw] of f, and that of the logarithm of each draw's weight w."""

    def __init__(self, values: Floats, logs: Floats, tests: BinomialTests) -> None:
        self.values = values
        self.tests = tests
        top = (logs[1] + tests.log_range(*values)[1]).max()
        self._logs = logs - (top if np.isfinite(top) else np.nan)

    def _weight(self, side: int, at: Floats) -> Floats:
        return np.exp(self._logs[side] + self.tests.log_likelihood(at))

    def points(self) -> Floats:
        """[the two ends and the greatest weight, draw], without the box for what is left out."""
        weights = self._weight(1, np.clip(self.tests.mode, *self.values))
        return np.vstack([self.values, weights])[:, :-1]

    @cached_property
    def _at_ends(self) -> Floats:
        """The least weights [side, draw] at the ends of the boxes."""
        return np.array([self._weight(0, ends) for ends in self.values])

    @np.errstate(all="ignore")
    def tails(self, sign: float, x: Floats) -> tuple[Floats, Floats]:
        """Bounds on P(y > x) for each x, as in `tail_bounds`."""
        low, high = sign * _by_sign(self.values, sign)
        peak = self._weight(1, np.clip(self.tests.mode, *self.values))
        order = np.argsort(high)
        first = np.searchsorted(high[order], x, side="right")
        hits, squares = (from_the_top(peak[order] ** power)[first] for power in (1, 2))
        if self.tests != BinomialTests():
            # Past the mode of l, a box that straddles x has its greatest weight at x itself.
            by_low = np.argsort(low)
            past = x > sign * self.tests.mode
            above = np.searchsorted(low[by_low], x, side="right")
            at_x = np.exp(self.tests.log_likelihood(sign * x))
            w = np.exp(self._logs[1])
            for sums, power in ((hits, 1), (squares, 2)):
                across = (
                    from_the_top(w[order] ** power)[first] - from_the_top(w[by_low] ** power)[above]
                )
                rounding = 1e-12 * from_the_top(w[order] ** power)[first]
                beyond = from_the_top(peak[by_low] ** power)[above]
                tighter = beyond + at_x**power * (np.maximum(across, 0) + rounding)
                sums[past] = np.fmin(sums, tighter)[past]
        least = np.minimum(*self._at_ends)[order]
        misses, others = (from_the_bottom(least**k)[first] for k in (1, 2))
        return tail_bounds(hits, misses, squares, (hits + misses) ** 2 / (squares + others))

    def _best(self, sign: float, mu: float) -> tuple[Floats, Floats]:
        """For each draw, the y and the weight that make (y - mu) L greatest."""
        low, high = sign * _by_sign(self.values, sign)
        peak = np.clip(sign * self.tests.steepest(sign * mu, sign), low, high)
        at_low, at_high = _by_sign(self._at_ends, sign)
        lower = (low - mu) * at_low > (high - mu) * at_high
        y = np.where(high > mu, peak, np.where(lower, low, high))
        least = np.where(lower, at_low, at_high)
        return y, np.where(high > mu, self._weight(1, sign * peak), least)

    @np.errstate(all="ignore")
    def mean(self, sign: float, start: float) -> Estimate:
        """By Dinkelbach's (1967) iteration. It needs enough draws on the far side of the mean."""
        if self.values.shape[1] == 1:
            exact = float(sign * self.values[int(sign > 0), 0])
            return Estimate(exact, exact)

        def trial_at(mu: float) -> Trial[Floats]:
            y, weights = self._best(sign, mu)
            mean = float(y @ weights / weights.sum())
            terms = (y - mean) * weights / weights.sum()
            return Trial(bool(abs(mean - mu) <= _SETTLED * np.abs(terms).sum()), mean, terms)

        median = float(np.median(sign * self.values[int(sign > 0)]))
        _, last = least_bound(trial_at, min(start, median))
        if not last.holds:
            return NOTHING
        unit = np.abs(last.choice).max()
        terms = last.choice / unit
        gains = terms[terms > 0]
        enough = gains.sum() ** 2 >= FEWEST_HITS * (gains @ gains) > 0
        error = unit * np.sqrt(terms @ terms) if enough else np.inf
        return Estimate(last.ratio, float(last.ratio + ERRORS * error))


def _plain_enclosure(seed: tuple[int, ...], index: int, block: Block, count: int) -> Enclosure:
    enclosure = block.enclose(normal_scores(seed, index, block, count))
    assert enclosure
    return enclosure


class BoxEnclosure:
    """The enclosure of one question."""

    def __init__(
        self, questions: Questions, question: int, seed: tuple[int, ...], kept: Kept[Enclosure]
    ) -> None:
        """Splits the likelihood into l(f), the tests of other whole events, and the terms left."""
        self._kept = kept
        problem = questions.problem
        node = questions.asked[question].node
        self._problem = problem
        self._seed = seed
        relevant = questions.relevant[question]
        shared = problem.tape.program(list(problem.shared), problem.inputs)
        used = shared.dependence(problem.owner, len(problem.blocks))[0]
        pairs = zip(problem.shared.items(), used, strict=True)
        self._weights = {term: weight for (term, weight), row in pairs if row[relevant].any()}
        self._counts = np.concatenate([[], *(block.counts for block in problem.blocks)])
        self._tests = BinomialTests()
        twin = questions.complement.get(question)
        if self._weights and self._central(node) < 1 - _LEAST_COMPLEMENT:
            successes = 0.0 if twin is None else self._gather(questions.asked[twin].node)
            chance = questions.asked[question].is_chance
            self._tests = (
                BinomialTests(self._gather(node), successes) if chance else BinomialTests()
            )
        self._pairs = {}
        if self._weights:
            for pair in problem.tape.pairs:
                if (
                    all(map(self._available, pair))
                    and min(map(self._central, pair)) > _LEAST_COMPLEMENT
                ):
                    self._pairs[pair[0]] = BinomialTests(*map(self._gather, pair))
        self._weights = {term: weight for term, weight in self._weights.items() if weight > 0}
        self._logged = [problem.tape.exponent(term) for term in self._weights]
        terms = (u or term for u, term in zip(self._logged, self._weights, strict=True))
        self.ranges = ranges_of(questions, question, [*self._pairs, *terms])
        self._is_chance = questions.asked[question].is_chance
        self._shared = bool((relevant & problem.sampled).any())
        self._averaged = questions.averaged[question] & ~problem.sampled
        self.exact_mean = bool(self._averaged[self.ranges.blocks].all())

    @property
    def same_for_means(self) -> bool:
        """Are the draws for a mean those for a tail? With shared tests, both reach as far out."""
        return self._shared and bool(self._problem.sampled[self.ranges.blocks].all())

    @cached_property
    def _limits(self) -> tuple[Floats, float]:
        """Over all values of the unknowns: the range of f, and a bound on log w."""
        ends = self.ranges.whole()
        values = ends[:, 0].clip(0, 1) if self._is_chance else ends[:, 0]
        tested = {
            k
            for tally in self._problem.tallies
            for j in tally
            for k in self._problem.tape.factors(j)
        }
        terms = zip(
            self._weights.items(), self._logged, ends[1, 1 + len(self._pairs) :], strict=True
        )
        peak = log_peak(self._problem, self._weights)
        for (term, weight), logged, highest in terms:
            if term not in tested:
                peak += weight * (highest if logged else np.log(highest))
        return values, peak

    def _central(self, node: int) -> float:
        problem = self._problem
        means = problem.own_means(problem.priors.centre)
        return float(problem.tape.program([node], problem.inputs).once(means)[0])

    def _available(self, node: int) -> float:
        """How many times the likelihood holds all the factors of `node`, if any is shared.

        A factor that is a block's own count is taken back from it, but only for a common outcome
        and a shape that can spare it. Otherwise the draws would miss the posterior.
        """
        factors = Counter(self._problem.tape.factors(node))
        own_columns = [self._columns[factor] for factor in factors if factor in self._columns]
        if len(own_columns) == len(factors):
            return 0.0
        weights = (
            self._weights.get(factor, 0.0) / n
            for factor, n in factors.items()
            if factor not in self._columns
        )
        count = min(weights)
        if count:
            for column in own_columns:
                block = self._problem.blocks[self._problem.owner[column]]
                repeats = factors[self._problem.inputs[column]]
                if (priors := block.extreme_priors) is None or not block.simplexes:
                    return 0.0
                place = column - self._problem.columns[self._problem.owner[column]].start
                prior = block.posterior(priors)[0][..., place].min() - block.counts[place]
                spare = self._counts[column] + min(prior - SPARSE_SHAPE, 0)
                count = count if spare >= count * repeats else 0.0
        return count if not own_columns or (count and self._central(node) > 0.5) else 0.0

    @cached_property
    def _columns(self) -> dict[int, int]:
        problem = self._problem
        return {node: k for k, node in enumerate(problem.inputs) if problem.shaped[k]}

    def _gather(self, node: int) -> float:
        """Take the tests of an outcome out of the factors into which they were split."""
        count = self._available(node)
        if count:
            for factor in self._problem.tape.factors(node):
                if factor in self._columns:
                    self._counts[self._columns[factor]] -= count
                else:
                    self._weights[factor] -= count
        return count

    def _block(self, piece: Piece, index: int) -> Block:
        block = piece.block(index)
        counts = self._counts[self._problem.columns[index]]
        return block if np.array_equal(counts, block.counts) else replace(block, counts=counts)

    def _visible(self, index: int, block: Block, for_mean: bool) -> bool:
        """Can draws show all that matters of this block?"""
        if (priors := block.extreme_priors) is None:
            return False
        shapes = block.limit(priors, block.posterior(priors)[0]).max(axis=(0, 1))
        rare = self._problem.shaped[self._problem.columns[index]] & (shapes < _RAREST_SHAPE)
        return not (for_mean or self._problem.sampled[index]) or not (rare & (shapes > 0)).any()

    @np.errstate(all="ignore")
    def draws(self, piece: Piece, count: int, for_mean: bool) -> BoxDraws | None:
        """`for_mean` lets means stand in for draws where that is exact. None if none can serve."""
        whole, peak = self._limits  # before the draws, whose steps are counted as work
        blocks = {index: self._block(piece, index) for index in self.ranges.blocks}
        means = {}
        for index in [index for index in blocks if for_mean and self._averaged[index]]:
            if not (mean_range := self.ranges.of_means(index, blocks.pop(index))):
                return None
            means[index] = mean_range
        if not all(self._visible(*indexed_block, for_mean) for indexed_block in blocks.items()):
            return None
        columns = sum(block.width for block in blocks.values())
        size = max(_BATCH_CELLS // (len(self._problem.inputs) + 1), 1)
        sizes = np.diff([*range(0, count, size), count]).tolist() if blocks else [1]
        wide = wide_share(columns) if for_mean or self._shared else 0.0
        seeds = [(*self._seed, count, batch) for batch in range(len(sizes))]
        batches = [
            self._batch(blocks, means, wide, *seed_and_size)
            for seed_and_size in zip(seeds, sizes, strict=True)
        ]
        values, logs, weights = (np.hstack(by_batch) for by_batch in zip(*batches, strict=True))
        likeliest = logs[1].max()
        logs = logs + weights
        if wide and blocks:
            beyond = np.log(count) + log_chance_beyond(columns + len(blocks))
            # Where there is no bound at all, the most that any draw has reached stands in.
            whole = np.where(np.isfinite(whole), whole, [values[0].min(), values[1].max()])
            peak = peak if np.isfinite(peak) else likeliest
            values = np.column_stack([values, whole])
            logs = np.column_stack([logs, [-np.inf, beyond + peak]])
        return BoxDraws(values, logs, self._tests)

    def _batch(
        self,
        blocks: dict[int, Block],
        means: dict[int, Enclosure],
        wide: float,
        seed: tuple[int, ...],
        count: int,
    ) -> tuple[Floats, Floats, Floats]:
        """The ranges of f and of log w, and the log weight that each draw's scores give it."""
        enclosures = dict(means)
        logs = np.zeros((2, count))
        rng = np.random.default_rng(seed)
        weights = np.zeros(count)
        for index, block in blocks.items():
            if wide:
                scores, weighted = widened(normal_scores(seed, index, block, count), wide, rng)
                weights += weighted
                enclosure = block.enclose(scores)
            else:  # the same for every question, and for most pieces
                make = partial(_plain_enclosure, seed, index, block, count)
                enclosure = self._kept.get((index, block, seed, count), make)
            assert enclosure
            enclosures[index] = enclosure._replace(
                vertices=self.ranges.inputs(index, enclosure.vertices)
            )
        values, *terms = self.ranges(enclosures, count).swapaxes(0, 1)
        values = values.clip(0, 1) if self._is_chance else values  # a ratio's range may pass 1
        for tests, ends in zip(self._pairs.values(), terms, strict=False):
            logs += tests.log_range(*ends)
        others = zip(self._weights.values(), self._logged, terms[len(self._pairs) :], strict=True)
        for weight, logged, ends in others:
            logs += weight * (ends if logged else np.log(np.maximum(ends, 0)))
        return values, logs, weights
