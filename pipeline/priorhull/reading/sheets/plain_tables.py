"""Sheets whose headings are fixed words, and never the model's own names."""

import itertools
from collections.abc import Callable, Collection, Sequence

from priorhull.errors import InputError
from priorhull.reading.sheets.cells import Line, SheetCells
from priorhull.reading.sheets.headers import HEADER_ROWS, first_rows


def best_header(
    ways: Sequence[SheetCells], score: Callable[[Sequence[str]], int], what: str
) -> tuple[SheetCells, Line] | None:
    """The first row with the highest score above 0, among sheets or separators."""
    candidates = []
    for cells in ways:
        rows = itertools.islice(first_rows(cells), HEADER_ROWS)
        headers = [(line, cells.as_header(row)) for line, row in rows]
        scored = [(score(header[1]), cells, header) for header in headers]
        candidates += sorted(
            (candidate for candidate in scored if candidate[0]), key=lambda candidate: -candidate[0]
        )[:1]
    if len(candidates) > 1 and ways[0].separator is None:
        first, second = (candidate[1].place for candidate in candidates[:2])
        raise InputError(f"{first} and {second} both look like {what}. Give 'sheet'.")
    return max(candidates, key=lambda candidate: candidate[0])[1:] if candidates else None


def filled_rows(cells: SheetCells, header: Line, columns: Collection[int]) -> list[Line]:
    rows, width = [], len(header[1])
    for line, row in cells.lines():
        if line > header[0] and "".join(row).strip():
            # R and pandas write the names of the rows first, under no heading.
            headed = itertools.chain(header[1][1:], itertools.repeat(""))
            stray = any(
                cell.strip() and not h.strip() for cell, h in zip(row[1:], headed, strict=False)
            )
            if cells.separator and (len(row) <= max(columns) or stray):
                raise cells.misfit(line, len(row), width)
            rows.append((line, [*(cell.strip() for cell in row), *[""] * (width - len(row))]))
    return [(line, row) for line, row in rows if any(row[k] for k in columns)]
