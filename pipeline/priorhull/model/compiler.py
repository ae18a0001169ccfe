"""All that writes a model's quantities on the tape, kept so that each piece is built once."""

from collections.abc import Callable
from functools import cache, cached_property, partial

from priorhull.model.circuit import Circuit
from priorhull.model.plant import Plant
from priorhull.model.system_lives import SystemLife


class Compiler:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.model = circuit.model
        self.parameters = circuit.parameters
        self.plant = Plant(circuit)
        self.system: Callable[[str], SystemLife] = cache(partial(SystemLife, circuit))
        self.trend = cache(circuit.trend)

    @cached_property
    def unfolded(self) -> "Compiler":
        """For chances that would underflow. See `Circuit`."""
        return Compiler(Circuit(self.parameters, unfolded=True))
