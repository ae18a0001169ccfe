"""A whole result, put together from a study's envelope and the further studies."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from priorhull.experiment.outputs import Requirement
from priorhull.findings import (
    comparisons,
    conflict,
    lifetime,
    next_tests,
    prior_ranking,
    prominence,
    results,
)
from priorhull.findings.bounds import (
    Arguments,
    HandOut,
    doubts,
    quantity,
    shortfalls,
)
from priorhull.findings.cut_sets import cut_sets
from priorhull.findings.importance import importance
from priorhull.findings.results import Findings, RequirementResult, Study, finite, without_nan
from priorhull.findings.shares import contributions
from priorhull.findings.sil import sil
from priorhull.findings.tests_needed import tests_needed
from priorhull.findings.verdicts import verdict
from priorhull.findings.weak_priors import prior_warnings, weak_prior_warning
from priorhull.model.analysis import Analysis, model_warnings
from priorhull.reading.sections.quantities import time_text
from priorhull_engine.bounds.budget import Effort, Runner
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.proof import prove
from priorhull_engine.bounds.results import Proof, Status

Answer = TypeVar("Answer", bound=Study)
_CLOSE_ERRORS = 2  # another seed could well move a probability by this many standard errors


def _requirement(
    analysis: Analysis, envelope: Envelope, proof: Proof, asked: Requirement, short: list[str]
) -> RequirementResult:
    quantities, names = asked.quantities, [limited.name for limited in asked.quantities]
    overall = verdict(analysis, envelope, asked, quantities, proof, short)
    requirement: RequirementResult = {**overall, "quantities": names, "limit": asked.limit}
    cautions = [*analysis.experiment.cautions, weak_prior_warning(analysis, names)]
    if caution := " ".join(filter(None, cautions)):
        requirement["caution"] = caution
    if quantities[0].when is not None and "@" not in re.sub(r'"[^"]*"', "", asked.name):
        times = {time_text(limited.when or 0): limited for limited in quantities}
        requirement["at"] = {
            at: verdict(analysis, envelope, asked, [q], proof) for at, q in times.items()
        }
    return requirement


def _warnings(analysis: Analysis, envelope: Envelope, result: Findings) -> list[str]:
    """Those that leave a result accurate."""
    warnings = [*analysis.experiment.warnings, *prior_warnings(analysis), *model_warnings(analysis)]
    for doubt in doubts(analysis, envelope, sorted(prominence.unasked(analysis))):
        warnings.append(f"{doubt} It was not asked for, so only its row is marked.")
    for name, requirement in result["requirements"].items():
        decisive = requirement["limit"] if "mean" in requirement else result["level"]
        ends = zip(
            requirement.get("mean") or requirement["probability"], requirement["error"], strict=True
        )
        if any(
            end is not None and abs(end - decisive) < _CLOSE_ERRORS * (error or 0)
            for end, error in ends
        ):
            close = f"the verdict on {name} is within Monte Carlo error of changing."
            warnings.append(f"{close} Raise sampler.ess.")
    if any(bounds["extremes"] == Status.GRID_ONLY for bounds in result["quantities"].values()):
        warnings.append("grid.refine is off, so the true bounds may be wider than these.")
    return warnings


def proved(analysis: Analysis, envelope: Envelope, runner: Runner) -> tuple[Envelope, Proof]:
    sampling, first = (
        analysis.experiment.sampling,
        map(analysis.question.__getitem__, prominence.headline(analysis)),
    )
    effort = Effort(sampling.proof_gap, sampling.proof_effort)
    return prove(analysis.plan, envelope, runner, effort, list(first))


def assemble(
    analysis: Analysis,
    envelope: Envelope,
    proof: Proof,
    hand_out: HandOut,
    anchors: int,
    unstored: int,
) -> Findings:
    """`anchors` and `unstored` count the runs of those kinds that the envelope took."""
    experiment, outputs = analysis.experiment, analysis.experiment.outputs
    short = shortfalls(analysis, envelope, prominence.unasked(analysis))
    convergence = envelope.convergence
    quantities = {
        name: quantity(analysis, envelope, proof, name, short) for name in analysis.question
    }
    required = {
        requirement.name: _requirement(analysis, envelope, proof, requirement, short)
        for requirement in outputs.requirements
    }
    conflicts, studies = conflict.conflicts(analysis), results.Studies()

    def study(stage: str, task: Callable[..., Answer], arguments: Arguments) -> list[Answer]:
        answers: list[Answer] = hand_out(stage, task, arguments)
        studied: Sequence[Study] = answers
        if texts := [text for answer in studied for text in answer.pop("doubts", [])]:
            short.append(f"{stage.replace('_', ' ')}: {texts[0]}")
        return answers

    if outputs.sil:
        studies["sil"] = sil(analysis, envelope, proof, short)
    if outputs.history:
        points = comparisons.history_points(analysis)
        studies["history"] = study("history", comparisons.after_records, points)
    if outputs.own_tests:
        tested = comparisons.tested_alone(analysis)
        for comparison in study("own_tests", comparisons.from_own_tests, tested):
            for name, bounds in comparison["quantities"].items():
                quantities[name]["own_tests"] = bounds
    ageing = lifetime.ageing_requirements(analysis)
    for (index,), life in zip(ageing, study("lifetimes", lifetime.met_until, ageing), strict=True):
        name = outputs.requirements[index].name
        required[name] = {**required[name], **life}
    if outputs.tests_needed:
        each_one = [*zip(range(len(outputs.requirements)))]
        for asked, planned in zip(
            outputs.requirements, study("tests_needed", tests_needed, each_one), strict=True
        ):
            required[asked.name] = {**required[asked.name], **planned}
    if ranked := outputs.rank_priors:
        blocks, others = prior_ranking.candidates(analysis, envelope, ranked)
        ends = prior_ranking.attaining(analysis, envelope, ranked)
        fixed = [(block, ends) for block in (None, *blocks)]
        rows = study("ranking_priors", prior_ranking.with_one_fixed, fixed)
        studies["prior_ranking"] = prior_ranking.ranking(ranked, rows, others)
    if ranked := outputs.rank_tests:
        groups = next_tests.candidates(analysis, envelope, ranked)
        widths = study("ranking_tests", next_tests.expected_widths, groups)
        studies["test_ranking"] = next_tests.ranking(ranked, outputs.further_tests, widths)
    if outputs.importance:
        studies["importance"] = importance(analysis, envelope, hand_out, short, proof)
    if outputs.contributions:
        studies["contributions"] = contributions(analysis, hand_out)
    if outputs.cut_sets:
        studies["cut_sets"] = cut_sets(analysis, hand_out)

    result: Findings = {
        "name": experiment.source.name,
        "level": outputs.level,
        "priors": analysis.plan.grid.size,
        "store": None,
        "finished": True,
        "time": "step" if experiment.model.stepping else "age" if experiment.model.ageing else None,
        "headline": prominence.headline(analysis),
        "quantities": quantities,
        "requirements": required,
        "conflicts": conflicts,
        **studies,
        "method": {
            "sampler": experiment.sampling.sampler,
            "levels": analysis.plan.grid.levels,
            "anchors": anchors,
            "runs": convergence.runs,
            "unconverged_runs": convergence.unconverged,
            "unstored_runs": unstored,
            "r_hat": finite(convergence.r_hat),
            "ess": finite(convergence.ess),
            "proof_gap": experiment.sampling.proof_gap,
            "proof_effort": experiment.sampling.proof_effort,
        },
        "accurate": True,
        "warnings": [],
    }
    if experiment.model.time_unit:
        result["unit"] = experiment.model.time_unit
    if weibull_rates := prominence.weibull_rates(analysis):
        result["weibull_rates"] = weibull_rates
    if labels := prominence.labels(analysis, result):
        result["labels"] = labels
    if outputs.named:
        result["asked"] = [name for name in quantities if name in outputs.named]
    if unused := prominence.unused(analysis):
        result["unused"] = unused
    result["second_states"] = prominence.second_states(analysis)
    result = without_nan(result, lost := list[str]())
    short += [f"{place} could not be estimated, and is left out." for place in lost[:1]]
    return result | {
        "accurate": not short,
        "warnings": short + _warnings(analysis, envelope, result),
    }
