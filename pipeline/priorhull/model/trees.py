"""The gates around a quantity as a tree over independent parts, where they can be seen as one.

Inputs of a gate that have something in common are taken together. If they rest on one unknown, they
become one part, and if on a few, a formula. If they share events, they are a *core*: one gate over
a few independent modules.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from priorhull.experiment.data import Row, Tests
from priorhull.experiment.laws import Use
from priorhull.experiment.outputs import Quantity
from priorhull.model.circuit import Circuit
from priorhull.model.estimands.chances import Chance
from priorhull_engine.arrays import Flags
from priorhull_engine.compile.derivatives import NotSmoothError
from priorhull_engine.compile.diagram.building import UnfinishedError
from priorhull_engine.compile.instructions import EXP
from priorhull_engine.compile.variables import Gate, Table, ancestry, certain_state
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.problem import Problem
from priorhull_engine.stages.modules import MOST_VALUES, Common, dimensions, module
from priorhull_engine.stages.parts import as_part, negated
from priorhull_engine.stages.study import Site, TreeStudy
from priorhull_engine.stages.tree import MOST_INPUTS, Branch, Tree, joined
from priorhull_engine.tolerances import AGREEMENT
from priorhull_engine.trend import Trend

# The errors of a mesh add up over the stages, and so does the time. Beyond these, boxes do better.
MOST_PARTS, _MOST_VARIABLES, _DEEPEST = 300, 3000, 120

_OTHER_PRIOR = "has a kind of prior or of law that a stage cannot take"
Cause = tuple[str, int]  # an unknown's block, or the variable of an event whose chance is known


class NotATreeError(Exception):
    """Its text says why, as the end of a sentence about the model."""


class _Builder:
    """The tree under one variable. A variable is `flipped` if its branch fails when it works."""

    def __init__(self, trees: "Trees", root: int) -> None:
        self._trees, self._circuit = trees, trees.circuit
        self._graph = ancestry(self._circuit.network.variables, [root], {})
        self._paths = self._paths_to_causes()
        self.branches: list[Branch] = []
        self.places: dict[int, tuple[int, bool]] = {}  # of each variable: its branch, and flipped
        self._parts: dict[int, tuple[int, int, bool]] = {}  # by branch: block, chance, flipped
        self._modules: dict[int, tuple[list[int], int]] = {}  # by branch: blocks, and chance
        top = self._graph[root]
        self._branch(root, flipped=isinstance(top, Gate) and top.kind == "not")

    def _paths_to_causes(self) -> dict[int, Counter[Cause]]:
        paths, depths = dict[int, Counter[Cause]](), dict[int, int]()
        for index, variable in self._graph.items():
            depths[index] = 1 + max((depths[k] for k in variable.inputs), default=0)
            if variable.states != 2 or (isinstance(variable, Table) and variable.inputs):
                raise NotATreeError("has tables, or nodes with more than two states")
            if depths[index] > _DEEPEST:
                raise NotATreeError(f"has more than {_DEEPEST} levels of gates")
            if isinstance(variable, Gate):
                paths[index] = sum((paths[k] for k in variable.inputs), Counter[Cause]())
            elif blocks := self._trees.blocks_of(variable.rows.tolist()):
                paths[index] = Counter(("block", block) for block in blocks)
            else:
                is_certain = certain_state(variable.rows.tolist()) is not None
                paths[index] = Counter([] if is_certain else [("event", index)])
        if len(paths[index]) > MOST_PARTS:
            raise NotATreeError(f"has more than {MOST_PARTS} parts")
        return paths

    def _added(self, branch: Branch) -> int:
        self.branches.append(branch)
        return len(self.branches) - 1

    def _branch(self, index: int, flipped: bool) -> int:
        variable = self._graph[index]
        if isinstance(variable, Table):
            branch = self._leaf(index, flipped)
        elif variable.kind == "not":
            branch = self._branch(variable.inputs[0], not flipped)
        elif variable.kind == "atleast":
            branch = self._gate(variable.inputs, variable.k, flipped)
        else:
            raise NotATreeError("has an xor")
        self.places[index] = branch, flipped
        return branch

    def _leaf(self, index: int, flipped: bool) -> int:
        """A variable whose chance is taken as a function of its unknowns."""
        try:
            chance = self._circuit.network.chance({index: 0})
        except UnfinishedError:
            raise NotATreeError("has a decision diagram that cannot be finished") from None
        blocks = [number for kind, number in self._paths[index] if kind == "block"]
        if not blocks:
            known = self._circuit.network.chance({index: int(flipped)})
            return self._added(Branch(known=self._circuit.tape.values[known]))
        if len(blocks) == 1 and self._circuit.trend(index) == Trend.rising_with(blocks[0]):
            self._parts[len(self.branches)] = blocks[0], chance, flipped
            return self._added(Branch())
        held = [self._trees.unknowns.get(block) for block in blocks]
        sizes = [dimensions(*unknown) if unknown else MOST_VALUES + 1 for unknown in held]
        if flipped or sum(sizes) > MOST_VALUES:
            raise NotATreeError("has events that rest on too many of the same unknowns")
        inputs = tuple(self._added(Branch()) for _ in range(sum(sizes)))
        self._modules[len(self.branches)] = blocks, chance
        return self._added(Branch(inputs))

    def _related(self, inputs: Sequence[int]) -> list[list[int]]:
        """The inputs in groups, of which no two have a cause in common."""
        groups: list[tuple[list[int], set[Cause]]] = []
        for index in inputs:
            members, causes = [index], set(self._paths[index])
            for group in [group for group in groups if group[1] & causes]:
                groups.remove(group)
                members, causes = [*group[0], *members], causes | group[1]
            groups.append((members, causes))
        return [members for members, _ in groups]

    def _gate(self, inputs: Sequence[int], k: int, flipped: bool) -> int:
        groups, is_vote = self._related(inputs), 1 < k < len(inputs)
        if is_vote and len(groups) < len(inputs):
            return self._together(inputs, k, flipped)
        if is_vote and len(inputs) > MOST_INPUTS:
            raise NotATreeError(f"has a vote among more than {MOST_INPUTS} inputs")
        branches = [
            self._together(group, min(k, len(group)), flipped)
            if group[1:]
            else self._branch(group[0], flipped)
            for group in groups
        ]
        needed = min(k, len(groups))
        return joined(self.branches, branches, len(groups) + 1 - needed if flipped else needed)

    def _together(self, inputs: Sequence[int], k: int, flipped: bool) -> int:
        """A gate over inputs that have causes in common."""
        paths = sum((self._paths[index] for index in inputs), Counter[Cause]())
        leaves = ancestry(self._circuit.network.variables, inputs, {}).items()
        causes = [
            cause for index, leaf in leaves if not leaf.inputs for cause in self._paths[index]
        ]
        blocks = [cause for cause in causes if cause[0] == "block"]
        if len(set(blocks)) > MOST_VALUES or 1 < len(blocks) == len(set(blocks)):
            return self._core(inputs, k, paths, flipped)
        index = self._circuit.network.gate(inputs, k)
        self._paths[index] = paths
        return self._leaf(index, flipped)

    def _core(self, inputs: Sequence[int], k: int, paths: Counter[Cause], flipped: bool) -> int:
        """A variable is a module if every path to one of its causes passes through it."""
        reach, uses = Counter(inputs), Counter(inputs)
        for index, variable in reversed(
            ancestry(self._circuit.network.variables, inputs, {}).items()
        ):
            for source in variable.inputs:
                reach[source] += reach[index]
                uses[source] += 1
        modules: dict[tuple[tuple[int, ...], int], Flags] = {}  # gates over modules: when they fail
        axes = np.indices((2,) * MOST_INPUTS).astype(bool)

        def is_module(index: int) -> bool:
            return all(paths[cause] == reach[index] * n for cause, n in self._paths[index].items())

        def axis(members: tuple[int, ...], needed: int) -> Flags:
            if (members, needed) not in modules and len(modules) == MOST_INPUTS:
                raise NotATreeError(f"has gates that share parts, with over {MOST_INPUTS} inputs")
            return modules.setdefault((members, needed), axes[len(modules) % MOST_INPUTS])

        def gate_fails(sources: Sequence[int], needed: int) -> Flags:
            is_vote = 1 < needed < len(sources)
            alone = tuple(s for s in sources if is_module(s) and uses[s] == 1 and not is_vote)
            states = [axis(alone, min(needed, len(alone)))] if alone else []
            states += [fails(source) for source in sources if source not in alone]
            return np.asarray(np.sum(states, axis=0) >= min(needed, len(states)))

        @cache
        def fails(index: int) -> Flags:
            variable = self._graph[index]
            if is_module(index):
                return axis((index,), 1)
            if isinstance(variable, Table) or variable.kind != "atleast":
                raise NotATreeError("has one unknown, or a negation, in gates that share parts")
            return gate_fails(variable.inputs, variable.k)

        table = gate_fails(inputs, k)
        table = table.reshape(*(2,) * len(modules), -1)[..., 0]  # the other axes were not used
        branches = tuple(self._gate(members, needed, flipped) for members, needed in modules)
        return self._added(Branch(branches, ~np.flip(table) if flipped else table))

    def tree(self) -> Tree:
        """With its tests. All other data on its unknowns must be their own."""
        circuit, left = self._circuit, defaultdict(float, self._trees.weights)
        for index, (branch, flipped) in self.places.items():
            for state, node, count in self._trees.tests.get(index, ()):
                before = self.branches[branch]
                failures = count if bool(state) == flipped else 0
                self.branches[branch] = replace(
                    before,
                    failures=before.failures + failures,
                    passes=before.passes + count - failures,
                )
                for factor in circuit.tape.factors(node):
                    left[factor] -= count
        for branch in self._parts:
            self._finish_part(branch, left)
        for branch in self._modules:
            self._finish_module(branch, left)
        used = {block for block, _, _ in self._parts.values()}
        used.update(block for blocks, _ in self._modules.values() for block in blocks)
        weights = self._trees.weights
        others = [node for node, n in left.items() if abs(n) > AGREEMENT * weights.get(node, 0)]
        if self._trees.blocks_of(others) & used:
            raise NotATreeError("has data that are not tests of one node of the tree")
        return Tree(self.branches)

    def _with_own_data(
        self, number: int, left: dict[int, float]
    ) -> tuple[Block, tuple[float, float]]:
        """Takes a block's data from those `left`. A lognormal rate keeps its own apart."""
        block, problem, tape = (
            self._circuit.unknowns.blocks[number],
            self._trees.problem,
            self._circuit.tape,
        )
        if problem.shaped[problem.columns[number]].all():
            counts = np.array([left.pop(node, 0) for node in block.nodes]).clip(0)
            return replace(block, counts=block.counts + counts), (0.0, 0.0)
        if isinstance(block, Lognormal):
            rate = block.as_rate(tape).node
            if time := left.pop(tape.apply(EXP, tape.mix(rate, tape.constant(-1))), 0):
                return block, (left.pop(rate, 0), time)
        return block, (0.0, 0.0)

    def _finish_part(self, branch: int, left: dict[int, float]) -> None:
        number, chance, flipped = self._parts[branch]
        block, exposure = self._with_own_data(number, left)
        is_itself = chance == block.nodes[0]
        program = None if is_itself else self._circuit.tape.program([chance], block.nodes)
        part = as_part(block, self._trees.problem.priors.block_spans[number], program, exposure)
        if not (part := negated(part) if part and flipped else part):
            raise NotATreeError(_OTHER_PRIOR)
        self.branches[branch] = replace(self.branches[branch], part=part)

    def _finish_module(self, branch: int, left: dict[int, float]) -> None:
        (blocks, chance), unknowns = self._modules[branch], []
        for number in blocks:
            block, exposure = self._with_own_data(number, left)
            axes = self._trees.problem.priors.block_spans[number]
            unknowns.append(Common(block, axes, *self._trees.unknowns[number], exposure))
        try:
            made = module(self._circuit.tape, chance, unknowns)
        except NotSmoothError:
            made = None
        if not made:
            raise NotATreeError(_OTHER_PRIOR)
        self.branches[branch] = replace(self.branches[branch], formula=made[0])
        for index, part in zip(self.branches[branch].inputs, made[1], strict=True):
            self.branches[index] = Branch(part=part)


class Trees:
    """`weights` are those of the likelihood's terms, which come from the `rows`."""

    def __init__(
        self,
        circuit: Circuit,
        problem: Problem,
        weights: Mapping[int, float],
        rows: Sequence[tuple[Row, int]],
    ) -> None:
        self.circuit = circuit
        self.problem = problem
        self.weights = weights
        self._rows = rows
        self._block_of = dict(zip(problem.inputs, problem.owner.tolist(), strict=True))
        self._is_small = len(circuit.network.variables) <= _MOST_VARIABLES
        self._under = cache(self._study_under)

    @cached_property
    def unknowns(self) -> dict[int, tuple[tuple[int, ...], bool]]:
        """By block: the nodes through which events depend on it, and if they are alpha factors."""
        model, parameters = self.circuit.model, self.circuit.parameters
        held = [
            (unknown, False)
            for (name, key), unknown in parameters.stated.items()
            if model.law(name).parameters[key].use != Use.SIGNED
        ]
        for name, unknown in parameters.spreads.items():
            held.append((unknown, model.groups[name].kind == "alpha"))
        return {
            unknown.block: (unknown.nodes, is_factors)
            for unknown, is_factors in held
            if unknown.block is not None
        }

    def blocks_of(self, nodes: Sequence[int]) -> set[int]:
        leaves = self.circuit.tape.leaves(nodes)
        return {self._block_of[node] for node in leaves if node in self._block_of}

    @cached_property
    def tests(self) -> dict[int, list[tuple[int, int, float]]]:
        """By variable: a state, the node of its chance, and how often that alone was seen."""
        tests: dict[int, list[tuple[int, int, float]]] = {}
        for row, repeats in self._rows:
            for seen, count in row.outcomes if isinstance(row, Tests) and not row.given else ():
                if len(seen) == 1 and count:
                    ((name, state),) = seen
                    variable = self.circuit.variable(name, getattr(row, "age", None) or 0.0)
                    node = self.circuit.network.chance({variable: state})
                    tests.setdefault(variable, []).append((state, node, count * repeats))
        return tests

    @cached_property
    def _below(self) -> dict[int, set[int]]:
        variables = self.circuit.network.variables
        return {index: set(ancestry(variables, [index], {})) for index in self.tests}

    def _study_under(self, root: int) -> tuple[TreeStudy, dict[int, tuple[int, bool]]] | str:
        try:
            builder = _Builder(self, root)
            return TreeStudy(builder.tree()), builder.places
        except NotATreeError as error:
            return str(error)

    def site_of(self, quantity: Quantity) -> Site | None:
        asked = Chance(self.circuit.model, quantity).state_asked(self.circuit)
        try:
            return self.site(*asked) if asked else None
        except NotATreeError:
            return None

    def site(self, variable: int, state: int) -> Site:
        """Of the chance that a variable has this state. Raises NotATreeError."""
        if not self._is_small:
            raise NotATreeError(f"has more than {_MOST_VARIABLES:,} nodes")
        tested_above = (index for index, below in self._below.items() if variable in below)
        study = self._under(max(itertools.chain([variable], tested_above)))
        if isinstance(study, str):
            raise NotATreeError(study)
        if variable not in study[1]:
            raise NotATreeError("has that node among gates or parts that have causes in common")
        branch, flipped = study[1][variable]
        return Site(study[0], branch, works=bool(state) != flipped)
