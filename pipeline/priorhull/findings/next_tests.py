"""Which node to test next: the width that a quantity's hull is expected to have afterwards."""

from collections.abc import Sequence

import numpy as np

from priorhull.experiment.model import Input
from priorhull.experiment.outputs import Quantity
from priorhull.findings.bounds import Posteriors, hull_places
from priorhull.findings.results import NextTest, Study, TestRanking
from priorhull.model.analysis import Analysis, within_limits
from priorhull.model.trees import NotATreeError
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.predictive.in_trees import TreePreposterior
from priorhull_engine.predictive.preposterior import Preposterior

_NODES_IN_A_TASK = 32  # which share the cost of reading the runs
_MOST_CORNERS = 16  # each needs a full run


class Widths(Study):
    now: float
    widths: dict[str, float]  # expected after more tests, by node


def candidates(
    analysis: Analysis, envelope: Envelope, quantity: Quantity
) -> list[tuple[Floats, list[str]]]:
    """For each task: the priors that stand for the set, and some nodes that can be tested."""
    model, priors = analysis.experiment.model, analysis.plan.problem.priors
    chosen = [envelope.priors[end] for end in hull_places(analysis, quantity.name)]
    if priors.finest_levels(_MOST_CORNERS, 2) > 1:
        chosen += list(priors.grid(2).points(np.arange(priors.grid(2).size)))
    distinct = np.array(list({hyper.tobytes(): hyper for hyper in chosen}.values()))
    names = [
        n
        for n, node in model.nodes.items()
        if model.has_states(n) and not node.nested and n not in model.populations
    ]
    firsts = range(0, len(names), _NODES_IN_A_TASK)
    return [(distinct, names[first : first + _NODES_IN_A_TASK]) for first in firsts]


def _in_a_tree(
    analysis: Analysis, priors: Floats, names: Sequence[str], age: float
) -> Widths | None:
    """With no draws, if the quantity and all these nodes are branches of one tree."""
    plan, outputs = analysis.plan, analysis.experiment.outputs
    assert outputs.rank_tests
    if not (site := plan.computed.get(analysis.question[outputs.rank_tests.name])):
        return None
    try:
        tested = [
            analysis.trees.site(analysis.circuit.variable(Input(name), age), 0) for name in names
        ]
    except NotATreeError:
        return None
    if any(other.study is not site.study for other in tested):
        return None
    study = TreePreposterior(site, plan.questions.tail, plan.problem.priors.centre, list(priors))
    widths = (study.expected_width(other.branch, outputs.further_tests) for other in tested)
    return {"now": study.width, "widths": dict(zip(names, widths, strict=True))}


def expected_widths(main: Posteriors, priors: Floats, names: Sequence[str]) -> Widths:
    analysis, plan = main.analysis, main.analysis.plan
    model, outputs = analysis.experiment.model, analysis.experiment.outputs
    assert outputs.rank_tests
    age = (outputs.rank_tests.when or 0.0) if model.ageing else 0.0
    if computed := _in_a_tree(analysis, priors, names, age):
        return computed
    centre, *runs = (main.run_at(hyper)[0] for hyper in (plan.problem.priors.centre, *priors))
    study = Preposterior(plan, analysis.question[outputs.rank_tests.name], centre, runs)
    widths = {}
    with within_limits(analysis.experiment):
        for name in names:
            states = range(len(model.nodes[name].states))
            events = [analysis.circuit.chance(((Input(name), k),), age=age) for k in states]
            widths[name] = study.expected_width(events, outputs.further_tests)
    return {"now": study.width, "widths": widths}


def ranking(quantity: Quantity, tests: int, groups: list[Widths]) -> TestRanking:
    now = groups[0]["now"] if groups else None
    rows = [(name, w, group["now"] - w) for group in groups for name, w in group["widths"].items()]
    rows.sort(key=lambda row: -row[2])
    nodes = [NextTest(node=name, expected_width=w, narrowing=by) for name, w, by in rows]
    return {"quantity": quantity.name, "tests": tests, "width": now, "nodes": nodes}
