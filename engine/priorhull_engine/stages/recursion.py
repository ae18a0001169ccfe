"""The backward recursion, which shows that no prior gives a function a positive posterior mean.

The posterior mean of g is below 0 exactly when E[g L] is, where L is the likelihood of the tests
(Walley's generalised Bayes rule). A *plan* is that expectation as a function of the state, for one
choice of the boxes of the later stages. Under any prior, the true one lies below some sum of the
plans with weights that are not negative. So it is enough that every plan is negative at the start.
"""

from collections.abc import Iterator

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.boxing import BranchBoxes
from priorhull_engine.stages.covers import Cover, cover, stretches
from priorhull_engine.stages.factors import Factor, above_product
from priorhull_engine.stages.joins import Join, PairJoin, VoteJoin
from priorhull_engine.stages.spine import Spine

_SLACK_OF_THE_BEST = 0.003  # as a share of a plan's size: what even the best is taken to bear
_LEAST_SIZE = 0.25  # of a plan's mean absolute value, for one that is nowhere near the favourite


def few_plans(plans: Floats, law: Floats, most: int, tolerance: float) -> Cover:
    """Only the sign of a plan matters, so each is scaled to the same loss where the first has one.

    `law` weighs their entries as the best prior known does.
    """
    losses = -plans @ (law * (plans[0] < 0))
    sizes = np.maximum(losses, _LEAST_SIZE * np.abs(plans) @ law)
    sizes = np.where(sizes > 0, sizes, 1.0)
    scaled = plans / sizes[:, None]
    points = np.add.reduceat(scaled * law, stretches(law * np.abs(scaled).sum(axis=0)), axis=1)
    values = points.sum(axis=1)
    few = cover(scaled, points, values.max() - values + _SLACK_OF_THE_BEST, 0, most, tolerance)
    return Cover(few.weights * (sizes / sizes[0])[:, None], few.vectors * sizes[0])


class Recursion:
    """For one target and one best prior. The target takes the `mesh`, unless it is a vote."""

    def __init__(self, boxes: BranchBoxes, spine: Spine, target: int, mesh: Floats) -> None:
        self.boxes = boxes
        self.spine = spine
        self.target = target
        self._meshes = boxes.layout.meshes
        self._tree = boxes.layout.tree
        self._sizes = boxes.layout.sizes
        is_target = spine.start == target and self._tree[target].part
        self._start = boxes.many(spine.start, mesh if is_target else None)
        self.state_meshes = {spine.start: self._start.mesh} | self._gate_meshes(mesh)
        self.mesh = self.state_meshes[target]
        self._joins = list(self._laid_out())

    def _gate_meshes(self, mesh: Floats) -> dict[int, Floats]:
        """A run of `or` gates shares one mesh, so that a part whose chance is 0 changes nothing."""
        tree = self._tree
        guesses = self._meshes.guesses
        meshes = dict[int, Floats]()
        for gate in reversed(list(tree.upwards(self.spine.start))[1:]):
            above = tree.gate_above.get(gate)
            if gate == self.target:
                meshes[gate] = mesh
            elif above is not None and tree[above].is_or and tree[gate].is_or:
                meshes[gate] = meshes[above]
            else:
                even_to = (guesses.mean(gate) + guesses.spread(gate)) * tree[gate].is_or
                meshes[gate] = guesses.mesh(gate, self._sizes.states, even_to)
        return meshes

    def _laid_out(self) -> Iterator[Join]:
        before = self._start.mesh
        is_above = self.spine.start == self.target
        for stage in self.spine.stages:
            after = self.state_meshes[stage.gate]
            if stage.moves:
                yield PairJoin(self.boxes, stage, before, after, signs=2 if is_above else 1)
            else:
                yield VoteJoin(self.boxes, stage, before, after)
            before = after
            is_above |= stage.last and stage.gate == self.target

    def _tests(self, index: int) -> Factor:
        return self._meshes.tests(index, self.state_meshes[index])

    def _completed(self, index: int, law: Floats, function: Floats) -> Floats:
        """The state's law with a branch's own tests, and with the function's two signs if due."""
        law = law * self._tests(index).values[:, None]
        return law * np.column_stack([function, -function]).clip(0) if index == self.target else law

    def _opened(self, index: int, plans: Floats, function: Floats) -> Floats:
        """The same for the plans, going backwards."""
        by_point = np.moveaxis(plans, 0, -1)
        if index == self.target:
            signs = Factor(np.array([function, -function]).clip(0)[:, None], np.zeros(1))
            by_point = above_product(signs, by_point).sum(axis=0, keepdims=True)
        if self._tree[index].is_tested:
            by_point = above_product(self._tests(index), by_point)
        return np.moveaxis(by_point, -1, 0)

    def _forwards(self, function: Floats) -> list[Floats]:
        """The state's weighted law under the best prior known: before each stage, and last."""
        laws = [self._completed(self.spine.start, self._start.usual_masses[:, None], function)]
        for stage, join in zip(self.spine.stages, self._joins, strict=True):
            law = join.forwards(laws[-1] / laws[-1].sum())
            laws.append(self._completed(stage.gate, law, function) if stage.last else law)
        return laws

    def run(self, function: Floats) -> float:
        """The *excess* of a function on the target's mesh.

        That is negative only if every prior gives the function a negative posterior mean. It is
        about the greatest such mean, as a share of the mean absolute value.
        """
        *laws, last = self._forwards(function)
        # Dividing by the sums of the laws keeps the first plan near 1, and changes no sign.
        plans = np.ones((len(last), 1, 1)) * np.array([[1.0], [-1.0]])
        scale = last.sum()
        for stage, join, law in reversed(
            list(zip(self.spine.stages, self._joins, laws, strict=True))
        ):
            plans = self._opened(stage.gate, plans, function) if stage.last else plans
            many = join.backwards(plans).reshape(-1, law.size)
            scale *= law.sum()
            if not (np.isfinite(many).all() and 0 < scale < np.inf):
                return np.inf
            few = few_plans(many / scale, law.T.ravel(), self._sizes.plans, self._sizes.tolerance)
            plans = few.vectors.reshape(-1, *law.T.shape).T
            scale = 1.0
        functions = self._opened(self.spine.start, plans, function)[:, 0].T
        excess = self._start.upper_means(functions).max() / scale
        return float(excess) if np.isfinite(excess) else np.inf
