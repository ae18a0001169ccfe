"""Which set of priors a bound rests on: how much it narrows when one is fixed at its centre."""

from dataclasses import replace

import numpy as np

from priorhull.experiment.outputs import Outputs, Quantity
from priorhull.findings import bounds
from priorhull.findings.results import STATISTICS, FixedPrior, Numbers, PriorRanking, Statistic
from priorhull.model.analysis import Analysis
from priorhull.model.tails import Tails
from priorhull_engine.bounds import computed
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.search.pilot import Pilot
from priorhull_engine.bounds.study import bounds_near
from priorhull_engine.problem import Problem

MOST_RANKED = 12  # each takes a search and a few full runs


def candidates(analysis: Analysis, envelope: Envelope, quantity: Quantity) -> tuple[list[int], int]:
    """The blocks to try, and how many more there are. Among many, gradients choose."""
    plan, question = analysis.plan, analysis.question[quantity.name]
    priors = plan.problem.priors
    free = np.array([block.free for block in plan.problem.blocks], dtype=bool)
    blocks = np.flatnonzero(plan.questions.relevant[question] & free)
    if len(blocks) > MOST_RANKED:
        effect = np.zeros(len(free))
        for statistic, side in bounds.hull_places(analysis, quantity.name):
            hyper = envelope.priors[statistic, side]
            slope = Pilot(plan, hyper).gradient(plan.questions.statistics[statistic], pooled=True)
            effect += np.abs(np.bincount(priors.owner, slope * (hyper - priors.centre)))
        blocks = blocks[np.argsort(-effect[blocks], kind="stable")]
    return blocks[:MOST_RANKED].tolist(), max(len(blocks) - MOST_RANKED, 0)


def attaining(analysis: Analysis, envelope: Envelope, quantity: Quantity) -> list[dict[str, float]]:
    """The priors at the ends of its mean and of its interval."""
    ends = analysis.plan.questions.ends(analysis.question[quantity.name])
    names = analysis.hyperparameters
    return [dict(zip(names, envelope.priors[end].tolist(), strict=True)) for end in ends]


def _in_a_tree(
    analysis: Analysis, quantity: Quantity, fixed: int | None, ends: list[dict[str, float]]
) -> Numbers | None:
    """With no draws, where the meshes resolve all four ends."""
    plan, question = analysis.plan, analysis.question[quantity.name]
    if not (site := plan.computed.get(question)):
        return None
    starts = np.array([[end[name] for name in analysis.hyperparameters] for end in ends])
    held = None if fixed is None else plan.problem.priors.block_spans[fixed]
    if held:
        starts[:, held] = plan.problem.priors.centre[held]
    priors = computed.extremes_near(plan.questions, question, site, list(starts), held)
    envelope = computed.envelope_of(plan.questions, question, site, priors)
    numbers = bounds.numbers(analysis, envelope, quantity.name)
    return None if None in (*numbers["mean"], *numbers["interval"]) else numbers


def with_one_fixed(
    main: bounds.Posteriors, fixed: int | None, ends: list[dict[str, float]]
) -> FixedPrior:
    """With None, the bounds to compare against, from the same random numbers.

    `ends` are the `attaining` priors of the whole set.
    """
    outputs = main.analysis.experiment.outputs
    assert outputs.rank_priors
    if numbers := _in_a_tree(main.analysis, outputs.rank_priors, fixed, ends):
        return {"prior": None if fixed is None else main.analysis.labels[fixed].name, **numbers}
    analysis = bounds.side_analysis(main.analysis, Outputs(outputs.level, (outputs.rank_priors,)))
    circuit, plan = analysis.circuit, analysis.plan
    blocks = [b.at_centre() if k == fixed else b for k, b in enumerate(circuit.unknowns.blocks)]
    problem = Problem(circuit.tape, blocks, analysis.weights, plan.problem.tallies)
    (question,) = plan.questions.asked
    if not question.tail.has_mean:  # under the narrower set, it may have one
        tails = Tails(
            analysis.compiler, problem, analysis.weights, analysis.weibulls, [question.node]
        )
        question = replace(question, tail=tails.of(outputs.rank_priors, question.node))
    analysis = replace(analysis, plan=Plan(problem, [question], plan.settings))
    priors, names = problem.priors, analysis.hyperparameters
    pairs = list(zip(names, priors.centre, strict=True))
    starts = np.array([[end.get(name, centre) for name, centre in pairs] for end in ends])
    starts = np.where(priors.widths > 0, starts, priors.centre)
    envelope = bounds_near(analysis.plan, analysis.question[outputs.rank_priors.name], starts)
    name = None if fixed is None else analysis.labels[fixed].name
    numbers = bounds.numbers(analysis, envelope, outputs.rank_priors.name)
    return {"prior": name, **numbers, "doubts": bounds.shortfalls(analysis, envelope)}


def _width(numbers: FixedPrior, key: Statistic) -> float | None:
    low, high = numbers[key]
    return None if low is None or high is None else high - low


def ranking(quantity: Quantity, answers: list[FixedPrior], others: int) -> PriorRanking:
    """A range with no end has no width, and no narrowing."""
    whole, rows = {key: _width(answers[0], key) for key in STATISTICS}, answers[1:]
    for row in rows:
        row["narrowing"] = {}
        for key, before in whole.items():
            after = _width(row, key)
            row["narrowing"][key] = None if before is None or after is None else before - after
    rows.sort(key=lambda row: -(row["narrowing"]["interval"] or 0.0))
    ranked: PriorRanking = {
        "quantity": quantity.name,
        "width": whole,
        "priors": rows,
        "not_tried": others,
    }
    if "infinite_mean" in answers[0]:
        ranked["infinite_mean"] = answers[0]["infinite_mean"]
    if "infinite_mean_unproved" in answers[0]:
        ranked["infinite_mean_unproved"] = True
    return ranked
