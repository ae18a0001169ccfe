"""Open-PSA files as nodes, groups and sequences. An event that occurs is in the state `failed`."""

from collections.abc import Mapping

from priorhull.reading.formats import Parts
from priorhull.reading.formats.open_psa.chances import EventChances, Spec
from priorhull.reading.formats.open_psa.definitions import EVENTS, Definition, Definitions
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.event_trees import EventTrees
from priorhull.reading.formats.open_psa.expressions import Expressions, truth
from priorhull.reading.formats.open_psa.factors import MODELS, read_factors
from priorhull.reading.formats.open_psa.values import Value
from priorhull.reading.formats.open_psa.versions import reconcile
from priorhull.reading.sections.imported import PHI, SPLITS_CHANCE, Imported
from priorhull.reading.text.entries import Entry


def _not(inner: object) -> Spec:
    return {"gate": "not", "inputs": [inner]}


def _iff(element: Element, inputs: list[Entry]) -> Spec:
    """The standard chains it, as (a iff b) iff c. It holds when an even number are false."""
    if len(inputs) > 2:
        said = "an iff of three or more is read as (a iff b) iff c, as Open-PSA defines it."
        element.warn("iff", f"{said} That is not the same as 'all or none'.")
    odd_number_true = {"gate": "xor", "inputs": inputs}
    return odd_number_true if len(inputs) % 2 else _not(odd_number_true)


def read_open_psa(roots: list[Element], mission_time: float | None) -> Parts:
    definitions = Definitions(roots)
    reconcile(definitions)
    reader = _Reader(definitions, mission_time)
    specs = {
        definition: reader.spec(definition)
        for definition in definitions.all
        if definition.space in ("event", "group")
    }
    trees = EventTrees(definitions, reader, reader.chances)
    sequences = trees.by_initiator()
    # Last, so that an element which is not supported is named as that, and not by its attributes.
    definitions.check_attributes()
    reader.chances.finish()
    labels = trees.labels | {
        definition.name: definition.element.label
        for definition in specs
        if definition.element.label
    }
    labels = {name: label for name, label in labels.items() if label not in ("", name)}
    inner = {name: element.entry(spec, name) for name, (element, spec) in trees.inner.items()}
    exclusions = []
    for number, (hypothesis, scope) in enumerate(definitions.exclusions, 1):
        name, formula = f"delete-terms[{number}]", reader.formula(hypothesis, scope)
        inner[name] = hypothesis.entry({"gate": "or", "inputs": [formula]}, name)
        exclusions.append(hypothesis.entry([name]))
    parts = Parts(
        {}, event_trees=sequences, labels=labels, inner=frozenset(inner), exclusions=exclusions
    )
    for defined, spec in specs.items():
        held = parts.groups if defined.kind == "CCF-group" else parts.nodes
        held[defined.name] = defined.element.entry(spec, defined.name)
    parts.nodes.update(inner)
    return parts


class _Reader:
    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self._definitions, self._expressions = definitions, Expressions(definitions, mission_time)
        self.chances = EventChances()

    def spec(self, definition: Definition) -> Spec:
        """A node or a group, in the keys of an experiment file."""
        element = definition.element
        if definition.kind == "gate":
            formula = self.formula(element.exactly(1)[0], definition.scope)
            return formula if isinstance(formula, dict) else {"gate": "or", "inputs": [formula]}
        if definition.kind == "house-event":
            return {"p": int(any(truth(value) for value in element.exactly(0, 1)))}
        if definition.kind == "CCF-group":
            return self._group(definition)
        spec: Spec = {}
        for expression in element.exactly(0, 1):
            self._add_chance(spec, expression, definition)
        return spec

    def _add_chance(self, spec: Spec, expression: Element, owner: Definition) -> None:
        self.chances.add(spec, self._expressions.value(expression, owner), expression, owner.name)
        self.chances.add_law(spec, self._expressions.law(expression, owner), expression, owner.name)

    def value(self, element: Element, owner: Definition, tests: Mapping[Element, bool]) -> Value:
        return self._expressions.value(element, owner, tests)

    def formula(self, element: Element, scope: tuple[str, ...]) -> Spec | Entry:
        tag = element.tag
        if tag in ("event", *EVENTS):
            # A name that these files lack may yet be defined by the experiment
            definition = self._definitions.lookup("event", element, scope)
            return element.entry(definition.name) if definition else element.attribute("name")
        if tag == "constant":
            return {"p": int(truth(element))}
        if tag in ("not", "imply"):
            element.exactly(1 if tag == "not" else 2)
        formulas = ((child, self.formula(child, scope)) for child in element.children)
        inputs = [child.entry(formula) for child, formula in formulas]
        if tag in ("and", "or", "xor", "not"):
            return {"gate": tag, "inputs": inputs}
        if tag in ("nand", "nor"):
            return _not({"gate": tag.removeprefix("n"), "inputs": inputs})
        if tag == "iff":
            return _iff(element, inputs)
        if tag == "imply":
            return {"gate": "or", "inputs": [_not(inputs[0]), inputs[1]]}
        if tag not in ("atleast", "cardinality"):
            raise element.fail("this is not a Boolean connective or a reference to an event.")

        def at_least(k: int) -> Spec:
            sure = {"p": int(k == 0)}
            return {"gate": "atleast", "k": k, "inputs": inputs} if 0 < k <= len(inputs) else sure

        least = element.attribute("min").whole(0, len(inputs))
        if tag == "atleast":
            return at_least(least)
        most = element.attribute("max").whole(least)
        return {"gate": "and", "inputs": [at_least(least), _not(at_least(most + 1))]}

    def _group(self, definition: Definition) -> Spec:
        element = definition.element
        model = element.attribute("model").choice(MODELS, "a supported common-cause model")
        parts = {child.tag: child for child in element.exactly(3)}
        listed = parts.get("factors") or parts.get("factor")
        if not listed or "members" not in parts or "distribution" not in parts:
            raise element.fail("this needs <members>, <distribution>, and <factors> or <factor>.")
        member, scope = self._definitions.member, definition.scope
        members = [child.entry(member(child, scope).name) for child in parts["members"].children]
        if len(members) < 2:
            raise parts["members"].fail("a group needs at least 2 members.")
        alpha = read_factors(listed, len(members), definition, self._expressions, self.chances)
        # Beta factors and MGL are alpha factors under the staggered formula.
        testing = element.entry("simultaneous" if model == "alpha-factor" else "staggered")
        spec = {
            "members": members,
            "alpha": listed.entry(alpha, definition.name),
            "testing": Imported(testing, PHI) if model == "phi-factor" else testing,
        }
        self._add_chance(spec, parts["distribution"].exactly(1)[0], definition)
        if "rate" in spec:
            spec[SPLITS_CHANCE] = Imported(element.entry(True))
        return spec
