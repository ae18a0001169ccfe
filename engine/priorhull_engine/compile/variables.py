"""The two kinds of variable in a network. States are numbered from the worst, 0."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from priorhull_engine.arrays import Ints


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


def ancestry(variables: Sequence[Variable], ends: Iterable[int], cut: Graph) -> dict[int, Variable]:
    """`ends` and all their causes, inputs first, with the variables in `cut` replaced."""
    found: dict[int, Variable] = {}
    waiting = list(ends)
    while waiting:
        index = waiting.pop()
        if index not in found:
            found[index] = cut.get(index, variables[index])
            waiting += found[index].inputs
    return dict(sorted(found.items()))
