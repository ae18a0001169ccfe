"""What a run will cost, and the refusal of one that cannot fit."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import psutil

from priorhull.clusters.progress import duration
from priorhull.errors import InputError
from priorhull.model.analysis import Analysis
from priorhull.model.drivers import check_targets
from priorhull.store.location import Folder, Location
from priorhull.store.rounds import MOST_INDEPENDENT_BYTES
from priorhull_engine.arrays import TooLargeError
from priorhull_engine.bounds.cost import Cost, cost
from priorhull_engine.bounds.plan import BOUND, PILOT, Plan

_START_SECONDS = 1.5  # of importing, reading and storing
_RESULT_BYTES = 30_000  # of one quantity: its CDFs, and a few of its draws


def volume(size: float) -> str:
    power = min(max((len(f"{size:.0f}") - 1) // 3, 1), 4)
    return f"{size / 1000**power:.3g} {'kMGT'[power - 1]}B"


def _cost(plan: Plan, points: int, unserved: int = 0) -> Cost:
    """Without the draws that the store keeps as seeds."""
    needed = cost(plan, points, unserved)
    is_remade = plan.route.independent or plan.is_quickly_remade(BOUND)
    if is_remade and needed.draws > MOST_INDEPENDENT_BYTES:
        return replace(
            needed, disk=needed.disk - needed.draws + _RESULT_BYTES * len(plan.questions)
        )
    return needed


def study_seconds(plan: Plan) -> float:
    """Up to the proof, for a plan that fits. A trial at the centre tells if it needs chains."""
    chains = plan.guide.needs_chains(plan.problem.priors.centre, (plan.settings.seed, PILOT))
    unserved = 0 if plan.everywhere else plan.anchors.unserved
    return _START_SECONDS + cost(plan, plan.grid.size, unserved, chains).seconds


def _excess(needed: Cost, hours: float, workers: int, free_disk: float) -> str | None:
    if needed.seconds / workers > 3600 * hours:
        taken = duration(needed.seconds / workers)
        return f"about {taken} on {workers} worker(s), over limits.hours={hours:g}"
    if needed.memory > (memory := psutil.virtual_memory().total):
        return f"about {volume(needed.memory)} of memory, and this machine has {volume(memory)}"
    if needed.disk > free_disk:
        return f"about {volume(needed.disk)} of disk, and {volume(free_disk)} is free"
    return None


def _free_disk(location: Location | None) -> float:
    """A store that has been begun already holds some of what it needs, so is excused."""
    if not isinstance(location, Folder) or not location.is_empty():
        return float("inf")
    return shutil.disk_usage(next(filter(os.path.exists, Path(location.url).parents))).free


def forecast(analysis: Analysis, location: Location | None, workers: int) -> Cost:
    plan = analysis.plan
    name = analysis.experiment.source.name
    check_targets(analysis)
    room = (analysis.experiment.placement.hours, workers, _free_disk(location))
    try:
        points = plan.grid.size
    except TooLargeError as error:
        raise InputError(
            f"{name}: grid.levels={plan.settings.levels} cannot fit: {error}. "
            f"grid.levels={max(plan.problem.priors.finest_levels(10**6, 10**6), 2)} would have "
            "at most a million priors, or leave grid.levels out and let the search find the "
            "extremes."
        ) from None
    if points == 1 and plan.problem.priors.widths.any() and not plan.settings.refine:
        raise InputError(
            f"{name}: grid.refine=false would look only at the central prior, because this set has "
            "too many corners for a default grid. Set grid.refine=true, or give grid.levels."
        )
    needed = _cost(plan, min(points, 10**200))
    unserved = 0.0
    if not _excess(needed, *room) and not plan.everywhere:
        needed = _cost(plan, points, plan.anchors[1])
        unserved = plan.anchors[1] / points
    if not (excess := _excess(needed, *room)):
        return needed
    fitting = points
    while fitting := min(fitting, 10**12) * 7 // 10:
        if not _excess(_cost(plan, fitting, int(fitting * unserved)), *room):
            break
    levels = plan.problem.priors.finest_levels(fitting, plan.grid.levels)
    if levels > 1:
        advice = f"grid.levels={levels} would fit"
    elif fitting:
        advice = "grid.levels=null would fit, and leaves the extremes to the search"
    else:
        advice = "A lower sampler.ess or fewer quantities would help"
    other = " So might sampler=auto." if plan.route.cross_check else ""
    power = len(str(points)) - 1 if points < 10**999 else 999
    size = f"{points:,}" if points < 10**15 else f"over 1e{power}"
    work = f"a grid of {size} priors" if points > 1 else "this run"
    raise InputError(f"{name}: {work} would need {excess}. {advice}.{other}")
