"""Finding the header of a sheet, and the model's names in its cells."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from priorhull.errors import InputError, shortened
from priorhull.experiment.model import Model
from priorhull.reading.labels import shared_label
from priorhull.reading.sheets.cells import Ignored, Line, Lines, SheetCells
from priorhull.reading.sheets.headings import TALLY, Meaning, event_role, folded, meaning
from priorhull.reading.sheets.left_out import COLUMNS_SHOWN
from priorhull.reading.text.number_text import as_number

LAYOUTS = (
    "Records need a column named after a node. Tallies need node, failures, and trials or "
    "exposure. Lifetimes need node, time and status. `node` may stand beside the file instead."
)
HEADER_ROWS = 50  # room for a title and remarks above the header
_SAMPLE_ROWS = 50  # enough to see what a column holds
_TALLY_HEADINGS = 3  # a name, its failures, and its trials or exposure


class Names:
    """Finds a name written in another letter case, with stray spaces, or as 1.0 for 1.

    Any of the `labels`, which are by name, stands for its name too.
    """

    def __init__(self, names: Iterable[str], labels: Mapping[str, str] | None = None) -> None:
        self.names = dict.fromkeys(names)
        self._near: dict[str | float, list[str]] = {}
        for name in self.names:
            self._near.setdefault(self._key(name), []).append(name)
        self.labelled: dict[str, list[str]] = {}  # the names that have each label
        self._near_label: dict[str | float, list[str]] = {}
        for name in self.names if labels else ():
            if labels and name in labels:
                self.labelled.setdefault(labels[name], []).append(name)
                self._near_label.setdefault(self._key(labels[name]), []).append(name)

    @staticmethod
    def _key(text: str) -> str | float:
        number = as_number(re.sub(r",(0{1,2})$", r".\1", text.strip()))
        return folded(text) if number is None else number

    def by_name(self, text: str) -> list[str]:
        return [text.strip()] if text.strip() in self.names else self._near.get(self._key(text), [])

    def matches(self, text: str) -> list[str]:
        if text.strip() not in self.names and text.strip() in self.labelled:
            return self.labelled[text.strip()]
        return self.by_name(text) or self._near_label.get(self._key(text), [])

    def find(self, text: str, place: str) -> str | None:
        if len(matches := self.matches(text)) > 1:
            if matches != self.by_name(text):
                raise shared_label(text.strip(), matches, place)
            cause = f"{text!r} could be {matches[0]!r} or {matches[1]!r}. Write it exactly."
            raise InputError(f"{place}: {cause}")
        return matches[0] if matches else None


class ModelNames:
    """The words of a model that a sheet may use."""

    def __init__(self, model: Model, about: str | None = None) -> None:
        """Every row is `about` one node, if that is given."""
        self.about = about
        earlier = [f"previous({n})" for n, node in model.nodes.items() if node.initial is not None]
        self.nodes = Names(model.nodes, model.labels)
        self.subjects = Names([*model.nodes, *model.groups], model.labels)
        self.records = Names([*model.nodes, *earlier, "count", "age"], model.labels)
        self.headings = Names([*self.records.names, *TALLY], model.labels)
        self.model = model
        self._states = {
            states: Names(states) for states in {n.states for n in model.nodes.values()}
        }
        self.any_state = Names(itertools.chain(*self._states))

    def states(self, node: str) -> Names:
        return self._states[self.model.nodes[node].states]

    @property
    def takes_exposures(self) -> bool:
        """Is the sheet about a node with a constant rate?"""
        law = self.model.law(self.about) if self.about else None
        return bool(law and law.rate and not law.has_powered_rate)

    def is_heading(self, text: str) -> bool:
        """In any layout."""
        return bool(self.headings.matches(text) or meaning(text) or event_role(text))

    def known_headings(self, row: Sequence[str]) -> int:
        return len({name for cell in row for name in self.headings.matches(cell)[:1]})


@dataclass(frozen=True)
class Header:
    cells: SheetCells
    line: int
    row: Sequence[str]
    sample: Sequence[Sequence[str]]  # the first rows below it
    names: ModelNames

    @property
    def place(self) -> str:
        return f"{self.cells.place}:{self.line}"

    @property
    def numbered(self) -> Line:
        return self.line, self.row

    def fail(self, cause: str) -> InputError:
        return self.cells.fail(self.line, cause)

    def below(self, column: int) -> list[str]:
        """The filled cells of the sample."""
        return [row[column] for row in self.sample if column < len(row) and row[column].strip()]

    def meanings(self, role: str) -> dict[int, Meaning]:
        """The columns that may have this role in tallies."""
        meanings = enumerate(map(meaning, self.row))
        return {k: said for k, said in meanings if said and said.role == role}

    def has_tally_headings(self) -> bool:
        roles = {said.role for said in map(meaning, self.row) if said}
        roles |= {"node"} if self.names.about else set()
        return {"node", "failures"} <= roles and bool(roles & {"trials", "exposure"})

    def names_subjects(self, column: int) -> bool:
        return any(map(self.names.subjects.matches, self.below(column)))

    def speaks_of_model(self) -> bool:
        named = map(self.names_subjects, self.meanings("node"))
        return bool(self.names.known_headings(self.row)) or any(named)


def first_rows(cells: SheetCells) -> Lines:
    filled = ((line, row) for line, row in cells.lines() if "".join(row).strip())
    try:
        yield from itertools.islice(filled, HEADER_ROWS + _SAMPLE_ROWS)
    except InputError:
        if cells.separator is None:  # text may only have been tried with the wrong separator
            raise


def not_understood(headings: Sequence[str], is_known: Callable[[str], object]) -> str:
    """A sentence that names the headings at fault, if there are any."""
    filled = (cell.strip() for cell in headings if not isinstance(cell, Ignored))
    unknown = [shortened(heading) for heading in filled if heading and not is_known(heading)]
    if len(unknown) == 1:
        return f" The heading {unknown[0]} is not understood."
    listed = ", ".join(unknown[:COLUMNS_SHOWN])
    return f" The headings {listed} are not understood." if unknown else ""


def no_header(
    readings: Sequence[SheetCells], file: str, is_known: Callable[[str], object], layouts: str
) -> InputError:
    """Names what is wrong with the row that comes nearest to being a header."""

    def likeness(candidate: tuple[SheetCells, Line]) -> tuple[int, int]:
        filled = [cell for cell in candidate[1][1] if cell.strip()]
        return sum(bool(is_known(cell)) for cell in filled), len(filled)

    candidates = [(cells, line) for cells in readings for line in first_rows(cells)]
    if not candidates:
        return InputError(f"{file}: no header was found, and no rows. {layouts}")
    cells, (line, row) = max(candidates, key=likeness)
    unknown = not_understood(cells.as_header(row), is_known)
    cause = f"no header was found in the first {HEADER_ROWS} rows. This row comes nearest."
    return cells.fail(line, f"{cause}{unknown} {layouts}")


def _best_row(cells: SheetCells, names: ModelNames) -> tuple[int, Header | None]:
    """The first of the rows that have the most known headings, and how many that is."""
    rows, best, best_header = list(first_rows(cells)), 0, None
    for k, (line, row) in enumerate(rows[:HEADER_ROWS]):
        sample = [later_row for _, later_row in rows[k + 1 : k + 1 + _SAMPLE_ROWS]]
        header = Header(cells, line, cells.as_header(row), sample, names)
        score = names.known_headings(header.row)
        if header.has_tally_headings():
            # A record such as "failed,component,starts" has these words, but no counts below.
            counts = (cell for c in header.meanings("failures") for cell in header.below(c))
            if not best_header or any(cell.strip()[0].isdigit() for cell in counts):
                score = max(score, _TALLY_HEADINGS)
        if score > best:
            best, best_header = score, header
    return best, best_header


def find_header(readings: Sequence[SheetCells], file: str, names: ModelNames) -> Header:
    """Among the sheets of a workbook, or the separators that a text may have."""
    scored = sorted(
        (_best_row(cells, names) for cells in readings), key=lambda scored_header: -scored_header[0]
    )
    headers = [header for _, header in scored if header]
    headers = [header for header in headers if header.speaks_of_model()] or headers
    if not headers:
        raise no_header(readings, file, names.is_heading, LAYOUTS)
    if headers[0].cells.separator is None and len(headers) > 1:
        first, second = (header.cells.place for header in headers[:2])
        raise InputError(f"{first} and {second} both look like data. Give 'sheet'.")
    return headers[0]
