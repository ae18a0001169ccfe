"""What a mean or a quantile would become if one Dirichlet took a corner of its set.

Given the unseen counts of a draw, the block is a Dirichlet again. So the draws can be reweighted by
the chance of those counts, which differs far less among priors than the density of the draw does.
With B the multivariate Beta function, the counts k have a weight in proportion to

    B(corner's shapes + k) / B(present shapes + k).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.polynomials import row_keys
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.tolerances import AGREEMENT

_FEWEST_ESS = 100  # with fewer, the error of a gain is itself too noisy to judge it by


@dataclass(frozen=True, eq=False)
class Exchanges:
    corners: Floats
    weights: Floats  # by corner and draw
    shifts: Floats  # of the block's means, by corner, draw and state

    @classmethod
    def of(cls, block: Dirichlet, hyper: Floats, shapes: Floats) -> "Exchanges":
        """`shapes` are those of the block's Dirichlet at each draw, under its prior `hyper`."""
        states = len(block.nodes)
        means = [block.t.extreme(slope) for slope in (*np.eye(states), *-np.eye(states))]
        ends = (block.s.low, block.s.high)
        corners = np.unique([[s, *t, *hyper[1 + states :]] for s in ends for t in means], axis=0)
        present = block.posterior(hyper)[0]
        other = block.posterior(corners)[0]
        unseen = np.rint(shapes - present).astype(int)
        _, first, back = np.unique(row_keys(unseen), return_index=True, return_inverse=True)
        unseen = unseen[first]
        before, after = present + unseen, other[:, None] + unseen
        logs = (_log_beta(after) - _log_beta(before))[:, back]
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        shifts = after / after.sum(axis=2, keepdims=True) - before / before.sum(axis=1)[:, None]
        sound = (weights**2).sum(axis=1) < 1 / _FEWEST_ESS
        return cls(corners[sound], weights[sound], shifts[sound][:, back])

    def best(self, response: Floats, slopes: Floats) -> Floats | None:
        """The corner that raises the mean of `response` most, if any does by more than its error.

        `slopes` are those of the response in the block's chances, at each draw.
        """
        after = response + (self.shifts * slopes).sum(axis=2)
        means = (self.weights * after).sum(axis=1)
        terms = self.weights * (after - means[:, None]) - (response - response.mean()) / len(slopes)
        gains = means - response.mean() - np.sqrt((terms**2).sum(axis=1))
        return self.corners[gains.argmax()] if (gains > AGREEMENT * response.std()).any() else None


def _log_beta(shapes: Floats) -> Floats:
    return gammaln(shapes).sum(axis=-1) - gammaln(shapes.sum(axis=-1))
