"""A chance given evidence, however rare that evidence is.

The tape multiplies known chances out as they come, and a product below 1e-308 becomes 0. Such a
ratio is written again with nothing multiplied out, which a program then takes in logarithms.
"""

import numpy as np

from priorhull.errors import InputError
from priorhull.model.unknowns import Unknowns
from priorhull_engine.compile.tape import ONE, ZERO, Tape

_NEAR_UNDERFLOW = 1e-280  # a smaller product may have lost a term
_COMMON = 1e-20  # given so likely an event, what has underflowed is itself next to nothing
_LEAST_LOG = -1e9  # a lower logarithm keeps fewer than seven digits of its chance


def may_have_underflowed(tape: Tape, joint: int, evidence: int) -> bool:
    if evidence in tape.values:
        return tape.values[evidence] < _COMMON and tape.values.get(joint, 0.0) < _NEAR_UNDERFLOW
    # A part of either may have. That is likely only where a known factor is very small.
    constants = tape.program([joint, evidence], tape.leaves([joint, evidence])).blank
    return joint == ZERO or bool(((constants > 0) & (constants < _NEAR_UNDERFLOW)).any())


def given_evidence(unknowns: Unknowns, joint: int, evidence: int, name: str) -> int:
    """A constant, if no unknown enters it."""
    tape = unknowns.tape
    if evidence == ONE:
        return joint
    if tape.values.get(evidence, 1.0) < _NEAR_UNDERFLOW:
        cause = (
            "the model rules out its evidence" if evidence == ZERO else "its evidence is too rare"
        )
        raise InputError(f"outputs: {name} has no value: {cause}.")
    ratio = tape.ratio(joint, evidence)
    columns = (node for block in unknowns.blocks for node in block.nodes)
    if ratio in tape.values or not set(tape.leaves([ratio])).isdisjoint(columns):
        return ratio
    nothing = np.empty((1, 0))
    logs = tape.program([ratio, evidence], []).logarithms(nothing, nothing)[0]
    if logs[1] < _LEAST_LOG:
        cause = f"its evidence has a chance of exp({logs[1]:.3g}), which is too rare to work with"
        raise InputError(f"outputs: {name} has no value: {cause}.")
    return tape.constant(min(np.exp(logs[0]), 1.0))
