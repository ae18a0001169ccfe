"""The chances of a diagram's roots, written on the tape by Shannon's expansion:

    P(node) = sum over the states j of its choice of p_j P(child_j).

The paths to true are summed, or else those to false. Neither is taken as 1 minus the other.
"""

import numpy as np

from priorhull_engine.compile.diagram.logic import Logic
from priorhull_engine.compile.diagram.nodes import HIGH, LOW, VARIABLE, chances
from priorhull_engine.compile.diagram.pool import Diagram
from priorhull_engine.compile.tape import ONE, ZERO, Tape

_BULK = 20_000  # a larger diagram is written as one array, without looking for equal nodes


def is_known(tape: Tape, logic: Logic) -> bool:
    return all(node in tape.values for choice in logic.choices for node in choice.row)


def written(tape: Tape, logic: Logic, diagram: Diagram, holds: bool = True) -> list[int]:
    """For each root, the node of the chance that it holds, or else that it does not."""
    if len(diagram) <= _BULK or any(logic.tied):
        return _one_by_one(tape, logic, diagram, holds)
    rows = diagram.rows
    leaves = np.array([ZERO, ONE] if holds else [ONE, ZERO])
    pairs = np.array([(ZERO, ZERO), *(choice.row for choice in logic.choices[1:])])
    if is_known(tape, logic):
        node_chances = chances(rows, np.vectorize(tape.values.get)(pairs), float(holds))
        return [tape.constant(chance) for chance in node_chances[diagram.roots]]
    places = np.concatenate([leaves, len(tape) + np.arange(len(rows) - 2)])
    operands = np.empty((len(rows) - 2, 4), dtype=np.int32)
    operands[:, ::2], operands[:, 1::2] = pairs[rows[2:, VARIABLE]], places[rows[2:, [HIGH, LOW]]]
    tape.extend(operands)
    return places[diagram.roots].tolist()


def _one_by_one(tape: Tape, logic: Logic, diagram: Diagram, holds: bool) -> list[int]:
    """P(node) = sum_j p_j P(child_j), over the states j of its choice, for each root."""
    rows = diagram.rows.tolist()
    roots = diagram.roots.tolist()
    children: dict[int, list[int]] = {root: [] for root in roots}  # by state
    for n in (n for n in range(len(rows) - 1, 1, -1) if n in children):
        choice = logic.choices[rows[n][VARIABLE]]
        rest = n
        for variable in range(choice.first, choice.first + len(choice.row) - 1):
            asked, low, high = rows[rest]
            children[n].append(high if asked == variable else rest)
            rest = low if asked == variable else rest
        children[n].append(rest)
        for child in children[n]:
            children.setdefault(child, [])
    nodes = dict(enumerate([ZERO, ONE] if holds else [ONE, ZERO]))
    for n in sorted(children.keys() - nodes.keys()):
        row = logic.choices[rows[n][VARIABLE]].row
        nodes[n] = tape.dot(row, [nodes[child] for child in children[n]])
    return [nodes[root] for root in roots]
