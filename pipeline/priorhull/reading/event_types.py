"""Types: one unknown that several events share. Each becomes a node, which its events are like."""

from collections.abc import Collection, Mapping

from priorhull.reading.amendments import amended
from priorhull.reading.formats import Named, Parts
from priorhull.reading.patterns import fitting
from priorhull.reading.plant_parts import members_of, names_in, prevails
from priorhull.reading.sections.model import TYPE_KEYS
from priorhull.reading.sections.nodes import NODE_KEYS
from priorhull.reading.sections.populations import ALL_GROUP_KEYS
from priorhull.reading.sheets.cells import SheetFile
from priorhull.reading.sheets.types import read_type_sheet
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import note
from priorhull.reading.text.number_text import as_number


def names_a_sheet(types: Entry) -> bool:
    return "file" in types.mapping() and isinstance(types.mapping()["file"].value, str)


def _is_certain(unit: Entry) -> bool:
    chance = unit.mapping().get("p")
    return bool(chance) and as_number(str(chance and chance.value)) in (0, 1)


def _sharing(name: str, stated: Entry, is_group: bool) -> Entry:
    """The amendment that gives an event the type's unknown.

    With a rate alone, an event keeps its own mission time.
    """
    keys = stated.mapping(TYPE_KEYS).keys() - {"events", "unit"}
    if is_group or keys == {"rate"}:
        return stated.holding({"rate" if "rate" in keys else "prior": {"same_as": name}})
    return stated.holding({"like": name})


class Typing:
    """It writes into the experiment's own `sections`, as if they were amended there."""

    def __init__(self, imported: Parts, sections: Mapping[str, Named]) -> None:
        self._imported = imported
        self._own = sections
        self._groups = imported.groups | sections["groups"]
        units = imported.nodes | imported.groups
        self._units = sections["nodes"] | sections["groups"] | units
        written = Parts(sections["nodes"], sections["groups"], event_trees=sections["event_trees"])
        members = members_of(self._groups.values())
        gates = {
            n
            for named in (units, sections["nodes"])
            for n, unit in named.items()
            if "inputs" in unit.mapping()
        }
        names = names_in(imported) | names_in(written)
        self._taken = set(names)
        self._candidates = {
            name: None for name in names if name not in members and name not in gates
        }
        for name, group in self._groups.items():
            if "alpha" not in group.mapping() and "alpha" not in self._units[name].mapping():
                self._candidates.pop(name, None)
        self._type_of: dict[str, str] = {}

    def _events(self, patterns: Entry) -> dict[str, Entry]:
        """Each with its pattern. A * does not fit a certainty, such as a house event."""
        events: dict[str, Entry] = {}
        for pattern in patterns.items(lone=True):
            names: Collection[str] = self._candidates
            if "*" in pattern.text() and pattern.text() not in names:
                names = [
                    name
                    for name in names
                    if name not in self._units or not _is_certain(self._units[name])
                ]
            what = "event that could have a type"
            events |= dict.fromkeys(fitting(pattern, names, self._imported.labels, what), pattern)
        return events

    def _have_rates(self, patterns: Entry) -> bool:
        units = (self._units.get(name) for name in self._events(patterns))
        initiators = self._imported.event_trees.keys() | self._own["event_trees"].keys()
        if self._events(patterns).keys() <= initiators:
            return True
        return all(unit and "rate" in unit.mapping() for unit in units)

    def read_sheet(self, file: SheetFile, warnings: list[str]) -> Named:
        return read_type_sheet(file, self._candidates, self._have_rates, warnings)

    def add(self, name: str, stated: Entry) -> tuple[str, ...]:
        """Returns its events."""
        given = stated.mapping(TYPE_KEYS, ["events"])
        if name in self._taken:
            raise stated.fail(f"{name} names both a type and a node or a group.")
        if not given["events"].items(lone=True):
            raise given["events"].fail("a type needs at least one event.")
        typed = []
        for event, pattern in self._events(given["events"]).items():
            if (other := self._type_of.setdefault(event, name)) != name:
                raise pattern.fail(f"{event} would be of two types, {other} and {name}.")
            if self._amend(event, name, stated):
                typed.append(event)
        self._own["nodes"][name] = stated.holding({k: v for k, v in given.items() if k != "events"})
        return tuple(typed)

    def _amend(self, event: str, name: str, stated: Entry) -> bool:
        is_group = event in self._groups
        section = self._own["groups" if is_group else "nodes"]
        written = section.get(event)
        is_imported = event in self._imported.nodes or event in self._imported.groups
        if written and prevails(written, is_imported):
            cause = f"{event} has its prior from {written.place}, so it is not of the type {name}."
            note("events that keep their own prior", f"{stated.place}: {cause}")
            return False
        sharing = _sharing(name, stated, is_group)
        allowed = ALL_GROUP_KEYS if is_group else NODE_KEYS
        section[event] = amended(written, sharing, allowed) if written else sharing
        return True
