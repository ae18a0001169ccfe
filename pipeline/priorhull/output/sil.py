"""The safety integrity level, in words and as a table."""

from priorhull.experiment.figures import percent, span
from priorhull.findings.results import Findings, Sil
from priorhull.output.claims import outer_probability, verdict_text
from priorhull.output.table import TextTable

SCOPE = "This judges the probability of failure only, and not the rules on architecture."


def level_name(sil: Sil) -> str:
    return f"SIL {sil['level']}" if sil["level"] else "No SIL"


def level_sentence(result: Findings) -> str:
    sil, level = result["sil"], percent(result["level"])
    under = "every prior" if sil["proved"] or not sil["level"] else "each prior that was tried"
    start = f"{level_name(sil)} holds under {under}, with at least {level} probability."
    return f"{start} This is {'proved' if sil['proved'] else 'not proved'}. {SCOPE}"


def sil_tables(result: Findings) -> list[TextTable]:
    if not (sil := result.get("sil")):
        return []
    rows = [
        [
            f"SIL {level}",
            f"{sil['limits'][level]:.4g}",
            span(judged["probability"], judged["error"]),
            outer_probability(judged),
            verdict_text(judged),
        ]
        for level, judged in sil["verdicts"].items()
    ]
    headings = ["level", "below", "probability", "outer bounds", "verdict"]
    title = f"Safety integrity of {sil['quantity']}: {level_name(sil)}"
    return [TextTable(title, headings, rows, level_sentence(result))]
