"""Ladders of strengths, with a bound on what can happen between two rungs.

Along a range of s or of u, a posterior moves on a line in its natural parameters. The density at
the share w of one step is in proportion to exp(w T) times that at its start. So for any g >= 0,

    d^2 / dw^2  log E[g]  =  Var_g(T) - Var(T),                                              (1)

where Var_g is taken under the density times g. Let a be the shapes, and A their sum or a Gamma's
rate. A step adds da and dA to them. With f the density of the log odds, or of the log rate,

    T = (dA / A) log f + sum_j e_j log p_j + a constant,   where e = da - a dA / A.

That f is log-concave. In k dimensions, Var(log f) is then at most k (Fradelizi, Madiman and Wang,
2016). So the standard deviation of T is at most the step's *length*

    sqrt(k) dA / A + sqrt(sum_j e_j^2 trigamma(a_j)),

which is greatest at its weak end. In one dimension that holds within either tail too: a tail of f
is log-concave, and has a smaller variance. For a tail, both terms of (1) thus lie between 0 and
the squared length. So the logarithm of its probability is within length^2 / 8 of its chord.
"""

from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.axes import Interval

_RUNG_RATIO, _FEWEST_RUNGS = 1.6, 3  # of strengths that are only tried
_WEAKEST_TRIED = 0.01  # of the strength at which a prior starts to count
_MOST_STEPS = 200  # a longer line gets longer steps, and so a wider bound
_PLANNED = np.linspace(1, 0, 96)  # powers of the first share, at which the steps are planned


def tried_strengths(strength: Interval | None, natural: float = 1.0) -> Floats:
    """Candidates for an extreme. They bound nothing. A prior is weak below `natural`."""
    if strength is None or strength.low == strength.high:
        return np.array([strength.low if strength else 0.0])
    weakest = strength.low or _WEAKEST_TRIED * min(natural, strength.high)
    steps = int(np.ceil(np.log(strength.high / weakest) / np.log(_RUNG_RATIO)))
    rungs = np.geomspace(weakest, strength.high, max(steps + 1, _FEWEST_RUNGS))
    return rungs if strength.low else np.append(0.0, rungs)


class Line(NamedTuple):
    """Posteriors from `weak` to `strong`: the shapes of a Dirichlet, or a shape and a rate."""

    weak: Floats
    strong: Floats
    is_gamma: bool = False

    def at(self, shares: Floats) -> Floats:
        """[rung, parameter]"""
        return self.weak + shares[:, None] * (self.strong - self.weak)

    def _speeds(self, shares: Floats) -> Floats:
        """The length of a step from each of these shares, over the share that it spans."""
        shapes = self.at(shares)
        rises = self.strong - self.weak
        if self.is_gamma:
            growth = rises[1] / shapes[:, 1]
            shapes = shapes[:, :1]
            rises = rises[:1]
        else:
            growth = rises.sum() / shapes.sum(axis=1)
        # trigamma(a) is below (1 + a) / a^2. A shape that stays at 0 adds nothing.
        relative = rises / np.where(shapes > 0, shapes, 1.0) - growth[:, None] * (shapes > 0)
        dimensions = max(shapes.shape[1] - 1, 1)
        return np.sqrt(dimensions) * growth + np.sqrt((relative**2 * (1 + shapes)).sum(axis=1))

    def ladder(self, first: float, length: float) -> tuple[Floats, Floats]:
        """Shares from `first` > 0 to 1, about `length` apart, and length^2 / 8 for each step."""
        planned = first**_PLANNED
        per_log = self._speeds(planned) * planned
        covered = np.append(0, np.cumsum(per_log[1:] + per_log[:-1]) / 2)
        covered *= np.log(planned[1] / planned[0])
        steps = int(np.clip(np.ceil(covered[-1] / length), 1, _MOST_STEPS))
        shares = first ** np.interp(np.linspace(0, covered[-1], steps + 1), covered, _PLANNED)
        shares[[0, -1]] = first, 1.0
        return shares, (self._speeds(shares[:-1]) * np.diff(shares)) ** 2 / 8
