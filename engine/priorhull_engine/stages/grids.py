"""A gate on the grid of its inputs' meshes.

A gate's chance is linear in each input's. So if each input is *shared* between its two nearest mesh
points, in the shares that keep its mean, the gate's chance keeps its mean too. The gate's value at
each point of the grid is then shared on the gate's own mesh.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.stages.formulas import GateFormula
from priorhull_engine.stages.tree import chance_of
from priorhull_engine.tolerances import SMALLEST


def located(mesh: Floats, values: Floats) -> tuple[Ints, Floats]:
    """The cell of each value, and how far along it the value lies, from 0 to 1."""
    cells = (np.searchsorted(mesh, values, side="right") - 1).clip(0, len(mesh) - 2)
    return cells, (values - mesh[cells]) / np.diff(mesh)[cells]


def masses_of(ramps: Floats) -> Floats:
    """The shared law [..., point] that has these ramps [..., cell]."""
    return -np.diff(ramps, prepend=1.0, append=0.0)


def ramps_of(masses: Floats) -> Floats:
    return masses[..., :0:-1].cumsum(axis=-1)[..., ::-1]


def _runs(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """All whole numbers from each start to its stop, after the numbers of their runs."""
    counts = np.maximum(stops - starts, 0)
    runs = np.repeat(np.arange(len(starts)), counts)
    return runs, np.arange(len(runs)) - np.repeat(counts.cumsum() - counts - starts, counts)


def averaged(table: Floats, laws: Sequence[Floats], kept: int) -> Floats:
    """A function on a grid, as one of the input `kept` alone. The others have these shared laws."""
    for law in laws[:kept]:
        table = (law @ table.reshape(len(law), -1)).reshape(table.shape[1:])
    for law in laws[:kept:-1]:
        table = table @ law
    return table


class GateGrid:
    def __init__(self, gate: Flags | GateFormula, meshes: Sequence[Floats], mesh: Floats) -> None:
        self.mesh = mesh
        self.shape = tuple(map(len, meshes))
        self._gate = gate
        self._meshes = meshes
        if isinstance(gate, GateFormula):
            self.values = gate.surface(meshes)
        else:
            chances = chance_of(gate, np.meshgrid(*meshes, indexing="ij", sparse=True))
            self.values = np.minimum(np.broadcast_to(chances, self.shape), 1.0)
        self.cells, self.along = located(mesh, self.values)

    def shared(self, weights: Floats) -> Floats:
        """The law on the gate's mesh, from weights on the grid."""
        cells = self.cells.ravel()
        upper = (weights * self.along).ravel()
        lower = weights.ravel() - upper
        size = len(self.mesh)
        return np.bincount(cells, lower, size) + np.bincount(cells + 1, upper, size)

    def read(self, function: Floats) -> Floats:
        """A function on the gate's mesh, at each point of the grid."""
        return function[self.cells] * (1 - self.along) + function[self.cells + 1] * self.along

    def _by_last_input(self, places: Ints, points: Ints, weights: Floats) -> sparse.csr_matrix:
        """[(other inputs' points, gate's point), last input's point], from places in the grid."""
        others, last = np.divmod(places, self.shape[-1])
        shape = (self.values.size // self.shape[-1] * len(self.mesh), self.shape[-1])
        return sparse.csr_matrix((weights, (others * len(self.mesh) + points, last)), shape)

    @cached_property
    def sharing(self) -> sparse.csr_matrix:
        places = np.arange(self.values.size)
        cells = self.cells.ravel()
        along = self.along.ravel()
        return self._by_last_input(
            np.tile(places, 2), np.append(cells, cells + 1), np.append(1 - along, along)
        )

    @cached_property
    def gaps(self) -> sparse.csr_matrix:
        return self._by_last_input(*self._gaps())

    @cached_property
    def _gaps_by_place(self) -> sparse.csr_matrix:
        places, points, gaps = self._gaps()
        return sparse.csr_matrix((gaps, (places, points)), (self.values.size, len(self.mesh)))

    def above(self, functions: Floats) -> Floats:
        """Values [inputs' points..., function] that are linear in each input, and lie above
        `functions` [point, function] of the gate's chance. Only a fall of a slope adds to them."""
        slopes = np.diff(functions, axis=0) / np.diff(self.mesh)[:, None]
        falls = np.pad(-np.diff(slopes, axis=0), [(1, 1), (0, 0)]).clip(0)
        along = self.along[..., None]
        values = functions[self.cells] * (1 - along) + functions[self.cells + 1] * along
        return values + (self._gaps_by_place @ falls).reshape(values.shape)

    @cached_property
    def _errors(self) -> Floats:
        """For each place in the grid, how far the gate's chance may lie from its surface."""
        if isinstance(self._gate, GateFormula):
            return self._gate.deviations(self._meshes).ravel()
        return np.zeros(self.values.size)

    @cached_property
    def deviations(self) -> sparse.csr_matrix | None:
        """For the cell from each z on, the most that those errors can move its ramp."""
        if not (errors := self._errors).any():
            return None
        first, last = (
            located(self.mesh, self.values.ravel() + sign * errors)[0] for sign in (-1, 1)
        )
        places, cells = _runs(first, last + 1)
        return self._by_last_input(
            places, cells, np.minimum(errors[places] / np.diff(self.mesh)[cells], 1)
        )

    def _gaps(self) -> tuple[Ints, Ints, Floats]:
        """For each z of the gate's mesh, at least what sharing the inputs adds to (Q - z)+.

        Take a cell of the grid over which Q runs from l to h, with l < z < h. Sharing adds no more
        than the mean of (Q - z)+ over its corners, nor than that of (z - Q)+. So it adds no more
        than their mixture with the weights (z - l, h - z). A corner takes the most over its cells.
        An error of the surface moves all corners alike, and adds no more than itself.
        """
        axes = len(self.shape)
        values = self.values.ravel()
        errors = self._errors
        # The widest range of the cells around a point gives it the most.
        low = np.pad(self.values[(slice(None, -1),) * axes], [(1, 0)] * axes, mode="edge").ravel()
        high = np.pad(self.values[(slice(1, None),) * axes], [(0, 1)] * axes, mode="edge").ravel()
        starts = np.searchsorted(self.mesh, low - errors, side="right")
        places, points = _runs(starts, np.searchsorted(self.mesh, high + errors))
        z = self.mesh[points]
        value = values[places]
        # A cell with this corner reaches at least to the corner's own value.
        room = np.where(value > z, z - low[places], high[places] - z).clip(0)
        distance = np.abs(value - z)
        return places, points, distance * room / (distance + room + SMALLEST) + errors[places]
