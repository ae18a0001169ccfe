"""Independent draws for a part of two numbers with a log-density, as a Weibull's rate and shape."""

import numpy as np
from scipy.special import expit, log_expit

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.plane import Plane
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.uniform import Uniform
from priorhull_engine.problem import Part, Problem


def can_tabulate(problem: Problem, part: Part) -> bool:
    """Tests alone leave the posterior too near its priors for a table to pay."""
    numbers = all(isinstance(problem.blocks[index], Scalar | Uniform) for index in part.blocks)
    is_pair = numbers and len(part.blocks) == 2 and not part.conjugate.any()
    return is_pair and len(part.density_weights) > 0


def _columns(block: Block, hyper: Floats, c: Floats) -> Floats:
    """As its draws hold them, [..., column]. The coordinate c is a logarithm, or has no unit."""
    if isinstance(block, Uniform):
        return np.stack([log_expit(c), log_expit(-c)], axis=-1)
    return (hyper[0] + block.sd * c if type(block) is Normal else c)[..., None]


def _value(block: Block, c: Floats) -> Floats:
    """A linear function of the number that it stands for."""
    if isinstance(block, Uniform):
        return expit(c)
    return np.exp(c) if block.in_logs or isinstance(block, Lognormal) else c


def tabulated(
    problem: Problem, part: Part, hyper: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Draws of the part's columns."""
    blocks = [(problem.blocks[b], hyper[problem.priors.block_spans[b]]) for b in part.blocks]
    in_logs = problem.in_logs[part.columns]

    def columns(*coordinates: Floats) -> list[Floats]:
        return [_columns(*prior, c) for prior, c in zip(blocks, coordinates, strict=True)]

    def log_density(u: Floats, v: Floats) -> Floats:
        by_block = columns(np.broadcast_to(u, v.shape).ravel(), v.ravel())
        pairs = zip(blocks, by_block, strict=True)
        log_prior = sum(block.log_density(prior, x) for (block, prior), x in pairs)
        x = np.hstack(by_block)
        log_likelihood = part.log_likelihood(np.where(in_logs, np.exp(x), x), x)
        return (log_prior + log_likelihood).reshape(v.shape)

    # A Weibull's log rate is about -K log(age): a ridge that is straight in K, its first number.
    plane = Plane(log_density, count, straight_in=lambda u: _value(blocks[0][0], u))
    return np.hstack(columns(*plane.draw(count, rng).T))
