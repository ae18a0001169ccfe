"""Dinkelbach's (1967) iteration, for the greatest of many ratios N / D with D > 0.

None passes mu exactly when N - mu D <= 0 for all. The choice that makes N - mu D greatest either
shows that, or has a ratio above mu, which is the next value to try.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Choice = TypeVar("Choice")
_MOST_STEPS = 50  # it usually takes three to five


@dataclass(frozen=True)
class Trial(Generic[Choice]):
    """The choice that makes N - mu D greatest."""

    holds: bool  # is mu a bound?
    ratio: float  # its N / D
    choice: Choice


def least_bound(
    trial_at: Callable[[float], Trial[Choice]], start: float
) -> tuple[float, Trial[Choice]]:
    """The first mu that holds, or infinity if none is found, and the last trial."""
    mu = start
    for _ in range(_MOST_STEPS):
        trial = trial_at(mu)
        if trial.holds:
            return mu, trial
        if not math.isfinite(trial.ratio):
            break
        mu = trial.ratio
    return math.inf, trial
