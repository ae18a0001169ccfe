"""The corners of a set of priors, as one choice among a few priors for each block.

A mean that is linear in each block's mean is extreme at a corner. So is a ratio of two such.
"""

import math
from contextlib import suppress

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, TooLargeError
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.space import PriorSet

_MOST_FOR_A_BLOCK = 64  # corners. A block with more offers only those that favour one state
_MOST_GRID_POINTS, _MOST_LEVELS = 130, 5  # where each point needs a run


def _candidates(block: Block) -> tuple[Floats, bool]:
    """Priors [choice, axis], and whether they include every corner."""
    space = PriorSet([block])
    found, whole = [space.centre[None]], space.finest_levels(_MOST_FOR_A_BLOCK, 2) > 1
    with suppress(TooLargeError):
        found += [space.grid(2).points(np.arange(space.grid(2).size))] if whole else []
    if (ladders := block.extreme_priors) is not None:
        found.append(ladders.reshape(-1, len(space.centre)))
    return np.vstack(found[1:] or found), whole


class Corners:
    """Of the blocks that some `inputs` of `Questions.by_features` belong to. They come by block."""

    def __init__(self, questions: Questions, inputs: Ints) -> None:
        problem, owners = questions.problem, questions.feature_owner[inputs]
        self._space = problem.priors
        self.blocks, self._starts, self._owner = np.unique(owners, True, True)
        found = [_candidates(problem.blocks[index]) for index in self.blocks]
        self._priors = [priors for priors, _ in found]
        widest = max(map(len, self._priors), default=1)
        every = np.arange(widest)[:, None] % np.array([*map(len, self._priors)], dtype=int)
        means = np.nan_to_num(questions.own_means(self.priors(every))[:, inputs])
        self.complete, kept = all(whole for _, whole in found), []
        for place, index in enumerate(self.blocks):
            own, block = means[:, self._owner == place], problem.blocks[index]
            if isinstance(block, Dirichlet) and block.width > 2:
                kept.append(np.unique(own, axis=0, return_index=True)[1])
                continue
            kept.append(np.unique([own.argmin(axis=0), own.argmax(axis=0)]))
            kept[-1] = kept[-1][np.unique(own[kept[-1]], axis=0, return_index=True)[1]]
            # Only a Beta's mean, and a rate's, are sure to be extreme at the ends of a strength.
            curved = (inputs[self._owner == place] >= len(problem.inputs)).any()
            unordered = isinstance(block, Scalar) and block.dominant(0) is None and curved
            self.complete &= not unordered and own.shape[1] <= 2 and len(kept[-1]) <= 2
        self.counts = np.array([*map(len, kept)], dtype=int)
        self._priors = [e[rows % len(e)] for e, rows in zip(self._priors, kept, strict=True)]
        rows = np.array([np.resize(each, self.counts.max()) for each in kept], dtype=int).T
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


def inputs_by_block(questions: Questions, nodes: list[int], used: Ints) -> Ints:
    """The places among the inputs `nodes` of those that are `used`, sorted by their blocks."""
    places = np.flatnonzero(np.isin(nodes, used))
    return places[np.argsort(questions.feature_owner[places], kind="stable")]
