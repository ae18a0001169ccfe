"""Which parts are in service, and which of them follow time.

An Open-PSA event comes as its chance at the mission time, with its law beside it. That law takes
over where the experiment needs more than the chance: its course over time, or its rate. It has the
same unknowns, in the same order.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from priorhull.experiment.laws import StatedLaw
from priorhull.experiment.model import Group, Node
from priorhull.experiment.priors import DeviateName, Formula, Known, Prior
from priorhull.experiment.time_units import converted
from priorhull.reading.sections import imported, priors
from priorhull.reading.sections.imported import TWO_STATES
from priorhull.reading.sections.service import (
    PARAMETERS,
    SERVICE_KEYS,
    law_in_service,
    read_service,
)
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import note
from priorhull_engine.expression import Chances, Expression, rest
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import Law

IMPORTED_LAW = "imported_law"  # a key that only an importer can give. Its note is an ImportedLaw
_OWN_KEYS = (*SERVICE_KEYS, "beta_detected")
OF_A_RATE = {*_OWN_KEYS, IMPORTED_LAW}  # the keys that go when something else replaces a rate


@dataclass(frozen=True)
class ImportedLaw:
    """The law behind an imported event's chance."""

    tag: str
    can_follow_time: bool
    parameters: Mapping[str, Known | Formula]  # by the keys of PARAMETERS
    deviates: Mapping[DeviateName, Entry]  # each with a `prior` or a `rate`
    unit: str = "hours"
    time: float = 0.0
    at_mission_time: bool = True
    build: Callable[..., Law] | None = None  # where the keys of an experiment file cannot say it
    widened_rate: Entry | None = None  # in place of a known one, in its own unit


class Asked(NamedTuple):
    """What an experiment speaks of."""

    averages: bool = False
    ages: bool = False
    rates: bool = False


def asked_in(top: Mapping[str, Entry]) -> Asked:
    outputs = top["outputs"].mapping()
    texts, waiting = [], list(outputs.values())
    while waiting:
        if isinstance(value := waiting.pop().value, str):
            texts.append(re.sub(r'"[^"]*"', "", value))
        else:
            waiting += value.values() if isinstance(value, dict) else value
    text = "\n".join(texts)
    row_keys = {key for row in top["data"].items() for key in row.mapping()}
    return Asked(
        bool(re.search(r"(?m)(^|[-+*/(,])\s*(unavailability|intensity)\s*\(", text)),
        bool(outputs["ages"].items(lone=True) or re.search(r"\)\s*@", text)),
        bool(row_keys & {"exposure", "repairs", "file"} or re.search(r"rate\s*\(", text)),
    )


def without_imported_laws(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    """As the readers of nodes and groups take them."""
    plain = dict(entries)
    for name, entry in entries.items():
        if isinstance(entry.mapping().get(IMPORTED_LAW), imported.Imported):
            kept = {key: value for key, value in entry.mapping().items() if key not in OF_A_RATE}
            plain[name] = entry.holding(kept)
    return plain


def with_widened_rate(entry: Entry, wider: Callable[[float, float], object]) -> Entry:
    """An IMPORTED_LAW. `wider` makes a set of priors from a known rate and a mission time."""
    law = imported.note_on(entry)
    assert isinstance(law, ImportedLaw)
    rate = law.parameters.get("rate")
    if law.deviates or not (isinstance(rate, Known) and rate.values[0] and law.time):
        return entry
    widened = entry.holding(wider(rate.values[0], law.time))
    return imported.Imported(entry, replace(law, widened_rate=widened))


def _imported_law(entry: Entry) -> ImportedLaw | None:
    law = imported.note_on(entry.mapping().get(IMPORTED_LAW))
    return law if isinstance(law, ImportedLaw) else None


def as_number(number: Expression) -> Chances:
    """As a Formula gives one that is no chance."""
    return Chances(number, rest(number))


def _times(prior: Known | Formula, factor: float) -> Known | Formula:
    if factor == 1:
        return prior
    if isinstance(prior, Known):
        return Known((prior.values[0] * factor,))
    written = prior.written
    return replace(prior, written=lambda values: as_number(written(values).failed * factor))


def _imported_parameters(source: ImportedLaw, law: StatedLaw, unit: str | None) -> dict[str, Prior]:
    """In this unit. A deviate keeps its prior in the event's chance, which may be widened."""
    stated = {}
    for name, entry in source.deviates.items():
        ((key, given),) = entry.mapping().items()
        is_rate = key == "rate"
        stated[name] = priors.read_rate(given) if is_rate else priors.read_prior(given, TWO_STATES)
    if isinstance(law.chance, Formula):
        stated.update(zip(law.chance.deviates, law.chance.priors, strict=True))
    parameters: dict[str, Prior] = {}
    for key, prior in source.parameters.items():
        prior = _times(prior, converted(1, source.unit, unit) ** PARAMETERS[key][2])
        if isinstance(prior, Formula):
            prior = replace(prior, priors=tuple(stated[name] for name in prior.deviates))
        parameters[key] = prior
    return parameters


class Service:
    def __init__(self, entries: Mapping[str, Entry], asked: Asked, model_unit: str | None) -> None:
        """`entries` are those of the nodes and the groups."""
        self._entries = entries
        self._asked = asked
        self._model_unit = model_unit

    def _follow_time(self, units: list[Node | Group]) -> bool:
        """Do the imported laws? Beside other parts that age, only an average makes them."""
        if self._asked.averages:
            return True
        entries = [self._entries[unit.name] for unit in units]
        if any(entry.mapping().keys() & SERVICE_KEYS.keys() for entry in entries):
            return self._asked.ages
        tags = {law.tag for law in map(_imported_law, entries) if law and law.at_mission_time}
        lives = (unit for unit in units if not _imported_law(self._entries[unit.name]))
        ages_anyway = any(unit.law.follows_age for unit in lives)
        return self._asked.ages and bool(tags & {"GLM", "periodic-test"}) and not ages_anyway

    def applied(
        self, nodes: Mapping[str, Node], groups: Mapping[str, Group]
    ) -> tuple[dict[str, Node], dict[str, Group]]:
        units: list[Node | Group] = [*nodes.values(), *groups.values()]
        follows = self._follow_time([unit for unit in units if unit.name in self._entries])

        def law_of(unit: Node | Group) -> StatedLaw:
            if not (entry := self._entries.get(unit.name)):
                return unit.law
            given = {key: value for key, value in entry.mapping().items() if not value.null}
            if source := _imported_law(entry):
                return self._of_import(unit, given, source, follows)
            has_keys = any(key in given for key in _OWN_KEYS)
            return self._of_keys(unit.law, given) if has_keys else unit.law

        new_nodes, new_groups = dict(nodes), dict(groups)
        for name, node in nodes.items():
            if (law := law_of(node)) is not node.law:
                new_nodes[name] = replace(node, law=law)
        for name, group in groups.items():
            if (law := law_of(group)) is not group.law:
                # Open-PSA's factors split the chance, and not the rate.
                splits_chance = bool(_imported_law(self._entries[name]))
                new_groups[name] = replace(group, law=law, splits_chance=splits_chance)
        return new_nodes, new_groups

    def _of_keys(self, law: StatedLaw, given: Mapping[str, Entry]) -> StatedLaw:
        """The model's mission time serves only an experiment that asks about no other age."""
        if law.form is not Exponential or not (rate := law.rate):
            key = next(key for key in _OWN_KEYS if key in given)
            raise given[key].fail(f"{key!r} needs a constant 'rate', with no 'shape'.")
        if "mission_time" not in given and (self._asked.ages or self._asked.averages):
            law = replace(law, mission_time=None)
        stated = read_service(given, {"rate": rate})
        return law_in_service(law, stated, law.time_unit or self._model_unit)

    def _of_import(
        self, unit: Node | Group, given: Mapping[str, Entry], source: ImportedLaw, follows: bool
    ) -> StatedLaw:
        law, entry = unit.law, given[IMPORTED_LAW]
        follows &= source.at_mission_time
        own_keys = [key for key in _OWN_KEYS if key in given]
        has_repair = "repair_rate" in source.parameters
        has_own_time = "mission_time" in given and given["mission_time"].file != entry.file
        if not source.can_follow_time or "shape" in given or has_own_time:
            if follows and not law.rate:
                cause = f"this <{source.tag}> does not follow time, and keeps its value at the"
                note("chances that stay fixed", f"{cause} mission time.", entry.place)
            return self._of_keys(law, given) if own_keys else law
        wants_rate = law.rate or (self._asked.rates and isinstance(law.chance, Formula))
        if not (follows or own_keys or (has_repair and wants_rate and isinstance(unit, Node))):
            return law
        if own_keys and source.build:
            cause = f"{own_keys[0]!r} cannot amend this <{source.tag}>."
            raise given[own_keys[0]].fail(f"{cause} Change it in its file.")
        if follows and source.unit != "hours" and not self._model_unit:
            raise entry.fail(f"this law is in {source.unit}. To follow time, it needs model.unit.")
        time_unit = (law.time_unit or self._model_unit) if law.rate else None
        if not law.rate and self._model_unit:
            time_unit = source.unit
        stated = _imported_parameters(source, law, time_unit)
        if law.rate:
            stated["rate"] = law.rate
        elif source.widened_rate:
            stated["rate"] = priors.read_rate(source.widened_rate)
        law = replace(
            law_in_service(law, read_service(given, stated), time_unit),
            mission_time=None if follows else converted(source.time, source.unit, time_unit),
            time_unit=time_unit,
            deviate=law.deviate if law.rate else None,
        )
        if source.build:
            return replace(law, build=source.build)
        if law.parameters.keys() == {"rate"} and isinstance(unit, Node):
            return replace(law, form=Exponential, build=None)
        return law
