"""Small programs of sums and products, multiplied out."""

from collections import defaultdict

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import MIX
from priorhull_engine.compile.program import Program

_MOST_STEPS = 2_000
_MOST_PATHS = 500

_Polynomial = dict[tuple[int, ...], float]


def polynomials(program: Program) -> list[tuple[Ints, Floats]] | None:
    """Each output as rows of powers with log coefficients. None if that would be long."""
    if len(program.code) > _MOST_STEPS or program.width > 64 or (program.code[:, 0] != MIX).any():
        return None
    constants = program.blank[program.width : len(program.blank) - len(program.code)]
    slots: list[_Polynomial] = [{(column,): 1.0} for column in range(program.width)]
    slots += [{(): value} if value else {} for value in constants]
    for _, a, b, c, d in program.code.tolist():
        if len(slots[a]) * len(slots[b]) + len(slots[c]) * len(slots[d]) > _MOST_PATHS:
            return None
        result: _Polynomial = defaultdict(float)
        for left, right in ((a, b), (c, d)):
            for first, p in slots[left].items():
                for second, q in slots[right].items():
                    result[tuple(sorted(first + second))] += p * q
        slots.append(result)
    return [
        (
            np.array([[path.count(k) for k in range(program.width)] for path in slots[output]]),
            np.log(list(slots[output].values())),
        )
        for output in program.outputs
    ]
