"""The findings and verdicts that open the report, in plain words."""

from collections.abc import Iterator

from priorhull.experiment.figures import percent
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import ENCLOSED, Findings, QuantityResult
from priorhull.model.estimands import estimand
from priorhull.output import claims, tables


def _proved(bounds: QuantityResult) -> str:
    if (
        "outer" in bounds
        and None in bounds["outer"]["mean"]
        and None not in bounds["outer"]["interval"]
    ):
        proved = claims.outer_ranges(bounds["outer"])[1]
        return f"It is proved that no prior takes the range outside {proved}."
    if "outer" not in bounds or None in (*bounds["outer"]["mean"], *bounds["outer"]["interval"]):
        return "A search found these extremes, and it is not proved that no prior goes further."
    mean, hull = claims.outer_ranges(bounds["outer"])
    return f"It is proved that no prior takes the mean outside {mean}, or the range outside {hull}."


def findings(experiment: Experiment, result: Findings) -> Iterator[dict[str, str]]:
    level = percent(result["level"])
    asked = {quantity.name: quantity for quantity in experiment.outputs.quantities}
    for name in tables.headline(result):
        bounds = result["quantities"][name]
        mean, hull = tables.ranges(bounds)
        unit = estimand(experiment.model, asked[name]).unit()
        unit = f" {unit}" * bool(unit)
        varies, exact = " to " in mean, bounds["extremes"] == "exact"
        under = " under every prior" * varies if exact else " under each prior that was tried"
        said = (
            f"has a posterior mean of {mean}{unit}{', depending on the prior' * varies}. "
            f"It lies in the range {hull} with at least {level} probability{under}."
        )
        if all(bounds.get("infinite_mean", [False])):
            said = f"has no finite mean. {said.partition('. ')[2]}"
        if hull == mean and exact:
            said = f"is {mean}{unit}, with no uncertainty."
        if bounds["extremes"] == ENCLOSED:
            said = (
                f"could not be solved exactly. Its posterior mean is guaranteed to lie in "
                f"{mean}{unit}, and it lies in {hull} with at least {level} probability."
            )
        elif not exact:
            said += f" {_proved(bounds)}"
        if "outer" in bounds and hull != mean:
            said += claims.rests_on(bounds["outer"])
        yield {"words": estimand(experiment.model, asked[name]).words(), "name": name, "said": said}


def verdicts(result: Findings) -> Iterator[dict[str, str]]:
    first_warned: dict[str, str] = {}  # the requirement beside which each warning stands in full
    for name, requirement in result["requirements"].items():
        when = f" at the worst reported {result['time']}" if "at" in requirement else ""
        life = f" It is {text}." if (text := tables.lifetime_text(requirement)) else ""
        chance, reason = tables.probability(requirement), claims.reason(result, requirement)
        said = f"The probability that it holds{when} is {chance}. {reason}{life}"
        if "mean" in requirement:
            said = f"The posterior mean{when} is {claims.mean_range(requirement)}. {reason}{life}"
        said = " ".join(
            filter(
                None,
                [
                    said,
                    claims.bound_text(result, name, requirement),
                    tables.tests_text(requirement),
                ],
            )
        )
        if "caution" in requirement:
            first = first_warned.setdefault(requirement["caution"], name)
            as_before = f" The warning on {first} holds here too."
            said += f" Warning: {requirement['caution']}" if first == name else as_before
        style = requirement["verdict"].split()[0] if requirement.get("proved") else "caution"
        yield {
            "name": name,
            "verdict": claims.verdict_text(requirement),
            "style": style,
            "said": said,
        }
