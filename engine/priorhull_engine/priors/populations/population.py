"""What all forms of population share.

Member j has seen m_j failures in an exposure T_j, which for a chance is its number of passes. Its
own value is integrated out, which leaves a density on the two parameters alone:

    p(parameters | data) ~ prior(parameters) x prod_j  E[ likelihood_j | parameters ].

That is tabulated and drawn from, and each member is then drawn given the parameters. No chain is
run, so the funnel between a population's spread and its members does no harm.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.compile.instructions import EXP
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Axis
from priorhull_engine.priors.block import NORMAL, ExponentialFamily, Tiltable
from priorhull_engine.priors.plane import Plane
from priorhull_engine.priors.populations.parameter import LOG_RANGE, Parameter
from priorhull_engine.priors.space import spans
from priorhull_engine.priors.tails import Tail

_CELLS = 30_000  # points or draws times members, worked on at once. They fit a processor's cache


@dataclass(frozen=True, eq=False, kw_only=True)
class Population(Tiltable):
    """Its columns are the two coordinates, and then each member's log rate or log-odds."""

    parameters: tuple[Parameter, Parameter]
    data: Floats  # [(m, T), member]. The last member is a new one, with none

    variate = NORMAL
    in_logs = False
    is_variate = False
    of_rates: ClassVar[bool] = True

    @abstractmethod
    def log_marginals(self, first: Floats, second: Floats, m: Floats, exposure: Floats) -> Floats:
        """log E[likelihood_j | parameters], by broadcasting. Constants may be left out."""

    @abstractmethod
    def draw_members(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """[draw, member], given their data and the parameters [draw, 1]."""

    @abstractmethod
    def log_joint(self, first: Floats, second: Floats, x: Floats) -> Floats:
        """The density of each member's column, times its likelihood."""

    def new_tail(self) -> Tail:
        """Of the rate of a member with no exposure."""
        return Tail()

    def member(self, tape: Tape, place: int) -> tuple[int, ...]:
        """Its rate, or its chances of failing and of working."""
        return (tape.apply(EXP, self.nodes[2:][place]),)

    def with_data(self, place: int, failures: float, exposure: float) -> Self:
        data = self.data.copy()
        data[:, place] += failures, exposure
        return replace(self, data=data)

    def _priors(self) -> Iterator[tuple[int, ExponentialFamily, slice]]:
        """Those of the parameters that are unknown, each with its hyperparameters."""
        sizes = (
            sum(len(a.widths) for a in parameter.prior.axes) if parameter.prior else 0
            for parameter in self.parameters
        )
        places = zip(self.parameters, spans(sizes), strict=True)
        return (
            (k, parameter.prior, at) for k, (parameter, at) in enumerate(places) if parameter.prior
        )

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(axis for _, prior, _ in self._priors() for axis in prior.axes)

    @property
    def width(self) -> int:
        return 2 + self.data.shape[1]

    @property
    def vertices(self) -> Floats:
        return np.outer([-np.inf, np.inf], np.ones(self.width))

    def narrowed(self, low: Floats, high: Floats) -> Self:
        new = list(self.parameters)
        for k, prior, at in self._priors():
            new[k] = replace(new[k], prior=prior.narrowed(low[at], high[at]))
        return replace(self, parameters=(new[0], new[1]))

    def posterior(self, hyper: Floats) -> tuple[Floats, Floats]:
        return self.mean(hyper), np.ones((*hyper.shape[:-1], self.width))

    def mean(self, hyper: Floats) -> Floats:
        """With all members pooled: a guide for the search, never a result."""
        m, exposure = self.data.sum(axis=1)
        pooled = np.full(self.width - 2, np.log((m + 0.5) / (exposure + 1)))
        return np.zeros((*hyper.shape[:-1], 1)) + np.append([0.0, 0.0], pooled)

    def _log_prior(self, hyper: Floats, u: Floats, v: Floats) -> Floats:
        by_parameter = {k: hyper[at] for k, _, at in self._priors()}
        first, second = self.parameters
        return first.log_prior(by_parameter.get(0, hyper), u) + second.log_prior(
            by_parameter.get(1, hyper), v
        )

    def _values(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return self.parameters[0].value(u)[..., None], self.parameters[1].value(v)[..., None]

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        """The different data [(m, T), kind], and how many members have each."""
        data, repeats = np.unique(self.data[:, self.data.any(axis=0)], axis=1, return_counts=True)
        return np.ascontiguousarray(data), repeats.astype(float)

    def _log_marginal(self, hyper: Floats, u: Floats, v: Floats) -> Floats:
        data, repeats = self._distinct
        total = self._log_prior(hyper, u, v)
        first, second = self._values(u, v)
        step = max(_CELLS // max(v.shape[1] * len(repeats), 1), 1)
        for at in (slice(k, k + step) for k in range(0, len(v), step)):
            total[at] += self.log_marginals(first[at], second[at], *data) @ repeats
        return total

    @np.errstate(all="ignore")
    def draw(self, hyper: Floats, count: int, rng: np.random.Generator, more: Any = 0) -> Floats:
        plane = Plane(lambda u, v: self._log_marginal(hyper, u, v), count).draw(count, rng)
        if np.isnan(plane).any():
            return np.full((count, self.width), np.nan)
        draws = np.empty((count, self.width))
        step = max(_CELLS // self.width, 1)
        draws[:, :2] = plane
        first, second = self._values(*plane.T)
        for at in (slice(k, k + step) for k in range(0, count, step)):
            draws[at, 2:] = np.minimum(self.draw_members(first[at], second[at], rng), LOG_RANGE)
        return draws

    def log_density(self, hyper: Floats, x: Floats) -> Floats:
        members = self.log_joint(*self._values(x[..., 0], x[..., 1]), x[..., 2:])
        return self._log_prior(hyper, x[..., 0], x[..., 1]) + members.sum(axis=-1)

    def score(self, hyper: Floats, x: Floats) -> Floats:
        scores = (
            prior.score(hyper[at], self.parameters[k].columns(x[:, k]))
            for k, prior, at in self._priors()
        )
        return np.hstack(list(scores))

    def natural(self, hyper: Floats) -> Floats:
        return np.concatenate(
            [prior.natural(hyper[..., at]) for _, prior, at in self._priors()], axis=-1
        )

    def statistics(self, x: Floats) -> Floats:
        statistics = (
            prior.statistics(self.parameters[k].columns(x[:, k])) for k, prior, _ in self._priors()
        )
        return np.hstack(list(statistics))

    def is_proper(self, natural: Floats) -> Flags:
        """A proper prior gives a proper posterior, since the likelihood is bounded."""
        priors = [prior for _, prior, _ in self._priors()]
        sizes = (
            len(prior.natural(np.concatenate([a.centre for a in prior.axes]))) for prior in priors
        )
        proper = [
            prior.is_proper(natural[..., at])
            for prior, at in zip(priors, spans(sizes), strict=True)
        ]
        return np.asarray(np.all(proper, axis=0))
