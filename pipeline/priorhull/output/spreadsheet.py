"""A result as rows, for CSV and DataFrames."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from priorhull.findings.results import MEASURES, STATISTICS, Findings, Pair
from priorhull.reading.sections.quantities import quoted

_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@])""")
_SIDES = ("lower", "upper")
_ENDS = [(f"{key}_{side}", key, k) for key in STATISTICS for k, side in enumerate(_SIDES)]


def _of_quantities(result: Findings) -> Iterator[dict[str, Any]]:
    for name, bounds in result["quantities"].items():
        outer = bounds.get("outer")
        yield {
            "quantity": name,
            **{column: bounds[key][k] for column, key, k in _ENDS},
            **{f"{column}_error": bounds["error"][key][k] for column, key, k in _ENDS},
            "level": result["level"],
            "route": bounds["route"],
            "extremes": bounds["extremes"],
            "accurate": result["accurate"],
            **{f"outer_{column}": outer[key][k] if outer else None for column, key, k in _ENDS},
            "gap": bounds.get("gap"),
            "label": result.get("labels", {}).get(name, ""),
            **{
                f"median_{side}": bounds.get("median", [None, None])[k]
                for k, side in enumerate(_SIDES)
            },
            "basis": outer.get("basis") if outer else None,
        }


def _as_mean(ends: Pair, errors: Pair | None, outer: Pair | None) -> dict[str, Any]:
    forms = (("mean_{}", ends), ("mean_{}_error", errors or [0.0, 0.0]), ("outer_mean_{}", outer))
    return {
        form.format(side): pair[k] for form, pair in forms if pair for k, side in enumerate(_SIDES)
    }


def _of_drivers(result: Findings) -> Iterator[dict[str, Any]]:
    """An importance measure, or a cut set, has its range in the columns of the mean."""
    labels = result.get("labels", {})
    if importance := result.get("importance"):
        shown = importance["events"] | importance.get("groups", {})
        errors = importance.get("error", {}) | importance.get("error_groups", {})
        outer_bounds = importance.get("outer", {}) | importance.get("outer_groups", {})
        for event, measure in itertools.product(shown, MEASURES):
            error = errors[event][measure] if errors else None
            outer = outer_bounds[event][measure] if outer_bounds else None
            row = {"quantity": f"{measure}({quoted(event)})", "label": labels.get(event, "")}
            ends = _as_mean(shown[event][measure], error, outer)
            yield row | ends | {"extremes": importance["extremes"]}
    if shares := result.get("contributions"):
        for name, share in (shares["initiators"] | shares["sequences"]).items():
            row = {"quantity": f"share({name})", "label": labels.get(name, "")}
            outer = share if shares["extremes"] == "exact" else None
            ends = _as_mean(share, [shares["error"]] * 2, outer)
            yield row | ends | {"extremes": shares["extremes"]}
    for cut_set in result["cut_sets"]["largest"] if "cut_sets" in result else ():
        names = (
            [cut_set["initiator"], *cut_set["events"]]
            if "initiator" in cut_set
            else cut_set["events"]
        )
        label = (
            ", ".join(labels.get(member, member) for member in names)
            if labels.keys() & names
            else ""
        )
        row = {"quantity": f"cut_set({','.join(map(quoted, names))})", "label": label}
        outer = cut_set["mean"] if cut_set["extremes"] == "exact" else None
        yield (
            row
            | _as_mean(cut_set["mean"], cut_set["error"], outer)
            | {"extremes": cut_set["extremes"]}
        )


def records(result: Findings) -> list[dict[str, Any]]:
    """There is a column of labels only where the model has any."""
    rows = list(_of_quantities(result))
    empty = dict.fromkeys(rows[0] if rows else ()) | {"accurate": result["accurate"]}
    rows += [empty | driver for driver in _of_drivers(result)]
    for row in rows if "labels" not in result else ():
        del row["label"]
    return rows


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Users' text is quoted, and a sign that could start a formula gets an apostrophe before it.

    A spreadsheet that splits on semicolons ignores quotes that do not end a cell. So that is done
    after a semicolon too.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in (rows[0] if rows else ["quantity"], *(record.values() for record in rows)):
        writer.writerow(
            _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row
        )
    return text.getvalue()
