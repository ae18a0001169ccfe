"""An experiment compiled: the engine's plan, and the names for what is in it."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Row
from priorhull.experiment.model import GateNode
from priorhull.experiment.outputs import Operation, Outputs, Quantity, Requirement
from priorhull.experiment.whole import Experiment
from priorhull.model.circuit import Circuit
from priorhull.model.compiler import Compiler
from priorhull.model.estimands import estimand, expression_of
from priorhull.model.idle import without_idle_priors
from priorhull.model.life_checks import life_warnings, require_proper_lives
from priorhull.model.likelihood import Likelihood
from priorhull.model.parameters import Parameters
from priorhull.model.pooling import unlike_rows
from priorhull.model.tails import Tails
from priorhull.model.trees import Trees
from priorhull.model.unknowns import Label
from priorhull.model.weibull_priors import WeibullPrior, rates_to_hold_in_logs, weibull_priors
from priorhull.reading.limits import NAMES_SHOWN
from priorhull.reading.sections.quantities import age_and_step
from priorhull_engine.arrays import Ints, TooLargeError
from priorhull_engine.bounds.plan import Plan, Settings
from priorhull_engine.bounds.questions import ABOVE, BELOW, Question
from priorhull_engine.expression import Expression
from priorhull_engine.priors.tails import LIGHT
from priorhull_engine.problem import Problem

_BEFORE_REQUIREMENTS = 4  # a question's statistics start with the ends of its mean and its interval
_ROUNDING = 1e-14  # so that <= and >= hold of a known value that equals the limit but for rounding
_BEYOND_THE_CENTRE = 10.0  # an operand at an end of its interval may be so many times larger
_LEAST_MIRRORED = 0.01  # 1 minus a chance that rounds to 1 says nothing of a rare one


@dataclass(frozen=True, eq=False)
class Analysis:
    experiment: Experiment
    compiler: Compiler
    plan: Plan
    question: dict[str, int]  # of each quantity's name
    weights: dict[int, float]  # of the likelihood's terms
    weibulls: dict[str, WeibullPrior]  # by the types whose shape is unknown
    trees: Trees
    derived: dict[Hashable, Any] = field(default_factory=dict, init=False)  # see `once_for_each`

    @property
    def circuit(self) -> Circuit:
        return self.compiler.circuit

    @property
    def labels(self) -> list[Label]:
        return self.circuit.unknowns.labels

    @property
    def parameters(self) -> list[str]:
        return [column for label in self.labels for column in label.columns]

    @property
    def hyperparameters(self) -> list[str]:
        return [f"{label.name}.{axis}" for label in self.labels for axis in label.hyperparameters]

    def is_enclosed(self, name: str) -> bool:
        """Does this quantity rest on a diagram that was too large to finish?"""
        unsolved = list(self.circuit.unsolved.blocks.values())
        return bool(self.plan.questions.used[self.question[name], unsolved].any())

    def statistic(self, requirement: Requirement, quantity: Quantity) -> int:
        questions, index = self.plan.questions, self.question[quantity.name]
        place = questions.asked[index].requirements.index(_limit(requirement))
        return questions.first[index] + _BEFORE_REQUIREMENTS + place


Derived = TypeVar("Derived")


def once_for_each(function: Callable[[Analysis], Derived]) -> Callable[[Analysis], Derived]:
    """Its answer is kept in the analysis. A cache would keep the analysis itself after its run."""

    @wraps(function)
    def remembering(analysis: Analysis) -> Derived:
        if function not in analysis.derived:
            analysis.derived[function] = function(analysis)
        return cast(Derived, analysis.derived[function])

    return remembering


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


def _divides(quantity: Quantity) -> bool:
    steps = [one.arithmetic for one in quantity.with_operands()]
    for step in steps:
        steps += step[1:] if isinstance(step, Operation) else ()
    symbols = {step.symbol for step in steps if isinstance(step, Operation)}
    return "/" in symbols or any(one.kind == "ratio" for one in quantity.with_operands())


def model_warnings(analysis: Analysis) -> list[str]:
    """What shows only when the model is solved."""
    warnings = [*analysis.compiler.plant.overlaps(), *unlike_rows(analysis.experiment)]
    warnings += life_warnings(analysis.compiler.parameters, analysis.experiment.outputs.quantities)
    for weibull in analysis.weibulls.values():
        warnings += weibull.warnings()
    for quantity in analysis.experiment.outputs.quantities:
        if warning := _tail_warning(analysis.plan, analysis.question[quantity.name]):
            reason = " It may divide by what comes near 0." if _divides(quantity) else ""
            warnings.append(f"{quantity.name} {warning}{reason}")
    if enclosed := [name for name in analysis.question if analysis.is_enclosed(name)]:
        named = ", ".join(enclosed[:NAMES_SHOWN]) + ", ..." * (len(enclosed) > NAMES_SHOWN)
        warnings.append(
            f"the decision diagram of {named} is too large to finish. Its figures are lower and "
            "upper bounds from truncated diagrams, which are guaranteed to enclose the true ones. "
            "No prior need attain them."
        )
    return warnings


def _complement_key(compiler: Compiler, quantity: Quantity) -> tuple[object, ...] | None:
    """What the chances of the two states of one node have in common."""
    if quantity.kind != "P" or len(quantity.seen) != 1 or compiler.circuit.is_restricted:
        return None
    if len(compiler.model.nodes[quantity.subject].states) != 2:
        return None
    return quantity.seen[0][0], quantity.evidence, quantity.when, quantity.since


def _rule_margin(compiler: Compiler, problem: Problem, quantity: Quantity, node: int) -> float:
    """What the errors of quadrature in its operands may add to a quantity that is made of them.

    In a difference they do not shrink with the value. To first order they are the sum of
    |slope in an operand| x |operand| x its share of error, here at the central prior's means.
    """
    shares: dict[int, float] = {}
    waiting = (
        [] if quantity.kind == "case" else estimand(compiler.model, quantity).operands(compiler)
    )
    for inner_compiler, operand in waiting:
        meant = estimand(inner_compiler.model, operand)
        waiting += meant.operands(inner_compiler)
        if not operand.operands and (share := meant.rule_error(inner_compiler)):
            shares[expression_of(inner_compiler, operand).node] = share
    if not shares:
        return 0.0
    means = problem.own_means(problem.priors.centre)
    operands = problem.tape.program(list(shares), problem.inputs).once(means)
    program = problem.tape.program([node], [*problem.inputs, *shares])
    slopes = program.gradient(0, np.append(means, operands)[None])[0, len(means) :]
    return _BEYOND_THE_CENTRE * float(np.abs(slopes * operands) @ list(shares.values()))


def _questions(
    compiler: Compiler,
    problem: Problem,
    outputs: Outputs,
    values: Mapping[str, Expression],
    tails: Tails,
) -> tuple[list[Question], dict[str, int]]:
    """With the place of each quantity's. Quantities that are the same function are one question."""
    nodes = {name: value.node for name, value in values.items()}
    program = problem.tape.program(list(nodes.values()), problem.inputs)
    central = dict(zip(nodes, program.once(problem.own_means(problem.priors.centre)), strict=True))
    limits: dict[int, dict[tuple[str, float], None]] = {node: {} for node in nodes.values()}
    mean_limits: dict[int, list[float]] = {node: [] for node in nodes.values()}
    for requirement in (*outputs.requirements, *outputs.sil):
        for quantity in requirement.quantities:
            if requirement.of_mean:
                mean_limits[nodes[quantity.name]].append(requirement.limit)
            else:
                limits[nodes[quantity.name]][_limit(requirement)] = None
    has_chains = bool(compiler.model.dynamics.modules)  # which intervals cannot enclose well
    asked: dict[int, Question] = {}
    first_state: dict[tuple[object, ...], int] = {}
    for quantity in outputs.quantities:
        if (node := nodes[quantity.name]) in asked:
            continue
        complement = None
        if key := _complement_key(compiler, quantity):
            complement = first_state.get(key)
            first_state.setdefault(key, len(asked))
        is_common = bool(central[quantity.name] > _LEAST_MIRRORED)
        meant = estimand(compiler.model, quantity)
        is_signed = not values[quantity.name].low >= 0
        asked[node] = Question(
            node,
            directions=values[quantity.name].trend.directions(),
            requirements=tuple(limits[node]),
            complement=complement,
            mirror=complement is not None
            and not limits[node]
            and not mean_limits[node]
            and is_common,
            is_chance=meant.is_chance,
            is_signed=is_signed,
            tail=LIGHT if meant.is_chance else tails.of(quantity, node),
            is_integral=meant.is_integral or (has_chains and not is_signed),
            rule_error=meant.rule_error(compiler),
            rule_margin=_rule_margin(compiler, problem, quantity, node),
            mean_limits=tuple(mean_limits[node]),
        )
    places = {node: place for place, node in enumerate(asked)}
    return list(asked.values()), {name: places[node] for name, node in nodes.items()}


def _solve_known_tables(circuit: Circuit, quantities: Iterable[Quantity]) -> None:
    """In a network of known tables, one pass answers them all."""
    model = circuit.model
    if circuit.unknowns.blocks or any(isinstance(node, GateNode) for node in model.nodes.values()):
        return
    plain = (one for one in quantities if len(one.seen) == 1 and not one.evidence)
    ends = {circuit.variable(one.seen[0][0], *age_and_step(model, one)) for one in plain}
    circuit.network.solve_known(ends)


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
    rows = list(rows_in(experiment, experiment.data.order) if rows is None else rows)
    ages = [
        one.when or 0.0 for whole in outputs.quantities for one in whole.with_operands() if one.seen
    ]
    ages = list(dict.fromkeys([*beside.circuit.parameters.ages, *ages] if beside else ages))
    with within_limits(experiment):
        model = beside.circuit.model if beside else without_idle_priors(experiment)
        compiler = Compiler.with_cases(Parameters(model, ages))
        likelihood = Likelihood(compiler, rows)
        if log_rates := rates_to_hold_in_logs(compiler.parameters, likelihood.weights, rows):
            compiler = Compiler.with_cases(Parameters(model, ages, log_rates))
            likelihood = Likelihood(compiler, rows)
        circuit, weights = compiler.circuit, likelihood.weights
        _solve_known_tables(circuit, outputs.quantities)
        values = {one.name: expression_of(compiler, one) for one in outputs.quantities}
        blocks = circuit.unknowns.blocks
        problem = Problem(circuit.tape, blocks, weights, likelihood.tallies, likelihood.twins)
        weibulls = weibull_priors(compiler.parameters, rows)
        if not beside:
            require_proper_lives(compiler.parameters)
            for weibull in weibulls.values():
                weibull.require_proper()
        tails = Tails(
            compiler, problem, weights, weibulls, [value.node for value in values.values()]
        )
        asked, places = _questions(compiler, problem, outputs, values, tails)
    settings = Settings(
        seed=sampling.seed,
        ess=sampling.ess,
        route=sampling.sampler,
        levels=sampling.levels,
        refine=sampling.refine,
        level=outputs.level,
        most_thinning=sampling.max_thin,
    )
    trees = Trees(circuit, problem, weights, rows)
    named = {places[quantity.name]: quantity for quantity in reversed(outputs.quantities)}
    plan = Plan(problem, asked, settings, lambda question: trees.site_of(named[question]))
    return Analysis(experiment, compiler, plan, places, weights, weibulls, trees)
