"""Results go to standard output, and warnings to standard error."""

import json
import logging
from collections.abc import Sequence

import yaml

from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.output.tables import cautions, other_cautions, result_text
from priorhull.reading.remarks import with_remarks

_MOST_WARNINGS = 20  # a plant with hundreds of tested parts has many conflicts
log = logging.getLogger("priorhull")


def warn(result: Findings, after_tables: bool = False) -> int:
    """Returns the exit status. The tables have the warnings that stand beside a verdict."""
    warnings = other_cautions(result) if after_tables else cautions(result)
    for warning in warnings[:_MOST_WARNINGS]:
        log.warning(warning)
    if more := warnings[_MOST_WARNINGS:]:
        log.warning(f"there are {len(more):,} more warnings, in the JSON and the report.")
    return 0 if result["accurate"] else 3


def print_result(result: Findings, as_json: bool) -> int:
    print(json.dumps(result) if as_json else result_text(result), flush=True)
    return warn(result, after_tables=not as_json)


def print_composed(experiments: Sequence[Experiment]) -> int:
    """Each as an experiment file, with every default filled in and every override applied."""
    documents = []
    for experiment in experiments:
        where = experiment.placement
        placed = {
            "store": where.store,
            "cluster": dict(where.cluster),
            "limits": {"hours": where.hours},
        }
        documents.append(
            with_remarks(experiment.source.document, experiment.source.remarks) | placed
        )
    print(yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True), end="")
    return 0
