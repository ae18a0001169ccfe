"""The importance of each event for one quantity, with its range over the set of priors.

| The target's mean       | Corners | The ranges come from                                |
| is that at the means    | few     | every corner, and are exact                         |
| is that at the means    | many    | an ascent for each end, with outer bounds around it |
| needs draws             | any     | a run at each of some priors; outer bounds for types |
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from priorhull.experiment.outputs import Thresholds
from priorhull.findings.bounds import HandOut, Posteriors, hull_places
from priorhull.findings.results import FirstTen, Importance, Measures, Significant, finite
from priorhull.model.analysis import Analysis
from priorhull.model.drivers import Drivers, drivers
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.exact.corners import small_grid
from priorhull_engine.bounds.plan import BOUND, Plan
from priorhull_engine.bounds.results import Proof, Status, quantity_bounds
from priorhull_engine.importance.extremes import (
    SHOWN_ERRORS,
    TIE,
    Extremes,
    ascents,
    at_every_corner,
)
from priorhull_engine.importance.measures import CRITICALITY, RAW, ratios
from priorhull_engine.sampling.runs import converged

FIRST = 10
_NOISE = 6  # an estimate that passes its outer bound by more errors than this contradicts it
_MOST_CORNERS, _MOST_CORNER_STEPS = 2**16, 1e9  # that are all tried, and their steps on the tape
_EVENTS_IN_A_TASK = 32
# Storing an answer takes about 5 ms, so quick runs share a task: up to so many bytes of draws.
_TASK_BYTES, _MOST_RUNS_IN_A_TASK = 8_000_000, 8
_RUN_SECONDS = 30  # forecast, for runs at the corners that favour single events
_ENOUGH_ESS = 0.5  # of what was asked. A ratio of two means needs less than a quantile


def _as_json(extremes: Extremes) -> list[Any]:
    return [array.tolist() for array in extremes]


def _merged(answers: Iterable[Sequence[Any]]) -> Extremes:
    parts = (Extremes(*(np.array(array, dtype=float) for array in answer)) for answer in answers)
    return reduce(Extremes.merge, parts)


def _extremes(analysis: Analysis, values: Floats, errors: Floats | None = None) -> Extremes:
    groups = len(drivers(analysis).groups)
    return Extremes.of(values, errors, groups, analysis.experiment.outputs.significant)


def _in_groups(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def by_enumeration(main: Posteriors) -> dict[str, Any]:
    """With the number of other events that pass each at some corner."""
    target = drivers(main.analysis)
    count, batches = len(target.names), []
    passes = np.zeros((count, count), dtype=bool)
    for values in at_every_corner(target.held, target.corners):
        batches.append(_extremes(main.analysis, values))
        critical = values[:, CRITICALITY, :count]
        for k in np.flatnonzero(batches[0].ranks[0] <= FIRST):
            passes[k] |= (critical > critical[:, [k]] + TIE * np.abs(critical[:, [k]])).any(axis=0)
    rivals = np.where(batches[0].ranks[0, :count] <= FIRST, passes.sum(axis=1), count - 1)
    return {"extremes": _as_json(reduce(Extremes.merge, batches)), "rivals": rivals.tolist()}


def by_ascent(main: Posteriors, events: Sequence[int]) -> list[Any]:
    target = drivers(main.analysis)
    choices = np.vstack([*ascents(target.held, target.corners, np.array(events))])
    means = target.corners.means(np.unique(choices, axis=0))
    return _as_json(_extremes(main.analysis, ratios(target.held.means(means))))


def by_runs(main: Posteriors, priors: Floats) -> dict[str, Any]:
    held, runs, failed = drivers(main.analysis).held, [], False
    for hyper in priors:
        draws, diagnostics = main.run_at(hyper)
        failed |= not converged(diagnostics, _ENOUGH_ESS * main.analysis.plan.settings.ess)
        runs.append(held.estimated(draws))
    extremes = _extremes(main.analysis, *np.swapaxes(runs, 0, 1))
    return {"extremes": _as_json(extremes), "failed": failed}


def outer_bounds(main: Posteriors, events: Sequence[int], attained: Floats) -> list[Any] | None:
    """[event, side, measure], if any can be shown. An event whose bound is passed has None."""
    if not (enclosed := drivers(main.analysis).enclosure):
        return None
    enclosure, variables = enclosed
    bounds = map(enclosure.bounds, (variables[event] for event in events), attained)
    return [None if ends is None else ends.tolist() for ends in bounds]


def count_rivals(main: Posteriors, event: int, others: Sequence[int]) -> int:
    """How many of the `others` might pass this event in criticality, each under some prior."""
    enclosed = drivers(main.analysis).enclosure
    assert enclosed
    enclosure, variables = enclosed
    return sum(enclosure.can_pass(*variables[other], *variables[event]) for other in others)


def _priors_for_runs(analysis: Analysis, envelope: Envelope, target: Drivers, name: str) -> Floats:
    """A grid if one fits. Else the target's extremes, and the corners that favour the main events.

    Those corners come from an ascent that takes each block at its own posterior's means.
    """
    plan, question = analysis.plan, analysis.question[name]
    ends = [*plan.questions.ends(question)[:2], *hull_places(analysis, name)]
    priors = [np.array([envelope.priors[end] for end in ends])]
    if (grid := small_grid(plan.questions, plan.questions.relevant[question])) is not None:
        return np.unique(np.vstack([*priors, grid]), axis=0)
    critical = np.nan_to_num(ratios(target.held.means(target.held.centre))[0, CRITICALITY])
    affordable = int(_RUN_SECONDS / cost.run_seconds(plan, BOUND) / 6)  # each has six corners
    events = np.argsort(-np.abs(critical), kind="stable")[: max(affordable, FIRST // 2)]
    priors += map(target.corners.priors, ascents(target.held, target.corners, events))
    return np.unique(np.vstack(priors), axis=0)


def _runs_in_a_task(plan: Plan) -> int:
    """Not from a forecast, which a later release might change while a store is half finished."""
    if not plan.route.independent:
        return 1
    fitting = _TASK_BYTES // max(cost.run_bytes(plan, BOUND), 1)
    return min(max(fitting, 1), _MOST_RUNS_IN_A_TASK)


def _measures(ends: Floats) -> Measures:
    """From [side, measure]."""
    birnbaum, criticality, raw, rrw = ([finite(end) for end in pair] for pair in ends.T)
    return Measures(birnbaum=birnbaum, criticality=criticality, raw=raw, rrw=rrw)


def _enclosed(
    hand_out: HandOut, attained: Extremes, events: int, short: list[str]
) -> tuple[Floats | None, Floats]:
    """The outer bounds [side, measure, event], and the most rivals that each event can have."""
    sure = attained.values - _NOISE * SIGNS[:, None, None] * attained.errors
    by_event = np.moveaxis(sure, -1, 0)
    batches = _in_groups(range(len(by_event)), _EVENTS_IN_A_TASK)
    calls = [(batch, by_event[list(batch)]) for batch in batches]
    answers = hand_out("importance_outer", outer_bounds, calls)
    rivals = np.full(events, events - 1.0)
    if not all(answers):
        return None, rivals
    if any(None in answer for answer in answers):
        short.append(
            "importance: a measure lies outside its outer bound, so one of them is wrong. "
            "No outer bounds are given, and no rank is proved."
        )
        return None, rivals
    outer = np.moveaxis(np.vstack(answers), 0, -1)
    outer = np.array([np.fmin(outer[0], attained.values[0]), np.fmax(outer[1], attained.values[1])])
    low, high = outer[:, CRITICALITY]
    leaders = np.flatnonzero(attained.ranks[1] <= FIRST).tolist()
    contests = [
        (k, [j for j in range(events) if j != k and not high[j] <= low[k]]) for k in leaders
    ]
    rivals[leaders] = hand_out("importance_ranks", count_rivals, contests)
    return outer, rivals


def _significant(
    names: Sequence[str], attained: Extremes, outer: Floats | None, thresholds: Thresholds
) -> Significant:
    judged, limits = [CRITICALITY, RAW], np.array(thresholds)[:, None]
    lowest, highest = np.full((2, 2, len(names)), np.nan) if outer is None else outer[:, judged]
    passes = ((attained.values[1] - SHOWN_ERRORS * attained.errors[1])[judged] > limits).any(axis=0)
    listed = Significant(always=[], never=[], sometimes=[], unsettled=[])
    for k in np.argsort(-np.nan_to_num(attained.values[1, CRITICALITY]), kind="stable").tolist():
        if (lowest[:, k] > limits[:, 0]).any():
            listed["always"].append(names[k])
        elif (highest[:, k] <= limits[:, 0]).all():
            listed["never"].append(names[k])
        elif passes[k] and attained.quietest[0, k] <= 1:
            listed["sometimes"].append(names[k])
        else:
            listed["unsettled"].append(names[k])
    return listed


def _attained(
    analysis: Analysis, envelope: Envelope, hand_out: HandOut, name: str, short: list[str]
) -> tuple[Extremes, Floats | None]:
    """And the number of each event's rivals, if the extremes are exact."""
    target = drivers(analysis)
    corners, held = target.corners, target.held
    if not held.exact:
        size = _runs_in_a_task(analysis.plan)
        priors = _in_groups(_priors_for_runs(analysis, envelope, target, name), size)  # type: ignore[arg-type]
        answers = hand_out("importance_runs", by_runs, [*zip(priors)])
        if any(answer["failed"] for answer in answers):
            short.append("importance: a run did not converge. Raise sampler.max_thin.")
        return _merged(answer["extremes"] for answer in answers), None
    if corners.size <= max(min(_MOST_CORNERS, _MOST_CORNER_STEPS / len(held.program.blank)), 1):
        (answer,) = hand_out("importance", by_enumeration, [()])
        return _merged([answer["extremes"]]), np.array(
            answer["rivals"]
        ) if corners.complete else None
    batches = _in_groups(range(len(target.names) + len(target.groups)), _EVENTS_IN_A_TASK)
    return _merged(hand_out("importance", by_ascent, [*zip(batches)])), None


def _first_ten(
    names: Sequence[str], order: Sequence[int], ranks: Floats, rivals: Floats
) -> FirstTen:
    first = FirstTen(always=[], unproved=[], sometimes=[])
    for k in order:
        best, worst = ranks[:, k]
        if worst <= FIRST and best <= FIRST:
            first["always" if rivals[k] < FIRST else "unproved"].append(names[k])
        elif best <= FIRST:
            first["sometimes"].append(names[k])
    return first


def importance(
    analysis: Analysis,
    envelope: Envelope,
    hand_out: HandOut,
    short: list[str],
    proof: Proof | None = None,
) -> Importance:
    """A shortfall in accuracy is added to `short`."""
    target, outputs = drivers(analysis), analysis.experiment.outputs
    assert outputs.importance
    name, count, names = outputs.importance.name, len(target.names), [*target.names, *target.groups]
    if count:
        attained, rivals = _attained(analysis, envelope, hand_out, name, short)
    else:  # nothing can change it
        unchanged = np.tile(np.array([0.0, 0.0, 1.0, 1.0])[:, None], (1, 1, len(names)))
        attained, rivals = _extremes(analysis, unchanged), np.empty(0)
    is_exact = rivals is not None
    outer = attained.values if is_exact else None
    # The target's own outer bounds rest on the same ranges of its events.
    question = analysis.question[name]
    if not (
        is_exact
        or (proof and quantity_bounds(analysis.plan, envelope, question, proof).contradicted)
    ):
        outer, rivals = _enclosed(hand_out, attained, count, short)
    if rivals is None:
        rivals = np.full(count, count - 1.0)
    order = np.argsort(-np.nan_to_num(attained.values[1, CRITICALITY]), kind="stable").tolist()
    events, groups = [k for k in order if k < count], [k for k in order if k >= count]

    def named(ends: Floats, chosen: Sequence[int]) -> dict[str, Measures]:
        return {names[k]: _measures(ends[..., k]) for k in chosen}

    result: Importance = {
        "target": name,
        "events": named(attained.values, events),
        "extremes": (Status.EXACT if is_exact else Status.BEST_FOUND).value,
        "first_ten": _first_ten(names, events, attained.ranks, rivals),
        "certain": target.certain,
    }
    if groups:
        result["groups"] = named(attained.values, groups)
    if outer is not None:
        result["outer"] = named(outer, events)
    if outer is not None and groups:
        result["outer_groups"] = named(outer, groups)
    if not target.held.exact:
        result["error"] = named(attained.errors, events)
    if not target.held.exact and groups:
        result["error_groups"] = named(attained.errors, groups)
    if outputs.significant:
        result["significant"] = _significant(names, attained, outer, outputs.significant)
        result["thresholds"] = outputs.significant._asdict()
    return result
