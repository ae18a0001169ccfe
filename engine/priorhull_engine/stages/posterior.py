"""The posterior of any branch under one prior, with no draws, and the climb to an extreme prior.

Going up the tree, each branch has the law of its chance, weighted by the tests at and below it.
Going down, it has the likelihood of all other tests, as a function of that chance. Their product is
its posterior. The same two passes show what any other prior of one part would give.
"""

from collections.abc import Mapping
from functools import cache, reduce

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.factors import log_likelihood
from priorhull_engine.stages.grids import averaged, masses_of
from priorhull_engine.stages.meshes import Meshes

Choice = dict[int, int]  # for each part, the number of a prior of its grid
_LEAST_GAIN = 1e-9  # of the mean. A smaller one may be rounding, and could go round in circles


def quantiles(mesh: Floats, masses: Floats, levels: Floats) -> Floats:
    """A ramp's mean is the tail at the middle of its cell, to second order."""
    middles = np.concatenate([[0], (mesh[1:] + mesh[:-1]) / 2, [1]])
    return np.interp(levels, np.concatenate([[0], masses[:-1].cumsum(), [1]]), middles)


def above(mesh: Floats, value: float) -> Floats:
    """The function on a mesh whose mean stands for P(Y > value)."""
    middles = np.concatenate([[0], (mesh[1:] + mesh[:-1]) / 2, [1]])
    return ((middles[1:] - value) / np.diff(middles)).clip(0, 1)


class TreePosteriors:
    def __init__(self, meshes: Meshes) -> None:
        self.meshes = meshes
        self.tree = meshes.tree
        self.tests = cache(self._tests)

    def _tests(self, index: int) -> Floats:
        branch = self.tree[index]
        logs = log_likelihood(branch.failures, branch.passes, self.meshes.of(index))
        return np.exp(logs - logs.max())

    def part_laws(self, index: int, shapes: Floats) -> Floats:
        """[prior, point], for shapes [prior, (a, b)]."""
        ramps = self.tree.parts[index].about_its_ramps(shapes, self.meshes.of(index))
        return masses_of(ramps).clip(0)

    def before_its_tests(self, index: int, inputs: list[Floats]) -> Floats:
        """The law of a gate or a known chance."""
        if inputs:
            return self.meshes.grid(index).shared(reduce(np.multiply.outer, inputs))
        return (self.meshes.of(index) == self.tree[index].known) * 1.0

    def _with_factor(self, laws: list[Floats], index: int, factor: Floats) -> list[Floats]:
        """The laws of `upwards`, after further tests of one branch."""
        changed = list(laws)
        changed[index] = laws[index] * factor / (laws[index] @ factor)
        for gate in list(self.tree.upwards(index))[1:]:
            law = self.before_its_tests(gate, [changed[k] for k in self.tree[gate].inputs])
            changed[gate] = law * self.tests(gate) / (law @ self.tests(gate))
        return changed

    def upwards(self, parts: Mapping[int, Floats]) -> list[Floats]:
        """The weighted law of each branch, from the laws of the parts."""
        laws: list[Floats] = []
        for index, branch in enumerate(self.tree.branches):
            inputs = [laws[k] for k in branch.inputs]
            law = parts[index] if branch.part else self.before_its_tests(index, inputs)
            law = law * self.tests(index)
            laws.append(law / law.sum())
        return laws

    def outsides(self, laws: list[Floats]) -> dict[int, Floats]:
        """For each branch, the likelihood of all tests that are not at or below it."""
        outsides = {self.tree.root: np.ones(len(laws[-1]))}
        for gate, branch in reversed(list(enumerate(self.tree.branches))):
            if branch.inputs:
                table = self.meshes.grid(gate).read(outsides[gate] * self.tests(gate))
                for place, source in enumerate(branch.inputs):
                    outside = averaged(table, [laws[k] for k in branch.inputs], place)
                    outsides[source] = outside / outside.max()
        return outsides

    def marginal(
        self, laws: list[Floats], target: int, factor: tuple[int, Floats] | None = None
    ) -> Floats:
        """The posterior of a branch, from the laws of `upwards`.

        A `factor` is that of further tests, with the branch that they were made on.
        """
        tests = {k: self.tests(k) for k in self.tree.upwards(target)}
        if factor:
            tested, likelihood = factor
            laws = self._with_factor(laws, tested, likelihood)
            tests[tested] = self.tests(tested) * likelihood
        path = list(self.tree.upwards(target))
        outside = np.ones(len(self.meshes.of(self.tree.root)))
        for gate, below in zip(path[:0:-1], path[-2::-1], strict=True):
            inputs = self.tree[gate].inputs
            table = self.meshes.grid(gate).read(outside * tests[gate])
            outside = averaged(table, [laws[k] for k in inputs], inputs.index(below))
            outside = outside / outside.max()
        return laws[target] * outside / (laws[target] @ outside)


class Climb:
    """Coordinate ascent on the posterior mean of a function of one branch's chance.

    Each law and each likelihood is a pair: with that function as a further factor, and without.
    """

    def __init__(
        self,
        posteriors: TreePosteriors,
        tables: Mapping[int, Floats],
        target: int,
        choice: Choice,
    ) -> None:
        self._posteriors = posteriors
        self._tables = tables
        self._target = target
        self._tree = posteriors.tree
        self.choice = dict(choice)
        self._path = set(self._tree.upwards(target))
        self.laws = posteriors.upwards({k: tables[k][row] for k, row in choice.items()})

    def _factors(self, index: int, function: Floats) -> Floats:
        tests = self._posteriors.tests(index)
        return np.array([tests * function if index == self._target else tests, tests])

    def _pair(self, index: int, function: Floats, pairs: dict[int, Floats]) -> Floats:
        """Brings the branch's laws up to date with those of its inputs."""
        branch = self._tree[index]
        posteriors = self._posteriors
        if branch.part:
            law = weighted = self._tables[index][self.choice[index]]
        else:
            law = weighted = posteriors.before_its_tests(
                index, [self.laws[k] for k in branch.inputs]
            )
        if index in self._path and index != self._target:
            inputs = [pairs.get(k, self.laws[k]) for k in branch.inputs]
            weighted = posteriors.before_its_tests(index, inputs)
        pair = np.array([weighted, law]) * self._factors(index, function)
        pair /= pair[1].sum()
        self.laws[index] = pair[1]
        if index in self._path:
            pairs[index] = pair[0]
        return pair

    def sweep(self, function: Floats) -> bool:
        """Gives each part in turn its best prior. True if any has changed."""
        pairs = dict[int, Floats]()
        for index in self._tree.upwards(self._target):
            self._pair(index, function, pairs)

        def visit(index: int, outside: Floats) -> bool:
            """True if a part at or below the branch has changed."""
            changed = False
            branch = self._tree[index]
            outside = outside * self._factors(index, function)
            if branch.part:
                gains, totals = outside @ self._tables[index].T
                means = np.where(totals > 0, gains / totals, -np.inf)
                if means.max() > means[self.choice[index]] + _LEAST_GAIN * abs(means.max()):
                    self.choice[index] = int(means.argmax())
                    changed = True
            elif branch.inputs:
                tables = [
                    self._posteriors.meshes.grid(index).read(likelihood) for likelihood in outside
                ]
                for place, source in enumerate(branch.inputs):
                    weighted = [pairs.get(k, self.laws[k]) for k in branch.inputs]
                    plain = [self.laws[k] for k in branch.inputs]
                    below = np.array(list(map(averaged, tables, (weighted, plain), (place, place))))
                    changed |= visit(source, below / below[1].max())
            if changed:
                self._pair(index, function, pairs)
            return changed

        return visit(self._tree.root, np.ones((2, len(self.laws[-1]))))

    @property
    def marginal(self) -> Floats:
        return self._posteriors.marginal(self.laws, self._target)
