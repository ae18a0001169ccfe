"""A case on the tape of the unchanged model. What it does not change is the very same there."""

from dataclasses import replace
from functools import cache

from priorhull.experiment.model import Case, Input
from priorhull.model.circuit import Circuit, Instance
from priorhull.model.parameters import Parameters
from priorhull.model.part_laws import PartLaw
from priorhull.model.unknowns import Unknown
from priorhull.reading.sections.quantities import quoted
from priorhull_engine.expression import Chances, Expression, constant


def _multiplied(chances: tuple[Expression, ...], factor: float) -> tuple[Expression, ...]:
    return chances if factor == 1 else Chances.of(chances[0] * factor)


class CaseParameters(Parameters):
    def __init__(self, base: Parameters, case: Case) -> None:
        vars(self).update(vars(base))
        self.model = case.model
        self.observed = case.observed
        self.case = case
        self._base = base
        self._law_of_type = cache(self._built_law)
        for held in ("stated", "spreads", "causes", "rows", "tables"):
            setattr(self, held, dict(getattr(base, held)))
        labels, first_new = self.unknowns.labels, len(self.unknowns.labels)
        amended = (unit for unit in self.model.units.values() if unit.name in case.amended)
        self._declare([unit for unit in amended if not unit.law.is_free_form])
        prefix = f"case({quoted(case.name)})."
        for k, label in enumerate(labels[first_new:], first_new):
            columns = tuple(prefix + column for column in label.columns)
            labels[k] = replace(label, name=prefix + label.name, columns=columns)

    def as_stated(self, name: str, key: str) -> Unknown:
        if name in self.case.given or self.model.unit(name).name not in self.case.amended:
            return self._base.of(name, key)
        return super().as_stated(name, key)

    def of(self, name: str, key: str) -> Unknown:
        unknown = self.as_stated(name, key)
        factor = self.case.factors.get(self.model.unit(name).name, 1.0)
        if factor == 1 or key not in ("chance", "rate"):
            return unknown
        if key == "rate":
            return Unknown((unknown.value * factor,))
        return Unknown(_multiplied(unknown.values, factor))

    def fixed_chances(self, name: str) -> tuple[Expression, ...]:
        if (held := self.case.given.get(name)) is not None:
            states = range(len(self.model.nodes[name].states))
            return tuple(constant(self.tape, state == held) for state in states)
        if self.model.group_of(name):
            return _multiplied(super().fixed_chances(name), self.case.factors.get(name, 1.0))
        return super().fixed_chances(name)

    def law(self, name: str) -> PartLaw:
        unit = self.model.unit(name).name
        if unit in self.case.amended or unit in self.case.factors:
            return self._law_of_type(unit)
        return self._base.law(name)


class CaseCircuit(Circuit):
    """It adds to the network of the unchanged model, and so shares what was solved there."""

    def __init__(self, base: Circuit, parameters: CaseParameters) -> None:
        super().__init__(parameters)
        self.base = base
        self.case = parameters.case
        self.network = base.network
        self.modules.high_rates.noted = base.modules.high_rates
        self.unsolved = base.unsolved
        self._trends = base._trends
        self._table_trends = base._table_trends

    def _new_variable(self, instance: Instance, inputs: tuple[int, ...]) -> int:
        if instance.name in self.case.affected:
            return super()._new_variable(instance, inputs)
        return self.base.variable(Input(instance.name), instance.age, instance.step)
