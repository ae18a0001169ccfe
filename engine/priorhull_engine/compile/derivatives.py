"""The derivative of a node of the tape, as another node."""

from collections.abc import Sequence

from priorhull_engine.compile.instructions import EXP, FAIL, LOG, MIX, RATIO, SURVIVE
from priorhull_engine.compile.tape import ONE, ZERO, Tape


class NotSmoothError(Exception):
    """A step has a kink, as where a chance is cut at 1."""


def derivative(tape: Tape, node: int, inputs: Sequence[int], slopes: Sequence[int]) -> int:
    """Along the line on which the `inputs` change by the `slopes`. Hazards must not be negative."""
    program = tape.program([node], inputs)
    minus = tape.constant(-1)
    nodes = program.nodes.tolist()
    changes = [*slopes, *[ZERO] * (len(nodes) - len(program.code) - len(inputs))]
    for operation, *slots in program.code.tolist():
        a, b, c, d = (nodes[slot] for slot in slots)
        da, db, dc, dd = (changes[slot] for slot in slots)
        result = nodes[len(changes)]
        if da == db == dc == dd == ZERO:
            change = ZERO
        elif operation == MIX:
            change = tape.dot([da, a, dc, c], [b, db, d, dd])
        elif operation == RATIO:
            change = tape.ratio(tape.mix(da, ONE, minus, tape.mix(result, db)), b)
        elif operation == FAIL:
            change = tape.mix(tape.apply(SURVIVE, a), da)
        elif operation == SURVIVE:
            change = tape.mix(minus, tape.mix(result, da))
        elif operation == EXP:
            change = tape.mix(result, da)
        elif operation == LOG:
            change = tape.ratio(da, a)
        else:
            raise NotSmoothError
        changes.append(change)
    return changes[program.outputs[0]]
