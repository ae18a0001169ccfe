"""The chances and frequencies of sequences and end states."""

from priorhull.errors import InputError
from priorhull.experiment.model import EventSequence
from priorhull.experiment.outputs import Quantity
from priorhull.model.compiler import Compiler
from priorhull.model.estimands.estimand import Estimand
from priorhull_engine.compile.tape import ZERO
from priorhull_engine.expression import Expression


def _given_observed(compiler: Compiler, quantity: Quantity) -> Expression:
    total, circuit = compiler.plant.expression(quantity), compiler.circuit
    if not compiler.parameters.observed:
        return total
    observed = circuit.network.chance({circuit.restricted(circuit.outcome(())): 0})
    if observed == ZERO:
        raise InputError(
            f"outputs: {quantity.name} has no value: the model rules out what was observed."
        )
    return total / Expression(circuit.tape, observed, 0.0, 1.0)


class SequenceChance(Estimand, kinds=["sequence"]):
    @property
    def _sequences(self) -> tuple[EventSequence, ...]:
        return self.model.sequences_of(self.subject, self.quantity.part, self.quantity.of_end_state)

    def expression(self, compiler: Compiler) -> Expression:
        return _given_observed(compiler, self.quantity)

    @property
    def is_chance(self) -> bool:
        """Collected numbers need not sum to 1, and a factor may be above it."""
        return [sequence.factors for sequence in self._sequences] == [((),)]

    def words(self) -> str:
        end = (
            self.quantity.part
            if self.quantity.of_end_state
            else f"the sequence {self.quantity.part}"
        )
        if any(any(sequence.factors) for sequence in self._sequences):
            return f"The frequency that the tree of {self.subject} collects for {end}"
        return f"The chance that {self.subject} leads to {end}"


class Frequency(Estimand, kinds=["frequency"]):
    def expression(self, compiler: Compiler) -> Expression:
        return _given_observed(compiler, self.quantity)

    @property
    def time_power(self) -> int:
        return -1

    def words(self) -> str:
        if self.quantity.of_end_state:
            return f"The frequency of {self.quantity.part} after {self.subject}"
        if self.quantity.part:
            return f"The frequency of the sequence {self.quantity.part} of {self.subject}"
        return f"The frequency of {self.subject}"
