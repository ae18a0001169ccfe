"""The hints of one proof. They are chosen as the checker's own arithmetic comes to need them."""

from functools import cache

import numpy as np

import priorhull_check as check
from priorhull_engine.arrays import Floats
from priorhull_engine.stages.boxing import MOST_CHOICES
from priorhull_engine.stages.grids import GateGrid, masses_of
from priorhull_engine.stages.laws import Laws
from priorhull_engine.stages.recursion import Recursion, few_plans

# Another machine rounds differently, by a small share of what the checker allows for rounding. So
# each entry is raised by this share of its neighbours' size, and a box by this share of its width.
_MARGIN, _MARGIN_OF_A_BOX = 4 * check.LONG, 0.03
_BITS_KEPT = 24  # of a stored number's 53. The zeros that follow halve the file


def _rounded_up(values: Floats) -> Floats:
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.ceil(np.ldexp(fractions, _BITS_KEPT)), exponents - _BITS_KEPT)


def _raised(few: Floats, weights: Floats, many: Floats) -> Floats:
    """The few, so that their sums with these weights lie above the many beyond any doubt."""
    missed = (many - weights @ few) / weights.sum(axis=1, keepdims=True)
    few = few + np.array([missed[rows > 0].max(axis=0, initial=0) for rows in weights.T])
    return _rounded_up(few + _MARGIN * np.abs(few))


def spaced(mesh: Floats) -> Floats:
    """Without the points that are too near to the next for the checker."""
    kept = [1.0]
    for point in mesh[-2:0:-1]:
        if min(kept[-1] - point, point) >= 2 * max(check.NARROWEST * kept[-1], check.LEAST_WIDTH):
            kept.append(point)
    return np.array([0.0, *(reversed(kept) if kept[1:] else [0.5, 1.0])])


class Recording(check.ClaimCheck):
    """It takes its meshes and its order from the engine's `recursion`, and its way to choose the
    few boxes and plans. The engine's branch 0 is the checker's branch `first`.
    """

    def __init__(
        self, tree: check.FaultTree, claim: check.Claim, recursion: Recursion, first: int
    ) -> None:
        super().__init__(tree, claim, {})
        self._recursion, self._first = recursion, first
        self._layout, spine = recursion.boxes.layout, recursion.spine
        order = [spine.start, *(stage.branches[0] for stage in spine.stages)]
        self._record("order", np.array(order) + first)
        for index in range(len(self._layout.tree)):
            mesh = recursion.state_meshes.get(index)
            mesh = self._layout.meshes.of(index) if mesh is None else mesh
            self._record(f"mesh/{index + first}", spaced(mesh))
        for index in self._layout.tree.parts:
            grid = self._layout.priors(index)
            self._record(f"s/{index + first}", spaced(grid.u) if grid.u[1:-1].size else [0, 1])
            self._record(f"t/{index + first}", spaced(grid.v) if grid.v[1:-1].size else [0, 1])
        self._few_boxes, self._laws = cache(self._chosen_boxes), list[Floats]()
        self._used = {f"{claim.folder}/order"}

    def _record(self, name: str, array: Floats | list[int]) -> None:
        self.hints[f"{self.claim.folder}/{name}"] = np.array(array, dtype=float, order="C")

    def hint(self, name: str, *shape: int | None) -> Floats:
        self._used.add(f"{self.claim.folder}/{name}")
        return super().hint(name, *shape)

    def hints_for(self, claim: check.Claim) -> dict[str, Floats]:
        """The claim may have another value at each call. Raises NotShownError."""
        self.claim, self.work = claim, 0.0
        if claim.threshold is not None:
            self._move_a_point_to(claim.sign * float(claim.threshold))
        self._laws = self._forwards()
        self.verify()
        return {name: array for name, array in self.hints.items() if name in self._used}

    def _move_a_point_to(self, chance: float) -> None:
        """In the target's mesh, and in those of the spine that are the same."""
        mesh = self.mesh(f"mesh/{self.claim.target}")
        if not mesh[1] < chance < mesh[-2]:
            return
        moved = mesh.copy()
        moved[np.abs(mesh - chance).argmin()] = np.nextafter(chance, -self.claim.sign * np.inf)
        for index in self._recursion.state_meshes:
            if np.array_equal(self.mesh(f"mesh/{index + self._first}"), mesh):
                self._record(f"mesh/{index + self._first}", spaced(moved))

    def _as_laws(self, index: int, boxes: check.Boxes) -> Laws:
        """With the box of the best prior known as the favourite. A gate has that first."""
        high, minus_low, gaps = np.split(boxes.rows, np.array([1, 2]) * (len(boxes.mesh) - 1), 1)
        favourite = 0
        if part := self._layout.tree[index - self._first].part:
            best = part.ramps(part.shapes_at(self._recursion.boxes.best)[None], boxes.mesh)[0]
            favourite = int((np.abs(boxes.middle - best) @ np.diff(boxes.mesh)).argmin())
        return Laws(boxes.mesh, -minus_low, high, gaps, favourite)

    def few_boxes(self, index: int) -> check.Boxes:
        return self._few_boxes(index)

    def _chosen_boxes(self, index: int) -> check.Boxes:
        many, place = self.many_boxes(index), index - self._first
        laws, most = self._as_laws(index, many), self._layout.sizes.boxes
        if index not in self.hint("order", None):
            inputs = len(self._layout.tree[self._layout.tree.gate_above[place]].inputs)
            most = min(int(MOST_CHOICES ** (1 / inputs)), most)
        margin = _MARGIN_OF_A_BOX * np.abs(laws.high - laws.low) if self.tree[index].prior else 0
        laws = laws._replace(low=laws.low - margin, high=laws.high + margin)
        tests = self._layout.meshes.tests(place, laws.mesh).values
        self._recursion.boxes.covered(place, laws, tests, most)
        weights, few = self._recursion.boxes.covers[place]
        weights = _rounded_up(weights)
        mixtures = weights / weights.sum(axis=1, keepdims=True)
        wanted = laws.stacked + _MARGIN * np.abs(laws.stacked)
        self._record(f"boxes/{index}", _raised(few, mixtures, wanted))
        self._record(f"boxes/{index}_weights", weights)
        return check.Boxes(many.mesh, super().cover(f"boxes/{index}", many.rows, is_mixture=True))

    def cover(self, name: str, many: Floats, is_mixture: bool) -> Floats:
        """Of the plans. They are asked for from the last stage to the first."""
        law, sizes = self._laws.pop(), self._layout.sizes
        neighbours = check.at_points(check.on_cells(many.reshape(-1, law.shape[-1])))
        wanted, law = many + _MARGIN * neighbours.reshape(many.shape), law.ravel()
        scale = np.abs(many[0]) @ law
        check.require(0 < scale < np.inf, "the plans leave the doubles", check.NotShownError)
        weights, few = few_plans(wanted / scale, law, sizes.plans, sizes.tolerance)
        largest = np.abs(few).max()
        weights = _rounded_up(weights * (scale * largest))
        check.require(
            weights.max() < check.LARGEST, "the plans are too unlike", check.NotShownError
        )
        self._record(name, _raised(few / largest, weights, wanted))
        self._record(f"{name}_weights", weights)
        return super().cover(name, many, is_mixture)

    def _completed(self, index: int, law: Floats) -> Floats:
        mesh = self.mesh(f"mesh/{index}")
        law = law * check.likelihood(self.tree[index], mesh)[0]
        if index == self.claim.target:
            return law * np.outer([1, -1], self.claim.gain(mesh)).clip(0)[:, None]
        return law

    def _forwards(self) -> list[Floats]:
        """Before each stage, the weighted law [sign, state, point] at the best prior known."""
        (start, stages), laws = self.stages(), []
        if not stages:
            return []
        boxes = self._as_laws(start, self.many_boxes(start))
        before, law = boxes.mesh, self._completed(start, boxes.usual_masses[None, None])
        for stage in stages:
            laws.append(law := law / law.sum())
            few, after = self.few_boxes(stage.branch), self.mesh(f"mesh/{stage.gate}")
            fails = self._layout.tree[stage.gate - self._first].fails
            grid, masses = GateGrid(fails, [before, few.mesh], after), masses_of(few.middle[0])
            later = np.zeros((len(law), 1 + max(move[1] for move in stage.moves), len(after)))
            for source, target, *move in stage.moves:
                weights = check.likelihood(self.tree[stage.branch], few.mesh, *move)[0]
                for sign, states in enumerate(law):
                    joint = np.outer(states[source], masses.clip(0) * weights)
                    later[sign, target] += grid.shared(joint)
            before, law = after, self._completed(stage.gate, later) if stage.is_last else later
        return laws
