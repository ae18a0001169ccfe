"""The bounds from part of the data: the records so far, or one node's own tests."""

import numpy as np

from priorhull.experiment.data import Row, Tests
from priorhull.experiment.outputs import Outputs
from priorhull.findings.bounds import Posteriors, numbers, shortfalls, side_analysis, solved
from priorhull.findings.results import Comparison
from priorhull.model.analysis import Analysis, rows_in


def _bounds(analysis: Analysis) -> Comparison:
    envelope = solved(analysis)
    quantities = {name: numbers(analysis, envelope, name) for name in analysis.question}
    return {"quantities": quantities, "doubts": shortfalls(analysis, envelope)}


def history_points(analysis: Analysis) -> list[tuple[int, int]]:
    """How many rows, and how many records in them. A tally has no order, so is not split."""
    data, step = analysis.experiment.data, analysis.experiment.outputs.history or 1
    sizes = np.array([row.size for row in data.rows], dtype=np.int64)
    totals = np.append(0, sizes[data.order].cumsum())
    ends = {0, *(np.flatnonzero(np.diff(totals // step)) + 1).tolist(), len(data.order)}
    return [(end, int(totals[end])) for end in sorted(ends)]


def after_records(main: Posteriors, rows: int, records: int) -> Comparison:
    experiment = main.analysis.experiment
    outputs = Outputs(experiment.outputs.level, experiment.outputs.quantities)
    so_far = rows_in(experiment, experiment.data.order[:rows])
    return {"records": records, **_bounds(side_analysis(main.analysis, outputs, so_far))}


def _subject(row: Row) -> str | None:
    if not isinstance(row, Tests):
        return row.name
    return row.outcomes[0][0][0][0].name if len(row.outcomes[0][0]) == 1 else None


def tested_alone(analysis: Analysis) -> list[tuple[str]]:
    """The nodes and groups that have tests of their own, and something to report."""
    experiment = analysis.experiment
    tested = {_subject(row) for row in experiment.data.rows}
    subjects = dict.fromkeys(quantity.subject for quantity in experiment.outputs.quantities)
    return [(name,) for name in subjects if name in tested]


def from_own_tests(main: Posteriors, name: str) -> Comparison:
    experiment = main.analysis.experiment
    rows = rows_in(experiment, experiment.data.order)
    own_rows = [(row, repeats) for row, repeats in rows if _subject(row) == name]
    quantities = tuple(
        quantity for quantity in experiment.outputs.quantities if quantity.subject == name
    )
    return _bounds(
        side_analysis(main.analysis, Outputs(experiment.outputs.level, quantities), own_rows)
    )
