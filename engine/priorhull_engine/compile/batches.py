"""A program run on a batch of draws at once. Values are [slot, lane], with a draw in each lane.

A step is then a few vector instructions. They do the same arithmetic as `forward` and `backward`,
in the same order. So the results are the same to the last bit, but for the exponentials of `rows`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.instructions import MIX, RATIO, apply, derivatives
from priorhull_engine.compile.jit import compiled, kernel
from priorhull_engine.compile.rows import apply_to_row

WIDE = 32  # lanes, where slots are used again and so are few
NARROW = 8  # where every slot is kept. Each is then one line of the processor's cache


def _rows(context: Any, builder: Any, kind: Any, array: Any, lanes: int) -> Any:
    """The address of each row of an array, as a vector."""
    data = context.make_array(kind)(context, builder, array).data
    rows = builder.bitcast(data, ir.VectorType(ir.DoubleType(), lanes).as_pointer())
    return lambda row: builder.gep(rows, [row])


def _mixer(lanes: int) -> Any:
    """v[at] = v[a] v[b] + v[c] v[d]. As a loop, it would first test whether the rows overlap."""

    def mix(context: Any, v: Any, at: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            row = _rows(context, builder, v, arguments[0], lanes)
            a, b, c, d = (builder.load(row(slot), align=8) for slot in arguments[2:])
            total = builder.fadd(builder.fmul(a, b), builder.fmul(c, d))
            builder.store(total, row(arguments[1]), align=8)

        return types.void(v, *[types.intp] * 5), write

    return intrinsic(mix)


_mix_wide = _mixer(WIDE)
_mix_narrow = _mixer(NARROW)


def _passing_back(context: Any, slope: Any, v: Any, to: Any, result: Any, other: Any) -> Any:
    """slope[to] += slope[result] v[other], where a slope of 0 adds 0 even beside an endless v."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        slopes, values = (_rows(context, builder, v, array, NARROW) for array in arguments[:2])
        places = slopes(arguments[2]), slopes(arguments[3]), values(arguments[4])
        before, g, factor = (builder.load(place, align=8) for place in places)
        after = builder.fadd(before, builder.fmul(g, factor))
        idle = builder.fcmp_ordered("==", g, ir.Constant(g.type, None))
        builder.store(builder.select(idle, before, after), places[0], align=8)

    return types.void(slope, v, *[types.intp] * 3), write


_pass_back: Any = intrinsic(_passing_back)


@compiled
def in_lanes(packed: Ints, fixed: Floats, slots: int, outputs: Ints, inputs: Floats) -> Floats:
    """From `inputs` [draw, input] to [draw, output]. A packed step ends in its result's slot."""
    rows, width = inputs.shape
    v = np.zeros((slots, WIDE))
    result = np.empty((rows, len(outputs)))
    for j in range(len(fixed)):
        v[j, :] = fixed[j]
    for first in range(0, rows, WIDE):
        used = min(WIDE, rows - first)
        batch_inputs = inputs[first:]
        for j in range(width):
            for lane in range(used):
                v[j, lane] = batch_inputs[lane, j]
        for i in range(len(packed)):
            a, b, c, d, at = packed[i, 1], packed[i, 2], packed[i, 3], packed[i, 4], packed[i, 5]
            if packed[i, 0] == MIX:
                _mix_wide(v, at, a, b, c, d)
            elif packed[i, 0] == RATIO:
                for lane in range(WIDE):
                    v[at, lane] = v[a, lane] / v[b, lane]
            else:
                apply_to_row(packed[i, 0], v[a, :used], v[at, :used])
        batch_result = result[first:]
        for j in range(len(outputs)):
            row = v[outputs[j]]
            for lane in range(used):
                batch_result[lane, j] = row[lane]
    return result


@compiled
def every_slot(blank: Floats) -> Floats:
    """Values for `forward_in_lanes`, with the constants in place."""
    v = np.empty((len(blank), NARROW))
    for slot in range(len(blank)):  # np.repeat would make loading this import scipy.linalg
        v[slot, :] = blank[slot]
    return v


@kernel
def forward_in_lanes(code: Ints, v: Floats, inputs: Floats, first: int) -> int:
    """For the rows of `inputs` from `first` on, as many as fit. Returns their number."""
    base = len(v) - len(code)
    used = min(NARROW, len(inputs) - first)
    for lane in range(used):
        for j in range(inputs.shape[1]):
            v[j, lane] = inputs[first + lane, j]
    for i in range(len(code)):
        a, b = code[i, 1], code[i, 2]
        if code[i, 0] == MIX:
            _mix_narrow(v, base + i, a, b, code[i, 3], code[i, 4])
        else:
            for lane in range(used):
                v[base + i, lane] = apply(code[i, 0], v[a, lane], v[b, lane])
    return used


@compiled
def slopes_in_lanes(
    code: Ints, blank: Floats, outputs: Ints, weights: Floats, of_logs: bool, inputs: Floats
) -> Floats:
    """As `instructions.slopes`."""
    v = every_slot(blank)
    base = len(blank) - len(code)
    slope = np.empty(v.shape)
    result = np.empty(inputs.shape)
    for first in range(0, len(inputs), NARROW):
        used = forward_in_lanes(code, v, inputs, first)
        slope[:] = 0.0
        for j, output in enumerate(outputs):
            for lane in range(used):
                slope[output, lane] += weights[j] / v[output, lane] if of_logs else weights[j]
        for i in range(len(code) - 1, -1, -1):
            a, b, c, d = code[i, 1], code[i, 2], code[i, 3], code[i, 4]
            at = base + i
            if code[i, 0] == MIX:
                _pass_back(slope, v, a, at, b)
                _pass_back(slope, v, b, at, a)
                _pass_back(slope, v, c, at, d)
                _pass_back(slope, v, d, at, c)
                continue
            for lane in range(used):
                g = slope[at, lane]
                if g != 0.0:
                    in_a, in_b = derivatives(code[i, 0], g, v[a, lane], v[b, lane], v[at, lane])
                    slope[a, lane] += in_a
                    slope[b, lane] += in_b
        for lane in range(used):
            for j in range(inputs.shape[1]):
                result[first + lane, j] = slope[j, lane]
    return result
