"""The title, the description and the sources: text for the report, which changes no number.

They are taken out of an experiment before it is read, so they cannot reach its identity.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from priorhull.errors import suggestion
from priorhull.experiment.model import Model
from priorhull.experiment.whole import Remark
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.keys import NAME, Key

HEADINGS = {
    "title": Key(NAME, "The report's title"),
    "description": Key(NAME, "What the report opens with"),
}
SOURCE = {"source": Key(NAME, "Where this comes from, for the report")}
_SHARES = ("beta", "beta_detected", "detected", "coverage")
_PRIORS = ("prior", "rate", "shape", "alpha", "identical", "joint", *_SHARES)  # may hold a source
_NAMED = ("nodes", "groups")
_Path = tuple[str | int, ...]
Taken = list[tuple[_Path, Entry]]


def _inside(entry: Entry, key: str, kind: type) -> Any:
    """Empty where it is missing or has the wrong form, which its own reader will report."""
    child = entry.value.get(key) if isinstance(entry.value, dict) else None
    return child.value if child and isinstance(child.value, kind) else kind()


def _take(entry: Entry, key: str, path: _Path) -> Iterator[tuple[_Path, Entry]]:
    if isinstance(entry.value, dict) and key in entry.value:
        entry.value = dict(entry.value)
        if not (remark := entry.value.pop(key)).null:
            if not isinstance(remark.value, str):
                raise remark.fail("this must be text. Put it in quotes.")
            yield (*path, key), remark


def _of_node(entry: Entry, path: _Path) -> Iterator[tuple[_Path, Entry]]:
    """Or of a group, or of a row of a table."""
    yield from _take(entry, "source", path)
    for key in _PRIORS if isinstance(entry.value, dict) else ():
        if _inside(entry, key, dict):
            yield from _take(entry.mapping()[key], "source", (*path, key))
    for key in ("repair", "test"):
        if _inside(entry, key, dict):
            yield from _of_node(entry.mapping()[key], (*path, key))
    for key in ("inputs", "table"):
        for k, child in enumerate(_inside(entry, key, list)):
            yield from _of_node(child, (*path, key, k))


def take_from_model(model: Entry) -> Taken:
    path = ("model",)
    taken = list(_take(model, "source", path))
    sheet_name = _inside(model, "types", dict).get("file")
    is_sheet = sheet_name is not None and isinstance(sheet_name.value, str)
    for key in ("priors", "widen", *(["types"] if is_sheet else [])):
        if _inside(model, key, dict):
            taken += _take(model.mapping()[key], "source", (*path, key))
    for key in ("cases",) if is_sheet else ("types", "cases"):
        for name, stated in _inside(model, key, dict).items():
            taken += _of_node(stated, (*path, key, name))
    for key in _NAMED:
        named = _inside(model, key, dict)
        for name, definition in list(named.items()):
            remarks = list(_of_node(definition, (*path, key, name)))
            taken += remarks
            if remarks and not definition.value:  # it only cites an imported one
                del named[name]
                if not named:
                    del model.mapping()[key]
    return taken


def take(root: Entry) -> Taken:
    """Removes them from a whole experiment."""
    taken = [remark for key in HEADINGS for remark in _take(root, key, ())]
    if _inside(root, "model", dict):
        taken += take_from_model(root.mapping()["model"])
    for k, row in enumerate(_inside(root, "data", list)):
        taken += _take(row, "source", ("data", k))
    return taken


def as_remarks(taken: Taken, model: Model) -> tuple[Remark, ...]:
    known = {*model.units, *model.populations}
    known |= {label for name, label in model.labels.items() if name in known}
    for path, entry in taken:
        if set(path[1:2]) & set(_NAMED) and path[2] not in known and not model.sequences:
            hint = suggestion(str(path[2]), known)
            raise entry.fail(f"the model has no {path[2]!r} for this to be the source of.{hint}")
    return tuple(Remark(path, str(entry.value)) for path, entry in taken)


def with_remarks(document: Mapping[str, Any], remarks: Sequence[Remark]) -> dict[str, Any]:
    """The experiment as it was written."""
    whole = copy.deepcopy(dict(document)) if remarks else dict(document)
    for path, text in remarks:
        held: Any = whole
        for key in path[:-1]:
            held = held[key] if isinstance(key, int) else held.setdefault(key, {})
        held[path[-1]] = text
    return {key: whole[key] for key in HEADINGS if key in whole} | whole
