"""An experiment compiled: the engine's plan, and the names for what is in it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Row
from priorhull.experiment.outputs import Outputs, Quantity, Requirement
from priorhull.experiment.whole import Experiment
from priorhull.model.circuit import Circuit
from priorhull.model.idle import without_idle_priors
from priorhull.model.likelihood import count_events
from priorhull.model.mean_lives import INTEGRAL_ERROR
from priorhull.model.pooling import unlike_rows
from priorhull.model.tails import Tails
from priorhull.model.trees import Trees
from priorhull.model.unknowns import Label
from priorhull.model.weibull_priors import WeibullPrior, rates_to_hold_in_logs, weibull_priors
from priorhull.reading.limits import NAMES_SHOWN
from priorhull.reading.sections.kinds import KINDS
from priorhull_engine.arrays import Ints, TooLargeError
from priorhull_engine.bounds.plan import Plan, Settings
from priorhull_engine.bounds.questions import ABOVE, BELOW, Question
from priorhull_engine.priors.tails import LIGHT
from priorhull_engine.problem import Problem

_BEFORE_REQUIREMENTS = 4  # a question's statistics start with the ends of its mean and its interval
_ROUNDING = 1e-14  # so that <= and >= hold of a known value that equals the limit but for rounding
_LEAST_MIRRORED = 0.01  # 1 minus a chance that rounds to 1 says nothing of a rare one


@dataclass(frozen=True, eq=False)
class Analysis:
    experiment: Experiment
    circuit: Circuit
    plan: Plan
    question: dict[str, int]  # of each quantity's name
    events: dict[int, float]  # the weight of each likelihood term
    weibulls: dict[str, WeibullPrior]  # by the types whose shape is unknown
    trees: Trees

    @property
    def labels(self) -> list[Label]:
        return self.circuit.unknowns.labels

    @property
    def parameters(self) -> list[str]:
        return [column for label in self.labels for column in label.columns]

    @property
    def hyperparameters(self) -> list[str]:
        return [f"{label.name}.{each}" for label in self.labels for each in label.hyperparameters]

    def is_enclosed(self, name: str) -> bool:
        """Does this quantity rest on a diagram that was too large to finish?"""
        unsolved = list(self.circuit.unsolved.blocks.values())
        return bool(self.plan.questions.used[self.question[name], unsolved].any())

    def statistic(self, requirement: Requirement, quantity: Quantity) -> int:
        questions, index = self.plan.questions, self.question[quantity.name]
        place = questions.asked[index].requirements.index(_limit(requirement))
        return questions.first[index] + _BEFORE_REQUIREMENTS + place


def _limit(requirement: Requirement) -> tuple[str, float]:
    below, limit = requirement.relation[0] == "<", requirement.limit
    if "=" in requirement.relation:
        sign = 1 if below else -1
        limit = math.nextafter(limit + sign * abs(limit) * _ROUNDING, sign * math.inf)
    return BELOW if below else ABOVE, limit


def _tail_warning(plan: Plan, question: int) -> str | None:
    tail = plan.questions.asked[question].tail
    if tail.infinite_for_all:
        return "has no mean: its posterior's tail is too heavy. Use its interval."
    if tail.infinite_for_some:
        return "has no upper mean: some priors of the set make it infinite."
    if not tail.has_mean:
        return "has no upper mean: it may be infinite, and was not shown finite. Use its interval."
    if not plan.has_mean_error(question):
        return (
            "may have an infinite variance. Its sampled mean may then be too low by more than its "
            "error, and has no upper outer bound. Use its interval."
        )
    return None


def model_warnings(analysis: Analysis) -> list[str]:
    """What shows only when the model is solved."""
    found = [*analysis.circuit.plant.overlaps(), *unlike_rows(analysis.experiment)]
    for weibull in analysis.weibulls.values():
        found += weibull.warnings()
    for name, question in analysis.question.items():
        if warning := _tail_warning(analysis.plan, question):
            found.append(f"{name} {warning}")
    if enclosed := [name for name in analysis.question if analysis.is_enclosed(name)]:
        named = ", ".join(enclosed[:NAMES_SHOWN]) + ", ..." * (len(enclosed) > NAMES_SHOWN)
        found.append(
            f"the decision diagram of {named} is too large to finish. Its figures are lower and "
            "upper bounds from truncated diagrams, which are guaranteed to enclose the true ones. "
            "No prior need attain them."
        )
    return found


def _questions(
    circuit: Circuit, problem: Problem, outputs: Outputs, nodes: Mapping[str, int], tails: Tails
) -> tuple[list[Question], dict[str, int]]:
    """Quantities that are the same function are one question."""
    program = problem.tape.program(list(nodes.values()), problem.inputs)
    central = dict(zip(nodes, program.once(problem.own_means(problem.priors.centre)), strict=True))
    limits: dict[int, dict[tuple[str, float], None]] = {node: {} for node in nodes.values()}
    for requirement in outputs.requirements:
        for each in requirement.quantities:
            limits[nodes[each.name]][_limit(requirement)] = None
    asked: dict[int, Question] = {}
    first_state: dict[tuple[object, ...], int] = {}
    for each in outputs.quantities:
        if (node := nodes[each.name]) in asked:
            continue
        kind, complement, model = KINDS[each.kind], None, circuit.model
        if each.kind == "P" and len(each.seen) == 1 and len(model.nodes[each.subject].states) == 2:
            first = first_state.setdefault(
                (each.seen[0][0], each.evidence, each.when, each.since), len(asked)
            )
            complement = first if first < len(asked) else None
        own, common = tuple(limits[node]), bool(central[each.name] > _LEAST_MIRRORED)
        mirror = complement is not None and not own and common
        chance = kind.is_chance(model, each) if callable(kind.is_chance) else kind.is_chance
        directions = {} if node in circuit.tape.values else kind.directions(circuit, each)
        asked[node] = Question(
            node,
            directions,
            own,
            complement,
            mirror,
            chance,
            LIGHT if chance else tails.of(each, node),
            each.kind == "mttf",
            INTEGRAL_ERROR
            if each.kind == "mttf" and circuit.lives.is_integrated(each.subject)
            else 0.0,
        )
    places = {node: place for place, node in enumerate(asked)}
    return list(asked.values()), {name: places[node] for name, node in nodes.items()}


def rows_in(experiment: Experiment, order: Ints) -> Iterator[tuple[Row, int]]:
    """The different rows among `order`, with how often each occurs."""
    repeats = np.bincount(order)
    return ((experiment.data.rows[k], int(repeats[k])) for k in np.flatnonzero(repeats))


@contextmanager
def within_limits(experiment: Experiment) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        cause = f"{experiment.source.name}: the model is too large to evaluate exactly: {error}."
        raise InputError(f"{cause} Analyse its subsystems one at a time.") from None


def analyse(
    experiment: Experiment,
    rows: Iterable[tuple[Row, int]] | None = None,
    beside: Analysis | None = None,
) -> Analysis:
    """`rows` stand in for the experiment's data. It has the unknowns of the one `beside` it."""
    sampling, outputs = experiment.sampling, experiment.outputs
    with within_limits(experiment):
        ages = [
            *(beside.circuit.ages if beside else ()),
            *(e.when or 0.0 for e in outputs.quantities if e.seen),
        ]
        model = beside.circuit.model if beside else without_idle_priors(experiment)
        ages = list(dict.fromkeys(ages))
        rows = list(rows_in(experiment, experiment.data.order) if rows is None else rows)
        circuit = Circuit(model, ages)
        events = count_events(circuit, rows)
        if log_rates := rates_to_hold_in_logs(circuit, events, rows):
            circuit = Circuit(model, ages, log_rates)
            events = count_events(circuit, rows)
        circuit.solve_known(outputs.quantities)
        nodes = {each.name: KINDS[each.kind].node(circuit, each) for each in outputs.quantities}
        tallies = list(circuit.tallies.values())
        problem = Problem(circuit.tape, circuit.unknowns.blocks, events, tallies)
        weibulls = weibull_priors(circuit, rows)
        for weibull in () if beside else weibulls.values():
            weibull.require_proper()
        tails = Tails(circuit, problem, events, weibulls, list(nodes.values()))
        asked, places = _questions(circuit, problem, outputs, nodes, tails)
    grid = sampling.levels, sampling.refine
    settings = Settings(
        sampling.seed, sampling.ess, sampling.sampler, *grid, outputs.level, sampling.max_thin
    )
    trees = Trees(circuit, problem, events, rows)
    named = {places[quantity.name]: quantity for quantity in reversed(outputs.quantities)}
    plan = Plan(problem, asked, settings, lambda question: trees.site_of(named[question]))
    return Analysis(experiment, circuit, plan, places, events, weibulls, trees)
