"""Numbers as spreadsheets write them, with decimal commas and thousands marks."""

import re

from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import note
from priorhull.reading.text.number_text import as_number

_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_DECIMAL = re.compile(r"[-+]?[0-9]*([.,])[0-9]+([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}([.,' \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?"
)


def _decimal_mark(text: str) -> str | None:
    """The one that a number shows, or that its thousands mark leaves."""
    if _EITHER.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        last = re.search(r"[.,]", text)
        return {".": ",", ",": "."}.get(grouped[1], last[0] if last else None)
    return match[1] if (match := _DECIMAL.fullmatch(text)) else None


def _thousands_mark(count: str) -> str | None:
    """That of a count such as 1,540, which as 1.54 would not be whole. 1,000 would be."""
    either = _EITHER.fullmatch(count)
    return either[1] if either and not count.endswith("000") else None


def is_whole(text: str) -> bool:
    """On some reading of its marks."""
    if grouped := _GROUPED.fullmatch(text := text.strip()):
        text = text.replace(grouped[1], "")
    number = as_number(text.replace(",", "."))
    return number is not None and number >= 0 and number.is_integer()


class Numerals:
    """1,200 may be 1.2 or 1200. It is read only where the file shows which."""

    def __init__(self, counts: list[str], others: list[str], separator: str | None) -> None:
        """`counts` are the cells that must be whole numbers. A workbook has no `separator`."""
        shown = set(filter(None, map(_decimal_mark, [*counts, *others]))) if separator else set()
        self._in_counts = set(filter(None, map(_thousands_mark, counts))) if not shown else set()
        self._point_by_default = separator == "," and not shown
        self._shown = shown.pop() if len(shown) == 1 else None  # the decimal mark

    def _read_either(self, cell: Entry, mark: str, whole: bool) -> str:
        text = cell.text()
        joined, decimal = text.replace(mark, ""), text.replace(",", ".")
        if self._shown:
            is_decimal, is_thousands = mark == self._shown, mark != self._shown
        elif self._point_by_default:
            is_decimal = mark == "."
            is_thousands = mark == "," and (whole or mark in self._in_counts)
        else:
            is_decimal, is_thousands = False, self._in_counts == {mark}
            if is_thousands:
                note("numbers with thousands marks", f"{cell.place}: {text} is read as {joined}.")
        if is_thousands:
            return joined
        if is_decimal and not whole:
            return decimal
        cause = f"{text!r} is ambiguous: it may mean {joined} or {float(decimal):g}."
        second = f"{text}0" if float(decimal) % 1 else f"{float(decimal):g}"
        raise cell.fail(f"{cause} Write {joined} for the first, or {second} for the second.")

    def read(self, cell: Entry, whole: bool) -> str:
        text = cell.text()
        if either := _EITHER.fullmatch(text):
            return self._read_either(cell, either[1], whole)
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".") if _DECIMAL.fullmatch(text) else text
