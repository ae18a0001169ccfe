"""The rows below a sheet's header, refused where they could be miscounted."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter

from priorhull.errors import InputError, shortened
from priorhull.reading.sheets.cells import Continued, Lines, SheetCells
from priorhull.reading.sheets.columns import Columns
from priorhull.reading.sheets.left_out import unread_headings

_MOST_VALUES = 100  # different ones, which are enough to see what a column holds
_ADDED = ("failures", "trials", "exposure", "count")
_SUM = (
    r"(?:sub-?)?tota(?:ls?|le|al|ux)|sum(?:me|ma|a)?|gesamt(?:summe)?|ergebnis|somm[ea]|razem"
    r"|итого|合计|合計"
)
_HAS_SUM = re.compile(rf"\b(?:{_SUM})\b")
# A label, such as "Grand total" or "Total 2020". A remark, such as "total loss", is not one.
_IS_SUM = re.compile(rf"(?:\S+ ){{0,2}}(?:{_SUM})(?: \S*[0-9]\S*)? ?:?")


def total_row(cells: SheetCells, line: int, remark: str) -> InputError | None:
    """The refusal of a row that this cell labels as the sum of others."""
    if not _IS_SUM.fullmatch(" ".join(remark.lower().split())):
        return None
    cause = f"{shortened(remark)} marks a row of totals, whose tests would count twice."
    return cells.fail(
        line, f"{cause} Delete the row, or reword that cell if these are further tests."
    )


class Body:
    def __init__(self, columns: Columns, warnings: list[str]) -> None:
        header, self._cells = columns.header.row, columns.header.cells
        self._width, self._columns = len(header), columns.positions
        self._used = set(columns.positions.values())
        self._left_out = [k for k in range(len(header)) if k not in self._used]
        self._unheaded = [k for k in self._left_out if not header[k].strip()]
        self._warnings, self._said = warnings, set[str]()
        self._unread = [*unread_headings(header, self._used), *self._unheaded]
        self.unread_values = defaultdict(set, {k: set[str]() for k in self._unread})  # by column

    def rows(self, lines: Lines) -> Iterator[tuple[int, tuple[str, ...]]]:
        """The cells of the used columns, in each row that has any."""
        places = list(self._columns.values())
        pick = itemgetter(*places, places[0])  # with one place alone, it would give no tuple
        for line, row in lines:
            if len(row) != self._width:
                row = self._evened(row, line)
            if self._unheaded:
                self._check_unheaded(row, line)
            if not "".join(key := pick(row)).strip():
                continue
            if self._cells.separator is None:
                self._check_merged(key, line)
            if self._left_out and _HAS_SUM.search(" ".join(row).lower()):
                for k in self._left_out:
                    self._check_total(row[k], line)
            for k in self._unread:
                if len(values := self.unread_values[k]) < _MOST_VALUES:
                    values.add(row[k])
            yield line, key

    def _warn_once(self, line: int, cell: str, cause: str) -> None:
        if cause not in self._said:
            self._said.add(cause)
            self._warnings.append(f"{self._cells.place}:{line}: {shortened(cell.strip())} {cause}")

    def _evened(self, row: Sequence[str], line: int) -> list[str]:
        short = len(row) <= max(self._used) and "".join(row).strip()
        beyond = next((cell for cell in row[self._width :] if cell.strip()), None)
        if self._cells.separator and (short or beyond):
            raise self._cells.misfit(line, len(row), self._width)
        if beyond:
            self._no_heading(line, beyond)
            self.unread_values[list(row).index(beyond, self._width)].add(beyond)
        return [*row, *[""] * (self._width - len(row))]

    def _no_heading(self, line: int, cell: str) -> None:
        self._warn_once(line, cell, "has no heading above it. All such cells are left out.")

    def _check_unheaded(self, row: Sequence[str], line: int) -> None:
        for k in self._unheaded:
            if cell := row[k].strip():
                if self._cells.separator == "," and k - 1 in self._used and cell[0].isdigit():
                    cause = f"{shortened(cell)} has no heading above it."
                    hint = "Is there a comma inside a number? If not, give its column a heading."
                    raise self._cells.fail(line, f"{cause} {hint}")
                self._no_heading(line, cell)

    def _check_merged(self, key: Sequence[str], line: int) -> None:
        """A merged name or state holds for each of its rows. A merged count may hold for all."""
        filled = {name: cell for name, cell in zip(self._columns, key, strict=False) if cell}
        merged = [name for name, cell in filled.items() if isinstance(cell, Continued)]
        if doubtful := [name for name in merged if name in _ADDED or len(merged) == len(filled)]:
            cause = "this cell is merged with the one above, so it may count once or in each row."
            raise self._cells.fail(line, f"column {doubtful[0]}: {cause} Unmerge it.")

    def _check_total(self, cell: str, line: int) -> None:
        if error := total_row(self._cells, line, cell):
            raise error
        if _HAS_SUM.search(cell.lower()):
            self._warn_once(line, cell, "may mark a row of totals. It counts as further tests.")
