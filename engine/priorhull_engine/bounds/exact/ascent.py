"""The priors at which a ratio of two expectations is extreme, by block coordinate ascent.

With the other blocks held, each expectation is sum_m w_m E[monomial m] over one block's few
monomials. So a step can try hundreds of priors of that block at once, and take the best.

Where the data need a state whose t may be 0, the ratio has many limits at one corner of the set,
according to which t vanishes fastest. The ratio is linear-fractional in each small t, so the
extreme limits have some t at 0 and the others merely small. Both kinds are among the priors tried.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.bounds.exact.algebra import Ratio
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.lanes import vanishing_exp
from priorhull_engine.priors.axes import Axis, Box
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.space import spans
from priorhull_engine.sampling.mixture import Expectation
from priorhull_engine.tolerances import SMALLEST

# Shares of the way along a line. The small ones approach the limits at its ends.
_COARSE_STEPS = np.array([1e-12, 1e-4, 0.03, 0.25, 0.5])
_FINE_STEPS = np.array([1e-12, 1e-6, *(0.5 ** np.arange(1, 11, 0.5))])
# In a logarithm, this stands for an s or a t of 0: below any product of known chances.
_LOG_VANISHING = -1e5
_LOG_ZERO = -750.0  # a ratio this far from 1 is 0, or endless, in double precision
_SMALLEST_TRIED = 1e-50  # samplers must still be able to draw under the prior
_GAIN = 1e-9  # a step must raise the ratio by this share, which is above the rounding in it
_MOST_CANDIDATES, _MOST_CORNERS = 1024, 32  # of a block. Up to four states, that is nearly all
_STRENGTHS = 4  # candidates for an s, on a scale of logarithms
_MOST_SWEEPS = 12  # over all blocks. Three or four are usual
_DIGITS = 3  # ends whose log ratios agree to these are one local extreme
_LOG_CUT, _TRUSTED_SUM = -340.0, 1e-130  # see `_exp`. Cutting leaves a larger sum as it is
# Starts on each side: as many as keep a step to a few milliseconds, within these limits.
_FEWEST_STARTS, _MOST_STARTS, _TERMS_IN_A_STEP = 12, 32, 100_000
# Rounds of starts. In each, this share of the best prior's blocks is drawn afresh.
_REDRAWN = (1.0, 0.35, 1.0, 0.5, 0.35)
_AT_CORNERS, _HELD = 0.5, 0.4  # of the fresh blocks: put at corners, and held for the first sweep
_AGREED = 0.75  # the search ends after a round in which this share reach the best, and none more
_KEPT = 3  # local extremes on each side, which also start the search for the quantiles


class _Trial(NamedTuple):
    block: int
    priors: Floats  # of that block, [candidate, axis]
    moments: list[Floats]  # under them, for the numerator and for the denominator


def _along(axis: Axis, point: Floats, steps: Floats) -> Floats:
    """Points on each line from `point` to the boundary: its end, and `steps` from both ends."""
    moved = np.concatenate([[1.0], steps, 1 - steps])[:, None, None]
    stayed = np.concatenate([[0.0], 1 - steps, steps])[:, None, None]
    exits = axis.exits(point)
    points = np.where(exits == point, point, stayed * point + moved * exits).reshape(-1, len(point))
    too_small = (points > 0) & (points < np.minimum(_SMALLEST_TRIED, axis.widths * _SMALLEST_TRIED))
    return np.clip(points[~too_small.any(axis=1)], axis.low, axis.high)


def _on_faces(axis: Axis, corner: Floats) -> list[Floats]:
    """Just off a corner with three zeros or more: two of them are small, and the rest stay 0.

    Data may need two such states at once. The second is as small as the first, or far smaller.
    """
    if (corner == 0).sum() <= 2:
        return []
    exits = np.unique(axis.exits(corner), axis=0)
    moves = exits[(exits[:, corner == 0] > 0).any(axis=1)] - corner
    pairs = itertools.permutations(moves, 2)
    step = _COARSE_STEPS[0]
    return [
        np.clip(corner + step * (first + share * second), axis.low, axis.high)
        for first, second in itertools.islice(pairs, _MOST_CORNERS)
        for share in (1.0, step)
    ]


def _axis_candidates(axis: Axis, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Corners of an axis, and other points: on its edges and faces, and just inside each corner."""
    if not axis.widths.any():
        return axis.centre[None], axis.centre[None][:0]
    if not isinstance(axis, Box):
        low = axis.low or axis.high * _COARSE_STEPS[1]
        inner = np.geomspace(low, axis.high, _STRENGTHS)[:-1, None]
        if axis.low > 0:  # then the first is a corner
            inner = inner[1:]
        return axis.exits(axis.centre), inner
    unit = np.eye(len(axis.low))
    slopes = [*unit, *-unit, *rng.standard_normal((_MOST_CORNERS, len(unit)))]
    corners = np.unique([axis.extreme(slope) for slope in slopes], axis=0)
    corners = rng.permutation(corners)[:_MOST_CORNERS]
    inside = [(1 - step) * corners + step * axis.centre for step in _COARSE_STEPS[:2]]
    edges = [_along(axis, corner, _COARSE_STEPS) for corner in corners]
    faces = [point for corner in corners for point in _on_faces(axis, corner)]
    return corners, np.unique(np.vstack([*inside, *edges, *faces, axis.centre]), axis=0)


def _candidates(block: Dirichlet, rng: np.random.Generator) -> tuple[Floats, int]:
    """Priors of a block [candidate, axis], and how many of the first are corners of its set."""
    by_axis = [_axis_candidates(axis, rng) for axis in block.axes]

    def combined(choices: Sequence[Floats]) -> Floats:
        sizes = [len(points) for points in choices]
        if np.prod(sizes, dtype=float) <= _MOST_CANDIDATES:
            picks = np.array(list(itertools.product(*map(range, sizes)))).T
        else:
            picks = np.array([rng.integers(size, size=_MOST_CANDIDATES) for size in sizes])
        return np.hstack([points[pick] for points, pick in zip(choices, picks, strict=True)])

    corners = combined([axis_corners for axis_corners, _ in by_axis])
    return np.vstack([corners, combined([np.vstack(axis_points) for axis_points in by_axis])]), len(
        corners
    )


def _neighbours(block: Dirichlet, hyper: Floats) -> Floats:
    """`hyper` itself, then the priors of its block that differ from it along one line."""
    neighbours = [hyper[None]]
    for axis, at in zip(block.axes, spans(len(a.widths) for a in block.axes), strict=True):
        if axis.widths.any():
            points = _along(axis, hyper[at], _FINE_STEPS)
            neighbours.append(np.tile(hyper, (len(points), 1)))
            neighbours[-1][:, at] = points[:, : at.stop - at.start]
    return np.vstack(neighbours)


def _log_dot(left: Floats, right: Floats) -> Floats:
    """log(exp(left) @ exp(right).T), right even where the largest terms of the two never meet."""
    left_top = left.max(axis=1, keepdims=True)
    right_top = right.max(axis=1, keepdims=True)
    sums = _exp(left - left_top) @ _exp(right - right_top).T
    result = np.log(np.maximum(sums, SMALLEST)) + left_top + right_top.T
    rows, columns = np.nonzero(sums < _TRUSTED_SUM)
    terms = left[rows] + right[columns]
    top = terms.max(axis=1, keepdims=True)
    result[rows, columns] = top[:, 0] + np.log(_exp(terms - top).sum(axis=1))
    return result


def _exp(logs: Floats) -> Floats:
    """Of values up to 0, cut below so that no product of two turns subnormal, which is slow."""
    return np.exp(np.maximum(logs, _LOG_CUT))


class _Sum:
    """One expectation under several priors at once, as its terms' logarithms [prior, term]."""

    def __init__(self, expectation: Expectation) -> None:
        self._expectation = expectation

    def moments(self, block: int, hyper: Floats) -> Floats:
        """The log moments of a block's monomials, [prior, monomial]."""
        dirichlet = self._expectation.blocks[block]
        monomials = self._expectation.monomials[block]
        logs, orders = dirichlet.log_moments(hyper, monomials)
        return logs + _LOG_VANISHING * orders

    def start(self, priors: Floats) -> None:
        expectation = self._expectation
        self._held = [self.moments(k, priors[:, at]) for k, at in enumerate(expectation.spans)]
        self._terms = np.tile(expectation.polynomial.log_coefficients, (len(priors), 1))
        for held, monomial_of in zip(self._held, expectation.monomial_of, strict=True):
            _add_by_monomial(
                self._terms, np.arange(len(held)), np.array(held, order="C"), monomial_of
            )

    def weights(self, block: int) -> Floats:
        """log w_m, with the other blocks held, [prior, monomial]."""
        held = self._held[block]
        monomial_of = self._expectation.monomial_of[block]
        return _log_sums(self._terms, monomial_of, held.shape[1]) - held

    def move(self, block: int, rows: Ints, moments: Floats) -> None:
        change = np.ascontiguousarray(moments - self._held[block][rows])
        _add_by_monomial(self._terms, rows, change, self._expectation.monomial_of[block])
        self._held[block][rows] = moments


@compiled
def _add_by_monomial(terms: Floats, rows: Ints, added: Floats, monomial_of: Ints) -> None:
    for k, row in enumerate(rows):
        row_terms = terms[row]
        more = added[k]
        for term in range(len(row_terms)):
            row_terms[term] += more[np.uint64(monomial_of[term])]


@compiled
def _log_sums(terms: Floats, monomial_of: Ints, monomials: int) -> Floats:
    """The log of the sum of exp(term) over each monomial's terms, [prior, monomial]."""
    result = np.full((len(terms), monomials), -np.inf)
    shares = np.empty(len(monomial_of))
    places = monomial_of.astype(np.uint64)
    for row in range(len(terms)):
        row_terms = terms[row]
        tops = result[row]
        sums = np.zeros(monomials)
        for term, place in enumerate(places):
            tops[place] = max(tops[place], row_terms[term])
        for term, place in enumerate(places):
            shares[term] = row_terms[term] - tops[place]
        for term in range(len(shares)):
            shares[term] = vanishing_exp(shares[term])
        for term, place in enumerate(places):
            sums[place] += shares[term]
        for place in range(monomials):
            tops[place] += math.log(sums[place])
    return result


class _Ascent:
    """Climbs from several priors [climb, axis] at once, each up (sign 1) or down (-1)."""

    def __init__(self, ratio: Ratio) -> None:
        self._sums = [_Sum(expectation) for expectation in ratio]
        self.blocks = ratio[0].blocks
        self.spans = ratio[0].spans
        self.free = [k for k, block in enumerate(self.blocks) if block.free]

    def trial(self, block: int, priors: Floats) -> _Trial:
        return _Trial(block, priors, [term_sum.moments(block, priors) for term_sum in self._sums])

    def _step(self, trial: _Trial, priors: Floats, signs: Floats, values: Floats) -> Ints:
        """Move each prior to the best of a trial, if that beats its value. Returns those moved."""
        block, tried, moments = trial
        above, below = map(_log_dot, (term_sum.weights(block) for term_sum in self._sums), moments)
        signed = signs[:, None] * np.clip(above - below, _LOG_ZERO, -_LOG_ZERO)
        # Of equal candidates the first is taken, which is a corner or the prior itself.
        best = (signed >= signed.max(axis=1, keepdims=True) - _GAIN / 2).argmax(axis=1)
        reached = signed[np.arange(len(best)), best]
        rows = np.flatnonzero(reached > values + _GAIN)
        priors[rows, self.spans[block]] = tried[best[rows]]
        values[rows] = reached[rows]
        for term_sum, log_moments in zip(self._sums, moments, strict=True):
            term_sum.move(block, rows, log_moments[best[rows]])
        return rows

    def climb(self, trials: list[_Trial], priors: Floats, signs: Floats, held: Flags) -> Floats:
        """Changes the `priors` in place, and returns their signed log ratios.

        The blocks that are `held` [trial, climb] wait for a sweep, so that the others adapt to
        them. At a corner those others may have no effect at all, and would never move.
        """
        values = np.full(len(priors), -np.inf)
        active = np.arange(len(priors))
        for term_sum in self._sums:
            term_sum.start(priors)
        for trial, waits in zip(trials, held, strict=True):
            self._step(trial, priors, signs, np.where(waits, np.inf, -np.inf))
        for sweep in range(_MOST_SWEEPS):
            # Climbs that have met go on as one.
            climbs = np.column_stack([priors, signs])[active]
            _, first, same = np.unique(climbs, axis=0, return_index=True, return_inverse=True)
            rows = active[first]
            moved = np.zeros(len(first), dtype=bool)
            here = priors[rows]
            reached = values[rows]
            for term_sum in self._sums:
                term_sum.start(here)
            for trial in trials if sweep % 2 else reversed(trials):
                moved[self._step(trial, here, signs[rows], reached)] = True
            priors[active] = here[same.ravel()]
            values[active] = reached[same.ravel()]
            if not len(active := active[moved[same.ravel()]]):
                break
        return values

    def polish(self, hyper: Floats, sign: float) -> tuple[float, Floats]:
        """Climb by steps of every length from one prior. Returns the signed log ratio too."""
        priors = hyper[None].copy()
        values = np.array([-np.inf])
        unmoved = 0
        for term_sum in self._sums:
            term_sum.start(priors)
        for k in self.free * _MOST_SWEEPS:
            trial = self.trial(k, _neighbours(self.blocks[k], priors[0, self.spans[k]]))
            before = priors.copy()
            self._step(trial, priors, np.array([sign]), values)
            unmoved = unmoved + 1 if np.array_equal(before, priors) else 0
            if unmoved == len(self.free):
                break
        return float(values[0]), priors[0]


def extreme_priors(ratios: Sequence[Ratio], centre: Floats) -> list[Floats]:
    """For the lowest and the highest side, a few local extremes [prior, axis], the best first.

    The first ratio is climbed from many starts, and the last from the best of the ends.
    """
    rng = np.random.default_rng(0)
    rough = _Ascent(ratios[0])
    terms = max(len(expectation.polynomial) for expectation in ratios[0])
    count = int(np.clip(_TERMS_IN_A_STEP // terms, _FEWEST_STARTS, _MOST_STARTS))
    candidates = [_candidates(rough.blocks[k], rng) for k in rough.free]
    trials = [
        rough.trial(k, block_priors)
        for k, (block_priors, _) in zip(rough.free, candidates, strict=True)
    ]
    signs = np.repeat([-1.0, 1.0], count)
    values = np.full(2 * count, -np.inf)
    priors = np.tile(centre, (2 * count, 1))
    # A better peak often lies a few blocks from the best one: this is iterated local search.
    for share in _REDRAWN:
        best = values.reshape(2, count).argmax(axis=1) + np.array([0, count])
        starts = priors[best].repeat(count, axis=0)
        shape = (len(trials), len(starts))
        fresh, at_corner, held = (
            rng.random(shape) < chance for chance in (share, _AT_CORNERS, _HELD)
        )
        by_block = zip(rough.free, candidates, fresh, at_corner, strict=True)
        for k, (block_priors, corners), rows, few in by_block:
            picks = rng.integers(np.where(few, corners, len(block_priors)))
            starts[rows, rough.spans[k]] = block_priors[picks][rows]
        reached = rough.climb(trials, starts, signs, fresh & held)
        gains = (reached - values[best].repeat(count)).round(_DIGITS).reshape(2, count)
        better = reached > values
        priors[better] = starts[better]
        values[better] = reached[better]
        if gains.max() <= 0 and (gains == 0).mean(axis=1).min() >= _AGREED:
            break
    fine = _Ascent(ratios[-1]) if len(ratios) > 1 else rough
    extremes = []
    for sign in (-1.0, 1.0):
        rows = np.flatnonzero(signs == sign)
        distinct = rows[np.unique(-values[rows].round(_DIGITS), return_index=True)[1][:_KEPT]]
        distinct[0] = rows[values[rows].argmax()]
        ends = sorted((fine.polish(priors[row], sign) for row in distinct), key=lambda end: -end[0])
        extremes.append(np.array([hyper for _, hyper in ends]))
    return extremes
