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


def _status(summary: Summary) -> str:
    return f"{summary['status']}, superseded" if summary.get("superseded") else summary["status"]


def _bounds(summary: Summary, name: str) -> list[str]:
    return ranges(summary["quantities"][name]) if name in summary["quantities"] else ["-", "-"]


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


def _requirements(summaries: Sequence[Summary]) -> list[str]:
    return list(dict.fromkeys(name for summary in summaries for name in summary["requirements"]))


def _verdict(summary: Summary, name: str) -> str:
    return verdict_text(summary["requirements"][name]) if name in summary["requirements"] else "-"


def list_table(summaries: Sequence[Summary], title: str, stores: bool = True) -> TextTable:
    keys, note, required = short_keys(varying(summaries)), "", _requirements(summaries)
    if len(keys) > _MOST_COLUMNS:
        keys, note = {}, f"{len(keys)} settings differ. Use compare."
    columns = {}
    if len({summary.get("name") for summary in summaries} - {None}) > 1:
        columns["experiment"] = [summary.get("name", "-") for summary in summaries]
    columns |= {
        short: [setting_text(summary["settings"][key]) for summary in summaries]
        for key, short in keys.items()
    }
    firsts = [[*summary["headline"], "-"][0] for summary in summaries]
    bounds = list(map(_bounds, summaries, firsts))
    columns |= {"quantity": firsts} | {
        key: [cells[k] for cells in bounds] for k, key in enumerate(STATISTICS)
    }
    if len(required) <= _MOST_VERDICTS:
        columns |= {name: [_verdict(summary, name) for summary in summaries] for name in required}
    else:
        listed = (
            [f"{name}: {_verdict(summary, name)}" for name in summary["requirements"]]
            for summary in summaries
        )
        columns["verdicts"] = ["; ".join(verdicts) or "-" for verdicts in listed]
    statuses = list(map(_status, summaries))
    if stores or note or set(statuses) != {"finished"}:
        columns |= {"status": statuses, "store": store_names(summaries)}
    return TextTable(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def compare_table(summaries: Sequence[Summary]) -> TextTable:
    keys, notes = list(summaries[0]["settings"]), []
    names = list(dict.fromkeys(name for summary in summaries for name in summary.get("shown", ())))
    rows = [["status", *map(_status, summaries)]]
    rows += [
        [key, *(setting_text(summary["settings"][key]) for summary in summaries)]
        for key in keys[:_MOST_ROWS]
    ]
    rows += [
        [name, *(_verdict(summary, name) for summary in summaries)]
        for name in _requirements(summaries)
    ]
    asked = [name for store in summaries for name in (*store["headline"], *store.get("asked", ()))]
    page = on_a_page(names, asked)
    for name in page:
        for k, key in enumerate(STATISTICS):
            rows.append([f"{name} {key}", *(_bounds(summary, name)[k] for summary in summaries)])
            outer = [_outer(store, name)[k] for store in summaries]
            if any(text != "-" for text in outer):
                rows.append(["  outer bounds", *outer])
            if len(summaries) == 2 and (change := _change(summaries[0], summaries[1], name, key)):
                rows.append(["  change of each end", "", change])
    if len(summaries) == 2 and page:
        notes.append(
            "The ends of two stores may have different priors. "
            "For a difference under one prior, use a case."
        )
    if len(keys) > _MOST_ROWS:
        notes.append(f"{len(keys):,} settings differ. --json and --csv have them all.")
    if len(names) > len(page):
        notes.append(f"These are {len(page):,} of {len(names):,} quantities. --csv has all.")
    return TextTable("", ["", *point_names(summaries)], rows, "\n".join(notes))


def _ends(key: str, ends: Sequence[float | None] | None) -> dict[str, Any]:
    return dict(zip((f"{key}_lower", f"{key}_upper"), ends or (None, None), strict=True))


def _verdicts(summary: Summary, quantity: str) -> Iterator[tuple[str, Any]]:
    """Of the requirements on a quantity, at its own age or step."""
    for name, requirement in summary["requirements"].items():
        if quantity in requirement["quantities"]:
            yield (
                name,
                requirement.get("at", {}).get(quantity.rpartition("@")[2].rstrip(")"), requirement),
            )


def tidy_rows(summaries: Sequence[Summary]) -> list[dict[str, Any]]:
    """One for each store and quantity, and for each further requirement on that quantity."""
    rows = []
    for summary in summaries:
        start = {
            "store": summary["store"],
            "experiment": summary.get("name"),
            "status": _status(summary),
        }
        for key, value in summary["settings"].items():
            plain = value is None or (
                isinstance(value, int | float) and not isinstance(value, bool)
            )
            start[key] = value if plain else setting_text(value)
        for name, bounds in (summary["quantities"] or {"": {}}).items():
            row = start | {"quantity": name, "level": summary.get("level")}
            for key in (*STATISTICS, "median"):
                row |= _ends(key, bounds.get(key))
            for key in STATISTICS:
                errors = _ends(key, bounds.get("error", {}).get(key))
                row |= {f"{column}_error": error for column, error in errors.items()}
                row |= _ends(f"outer_{key}", bounds.get("outer", {}).get(key))
            row |= {key: bounds.get(key) for key in ("extremes", "gap")}
            for required, verdict in list(_verdicts(summary, name)) or [("", {})]:
                judged = {"requirement": required} | {
                    k: verdict.get(k) for k in ("verdict", "proved")
                }
                for key in ("probability", "outer_probability"):
                    judged |= _ends(key, verdict.get(key))
                bases = {
                    "basis": bounds.get("outer", {}).get("basis"),
                    "verdict_basis": verdict.get("basis"),
                }
                rows.append(row | judged | bases)
    return rows
