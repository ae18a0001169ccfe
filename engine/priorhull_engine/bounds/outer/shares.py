"""Bounds on tails with no draws, for a quantity that is a scaled share of one Dirichlet block.

Within a term of the mixture the share is Beta(a + k, b + d - k). Here a and b are the own
posterior's shapes inside and outside the share, d is the degree, and k is the term's power of the
share. That Beta grows with a and falls with b, which bounds its tail over a piece. The posterior's
tail is the mean of the terms' tails, and is bounded like any other mean.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.exact.closed_forms import ScaledShare
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.mixtures import MOST_STEPS, STEP, SUMS_ROUNDING, Weighted
from priorhull_engine.bounds.outer.protocol import Attempt
from priorhull_engine.bounds.outer.splitting import by_axis
from priorhull_engine.bounds.outer.tails import NOTHING, Estimate
from priorhull_engine.bounds.questions import QUANTILE
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.incomplete import beta_tail
from priorhull_engine.tolerances import SMALLEST

_STRETCHES = 8  # of a range of s. Each takes a from one of its ends, and b from the other
# Values tried for a quantile, as distances from the attained one in units of the tolerance.
_TRIALS = np.array([0, 0.1, 0.25, 0.5, 0.75, 0.99, *np.geomspace(1.3, 50, 14)])
_TAIL_WORK = 500.0  # of an incomplete Beta function
_SAMPLED = 61  # one combination in so many is tried first. A prime meets every control


class _Powers(NamedTuple):
    distinct: Ints  # the different k
    rows: Ints  # the place of each monomial's among them
    degree: int  # d


@dataclass(frozen=True, eq=False)
class ShareTails:
    share: ScaledShare
    weighted: Weighted

    @property
    def _place(self) -> int:
        return self.weighted.mixture.blocks.index(self.share.block)

    @cached_property
    def _powers(self) -> _Powers:
        monomials = self.weighted.mixture.monomials[self._place]
        powers, rows = np.unique(monomials @ self.share.states, return_inverse=True)
        return _Powers(powers, rows, int(monomials[0].sum()))

    @cached_property
    def _weights(self) -> tuple[Floats, Ints]:
        """[k, combination]: the high weights, then any low ones. With the combinations' numbers."""
        weighted = self.weighted
        place = self._place
        powers, rows, _ = self._powers
        shape = [len(controls) for controls in weighted.controls]
        sides = (weighted.high, weighted.low)
        numbers = np.moveaxis(np.arange(len(weighted.alive)).reshape(shape), place, 0).ravel()
        weights = np.empty((1 if weighted.tight else 2, len(powers), len(numbers)))
        for ends, side in zip(sides, weights, strict=False):
            others = weighted.contract(
                np.moveaxis(weighted.central, place, -1), [*ends[:place], *ends[place + 1 :]]
            ).reshape(len(rows), -1)
            for k, out in enumerate(side.reshape(len(powers), shape[place], -1)):
                np.matmul(ends[place][:, rows == k], others[rows == k], out=out)
        weighted.work += 5 * weights.size
        stacked = weights.reshape(-1, len(numbers))
        alive = weighted.alive[numbers]
        return (stacked, numbers) if alive.all() else (stacked[:, alive], numbers[alive])

    def _tails(self, sign: float, x: Floats, prior: Floats | None = None) -> Floats:
        """Each term's greatest P(sign f > x) [k, x], over the piece or at one prior."""
        piece = self.weighted.piece
        share = self.share
        powers, _, degree = self._powers
        block = piece.block(share.block)
        assert isinstance(block, Dirichlet)
        if prior is None:
            t = block.t.extreme(sign * share.states)
            s = np.linspace(block.s.low**0.5, block.s.high**0.5, _STRETCHES + 1) ** 2
            s[[0, -1]] = block.s.low, block.s.high
        else:
            hyper = prior[piece.problem.priors.block_spans[share.block]]
            s, t = hyper[[0, 0]], hyper[1:]
        weak, strong = np.unique([s[:-1], s[1:]], axis=1)[..., None, None]
        inside, outside = (strong, weak) if sign > 0 else (weak, strong)
        a = inside * (t @ share.states) + block.counts @ share.states + powers[:, None]
        b = outside * (t @ ~share.states) + block.counts @ ~share.states + degree - powers[:, None]
        at = (sign * x - share.low) / (share.high - share.low)
        tails = beta_tail(np.maximum(a, SMALLEST), np.maximum(b, SMALLEST), at.clip(0, 1), sign < 0)
        self.weighted.work += _TAIL_WORK * tails.size
        return np.asarray(np.nan_to_num(tails, nan=1).max(axis=0))

    def tails(self, sign: float, x: Floats) -> tuple[Floats, Ints]:
        """Bounds on P(sign f > x), and the combinations behind them. See `Weighted.mean`.

        A combination passes mu if sum_k w_k (y_k - mu) > 0. One that does not will pass no higher
        mu either. So once a sample has raised mu, one look at all combinations leaves only a few.
        """
        y = self._tails(sign, x)
        every, numbers = self._weights
        y = y if self.weighted.tight else np.vstack([y, y])
        is_high = np.arange(len(y))[:, None] < len(self._powers.distinct)
        mu = np.zeros(len(x))
        worst = np.full(len(x), numbers[0])
        for stride in (_SAMPLED, 1):
            weights = every[:, ::stride]
            among = numbers[::stride]
            left = np.arange(len(x))
            for _ in range(MOST_STEPS):
                term_tails = y[:, left]
                taken = 1.0 * (self.weighted.tight | ((term_tails > mu[left]) == is_high))
                passing = ((taken * (term_tails - mu[left])).T @ weights > 0).any(axis=0)
                self.weighted.work += (
                    (len(among) + 2 * passing.sum()) * len(left) * (2 + len(y) / 8)
                )
                if not passing.any():
                    left = left[:0]
                    break
                weights = weights[:, passing]
                among = among[passing]
                totals = taken.T @ weights
                ratios = (taken * term_tails).T @ weights / np.where(totals > 0, totals, np.inf)
                highest = ratios.max(axis=1)
                best = among[ratios.argmax(axis=1)]
                left = left[passed := highest > mu[left]]
                mu[left] = highest[passed] * (1 + STEP)
                worst[left] = best[passed]
        mu[left] = 1.0
        return np.minimum(mu + SUMS_ROUNDING, 1), worst

    def bound(self, goal: Goal, focus: Floats) -> Attempt:
        """The bound on a tail, or on a quantile: the first trial value with a small enough tail."""
        step = max(goal.tolerance, goal.noise)
        x = goal.attained + step * _TRIALS if goal.kind == QUANTILE else np.array([goal.at])
        tails, worst = self.tails(goal.sign, x)
        weighted = self.weighted
        estimate = Estimate(tails[0], tails[0])
        unit = float(tails[0])
        at = 0
        if goal.kind == QUANTILE:
            first = int(np.append(tails <= goal.at, True).argmax())
            estimate = Estimate(x[first], x[first]) if first < len(x) else NOTHING
            at = first // 2
            # The distance over which the tail falls by a factor of e.
            last = int(np.clip(first, at + 1, len(x) - 1))
            unit = (x[last] - x[at]) / max(np.log(tails[at] / tails[last]), STEP)
        prior = weighted.prior(int(worst[at]), focus)

        def gains() -> dict[int, float]:
            """By axis, about how far the bound would fall if its block were held at one prior."""
            axes = [-1 if k == self._place else 1 for k in range(weighted.central.ndim)]
            outer, at_prior = (
                self._tails(goal.sign, x[[at]], held_prior)[self._powers.rows].reshape(axes)
                for held_prior in (None, prior)
            )
            rows = {self.share.block: weighted.rows(int(worst[at]))}
            rows |= dict(weighted.with_one_prior(int(worst[at])))
            held = {
                b: weighted.mean_under(
                    held_rows, at_prior if b == self.share.block else outer, tails[at]
                )
                for b, held_rows in rows.items()
            }
            return by_axis(
                weighted.piece,
                {b: unit * (1 - held_tail / tails[at]) for b, held_tail in held.items()},
            )

        return Attempt(estimate, prior, gains)
