"""The priors of a large plant that nothing asked depends on.

Certainties cut most events of a converted plant off from its sequences. Drawing and storing those
too would take most of the time.
"""

from dataclasses import replace

from priorhull.experiment.data import Tests
from priorhull.experiment.model import Model, closure
from priorhull.experiment.priors import Known, SameAs, Uncertain
from priorhull.experiment.whole import Experiment
from priorhull.model.compiler import Compiler
from priorhull.model.parameters import Parameters
from priorhull.reading.sections.model import is_large
from priorhull_engine.compile.folding import folded
from priorhull_engine.compile.variables import ancestry


def _named(experiment: Experiment) -> set[str]:
    """By the data, the quantities and shared unknowns, with all their causes."""
    model, names = experiment.model, set[str]()
    for row in experiment.data.rows:
        if isinstance(row, Tests):
            names.update(node.name for seen, _ in row.outcomes for node, _ in seen)
        else:
            names.add(row.name)
    for case in model.cases.values():
        names.update(case.amended, case.factors, (node.name for node, _ in case.observed))
    for quantity in (
        one for whole in experiment.outputs.quantities for one in whole.with_operands()
    ):
        names.add(quantity.subject)
        names.update(node.name for node, _ in quantity.seen + quantity.evidence)
    models = [model, *(case.model for case in model.cases.values())]
    levels = (unit.law.level for version in models for unit in version.units.values())
    names.update(level.name for level in levels if isinstance(level, SameAs))
    names |= {initiator for initiator, _ in model.sequences} | model.factors

    def sources(name: str) -> list[str]:
        versions = (version.nodes[name] for version in models if name in version.nodes)
        return [source.name for node in versions for source in node.inputs]

    return closure(names, sources)


def without_idle_priors(experiment: Experiment) -> Model:
    """An idle event gets a known chance or rate in place of its prior, which changes no result."""
    model = experiment.model
    unknown = [
        node
        for node in model.nodes.values()
        if isinstance(node.law.level, Uncertain)
        and not (node.law.deviate or node.name in model.ageing)
    ]
    if not (model.sequences and is_large(model) and unknown) or model.dynamics.modules:
        return model
    compiler = Compiler.with_cases(Parameters(model))
    circuit = compiler.circuit
    ends = [
        end for version in (compiler, *compiler.cases.values()) for end in version.plant.variables()
    ]
    reached = folded(ancestry(circuit.network.variables, ends, {}), ends)
    needed = _named(experiment) | {circuit.events.get(variable) for variable in reached}
    nodes = dict(model.nodes)
    for node in unknown:
        if node.name in needed:
            continue
        if node.law.rate:
            law = node.law.with_prior("rate", Known((1 / (node.law.mission_time or 1),)))
        else:
            law = node.law.with_prior("chance", Known((1 / len(node.states),) * len(node.states)))
        nodes[node.name] = replace(node, law=law)
    return replace(model, nodes=nodes)
