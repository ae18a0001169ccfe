"""The cells of CSV and XLSX files, as text."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from priorhull.errors import InputError, shortened, suggestion
from priorhull.reading import limits
from priorhull.reading.sheets.headings import folded
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.files import decode

Line = tuple[int, Sequence[str]]  # its number, and its cells
Lines = Iterator[Line]


class SheetFile(NamedTuple):
    data: bytes
    name: str
    tab: str | None  # of a workbook
    ignore: Sequence[Entry]  # the headings of columns that are left out on purpose


class Ignored(str):
    """Stands in a header for a `heading` that is listed under `ignore`. It means nothing."""

    heading: str


class Continued(str):
    """The text of a merged cell, in one of its rows below the first."""


@dataclass(frozen=True)
class SheetCells:
    """One way to read a file: a sheet of a workbook, or text with one separator."""

    place: str
    separator: str | None
    lines: Callable[[], Lines]
    ignore: Sequence[Entry] = ()

    def as_header(self, row: Sequence[str]) -> list[str]:
        """So that no reader can take an ignored column for something."""
        headings, ignored = list(row), {_heading_key(entry.text()) for entry in self.ignore}
        for k, heading in enumerate(row if ignored else ()):
            if _heading_key(heading) in ignored:
                headings[k] = stand_in = Ignored("(ignored)")
                stand_in.heading = heading
        return headings

    def check_ignored(self, header: Line) -> None:
        line, row = header
        ignored = {_heading_key(cell.heading) for cell in row if isinstance(cell, Ignored)}
        for entry in self.ignore:
            if _heading_key(entry.text()) not in ignored:
                others = [cell.strip() for cell in row if not isinstance(cell, Ignored)]
                cause = f"{self.place}:{line} has no column {shortened(entry.text())}."
                raise entry.fail(cause + suggestion(entry.text(), filter(None, others)))

    def misfit(self, line: int, cells: int, width: int) -> InputError:
        """For a row that does not fit a header of this `width`."""
        cause = f"this row has {cells} cells, and the header has {width}."
        cause = "this row has a value under no heading." if cells == width else cause
        hint = "Is the row cut short, or is there a separator inside a value?"
        return self.fail(line, f"{cause} {hint}")

    def fail(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.place}:{line}: {cause}")


def _heading_key(heading: str) -> str:
    return folded(heading).replace("_", " ")


def readings(file: SheetFile, words: Collection[str]) -> list[SheetCells]:
    """`words` are those to expect, which tell a code page."""
    ways = _readings(file.data, file.name, file.tab, words)
    return [replace(cells, ignore=file.ignore) for cells in ways]


def _readings(
    data: bytes, file: str, sheet: str | None, words: Collection[str]
) -> list[SheetCells]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old or encrypted Excel file. Save it as plain XLSX or CSV."
        raise InputError(f"{file}: {cause}")
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, file, sheet)
    if sheet:
        raise InputError(f"{file}: 'sheet' is for XLSX files, and this is text.")
    text = decode(data, file, words)
    stated = re.match(r'"?sep=(.)"?\n', text)
    return [_separated(text, file, separator) for separator in (stated[1] if stated else ",;\t|")]


def _separated(text: str, file: str, separator: str) -> SheetCells:
    def lines() -> Lines:
        line, taken = 1, list[str]()

        def source() -> Iterator[str]:
            for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
                taken.append(match[0])
                yield match[0]

        try:
            form: Any = {"delimiter": separator, "skipinitialspace": separator != " "}
            for row in csv.reader(source(), **form):
                if len(taken) > 1:  # a quote that is never closed would swallow the rows below it
                    list(csv.reader(taken, strict=True, **form))
                yield line, row
                line += len(taken)
                taken.clear()
        except (csv.Error, ValueError) as error:
            cause = f"this row cannot be read as CSV ({error}). Is a quote left open?"
            raise InputError(f"{file}:{line}: {cause}") from None

    return SheetCells(file, separator, lines)


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        # In exponent form, a number cannot be mistaken for one with a thousands mark.
        return (
            str(int(value)) if value.is_integer() and abs(value) < limits.COUNT else f"{value:.16e}"
        )
    return "" if value is None else str(value)


def _sheets(data: bytes, file: str, wanted: str | None) -> list[SheetCells]:
    import openpyxl

    def load(**options: bool) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(data), keep_links=False, **options)

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            if sum(member.file_size for member in packed.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(f"{file}: it unpacks to over {limits.UNPACKED_BYTES // 10**6} MB.")
            merged = computed = False
            for part in (packed.read(name) for name in packed.namelist() if "worksheets/" in name):
                merged |= b"mergeCell " in part
                computed |= bool(re.search(rb"<(\w+:)?f[ >]", part))
        book = load(data_only=True, read_only=not merged)
        formulas = load(read_only=True) if computed else None
        names = [worksheet.title for worksheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the library
        raise InputError(f"{file}: this is not a whole XLSX workbook ({error}).") from None
    if wanted and wanted not in names:
        raise InputError(f"{file}: there is no sheet {wanted!r}.{suggestion(wanted, names)}")
    chosen = [wanted] if wanted else names
    return [_sheet(f"{file} [{n}]", book[n], formulas and formulas[n]) for n in chosen]


def _rows(sheet: Any) -> Iterator[Any]:
    if hasattr(sheet, "reset_dimensions"):
        sheet.reset_dimensions()  # some programs state a size that leaves rows out
    return sheet.iter_rows(min_row=1, min_col=1)


def _sheet(place: str, sheet: Any, formulas: Any) -> SheetCells:
    def lines() -> Lines:
        merged = defaultdict(list)
        for block in getattr(getattr(sheet, "merged_cells", None), "ranges", ()):
            for line in range(block.min_row, block.max_row + 1):
                merged[line].append(block)
        written = _rows(formulas) if formulas else itertools.repeat(())
        try:
            for line, (row, raw) in enumerate(zip(_rows(sheet), written, strict=False), 1):
                cells = [cell_text(cell.value) for cell in row]
                for k, (cell, source) in enumerate(zip(row, raw, strict=False)):
                    if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                        cells[k] = "(a formula that was never calculated)"
                for block in merged.get(line, ()):
                    if line > block.min_row:
                        shown = sheet.cell(block.min_row, block.min_col).value
                        cells[block.min_col - 1] = Continued(cell_text(shown))
                    if line > 1:
                        span = slice(block.min_col, block.max_col)
                        cells[span] = ["(merged with its neighbour)"] * len(cells[span])
                yield line, cells
        except Exception as error:
            raise InputError(f"{place}: this sheet is damaged ({error}).") from None

    return SheetCells(place, None, lines)
