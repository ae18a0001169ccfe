"""Sheets that list common-cause events, rewritten as rows of data."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from priorhull.errors import shortened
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

# A column with such a heading would change what the others mean.
_MEANINGFUL = re.compile(
    r"\b(start|from|since|entry|left|lower|upper|end|until|censored|censoring)\b"
)


def _layout(row: Sequence[str], names: ModelNames) -> dict[str, list[int]]:
    """The columns of each role, the surest first. Empty unless it heads one of these sheets."""
    by_role: dict[str, list[int]] = {}
    roles = {k: role for k, heading in enumerate(row) if (role := event_role(heading))}
    for k in sorted(roles, key=lambda k: roles[k][1]):
        by_role.setdefault(roles[k][0], []).append(k)
    tallies = any(
        said and said.role == "failures" and said.sureness != VAGUE for said in map(meaning, row)
    )
    if "node" not in by_role or any(names.nodes.by_name(row[k]) for k in roles):
        return {}
    if "size" in by_role and names.model.groups and not tallies:
        return {role: by_role[role] for role in ("node", "size", "count") if role in by_role}
    sizes = {role: columns for role, columns in by_role.items() if role.isdigit()}
    return {"node": by_role["node"], **sizes} if len(sizes) > 1 and names.model.groups else {}


def _columns(
    cells: SheetCells, header: Line, names: ModelNames
) -> tuple[dict[str, int], list[Line]]:
    """By role, and the rows that fill any of them."""
    line, headings = header
    layout = _layout(headings, names)
    rows = filled_rows(cells, header, [columns[0] for columns in layout.values()])
    for role, (first, *others) in layout.items():
        rivals = [folded(headings[k]) for k in others]
        if others and (folded(headings[first]) not in (role, "group") or role in rivals):
            other = headings[others[0]].strip()
            both = f"{shortened(headings[first].strip())} and {shortened(other)}"
            cause = f"there are two columns for {role!r}: {both}. Head one {role!r}."
            raise cells.fail(line, f"{cause} {how_to_ignore(other)}")
    return {role: columns[0] for role, columns in layout.items()}, rows


def with_other_columns(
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


def refuse_totals(cells: SheetCells, rows: Sequence[Line], used: Collection[int]) -> None:
    for line, texts in rows:
        remarks = (text for k, text in enumerate(texts) if k not in used)
        for error in filter(None, (total_row(cells, line, remark) for remark in remarks)):
            refuse_unless_tolerant(error)


def _events(row: dict[str, Entry], numerals: Numerals) -> dict[str, Any]:
    read = {
        role: row[role].holding(numerals.read(row[role], whole=role == "size"))
        for role in row
        if role != "node"
    }
    if "size" in read:
        return {"counts": {str(read["size"].whole(1)): read.get("count", read["size"].holding(1))}}
    # A sheet for groups of several sizes has a 0 where a group is too small.
    return {"counts": {size: count for size, count in read.items() if count.number(0)} or {"1": 0}}


def _rows(
    cells: SheetCells, header: Line, columns: dict[str, int], lines: list[Line]
) -> Iterator[tuple[int, dict[str, Entry]]]:
    for line, row in lines:
        entries = {
            role: Entry(row[k], cells.place, line, f"column {' '.join(header[1][k].split())}")
            for role, k in columns.items()
        }
        yield (
            line,
            {role: cell for role, cell in entries.items() if cell.value or not role.isdigit()},
        )


def read_event_list(
    ways: Sequence[SheetCells], names: ModelNames, warnings: list[str]
) -> list[Entry] | None:
    """None for a sheet with another layout."""
    if not (best := best_header(ways, lambda row: len(_layout(row, names)), "data")):
        return None
    cells, header = best
    cells.check_ignored(header)
    columns, lines = _columns(cells, header, names)
    columns = with_other_columns(cells, header, columns, lines, warnings)
    rows = list(_rows(cells, header, columns, lines))
    if rows and all(is_plain_unit(str(cell.value)) for cell in rows[0][1].values()):
        del rows[0]
    refuse_totals(cells, lines, columns.values())
    sizes, others = (
        [str(cell.value) for _, row in rows for role, cell in row.items() if role in roles]
        for roles in ({"size"}, columns.keys() - {"size", "node"})
    )
    numerals, events = Numerals(sizes, others, cells.separator), []
    for line, row in rows:
        for cell in (cell for cell in row.values() if not cell.value):
            raise cell.fail("this cell is blank. Each row needs it.")
        name = names.subjects.find(row["node"].text(), row["node"].place) or row["node"].text()
        group = {"group": row["node"].holding(name)}
        events.append(Entry.of(group | _events(row, numerals), cells.place, line))
    if not events:
        warnings.append(f"{cells.place}: there are no rows of data below the header.")
    return events
