"""The two kinds of variable in a network. States are numbered from the worst, 0."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Ints
from priorhull_engine.compile.tape import ONE, ZERO


@dataclass(frozen=True, eq=False)
class Table:
    """`rows[input states..., state]` is the tape node of a chance. A root has no inputs."""

    inputs: tuple[int, ...]
    rows: Ints

    @property
    def states(self) -> int:
        return int(self.rows.shape[-1])


@dataclass(frozen=True, eq=False)
class Gate:
    """`kind` is "atleast" (the k-th worst input), "not" or "xor" (an odd number in state 0)."""

    inputs: tuple[int, ...]
    states: int
    kind: str = "atleast"
    k: int = 1


Variable = Table | Gate
Graph = Mapping[int, Variable]


def certain(state: int, states: int) -> Table:
    return Table((), np.where(np.arange(states) == state, ONE, ZERO))


def certain_state(row: list[int]) -> int | None:
    """A chance that rounds to 1 is not a certainty while another state has any chance at all."""
    return row.index(ONE) if ONE in row and row.count(ZERO) == len(row) - 1 else None


def ancestry(variables: Sequence[Variable], ends: Iterable[int], cut: Graph) -> dict[int, Variable]:
    """`ends` and all their causes, inputs first, with the variables in `cut` replaced."""
    ancestors: dict[int, Variable] = {}
    waiting = list(ends)
    while waiting:
        index = waiting.pop()
        if index not in ancestors:
            ancestors[index] = cut.get(index, variables[index])
            waiting += ancestors[index].inputs
    return dict(sorted(ancestors.items()))
