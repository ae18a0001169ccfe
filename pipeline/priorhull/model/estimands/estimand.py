"""What every kind of quantity offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.model.compiler import Compiler
from priorhull_engine.expression import Expression

ESTIMANDS: dict[str, type["Estimand"]] = {}  # by kind


class Estimand(ABC):
    """A subclass names its `kinds`, as in  class Rate(Estimand, kinds=["rate"])."""

    is_integral: ClassVar[bool] = False  # over ages. Interval arithmetic cannot enclose that well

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
        if self.time_power < 0:
            return f"per {unit.removesuffix('s') if unit else 'unit of time'}"
        return f"in {unit or 'units of time'}" if self.time_power else ""

    def rule_error(self, compiler: Compiler) -> float:
        """The share of its value by which a rule of quadrature may be off."""
        return 0.0

    @property
    def member_prefix(self) -> str:
        """A population's name stands for a new member."""
        return "a new member of " if self.subject in self.model.populations else ""
