"""The unit of time of a model, and those of its nodes and groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from priorhull.errors import InputError
from priorhull.experiment.model import Group, Model, Node
from priorhull.experiment.time_units import HOURS_IN
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.keys import Key

Unit = TypeVar("Unit", Node, Group)


def unit_key(about: str) -> Key:
    return Key({"enum": list(HOURS_IN)}, about)


def read_unit(fields: Mapping[str, Entry]) -> str | None:
    return fields["unit"].choice(HOURS_IN, "a unit of time") if "unit" in fields else None


def in_common_units(model: Model) -> Model:
    """A node without a unit takes the model's, and a model without one that of its nodes."""
    timed = [unit for unit in model.units.values() if unit.law.time_unit]
    common = model.time_unit or next((unit.law.time_unit for unit in timed), None)
    for unit in timed:
        if unit.law.time_unit != common and not model.time_unit:
            cause = f"{unit.name} is in {unit.law.time_unit}, and {timed[0].name} in {common}."
            raise InputError(f"{unit.place}: {cause} Give model.unit, the unit of the results.")

    def settled(unit: Unit) -> Unit:
        if unit.law.time_unit or not unit.law.is_timed:
            return unit
        return replace(unit, law=replace(unit.law, time_unit=common))

    nodes = {name: settled(node) for name, node in model.nodes.items()}
    groups = {name: settled(group) for name, group in model.groups.items()}
    return replace(model, nodes=nodes, groups=groups, time_unit=common)
