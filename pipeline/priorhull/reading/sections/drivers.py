"""What is asked about the drivers of a risk: groups of events, and what counts as significant."""

from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Thresholds
from priorhull.reading.patterns import fitting
from priorhull.reading.sections.groups import checked_name
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.keys import FLAGS

USUAL_THRESHOLDS = Thresholds(criticality=0.005, raw=2.0)  # those of nuclear practice


def read_importance_groups(entry: Entry, model: Model) -> dict[str, tuple[str, ...]]:
    """The events of each. A type stands for its events, and a group for its members."""
    events = {name: None for name, node in model.nodes.items() if not node.inputs}
    names = events | dict.fromkeys(model.groups)
    groups = {}
    for name, patterns in entry.mapping().items():
        if name in model.nodes and name not in model.types and not model.nodes[name].inputs:
            raise patterns.fail(f"{name} is an event too. Give the group another name.")
        if not patterns.items(lone=True):
            raise patterns.fail("a group needs at least one pattern.")
        members: dict[str, None] = {}
        for pattern in patterns.items(lone=True):
            for fit in fitting(pattern, names, model.labels, "event"):
                for one in model.types.get(fit, (fit,)):
                    members |= dict.fromkeys(
                        model.groups[one].members if one in model.groups else [one]
                    )
        groups[checked_name(name, patterns)] = tuple(members)
    return groups


def read_thresholds(entry: Entry) -> Thresholds | None:
    """One that is left out has its usual value, and so have both with `true`."""
    if entry.null:
        return None
    if isinstance(entry.value, str) and entry.value.lower() in FLAGS:
        return USUAL_THRESHOLDS if entry.flag() else None
    given = entry.mapping(Thresholds._fields)
    criticality, raw = USUAL_THRESHOLDS
    if "criticality" in given:
        criticality = given["criticality"].number(0, 1, strict=True)
    if "raw" in given:
        raw = given["raw"].number(1, strict=True)
    return Thresholds(criticality, raw)
