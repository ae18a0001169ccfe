"""What a result has proved, in words that claim no more than that."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR

from priorhull.experiment.figures import Ends, figure, percent, span
from priorhull.findings import results
from priorhull.findings.results import DEPENDS, ENCLOSED, MET, NOT_MET, STATISTICS, Findings

_WIDEST_GAP, _HIDDEN_GAP = 10.0, 1e-3  # that is shown as a figure; tenths of a percent that are not
_EFFORT_STEP = 4  # doubling seldom shows
_NOISY_ERRORS = 4  # nearer to the level than this, no effort could prove a verdict
_BOUND_DIGITS = 0.005  # relative. A one-sided bound has no stated error, so this sets its digits
_MOST_NAMED = 3  # quantities in one sentence
_RESTS_ON = {
    "computation": "That rests on computation alone, with no random draws.",
    "draws": "That rests on random draws, so it holds up to their small risk of error.",
    "none": "For at least one end, nothing was shown beyond the quantity's own range.",
}


def gap_text(bounds: results.QuantityResult) -> str:
    """Rounded up."""
    if (gap := bounds.get("gap")) is None or gap > _WIDEST_GAP:
        return "wide"
    tenths = math.ceil(1000 * gap - _HIDDEN_GAP)
    return f"{tenths / 10:g}%" if tenths < 100 else f"{math.ceil(tenths / 10)}%"


def outer_ranges(bounds: results.OuterBounds) -> list[str]:
    """A null end is no bound at all."""
    return [
        "none known" if None in bounds[key] else span(bounds[key], bounds["error"][key])
        for key in STATISTICS
    ]


def rests_on(shown: results.OuterBounds | results.Verdict) -> str:
    """A sentence to follow a claim, after a space. An earlier release did not store the basis."""
    sentence = _RESTS_ON.get(shown.get("basis", ""))
    return f" {sentence}" if sentence else ""


def more_effort(result: Findings) -> str:
    effort = result["method"].get("proof_effort", 0)
    return f"proof.effort={max(_EFFORT_STEP * effort, 1):g}"


def _open_span(ends: results.Pair, errors: Ends) -> str:
    return span(ends, errors).replace("? to", "-infinite to").replace("?", "infinite")


def mean_range(verdict: results.Verdict) -> str:
    return _open_span(verdict["mean"], verdict["error"])


def bound_text(result: Findings, name: str, verdict: results.RequirementResult) -> str:
    """Why a verdict need not agree with the two-sided interval."""
    if not (bound := verdict.get("bound")) or bound["attained"] is None:
        return ""
    is_upper = bool(re.search("[<≤][^<>≤≥]*$", name))
    rounding = ROUND_CEILING if is_upper else ROUND_FLOOR
    attained, outer = (
        figure(bound[key], _BOUND_DIGITS * abs(bound[key] or 0), rounding)
        for key in ("attained", "outer")
    )
    said = (
        f"The one-sided {percent(result['level'])} bound, which the limit must clear, is {attained}"
    )
    if bound["outer"] is None:
        return f"{said} under the worst prior that was found."
    return f"{said}." if outer == attained else f"{said}, and no prior takes it past {outer}."


def _reason_for_mean(result: Findings, verdict: results.RequirementResult) -> str:
    if verdict.get("proved"):
        return {
            MET: "The posterior mean meets it under every prior.",
            NOT_MET: "The posterior mean meets it under no prior.",
            DEPENDS: "The posterior mean meets it under some priors only.",
        }[verdict["verdict"]] + rests_on(verdict)
    if None in verdict["mean"]:
        return "The mean may be infinite, or could not be estimated, so this is not settled."
    if verdict["verdict"] == DEPENDS:
        return "Means were found on both sides of the limit, but too near it. Raise sampler.ess."
    way_out = f"Reduce the store with {more_effort(result)}."
    if verdict.get("stalled"):
        way_out = "It has stopped gaining, so more effort will not help."
    shown = outer_probability(verdict)
    return f"No counter-example was found. The proof shows only a {shown}. {way_out}"


def outer_probability(verdict: results.Verdict) -> str:
    if "outer_mean" in verdict:
        return f"mean {_open_span(verdict['outer_mean'], verdict['outer_error'])}"
    if "outer_probability" not in verdict:
        return "none known"
    return span(verdict["outer_probability"], verdict["outer_error"])


def verdict_text(verdict: results.Verdict) -> str:
    return f"{verdict['verdict']}, {'proved' if verdict.get('proved') else 'not proved'}"


def reason(result: Findings, requirement: results.RequirementResult) -> str:
    """What was shown of a verdict, and for one that is not proved, what to raise."""
    if "mean" in requirement:
        return _reason_for_mean(result, requirement)
    needed, outer = percent(result["level"]), outer_probability(requirement)
    if requirement.get("proved"):
        return {
            MET: f"Every prior gives it at least {needed}.",
            NOT_MET: f"No prior gives it {needed}.",
            DEPENDS: f"Some priors give it {needed} and some do not, so the data cannot settle it.",
        }[requirement["verdict"]] + rests_on(requirement)
    asked = (result["quantities"][name] for name in requirement["quantities"])
    if requirement["verdict"] == DEPENDS and any(
        bounds["extremes"] == ENCLOSED for bounds in asked
    ):
        return "Its diagram was too large to finish, and the bounds on it do not settle this."
    if requirement["verdict"] == DEPENDS:
        sides = f"Priors were found on both sides of {needed}, but within sampling error of it."
        return f"{sides} Raise sampler.ess."
    side = int(requirement["verdict"] == NOT_MET)
    against = needed if side else f"less than {needed}"
    said = f"No counter-example was found: no prior that gives it {against}."
    if "outer_probability" not in requirement:
        return f"{said} That is not a proof."
    error = math.hypot(requirement["error"][side] or 0, requirement["outer_error"][side])
    noisy = abs(requirement["probability"][side] - result["level"]) < _NOISY_ERRORS * error
    way_out = "Raise sampler.ess." if noisy else f"Reduce the store with {more_effort(result)}."
    if requirement.get("stalled") and not noisy:
        way_out = "It has stopped gaining, so more effort will not help."
    return f"{said} The proof shows only {outer}. {way_out}"


def _advice(result: Findings, wide: dict[str, results.QuantityResult]) -> str:
    """On the wide gaps of the headline quantities, or of the others if those have none."""
    required = (name for shown in result["requirements"].values() for name in shown["quantities"])
    foremost = [name for name in dict.fromkeys([*result["headline"], *required]) if name in wide]
    names = foremost or list(wide)
    stalled = [name for name in names if wide[name].get("stalled")]
    effort = f"reduce the store with {more_effort(result)}."
    if not stalled:
        return f"To narrow it, {effort}"
    which = ", ".join(stalled) if len(stalled) <= _MOST_NAMED else f"{len(stalled):,} of them"
    said = f"For {which} the proof has stopped gaining, so more effort will not help."
    return said if len(stalled) == len(names) else f"{said} To narrow the others, {effort}"


def gap_note(result: Findings) -> str:
    aim, second = result["method"]["proof_gap"], set(result.get("second_states", ()))
    shown = {name: bounds for name, bounds in result["quantities"].items() if name not in second}
    wide = {name: q for name, q in shown.items() if q["gap"] is None or q["gap"] > aim}
    if not wide:
        return ""
    return (
        f"The gap is over {percent(aim)} for {len(wide):,} of {len(shown):,} quantities: "
        "a prior may go that much further than was found.\n"
        f"{_advice(result, wide)} If a gap is only a few errors wide, raise sampler.ess."
    )
