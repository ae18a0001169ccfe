"""The two kinds of stage, on their meshes.

Plans are [point, state, plan], and the state's weighted law is [point, state]. Above the target
each state comes twice: for an upper bound on the rest's likelihood, and for one on its negative.
"""

from functools import reduce
from typing import Protocol

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages import steps
from priorhull_engine.stages.boxing import BranchBoxes
from priorhull_engine.stages.grids import GateGrid
from priorhull_engine.stages.spine import SpineStage


class Join(Protocol):
    def forwards(self, law: Floats) -> Floats:
        """Under the best prior known."""

    def backwards(self, plans: Floats) -> Floats:
        """To [(box, plan), state, point]. The first is from the first box and the first plan."""


class PairJoin:
    """An `and` or an `or` with one more branch, as in `steps`."""

    def __init__(
        self, boxes: BranchBoxes, stage: SpineStage, before: Floats, after: Floats, signs: int
    ) -> None:
        """Tabulates z = x joined with y, and each move's weight ways y^failures (1 - y)^passes."""
        (branch,) = stage.branches
        meshes = boxes.layout.meshes
        self._laws = boxes.few(branch)
        grid = GateGrid(meshes.tree[stage.gate].fails, [before, self._laws.mesh], after)
        factors = [
            meshes.tests(branch, self._laws.mesh, move.ways, (move.failures, move.passes))
            for move in stage.moves
        ]
        states = np.array([(move.source, move.target) for move in stage.moves]).T
        sources, targets = (states[..., None] * signs + np.arange(signs)).reshape(2, -1)
        self._step = steps.Transition(
            mesh=after,
            values=grid.values,
            cells=grid.cells,
            along=grid.along,
            sources=np.ascontiguousarray(sources),
            targets=np.ascontiguousarray(targets),
            weights=np.repeat([factor.values for factor in factors], signs, axis=0),
            bends=np.repeat([factor.bend for factor in factors], signs, axis=0),
        )

    def forwards(self, law: Floats) -> Floats:
        return steps.forwards(self._step, np.ascontiguousarray(law), self._laws.usual_masses)

    def backwards(self, plans: Floats) -> Floats:
        laws = self._laws
        count = plans.shape[2]
        boxes = map(np.ascontiguousarray, (laws.low, laws.high, laws.gaps))
        columns = np.ascontiguousarray(plans).reshape(len(plans), -1)
        earlier = steps.backwards(self._step, columns, count, laws.mesh, *boxes)
        by_axis = earlier.reshape(len(earlier), len(laws.low), -1, count).transpose(1, 3, 2, 0)
        return by_axis.reshape(-1, *by_axis.shape[2:])


class VoteJoin:
    """Any other gate, with all its other inputs. They take their upper means one after another."""

    def __init__(
        self, boxes: BranchBoxes, stage: SpineStage, before: Floats, after: Floats
    ) -> None:
        gate = boxes.layout.tree[stage.gate]
        self._inputs = boxes.as_inputs(stage.branches)
        (place,) = (k for k, source in enumerate(gate.inputs) if source not in stage.branches)
        meshes = [before, *(laws.mesh for laws in self._inputs)]
        self._grid = GateGrid(np.moveaxis(gate.fails, place, 0), meshes, after)

    def forwards(self, law: Floats) -> Floats:
        others = reduce(np.multiply.outer, [laws.usual_masses for laws in self._inputs])
        return np.column_stack([self._grid.shared(np.multiply.outer(x, others)) for x in law.T])

    def backwards(self, plans: Floats) -> Floats:
        _, states, count = plans.shape
        earlier = []
        for plan in range(count):
            table = np.moveaxis(self._grid.above(plans[:, :, plan]), -1, 0)
            for laws in reversed(self._inputs):
                table = laws.upper_means(table.reshape(-1, len(laws.mesh)))
            earlier.append(table.reshape(-1, states, self._grid.shape[0]))
        return np.concatenate(earlier)
