"""The model's structure as tables."""

from collections import Counter

from priorhull.experiment.data import Lifetimes, Tests
from priorhull.experiment.model import Condition, GateNode, Model, Node
from priorhull.experiment.priors import Formula, Known
from priorhull.experiment.whole import Experiment
from priorhull.model.analysis import rows_in
from priorhull.output.report.sources import Sources
from priorhull.output.table import TextTable
from priorhull.reading.sections.imported import TWO_STATES


def kind_of(model: Model, node: Node) -> str:
    law = node.law
    if isinstance(node, GateNode):
        return f"{node.k} of {len(node.inputs)}" if node.gate == "atleast" else node.gate.upper()
    if group := model.group_of(node.name):
        return f"{group.kind}: {group.name}"
    if node.inputs:
        return "table, in steps" if any(source.previous for source in node.inputs) else "table"
    if like := model.like(node.name):
        return f"like {like}"
    if law.member:
        return f"of {law.member.population}"
    if law.name:
        return law.name
    if isinstance(law.level, Known):
        return f"{'rate' if law.rate else 'p'} = {law.level.values[0]:.3g}"
    if isinstance(law.chance, Formula):
        return f"unknown {law.chance.law}"
    return "unknown rate" if law.rate else "unknown"


def tests_of(experiment: Experiment) -> Counter[str]:
    """How many tests saw each node."""
    tested: Counter[str] = Counter()
    for row, repeats in rows_in(experiment, experiment.data.order):
        if isinstance(row, Tests):
            tested.update({node.name: row.size * repeats for node, _ in row.outcomes[0][0]})
        elif isinstance(row, Lifetimes):
            tested[row.name] += row.size * repeats
    return tested


def node_table(model: Model, sources: Sources) -> TextTable:
    rows = [
        [
            name,
            kind_of(model, node)
            + model.dynamics.remark(name)
            + ("" if node.initial is None else f", at first {node.states[node.initial]}"),
            ", ".join(map(str, node.inputs)),
            ", ".join(node.states) * (node.states != TWO_STATES),
            sources.of_name.get(name, "") if isinstance(node, GateNode) or model.like(name) else "",
            model.labels.get(name, ""),
        ]
        for name, node in model.nodes.items()
    ]
    headings = ["node", "kind", "inputs", "states, worst first", "source", "label"]
    return TextTable("All nodes", headings, rows).without_empty_columns()


def group_table(model: Model) -> TextTable:
    rows = []
    for name, group in model.groups.items():
        testing = "staggered" if group.staggered else "simultaneous"
        kind = {
            "alpha": "common causes, by phi factors"
            if group.phi
            else f"common causes, by alpha factors, with {testing} testing",
            "beta": "common causes, by a beta factor",
            "identical": "independent members with one shared chance",
            "joint": "dependent members"
            + ", of which an unknown selection was tested" * group.selection_unknown,
        }[group.kind]
        rows.append([name, kind, ", ".join(group.members)])
    rows += [
        [name, "a population", ", ".join(population.members)]
        for name, population in model.populations.items()
    ]
    return TextTable("Groups", ["group", "kind", "members"], rows)


def sequence_table(model: Model) -> TextTable:
    def said(condition: Condition) -> str:
        held = ", ".join(f"{name} {model.nodes[name].states[k]}" for name, k in condition.held)
        state = model.nodes[condition.node].states[condition.state]
        return f"{condition.node} {state}" + f" (with {held})" * bool(held)

    rows = []
    for sequence in model.sequences.values():
        paths = [
            (", ".join(map(said, path)) or "always") + "".join(f", times {n}" for n in factors)
            for term, factors in zip(sequence.terms, sequence.factors, strict=True)
            for path in term
        ]
        ends = ", ".join(name for name, listed in model.end_states.items() if sequence in listed)
        rows.append([sequence.initiator, sequence.name, "; or ".join(paths), ends])
    headings = ["initiator", "sequence", "when", "end state"]
    return TextTable("The sequences", headings, rows).without_empty_columns()
