"""Outer bounds on importance measures, where no data are shared among the target's unknowns.

Each measure is a ratio N / D of two chances. No prior passes the value r if N - r D <= 0 under all.
Two versions f and g of the target, such as with an event held failed and working, go into one
diagram, whose four leaves say which of them hold. N - r D has a value at each leaf. Going up, each
node takes the end of its event's range that makes it greatest:

    value(node) = max over p of  p value(high) + (1 - p) value(low).

A prior gives all nodes of an event the same p, so it can do no better. Dinkelbach's (1967)
iteration finds the least r. Where events share a type, p depends on the path: see `histories.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.outer.dinkelbach import Trial, least_bound
from priorhull_engine.compile.diagram.nodes import FALSE, HIGH, LOW, TRUE, VARIABLE
from priorhull_engine.compile.diagram.pool import Diagram, FullError, Pool, single
from priorhull_engine.compile.jit import compiled
from priorhull_engine.importance.extremes import TIE
from priorhull_engine.importance.histories import Histories
from priorhull_engine.importance.measures import BIRNBAUM, CRITICALITY, MEASURES, RAW, RRW
from priorhull_engine.tolerances import AGREEMENT

# At the leaves (neither, f alone, g alone, both): the chances of f, of g, and of anything.
_F, _G, _ONE = np.array([[0.0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]])
_ROOMS = (8, 64)  # times the target's nodes, for the diagram of a pair
_SETTLED = 1e-12  # of N: a smaller N - r D is rounding
_PASSED = 1e-6  # an attained value this share beyond its outer bound is no rounding
_Hold = tuple[Sequence[int], int] | None  # variables, and the side of their nodes that is taken


@compiled
def _greatest(rows: Ints, ranges: Floats, after: Ints, leaves: Floats, ratio: float) -> Floats:
    """N, D and N - ratio D [node, history, 3] where the last is greatest.

    That has a sum of its own, since N and D may round away what tells two choices apart.
    The last two variables mark the `leaves` [leaf, 2]. `ranges` and `after` are of `Histories`.
    """
    of_f, histories = after.shape
    sums = np.empty((len(rows), histories, 3))
    for n in range(len(rows)):
        x, low, high = rows[n, VARIABLE], rows[n, LOW], rows[n, HIGH]
        if n <= TRUE or x >= of_f:
            leaf = 0 if n <= TRUE else 2 if x > of_f else 1 if low == FALSE else 3
            sums[n, :, 0] = leaves[leaf, 0]
            sums[n, :, 1] = leaves[leaf, 1]
            sums[n, :, 2] = leaves[leaf, 0] - ratio * leaves[leaf, 1]
            continue
        for h in range(histories):
            failed = after[x, h]
            end = int(sums[high, failed, 2] > sums[low, h, 2])
            for k in range(3):
                sums[n, h, k] = (
                    ranges[x, h, end, 0] * sums[high, failed, k]
                    + ranges[x, h, end, 1] * sums[low, h, k]
                )
    return sums


@dataclass(frozen=True, eq=False)
class ImportanceEnclosure:
    """The target is a sum over the roots of a diagram, each times a weight such as a rate."""

    diagram: Diagram
    histories: Histories
    weights: Floats  # [root, end]

    def _pair(self, first: _Hold, second: _Hold) -> Diagram | None:
        """(f and y) or (g and z), with two new variables y and z below all others."""
        count = len(self.histories.after)
        for room in _ROOMS:
            pool = Pool(
                room * len(self.diagram) + room, np.append(self.diagram.order, [count, count + 1])
            )
            try:
                sides = []
                for hold, marker in ((first, count), (second, count + 1)):
                    rows = self.diagram.rows.copy()
                    mark = int(pool.put(single(marker))[-1])
                    if hold:
                        variables, child = hold
                        is_held = np.isin(rows[:, VARIABLE], variables)
                        rows[is_held, LOW] = rows[is_held, HIGH] = rows[is_held, child]
                    roots = pool.put(rows)[self.diagram.roots].tolist()
                    sides.append([pool.both(root, mark) for root in roots])
                return pool.taken(list(map(pool.either, *sides)))
            except FullError:
                continue
        return None

    def _sums(self, pair: Diagram, above: Floats, below: Floats, ratio: float) -> Floats:
        leaves = np.column_stack([above, below])
        root_sums = _greatest(pair.rows, *self.histories, leaves, ratio)[pair.roots, 0]
        gains = root_sums[:, 2] > 0
        return np.where(gains, self.weights[:, 1], self.weights[:, 0]) @ root_sums[:, :2]

    def _highest(self, pair: Diagram | None, above: Floats, below: Floats, start: float) -> float:
        """A value that N / D never passes, from the attained one. NaN if that is out of reach."""
        if not (pair and np.isfinite(start)):
            return np.inf

        def trial_at(ratio: float) -> Trial[Floats]:
            # Just beyond the ratio, or the rounding of large chances would hide a gain among small.
            top, bottom = sums = self._sums(pair, above, below, ratio + _SETTLED * abs(ratio))
            holds = bool(top - ratio * bottom <= _SETTLED * abs(top))
            return Trial(holds, top / bottom if bottom > 0 else np.inf, sums)

        bound, _ = least_bound(trial_at, start)
        if bound != start:
            return bound
        inside = start - _PASSED * abs(start) - AGREEMENT
        top, bottom = self._sums(pair, above, below, inside)
        return np.nan if top < inside * bottom else bound

    def _highest_rise(self, pair: Diagram | None, sign: float, attained: float) -> float:
        """The same for P1 - P0, times the sign."""
        if not pair:
            return np.inf
        highest = self._sums(pair, sign * (_F - _G), _ONE, 0.0)[0]
        rounding = AGREEMENT * self._sums(pair, _F + _G, _ONE, 0.0)[0]
        passed = attained - highest > _PASSED * abs(highest) + rounding
        return np.nan if passed else float(np.fmax(highest, attained))

    def bounds(self, variables: Sequence[int], attained: Floats) -> Floats | None:
        """Around the `attained` values [side, measure] of one event, or of a group of them.

        A bound is infinite if none is known. The answer is None if an attained value passes its
        outer bound, since one of the two is then wrong.
        """
        failed = (variables, HIGH)
        working = (variables, LOW)
        signed_bounds = np.empty((2, len(MEASURES)))
        rise = self._pair(failed, working)
        loss = self._pair(None, working)
        ways = {
            CRITICALITY: (loss, _F - _G, _F),
            RRW: (loss, _F, _G),
            RAW: (self._pair(failed, None), _F, _G),
        }
        for side, sign in enumerate(SIGNS):
            signed = sign * attained[side]
            signed_bounds[side, BIRNBAUM] = self._highest_rise(rise, sign, signed[BIRNBAUM])
            for measure, (pair, above, below) in ways.items():
                signed_bounds[side, measure] = self._highest(
                    pair, sign * above, below, signed[measure]
                )
        return None if np.isnan(signed_bounds).any() else SIGNS[:, None] * signed_bounds + 0.0

    def can_pass(self, other: int, variable: int) -> bool:
        """Might `other` be the more critical under some prior? That is, might its P0 be less?"""
        if not (pair := self._pair(([variable], LOW), ([other], LOW))):
            return True
        more, less = self._sums(pair, _F * (1 - _G), _G * (1 - _F), 1.0)
        return bool(more > less * (1 + TIE))
