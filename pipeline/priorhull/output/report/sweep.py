"""The report on a sweep: its verdicts, where they change, and the bounds against each setting."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from priorhull.errors import InputError, RunError
from priorhull.findings.results import MET, NOT_MET
from priorhull.output.claims import verdict_text
from priorhull.output.report import sweep_plots
from priorhull.output.report.assumptions import assumed, record
from priorhull.output.report.images import WIDE, Image, image
from priorhull.output.report.sources import Sources
from priorhull.output.report.templates import TEMPLATES
from priorhull.output.side_by_side import list_table
from priorhull.output.summaries import Summary, point_names, rank, setting_text, short_keys, varying
from priorhull.output.tables import not_beside
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import Override, is_remark
from priorhull.store.header import open_store, read_source
from priorhull.store.location import locate
from priorhull.store.superseded import CORRECTED, is_superseded

_EXPERIMENT = "experiment"  # stands as a setting, where the points have different names
_MOST_SETTINGS, _MOST_QUANTITIES, _MOST_MAPS, _MOST_COLUMNS = 6, 2, 24, 8
_Keys = dict[str, str]  # the swept settings, each with its short name


def _split(points: Sequence[Summary], keys: _Keys, *free: str) -> dict[str, list[Summary]]:
    """By the values of all but the `free` settings."""
    groups = dict[str, list[Summary]]()
    for point in points:
        held = (
            f"{short} = {setting_text(point['settings'][key])}"
            for key, short in keys.items()
            if key not in free
        )
        groups.setdefault(", ".join(held), []).append(point)
    return groups


def _values(points: Sequence[Summary], key: str) -> list[str]:
    ordered = sorted((point["settings"][key] for point in points), key=rank)
    return list(dict.fromkeys(map(setting_text, ordered)))


def _changes(points: Sequence[Summary], keys: _Keys, name: str) -> Iterator[str]:
    """Between neighbouring values of one setting, with the others held."""
    for key, short in keys.items():
        for held, group in _split(points, keys, key).items():
            ordered = sorted(group, key=lambda point: rank(point["settings"][key]))
            for pair in itertools.pairwise(ordered):
                first, second = (point["requirements"][name] for point in pair)
                if first["verdict"] != second["verdict"]:
                    low, high = (setting_text(point["settings"][key]) for point in pair)
                    start = f"With {held}, it" if held else "It"
                    doubt = " That is not proved." * (
                        not (first.get("proved") and second.get("proved"))
                    )
                    yield (
                        f"{start} changes from “{first['verdict']}” to “{second['verdict']}” "
                        f"between {short} = {low} and {high}.{doubt}"
                    )


def _style(verdict: Any) -> str:
    kind = {MET: "met", NOT_MET: "not"}.get(verdict["verdict"], "depends")
    return kind + " unproved" * (not verdict.get("proved"))


def _maps(points: Sequence[Summary], keys: _Keys, name: str) -> Iterator[dict[str, Any]]:
    """Over the two settings with the most values. The one with fewer runs across."""
    down, *others = sorted(keys, key=lambda key: -len(_values(points, key)))
    across = others[:1]
    for held, group in _split(points, keys, down, *across).items():
        cells = {
            tuple(setting_text(point["settings"][key]) for key in (down, *across)): point[
                "requirements"
            ][name]
            for point in group
        }
        every = _values(group, across[0]) if across else [""]
        for first in range(0, len(every), _MOST_COLUMNS):
            columns, rows = every[first : first + _MOST_COLUMNS], []
            for value in _values(group, down):
                verdicts = (cells.get((value, column)[: 1 + len(across)]) for column in columns)
                rows.append(
                    (
                        value,
                        [
                            (verdict_text(verdict), _style(verdict))
                            if verdict
                            else ("no result", "")
                            for verdict in verdicts
                        ],
                    )
                )
            yield {
                "held": held,
                "down": keys[down],
                "across": "".join(keys[key] for key in across),
                "columns": columns,
                "rows": rows,
            }


def _requirement(points: Sequence[Summary], keys: _Keys, name: str) -> dict[str, Any]:
    judged = [point for point in points if name in point["requirements"]]
    keys = {key: short for key, short in keys.items() if len(_values(judged, key)) > 1}
    verdicts = [point["requirements"][name] for point in judged]
    counts, styles = Counter(map(verdict_text, verdicts)), set(map(_style, verdicts))
    said = "; ".join(
        f"{text} at {count:,} of {len(judged):,} points" for text, count in counts.most_common()
    )
    maps = list(_maps(judged, keys, name)) if keys else []
    return {
        "name": name,
        "said": f"{said[0].upper()}{said[1:]}.",
        "style": styles.pop() if styles in ({"met"}, {"not"}) else "depends",
        "cautions": list(
            dict.fromkeys(verdict["caution"] for verdict in verdicts if "caution" in verdict)
        ),
        "changes": list(_changes(judged, keys, name)),
        "maps": maps[:_MOST_MAPS],
        "maps_left_out": len(maps[_MOST_MAPS:]),
    }


def _plots(points: Sequence[Summary], keys: _Keys) -> Iterator[Image]:
    first = Counter(name for point in points for name in point["headline"])
    for quantity, _ in first.most_common(_MOST_QUANTITIES):
        reporting = [point for point in points if quantity in point["quantities"]]
        swept = {key: short for key, short in keys.items() if len(_values(reporting, key)) > 1}
        for key, short in swept.items():
            series = _split(reporting, swept, key)
            series = series if len(series) <= sweep_plots.MOST_SERIES else {"": reporting}
            draw = partial(
                sweep_plots.against, key=key, label=short, quantity=quantity, series=series
            )
            yield image(draw, f"{quantity} against {short}", WIDE)


def sweep_report(folder: str, stores: Sequence[Summary], overrides: Sequence[Override]) -> str:
    for override in overrides:
        if not is_remark(override):
            cause = "the report on a folder takes only a title, a description and sources."
            raise InputError(f"command line: {override.key}: {cause}")
    keys = short_keys(varying(stores))
    points = [summary for summary in stores if summary["quantities"]]
    if not points:
        raise RunError(f"{folder}: none of its stores is finished, so there are no bounds yet.")
    if len({point["name"] for point in points}) > 1:
        keys = {_EXPERIMENT: _EXPERIMENT} | keys
        points = [
            point | {"settings": point["settings"] | {_EXPERIMENT: point["name"]}}
            for point in points
        ]
    names = dict(zip((summary["store"] for summary in stores), point_names(stores), strict=True))
    cautions = [
        f"{names[summary['store']]}: {summary['status']}."
        for summary in stores
        if summary["status"] != "finished"
    ]
    cautions += [
        f"{names[summary['store']]} is superseded: it came from {CORRECTED}."
        for summary in stores
        if summary.get("superseded")
    ]
    verdicts = [verdict for point in points for verdict in point["requirements"].values()]
    warnings = dict.fromkeys(text for point in points for text in point["warnings"])
    for text in not_beside(verdicts, warnings):
        warned = [names[point["store"]] for point in points if text in point["warnings"]]
        where = f"At {warned[0]}" + f" and {len(warned) - 1} more" * (len(warned) > 1)
        cautions.append(text if len(warned) == len(points) else f"{where}: {text}")
    if len(keys) > _MOST_SETTINGS:
        cautions.append(f"These stores differ in {len(keys):,} settings, too many to draw.")
        keys = {}
    url = points[0]["store"]
    store = open_store(locate(url))
    first = read_experiment(read_source(store), overrides, tolerant=is_superseded(store))
    sources, required = (
        Sources(first),
        dict.fromkeys(name for point in points for name in point["requirements"]),
    )
    return TEMPLATES.get_template("sweep.html").render(
        folder=folder,
        sources=sources,
        count=len(stores),
        swept=[(key, _values(points, key)) for key in keys],
        requirements=[_requirement(points, keys, name) for name in required],
        cautions=cautions,
        plots=list(_plots(points, keys)),
        table=list_table(stores, "Every point", stores=False),
        first=names[url],
        assumed=assumed(first, sources),
        record=record(store, first, url, overrides),
    )
