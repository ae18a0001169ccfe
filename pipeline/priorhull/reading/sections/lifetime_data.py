"""Rows of lifetimes: failures at known ages or between two, and units that still work."""

import math
from collections.abc import Iterator, Mapping

from priorhull.errors import InputError, shortened, suggestion
from priorhull.experiment.data import Conditions, Lifetimes, Tests
from priorhull.experiment.model import GateNode, MemberNode, Model
from priorhull.experiment.outputs import Requirement
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.sections.laws import read_level
from priorhull.reading.sections.service import refuse_repairs
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.keys import NAMES, NULL, NUMBER, Key, by_name, either, listed
from priorhull_engine.laws.accelerated import Stress

_AGES = either(NUMBER, listed(NUMBER))
_OPEN_ENDS = ("inf", ".inf", "+inf", "infinity")
_END = either(NUMBER, NULL, {"enum": list(_OPEN_ENDS)})
LIFETIME_KEYS = {
    "lifetimes": Key(_AGES, "The ages at which units failed"),
    "survived": Key(_AGES, "The ages at which units were still working"),
    "between": Key(listed(listed(_END, minItems=2, maxItems=2)), "Failures between two ages"),
}
# These go with lifetimes, or with a sheet of them.
CIRCUMSTANCES = {
    "entered": Key(NUMBER, "The age at which its units came under observation"),
    "stress": Key(by_name(NUMBER), "What its units ran at"),
}
FAILED = Key(NAMES, "The status that marks a failure in this sheet, such as 0 or 1")
Span = tuple[float, float]


def require_a_life(model: Model, name: str, place: str, what: str) -> None:
    """It must be a part with a life, or fail for good once enough such parts have."""
    if model.nodes[name].law.is_life:
        return
    refuse_repairs(model, name, place, what)
    if name not in model.ageing:
        cause = f"{what} needs {name} to have a rate, or to depend on parts that age."
        raise InputError(
            f"{place}: {cause} A rate ages if it has no mission time, with outputs.ages."
        )
    for node in model.ageing_behind(name):
        if node.name in model.dynamics.modules:
            continue
        if isinstance(node, MemberNode):
            raise InputError(
                f"{place}: {what} cannot be had of {name}, because {node.name} is in the "
                f"common-cause group {node.group}. Its chances at given ages can."
            )
        is_monotone = isinstance(node, GateNode) and node.gate in ("and", "or", "atleast")
        if not (node.law.is_life or is_monotone) or len(node.states) != 2:
            rule = "The gates must be and, or and atleast, and the parts that age must have rates."
            raise InputError(
                f"{place}: {what} cannot be had of {name}, because of {node.name}. {rule}"
            )


def stresses_of(model: Model, name: str) -> list[tuple[str, Stress]]:
    """Those of a part, or of the ageing parts behind a gate."""
    nodes = model.ageing_behind(name) if name in model.ageing else [model.nodes[name]]
    return [pair for node in nodes for pair in node.law.stresses.items()]


def read_conditions(levels: Mapping[str, Entry], name: str, model: Model) -> Conditions:
    """From the level of each stress. One at which the law was stated is left out."""
    known, conditions = stresses_of(model, name) if levels else [], []
    for key, entry in sorted(levels.items()):
        if not (stresses := [stress for other, stress in known if other == key]):
            hint = suggestion(key, dict(known)) or " State it under the part's 'stress'."
            raise entry.fail(f"{shortened(key)} is not a stress of {name}.{hint}")
        if any(read_level(entry, stress.relation) != stress.at for stress in stresses):
            conditions.append((key, min(read_level(entry, one.relation) for one in stresses)))
    return tuple(conditions)


def is_open_end(text: str) -> bool:
    return text.strip().lower() in _OPEN_ENDS


def no_lifetime(entry: Entry) -> InputError:
    way_out = "For a failure before age x, use between: [[0, x]], or the status 'left'."
    return entry.fail(f"a lifetime must be above 0. {way_out}")


def after_entry(span: Span, entered: float, entry: Entry) -> Span:
    """A failure of which only the latest age is known came after the entry."""
    first, last = span
    if last <= entered:
        cause = f"this failure, by the age {last:g}, does not come after the entry at {entered:g}."
        raise entry.fail(f"{cause} Both are ages, counted from new.")
    if first < entered and (first or last == math.inf):
        cause = f"the age {first:g} is before the entry at {entered:g}."
        raise entry.fail(f"{cause} Both are ages, counted from new.")
    return max(first, entered), last


def _interval(entry: Entry) -> Span:
    """An end that is null is open."""
    if not isinstance(entry.value, list):
        raise entry.fail("'between' is a list of pairs, such as [[10, 20]].")
    start, end = entry.ends()
    if end.null or is_open_end(str(end.value)):
        if start.null:
            raise entry.fail("an interval needs at least one of its ends.")
        return start.number(0, limits.AGE), math.inf
    first, last = (0.0, end.number(0, limits.AGE)) if start.null else entry.interval(0, limits.AGE)
    if first == last:
        raise entry.fail("the two ages must differ. A known age belongs under 'lifetimes'.")
    return first, last


def _spans(given: Mapping[str, Entry], entered: float) -> Iterator[Span]:
    for entry in items_at(given, "lifetimes", lone=True):
        if not (age := entry.number(0, limits.AGE)):
            raise no_lifetime(entry)
        yield after_entry((age, age), entered, entry)
    for entry in items_at(given, "survived", lone=True):
        yield after_entry((entry.number(0, limits.AGE), math.inf), entered, entry)
    for entry in items_at(given, "between"):
        yield after_entry(_interval(entry), entered, entry)


def require_lifetimes(entry: Entry, name: str, model: Model, is_late: bool) -> None:
    """Refuses a node that can have none, or none of units that entered late."""
    if name not in model.nodes:
        raise entry.fail("lifetimes are given for a node.")
    if not model.law(name).is_free_form:
        require_a_life(model, name, entry.place, "a row of lifetimes")
    elif is_late:
        raise entry.fail(f"{name} has no assumed law, so its units must be watched from new.")


def read_lifetimes(entry: Entry, given: Mapping[str, Entry], name: str, model: Model) -> Lifetimes:
    for key in given.keys() - {"node", "unit", "count", *LIFETIME_KEYS, *CIRCUMSTANCES}:
        raise given[key].fail(f"{key!r} cannot be combined with lifetimes.")
    entered = given["entered"].number(0, limits.AGE) if "entered" in given else 0.0
    require_lifetimes(entry, name, model, entered > 0)
    if (unit := read_unit(given)) and not model.time_unit:
        raise given["unit"].fail(f"there is nothing to convert {unit} to. Give model.unit.")
    units = unit or model.law(name).time_unit, model.time_unit
    count = given["count"].whole() if "count" in given else 1
    spans = [(converted(y, *units), converted(z, *units), count) for y, z in _spans(given, entered)]
    conditions = read_conditions(
        given["stress"].mapping() if "stress" in given else {}, name, model
    )
    kept = tuple(spans) if count else ()
    return Lifetimes(entry.place, name, kept, converted(entered, *units), conditions)


def require_plain_counts(given: Mapping[str, Entry]) -> None:
    """Of a row that has counts of failures, and no lifetimes."""
    for key in given.keys() & {"entered", "count"}:
        raise given[key].fail(f"{key!r} needs 'lifetimes', 'survived' or 'between' beside it.")
    if "stress" in given and ("age" not in given or given.keys() & {"exposure", "given"}):
        raise given["stress"].fail("a stress is for lifetimes, or for plain tests at an 'age'.")


def under_stress(
    row: Tests | Lifetimes, given: Mapping[str, Entry], name: str, model: Model
) -> Tests | Lifetimes:
    """Tests at an age and a stress are lifetimes that ended before that age, or after it."""
    conditions = read_conditions(
        given["stress"].mapping() if "stress" in given else {}, name, model
    )
    if not conditions or isinstance(row, Lifetimes):
        return row
    require_a_life(model, name, row.place, "a test under stress")
    if any(count % 1 for _, count in row.outcomes) or not row.age:
        raise given["stress"].fail("tests under stress need whole counts, and an age above 0.")
    ends = ((0.0, row.age), (row.age, math.inf))
    spans = tuple((*ends[seen[0][1]], int(count)) for seen, count in row.outcomes if count)
    return Lifetimes(row.place, name, spans, conditions=conditions, are_tests=True)


def requirement_age(requirement: Requirement) -> float | None:
    """For which further units are tested: its last age, or the life that it demands."""
    quantity = requirement.quantities[-1]
    return requirement.limit if quantity.kind == "life" and requirement.limit > 0 else quantity.when


def read_test_plan(entry: Entry) -> tuple[Entry, int]:
    """Of `outputs.tests_needed`: the node, and how many of its tests may fail."""
    if not isinstance(entry.value, dict):
        return entry, 0
    given = entry.mapping(("node", "failures"), ["node"])
    return given["node"], given["failures"].whole() if "failures" in given else 0
