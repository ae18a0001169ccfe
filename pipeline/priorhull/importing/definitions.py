"""What the Open-PSA files of one model define, and what each reference means."""

from collections.abc import Iterable
from dataclasses import dataclass

from priorhull.errors import suggestion
from priorhull.importing.elements import Element

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_SPACES = {
    "define-gate": "event",
    "define-basic-event": "event",
    "define-house-event": "event",
    "define-parameter": "parameter",
    "define-CCF-group": "group",
}


@dataclass(frozen=True, eq=False)
class Definition:
    name: str  # the whole path, if it is private
    element: Element
    scope: tuple[str, ...]


class Definitions:
    def __init__(self, roots: Iterable[Element]) -> None:
        self.all: list[Definition] = []
        self._known: dict[tuple[str, str], Definition] = {}
        for root in roots:
            if root.tag != "opsa-mef":
                raise root.fail("an Open-PSA file starts with <opsa-mef>.")
            self._collect(root, (), private=False)

    def _collect(self, container: Element, scope: tuple[str, ...], private: bool) -> None:
        for each in container.children:
            hidden = each.attributes.get("role", "private" if private else "public") == "private"
            if each.tag in _CONTAINERS:
                inner = () if each.tag == "model-data" else (each.attribute("name").text(),)
                self._collect(each, scope + inner, hidden)
            elif each.tag in _SPACES:
                self.all.append(self._define(_SPACES[each.tag], each, scope, hidden))
                members = (m for e in each.children if e.tag == "members" for m in e.children)
                for member in members:
                    self._define("event", member, scope, hidden)
            else:
                raise each.fail(
                    "this is not supported, and leaving it out could change the answer. Remove it, "
                    "or give only the files with fault trees, their data and common-cause groups."
                )

    def _define(
        self, space: str, element: Element, scope: tuple[str, ...], private: bool
    ) -> Definition:
        name = element.attribute("name").text()
        path = ".".join((*scope, name))
        definition = Definition(path if private else name, element, scope)
        for key in {path, definition.name}:
            if earlier := self._known.get((space, key)):
                place = f"{earlier.element.file}:{earlier.element.line}"
                raise element.fail(f"{name} is defined twice, first at {place}.")
            self._known[space, key] = definition
        return definition

    def lookup(self, space: str, reference: Element, scope: tuple[str, ...]) -> Definition | None:
        """A name means the definition in the nearest container that has one."""
        name = reference.attribute("name").text()
        paths = (".".join((*scope[:depth], name)) for depth in range(len(scope), -1, -1))
        return next(
            (self._known[space, path] for path in paths if (space, path) in self._known), None
        )

    def parameter(self, reference: Element, scope: tuple[str, ...]) -> Definition:
        if found := self.lookup("parameter", reference, scope):
            return found
        name = reference.attribute("name").text()
        names = (each.name for each in self.all if each.element.tag == "define-parameter")
        raise reference.fail(f"the parameter {name} is not defined.{suggestion(name, names)}")
