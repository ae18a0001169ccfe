"""Whether a requirement is met under every prior, and what that verdict rests on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from priorhull.experiment.outputs import Quantity, Requirement
from priorhull.findings import results
from priorhull.findings.results import DEPENDS, MET, NOT_MET, finite
from priorhull.model.analysis import Analysis
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.one_sided import one_sided_bound
from priorhull_engine.bounds.outer.goals import Basis, Limit
from priorhull_engine.bounds.questions import HIGHEST, LOWEST
from priorhull_engine.bounds.results import (
    VERDICT_ERRORS,
    Bound,
    Ends,
    Proof,
    QuantityBounds,
    probability_bounds,
    quantity_bounds,
)
from priorhull_engine.tolerances import ROUNDING, SMALLEST


def _reaches(end: Bound | Limit, level: float) -> bool:
    return end.value - VERDICT_ERRORS * end.error >= level


def _misses(end: Bound | Limit, level: float) -> bool:
    return end.value + VERDICT_ERRORS * end.error < level


def _basis(verdict: str, ends: Sequence[Ends], level: float) -> Basis:
    """Of the bounds that settle a verdict, given the probability's `ends` at each time."""
    lowest, highest = (
        [end if verdict == DEPENDS else end.outer for end in side]
        for side in zip(*ends, strict=True)
    )

    def is_settled(counts: Callable[[Bound | Limit], bool]) -> bool:
        if verdict == MET:
            return all(counts(end) and _reaches(end, level) for end in lowest)
        if verdict == NOT_MET:
            return any(counts(end) and _misses(end, level) for end in highest)
        some_miss = any(counts(end) and _misses(end, level) for end in lowest)
        return some_miss and all(counts(end) and _reaches(end, level) for end in highest)

    if is_settled(lambda end: end.basis != Basis.DRAWS):
        return Basis.COMPUTATION
    return Basis.DRAWS if is_settled(lambda _: True) else Basis.NONE


def _is_stalled(verdict: str, ends: Sequence[Ends], level: float) -> bool:
    """Would no more work go to an outer bound that this unproved verdict needs?"""
    if verdict == MET:
        return any(not (low.outer.may_tighten or _reaches(low.outer, level)) for low, _ in ends)
    missing = [high for _, high in ends if high.value < level]
    return verdict == NOT_MET and not any(high.outer.may_tighten for high in missing)


def _on_probability(
    analysis: Analysis,
    envelope: Envelope,
    requirement: Requirement,
    quantities: Sequence[Quantity],
    proof: Proof | None,
) -> results.Verdict:
    """At the worst of `quantities`."""
    statistics = [analysis.statistic(requirement, quantity) for quantity in quantities]
    ends = [
        probability_bounds(analysis.plan, envelope, statistic, proof) for statistic in statistics
    ]
    low, high = (min(side, key=lambda end: end.value) for side in zip(*ends, strict=True))
    level = analysis.experiment.outputs.level
    judged: results.Verdict = {
        "probability": [low.value, high.value],
        "error": [finite(low.error), finite(high.error)],
        "verdict": MET if low.value >= level else NOT_MET if high.value < level else DEPENDS,
    }
    if not proof:
        return judged

    outer = [min(end.outer for end in side) for side in zip(*ends, strict=True)]
    judged["outer_probability"] = [float(np.clip(end.value, 0, 1)) for end in outer]
    judged["outer_error"] = [end.error for end in outer]
    judged["bound"] = _bound(analysis, envelope, proof, requirement, quantities, judged)
    return _with_basis(analysis, judged, ends, level, quantities)


def _bound(
    analysis: Analysis,
    envelope: Envelope,
    proof: Proof,
    requirement: Requirement,
    quantities: Sequence[Quantity],
    judged: results.Verdict,
) -> results.OneSidedBound:
    """It is put on the side of the limit that the probabilities show, which differs by noise."""
    side = HIGHEST if requirement.relation[0] == "<" else LOWEST
    sign, level = SIGNS[side], analysis.experiment.outputs.level
    questions = (analysis.question[quantity.name] for quantity in quantities)
    bounds = [one_sided_bound(analysis.plan, envelope, proof, k, side) for k in questions]
    attained, outer = (sign * np.array(bounds)).max(axis=0)
    limit = sign * requirement.limit
    attained = (
        np.minimum(attained, limit) if judged["verdict"] == MET else np.maximum(attained, limit)
    )
    least = Limit(judged["outer_probability"][LOWEST], judged["outer_error"][LOWEST])
    if _reaches(least, level):
        outer = np.minimum(outer, limit)
    return {
        "attained": finite(sign * attained),
        "outer": finite(sign * np.maximum(outer, attained)),
    }


def _with_basis(
    analysis: Analysis,
    judged: results.Verdict,
    ends: Sequence[Ends],
    level: float,
    quantities: Sequence[Quantity],
) -> results.Verdict:
    """`ends` are the lowest and the highest of what must reach the `level`, at each time."""
    basis = _basis(judged["verdict"], ends, level)
    # An end that only encloses the truth is attained by no prior, so it shows nothing.
    if judged["verdict"] == DEPENDS and any(analysis.is_enclosed(one.name) for one in quantities):
        basis = Basis.NONE
    if any(end.contradicted for pair in ends for end in pair):
        basis = Basis.NONE
        judged["contradicted"] = True
    judged["proved"] = basis != Basis.NONE
    judged["basis"] = basis.value
    if basis == Basis.NONE and _is_stalled(judged["verdict"], ends, level):
        judged["stalled"] = True
    return judged


def _margins(bounds: QuantityBounds, requirement: Requirement, is_shown_infinite: bool) -> Ends:
    """The least and the greatest amount by which the mean meets the limit.

    A mean that was not estimated, or that is only not known to be finite, shows nothing.
    """
    sign = -1.0 if requirement.relation[0] == "<" else 1.0
    # A known mean that equals the limit but for rounding meets <= and >=, and not < and >.
    tie = ROUNDING * abs(requirement.limit) + SMALLEST
    limit = sign * requirement.limit + (-tie if "=" in requirement.relation else tie)
    margins = []
    for side, end in enumerate(bounds.mean):
        is_unknown = math.isnan(end.value) or (math.isinf(end.value) and not is_shown_infinite)
        value = SIGNS[side] * math.inf if math.isnan(end.value) else end.value
        error = math.inf if is_unknown or bounds.rare else end.error
        outer = end.outer._replace(value=sign * end.outer.value - limit)
        margins.append(replace(end, value=sign * value - limit, error=error, outer=outer))
    least, greatest = margins if sign > 0 else margins[::-1]
    return least, greatest


def _on_mean(
    analysis: Analysis,
    envelope: Envelope,
    requirement: Requirement,
    quantities: Sequence[Quantity],
    proof: Proof | None,
) -> results.Verdict:
    """At the worst of `quantities`."""
    plan, questions = analysis.plan, [analysis.question[one.name] for one in quantities]
    bounds = [quantity_bounds(plan, envelope, question, proof) for question in questions]
    tails = (plan.questions.asked[question].tail for question in questions)
    ends = [
        _margins(one, requirement, tail.infinite_for_some)
        for one, tail in zip(bounds, tails, strict=True)
    ]
    least, greatest = (min(end.value for end in side) for side in zip(*ends, strict=True))
    worst = max if requirement.relation[0] == "<" else min
    by_side = list(zip(*(one.mean for one in bounds), strict=True))
    means = [worst(side, key=lambda end: end.value) for side in by_side]
    judged: results.Verdict = {
        "mean": [finite(end.value) for end in means],
        "error": [finite(end.error) for end in means],
        "verdict": MET if least >= 0 else NOT_MET if greatest < 0 else DEPENDS,
    }
    if not proof:
        return judged
    outer = [worst(end.outer for end in side) for side in by_side]
    judged["outer_mean"] = [finite(end.value) for end in outer]
    judged["outer_error"] = [end.error for end in outer]
    return _with_basis(analysis, judged, ends, 0.0, quantities)


def verdict(
    analysis: Analysis,
    envelope: Envelope,
    requirement: Requirement,
    quantities: Sequence[Quantity],
    proof: Proof | None = None,
    short: list[str] | None = None,
) -> results.Verdict:
    """At the worst of `quantities`. An outer bound that is passed is added to `short`."""
    judge = _on_mean if requirement.of_mean else _on_probability
    judged = judge(analysis, envelope, requirement, quantities, proof)
    if judged.pop("contradicted", False) and short is not None:
        short.append(
            f"an estimate behind {requirement.name} lies outside its outer bound, so one of "
            "them is wrong, and the verdict is not proved. Raise sampler.ess."
        )
    return judged
