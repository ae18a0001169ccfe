"""A titled table of text."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def labelled(self, labels: Sequence[str]) -> "TextTable":
        """With a last column of these, unless they are all empty."""
        if not any(labels):
            return self
        rows = [[*row, label] for row, label in zip(self.rows, labels, strict=True)]
        return TextTable(self.title, [*self.headings, "label"], rows, self.note)

    def without_empty_columns(self) -> "TextTable":
        kept = [k for k in range(len(self.headings)) if any(row[k] for row in self.rows)]
        rows = [[row[k] for k in kept] for row in self.rows]
        return TextTable(self.title, [self.headings[k] for k in kept], rows, self.note)


def as_text(table: TextTable) -> str:
    """Never wrapped or cut, so that a figure can be copied from a log."""
    from rich.cells import cell_len

    rows = [[_printable(cell) for cell in row] for row in (table.headings, *table.rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if table.headings:
        rows.insert(1, ["-" * width for width in widths])
    lines = (
        "  ".join(c + " " * (w - cell_len(c)) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )
    notes = map(_printable, table.note.splitlines())
    return "\n".join(filter(None, [_printable(table.title), *lines, *notes]))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
