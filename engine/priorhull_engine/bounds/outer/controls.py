"""Control points for the weights that a Dirichlet block gives the terms of a mixture.

Under the shapes a = s t + n, the term with the powers m has a weight in proportion to

    w_m = prod_j a_j (a_j + 1) ... (a_j + m_j - 1).

Over a piece, each factor is a weighted mean of its values at the vertices. So w_m is
sum_c B_c w_cm, where the Bernstein polynomials B_c are not negative and are the same for all m
(Farouki, 2012). The *controls* w_cm are not negative either. Whatever holds for every control
therefore holds for every prior of the piece, and in the limits at its edges.

Where those controls would be too many, there are fewer, each with a low and a high weight.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, polygamma

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.polynomials import row_keys
from priorhull_engine.priors.axes import Box
from priorhull_engine.priors.dirichlet import Dirichlet, log_rising
from priorhull_engine.tolerances import ROUNDING, SMALLEST

_MOST_WORK = 1e7  # multiplications for one block's controls: about 30 ms
_CALL_WORK = 5e3  # what a NumPy call costs, in multiplications
# The steps along s and along t in which controls are merged, from the finest.
_GRAINS = ((3, 24), (2, 12), *((1, k) for k in (12, 8, 6, 4)), *((0, k) for k in (8, 4, 2, 1, 0)))
_MOST_STATES = 4  # with more, a box has too many vertices
_LARGE_SHAPE = 1e5  # above it, trigamma(a) is 1 / (a - 1/2) to ten digits
_LOG_RANGE = 500.0  # weights that differ by more could underflow to a false 0


@dataclass(frozen=True, eq=False)
class Controls:
    """Weights [control, monomial], relative to those of the piece's central prior."""

    low: Floats
    high: Floats
    places: Floats  # the shares of the vertices of s, then of t, in each control
    priors: Floats  # the prior that each control stands nearest to
    strengths: int  # the number of the vertices of s

    def __len__(self) -> int:
        return len(self.high)

    def scaled(self, shares: Floats) -> "Controls":
        """So that each gives the weight 1 to terms with these `shares`. The scale is free."""
        totals = self.high @ shares
        scale = np.where(totals > 0, totals, np.maximum(self.high.max(axis=1), SMALLEST))[:, None]
        high = self.high / scale
        low = high if self.low is self.high else self.low / scale
        return replace(self, low=low, high=high)

    def merged(self, most: int) -> "Controls":
        """Neighbours become one, until there are at most so many. Vertices stay apart if they can.

        Those that differ only in s go first, since the weights are smoothest that way.
        """
        of_s = np.arange(self.places.shape[1]) < self.strengths
        for grains in _GRAINS:
            steps = np.ceil(self.places * np.where(of_s, *grains) - ROUNDING).astype(int)
            if len(groups := np.unique(keys := row_keys(steps))) <= most:
                break
        rows = [np.flatnonzero(keys == key) for key in groups]
        low, high = (
            np.array([weights[members].min(axis=0) for members in rows])
            for weights in (self.low, -self.high)
        )
        places, priors = (
            np.array([points[members].mean(axis=0) for members in rows])
            for points in (self.places, self.priors)
        )
        return replace(self, low=low, high=-high, places=places, priors=priors)


class Recipe(NamedTuple):
    """One way to make a block's controls."""

    size: int  # the number of controls
    exact: bool
    strengths: Floats
    means: Floats  # the vertices of t
    work: float


def log_weights(shapes: Floats, powers: Ints) -> Floats:
    """log w_m [..., monomial], for positive shapes.

    It sums the factors' logarithms. A difference of log Gammas would cancel for a strong prior.
    """
    flat = shapes.ravel()
    table = log_rising(flat, flat, np.arange(powers.max() + 1)).reshape(*shapes.shape, -1)
    return reduce(
        np.add,
        (table[..., j, :].take(state_powers, axis=-1) for j, state_powers in enumerate(powers.T)),
    )


def _log_fractional_weights(shapes: Floats, powers: Floats) -> Floats:
    """sum_j log Gamma(a_j + m_j) / Gamma(a_j), for one m that need not be whole."""
    some = powers > ROUNDING
    return np.asarray(
        (gammaln(powers[some]) - betaln(shapes[..., some], powers[some])).sum(axis=-1)
    )


def _trigamma_falls(shapes: Floats, usual: Floats, powers: Ints) -> Floats:
    """trigamma(a + usual) - trigamma(a + m), as [monomial, state]."""
    table = polygamma(1, shapes[:, None] + np.arange(powers.max() + 1))
    falls = polygamma(1, shapes + usual) - table[np.arange(len(shapes)), powers]
    large = np.maximum(shapes, _LARGE_SHAPE) - 0.5
    return np.where(
        shapes > _LARGE_SHAPE, (powers - usual) / (large + usual) / (large + powers), falls
    )


def _vertices(box: Box) -> list[Floats]:
    """Vertices whose hull holds the t: the box's own, then those of a simplex around it."""
    free = np.flatnonzero(box.widths)
    if not len(free):
        return [box.low[None]]
    if len(box.low) == 2:
        return [np.array([box.extreme(slope) for slope in np.eye(2)])]
    simplex = box.low + box.room * np.eye(len(box.low))[free]
    if len(box.low) > _MOST_STATES or (simplex <= box.high + 2 * ROUNDING).all():
        return [simplex]
    orders = itertools.permutations(range(len(box.low)))
    return [np.unique([box.extreme(np.array(order)) for order in orders], axis=0), simplex]


@lru_cache(512)
def _multisets(vertices: int, degree: int) -> tuple[Ints, Ints]:
    """The powers [control, vertex] of this degree, and the row of each with one power fewer.

    That row is -1 where the power is 0.
    """
    if not degree:
        return np.zeros((1, vertices), dtype=int), np.full((1, vertices), -1)
    lower = _multisets(vertices, degree - 1)[0]
    raised = (lower[:, None] + np.eye(vertices, dtype=int)).reshape(-1, vertices)
    powers, back = np.unique(raised, axis=0, return_inverse=True)
    parents = np.full(powers.shape, -1)
    parents[back.reshape(-1, vertices), np.arange(vertices)] = np.arange(len(lower))[:, None]
    return powers, parents


def _work(degree: int, vertices: tuple[int, ...], monomials: int) -> float:
    """The multiplications in `_bernstein`."""
    ends, corners = vertices
    counts = (math.comb(d + ends - 1, d) * math.comb(d + corners - 1, d) for d in range(degree + 1))
    return float(monomials * ends * corners * sum(counts))


@compiled
def _convolved(product: Floats, factor: Floats, strengths: int, parents: Ints) -> Floats:
    """[power of s, power of t, monomial], with one more factor. `parents` are `_multisets`'."""
    ends, corners, count = factor.shape
    longer = np.zeros((strengths, len(parents), count))
    for end, corner in np.ndindex(ends, corners):
        for row, place in np.ndindex(len(product), len(parents)):
            if parents[place, corner] >= 0:
                # Powers are sorted, so the first end of s raises a row's number by 1.
                out = longer[row + ends - 1 - end, place]
                parent_row = product[row, parents[place, corner]]
                for k in range(count):
                    out[k] += parent_row[k] * factor[end, corner, k]
    return longer


def _bernstein(factors: Floats) -> tuple[Floats, Floats]:
    """The coefficients [control, monomial] of a product, and the controls' places.

    `factors` are [factor, end of s, vertex of t, monomial]. Each is convolved in turn.
    """
    degree, ends, corners, count = factors.shape
    product = np.ones((1, 1, count))
    for done, factor in enumerate(factors):
        of_s, _ = _multisets(ends, done + 1)
        of_t, parents = _multisets(corners, done + 1)
        product = _convolved(product, np.ascontiguousarray(factor), len(of_s), parents)
    places = np.hstack([of_s.repeat(len(of_t), axis=0), np.tile(of_t, (len(of_s), 1))]) / degree
    return product.reshape(-1, count), places


def _exact_factors(shapes: Floats, central: Floats, powers: Ints) -> Floats | None:
    """Every factor a_j + i of every monomial. None if their product is too long or underflows."""
    degree = int(powers[0].sum())
    ends = powers.cumsum(axis=1)
    states = (np.arange(degree)[:, None, None] >= ends).sum(axis=2)
    before = np.arange(degree)[:, None] - (ends - powers)[np.arange(len(powers)), states]
    factors = np.moveaxis((shapes[..., states] + before) / (central[states] + before), 2, 0)
    logs = np.abs(np.log(np.where(factors > 0, factors, 1))).max(axis=(1, 2))
    return factors if (logs + np.log(shapes[..., 0].size)).sum(axis=0).max() < _LOG_RANGE else None


def _sparse(shapes: Floats) -> Flags:
    """The states whose first factor is small, and more than doubles over the piece."""
    least = shapes.min(axis=(0, 1))
    return (least < 1) & (shapes.max(axis=(0, 1)) > 2 * least)


def _smooth_factors(
    shapes: Floats, central: Floats, powers: Ints, typical: Floats
) -> tuple[Floats, Floats] | None:
    """Few factors, and the logs [side, monomial] of the ratio of w_m to their product.

    The first factor of a sparse state is kept as it is. The logarithm of all the rest, less that
    for the `typical` powers, is nearly linear: it departs from its chord by at most an eighth of
    its second derivative times the squared range. The exponential of a chord between values x_v
    lies below the chord of their exponentials, and by Hoeffding's (1963) lemma not by more than
    the factor exp((max x - min x)^2 / 8).
    """
    least = shapes.min(axis=(0, 1))
    widths = np.ptp(shapes, axis=(0, 1))
    sparse = _sparse(shapes)
    raised_powers = np.maximum(powers, sparse)
    usual = np.maximum(typical, sparse)
    base = np.where(sparse, 1, 0)  # no power is below this, so no argument of log Gamma is 0

    def log_rest(shapes: Floats) -> Floats:
        typical_weight = _log_fractional_weights(shapes + base, usual - base)
        return log_weights(shapes + base, raised_powers - base) - typical_weight[..., None]

    logs = log_rest(shapes) - log_rest(central)
    if np.abs(logs).max() > _LOG_RANGE / 2:
        return None
    bends = _trigamma_falls(least + base, usual - base, raised_powers - base)
    below = np.minimum(bends, 0) @ widths**2 - np.ptp(logs, axis=(0, 1)) ** 2
    ratios = np.array([below, np.maximum(bends, 0) @ widths**2]) / 8
    firsts = (shapes[..., [j]] / central[j] for j in np.flatnonzero(sparse))
    seen = (powers[:, sparse] > 0).T
    return np.array([np.exp(logs), *map(np.where, seen, firsts, itertools.repeat(1))]), ratios


@lru_cache(256)
def recipes(block: Dirichlet, degree: int, monomials: int) -> list[Recipe]:
    """The ways that take little enough work, from the tightest, each with fewer controls."""
    strengths = np.unique([block.s.low, block.s.high])
    hulls = _vertices(block.t)
    if len(strengths) * len(hulls[0]) == 1 or monomials == 1:
        return [Recipe(1, True, block.s.centre, block.t.centre[None], 0.0)]
    kept: list[Recipe] = []
    for exact, means in itertools.product((True, False), hulls):
        shapes = strengths[:, None, None] * means + block.counts
        factors = degree if exact else 1 + int(_sparse(shapes).sum())
        count = math.prod(math.comb(factors + n - 1, factors) for n in shapes.shape[:2])
        work = _work(factors, shapes.shape[:2], monomials)
        if work <= _MOST_WORK and not (kept and count >= kept[-1].size):
            work += _CALL_WORK * factors * shapes[..., 0].size
            kept.append(Recipe(count, exact, strengths, means, work))
    return kept


def _controls(block: Dirichlet, recipe: Recipe, powers: Ints, typical: Floats) -> Controls | None:
    """`typical` are the mean powers under the central prior. None if weights would underflow."""
    shapes = recipe.strengths[:, None, None] * recipe.means + block.counts
    central = central_shapes(block)
    ratios = None
    if recipe.size == 1:
        factors: Floats | None = np.ones((1, 1, 1, len(powers)))
    elif recipe.exact:
        factors = _exact_factors(shapes, central, powers)
    else:
        factors = None
    if factors is None:
        if not (smooth := _smooth_factors(shapes, central, powers, typical)):
            return None
        factors, ratios = smooth
    weights, places = _bernstein(factors)
    of_s, of_t = np.split(places, [len(recipe.strengths)], axis=1)
    priors = np.column_stack([of_s @ recipe.strengths, of_t @ recipe.means])
    alive = weights.any(axis=1)
    low = high = weights[alive]
    if ratios is not None:
        low, high = np.exp(ratios)[:, None] * high
    return Controls(low, high, places[alive], priors[alive], len(recipe.strengths))


def tightest_controls(
    block: Dirichlet, ways: Sequence[Recipe], most: int, powers: Ints, shares: Floats
) -> tuple[Controls | None, float]:
    """At `most` so many, and the work done. `shares` are the monomials' central posterior weights.

    Where no exact recipe has few enough, its controls are merged, and compared with smooth ones.
    """
    fitting = [recipe for recipe in ways if recipe.size <= most][:1]
    exact = [] if fitting and fitting[0].exact else [recipe for recipe in ways if recipe.exact][-1:]
    candidates = []
    work = 0.0
    for recipe in [*fitting, *exact] or ways[-1:]:
        work += 3 * recipe.work + 15 * recipe.size * len(powers)
        if controls := _controls(block, recipe, powers, shares @ powers):
            controls = controls.scaled(shares)
            candidates.append(controls if len(controls) <= most else controls.merged(most))

    def looseness(controls: Controls) -> float:
        return float(
            np.mean(1 - controls.low @ shares / np.maximum(controls.high @ shares, SMALLEST))
        )

    return min(candidates, key=looseness, default=None), work


def central_shapes(block: Dirichlet) -> Floats:
    return block.exact_shapes(np.append(block.s.centre, block.t.centre))
