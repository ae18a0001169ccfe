"""The minimal cut sets of one quantity: their number by order, and the largest with bounds."""

import itertools
from functools import reduce

import numpy as np

from priorhull.findings.bounds import HandOut, Posteriors
from priorhull.findings.results import CutSet, CutSets, finite
from priorhull.findings.shares import share_ranges
from priorhull.model.analysis import Analysis, once_for_each
from priorhull.model.drivers import cut_sets_of
from priorhull.model.estimands import expression_of
from priorhull.model.plant import Weight
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.results import Status
from priorhull_engine.compile.diagram.cut_sets import count_by_order, largest
from priorhull_engine.importance.means import Means, own_ranges
from priorhull_engine.importance.shares import MeanShares
from priorhull_engine.tolerances import SMALLEST

LISTED = 100
_CANDIDATES = 3  # times as many, where a cut set's mean is not the product of its events' means
_Found = list[tuple[Weight, list[int]]]  # each with its weight and its events' variables


@once_for_each
def _candidates(analysis: Analysis) -> tuple[_Found, Means, list[int]]:
    """The cut sets with the greatest products of their events' highest own means.

    With their means, and their nodes on the tape.
    """
    sets, circuit, problem = cut_sets_of(analysis), analysis.circuit, analysis.plan.problem
    tape, network, plant = circuit.tape, circuit.network, analysis.compiler.plant
    nodes = [network.chance({event: 0}) for event in sets.events[1:]]
    nodes += [plant.weight(weight).node for weight in sets.weights]
    central = tape.program(nodes, problem.inputs).once(problem.own_means(problem.priors.centre))
    ends = own_ranges(problem, nodes)
    highest = np.append(1.0, central if ends is None else ends[1])
    logs = np.log(np.nan_to_num(highest).clip(SMALLEST))
    ranked = largest(sets.diagram, *np.split(logs, [len(sets.events)]))

    def node(weight: Weight, events: list[int]) -> int:
        if any(network.variables[event].inputs for event in events):  # members of a joint group
            return tape.mix(plant.weight(weight).node, network.chance(dict.fromkeys(events, 0)))
        chances = (network.chance({event: 0}) for event in events)
        return reduce(tape.mix, chances, plant.weight(weight).node)

    chosen: _Found = []
    for count in (LISTED, (_CANDIDATES - 1) * LISTED):
        for root, variables in itertools.islice(ranked, count):
            chosen.append((sets.weights[root], sorted(sets.events[x] for x in variables)))
        products = [node(*cut_set) for cut_set in chosen]
        means = Means(analysis.plan, products)
        if means.exact.all():
            break
    return chosen, means, products


@once_for_each
def _shares(analysis: Analysis) -> MeanShares:
    target = analysis.experiment.outputs.cut_sets
    assert target
    whole = expression_of(analysis.compiler, target).node
    return MeanShares(analysis.plan.problem, whole, _candidates(analysis)[2])


def shares_at(main: Posteriors, hyper: Floats) -> list[list[float]]:
    return _shares(main.analysis).estimated(main.run_at(hyper)[0]).tolist()


def means_at(main: Posteriors, hyper: Floats) -> list[list[float]]:
    return _candidates(main.analysis)[1].estimated(main.run_at(hyper)[0]).tolist()


def cut_sets(analysis: Analysis, hand_out: HandOut) -> CutSets:
    target, (chosen, means, _) = analysis.experiment.outputs.cut_sets, _candidates(analysis)
    assert target
    ends, errors = means.ranges, np.zeros(means.ranges.shape)
    if runs := hand_out("cut_sets", means_at, [*zip(means.priors())]):
        values, noise = np.swapaxes(runs, 0, 1)
        best = np.array([values.argmin(axis=0), values.argmax(axis=0)])
        ends = np.where(means.exact, ends, np.take_along_axis(values, best, axis=0))
        errors = np.where(means.exact, errors, np.take_along_axis(noise, best, axis=0))
    shares = None
    if analysis.experiment.outputs.contributions and chosen:
        shares = share_ranges(
            analysis,
            _shares(analysis),
            lambda priors: hand_out("cut_set_shares", shares_at, [*zip(priors)]),
        )
    listed = []
    for k in np.argsort(-ends[1], kind="stable")[:LISTED].tolist():
        weight, variables = chosen[k]
        cut_set = CutSet(
            events=[
                *weight.factors,
                *(analysis.circuit.events[variable] for variable in variables),
            ],
            mean=[finite(end) for end in ends[:, k]],
            error=[finite(end) for end in errors[:, k]],
            extremes=(Status.EXACT if means.exact[k] else Status.BEST_FOUND).value,
        )
        if initiator := weight.initiator:
            cut_set["initiator"] = initiator
        if shares:
            cut_set["share"] = shares.ends[k]
        listed.append(cut_set)
    counts = count_by_order(cut_sets_of(analysis).diagram)
    by_order = {str(order): count for order, count in counts.items()}
    return CutSets(
        target=target.name, count=sum(counts.values()), by_order=by_order, largest=listed
    )
