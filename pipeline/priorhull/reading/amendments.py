"""What an experiment says of a node, a group or a sequence that a file has defined already."""

from collections.abc import Collection

from priorhull.errors import suggestion
from priorhull.reading.formats import Named
from priorhull.reading.sections.event_trees import SEQUENCE_KEYS
from priorhull.reading.sections.imported import Imported, allowed_keys, note_on
from priorhull.reading.sections.nodes import TABLE_KEYS
from priorhull.reading.sections.service_laws import OF_A_RATE
from priorhull.reading.text.entries import Entry

_LAWS = ("rate", "life", "logistic", "lifetime", "like")
CHANCES = ("p", "prior", *_LAWS, "gate")  # each of which replaces the others


def pass_on_unknowns(held: dict[str, Named], changed: set[str]) -> None:
    """What shares an unknown with a changed node keeps that unknown, and is not changed with it."""
    units, heirs = {**held["nodes"], **held["groups"]}, dict[str, str]()
    for named in held.values():
        for name, unit in named.items():
            for key in unit.mapping().keys() & {"prior", "rate"} if name not in changed else ():
                prior = unit.mapping()[key]
                shared = prior.value.get("same_as") if isinstance(prior.value, dict) else None
                if shared and shared.text() in changed & units.keys():
                    heir = heirs.setdefault(shared.text(), name)
                    old = units[shared.text()].mapping().get(key, prior)
                    new = old if heir == name else {"same_as": heir}
                    named[name] = unit.holding(unit.mapping() | {key: new})


def amended(old: Entry, new: Entry, allowed: Collection[str]) -> Entry:
    kept, changes = dict(old.mapping(allowed_keys(old, allowed))), dict(new.mapping(allowed))
    if changes.keys() & CHANCES:
        gone = {*CHANCES, "k", "table"} - ({"table"} & changes.keys())
        if ("gate" in kept or changes.keys() & _LAWS) and "gate" not in changes:
            gone |= set() if "table" in changes else {"inputs"}
        if "rate" not in changes:
            gone |= {"shape"} if "life" in changes else {"shape", "mission_time"}
            gone |= OF_A_RATE
        if "unit" in kept and "mission_time" in kept.keys() - gone - changes.keys():
            time = kept["mission_time"]  # which keeps its length
            kept["mission_time"] = Imported(time, note_on(time) or kept["unit"].text())
        gone.add("unit")  # a new rate is in the model's unit, unless it says otherwise
        kept = {key: entry for key, entry in kept.items() if key not in gone}
    if "table" in changes:
        kept = {key: entry for key, entry in kept.items() if key not in ("gate", "k")}
        if "table" in kept and "inputs" not in changes:
            replaced = {_when(row) for row in changes["table"].items()}
            rest = [row for row in kept["table"].items() if _when(row) not in replaced]
            changes["table"] = changes["table"].holding([*rest, *changes["table"].items()])
    return new.holding(kept | changes)


def amended_tree(old: Entry, new: Entry) -> Entry:
    """An event tree with more sequences, or with other keys for some that it has."""
    sequences = dict(old.mapping())
    for name, sequence in new.mapping().items():
        if name not in sequences and "when" not in sequence.mapping(SEQUENCE_KEYS):
            raise sequence.fail(f"there is no such sequence.{suggestion(name, sequences)}")
        kept = sequences[name].mapping() if name in sequences else {}
        sequences[name] = sequence.holding(kept | sequence.mapping(SEQUENCE_KEYS))
    return new.holding(sequences)


def _when(row: Entry) -> tuple[str, ...]:
    when = row.mapping(TABLE_KEYS, ["when"])["when"]
    return tuple(state.text() for state in when.items(lone=True))
