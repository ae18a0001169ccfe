"""What a reader of a result should see first, what may be passed over, and the labels for names."""

from priorhull.experiment.data import Tests
from priorhull.experiment.outputs import Quantity
from priorhull.findings.results import Findings
from priorhull.model.analysis import Analysis
from priorhull.reading.labels import sequence_key
from priorhull.reading.sections.kinds import kind_named
from priorhull.reading.sections.model import is_large, top_nodes
from priorhull.reading.sections.service_kinds import AVERAGES

_MOST_HEADLINES = 6  # what a reader takes in at a glance


def unused(analysis: Analysis) -> list[str]:
    """In a large model with gates, the chances of loose events that no one has asked for."""
    experiment, model = analysis.experiment, analysis.experiment.model
    if not (is_large(model) and any(node.inputs for node in model.nodes.values())):
        return []
    tests = (row for row in experiment.data.rows if isinstance(row, Tests))
    tested = {node.name for row in tests for node, _ in row.outcomes[0][0]}
    loose = {
        node.name for node in top_nodes(model) if not (node.inputs or node.law.member)
    } - tested
    chances = (q for q in experiment.outputs.quantities if q.kind == "P" and q.subject in loose)
    return [q.name for q in chances if q.name not in experiment.outputs.named]


def second_states(analysis: Analysis) -> list[str]:
    """Chances that are only 1 minus that of a node's first state."""
    model, outputs = analysis.experiment.model, analysis.experiment.outputs
    single = (q for q in outputs.quantities if len(q.seen) == 1 and q.name not in outputs.named)
    return [q.name for q in single if q.seen[0][1] and len(model.nodes[q.subject].states) == 2]


def _of_plant(analysis: Analysis) -> list[Quantity]:
    """The end states' frequencies. Without any, the sequences with the greatest central means."""
    quantities = [q for q in analysis.experiment.outputs.quantities if kind_named(q.kind).of_plant]
    if ends := [q for q in quantities if not q.part]:
        return ends
    plan = analysis.plan
    means = plan.questions.exact_means(plan.problem.priors.centre[None])[0]
    quantities = [q for q in quantities if q.kind == "frequency"] or quantities
    quantities.sort(key=lambda q: -means[analysis.question[q.name]])
    return [q for q in quantities if means[analysis.question[q.name]]] or quantities[:1]


def headline(analysis: Analysis) -> list[str]:
    """What is required, and the top nodes' worst states at the last time; else a common cause."""
    model, outputs, hidden = (
        analysis.experiment.model,
        analysis.experiment.outputs,
        {*unused(analysis)},
    )
    tops = {node.name for node in top_nodes(model)}
    chances = (q for q in outputs.quantities if q.kind == "P" and q.subject in tops)
    worst = [q for q in chances if not q.evidence and not q.seen[0][1] and q.name not in hidden]
    worst.sort(key=lambda q: (not model.nodes[q.subject].inputs, -(q.when or 0)))
    common = [q for q in reversed(outputs.quantities) if q.kind in ("q", "alpha") and q.size > 1]
    chosen = [requirement.quantities[-1] for requirement in (*outputs.sil, *outputs.requirements)]
    chosen += [q for q in outputs.quantities if q.kind in ("delta", "formula")]
    if averages := [q for q in outputs.quantities if q.kind in AVERAGES]:
        chosen, worst = chosen + averages, [q for q in worst if q.name in outputs.named]
    chosen += (
        _of_plant(analysis) if model.sequences else [q for q in worst if q.when == worst[0].when]
    )
    new = [q for q in outputs.quantities if q.subject in model.populations and not q.part]
    new = [q for q in new if q.kind == "rate" or (q.kind == "P" and not q.seen[0][1])]
    chosen = (
        [q for q in chosen if q.name in outputs.named or not model.member_behind(q.subject)]
        if new
        else chosen
    )
    chosen += new
    second = set(second_states(analysis))
    others = (q for q in outputs.quantities if q.name not in second)
    names = dict.fromkeys(quantity.name for quantity in chosen or common[:1] or others)
    return list(names)[:_MOST_HEADLINES]


def unasked(analysis: Analysis) -> set[str]:
    """What is reported by default, and is no headline."""
    return analysis.question.keys() - analysis.experiment.outputs.named - {*headline(analysis)}


def weibull_rates(analysis: Analysis) -> list[str]:
    """The rates that are per a power of the unit of time."""
    model, quantities = analysis.experiment.model, analysis.experiment.outputs.quantities
    rates = (q for q in quantities if q.kind == "rate" and q.subject in model.nodes)
    return [q.name for q in rates if model.law(q.subject).has_powered_rate]


def labels(analysis: Analysis, result: Findings) -> dict[str, str]:
    """Of the quantities and the events that the result names."""
    known, by_quantity = analysis.experiment.model.labels, {}
    for quantity in analysis.experiment.outputs.quantities:
        names = [
            quantity.subject,
            sequence_key(quantity.subject, quantity.part),
            *(node.name for node, _ in quantity.seen[1:] + quantity.evidence),
        ]
        if said := [known[name] for name in names if name in known]:
            by_quantity[quantity.name] = ", ".join(said)
    events = list(result["importance"]["events"]) if "importance" in result else []
    for cut_set in result["cut_sets"]["largest"] if "cut_sets" in result else ():
        events += [*cut_set["events"], cut_set.get("initiator", "")]
    if "contributions" in result:
        events += [*result["contributions"]["initiators"], *result["contributions"]["sequences"]]
    return by_quantity | {name: known[name] for name in events if name in known}
