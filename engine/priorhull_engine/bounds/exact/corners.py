"""The corners of a set of priors, as one choice among a few priors for each block.

A mean that is linear in each block's mean is extreme at a corner. So is a ratio of two such.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, TooLargeError
from priorhull_engine.bounds.envelope import SIGNS
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.space import PriorSet

_MOST_FOR_A_BLOCK = 64  # corners. A block with more offers only those that favour one state
_MOST_GRID_POINTS, _MOST_LEVELS = 130, 5  # where each point needs a run
_MOST_STEPS = 40  # of an ascent, which usually takes three
_RANDOM_STARTS = 7  # beside the centre. Success branches can make several peaks
# From means [row, input] and the numbers of their rows: values, and the directions of their slopes.
Objective = Callable[[Floats, Ints], tuple[Floats, Floats]]


def _candidates(block: Block) -> tuple[Floats, bool]:
    """Priors [choice, axis], and whether they include every corner."""
    space = PriorSet([block])
    groups = [space.centre[None]]
    whole = space.finest_levels(_MOST_FOR_A_BLOCK, 2) > 1
    with suppress(TooLargeError):
        if whole:
            grid = space.grid(2)
            groups.append(grid.points(np.arange(grid.size)))
    if (ladders := block.extreme_priors) is not None:
        groups.append(ladders.reshape(-1, len(space.centre)))
    return np.vstack(groups[1:] or groups), whole


class Corners:
    """Of the blocks that some `inputs` of `Questions.by_features` belong to. They come by block."""

    def __init__(self, questions: Questions, inputs: Ints) -> None:
        """Keeps each block's priors that give distinct extreme means of its inputs.

        It is `complete` if the means of every prior lie within the hull of those kept.
        """
        problem = questions.problem
        owners = questions.feature_owner[inputs]
        self._space = problem.priors
        self.blocks, self._starts, self._owner = np.unique(owners, True, True)
        candidates = [_candidates(problem.blocks[index]) for index in self.blocks]
        self._priors = [priors for priors, _ in candidates]
        widest = max(map(len, self._priors), default=1)
        every = np.arange(widest)[:, None] % np.array([*map(len, self._priors)], dtype=int)
        means = np.nan_to_num(questions.own_means(self.priors(every))[:, inputs])
        self.complete = all(whole for _, whole in candidates)
        kept = []
        for place, index in enumerate(self.blocks):
            block_means = means[:, self._owner == place]
            block = problem.blocks[index]
            curved = (inputs[self._owner == place] >= len(problem.inputs)).any()
            if isinstance(block, Dirichlet) and block.width > 2:
                self.complete &= not (curved and block.free)  # its features' means fill no polytope
                kept.append(np.unique(block_means, axis=0, return_index=True)[1])
                continue
            kept.append(np.unique([block_means.argmin(axis=0), block_means.argmax(axis=0)]))
            kept[-1] = kept[-1][np.unique(block_means[kept[-1]], axis=0, return_index=True)[1]]
            # Only a Beta's mean, and a rate's, are sure to be extreme at the ends of a strength.
            unordered = block.dominant(0) is None and curved
            self.complete &= not unordered and block_means.shape[1] <= 2 and len(kept[-1]) <= 2
        self.counts = np.array([*map(len, kept)], dtype=int)
        self._priors = [
            block_priors[rows % len(block_priors)]
            for block_priors, rows in zip(self._priors, kept, strict=True)
        ]
        rows = np.array([np.resize(choices, self.counts.max()) for choices in kept], dtype=int).T
        self._means = means[rows[:, self._owner], np.arange(len(inputs))] if kept else means

    @property
    def size(self) -> int:
        return math.prod(self.counts.tolist())

    def numbered(self, numbers: Ints) -> Ints:
        """The choices [corner, block] of these corners."""
        return numbers[:, None] // (self.counts.cumprod() // self.counts) % self.counts

    def means(self, choices: Ints) -> Floats:
        """Of the inputs under the own posteriors, [corner, input]."""
        return self._means[choices[:, self._owner], np.arange(len(self._owner))]

    def priors(self, choices: Ints) -> Floats:
        """With all other blocks at their centres."""
        hyper = np.tile(self._space.centre, (len(choices), 1))
        for index, priors, chosen in zip(self.blocks, self._priors, choices.T, strict=True):
            hyper[:, self._space.block_spans[index]] = priors[chosen]
        return hyper

    def gains(self, slopes: Floats, means: Floats) -> Floats:
        """[row, block, choice]: of a linear function, if one block's inputs leave these `means`."""
        changes = slopes[:, None] * (self._means - means[:, None])
        if not len(self.blocks):
            return changes.swapaxes(1, 2)
        return np.add.reduceat(changes, self._starts, axis=2).swapaxes(1, 2)


def small_grid(questions: Questions, blocks: Flags) -> Floats | None:
    """Priors that cover these blocks evenly, if few enough do for each to have a run."""
    problem = questions.problem
    space = PriorSet([problem.blocks[index] for index in np.flatnonzero(blocks)])
    if (levels := space.finest_levels(_MOST_GRID_POINTS, _MOST_LEVELS)) == 1:
        return None
    grid = space.grid(levels)
    hyper = np.tile(problem.priors.centre, (grid.size, 1))
    hyper[:, blocks[problem.priors.owner]] = grid.points(np.arange(grid.size))
    return hyper


def inputs_of(questions: Questions, wanted: Flags) -> Ints:
    """The places of the `wanted` among the inputs of `by_features`, sorted by their blocks."""
    places = np.flatnonzero(wanted)
    return places[np.argsort(questions.feature_owner[places], kind="stable")]


def ascended(corners: Corners, objective: Objective, start: Floats) -> tuple[Ints, Floats]:
    """From means [row, input], corners that no change of one block would improve, and their values.

    All blocks move to their best choices at once. Where that overshoots, the better half of them
    move, and so on down to one, which cannot overshoot.
    """
    means = start.copy()
    rows = np.arange(len(start))
    blocks = len(corners.blocks)
    choices = np.zeros((len(rows), blocks), dtype=int)
    moving = np.full(len(rows), blocks)
    values, slopes = objective(means, rows)
    for step in range(_MOST_STEPS if blocks else 0):
        gains = np.nan_to_num(corners.gains(slopes[rows], means[rows]))
        best = gains.max(axis=2)
        moves = ((-best).argsort(axis=1).argsort(axis=1) < moving[rows, None]) & (best > 0)
        moves |= not step  # the start may be no corner
        rows, gains, moves = (array[moves.any(axis=1)] for array in (rows, gains, moves))
        if not len(rows):
            break
        tried = np.where(moves, gains.argmax(axis=2), choices[rows])
        tried_values, directions = objective(corners.means(tried), rows)
        better = (tried_values > values[rows]) | (not step)
        moving[rows] = np.where(better, blocks, moves.sum(axis=1) // 2)
        kept = rows[better]
        choices[kept] = tried[better]
        means[kept] = corners.means(tried[better])
        values[kept] = np.fmax(tried_values[better], -np.inf)
        slopes[kept] = directions[better]
    return choices, values


def extreme_corners(questions: Questions, question: int) -> list[Floats]:
    """The best corner found [1, axis] on each side, for a question with an `exact_mean`."""
    inputs = inputs_of(questions, questions.used[question, questions.feature_owner])
    corners = Corners(questions, inputs)
    centre = questions.own_means(questions.problem.priors.centre[None])
    choices = np.random.default_rng(0).integers(
        corners.counts, size=(_RANDOM_STARTS, len(corners.counts))
    )
    starts = np.vstack([centre[:, inputs], corners.means(choices)])
    extremes = []
    for sign in SIGNS:

        def signed(means: Floats, rows: Ints, sign: float = sign) -> tuple[Floats, Floats]:
            whole = np.tile(centre, (len(rows), 1))
            whole[:, inputs] = means
            program = questions.by_features
            return sign * program(whole)[:, question], sign * program.gradient(question, whole)[
                :, inputs
            ]

        ends, values = ascended(corners, signed, starts)
        extremes.append(corners.priors(ends[[values.argmax()]]))
    return extremes
