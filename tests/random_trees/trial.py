"""Bounds one random system by stages, and tries single priors against them."""

from dataclasses import dataclass, field

import numpy as np

from priorhull_engine.bounds import computed
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.methods.by_stages import Stages
from priorhull_engine.bounds.outer.protocol import Request, Shared
from priorhull_engine.bounds.outer.work import Work
from priorhull_engine.bounds.questions import ABOVE, MEAN, QUANTILE, Statistic
from tests.models import compiled
from tests.random_trees.reference import Reference
from tests.random_trees.systems import System

ERRORS, FEWEST_ESS, TAIL = 4.5, 300, 0.05


@dataclass
class Trial:
    faults: list = field(default_factory=list)
    gaps: list = field(default_factory=list)  # of the goals that started from the best prior
    bounds: int = 0
    unbounded: int = 0
    comparisons: int = 0


def random_corner(priors, rng):
    return np.concatenate([a.extreme(rng.standard_normal(len(a.widths))) for a in priors.axes])


def statistic_at(site, statistic, hyper):
    marginal = site.study.marginal(site.study.fine, hyper, site.branch)
    return computed.objective(site, statistic, 1.0).value(marginal)


def goals(plan, question, site, rng, misled):
    """Each with the prior that goes furthest. A `misled` proof starts from some other prior."""
    priors, study = plan.problem.priors, site.study
    limit = statistic_at(site, Statistic(question, QUANTILE, 0.7), priors.centre)
    for kind, sign in ((kind, sign) for kind in (MEAN, QUANTILE, ABOVE) for sign in (1.0, -1.0)):
        at = limit if kind == ABOVE else 0.5 + sign * (0.5 - TAIL)
        statistic = Statistic(question, kind, at)
        aim = computed.objective(site, statistic, sign)
        if study.can_climb:
            best = study.extreme(site.branch, aim, study.corners(priors.centre))
        else:
            tried = [random_corner(priors, rng) for _ in range(6)]
            values = [sign * statistic_at(site, statistic, hyper) for hyper in tried]
            best = tried[np.nan_to_num(values, nan=-np.inf).argmax()]
        start = priors.centre if misled else best
        attained = sign * statistic_at(site, statistic, start) + (kind == ABOVE and sign < 0)
        high = statistic_at(site, Statistic(question, QUANTILE, 1 - TAIL), start)
        near = 0.1 * (1 if kind == ABOVE else min(high, 1 - limit) if site.works else high)
        ceiling, at = (1.0, sign * limit) if kind == ABOVE else (max(sign, 0.0), TAIL)
        yield Goal(question, kind, sign, at, attained, start.tolist(), ceiling, 0, 0, near), best


def passes(goal, bound, reference, values):
    """Does the reference's posterior pass the bound, by more than its errors allow?"""
    y = goal.sign * values
    if goal.kind == MEAN:
        mean, error = reference.mean(y)
        return mean - ERRORS * error - 1e-12 > bound
    threshold, most = (goal.at, bound) if goal.kind == ABOVE else (bound, goal.at)
    tail, error = reference.mean((y > threshold + 1e-12) * 1.0)
    return tail - ERRORS * np.hypot(error, 1 / reference.ess) > most


@np.errstate(all="ignore")
def trial(seed, level=0, spoil=0.0):
    """`spoil` moves each bound inwards by that share, which the check must notice."""
    system, rng, result = System(seed), np.random.default_rng(seed), Trial()
    analysis = compiled(system.experiment)
    plan, shared, misled = analysis.plan, Shared(analysis.plan), seed % 3 == 2
    target, works = system.targets[seed % len(system.targets)], seed % 5 == 4
    name = f"P({target}={'working' if works else 'failed'})"
    question = analysis.question[name]
    if not (site := plan.site(question)):
        if plan.questions.used[question].any():
            result.faults.append(f"{name} is in no tree")
        return result
    method, bounds = Stages(shared, question, Work()), []
    tried = [random_corner(plan.problem.priors, rng)]
    tried.append((tried[0] + 2 * random_corner(plan.problem.priors, rng)) / 3)
    for goal, best in goals(plan, question, site, rng, misled):
        tried += [] if any(np.array_equal(best, hyper) for hyper in tried) else [best]
        request = Request(shared.whole, np.array(goal.prior), 0, level)
        if not (attempt := method.bound(goal, request)):
            result.unbounded += 1
            continue
        value = attempt.estimate.safe
        bounds.append((goal, value - spoil * abs(value)))
        result.gaps += [] if misled else [(value - goal.attained) / goal.near / 10]
    result.bounds = len(bounds)
    for hyper in tried:
        prior = dict(zip(analysis.hyperparameters, hyper, strict=True))
        if not (reference := Reference(system.experiment, prior, rng)).ess > FEWEST_ESS:
            continue
        values = 1 - reference.chance(target) if works else reference.chance(target)
        for goal, bound in bounds:
            result.comparisons += 1
            if passes(goal, bound, reference, values):
                result.faults.append(f"{name}: {goal.kind} {goal.sign:+g} passes {bound}")
        mean, error = reference.mean(values)
        if not site.study.can_climb:
            continue  # its stages have a wider set of priors, and give only outer bounds
        reported = computed.computed(plan.questions, question, site, hyper)
        place = plan.questions.statistics.index(Statistic(question, MEAN))
        own = reported.values[place]  # NaN where the mesh knows that draws must serve
        if abs(own - mean) > ERRORS * np.hypot(error, reported.errors[place]) + 1e-4 * goal.near:
            result.faults.append(f"{name}: the mean on the mesh is {own}, and not {mean}")
    return result
