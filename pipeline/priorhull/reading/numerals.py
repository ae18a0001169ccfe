"""Numbers as spreadsheets write them, with decimal commas and thousands marks."""

import re
from collections.abc import Iterable

from priorhull.reading.entries import Entry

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


class Numerals:
    """1,200 may be 1.2 or 1200. It is read as a decimal only where the file shows that mark."""

    def __init__(self, texts: Iterable[str], separator: str | None) -> None:
        marks = set(filter(None, map(_decimal_mark, texts))) if separator else set()
        self._decimal = (
            marks.pop() if len(marks) == 1 else "." if separator == "," and not marks else None
        )

    def read(self, cell: Entry, whole: bool) -> str:
        text = cell.text()
        if either := _EITHER.fullmatch(text):
            if whole or either[1] != self._decimal:
                joined, decimal = text.replace(either[1], ""), float(text.replace(",", "."))
                raise cell.fail(
                    f"{text!r} is ambiguous: it may mean {joined} or {decimal:g}. "
                    f"Write {joined} for the first, or {text}0 for the second."
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".") if _DECIMAL.fullmatch(text) else text
