"""The course of a proof: enclose the whole set, tighten by splitting, and search what is left."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import Any

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost, heavy_tails
from priorhull_engine.bounds.budget import (
    HEADLINE,
    OTHER,
    REQUIRED,
    Effort,
    Runner,
    tighten_within,
    unproved,
)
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
from priorhull_engine.bounds.outer.progress import Place, Progress
from priorhull_engine.bounds.outer.prover import Prover
from priorhull_engine.bounds.outer.tails import ERRORS
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import ABOVE, BELOW, HIGHEST, LOWEST, MEAN, QUANTILE
from priorhull_engine.bounds.results import VERDICT_ERRORS, Proof, band

_AIM = 0.95  # of the gap that was asked for, so that a bound ends inside it
_NOISE, _PROBABILITY_NOISE = 0.01, 0.005  # the error that a bound may carry: relative, absolute
_NEAR = 0.1  # a gap that computation leaves, below which a first enclosure makes no draws
_CANDIDATES = 3  # pieces of each goal that are searched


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
        if starts and plan.settings.refine and (progress.rounds or progress.rank != OTHER):
            count = 1 if progress.rank == OTHER else _CANDIDATES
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
    ends: dict[int, list[tuple[Goal, Leaf]]] = {question: [] for question in unproved(plan)}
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
    main = {progress.goal.question for progress in goals if progress.rank != OTHER}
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
    questions = plan.questions
    goals = []
    envelope = _with_far_tails(plan, envelope, runner)
    first = {questions.complement[k] if questions.asked[k].mirror else k for k in headline}
    for k in unproved(plan):
        for place, goal in _goals(plan, envelope, k, effort.gap):
            is_required = goal.kind == ABOVE or (
                goal.kind == MEAN and questions.asked[k].mean_limits
            )
            rank = REQUIRED if is_required else HEADLINE if k in first else OTHER
            goals.append(Progress(place, goal, rank))
    _enclose(plan, runner, goals)
    if effort.budget:
        tighten_within(plan, runner, goals, effort.budget)
        if better := _search(plan, runner, goals):
            further = runner.sample_found(np.unique(better, axis=0))
            envelope = envelope.merge(_with_far_tails(plan, further, runner))
    limits = {progress.place: _limit(plan, progress) for progress in goals}
    return envelope, Proof(limits, _bands(plan, envelope, runner, goals))
