"""An envelope read out by name: the numbers of a result, and their shortfalls in accuracy."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from priorhull.experiment.data import Row
from priorhull.experiment.outputs import Outputs
from priorhull.findings import results
from priorhull.findings.results import (
    ENCLOSED,
    Numbers,
    QuantityResult,
    finite,
)
from priorhull.model.analysis import Analysis, analyse
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.outer.goals import Limit
from priorhull_engine.bounds.plan import MOST_CORNERS
from priorhull_engine.bounds.results import (
    Bound,
    Proof,
    Status,
    band,
    median_bounds,
    outer_band,
    quantity_bounds,
)
from priorhull_engine.bounds.study import InMemory, find_bounds
from priorhull_engine.sampling.draws import Diagnostics, Draws
from priorhull_engine.tolerances import FEWEST_HITS

MOST_NAMED = 5  # in one warning
# With fewer draws than this expected beyond an interval's end, its error cannot be trusted.
_FEWEST_IN_A_TAIL = FEWEST_HITS / 4


Arguments = Sequence[tuple[Any, ...]]
# Given a stage's name, a task and its arguments: task(posteriors, *each) for each, in order.
HandOut = Callable[[str, Callable[..., Any], Arguments], list[Any]]


class Posteriors(Protocol):
    """What a task of a further study is given: the main analysis, and its run at any prior."""

    analysis: Analysis

    def run_at(self, hyper: Floats) -> tuple[Draws, Diagnostics]: ...


def hull_places(analysis: Analysis, name: str) -> list[tuple[int, int]]:
    """The statistic and side of each end of a quantity's interval."""
    return analysis.plan.questions.ends(analysis.question[name])[2:]


def _as_numbers(ends: Sequence[Bound | Limit]) -> Numbers:
    """From the two ends of the mean, and those of the interval."""
    values, errors = [finite(end.value) for end in ends], [finite(end.error) for end in ends]
    error = results.MeanAndInterval(mean=errors[:2], interval=errors[2:])
    return {"mean": values[:2], "interval": values[2:], "error": error}


def _as_band(x: Floats, lower: Floats, upper: Floats) -> dict[str, list[float]]:
    return {"x": x.tolist(), "lower": lower.tolist(), "upper": upper.tolist()}


def _infinite_mean(analysis: Analysis, name: str) -> results.InfiniteMean:
    question = analysis.plan.questions.asked[analysis.question[name]]
    if question.tail.has_mean:
        return {}
    if question.tail.infinite_for_some:
        return {"infinite_mean": list(question.endless)}
    return {"infinite_mean": list(question.endless), "infinite_mean_unproved": True}


def numbers(analysis: Analysis, envelope: Envelope, name: str) -> Numbers:
    ends = quantity_bounds(analysis.plan, envelope, analysis.question[name]).ends
    return {**_as_numbers(ends), **_infinite_mean(analysis, name)}


def quantity(
    analysis: Analysis, envelope: Envelope, proof: Proof, name: str, short: list[str]
) -> QuantityResult:
    """A shortfall that shows only against the outer bounds is added to `short`."""
    plan, question, labels = analysis.plan, analysis.question[name], analysis.hyperparameters
    bounds, priors = quantity_bounds(plan, envelope, question, proof), plan.problem.priors
    if bounds.contradicted:
        outside = f"a bound on {name} lies outside its outer bound, so one of them is wrong."
        short.append(f"{outside} Its whole range stands in for that one. Raise sampler.ess.")
    varying = np.flatnonzero((priors.widths > 0) & plan.questions.relevant[question][priors.owner])
    at = [{labels[k]: float(end.prior[k]) for k in varying} for end in bounds.ends]
    x, *cdf = attained = band(plan, envelope, question)
    outer = _as_numbers([end.outer for end in bounds.ends])
    medians = median_bounds(plan, envelope, question)
    exact = bounds.mean[0].status == Status.EXACT
    result: QuantityResult = {
        **_as_numbers(bounds.ends),
        "cdf": _as_band(x, *cdf),
        "route": plan.method(question),
        "extremes": ENCLOSED
        if exact and analysis.is_enclosed(name)
        else bounds.mean[0].status.value,
        "mirror": plan.questions.asked[question].mirror,
        "outer": {
            **outer,
            "cdf": _as_band(x, *outer_band(plan, question, proof, bounds, attained)),
            "basis": bounds.basis.value,
        },
        "outer_mean": list(outer["mean"]),
        "gap": finite(bounds.gap),
        "median": [finite(median.value) for median in medians],
        "median_error": [finite(median.error) for median in medians],
        "attained_at": {"mean": at[:2], "interval": at[2:]},
    }
    if not (bounds.gap <= analysis.experiment.sampling.proof_gap or bounds.may_tighten):
        result["stalled"] = True
    if bounds.rare:
        result["rare_mean"] = True
    return {**result, **_infinite_mean(analysis, name)}


def doubts(analysis: Analysis, envelope: Envelope, names: Iterable[str]) -> list[str]:
    """On the figures of these quantities."""
    plan, texts = analysis.plan, []
    bounds = {name: quantity_bounds(plan, envelope, analysis.question[name]) for name in names}
    if missing := [name for name, ends in bounds.items() if not ends.estimated]:
        texts.append(
            f"a bound on {', '.join(missing[:MOST_NAMED])} could not be estimated, and is left "
            "out. Its values may pass the range of double precision. Narrow the priors behind it."
        )
    if rare := [name for name, ends in bounds.items() if ends.rare]:
        other = ", or use sampler=auto" if plan.route.cross_check else ""
        texts.append(
            f"the mean of {', '.join(rare[:MOST_NAMED])} rests on values so rare that the draws "
            f"may have missed them, and may be too low. Raise sampler.ess{other}."
        )
    return texts


def shortfalls(analysis: Analysis, envelope: Envelope, unasked: Container[str] = ()) -> list[str]:
    """Why the accuracy that was asked for was not reached, and what to change.

    Doubts on the `unasked` quantities alone are no shortfall.
    """
    plan, convergence, reasons = analysis.plan, envelope.convergence, []
    other = ", or use sampler=auto" if plan.route.cross_check else ""
    if convergence.unconverged:
        reasons.append(
            f"{convergence.unconverged} of {convergence.runs} runs did not converge "
            f"(worst R-hat {convergence.r_hat:.3f}, lowest ESS {convergence.ess:,.0f} of "
            f"{plan.settings.ess:,}), so the bounds may be too narrow. Raise sampler.max_thin "
            f"above {plan.settings.most_thinning} or raise sampler.ess{other}."
        )
    if plan.sampled.any() and plan.questions.tail * plan.settings.ess < _FEWEST_IN_A_TAIL:
        reasons.append(
            f"too few draws lie beyond the ends of a {plan.settings.level:g} interval, "
            "so the hulls may be too narrow. "
            f"Run with sampler.ess={math.ceil(FEWEST_HITS / plan.questions.tail)} or more."
        )
    return reasons + doubts(analysis, envelope, (n for n in analysis.question if n not in unasked))


def side_analysis(
    main: Analysis, outputs: Outputs, rows: Iterable[tuple[Row, int]] | None = None
) -> Analysis:
    """The same model with other data or questions, by the fast route."""
    experiment, levels = main.experiment, main.plan.grid.levels
    if experiment.sampling.refine:  # the search needs no more than the corners to start from
        levels = min(levels, main.plan.problem.priors.finest_levels(MOST_CORNERS, 2))
    # Each further age gives a node with no assumed law further axes, so the grid must be new.
    sampling = replace(
        experiment.sampling,
        sampler="auto",
        levels=None if main.circuit.parameters.by_age else levels,
    )
    return analyse(replace(experiment, outputs=outputs, sampling=sampling), rows, main)


def solved(analysis: Analysis) -> Envelope:
    return find_bounds(analysis.plan, InMemory(analysis.plan))
