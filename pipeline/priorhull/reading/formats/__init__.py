"""Model files, rewritten as nodes, groups and quantities. recognition.py lists the formats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from priorhull.reading.remarks import Taken
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.files import Files

Named = dict[str, Entry]


@dataclass(frozen=True)
class Parts:
    """What a format returns, in the keys and the words of an experiment file."""

    nodes: Named
    groups: Named = field(default_factory=dict)
    quantities: Sequence[Entry] = ()  # to be reported beside the defaults
    settings: Named = field(default_factory=dict)  # the model's `states`, `mission_time`, `unit`
    event_trees: Named = field(default_factory=dict)  # by initiator
    end_states: Named = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # by name
    inner: frozenset[str] = frozenset()  # the nodes that stand for what an event tree collects
    cited: Taken = field(default_factory=list)  # the sources in a YAML model
    exclusions: Sequence[Entry] = ()  # each a list of nodes
    types: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the events of each

    def as_model(self) -> dict[str, object]:
        trees = {"event_trees": self.event_trees, "end_states": self.end_states}
        units = {"nodes": self.nodes, "groups": self.groups}
        return {**self.settings, **units, **trees, "exclusive": self.exclusions}


@dataclass(frozen=True)
class ModelFile:
    name: str
    data: bytes
    place: str  # where the experiment names it
    files: Files  # to read those that it includes
    warnings: list[str]
    merged: Callable[[Entry], Parts]  # a `model` section in this file, with the files that it names
