"""Everything that is fixed before a run starts. Any process can rebuild it from the experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds.anchors import Anchors, choose_anchors
from priorhull_engine.bounds.computed import computed
from priorhull_engine.bounds.envelope import Convergence, Envelope
from priorhull_engine.bounds.exact.algebra import Algebra
from priorhull_engine.bounds.exact.closed_forms import ClosedForm, closed_form
from priorhull_engine.bounds.exact.monotone import outer_bounds, proven_extremes
from priorhull_engine.bounds.exact.ranges import whole_range
from priorhull_engine.bounds.questions import Question, Questions
from priorhull_engine.bounds.summary import summarise
from priorhull_engine.priors.space import Grid
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.draws import Condensed, Diagnostics, Draws
from priorhull_engine.sampling.route import Route, route_named
from priorhull_engine.sampling.routes.auto import AutoSampler, independent_shape
from priorhull_engine.sampling.runs import Monitor, converged
from priorhull_engine.stages.study import MANY_AXES, Site

# The purposes of runs. Each has its own stream of randomness: a prior that one run made look
# extreme is judged by another.
BOUND, ANCHOR, PILOT, PROOF = 0, 1, 2, 3
# The others only guide the search. They get these parts of the ESS, within these limits.
_ESS_DIVISOR = {ANCHOR: 3, PILOT: 5}
_LEAST_GUIDE_ESS = 2000
_MOST_GUIDE_ESS = 20_000
_ENOUGH_ESS = 0.8  # of what was asked. The estimate of an ESS is itself about this uncertain
# Default grids, as (most points, most levels): where each point needs a run, and where reweighting
# serves. With more corners than MOST_CORNERS, a search does better than any grid.
_GRID_OF_RUNS = (64, 5)
_REWEIGHTED_GRID = (2000, 11)
MOST_CORNERS = 256


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    ess: int = 10_000
    route: str = "auto"
    levels: int | None = None
    refine: bool = True
    level: float = 0.9
    most_thinning: int = 400


class Plan:
    def __init__(
        self,
        problem: Problem,
        asked: Sequence[Question],
        settings: Settings,
        site: Callable[[int], Site | None] = lambda _: None,
    ) -> None:
        """`site` says where a question lies in a tree, if it does."""
        self.site = cache(site)
        self.problem = problem
        self.settings = settings
        self.questions = Questions(problem, asked, settings.level)
        watch, glance = self.questions.watch, self.questions.glance
        self.monitor = Monitor(problem, watch, settings.most_thinning, glance)
        self.route = route_named(settings.route, self.monitor)  # makes the runs behind the bounds
        self.guide = (
            self.route if isinstance(self.route, AutoSampler) else AutoSampler(self.monitor)
        )
        # For a question, and with no draws: bounds on its mean if any are known, and on its value.
        self.outer_means = cache(partial(outer_bounds, self.questions))
        self.whole_range = cache(partial(whole_range, self.questions))

    @cached_property
    def grid(self) -> Grid:
        """Where even the corners are too many, the grid is the centre and the search does all."""
        priors = self.problem.priors
        if self.settings.levels:
            return priors.grid(self.settings.levels)
        if self.route.cross_check or not self.problem.reweightable:
            return priors.grid(priors.finest_levels(*_GRID_OF_RUNS))
        corners_fit = priors.finest_levels(MOST_CORNERS, 2) > 1
        return priors.grid(priors.finest_levels(*_REWEIGHTED_GRID) if corners_fit else 1)

    @cached_property
    def closed_forms(self) -> dict[int, ClosedForm]:
        """A cross-check takes none but constants."""
        questions = self.questions
        among = np.flatnonzero(~questions.used.any(axis=1) | (not self.route.cross_check)).tolist()
        return {k: form for k in among if (form := closed_form(questions, k))}

    @cached_property
    def sampled(self) -> Flags:
        """The questions that are answered from draws."""
        return ~np.isin(np.arange(len(self.questions)), list(self.closed_forms))

    @cached_property
    def proven(self) -> dict[int, Floats]:
        """The extreme priors of the sampled questions that need no search."""
        sampled = np.flatnonzero(self.sampled).tolist()
        extremes = {k: proven_extremes(self.questions, k) for k in sampled}
        return {k: priors for k, priors in extremes.items() if priors is not None}

    @cached_property
    def computed(self) -> dict[int, Site]:
        """The questions in trees whose extreme priors and values need no draws."""
        if self.route.cross_check or not self.settings.refine:
            return {}
        if sum(axis.widths.any() for axis in self.problem.priors.axes) < MANY_AXES:
            return {}
        searched = (k for k in np.flatnonzero(self.sampled).tolist() if k not in self.proven)
        sites = {k: self.site(k) for k in searched}
        return {
            k: site
            for k, site in sites.items()
            if site and site.study.can_climb and site.study.is_large
        }

    @cached_property
    def algebra(self) -> Algebra:
        return Algebra(self.questions, self.guide.mixtures)

    def exact_means(self, hyper: Floats) -> Floats:
        """Of the sampled questions, if they need no draws. NaN elsewhere, and in a cross-check."""
        means = np.full(len(self.questions), np.nan)
        if not self.route.cross_check:
            linear = self.questions.exact_mean
            means[linear] = self.questions.exact_means(hyper[None])[0, linear]
            for k in np.flatnonzero(self.sampled & ~linear).tolist():
                means[k] = self.algebra.mean(k, hyper)
        return means

    def has_mean_error(self, question: int) -> bool:
        """A mean from draws has a standard error only if the variance is finite."""
        exact = self.questions.exact_mean[question] and not self.route.cross_check
        return bool(exact) or self.questions.asked[question].tail.index > 2

    @property
    def everywhere(self) -> bool:
        """Does every grid point get a full run of its own?"""
        return self.route.cross_check or not self.problem.priors.widths.any()

    @cached_property
    def anchors(self) -> Anchors:
        """The first anchors, and the number of grid points that they leave unserved."""
        if self.grid.size == 1:
            return Anchors(self.grid.points(np.arange(0)), unserved=1)
        return choose_anchors(self.problem, self.grid)

    def method(self, question: int) -> str:
        """The name of the way in which a question is answered."""
        if question in self.closed_forms:
            return "closed form"
        if question in self.computed:
            return "stages"
        return self.route.method(self.questions.relevant[question])

    def route_for(self, purpose: int) -> Route:
        return self.route if purpose == BOUND else self.guide

    def ess(self, purpose: int) -> int:
        if purpose == BOUND:
            return self.settings.ess
        share = self.settings.ess // _ESS_DIVISOR[purpose]
        return min(max(share, _LEAST_GUIDE_ESS), _MOST_GUIDE_ESS)

    def shape(self, purpose: int) -> tuple[int, int]:
        return self.route_for(purpose).shape(self.ess(purpose))

    def layout(self, purpose: int, priors: Floats) -> tuple[tuple[int, int], bool]:
        """One shape for the runs at these priors, and whether all draws are independent."""
        route = self.route_for(purpose)
        seed = (self.settings.seed, purpose)
        if route is self.guide and not any(
            self.guide.needs_chains(hyper, seed) for hyper in priors
        ):
            return independent_shape(self.ess(purpose)), True
        return self.shape(purpose), route.independent

    def is_quickly_remade(self, purpose: int) -> bool:
        """Even if they need chains, are these runs made in less time than storing them takes?"""
        is_wide = self.route is self.guide and self.guide.is_wide(self.ess(purpose))
        return purpose == BOUND and is_wide and self.guide.only_gibbs_steps

    def run(
        self, hyper: Floats, purpose: int, whole_shape: bool = False, condensed: bool = False
    ) -> tuple[Draws, Diagnostics]:
        """With `whole_shape` it has that `shape`, even if it needs fewer draws.

        A run that is only to be summarised may be `condensed`, and is then never held whole.
        """
        arguments = hyper, self.ess(purpose), (self.settings.seed, purpose)
        if self.route_for(purpose) is not self.guide:
            return self.route.run(*arguments)
        if condensed and self.guide.is_wide(self.ess(purpose)):
            keep = partial(self._evaluated, averages=not self.questions.exact_mean.all())
            kept, few, diagnostics = self.guide.wide_run(*arguments, whole_shape, keep)
            return Condensed.of(few, *kept), diagnostics
        if purpose != PILOT:
            return self.guide.run(*arguments, whole_shape=whole_shape)
        if np.array_equal(hyper, self.problem.priors.centre):
            return self._central_pilot
        return self.guide.run(*arguments, checked=False)

    @cached_property
    def _central_pilot(self) -> tuple[Draws, Diagnostics]:
        """Every stage starts from this one."""
        centre = self.problem.priors.centre
        seed = (self.settings.seed, PILOT)
        return self.guide.run(centre, self.ess(PILOT), seed, checked=False)

    def _evaluated(self, draws: Draws, averages: bool) -> list[Floats]:
        """`Condensed.values` and `Condensed.averaged`."""
        values = self.questions.values(draws.x)
        return [values, self.questions.rao_blackwellised(draws, values) if averages else values]

    def summarise(self, draws: Draws, diagnostics: Diagnostics) -> tuple[Envelope, Floats]:
        failed = not converged(diagnostics, _ENOUGH_ESS * self.settings.ess)
        convergence = Convergence(1, int(failed), diagnostics.r_hat, diagnostics.ess)
        modes = [] if draws.independent else self.guide.modes(draws.prior)
        means = self.exact_means(draws.prior)
        sites = self.computed.items()
        meshed = {k: computed(self.questions, k, site, draws.prior) for k, site in sites}
        if not isinstance(draws, Condensed):
            draws = Condensed.of(draws, *self._evaluated(draws, bool(np.isnan(means).any())))
        return summarise(self.questions, draws, self.sampled, convergence, modes, means, meshed)
