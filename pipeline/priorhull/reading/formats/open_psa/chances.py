"""The value of an Open-PSA expression as the `p`, `prior` or `rate` of an event or a group."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from priorhull.experiment.priors import Formula, Step
from priorhull.reading.formats.open_psa.elements import Element
from priorhull.reading.formats.open_psa.failure_laws import Chance
from priorhull.reading.formats.open_psa.terms import Deviate, Number, Term, in_order, rest
from priorhull.reading.formats.open_psa.values import (
    Exponential,
    Value,
    as_chance,
    as_number,
    settled,
)
from priorhull.reading.sections.imported import COMPLEMENT, IMPLIED, Imported
from priorhull.reading.text.entries import Entry
from priorhull_engine.compile import instructions as op

Spec = dict[str, Any]
_BETA_FACTOR = "beta factor"
_SHARED_FACTOR = "a deviate that is a beta factor cannot be used elsewhere too."


def known_chance(entry: Entry, chance: Chance) -> Entry:
    """Above 1/2, the complement is given too, since 1 - p would lose its digits."""
    if not isinstance(chance.failed, float) or not 0.5 < chance.failed <= 1:
        return entry.holding(chance.failed)
    return Imported(entry.holding(list(chance)), COMPLEMENT)


class Chances:
    """Each deviate is one unknown, however many events use it.

    The first event that has it as its whole chance or rate owns it, and others that use it in the
    same way say `same_as`. Any other use is a formula. Formulas are written last, by `finish`,
    when it is known at what scale each deviate is held.
    """

    def __init__(self) -> None:
        self._first_use: dict[Element, tuple[str, str, float]] = {}  # owner, role and scale
        self._formulas: list[tuple[Spec, Element, str, Chance]] = []
        self._frequencies: set[str] = set()

    def add(self, spec: Spec, value: Value, element: Element, name: str) -> None:
        """Put the keys for `value` into `spec`, at once or at the finish."""
        if isinstance(value, Deviate) and (prior := self._own(value, name, "probability")):
            spec["prior"] = prior
        elif isinstance(value, Exponential) and (rate := self._rate(value, name)) is not None:
            unit = Imported(element.entry(value.unit, name), IMPLIED)
            spec |= {"rate": rate, "mission_time": value.time, "unit": unit}
        elif isinstance(number := settled(value), Decimal):
            spec["p"] = known_chance(element.entry("", name), as_chance(number))
        else:
            self._formulas.append((spec, element, name, as_chance(value)))

    def add_frequency(self, spec: Spec, value: Value, element: Element, name: str) -> None:
        """As `add`, for a number that is not cut at 1."""
        if isinstance(value, Deviate) and (prior := self._own(value, name, "frequency")):
            spec["rate"] = prior
        elif isinstance(number := as_number(value), float):
            spec["rate"] = number
        else:
            self._frequencies.add(name)
            self._formulas.append((spec, element, name, Chance(number, rest(number))))

    def _rate(self, law: Exponential, name: str) -> float | Entry | None:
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

    def _formula(self, element: Element, name: str, chance: Chance) -> Entry:
        steps: list[Step] = []
        places: dict[Number, int] = {}
        deviates: list[Deviate] = []
        for number in in_order(chance):
            if not isinstance(number, Term):
                steps.append(Step(op.CONSTANT, value=number))
            elif number.deviate is None:
                steps.append(Step(number.operation, tuple(places[k] for k in number.operands)))
            else:
                held = self._held(number.deviate)
                if held not in deviates:
                    deviates.append(held)
                steps += [
                    Step(op.INPUT, value=deviates.index(held)),
                    Step(op.CONSTANT, value=number.deviate.scale / held.scale),
                    Step(op.MIX, (len(steps), len(steps) + 1)),
                ]
            places[number] = len(steps) - 1
        trends = chance.failed.trends if isinstance(chance.failed, Term) else {}
        names, results = tuple(e.name for e in deviates), (places[chance[0]], places[chance[1]])
        directions = tuple(trends.get(each.element, 0) for each in deviates)
        is_chance = name not in self._frequencies
        formula = Formula(element.tag, tuple(steps), results, names, directions, (), is_chance)
        priors = [
            {"prior" if each.is_beta else "rate": each.element.entry(each.prior(), name)}
            for each in deviates
        ]
        return Imported(element.entry(priors, name), formula)
