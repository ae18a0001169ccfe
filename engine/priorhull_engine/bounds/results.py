"""The bounds of a finished study, as they are reported. Nothing later adjusts them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import SIGNS, Envelope, cdf_band
from priorhull_engine.bounds.exact.closed_forms import closed_band
from priorhull_engine.bounds.outer.goals import Basis, Limit
from priorhull_engine.bounds.outer.tails import ERRORS
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import HIGHEST, LOWEST, Question
from priorhull_engine.bounds.stand_ins import reflects_stand_in
from priorhull_engine.priors.tails import NEAR_LARGEST
from priorhull_engine.tolerances import AGREEMENT, FEWEST_HITS, ROUNDING

# A search stops near its peak, not on it. This share of the value is the least error of its result.
_SEARCH_RESOLUTION = 1e-5
# An estimate that passes a proved bound by more errors than this is not noise.
_ERRORS_PAST_OUTER = 6
VERDICT_ERRORS = 3  # a proved verdict clears the level by this many errors
_QUADRATURE = 1e-6  # nor is a larger share of it, beside those errors, the error of a quadrature
_FEWEST_IN_A_TAIL = 2 * FEWEST_HITS  # twice, since those draws vary in size as well as in number
# With a tail like x^-index, draws miss about index / (index - 1) errors of the mean: here, three.
_LEAST_TAIL_INDEX = 1.5
# An end of the range counts as a bound if a prior comes within this gap of it, as at a chance of 0.
_AT_THE_RANGE = 0.02
_UNKNOWN = Limit(math.nan)


class Status(StrEnum):
    """Is the prior behind a bound known to be the extreme one?"""

    EXACT = "exact"
    BEST_FOUND = "best found"
    GRID_ONLY = "grid only"


@dataclass(frozen=True, eq=False)
class Bound:
    """One end of the range of a statistic over the set of priors."""

    value: float  # what `prior` attains; NaN if it could not be estimated
    error: float
    status: Status
    prior: Floats
    outer: Limit = _UNKNOWN
    basis: Basis = Basis.DRAWS  # of `value`
    contradicted: bool = False  # did it lie far beyond its outer bound? That is then given up


Ends = tuple[Bound, Bound]


@dataclass(frozen=True, eq=False)
class Proof:
    """What no prior passes, for the questions whose extreme priors are not known."""

    limits: Mapping[tuple[int, int], Limit]  # by statistic and side
    bands: Mapping[int, tuple[Floats, Floats]]  # by question: values x, and the CDF [side, x]


@dataclass(frozen=True, eq=False)
class QuantityBounds:
    mean: Ends
    interval: Ends
    rare: bool  # the mean rests on values that few draws reach
    contradicted: bool  # an estimate of a bound lies far beyond its outer bound

    @property
    def ends(self) -> tuple[Bound, ...]:
        return (*self.mean, *self.interval)

    @property
    def estimated(self) -> bool:
        return not any(math.isnan(end.value + end.error) for end in self.ends)

    @property
    def _gaps(self) -> list[float]:
        """The distance from each end to its outer bound, over its pair's larger size."""
        gaps = []
        for ends in (self.mean, self.interval):
            scale = max(abs(ends[HIGHEST].value), -ends[LOWEST].value)
            for end in ends:
                if end.outer.value == end.value:
                    gaps.append(0.0)
                elif 0 < scale < math.inf:
                    gaps.append(abs(end.outer.value - end.value) / scale)
                else:
                    gaps.append(math.inf)
        return gaps

    @property
    def gap(self) -> float:
        return float(np.max(self._gaps))

    @property
    def may_tighten(self) -> bool:
        """Would more effort be spent on the end that makes the gap?"""
        return self.ends[int(np.argmax(self._gaps))].outer.may_tighten

    @property
    def basis(self) -> Basis:
        """The weakest of the four outer bounds'."""
        for end, gap in zip(self.ends, self._gaps, strict=True):
            if end.outer.basis == Basis.NONE and not gap <= _AT_THE_RANGE:
                return Basis.NONE
        is_drawn = any(end.outer.basis == Basis.DRAWS for end in self.ends)
        return Basis.DRAWS if is_drawn else Basis.COMPUTATION


def status(plan: Plan, question: int) -> Status:
    if question in plan.proven or not plan.questions.used[question].any():
        return Status.EXACT
    if not plan.settings.refine:
        return Status.GRID_ONLY
    return Status.EXACT if question in plan.closed_forms else Status.BEST_FOUND


def _bound(plan: Plan, envelope: Envelope, statistic: int, side: int) -> Bound:
    question = plan.questions.statistics[statistic].question
    if statistic == plan.questions.first[question] and plan.questions.asked[question].endless[side]:
        return Bound(math.inf, 0.0, status(plan, question), envelope.priors[statistic, side])
    value, error = float(envelope.bounds(statistic)[side]), envelope.error(statistic, side)
    is_estimated = envelope.values[statistic, side, 0] > -math.inf
    if is_estimated and value > NEAR_LARGEST:
        value, error = math.inf, 0.0
    elif not math.isfinite(value + error):
        value = error = math.nan
    basis = Basis.DRAWS if plan.sampled[question] else Basis.COMPUTATION
    return Bound(
        value, error, status(plan, question), envelope.priors[statistic, side], basis=basis
    )


def _within_range(plan: Plan, question: int, bound: Bound) -> Bound:
    if reflects_stand_in(plan.questions, question, bound.prior, bound.value):
        return replace(bound, value=math.inf)
    if bound.value > 1 and plan.questions.asked[question].is_chance:  # by rounding in a sum
        return replace(bound, value=1.0)
    return bound


def _cut_back(bound: Bound, outer: tuple[float, float], is_rare: bool) -> Bound:
    """Noise is cut back to bounds that need no draws. More than noise contradicts them."""
    inside = min(max(bound.value, outer[0]), outer[1])
    if is_rare and bound.value == 0:  # the draws have missed all of it
        return replace(bound, value=inside)
    allowed = _ERRORS_PAST_OUTER * bound.error + _QUADRATURE * abs(inside)
    if abs(inside - bound.value) > allowed:
        return replace(bound, contradicted=True)
    return replace(bound, value=inside if bound.error else bound.value)


def _with_outer(bound: Bound, side: int, limit: Limit | None, whole: float) -> Bound:
    """An outer bound is never inside the attained one.

    If they disagree, one of the two is wrong, and nothing is claimed but the `whole` range.
    """
    if bound.status == Status.EXACT and not math.isnan(bound.value):
        return replace(bound, outer=Limit(bound.value, bound.error, bound.basis))
    if bound.value == math.inf and side == LOWEST:  # which algebra has shown
        return replace(bound, outer=Limit(math.inf))
    limit = limit or Limit(whole)
    passed = SIGNS[side] * (bound.value - limit.value)
    noise = _ERRORS_PAST_OUTER * math.hypot(bound.error, limit.error)
    if passed > noise + _QUADRATURE * abs(limit.value):
        return replace(bound, outer=Limit(whole), contradicted=math.isfinite(bound.value))
    return replace(bound, outer=limit._replace(value=bound.value) if passed > 0 else limit)


def _limits(plan: Plan, envelope: Envelope, proof: Proof, question: int) -> list[Limit | None]:
    """For the ends of the mean and of the interval. A mirror has its complement's, reversed."""
    if not plan.questions.asked[question].mirror:
        return [proof.limits.get(place) for place in plan.questions.ends(question)]
    other = quantity_bounds(plan, envelope, plan.questions.complement[question], proof)
    ends = (end.outer for end in (*other.mean[::-1], *other.interval[::-1]))
    # Subtracting from 1 keeps no relative precision, so each moves outwards by its rounding.
    return [
        end._replace(value=float(np.clip(1 - end.value + SIGNS[k % 2] * ROUNDING, 0, 1)))
        for k, end in enumerate(ends)
    ]


def _with_search_error(bound: Bound, is_chance: bool) -> Bound:
    """A searched bound has an error of 0 only at its outer bound, or at an end of its range."""
    if bound.status == Status.EXACT or not math.isfinite(bound.value):
        return bound
    size = min(bound.value, 1 - bound.value) if is_chance else abs(bound.value)
    least = _SEARCH_RESOLUTION * size
    if not (bound.outer.error or math.isnan(bound.outer.value)):
        room = abs(bound.outer.value - bound.value)
        least = min(least, room) if room > AGREEMENT * abs(bound.value) else 0.0
    return replace(bound, error=max(bound.error, float(least)))


def _beyond_doubles(plan: Plan, question: int, end: int, bound: Bound) -> Bound:
    """The tape cuts such a value off, so it bounds nothing. The four ends start with the mean's."""
    is_shown_infinite = end == LOWEST and plan.questions.asked[question].endless[LOWEST]
    if not bound.outer.value > NEAR_LARGEST or is_shown_infinite:
        return bound
    return replace(bound, outer=Limit(plan.whole_range(question)[end % 2]))


def _with_rule_error(bound: Bound, side: int, question: Question) -> Bound:
    """A quadrature rule may be off under every prior alike."""
    if not (question.rule_error or question.rule_margin):
        return bound
    outer, error = bound.outer, bound.error
    if math.isfinite(outer.value):
        outer = outer._replace(value=outer.value + SIGNS[side] * question.rule_slack(outer.value))
    if math.isfinite(bound.value):
        error = max(error, question.rule_slack(bound.value))
    return replace(bound, error=error, outer=outer)


def _chance_within_rule_error(plan: Plan, envelope: Envelope, statistic: int) -> float:
    """That the quantity is so near a limit that its rule may put it on either side."""
    question, limit = (
        plan.questions.statistics[statistic].question,
        plan.questions.statistics[statistic].at,
    )
    if not (slack := plan.questions.asked[question].rule_slack(limit)):
        return 0.0
    around = limit + SIGNS * slack
    curves = envelope.curves[question] * SIGNS[:, None]
    cdfs = [np.interp(around, curve, plan.questions.levels, left=0, right=1) for curve in curves]
    return float(np.nan_to_num(np.ptp(cdfs, axis=1), nan=1.0).max())


def _heavy_tailed(low: Bound, high: Bound, curves: Floats) -> bool:
    """If k draws make up a mean's distance from the other extreme, its error is that over sqrt(k).

    With too few, the mean cannot be trusted, and its error still less.
    """
    reaches = -curves[LOWEST, 0], curves[HIGHEST, -1]  # the outermost quantiles
    distances = (high, high.value - reaches[0]), (low, reaches[1] - low.value)
    noisy = (
        (end, far) for end, far in distances if abs(far) > AGREEMENT * abs(end.value) and end.error
    )
    return any(end.error * math.sqrt(_FEWEST_IN_A_TAIL) > far for end, far in noisy)


def quantity_bounds(
    plan: Plan, envelope: Envelope, question: int, proof: Proof | None = None
) -> QuantityBounds:
    """With a `proof`, each end has its outer bound."""
    is_chance, places = plan.questions.asked[question].is_chance, plan.questions.ends(question)
    ends = [_within_range(plan, question, _bound(plan, envelope, *end)) for end in places]
    heavy = _heavy_tailed(ends[0], ends[1], envelope.curves[question])
    if not plan.has_mean_error(question):
        heavy |= plan.questions.asked[question].tail.index < _LEAST_TAIL_INDEX
    endless = plan.questions.asked[question].endless[HIGHEST]
    rare = bool(envelope.rare[question] or heavy) and not endless
    if proof:
        finite = all(math.isfinite(end.value) for end in ends[:2])
        if known := plan.outer_means(question) if finite else None:
            ends[:2] = [_cut_back(end, known, rare) for end in ends[:2]]
        exact = ends[0].status == Status.EXACT
        settled = exact and finite and not rare and not any(math.isnan(end.value) for end in ends)
        whole = (-math.inf, math.inf) if settled else plan.whole_range(question)
        for k, limit in enumerate(_limits(plan, envelope, proof, question)):
            ends[k] = _with_outer(ends[k], k % 2, limit, whole[k % 2])
        if exact and rare:  # the prior is the extreme one, but its sampled mean bounds nothing
            for side in (LOWEST, HIGHEST):
                outer = Limit(known[side], basis=Basis.COMPUTATION) if known else Limit(whole[side])
                ends[side] = replace(ends[side], outer=outer)
        if not plan.has_mean_error(question):  # so draws cannot bound the mean from above
            ends[HIGHEST] = replace(ends[HIGHEST], outer=Limit(plan.whole_range(question)[HIGHEST]))
    contradicted = any(end.contradicted for end in ends)
    ends = [_with_search_error(end, is_chance) for end in ends]
    ends = [_beyond_doubles(plan, question, k, end) for k, end in enumerate(ends)]
    asked = plan.questions.asked[question]
    ends = [_with_rule_error(end, k % 2, asked) for k, end in enumerate(ends)]
    return QuantityBounds((ends[0], ends[1]), (ends[2], ends[3]), rare, contradicted)


def median_bounds(plan: Plan, envelope: Envelope, question: int) -> Ends:
    statistic, is_chance = (
        plan.questions.first[question] + 2,
        plan.questions.asked[question].is_chance,
    )
    ends = (
        _within_range(plan, question, _bound(plan, envelope, statistic, side))
        for side in (LOWEST, HIGHEST)
    )
    low, high = (_with_search_error(end, is_chance) for end in ends)
    return low, high


def probability_bounds(
    plan: Plan, envelope: Envelope, statistic: int, proof: Proof | None = None
) -> Ends:
    """Of a requirement. With no estimate, they are 0 and 1.

    Their outer bounds come from the same methods as the quantity's own, so all fall together.
    """
    ends = [_bound(plan, envelope, statistic, side) for side in (LOWEST, HIGHEST)]
    if proof:
        doubt = _chance_within_rule_error(plan, envelope, statistic)
        for side in (LOWEST, HIGHEST):
            end = _with_outer(ends[side], side, proof.limits.get((statistic, side)), float(side))
            outer = float(np.clip(end.outer.value + SIGNS[side] * doubt, 0, 1))
            error = float(np.maximum(end.error, doubt))
            ends[side] = replace(end, error=error, outer=end.outer._replace(value=outer))
        question = plan.questions.statistics[statistic].question
        quantity = quantity_bounds(plan, envelope, question, proof)
        if quantity.contradicted or any(end.contradicted for end in ends):
            ends = [
                replace(end, outer=Limit(float(side)), contradicted=True)
                for side, end in enumerate(ends)
            ]
    low, high = (
        replace(end, value=float(np.nan_to_num(end.value, nan=side).clip(0, 1)))
        for side, end in enumerate(ends)
    )
    return low, high


def band(plan: Plan, envelope: Envelope, question: int) -> tuple[Floats, Floats, Floats]:
    """Values x, with the lower and the upper CDF there. They are empty if there is no estimate."""
    curves = envelope.curves[question]
    if not np.isfinite(curves).all():
        return np.empty(0), np.empty(0), np.empty(0)
    x, lower, upper = cdf_band(plan.questions.levels, curves)
    if (form := plan.closed_forms.get(question)) and form.block is not None:
        lower, upper = closed_band(form, x, None if plan.settings.refine else plan.grid.levels)
    held = x < NEAR_LARGEST  # larger values are cut off, so their chance would pile up there
    return x[held], lower[held], upper[held]


def outer_band(
    plan: Plan, question: int, proof: Proof, bounds: QuantityBounds, cdf: tuple[Floats, ...]
) -> Floats:
    """The CDFs [side, x] that no prior passes, at the values of the attained `band`."""
    (x, *attained), mirror = cdf, plan.questions.asked[question].mirror
    source = plan.questions.complement[question] if mirror else question
    if status(plan, question) == Status.EXACT:
        return np.array(attained)
    known, (lower, upper) = proof.bands.get(source, (np.empty(0), np.empty((2, 0))))
    if bounds.contradicted:
        return np.array([np.zeros(len(x)), np.ones(len(x))])
    if mirror:  # P(1 - f <= x) = 1 - P(f < 1 - x)
        before, after = (np.searchsorted(known, 1 - x + nudge) for nudge in (-ROUNDING, ROUNDING))
        lower, upper = 1 - np.append(upper, 1.0)[after], 1 - np.append(0.0, lower)[before]
    elif not len(known):
        lower, upper = np.zeros(len(x)), np.ones(len(x))
    # A bound on a quantile is one on the CDF too, and is often tighter than the first enclosure.
    (first, last), tail = (end.outer for end in bounds.interval), plan.questions.tail
    upper = np.where(x < first.value - ERRORS * first.error, np.minimum(upper, tail), upper)
    lower = np.where(x >= last.value + ERRORS * last.error, np.maximum(lower, 1 - tail), lower)
    return np.array([np.minimum(lower, attained[LOWEST]), np.maximum(upper, attained[HIGHEST])])
