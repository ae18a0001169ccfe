"""Counts whose exact outcome was not seen, and need not be missing at random.

They leave the likelihood, and every way to share them out becomes part of the set of priors.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from priorhull.errors import InputError
from priorhull.model.parameters import Parameters
from priorhull.model.unknowns import Unknowns
from priorhull_engine.priors.dirichlet import PartialCount


def set_aside(
    parameters: Parameters, name: str, weights: dict[int, float], places: Mapping[int, str]
) -> None:
    """Take a joint group's partial counts out of the likelihood's `weights`."""
    tape, blocks = parameters.tape, parameters.unknowns.blocks
    index = parameters.spreads[name].block
    assert index is not None
    joint_states = blocks[index].nodes
    terms = [node for node in weights if node not in joint_states]
    inputs = [node for block in blocks for node in block.nodes]
    is_outside = ~np.isin(inputs, joint_states)
    used = tape.program(terms, inputs).dependence(is_outside.astype(int), 2)[0]
    partial: dict[tuple[int, ...], float] = defaultdict(float)
    for term, (uses_group, uses_others) in zip(terms, used, strict=True):
        if not uses_group:
            continue
        allowed = None
        if not uses_others:
            allowed = tape.program([term], joint_states)(np.eye(len(joint_states)))[:, 0]
        if allowed is None or not np.isin(allowed, (0, 1)).all():
            raise InputError(
                f"{places[term]}: this row's outcome depends on {name} and on other chances. With "
                f"'selection: unknown', a test must be decided by the members of {name} alone."
            )
        partial[tuple(np.flatnonzero(allowed).tolist())] += weights.pop(term)
    add_partial(parameters.unknowns, index, partial)


def add_partial(unknowns: Unknowns, index: int, partial: Mapping[tuple[int, ...], float]) -> None:
    """`partial` has a count for each set of states that could not be told apart."""
    unknowns.amend(index, partial=tuple(PartialCount(*count) for count in sorted(partial.items())))
    label = unknowns.labels[index]
    shares = (
        f"share.{label.outcomes[k]} of {' or '.join(label.outcomes[j] for j in states)}"
        for states in sorted(partial)
        for k in states
    )
    unknowns.labels[index] = replace(label, hyperparameters=(*label.hyperparameters, *shares))
