"""Several stores, with the settings in which they differ."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict

from priorhull.errors import InputError, RunError
from priorhull.findings.results import RequirementResult
from priorhull.output.tables import cautions, headline, shown_quantities
from priorhull.store.header import is_store, open_store, read_source
from priorhull.store.location import locate
from priorhull.store.manifest import digest
from priorhull.store.results import read_result
from priorhull.store.superseded import find_successor, is_superseded

_MADE_UP_NAME = re.compile(r"-[0-9a-f]{6,12}(-revision[0-9]+)*\.zarr/?$")  # that `run` gave
_MARKS = ("infinite_mean", "infinite_mean_unproved", "rare_mean")
_KEPT = ("mean", "interval", "error", "median", "extremes", "gap", *_MARKS)
_MOST_IN_A_NAME = 4  # settings


class Summary(TypedDict, total=False):
    """One store, as `list` and `compare` print it."""

    store: str
    name: str
    settings: dict[str, Any]
    quantities: dict[str, Any]  # each with the keys in _KEPT, and its outer bounds
    requirements: dict[str, RequirementResult]
    headline: list[str]
    shown: list[str]  # the quantities that a table has, in its order
    asked: list[str]
    level: float
    warnings: list[str]
    superseded: bool
    successor: str | None
    status: str
    error: str


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(element, dict | list) for element in value):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{path}.{key}".lstrip("."))
    else:
        yield path, value


def _summary(url: str) -> Summary:
    summary = Summary(store=url, settings={}, quantities={}, requirements={}, headline=[])
    try:
        store = open_store(locate(url))
        source, result = read_source(store), read_result(store)
    except (InputError, RunError) as error:
        return summary | {"status": "unreadable", "error": str(error)}
    files = {f"file {n}": digest(data)[:8] for n, data in source.files.items()}
    summary["settings"] = dict(_flattened(source.document, "")) | files
    summary["name"] = source.name
    if not result:
        return summary | {"status": "unfinished"}
    for name, bounds in result["quantities"].items():
        kept = {key: value for key, value in bounds.items() if key in _KEPT}
        if "outer" in bounds:
            kept["outer"] = {key: value for key, value in bounds["outer"].items() if key != "cdf"}
        summary["quantities"][name] = kept
    summary |= {
        "shown": shown_quantities(result),
        "level": result["level"],
        "warnings": cautions(result),
    }
    if "asked" in result:
        summary["asked"] = result["asked"]
    if is_superseded(store):
        summary |= {"superseded": True, "successor": find_successor(store, url)}
    summary["status"] = "finished" if result["accurate"] else "accuracy not reached"
    return summary | {"requirements": result["requirements"], "headline": headline(result)}


def summaries(urls: Sequence[str]) -> list[Summary]:
    """Each keeps only the settings that are not the same in all."""
    stores = [_summary(url) for url in urls]
    every = [summary["settings"] for summary in stores if summary["settings"]]
    keys = dict.fromkeys(key for settings in every for key in settings)
    differing = [
        key for key in keys if any(settings.get(key) != every[0].get(key) for settings in every)
    ]
    return [
        summary | {"settings": {key: summary["settings"].get(key) for key in differing}}
        for summary in stores
    ]


def rank(value: Any) -> tuple[list[float], str]:
    """Orders the values of a setting: numbers and intervals by size, and the rest as text."""
    ends = value if isinstance(value, list) else [value]
    return (ends, "") if all(isinstance(end, int | float) for end in ends) else ([], str(value))


def in_order(stores: list[Summary]) -> list[Summary]:
    def key(summary: Summary) -> tuple[str, list[tuple[list[float], str]]]:
        return summary.get("name", ""), [rank(value) for value in summary["settings"].values()]

    return sorted(stores, key=key)


def stores_in(folder: str) -> list[str]:
    """The folder itself, if it is a store."""
    location = locate(folder)
    if is_store(location):
        return [folder]
    urls = [
        url for url in location.children() if url.lower().endswith(".zip") or is_store(locate(url))
    ]
    if not urls:
        raise InputError(f"{folder}: there are no stores here.")
    return urls


def setting_text(value: Any) -> str:
    """Of a setting."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "; ".join(value) or "-"
    return "-" if value is None else value if isinstance(value, str) else json.dumps(value)


def short_keys(keys: Sequence[str]) -> dict[str, str]:
    """Without the sections that every name of a node or a group starts with."""
    short = {key: re.sub(r"^model\.(nodes|groups)\.", "", key) for key in keys}
    return short if len(set(short.values())) == len(short) else {key: key for key in keys}


def varying(stores: Sequence[Summary]) -> list[str]:
    """The settings that differ among stores of one name: in a sweep, those that were swept."""
    first = {summary.get("name"): summary["settings"] for summary in stores}
    readable = [summary for summary in stores if "name" in summary]
    keys = stores[0]["settings"]
    return [
        k
        for k in keys
        if any(summary["settings"][k] != first[summary["name"]][k] for summary in readable)
    ]


def store_names(stores: Sequence[Summary]) -> list[str]:
    """The last parts of the paths, where those tell the stores apart."""
    paths = [summary["store"].rstrip("/") for summary in stores]
    short = [path.rpartition("/")[2] for path in paths]
    return short if len(set(short)) == len(set(paths)) else paths


def point_names(stores: Sequence[Summary]) -> list[str]:
    """By their settings, unless the user has named the stores."""
    keys, several = short_keys(varying(stores)), len({store.get("name") for store in stores}) > 1
    names = []
    for summary, store_name in zip(stores, store_names(stores), strict=True):
        words = [summary.get("name", "")] * several
        words += [
            f"{short}={setting_text(summary['settings'][key])}" for key, short in keys.items()
        ]
        plain = (
            _MADE_UP_NAME.search(store_name) and "name" in summary and len(keys) <= _MOST_IN_A_NAME
        )
        names.append(", ".join(words) if plain and words else store_name)
    return names if len(set(names)) == len(names) else store_names(stores)
