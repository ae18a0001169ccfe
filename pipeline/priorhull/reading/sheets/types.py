"""A sheet of types: one of priors, with a column `type` and a column `events` of patterns."""

import re
from collections.abc import Callable, Collection

from priorhull.reading.sheets.cells import SheetFile
from priorhull.reading.sheets.headers import Names
from priorhull.reading.sheets.headings import words_in
from priorhull.reading.sheets.prior_columns import Column, column
from priorhull.reading.sheets.priors import PriorSheet
from priorhull.reading.text.entries import Entry

_LAYOUT = "It needs the columns type and events, and those of a prior, such as s and t."
_HEADINGS = {
    "type": "node",
    "events": "events",
    "event": "events",
    "patterns": "events",
    "pattern": "events",
}


def _meaning(heading: str) -> Column | None:
    if name := _HEADINGS.get("_".join(words_in(heading))):
        return Column(name)
    known = column(heading)
    return None if known and known.name == "node" else known


def _patterns(cell: Entry, events: Collection[str]) -> Entry:
    """Semicolons or line breaks part them, or else commas."""
    text = cell.text().strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    marks = next((marks for marks in (r"[;\n|]", ",") if re.search(marks, text)), ",")
    parts = [text] if text in events else re.split(marks, text)
    return cell.holding([part.strip() for part in parts if part.strip()])


def read_type_sheet(
    file: SheetFile,
    events: Collection[str],
    have_rates: Callable[[Entry], bool],
    warnings: list[str],
) -> dict[str, Entry]:
    """As under model.types. `have_rates` says that of the events which some patterns fit."""
    sheet, types = PriorSheet(file, Names(events), _meaning, _LAYOUT, warnings), dict[str, Entry]()
    for line in sheet.rows:
        values = sheet.values(line)
        if "node" not in values or "events" not in values:
            raise sheet.cells.fail(line, f"each row needs its type and its events. {_LAYOUT}")
        cell = values.pop("node")
        if (name := cell.text().strip()) in types:
            raise cell.fail(f"{name} has a prior already, in line {types[name].line}.")
        patterns = _patterns(values.pop("events"), events)
        node = sheet.node(line, name, values, have_rates(patterns))
        types[name] = node.holding(node.mapping() | {"events": patterns})
    return types
