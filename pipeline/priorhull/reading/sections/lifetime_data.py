"""Rows of lifetimes: failures at known ages or between two, and units that still work."""

import math
from collections.abc import Iterator, Mapping

from priorhull.errors import InputError
from priorhull.experiment.data import Lifetimes
from priorhull.experiment.model import GateNode, MemberNode, Model
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.keys import NUMBER, Key, either, listed

_AGES = either(NUMBER, listed(NUMBER))
LIFETIME_KEYS = {
    "lifetimes": Key(_AGES, "The ages at which units failed"),
    "survived": Key(_AGES, "The ages at which units were still working"),
    "between": Key(listed(listed(NUMBER, minItems=2, maxItems=2)), "Failures between two ages"),
}


def require_a_life(model: Model, name: str, place: str, what: str) -> None:
    """It must be a part with a life, or fail for good once enough such parts have."""
    if model.nodes[name].law.is_life:
        return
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


def _spans(found: Mapping[str, Entry]) -> Iterator[tuple[float, float]]:
    for each in items_at(found, "lifetimes", lone=True):
        if not (age := each.number(0, limits.AGE)):
            raise each.fail(
                "a lifetime must be above 0. For a failure before age x, use between: [[0, x]]."
            )
        yield age, age
    yield from ((e.number(0, limits.AGE), math.inf) for e in items_at(found, "survived", lone=True))
    for each in items_at(found, "between"):
        if not isinstance(each.value, list):
            raise each.fail("'between' is a list of pairs, such as [[10, 20]].")
        first, last = each.interval(0, limits.AGE)
        if first == last:
            raise each.fail("the two ages must differ. A known age belongs under 'lifetimes'.")
        yield first, last


def read_lifetimes(entry: Entry, found: Mapping[str, Entry], name: str, model: Model) -> Lifetimes:
    for key in found.keys() - {"node", "unit", *LIFETIME_KEYS}:
        raise found[key].fail(f"{key!r} cannot be combined with lifetimes.")
    if name not in model.nodes:
        raise entry.fail("lifetimes are given for a node.")
    if not model.law(name).is_free_form:
        require_a_life(model, name, entry.place, "a row of lifetimes")
    if (unit := read_unit(found)) and not model.time_unit:
        raise found["unit"].fail(f"there is nothing to convert {unit} to. Give model.unit.")
    unit = unit or model.law(name).time_unit
    spans = ((converted(each, unit, model.time_unit) for each in span) for span in _spans(found))
    return Lifetimes(entry.place, name, tuple((first, last, 1) for first, last in spans))
