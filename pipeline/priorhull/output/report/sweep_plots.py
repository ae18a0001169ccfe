"""The bounds of a sweep's points against one setting."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from priorhull.output.report import plots
from priorhull.output.summaries import Summary, rank, setting_text
from priorhull.output.tables import infinite

_COLOURS = ("#17456e", "#1b8a6b", "#8a4fa3", "#b7791f", "#4f7fd0", "#6b7280")
MOST_SERIES = len(_COLOURS)
_ROOM_ABOVE = 2  # times the highest hull. A far outer bound would otherwise flatten the bars
_LOG_SPAN, _NEAREST = 30, 0.02  # values that span this ratio; that lie closer than this share


def _positions(ax: Any, values: Sequence[Any]) -> list[float]:
    """To scale where they are numbers that can be told apart, and else evenly."""
    places = np.arange(len(values), dtype=float)
    if len(values) > 2 and all(type(value) in (int, float) for value in values):
        numbers = np.array(values, dtype=float)
        numbers = np.log(numbers) if numbers[-1] >= _LOG_SPAN * numbers[0] > 0 else numbers
        if np.diff(numbers).min() > _NEAREST * np.ptp(numbers):
            places = (numbers - numbers[0]) / np.ptp(numbers) * (len(values) - 1)
    labels = [plots.plain(setting_text(value), 24) for value in values]
    every = -(-len(values) // 16)
    turned = {"rotation": 30, "ha": "right"} if sum(map(len, labels[::every])) > 80 else {}
    ax.set_xticks(places[::every], labels[::every], **turned)
    return list(places)


def _ends(points: Sequence[Summary], quantity: str) -> Any:
    """[(mean, interval, outer interval), side], over all the points."""
    by_point = [point["quantities"][quantity] for point in points]
    ends = [
        [bounds["mean"], bounds["interval"], bounds.get("outer", {}).get("interval", [None] * 2)]
        for bounds in by_point
    ]
    every = np.array(ends, dtype=float)
    return np.column_stack([every[:, :, 0].min(axis=0), every[:, :, 1].max(axis=0)])


def against(
    ax: Any, key: str, label: str, quantity: str, series: Mapping[str, Sequence[Summary]]
) -> None:
    """Each series has a colour. Its points that share a value are shown as their hull."""
    every = [point for points in series.values() for point in points]
    values = list(
        {str(v): v for v in sorted((point["settings"][key] for point in every), key=rank)}.values()
    )
    places = _positions(ax, values)
    room = 0.6 * min(np.diff(places), default=1) / len(series)
    width = float(np.clip(330 * room / max(len(values) - 0.5, 1), 2, 12))
    hulls = np.array([_ends([point], quantity)[1] for point in every])
    finite = hulls[np.isfinite(hulls).all(axis=1)]
    log = plots.log_range(finite[:, 0], finite[:, 1]) if len(finite) else None
    beyond = []  # the places and upper ends of the outer bounds
    for k, ((name, points), colour) in enumerate(zip(series.items(), _COLOURS, strict=False)):
        groups = [
            (x, [point for point in points if point["settings"][key] == v])
            for x, v in zip(places, values, strict=True)
        ]
        x = np.array([place for place, group in groups if group]) + room * (
            k - (len(series) - 1) / 2
        )
        means, hull, outer = np.dstack([_ends(group, quantity) for _, group in groups if group])
        if log:
            means, hull, outer = (
                np.maximum(ranges, log[0] / 10) for ranges in (means, hull, outer)
            )
        ax.vlines(x, *outer, color=colour, linewidth=0.8)
        beyond.append((x, outer[1], colour))
        ax.vlines(x, *hull, color=colour, alpha=0.3, linewidth=width)
        ax.vlines(x, *means, color=colour, linewidth=width, label=plots.plain(name, 44) or None)
        ax.plot(x, means.T, "_", color=colour, markersize=width)
        for place, points_there in zip(x, (group for _, group in groups if group), strict=True):
            bounds = (point["quantities"][quantity] for point in points_there)
            if endless := next((numbers for numbers in bounds if "infinite_mean" in numbers), None):
                text, top = f"mean: {infinite(endless)}", ax.get_xaxis_transform()
                ax.text(
                    place, 1, text, transform=top, rotation=90, ha="right", va="top", size="small"
                )
    limits = {
        requirement["limit"]
        for point in every
        for requirement in point["requirements"].values()
        if quantity in requirement["quantities"]
    }
    for k, limit in enumerate(sorted(limits)):
        ax.axhline(limit, color=plots.LIMIT, linewidth=1.2, label=None if k else "required")
    if log:
        ax.set_yscale("log")
        ax.set_ylim(min([log[0], *filter(None, limits)]) / 2, max([log[1], *limits]) * 2)
    elif len(finite) and 0 < (top := _ROOM_ABOVE * max([finite.max(), *limits])) < ax.get_ylim()[1]:
        ax.set_ylim(min(finite.min(), 0), top)
    top = ax.get_ylim()[1]
    for x, ends, colour in beyond:
        cut = x[ends > top]
        ax.plot(cut, np.full(len(cut), top), "^", color=colour, markersize=4, clip_on=False)
    plots.style(ax, plots.plain(label), plots.plain(quantity, 40), legend=False)
    if limits or len(series) > 1:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
