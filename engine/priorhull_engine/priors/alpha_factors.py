"""The share of a member's failures that one given set of j members has in common."""

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import RATIO
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import Feature

# In log x. With this step the rule is right to rounding, and exp(-40) is below it.
_STEP, _REACH = 0.25, 40.0
_LOG_HUGE = 700  # the largest argument of exp that is safe


def mean_share(shapes: Floats, j: int) -> Floats:
    """E[j alpha_j / sum(l alpha_l)] for Dirichlet alpha factors.

    It is the integral over x > 0 of j a_j (1 + j x)^-1 prod (1 + l x)^-a_l. In log x the integrand
    is analytic in a strip, so the trapezoid rule converges geometrically. Far out it is a pure
    power, whose terms are summed as a geometric series.
    """
    sizes = np.arange(1, shapes.shape[-1] + 1)
    total = shapes.sum(axis=-1)
    logs = np.arange(-_REACH - np.log1p(total.max()), _REACH, _STEP)
    terms = np.log1p(sizes[:, None] * np.exp(logs))
    integrand = np.exp(logs - terms[j - 1] - shapes @ terms)
    beyond = integrand[..., -1] / np.expm1(np.minimum(total * _STEP, _LOG_HUGE))
    return j * shapes[..., j - 1] * _STEP * (integrand.sum(axis=-1) + beyond)


def shares(tape: Tape, alpha: list[int]) -> list[Feature]:
    """j alpha_j / sum(l alpha_l) for each j."""
    sizes = [tape.constant(j) for j in range(1, len(alpha) + 1)]
    total = tape.dot(sizes, alpha)

    def share(j: int) -> Feature:
        node = tape.apply(RATIO, tape.mix(sizes[j - 1], alpha[j - 1]), total)
        return Feature(
            node, lambda block, at: mean_share(block.limit(at, block.posterior(at)[0]), j)
        )

    return [share(j) for j in range(1, len(alpha) + 1)]
