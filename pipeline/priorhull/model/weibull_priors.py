"""What the prior of a Weibull's rate does to its unknown shape K.

The rate is per time^K, so a prior that is independent of K in one unit of time is not so in any
other. Integrating a Gamma(a, b) rate out of n lifetimes x and the ages y that were reached leaves

    prior(K) K^n prod x^K / (b + sum y^K)^(a + n).

For a large K that is about prior(K) exp(g K). The growth g decides which moments are finite.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.special import logsumexp

from priorhull.errors import InputError
from priorhull.experiment.data import Lifetimes, Row
from priorhull.experiment.priors import block_of
from priorhull.experiment.time_units import converted
from priorhull.model.parameters import Parameters
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.tails import LIGHT, Tail
from priorhull_engine.priors.uniform import Uniform
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.tabulated import can_tabulate
from priorhull_engine.tolerances import SMALLEST

SCALE_FREE = "{gamma: {shape: 0, rate: 0}}"
_VAGUE = 0.01  # a prior with a smaller share of the data's exposure is meant to say nothing
_FELT = 0.1  # a smaller change in the log density, over the shape's own size, goes unnoticed
_LOG_EXTREME = 250.0  # a shape three times as large would then overflow


def _decay(shape: Block | None) -> float:
    """The least r over the set, where its prior has a density like exp(-r K) for a large K."""
    if isinstance(shape, Gamma):
        return shape.u.low
    is_light = isinstance(shape, Normal | Uniform) and not isinstance(shape, Lognormal)
    return math.inf if is_light else 0.0


class WeibullPrior:
    """Of a type of part whose shape is unknown."""

    def __init__(self, parameters: Parameters, name: str, rows: Iterable[tuple[Row, int]]) -> None:
        model = parameters.model
        self._node = model.nodes[name]
        self._rate = block_of(self._node.law.rate)
        self._decay = _decay(block_of(self._node.law.prior("shape")))
        self._typical_shape = parameters.unknowns.typical(parameters.of(name, "shape"))
        unit = converted(1, model.time_unit, model.law_unit(name))
        self.log_unit = math.log(unit)  # the model's unit of time, in that of the rate
        lives = ((row, repeats) for row, repeats in rows if isinstance(row, Lifetimes))
        spans = [
            (first * unit * (first > row.entered), last * unit, count * repeats)
            for row, repeats in lives
            # Under a stress the prior is proper, and further data only lighten its tails.
            if model.type_of(row.name).name == name and not row.conditions
            for first, last, count in row.spans
        ]
        first, last, self._counts = np.reshape(spans, (-1, 3)).T
        with np.errstate(divide="ignore"):
            self._log_reached, self._log_ended = np.log(first), np.log(last)
        self._log_oldest = float(self._log_reached.max(initial=-math.inf))

    def _corners(self) -> Iterator[tuple[float, float]]:
        """The Gamma's a and b."""
        if isinstance(rate := self._rate, Gamma):
            for u in {rate.u.low, rate.u.high}:
                yield from ((v if rate.by_shape else u * v, u) for v in {rate.v.low, rate.v.high})

    def _log_scale(self, b: float) -> float:
        """The slope of log(b + sum y^K) in a large K. The rate is about 1 over that sum."""
        return (
            max(self._log_oldest, 0.0) if b or self._log_oldest == -math.inf else self._log_oldest
        )

    def _growth(self, a: float, b: float) -> float:
        """g. A failure before the age z has the chance 1 - exp(-rate z^K), which is at most 1."""
        scale = self._log_scale(b)
        return float(self._counts @ np.minimum(self._log_ended - scale, 0)) - a * scale

    def require_proper(self) -> None:
        if any(self._growth(a, b) > self._decay for a, b in self._corners()):
            raise InputError(
                f"{self._node.place}: with an unknown shape, this prior on the rate depends on the "
                "unit of time, and with lives so far below 1 it leaves the posterior improper. "
                f"Use rate: {SCALE_FREE}, which gives the same in every unit."
            )

    def tail(self, log_unit: float) -> Tail:
        """Of rate exp(K log_unit), which is the rate in that unit. Other data only lighten it."""
        corners = list(self._corners())
        if not corners:  # the rate has every moment, and a unit that has lived cuts it off
            beyond = log_unit > max(self._log_oldest, 0.0)
            return Tail(self._decay / log_unit) if beyond else LIGHT
        indices = [math.inf]
        for a, b in corners:
            if (rise := log_unit - self._log_scale(b)) > 0:
                indices.append((self._decay - self._growth(a, b)) / rise)
        return Tail(min(indices))

    @property
    def has_failures(self) -> bool:
        """At known ages, under a Gamma prior."""
        return isinstance(self._rate, Gamma) and bool((self._log_reached == self._log_ended).any())

    def may_leave_doubles(self) -> bool:
        """Is age^K extreme at a K that both the prior and the lifetimes find likely?"""
        exact = self._log_reached == self._log_ended
        spread = self._counts[exact] @ (self._log_oldest - self._log_reached[exact])
        from_prior = self._typical_shape
        # Its likelihood is about K^n exp(-K spread). A few lives cannot take it far from the prior.
        failures = self._counts[exact].sum()
        likely = min(failures / max(spread, SMALLEST), from_prior * (1 + failures))
        return bool(max(likely, from_prior) * abs(self._log_oldest) > _LOG_EXTREME)

    def _depends_on_unit(self) -> bool:
        """A Gamma with next to no exposure weighs each K by about age^(-a K)."""
        if self._log_oldest == -math.inf:
            return False
        shape = self._typical_shape
        log_exposure = logsumexp(max(shape, SMALLEST) * self._log_reached, b=self._counts)
        for a, b in self._corners():
            if not b:
                felt = a > 0
            else:
                is_vague = math.log(b / _VAGUE) < log_exposure
                felt = is_vague and a * shape * abs(self._log_oldest) > _FELT
            if felt:
                return True
        return False

    def warnings(self) -> Iterator[str]:
        if self._depends_on_unit():
            yield (
                f"the prior of the rate of {self._node.name} depends on the unit of time, since "
                "its shape is unknown. The same lives in another unit would give another shape "
                f"and other chances. To say nothing about the rate, use rate: {SCALE_FREE}, "
                "which gives the same in every unit."
            )


def weibull_priors(
    parameters: Parameters, rows: Sequence[tuple[Row, int]]
) -> dict[str, WeibullPrior]:
    """By the types that have a prior on the rate, and an unknown shape."""
    return {
        name: WeibullPrior(parameters, name, rows)
        for name, node in parameters.model.nodes.items()
        if node.law.has_powered_rate and block_of(node.law.prior("shape"))
    }


def rates_to_hold_in_logs(
    parameters: Parameters, weights: Mapping[int, float], rows: Sequence[tuple[Row, int]]
) -> list[str]:
    """A table loses nothing by that. Chains lose their best moves, so only where they must."""
    priors = weibull_priors(parameters, rows)
    weibulls = {name: weibull for name, weibull in priors.items() if weibull.has_failures}
    if not weibulls:
        return []
    problem = Problem(parameters.tape, parameters.unknowns.blocks, weights)
    tabulated = {b for part in problem.parts if can_tabulate(problem, part) for b in part.blocks}
    return [
        name
        for name, weibull in weibulls.items()
        if parameters.level(name).block in tabulated or weibull.may_leave_doubles()
    ]
