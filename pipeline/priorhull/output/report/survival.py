"""Survival curves with their bounds, drawn over the lifetimes that were seen."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from priorhull.experiment.data import Lifetimes
from priorhull.experiment.model import Input
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.model.analysis import rows_in
from priorhull.output.report import plots
from priorhull.reading.sections.quantities import chance
from priorhull_engine.arrays import Floats, Ints

MOST_POINTS = 300  # of one kind in a plot


def some_of(places: Ints) -> Ints:
    """The first ones, since a plot spreads those out, and evenly spaced others."""
    head, others = np.split(places, [MOST_POINTS // 3])
    return np.append(head, others[:: -1 - len(others) // MOST_POINTS][::-1])


def _spans(experiment: Experiment, name: str) -> Floats:
    """[(from, to, count, entry), span], of this node and those like it, at the stated stresses."""
    model, rows = experiment.model, rows_in(experiment, experiment.data.order)
    lives = ((row, n) for row, n in rows if isinstance(row, Lifetimes) and not row.conditions)
    alike = ((row, n) for row, n in lives if model.type_of(row.name) is model.type_of(name))
    spans = [(y, z, count * n, row.entered) for row, n in alike for y, z, count in row.spans]
    return np.reshape(spans, (-1, 4)).T


def kaplan_meier(spans: Floats, entered: Floats | None = None) -> tuple[Floats, Floats]:
    """Ages from 0, and the share surviving from each on. A span counts at its middle.

    A unit is at risk only after the age at which it `entered`.
    """
    first, last, counts = spans
    failed = last < math.inf
    ages, places = np.unique(np.where(failed, (first + last) / 2, first), return_inverse=True)
    at_risk = np.bincount(places, counts)[::-1].cumsum()[::-1]
    if entered is not None:
        absent = np.bincount(ages.searchsorted(entered, side="right"), counts, len(ages) + 1)
        at_risk -= absent[::-1].cumsum()[::-1][1:]
    shares = np.cumprod(1 - np.bincount(places, counts * failed) / np.maximum(at_risk, 1))
    return np.append(0, ages), np.append(1, shares)


def curves(experiment: Experiment, result: Findings) -> Iterator[tuple[str, Any]]:
    """For nodes with lives, those with data first: a quantity's name, and what draws it on axes."""
    model, series = experiment.model, plots.over_time(result)
    laws = (model.nodes[name].law for name in model.ageing)
    if not any(law.is_life or law.is_free_form for law in laws):
        return
    ageing = [n for n in model.nodes if n in model.ageing and not model.like(n)]
    stems = {n: chance(model, ((Input(n), len(model.nodes[n].states) - 1),)).name for n in ageing}
    seen = {n: _spans(experiment, n) for n, stem in stems.items() if len(series.get(stem, ())) > 1}
    for name in sorted(seen, key=lambda node: (not seen[node].size, not model.nodes[node].inputs)):

        def draw(ax: Any, stem: str = stems[name], spans: Floats = seen[name]) -> None:
            if spans.size:
                ages, shares = kaplan_meier(spans[:3], spans[3])
                shown = some_of(np.arange(len(ages)))
                working = np.unique(spans[0, spans[1] == math.inf])
                working = working[some_of(np.arange(len(working)))]
                ax.step(
                    ages[shown],
                    shares[shown],
                    where="post",
                    color="black",
                    linewidth=1,
                    label="data",
                    zorder=3,
                )
                ax.plot(working, shares[ages.searchsorted(working)], "k+", markersize=5, zorder=3)
            plots.draw("ageing", ax, result, stem, {})

        yield stems[name], draw
