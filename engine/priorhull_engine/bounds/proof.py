"""The course of a proof: enclose the whole set, tighten by splitting, and search what is left."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost, heavy_tails
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.outer import tightening
from priorhull_engine.bounds.outer.goals import (
    Basis,
    Goal,
    Leaf,
    Limit,
    is_near,
    limit,
)
from priorhull_engine.bounds.outer.progress import FAIR_UNITS, Place, Progress
from priorhull_engine.bounds.outer.prover import Prover
from priorhull_engine.bounds.outer.tails import ERRORS
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import ABOVE, BELOW, HIGHEST, LOWEST, MEAN, QUANTILE
from priorhull_engine.bounds.results import VERDICT_ERRORS, Proof, Status, band, status
from priorhull_engine.stages.proving import LEVELS, usual_work

# A unit of the default budget is this share of the forecast for the search, and at least so much.
_BUDGET_SHARE, _LEAST_BUDGET = 0.2, 1.25e9
_CHAINED_QUESTIONS = 4  # whose chains count in that. Chains for more make no bound any harder
_STAGED_BOUNDS = 1.8  # nor does it pay for fewer of these, at the level that brings them within 5%
# The units that may have been spent when requirements stop, and when headline quantities do.
_UNITS = (4.0, 5.0)
_USUAL_UNITS = 4.0  # spent in all, by the benchmarks whose gaps do not close at once
_RESERVE = 1.0  # a further share of that, for the next level of a bound that is still far off
_IF_IT_PAID = 1.0  # the others get one unit, and this multiple of that work if it closed every gap
_FIRST_TASK, _LARGEST_TASK = 1e8, 1e9  # a goal's first work, and the most in one task
_MORE_EACH_ROUND, _GROWING_ROUNDS = 1.5, 40  # by then a round could feed a million workers
# A goal with less than this share of its question's widest gap waits so many rounds, and so gets
# about a fifth of the work of the one that makes the gap.
_MINOR, _LAG = 0.5, 4
_LIKELY_MORE = 4.0  # times the work so far, if the budget allows: a gap closes ever more slowly
_AIM = 0.95  # of the gap that was asked for, so that a bound ends inside it
_NOISE, _PROBABILITY_NOISE = 0.01, 0.005  # the error that a bound may carry: relative, absolute
_NEAR = 0.1  # a gap that computation leaves, below which a first enclosure makes no draws
_CANDIDATES = 3  # pieces of each goal that are searched
_REQUIRED, _HEADLINE, _OTHER = range(3)


class Runner(Protocol):
    def prove(
        self, stage: str, task: Callable[..., Any], calls: Sequence[Any], work: float
    ) -> list[Any]:
        """`task(prover, *arguments)` for all calls, as JSON returns it. Each is about `work`."""

    def expect(self, work: float) -> None:
        """About so much is likely to follow the next `prove`. It may call for more workers."""

    def sample_found(self, priors: Floats) -> Envelope:
        """Full runs at the priors that the proof has led to."""


@dataclass(frozen=True)
class Effort:
    gap: float = 0.02
    budget: float = 1.0  # a multiple of the default


def _unproved(plan: Plan) -> list[int]:
    """The questions that need a proof of their own."""
    asked = plan.questions.asked
    return [k for k in range(len(asked)) if status(plan, k) != Status.EXACT and not asked[k].mirror]


def _goals(
    plan: Plan, envelope: Envelope, question: int, gap: float
) -> Iterator[tuple[Place, Goal]]:
    questions, ceilings = plan.questions, plan.whole_range(question)
    ends, level = questions.ends(question), plan.settings.level

    def goal(place: Place, kind: str, sign: float, at: float, *values: float) -> tuple[Place, Goal]:
        attained, ceiling, noise, tolerance, near = map(float, values)
        noise = max(noise, envelope.error(*place))
        prior = envelope.priors[place].tolist()
        return place, Goal(
            question, kind, float(sign), float(at), attained, prior, ceiling, noise, tolerance, near
        )

    endless = questions.asked[question].endless[HIGHEST]  # no draws can then bound a mean
    for kind, places in ((MEAN, ends[:2]), (QUANTILE, ends[2:]))[endless:]:
        known = (kind == MEAN and plan.outer_means(question)) or ceilings
        scale = max(abs(envelope.values[places[HIGHEST]][0]), envelope.values[places[LOWEST]][0])
        for side, sign in enumerate(SIGNS):
            attained, ceiling = envelope.values[places[side]][0], sign * known[side]
            if math.isfinite(attained) and math.isfinite(scale):
                limits = questions.asked[question].mean_limits if kind == MEAN else ()
                rooms = [sign * limit - attained for limit in limits if sign * limit > attained]
                half_room = min(rooms, default=math.inf) / 2  # the other half is for the noise
                aims = (
                    min(_NOISE * scale, half_room / VERDICT_ERRORS / 2),
                    min(_AIM * gap * scale, half_room),
                    min(_NEAR * scale, half_room),
                )
                yield goal(places[side], kind, sign, questions.tail, attained, ceiling, *aims)
    for index, statistic in enumerate(questions.statistics):
        if statistic.question == question and statistic.kind in (BELOW, ABOVE):
            sign, probabilities = 1.0 if statistic.kind == ABOVE else -1.0, envelope.bounds(index)
            # The lowest probability is 1 minus the highest of the opposite, with the limit in it.
            tails = (
                (-sign, np.nextafter(-sign * statistic.at, -np.inf)),
                (sign, sign * statistic.at),
            )
            chances = 1 - probabilities[LOWEST], probabilities[HIGHEST]
            for side, decisive in ((LOWEST, 1 - level), (HIGHEST, level)):
                if math.isfinite(attained := chances[side]):
                    # Go on until the verdict is settled too, where that can be.
                    room = decisive - attained
                    noise = (
                        min(_PROBABILITY_NOISE, room / ERRORS / 2)
                        if room > 0
                        else _PROBABILITY_NOISE
                    )
                    margin = VERDICT_ERRORS * max(noise, envelope.error(index, side))
                    settling = room - margin if room > margin else math.inf
                    aims = noise, min(_AIM * gap, settling), min(_NEAR, settling)
                    ceiling = float(
                        tails[side][0] * ceilings[int(tails[side][0] > 0)] > tails[side][1]
                    )
                    yield goal((index, side), ABOVE, *tails[side], attained, ceiling, *aims)


class ProofSeconds(NamedTuple):
    """A forecast."""

    first_bounds: float
    usual_tightening: float
    most_tightening: float

    @property
    def usual(self) -> float:
        return self.first_bounds + self.usual_tightening


def proof_seconds(plan: Plan, effort: Effort) -> ProofSeconds:
    if not (questions := len(_unproved(plan))):
        return ProofSeconds(0.0, 0.0, 0.0)
    unit = _unit(plan, effort.budget) / 1e9
    most_units = _UNITS[_HEADLINE] * (1 + _IF_IT_PAID) + 1
    first_bounds = cost.first_bounds_seconds(plan, questions)
    return ProofSeconds(first_bounds, _USUAL_UNITS * unit, most_units * unit)


def _unit(plan: Plan, budget: float) -> float:
    without_chains = cost.cost(plan, 1, chains=False).seconds
    for_chains = cost.cost(plan, 1).seconds - without_chains
    counted = min(_CHAINED_QUESTIONS / max(len(_unproved(plan)), 1), 1.0)
    search = _BUDGET_SHARE * 1e9 * (without_chains + counted * for_chains)
    sites = filter(None, map(plan.site, _unproved(plan)))
    stages = max((usual_work(site, LEVELS[1]) for site in sites), default=0.0)
    return budget * max(_LEAST_BUDGET, search, _STAGED_BOUNDS * stages)


class _Task(NamedTuple):
    progress: Progress
    leaves: list[Leaf]
    work: float


def _next_round(progress: Progress) -> tuple[list[_Task], float]:
    """A goal's open leaves, shared among tasks, and their work in all."""
    work = _FIRST_TASK * _MORE_EACH_ROUND ** min(progress.rounds, _GROWING_ROUNDS)
    leaves = progress.open
    # A power of 2 divides evenly among the usual numbers of workers.
    hands = min(2 ** max(math.ceil(math.log2(work / _LARGEST_TASK)), 0), len(leaves))
    # Few leaves are shared out again once they have been split into more.
    work = max(min(work, hands * _LARGEST_TASK), progress.cost)
    return [_Task(progress, leaves[k::hands], work / hands) for k in range(hands)], work


def _turns(goals: list[Progress]) -> list[int]:
    """The rounds that each goal has had, and more for one that does not make its question's gap."""
    widest = defaultdict[int, float](float)
    for progress in goals:
        question = progress.goal.question
        widest[question] = max(widest[question], progress.gaps_left)
    is_minor = [one.gaps_left < _MINOR * widest[one.goal.question] for one in goals]
    return [one.rounds + _LAG * minor for one, minor in zip(goals, is_minor, strict=True)]


def _tasks_within(room: float, reserve: float, goals: list[Progress]) -> list[_Task]:
    """For the goals that have had the fewest rounds. Those still far off may use the `reserve`."""
    turns = _turns(goals)
    fewest = min(turns)
    tasks = []
    for progress, turn in zip(goals, turns, strict=True):
        if turn == fewest and room + reserve * progress.is_far > progress.cost:
            of_goal, work = _next_round(progress)
            tasks += of_goal
            progress.begin_round()
            room -= work
    return tasks


def _tighten(plan: Plan, runner: Runner, goals: list[Progress], budget: float) -> None:
    """Rounds of tasks. A goal's own rounds never depend on the budget, so more effort goes on."""
    unit = _unit(plan, budget)
    fair_work = _unit(plan, FAIR_UNITS)
    spent, rounds = 0.0, 0
    for rank in (_REQUIRED, _HEADLINE, _OTHER):
        if rank == _OTHER:
            has_paid = not any(progress.open for progress in goals if progress.rank != _OTHER)
            allowed, reserve = spent + unit + _IF_IT_PAID * spent * has_paid, 0.0
        else:
            allowed = unit * _UNITS[rank]
            reserve = _RESERVE * allowed
        while affordable := [
            progress
            for progress in goals
            if progress.rank == rank and progress.may_tighten
            if spent + progress.cost < allowed + reserve * progress.is_far
        ]:
            tasks = _tasks_within(allowed - spent, reserve, affordable)
            calls = [(task.progress.goal, task.leaves, task.work) for task in tasks]
            runner.expect(min(max(allowed - spent, 0.0), _LIKELY_MORE * spent))
            answers = runner.prove(f"tightening_{rounds}", tightening.tighten, calls, tasks[0].work)
            for task, (leaves, work) in zip(tasks, answers, strict=True):
                task.progress.leaves += [Leaf(*leaf) for leaf in leaves]
                task.progress.work += work
                spent += work
            for progress in dict.fromkeys(task.progress for task in tasks):
                progress.end_round(fair_work)
            rounds += 1


def search_pieces(prover: Prover, place: Place, attained: Sequence[float], starts: Any) -> Any:
    better = prover.searcher.beyond(*place, np.array(attained), np.array(starts))
    return [] if better is None else [better.tolist()]


def _search(plan: Plan, runner: Runner, goals: list[Progress]) -> list[list[float]]:
    """Priors that pass the attained ones, from the pieces that may hold such."""
    calls = []
    for progress in goals:
        goal = progress.goal
        highest = sorted(progress.leaves, key=lambda leaf: -leaf.value)
        beyond = (
            leaf for leaf in highest if leaf.prior and leaf.value > goal.attained + goal.noise
        )
        distinct = dict.fromkeys(tuple(leaf.prior) for leaf in beyond)
        starts = [list(prior) for prior in distinct if list(prior) != goal.prior]
        if starts and plan.settings.refine and (progress.rounds or progress.rank != _OTHER):
            count = 1 if progress.rank == _OTHER else _CANDIDATES
            calls.append((progress.place, goal.prior, starts[:count]))
    work = 1e9 * cost.search_seconds(plan) / 3
    return [
        hyper for answer in runner.prove("pieces", search_pieces, calls, work) for hyper in answer
    ]


def _limit(plan: Plan, progress: Progress) -> Limit:
    """The bound on the statistic itself, from that on the goal's signed one."""
    goal = progress.goal
    bound = limit(goal, progress.leaves)._replace(may_tighten=progress.may_tighten)
    if goal.kind == ABOVE:
        return bound if progress.place[1] == HIGHEST else bound._replace(value=1 - bound.value)
    if bound.value >= goal.sign * plan.whole_range(goal.question)[int(goal.sign > 0)]:
        bound = bound._replace(basis=Basis.NONE)
    return bound._replace(value=goal.sign * bound.value + 0.0)


def _bands(
    plan: Plan, envelope: Envelope, runner: Runner, goals: list[Progress]
) -> dict[int, tuple[Floats, Floats]]:
    """Each question's outer CDFs. They go by how the ends of its interval were bounded."""
    ends: dict[int, list[tuple[Goal, Leaf]]] = {question: [] for question in _unproved(plan)}
    for progress in (progress for progress in goals if progress.goal.kind == QUANTILE):
        ends[progress.goal.question] += [(progress.goal, leaf) for leaf in progress.leaves]
    calls = []
    for question, leaves in ends.items():
        if len(x := band(plan, envelope, question)[0]):
            level = max((leaf.level for _, leaf in leaves), default=0)
            is_computed = all(is_near(goal, leaf.computed) for goal, leaf in leaves)
            # Draws would serve both sides at once. In a large tree each has its own recursions.
            is_in_halves = is_computed and question in plan.computed
            for sides in ([LOWEST], [HIGHEST]) if is_in_halves else ([LOWEST, HIGHEST],):
                calls.append((question, x.tolist(), level, is_computed, sides))
    answers = runner.prove("bands", tightening.band, calls, 1e9 * cost.enclosure_seconds(plan) / 2)
    bands = {question: (np.array(x), np.empty((2, len(x)))) for question, x, *_ in calls}
    for (question, *_, sides), cdfs in zip(calls, answers, strict=True):
        bands[question][1][sides] = cdfs
    return bands


def _with_far_tails(plan: Plan, envelope: Envelope, runner: Runner) -> Envelope:
    places = heavy_tails.doubtful_means(plan, envelope)
    ends = defaultdict(list)
    for question, side in places:
        ends[question].append(
            (side, envelope.priors[plan.questions.first[question], side].tolist())
        )
    work = 1e9 * cost.enclosure_seconds(plan)
    answers = runner.prove("far_tails", heavy_tails.means_again, list(ends.items()), work)
    return heavy_tails.with_means(plan, envelope, places, list(chain.from_iterable(answers)))


def _enclose(plan: Plan, runner: Runner, goals: list[Progress]) -> None:
    """Gives each goal its first bound, on the whole set.

    A question's goals share draws, so are one task. But in a large tree each has its own
    recursions, which are long for the main questions.
    """
    calls: list[tuple[list[Goal]]] = []
    main = {progress.goal.question for progress in goals if progress.rank != _OTHER}
    for question, group in groupby((one.goal for one in goals), lambda goal: goal.question):
        own = list(group)
        is_long = question in main and question in plan.computed
        calls += [([goal],) for goal in own] if is_long else [(own,)]
    answers = runner.prove(
        "enclosure", tightening.enclose, calls, 1e9 * cost.enclosure_seconds(plan)
    )
    for progress, leaf in zip(goals, chain.from_iterable(answers), strict=True):
        progress.leaves = [Leaf(*leaf)]


def prove(
    plan: Plan, envelope: Envelope, runner: Runner, effort: Effort, headline: Sequence[int]
) -> tuple[Envelope, Proof]:
    """The envelope, widened by what the proof has found, and what no prior passes."""
    questions, unproved, goals = plan.questions, _unproved(plan), []
    envelope = _with_far_tails(plan, envelope, runner)
    first = {questions.complement[k] if questions.asked[k].mirror else k for k in headline}
    for k in unproved:
        for place, goal in _goals(plan, envelope, k, effort.gap):
            is_required = goal.kind == ABOVE or (
                goal.kind == MEAN and questions.asked[k].mean_limits
            )
            rank = _REQUIRED if is_required else _HEADLINE if k in first else _OTHER
            goals.append(Progress(place, goal, rank))
    _enclose(plan, runner, goals)
    if effort.budget:
        _tighten(plan, runner, goals, effort.budget)
        if better := _search(plan, runner, goals):
            further = runner.sample_found(np.unique(better, axis=0))
            envelope = envelope.merge(_with_far_tails(plan, further, runner))
    limits = {progress.place: _limit(plan, progress) for progress in goals}
    return envelope, Proof(limits, _bands(plan, envelope, runner, goals))
