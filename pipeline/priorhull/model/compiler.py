"""All that writes a model's quantities on the tape, kept so that each piece is built once."""

from collections.abc import Callable
from functools import cache, cached_property, partial

from priorhull.experiment.outputs import Quantity
from priorhull.model.cases import CaseCircuit, CaseParameters
from priorhull.model.circuit import Circuit
from priorhull.model.differences import Coupling
from priorhull.model.parameters import Parameters
from priorhull.model.plant import Plant
from priorhull.model.system_lives import SystemLife
from priorhull_engine.expression import Expression


class Compiler:
    def __init__(self, circuit: Circuit, base: "Compiler | None" = None) -> None:
        """That of a case has the unchanged model's as its `base`."""
        self.circuit = circuit
        self.model = circuit.model
        self.parameters = circuit.parameters
        self.plant: Plant = Plant(circuit, base.plant if base else None)
        self.system: Callable[[str], SystemLife] = cache(partial(SystemLife, circuit))
        self.trend = cache(circuit.trend)
        self.cases: dict[str, Compiler] = {}
        self.integrals: dict[Quantity, Expression] = {}

    @classmethod
    def with_cases(cls, parameters: Parameters) -> "Compiler":
        """The unknowns that only a case has come after all others."""
        compiler = cls(Circuit(parameters))
        for name, case in parameters.model.cases.items():
            circuit = CaseCircuit(compiler.circuit, CaseParameters(parameters, case))
            compiler.cases[name] = cls(circuit, compiler)
        return compiler

    @cached_property
    def coupling(self) -> Coupling:
        """Of a case with the unchanged model."""
        assert isinstance(self.circuit, CaseCircuit)
        return Coupling(self.circuit)

    @cached_property
    def unfolded(self) -> "Compiler":
        """For chances that would underflow. See `Circuit`."""
        return Compiler(Circuit(self.parameters, unfolded=True))
