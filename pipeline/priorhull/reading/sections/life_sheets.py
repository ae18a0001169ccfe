"""Sheets that list lifetimes, with a row for each unit or for each group of like units."""

import re
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from priorhull.errors import InputError, shortened
from priorhull.experiment.data import Conditions, Lifetimes
from priorhull.experiment.model import Model
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.labels import event_named
from priorhull.reading.sections.life_states import (
    UnitState,
    read_state,
    span_at,
    span_between,
    speaks_of_intervals,
)
from priorhull.reading.sections.lifetime_data import (
    Span,
    after_entry,
    is_open_end,
    read_conditions,
    require_lifetimes,
    stresses_of,
)
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.sheets.cells import Line, SheetCells, SheetFile
from priorhull.reading.sheets.event_lists import refuse_totals, with_other_columns
from priorhull.reading.sheets.headers import ModelNames, first_rows
from priorhull.reading.sheets.headings import folded, is_empty, is_plain_unit, time_unit
from priorhull.reading.sheets.left_out import how_to_ignore, unread_headings
from priorhull.reading.sheets.life_columns import (
    STARTS,
    Context,
    chosen_columns,
    counts_usage,
    layout_of,
    may_flag_either_state,
    stress_heading,
)
from priorhull.reading.sheets.numerals import Numerals
from priorhull.reading.sheets.plain_tables import best_header, filled_rows
from priorhull.reading.sheets.rows import Sheet, read_counts, sheet_readings
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.notes import refuse_unless_tolerant
from priorhull.reading.text.number_text import TIME_UNITS
from priorhull_engine.laws.accelerated import Relation

_MISSING = ("*", ".", "\u2022", "nan")  # as Minitab, SAS, JMP and NumPy write it
_CELSIUS = re.compile(r"((deg(rees)?|o) ?)?(c|celsius)|")
_AGES = ("time", "entered", *STARTS)
_NAMES = ("node", "status", "unit")  # the roles whose cells are no numbers


class _LifeSheet:
    """`beside` has the keys that stand beside the file. A text is read once, where it first is."""

    def __init__(
        self,
        cells: SheetCells,
        header: Line,
        columns: dict[str, int],
        rows: list[Line],
        names: ModelNames,
        beside: Mapping[str, Entry],
    ) -> None:
        self._cells = cells
        self._header_line = header[0]
        self._headings = {role: " ".join(header[1][k].split()) for role, k in columns.items()}
        self._columns = columns
        self._names = names
        self._model = names.model
        self._beside = beside
        self._start = next((role for role in STARTS if role in columns), None)
        self._stresses = [role for role in columns if role.startswith("stress:")]
        self._units = {role: time_unit(self._headings[role]) for role in _AGES if role in columns}
        self._rows = self._below_units(rows)
        counts = {row[k] for role, k in columns.items() if role == "count" for _, row in rows}
        reals = [k for role, k in columns.items() if role not in ("count", *_NAMES)]
        others = {row[k] for k in reals for _, row in rows}
        self._numerals = Numerals(list(counts), list(others), cells.separator)
        self._line = header[0]  # of the row that is being read
        self._number = cache(self._read_number)
        self._state = cache(self._read_state)
        self._subject = cache(self._read_subject)
        self._unit = cache(self._read_unit)
        self._conditions = cache(self._read_conditions)
        self._check_header()

    def _fail(self, cause: str) -> InputError:
        return self._cells.fail(self._header_line, cause)

    def _below_units(self, rows: list[Line]) -> list[Line]:
        """The first row may hold units, and no data."""
        first = {role: rows[0][1][k] for role, k in self._columns.items()} if rows else {}
        numbers = [text for role, text in first.items() if role not in self._stresses]
        if not first or not all(is_plain_unit(text) or counts_usage(text) for text in numbers):
            return rows
        if any(re.search(r"[\d*]", text) for text in first.values()):
            return rows
        self._units = {role: time_unit(first[role]) or unit for role, unit in self._units.items()}
        for role in ("time", *self._stresses):
            self._headings[role] += f" ({first[role].strip('[]()')})" * (not is_empty(first[role]))
        return rows[1:]

    def _check_header(self) -> None:
        beside, headings = self._beside, self._headings
        if "node" not in headings and not self._names.about:
            way_out = "Add a column 'node', or put `node: NAME` beside the file."
            raise self._fail(f"nothing says which node these lifetimes are of. {way_out}")
        if "failed" in beside and "status" not in headings:
            raise beside["failed"].fail("this sheet has no column of statuses.")
        fixed = beside["stress"].mapping() if "stress" in beside else {}
        for role in headings.keys() & {
            *beside.keys() & {"entered"},
            *map("stress:{}".format, fixed),
        }:
            raise self._fail(f"{shortened(headings[role])} is given beside the file too. Keep one.")
        if self._model.time_unit and counts_usage(headings["time"]):
            cause = f"{shortened(headings['time'])} is no time, and the model is in"
            raise self._fail(f"{cause} {self._model.time_unit}. Leave model.unit out.")
        if len(units := set(filter(None, self._units.values()))) > 1:
            raise self._fail(f"the ages are in {' and in '.join(sorted(units))}. Use one unit.")

    def _cell(self, role: str, text: str) -> Entry:
        cell = Entry(text, self._cells.place, self._line, f"column {self._headings[role]}")
        if not text:
            raise cell.fail("this cell is blank. Each row needs it.")
        return cell

    def _as_number(self, role: str, text: str) -> Entry:
        cell = self._cell(role, text)
        cell.value = self._numerals.read(cell, whole=role == "count")
        return cell

    def _read_number(self, role: str, text: str) -> float:
        cell = self._as_number(role, text)
        return cell.whole() if role == "count" else cell.number(0, limits.AGE)

    def _read_state(self, text: str) -> UnitState:
        either_way = may_flag_either_state(self._headings["status"])
        failed = items_at(self._beside, "failed", lone=True)
        return read_state(self._cell("status", text), failed, either_way)

    def _read_subject(self, text: str | None, is_late: bool) -> str:
        about = self._names.about
        cell = self._beside["node"] if text is None else self._cell("node", text)
        name = about if text is None else self._names.subjects.find(text, cell.place) or text
        name = cell.holding(name).choice(self._model.nodes, "a node")
        if about and name != about:
            raise cell.fail(f"this row is about {name}, and the file is said to be about {about}.")
        if name in self._model.populations:
            raise cell.fail(f"{name} stands for a new member, which has no data. Name a member.")
        require_lifetimes(cell, name, self._model, is_late)
        return name

    def _read_unit(self, name: str, text: str | None) -> str | None:
        """That of a row, which its own cell, a heading or the experiment may state."""
        row = Entry("", self._cells.place, self._line)
        stated = [self._beside["unit"]] if "unit" in self._beside else []
        if text is not None:
            stated.insert(0, self._cell("unit", TIME_UNITS.get(folded(text), text)))
        if self._model.time_unit:
            stated += map(row.holding, set(filter(None, self._units.values())))
        if len(units := dict.fromkeys(entry.text() for entry in stated)) > 1:
            said = " and in ".join(units)
            raise row.fail(f"this row's time is said to be in {said}. Leave one of them.")
        unit = read_unit({"unit": stated[0]}) if stated else None
        if unit and not self._model.time_unit:
            raise stated[0].fail(f"there is nothing to convert {unit} to. Give model.unit.")
        return unit or self._model.law(name).time_unit

    def _read_conditions(self, name: str, texts: tuple[str, ...]) -> Conditions:
        """A cell may be blank only for a node that does not have that stress."""
        levels = dict(self._beside["stress"].mapping()) if "stress" in self._beside else {}
        known = stresses_of(self._model, name)
        for role, text in zip(self._stresses, texts, strict=True):
            key = role.removeprefix("stress:")
            relations = {stress.relation for other, stress in known if other == key}
            if relations or not is_empty(text):
                levels[key] = self._as_number(role, text)
            heading = stress_heading(self._headings[role], [key])
            if Relation.ARRHENIUS in relations and not (heading and _CELSIUS.fullmatch(heading[1])):
                shown = shortened(self._headings[role])
                raise self._fail(f"{shown} must be in degrees Celsius. Convert the column.")
        return read_conditions(levels, name, self._model)

    def _end(self, role: str, text: str) -> float | None:
        is_open = is_empty(text) or folded(text) in _MISSING or is_open_end(text)
        return None if is_open else self._number(role, text)

    def _span(self, texts: Mapping[str, str], row: Entry) -> Span:
        state = self._state(texts["status"]) if "status" in texts else None
        if not self._start:
            return span_at(self._number("time", texts["time"]), state or UnitState.FAILED, row)
        if self._start == "inspected" and state == UnitState.SURVIVED:
            return span_at(self._number("time", texts["time"]), state, row)
        read_start = self._number if self._start == "inspected" and state else self._end
        lower = read_start(self._start, texts[self._start])
        return span_between(lower, self._end("time", texts["time"]), state, row)

    def lives(self) -> list[Lifetimes]:
        beside, model_unit, lives = self._beside, self._model.time_unit, []
        entered = beside["entered"].number(0, limits.AGE) if "entered" in beside else 0.0
        for line, cells in self._rows:
            self._line = line
            texts = {role: cells[k] for role, k in self._columns.items()}
            row = Entry("", self._cells.place, self._line)
            if "entered" in texts:
                entered = self._number("entered", texts["entered"])
            name = self._subject(texts.get("node"), entered > 0)
            first, last = after_entry(self._span(texts, row), entered, row)
            count = int(self._number("count", texts["count"])) if "count" in texts else 1
            unit = self._unit(name, texts.get("unit"))
            span = converted(first, unit, model_unit), converted(last, unit, model_unit), count
            conditions = self._conditions(name, tuple(map(texts.__getitem__, self._stresses)))
            since = converted(entered, unit, model_unit)
            lives.append(Lifetimes(row.place, name, (span,) if count else (), since, conditions))
        return lives


def _require_only_failures(cells: SheetCells, header: Line, columns: dict[str, int]) -> None:
    """With one age and no status, every unit failed. Any other column might say otherwise."""
    line, headings = header
    for heading in unread_headings(headings, columns.values()).values():
        cause = f"the heading {shortened(heading)} is not understood, and no column is a status."
        way_out = "If it says which units failed, head it 'status'."
        raise cells.fail(line, f"{cause} {way_out} {how_to_ignore(heading)}")


def _without_unclear_start(
    cells: SheetCells, header: Line, columns: dict[str, int], rows: list[Line]
) -> dict[str, int]:
    """Beside a status of failed or survived, `start` may be an entry or an inspection."""
    if not {"start", "status"} <= columns.keys():
        return columns
    if any(map(speaks_of_intervals, {row[columns["status"]] for _, row in rows})):
        return columns
    heading = header[1][columns["start"]].strip()
    cause = f"the column {shortened(heading)} may be the age at entry, or the start of an interval."
    way_out = "Head it 'entered' for the first, or 'last inspected' for the second."
    refuse_unless_tolerant(cells.fail(header[0], f"{cause} {way_out} {how_to_ignore(heading)}"))
    return {role: k for role, k in columns.items() if role != "start"}


def _heads_records(ways: Sequence[SheetCells], names: ModelNames) -> bool:
    """Does some cell at the top name a node? Its states may look like headings."""
    rows = (row for cells in ways for _, row in first_rows(cells))
    return any(names.nodes.matches(cell) for row in rows for cell in row)


def _read_lives(
    ways: Sequence[SheetCells], names: ModelNames, beside: Mapping[str, Entry], warnings: list[str]
) -> list[Lifetimes] | None:
    """None for a sheet with another layout."""
    stresses = {stress for node in names.model.nodes.values() for stress in node.law.stresses}
    context = Context(names, sorted(stresses))
    if not (best := best_header(ways, lambda row: len(layout_of(row, context)), "data")):
        return None
    cells, header = best
    layout = layout_of(header[1], context)
    if "node" not in layout and not names.about and _heads_records(ways, names):
        return None
    cells.check_ignored(header)
    rows = filled_rows(cells, header, [columns[0] for columns in layout.values()])
    columns = chosen_columns(cells, header, layout, rows)
    columns = _without_unclear_start(cells, header, columns, rows)
    columns = with_other_columns(cells, header, columns, rows, warnings)
    if "status" not in columns:  # with one, a row of totals is refused for having none
        refuse_totals(cells, rows, columns.values())
    if columns.keys().isdisjoint(("status", *STARTS)):
        _require_only_failures(cells, header, columns)
        warnings.append(f"{cells.place}: there is no column 'status', so every unit has failed.")
    if not (lives := _LifeSheet(cells, header, columns, rows, names, beside).lives()):
        warnings.append(f"{cells.place}: there are no rows of data below the header.")
    return lives


def read_sheet(
    file: SheetFile, beside: Mapping[str, Entry], model: Model, warnings: list[str]
) -> Sheet:
    """Of any layout. `beside` has the keys that stand beside the file."""
    about = None
    if node := beside.get("node"):
        about = event_named(node.text(), node, model).choice(model.nodes, "a node")
    names = ModelNames(model, about)
    ways = sheet_readings(file, names)
    if (lives := _read_lives(ways, names, beside, warnings)) is not None:
        return Sheet([], np.arange(len(lives)), lives=lives)
    for key in beside.keys() & {"failed", "entered", "stress"}:
        cause = f"this is for a sheet of lifetimes, and {file.name} is not one."
        raise beside[key].fail(f"{cause} Those need the columns time and status.")
    return read_counts(file, ways, names, warnings)
