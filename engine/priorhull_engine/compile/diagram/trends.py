"""Whether an event rises or falls with each variable, which its gates alone may not show.

It rises with x exactly if, at every node of x, the low child implies the high one.
"""

from priorhull_engine.compile.diagram.pool import Diagram, FullError, Pool

_ROOM = 20  # times the diagram's nodes


def trends(diagram: Diagram) -> dict[int, int]:
    """By the variables in it: 1 if it rises, -1 if it falls, and 0 if neither was shown."""
    pool = Pool(_ROOM * len(diagram), diagram.order)
    by_variable = dict[int, int]()
    nodes = pool.put(diagram.rows).tolist()
    for variable, low, high in diagram.rows[2:].tolist():
        if by_variable.get(variable) != 0:
            try:
                trend = {nodes[low]: 1, nodes[high]: -1}.get(pool.both(nodes[low], nodes[high]), 0)
            except FullError:
                trend = 0
            by_variable[variable] = trend if by_variable.get(variable, trend) == trend else 0
    return by_variable
