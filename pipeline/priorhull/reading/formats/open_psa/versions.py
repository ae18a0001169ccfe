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
_REFERS |= {tag: tag for tag in ("parameter", "rule", "event-tree")}


def _written(definition: Definition) -> Hashable:
    """1e-3 and 0.001 are alike."""

    def value(key: str, text: str) -> object:
        number = as_number(text) if key == "value" else None
        return text.strip() if number is None else number

    return tuple(
        (
            element.tag,
            len(element.children),
            *((key, value(key, v)) for key, v in sorted(element.attributes.items())),
        )
        for element in definition.element.walk()
    )


def _references(definition: Definition) -> Iterator[tuple[str, Element, str]]:
    for element in definition.element.walk():
        if element.tag in _REFERS:
            yield _REFERS[element.tag], element, element.name
        elif "event-tree" in element.attributes:
            yield "event-tree", element, element.attribute("event-tree").text()


def reconcile(definitions: Definitions) -> None:
    """The first definition of a name keeps it. A different one is called FILE:NAME."""
    repeats = Counter((definition.space, definition.name) for definition in definitions.all)
    shared = [
        definition
        for definition in definitions.all
        if repeats[definition.space, definition.name] > 1
    ]
    causes = {
        definition: [
            definitions.own(s, reference, definition.scope, name) or name
            for s, reference, name in _references(definition)
        ]
        for definition in shared
    }
    files = {
        file: k
        for k, file in enumerate(dict.fromkeys(definition.element.file for definition in shared))
    }
    try:
        ordered = [
            definition
            for definition in graphlib.TopologicalSorter(causes).static_order()
            if definition in causes
        ]
    except graphlib.CycleError as error:
        raise error.args[1][0].element.fail("this is defined by itself, in a cycle.") from None
    versions: dict[tuple[str, str], dict[tuple[Hashable, ...], Definition]] = {}
    final: dict[Definition, Definition] = {}
    for repeat in sorted(ordered, key=lambda definition: files[definition.element.file]):
        known = versions.setdefault((repeat.space, repeat.name), {})
        names = (
            referent if isinstance(referent, str) else final.get(referent, referent).name
            for referent in causes[repeat]
        )
        if (key := (_written(repeat), *names)) not in known:
            known[key] = _apart(repeat, key, known) if known else repeat
        final[repeat] = known[key]
    definitions.replace(final)


def _apart(
    new: Definition, key: tuple[Hashable, ...], known: dict[tuple[Hashable, ...], Definition]
) -> Definition:
    first = next(iter(known.values()))
    if new.kind == "CCF-group":  # its members could not stay apart with it
        raise twice(new, first)
    name = f"{posixpath.splitext(new.element.file)[0].rpartition('/')[2]}:{new.name}"
    while any(version.name == name for version in known.values()):
        name += "'"
    if all(
        known_key[0] != key[0] for known_key in known
    ):  # else it differs only by what it refers to
        said = f"this {new.name} differs from {first}. They are kept apart, and this is {name}."
        new.element.warn(f"{new.kind}s kept apart", said)
    return replace(new, name=name)
