"""Finding the header of a sheet, and which column is which."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence

from priorhull.errors import InputError, shortened
from priorhull.reading.cells import Cells
from priorhull.reading.entries import as_number

TALLY = ("node", "failures", "trials", "exposure", "age")
HEADER_ROWS = 50


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


class Names:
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


def known_headings(row: Sequence[str], known: Names) -> int:
    return len({name for cell in row for name in known.matches(cell)[:1]})


def find_header(cells: Cells, known: Names) -> tuple[int, int]:
    """The most known headings in one of the first rows, and that row's line."""
    best = (0, 0)
    try:
        filled = ((line, row) for line, row in cells.lines() if "".join(row).strip())
        for line, row in itertools.islice(filled, HEADER_ROWS):
            score = known_headings(row, known)
            best = (score, line) if score > best[0] else best
    except InputError:
        if cells.separator is None:
            raise
    return best


def read_columns(
    header: Sequence[str], place: str, records: Names, warnings: list[str]
) -> dict[str, int]:
    tally = Names(TALLY)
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
    if is_tally and not ({"node", "failures"} <= columns.keys() and columns.keys() & TALLY[2:4]):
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
