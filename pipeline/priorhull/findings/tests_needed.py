"""How many more tests without a failure would make a requirement met under every prior."""

import math

from priorhull.experiment.data import Lifetimes, Row, Tests
from priorhull.experiment.model import Input
from priorhull.experiment.outputs import Outputs
from priorhull.findings.bounds import Posteriors, shortfalls, side_analysis, solved
from priorhull.findings.results import MET, Planned
from priorhull.findings.verdicts import verdict
from priorhull.model.analysis import rows_in
from priorhull.reading import limits

_MOST_SHARED = 10**7  # tests of a gate, or of anything else that chains must follow
_GROWTH = 10  # of the number tried, until one will do


def tests_needed(main: Posteriors, index: int) -> Planned:
    """By bisection, which takes it that a further pass never undoes the verdict."""
    experiment, short = main.analysis.experiment, list[str]()
    model, outputs, name = experiment.model, experiment.outputs, experiment.outputs.tests_needed
    assert name
    requirement, node = outputs.requirements[index], model.nodes[name]
    age = requirement.quantities[-1].when if name in model.ageing else None
    asked, most = Outputs(outputs.level, requirement.quantities, (requirement,)), limits.COUNT

    def passes(count: int) -> Row:
        if age is not None and (node.law.is_life or node.law.is_free_form):
            return Lifetimes("outputs.tests_needed", name, ((age, math.inf, count),))
        return Tests(
            "outputs.tests_needed", ((((Input(name), len(node.states) - 1),), count),), (), age
        )

    def is_met(count: int) -> bool:
        nonlocal most
        rows = [*rows_in(experiment, experiment.data.order), *[(passes(count), 1)] * (count > 0)]
        analysis = side_analysis(main.analysis, asked, rows)
        most = most if analysis.plan.guide.independent else _MOST_SHARED
        envelope = solved(analysis)
        met = verdict(analysis, envelope, requirement, requirement.quantities)["verdict"] == MET
        short[:] = shortfalls(analysis, envelope, analysis.question) if met else short
        return met

    too_few, enough = -1, 0
    while not is_met(enough):
        if enough >= most:
            return {"tests_needed": {"node": name, "tests": None, "searched_to": enough}}
        too_few, enough = enough, max(_GROWTH * enough, 1)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_met(middle) else (middle, enough)
    return {"tests_needed": {"node": name, "tests": enough}, "doubts": short}
