"""A tree's extreme priors and its posteriors, with no draws."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.meshes import Guesses, HalvedMeshes, Meshes
from priorhull_engine.stages.posterior import Climb, TreePosteriors, above, quantiles
from priorhull_engine.stages.prior_grid import PriorGrid
from priorhull_engine.stages.spine import spine
from priorhull_engine.stages.tree import Tree

# Points of a mesh, and of a vote's grid. The search only ranks priors.
_FOR_THE_SEARCH = (28, 4e4)
_COARSE = (80, 1e5)
_FINE = (160, 8e5)
_SEARCH_FINENESS = 0.5  # of the grids of priors. Between their points a peak is flat
_MOST_SWEEPS = 12  # three or four are usual
# A set with fewer has a grid. Its search by algebra and draws follows the limits at its edges.
MANY_AXES = 9
_PRIORS_KEPT = 8


class Marginal(NamedTuple):
    """The posterior of a branch's chance, shared on a mesh."""

    mesh: Floats
    masses: Floats

    @property
    def mean(self) -> float:
        return float(self.masses @ self.mesh)

    def quantiles(self, levels: Floats) -> Floats:
        return quantiles(self.mesh, self.masses, levels)

    def above(self, value: float) -> float:
        return float(self.masses @ above(self.mesh, value))

    def below(self, value: float) -> float:
        return float(self.masses @ (1 - above(self.mesh, value)))


class Objective(NamedTuple):
    """A statistic of a marginal, and a function whose mean rises just when that does."""

    value: Callable[[Marginal], float]
    function: Callable[[Marginal], Floats]


class TreeStudy:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.spine = cache(lambda target: spine(tree, self.guesses, target))
        self._laws = lru_cache(_PRIORS_KEPT)(self._upwards)
        self._outsides = lru_cache(_PRIORS_KEPT)(self._downwards)

    @cached_property
    @np.errstate(all="ignore")
    def guesses(self) -> Guesses:
        """Tests that surprise the priors move a posterior far from where a first guess has it."""
        pilot = TreePosteriors(Meshes(Guesses(self.tree), *_FOR_THE_SEARCH))
        parts = self.tree.parts.items()
        tables = {k: pilot.part_laws(k, part.corners.reshape(-1, 2)) for k, part in parts}
        moments = []
        for corner in range(4):
            laws = pilot.upwards({k: table[corner] for k, table in tables.items()})
            outsides = pilot.outsides(laws)
            sums = np.array(
                [
                    np.vander(pilot.meshes.of(k), 3, increasing=True).T @ (law * outsides[k])
                    for k, law in enumerate(laws)
                ]
            )
            if (sums[:, 0] > 0).all():  # or else the data are impossible in that limit
                moments.append(sums[:, 1:] / sums[:, :1])
        return Guesses(self.tree, list(np.stack(moments, axis=-1)) if moments else [])

    @cached_property
    def coarse(self) -> TreePosteriors:
        return TreePosteriors(Meshes(self.guesses, *_COARSE))

    @cached_property
    def halved(self) -> TreePosteriors:
        """Its difference from the fine one is about three times the error of that."""
        return TreePosteriors(HalvedMeshes(self.guesses, *_FINE))

    @cached_property
    def fine(self) -> TreePosteriors:
        return TreePosteriors(Meshes(self.guesses, *_FINE))

    @cached_property
    def _searching(self) -> TreePosteriors:
        return TreePosteriors(Meshes(self.guesses, *_FOR_THE_SEARCH))

    def outsides(self, hyper: Floats) -> dict[int, tuple[Floats, Floats]]:
        """For each branch: a mesh, and on it the likelihood of the tests above and beside it."""
        posteriors = self._searching
        outsides = self._outsides(posteriors, (hyper + 0.0).tobytes())
        return {k: (posteriors.meshes.of(k), outside) for k, outside in outsides.items()}

    @property
    def can_climb(self) -> bool:
        """Is every choice of the parts' priors a prior of the model?"""
        return all(part.is_whole for part in self.tree.parts.values())

    @property
    def is_large(self) -> bool:
        corners = [part.corners for part in self.tree.parts.values()]
        return (
            sum(int(np.diff(shapes, axis=k).any()) for shapes in corners for k in (0, 1))
            >= MANY_AXES
        )

    @cached_property
    def _grids(self) -> dict[int, PriorGrid]:
        return {k: PriorGrid(part, _SEARCH_FINENESS) for k, part in self.tree.parts.items()}

    @cached_property
    def _tables(self) -> dict[int, Floats]:
        """Each part's laws [prior, point]. A prior with no shapes at all is only approached."""
        tables = {k: self._searching.part_laws(k, grid.shapes) for k, grid in self._grids.items()}
        return {k: tables[k] * grid.has_a_law[:, None] for k, grid in self._grids.items()}

    def _upwards(self, posteriors: TreePosteriors, hyper: bytes) -> list[Floats]:
        shapes = {k: part.shapes_at(np.frombuffer(hyper)) for k, part in self.tree.parts.items()}
        return posteriors.upwards(
            {k: posteriors.part_laws(k, ab[None])[0] for k, ab in shapes.items()}
        )

    def _downwards(self, posteriors: TreePosteriors, hyper: bytes) -> dict[int, Floats]:
        return posteriors.outsides(self._laws(posteriors, hyper))

    @np.errstate(all="ignore")
    def marginal(
        self,
        posteriors: TreePosteriors,
        hyper: Floats,
        target: int,
        factor: tuple[int, Floats] | None = None,
    ) -> Marginal:
        """Under a prior of the whole model. It is NaN where the data are impossible."""
        key = (hyper + 0.0).tobytes()
        mesh = posteriors.meshes.of(target)
        laws = self._laws(posteriors, key)
        if factor or target == self.tree.root:
            return Marginal(mesh, posteriors.marginal(laws, target, factor))
        masses = laws[target] * self._outsides(posteriors, key)[target]  # one pass serves all
        return Marginal(mesh, masses / masses.sum())

    def corners(self, centre: Floats) -> list[Floats]:
        """Priors of the whole model with all parts at the same corner of their sets."""
        priors = np.tile(centre, (2, 2, 1))
        for part in self.tree.parts.values():
            priors[..., part.axes] = part.priors
        return list(np.unique(priors.reshape(4, -1), axis=0))

    def extreme(
        self, target: int, objective: Objective, starts: Sequence[Floats], held: slice | None = None
    ) -> Floats:
        """The prior that takes the objective highest. The axes `held` stay as they start."""
        ends = [self._climbed(target, objective, start, held) for start in starts]
        return max(ends, key=lambda end: np.nan_to_num(end[0], nan=-np.inf))[1]

    def _climbed(
        self, target: int, objective: Objective, start: Floats, held: slice | None
    ) -> tuple[float, Floats]:
        """The objective's value and the prior, where coordinate ascent from `start` ends."""
        tables = dict(self._tables)
        choice = {}
        for index, part in self.tree.parts.items():
            shapes = part.shapes_at(start)
            if part.axes == held:
                tables[index] = self._searching.part_laws(index, shapes[None])
                choice[index] = 0
            else:
                choice[index] = self._grids[index].nearest(shapes, proper=True)
        climb = Climb(self._searching, tables, target, choice)
        mesh = self._searching.meshes.of(target)
        for _ in range(_MOST_SWEEPS):
            if not climb.sweep(objective.function(Marginal(mesh, climb.marginal))):
                break
        hyper = start.copy()
        for index, part in self.tree.parts.items():
            if part.axes != held:
                hyper[part.axes] = self._grids[index].priors[climb.choice[index]]
        return objective.value(Marginal(mesh, climb.marginal)), hyper


class Site(NamedTuple):
    """Where a quantity lies: it is the chance that a branch fails, or else that it works."""

    study: TreeStudy
    branch: int
    works: bool = False
