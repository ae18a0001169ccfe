"""Bounds on the means of a block's features, over a whole range of strengths."""

from collections.abc import Callable

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.ladders import Line
from priorhull_engine.tolerances import VANISHING_STRENGTH

_CLOSE = 1e-6  # a stretch is cut further while its bound passes all rungs by this share
_PARTS, _MOST_ROUNDS, _MOST_STRETCHES = 8, 12, 512  # of each cut, and the most work
_LENGTH = 0.12  # of a step, over which a share's bound then gives away about 0.3%
_WEAK = 1e-4  # the share of itself by which a mean may move below the first rung


def _gamma_stretches(line: Line, means: Callable[[Floats], Floats], shares: Floats) -> Floats:
    """From the ends [end, stretch] to the means [shape's end, mean's end, stretch, feature]."""
    shape, rate = line.at(shares.ravel()).T.reshape(2, *shares.shape)
    rates = rate[None] * (shape[:, None] / shape[None])
    both = np.stack(np.broadcast_arrays(shape[:, None], rates), axis=-1)
    return means(both.reshape(-1, 2)).reshape(*rates.shape, -1)


@np.errstate(invalid="ignore")
def _gamma_range(line: Line, means: Callable[[Floats], Floats]) -> Floats:
    """Means [row, feature] whose range holds those along a line. See `gamma_ranges`.

    A stretch is cut further while its four corners pass the means seen on the line itself.
    """
    if not line.strong[0]:
        return means(np.array([line.weak, line.strong]))
    # Below the first rung the rate is all but fixed, so each mean is monotone in the shape.
    first = VANISHING_STRENGTH * (line.weak[1] / line.strong[1] or 1.0)
    rungs = np.geomspace(first, 1, _PARTS**2)
    shares = np.array([rungs[:-1], rungs[1:]])
    seen = means(line.weak[None])
    bounds = []
    for turn in range(_MOST_ROUNDS):
        corners = _gamma_stretches(line, means, shares)
        seen = np.vstack([seen, corners[0, 0], corners[1, 1]])
        seen = np.array([seen.min(axis=0), seen.max(axis=0)])
        passes = (corners < seen[0] * (1 - _CLOSE)) | (corners > seen[1] * (1 + _CLOSE))
        wide = passes.any(axis=(0, 1, 3))
        if turn == _MOST_ROUNDS - 1 or wide.sum() > _MOST_STRETCHES:
            wide[:] = False
        bounds.append(corners[:, :, ~wide].reshape(-1, seen.shape[1]))
        if not wide.any():
            break
        cuts = np.geomspace(shares[0, wide], shares[1, wide], _PARTS + 1)
        shares = np.array([cuts[:-1].ravel(), cuts[1:].ravel()])
    return np.vstack([seen, *bounds])


def gamma_ranges(lines: Floats, means: Callable[[Floats], Floats]) -> Floats:
    """[side, feature], from `lines` [line, end, (shape, rate)] and the features' `means` at such.

    A Gamma's shape and its mean are both monotone in u. At one shape, it grows stochastically with
    its mean. At one mean, it shrinks in the convex order as its shape grows. A feature is monotone,
    and convex or concave. So over a stretch of u, the feature's mean is extreme at one of the four
    pairs of a shape and a mean from the stretch's ends.
    """
    extremes = np.vstack([_gamma_range(Line(weak, strong, True), means) for weak, strong in lines])
    return np.array([extremes.min(axis=0), extremes.max(axis=0)])


def _below_parabola(start: Floats, end: Floats, rise: Floats) -> Floats:
    """The greatest of  start + w (end - start) + 4 rise w (1 - w),  for w from 0 to 1."""
    spare = np.fmax(4 * rise - np.abs(end - start), 0)
    return np.maximum(start, end) + np.where(spare > 0, spare**2 / (16 * rise), 0.0)


@np.errstate(all="ignore")
def _share_range(block: Block, weak: Floats, strong: Floats) -> Floats:
    """Means [row, feature] whose range holds those from the prior `weak` to `strong`.

    They are the bounds of `share_ranges`, on each step of a ladder and below its first rung.
    """
    priors = np.array([weak, strong])
    line = Line(*block.limit(priors, block.posterior(priors)[0]))
    span = strong[0] - weak[0]
    first = min(_WEAK / block.width * (1 + line.weak.sum()) / span, 0.5)
    shares, slacks = line.ladder(first, _LENGTH)
    middles = (shares[:-1] + shares[1:]) / 2
    every = np.concatenate([[0.0], shares, middles])
    logs = np.log(block.feature_means(weak + every[:, None] * (strong - weak)))
    rungs, middle = logs[1 : 1 + len(shares)], logs[1 + len(shares) :]
    start = rungs[:-1]
    end = rungs[1:]
    slack = slacks[:, None]
    high = _below_parabola(start, end, slack)
    sag = np.fmax(slack + (start + end) / 2 - middle, 0)
    low = np.minimum(start, end) - 2 * sag
    weakest = 2 * (block.width - 1) * first * span / (1 + line.weak.sum())
    return np.exp(np.vstack([low, high, logs[:2] - weakest, logs[:2] + weakest]))


def share_ranges(block: Block) -> Floats:
    """[side, feature], for ratios of linear functions of a Dirichlet, as in `alpha_factors.py`.

    By (1) of `ladders.py`, log E[g] is at most length^2 / 8 above its chord. It is also a convex
    function less the log normaliser. So with d that allowance plus its own sag at the middle of a
    step, it is at most 2 d below its chord.

    Below the first rung, a share is a state's mean, which is monotone in s, times the mean of a
    number from 1 / K to 1. A further strength ds moves that by (K - 1) ds / (1 + A) of itself at
    most, where A is the sum of the K shapes.
    """
    assert block.extreme_priors is not None
    ends = np.unique(block.extreme_priors[:, [0, -1]], axis=0)
    extremes = np.vstack([_share_range(block, weak, strong) for weak, strong in ends])
    return np.array([extremes.min(axis=0), extremes.max(axis=0)])
