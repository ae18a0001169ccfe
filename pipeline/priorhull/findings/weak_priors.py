"""Priors that put nearly all their mass at 0, which is seldom what their author meant.

A Beta or a Gamma with a shape a far below 1 has its median near 2^(-1/a) times its scale. Its mean
then comes from rare large values, and a small limit is "met" although the mean lies far above it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from priorhull.findings.bounds import MOST_NAMED
from priorhull.model.analysis import Analysis
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma

# With a smaller shape, the mean lies near or above the 90% quantile.
_SMALL_SHAPE = 0.05
_CONSTRAINED_SHAPE = 0.5  # that of the constrained non-informative prior


@dataclass(frozen=True)
class _Weak:
    name: str
    shape: float  # the largest in the set
    key: str  # the setting that would help
    better: float


def _weakness(block: Block, name: str) -> _Weak | None:
    """None unless one state's shape stays small under every prior of the set, and its own data."""
    if isinstance(block, Dirichlet):
        key, strength, low, high = "s", block.s.high, block.t.low, block.t.high
    elif isinstance(block, Gamma) and not block.by_shape:
        key, strength = "u", block.u.high
        low, high = np.array([block.v.low]), np.array([block.v.high])
    elif isinstance(block, Gamma) and 0 < block.v.high + block.counts[0] < _SMALL_SHAPE:
        return _Weak(name, block.v.high, "shape", _CONSTRAINED_SHAPE)
    else:
        return None
    weak = (high > 0) & (np.round(strength * high + block.counts, 12) < _SMALL_SHAPE)
    if not weak.any():
        return None
    typical = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high)[weak].min()
    return _Weak(name, float(strength * high[weak].min()), key, _CONSTRAINED_SHAPE / float(typical))


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}".replace("e+", "e")


def weak_prior_warning(analysis: Analysis, quantities: Iterable[str]) -> str | None:
    """About the priors that these quantities depend on."""
    plan = analysis.plan
    used = plan.questions.used[[analysis.question[name] for name in quantities]].any(axis=0)
    blocks, labels = plan.problem.blocks, analysis.labels
    weak_priors = [
        weak for k in np.flatnonzero(used) if (weak := _weakness(blocks[k], labels[k].name))
    ]
    if not weak_priors:
        return None
    named = sorted(weak_priors, key=lambda prior: prior.shape)[:MOST_NAMED]
    more = f" and {len(weak_priors) - len(named):,} more" if len(weak_priors) > len(named) else ""
    advice = ", ".join(
        f"{prior.key} = {_rounded(prior.better)} for {prior.name}" for prior in named
    )
    widened = "widen" in analysis.experiment.source.document["model"]
    return (
        f"the priors of {', '.join(prior.name for prior in named)}{more} put nearly all their mass "
        f"at 0: a shape (strength times mean) is only {_rounded(named[0].shape)}, far below 1. "
        "Intervals and verdicts can then look far safer than the means. "
        f"For a spread like the mean, take {advice}"
        + (", or leave s out of model.widen." if widened else ".")
    )


def ambiguous_limit_warning(analysis: Analysis) -> str | None:
    """About states that every prior rules out, of which the data need one or another."""
    problem = analysis.plan.problem
    centre = problem.priors.centre
    needed = problem.needed(centre, problem.vanished(centre))
    if needed.sum() < 2:
        return None
    named = ", ".join(analysis.parameters[k] for k in np.flatnonzero(needed)[:MOST_NAMED])
    return (
        f"the priors hold {named} at 0, yet the data need one of them to be positive. "
        "The result is the limit in which they approach 0 at the same speed, and other speeds "
        "give other results. Give each a range from 0, such as [0, 1e-6], to cover them all."
    )


def prior_warnings(analysis: Analysis) -> list[str]:
    warnings = weak_prior_warning(analysis, analysis.question), ambiguous_limit_warning(analysis)
    return [warning for warning in warnings if warning]
