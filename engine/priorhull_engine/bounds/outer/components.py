"""Terms of a mixture, drawn by importance sampling for many combinations of controls at once."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.bounds.outer.mixtures import MOST_STEPS, STEP, UNDERFLOW, Weighted
from priorhull_engine.bounds.outer.tails import (
    Estimate,
    from_the_bottom,
    from_the_top,
    quantile_bound,
    tail_bounds,
)
from priorhull_engine.compile.jit import compiled

_FOCUS = 0.4  # the share of the draws that go to the prior that is likely to be the extreme
DOUBT = 2.5  # standard errors, which are taken off a tail before it is believed


@compiled
def _greatest_products(left: Floats, right: Floats) -> Floats:
    """[i, j]: the greatest left[c, i] right[c, j] over c. None is negative."""
    result = np.zeros((left.shape[1], right.shape[1]))
    for i in range(len(result)):
        out = result[i]
        for c in range(len(right)):
            factor = left[c, i]
            row = right[c]
            for j in range(len(out) if factor else 0):
                out[j] = factor * row[j] if factor * row[j] > out[j] else out[j]
    return result


class Proposal:
    """Gives each combination `among` those still wanted some draws, and the `focus` many.

    A term is drawn with the chance `central * lift`. `shares` are the combinations' effective
    numbers of draws, for each draw made.
    """

    def __init__(self, weighted: Weighted, among: Flags, focus: Floats) -> None:
        """The chance of a term mixes its greatest weight under any combination with the focus's.

        With a combination's weights w, share = (sum central w)^2 / sum (central w^2 / lift).
        """
        self.weighted = weighted
        self.among = among
        central = weighted.central
        # The greatest weight that any combination gives a term (Shtarkov, 1987).
        cover = among / np.where(among, weighted.totals, 1)
        for matrix in weighted.high:
            held = cover.reshape(len(matrix), -1)
            cover = _greatest_products(held, np.ascontiguousarray(matrix))
            weighted.work += 2 * held.size * matrix.shape[1]
        cover = cover.reshape(central.shape)
        spans = weighted.piece.problem.priors.block_spans
        rows = []
        for index, controls in zip(weighted.mixture.blocks, weighted.controls, strict=True):
            ranges = np.ptp(controls.priors, axis=0)
            apart = np.abs(controls.priors - focus[spans[index]]) / np.where(ranges, ranges, 1)
            rows.append(controls.high[apart.sum(axis=1).argmin()])
        near = reduce(np.multiply.outer, rows)
        self.lift = cover / (central * cover).sum()
        if (total := (central * near).sum()) > UNDERFLOW:
            self.lift = (1 - _FOCUS) * self.lift + _FOCUS * near / total
        second = central / np.where(self.lift > 0, self.lift, np.inf)
        self.shares = weighted.totals**2 / weighted.contract(
            second, [matrix**2 for matrix in weighted.high]
        )
        weighted.work += 40 * central.size


class Components:
    """The terms drawn. What they show holds only for the combinations of their proposal."""

    def __init__(self, proposal: Proposal, count: int, seed: Sequence[int]) -> None:
        self.weighted = proposal.weighted
        self._among = proposal.among
        central = self.weighted.central
        lift = proposal.lift
        ladder = (central * lift).ravel().cumsum()
        rng = np.random.default_rng(seed)
        chosen = np.searchsorted(ladder, (np.arange(count) + rng.random()) / count * ladder[-1])
        self.rows = np.unravel_index(chosen, central.shape)
        self.weights = ladder[-1] / (count * lift.ravel()[chosen])
        self.sizes = count * proposal.shares
        self.weighted.work += 40 * count

    @cached_property
    def _drawn(self) -> tuple[Ints, int, list[list[Floats]]]:
        """The draws' cells in a tensor of the monomials drawn, its size, and controls for it."""
        seen = [np.bincount(drawn) > 0 for drawn in self.rows]
        shape = [int(is_seen.sum()) for is_seen in seen]
        places = [(s.cumsum() - 1)[rows] for s, rows in zip(seen, self.rows, strict=True)]
        low, high = (
            [matrix[:, np.flatnonzero(s)] for matrix, s in zip(ends, seen, strict=True)]
            for ends in (self.weighted.low, self.weighted.high)
        )
        cells = np.ravel_multi_index(places, shape)
        return cells, math.prod(shape), [high, low, [matrix**2 for matrix in high]]

    def tails(self, y: Floats, x: float) -> Floats:
        """For each combination, the bound on P(y > x) and its safe value. 0 if not wanted."""
        cells, size, matrices = self._drawn
        hits = self.weights * (y > x)
        tensors = (
            np.bincount(cells, weights, size) for weights in (hits, self.weights - hits, hits**2)
        )
        sums = (total[self._among] for total in map(self.weighted.contract, tensors, matrices))
        bounds = np.zeros((2, len(self._among)))
        above, below, squares = sums
        bounds[:, self._among] = tail_bounds(above, below, squares, self.sizes[self._among])
        self.weighted.work += 60 * len(above) + 20 * len(y)
        return bounds

    def tail(self, y: Floats, x: float) -> tuple[Estimate, int, int]:
        """The bound on P(y > x), and two combinations.

        The first has the highest safe value. The second is the one that most surely has a high
        tail, and gives the value: the highest of many noisy ones would say little.
        """
        values, safe = self.tails(y, x)
        credible = np.where(self._among, values - DOUBT * np.sqrt(values / self.sizes), -np.inf)
        worst = int(np.where(self._among, safe, -1).argmax())
        surest = int(credible.argmax())
        return Estimate(float(values[surest]), float(safe[worst])), worst, surest

    def under(self, rows: Sequence[Floats]) -> Floats:
        """The weights [side, draw], from each block's."""
        block_weights = (
            by_monomial.take(drawn, axis=1)
            for by_monomial, drawn in zip(rows, self.rows, strict=True)
        )
        return reduce(np.multiply, block_weights, self.weights)

    def quantile(self, y: Floats, tail: float, start: float) -> tuple[Estimate, int, float]:
        """From `start`, a trial value moves to the worst combination's, until none passes it.

        Also returns the combination that gives the value, and what its quantile surely reaches.
        """
        order = np.argsort(y)
        x = start
        points = y[order]
        first = np.searchsorted(points, points, side="right")

        def under(combination: int, past: float) -> tuple[float, float, float]:
            low, high = self.under(self.weighted.rows(combination)).take(order, axis=1)
            hits = from_the_top(high)[first]
            squares = from_the_top(high**2)[first]
            misses = from_the_bottom(low)[first]
            size = self.sizes[combination]
            values, safe = tail_bounds(hits, misses, squares, size)
            self.weighted.work += 100 * len(y)
            sure = quantile_bound(points, (values, values), tail + DOUBT * np.sqrt(tail / size))
            safe = np.where(points > past, safe, 1)
            return *quantile_bound(points, (values, safe), tail), sure.value

        estimate, worst, surest = self.tail(y, x)
        value, _, sure = under(surest, x)
        for _ in range(MOST_STEPS):
            if estimate.safe <= tail * (1 + STEP):
                return Estimate(min(value, x), x), surest, sure
            if (x := under(worst, x)[1]) == np.inf:
                break
            estimate, worst, other = self.tail(y, x)
            if estimate.value > tail:
                other_value, _, other_sure = under(other, x)
                if other_sure > sure:
                    value = other_value
                    sure = other_sure
                    surest = other
        return Estimate(value, np.inf), surest, sure

    @cached_property
    def _by_draw(self) -> list[Floats]:
        """The high, the low and the squared high weights [draw, combination]."""

        def products(matrices: Sequence[Floats]) -> Floats:
            product = self.weights[:, None]
            for matrix, rows in zip(matrices, self.rows, strict=True):
                product = (product[:, :, None] * matrix.T[rows, None]).reshape(len(rows), -1)
            return product

        high = products(self.weighted.high)
        return [high, high if self.weighted.tight else products(self.weighted.low), high**2]

    def safe_tails(self, y: Floats, x: Floats) -> Floats:
        """Safe bounds on P(y > x) for many rising x. It suits few combinations."""
        cells = np.searchsorted(x, y), np.arange(len(y))
        bins = csr_array((np.ones(len(y)), cells), shape=(len(x) + 1, len(y)))
        high, low, squares = (bins @ weights for weights in self._by_draw)
        hits, squares = (binned[::-1].cumsum(axis=0)[::-1][1:] for binned in (high, squares))
        safe = tail_bounds(hits, low.cumsum(axis=0)[:-1], squares, self.sizes)[1]
        return safe[:, self._among].max(axis=1)
