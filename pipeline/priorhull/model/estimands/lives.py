"""How long parts and systems last, and how many will fail."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Conditions, effect_key
from priorhull.experiment.figures import percent
from priorhull.experiment.outputs import Quantity
from priorhull.model.compiler import Compiler
from priorhull.model.dynamic_lives import dynamic_mean_life
from priorhull.model.estimands.estimand import Estimand
from priorhull.model.life_quantiles import QUANTILE_ERROR, system_quantile
from priorhull.model.mean_lives import INTEGRAL_ERROR, mean_life
from priorhull.model.stresses import part_under, system_under
from priorhull.model.system_lives import SystemLife
from priorhull.reading.sections.dynamic_modules import modules_behind
from priorhull_engine.expression import Chances, Expression, constant, dot, quotient
from priorhull_engine.laws.accelerated import Relation
from priorhull_engine.laws.thinning import thinned_ages


@dataclass(frozen=True)
class UnderStress(Quantity):
    """A `life` at other stresses than those of the model, as a plot needs it."""

    conditions: Conditions = ()


class MeanLife(Estimand, kinds=["mttf"]):
    is_integral = True

    @property
    def time_power(self) -> int:
        return 1

    def _closed_form(self, compiler: Compiler) -> Expression | None:
        if self.model.is_system(self.subject):
            return None
        part = compiler.parameters.law(self.subject)
        mean = part.life.mean()
        return mean and mean * (1 / part.speed)

    def expression(self, compiler: Compiler) -> Expression:
        if modules_behind(self.model, self.subject):
            return dynamic_mean_life(compiler, self.subject)
        system = compiler.system(self.subject)
        if system.can_last_for_ever:
            cause = "can outlive all of its parts that age, so it has no mean time to failure."
            raise InputError(f"outputs: {self.subject} {cause}")
        mean = self._closed_form(compiler) or mean_life(system)
        return Expression(mean.tape, mean.node, 0.0, trend=system.trend.times(-1))

    def rule_error(self, compiler: Compiler) -> float:
        return 0.0 if self._closed_form(compiler) else INTEGRAL_ERROR

    def words(self) -> str:
        return f"The mean time to failure of {self.subject}"


class LifeQuantile(Estimand, kinds=["life"]):
    """Its quantity's `part` is the share that has failed."""

    @property
    def is_integral(self) -> bool:  # type: ignore[override]
        """A gate's has no closed form."""
        return self.model.is_system(self.subject)

    @property
    def time_power(self) -> int:
        return 1

    @property
    def share(self) -> float:
        return float(self.quantity.part)

    @property
    def _conditions(self) -> Conditions:
        return self.quantity.conditions if isinstance(self.quantity, UnderStress) else ()

    def _closed_form(self, compiler: Compiler) -> Expression | None:
        if self.model.is_system(self.subject):
            return None
        part = part_under(compiler.parameters, self.subject, self._conditions)
        quantile = part.life.quantile(self.share)
        return quantile and quantile * (1 / part.speed)

    def _require_reached(self, system: SystemLife) -> None:
        ended = (constant(system.tape, not part.life.may_last) for part in system.laws.values())
        failed, working = system.chances_given(list(map(Chances.of, ended)))
        if working.value != 0 and not (failed.value or 0) > self.share:
            cause = "can outlive all of its parts that age, so that share may never fail."
            raise InputError(f"outputs: {self.quantity.name}: {self.subject} {cause}")

    def expression(self, compiler: Compiler) -> Expression:
        system = compiler.system(self.subject)
        self._require_reached(system)
        if closed_form := self._closed_form(compiler):
            return closed_form
        stressed = system_under(compiler.parameters, system, self._conditions)
        life = system_quantile(stressed, self.share)
        if self._conditions:
            return life
        return Expression(life.tape, life.node, 0.0, trend=system.trend.times(-1))

    def rule_error(self, compiler: Compiler) -> float:
        return 0.0 if self._closed_form(compiler) else QUANTILE_ERROR

    def words(self) -> str:
        return f"The age by which {percent(self.share)} of {self.subject} have failed"


class ExpectedFailures(Estimand, kinds=["expected_failures"]):
    """The sum over the survivors of P(it fails by y + t | it worked at y), each at its stresses.

    Its quantity's `part` is t.
    """

    def _survivors(self, compiler: Compiler) -> dict[Conditions, Counter[float]]:
        survivors: dict[Conditions, Counter[float]] = defaultdict(Counter)
        for row, repeats in compiler.parameters.lives:
            if row.name == self.subject and not row.are_tests:
                for age, last, count in row.spans:
                    if last == math.inf and count:
                        survivors[row.conditions][age] += count * repeats
        return survivors

    def _chance(self, compiler: Compiler, conditions: Conditions, age: float) -> Expression:
        later = age + float(self.quantity.part)
        if not self.model.is_system(self.subject):
            part = part_under(compiler.parameters, self.subject, conditions)
            return compiler.circuit.part_chances(part, part.own_age(later), age).failed
        system = system_under(compiler.parameters, compiler.system(self.subject), conditions)
        return quotient(system.ends_between(age, later), system.chances(age).working).within(0, 1)

    def expression(self, compiler: Compiler) -> Expression:
        chances: list[Expression] = []
        weights: list[float] = []
        for conditions, counts in self._survivors(compiler).items():
            by_age: dict[float, float] = dict(counts)
            if not self.model.is_system(self.subject):
                new = {0.0: by_age.pop(0.0)} if 0 in by_age else {}
                ages, shares = thinned_ages(np.array([*by_age]), np.array([*by_age.values()]))
                by_age = new | dict(zip(ages.tolist(), shares.tolist(), strict=True))
            chances += (self._chance(compiler, conditions, age) for age in by_age)
            weights += by_age.values()
        return dot(compiler.parameters.tape, chances, weights)

    def words(self) -> str:
        span = f"{self.quantity.part} {self.model.time_unit or 'units of time'}"
        return f"The number of survivors of {self.subject} that are expected to fail in {span}"


class StressEffect(Estimand, kinds=["effect"]):
    def expression(self, compiler: Compiler) -> Expression:
        return compiler.parameters.of(self.subject, effect_key(self.quantity.part)).value

    def words(self) -> str:
        stated = self.model.law(self.subject).parameters[effect_key(self.quantity.part)]
        return f"The {stated.words} of {self.subject}"

    def unit(self) -> str:
        relation = self.model.law(self.subject).stresses[self.quantity.part].relation
        return "in eV" if relation == Relation.ARRHENIUS else ""
