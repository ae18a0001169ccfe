"""The chance of being down over time, as a band over the priors, against the limits of the levels.

The band is over the priors that attain the bounds on the average. It is a picture, and no bound.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from priorhull.experiment.figures import percent
from priorhull.experiment.outputs import Outputs, Quantity
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.model.analysis import Analysis, analyse
from priorhull.model.system_lives import SystemLife
from priorhull.output.report import plots
from priorhull.reading.sections.service_kinds import AVERAGES, SIL_LIMITS
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.plan import PILOT
from priorhull_engine.expression import Expression

_MOST_CURVES = 2
_MOST_TEETH = 40  # more would blur
_LONG_RUN_TEETH = 4  # of the slowest test
_REPAIRS_SHOWN = 10  # mean repair times, where nothing is tested
_PLACES = np.array([0.002, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1.0])  # in each tooth
_DRAWS = 2000  # under each prior: enough for a drawing
_DECADES = 3  # that the axis reaches below the peak of the mean


class Band(NamedTuple):
    ages: Floats
    mean: Floats  # [side, age]
    interval: Floats
    is_cut: bool  # it shows only the last teeth of the period


def _period(system: SystemLife, quantity: Quantity, analysis: Analysis) -> tuple[float, float]:
    """That of the average. For the long run it is the start, by which it has mostly settled."""
    if quantity.when is not None:
        return quantity.since or 0.0, quantity.when
    parts = system.laws.values()
    if schedules := [schedule for part in parts for schedule in part.schedules]:
        return 0.0, max(schedule.time_of(_LONG_RUN_TEETH - 1) for schedule in schedules)
    problem = analysis.plan.problem
    rates = [rate * part.speed for part in parts for rate in getattr(part.law, "repair_rates", ())]
    program = problem.tape.program([rate.node for rate in rates], problem.inputs)
    typical = program.once(problem.own_means(problem.priors.centre))
    return 0.0, _REPAIRS_SHOWN / min(typical[typical > 0], default=1.0)


def _edges(system: SystemLife, start: float, end: float) -> list[float]:
    """Of the last teeth. Tests that differ only by rounding are one."""
    edges = {start, end}
    for schedule in (schedule for part in system.laws.values() for schedule in part.schedules):
        edges.update(map(schedule.time_of, schedule.tests_within(start, end)[-_MOST_TEETH - 1 :]))
    ordered = sorted(edges)
    apart = [late for early, late in itertools.pairwise(ordered) if late - early > 1e-12 * late]
    return [start, *apart][-_MOST_TEETH - 1 :]


def _curve(system: SystemLife, edges: list[float], kind: str) -> Iterator[tuple[float, Expression]]:
    for start, end in itertools.pairwise(edges):
        courses = [part.course(start) for part in system.laws.values()]
        places = _PLACES if len(edges) > 2 else np.linspace(0, 1, 101)[1:]
        for passed in (places * (end - start)).tolist():
            rows, age = [course(passed) for course in courses], start + passed
            is_rate = kind == "intensity"
            yield age, system.density_given(rows, age) if is_rate else system.chances_given(rows)[0]


def _attaining(analysis: Analysis, result: Findings, name: str) -> Floats:
    labels, centre = analysis.hyperparameters, analysis.plan.problem.priors.centre
    at = result["quantities"][name]["attained_at"]
    priors = [
        [prior.get(label, usual) for label, usual in zip(labels, centre, strict=True)]
        for prior in (*at["mean"], *at["interval"])
    ]
    return np.array(list(dict.fromkeys(map(tuple, priors))))


def band(analysis: Analysis, result: Findings, quantity: Quantity) -> Band:
    system, problem = analysis.compiler.system(quantity.subject), analysis.plan.problem
    start, end = _period(system, quantity, analysis)
    edges = _edges(system, start, end)
    ages, values = zip(*_curve(system, edges, quantity.kind), strict=True)
    program = problem.tape.program([value.node for value in values], problem.inputs)
    tail = (1 - result["level"]) / 2
    means, ends = [], []
    for prior in _attaining(analysis, result, quantity.name):
        draws = analysis.plan.run(prior, PILOT)[0].x
        draws = draws[:: max(len(draws) // _DRAWS, 1)]
        curves = program(problem.values(draws), draws)
        means.append(curves.mean(axis=0))
        ends += list(np.quantile(curves, [tail, 1 - tail], axis=0))
    mean, interval = (np.array([np.min(x, axis=0), np.max(x, axis=0)]) for x in (means, ends))
    return Band(np.array(ages), mean, interval, edges[0] > start)


def _draw(ax: Any, curve: Band, quantity: Quantity, result: Findings) -> None:
    hull = f"{percent(result['level'])} hull"
    ax.fill_between(curve.ages, *curve.interval, color=plots.LIGHT, linewidth=0, label=hull)
    ax.fill_between(curve.ages, *curve.mean, color=plots.DARK, linewidth=0.8, label="mean")
    upper = result["quantities"][quantity.name]["interval"][1]
    if upper:
        ax.axhline(upper, color="black", linestyle=":", label="upper end for the average")
    sil, limits = result.get("sil"), dict[str, float]()
    if sil and sil["quantity"] == quantity.name:
        limits = sil["limits"]
    elif quantity.kind == "unavailability":
        limits = {str(level): limit for level, limit in enumerate(SIL_LIMITS[quantity.kind], 1)}
    low, high = curve.mean.max() / 10**_DECADES, 10 * max(curve.interval.max(), curve.mean.max())
    if low > 0:
        ax.set(yscale="log", ylim=(low, high))
    for level, limit in limits.items():
        if low < limit < high:
            ax.axhline(limit, color=plots.LIMIT, linewidth=0.9, linestyle="--")
            beside = ax.get_yaxis_transform()
            ax.text(1.01, limit, f"SIL {level}", color=plots.LIMIT, transform=beside, va="top")
    age = f"age in {result['unit']}" if "unit" in result else "age"
    what = "intensity of" if quantity.kind == "intensity" else "chance of being down:"
    label = plots.plain(f"{what} {quantity.subject}", 40)
    plots.style(ax, age + ", the end of the period" * curve.is_cut, label)


def curves(experiment: Experiment, result: Findings) -> Iterator[tuple[str, Callable[..., None]]]:
    """For the first averages: a quantity's name, and what draws its curve on axes."""
    outputs = experiment.outputs
    asked = [*(level.quantities[0] for level in outputs.sil), *outputs.quantities]
    averages: dict[tuple[str, str], Quantity] = {}
    for quantity in asked:
        if quantity.kind in AVERAGES and quantity.name in result["quantities"]:
            averages.setdefault((quantity.kind, quantity.subject), quantity)
    if not averages:
        return
    others = tuple(quantity for quantity in outputs.quantities if quantity.kind not in AVERAGES)
    analysis = analyse(replace(experiment, outputs=Outputs(outputs.level, others)))
    for quantity in list(averages.values())[:_MOST_CURVES]:
        curve = band(analysis, result, quantity)
        yield quantity.name, partial(_draw, curve=curve, quantity=quantity, result=result)
