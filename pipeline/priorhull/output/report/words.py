"""The findings and verdicts that open the report, in plain words."""

from collections.abc import Iterator

from priorhull.experiment.figures import percent
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import ENCLOSED, Findings, QuantityResult
from priorhull.model.estimands import estimand
from priorhull.output import claims, tables


def _proved(found: QuantityResult) -> str:
    if (
        "outer" in found
        and None in found["outer"]["mean"]
        and None not in found["outer"]["interval"]
    ):
        proved = claims.outer_ranges(found["outer"])[1]
        return f"It is proved that no prior takes the range outside {proved}."
    if "outer" not in found or None in (*found["outer"]["mean"], *found["outer"]["interval"]):
        return "A search found these extremes, and it is not proved that no prior goes further."
    mean, hull = claims.outer_ranges(found["outer"])
    return f"It is proved that no prior takes the mean outside {mean}, or the range outside {hull}."


def findings(experiment: Experiment, result: Findings) -> Iterator[dict[str, str]]:
    level = percent(result["level"])
    asked = {each.name: each for each in experiment.outputs.quantities}
    for name in tables.headline(result):
        found = result["quantities"][name]
        mean, hull = tables.ranges(found)
        unit = estimand(experiment.model, asked[name]).unit()
        unit = f" {unit}" * bool(unit)
        varies, exact = " to " in mean, found["extremes"] == "exact"
        under = " under every prior" * varies if exact else " under each prior that was tried"
        said = (
            f"has a posterior mean of {mean}{unit}{', depending on the prior' * varies}. "
            f"It lies in the range {hull} with at least {level} probability{under}."
        )
        if all(found.get("infinite_mean", [False])):
            said = f"has no finite mean. {said.partition('. ')[2]}"
        if hull == mean and exact:
            said = f"is {mean}{unit}, with no uncertainty."
        if found["extremes"] == ENCLOSED:
            said = (
                f"could not be solved exactly. Its posterior mean is guaranteed to lie in "
                f"{mean}{unit}, and it lies in {hull} with at least {level} probability."
            )
        elif not exact:
            said += f" {_proved(found)}"
        if "outer" in found and hull != mean:
            said += claims.rests_on(found["outer"])
        yield {"words": estimand(experiment.model, asked[name]).words(), "name": name, "said": said}


def verdicts(result: Findings) -> Iterator[dict[str, str]]:
    first_warned: dict[str, str] = {}  # the requirement beside which each warning stands in full
    for name, found in result["requirements"].items():
        when = f" at the worst reported {result['time']}" if "at" in found else ""
        life = f" It is {text}." if (text := tables.lifetime_text(found)) else ""
        chance, reason = tables.probability(found), claims.reason(result, found)
        said = f"The probability that it holds{when} is {chance}. {reason}{life}"
        if "mean" in found:
            said = f"The posterior mean{when} is {claims.mean_range(found)}. {reason}{life}"
        said = " ".join(
            filter(None, [said, claims.bound_text(result, name, found), tables.tests_text(found)])
        )
        if "caution" in found:
            first = first_warned.setdefault(found["caution"], name)
            as_before = f" The warning on {first} holds here too."
            said += f" Warning: {found['caution']}" if first == name else as_before
        style = found["verdict"].split()[0] if found.get("proved") else "caution"
        yield {"name": name, "verdict": claims.verdict_text(found), "style": style, "said": said}
