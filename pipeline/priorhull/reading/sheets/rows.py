"""Records and tallies in spreadsheets, rewritten as rows of data. What is ambiguous is refused."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from priorhull.errors import InputError, shortened, suggestion
from priorhull.experiment.data import Lifetimes
from priorhull.experiment.model import as_input
from priorhull.reading.sheets.body import Body
from priorhull.reading.sheets.cells import Lines, SheetCells, SheetFile, readings
from priorhull.reading.sheets.columns import Columns, holds_tallies, read_columns
from priorhull.reading.sheets.event_lists import read_event_list
from priorhull.reading.sheets.headers import (
    LAYOUTS,
    Header,
    ModelNames,
    find_header,
    not_understood,
)
from priorhull.reading.sheets.headings import TIMES, folded, is_plain_unit, is_scale, time_unit
from priorhull.reading.sheets.left_out import COLUMNS_SHOWN, leave_out
from priorhull.reading.sheets.numerals import Numerals
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import refuse_unless_tolerant
from priorhull.reading.text.number_text import TIME_UNITS, as_number
from priorhull_engine.arrays import Ints

_REALS = (*TIMES, "failures")  # which need not be whole
_Cells = dict[str, str]  # those of one row, by column


class Sheet(NamedTuple):
    rows: list[Entry]  # each different row once
    order: Ints
    exposure_unit: str | None = None  # where the heading or a row of units states it
    age_unit: str | None = None
    lives: Sequence[Lifetimes] = ()  # in place of `rows`, and already in the model's unit


def sheet_readings(file: SheetFile, names: ModelNames) -> list[SheetCells]:
    words = {*names.headings.names, *names.model.groups, *names.any_state.names}
    return readings(file, words | names.subjects.labelled.keys())


def read_counts(
    file: SheetFile, ways: Sequence[SheetCells], names: ModelNames, warnings: list[str]
) -> Sheet:
    """A sheet of records, of tallies or of common-cause events."""
    if not names.about and (events := read_event_list(ways, names, warnings)) is not None:
        return Sheet(events, np.arange(len(events)))
    header = find_header(ways, file.name, names)
    lines = _below_header(header)
    _check_is_header(header)
    header.cells.check_ignored(header.numbered)
    columns = read_columns(header, warnings)
    if names.about and not columns.tallies:
        raise header.fail("these are records, whose headings name their nodes. Leave `node` out.")
    units = _units(columns, warnings)
    if units:
        next(row for _, row in lines if "".join(row).strip())
    places: dict[tuple[str, ...], int] = {}
    first_lines, order = list[int](), array("q")
    body = Body(columns, warnings)
    for line, key in body.rows(lines):
        if (index := places.get(key)) is None:
            index = places[key] = len(first_lines)
            first_lines.append(line)
        order.append(index)
    has_ages = "age" in columns.numeric
    leave_out(header.cells, header.numbered, body.unread_values, has_ages, warnings)
    rows = [dict(zip(columns.positions, map(str.strip, key), strict=False)) for key in places]
    entries = list(_entries(rows, first_lines, columns))
    if not any(entries):
        if len(header.sample) > bool(units):
            cause = "none of the rows below this header could be read."
            shown = ", ".join(list(columns.positions)[:COLUMNS_SHOWN])
            raise header.fail(f"{cause} They hold no test under {shown}. {LAYOUTS}")
        warnings.append(f"{header.cells.place}: there are no rows of data below the header.")
    kept = np.array([entry is not None for entry in entries], dtype=bool)
    indices = np.array(order, dtype=int)
    places_of = {name: k for name, k in columns.positions.items() if name in columns.numeric}
    exposure_unit, age_unit = (
        time_unit(units.get(name, "")) or time_unit(header.row[places_of[name]])
        if name in places_of
        else None
        for name in ("exposure", "age")
    )
    return Sheet(
        list(filter(None, entries)),
        (kept.cumsum() - 1)[indices[kept[indices]]],
        exposure_unit,
        age_unit,
    )


def _below_header(header: Header) -> Lines:
    lines = header.cells.lines()
    for line, row in lines:
        if line == header.line:
            break
        if header.names.known_headings(row) > 1:
            cause = f"lines {line} and {header.line} both look like a header."
            raise InputError(f"{header.cells.place}: {cause} Keep one table.")
    return lines


def _check_is_header(header: Header) -> None:
    """Under headings that are not known, the row `Pump,3,20` looks like a header of records."""
    names, filled = header.names, [cell for cell in header.row if cell.strip()]
    nodes = {k: n for k, cell in enumerate(header.row) for n in names.nodes.matches(cell)[:1]}
    others = [cell for cell in filled if not names.records.matches(cell)]
    if holds_tallies(header) or not (nodes and others):
        return
    if any(names.states(n).matches(cell) for k, n in nodes.items() for cell in header.below(k)):
        return
    above = itertools.takewhile(lambda numbered: numbered[0] < header.line, header.cells.lines())
    full_rows = [(line, row) for line, row in above if sum(map(bool, row)) >= len(filled)]
    values = any(as_number(cell) is not None or names.any_state.matches(cell) for cell in others)
    if full_rows and (values or not header.sample):
        line, row = full_rows[0]
        unknown = not_understood(header.cells.as_header(row), names.is_heading)
        cause = "this is not a whole header, so no row could be read."
        raise header.cells.fail(line, f"{cause}{unknown} {LAYOUTS}")
    if values:
        cause = "this looks like a row of data, and no header stands above it"
        raise header.fail(f"{cause}, so no row could be read. {LAYOUTS}")


def _units(columns: Columns, warnings: list[str]) -> _Cells:
    """By column, if the first row below the header holds units and not data."""
    header, names = columns.header, columns.header.names
    first: Sequence[str] = header.sample[0] if header.sample else ()
    cells = {name: first[k].strip() for name, k in columns.positions.items() if k < len(first)}
    numbers = [cells[name] for name in columns.numeric if cells.get(name)]
    if not columns.tallies:
        states = (cell for name, cell in cells.items() if names.any_state.matches(cell))
        plain = any(cells.values()) and all(map(is_plain_unit, cells.values()))
        return cells if plain and not any(states) else {}
    if not numbers or names.subjects.matches(cells.get("node", "")):
        return {}
    if all(map(is_plain_unit, numbers)):
        return cells
    if any(not any(map(str.isalpha, cell)) and any(map(str.isdigit, cell)) for cell in numbers):
        return {}  # a tally, whose name is wrong
    if scale := next(filter(is_scale, numbers), None):
        cause = f"the unit {shortened(scale)} below this header would change its column's numbers."
        raise header.fail(f"{cause} Write them out in full, and delete the unit.")
    shown = ", ".join(map(shortened, numbers))
    warnings.append(f"{header.place}: the row below, with {shown}, is left out as a row of units.")
    return cells


def _entries(rows: list[_Cells], lines: list[int], columns: Columns) -> Iterator[Entry | None]:
    """None for a record in which nothing was seen."""
    header, names, model = columns.header, columns.header.names, columns.header.names.model
    numeric, place = columns.numeric, header.cells.place
    numerals, released = (
        Numerals(
            [row[name] for row in rows for name in numeric if name not in reals],
            [row[name] for row in rows for name in numeric if name in reals],
            header.cells.separator,
        )
        for reals in (_REALS, TIMES)
    )

    def number(cell: Entry, column: str) -> str:
        try:
            return numerals.read(cell, whole=column not in _REALS)
        except InputError as error:  # the first release took failures to be whole
            text = released.read(cell, whole=column not in TIMES)
            refuse_unless_tolerant(error)
            return text

    headings = {name: " ".join(header.row[k].split()) for name, k in columns.positions.items()}
    for row, line in zip(rows, lines, strict=True):
        fields: dict[str, Any] = {"node": names.about} if names.about else {}
        for column, text in row.items():
            cell = Entry(text, place, line, f"column {headings[column]}")
            if not text:
                if column == "count" and column in numeric:
                    raise cell.fail("the count is blank. Write 1 for a single record.")
                if column == "node" and columns.tallies:
                    raise cell.fail("the name is blank. Each row needs the node that was tested.")
            elif column in numeric:
                fields[column] = cell.holding(number(cell, column))
            elif columns.tallies and column == "unit":
                fields[column] = cell.holding(TIME_UNITS.get(folded(text), text))
            elif columns.tallies:
                name = names.subjects.find(text, cell.place) or text
                if names.about not in (None, name):
                    raise cell.fail(f"the file is said to be about {names.about}, and not {name}.")
                fields["group" if name in model.groups else "node"] = cell.holding(name)
            else:
                node = model.nodes[as_input(column, model.nodes).name]
                if not (state := names.states(node.name).find(text, cell.place)):
                    cause = f"{shortened(text)} is not a state of {node.name}."
                    hint = suggestion(text, node.states)
                    raise cell.fail(f"{cause}{hint} Leave the cell blank if it was not seen.")
                side = "observed" if column in model.nodes else "given"
                fields.setdefault(side, {})[column] = cell.holding(state)
        if columns.tallies and "count" in fields:
            repeats = fields.pop("count").whole()
            for key in fields.keys() & {"failures", "trials", "exposure"}:
                fields[key] = fields[key].holding(repeats * fields[key].number(0))
        yield Entry.of(fields, place, line) if columns.tallies or "observed" in fields else None
