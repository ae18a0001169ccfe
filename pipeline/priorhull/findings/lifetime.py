"""The age at which a requirement stops being met."""

from dataclasses import replace

import numpy as np

from priorhull.experiment.data import Lifetimes, Tests
from priorhull.experiment.outputs import Outputs
from priorhull.findings.bounds import Posteriors, shortfalls, side_analysis, solved
from priorhull.findings.results import MET, Lifetime
from priorhull.findings.verdicts import verdict
from priorhull.model.analysis import Analysis
from priorhull.reading.sections.quantities import at_time
from priorhull.reading.sections.service import has_tests

_MAY_DIVIDE = ("ratio", "formula")  # by a chance that is 0 at the age 0, where a search begins
_HORIZON = 3  # times the greatest age that was tested or asked about
# The first round tries evenly spaced ages, and each later one divides the step in which the verdict
# changed. Together they resolve 1 / (24 * 6 * 6) of the horizon.
_FIRST_AGES, _DIVISIONS, _ROUNDS = 25, 6, 3


def ageing_requirements(analysis: Analysis) -> list[tuple[int]]:
    requirements = enumerate(analysis.experiment.outputs.requirements)
    model = analysis.experiment.model
    ageing = model.ageing and not has_tests(model)  # a search would step over a saw-tooth's peaks
    return [
        (k,)
        for k, requirement in requirements
        for quantity in requirement.quantities[:1]
        if ageing and quantity.when is not None and quantity.since is None
        if quantity.kind not in _MAY_DIVIDE
    ]


def met_until(main: Posteriors, index: int) -> Lifetime:
    """`met_until` is the last age at which it was found met: None if not even at age 0."""
    experiment, short = main.analysis.experiment, list[str]()
    level, requirement = experiment.outputs.level, experiment.outputs.requirements[index]
    known = [row.age for row in experiment.data.rows if isinstance(row, Tests)]
    lives = (row for row in experiment.data.rows if isinstance(row, Lifetimes))
    known += [first for row in lives for first, _, _ in row.spans]
    known += [quantity.when for quantity in experiment.outputs.quantities]
    horizon = _HORIZON * max(filter(None, known), default=1.0)
    ages, last = np.linspace(0, horizon, _FIRST_AGES), None
    for _ in range(_ROUNDS):
        quantities = tuple(at_time(requirement.quantities[0], age) for age in ages.tolist())
        asked = replace(requirement, quantities=quantities)
        analysis = side_analysis(main.analysis, Outputs(level, quantities, (asked,)))
        envelope = solved(analysis)
        short += shortfalls(analysis, envelope, unasked=analysis.question)  # no mean is used
        met = [
            verdict(analysis, envelope, asked, [quantity])["verdict"] == MET
            for quantity in quantities
        ]
        first = [*met, False].index(False)
        last = float(ages[first - 1]) if first else last
        if last is None or last == horizon:
            break
        ages = last + (ages[1] - ages[0]) * np.arange(1, _DIVISIONS) / _DIVISIONS
    return {"met_until": last, "ages_searched_to": horizon, "doubts": short}
