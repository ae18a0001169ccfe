"""Records and tallies in spreadsheets, rewritten as rows of data. What is ambiguous is refused."""

import difflib
import itertools
import re
import unicodedata
from array import array
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from priorhull.errors import InputError, shortened, suggestion
from priorhull.experiment import Model
from priorhull.reading.cells import Cells, readings
from priorhull.reading.entries import Entry, as_number
from priorhull.reading.numerals import Numerals
from priorhull_engine.arrays import Ints

_TALLY = ("node", "failures", "trials", "exposure", "age")
_HEADER_ROWS = 50


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[Entry]  # each different row once
    order: Ints


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


class _Names:
    """Finds a name written in another letter case, with stray spaces, or as 1.0 for 1."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._near: dict[str | float, list[str]] = {}
        for name in self.names:
            self._near.setdefault(self._key(name), []).append(name)

    @staticmethod
    def _key(text: str) -> str | float:
        number = as_number(re.sub(r",(0{1,2})$", r".\1", text.strip()))
        return _folded(text) if number is None else number

    def matches(self, text: str) -> list[str]:
        return [text.strip()] if text.strip() in self.names else self._near.get(self._key(text), [])

    def find(self, text: str, place: str) -> str | None:
        if len(found := self.matches(text)) > 1:
            raise InputError(
                f"{place}: {text!r} could be {found[0]!r} or {found[1]!r}. Write it exactly."
            )
        return found[0] if found else None


def _resembles(heading: str, name: str) -> bool:
    a, b = _folded(heading), _folded(name)
    slips = sum(x != y for x, y in zip(a, b, strict=True)) if len(a) == len(b) > 1 else 2
    worded = b in re.findall(r"\w+", a) or re.sub(r"[\W_]", "", a) == re.sub(r"[\W_]", "", b)
    return slips == 1 or worded or difflib.SequenceMatcher(None, a[:200], b).ratio() >= 0.75


def _score(row: Sequence[str], known: _Names) -> int:
    return len({name for cell in row for name in known.matches(cell)[:1]})


def _header(cells: Cells, known: _Names) -> tuple[int, int]:
    """The most known headings in one of the first rows, and that row's line."""
    best = (0, 0)
    try:
        filled = ((line, row) for line, row in cells.lines() if "".join(row).strip())
        for line, row in itertools.islice(filled, _HEADER_ROWS):
            score = _score(row, known)
            best = (score, line) if score > best[0] else best
    except InputError:
        if cells.separator is None:
            raise
    return best


def _columns(
    header: Sequence[str], place: str, records: _Names, warnings: list[str]
) -> dict[str, int]:
    tally = _Names(_TALLY)
    is_tally = (
        len({n for cell in header for n in tally.matches(cell)} - {"age", *records.names}) > 1
    )
    wanted, columns, extra = tally if is_tally else records, {}, []
    for position, heading in enumerate(header):
        if (name := wanted.find(heading, place)) in columns:
            raise InputError(f"{place}: there are two columns for {name!r}.")
        if name:
            columns[name] = position
        elif heading.strip():
            extra.append(heading.strip())
    absent = [name for name in wanted.names if name not in columns]
    for heading in extra[:200]:
        if near := next((name for name in absent[:2000] if _resembles(heading, name)), None):
            raise InputError(
                f"{place}: the column {shortened(heading)} is nearly {near!r}. Rename it to that "
                "if it is meant, or to something unlike it if it is to be left out."
            )
        if is_tally and _folded(heading) in ("count", "given", "group"):
            raise InputError(
                f"{place}: the column {heading!r} has no meaning in a table of tallies. "
                "A group's name goes under 'node'."
            )
    if is_tally and not ({"node", "failures"} <= columns.keys() and columns.keys() & _TALLY[2:4]):
        raise InputError(
            f"{place}: tallies need the columns node, failures, and trials or exposure."
        )
    if columns.keys() <= {"count", "age"}:
        raise InputError(
            f"{place}: records need a column named after a node. "
            "Tallies need node, failures, and trials or exposure."
        )
    if extra:
        warnings.append(
            f"{place}: these columns are left out: {', '.join(map(shortened, extra[:20]))}."
        )
    return columns


def read_sheet(data: bytes, file: str, tab: str | None, model: Model, warnings: list[str]) -> Sheet:
    earlier = [
        f"previous({name})" for name, node in model.nodes.items() if node.initial is not None
    ]
    records = _Names([*model.nodes, *earlier, "count", "age"])
    known = _Names([*records.names, *_TALLY])
    words = {
        *known.names,
        *model.groups,
        *(s for node in model.nodes.values() for s in node.states),
    }
    headed = [(_header(each, known), each) for each in readings(data, file, tab, words)]
    headed = sorted((each for each in headed if each[0][0]), key=lambda each: -each[0][0])
    if not headed:
        raise InputError(
            f"{file}: no header was found in the first {_HEADER_ROWS} rows. Records need a column "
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
        if _score(header, known) > 1:
            raise InputError(
                f"{cells.place}: lines {line} and {first} both look like a header. Keep one table."
            )
    columns = _columns(header, f"{cells.place}:{first}", records, warnings)
    pick, needed = (
        itemgetter(*columns.values(), next(iter(columns.values()))),
        max(columns.values()) + 1,
    )
    places: dict[tuple[str, ...], int] = {}
    first_lines, order = list[int](), array("q")
    for line, row in lines:
        if len(row) != len(header):
            row = _evened(row, len(header), needed, cells, line)
        key = pick(row)
        if (index := places.get(key)) is None:
            if not "".join(key).strip():
                continue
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


def _evened(row: Sequence[str], width: int, needed: int, cells: Cells, line: int) -> list[str]:
    short = len(row) < needed and "".join(row).strip()
    if cells.separator and (short or "".join(row[width:]).strip()):
        raise InputError(
            f"{cells.place}:{line}: this row has {len(row)} cells, and the header has {width}. "
            "Is the row cut short, or is there a separator inside a value?"
        )
    return [*row, *[""] * (width - len(row))]


def _entries(
    rows: list[dict[str, str]], lines: list[int], cells: Cells, model: Model, tallies: bool
) -> list[Entry | None]:
    numeric: Collection[str] = _TALLY[1:] if tallies else {"count", "age"} - model.nodes.keys()
    numerals = Numerals(
        (row[key] for row in rows for key in numeric if key in row), cells.separator
    )
    subjects = _Names([*model.nodes, *model.groups])
    states = {each: _Names(each) for each in {node.states for node in model.nodes.values()}}
    entries: list[Entry | None] = []
    for row, line in zip(rows, lines, strict=True):
        found: dict[str, Any] = {}
        for column, text in row.items():
            cell = Entry(text, cells.place, line, f"column {column}")
            if not text:
                if column == "count" and column in numeric:
                    raise cell.fail("the count is blank. Write 1 for a single record.")
            elif column in numeric:
                found[column] = cell.holding(
                    numerals.read(cell, whole=column not in ("age", "exposure"))
                )
            elif tallies:
                name = subjects.find(text, cell.place) or text
                found["group" if name in model.groups else "node"] = cell.holding(name)
            else:
                node = model.nodes.get(column) or model.nodes[column[len("previous(") : -1]]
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
