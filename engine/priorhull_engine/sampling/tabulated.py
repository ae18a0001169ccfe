"""Independent draws for a part of two numbers with a log-density, as a Weibull's rate and shape."""

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.plane import Plane
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.problem import Part, Problem


def can_tabulate(problem: Problem, part: Part) -> bool:
    """Tests alone leave the posterior too near its priors for a table to pay."""
    scalars = all(isinstance(problem.blocks[index], Scalar) for index in part.blocks)
    return scalars and len(part.blocks) == 2 and len(part.density_weights) > 0


def tabulated(problem: Problem, part: Part, hyper: Floats, draws: int) -> Plane:
    blocks = [(problem.blocks[b], hyper[problem.priors.block_spans[b]]) for b in part.blocks]
    in_logs = problem.in_logs[part.columns]

    def log_density(u: Floats, v: Floats) -> Floats:
        x = np.stack(np.broadcast_arrays(u, v), axis=-1).reshape(-1, 2)
        total = sum(block.log_density(own, x[:, [k]]) for k, (block, own) in enumerate(blocks))
        return (total + part.log_likelihood(np.where(in_logs, np.exp(x), x), x)).reshape(v.shape)

    return Plane(log_density, draws)
