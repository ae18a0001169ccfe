"""How a unit's life ended, from the status and the ages in its row of a sheet."""

import math
from collections.abc import Sequence
from enum import StrEnum

from priorhull.errors import shortened, suggestion
from priorhull.reading.sections.lifetime_data import Span, no_lifetime
from priorhull.reading.sheets.headings import words_in
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.number_text import as_number


class UnitState(StrEnum):
    FAILED = "failed"
    SURVIVED = "survived"
    LEFT = "left"  # it had failed by its age
    INTERVAL = "interval"


_WORDS = {
    UnitState.FAILED: "f, failed, failure, fail, event, dead, exact, uncensored",
    UnitState.SURVIVED: "s, survived, suspended, suspension, censored, c, right censored, running, "
    "working, operating, alive, right, survivor, unfailed",
    UnitState.LEFT: "left, left censored",
    UnitState.INTERVAL: "interval, interval censored",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split(", ")}
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), UnitState.FAILED)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n"), UnitState.SURVIVED)
_USUAL = "failed or survived, F or S, 1 or 0, or TRUE or FALSE"


def _key(text: str) -> str:
    number = as_number(text.replace(",", "."))
    return " ".join(words_in(text)) if number is None else f"{number:g}"


def speaks_of_intervals(status: str) -> bool:
    return _STATES.get(_key(status)) in (UnitState.LEFT, UnitState.INTERVAL)


def read_state(cell: Entry, failed: Sequence[Entry], either_way: bool) -> UnitState:
    """`failed` lists what marks a failure. Without that, a flag under some headings is unclear."""
    key, marks = _key(cell.text()), {_key(mark.text()) for mark in failed}
    if key in marks:
        return UnitState.FAILED
    if key in _FLAGS and marks:
        flagged = {_FLAGS[mark] for mark in marks & _FLAGS.keys()}
        return UnitState.FAILED if _FLAGS[key] in flagged else UnitState.SURVIVED
    if key in _STATES:
        return _STATES[key]
    shown = shortened(cell.text())
    if key not in _FLAGS:
        hint = suggestion(key, _STATES) or f" Write {_USUAL}."
        way_out = "If it marks a failure, list it under `failed` beside the file."
        raise cell.fail(f"{shown} is not a status.{hint} {way_out}")
    if either_way:
        cause = f"under this heading, programs differ on whether {shown} marks a failure."
        way_out = "put `failed: 0` if 0, FALSE or no marks a failure, and else `failed: 1`."
        raise cell.fail(f"{cause} Beside the file, {way_out}")
    return _FLAGS[key]


def span_at(age: float, state: UnitState, row: Entry) -> Span:
    """From one column of ages."""
    if state == UnitState.INTERVAL:
        raise row.fail("a failure in an interval needs two columns of ages: 'lower' and 'upper'.")
    if state == UnitState.SURVIVED:
        return age, math.inf
    if not age:
        raise no_lifetime(row)
    return (0.0 if state == UnitState.LEFT else age), age


def span_between(
    lower: float | None, upper: float | None, state: UnitState | None, row: Entry
) -> Span:
    """From the two ends of an interval, of which one may be open."""
    if lower is None and upper is None:
        raise row.fail("both ends of the interval are missing.")
    if lower is not None and upper is not None and lower > upper:
        raise row.fail(f"the interval from {lower:g} to {upper:g} runs backwards.")
    if state is None:
        state = UnitState.SURVIVED if upper is None else UnitState.FAILED
    if lower is None and state != UnitState.SURVIVED:
        lower = 0.0
    if state == UnitState.FAILED and upper is None:
        raise row.fail("a failure needs an upper end. For a known age, give it in both columns.")
    if lower is None or upper is None or lower == upper:
        if state == UnitState.INTERVAL:
            raise row.fail("a failure in an interval needs two different ends.")
        return span_at(upper or lower or 0.0, state, row)
    if state == UnitState.SURVIVED or (state == UnitState.LEFT and lower):
        cause = f"this status goes with one age, and the row has both {lower:g} and {upper:g}."
        raise row.fail(f"{cause} If the first is the age at entry, head its column 'entered'.")
    return lower, upper
