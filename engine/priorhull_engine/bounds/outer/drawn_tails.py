"""Bounds on tails in a mixture: terms are drawn, and the quantity is enclosed within each.

The draws come in passes. A combination of controls that one pass shows to be low enough needs no
more, so the next pass can give its draws to the few that are left.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.exact.ranges import Ranges, normal_scores
from priorhull_engine.bounds.outer.components import DOUBT, Components, Proposal
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.mixtures import Weighted
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.protocol import Attempt
from priorhull_engine.bounds.outer.splitting import by_axis
from priorhull_engine.bounds.outer.tails import ERRORS, NOTHING, Estimate
from priorhull_engine.bounds.outer.work import BLOCK_WORK, Work
from priorhull_engine.bounds.questions import QUANTILE
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.problem import Problem

# For each pass, in units of the ESS asked for: the effective draws that every combination should
# have, and the least and the most draws made. Under 400 could not show that a tail is below 5%.
PASSES = ((0.06, 0.4, 3.2), (0.3, 1.6, 10.0), (2.0, 6.4, 26.0))
FIRST_PASS = ((0.0, 1.0, 1.0),)  # of a first enclosure
_AIM = 1.5  # times what a piece surely passes the attained value by. Less noise would not close it
_PROBED_HITS = 300  # enough to rank the axes
_MOST_ROWS = 60  # the monomials of a block that are counted as having their own tables


class _Drawn(NamedTuple):
    components: Components
    enclosures: dict[int, Enclosure]
    values: Floats  # the range of f [side, draw]


class DrawnTails:
    """For one question."""

    def __init__(self, problem: Problem, node: int, seed: Sequence[int], work: Work) -> None:
        self._problem = problem
        self._seed = seed
        self._work = work
        self._ranges = Ranges(problem, [node])
        self._scores: Callable[[int, int], Floats] = lru_cache(32)(self._fresh_scores)

    def _fresh_scores(self, index: int, count: int) -> Floats:
        return normal_scores((*self._seed, count), index, self._problem.blocks[index], count)

    def _enclosed(
        self, piece: Piece, components: Components, index: int, among: Ints | slice
    ) -> Enclosure | None:
        """A block's inputs in the draws `among`, with the counts that each draw's term adds."""
        block = piece.block(index)
        mixture = components.weighted.mixture
        scores = self._scores(index, len(components.weights))[:, among]
        if index in mixture.blocks:
            place = mixture.blocks.index(index)
            seen = np.bincount(rows := components.rows[place][among]) > 0
            more = mixture.monomials[place][np.flatnonzero(seen)]
            enclosure = block.enclose(scores, more, (seen.cumsum() - 1)[rows])
        else:
            enclosure = block.enclose(scores)
        return enclosure and enclosure._replace(
            vertices=self._ranges.inputs(index, enclosure.vertices)
        )

    def _draw(self, proposal: Proposal, count: int) -> _Drawn | None:
        """Draws terms, and the range of f in each. None if some block cannot be enclosed."""
        components = Components(proposal, count, (*self._seed, count))
        piece = proposal.weighted.piece
        mixture = proposal.weighted.mixture
        by_block = {
            b: self._enclosed(piece, components, b, slice(None)) for b in self._ranges.blocks
        }
        enclosures = {index: enclosure for index, enclosure in by_block.items() if enclosure}
        if len(enclosures) < len(by_block):
            return None
        values = self._ranges(enclosures, count)[:, 0]
        rows = (min(len(monomials), _MOST_ROWS) for monomials in mixture.monomials)
        self._work.enclosing(
            piece, self._ranges, count, dict(zip(mixture.blocks, rows, strict=True))
        )
        return _Drawn(
            components, enclosures, np.where(np.isnan(values), [[-np.inf], [np.inf]], values)
        )

    def bound(
        self, goal: Goal, weighted: Weighted, focus: Floats, passes: Floats, known: float
    ) -> Attempt:
        """`passes` are in draws. They stop once they, or the `known` safe bound, meet their aim."""
        among = weighted.alive
        floor = -np.inf
        best = np.inf
        value = -np.inf
        surest = None
        for size, fewest, most in passes:
            proposal = Proposal(weighted, among, focus)
            # Few different counts occur, so that their normal scores can be kept.
            doublings = np.ceil(np.log2(max(size / proposal.shares[among].min() / fewest, 1)))
            if not (drawn := self._draw(proposal, int(np.fmin(fewest * 2**doublings, most)))):
                return Attempt(NOTHING, focus)
            components = drawn.components
            y = goal.sign * drawn.values[int(goal.sign > 0)]
            value = value if surest is not None and not among[surest] else -np.inf
            if goal.kind == QUANTILE:
                estimate, surest, sure = components.quantile(y, goal.at, goal.attained)
            else:
                estimate, _, surest = components.tail(y, goal.at)
                spread = estimate.value * (1 - estimate.value) / components.sizes[surest]
                sure = estimate.value - DOUBT * np.sqrt(spread)
            value = max(value, estimate.value)
            best = min(best, max(floor, estimate.safe))
            focus = weighted.prior(surest, focus)
            aim = goal.attained + max(goal.tolerance, _AIM * (sure - goal.attained))
            safe_aim = aim + ERRORS * goal.noise * (1 - 1e-9)
            if min(best, known) <= safe_aim and value <= aim:
                break
            if goal.kind == QUANTILE:
                left = components.tails(y, safe_aim)[1] > goal.at
            else:
                left = components.tails(y, goal.at)[1] > safe_aim
            left[surest] |= value > aim
            if not left.any():
                best = min(best, max(floor, safe_aim))
                break
            floor = max(floor, safe_aim)
            among = left
        assert drawn
        assert surest is not None
        gains = partial(self._gains, goal, drawn, surest, focus)
        return Attempt(Estimate(min(value, best), best), focus, gains)

    def _gains(self, goal: Goal, drawn: _Drawn, worst: int, prior: Floats) -> dict[int, float]:
        """From how the hits' weight and their excess over x fall, if one axis is held."""
        components = drawn.components
        side = int(goal.sign > 0)
        weighted = components.weighted
        piece = components.weighted.piece
        y = goal.sign * drawn.values[side]
        x = goal.attained if goal.kind == QUANTILE else goal.at
        passes = y > x
        rows = weighted.rows(worst)

        def tail(rows: list[Floats]) -> float:
            low, high = components.under(rows)
            self._work.done += 10 * len(y) * len(rows)
            return float(np.nan_to_num(high @ passes / (high @ passes + low @ ~passes)))

        ladder = (components.under(rows)[1] * passes).cumsum()
        chance = tail(rows)
        if not chance > 0:
            return {}
        hits = np.searchsorted(ladder, (np.arange(_PROBED_HITS) + 0.5) / _PROBED_HITS * ladder[-1])
        excess = float(np.mean(y[hits] - x))  # over which a tail falls by a factor of about e
        unit = excess if goal.kind == QUANTILE else chance
        others = weighted.with_one_prior(worst)
        gains = by_axis(
            piece, {b: unit * (1 - tail(held_rows) / chance) for b, held_rows in others}
        )
        few = {
            b: enclosure._replace(vertices=enclosure.vertices[..., hits])
            for b, enclosure in drawn.enclosures.items()
        }
        for place in piece.cuts(np.isin(np.arange(len(self._problem.blocks)), list(few))):
            index = int(self._problem.priors.owner[place])
            held = self._enclosed(piece.shrunk(place, prior), components, index, hits)
            assert held
            lower = goal.sign * self._ranges(few | {index: held}, len(hits))[side, 0]
            fall = float(np.mean(np.minimum(y[hits] - lower, 2 * (y[hits] - x))))
            gains[place] = gains.get(place, 0) + max(fall, 0) * unit / excess
            self._work.done += 5 * BLOCK_WORK
        return gains

    def band(self, weighted: Weighted, x: Floats, draws: int) -> Floats:
        """Safe bounds on P(f > x[0]) and on P(-f > x[1]), where both rows of x rise."""
        proposal = Proposal(weighted, weighted.alive, self._problem.priors.centre)
        if not (drawn := self._draw(proposal, draws)):
            return np.ones(x.shape)
        highest = drawn.values[1], -drawn.values[0]
        return np.array(list(map(drawn.components.safe_tails, highest, x)))
