"""An experiment as a template, which is written as the whole set or one prior, in any unit."""

import math
from dataclasses import dataclass

import numpy as np

# A prior comes this many powers of ten near an edge of its range. Extremes that are not at a corner
# mostly lie within the first few, and stand-ins for 0 show only far down.
_DEPTHS, _DEPTH_CHANCES = (2, 5, 45), (0.2, 0.7, 0.1)
# Extremes mostly have all means at one side, and any strengths. So the priors take turns to lean
# to a side, with these chances that a mean is high.
_LEANS = (0.9, 0.1, 0.9, 0.5)
_MEAN_AT_AN_END, _STRENGTH_AT_AN_END = 0.75, 0.35
_NEAR_AN_END = 0.1  # the other priors are log-uniform over the range


@dataclass(frozen=True)
class Number:
    """A value, or a range from `low` up to it. It has the dimension of time to the `power`."""

    value: float
    power: float = 0
    low: float | None = None
    logarithm: bool = False  # it is written as its logarithm
    trend: int = 1  # how the unknown moves as this rises. A strength has no trend


@dataclass(frozen=True)
class AnyMeans:
    """A `t` that is left out, so that the states may have any means."""

    states: tuple[str, ...]


class Unordered(dict):
    """A mapping whose order must not matter. Single priors get it in any order."""


class OnePrior:
    """Chooses a value from each range."""

    def __init__(self, seed: int, turn: int):
        self.rng = np.random.default_rng([seed, turn, 1])
        self._lean = _LEANS[turn % len(_LEANS)]

    def _small_share(self) -> float:
        return 10 ** -self.rng.uniform(0, self.rng.choice(_DEPTHS, p=_DEPTH_CHANCES))

    def within(self, number: Number) -> float:
        """An end of 0 stands for a limit, so it is approached and never taken."""
        low, high = number.low, number.value
        at_high = self.rng.random() < 0.5 + number.trend * (self._lean - 0.5)
        at_an_end = _MEAN_AT_AN_END if number.trend else _STRENGTH_AT_AN_END
        place = self.rng.random()
        if low == 0:
            return high if at_high and place < at_an_end else high * self._small_share()
        if place < at_an_end:
            return high if at_high else low
        if place < at_an_end + _NEAR_AN_END:
            step = (high - low) * self._small_share()
            return max(high - step, low) if at_high else min(low + step, high)
        return low * (high / low) ** self.rng.random()

    def means(self, states: tuple[str, ...]) -> dict[str, float]:
        """One state is left out, and takes the rest."""
        rare = self.rng.permutation(states)[1:].tolist()
        return {state: self._small_share() / len(rare) for state in rare}


def _number(number: Number, factor: float, prior: OnePrior | None) -> float | list[float]:
    def converted(value: float) -> float:
        value *= factor**number.power
        return math.log(value) if number.logarithm else value

    if number.low is None:
        return converted(number.value)
    if prior is None:
        return [converted(number.low), converted(number.value)]
    return converted(prior.within(number))


def written(template, factor: float = 1.0, prior: OnePrior | None = None):
    """Plain data, with every time multiplied by `factor`. With no `prior`, it is the whole set."""
    if isinstance(template, Number):
        return _number(template, factor, prior)
    if isinstance(template, AnyMeans):
        return prior.means(template.states)
    if isinstance(template, list):
        return [written(item, factor, prior) for item in template]
    if not isinstance(template, dict):
        return template
    keys = [key for key, value in template.items() if prior or not isinstance(value, AnyMeans)]
    if prior and isinstance(template, Unordered):
        keys = prior.rng.permutation(keys).tolist()
    return {key: written(template[key], factor, prior) for key in keys}
