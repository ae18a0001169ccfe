"""Several stores in one table, with the settings in which they differ."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict

from priorhull.errors import InputError, RunError
from priorhull.findings.results import STATISTICS, Numbers, RequirementResult
from priorhull.output.claims import verdict_text
from priorhull.output.table import Table
from priorhull.output.tables import headline, ranges
from priorhull.store.header import open_store, read_source
from priorhull.store.location import locate
from priorhull.store.manifest import digest
from priorhull.store.results import read_result
from priorhull.store.superseded import find_successor, is_superseded

# More would not fit a terminal: a list has a column for each setting, and a comparison a row.
_MOST_COLUMNS, _MOST_ROWS = 6, 48


class Summary(TypedDict, total=False):
    """One store, as `list` and `compare` print it."""

    store: str
    settings: dict[str, Any]
    quantities: dict[str, Numbers]
    requirements: dict[str, RequirementResult]
    headline: list[str]
    superseded: bool
    successor: str | None
    status: str
    error: str


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(each, dict | list) for each in value):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _flattened(each, f"{path}.{key}".lstrip("."))
    else:
        yield path, value


def _summary(url: str) -> Summary:
    found = Summary(store=url, settings={}, quantities={}, requirements={}, headline=[])
    try:
        store = open_store(locate(url))
        source, result = read_source(store), read_result(store)
    except (InputError, RunError) as error:
        return found | {"status": "unreadable", "error": str(error)}
    files = {f"file {n}": digest(data)[:8] for n, data in source.files.items()}
    found["settings"] = dict(_flattened(source.document, "")) | files
    if not result:
        return found | {"status": "unfinished"}
    for name, each in result["quantities"].items():
        numbers = Numbers(mean=each["mean"], interval=each["interval"], error=each["error"])
        found["quantities"][name] = numbers
    if is_superseded(store):
        found |= {"superseded": True, "successor": find_successor(store, url)}
    found["status"] = "finished" if result["accurate"] else "accuracy not reached"
    return found | {"requirements": result["requirements"], "headline": headline(result)}


def summaries(urls: Sequence[str]) -> list[Summary]:
    """Each keeps only the settings that are not the same in all."""
    found = [_summary(url) for url in urls]
    every = [each["settings"] for each in found if each["settings"]]
    keys = dict.fromkeys(key for settings in every for key in settings)
    differing = [key for key in keys if any(each.get(key) != every[0].get(key) for each in every)]
    return [e | {"settings": {key: e["settings"].get(key) for key in differing}} for e in found]


def in_order(found: list[Summary]) -> list[Summary]:
    def key(each: Summary) -> list[tuple[float, str]]:
        values = each["settings"].values()
        return [(v, "") if isinstance(v, int | float) else (0, str(v)) for v in values]

    return sorted(found, key=key)


def _text(value: Any) -> str:
    return "-" if value is None else value if isinstance(value, str) else json.dumps(value)


def _names(found: Sequence[Summary]) -> list[str]:
    """The last parts of the paths, where those tell the stores apart."""
    paths = [each["store"].rstrip("/") for each in found]
    short = [path.rpartition("/")[2] for path in paths]
    return short if len(set(short)) == len(set(paths)) else paths


def _status(each: Summary) -> str:
    return f"{each['status']}, superseded" if each.get("superseded") else each["status"]


def _bounds(each: Summary, name: str) -> list[str]:
    return ranges(each["quantities"][name]) if name in each["quantities"] else ["-", "-"]


def list_table(found: Sequence[Summary], title: str) -> Table:
    keys, note, rows = list(found[0]["settings"]), "", []
    if len(keys) > _MOST_COLUMNS:
        keys, note = [], f"{len(keys)} settings differ. Use compare."
    for name, each in zip(_names(found), found, strict=True):
        first, values = [*each["headline"], "-"][0], (_text(each["settings"][key]) for key in keys)
        rows.append([name, _status(each), *values, first, *_bounds(each, first)])
    return Table(title, ["store", "status", *keys, "quantity", "mean", "interval"], rows, note)


def compare_table(found: Sequence[Summary]) -> Table:
    keys = list(found[0]["settings"])
    rows = [["status", *map(_status, found)]]
    for key in keys[:_MOST_ROWS]:
        rows.append([key, *(_text(each["settings"][key]) for each in found)])
    for name in dict.fromkeys(name for each in found for name in each["quantities"]):
        for k, key in enumerate(STATISTICS):
            rows.append([f"{name} {key}", *(_bounds(each, name)[k] for each in found)])
    for name in dict.fromkeys(name for each in found for name in each["requirements"]):
        judged = (each["requirements"].get(name) for each in found)
        rows.append([name, *(verdict_text(each) if each else "-" for each in judged)])
    note = f"{len(keys)} settings differ. --json has them all." * (len(keys) > _MOST_ROWS)
    return Table("", ["", *_names(found)], rows, note)
