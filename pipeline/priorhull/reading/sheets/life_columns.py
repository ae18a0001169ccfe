"""Which column of a sheet of lifetimes is which."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from priorhull.errors import shortened
from priorhull.reading.sheets.cells import Line, SheetCells
from priorhull.reading.sheets.headers import ModelNames
from priorhull.reading.sheets.headings import (
    VAGUE,
    event_role,
    folded,
    heading_words,
    is_scale,
    meaning,
    time_unit,
)
from priorhull.reading.sheets.left_out import how_to_ignore

_AGE = "(time|age|life|hours|days|years|miles|km|cycles)"
_USAGE = "miles?|mi|mileage|km|kilomet(er|re)s|distance|cycles|revolutions|revs"
_OF_AGE = rf"({_AGE} )?({{}})( ({_AGE}|bound|end|limit|endpoint))?"
# Patterns for a heading's words. They serve where no plainer heading has the role.
_HEADINGS = {
    "time": rf"{_USAGE}|t|ttf|times|lifetimes|lives|months|weeks|minutes|seconds|hrs|time failed"
    rf"|({_AGE}|{_USAGE}) (to )?(fail(ure)?|event|f (or )?s|service)|state end time"
    rf"|(fail(ure)?|survival|event|operating|running|run|service|exit) {_AGE}",
    "status": r"event( type)?|(state )?f (or )?s|(failure|event) (status|indicator)|delta"
    r"|(right )?(cens|censor(ed|ing)?|suspen(ded|sion))( (code|indicator|status|flag|type))?",
    "count": "frequency",  # as Minitab has it
    "entered": rf"({_AGE} )?(entered|entry|(left )?truncat(ed|ion))( {_AGE})?|{_AGE} in",
    "inspected": _OF_AGE.format("last (inspect(ed|ion)|good|seen working)"),
    "lower": _OF_AGE.format("lower|interval start|start interval"),
    # With a status, R's survival package means the age at entry by these.
    "start": _OF_AGE.format("t?start|begin|from|left|tl|l|time ?1"),
    "upper": _OF_AGE.format("upper|interval end|end interval|end|t?stop|to|right|tr|r|time ?2"),
}
_FAILED = re.compile("fail(ed|ure)?")  # in tallies, this heads a count
_EITHER_WAY = re.compile("cens|suspen")
_BRACKETED = re.compile(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]\s*")
_PLAIN_ROLES = ("node", "time", "status", "count", "unit")
_OF_LAST_RESORT = 100  # a rank after that of every plainer heading
STARTS = ("inspected", "lower", "start")
Layout = dict[str, list[int]]  # the columns that may have each role, the surest first


class Context(NamedTuple):
    names: ModelNames
    stresses: Collection[str]  # those of all parts


def _phrase(heading: str) -> str:
    """A last "in" stays, since `age in` is an entry."""
    words = (word for word in heading_words(heading) if word not in ("of", "at"))
    return re.sub(r"\bin ", "", " ".join(words))


def _without_unit(heading: str) -> str:
    bracketed = _BRACKETED.fullmatch(heading)
    name, _, unit = _phrase(heading).rpartition(" ")
    if bracketed:
        name, unit = _phrase(bracketed[1]), _phrase(bracketed[2])
    return name if time_unit(unit) or re.fullmatch(_USAGE, unit) else ""


def _role(heading: str) -> tuple[str, int] | None:
    """With its rank among the headings for that role."""
    if (plain := event_role(heading)) and plain[0] in _PLAIN_ROLES:
        return plain
    if is_scale(re.sub(r"(?i)^\s*time ?[12]\b|\bf ?/ ?s\b", "", heading)):
        return None
    stem = _without_unit(heading)
    for role, pattern in _HEADINGS.items():
        if re.fullmatch(pattern, _phrase(heading)):
            return role, _OF_LAST_RESORT
        if role != "status" and re.fullmatch(pattern, stem):
            return role, _OF_LAST_RESORT
    is_age = (plain := event_role(stem)) and plain[0] == "time"
    return ("time", _OF_LAST_RESORT) if is_age else None


def counts_usage(heading: str) -> bool:
    """Such as miles or cycles, which no unit of time can stand for."""
    return any(re.fullmatch(_USAGE, word) for word in heading_words(heading))


def may_flag_either_state(heading: str) -> bool:
    """Under `censor`, JMP marks a unit that still works with 1, and Minitab with 0."""
    return bool(_EITHER_WAY.search(folded(heading)))


def stress_heading(heading: str, stresses: Collection[str]) -> tuple[str, str] | None:
    """The stress, and the unit that follows its name."""
    bracketed = _BRACKETED.fullmatch(heading)
    for stress in stresses:
        name, words = heading_words(stress), heading_words(heading)
        if folded(heading) == folded(stress):
            return stress, ""
        if bracketed and heading_words(bracketed[1]) == name:
            return stress, " ".join(heading_words(bracketed[2]))
        unit = " ".join(words[len(name) :]).removeprefix("in ")
        if words[: len(name)] == name and re.fullmatch(r"(deg(rees)? ?)?[ckf]|celsius|", unit):
            return stress, unit
    return None


def layout_of(row: Sequence[str], context: Context) -> Layout:
    """Empty unless this row heads a sheet of lifetimes. A stress has the role "stress:NAME"."""
    names, about = context.names, context.names.about
    roles = {k: ranked for k, heading in enumerate(row) if (ranked := _role(heading))}
    for k, heading in enumerate(row):
        if stress := stress_heading(heading, context.stresses):
            roles[k] = f"stress:{stress[0]}", 0
        elif about and _FAILED.fullmatch(_phrase(heading)) and not names.takes_exposures:
            roles[k] = "status", _OF_LAST_RESORT
        elif about and k in roles and roles[k][0] == "node" and folded(heading) != "node":
            del roles[k]
    layout: Layout = {}
    for k in sorted(roles, key=lambda k: roles[k][1]):
        role, rank = roles[k]
        if rank < _OF_LAST_RESORT or role not in layout or roles[layout[role][0]][1] == rank:
            layout.setdefault(role, []).append(k)
    plain = {role for role, rank in roles.values() if rank < _OF_LAST_RESORT}
    if {"node", "time", "status"} <= plain and "count" not in plain:
        layout.pop("count", None)  # in our own layout it may be a stress, so its cells decide
    tallied = [
        said
        for k, said in enumerate(map(meaning, row))
        if said and said.role == "failures" and k not in layout.get("status", ())
    ]
    is_tally = any(said.sureness != VAGUE or "status" not in layout for said in tallied)
    if is_tally or any(names.nodes.by_name(row[k]) for k in roles):
        return {}
    has_start = any(role in layout for role in STARTS)
    if "upper" in layout and (has_start or "time" not in layout):
        layout["time"] = layout["upper"]
    layout.pop("upper", None)
    has_subject = bool(about) or "node" in layout
    says_how_it_ended = "status" in layout or (has_start and has_subject)
    return layout if "time" in layout and (says_how_it_ended or about) else {}


def chosen_columns(
    cells: SheetCells, header: Line, layout: Layout, rows: Sequence[Line]
) -> dict[str, int]:
    """One for each role."""
    line, headings = header
    # A column "unit" may also number the units that were tested, and "units" count them.
    timed = [k for k in layout.get("unit", ()) if any(time_unit(row[k]) for _, row in rows)]
    rivals = {role: columns for role, columns in (layout | {"unit": timed}).items() if columns}
    if len(starts := [k for role in STARTS for k in layout.get(role, ())]) > 1:
        rivals = {"lower": starts}
    for role, (first, *others) in rivals.items():
        is_plainest = folded(headings[first]) in (role, "group") and role not in STARTS
        if others and (not is_plainest or role in (folded(headings[k]) for k in others)):
            other = headings[others[0]].strip()
            both = f"{shortened(headings[first].strip())} and {shortened(other)}"
            cause = f"there are two columns for {role!r}: {both}. Head one {role!r}."
            raise cells.fail(line, f"{cause} {how_to_ignore(other)}")
    return {role: columns[0] for role, columns in rivals.items()}
