"""The safety integrity level that holds under every prior."""

from priorhull.findings.results import MET, Sil
from priorhull.findings.verdicts import verdict
from priorhull.model.analysis import Analysis
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.results import Proof


def sil(analysis: Analysis, envelope: Envelope, proof: Proof, short: list[str]) -> Sil:
    """`proved` is of the level itself. Of a level of 0, it is that some prior misses level 1."""
    requirements = analysis.experiment.outputs.sil
    verdicts = {
        str(level): verdict(analysis, envelope, asked, asked.quantities, proof, short)
        for level, asked in enumerate(requirements, 1)
    }
    level = [*(judged["verdict"] == MET for judged in verdicts.values()), False].index(False)
    deciding = verdicts[str(max(level, 1))]
    return {
        "quantity": requirements[0].quantities[0].name,
        "level": level,
        "proved": deciding.get("proved", False),
        "probability": {name: judged["probability"] for name, judged in verdicts.items()},
        "limits": {str(level): asked.limit for level, asked in enumerate(requirements, 1)},
        "verdicts": verdicts,
    }
