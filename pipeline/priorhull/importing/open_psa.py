"""Open-PSA fault trees. An event that occurs is in the state `failed`."""

import math
from collections.abc import Sequence
from typing import Any

from priorhull.importing.definitions import Definition, Definitions
from priorhull.importing.elements import Element
from priorhull.importing.expressions import (
    USUAL_MISSION_TIME,
    Deviate,
    Exponential,
    Expressions,
    truth,
)
from priorhull.reading.entries import Entry

_REFERENCES = ("event", "gate", "basic-event", "house-event")
ALPHA_TOLERANCE = 0.01
Spec = dict[str, Any]


def _not(inner: object) -> Spec:
    return {"gate": "not", "inputs": [inner]}


def read_open_psa(
    roots: Sequence[Element], mission_time: float | None, warnings: list[str]
) -> tuple[dict[str, Entry], dict[str, Entry]]:
    """Nodes and groups."""
    definitions = Definitions(roots)
    reader, nodes, groups = _Reader(definitions, mission_time), {}, {}
    for each in definitions.all:
        element, name = each.element, each.name
        if element.tag == "define-gate":
            formula = reader.formula(element.exactly(1)[0], each.scope)
            spec = formula if isinstance(formula, dict) else {"gate": "or", "inputs": [formula]}
        elif element.tag == "define-house-event":
            spec = {"p": int(any(truth(value) for value in element.exactly(0, 1)))}
        elif element.tag == "define-basic-event":
            spec = reader.chance(element.children[0], each) if element.exactly(0, 1) else {}
        elif element.tag == "define-CCF-group":
            groups[name] = element.entry(reader.group(each), name)
            continue
        else:
            continue
        nodes[name] = element.entry(spec, name)
    if used := reader.expressions.assumed_time:
        warnings.append(
            f"{used.file}:{used.line}: the mission time is taken as {USUAL_MISSION_TIME:g} hours. "
            "Set model.mission_time to change it."
        )
    return nodes, groups


class _Reader:
    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self._definitions = definitions
        self.expressions = Expressions(definitions, mission_time)
        self._first_use: dict[Element, tuple[str, str, float]] = {}

    def _event(self, element: Element, scope: tuple[str, ...]) -> Entry:
        """A name that these files lack may yet be defined by the experiment."""
        found = self._definitions.lookup("event", element, scope)
        return element.entry(found.name) if found else element.attribute("name")

    def formula(self, element: Element, scope: tuple[str, ...]) -> Spec | Entry:
        tag = element.tag
        if tag in _REFERENCES:
            return self._event(element, scope)
        if tag == "constant":
            return {"p": int(truth(element))}
        if tag in ("not", "imply", "iff"):
            element.exactly(1 if tag == "not" else 2)
        formulas = ((each, self.formula(each, scope)) for each in element.children)
        inputs = [each.entry(formula) for each, formula in formulas]
        if tag in ("and", "or", "xor", "not"):
            return {"gate": tag, "inputs": inputs}
        if tag in ("nand", "nor", "iff"):
            return _not({"gate": {"nand": "and", "nor": "or", "iff": "xor"}[tag], "inputs": inputs})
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

    def chance(self, element: Element, owner: Definition) -> Spec:
        value = self.expressions.value(element, owner.scope)
        if isinstance(value, Deviate):
            return {"prior": self._unknown(value, owner.name, "probability")}
        if not isinstance(value, Exponential):
            return {"p": element.entry(value, owner.name)}
        if not isinstance(value.rate, Deviate):
            return {"rate": value.rate, "mission_time": value.time}
        if value.rate.element.tag in ("beta-deviate", "normal-deviate"):
            raise value.rate.element.fail("this is not supported as a failure rate.")
        return {"rate": self._unknown(value.rate, owner.name, "rate"), "mission_time": value.time}

    def _unknown(self, deviate: Deviate, name: str, role: str) -> Entry:
        """Events that share a parameter share one unknown."""
        first, *use = self._first_use.setdefault(deviate.element, (name, role, deviate.scale))
        if use != [role, deviate.scale]:
            raise deviate.element.fail(
                f"{first} and {name} use this deviate in different ways, which is not supported."
            )
        return deviate.element.entry(deviate.prior() if first == name else {"same_as": first}, name)

    def group(self, definition: Definition) -> Spec:
        element, scope = definition.element, definition.scope
        model = element.attribute("model").choice(
            ["alpha-factor", "beta-factor", "MGL"], "a supported common-cause model"
        )
        parts = {each.tag: each for each in element.exactly(3)}
        listed = parts.get("factors") or parts.get("factor")
        if not listed or "members" not in parts or "distribution" not in parts:
            raise element.fail("this needs <members>, <distribution>, and <factors> or <factor>.")
        members = [self._event(each, scope) for each in parts["members"].children]
        size = len(members)
        if size < 2:
            raise parts["members"].fail("a group needs at least 2 members.")
        first = {"alpha-factor": 1, "MGL": 2, "beta-factor": size}[model]
        factors, level = {}, first - 1
        for each in listed.children if listed.tag == "factors" else [listed]:
            level = (
                each.attribute("level").whole(first, size)
                if "level" in each.attributes
                else level + 1
            )
            if level in factors:
                raise each.fail(f"level {level} is given twice.")
            factors[level] = each.exactly(1)[0]
        if factors.keys() != set(range(first, size + 1)):
            raise listed.fail(f"{model} needs a factor for each level from {first} to {size}.")
        return {
            "members": members,
            "alpha": listed.entry(self._alpha(model, factors, scope, listed), definition.name),
            # Beta factors and MGL are alpha factors under the staggered formula.
            "testing": "simultaneous" if model == "alpha-factor" else "staggered",
            **self.chance(parts["distribution"].exactly(1)[0], definition),
        }

    def _alpha(
        self, model: str, factors: dict[int, Element], scope: tuple[str, ...], listed: Element
    ) -> Spec:
        size = max(factors)
        beta = self.expressions.value(factors[size], scope)
        if model == "beta-factor" and isinstance(beta, Deviate) and "beta" in beta.prior():
            if self._first_use.setdefault(beta.element, use := (str(id(listed)), "", 1)) != use:
                raise beta.element.fail("a deviate shared between beta factors is not supported.")
            ends = {1: beta.arguments[1], size: beta.arguments[0]}
            return {"dirichlet": {j: ends.get(j, 0) for j in range(1, size + 1)}}
        given = {
            level: each.entry(self.expressions.number(each, scope)).number(0, 1)
            for level, each in factors.items()
        }
        if model == "alpha-factor":
            if abs((total := math.fsum(given.values())) - 1) > ALPHA_TOLERANCE:
                raise listed.fail(f"the alpha factors sum to {total:g}. They must sum to 1.")
            return {"p": {level: each / total for level, each in given.items()}}
        if model == "beta-factor":
            given = dict.fromkeys(range(2, size + 1), 1.0) | {2: given[size]}
        reach = [math.prod(given[k] for k in range(2, j + 1)) for j in range(1, size + 1)]
        return {"p": {j: each * (1 - given.get(j + 1, 0)) for j, each in enumerate(reach, 1)}}
