"""What the Open-PSA files of one model define, and what each reference means."""

from collections.abc import Mapping
from dataclasses import dataclass

from priorhull.errors import InputError, shortened, suggestion
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.units import UNITS

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
EVENTS = ("gate", "basic-event", "house-event")
# The kinds of definition, each with the space in which its name must be unique.
_SPACES = {f"define-{kind}": "event" for kind in EVENTS}
_SPACES |= {"define-parameter": "parameter", "define-CCF-group": "group"}
_SPACES |= {f"define-{kind}": kind for kind in ("initiating-event", "event-tree", "rule")}
_REFUSED = {
    "define-alignment": "alignments are not supported, but for one phase that changes nothing. "
    "Run each phase with its house events set under model.nodes, and weigh the results.",
    "define-substitution": "substitutions are not supported, but for those that delete terms: the "
    "others change cut sets, and not the logic. Write the rule as gates.",
}
Scope = tuple[str, ...]  # the containers around an element, the outermost first
_OF_EVENT_TREES = [
    *(
        f"{prefix}{tag}"
        for prefix in ("", "define-")
        for tag in ("event-tree", "sequence", "branch", "rule")
    ),
    *("define-functional-event", "define-alignment", "test-initiating-event"),
]
# The attributes that each element may have. One that is not read may be a slip.
_ATTRIBUTES = {
    **{f"define-{kind}": ("name", "role") for kind in ("fault-tree", "component", *EVENTS)},
    **dict.fromkeys(("opsa-mef", *EVENTS), ("name",)),
    **dict.fromkeys(("constant", "bool", "int", "float"), ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    **dict.fromkeys(_OF_EVENT_TREES, ("name",)),
    "define-initiating-event": ("name", "event-tree"),
    "define-phase": ("name", "time-fraction"),
    "define-substitution": ("name", "type"),
    "fork": ("functional-event",),
    "path": ("state",),
    "set-house-event": ("name", "direction"),
    "test-functional-event": ("name", "state"),
    "event": ("name", "type"),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
}
_OF_XML = ("xmlns", "schemaLocation", "noNamespaceSchemaLocation")
_SUBSTITUTIONS = {"type": ("delete-terms", "recovery-rule", "exchange-event")}
_VALUES = {"role": ("public", "private"), "type": EVENTS, "unit": tuple(UNITS)}


@dataclass(frozen=True, eq=False)
class Definition:
    name: str  # the whole path, if it is private
    element: Element
    scope: Scope

    @property
    def kind(self) -> str:
        """Such as gate, basic-event or parameter. A group's member is a basic event."""
        return self.element.tag.removeprefix("define-")

    @property
    def space(self) -> str:
        """In which its name must be unique."""
        return _SPACES[self.element.tag]

    def __str__(self) -> str:
        return f"{self.name} at {self.element.file}:{self.element.line}"


def _changes_nothing(alignment: Element) -> bool:
    phases = alignment.children
    whole = len(phases) == 1 and phases[0].attribute("time-fraction").number(0, 1) == 1
    return whole and not phases[0].children


def _deleted_terms(substitution: Element) -> Element | None:
    """Its hypothesis, if its target is the constant false and it has no source."""
    parts = {child.tag: child for child in substitution.children}
    if parts.keys() != {"hypothesis", "target"}:
        return None
    (target,) = parts["target"].exactly(1)
    is_false = target.tag == "constant" and target.attribute("value").text() in ("false", "0")
    return parts["hypothesis"].exactly(1)[0] if is_false else None


def twice(definition: Definition, earlier: Definition) -> InputError:
    element, place = definition.element, f"{earlier.element.file}:{earlier.element.line}"
    return element.fail(f"{element.name} is defined twice, first at {place}.")


def _paths(name: str, scope: Scope) -> list[str]:
    around = (scope[:depth] for depth in range(len(scope) - 1, 0, -1))
    return [".".join((*container, name)) for container in (scope, (), *around)]


class Definitions:
    """The files of a plant may each define a name. A reference then means its own file's."""

    def __init__(self, roots: list[Element]) -> None:
        self.all: list[Definition] = []
        self.exclusions: list[tuple[Element, Scope]] = []  # formulas that are not allowed to hold
        self._known: dict[tuple[str, str], dict[str, Definition]] = {}  # by key, and then by file
        self._roots = roots
        self._is_plant = any(
            child.tag == "define-event-tree" for root in roots for child in root.children
        )
        for root in roots:
            if root.tag != "opsa-mef":
                raise root.fail("an Open-PSA file starts with <opsa-mef>.")
            self._collect(root, (), private=False)

    def _collect(self, container: Element, scope: Scope, private: bool) -> None:
        for child in container.children:
            role = child.attributes.get("role", "private" if private else "public")
            hidden = role.strip() == "private"
            if child.tag in _CONTAINERS:
                inner = () if child.tag == "model-data" else (child.name,)
                self._collect(child, scope + inner, hidden)
            elif child.tag in _SPACES:
                self.all.append(self._define(_SPACES[child.tag], child, scope, hidden))
                members = (
                    m for part in child.children if part.tag == "members" for m in part.children
                )
                for member in members:
                    self._define("event", member, scope, hidden)
            elif child.tag == "define-substitution" and (hypothesis := _deleted_terms(child)):
                self.exclusions.append((hypothesis, scope))
            elif not (child.tag == "define-alignment" and _changes_nothing(child)):
                unknown = "this is not supported, and leaving it out could change the answer."
                raise child.fail(_REFUSED.get(child.tag, unknown))

    def _define(self, space: str, element: Element, scope: Scope, private: bool) -> Definition:
        name = element.name
        path = ".".join((*scope, name))
        definition = Definition(path if private else name, element, scope)
        for key in {path, definition.name}:
            by_file = self._known.setdefault((space, key), {})
            if by_file and (element.file in by_file or not self._is_plant):
                raise twice(definition, by_file.get(element.file) or next(iter(by_file.values())))
            by_file[element.file] = definition
        return definition

    def own(self, space: str, reference: Element, scope: Scope, name: str) -> Definition | None:
        """What the file of the reference itself defines by this name."""
        candidates = (
            self._known.get((space, path), {}).get(reference.file) for path in _paths(name, scope)
        )
        return next(filter(None, candidates), None)

    def replace(self, new: Mapping[Definition, Definition]) -> None:
        self.all = list(dict.fromkeys(new.get(definition, definition) for definition in self.all))
        for by_file in self._known.values():
            by_file.update(
                {file: new[definition] for file, definition in by_file.items() if definition in new}
            )

    def named(self, space: str, path: str, reference: Element) -> Definition | None:
        by_file = self._known.get((space, path), {})
        if reference.file in by_file:
            return by_file[reference.file]
        first, *others = {
            definition.name: definition for definition in by_file.values()
        }.values() or [None]
        if others:
            raise reference.fail(f"{path} may be {first}, or {others[0]}. The files differ on it.")
        return first

    def lookup(self, space: str, reference: Element, scope: Scope) -> Definition | None:
        """As in SCRAM, a name means what its own container defines, and else the public one.

        A reference such as <gate> prefers a definition of its kind. Where SCRAM would find
        nothing, the containers around this one are searched, the nearest first.
        """
        name = reference.name
        candidates = [self.named(space, path, reference) for path in _paths(name, scope)]
        readings = list(dict.fromkeys(candidate for candidate in candidates if candidate))
        if not readings:
            return None
        kind = reference.attributes.get("type", reference.tag).strip()
        chosen = next(
            (candidate for candidate in candidates[:2] if candidate and candidate.kind == kind),
            readings[0],
        )
        if others := [reading for reading in readings if reading is not chosen]:
            cause = f"{name} has two readings. It is taken as {chosen}, and not as {others[0]}."
            reference.warn("readings", f"{cause} Rename one of them to leave no doubt.")
        return chosen

    def member(self, element: Element, scope: Scope) -> Definition:
        """The event that a group defines by listing it."""
        return self._known["event", ".".join((*scope, element.name))][element.file]

    def required(
        self, space: str, reference: Element, scope: Scope, key: str = "name"
    ) -> Definition:
        """A parameter, a rule or an event tree, which the attribute `key` names."""
        name = reference.attribute(key).text()
        definition = (
            self.lookup(space, reference, scope) if scope else self.named(space, name, reference)
        )
        if not definition:
            hint = suggestion(name, (other.name for other in self.all if other.kind == space))
            raise reference.fail(f"the {space} {name} is not defined.{hint}")
        return definition

    def check_attributes(self) -> None:
        """An attribute with a prefix, such as xsi:schemaLocation, belongs to another namespace."""
        for element in (descendant for root in self._roots for descendant in root.walk()):
            allowed = _ATTRIBUTES.get(element.tag, ())
            for name, value in element.attributes.items():
                if ":" in name or name in _OF_XML:
                    continue
                if name not in allowed:
                    hint = suggestion(name, allowed) or " This element takes none."
                    element.refuse(f"unknown attribute {shortened(name)}.{hint}")
                values = _SUBSTITUTIONS if element.tag == "define-substitution" else _VALUES
                if name in values and value.strip() not in values[name]:
                    hint = suggestion(value, values[name])
                    element.refuse(f"{shortened(value)} is not a {name} of Open-PSA.{hint}")
