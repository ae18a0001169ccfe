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
from priorhull_engine.arrays import Floats


def _spans(experiment: Experiment, name: str) -> Floats:
    """[(from, to, count), span], of this node and of those like it."""
    model, rows = experiment.model, rows_in(experiment, experiment.data.order)
    own = ((row, n) for row, n in rows if isinstance(row, Lifetimes))
    alike = ((row, n) for row, n in own if model.type_of(row.name) is model.type_of(name))
    return np.reshape(
        [(y, z, count * n) for row, n in alike for y, z, count in row.spans], (-1, 3)
    ).T


def kaplan_meier(spans: Floats) -> tuple[Floats, Floats]:
    """Ages from 0, and the share surviving from each on. A span counts at its middle."""
    first, last, counts = spans
    failed = last < math.inf
    ages, places = np.unique(np.where(failed, (first + last) / 2, first), return_inverse=True)
    at_risk = np.bincount(places, counts)[::-1].cumsum()[::-1]
    shares = np.cumprod(1 - np.bincount(places, counts * failed) / at_risk)
    return np.append(0, ages), np.append(1, shares)


def curves(experiment: Experiment, result: Findings) -> Iterator[tuple[str, Any]]:
    """For nodes with lives, those with data first: a quantity's name, and what draws it on axes."""
    model, series = experiment.model, plots.over_time(result)
    laws = (model.nodes[name].law for name in model.ageing)
    if not any(law.is_life or law.is_free_form for law in laws):
        return
    own = [n for n in model.nodes if n in model.ageing and not model.like(n)]
    stems = {n: chance(model, ((Input(n), len(model.nodes[n].states) - 1),)).name for n in own}
    seen = {n: _spans(experiment, n) for n, stem in stems.items() if len(series.get(stem, ())) > 1}
    for name in sorted(seen, key=lambda each: (not seen[each].size, not model.nodes[each].inputs)):

        def draw(ax: Any, stem: str = stems[name], spans: Floats = seen[name]) -> None:
            if spans.size:
                ages, shares = kaplan_meier(spans)
                ax.step(
                    ages, shares, where="post", color="black", linewidth=1, label="data", zorder=3
                )
                working = spans[0, spans[1] == math.inf]
                ax.plot(working, shares[ages.searchsorted(working)], "k+", markersize=5, zorder=3)
            plots.draw("ageing", ax, result, stem, {})

        yield stems[name], draw
