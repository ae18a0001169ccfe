"""The model's structure as tables."""

from collections import Counter

from priorhull.experiment.data import Lifetimes, Tests
from priorhull.experiment.model import Condition, Model, Node
from priorhull.experiment.priors import Formula, Known
from priorhull.experiment.whole import Experiment
from priorhull.model.analysis import rows_in
from priorhull.output.report.sources import Sources
from priorhull.output.table import Table
from priorhull.reading.sections.imported import TWO_STATES


def kind_of(model: Model, node: Node) -> str:
    if node.gate:
        return f"{node.k} of {len(node.inputs)}" if node.gate == "atleast" else node.gate.upper()
    if node.group:
        return f"{model.groups[node.group].kind}: {node.group}"
    if node.inputs:
        return "table, in steps" if any(each.previous for each in node.inputs) else "table"
    if node.like or node.member:
        return f"like {node.like}" if node.like else f"of {node.member.population}"  # type: ignore[union-attr]
    if node.shape or node.lifetime:
        return "Weibull" if node.shape else "any law"
    if isinstance(known := node.rate or node.chance, Known):
        return f"{'rate' if node.rate else 'p'} = {known.values[0]:.3g}"
    if isinstance(node.chance, Formula):
        return f"unknown {node.chance.law}"
    return "logistic" if node.logistic else "unknown rate" if node.rate else "unknown"


def tests_of(experiment: Experiment) -> Counter[str]:
    """How many tests saw each node."""
    tested: Counter[str] = Counter()
    for row, repeats in rows_in(experiment, experiment.data.order):
        if isinstance(row, Tests):
            tested.update({node.name: row.size * repeats for node, _ in row.outcomes[0][0]})
        elif isinstance(row, Lifetimes):
            tested[row.name] += row.size * repeats
    return tested


def node_table(model: Model, sources: Sources) -> Table:
    rows = [
        [
            name,
            kind_of(model, node)
            + ("" if node.initial is None else f", at first {node.states[node.initial]}"),
            ", ".join(map(str, node.inputs)),
            ", ".join(node.states) * (node.states != TWO_STATES),
            sources.of_name.get(name, "") * bool(node.gate or node.like),
            model.labels.get(name, ""),
        ]
        for name, node in model.nodes.items()
    ]
    headings = ["node", "kind", "inputs", "states, worst first", "source", "label"]
    return Table("All nodes", headings, rows).without_empty_columns()


def group_table(model: Model) -> Table:
    rows = []
    for name, each in model.groups.items():
        testing = "staggered" if each.staggered else "simultaneous"
        kind = {
            "alpha": "common causes, by phi factors"
            if each.phi
            else f"common causes, by alpha factors, with {testing} testing",
            "identical": "independent members with one shared chance",
            "joint": "dependent members"
            + ", of which an unknown selection was tested" * each.selection_unknown,
        }[each.kind]
        rows.append([name, kind, ", ".join(each.members)])
    rows += [[name, "a population", ", ".join(e.members)] for name, e in model.populations.items()]
    return Table("Groups", ["group", "kind", "members"], rows)


def sequence_table(model: Model) -> Table:
    def said(each: Condition) -> str:
        held = ", ".join(f"{name} {model.nodes[name].states[k]}" for name, k in each.held)
        state = model.nodes[each.node].states[each.state]
        return f"{each.node} {state}" + f" (with {held})" * bool(held)

    rows = []
    for each in model.sequences.values():
        paths = [
            (", ".join(map(said, path)) or "always") + "".join(f", times {n}" for n in factors)
            for term, factors in zip(each.terms, each.factors, strict=True)
            for path in term
        ]
        ends = ", ".join(name for name, listed in model.end_states.items() if each in listed)
        rows.append([each.initiator, each.name, "; or ".join(paths), ends])
    headings = ["initiator", "sequence", "when", "end state"]
    return Table("The sequences", headings, rows).without_empty_columns()
