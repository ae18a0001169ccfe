"""Data that no prior of their set expects, and system tests that the parts' tests do not."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from priorhull.experiment.data import Seen, Tests
from priorhull.experiment.model import Input
from priorhull.findings.results import Conflict
from priorhull.model.analysis import Analysis, rows_in
from priorhull.reading.sections.quantities import seen_text, time_text
from priorhull_engine.bounds.plan import PILOT, Plan
from priorhull_engine.bounds.questions import Question
from priorhull_engine.bounds.search.searcher import Searcher
from priorhull_engine.predictive.conflict import binomial_tails, dirichlet_conflict, gamma_conflict
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.problem import Problem

THRESHOLD = 0.025  # of the smaller predictive tail: a two-sided check at 5%
_MOST_TALLIES = 300  # each may take a search
_ESS = 10_000  # enough for a tail near the threshold, whatever the experiment asks for
_SMALLEST_STATED = 1e-4  # the draws cannot resolve a smaller tail
_Tallies = dict[tuple[Input, Seen, float], dict[int, float]]


def _flag(kind: str, subject: str, seen: str, chance: float) -> Conflict:
    against = "its prior" if kind == "prior" else "the other tests"
    size = f"of at most {chance:.2g}" if chance > _SMALLEST_STATED else f"below {_SMALLEST_STATED}"
    message = (
        f"{subject}: {seen} contradicts {against}. "
        f"A result so extreme has a chance {size} under every prior."
    )
    return {"kind": kind, "subject": subject, "probability": chance, "message": message}


def _against_conjugate_priors(analysis: Analysis, problem: Problem) -> list[Conflict]:
    flagged = []
    for block, label in zip(problem.blocks, analysis.labels, strict=True):
        if isinstance(block, Dirichlet) and label.outcomes and not block.partial:
            if not (counts := block.counts).any():
                continue
            chance, state = min((dirichlet_conflict(block, k), k) for k in range(len(block.nodes)))
            state = 0 if len(block.nodes) == 2 else state
            seen = f"{counts[state]:.15g} x {label.outcomes[state]} in {counts.sum():.15g}"
        elif isinstance(block, Gamma) and block.exposure:
            chance = gamma_conflict(block)
            seen = f"{block.counts[0]:.15g} failures in {block.exposure:g}"
        else:
            continue
        if chance < THRESHOLD:
            flagged.append(_flag("prior", label.name, seen, chance))
    return flagged


def _tally() -> dict[int, float]:
    return defaultdict(int)


def _tallies(analysis: Analysis) -> tuple[_Tallies, _Tallies]:
    """Tests of single nodes: of parts (all inputs held, if any), and of higher levels."""
    experiment = analysis.experiment
    by_level: tuple[_Tallies, _Tallies] = defaultdict(_tally), defaultdict(_tally)
    for row, repeats in rows_in(experiment, experiment.data.order):
        if isinstance(row, Tests) and len(row.outcomes[0][0]) == 1:
            if experiment.model.member_behind((node := row.outcomes[0][0][0][0]).name):
                continue  # a population expects its members to differ
            age = (row.age or 0.0) if node.name in experiment.model.ageing else 0.0
            free = [i for i in experiment.model.nodes[node.name].inputs if i not in dict(row.given)]
            tally = by_level[any(not i.previous for i in free)][node, row.given, age]
            for seen, count in row.outcomes:
                tally[seen[0][1]] += count * repeats
    return by_level


def _against(analysis: Analysis, problem: Problem, tallies: _Tallies, kind: str) -> list[Conflict]:
    model, checks = analysis.experiment.model, []
    largest = sorted(tallies.items(), key=lambda item: -sum(item[1].values()))[:_MOST_TALLIES]
    for (node, given, age), counts in largest:
        states = model.nodes[node.name].states
        subject = node.name + (f"|{seen_text(model, given)}" if given else "")
        subject += f" at age {time_text(age)}" if node.name in model.ageing else ""
        for k in range(len(states) if len(states) > 2 else 1):
            event = analysis.circuit.chance(((node, k),), given, age)
            checks.append((event, subject, states[k], counts[k], sum(counts.values())))
    if not checks:
        return []
    settings = replace(analysis.plan.settings, route="auto", ess=_ESS)
    plan = Plan(problem, [Question(check[0]) for check in checks], settings)
    flagged = dict[str, Conflict]()
    searcher = Searcher(plan)
    central = plan.questions.values(plan.run(problem.priors.centre, PILOT)[0].x)
    for index, (_, subject, state, hits, trials) in enumerate(checks):
        tails = binomial_tails(hits, trials, central[:, index])
        if tails.min() < THRESHOLD and problem.priors.widths.any():
            for hyper in searcher.extremes(index, None):
                chances = plan.questions.values(plan.run(hyper, PILOT)[0].x)[:, index]
                tails = np.maximum(tails, binomial_tails(hits, trials, chances))
        least = float(tails.min())
        if least < (flagged[subject]["probability"] if subject in flagged else THRESHOLD):
            flagged[subject] = _flag(kind, subject, f"{hits} x {state} in {trials}", least)
    return list(flagged.values())


def conflicts(analysis: Analysis) -> list[Conflict]:
    circuit, (parts, systems) = analysis.circuit, _tallies(analysis)
    blocks = circuit.unknowns.blocks
    conjugate = {n for block in blocks if isinstance(block, Dirichlet | Gamma) for n in block.nodes}
    others = {
        key: counts
        for key, counts in parts.items()
        if circuit.chance(((key[0], 0),), *key[1:]) not in conjugate
    }
    events = analysis.weights.copy()
    for (node, given, age), counts in systems.items():
        for state, count in counts.items():
            for factor in circuit.tape.factors(circuit.chance(((node, state),), given, age)):
                events[factor] -= count
    left = {node: count for node, count in events.items() if count > 0}
    below = Problem(circuit.tape, blocks, left, analysis.plan.problem.tallies)
    flagged = _against_conjugate_priors(analysis, below)
    # Where selection is unknown, a count says nothing sure about the chance behind it.
    if any(isinstance(block, Dirichlet) and block.partial for block in blocks):
        return flagged
    before = [replace(b, exposure=0.0) if isinstance(b, Gamma) else b for b in blocks]
    flagged += _against(analysis, Problem(circuit.tape, before, {}), others, "prior")
    return flagged + _against(analysis, below, systems, "system")
