"""The priors of a large plant that nothing asked depends on.

Certainties cut most events of a converted plant off from its sequences. Drawing and storing those
too would take most of the time.
"""

from dataclasses import replace

from priorhull.experiment.data import Tests
from priorhull.experiment.model import Model
from priorhull.experiment.priors import Known, SameAs, Uncertain
from priorhull.experiment.whole import Experiment
from priorhull.model.circuit import Circuit
from priorhull.reading.plant_parts import closure
from priorhull.reading.sections.kinds import is_large
from priorhull_engine.compile.folding import folded
from priorhull_engine.compile.variables import ancestry


def _named(experiment: Experiment) -> set[str]:
    """By the data, the quantities and shared unknowns, with all their causes."""
    model, names = experiment.model, set[str]()
    for row in experiment.data.rows:
        seen = [pair for each, _ in row.outcomes for pair in each] if isinstance(row, Tests) else []
        names |= {node.name for node, _ in seen} if isinstance(row, Tests) else {row.name}
    for each in experiment.outputs.quantities:
        names |= {each.subject, *(node.name for node, _ in each.seen + each.evidence)}
    shared = (unit.rate or unit.chance for unit in model.units.values())
    names |= {each.name for each in shared if isinstance(each, SameAs)}
    names |= {initiator for initiator, _ in model.sequences} | model.factors
    return closure(
        names & model.nodes.keys(), lambda name: (e.name for e in model.nodes[name].inputs)
    )


def without_idle_priors(experiment: Experiment) -> Model:
    """An idle event gets a known chance or rate in place of its prior, which changes no result."""
    model = experiment.model
    plain = (
        e for e in model.nodes.values() if not (e.inputs or e.deviate or e.name in model.ageing)
    )
    unknown = [each for each in plain if isinstance(each.rate or each.chance, Uncertain)]
    if not (model.sequences and is_large(model) and unknown):
        return model
    circuit = Circuit(model)
    ends = circuit.plant.variables()
    reached = folded(ancestry(circuit.network.variables, ends, {}), ends)
    needed, nodes = _named(experiment) | {circuit.events.get(e) for e in reached}, dict(model.nodes)
    for node in (each for each in unknown if each.name not in needed):
        even = Known((1 / len(node.states),) * len(node.states))
        rate = Known((1 / (node.mission_time or 1),))
        nodes[node.name] = replace(node, rate=rate) if node.rate else replace(node, chance=even)
    return replace(model, nodes=nodes)
