"""One stage on the mesh: backwards for the plans, and forwards for the law of the state.

A plan W(z, state) is linear between the points of a mesh. One stage earlier it becomes

    V(x, state) = E[ sum over moves of weight(Y) W(x joined with Y, next state) ],

where Y is the chance of the stage's branch. The loops give points whose line lies above V:

1. Over a cell of the grid of x and y, W lies below its chord plus its greatest excess over that.
   The chord is linear in x and in y. Each point of the grid takes the most over its cells.
2. The product with a weight is bounded as in `factors.above_product`.
3. Each box of Y's law gives the result an upper mean, as in `laws`.
"""

from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled, inlined


class Transition(NamedTuple):
    mesh: Floats  # of z, after the stage
    values: Floats  # [x, y]: z at each point of the grid
    cells: Ints  # and its place on the mesh
    along: Floats
    sources: Ints  # [move]
    targets: Ints
    weights: Floats  # [move, y]
    bends: Floats  # [move, cell of y]


@inlined
def _read_row(step: Transition, plans: Floats, row: int, values: Floats) -> None:
    for point in range(values.shape[0]):
        cell = step.cells[row, point]
        along = step.along[row, point]
        for j in range(values.shape[1]):
            values[point, j] = (1 - along) * plans[cell, j] + along * plans[cell + 1, j]


@inlined
def _raise_cells(
    step: Transition, plans: Floats, row: int, read: Floats, raised: Floats, excess: Floats
) -> None:
    """Step 1, between this row of x and the next. `read` and `raised` are [row % 2, y, column]."""
    this = row % 2
    other = (row + 1) % 2
    for point in range(read.shape[1] - 1):
        first = step.cells[row, point] + 1
        last = step.cells[row + 1, point + 1]
        low = step.values[row, point]
        width = step.values[row + 1, point + 1] - low
        if first > last or not width > 0:
            continue
        for j in range(len(excess)):
            excess[j] = 0.0
        for kink in range(first, last + 1):
            along = (step.mesh[kink] - low) / width
            for j in range(len(excess)):
                chord = (1 - along) * read[this, point, j] + along * read[other, point + 1, j]
                excess[j] = max(excess[j], plans[kink, j] - chord)
        for corner in range(4):
            down = corner // 2
            right = corner % 2
            along = (step.values[row + down, point + right] - low) / width
            side = (row + down) % 2
            at = point + right
            for j in range(len(excess)):
                chord = (1 - along) * read[this, point, j] + along * read[other, point + 1, j]
                raised[side, at, j] = max(raised[side, at, j], chord + excess[j])


@inlined
def _weigh(step: Transition, raised: Floats, count: int, weighted: Floats, excess: Floats) -> None:
    """Step 2, for one row of x. Columns are (state, plan), with `count` plans."""
    points = len(raised)
    for point in range(points):
        for j in range(weighted.shape[1]):
            weighted[point, j] = 0.0
            excess[point, j] = 0.0
    for move in range(len(step.sources)):
        source = np.uint64(step.sources[move] * count)
        target = np.uint64(step.targets[move] * count)
        for point in range(points):
            after = min(point + 1, points - 1)
            weight = step.weights[move, point]
            bend = step.bends[move, after - 1] * (after - point)
            fall = (weight - step.weights[move, after]) / 4
            for j in range(np.uint64(count)):
                left, right = raised[point, target + j], raised[after, target + j]
                weighted[point, source + j] += weight * left
                over_chord = max(fall * (right - left), 0.0)
                excess[point, source + j] += over_chord + bend * max(abs(left), abs(right))
    for point in range(points):
        before = max(point - 1, 0)
        for j in range(weighted.shape[1]):
            weighted[point, j] += max(excess[before, j], excess[point, j])


@inlined
def _upper_means(
    mesh: Floats, low: Floats, high: Floats, gaps: Floats, weighted: Floats, out: Floats
) -> None:
    """Step 3, for one row of x. `out` is [box, column]."""
    for box in range(len(low)):
        for j in range(out.shape[1]):
            out[box, j] = weighted[0, j]
        for cell in range(len(mesh) - 1):
            least, most = low[box, cell], high[box, cell]
            for j in range(out.shape[1]):
                change = weighted[cell + 1, j] - weighted[cell, j]
                out[box, j] += change * (most if change > 0 else least)
        for point in range(1, len(mesh) - 1):
            if gaps[box, point - 1] > 0:
                left = gaps[box, point - 1] / (mesh[point] - mesh[point - 1])
                right = gaps[box, point - 1] / (mesh[point + 1] - mesh[point])
                for j in range(out.shape[1]):
                    middle = weighted[point, j]
                    fall = left * (middle - weighted[point - 1, j]) + right * (
                        middle - weighted[point + 1, j]
                    )
                    out[box, j] += max(fall, 0.0)


@compiled
def backwards(
    step: Transition,
    plans: Floats,
    count: int,
    mesh: Floats,
    low: Floats,
    high: Floats,
    gaps: Floats,
) -> Floats:
    """From `count` plans [z, (state, plan)] to [x, box, (state, plan)]. `mesh` is that of y."""
    rows, points = step.values.shape
    columns = (step.sources.max() + 1) * count
    read = np.empty((2, points, plans.shape[1]))
    raised = np.empty((2, points, plans.shape[1]))
    weighted = np.empty((points, columns))
    excess = np.empty((points, columns))
    out = np.empty((rows, len(low), columns))
    over_chord = np.empty(plans.shape[1])
    for row in range(-1, rows):
        if row + 1 < rows:
            _read_row(step, plans, row + 1, read[(row + 1) % 2])
            _read_row(step, plans, row + 1, raised[(row + 1) % 2])
        if 0 <= row < rows - 1:
            _raise_cells(step, plans, row, read, raised, over_chord)
        if row >= 0:
            _weigh(step, raised[row % 2], count, weighted, excess)
            _upper_means(mesh, low, high, gaps, weighted, out[row])
    return out


@compiled
def forwards(step: Transition, before: Floats, masses: Floats) -> Floats:
    """From the state's weighted law [x, state] to that at [z, state], under one law of Y."""
    after = np.zeros((len(step.mesh), step.targets.max() + 1))
    for move in range(len(step.sources)):
        source = step.sources[move]
        target = step.targets[move]
        for row in range(len(before)):
            for point in range(len(masses)):
                mass = before[row, source] * masses[point] * step.weights[move, point]
                after[step.cells[row, point], target] += mass * (1 - step.along[row, point])
                after[step.cells[row, point] + 1, target] += mass * step.along[row, point]
    return after
