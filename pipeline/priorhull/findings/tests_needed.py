"""How many more tests, with at most so many failures, would make a requirement met."""

import math

from priorhull.experiment.data import Lifetimes, Row, Tests
from priorhull.experiment.model import Input
from priorhull.experiment.outputs import Outputs
from priorhull.findings.bounds import Posteriors, shortfalls, side_analysis, solved
from priorhull.findings.results import MET, Planned, TestsNeeded
from priorhull.findings.verdicts import verdict
from priorhull.model.analysis import rows_in
from priorhull.reading import limits
from priorhull.reading.sections.lifetime_data import requirement_age

_MOST_SHARED = 10**7  # tests of a gate, or of anything else that chains must follow
_PLACE = "outputs.tests_needed"
_GROWTH = 10  # of the number tried, until one will do


def tests_needed(main: Posteriors, index: int) -> Planned:
    """By bisection, which takes it that a further pass never undoes the verdict."""
    experiment, short = main.analysis.experiment, list[str]()
    model, outputs, name = experiment.model, experiment.outputs, experiment.outputs.tests_needed
    assert name
    requirement, node = outputs.requirements[index], model.nodes[name]
    age = requirement_age(requirement) if name in model.ageing else None
    failures = outputs.allowed_failures
    asked, most = Outputs(outputs.level, requirement.quantities, (requirement,)), limits.COUNT

    planned: TestsNeeded = {"node": name, "tests": None}
    if failures:
        planned["failures"] = failures

    def tested(count: int) -> Row:
        """The allowed failures have the worst state, at any age up to the test's."""
        if age is not None and (node.law.is_life or node.law.is_free_form):
            spans = ((0.0, age, failures), (age, math.inf, count - failures))
            return Lifetimes(_PLACE, name, tuple(span for span in spans if span[2]), are_tests=True)
        states = ((0, failures), (len(node.states) - 1, count - failures))
        return Tests(_PLACE, tuple((((Input(name), k),), n) for k, n in states if n), (), age)

    def is_met(count: int) -> bool:
        nonlocal most
        rows = [*rows_in(experiment, experiment.data.order), *[(tested(count), 1)] * (count > 0)]
        analysis = side_analysis(main.analysis, asked, rows)
        most = most if analysis.plan.guide.independent else _MOST_SHARED
        envelope = solved(analysis)
        met = verdict(analysis, envelope, requirement, requirement.quantities)["verdict"] == MET
        short[:] = shortfalls(analysis, envelope, analysis.question) if met else short
        return met

    if is_met(0):
        return {"tests_needed": {**planned, "tests": 0}, "doubts": short}
    too_few, enough = failures, failures + 1
    while not is_met(enough):
        if enough >= most:
            return {"tests_needed": {**planned, "searched_to": enough}}
        too_few, enough = enough, _GROWTH * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_met(middle) else (middle, enough)
    return {"tests_needed": {**planned, "tests": enough}, "doubts": short}
