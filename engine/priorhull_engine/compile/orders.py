"""How fast the outputs of a program vanish, or how heavy their tails are, read off its steps.

A step that no rule covers gives the answer "unknown", and so do all steps that rest on it.
"""

import math

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.instructions import (
    CAPPED,
    EXP,
    FAIL,
    LOG,
    MIX,
    NORMAL_HAZARD,
    RATIO,
    REST,
)
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.program import Program


def vanishing_orders(program: Program, orders: Floats, signed: Flags) -> Floats:
    """As each input goes to 0 like e^order, each output does so like e^n. [side, output] holds n.

    An order of 0 leaves an input as it is, and an infinite one makes it 0. Only the `signed` inputs
    may be negative. The outputs must be bounded, as chances are.
    """
    least = np.where(program.blank == 0, np.inf, 0.0)
    least[: program.width] = orders
    negative = program.blank < 0
    negative[: program.width] = signed
    most = least.copy()
    _follow_orders(program.code, least, most, negative)
    least, most = least[program.outputs], most[program.outputs]
    unknown = np.isnan(least)
    return np.array([np.where(unknown, 0.0, least), np.where(unknown, np.inf, most)])


@compiled
def _follow_orders(code: Ints, least: Floats, most: Floats, negative: Flags) -> None:
    """Orders add in a product, and a sum has the lower one unless its terms can cancel.

    A value that may grow without bound has the least order NaN.
    """
    base = len(least) - len(code)
    moves = (least != 0) & np.isfinite(least)  # with e
    for step in range(len(code)):
        at = base + step
        operation = code[step, 0]
        a, b, c, d = code[step, 1], code[step, 2], code[step, 3], code[step, 4]
        if operation == MIX:
            least[at] = np.minimum(least[a] + least[b], least[c] + least[d])
            most[at] = min(most[a] + most[b], most[c] + most[d])
            negative[at] = negative[a] or negative[b] or negative[c] or negative[d]
            moves[at] = moves[a] or moves[b] or moves[c] or moves[d]
            is_sum = max(least[a] + least[b], least[c] + least[d]) < math.inf
            if negative[at] and moves[at] and is_sum:
                most[at] = math.inf
            continue
        is_zero = least[a] == math.inf
        moves[at] = moves[a] or moves[b]
        negative[at] = operation == LOG or (operation == RATIO and (negative[a] or negative[b]))
        least[at] = most[at] = 0.0
        if operation in (FAIL, CAPPED):
            least[at] = least[a]
            most[at] = math.inf if negative[a] and moves[a] else most[a]
        elif operation == RATIO and most[b] == 0 and least[b] == 0:
            least[at] = least[a]
            most[at] = most[a]
        elif operation == RATIO or (operation == LOG and (moves[a] or is_zero)):
            least[at] = math.nan
            most[at] = math.inf
        elif math.isnan(least[a]):
            is_unbounded = operation in (EXP, NORMAL_HAZARD)
            least[at] = math.nan if is_unbounded else 0.0
            most[at] = math.inf
        elif operation == REST and moves[a] and least[a] == 0:
            most[at] = math.inf


def heaviness(program: Program, given: Floats) -> Floats:
    """For each output an h such that its moments below the order 1 / h are finite.

    `given` [slot] has it for the inputs, and for any step of which it is known. Others are NaN.
    """
    slots = given.copy()
    slots[program.width : len(slots) - len(program.code)] = 0.0
    _follow_heaviness(program.code, slots)
    return slots[program.outputs]


@compiled
def _follow_heaviness(code: Ints, slots: Floats) -> None:
    """It adds in a product, by Hoelder's inequality, and a sum has that of its heavier term."""
    base = len(slots) - len(code)
    for step in range(len(code)):
        operation = code[step, 0]
        a, b, c, d = code[step, 1], code[step, 2], code[step, 3], code[step, 4]
        if not math.isnan(slots[base + step]):
            continue
        if operation == MIX:
            slots[base + step] = max(slots[a] + slots[b], slots[c] + slots[d])
        elif operation in (RATIO, EXP, LOG, NORMAL_HAZARD):
            slots[base + step] = math.inf
        else:  # a chance
            slots[base + step] = 0.0
