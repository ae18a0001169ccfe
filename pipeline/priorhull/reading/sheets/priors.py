"""A sheet with a prior in each row, rewritten as nodes. What is ambiguous is refused."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from priorhull.errors import InputError, shortened, suggestion
from priorhull.reading.sheets.cells import Line, SheetCells, SheetFile, readings
from priorhull.reading.sheets.columns import resembles
from priorhull.reading.sheets.headers import Names, no_header, not_understood
from priorhull.reading.sheets.headings import folded, is_empty, words_in
from priorhull.reading.sheets.left_out import (
    COLUMNS_SHOWN,
    holds_numbers,
    how_to_ignore,
    unread_headings,
    warn_of_left_out,
)
from priorhull.reading.sheets.numerals import Numerals
from priorhull.reading.sheets.plain_tables import best_header, filled_rows
from priorhull.reading.sheets.prior_columns import (
    NUMBERS,
    WORDS,
    Column,
    NoFormError,
    as_node,
    column,
)
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import note

_LAYOUT = "It needs a column node, and those of a prior, such as s and t, or mean and error_factor."
Meaning = Callable[[str], Column | None]  # of a heading
_BRACKETS = re.compile(r"\[(.*)\]")
_SHORTEST_NEAR = 3  # letters. Every short heading is nearly `s` or `mu`


def _known_headings(meaning: Meaning, row: Sequence[str]) -> int:
    names = {known.name for known in map(meaning, row) if known}
    return len(names) if "node" in names and names & {*NUMBERS, "distribution"} else 0


def _columns(
    cells: SheetCells, header: Line, meaning: Meaning, warnings: list[str]
) -> dict[int, Column]:
    line, row = header
    columns = {k: said for k, said in enumerate(map(meaning, row)) if said}
    if any(folded(title) == "node" for title in row):  # then a column "name" is a remark
        columns = {
            k: said
            for k, said in columns.items()
            if said.name != "node" or folded(row[k]) == "node"
        }
    for (j, first), (k, second) in itertools.combinations(columns.items(), 2):
        if first == second:
            both = f"{shortened(row[j].strip())} and {shortened(row[k].strip())}"
            raise cells.fail(line, f"there are two columns for {first.name!r}: {both}.")
    extra = list(unread_headings(row, columns).values())
    for heading, name in itertools.product(extra[:COLUMNS_SHOWN], (*NUMBERS, *WORDS[1:])):
        words = words_in(heading)
        if resembles(heading, name) if len(name) >= _SHORTEST_NEAR else name == "".join(words[:1]):
            cause = f"the column {shortened(heading)} is nearly {name!r}. Rename it to that if it"
            raise cells.fail(line, f"{cause} is meant. {how_to_ignore(heading)}")
    warn_of_left_out(f"{cells.place}:{line}", extra, warnings)
    return columns


def _parts(text: str) -> list[str]:
    """A number, or the two in [low, high]. With decimal commas, a semicolon parts them."""
    if not (inside := _BRACKETS.fullmatch(text)):
        return [text]
    mark = ";" if ";" in text else ", " if text.count(",") > 1 else ","
    return [part.strip() for part in inside[1].split(mark)]


def _without_derived_factor(filled: Sequence[tuple[Column, Entry]]) -> list[tuple[Column, Entry]]:
    """Handbooks give "EF (95%)" for a prior of any form. It defines only a lognormal."""
    others = {heading.name for heading, _ in filled if not heading.states_level} & NUMBERS.keys()
    if others <= {"mean", "median", "mission_time"}:
        return list(filled)
    for cell in (cell for heading, cell in filled if heading.states_level):
        cause = "the other numbers of this row give its prior, so this one is left out."
        note("error factors that are left out", f"{cell.place}: {cause}")
    return [(heading, cell) for heading, cell in filled if not heading.states_level]


def _values(filled: Sequence[tuple[Column, Entry]], numerals: Numerals) -> dict[str, Any]:
    values, ends = dict[str, Any](), dict[str, dict[int, Entry]]()
    for (name, end, *_), cell in filled:
        if name in NUMBERS:
            parts = [
                numerals.read(cell.holding(numeral), whole=False) for numeral in _parts(cell.text())
            ]
            cell = cell.holding(parts if _BRACKETS.fullmatch(cell.text()) else parts[0])
        elif name == "kind":
            cell = cell.holding(folded(cell.text()))
        if name in values or end in ends.get(name, ()) or (end is None and name in ends):
            raise cell.fail(f"{name} is given twice in this row.")
        if end is None:
            values[name] = cell
        else:
            ends.setdefault(name, {})[end] = cell
    for name, both in ends.items():
        if len(both) < 2:
            raise next(iter(both.values())).fail(f"an interval on {name} needs both of its ends.")
        values[name] = both[0].holding([both[0], both[1]])
    return values


def _holds_nothing(row: Sequence[str], columns: Collection[int], names: Names) -> bool:
    """Such as a row of dashes, where other sheets have their units."""
    return all(is_empty(row[k]) and not (row[k] and names.matches(row[k])) for k in columns)


class PriorSheet:
    """`rows` has the cells of each by their meaning. `layout` says which columns it needs."""

    def __init__(
        self, file: SheetFile, names: Names, meaning: Meaning, layout: str, warnings: list[str]
    ) -> None:
        self._meaning = meaning
        self._layout = layout
        ways = readings(file, [*names.names, *names.labelled])
        if not (best := best_header(ways, partial(_known_headings, meaning), "priors")):
            raise no_header(ways, file.name, meaning, layout)
        self.cells, self._header = best
        self.cells.check_ignored(self._header)
        self._columns = _columns(self.cells, self._header, meaning, warnings)
        filled = filled_rows(self.cells, self._header, self._columns)
        self.rows = {
            line: row for line, row in filled if not _holds_nothing(row, self._columns, names)
        }
        numeric = [k for k, known in self._columns.items() if known.name in NUMBERS]
        texts = [part for row in self.rows.values() for k in numeric for part in _parts(row[k])]
        self._numerals = Numerals([], texts, self.cells.separator)
        if not self.rows:
            warnings.append(f"{self.cells.place}: there are no priors below the header.")

    def _filled(self, line: int) -> list[tuple[Column, Entry]]:
        row, headings = self.rows[line], self._header[1]
        return [
            (
                known,
                Entry(row[k], self.cells.place, line, f"column {' '.join(headings[k].split())}"),
            )
            for k, known in self._columns.items()
            if not is_empty(row[k]) or (known.name == "node" and row[k])
        ]

    def values(self, line: int) -> dict[str, Any]:
        return _values(_without_derived_factor(self._filled(line)), self._numerals)

    def node(self, line: int, name: str, values: dict[str, Any], has_rate: bool) -> Entry:
        """The keys of a node, from the `values` that state its prior."""
        owners = {word for known, _ in self._filled(line) for word in known.owners}
        try:
            return as_node(Entry("", self.cells.place, line, name), values, owners, has_rate)
        except NoFormError as error:
            unread = unread_headings(self._header[1], self._columns)
            row = self.rows[line]
            if at_fault := [heading for k, heading in unread.items() if holds_numbers([row[k]])]:
                cause = f"this header is not whole.{not_understood(at_fault, self._meaning)}"
                raise self.cells.fail(self._header[0], f"{cause} {self._layout}") from None
            raise InputError(f"{error} `ignore: [HEADING]` leaves a column out.") from None


def read_prior_sheet(
    file: SheetFile, names: Names, rates: Collection[str], warnings: list[str]
) -> dict[str, Entry]:
    """`names` are those that a row may have, and `rates` those of them that have a rate."""
    sheet, nodes = PriorSheet(file, names, column, _LAYOUT, warnings), dict[str, Entry]()
    for line in sheet.rows:
        values = sheet.values(line)
        if not (cell := values.pop("node", None)):
            raise sheet.cells.fail(line, "the name is blank. Each row needs its node.")
        if not (name := names.find(cell.text(), cell.place)):
            hint = suggestion(cell.text(), [*names.names, *names.labelled])
            raise cell.fail(f"the model has no event {shortened(cell.text())}.{hint}")
        if name in nodes:
            raise cell.fail(f"{name} has a prior already, in line {nodes[name].line}.")
        nodes[name] = sheet.node(line, name, values, name in rates)
    return nodes
