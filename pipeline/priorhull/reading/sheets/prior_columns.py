"""The columns of a sheet of priors: what each heading means, and the prior that a row gives."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from priorhull.errors import InputError
from priorhull.reading.sheets.headings import folded, words_in
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import note, refuse_unless_tolerant
from priorhull.reading.text.number_text import TIME_UNITS, without_percent

CHANCE, RATE = "chance", "rate"


class Form(NamedTuple):
    key: str  # the family's, where its numbers stand inside that key
    needs: tuple[str, ...]
    may: tuple[str, ...] = ()
    serves: tuple[str, ...] = (CHANCE, RATE)


FORMS = (
    Form("", ("p",), serves=(CHANCE,)),
    Form("", ("rate",), serves=(RATE,)),
    Form("", ("s",), ("t",), (CHANCE,)),
    Form("", ("u", "v"), serves=(RATE,)),
    Form("", ("constrained",)),
    Form("beta", ("a", "b"), serves=(CHANCE,)),
    Form("gamma", ("shape", "rate"), serves=(RATE, CHANCE)),
    Form("lognormal", ("mean", "error_factor")),
    Form("lognormal", ("median", "error_factor")),
    Form("lognormal", ("mu", "sigma")),
    Form("normal", ("mean", "sd")),
    Form("", ("uniform",)),
)
NUMBERS = dict.fromkeys(
    [*(name for form in FORMS for name in (*form.needs, *form.may)), "mission_time"]
)
WORDS = ("node", "distribution", "kind", "unit")
_ALSO = {
    "node": "name, event, basic_event, component, part",
    "distribution": "form, family, prior",
    "p": "probability",
    "a": "alpha",
    "b": "beta",
    "error_factor": "ef, errorfactor",
    "unit": "units, time_unit",
    "mission_time": "missiontime",
}
_NAMES = {name: name for name in (*NUMBERS, *WORDS)}
_NAMES |= {other: name for name, others in _ALSO.items() for other in others.split(", ")}
_ENDS = {
    **dict.fromkeys(("low", "lower", "lo", "min"), 0),
    **dict.fromkeys(("high", "upper", "hi", "max"), 1),
}
# Words that may stand before a number's name, as in lognormal.mean or prior.s.
_OWNERS = {"prior", "rate", *(form.key for form in FORMS)}
_FAMILY_WORDS = {"s": ("beta", "dirichlet", "idm"), "u": ("gamma",), "p": ("known", "point")}
_FAMILY_WORDS["rate"] = _FAMILY_WORDS["p"]

# The level of an error factor here, as in "EF (95%)", "95% error factor" or "EF95".
_AT_95 = re.compile(r"95(th)? ?(%|percent(ile)?|pct|/ ?50(th)?)?(ile)?")
_PER = re.compile(r"^(failures? ?|1 ?)?(/ ?|per |on )")  # before the unit of a rate
_PER_DEMAND = ("demand", "demands", "dem")
# Handbooks round a and b to three digits, each of which moves the mean by up to 0.5%.
_ROUNDING_OF_RATIO = 0.01
_MOST_ROUNDING = 0.05  # of a mean with two digits. 0.01 is more often 0.010 than 0.014 rounded


class NoFormError(InputError):
    """The columns that a row fills are no form of prior."""


class Column(NamedTuple):
    name: str
    end: int | None = None  # of an interval
    owners: tuple[str, ...] = ()
    states_level: bool = False  # as "EF (95%)" does


def column(heading: str) -> Column | None:
    plain, levels = _AT_95.subn(" ", folded(heading))
    if levels == 1 and (without := column(plain)) and without.name == "error_factor":
        return without._replace(states_level=True)
    if re.search(r"[%‰/]", heading):  # it would change the numbers below it
        return None
    words, end = words_in(heading), None
    if len(words) > 1 and (words[-1] in _ENDS or words[0] in _ENDS):
        end = _ENDS[words.pop(-1 if words[-1] in _ENDS else 0)]
    for k in range(len(words)):
        name = _NAMES.get("_".join(words[k:]))
        if name in NUMBERS or (name and not k and end is None):
            return Column(name, end, tuple(words[:k]))
        if words[k] not in _OWNERS:
            break
    return None


def _form(row: Entry, given: Mapping[str, Any], families: set[str]) -> Form:
    forms = [
        candidate
        for candidate in FORMS
        if {*candidate.needs} <= given.keys() <= {*candidate.needs, *candidate.may}
    ]
    if not forms:
        listed = "; ".join(" and ".join((*candidate.needs, *candidate.may)) for candidate in FORMS)
        cause = f"{' with '.join(given)} is no form of prior" if given else "it gives no prior"
        raise NoFormError(f"{row.place}: {cause}. A row fills the columns of one form: {listed}.")
    form = forms[0]
    if others := families - {form.key or form.needs[0], *_FAMILY_WORDS.get(form.needs[0], ())}:
        raise row.fail(
            f"this row says {min(others)!r}, but {' and '.join(given)} give another form."
        )
    return form


def _check_mean(mean: Entry, cells: Mapping[str, Entry]) -> None:
    """That of a Beta is a / (a + b), and that of a Gamma shape / rate."""
    if any(isinstance(cell.value, list) for cell in (mean, *cells.values())):
        raise mean.fail("a mean cannot stand beside intervals of the other two. Leave it empty.")
    if "a" in cells:
        a, b = (cells[key].number(0, strict=True) for key in ("a", "b"))
        implied, formula = a / (a + b), "a / (a + b)"
        advice = " For a Gamma, add a column 'distribution' that says gamma."
    else:
        shape, rate = (cells[key].number(0, strict=True) for key in ("shape", "rate"))
        implied, formula, advice = shape / rate, "shape / rate", ""
    stated = mean.holding(without_percent(mean.text())).number(0)
    # As the shortest decimal, since a workbook keeps no zeros at the end.
    rounding = 0.5 * 10.0 ** int(Decimal(repr(stated)).normalize().as_tuple().exponent)
    if (
        abs(stated - implied)
        > min(rounding, _MOST_ROUNDING * stated) + _ROUNDING_OF_RATIO * implied
    ):
        cause = f"the mean {stated:g} disagrees with {formula}, which is {implied:.4g}."
        raise mean.fail(f"{cause} Correct one of them, or leave the mean empty.{advice}")


def _kind_and_unit(cells: dict[str, Any], stated: str | None) -> tuple[str | None, Entry | None]:
    """Takes out the unit, which may say that the row is for a chance per demand."""
    if not (unit := cells.pop("unit", None)):
        return stated, None
    word = _PER.sub("", folded(unit.text()).strip("[]()"), count=1)
    if word == "d" and not stated and not cells.keys() & {"u", "v"}:
        if cells.keys() & {"p", "s", "a"}:  # forms that only a chance can have
            return CHANCE, None
        cause = f"{unit.text()!r} may mean per demand or per day."
        refuse_unless_tolerant(unit.fail(f"{cause} Write /demand or /day."))
    if word in _PER_DEMAND and stated == RATE:
        refuse_unless_tolerant(unit.fail("what is per demand is a chance, and not a rate."))
        return RATE, None
    if word in _PER_DEMAND or (word == "d" and stated == CHANCE):
        return CHANCE, None
    return stated, unit.holding(TIME_UNITS.get(word, word))


def as_node(row: Entry, cells: dict[str, Any], owners: set[str], has_rate: bool) -> Entry:
    """The keys of a node. `owners` are the words before the filled columns' names."""
    stated = cells.pop("kind").choice((CHANCE, RATE), "a kind") if "kind" in cells else None
    stated = stated or (RATE if RATE in owners else CHANCE if "prior" in owners else None)
    families = owners - {"prior", RATE}
    if "distribution" in cells:
        families.add(re.sub(r"[\W_]", "", folded(cells.pop("distribution").text())))
    if "gamma" in families:  # handbooks call its shape and rate alpha and beta
        names = {"a": "shape", "b": "rate"}
        if {*names} & cells.keys() and {*names.values()} & cells.keys():
            raise row.fail("a Gamma has a shape and a rate, or else a and b.")
        cells = {names.get(key, key): cell for key, cell in cells.items()}
    said_by_kind = stated
    stated, unit = _kind_and_unit(cells, stated)
    beside = {"unit": unit} if unit else {}
    if (time := cells.pop("mission_time", None)) and stated == CHANCE and not said_by_kind:
        cause = "a chance per demand has no mission time, so this one is left out."
        note("mission times that are left out", f"{time.place}: {cause}")
    elif time:
        beside["mission_time"] = time
    if stated == CHANCE and not said_by_kind and cells.keys() == {"rate"}:
        cells = {"p": cells["rate"]}  # a failure rate per demand
    if cells.keys() in ({"a", "b", "mean"}, {"shape", "rate", "mean"}):
        _check_mean(cells.pop("mean"), cells)
    if families == {"jeffreys"} and not cells:
        form, prior = Form("", ()), row.holding("jeffreys")
    else:
        form = _form(row, cells, families)
        prior = row.holding({form.key: cells} if form.key else cells)
    use = stated or (RATE if (beside or has_rate) and RATE in form.serves else form.serves[0])
    if use not in form.serves or (beside and use != RATE):
        timed = " It takes no unit and no mission time." * bool(beside)
        timed += " For a Gamma, add a column 'distribution'." * (form.key == "beta")
        raise row.fail(f"this row's form is for a {form.serves[0]}.{timed}")
    if form.needs in (("p",), ("rate",)):
        return row.holding(cells | beside)
    return row.holding({"prior" if use == CHANCE else "rate": prior, **beside})
