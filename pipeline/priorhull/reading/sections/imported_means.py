"""The mean life that a model's file asks for, which is reported only where it is plain to have."""

import graphlib
import re
from collections.abc import Iterable

from priorhull.experiment.dynamics import RESTRICTIONS
from priorhull.experiment.model import GateNode, Model, Node, closure
from priorhull.experiment.priors import Known
from priorhull.reading.sections.dynamic_modules import gate_of, sources_of, unfit_for_a_chain
from priorhull.reading.sections.quantities import unquoted
from priorhull.reading.text.entries import Entry


def _surely_fails(node: Node, failing: set[str]) -> bool:
    """Given the nodes below it that do. A seq counts if all of its inputs can take their turn."""
    if not isinstance(node, GateNode):
        return isinstance(node.law.rate, Known) and node.law.rate.values[0] > 0
    if node.gate in ("pand", "por", "mutex"):
        return False
    needed = len(node.inputs) if node.gate in ("spare", "seq") else node.k
    return sum(source in failing for source in sources_of(node)) >= needed


def _has_plain_mean_life(model: Model, name: str) -> bool:
    """Is all behind it known, and does the shape of the tree show that it is sure to fail?"""
    causes = model.dynamics.causes
    members = closure([name], lambda above: causes.get(above) or sources_of(model.nodes[above]))
    inputs = {member: sources_of(model.nodes[member]) for member in members}
    failing: set[str] = set()
    for member in graphlib.TopologicalSorter(inputs).static_order():
        node = model.nodes[member]
        is_known = isinstance(node.law.level, Known) and node.law.mission_time is None
        if unfit_for_a_chain(model, member) or not (node.inputs or is_known):
            return False
        if _surely_fails(node, failing):
            failing.add(member)
        elif gate_of(node) in RESTRICTIONS:
            return False
    return name in failing


def without_doubtful_means(imported: Iterable[Entry], model: Model) -> list[Entry]:
    """Of a file's own quantities. A mean life that may be infinite or slow must be asked for."""
    means = {entry: re.fullmatch(r"mttf\((.*)\)", entry.text()) for entry in imported}
    return [
        entry
        for entry, mean in means.items()
        if not mean or _has_plain_mean_life(model, unquoted(mean[1]))
    ]
