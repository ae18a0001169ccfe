"""What a whole plant needs before it is read: its sheet of priors, and no broken gates."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from priorhull.errors import COMMAND_LINE
from priorhull.experiment.model import closure
from priorhull.reading.amendments import CHANCES, amended
from priorhull.reading.formats import Named, Parts
from priorhull.reading.labels import Labels
from priorhull.reading.limits import NAMES_SHOWN
from priorhull.reading.sections.event_trees import named_in
from priorhull.reading.sections.nodes import NODE_KEYS
from priorhull.reading.sections.populations import ALL_GROUP_KEYS
from priorhull.reading.sheets.cells import SheetFile
from priorhull.reading.sheets.headers import Names
from priorhull.reading.sheets.priors import read_prior_sheet
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.notes import note


def _inputs(node: Entry) -> Iterator[str]:
    """With those of the nodes that are written among them."""
    inputs = node.mapping().get("inputs")
    for input_entry in inputs.items() if inputs else ():
        yield from (
            _inputs(input_entry) if isinstance(input_entry.value, dict) else [input_entry.text()]
        )


def members_of(groups: Iterable[Entry]) -> set[str]:
    return {member.text() for group in groups for member in items_at(group.mapping(), "members")}


def names_in(parts: Parts) -> dict[str, None]:
    """Of events, groups and initiators, and of the inputs that nothing defines."""
    used = [name for node in parts.nodes.values() for name in _inputs(node)]
    used += [name for tree in parts.event_trees.values() for name in named_in(tree)]
    members = sorted(members_of(parts.groups.values()))
    return dict.fromkeys([*parts.nodes, *parts.groups, *used, *members, *parts.event_trees])


def add_prior_sheet(
    file: SheetFile, parts: Parts, sections: dict[str, Named], warnings: list[str]
) -> None:
    """Its rows join the experiment's own `sections`, as if they were written there.

    A row may name an event, a group, an initiator, or an input that nothing else defines.
    """
    units = parts.nodes | parts.groups
    units |= {n: unit for named in sections.values() for n, unit in named.items() if n not in units}
    members = members_of([*parts.groups.values(), *sections["groups"].values()])
    names = Names(
        names_in(parts) | names_in(Parts(sections["nodes"], sections["groups"])), parts.labels
    )
    rates = {
        *parts.event_trees,
        *(name for name, unit in units.items() if "rate" in unit.mapping()),
    }
    for name, row in read_prior_sheet(file, names, rates, warnings).items():
        if name in members:
            raise row.fail(f"{name} is a member of a group. Give the prior for its group.")
        if name in units and "inputs" in units[name].mapping():
            raise row.fail(f"{name} has inputs, so a row of the sheet cannot give its prior.")
        is_group = name in parts.groups or name in sections["groups"]
        section = sections["groups" if is_group else "nodes"]
        if (written := section.get(name)) and prevails(
            written, name in parts.nodes or name in parts.groups
        ):
            cause = f"{name} has its prior from {written.place}, so this row is left out."
            note("rows of priors that are left out", f"{row.place}: {cause}")
        else:
            allowed = ALL_GROUP_KEYS if is_group else NODE_KEYS
            section[name] = amended(written, row, allowed) if written else row


def prevails(written: Entry, amends: bool) -> bool:
    """A sheet replaces a plain known number, but not a prior, an amendment or an override."""
    chances = [
        field for key, field in written.mapping().items() if key in CHANCES and not field.null
    ]
    plain = (isinstance(chance.value, str) and chance.file != COMMAND_LINE for chance in chances)
    return bool(chances) and (amends or not all(plain))


def drop_unreached(parts: Parts, model: Entry) -> Iterator[str]:
    """Imported gates with an input that is never defined go, unless something needs them."""
    causes = {name: list(_inputs(node)) for name, node in parts.nodes.items()}
    effects = defaultdict(list)
    for name, inputs in causes.items():
        for input_name in inputs:
            effects[input_name].append(name)
    written = model.mapping().get("nodes") or model.holding({})
    labels = Labels(parts.labels, parts.nodes)
    starts = [labels.name(word, node.place) for word, node in written.mapping().items()]
    starts += [name for tree in parts.event_trees.values() for name in named_in(tree)]
    starts += [name.text() for exclusion in parts.exclusions for name in exclusion.items(lone=True)]
    reached = closure(starts, lambda name: causes.get(name, ()))
    missing = sorted(effects.keys() - causes.keys() - members_of(parts.groups.values()) - reached)
    if missing:
        dropped = closure(missing, lambda name: effects.get(name, ())) - {*missing}
        place, named = parts.nodes[effects[missing[0]][0]].place, ", ".join(missing[:NAMES_SHOWN])
        for name in dropped:
            del parts.nodes[name]
        yield (
            f"{place}: nothing defines {named}{', ...' * (len(missing) > NAMES_SHOWN)}. "
            f"No sequence reaches the {len(dropped):,} gate(s) above that, so they are left out."
        )
