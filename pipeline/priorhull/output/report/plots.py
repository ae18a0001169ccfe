"""The plots of a result, drawn on matplotlib axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.figures import percent
from priorhull.findings.results import STATISTICS, Findings, Numbers
from priorhull.output.tables import infinite
from priorhull_engine.arrays import Floats

KINDS = ("cdf", "intervals", "grid", "ageing", "history")
DARK, LIGHT, LIMIT, GREY = "#17456e", "#b9d3ea", "#b3401b", "#6b7280"
PALE = "#dcdfe4"  # of what is proved, behind what is attained
MOST_INTERVALS = 30
_MARKERS = "os^Dvx"  # one for each line across the grid, which limits their number
_LEGEND = {"frameon": False, "fontsize": "small"}
_COMPACT = {"handlelength": 1.5, "columnspacing": 0.9, "handletextpad": 0.4, "borderaxespad": 0}


def plain(text: str, most: int = 60) -> str:
    """Dollar signs would start matplotlib's mathematics."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def style(ax: Any, xlabel: str, ylabel: str, legend: bool = True) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e5e7eb", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3 if ax.figure.get_figwidth() < 5 else 5,
            **_LEGEND,
            **_COMPACT,
        )


def _hull_label(result: Findings) -> str:
    return f"{percent(result['level'])} hull"


def limits_on(result: Findings, name: str) -> list[float]:
    """The limits that requirements set on a quantity, at this time or at all times."""
    return [
        requirement["limit"]
        for requirement in result["requirements"].values()
        if any(name in (asked, asked.rpartition("@")[0]) for asked in requirement["quantities"])
    ]


def log_range(lows: Sequence[float], highs: Sequence[float]) -> tuple[float, float] | None:
    """For rare events: positive values that span decades. What lies far below runs off the axis."""
    top, smallest_top = max(highs), min((high for high in highs if high > 0), default=0)
    if min(lows) < 0 or not smallest_top:
        return None
    bottom = max(min(lows), smallest_top * (1e-5 if min(lows) else 1e-3))
    rare = top < 0.02 or smallest_top < top / 50 or top > 300 * min(lows) > 0
    return (bottom, top) if top > 15 * bottom and rare else None


def cdf(ax: Any, result: Findings, name: str) -> None:
    bounds, tail = result["quantities"][name], (1 - result["level"]) / 2
    x, lower, upper = (np.array(bounds["cdf"][key]) for key in ("x", "lower", "upper"))
    if "outer" in bounds and bounds["extremes"] != "exact":
        outer = (bounds["outer"]["cdf"][key] for key in ("lower", "upper"))
        ax.fill_between(x, *outer, color=PALE, linewidth=0, label="proved")
    ax.fill_between(x, lower, upper, color=LIGHT, linewidth=0)
    single = np.allclose(lower, upper)
    ax.plot(x, upper, color=DARK, linewidth=1.4, label="CDF" if single else "upper CDF")
    if not single:
        ax.plot(x, lower, color=DARK, linewidth=1.4, linestyle="--", label="lower CDF")
    low, high = bounds["interval"]
    if low is not None and high is not None:
        label = _hull_label(result)
        ax.plot([low, high], [tail, 1 - tail], "o", color=DARK, markersize=4, label=label)
        if log := log_range([low], [high]):
            ax.set_xscale("log")
            ax.set_xlim(max(log[0] / 3, x[0]), 1.3 * max([x[-1], *limits_on(result, name)]))
    for k, limit in enumerate(limits_on(result, name)):
        ax.axvline(limit, color=LIMIT, linewidth=1.2, label=None if k else "required")
    ax.set_ylim(0, 1.02)
    style(ax, plain(name), "chance of being at most this")


def _infinite_mean(ax: Any, row: int, bounds: Numbers) -> None:
    """An arrow off the right edge, from the lowest mean if that is finite."""
    edge, lowest = ("axes fraction", "data"), bounds["mean"][0]
    if lowest is not None:
        arrow = {"arrowstyle": "-|>", "color": DARK, "linewidth": 2}
        ax.annotate("", (1, row), (lowest, row), edge, "data", arrow)
    text = "mean infinite" if all(bounds["infinite_mean"]) else f"upper mean {infinite(bounds)}"
    ax.annotate(
        text, (1, row), (-8, 6), edge, "offset points", ha="right", color=DARK, size="small"
    )


def intervals(ax: Any, result: Findings, names: Sequence[str]) -> None:
    names = [name for name in names if None not in result["quantities"][name]["interval"]]
    names = names[:MOST_INTERVALS]
    quantities, rows = [result["quantities"][name] for name in names], np.arange(len(names))
    means, (low, high) = (
        np.array([quantity[key] for quantity in quantities], dtype=float).reshape(-1, 2).T
        for key in STATISTICS
    )
    finite = means[np.isfinite(means)]
    if log := log_range([*low, *finite], [*high, *finite]) if quantities else None:
        ax.set_xscale("log")
        ax.set_xlim(log[0] / 2, log[1] * 2)
        low, means = np.maximum(low, log[0] / 10), np.maximum(means, log[0] / 10)
    proved = [
        (row, quantity["outer"]["interval"])
        for row, quantity in enumerate(quantities)
        if quantity.get("gap")
    ]
    for k, (row, ends) in enumerate(hull for hull in proved if None not in hull[1]):
        label, first = None if k else "proved", max(ends[0] or 0, log[0] / 10) if log else ends[0]
        ax.hlines(row, first, ends[1], color=PALE, linewidth=9, label=label)
    ax.hlines(rows, low, high, color=LIGHT, linewidth=9, label=_hull_label(result))
    ax.hlines(rows, *means, color=DARK, linewidth=4, label="range of the mean")
    ax.plot(means.T, rows, "|", color=DARK, markersize=9)
    for row, bounds in enumerate(quantities):
        if "infinite_mean" in bounds:
            _infinite_mean(ax, row, bounds)
    own_hulls = [
        (row, quantity["own_tests"]["interval"])
        for row, quantity in enumerate(quantities)
        if "own_tests" in quantity
    ]
    for k, (row, ends) in enumerate(own_hulls):
        label = None if k else "own tests alone"
        ax.plot(ends, [row + 0.3] * 2, color=GREY, linewidth=1.5, label=label)
    limits = [(row, limit) for row, name in enumerate(names) for limit in limits_on(result, name)]
    for k, (row, limit) in enumerate(limits):
        ax.plot([limit] * 2, [row - 0.4, row + 0.4], color=LIMIT, label=None if k else "required")
    ax.set_yticks(rows, [plain(name, 42) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    style(ax, "", "")


def across_grid(ax: Any, grid: Mapping[str, Floats], result: Findings, name: str) -> None:
    """Each line averages over the other hyperparameters."""
    if name not in grid:
        raise InputError(f"quantity: the stored grid has no means of {name}.")
    if "infinite_mean" in (bounds := result["quantities"][name]):
        raise InputError(f"quantity: the upper mean of {name} is {infinite(bounds)}. Plot its cdf.")
    means, lines = grid[name], []
    relevant = result["quantities"][name]["attained_at"]["mean"][0]
    for label, values in grid.items():
        implied = label.endswith(".t.working") or ".share." in label
        if label in relevant and np.ptp(values) and not implied:
            place = (values - values.min()) / np.ptp(values)
            _, bins = np.unique(place.round(2), return_inverse=True)
            x, y = (np.bincount(bins, weights) / np.bincount(bins) for weights in (place, means))
            text = f"{plain(label, 28)}: {values.min():.3g} to {values.max():.3g}"
            lines.append((np.ptp(y), text, x, y))
    low, high = means.min(), means.max()
    ax.axhspan(low, high, color=LIGHT, alpha=0.45, linewidth=0, label="all grid points")
    lines.sort(key=lambda line: -line[0])
    for (_, label, x, y), marker in zip(lines, _MARKERS, strict=False):
        ax.plot(x, y, marker=marker, markersize=3.5, linewidth=1.3, label=label)
    ax.set_xticks([0, 0.5, 1], ["lowest", "middle", "highest"])
    style(ax, "value of the hyperparameter", f"mean of {plain(name, 36)}", legend=False)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), **_LEGEND)


def _bands(
    ax: Any, result: Findings, name: str, x: Sequence[float], points: Sequence[Numbers], xlabel: str
) -> None:
    means, hull = (np.array([point[key] for point in points], dtype=float).T for key in STATISTICS)
    ax.fill_between(x, *hull, color=LIGHT, linewidth=0, label=_hull_label(result))
    ax.fill_between(x, *means, color=DARK, alpha=0.5, linewidth=0)
    marker = "o" * (len(x) < 30)
    for mean, label in zip(means, ("mean", None), strict=True):
        ax.plot(x, mean, color=DARK, linewidth=1.3, marker=marker, markersize=3, label=label)
    for k, limit in enumerate(limits_on(result, name)):
        ax.axhline(limit, color=LIMIT, linewidth=1.2, label=None if k else "required")
    if np.isfinite(hull).all() and (log := log_range(hull[0], hull[1])) and log[1] < 0.05:
        ax.set_yscale("log")
        ax.set_ylim(log[0] / 2, log[1] * 2)
    style(ax, xlabel, plain(name, 40))


def over_time(result: Findings) -> dict[str, dict[float, Numbers]]:
    """The quantities that are reported at ages or steps, by the name before the @."""
    series: dict[str, dict[float, Numbers]] = {}
    for name, bounds in result["quantities"].items():
        stem, _, when = name.rpartition("@")
        if not name.endswith(")") and ".." not in when:
            series.setdefault(stem, {})[float(when)] = bounds
    return {stem: dict(sorted(by_time.items())) for stem, by_time in series.items()}


def draw(kind: str, ax: Any, result: Findings, name: str, grid: Mapping[str, Floats]) -> None:
    if kind == "cdf":
        cdf(ax, result, name)
    elif kind == "intervals":
        family = name.partition("(")[0] + "("
        intervals(
            ax, result, [member for member in result["quantities"] if member.startswith(family)]
        )
    elif kind == "grid":
        across_grid(ax, grid, result, name)
    elif kind == "ageing":
        stem = name if name.endswith(")") else name.rpartition("@")[0]
        if not (series := over_time(result).get(stem)):
            raise InputError(f"quantity: {name} is not reported at ages or steps.")
        _bands(ax, result, stem, list(series), list(series.values()), result["time"] or "")
    elif not (points := result.get("history")):
        raise InputError("kind: this result has no history. Set outputs.history.")
    else:
        records = [point["records"] for point in points]
        _bands(
            ax, result, name, records, [point["quantities"][name] for point in points], "records"
        )
