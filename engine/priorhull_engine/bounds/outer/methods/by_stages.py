"""The method of stages, as in `stages/`. It bounds the whole set at once, and makes no draws."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.computed import objective
from priorhull_engine.bounds.outer.goals import Basis, Goal
from priorhull_engine.bounds.outer.protocol import (
    BAND_SIGNS,
    Attempt,
    Method,
    Request,
    Shared,
)
from priorhull_engine.bounds.outer.tails import Estimate
from priorhull_engine.bounds.questions import ABOVE, MEAN, QUANTILE, Statistic
from priorhull_engine.stages.boxing import BoxLayout
from priorhull_engine.stages.laws import NoEnclosureError
from priorhull_engine.stages.proving import LEVELS, Bounder, Shown, usual_work, work
from priorhull_engine.stages.study import Site, TreeStudy

_FIRST_GAPS = (3.0, 1.0, 0.5, 0.25)  # that each level tries first, in percent of the upper end
_OF_A_TAIL = 0.1  # a probability's first gap is at most this share of it, times the same multiples
_LEFT_BY_A_LEVEL = 0.3  # about this share of the gap, so the next level tries that first
_FAR = 4.0  # times the gap that counts as near. Boxes seldom come closer in a large tree
_LEAST_TAIL = 1e-4  # a smaller probability is not worth a closer bound
# The tails at which a band is bounded, beside the interval's ends: at the first level, and later.
_BAND_TAILS = ((0.7, 0.3), (0.97, 0.88, 0.73, 0.55, 0.38, 0.23, 0.12, 0.01))
_BAND_GAP = 0.25  # of the smaller of a tail and its complement. Nearly all first tries then hold
_NEXT_TO_ONE = float(np.finfo(float).eps)  # what subtracting from 1 can lose


def _layouts(_: Shared) -> Callable[[TreeStudy, int], BoxLayout]:
    return lru_cache(len(LEVELS))(lambda study, level: BoxLayout(study, LEVELS[level]))


def shown_by_stages(
    site: Site, layout: BoxLayout, goal: Goal, first: float, ceiling: float
) -> tuple[Bounder, Shown | None]:
    """`first` is the gap to try first. The result is in the goal's terms.

    A chance of working is 1 - Q, so y is then the sign plus a multiple of Q.
    """
    offset, direction = (goal.sign, -goal.sign) if site.works else (0.0, goal.sign)
    rounding = _NEXT_TO_ONE if site.works else 0.0
    best = np.array(goal.prior)
    if goal.kind in (MEAN, QUANTILE):
        attained = goal.attained - offset
        focus = abs(attained)
        if goal.kind == MEAN:
            focus += site.study.guesses.spread(site.branch)
        bounder = Bounder(site, layout, direction, best, focus)
        if goal.kind == MEAN:
            shown = bounder.mean(attained, first, ceiling - offset)
        else:
            shown = bounder.quantile(goal.at, attained, first, ceiling - offset)
        return bounder, shown and shown._replace(value=shown.value + offset + rounding)
    threshold = goal.at - offset - rounding
    bounder = Bounder(site, layout, direction, best, abs(threshold))
    return bounder, bounder.tail(threshold, goal.attained, first, ceiling)


def first_gap(goal: Goal, level: int) -> float:
    unit = goal.near / 10  # which is a gap of 10%
    if goal.kind not in (MEAN, QUANTILE):
        unit = min(unit, max(_OF_A_TAIL * goal.attained, _LEAST_TAIL))
    return _FIRST_GAPS[level] * unit


class Stages(Method):
    levels = len(LEVELS)

    @cached_property
    def _site(self) -> Site | None:
        """The parts of a large tree are many, and their own tests say most of what is known."""
        site = self.plan.site(self.question)
        asked = self.plan.questions.asked[self.question]
        is_part = site and not site.study.tree[site.branch].inputs
        return None if site and is_part and site.study.is_large and not asked.requirements else site

    def applies(self, kind: str) -> bool:
        return self._site is not None

    def basis(self, kind: str) -> Basis:
        return Basis.COMPUTATION

    def cost(self, goal: Goal, level: int) -> float:
        assert self._site
        return usual_work(self._site, LEVELS[level])

    def _count(self, level: int, runs: int) -> None:
        assert self._site
        layout, run = work(self._site, LEVELS[level])
        self.work.done += layout + runs * run

    def _at_level(self, goal: Goal, level: int, known: float) -> Shown | None:
        """`known` is the bound of the level before, or infinite."""
        assert self._site
        ceiling = min(goal.ceiling, known)
        first = first_gap(goal, level)
        if known < goal.ceiling:
            first = max(first, _LEFT_BY_A_LEVEL * (known - goal.attained))
        layout = self.shared.cache(_layouts)(self._site.study, level)
        try:
            bounder, shown = shown_by_stages(self._site, layout, goal, first, ceiling)
        except NoEnclosureError:
            self._count(level, runs=0)
            return None
        self._count(level, bounder.runs)
        return shown

    def _needs_a_second_level(self, goal: Goal, value: float, ceiling: float) -> bool:
        """Before any other method is tried. In a large tree none does well, and in a small one
        a verdict is better settled by computation."""
        assert self._site
        study = self._site.study
        if not study.is_large:
            return goal.kind == ABOVE and goal.attained + goal.tolerance < value < ceiling
        is_main = self._site.branch == study.tree.root or goal.kind == ABOVE
        return is_main and value >= ceiling > goal.attained + goal.near

    def bound(self, goal: Goal, request: Request) -> Attempt | None:
        assert self._site
        ceiling = min(goal.ceiling, request.known)
        shown = self._at_level(goal, request.level, request.known)
        value = shown.value if shown else request.known
        if request.is_first and self._needs_a_second_level(goal, value, ceiling):
            shown = self._at_level(goal, request.level + 1, value)
            value = shown.value if shown else value
        spares_draws = self._site.study.is_large and value < goal.attained + _FAR * goal.near
        attempt = Attempt(Estimate(value, value), request.focus, spares_draws=spares_draws)
        return attempt if value < np.inf else None

    def band_rows(self, thresholds: Floats, level: int, rows: list[int]) -> Floats | None:
        """A staircase. Where the set is small, draws give a closer band in less time."""
        if self.question not in self.plan.computed:
            return None
        wanted = _BAND_TAILS[level > 0]
        return np.array([self._tails(BAND_SIGNS[row], thresholds[row], wanted) for row in rows])

    def _tails(self, sign: float, thresholds: Floats, wanted: tuple[float, ...]) -> Floats:
        """Bounds on P(y > x) for each x of the `thresholds`, from those at a few of them."""
        site = self.plan.computed[self.question]
        tails = np.ones(len(thresholds))
        study = site.study
        direction = -sign if site.works else sign
        median = objective(site, Statistic(self.question, QUANTILE, 0.5), sign)
        best = study.extreme(site.branch, median, [self.plan.problem.priors.centre])
        usual = study.marginal(study.coarse, best, site.branch)
        levels = 1 - np.array(wanted) if direction > 0 else np.array(wanted)
        chances = usual.quantiles(levels)
        layout = self.shared.cache(_layouts)(study, 0)
        if not np.isfinite(chances).all():
            return tails
        try:
            bounder = Bounder(site, layout, direction, best, chances.max())
        except NoEnclosureError:
            return tails
        for tail, chance in zip(wanted, chances, strict=True):
            threshold = bounder.on_the_mesh(direction * chance)
            shown = bounder.tail(
                threshold, tail, _BAND_GAP * min(tail, 1 - tail), 1.0, closest=False
            )
            offset = sign + _NEXT_TO_ONE if site.works else 0.0
            covered = thresholds >= threshold + offset
            tails[covered] = np.minimum(tails[covered], shown.value if shown else 1.0)
        return tails
