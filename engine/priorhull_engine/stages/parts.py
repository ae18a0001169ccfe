"""The blocks that can be parts of a tree, with the corners of their sets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.program import Program
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.uniform import Uniform
from priorhull_engine.stages.counted_lognormal import CountedLognormal
from priorhull_engine.stages.families import BetaFamily, GammaFamily, NormalFamily, TreePart


def _function(program: Program) -> Callable[[Floats], Floats]:
    """A Beta's block has a column for each of its two states."""
    return lambda values: program(np.column_stack([values, 1 - values][: program.width]))[:, 0]


def as_part(
    block: Block, axes: slice, chance: Program | None, exposure: tuple[float, float] = (0.0, 0.0)
) -> TreePart | None:
    """With the block's own data. `chance` rises with its first column, or is None if it is that.

    A lognormal rate may have further data: failures, and their `exposure`.
    """
    function = _function(chance) if chance else None
    if type(block) in (Dirichlet, Uniform):
        assert isinstance(block, Dirichlet)
        if block.width != 2 or block.partial:
            return None
        means = [block.t.extreme(slope) for slope in np.eye(2)[::-1]]
        priors = np.array([[[s, *t] for t in means] for s in (block.s.low, block.s.high)])
        return TreePart(axes, BetaFamily(), block.exact_shapes(priors), priors, function)
    if isinstance(block, Gamma) and function:
        rates = block.v.low, block.v.high
        priors = np.array([[[u, v] for v in rates] for u in (block.u.low, block.u.high)], float)
        u, v = priors[..., 0], priors[..., 1]
        shapes = (v if block.by_shape else u * v) + block.counts[0], u + block.exposure
        return TreePart(axes, GammaFamily(), np.stack(shapes, axis=-1), priors, function)
    if isinstance(block, Normal) and function:
        family = NormalFamily(block.centre.low, block.sd)
        priors = np.array([[[block.centre.low], [block.centre.high]]] * 2, float)
        scores = (priors - family.centre) / family.sd
        if exposure[1]:
            family = CountedLognormal(family.centre, family.sd, *exposure, float(scores.max()))
        return TreePart(
            axes, family, np.concatenate([scores, 0 * scores], axis=-1), priors, function
        )
    return None


def negated(part: TreePart) -> TreePart | None:
    """The part that fails when this one works."""
    return None if part.chance else replace(part, corners=part.corners[..., ::-1])
