"""Few vectors in place of many: each of the many lies below a mixture of the few.

The few are chosen among the many, and are then raised by what their mixtures leave out. Each has a
*slack*: how much it can be raised before that would show in the bound. The choice and the slacks
decide how tight a bound is, never whether it holds.
"""

from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.jit import compiled

_EXCHANGES = 40  # of weight between two vectors. A mixture of four or five is then found to 1%
_SETTLED = 1e-8  # an exchange that takes less than this share off the squared distance is the last
# Of mixtures that are about as near, that of the nearest vectors is best: it spares the others.
_LOCALITY = 0.02
_STRETCHES = 32  # entries of a point. The vectors are smooth, and differ in few ways


class Cover(NamedTuple):
    weights: Floats  # [one of the many, one of the few]
    vectors: Floats  # the few, raised. The first is the one that was to be kept low


def stretches(weights: Floats) -> Floats:
    """The starts of runs of entries with about equal weights. Their sums make a point."""
    total = weights.cumsum()
    return np.unique(
        np.append(0, np.searchsorted(total, np.arange(_STRETCHES) * total[-1] / _STRETCHES))
    )


@compiled
def _improve(weights: Floats, gram: Floats, products: Floats, squares: Floats) -> None:
    """Least squares on the simplex. Each step moves weight from the worst in use to the best.

    `squares` are about the squared distances that are left.
    """
    size = len(gram)
    slopes = np.empty(size)
    for row in range(len(weights)):
        for j in range(size):
            slopes[j] = -products[row, j]
            for k in range(size):
                slopes[j] += gram[j, k] * weights[row, k]
        for _ in range(_EXCHANGES):
            best = 0
            worst = 0
            gain = 0.0
            moved = 0.0
            for j in range(size):
                if slopes[j] < slopes[best]:
                    best = j
            for j in range(size):
                distance = gram[best, best] + gram[j, j] - 2 * gram[best, j]
                if weights[row, j] > 0 and distance > 0:
                    step = min((slopes[j] - slopes[best]) / distance, weights[row, j])
                    less = step * (2 * (slopes[j] - slopes[best]) - step * distance)
                    if less > gain:
                        worst = j
                        gain = less
                        moved = step
            weights[row, best] += moved
            weights[row, worst] -= moved
            for j in range(size):
                slopes[j] += moved * (gram[j, best] - gram[j, worst])
            if gain <= _SETTLED * squares[row]:
                break


def _mixtures(
    points: Floats, slacks: Floats, first: int, most: int, tolerance: float
) -> tuple[list[int], Floats]:
    """Adds the point that the mixtures miss by the greatest share of their slack."""
    points = points - points[first]
    chosen = [first]
    weights = np.ones((len(points), 1))
    while True:
        missed = points - weights @ points[chosen]
        shares = missed.clip(0).sum(axis=1) / (weights @ slacks[chosen])
        shares[chosen] = 0.0
        if len(chosen) >= most or not shares.max() > tolerance:
            break
        chosen.append(int(shares.argmax()))
        weights = np.column_stack([weights, np.zeros(len(points))])
        products = points @ points[chosen].T
        squares = (missed**2).sum(axis=1)
        _improve(weights, products[chosen], products, squares)
        weights[chosen] = np.eye(len(chosen))
    gram = points[chosen] @ points[chosen].T
    squares = (missed**2).sum(axis=1)
    products = points @ points[chosen].T
    _improve(weights, gram, products + _LOCALITY * (products - np.diag(gram) / 2), squares)
    _improve(weights, gram, np.where(weights > 0, products, -np.inf), squares)
    _improve(weights, gram, products, squares)
    weights[chosen] = np.eye(len(chosen))
    return chosen, weights / weights.sum(axis=1, keepdims=True)


def cover(
    vectors: Floats, points: Floats, slacks: Floats, first: int, most: int, tolerance: float
) -> Cover:
    """`points` are short forms of the `vectors`, whose sums are in the unit of the `slacks`.

    It starts with the `first`, and stops at `most`, or once no mixture misses by more than the
    share `tolerance` of its slack. What a mixture with the weights w leaves out is shared in
    proportion to slack sqrt(w), so that the mixture rises by just that much.
    """
    if len(vectors) == 1:
        return Cover(np.ones((1, 1)), vectors)
    chosen, weights = _mixtures(points, slacks, first, most, tolerance)
    few = vectors[chosen]
    order = np.argsort(-slacks[chosen], kind="stable")
    left_out = vectors - weights @ few
    shares = np.sqrt(weights) * slacks[chosen]
    # One after another, so that each sees what the earlier ones have already covered.
    for place, k in enumerate(order):
        rows = np.flatnonzero(weights[:, k])
        later = order[place:]
        share = shares[rows, k] / (shares[rows] * weights[rows])[:, later].sum(axis=1)
        rise = (left_out[rows] * share[:, None]).max(axis=0, initial=0)
        few[k] += rise
        left_out[rows] -= weights[rows, k, None] * rise
    return Cover(weights, few)
