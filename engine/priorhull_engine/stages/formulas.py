"""A gate whose chance is any smooth function of its inputs' values, such as a common-cause group's.

On a grid it is replaced by a *surface* that is linear in each input and never falls, as that of any
other gate is. Over a cell with the widths w_i, interpolation errs by at most

    sum of w_i^2 / 8 times the greatest |second derivative in input i|,

which interval arithmetic bounds. Raising the surface where it would fall adds to that.
"""

from collections.abc import Sequence

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.derivatives import derivative
from priorhull_engine.compile.intervals import IntervalProgram
from priorhull_engine.compile.tape import ONE, ZERO, Tape

_CELLS_TOGETHER = 4  # along each axis, that share one bound on the derivatives


def _most_of_neighbours(values: Floats, padded: bool) -> Floats:
    """From points to the cells between them, or if `padded`, from cells to their corners."""
    values = np.pad(values, 1) if padded else values
    for axis in range(values.ndim):
        values = np.maximum(np.delete(values, 0, axis), np.delete(values, -1, axis))
    return values


def _columns(axes: Sequence[Floats]) -> Floats:
    """[input, point of the grid]"""
    return np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))


class GateFormula:
    """`node` is a function of the `pairs` of inputs: each a value y from 0 to 1, and 1 - y."""

    def __init__(self, tape: Tape, node: int, pairs: Sequence[tuple[int, int]]) -> None:
        inputs = [y for y, _ in pairs] + [rest for _, rest in pairs]
        self._program = tape.program([node], inputs)
        bends = []
        for y, rest in pairs:
            slopes = [{y: ONE, rest: tape.constant(-1)}.get(other, ZERO) for other in inputs]
            bends.append(derivative(tape, derivative(tape, node, inputs, slopes), inputs, slopes))
        program = tape.program([node, *bends], inputs)
        self._ranges = IntervalProgram(tape, program, np.ones(len(inputs), dtype=bool))

    def values(self, axes: Sequence[Floats]) -> Floats:
        y = _columns(axes)
        values = self._program(np.vstack([y, 1 - y]).T)[:, 0]
        return np.nan_to_num(values).clip(0, 1).reshape(*map(len, axes))

    def surface(self, meshes: Sequence[Floats]) -> Floats:
        values = self.values(meshes)
        for axis in range(values.ndim):
            values = np.maximum.accumulate(values, axis)
        return values

    def deviations(self, meshes: Sequence[Floats]) -> Floats:
        """For each point of the grid, the most that the surface errs in the cells around it."""
        edges = [np.append(mesh[:-1:_CELLS_TOGETHER], 1.0) for mesh in meshes]
        first = _columns([axis_edges[:-1] for axis_edges in edges])
        last = _columns([axis_edges[1:] for axis_edges in edges])
        low, high = self._ranges(np.vstack([first, 1 - last]), np.vstack([last, 1 - first]))
        blocks = np.ix_(*(np.arange(len(mesh) - 1) // _CELLS_TOGETHER for mesh in meshes))

        def by_cell(by_block: Floats) -> Floats:
            return by_block.reshape(*(len(axis_edges) - 1 for axis_edges in edges))[blocks]

        widths = np.ix_(*map(np.diff, meshes))
        bends = np.maximum(-low[1:], high[1:])
        errors = sum(by_cell(bend) * w**2 / 8 for bend, w in zip(bends, widths, strict=True))
        # Nor can the error pass the range of the values. Where one has none, that is all of [0, 1].
        ranges = np.nan_to_num(high[0].clip(0, 1) - low[0].clip(0, 1), nan=1.0)
        raised = _most_of_neighbours(self.surface(meshes) - self.values(meshes), padded=False)
        return _most_of_neighbours(np.fmin(errors, by_cell(ranges)) + raised, padded=True)
