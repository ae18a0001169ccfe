"""Several stores in one table."""

from collections.abc import Iterator, Sequence
from typing import Any

from priorhull.findings.results import STATISTICS, Statistic
from priorhull.output.claims import outer_ranges, verdict_text
from priorhull.output.summaries import (
    Summary,
    point_names,
    setting_text,
    short_keys,
    store_names,
    varying,
)
from priorhull.output.table import TextTable
from priorhull.output.tables import on_a_page, ranges

# More would not fit a terminal: a list has a column for each setting, and a comparison a row.
_MOST_COLUMNS, _MOST_ROWS, _MOST_VERDICTS = 6, 48, 3


def _status(each: Summary) -> str:
    return f"{each['status']}, superseded" if each.get("superseded") else each["status"]


def _bounds(each: Summary, name: str) -> list[str]:
    return ranges(each["quantities"][name]) if name in each["quantities"] else ["-", "-"]


def _outer(store: Summary, name: str) -> list[str]:
    """Exact extremes are their own outer bounds."""
    bounds = store["quantities"].get(name)
    if not bounds or "outer" not in bounds or bounds["extremes"] == "exact":
        return ["-", "-"]
    return outer_ranges(bounds["outer"])


def _change(first: Summary, second: Summary, name: str, key: Statistic) -> str:
    """From the first store to the second, in the lower end and in the upper."""
    if name not in first["quantities"] or name not in second["quantities"]:
        return ""
    texts = []
    for old, new in zip(
        first["quantities"][name][key], second["quantities"][name][key], strict=True
    ):
        if old is None or new is None:
            texts.append("?")
        else:
            texts.append(f"{new - old:+.3g}" + (f" ({(new - old) / abs(old):+.1%})" if old else ""))
    return " and ".join(dict.fromkeys(texts))


def _requirements(found: Sequence[Summary]) -> list[str]:
    return list(dict.fromkeys(name for each in found for name in each["requirements"]))


def _verdict(each: Summary, name: str) -> str:
    return verdict_text(each["requirements"][name]) if name in each["requirements"] else "-"


def list_table(found: Sequence[Summary], title: str, stores: bool = True) -> TextTable:
    keys, note, required = short_keys(varying(found)), "", _requirements(found)
    if len(keys) > _MOST_COLUMNS:
        keys, note = {}, f"{len(keys)} settings differ. Use compare."
    columns = {}
    if len({each.get("name") for each in found} - {None}) > 1:
        columns["experiment"] = [each.get("name", "-") for each in found]
    columns |= {
        short: [setting_text(e["settings"][key]) for e in found] for key, short in keys.items()
    }
    firsts = [[*each["headline"], "-"][0] for each in found]
    bounds = list(map(_bounds, found, firsts))
    columns |= {"quantity": firsts} | {
        key: [e[k] for e in bounds] for k, key in enumerate(STATISTICS)
    }
    if len(required) <= _MOST_VERDICTS:
        columns |= {name: [_verdict(each, name) for each in found] for name in required}
    else:
        listed = ([f"{name}: {_verdict(e, name)}" for name in e["requirements"]] for e in found)
        columns["verdicts"] = ["; ".join(each) or "-" for each in listed]
    statuses = list(map(_status, found))
    if stores or note or set(statuses) != {"finished"}:
        columns |= {"status": statuses, "store": store_names(found)}
    return TextTable(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def compare_table(found: Sequence[Summary]) -> TextTable:
    keys, notes = list(found[0]["settings"]), []
    names = list(dict.fromkeys(name for each in found for name in each.get("shown", ())))
    rows = [["status", *map(_status, found)]]
    rows += [[key, *(setting_text(e["settings"][key]) for e in found)] for key in keys[:_MOST_ROWS]]
    rows += [[name, *(_verdict(each, name) for each in found)] for name in _requirements(found)]
    asked = [name for store in found for name in (*store["headline"], *store.get("asked", ()))]
    page = on_a_page(names, asked)
    for name in page:
        for k, key in enumerate(STATISTICS):
            rows.append([f"{name} {key}", *(_bounds(each, name)[k] for each in found)])
            outer = [_outer(store, name)[k] for store in found]
            if any(text != "-" for text in outer):
                rows.append(["  outer bounds", *outer])
            if len(found) == 2 and (change := _change(found[0], found[1], name, key)):
                rows.append(["  change of each end", "", change])
    if len(found) == 2 and page:
        notes.append(
            "The ends of two stores may have different priors. "
            "For a difference under one prior, use a case."
        )
    if len(keys) > _MOST_ROWS:
        notes.append(f"{len(keys):,} settings differ. --json and --csv have them all.")
    if len(names) > len(page):
        notes.append(f"These are {len(page):,} of {len(names):,} quantities. --csv has all.")
    return TextTable("", ["", *point_names(found)], rows, "\n".join(notes))


def _ends(key: str, ends: Sequence[float | None] | None) -> dict[str, Any]:
    return dict(zip((f"{key}_lower", f"{key}_upper"), ends or (None, None), strict=True))


def _verdicts(each: Summary, quantity: str) -> Iterator[tuple[str, Any]]:
    """Of the requirements on a quantity, at its own age or step."""
    for name, found in each["requirements"].items():
        if quantity in found["quantities"]:
            yield name, found.get("at", {}).get(quantity.rpartition("@")[2].rstrip(")"), found)


def tidy_rows(found: Sequence[Summary]) -> list[dict[str, Any]]:
    """One for each store and quantity, and for each further requirement on that quantity."""
    rows = []
    for each in found:
        start = {"store": each["store"], "experiment": each.get("name"), "status": _status(each)}
        for key, value in each["settings"].items():
            plain = value is None or (
                isinstance(value, int | float) and not isinstance(value, bool)
            )
            start[key] = value if plain else setting_text(value)
        for name, own in (each["quantities"] or {"": {}}).items():
            row = start | {"quantity": name, "level": each.get("level")}
            for key in (*STATISTICS, "median"):
                row |= _ends(key, own.get(key))
            for key in STATISTICS:
                errors = _ends(key, own.get("error", {}).get(key))
                row |= {f"{column}_error": error for column, error in errors.items()}
                row |= _ends(f"outer_{key}", own.get("outer", {}).get(key))
            row |= {key: own.get(key) for key in ("extremes", "gap")}
            for required, verdict in list(_verdicts(each, name)) or [("", {})]:
                judged = {"requirement": required} | {
                    k: verdict.get(k) for k in ("verdict", "proved")
                }
                for key in ("probability", "outer_probability"):
                    judged |= _ends(key, verdict.get(key))
                bases = {
                    "basis": own.get("outer", {}).get("basis"),
                    "verdict_basis": verdict.get("basis"),
                }
                rows.append(row | judged | bases)
    return rows
