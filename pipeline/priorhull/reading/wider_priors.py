"""One prior turned into a set whose mean runs from m / factor to m x factor."""

import math
from collections.abc import Sequence
from typing import Any

from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.uniform import Uniform


def around(value: float, factor: float, most: float = math.inf) -> list[float]:
    low, high = sorted((value / factor, value * factor))
    return [low, min(high, most)]


def wider(prior: Block, outcomes: Sequence[str], factor: float, alpha: bool) -> dict | None:
    """For a single prior, which keeps its strength, shape or spread. A rate has no `outcomes`.

    None for a family that has no such sets.
    """
    if isinstance(prior, Uniform):
        return _matched(prior, outcomes, factor)
    if isinstance(prior, Dirichlet):
        means = prior.t.low.tolist()
        ranges = [around(mean, factor, 1) for mean in means]
        if alpha:  # single failures take what the common causes leave
            ranges[0] = [0, 1]
        elif len(means) == 2:
            return {"s": prior.s.low, "t": ranges[0]}
        return {"s": prior.s.low, "t": dict(zip(outcomes, ranges, strict=True))}
    if isinstance(prior, Gamma):
        if prior.by_shape:
            return {"gamma": {"shape": prior.v.low, "rate": around(prior.u.low, factor)}}
        return {"u": prior.u.low, "v": around(prior.v.low, factor)}
    if isinstance(prior, Lognormal):
        mu, shift = prior.centre.low, math.log(factor)
        return {"lognormal": {"mu": [mu - shift, mu + shift], "sigma": prior.sd}}
    if isinstance(prior, Normal):
        return {"normal": {"mean": around(prior.centre.low, factor), "sd": prior.sd}}
    return None


def _matched(prior: Uniform, outcomes: Sequence[str], factor: float) -> dict[str, Any]:
    """There are no sets of uniform priors. A Beta or a Gamma with the same two moments stands in.

    With mean m and standard deviation d, the Gamma has shape (m / d)² and rate m / d², and the
    Beta has s = m (1 - m) / d² - 1.
    """
    mean, sd = (prior.low + prior.high) / 2, (prior.high - prior.low) / math.sqrt(12)
    if not outcomes:
        return {"gamma": {"shape": (mean / sd) ** 2, "rate": around(mean / sd / sd, factor)}}
    return {"s": mean / sd * (1 - mean) / sd - 1, "t": around(mean, factor, 1)}
