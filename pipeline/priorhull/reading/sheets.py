"""Records and tallies in spreadsheets, rewritten as rows of data. What is ambiguous is refused."""

from array import array
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from priorhull.errors import InputError, shortened, suggestion
from priorhull.experiment import Model
from priorhull.reading.body import Body
from priorhull.reading.cells import Cells, readings
from priorhull.reading.entries import Entry
from priorhull.reading.headers import (
    HEADER_ROWS,
    TALLY,
    Names,
    find_header,
    known_headings,
    read_columns,
)
from priorhull.reading.nodes import as_input
from priorhull.reading.numerals import Numerals
from priorhull_engine.arrays import Ints


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[Entry]  # each different row once
    order: Ints


def read_sheet(data: bytes, file: str, tab: str | None, model: Model, warnings: list[str]) -> Sheet:
    earlier = [
        f"previous({name})" for name, node in model.nodes.items() if node.initial is not None
    ]
    records = Names([*model.nodes, *earlier, "count", "age"])
    known = Names([*records.names, *TALLY])
    words = {
        *known.names,
        *model.groups,
        *(s for node in model.nodes.values() for s in node.states),
    }
    headed = [(find_header(each, known), each) for each in readings(data, file, tab, words)]
    headed = sorted((each for each in headed if each[0][0]), key=lambda each: -each[0][0])
    if not headed:
        raise InputError(
            f"{file}: no header was found in the first {HEADER_ROWS} rows. Records need a column "
            "named after a node. Tallies need node, failures, and trials or exposure."
        )
    (_, first), cells = headed[0]
    if cells.separator is None and len(headed) > 1:
        raise InputError(
            f"{cells.place} and {headed[1][1].place} both look like data. Give 'sheet'."
        )
    lines = cells.lines()
    for line, header in lines:
        if line == first:
            break
        if known_headings(header, known) > 1:
            raise InputError(
                f"{cells.place}: lines {line} and {first} both look like a header. Keep one table."
            )
    columns = read_columns(header, f"{cells.place}:{first}", records, warnings)
    places: dict[tuple[str, ...], int] = {}
    first_lines, order = list[int](), array("q")
    for line, key in Body(cells, header, columns, warnings).rows(lines):
        if (index := places.get(key)) is None:
            index = places[key] = len(first_lines)
            first_lines.append(line)
        order.append(index)
    if not places:
        warnings.append(f"{cells.place}: there are no rows of data below the header.")
    rows = [dict(zip(columns, map(str.strip, key), strict=False)) for key in places]
    entries = _entries(
        rows, first_lines, cells, model, "failures" in columns.keys() - records.names
    )
    kept = np.array([each is not None for each in entries], dtype=bool)
    indices = np.array(order, dtype=int)
    return Sheet([each for each in entries if each], (kept.cumsum() - 1)[indices[kept[indices]]])


def _entries(
    rows: list[dict[str, str]], lines: list[int], cells: Cells, model: Model, tallies: bool
) -> list[Entry | None]:
    numeric: Collection[str] = TALLY[1:] if tallies else {"count", "age"} - model.nodes.keys()
    numerals = Numerals(
        (row[key] for row in rows for key in numeric if key in row), cells.separator
    )
    subjects = Names([*model.nodes, *model.groups])
    states = {each: Names(each) for each in {node.states for node in model.nodes.values()}}
    entries: list[Entry | None] = []
    for row, line in zip(rows, lines, strict=True):
        found: dict[str, Any] = {}
        for column, text in row.items():
            cell = Entry(text, cells.place, line, f"column {column}")
            if not text:
                if column == "count" and column in numeric:
                    raise cell.fail("the count is blank. Write 1 for a single record.")
                if column == "node" and tallies:
                    raise cell.fail("the name is blank. Each row needs the node that was tested.")
            elif column in numeric:
                found[column] = cell.holding(
                    numerals.read(cell, whole=column not in ("age", "exposure"))
                )
            elif tallies:
                name = subjects.find(text, cell.place) or text
                found["group" if name in model.groups else "node"] = cell.holding(name)
            else:
                node = model.nodes[as_input(column, model.nodes).name]
                if not (state := states[node.states].find(text, cell.place)):
                    hint = (
                        suggestion(text, node.states) + " Leave the cell blank if it was not seen."
                    )
                    raise cell.fail(f"{shortened(text)} is not a state of {node.name}.{hint}")
                side = "observed" if column in model.nodes else "given"
                found.setdefault(side, {})[column] = cell.holding(state)
        entries.append(
            Entry.of(found, cells.place, line) if tallies or "observed" in found else None
        )
    return entries
