"""Quantities that are made of others, at each value of the unknowns."""

import math
import operator
from contextlib import suppress

from priorhull.errors import InputError
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Operation, Quantity
from priorhull.model.compiler import Compiler
from priorhull.model.differences import cancelled_ratio, difference, multiple
from priorhull.model.estimands.estimand import Estimand, estimand, expression_of
from priorhull.model.plant import WeightedEvent
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.expression import Expression, constant, mix

_OPERATIONS = {"+": operator.add, "*": operator.mul, "/": operator.truediv}
_UNITS: dict[int | None, str] = {-1: "a rate", 0: "a pure number", 1: "a time"}


def _in_a_sentence(words: str) -> str:
    return words[0].lower() + words[1:]


class InCase(Estimand, kinds=["case"]):
    def __init__(self, model: Model, quantity: Quantity) -> None:
        super().__init__(model, quantity)
        (self.operand,) = quantity.operands
        self.inner = estimand(model.cases[self.subject].model, self.operand)
        self.is_integral = self.inner.is_integral

    def operands(self, compiler: Compiler) -> list[tuple[Compiler, Quantity]]:
        return [(compiler.cases[self.subject], self.operand)]

    def expression(self, compiler: Compiler) -> Expression:
        return expression_of(compiler.cases[self.subject], self.operand)

    @property
    def is_chance(self) -> bool:
        return self.inner.is_chance

    @property
    def time_power(self) -> int:
        return self.inner.time_power

    def rule_error(self, compiler: Compiler) -> float:
        is_itself = self.quantity.kind == "case"
        return self.inner.rule_error(compiler.cases[self.subject]) if is_itself else 0.0

    def words(self) -> str:
        return f"In the case {self.subject}, {_in_a_sentence(self.inner.words())}"


class _Comparison(InCase):
    @property
    def is_chance(self) -> bool:
        return False

    def operands(self, compiler: Compiler) -> list[tuple[Compiler, Quantity]]:
        return [*super().operands(compiler), (compiler, self.operand)]

    def _paired_terms(self, compiler: Compiler) -> list[tuple[WeightedEvent, WeightedEvent]]:
        """Old and new, if the quantity is a weighted sum of the plain chances of events."""
        case, operand = compiler.cases[self.subject], self.operand
        if operand.kind not in ("P", "sequence", "frequency") or case.parameters.observed:
            return []
        if operand.evidence or operand.since is not None or operand.subject in self.model.types:
            return []
        return list(zip(compiler.plant.terms(operand), case.plant.terms(operand), strict=True))


class Difference(_Comparison, kinds=["delta"]):
    """A weighted chance changes by  w' P' - w P = w' (P' - P) + (w' - w) P."""

    def _by_terms(self, compiler: Compiler) -> Expression | None:
        case, total = compiler.cases[self.subject], constant(compiler.circuit.tape, 0.0)
        if not (pairs := self._paired_terms(compiler)):
            return None
        for old, new in pairs:
            weight = case.plant.weight(new.weight)
            if old.variable != new.variable:
                gain, loss = case.coupling.change(old.variable, new.variable)
                total = mix(weight, gain - loss, total, 1.0)
            added_weight = difference(weight, compiler.plant.weight(old.weight))
            if added_weight.value != 0:
                total = mix(added_weight, compiler.plant.chance(old), total, 1.0)
        return total

    def expression(self, compiler: Compiler) -> Expression:
        new, old = (expression_of(*operand) for operand in self.operands(compiler))
        if old.value is not None or multiple(new, old) is None:
            with suppress(UnfinishedError):
                return self._by_terms(compiler) or new - old
        return difference(new, old)

    def words(self) -> str:
        return f"What the case {self.subject} adds to {_in_a_sentence(self.inner.words())}"


class Ratio(_Comparison, kinds=["ratio"]):
    @property
    def time_power(self) -> int:
        return 0

    def _greatest(self, compiler: Compiler) -> float:
        """No term grows by more than its weight and its chance can."""
        case, growths = compiler.cases[self.subject], []
        for old, new in self._paired_terms(compiler):
            growth = multiple(case.plant.weight(new.weight), compiler.plant.weight(old.weight))
            if growth is None:
                return math.inf
            if old.variable != new.variable:
                of_chance = case.coupling.growth()
                if (
                    of_chance == math.inf
                    and case.coupling.change(old.variable, new.variable).gain.value == 0
                ):
                    of_chance = 1.0
                growth = growth and growth * of_chance
            growths.append(growth)
        return max(growths, default=math.inf)

    def expression(self, compiler: Compiler) -> Expression:
        new, old = (expression_of(*operand) for operand in self.operands(compiler))
        if old.value == 0:
            cause = f"{self.operand.name} is 0 in the unchanged model."
            raise InputError(f"outputs: {self.quantity.name} has no value: {cause}")
        ratio = cancelled_ratio(new, old)
        with suppress(UnfinishedError):
            return ratio.within(-math.inf, self._greatest(compiler))
        return ratio

    def words(self) -> str:
        changed = _in_a_sentence(self.inner.words())
        return f"The factor by which the case {self.subject} changes {changed}"


class FormulaValue(Estimand, kinds=["formula"]):
    def __init__(self, model: Model, quantity: Quantity) -> None:
        super().__init__(model, quantity)
        self.is_integral = any(estimand(model, one).is_integral for one in quantity.operands)

    def _fail(self, cause: str) -> InputError:
        return InputError(f"outputs.formulas.{self.subject}: {cause}")

    def operands(self, compiler: Compiler) -> list[tuple[Compiler, Quantity]]:
        return [(compiler, operand) for operand in self.quantity.operands]

    def _power(self, part: Operation | Quantity | float) -> int | None:
        """Of time in its unit. A bare number has None, and takes that of what it is added to."""
        if isinstance(part, Quantity):
            return estimand(self.model, part).time_power
        if not isinstance(part, Operation):
            return None
        left, right = self._power(part.left), self._power(part.right)
        if left is None and right is None:
            return None
        if part.symbol in "*/":
            return (left or 0) + (right or 0) * (1 if part.symbol == "*" else -1)
        if None not in (left, right) and left != right:
            units = " and ".join(_UNITS.get(power, "another unit") for power in (left, right))
            raise self._fail(f"it mixes units: {part.symbol!r} stands between {units}.")
        return right if left is None else left

    @property
    def time_power(self) -> int:
        return self._power(self.quantity.arithmetic) or 0

    def _value(self, compiler: Compiler, part: Operation | Quantity | float) -> Expression:
        if isinstance(part, Quantity):
            return expression_of(compiler, part)
        if not isinstance(part, Operation):
            return constant(compiler.circuit.tape, part)
        left, right = self._value(compiler, part.left), self._value(compiler, part.right)
        if part.symbol == "/" and (right.value == 0 or not right.sign):
            doubt = "is 0" if right.value == 0 else "may be 0, or have either sign"
            raise self._fail(f"it divides by what {doubt}.")
        return (
            difference(left, right) if part.symbol == "-" else _OPERATIONS[part.symbol](left, right)
        )

    def expression(self, compiler: Compiler) -> Expression:
        self._power(self.quantity.arithmetic)
        value = self._value(compiler, self.quantity.arithmetic)
        if value.value is not None and not math.isfinite(value.value):
            raise self._fail("its value is too large to compute with.")
        return value

    def words(self) -> str:
        return f"The formula {self.subject}"
