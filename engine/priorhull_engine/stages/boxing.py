"""The boxes that enclose each branch beside the spine, from those of its parts."""

from functools import cache
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.covers import Cover, cover, stretches
from priorhull_engine.stages.grids import masses_of, ramps_of
from priorhull_engine.stages.laws import Laws, after_tests, of_gate
from priorhull_engine.stages.meshes import Meshes
from priorhull_engine.stages.prior_grid import PriorGrid
from priorhull_engine.stages.study import TreeStudy

MOST_CHOICES = 600  # of one box for each input of a gate
# A box's slack is its distance from the favourite, or its own size if that is less: it may be one
# of few that can explain a failure. These are shares of the greatest distance.
_LEAST_SIZE, _SLACK_OF_THE_FAVOURITE = 0.005, 0.003


class Sizes(NamedTuple):
    """How much a proof may take."""

    states: int  # points of a mesh on the spine
    points: int  # of any other mesh
    grid: float  # points in the grid of a vote
    fineness: float  # of each part's grid of priors
    boxes: int  # for one branch
    plans: int
    tolerance: float  # the share of its slack by which a mixture of boxes or plans may miss


class BoxLayout:
    """What no goal changes: the meshes, each part's grid of priors, and their boxes."""

    def __init__(self, study: TreeStudy, sizes: Sizes) -> None:
        self.study = study
        self.sizes = sizes
        self.tree = study.tree
        self.meshes = Meshes(study.guesses, sizes.points, sizes.grid)
        self.priors = cache(lambda index: PriorGrid(self.tree.parts[index], sizes.fineness))
        self.ramps = cache(lambda index: self.priors(index).enclosures(self.meshes.of(index)))


class BranchBoxes:
    """They are narrowest at `best`, a prior of the whole model."""

    def __init__(self, layout: BoxLayout, best: Floats) -> None:
        self.layout = layout
        self.best = best
        self._meshes = layout.meshes
        self._tree = layout.tree
        self._outsides = layout.study.outsides(best)
        self.covers: dict[int, Cover] = {}  # by branch

    def many(self, index: int, mesh: Floats | None = None) -> Laws:
        """Before the branch's own tests. A part may have another `mesh` than its usual one."""
        branch = self._tree[index]
        usual = self._meshes.of(index)
        if branch.inputs:
            return of_gate(self._meshes.grid(index), self.as_inputs(branch.inputs))
        if not branch.part:
            ramps = (usual[None, 1:] <= branch.known) * 1.0
            return Laws(usual, ramps, ramps, np.zeros((1, len(usual) - 2)), 0)
        priors = self.layout.priors(index)
        low, high = self.layout.ramps(index) if mesh is None else priors.enclosures(mesh)
        gaps = np.zeros((len(low), low.shape[1] - 1))
        favourite = priors.nearest(branch.part.shapes_at(self.best))
        return Laws(usual if mesh is None else mesh, low, high, gaps, favourite)

    def few(self, index: int) -> Laws:
        """Before the branch's own tests."""
        laws = self.many(index)
        tests = self._meshes.tests(index, laws.mesh).values
        return self.covered(index, laws, tests, self.layout.sizes.boxes)

    def as_inputs(self, indices: tuple[int, ...]) -> list[Laws]:
        """With their own tests and no gaps, and so few that all their choices can be tried."""
        most = min(int(MOST_CHOICES ** (1 / len(indices))), self.layout.sizes.boxes)
        inputs = []
        for index in indices:
            laws = self.many(index)
            if self._tree[index].is_tested:
                tests = self._meshes.tests(index, laws.mesh)
                masses = laws.usual_masses * tests.values
                laws = after_tests(laws, tests, ramps_of(masses / masses.sum()))
            inputs.append(self.covered(index, laws.without_gaps(), np.ones(len(laws.mesh)), most))
        return inputs

    def covered(self, index: int, laws: Laws, tests: Floats, most: int) -> Laws:
        """A change of a ramp matters as far as the likelihood of the other tests changes over its
        cell, and as far as the cell is wide beside the branch's spread."""
        likelihood = np.nan_to_num(np.interp(laws.mesh, *self._outsides[index]) * tests, nan=1.0)
        widths = np.diff(laws.mesh) / self._meshes.guesses.spread(index)
        matters = np.abs(np.diff(likelihood)) + widths * (likelihood[1:] + likelihood[:-1]) / 2
        areas = (laws.low + laws.high) / 2 * matters
        points = np.add.reduceat(areas, stretches(np.ptp(areas, axis=0)), axis=1)
        distances = np.abs(points - points[laws.favourite]).sum(axis=1)
        unit = distances.max() or 1.0
        evidences = masses_of((laws.low + laws.high) / 2).clip(0) @ likelihood
        sizes = np.maximum(np.minimum(np.abs(points).sum(axis=1), evidences) / unit, _LEAST_SIZE)
        slacks = np.minimum(distances / unit + _SLACK_OF_THE_FAVOURITE, sizes)
        both_ways = np.hstack([points, -points]) / unit
        tolerance = self.layout.sizes.tolerance
        self.covers[index] = cover(laws.stacked, both_ways, slacks, laws.favourite, most, tolerance)
        return laws.with_boxes(self.covers[index].vectors, 0)
