"""Which few priors of a grid can lend their draws to all the others.

Weights can look even and still miss where a posterior lies. So a point is served only by an anchor
whose own posterior is near its own, by a chi-square divergence that has a closed form.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.priors.block import ExponentialFamily
from priorhull_engine.priors.space import Grid
from priorhull_engine.problem import Problem

MOST_ANCHORS = 24  # the pooled draws are shared among them, and fewer each would be too few
# E[w^2] is the number of draws for each unit of ESS. Anchors aim at the first, and serve up to the
# second.
_NEAR = np.log(6.0)
SERVED = np.log(30.0)
_SAMPLE, _CANDIDATES = 768, 192  # grid points that stand for all, and those tried as anchors
_STRAGGLERS = 1 / 50  # of the sample: left to the next pass, which knows the looser limit
_PIECE = 1 << 15  # grid points at a time, which bounds the memory


@np.errstate(all="ignore")  # only a guide: what overflows is passed over
def divergence(problem: Problem, points: Floats, anchors: Floats) -> Floats:
    """log E[w^2] for the weights w that carry each anchor (columns) to each point (rows).

    With A the log normaliser, that is A(2 point - anchor) - 2 A(point) + A(anchor).
    """
    total = np.zeros((len(points), len(anchors)))
    for block, at, _ in problem.laid_out():
        if block.free:
            assert isinstance(block, ExponentialFamily)
            # A block takes few distinct values along a piece of a grid.
            key = points[:, at] @ np.sqrt(np.arange(2.0, 2 + at.stop - at.start) + np.pi)
            _, first, back = np.unique(key, return_index=True, return_inverse=True)
            here = block.natural(points[first, at])[:, None]
            there = block.natural(anchors[:, at])
            doubled = block.log_normaliser(2 * here - there)
            total += (doubled - 2 * block.log_normaliser(here) + block.log_normaliser(there))[back]
    return total


def spread(indices: Ints, count: int) -> Ints:
    """At most `count` of the indices, in no pattern that a grid could share."""
    return np.random.default_rng(0).permutation(indices)[:count]


def pieces(indices: Ints) -> Iterator[Ints]:
    return (indices[first : first + _PIECE] for first in range(0, len(indices), _PIECE))


class Anchors(NamedTuple):
    priors: Floats  # [anchor, axis]
    unserved: int  # the number of grid points that none of them serves


def choose_anchors(problem: Problem, grid: Grid) -> Anchors:
    """Anchors that greedily cover the grid."""
    anchors = np.empty((0, len(problem.priors.centre)))
    left = np.arange(grid.size)
    if not problem.reweightable:
        return Anchors(anchors, grid.size)
    while len(left) and len(anchors) < MOST_ANCHORS:
        sample = grid.points(spread(left, _SAMPLE))
        near = divergence(problem, sample, sample[:_CANDIDATES]) <= _NEAR
        chosen = list[int]()
        while near.any() and len(anchors) + len(chosen) < MOST_ANCHORS:
            if chosen and len(near) < len(sample) * _STRAGGLERS:
                break
            chosen.append(int(near.sum(axis=0).argmax()))
            near = near[~near[:, chosen[-1]]]
        new = sample[chosen or [0]]
        anchors = np.vstack([anchors, new])
        gaps = [
            divergence(problem, grid.points(indices), new).min(axis=1) for indices in pieces(left)
        ]
        left = left[np.concatenate(gaps) > SERVED]
    return Anchors(anchors, len(left))
