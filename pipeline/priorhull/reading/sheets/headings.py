"""The words with which people head the columns of tests and events, and write their units."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from priorhull.reading import limits
from priorhull.reading.text.number_text import TIME_UNITS, as_number

TALLY = ("node", "failures", "trials", "exposure", "age")
TIMES = ("age", "exposure")
EXACT, USUAL, VAGUE = range(3)  # how surely a heading says what its column holds

# No singular is listed for trials or exposure: "test" and "year" more often number the rows.
_USUAL = {
    "node": "node, nodes, component, components, part, parts, item, equipment, device, asset, "
    "element, event, basic event, tag",
    "failures": "failures, failure, failed, fails, fail, faults, breakdowns, failure events, "
    "failed tests, failed trials, failed demands, tests failed, units failed, failures demand",
    "trials": "trials, demands, tests, tested, attempts, starts, actuations, units tested, "
    "sample size",
    "exposure": "exposure, hours, hrs, exposure time, operating time, operation time, run time, "
    "runtime, running time, service time, time service, time risk, time test, test time, "
    "observation time, operating hours, operation hours, op hours, run hours, running hours, "
    "service hours, test hours, component hours, unit hours, operating days, operating years, "
    "service years, component years, reactor years",
    "age": "age",
}
_VAGUE = {
    "node": "name, id, unit, type, group, plant, system, subsystem",
    "failures": "events, defects, defective, defectives",
    "trials": "n, total, cycles, runs, samples",
    "exposure": "time, duration, days, weeks, months, years",
}
_ROLES = {
    phrase: (role, sureness)
    for sureness, phrases in ((USUAL, _USUAL), (VAGUE, _VAGUE))
    for role, listed in phrases.items()
    for phrase in listed.split(", ")
}
# Of lifetimes and common-cause events. The first word for each role is the surest.
_EVENT_HEADINGS = {
    "node": "node, group, component, part, item, equipment, type, name",
    "time": "time, lifetime, life, age, hours, days, years, duration, time to failure",
    "status": "status, outcome, state",
    "size": "size, members failed, failed members, multiplicity, order",
    "count": "count, events, quantity, qty",
    "unit": "unit, units, time unit",
}
_EVENT_ROLES = {
    word: (role, place)
    for role, listed in _EVENT_HEADINGS.items()
    for place, word in enumerate(listed.split(", "))
}
_BY_SIZE = re.compile(r"(?:n|f|size|order)?[ _]?([1-9][0-9]?)")  # a column of impact vectors
# Words that change nothing: "No. of failures", "component name", "total demands".
_FILLERS = {
    *("n", "no", "nr", "nb", "num", "number", "count", "total", "observed"),
    *("of", "in", "on", "at", "name", "id", "type"),
}
_PLAIN_UNITS = {
    *("", "n", "no", "nr", "num", "number", "count", "counts", "int", "integer", "qty", "pcs"),
    *("ea", "each", "events", "failures", "demands", "tests", "trials", "cycles", "times"),
    *("unit", "units", "name", "id", "text", "state", "status", "none", "n a", "na"),
}
_EMPTY = ("", "-", "--", "\u2013", "\u2014", "\u2212", "n/a", "na", "n.a.", "n.a")
# A unit such as "1000 h" or "%" would change the numbers below it.
_SCALE = re.compile(
    r"[0-9%‰/]|\b(k|kh|m|mio|per|percent|thousands?|millions?|hundreds?)\b", re.IGNORECASE
)


class Meaning(NamedTuple):
    role: str  # one of TALLY
    sureness: int
    time_unit: str | None = None


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


def words_in(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(text))


def is_empty(cell: str) -> bool:
    """A dash or "n/a" says that there is no value."""
    return folded(cell) in _EMPTY


def heading_words(text: str) -> list[str]:
    """A capital inside a word starts a new one."""
    return words_in(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text))


def time_unit(text: str) -> str | None:
    """The one that a heading or a unit ends with."""
    return TIME_UNITS.get("".join(heading_words(text)[-1:]))


def is_scale(text: str) -> bool:
    return bool(_SCALE.search(text)) and folded(text).strip("[]()") not in ("n/a", "1")


def is_plain_unit(text: str) -> bool:
    """Such as "count", "[h]" or "-"."""
    phrase = " ".join(heading_words(text))
    return (phrase in _PLAIN_UNITS or phrase in TIME_UNITS) and not is_scale(text)


def _role(words: Sequence[str]) -> tuple[str, int] | None:
    kept = " ".join(word for word in words if word not in _FILLERS)
    return _ROLES.get(kept or "".join(words[:1]))


def meaning(heading: str) -> Meaning | None:
    if folded(heading) in TALLY:
        return Meaning(folded(heading), EXACT)
    bracketed = re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]\s*", heading)
    name, unit = bracketed.groups() if bracketed else (heading, "")
    if not is_plain_unit(unit) or "%" in name:
        return None
    words = heading_words(name)
    role, timed = _role(words), time_unit(unit)
    if not role and (timed := time_unit(name)):  # exposure_h, age in years
        role = _role(words[:-1])
    if not role or (timed and role[0] not in TIMES):
        return None
    return Meaning(*role, time_unit(heading))


def event_role(heading: str) -> tuple[str, int] | None:
    """In a list of lifetimes or events, with its place among the words for that role."""
    text = folded(heading)
    if size := _BY_SIZE.fullmatch(text):
        return size[1], 0
    if (number := as_number(text.replace(",", "."))) in range(1, limits.GROUP_MEMBERS + 1):
        return f"{number:g}", 0  # as a spreadsheet may write that heading
    if is_scale(text):
        return None
    words = words_in(text)
    has_unit = len(words) > 1 and time_unit(text) and " ".join(words) not in _EVENT_ROLES
    stem = words[:-1] if has_unit else words
    role = _EVENT_ROLES.get(" ".join(word for word in stem if word != "in"))
    return role if role and (not has_unit or role[0] == "time") else None
