"""The order in which a proof takes the branches of a tree.

The *spine* runs from the root through the target, and on down to one part or vote. Going up it, the
state is the chance so far. Each *stage* joins one more branch to that, by an `and` or an `or`. A
vote above the target is one stage.

An `or` beside the spine is taken part by part too. If it failed k tests, the state then also counts
how many of these the parts so far have explained. From j, a branch with the chance y explains d
more with the weight C(k - j, d) y^d (1 - y)^(k - j - d). After the last one, j must be k.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from priorhull_engine.stages.meshes import Guesses
from priorhull_engine.stages.tree import Tree

# An `or` whose counts would need more steps between states is enclosed as a whole, more loosely.
_MOST_MOVES = 250
_SMALL_MODULE = 3  # parts. The enclosure of a larger one is worth avoiding


class Move(NamedTuple):
    """From one state of the counts to another, with the weight ways y^failures (1 - y)^passes."""

    source: int
    target: int
    ways: int
    failures: int
    passes: int


class SpineStage(NamedTuple):
    branches: tuple[int, ...]  # that it joins: one, or all the other inputs of a vote
    gate: int  # on the spine, whose kind joins it
    last: bool  # does it complete that gate?
    moves: tuple[Move, ...] = ()  # none for a vote


class Spine(NamedTuple):
    start: int
    stages: tuple[SpineStage, ...]


def _move_count(tree: Tree, counted: tuple[int, ...]) -> int:
    return math.prod(math.comb(int(tree[k].failures) + 2, 2) for k in counted)


def _moves(
    tree: Tree, before: tuple[int, ...], counted: tuple[int, ...], after: tuple[int, ...]
) -> Iterator[Move]:
    """`counted` are the tested gates over the branch. The counts of some of them are already open
    `before` it, and those of some stay open `after` it."""
    totals = [int(tree[k].failures) for k in counted]
    sources = (
        range(k + 1) if gate in before else [0] for gate, k in zip(counted, totals, strict=True)
    )
    targets = [
        range(k + 1) if gate in after else [k] for gate, k in zip(counted, totals, strict=True)
    ]
    for source, start in enumerate(itertools.product(*sources)):
        for target, end in enumerate(itertools.product(*targets)):
            left = [k - j for k, j in zip(totals, start, strict=True)]
            explained = [last - first for first, last in zip(start, end, strict=True)]
            if min(explained, default=0) >= 0:
                ways = math.prod(map(math.comb, left, explained))
                yield Move(source, target, ways, sum(explained), sum(left) - sum(explained))


class _Planner:
    def __init__(self, tree: Tree, guesses: Guesses) -> None:
        self.tree = tree
        self.guesses = guesses
        # For each branch: its parts, its largest module, and the most failures of an `or` in it.
        self.parts = list[int]()
        self.burden = list[tuple[int, float]]()
        for branch in tree.branches:
            self.parts.append(sum(self.parts[k] for k in branch.inputs) or 1)
            if branch.is_or:
                modules, failures = zip(*(self.burden[k] for k in branch.inputs), strict=True)
                self.burden.append((max(modules), max(failures) + branch.failures))
            else:
                self.burden.append((max(self.parts[-1], _SMALL_MODULE), 0.0))

    def path(self, target: int) -> list[int]:
        """From the start of the spine up to the root."""
        path = list(self.tree.upwards(target))
        while self.tree[path[0]].is_or or self.tree[path[0]].is_and:
            inputs = self.tree[path[0]].inputs
            path.insert(0, max(inputs, key=lambda k: (self.burden[k], self.guesses.spread(k))))
        return path

    def in_series(
        self, index: int, counted: tuple[int, ...]
    ) -> Iterator[tuple[int, tuple[int, ...]]]:
        """The branches whose `or` this one is, each with the tested gates over it."""
        branch = self.tree[index]
        inside = (*counted, index) if branch.failures else counted
        if not branch.is_or or _move_count(self.tree, inside) > _MOST_MOVES:
            yield index, counted
            return
        for source in sorted(branch.inputs, key=self.guesses.spread, reverse=True):
            yield from self.in_series(source, inside)


def spine(tree: Tree, guesses: Guesses, target: int) -> Spine:
    """The start of the spine, and its stages from there up through the target to the root."""
    planner = _Planner(tree, guesses)
    stages = []
    path = planner.path(target)
    for below, gate in itertools.pairwise(path):
        others = tuple(k for k in tree[gate].inputs if k != below)
        if not (tree[gate].is_or or tree[gate].is_and):
            stages.append(SpineStage(others, gate, last=True))
            continue
        (beside,) = others
        joined = list(planner.in_series(beside, ())) if tree[gate].is_or else [(beside, ())]
        counts = [(), *(counted for _, counted in joined), ()]
        for place, (branch, counted) in enumerate(joined):
            moves = tuple(_moves(tree, counts[place], counted, counts[place + 2]))
            stages.append(SpineStage((branch,), gate, place == len(joined) - 1, moves))
    return Spine(path[0], tuple(stages))
