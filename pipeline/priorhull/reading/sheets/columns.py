"""Which column of a sheet is which, and whether the sheet holds tallies or records."""

import difflib
import re
from dataclasses import dataclass

from priorhull.errors import shortened
from priorhull.reading.sheets.headers import LAYOUTS, Header, not_understood
from priorhull.reading.sheets.headings import EXACT, TALLY, VAGUE, Meaning, folded, meaning
from priorhull.reading.sheets.left_out import (
    count_column,
    harm_of_leaving,
    holds_numbers,
    how_to_ignore,
    unread_headings,
)
from priorhull.reading.text.number_text import TIME_UNITS

_NEARLY = 0.75  # in similarity, "cout" is nearer than this to "count", and "cost" is not
_MOST_HEADINGS, _MOST_NAMES = 200, 2000  # searched for near misses, which compares every pair
_UNIT = re.compile(r"((time|exposure|age)[ _])?units?")


@dataclass(frozen=True)
class Columns:
    header: Header
    tallies: bool
    positions: dict[str, int]  # by "count" or "age", and by a node or a word of TALLY

    @property
    def numeric(self) -> list[str]:
        nodes = self.header.names.model.nodes
        words = {*TALLY[1:], "count"} if self.tallies else {"count", "age"} - nodes.keys()
        return [name for name in self.positions if name in words]


def resembles(heading: str, name: str) -> bool:
    a, b = folded(heading), folded(name)
    slips = sum(x != y for x, y in zip(a, b, strict=True)) if len(a) == len(b) > 1 else 2
    worded = b in re.findall(r"\w+", a) or re.sub(r"[\W_]", "", a) == re.sub(r"[\W_]", "", b)
    return slips == 1 or worded or difflib.SequenceMatcher(None, a[:200], b).ratio() >= _NEARLY


def holds_tallies(header: Header) -> bool:
    """A node may itself be called "component" or "failed". The cells below then decide."""
    names = header.names
    own_words = {folded(cell) for cell in header.row} & {*TALLY}
    if len(own_words - {"age", *names.records.names}) > 1:
        return True
    if not header.has_tally_headings():
        return False
    of_nodes = [(k, n) for k, cell in enumerate(header.row) for n in names.nodes.matches(cell)[:1]]
    if all(names.states(node).matches(cell) for k, node in of_nodes for cell in header.below(k)):
        return not of_nodes
    return any(map(header.names_subjects, header.meanings("node")))


def _best_column(header: Header, role: str) -> tuple[int, Meaning] | None:
    """The column whose heading says `role` most surely."""
    meanings = header.meanings(role)
    if role == "node" and all(said.sureness != EXACT for said in meanings.values()):
        meanings = {k: said for k, said in meanings.items() if header.names_subjects(k)} or meanings
        by_name = header.names.subjects.by_name  # a column of their labels may stand beside them
        meanings = {
            k: said for k, said in meanings.items() if any(map(by_name, header.below(k)))
        } or meanings
    if not meanings:
        return None
    best, *others = sorted(meanings, key=lambda k: meanings[k].sureness)
    if others and meanings[others[0]].sureness == meanings[best].sureness:
        first, second = (shortened(header.row[k].strip()) for k in (best, others[0]))
        cause = f"there are two columns for {role!r}: {first} and {second}."
        raise header.fail(f"{cause} Head one of them alone {role!r}.")
    return best, meanings[best]


def _fills_gaps(header: Header, failures: int, main: int, other: int) -> bool:
    """Whether the column `other` has a value in some tally that has none under `main`."""
    for line, row in header.cells.lines():
        filled = {k for k, cell in enumerate(row) if cell.strip()}
        counted = failures in filled and any(map(str.isdigit, row[failures]))
        if line > header.line and counted and other in filled and main not in filled:
            return True
    return False


def _tally_columns(header: Header, warnings: list[str]) -> dict[str, int]:
    best_columns = {role: best for role in TALLY if (best := _best_column(header, role))}
    if header.names.about and "node" in best_columns and best_columns["node"][1].sureness != EXACT:
        del best_columns["node"]
    if {"failures", "trials", "exposure"} <= best_columns.keys():
        # Beside "trials", a column "time" is more often a remark than an exposure.
        main, other = sorted(
            ("trials", "exposure"), key=lambda role: best_columns[role][1].sureness
        )
        less_sure = best_columns[other][1].sureness > best_columns[main][1].sureness
        columns = (best_columns[role][0] for role in ("failures", main, other))
        if less_sure and not _fills_gaps(header, *columns):
            del best_columns[other]
    for role, (k, said) in best_columns.items():
        if said.sureness == VAGUE and role != "node":
            heading = shortened(header.row[k].strip())
            warnings.append(f"{header.place}: the column {heading} is read as {role!r}.")
    places = {role: k for role, (k, _) in best_columns.items()}
    for k, heading in enumerate(header.row if header.names.model.time_unit else ()):
        timed = any(folded(cell) in TIME_UNITS for cell in header.below(k))
        headed = _UNIT.fullmatch(folded(heading)) and k not in places.values()
        if timed and headed and places.setdefault("unit", k) != k:
            raise header.fail("there are two columns of units. Keep one.")
    return dict(sorted(places.items(), key=lambda place: place[1]))


def _record_columns(header: Header) -> dict[str, int]:
    positions: dict[str, int] = {}
    for k, heading in enumerate(header.row):
        if (name := header.names.records.find(heading, header.place)) in positions:
            raise header.fail(f"there are two columns for {name!r}.")
        if name:
            positions[name] = k
    for k, heading in enumerate(header.row):
        said = meaning(heading)
        if said and said.role == "age" and said.time_unit and k not in positions.values():
            positions.setdefault("age", k)
    return positions


def read_columns(header: Header, warnings: list[str]) -> Columns:
    tallies, names = holds_tallies(header), header.names
    positions = _tally_columns(header, warnings) if tallies else _record_columns(header)
    unread = unread_headings(header.row, set(positions.values()))
    if tallies or not ("count" in positions or "count" in names.model.nodes):
        # Beside tallies, "units" or "n" more often say how many parts share the trials.
        least_sure, values = EXACT if tallies else VAGUE, {k: header.below(k) for k in unread}
        counted = count_column(header.cells, header.numbered, values, warnings, least_sure)
        if counted is not None:
            positions["count"] = counted
            del unread[counted]
    extra = list(unread.values())
    absent = [name for name in (TALLY if tallies else names.records.names) if name not in positions]
    for k, heading in list(unread.items())[:_MOST_HEADINGS]:
        if harm_of_leaving(heading, "age" in positions) and holds_numbers(header.below(k)):
            continue  # "age at entry" is no slip for "age", and is refused for what it is
        if near := next((name for name in absent[:_MOST_NAMES] if resembles(heading, name)), None):
            raise header.fail(
                f"the column {shortened(heading)} is nearly {near!r}. Rename it to that "
                f"if it is meant. {how_to_ignore(heading)}"
            )
        if tallies and folded(heading) in ("count", "given", "group"):
            cause = f"the column {heading!r} has no meaning in a table of tallies."
            way_out = f"A group's name goes under 'node'. {how_to_ignore(heading)}"
            raise header.fail(f"{cause} {way_out}")
    unknown = not_understood(extra, names.is_heading)
    needed = {"failures"} if names.about else {"node", "failures"}
    if tallies and not (needed <= positions.keys() and positions.keys() & TALLY[2:4]):
        raise header.fail(
            f"tallies need the columns node, failures, and trials or exposure.{unknown}"
        )
    if positions.keys() <= {"count", "age"}:
        raise header.fail(f"this is not a whole header.{unknown} {LAYOUTS}")
    return Columns(header, tallies, positions)
