"""Events that can be held failed or working, through further inputs of the tape.

The chance of each state becomes  keep x chance + put,  with a `put` for the first state and one for
the last. The event is left alone with keep = 1 and both at 0.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from priorhull_engine.compile.tape import ONE, ZERO, Tape
from priorhull_engine.compile.variables import Table


class Switch(NamedTuple):
    """Tape inputs."""

    keep: int
    failed: int
    working: int


LEFT_ALONE, HELD_FAILED, HELD_WORKING = np.eye(3)  # their values


def switched(tape: Tape, table: Table) -> tuple[Switch, Table]:
    switch = Switch(*map(tape.input, LEFT_ALONE))
    puts = [switch.failed, *[ZERO] * (table.states - 2), switch.working]
    rows = [
        [tape.mix(node, switch.keep, put, ONE) for node, put in zip(row, puts, strict=True)]
        for row in table.rows.reshape(-1, table.states).tolist()
    ]
    return switch, replace(table, rows=np.reshape(rows, table.rows.shape))
