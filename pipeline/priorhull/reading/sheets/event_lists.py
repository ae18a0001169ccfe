"""Sheets that list lifetimes, or common-cause events, rewritten as rows of data."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from priorhull.errors import shortened, suggestion
from priorhull.reading.sheets.body import total_row
from priorhull.reading.sheets.cells import Line, SheetCells
from priorhull.reading.sheets.columns import resembles
from priorhull.reading.sheets.headers import ModelNames
from priorhull.reading.sheets.headings import (
    VAGUE,
    event_role,
    folded,
    is_plain_unit,
    meaning,
    time_unit,
    words_in,
)
from priorhull.reading.sheets.left_out import (
    COLUMNS_SHOWN,
    count_column,
    how_to_ignore,
    leave_out,
    unread_headings,
)
from priorhull.reading.sheets.numerals import Numerals
from priorhull.reading.sheets.plain_tables import best_header, filled_rows
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import refuse_unless_tolerant
from priorhull.reading.text.number_text import TIME_UNITS, as_number

_STATUSES = {
    "lifetimes": "f, 1, true, failed, failure, fail, event, dead",
    "survived": "s, 0, false, survived, suspended, suspension, censored, c, right censored, "
    "running, working, operating, alive",
}
_STATUS = {word: key for key, words in _STATUSES.items() for word in words.split(", ")}
_USUAL_STATUSES = "failed or survived, F or S, 1 or 0, or TRUE or FALSE"
_MOST_ALIKE = 1_000_000  # units in one row of lifetimes
# A column with such a heading would change what the others mean.
_MEANINGFUL = re.compile(
    r"\b(start|from|since|entry|left|lower|upper|end|until|censored|censoring)\b"
)


class EventList(NamedTuple):
    rows: list[Entry]
    unit: str | None  # of its times, where a heading states it


def _layout(row: Sequence[str], names: ModelNames) -> dict[str, list[int]]:
    """The columns of each role, the surest first. Empty unless it heads one of these sheets."""
    found: dict[str, list[int]] = {}
    roles = {k: role for k, each in enumerate(row) if (role := event_role(each))}
    for k in sorted(roles, key=lambda k: roles[k][1]):
        found.setdefault(roles[k][0], []).append(k)
    tallies = any(
        each and each.role == "failures" and each.sureness != VAGUE for each in map(meaning, row)
    )
    if "node" not in found or any(names.nodes.by_name(row[k]) for k in roles):
        return {}
    if {"time", "status"} <= found.keys() and not tallies:
        return {e: found[e] for e in ("node", "time", "status", "count", "unit") if e in found}
    if "size" in found and names.model.groups and not tallies:
        return {e: found[e] for e in ("node", "size", "count") if e in found}
    sizes = {role: columns for role, columns in found.items() if role.isdigit()}
    return {"node": found["node"], **sizes} if len(sizes) > 1 and names.model.groups else {}


def _columns(
    cells: SheetCells, header: Line, names: ModelNames
) -> tuple[dict[str, int], list[Line]]:
    """By role, and the rows that fill any of them."""
    line, headings = header
    layout = _layout(headings, names)
    rows = filled_rows(cells, header, [columns[0] for columns in layout.values()])
    # A column "unit" may also number the units that were tested, and "units" count them.
    timed = [k for k in layout.pop("unit", ()) if any(time_unit(row[k]) for _, row in rows)]
    for role, (first, *others) in (layout | ({"unit": timed} if timed else {})).items():
        rivals = [folded(headings[k]) for k in others]
        if others and (folded(headings[first]) not in (role, "group") or role in rivals):
            other = headings[others[0]].strip()
            both = f"{shortened(headings[first].strip())} and {shortened(other)}"
            cause = f"there are two columns for {role!r}: {both}. Head one {role!r}."
            raise cells.fail(line, f"{cause} {how_to_ignore(other)}")
        layout[role] = [first]
    return {role: columns[0] for role, columns in layout.items()}, rows


def _with_other_columns(
    cells: SheetCells, header: Line, columns: dict[str, int], rows: list[Line], warnings: list[str]
) -> dict[str, int]:
    """The `columns`, and the count if another one holds that. The rest are refused or named."""
    line, headings = header
    unread = unread_headings(headings, columns.values())
    values = {k: [row[k] for _, row in rows] for k in unread}
    sizes = [int(role) for role in columns if role.isdigit()]
    if "count" not in columns and not sizes:
        counted = count_column(cells, header, values, warnings)
        if counted is not None:
            columns = columns | {"count": counted}
            del unread[counted], values[counted]
    for heading in list(unread.values())[:COLUMNS_SHOWN]:
        words = " ".join(words_in(heading))
        is_count = "count" not in columns and resembles(heading, "count")
        is_size = sizes and (len(sizes) < max(sizes) or re.search(r"\d", words))
        if is_count or is_size or _MEANINGFUL.search(words):
            cause = (
                f"the column {shortened(heading)} is not read, and may change what the others mean."
            )
            raise cells.fail(line, f"{cause} {how_to_ignore(heading)}")
    for _, row in rows:
        for k, cell in enumerate(row):
            if cell and not (k < len(headings) and headings[k].strip()):
                values.setdefault(k, []).append(cell)
    leave_out(cells, header, values, "time" in columns, warnings)
    return columns


def _lifetime(row: dict[str, Entry], numerals: Numerals) -> dict[str, Any]:
    text = " ".join(words_in(row["status"].text()))
    number = as_number(row["status"].text().replace(",", "."))
    if not (key := _STATUS.get(text if number is None else f"{number:g}")):
        hint = suggestion(text, _STATUS) or f" Write {_USUAL_STATUSES}."
        raise row["status"].fail(f"{shortened(row['status'].text())} is not a status.{hint}")
    time, count = row["time"].holding(numerals.read(row["time"], whole=False)), 1
    if "count" in row:
        count = row["count"].holding(numerals.read(row["count"], whole=True)).whole(0, _MOST_ALIKE)
    found: dict[str, Any] = {key: [time] * count}
    if "unit" in row:
        found["unit"] = row["unit"].holding(
            TIME_UNITS.get(folded(row["unit"].text()), row["unit"].text())
        )
    return found


def _events(row: dict[str, Entry], numerals: Numerals) -> dict[str, Any]:
    read = {e: row[e].holding(numerals.read(row[e], whole=e == "size")) for e in row if e != "node"}
    if "size" in read:
        return {"counts": {str(read["size"].whole(1)): read.get("count", read["size"].holding(1))}}
    # A sheet for groups of several sizes has a 0 where a group is too small.
    return {"counts": {size: each for size, each in read.items() if each.number(0)} or {"1": 0}}


def _rows(
    cells: SheetCells, header: Line, columns: dict[str, int], lines: list[Line]
) -> Iterator[tuple[int, dict[str, Entry]]]:
    for line, row in lines:
        found = {
            role: Entry(row[k], cells.place, line, f"column {' '.join(header[1][k].split())}")
            for role, k in columns.items()
        }
        yield line, {role: each for role, each in found.items() if each.value or not role.isdigit()}


def read_event_list(
    ways: Sequence[SheetCells], names: ModelNames, warnings: list[str]
) -> EventList | None:
    """None for a sheet with another layout."""
    if not (best := best_header(ways, lambda row: len(_layout(row, names)), "data")):
        return None
    cells, header = best
    cells.check_ignored(header)
    columns, lines = _columns(cells, header, names)
    columns = _with_other_columns(cells, header, columns, lines, warnings)
    of_lives, rows = "status" in columns, list(_rows(cells, header, columns, lines))
    unit = time_unit(header[1][columns["time"]]) if of_lives else None
    if rows and all(is_plain_unit(str(e.value)) for e in rows[0][1].values()):
        _, units = rows.pop(0)
        unit = (time_unit(str(units["time"].value)) or unit) if of_lives else None
    # A row of totals has no status, so only among events could it pass for a further row.
    for line, texts in () if of_lives else lines:
        remarks = (text for k, text in enumerate(texts) if k not in columns.values())
        for error in filter(None, (total_row(cells, line, remark) for remark in remarks)):
            refuse_unless_tolerant(error)
    whole = {"count" if of_lives else "size"}
    counts, others = (
        [str(e.value) for _, row in rows for role, e in row.items() if role in roles]
        for roles in (whole, columns.keys() - whole - {"node", "status", "unit"})
    )
    numerals, found = Numerals(counts, others, cells.separator), []
    for line, row in rows:
        for each in (each for each in row.values() if not each.value):
            raise each.fail("this cell is blank. Each row needs it.")
        name = names.subjects.find(row["node"].text(), row["node"].place) or row["node"].text()
        subject = {"node" if of_lives else "group": row["node"].holding(name)}
        read = (_lifetime if of_lives else _events)(row, numerals)
        found.append(Entry.of(subject | read, cells.place, line))
    if not found:
        warnings.append(f"{cells.place}: there are no rows of data below the header.")
    return EventList(found, unit)
