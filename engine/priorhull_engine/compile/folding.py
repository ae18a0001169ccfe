"""A network without its certainties. Converted plant models are full of events at 0 or 1."""

from collections.abc import Collection
from dataclasses import replace

from priorhull_engine.compile.variables import Gate, Graph, Variable, certain, certain_state

_FAILED, _WORKING = 0, 1


def _simpler(gate: Gate, inputs: list[int], sure: dict[int, int]) -> Variable:
    """A gate of two states, on those of its `inputs` whose state is not `sure`."""
    failed = sum(sure.get(source) == _FAILED for source in inputs)
    left = [source for source in inputs if source not in sure]
    if gate.kind == "not":
        return Gate(tuple(left), 2, "not") if left else certain(failed, 2)
    if gate.kind == "xor":  # one certain failure stays, where it turns the result round
        turn = [source for source in inputs if sure.get(source) == _FAILED][: failed % 2]
        return Gate((*left, *turn), 2, "xor") if left else certain(1 - failed % 2, 2)
    k = gate.k - failed
    if not 0 < k <= len(left):
        return certain(_FAILED if k <= 0 else _WORKING, 2)
    once = tuple(dict.fromkeys(left))
    if k in (1, len(left)):
        return Gate(once, 2, "atleast", 1 if k == 1 else len(once))
    return Gate(tuple(left), 2, "atleast", k)


def folded(graph: Graph, ends: Collection[int]) -> dict[int, Variable]:
    """What the `ends` still need. Equal gates become one, and each keeps its meaning.

    `graph` has inputs first.
    """
    result: dict[int, Variable] = {}
    same = dict[int, int]()
    sure = dict[int, int]()
    first = dict[tuple[object, ...], int]()
    for index, variable in graph.items():
        inputs = [same[source] for source in variable.inputs]
        same[index] = index
        if isinstance(variable, Gate) and variable.states == 2:
            variable = _simpler(variable, inputs, sure)
        elif inputs:
            variable = replace(variable, inputs=tuple(inputs))
        if isinstance(variable, Gate):
            key = variable.kind, variable.k, *sorted(variable.inputs)
            passes_on = variable.kind != "not" and len(variable.inputs) == 1
            same[index] = variable.inputs[0] if passes_on else first.setdefault(key, index)
            variable = variable if same[index] == index else Gate((same[index],), variable.states)
        elif not variable.inputs and (state := certain_state(variable.rows.tolist())) is not None:
            sure[index] = state
        result[index] = variable
    needed = set(ends)
    for index in reversed(result):
        if index in needed:
            needed.update(result[index].inputs)
    return {index: variable for index, variable in result.items() if index in needed}
