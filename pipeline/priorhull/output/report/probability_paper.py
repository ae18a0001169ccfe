"""Lifetimes on their law's own paper, and life against stress, with the band over the priors."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from priorhull.errors import InputError
from priorhull.experiment.data import Conditions, Lifetimes
from priorhull.experiment.figures import percent
from priorhull.experiment.outputs import Outputs
from priorhull.experiment.whole import Experiment
from priorhull.findings.bounds import numbers, solved
from priorhull.model.analysis import analyse, rows_in
from priorhull.model.estimands.lives import UnderStress
from priorhull.model.life_checks import Lives, life_data, lives_by_type
from priorhull.output.report import plots
from priorhull.output.report.images import NARROW, Image, image
from priorhull.output.report.survival import MOST_POINTS, kaplan_meier, some_of
from priorhull_engine.arrays import Floats
from priorhull_engine.laws.accelerated import ABSOLUTE_ZERO, Relation, Stress
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.lognormal import LognormalLife

_MOST_PARTS, _MOST_LEVELS = 3, 4  # that are drawn. The levels are those with the most failures
_SHARES, _LEVELS = 6, 5  # at which a band is worked out
_ESS, _GRID_LEVELS = 4000, 3  # enough for a drawing
_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.2, 0.5, 0.9, 0.99, 0.9999)
_COLOURS = (plots.DARK, plots.LIMIT, "#2f7d4f", "#7a4fa3", "#9a7400")
_MARKERS = "os^Dv"
_Place = tuple[float, Conditions]  # a share that has failed, and the stresses


def _weibull_height(share: Floats) -> Floats:
    return np.log(-np.log1p(-share))


class _Part:
    """A type of part that has failures."""

    def __init__(self, experiment: Experiment, name: str, lives: Lives) -> None:
        self._experiment = experiment
        self._name = name
        self._law = experiment.model.law(name)
        self._height: Callable[[Floats], Floats] = (
            ndtri if self._law.form is LognormalLife else _weibull_height
        )
        groups = defaultdict[Conditions, list[tuple[Lifetimes, int]]](list)
        for row, repeats in lives:
            groups[row.conditions].append((row, repeats))
        self._data = {key: life_data(experiment.model, name, rows) for key, rows in groups.items()}
        failures = {key: data.counts @ np.isfinite(data.last) for key, data in self._data.items()}
        commonest = sorted(filter(failures.get, failures), key=lambda key: -failures[key])
        self._points = {key: self._positions(key) for key in sorted(commonest[:_MOST_LEVELS])}
        self._bands: dict[_Place, Floats] = {}

    def _positions(self, conditions: Conditions) -> tuple[Floats, Floats]:
        """Each failure's age, and the middle of its step in the Kaplan-Meier estimate."""
        data = self._data[conditions]
        ages, working = kaplan_meier(np.array(data[:3]), data.entered)
        steps = some_of(np.flatnonzero(np.diff(working) < 0))
        return ages[steps + 1], 1 - (working[steps] + working[steps + 1]) / 2

    def _shares(self) -> list[float]:
        """From below the lowest point to above the highest, evenly in the log odds."""
        seen = np.concatenate([shares for _, shares in self._points.values()])
        ends = np.array([min(seen.min() / 2, 0.01), max((1 + seen.max()) / 2, 0.6)])
        ends[1] = ends[1] if seen.max() > 0.2 else 3 * seen.max()
        log_odds = np.linspace(logit(ends[0]), logit(ends[1]), _SHARES)
        return list(expit(log_odds).tolist())

    def _levels(self, key: str) -> list[float]:
        stress = self._law.stresses[key]
        seen = [stress.at, *(dict(conditions).get(key, stress.at) for conditions in self._data)]
        spaced = np.geomspace if stress.relation == Relation.POWER else np.linspace
        return sorted(set(spaced(min(seen), max(seen), _LEVELS).tolist()))

    def _solve(self) -> None:
        """The lives that the plots need, as further quantities."""
        places = [(share, key) for key in {(), *self._points} for share in self._shares()]
        places += [(0.5, ((key, x),)) for key in self._law.stresses for x in self._levels(key)]
        asked = {
            place: UnderStress(
                f"{place}", "life", self._name, part=f"{place[0]}", conditions=place[1]
            )
            for place in sorted(places)
        }
        experiment = self._experiment
        outputs = Outputs(experiment.outputs.level, tuple(asked.values()))
        sampling = replace(experiment.sampling, ess=_ESS, sampler="auto", refine=False, levels=None)
        analysis = analyse(replace(experiment, outputs=outputs, sampling=sampling))
        if analysis.plan.grid.levels > _GRID_LEVELS:
            coarser = replace(sampling, levels=_GRID_LEVELS)
            analysis = analyse(replace(analysis.experiment, sampling=coarser))
        envelope = solved(analysis)
        for place, quantity in asked.items():
            interval = numbers(analysis, envelope, quantity.name)["interval"]
            self._bands[place] = np.array(interval, dtype=float)

    def _label(self, conditions: Conditions) -> str:
        levels = {key: stress.at for key, stress in self._law.stresses.items()} | dict(conditions)
        return plots.plain(", ".join(f"{key} {level:g}" for key, level in levels.items()), 24)

    def _age_label(self, what: str) -> str:
        unit = self._experiment.model.time_unit
        return plots.plain(f"{what} of {self._name}" + f", in {unit}" * bool(unit))

    def _draw_paper(self, ax: Any) -> None:
        shares = self._shares()
        heights = self._height(np.array(shares))
        hull = f"{percent(self._experiment.outputs.level)} hull"
        for k, conditions in enumerate(dict.fromkeys([(), *self._points])):
            low, high = np.array([self._bands[share, conditions] for share in shares]).T
            shade = {"color": _COLOURS[k], "alpha": 0.22, "linewidth": 0}
            ax.fill_betweenx(heights, low, high, label=self._label(conditions) or hull, **shade)
            if conditions in self._points:
                ages, failed = self._points[conditions]
                marks = {"color": _COLOURS[k], "markersize": 3}
                label = None if self._law.stresses else "data"
                ax.plot(ages, self._height(failed), _MARKERS[k], label=label, **marks)
        ticks = [tick for tick in _TICKS if shares[0] <= tick <= shares[-1]]
        ax.set_yticks(self._height(np.array(ticks)), [f"{100 * tick:g}%" for tick in ticks])
        _log_axis(ax.xaxis, ax.set_xscale)
        paper = "lognormal" if self._law.form is LognormalLife else "Weibull"
        plots.style(ax, self._age_label("age"), f"failed, on {paper} paper")

    def _draw_stress(self, key: str, ax: Any) -> None:
        """Its other stresses are as stated, so only such units are shown."""
        stress, levels = self._law.stresses[key], self._levels(key)
        low, high = np.array([self._bands[0.5, ((key, level),)] for level in levels]).T
        ax.fill_between(levels, low, high, color=plots.LIGHT, linewidth=0, label="median life")
        units: dict[bool, list[tuple[float, float]]] = {True: [], False: []}  # by having failed
        for conditions, data in self._data.items():
            if dict(conditions).keys() <= {key}:
                level = dict(conditions).get(key, stress.at)
                for first, last in zip(data.first, data.last, strict=True):
                    age = (first + last) / 2 if last < math.inf else first
                    units[bool(last < math.inf)].append((level, age))
        for has_failed, marker, label in ((True, "kx", "failed"), (False, "k^", "still working")):
            points = np.reshape(units[has_failed], (-1, 2))
            shown = points[:: 1 + len(points) // MOST_POINTS]
            ax.plot(*shown.T, marker, markersize=4, fillstyle="none", label=label)
        _log_axis(ax.yaxis, ax.set_yscale)
        _stress_axis(ax, stress)
        unit = ", in °C" * (stress.relation == Relation.ARRHENIUS)
        plots.style(ax, plots.plain(key) + unit, self._age_label("life"))

    def images(self) -> Iterator[Image]:
        if not self._points:
            return
        self._solve()
        yield image(self._draw_paper, f"Probability plot: {self._name}", NARROW)
        for key in (key for key in self._law.stresses if len(self._levels(key)) > 1):
            yield image(partial(self._draw_stress, key), f"Life of {self._name} by {key}", NARROW)


def _log_axis(axis: Any, set_scale: Callable[[str], None]) -> None:
    """Labels between the decades would run into each other."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    set_scale("log")
    low, high = axis.get_view_interval()
    if high < 50 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _stress_axis(ax: Any, stress: Stress) -> None:
    """One on which the law's log life is straight."""
    if stress.relation == Relation.POWER:
        _log_axis(ax.xaxis, ax.set_xscale)
    elif stress.relation == Relation.ARRHENIUS:
        functions = (lambda t: -1 / (t - ABSOLUTE_ZERO), lambda x: ABSOLUTE_ZERO - 1 / x)
        ax.set_xscale("function", functions=functions)


def probability_plots(experiment: Experiment) -> Sequence[Image]:
    model, images = experiment.model, list[Image]()
    rows = rows_in(experiment, experiment.data.order)
    by_type = lives_by_type(model, [(row, n) for row, n in rows if isinstance(row, Lifetimes)])
    drawn = (
        name for name in by_type if issubclass(model.law(name).form, Exponential | LognormalLife)
    )
    for name in islice(drawn, _MOST_PARTS):
        with suppress(InputError):  # an earlier release took more
            images += _Part(experiment, name, by_type[name]).images()
    return images
