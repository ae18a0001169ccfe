"""The importance of each event for one quantity, with its range over the set of priors.

| The target's mean       | Corners | The ranges come from                                |
| is that at the means    | few     | every corner, and are exact                         |
| is that at the means    | many    | an ascent for each end, with outer bounds around it |
| needs draws             | any     | a run at each of some priors                        |
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from priorhull.findings.bounds import HandOut, Posteriors, hull_places
from priorhull.findings.results import FirstTen, Importance, Measures, finite
from priorhull.model.analysis import Analysis
from priorhull.model.drivers import Drivers, drivers
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.exact.corners import small_grid
from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.bounds.results import Proof, Status, quantity_bounds
from priorhull_engine.importance.extremes import TIE, Extremes, ascents, at_every_corner
from priorhull_engine.importance.measures import CRITICALITY, ratios
from priorhull_engine.sampling.runs import converged

FIRST = 10
_MOST_CORNERS, _MOST_CORNER_STEPS = 2**16, 1e9  # that are all tried, and their steps on the tape
_EVENTS_IN_A_TASK, _PRIORS_IN_A_TASK = 32, 8
_RUN_SECONDS = 30  # forecast, for runs at the corners that favour single events
_ENOUGH_ESS = 0.5  # of what was asked. A ratio of two means needs less than a quantile


def _as_json(found: Extremes) -> list[Any]:
    return [each.tolist() for each in found]


def _merged(found: Iterable[Sequence[Any]]) -> Extremes:
    return reduce(Extremes.merge, (Extremes(*map(np.array, each)) for each in found))


def _in_groups(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def by_enumeration(main: Posteriors) -> dict[str, Any]:
    """With the number of other events that pass each at some corner."""
    own = drivers(main.analysis)
    found, passes = [], np.zeros((len(own.names),) * 2, dtype=bool)
    for values in at_every_corner(own.held, own.corners):
        found.append(Extremes.of(values))
        critical = values[:, CRITICALITY]
        for k in np.flatnonzero(found[0].ranks[0] <= FIRST):
            passes[k] |= (critical > critical[:, [k]] + TIE * np.abs(critical[:, [k]])).any(axis=0)
    rivals = np.where(found[0].ranks[0] <= FIRST, passes.sum(axis=1), len(passes) - 1)
    return {"extremes": _as_json(reduce(Extremes.merge, found)), "rivals": rivals.tolist()}


def by_ascent(main: Posteriors, events: Sequence[int]) -> list[Any]:
    own = drivers(main.analysis)
    choices = np.vstack([*ascents(own.held, own.corners, np.array(events))])
    means = own.corners.means(np.unique(choices, axis=0))
    return _as_json(Extremes.of(ratios(own.held.means(means))))


def by_runs(main: Posteriors, priors: Floats) -> dict[str, Any]:
    held, runs, failed = drivers(main.analysis).held, [], False
    for hyper in priors:
        draws, diagnostics = main.run_at(hyper)
        failed |= not converged(diagnostics, _ENOUGH_ESS * main.analysis.plan.settings.ess)
        runs.append(held.estimated(draws))
    return {"extremes": _as_json(Extremes.of(*np.swapaxes(runs, 0, 1))), "failed": failed}


def outer_bounds(main: Posteriors, events: Sequence[int], attained: Floats) -> list[Any] | None:
    """[event, side, measure], if any can be shown. An event whose bound is passed has None."""
    if not (found := drivers(main.analysis).enclosure):
        return None
    pairs = zip(events, attained, strict=True)
    bounds = [found[0].bounds(found[1][k], ends) for k, ends in pairs]
    return [None if ends is None else ends.tolist() for ends in bounds]


def count_rivals(main: Posteriors, event: int, others: Sequence[int]) -> int:
    """How many of the `others` might pass this event in criticality, each under some prior."""
    found = drivers(main.analysis).enclosure
    assert found
    return sum(found[0].can_pass(found[1][each], found[1][event]) for each in others)


def _priors_for_runs(analysis: Analysis, envelope: Envelope, own: Drivers, name: str) -> Floats:
    """A grid if one fits. Else the target's extremes, and the corners that favour the main events.

    Those corners come from an ascent that takes each block at its own posterior's means.
    """
    plan, question = analysis.plan, analysis.question[name]
    ends = [*plan.questions.ends(question)[:2], *hull_places(analysis, name)]
    priors = [np.array([envelope.priors[each] for each in ends])]
    if (grid := small_grid(plan.questions, plan.questions.relevant[question])) is not None:
        return np.unique(np.vstack([*priors, grid]), axis=0)
    critical = np.nan_to_num(ratios(own.held.means(own.held.centre))[0, CRITICALITY])
    affordable = int(_RUN_SECONDS / cost.run_seconds(plan, BOUND) / 6)  # each has six corners
    events = np.argsort(-np.abs(critical), kind="stable")[: max(affordable, FIRST // 2)]
    priors += map(own.corners.priors, ascents(own.held, own.corners, events))
    return np.unique(np.vstack(priors), axis=0)


def _measures(ends: Floats) -> Measures:
    """From [side, measure]."""
    birnbaum, criticality, raw, rrw = ([finite(end) for end in each] for each in ends.T)
    return Measures(birnbaum=birnbaum, criticality=criticality, raw=raw, rrw=rrw)


def _enclosed(hand_out: HandOut, found: Extremes, short: list[str]) -> tuple[Floats | None, Floats]:
    """The outer bounds [side, measure, event], and the most rivals that each event can have."""
    by_event, count = np.moveaxis(found.values, -1, 0), found.values.shape[-1]
    groups = [(each, by_event[list(each)]) for each in _in_groups(range(count), _EVENTS_IN_A_TASK)]
    answers, rivals = (
        hand_out("importance_outer", outer_bounds, groups),
        np.full(count, count - 1.0),
    )
    if not all(answers):
        return None, rivals
    if any(None in answer for answer in answers):
        short.append(
            "importance: a measure lies outside its outer bound, so one of them is wrong. "
            "No outer bounds are given, and no rank is proved."
        )
        return None, rivals
    outer = np.moveaxis(np.vstack(answers), 0, -1)
    (low, high), leaders = outer[:, CRITICALITY], np.flatnonzero(found.ranks[1] <= FIRST).tolist()
    calls = [(k, [j for j in range(count) if j != k and not high[j] <= low[k]]) for k in leaders]
    rivals[leaders] = hand_out("importance_ranks", count_rivals, calls)
    return outer, rivals


def importance(
    analysis: Analysis,
    envelope: Envelope,
    hand_out: HandOut,
    short: list[str],
    proof: Proof | None = None,
) -> Importance:
    """A shortfall in accuracy is added to `short`."""
    own, target = drivers(analysis), analysis.experiment.outputs.importance
    assert target
    names, corners, held = own.names, own.corners, own.held
    exact, outer, rivals = not names, None, np.full(len(names), len(names) - 1.0)
    if not names:
        found = Extremes(np.empty((2, 4, 0)), np.empty((2, 4, 0)), np.empty((2, 0)))
    elif not held.exact:
        priors = _priors_for_runs(analysis, envelope, own, target.name)
        answers = hand_out("importance", by_runs, [*zip(_in_groups(priors, _PRIORS_IN_A_TASK))])  # type: ignore[arg-type]
        found = _merged(each["extremes"] for each in answers)
        if any(each["failed"] for each in answers):
            short.append("importance: a run did not converge. Raise sampler.max_thin.")
    elif corners.size <= max(min(_MOST_CORNERS, _MOST_CORNER_STEPS / len(held.program.blank)), 1):
        (answer,) = hand_out("importance", by_enumeration, [()])
        found, exact = _merged([answer["extremes"]]), corners.complete
        rivals = np.array(answer["rivals"]) if exact else rivals
    else:
        groups = _in_groups(range(len(names)), _EVENTS_IN_A_TASK)
        found = _merged(hand_out("importance", by_ascent, [*zip(groups)]))
    # The target's own outer bounds rest on the same ranges of its events.
    question = analysis.question[target.name]
    contradicted = proof and quantity_bounds(analysis.plan, envelope, question, proof).contradicted
    if held.exact and not exact and not contradicted:
        outer, rivals = _enclosed(hand_out, found, short)
    order = np.argsort(-np.nan_to_num(found.values[1, CRITICALITY]), kind="stable").tolist()

    def named(ends: Floats) -> dict[str, Measures]:
        return {names[k]: _measures(ends[..., k]) for k in order}

    (best, worst), first = found.ranks, FirstTen(always=[], unproved=[], sometimes=[])
    for k in (k for k in order if best[k] <= FIRST):
        unbeaten = first["always"] if rivals[k] < FIRST else first["unproved"]
        (unbeaten if worst[k] <= FIRST else first["sometimes"]).append(names[k])
    result: Importance = {
        "target": target.name,
        "events": named(found.values),
        "extremes": (Status.EXACT if exact else Status.BEST_FOUND).value,
        "first_ten": first,
        "certain": own.certain,
    }
    if exact or outer is not None:
        result["outer"] = named(found.values if outer is None else outer)
    if not held.exact:
        result["error"] = named(found.errors)
    return result
