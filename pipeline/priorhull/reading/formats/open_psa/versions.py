"""Names that several files of one plant define. Equal definitions are one, and others stay apart.

Two are equal if they are written alike, and all that they refer to is equal too.
"""

import graphlib
import posixpath
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace

from priorhull.reading.formats.open_psa.definitions import EVENTS, Definition, Definitions, twice
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.text.number_text import as_number

_REFERS = dict.fromkeys(("event", "set-house-event", *EVENTS), "event")
_REFERS |= {each: each for each in ("parameter", "rule", "event-tree")}


def _written(definition: Definition) -> Hashable:
    """1e-3 and 0.001 are alike."""

    def value(key: str, text: str) -> object:
        number = as_number(text) if key == "value" else None
        return text.strip() if number is None else number

    return tuple(
        (e.tag, len(e.children), *((key, value(key, v)) for key, v in sorted(e.attributes.items())))
        for e in definition.element.walk()
    )


def _references(definition: Definition) -> Iterator[tuple[str, Element, str]]:
    for each in definition.element.walk():
        if each.tag in _REFERS:
            yield _REFERS[each.tag], each, each.name
        elif "event-tree" in each.attributes:
            yield "event-tree", each, each.attribute("event-tree").text()


def reconcile(definitions: Definitions) -> None:
    """The first definition of a name keeps it. A different one is called FILE:NAME."""
    repeats = Counter((each.space, each.name) for each in definitions.all)
    shared = [each for each in definitions.all if repeats[each.space, each.name] > 1]
    causes = {
        each: [definitions.own(s, e, each.scope, name) or name for s, e, name in _references(each)]
        for each in shared
    }
    files = {file: k for k, file in enumerate(dict.fromkeys(each.element.file for each in shared))}
    try:
        ordered = [e for e in graphlib.TopologicalSorter(causes).static_order() if e in causes]
    except graphlib.CycleError as error:
        raise error.args[1][0].element.fail("this is defined by itself, in a cycle.") from None
    versions: dict[tuple[str, str], dict[tuple[Hashable, ...], Definition]] = {}
    final: dict[Definition, Definition] = {}
    for each in sorted(ordered, key=lambda each: files[each.element.file]):
        known = versions.setdefault((each.space, each.name), {})
        names = (e if isinstance(e, str) else final.get(e, e).name for e in causes[each])
        if (key := (_written(each), *names)) not in known:
            known[key] = _apart(each, key, known) if known else each
        final[each] = known[key]
    definitions.replace(final)


def _apart(
    new: Definition, key: tuple[Hashable, ...], known: dict[tuple[Hashable, ...], Definition]
) -> Definition:
    first = next(iter(known.values()))
    if new.kind == "CCF-group":  # its members could not stay apart with it
        raise twice(new, first)
    name = f"{posixpath.splitext(new.element.file)[0].rpartition('/')[2]}:{new.name}"
    while any(each.name == name for each in known.values()):
        name += "'"
    if all(each[0] != key[0] for each in known):  # else it differs only by what it refers to
        said = f"this {new.name} differs from {first}. They are kept apart, and this is {name}."
        new.element.warn(f"{new.kind}s kept apart", said)
    return replace(new, name=name)
