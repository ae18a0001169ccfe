"""Open-PSA event trees, walked from each initiating event to its sequences.

As in SCRAM, a house event that is set on a path holds in the formulas collected after it. A
sequence is reached by any of its paths. Collected numbers multiply along a path, and add
over paths. Each is an event with that chance, unless it may be above 1: it is then a factor.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from priorhull.errors import suggestion
from priorhull.reading import limits
from priorhull.reading.formats.open_psa.chances import EventChances, Spec
from priorhull.reading.formats.open_psa.definitions import Definition, Definitions
from priorhull.reading.formats.open_psa.deviates import Call
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.expressions import truth
from priorhull.reading.formats.open_psa.sizes import passes_one
from priorhull.reading.formats.open_psa.values import RateOverTime, Value, as_number, known
from priorhull.reading.labels import heading_key, sequence_key
from priorhull.reading.sections.imported import Imported, ImportedBranch, ImportedTerm
from priorhull.reading.text.entries import Entry

_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_ENDS = ("fork", "sequence", "branch")  # of a branch, after its instructions
_TESTS = ("test-initiating-event", "test-functional-event")
_COLLECTING = ("collect-formula", "collect-expression", "set-house-event")
# Shares of a deviate's prior. A chance may have a tail above 1, but not its 95th percentile.
_NEGLIGIBLE_TAIL, _TAIL_OF_A_CHANCE = 1e-9, 0.05


class Reader(Protocol):
    """Of the formulas and the expressions that fault trees have too."""

    def formula(self, element: Element, scope: tuple[str, ...]) -> Spec | Entry: ...

    def value(
        self, element: Element, owner: Definition, tests: Mapping[Element, bool]
    ) -> Value: ...


@dataclass(frozen=True)
class _Path:
    """What has been collected so far, and what is still to be done."""

    tree: Definition
    ahead: tuple[Element, ...]
    branches: tuple[ImportedBranch, ...] = ()
    numbers: tuple[str, ...] = ()  # the nodes that stand for them
    houses: Mapping[str, bool] = field(default_factory=dict)
    states: Mapping[str, str] = field(default_factory=dict)  # of the functional events
    sequence: Element | None = None
    link: Definition | None = None  # the tree that is to be entered next
    linked: bool = False  # its sequence has led into another tree, and is no end itself
    forked: bool = False
    entered: tuple[Element, ...] = ()  # trees and named branches, to which it must not return


class EventTrees:
    def __init__(self, definitions: Definitions, reader: Reader, chances: EventChances) -> None:
        self._definitions, self._reader, self._chances = definitions, reader, chances
        self._factors: set[str] = set()  # those of the inner nodes that are no events
        self.inner: dict[
            str, tuple[Element, Spec]
        ] = {}  # the nodes that stand for what is collected
        self.labels: dict[str, str] = {}
        self._parts: dict[Definition, dict[tuple[str, str], Element]] = {}
        self._made: dict[tuple[object, ...], str] = {}
        self._values: dict[tuple[object, ...], Value] = {}
        self._names = {definition.name for definition in definitions.all}
        for tree in (
            definition for definition in definitions.all if definition.kind == "event-tree"
        ):
            parts = self._parts[tree] = {}
            for child in tree.element.children:
                if child.tag not in _PARTS:
                    raise child.fail("this is no part of an event tree.")
                key = child.tag, "" if child.tag == "initial-state" else child.name
                if parts.setdefault(key, child) is not child:
                    raise child.fail(f"this is defined twice, first in line {parts[key].line}.")
            if ("initial-state", "") not in parts:
                raise tree.element.fail("an event tree needs an <initial-state>.")

    def by_initiator(self) -> dict[str, Entry]:
        trees, entered = {}, set[Element]()
        for initiator in (
            definition
            for definition in self._definitions.all
            if definition.kind == "initiating-event"
        ):
            for child in initiator.element.children:
                cause = f"a <{child.tag}> that gives an initiating event's frequency is not read."
                way_out = f"Remove it, and give {initiator.name} a 'rate' under model.nodes."
                raise child.fail(f"{cause} {way_out}")
            if "event-tree" not in initiator.element.attributes:
                initiator.element.warn(
                    "idle", f"{initiator.name} names no event tree, so it is left out."
                )
                continue
            tree = self._definitions.required("event-tree", initiator.element, (), "event-tree")
            paths = list(self._paths(initiator, _Path(tree, (), link=tree)))
            entered.update(element for path in paths for element in path.entered)
            trees[initiator.name] = initiator.element.entry(
                self._sequences(initiator.name, paths), initiator.name
            )
            self.labels.setdefault(
                initiator.name, initiator.element.label or tree.element.label or tree.name
            )
        for tree in (definition for definition in self._parts if definition.element not in entered):
            tree.element.warn(
                "idle", f"no initiating event leads to {tree.name}, so it is left out."
            )
        return trees

    def _sequences(self, initiator: str, paths: list[_Path]) -> dict[str, Entry]:
        """In the order of their definitions. Paths with the same numbers make one term."""
        terms: dict[str, dict[object, ImportedTerm]] = {}
        defined: dict[str, Element] = {}
        for k, path in enumerate(paths):
            assert path.sequence
            key = k if path.numbers and not path.branches else frozenset(path.numbers)
            name = path.sequence.name
            if (first := defined.setdefault(name, path.sequence)) is not path.sequence:
                cause = f"{initiator} also reaches another {name}, at {first.file}:{first.line}."
                way_out = "The two count as one sequence. Rename one to keep them apart."
                path.sequence.warn("sequences of one name", f"{cause} {way_out}")
            factors = tuple(number for number in path.numbers if number in self._factors)
            events = (number for number in path.numbers if number not in factors)
            numbers = (
                ImportedBranch(self.inner[event][0].entry(event), fails=True) for event in events
            )
            term = terms.setdefault(name, {}).setdefault(key, ImportedTerm([], factors))
            term.paths.append((*path.branches, *numbers))
        sequences = {}
        for name, element in sorted(defined.items(), key=lambda pair: (pair[1].file, pair[1].line)):
            when = Imported(element.entry([], name), list(terms[name].values()))
            sequences[name] = element.entry({"when": when}, name)
            if element.label != name:
                self.labels[sequence_key(initiator, name)] = element.label
        return sequences

    def _paths(self, initiator: Definition, start: _Path) -> Iterator[_Path]:
        waiting = [start]
        for _ in range(limits.EVENT_TREE_STEPS):
            if not waiting:
                return
            if (path := waiting.pop()).ahead:
                rest = replace(path, ahead=path.ahead[1:])
                waiting += reversed(self._step(path.ahead[0], rest, initiator))
            elif tree := path.link:
                fresh = replace(path, tree=tree, link=None, linked=False, sequence=None, states={})
                waiting.append(
                    self._enter(fresh, tree.element, self._parts[tree]["initial-state", ""])
                )
            elif not path.linked:
                yield path
        cause = f"its paths take over {limits.EVENT_TREE_STEPS:,} steps. Does a rule call itself?"
        raise initiator.element.fail(cause)

    def _enter(self, path: _Path, named: Element, branch: Element) -> _Path:
        if named in path.entered:
            raise named.fail(f"{named.name} leads back to itself.")
        return replace(path, ahead=_branch(branch), entered=(*path.entered, named))

    def _part(self, tree: Definition, kind: str, reference: Element, key: str = "name") -> Element:
        """A sequence may be another tree's."""
        tag, name = f"define-{kind}", reference.attribute(key).text()
        if (tag, name) in self._parts[tree]:
            return self._parts[tree][tag, name]
        others = [parts[tag, name] for parts in self._parts.values() if (tag, name) in parts]
        if others and kind == "sequence":
            if others[1:]:
                taken = f"The one at {others[0].file}:{others[0].line} is taken."
                reference.warn(
                    "sequences of one name", f"several other trees define {name}. {taken}"
                )
            return others[0]
        hint = suggestion(
            name, (part_name for part_tag, part_name in self._parts[tree] if part_tag == tag)
        )
        raise reference.fail(f"{tree.name} defines no {kind} {name}.{hint}")

    def _step(self, element: Element, path: _Path, initiator: Definition) -> list[_Path]:
        """Where one element leads."""
        if element.tag == "fork":
            name = self._part(path.tree, "functional-event", element, "functional-event").name
            ways = {child.attribute("state").text(): child for child in element.children}
            if (
                not ways
                or len(ways) < len(element.children)
                or {way.tag for way in ways.values()} != {"path"}
            ):
                raise element.fail("a fork holds <path> elements, each with a state of its own.")
            return [
                replace(path, ahead=_branch(way), states={**path.states, name: state}, forked=True)
                for state, way in ways.items()
            ]
        if element.tag == "branch":
            branch = self._part(path.tree, "branch", element)
            return [self._enter(path, branch, branch)]
        if element.tag == "sequence":
            sequence = self._part(path.tree, "sequence", element)
            return [replace(path, ahead=_instructions(sequence), sequence=sequence)]
        if element.tag == "event-tree":
            if not path.sequence:
                raise element.fail("a link to an event tree belongs in a sequence.")
            tree = self._definitions.required("event-tree", element, ())
            return [replace(path, ahead=(), link=tree), replace(path, linked=True)]
        if path.linked and element.tag in _COLLECTING:
            cause = "this follows a link, so, as in SCRAM, it has no effect on that tree's paths."
            element.warn("after a link", f"{cause} Put it before the link if it should have.")
        return [self._instruction(element, path, initiator)]

    def _instruction(self, element: Element, path: _Path, initiator: Definition) -> _Path:
        tag, required = element.tag, self._definitions.required
        if tag in ("block", "rule"):
            body = element if tag == "block" else required("rule", element, ()).element
            return replace(path, ahead=(*_instructions(body), *path.ahead))
        if tag == "if":
            test, *choices = element.exactly(2, 3)
            holds = known(self._reader.value(test, path.tree, _tests(test, path, initiator)), test)
            chosen = _instructions(element)[1:2] if holds else choices[1:]
            return replace(path, ahead=(*chosen, *path.ahead))
        if tag == "set-house-event":
            house = self._definitions.lookup("event", element, ())
            if not house or house.kind != "house-event":
                raise element.fail(f"no house event {element.name} is defined.")
            if element.attributes.get("direction", "forward").strip() != "forward":
                raise element.fail('only direction="forward" is supported.')
            return replace(path, houses={**path.houses, house.name: truth(element.exactly(1)[0])})
        if tag == "collect-formula":
            return replace(path, branches=(*path.branches, self._formula(element, path)))
        if tag == "collect-expression":
            return replace(path, numbers=(*path.numbers, self._number(element, path, initiator)))
        raise element.fail("this is not supported, and leaving it out could change the answer.")

    def _name(self, path: _Path) -> str:
        """For a new node, after the last fork."""
        fork = [*path.states.items()][-1:]
        name = stem = ":".join([path.tree.name, *(word for step in fork for word in step)])
        count = 1
        while name in self._names:
            name = f"{stem}#{(count := count + 1)}"
        self._names.add(name)
        return name

    def _note_heading(self, node: str, path: _Path) -> None:
        """A gate stands in a drawing under the label of the functional event that asks about it."""
        for fork in [*path.states][-1:]:
            defined = self._parts[path.tree].get(("define-functional-event", fork))
            if defined and defined.label:
                self.labels.setdefault(heading_key(node), defined.label)

    def _formula(self, collector: Element, path: _Path) -> ImportedBranch:
        (element,), fails, held = collector.exactly(1), True, tuple(sorted(path.houses.items()))
        while element.tag == "not":
            (element,), fails = element.exactly(1), not fails
        if isinstance(formula := self._reader.formula(element, ()), Entry):
            self._note_heading(formula.text(), path)
            return ImportedBranch(formula, fails, held)
        if (element,) not in self._made:
            name = self._made[element,] = self._name(path)
            self.inner[name] = element, formula
        return ImportedBranch(element.entry(self._made[element,]), fails, held)

    def _number(self, collector: Element, path: _Path, initiator: Definition) -> str:
        """The node that holds it. One that a path collects again is another node."""
        (element,) = collector.exactly(1)
        tests = _tests(element, path, initiator)
        if (key := (element, *tests.values())) not in self._values:
            self._values[key] = self._reader.value(element, path.tree, tests)
        count = 0
        while self._made.get((*key, "use", count)) in path.numbers:
            count += 1
        if (*key, "use", count) not in self._made:
            name = self._made[*key, "use", count] = self._name(path)
            self.inner[name] = element, Spec()
            add = self._chances.add
            if _is_frequency(self._values[key], element, name, path.forked):
                add = self._chances.add_frequency
                self._factors.add(name)
            add(self.inner[name][1], self._values[key], element, name)
        return self._made[*key, "use", count]


def _is_frequency(value: Value, element: Element, name: str, forked: bool) -> bool:
    """Before the first fork, any number that can pass 1. After it, one that is likely to."""
    if isinstance(value, RateOverTime) or (isinstance(value, Call) and value.is_chance):
        return False
    number = as_number(value)
    if not passes_one(number, _NEGLIGIBLE_TAIL):
        return False
    if not forked:
        return True
    if passes_one(number, _TAIL_OF_A_CHANCE):
        cause = f"{name} is too large for a chance, so it multiplies its path as a frequency."
        element.warn("frequencies at forks", cause)
        return True
    cause = f"{name} is taken for a chance, so its rare values above 1 count as 1."
    element.warn("chances above 1", f"{cause} Collect a frequency before the first fork.")
    return False


def _tests(expression: Element, path: _Path, initiator: Definition) -> dict[Element, bool]:
    def holds(test: Element) -> bool:
        if test.tag == "test-initiating-event":
            return test.name == initiator.element.name
        return path.states.get(test.name) == test.attribute("state").text()

    return {test: holds(test) for test in expression.walk() if test.tag in _TESTS}


def _instructions(holder: Element) -> tuple[Element, ...]:
    for ending in (child for child in holder.children if child.tag in _ENDS):
        raise ending.fail(f"this cannot stand in <{holder.tag}>, which takes instructions.")
    return tuple(holder.children)


def _branch(holder: Element) -> tuple[Element, ...]:
    if [child.tag in _ENDS for child in holder.children] != [
        *[False] * len(holder.children[1:]),
        True,
    ]:
        raise holder.fail(
            "this takes any instructions, and then one <fork>, <sequence> or <branch>."
        )
    return tuple(holder.children)
