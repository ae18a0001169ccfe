"""A program run on intervals: for each draw, a range that holds every value of each output.

Most steps are p x + q y, where the chances p and q sum to 1. Plain interval arithmetic would give
both their highest values. Here the step is largest at an end of p:

    max(p_high x + q_low y,  p_low x + q_high y),

which is exact on the decision diagram of a monotone tree, and still an enclosure on any other.
"""

import math

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.instructions import MIX, RATIO, apply
from priorhull_engine.compile.jit import compiled, inlined
from priorhull_engine.compile.program import Program, reuse_slots
from priorhull_engine.compile.rows import apply_to_row
from priorhull_engine.compile.tape import ZERO, Tape
from priorhull_engine.tolerances import ROUNDING

# Kinds of MIX beside the plain one, whose operands are finite and not negative.
_PAIRED, _SIGNED = 100, 101
# The ranges of p and q need not mirror each other, so each is also held to 1 minus the other. That
# is taken just off 1, or its rounding would swamp a tiny chance.
_UNDER = 1 - ROUNDING
_OVER = 1 + ROUNDING
_LANES = 32  # draws that run at once: a few vector registers' worth for each step
_ORDERS = ((1, 2, 3, 4), (2, 1, 4, 3), (1, 2, 4, 3), (2, 1, 3, 4))  # of a b + c d, with one value


class IntervalProgram:
    """`chances` marks the inputs that lie in [0, 1]. Others may be negative or infinite."""

    def __init__(self, tape: Tape, program: Program, chances: Flags) -> None:
        """Marks each step as plain, signed, or p x + q y for a pair of chances p and q."""
        code = program.code.copy()
        base = len(program.blank) - len(program.code)
        bounded = np.append(chances, program.blank[program.width :] >= 0)
        _mark_signed(code, bounded)
        pairs = np.array(list(tape.pairs), dtype=np.int64).reshape(-1, 2)
        known = np.concatenate([pairs @ (len(tape), 1), pairs @ (1, len(tape))])
        for order in _ORDERS:
            keys = program.nodes[code[:, order[0]]] * len(tape) + program.nodes[code[:, order[2]]]
            paired = (code[:, 0] == MIX) & np.isin(keys, known)
            code[paired, 1:], code[paired, 0] = code[paired][:, order], _PAIRED
        packed, slots, place = reuse_slots(code, base, program.outputs)
        self._packed = packed, program.blank[:base], slots, place[program.outputs]
        self.steps = len(code)
        # Is every sum weighed by a pair? A step whose second product is 0 is no sum.
        self.paired = bool(((code[:, 0] == _PAIRED) | (program.nodes[code[:, 3]] == ZERO)).all())

    def __call__(self, low: Floats, high: Floats) -> Floats:
        """From two arrays [input, draw] to [side, output, draw]."""
        return _run(*self._packed, np.ascontiguousarray(low), np.ascontiguousarray(high))


@compiled
def _mark_signed(code: Ints, bounded: Flags) -> None:
    """A slot is `bounded` if it is finite and not negative. A step's result inherits that."""
    base = len(bounded) - len(code)
    for i in range(len(code)):
        if code[i, 0] == MIX:
            first = bounded[code[i, 1]] and bounded[code[i, 2]]
            bounded[base + i] = first and bounded[code[i, 3]] and bounded[code[i, 4]]
            code[i, 0] = MIX if bounded[base + i] else _SIGNED
        else:
            least = apply(code[i, 0], -math.inf, 0.0)
            most = apply(code[i, 0], math.inf, 0.0)
            bounded[base + i] = 0 <= least <= 1 and 0 <= most <= 1


@inlined
def _times(a: float, b: float) -> float:
    """0 even beside an infinite end, which no value reaches."""
    return 0.0 if (a == 0) | (b == 0) else a * b


@inlined
def _product(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    first, second = _times(a_low, b_low), _times(a_low, b_high)
    third, fourth = _times(a_high, b_low), _times(a_high, b_high)
    return min(first, second, third, fourth), max(first, second, third, fourth)


@inlined
def _quotient(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    if not b_low >= 0:
        return -math.inf, math.inf
    least = a_low / (b_high if a_low >= 0 else b_low)
    most = a_high / (b_low if a_high >= 0 else b_high)
    return 0.0 if a_low == 0 else least, most


@inlined
def _defined(least: float, most: float) -> tuple[float, float]:
    """An end with no value, such as infinity less infinity, bounds nothing."""
    return -math.inf if math.isnan(least) else least, math.inf if math.isnan(most) else most


@compiled
def _run(
    packed: Ints, fixed: Floats, slots: int, outputs: Ints, lowest: Floats, highest: Floats
) -> Floats:
    """The outputs' ranges [side, output, draw], from the inputs' ends [input, draw]."""
    width, draws = lowest.shape
    low = np.zeros((slots, _LANES))
    high = np.zeros((slots, _LANES))
    result = np.empty((2, len(outputs), draws))
    least, most = np.empty(_LANES), np.empty(_LANES)  # apart from the operands, for vector steps
    for j in range(len(fixed)):
        for k in range(_LANES):
            low[j, k] = high[j, k] = fixed[j]
    for first in range(0, draws, _LANES):
        used = min(_LANES, draws - first)
        for j in range(width):
            for k in range(used):
                low[j, k] = lowest[j, first + k]
                high[j, k] = highest[j, first + k]
        for i in range(len(packed)):
            a, b, c, d, at = packed[i, 1], packed[i, 2], packed[i, 3], packed[i, 4], packed[i, 5]
            if packed[i, 0] == MIX:
                for k in range(_LANES):
                    low[at, k] = low[a, k] * low[b, k] + low[c, k] * low[d, k]
                for k in range(_LANES):
                    high[at, k] = high[a, k] * high[b, k] + high[c, k] * high[d, k]
            elif packed[i, 0] == _PAIRED:
                for k in range(_LANES):
                    one = low[a, k] * low[b, k] + min(high[c, k], _OVER - low[a, k]) * low[d, k]
                    other = min(high[a, k], _OVER - low[c, k]) * low[b, k] + low[c, k] * low[d, k]
                    low[at, k] = min(one, other)
                for k in range(_LANES):
                    one = high[a, k] * high[b, k] + max(low[c, k], _UNDER - high[a, k]) * high[d, k]
                    other = max(low[a, k], _UNDER - high[c, k]) * high[b, k]
                    high[at, k] = max(one, other + high[c, k] * high[d, k])
            elif packed[i, 0] == _SIGNED:
                for k in range(_LANES):
                    left = _product(low[a, k], high[a, k], low[b, k], high[b, k])
                    right = _product(low[c, k], high[c, k], low[d, k], high[d, k])
                    least[k], most[k] = _defined(left[0] + right[0], left[1] + right[1])
                for k in range(_LANES):
                    low[at, k], high[at, k] = least[k], most[k]
            elif packed[i, 0] == RATIO:
                for k in range(used):
                    ends = _quotient(low[a, k], high[a, k], low[b, k], high[b, k])
                    low[at, k], high[at, k] = _defined(*ends)
            else:  # every operation on one operand is monotone
                apply_to_row(packed[i, 0], low[a, :used], least[:used])
                apply_to_row(packed[i, 0], high[a, :used], most[:used])
                for k in range(used):
                    one, other = least[k], most[k]
                    low[at, k], high[at, k] = _defined(min(one, other), max(one, other))
        for j in range(len(outputs)):
            for k in range(used):
                result[0, j, first + k] = low[outputs[j], k]
                result[1, j, first + k] = high[outputs[j], k]
    return result
