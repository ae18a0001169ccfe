"""The chances and frequencies of sequences and end states."""

from priorhull.model.compiler import Compiler
from priorhull.model.estimands.estimand import Estimand
from priorhull_engine.expression import Expression


class SequenceChance(Estimand, kinds=["sequence"]):
    def expression(self, compiler: Compiler) -> Expression:
        return compiler.plant.expression(self.quantity)

    @property
    def is_chance(self) -> bool:
        """Collected numbers need not sum to 1, and a factor may be above it."""
        return self.model.sequences[self.subject, self.quantity.part].factors == ((),)

    def words(self) -> str:
        initiator, name = self.subject, self.quantity.part
        if any(self.model.sequences[initiator, name].factors):
            return f"The frequency that the tree of {initiator} collects for the sequence {name}"
        return f"The chance that {initiator} leads to the sequence {name}"


class Frequency(Estimand, kinds=["frequency"]):
    def expression(self, compiler: Compiler) -> Expression:
        return compiler.plant.expression(self.quantity)

    @property
    def time_power(self) -> int:
        return -1

    def words(self) -> str:
        if self.quantity.part:
            return f"The frequency of the sequence {self.quantity.part} of {self.subject}"
        return f"The frequency of {self.subject}"
