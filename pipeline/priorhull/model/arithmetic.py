"""Differences and minima, in the tape's few operations."""

from priorhull_engine.compile.instructions import CAPPED
from priorhull_engine.compile.tape import ONE, Tape

_CEILING = 2.0**60  # max(y, 0) is this times y over it, cut to [0, 1]. As a power of 2 it is exact


def positive_part(tape: Tape, y: int) -> int:
    """max(y, 0)."""
    shrunk = tape.apply(CAPPED, tape.mix(y, tape.constant(1 / _CEILING)))
    return tape.mix(shrunk, tape.constant(_CEILING))


def linear(tape: Tape, y: int, slope: float, intercept: float) -> int:
    return tape.mix(y, tape.constant(slope), tape.constant(intercept), ONE)


def difference(tape: Tape, y: int, less: int) -> int:
    return tape.mix(y, ONE, less, tape.constant(-1))


def at_most(tape: Tape, y: int, limit: int) -> int:
    """min(y, limit), to the rounding of y."""
    return difference(tape, y, positive_part(tape, difference(tape, y, limit)))
