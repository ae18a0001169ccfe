"""What every kind of quantity offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from priorhull.errors import InputError
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.model.compiler import Compiler
from priorhull_engine.expression import Expression

ESTIMANDS: dict[str, type["Estimand"]] = {}  # by kind
ANY_PARAMETER = ""  # a kind with no class is the parameter of that name in its subject's law


class Estimand(ABC):
    """A subclass names its `kinds`, as in  class Rate(Estimand, kinds=["rate"])."""

    is_integral = False  # over ages. Interval arithmetic cannot enclose that well

    def __init_subclass__(cls, kinds: Sequence[str] = ()) -> None:
        ESTIMANDS.update(dict.fromkeys(kinds, cls))

    def __init__(self, model: Model, quantity: Quantity) -> None:
        self.model = model
        self.quantity = quantity
        self.subject = quantity.subject

    @abstractmethod
    def expression(self, compiler: Compiler) -> Expression: ...

    def words(self) -> str:
        """What it is, as the start of a sentence."""
        return "The quantity"

    @property
    def is_chance(self) -> bool:
        return False

    @property
    def time_power(self) -> int:
        """Of its unit: 1 for a time, and -1 for a rate."""
        return 0

    def unit(self) -> str:
        """In words. It is empty for a pure number."""
        unit = self.model.time_unit
        power = f" to the power {abs(self.time_power)}" if abs(self.time_power) > 1 else ""
        if self.time_power < 0:
            return f"per {unit.removesuffix('s') if unit else 'unit of time'}{power}"
        return f"in {unit or 'units of time'}{power}" if self.time_power else ""

    def operands(self, compiler: Compiler) -> list[tuple[Compiler, Quantity]]:
        """The quantities that it is made of, each with the compiler of its own model."""
        return []

    def rule_error(self, compiler: Compiler) -> float:
        """The share of its value by which a rule of quadrature may be off."""
        return 0.0

    @property
    def member_prefix(self) -> str:
        """A population's name stands for a new member."""
        return "a new member of " if self.subject in self.model.populations else ""


def estimand(model: Model, quantity: Quantity) -> Estimand:
    return ESTIMANDS.get(quantity.kind, ESTIMANDS[ANY_PARAMETER])(model, quantity)


def expression_of(compiler: Compiler, quantity: Quantity) -> Expression:
    """Outcomes can be excluded or observed only at one instant, and not over a course of life."""
    meant = estimand(compiler.model, quantity)
    is_over_ages = meant.is_integral or quantity.since is not None
    if is_over_ages and not quantity.operands and compiler.circuit.is_restricted:
        what = "what a case has 'observed'" if compiler.parameters.observed else "model.exclusive"
        cause = f"{quantity.name} spans several ages, so {what} has no meaning for it."
        raise InputError(f"outputs: {cause}")
    if not meant.is_integral:
        return meant.expression(compiler)
    # A rule's error is traced through the node of its integral, so there must be only one.
    if quantity not in compiler.integrals:
        compiler.integrals[quantity] = meant.expression(compiler)
    return compiler.integrals[quantity]
