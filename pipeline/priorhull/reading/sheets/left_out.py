"""The columns that a sheet's layout does not name. One that holds numbers is never dropped quietly.

| The column holds                                   | It is                                    |
| how many units or tests each row stands for        | read as the count                        |
| an age at entry, an end of an interval or a stress | refused, since results would be wrong    |
| other numbers                                      | left out, with a caution by each verdict |
| text                                               | left out, with a warning                 |
"""

import itertools
import json
import re
from collections.abc import Collection, Mapping, Sequence

from priorhull.errors import shortened
from priorhull.reading.sheets.cells import Ignored, Line, SheetCells
from priorhull.reading.sheets.headings import EXACT, USUAL, VAGUE, heading_words, is_empty
from priorhull.reading.sheets.numerals import is_whole
from priorhull.reading.text.notes import caution, refuse_unless_tolerant

COLUMNS_SHOWN = 20  # in one message
# With any marks, and perhaps a unit: 1,540.5 or 85 °C. Dates and times of day do not fit.
_NUMBER = re.compile(
    r"(?!\d+\.\d+\.\d{4}$)[<>~]?\s*[-+\u2212]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*[^\d\s]{0,7}"
)

_HOW_MANY = "(number|num|no|nr|n|count|qty|quantity)"
_COUNTED = (
    "(units?|items?|parts|components|samples|specimens|records|rows|cases|obs|observations"
    "|tests|trials|events|occurrences)"
)
# Patterns for a heading's words. The first can only mean that the whole row is repeated.
_COUNT_HEADINGS = {
    EXACT: "freqs?|(case |freq |frequency )?weights|(case|freq|frequency) weight|repeats",
    USUAL: f"counts|cnt|qty|quantity|nobs|occurrences|{_HOW_MANY} (state|group|{_COUNTED})"
    f"|{_COUNTED} (count|qty)|how many",
    VAGUE: "n|num|numbers?|units|items|cases|tests|trials|frequency|frequencies|weight|wts?|w",
}
_ROW_NAMES = "rownames"  # as R heads them
_SHORTEST_NUMBERING = 3  # rows. Counts of 1 and 2 are too common to take for a numbering
_SHORTEST_SERIES = 6  # rows. So many counts would all rise by chance once in 720 sheets

_TIME = r"(t|time|age|life(time)?|hours|days|years|cycles)"
_ENTRY_OR_END = re.compile(
    r"\b(entry|enter(ed|s)?|t?start(s|ed|ing)?|begin(ning)?|from|since|onset|trunc\w*|left|lower"
    r"|upper|t?stop|end(ed|ing)?|exit|until|last (inspect\w*|seen|check\w*|good|ok)"
    rf"|{_TIME} ?[012]|[txy] ?[lru]|{_TIME} (when )?(install|first|purchas|commission)\w*)\b"
    # These mean that only alone, or beside a time: "repair cost (max)" does not.
    rf"|^({_TIME} )?(l|r|[lu][tb]|in|to|right|low?|hi(gh)?|min|max|initial|prior|previous"
    rf"|delay(ed)?|interval|inspect(ed|ion))( {_TIME})?( h)?$"
)
_AGE_AT_ENTRY = re.compile(r"\b(age|tl|trunc\w*)\b")  # in a sheet that has no other ages
_STRESS = re.compile(
    r"\b(temp(erature?s?|[ckf])?|celsius|centigrade|kelvin|fahrenheit|deg(rees?|[ckf])?"
    r"|volt(s|age)?|kilovolts?|stress(es)?|strain|load(ing)?|force|torque|pressure|humidity|rh"
    r"|current|amps?|amperes?|vibration|amplitude|speed|dose|irradiance|power|wattage"
    r"|accel(eration)?|humid"
    r"|[km]v|vdc|vac|[kmg]pa|psi|ksi|kn|rpm|k?hz|grms)\d*\b|^[tv]$|^t [ckf]$|°"
)
# "Current age" and "load no." are no stresses.
_NOT_A_STRESS = {"age", "time", "hours", "cycles", "date", "year", "id", "no", "number", "cost"}


def holds_numbers(values: Collection[str]) -> bool:
    """Remarks such as "unknown" may stand among them, in up to half of the cells."""
    filled = [value.strip() for value in values if not is_empty(value)]
    numbers = sum(bool(_NUMBER.fullmatch(value)) for value in filled)
    return numbers > 0 and 2 * numbers >= len(filled)


def how_to_ignore(*headings: str) -> str:
    names = (" ".join(heading.split()) for heading in headings)
    listed = ", ".join(
        name if re.fullmatch(r"\w+( \w+)*", name) else json.dumps(name, ensure_ascii=False)
        for name in names
    )
    them = "it" if len(headings) == 1 else "them"
    return f"To leave {them} out on purpose, put `ignore: [{listed}]` beside the file."


def unread_headings(headings: Sequence[str], used: Collection[int]) -> dict[int, str]:
    """By column, but for those that are ignored on purpose."""
    return {
        k: heading.strip()
        for k, heading in enumerate(headings)
        if heading.strip() not in ("", _ROW_NAMES)
        and k not in used
        and not isinstance(heading, Ignored)
    }


def _phrase(heading: str) -> str:
    words = heading_words(heading.replace("#", " no "))
    return " ".join(word for word in words if word not in ("of", "at", "the"))


def _numbers_the_rows(values: Sequence[str]) -> bool:
    """Such as 1, 2, 3, 1, 2, 3, or serial numbers that rise."""
    digits = (re.sub(r"[.,]0{1,2}$|\D", "", value.strip()) for value in values)
    numbers = [float(number) for number in digits if number]
    if len(numbers) < _SHORTEST_NUMBERING:
        return False
    steps = list(itertools.pairwise(numbers))
    by_one = sum(after == before + 1 for before, after in steps)
    restarts = sum(after == numbers[0] != before + 1 for before, after in steps)
    if by_one + restarts == len(steps) and by_one > 2 * restarts:
        return True
    rising = all(after > before for before, after in steps)
    shuffled = len(set(numbers)) == len(numbers) == max(numbers) - min(numbers) + 1
    return len(numbers) >= _SHORTEST_SERIES and (rising or shuffled)


def _sureness_of_count(heading: str, values: Sequence[str]) -> int | None:
    phrase = " ".join(word for word in _phrase(heading).split() if word != "in")
    fitting = (level for level, words in _COUNT_HEADINGS.items() if re.fullmatch(words, phrase))
    sureness = next(fitting, None)
    if sureness is None or not holds_numbers(values):
        return None
    if sureness != VAGUE:
        return sureness
    whole = all(is_whole(value) for value in values if _NUMBER.fullmatch(value.strip()))
    return VAGUE if whole and not _numbers_the_rows(values) else None


def count_column(
    cells: SheetCells,
    header: Line,
    values: Mapping[int, Sequence[str]],
    warnings: list[str],
    least_sure: int = VAGUE,
) -> int | None:
    """Among the unread columns, whose `values` are given: the one that says how many."""
    line, headings = header
    levels = {k: _sureness_of_count(headings[k], column) for k, column in values.items()}
    counts = {k: level for k, level in levels.items() if level is not None and level <= least_sure}
    if not counts:
        return None
    best, *others = sorted(counts, key=counts.__getitem__)
    shown = shortened(headings[best].strip())
    if others and counts[others[0]] == counts[best]:
        other = headings[others[0]].strip()
        cause = f"{shown} and {shortened(other)} could each be the count. Head one 'count'."
        refuse_unless_tolerant(cells.fail(line, f"{cause} {how_to_ignore(other)}"))
        return None
    if counts[best] == VAGUE or least_sure != VAGUE:
        said = f"the column {shown} is read as how many times each row counts."
        warnings.append(f"{cells.place}:{line}: {said} {how_to_ignore(headings[best])}")
    return best


def harm_of_leaving(heading: str, has_ages: bool) -> str | None:
    """What it would do to leave out the numbers under this heading."""
    phrase = _phrase(heading)
    if _STRESS.search(phrase + "°" * ("°" in heading)) and _NOT_A_STRESS.isdisjoint(phrase.split()):
        return (
            "a stress. Without it, all rows would count as tests under one condition. A sheet of "
            "lifetimes may have it, under the name that it has in its part's 'stress'."
        )
    if _ENTRY_OR_END.search(phrase) and (has_ages or _AGE_AT_ENTRY.search(phrase)):
        return (
            "an age at entry or an end of an interval. Without it, each unit would count as "
            "watched from new until the one age that is read. A sheet of lifetimes may have "
            "these, under the headings 'entered', 'lower' and 'upper'."
        )
    return None


def leave_out(
    cells: SheetCells,
    header: Line,
    values: Mapping[int, Collection[str]],
    has_ages: bool,
    warnings: list[str],
) -> None:
    """Refuses or names each unread column of tests or lifetimes, whose `values` are given."""
    line, headings = header
    place, numeric, textual = f"{cells.place}:{line}", list[str](), list[str]()
    for k, column in values.items():
        heading = headings[k].strip() if k < len(headings) else ""
        if heading:
            (numeric if holds_numbers(column) else textual).append(heading)
        elif k and holds_numbers(column):  # in the first column they number the rows
            said = f"column {k + 1} has numbers and no heading, so the results ignore it."
            caution(f"{place}: {said} Give it a heading, to be read or listed under `ignore`.")
    for heading in numeric:
        if harm := harm_of_leaving(heading, has_ages):
            cause = f"the column {shortened(heading)} looks like {harm}"
            refuse_unless_tolerant(cells.fail(line, f"{cause} {how_to_ignore(heading)}"))
    if numeric:
        shown = ", ".join(map(shortened, numeric[:COLUMNS_SHOWN]))
        said = f"the results ignore these columns of numbers, which are left out: {shown}."
        if any(re.fullmatch(_COUNT_HEADINGS[VAGUE], _phrase(heading)) for heading in numeric):
            said += " A count of lifetimes or records is always read under the heading 'count'."
        caution(f"{place}: {said} {how_to_ignore(*numeric[:COLUMNS_SHOWN])}")
    warn_of_left_out(place, textual, warnings)


def warn_of_left_out(place: str, headings: Sequence[str], warnings: list[str]) -> None:
    if named := headings[:COLUMNS_SHOWN]:
        shown = ", ".join(map(shortened, named))
        warnings.append(f"{place}: these columns are left out: {shown}. {how_to_ignore(*named)}")
