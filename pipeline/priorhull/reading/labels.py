"""Imported labels, which may stand wherever a name does. A name prevails over a label."""

from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from priorhull.errors import InputError, shortened
from priorhull.experiment.model import Model
from priorhull.reading.limits import NAMES_SHOWN
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import refuse_unless_tolerant

_NAMING_KEYS = ("inputs", "members", "like", "same_as")  # of a node or a group, at any depth


def shared_label(label: str, names: Collection[str], place: str) -> InputError:
    listed = " and ".join(list(names)[:NAMES_SHOWN]) + " and more" * (len(names) > NAMES_SHOWN)
    cause = f"{shortened(label)} is the label of {listed}."
    return InputError(f"{place}: {cause} Write the name of the one that is meant.")


@dataclass(frozen=True)
class Labels:
    labels: Mapping[str, str]  # by name
    names: Collection[str]  # all that a word may mean here

    @classmethod
    def of_events(cls, model: Model) -> "Labels":
        return cls(model.labels, ChainMap[str, object](model.nodes, model.groups))  # type: ignore[arg-type]

    @classmethod
    def of_sequences(
        cls, labels: Mapping[str, str], initiator: str, names: Collection[str]
    ) -> "Labels":
        keys = {name: sequence_key(initiator, name) for name in names}
        return cls({name: labels[key] for name, key in keys.items() if key in labels}, names)

    def names_of(self, word: str) -> list[str]:
        if word in self.names:
            return [word]
        return [name for name, label in self.labels.items() if label == word and name in self.names]

    def name(self, word: str, place: str) -> str:
        """A word that is no label comes back as it is."""
        fitting = self.names_of(word)
        if len(fitting) > 1:
            refuse_unless_tolerant(shared_label(word, fitting, place))
        return fitting[0] if len(fitting) == 1 else word

    def named(self, entry: Entry) -> Entry:
        """With the name in place of a label."""
        name = self.name(entry.text(), entry.place)
        return entry if name == entry.text() else entry.holding(name)

    def by_name(self, entries: Mapping[str, Entry]) -> dict[str, Entry]:
        """With names in place of the labels among its keys."""
        renamed: dict[str, Entry] = {}
        for word, entry in entries.items():
            name = self.name(word, entry.place)
            if name != word and name in entries:
                cause = f"{shortened(word)} is the label of {name}, which is given here too."
                refuse_unless_tolerant(entry.fail(f"{cause} Use one of the two throughout."))
                name = word
            renamed[name] = entry
        return renamed

    def within(self, entry: Entry, naming: bool = False) -> Entry:
        """A node or a group, with names in place of the labels by which it refers to others."""
        if isinstance(entry.value, dict):
            inner = {
                key: self.within(child, key in _NAMING_KEYS) for key, child in entry.value.items()
            }
            changed = any(inner[key] is not value for key, value in entry.value.items())
            return entry.holding(inner) if changed else entry
        if isinstance(entry.value, list):
            items = [self.within(item, naming) for item in entry.value]
            return entry if items == entry.value else entry.holding(items)
        return self.named(entry) if naming and entry.value.strip() else entry


def sequence_key(initiator: str, sequence: str) -> str:
    """Under which its label is kept. The sequences of two trees may share a name."""
    return f"{initiator},{sequence}"


def heading_key(node: str) -> str:
    """Under which a node's heading in event trees is kept. It is no other name for the node."""
    return sequence_key("", node)


def event_named(word: str, entry: Entry, model: Model) -> Entry:
    """The node or group that a name or a label stands for, in this entry's place."""
    return entry.holding(Labels.of_events(model).name(word, entry.place))
