"""The budget of a proof, and the rounds in which its goals share that."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.outer import tightening
from priorhull_engine.bounds.outer.goals import (
    Leaf,
)
from priorhull_engine.bounds.outer.progress import FAIR_UNITS, Progress
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.results import Status, status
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
REQUIRED, HEADLINE, OTHER = range(3)  # the ranks of goals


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


def unproved(plan: Plan) -> list[int]:
    """The questions that need a proof of their own."""
    asked = plan.questions.asked
    return [k for k in range(len(asked)) if status(plan, k) != Status.EXACT and not asked[k].mirror]


class ProofSeconds(NamedTuple):
    """A forecast."""

    first_bounds: float
    usual_tightening: float
    most_tightening: float

    @property
    def usual(self) -> float:
        return self.first_bounds + self.usual_tightening


def proof_seconds(plan: Plan, effort: Effort) -> ProofSeconds:
    if not (questions := len(unproved(plan))):
        return ProofSeconds(0.0, 0.0, 0.0)
    unit = _unit(plan, effort.budget) / 1e9
    most_units = _UNITS[HEADLINE] * (1 + _IF_IT_PAID) + 1
    first_bounds = cost.first_bounds_seconds(plan, questions)
    return ProofSeconds(first_bounds, _USUAL_UNITS * unit, most_units * unit)


def _unit(plan: Plan, budget: float) -> float:
    without_chains = cost.cost(plan, 1, chains=False).seconds
    for_chains = cost.cost(plan, 1).seconds - without_chains
    counted = min(_CHAINED_QUESTIONS / max(len(unproved(plan)), 1), 1.0)
    search = _BUDGET_SHARE * 1e9 * (without_chains + counted * for_chains)
    sites = filter(None, map(plan.site, unproved(plan)))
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


def tighten_within(plan: Plan, runner: Runner, goals: list[Progress], budget: float) -> None:
    """Rounds of tasks. A goal's own rounds never depend on the budget, so more effort goes on."""
    unit = _unit(plan, budget)
    fair_work = _unit(plan, FAIR_UNITS)
    spent, rounds = 0.0, 0
    for rank in (REQUIRED, HEADLINE, OTHER):
        if rank == OTHER:
            has_paid = not any(progress.open for progress in goals if progress.rank != OTHER)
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
