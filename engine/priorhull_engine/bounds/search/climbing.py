"""Frank-Wolfe ascent (Frank and Wolfe, 1956) of one question's statistics, on pilot runs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import QUANTILE, Statistic
from priorhull_engine.bounds.search.pilot import Pilot
from priorhull_engine.bounds.summary import quantile_estimate

FEW_AXES = 16  # with more, each axis's own gradient is mostly noise, so gradients are pooled
# With more, few pilots can be kept. Beside a pilot's first gradient, the others cost little.
_AXES_OF_LARGE_PILOTS = 256
_CLEAR = 2  # standard errors. Noise gives so large a gain once in 40 times
_MOST_STEPS = 12  # by then a step that halves each time is below the noise
_WORTHWHILE = 0.004  # the least gain to step for, as a share of the spread: a fifth of the noise


@dataclass(frozen=True, eq=False)
class SignedEstimate:
    """A statistic at one prior, signed so that more is better."""

    hyper: Floats
    value: float
    error: float

    def beats(self, other: "SignedEstimate", errors: float = _CLEAR) -> bool:
        return self.value - other.value > errors * np.hypot(self.error, other.error)


@dataclass(frozen=True, eq=False)
class Visit:
    """What a search keeps of a pilot run."""

    hyper: Floats
    ordered: Floats  # the quantity's draws
    ess: float
    estimates: dict[Statistic, tuple[float, float]] = field(default_factory=dict)
    gradients: dict[tuple[Statistic, bool], Floats] = field(default_factory=dict)


class Climber:
    def __init__(self, plan: Plan, question: int, pilot: Callable[[Floats], Pilot]) -> None:
        priors = plan.problem.priors
        relevant = plan.questions.relevant[question]
        self.question = question
        self.pilot = pilot
        self.axes = priors.free_axes(relevant)
        self.visits = dict[bytes, Visit]()
        self.many = len(self.axes) > FEW_AXES
        self._statistics = plan.questions.statistics[plan.questions.span(question)]
        self._is_chance = plan.questions.asked[question].is_chance
        firsts = (at.start for block, at, _ in plan.problem.laid_out() if block.strength)
        self.strengths = [k for k in firsts if relevant[priors.owner[k]] and priors.widths[k]]

    def visit(self, hyper: Floats) -> Visit:
        if (key := hyper.tobytes()) not in self.visits:
            pilot = self.pilot(hyper)
            self.visits[key] = Visit(hyper, pilot.ordered(self.question), pilot.ess)
        return self.visits[key]

    def at(self, hyper: Floats, statistic: Statistic, sign: float) -> SignedEstimate:
        visit = self.visit(hyper)
        if statistic not in visit.estimates:
            if statistic.kind == QUANTILE:
                quantile = quantile_estimate(visit.ordered, statistic.at, visit.ess)
                visit.estimates[statistic] = quantile
            else:
                visit.estimates[statistic] = self.pilot(hyper).value(statistic)
        value, error = visit.estimates[statistic]
        return SignedEstimate(hyper, sign * value, error)

    def gradient(self, hyper: Floats, statistic: Statistic, pooled: bool = False) -> Floats:
        """`Pilot.gradient`, which outlasts the pilot."""
        gradients = self.visit(hyper).gradients
        if (statistic, pooled) not in gradients:
            pilot = self.pilot(hyper)
            others = self._statistics if len(self.axes) > _AXES_OF_LARGE_PILOTS else []
            for wanted in (statistic, *others):
                gradients[wanted, pooled] = pilot.gradient(wanted, pooled)
                gradients[wanted, False] = pilot.gradient(wanted)
        return gradients[statistic, pooled]

    def best_visited(self, statistic: Statistic, sign: float) -> SignedEstimate:
        estimates = (self.at(visit.hyper, statistic, sign) for visit in self.visits.values())
        return max(estimates, key=lambda estimate: estimate.value)

    def is_final(self, estimate: SignedEstimate, statistic: Statistic, sign: float) -> bool:
        """Is it a quantile of a chance at 0 or 1, which no prior can pass?"""
        return self._is_chance and statistic.kind == QUANTILE and estimate.value >= (sign > 0)

    def towards(self, hyper: Floats, slope: Floats) -> Floats:
        """The corner of the set that is furthest along `slope`. Axes with no slope stay."""
        corner = hyper.copy()
        for axis, at in self.axes:
            if slope[at].any():
                corner[at] = axis.extreme(slope[at])
        return corner

    def climb(self, hyper: Floats, statistic: Statistic, sign: float) -> SignedEstimate:
        """Step towards the gradient's corner. An axis's step halves whenever it overshoots."""
        steps = np.ones(len(hyper))
        last = np.zeros(len(hyper))
        here = best = self.at(hyper, statistic, sign)
        for _ in range(_MOST_STEPS):
            if self.is_final(here, statistic, sign):
                break
            slope = sign * self.gradient(hyper, statistic, pooled=self.many)
            for _, at in self.axes:
                if slope[at] @ last[at] < 0:
                    steps[at] /= 2
            corner = self.towards(hyper, slope)
            there = np.where(steps == 1, corner, hyper + steps * (corner - hyper))
            # A strength acts on a scale of logarithms.
            inner = [k for k in self.strengths if steps[k] < 1 and min(hyper[k], corner[k]) > 0]
            there[inner] = hyper[inner] * (corner[inner] / hyper[inner]) ** steps[inner]
            last = there - hyper
            least_gain = _WORTHWHILE if steps.min() < 1 or self.many else 0.0
            if not slope @ last > least_gain:
                break
            hyper = there
            before = here
            here = self.at(hyper, statistic, sign)
            best = here if here.value > best.value else best
            if self.many and not here.beats(before):
                return best
        return best if best.beats(here) else here
