"""An envelope read out by name: the numbers of a result, and the doubts that go with them."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from priorhull.experiment import Outputs, Quantity, Requirement, Row
from priorhull.model.analysis import Analysis, analyse
from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import HIGHEST, LOWEST
from priorhull_engine.bounds.study import InMemory, find_bounds
from priorhull_engine.bounds.summary import FEWEST_HITS
from priorhull_engine.priors.rate import Rate

MET, NOT_MET, DEPENDS = "met", "not met", "depends on the prior"


def finite(value: float | None) -> float | None:
    """JSON has no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def places(analysis: Analysis, name: str) -> dict[str, list[tuple[int, int]]]:
    """The statistic and side of each reported number."""
    first = analysis.plan.questions.first[analysis.question[name]]
    return {
        "mean": [(first, LOWEST), (first, HIGHEST)],
        "interval": [(first + 1, LOWEST), (first + 3, HIGHEST)],
    }


def prior_values(analysis: Analysis, h: Floats, blocks: Flags) -> dict[str, float]:
    """The hyperparameters that vary, in `blocks`."""
    priors, names = analysis.plan.problem.priors, analysis.hyperparameters
    return {
        names[k]: float(h[k]) for k in np.flatnonzero((priors.widths > 0) & blocks[priors.owner])
    }


def _endless(analysis: Analysis, question: int, side: int) -> bool:
    """Before any exposure, a Gamma prior whose rate is 0 puts no limit on a failure rate."""
    return any(
        isinstance(block, Rate)
        and block.by_shape
        and not block.exposure
        and not (block.u.low if side == HIGHEST else block.u.high)
        for block in itertools.compress(
            analysis.plan.problem.blocks, analysis.plan.questions.used[question]
        )
    )


def numbers(analysis: Analysis, envelope: Envelope, name: str) -> dict[str, Any]:
    found: dict[str, Any] = {"error": {}}
    problem, question = analysis.plan.problem, analysis.question[name]
    used = analysis.plan.questions.used[question][problem.owner]
    for key, ends in places(analysis, name).items():
        low, high = (envelope.bounds(statistic)[side] for statistic, side in ends)
        errors = [envelope.error(*end) for end in ends]
        # A weight that only stands in for 0 leaves a trace, where the limit has none.
        vanished = problem.positive & (problem.posterior(envelope.priors[ends[0]])[0] < 1e-8)
        if (vanished & used).any() and 0 < low < max(1e-8 * high, 1e-25):
            low = errors[0] = 0.0
        if analysis.plan.sampled[question] and 1 < high < 1 + 1e-12:
            low, high = min(low, 1.0), 1.0
        values = [
            None if value > 1 and _endless(analysis, question, side) else value
            for side, value in enumerate((low, high))
        ]
        found[key], found["error"][key] = list(map(finite, values)), list(map(finite, errors))
    return {"mean": found["mean"], "interval": found["interval"], "error": found["error"]}


def verdict(
    analysis: Analysis, envelope: Envelope, requirement: Requirement, quantities: Sequence[Quantity]
) -> dict[str, Any]:
    """At the worst of `quantities`."""
    statistics = [analysis.statistic(requirement, each) for each in quantities]
    chances = np.array([envelope.bounds(each) for each in statistics])
    chances = np.where(np.isfinite(chances), chances.clip(0, 1), [0.0, 1.0])  # no estimate
    low, high = chances.min(axis=0).tolist()
    worst = [statistics[k] for k in chances.argmin(axis=0)]
    level = analysis.experiment.outputs.level
    return {
        "probability": [low, high],
        "error": [finite(envelope.error(each, side)) for side, each in enumerate(worst)],
        "verdict": MET if low >= level else NOT_MET if high < level else DEPENDS,
    }


def _rare(plan: Plan, envelope: Envelope, question: int) -> bool:
    """A positive mean with so large an error rests on a few draws, and its error on fewer."""
    first = plan.questions.first[question]
    positive, highest = envelope.bounds(first + 1)[LOWEST] >= 0, envelope.bounds(first)[HIGHEST]
    heavy = positive and envelope.error(first, HIGHEST) > highest / math.sqrt(2 * FEWEST_HITS)
    return bool(envelope.rare[question] or heavy)


def shortfalls(analysis: Analysis, envelope: Envelope) -> list[str]:
    """Why the accuracy that was asked for was not reached, and what to change."""
    plan, health, found = analysis.plan, envelope.health, []
    if health.short:
        other = ", or use sampler=auto" if plan.settings.emcee else ""
        found.append(
            f"{health.short} of {health.runs} runs did not converge "
            f"(worst R-hat {health.r_hat:.3f}, lowest ESS {health.ess:,.0f} of "
            f"{plan.settings.ess:,}), so the bounds may be too narrow. Raise sampler.max_thin "
            f"above {plan.settings.most_thinning} or raise sampler.ess{other}."
        )
    if plan.sampled.any() and plan.questions.tail * plan.settings.ess < FEWEST_HITS / 4:
        found.append(
            f"too few draws lie beyond the ends of a {plan.settings.level:g} interval, "
            "so the hulls may be too narrow. "
            f"Run with sampler.ess={math.ceil(FEWEST_HITS / plan.questions.tail)} or more."
        )
    if rare := [name for name, k in analysis.question.items() if _rare(plan, envelope, k)]:
        found.append(
            f"the mean of {', '.join(rare[:5])} rests on values so rare that the draws may "
            "have missed them, and may be too low. "
            f"Raise sampler.ess{', or use sampler=auto' * plan.settings.emcee}."
        )
    return found


def side_analysis(
    main: Analysis, outputs: Outputs, rows: Iterable[tuple[Row, int]] | None = None
) -> Analysis:
    """The same model with other data or questions, by the fast route."""
    experiment = main.experiment
    levels = min(main.plan.grid.levels, 2) if experiment.sampling.refine else main.plan.grid.levels
    corners = main.plan.problem.priors.finest_levels(256, 2) > 1 or not experiment.sampling.refine
    sampling = replace(experiment.sampling, sampler="auto", levels=levels if corners else 1)
    return analyse(replace(experiment, outputs=outputs, sampling=sampling), rows)


def solved(analysis: Analysis) -> Envelope:
    return find_bounds(analysis.plan, InMemory(analysis.plan))
