"""A tree of gates over independent parts, with tests at any of its nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.stages.families import TreePart
from priorhull_engine.stages.formulas import GateFormula

MOST_INPUTS = 8  # of any other gate than an `and` or an `or`. Each is an axis of the gate's grid


@dataclass(frozen=True, eq=False)
class Branch:
    """A gate over independent inputs. With no inputs, it is a part or a known chance.

    Its chance Q adds the factor Q^failures (1 - Q)^passes to the likelihood.
    """

    inputs: tuple[int, ...] = ()
    # Whether it fails, with an axis for each input on which 1 means failed. It is monotone.
    fails: Flags = field(default_factory=lambda: np.zeros(0, dtype=bool))
    failures: float = 0.0
    passes: float = 0.0
    part: TreePart | None = None
    known: float = 0.0
    formula: GateFormula | None = None  # gives its chance in place of `fails`

    @property
    def is_or(self) -> bool:
        return len(self.inputs) == 2 and int(self.fails.sum()) == 3

    @property
    def is_and(self) -> bool:
        return len(self.inputs) == 2 and int(self.fails.sum()) == 1

    @property
    def is_tested(self) -> bool:
        return bool(self.failures or self.passes)


def chance_of(fails: Flags, chances: Sequence[Floats]) -> Floats:
    """That a gate fails, by the state of one input after another. All terms are positive."""
    if fails.all() or not fails.any():
        return np.array(float(fails.any()))
    first, others = chances[0], chances[1:]
    return first * chance_of(fails[1], others) + (1 - first) * chance_of(fails[0], others)


def at_least(k: int, inputs: int) -> Flags:
    return np.asarray(np.indices((2,) * inputs).sum(axis=0) >= k)


def joined(branches: list[Branch], inputs: Sequence[int], k: int) -> int:
    """Adds a gate that fails if k inputs do, and returns its number.

    An `and` or an `or` becomes a balanced tree of pairs.
    """
    if len(inputs) > 2 and k in (1, len(inputs)):
        halves = inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :]
        inputs = [joined(branches, half, min(k, len(half))) for half in halves]
        k = min(k, 2)
    if len(inputs) == 1:
        return inputs[0]
    branches.append(Branch(tuple(inputs), at_least(k, len(inputs))))
    return len(branches) - 1


def _with_tests_passed_down(branches: Sequence[Branch]) -> list[Branch]:
    """A pass of an `or` is a pass of each input, and a failure of an `and` is a failure of each.

    A Beta takes the tests that reach it into its shapes.
    """
    moved = list(branches)
    for index in reversed(range(len(moved))):
        branch = moved[index]
        failures = branch.failures if branch.is_and else 0.0
        passes = branch.passes if branch.is_or else 0.0
        for source in branch.inputs:
            below = moved[source]
            moved[source] = replace(
                below, failures=below.failures + failures, passes=below.passes + passes
            )
        if branch.inputs:
            moved[index] = replace(
                branch, failures=branch.failures - failures, passes=branch.passes - passes
            )
        elif branch.part is None:  # the tests of a known chance say nothing
            moved[index] = Branch(known=branch.known)
        elif branch.part.chance is None and branch.is_tested:
            corners = branch.part.corners + np.array([branch.failures, branch.passes])
            moved[index] = Branch(part=replace(branch.part, corners=corners))
    return moved


class Tree:
    """Inputs come before their gate, and the last branch is the root."""

    def __init__(self, branches: Sequence[Branch]) -> None:
        self.branches = _with_tests_passed_down(branches)
        self.root = len(branches) - 1
        self.gate_above = {k: index for index, gate in enumerate(branches) for k in gate.inputs}

    def __getitem__(self, index: int) -> Branch:
        return self.branches[index]

    def __len__(self) -> int:
        return len(self.branches)

    @cached_property
    def parts(self) -> dict[int, TreePart]:
        return {k: branch.part for k, branch in enumerate(self.branches) if branch.part}

    def upwards(self, index: int) -> Iterator[int]:
        """A branch, and the gates above it."""
        yield index
        while index != self.root:
            index = self.gate_above[index]
            yield index
