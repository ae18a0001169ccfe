"""What ties the lives of nodes together, beside their gates: standby, triggers and restrictions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

ORDERED_GATES = ("spare", "pand", "por")
RESTRICTIONS = ("seq", "mutex")  # which forbid failures, and have no state of their own
CONSTANT_RATES = "Parts under a dynamic gate must have constant rates and no repair."


@dataclass(frozen=True)
class Dynamics:
    """A *module* is a node that a Markov chain solves. To static gates it is a part."""

    dormancy: Mapping[str, float] = field(default_factory=dict)  # of parts, where it is not 1
    triggered_by: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The standby unit of each node that sleeps at first, by the name of one node in it.
    standby: Mapping[str, str] = field(default_factory=dict)
    restrictions: frozenset[str] = frozenset()
    # For each node: all others that act on it directly, its inputs included.
    causes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    modules: Mapping[str, frozenset[str]] = field(default_factory=dict)  # with their chains' nodes
    # Modules that are no nodes, but some inputs of an and or an or: its kind, and those inputs.
    bundles: Mapping[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    ageing_bundles: frozenset[str] = frozenset()

    @property
    def triggers(self) -> dict[str, list[str]]:
        """The parts that each node makes fail."""
        dependents: dict[str, list[str]] = {}
        for part, triggers in self.triggered_by.items():
            for trigger in triggers:
                dependents.setdefault(trigger, []).append(part)
        return dependents

    def remark(self, name: str) -> str:
        """To follow the kind of a node, in a table."""
        waits = name in self.standby and name in self.dormancy
        words = f", dormancy {self.dormancy[name]:g}" if waits else ""
        triggers = self.triggered_by.get(name)
        return words + (f", triggered by {', '.join(triggers)}" if triggers else "")
