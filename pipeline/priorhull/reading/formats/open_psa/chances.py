"""The value of an Open-PSA expression as the `p`, `prior` or `rate` of an event or a group."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from priorhull.experiment.priors import DeviateName, Formula, Known
from priorhull.reading.formats.open_psa.built_ins import LawInTime
from priorhull.reading.formats.open_psa.deviates import Call, Deviate, deviates_in, written
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.values import (
    RateOverTime,
    Value,
    as_chance,
    as_number,
    complement,
    settled,
)
from priorhull.reading.sections import service_laws
from priorhull.reading.sections.imported import COMPLEMENT, IMPLIED, Imported
from priorhull.reading.sections.service_laws import IMPORTED_LAW, ImportedLaw
from priorhull.reading.text.entries import Entry
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, Expression

Spec = dict[str, Any]
_BETA_FACTOR = "beta factor"
_SHARED_FACTOR = "a deviate that is a beta factor cannot be used elsewhere too."


def known_chance(entry: Entry, chance: Decimal) -> Entry:
    """Above 1/2, the complement is given too, since 1 - p would lose its digits."""
    if not 0.5 < float(chance) <= 1:
        return entry.holding(float(chance))
    return Imported(entry.holding([float(chance), float(complement(chance))]), COMPLEMENT)


class EventChances:
    """Each deviate is one unknown, however many events use it.

    The first event that has it as its whole chance or rate owns it, and others that use it in the
    same way say `same_as`. Any other use is a formula. Formulas are written last, by `finish`,
    when it is known at what scale each deviate is held.
    """

    def __init__(self) -> None:
        self._first_use: dict[Element, tuple[str, str, float]] = {}  # owner, role and scale
        self._formulas: list[tuple[Spec, Element, str, Call]] = []
        self._frequencies: set[str] = set()
        self._laws: list[tuple[Spec, Element, str, LawInTime]] = []

    def add(self, spec: Spec, value: Value, element: Element, name: str) -> None:
        """Put the keys for `value` into `spec`, at once or at the finish."""
        if isinstance(value, Deviate) and (prior := self._own(value, name, "probability")):
            spec["prior"] = prior
        elif isinstance(value, RateOverTime) and (rate := self._rate(value, name)) is not None:
            unit = Imported(element.entry(value.unit, name), IMPLIED)
            spec |= {"rate": rate, "mission_time": value.time, "unit": unit}
        elif isinstance(number := settled(value), Decimal):
            spec["p"] = known_chance(element.entry("", name), number)
        else:
            self._formulas.append((spec, element, name, as_chance(value)))

    def add_law(self, spec: Spec, law: LawInTime | None, element: Element, name: str) -> None:
        """Beside the chance that `add` has put there."""
        if law:
            self._laws.append((spec, element, name, law))

    def add_frequency(self, spec: Spec, value: Value, element: Element, name: str) -> None:
        """As `add`, for a number that is not cut at 1."""
        if isinstance(value, Deviate) and (prior := self._own(value, name, "frequency")):
            spec["rate"] = prior
        elif isinstance(number := as_number(value), float):
            spec["rate"] = number
        else:
            self._frequencies.add(name)
            self._formulas.append((spec, element, name, Call(service_laws.as_number, (number,))))

    def _rate(self, law: RateOverTime, name: str) -> float | Entry | None:
        return self._own(law.rate, name, "rate") if isinstance(law.rate, Deviate) else law.rate

    def _own(self, deviate: Deviate, name: str, role: str) -> Entry | None:
        """None where only a formula can say how the event uses the deviate."""
        if deviate.is_beta and (role != "probability" or deviate.scale != 1):
            return None
        first, *use = self._first_use.setdefault(deviate.element, (name, role, deviate.scale))
        if use != [role, deviate.scale]:
            return None
        if first != name:
            return deviate.element.entry({"same_as": first}, name)
        return Imported(deviate.element.entry(deviate.prior(), name), deviate.name)

    def as_beta_factor(self, deviate: Deviate, group: str) -> None:
        if deviate.element in self._first_use:
            raise deviate.element.fail(_SHARED_FACTOR)
        self._first_use[deviate.element] = (group, _BETA_FACTOR, 1.0)

    def _held(self, deviate: Deviate) -> Deviate:
        """The multiple of the deviate that is the unknown."""
        _, role, scale = self._first_use.get(deviate.element, ("", "", 1.0))
        if role == _BETA_FACTOR:
            raise deviate.element.fail(_SHARED_FACTOR)
        if scale <= 0:
            raise deviate.element.fail("a multiple of a shared deviate must be above 0.")
        return replace(deviate, scale=scale)

    def finish(self) -> None:
        for spec, element, name, chance in self._formulas:
            spec["prior"] = self._formula(element, name, chance)
        for spec, element, name, law in self._laws:
            spec[IMPORTED_LAW] = Imported(
                element.entry(law.tag, name), self._law(spec, element, name, law)
            )

    def _law(self, spec: Spec, element: Element, name: str, law: LawInTime) -> ImportedLaw:
        parameters: dict[str, Known | Formula] = {}
        deviates: dict[DeviateName, Entry] = {}
        for key, argument in law.arguments.items():
            if key == "rate" and "rate" in spec and not isinstance(argument, float):
                continue  # the event holds that unknown itself
            if isinstance(argument, float):
                parameters[key] = Known((argument,))
                continue
            call = Call(service_laws.as_number, (argument,))
            if isinstance(argument, Call) and argument.is_chance:
                call = argument
            if not deviates_in(call):
                parameters[key] = Known(tuple(chance.value for chance in written(call, Tape())))
                continue
            entry = self._formula(element, name, call)
            formula = entry.note
            assert isinstance(formula, Formula)
            parameters[key] = formula
            deviates.update(zip(formula.deviates, entry.items(), strict=True))
        can_follow_time = bool(law.arguments)
        timing = law.unit, law.time, law.is_mission
        return ImportedLaw(law.tag, can_follow_time, parameters, deviates, *timing, law.build)

    def _formula(self, element: Element, name: str, chance: Call) -> Imported:
        held = {used: self._held(used) for used in deviates_in(chance)}
        deviates = list(dict.fromkeys(held.values()))

        def chances(unknowns: Sequence[Expression]) -> Chances:
            def value_of(used: Deviate) -> Expression:
                return unknowns[deviates.index(held[used])] * (used.scale / held[used].scale)

            return written(chance, unknowns[0].tape, value_of)

        names = tuple(deviate.name for deviate in deviates)
        formula = Formula(element.tag, chances, names, is_chance=name not in self._frequencies)
        priors = [
            {"prior" if deviate.is_beta else "rate": deviate.element.entry(deviate.prior(), name)}
            for deviate in deviates
        ]
        return Imported(element.entry(priors, name), formula)
