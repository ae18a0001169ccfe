"""A model's files, widened into sets of priors and amended by the experiment's own nodes."""

import posixpath
from dataclasses import replace
from functools import partial
from typing import Any

from priorhull.errors import suggestion
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.amendments import CHANCES, amended, amended_tree, pass_on_unknowns
from priorhull.reading.event_types import Typing, names_a_sheet
from priorhull.reading.formats import ModelFile, Named, Parts
from priorhull.reading.formats.recognition import Format, endings_in_words, model_format
from priorhull.reading.labels import Labels
from priorhull.reading.matching import set_matching
from priorhull.reading.plant_parts import add_prior_sheet, drop_unreached, names_in
from priorhull.reading.sections.dynamics import has_dynamics
from priorhull.reading.sections.imported import IMPLIED, note_on
from priorhull.reading.sections.model import MODEL_KEYS, SHEET_KEYS, sheet_file
from priorhull.reading.sections.nodes import NODE_KEYS
from priorhull.reading.sections.populations import ALL_GROUP_KEYS
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.files import Files
from priorhull.reading.widening import Widening

_SHARED = ("states", "mission_time", "unit")  # the settings that a file passes on
_SECTIONS = ("nodes", "groups", "event_trees", "end_states")
_Chain = tuple[str, ...]  # model files, each named by the one before


def merged_model(entry: Entry, files: Files, warnings: list[str], by_label: bool = True) -> Parts:
    """The model as if it had all been written in place. `by_label`, a label amends its event."""
    parts = _with_imports(entry, files, warnings, by_label=by_label)
    units = [
        event.mapping().get("unit") for event in (*parts.nodes.values(), *parts.groups.values())
    ]
    if "unit" not in parts.settings and all(
        note_on(stated_unit) == IMPLIED for stated_unit in units if stated_unit
    ):
        # With no unit stated, nothing says that the user's own numbers are in the file's.
        for held in (parts.nodes, parts.groups):
            for name in [name for name, event in held.items() if "unit" in event.mapping()]:
                rest = {key: field for key, field in held[name].mapping().items() if key != "unit"}
                held[name] = held[name].holding(rest)
    if parts.event_trees:
        warnings += drop_unreached(parts, entry)
    return parts


def _path(entry: Entry, chain: _Chain) -> str:
    return posixpath.join(posixpath.dirname(chain[-1]), entry.text()) if chain else entry.text()


def _without_labels(sections: dict[str, Named], imported: Parts) -> dict[str, Named]:
    """The experiment's own sections, with names in place of imported labels."""
    events = Labels(imported.labels, names_in(imported))
    renamed = dict(sections)
    for key in ("nodes", "groups"):
        renamed[key] = {n: events.within(unit) for n, unit in events.by_name(sections[key]).items()}
    renamed["event_trees"] = {}
    initiators = Labels(imported.labels, imported.event_trees)
    for initiator, tree in events.by_name(initiators.by_name(sections["event_trees"])).items():
        old = imported.event_trees.get(initiator)
        sequences = Labels.of_sequences(imported.labels, initiator, old.mapping() if old else ())
        paths = {
            n: _paths_by_name(sequence, events)
            for n, sequence in sequences.by_name(tree.mapping()).items()
        }
        renamed["event_trees"][initiator] = tree.holding(paths)
    return renamed


def _paths_by_name(sequence: Entry, events: Labels) -> Entry:
    if not (when := sequence.mapping().get("when")) or when.null:
        return sequence
    paths = [path.holding(events.by_name(path.mapping())) for path in when.items(lone=True)]
    return sequence.holding(sequence.mapping() | {"when": when.holding(paths)})


def _is_known(node: Entry) -> bool:
    keys = node.mapping()
    return "p" in keys or ("rate" in keys and isinstance(keys["rate"].value, str))


def _with_imports(
    entry: Entry, files: Files, warnings: list[str], chain: _Chain = (), by_label: bool = True
) -> Parts:
    """`chain` leads to the file that holds it."""
    fields = entry.mapping(MODEL_KEYS)
    if "widen" in fields and "file" not in fields:
        raise fields["widen"].fail("'widen' is for the probabilities of a model.file.")
    imported = _read_files(fields, files, warnings, chain)
    if (unit := imported.settings.get("unit")) and read_unit(fields) not in (None, unit.text()):
        raise fields["unit"].fail(f"this differs from {unit.place}, and would change its numbers.")
    settings = imported.settings | {
        key: setting for key, setting in fields.items() if key in _SHARED
    }
    held = {"nodes": imported.nodes, "groups": imported.groups}
    widening = Widening(fields["widen"], settings, imported) if "widen" in fields else None
    if widening:
        widening.refuse_too_many(imported.nodes.values())
    sections = {key: dict(fields[key].mapping()) if key in fields else {} for key in _SECTIONS}
    if widening and has_dynamics([*imported.nodes.values(), *sections["nodes"].values()]):
        widening.keeps_rates = True
    if imported.labels and by_label:
        sections = _without_labels(sections, imported)
    types = _add_types(fields, imported, sections, files, warnings, chain)
    for name, tree in sections.pop("event_trees").items():
        old = imported.event_trees.get(name)
        imported.event_trees[name] = amended_tree(old, tree) if old else tree
    imported.end_states.update(sections.pop("end_states"))
    if "priors" in fields:
        sheet = fields["priors"].mapping(SHEET_KEYS, ["file"])
        file = sheet_file(sheet, _path(sheet["file"], chain), files)
        add_prior_sheet(file, imported, sections, warnings)
    replaced = {
        n
        for key in sections
        for n, event in sections[key].items()
        if event.mapping().keys() & CHANCES
    }
    taken = {
        m.text()
        for group in sections["groups"].values()
        for m in items_at(group.mapping(), "members")
    }
    changed = replaced | taken
    pass_on_unknowns(held, changed)
    for key, allowed in (("groups", ALL_GROUP_KEYS), ("nodes", NODE_KEYS)):
        for name, old in held[key].items():
            new = sections[key].get(name)
            if widening and name in imported.inner and _is_known(old):
                widening.leave_collected(name)
            elif widening and not (new and "rate" in new.mapping() and key == "nodes"):
                old = widening.unit(old, name, is_replaced=name in changed)
            held[key][name] = amended(old, new, allowed) if new else old
        for name, definition in sections[key].items():
            if definition.added and name not in held[key]:
                hint = suggestion(name, [*held[key], *(n for n in sections[key] if n != name)])
                cause = f"the model has no {name!r}.{hint} To add it, start the override with +."
                raise definition.fail(cause)
            held[key].setdefault(name, definition)
    for name in taken - sections["nodes"].keys():
        held["nodes"].pop(name, None)  # the group takes over from the file
    if "matching" in fields:
        set_matching(fields["matching"], imported.nodes, imported.labels)
    if widening:
        warnings += widening.warnings()
    cited = [(path, citation) for path, citation in imported.cited if changed.isdisjoint(path[2:3])]
    exclusions = [*imported.exclusions, *items_at(fields, "exclusive")]
    if chain and "cases" in fields:
        warnings.append(f"{fields['cases'].place}: the cases of a model.file are left out.")
    return replace(imported, settings=settings, cited=cited, exclusions=exclusions, types=types)


def _add_types(
    given: Named,
    imported: Parts,
    sections: dict[str, Named],
    files: Files,
    warnings: list[str],
    chain: _Chain,
) -> dict[str, tuple[str, ...]]:
    """Returns the events of each type, with those of the imported types."""
    types = dict(imported.types)
    if "types" not in given:
        return types
    typing, stated = Typing(imported, sections), given["types"].mapping()
    if names_a_sheet(given["types"]):
        sheet = given["types"].mapping(SHEET_KEYS, ["file"])
        stated = typing.read_sheet(sheet_file(sheet, _path(sheet["file"], chain), files), warnings)
    return types | {name: typing.add(name, entry) for name, entry in stated.items()}


def _read_files(fields: Named, files: Files, warnings: list[str], chain: _Chain) -> Parts:
    whole, waiting = Parts({}), dict[Format, list[Any]]()
    for file_entry in items_at(fields, "file", lone=True):
        name = _path(file_entry, chain)
        if len(chain) >= (most := limits.FILE_DEPTH):
            raise file_entry.fail(
                f"model files name one another in a circle, or more than {most} deep."
            )
        data = files.read(name, file_entry.place, limits.MODEL_FILE_BYTES)
        if not (form := model_format(name, data, file_entry.place)):
            raise file_entry.fail(f"a model file must end in {endings_in_words()}.")
        merged = partial(_with_imports, files=files, warnings=warnings, chain=(*chain, name))
        read = form.read(ModelFile(name, data, file_entry.place, files, warnings, merged))
        if form.join:
            waiting.setdefault(form, []).append(read)
        else:
            whole = _joined(whole, read)
    for form, pieces in waiting.items():
        settings = whole.settings | fields
        time = settings.get("mission_time")
        hours = converted(time.number(0), read_unit(settings), "hours") if time else None
        assert form.join
        whole = _joined(whole, form.join(pieces, hours))
    return whole


def _joined(old: Parts, new: Parts) -> Parts:
    for key in old.settings.keys() & new.settings.keys():
        if new.settings[key].plain() != old.settings[key].plain():
            raise new.settings[key].fail(f"this differs from {old.settings[key].place}.")
    joined = {}
    for key in _SECTIONS:
        held, more = getattr(old, key), getattr(new, key)
        for name in held.keys() & more.keys():
            raise more[name].fail(f"{name} is defined twice, first at {held[name].place}.")
        joined[key] = held | more
    return Parts(
        **joined,
        quantities=[*old.quantities, *new.quantities],
        settings=old.settings | new.settings,
        labels={**old.labels, **new.labels},
        inner=old.inner | new.inner,
        cited=old.cited + new.cited,
        exclusions=[*old.exclusions, *new.exclusions],
        types={**old.types, **new.types},
    )
