"""`run` and `check`."""

import json
import logging
from argparse import Namespace
from collections.abc import Sequence

from priorhull.clusters.progress import duration
from priorhull.clusters.workers import planned_count
from priorhull.commands.printing import print_composed, print_result, warn
from priorhull.experiment.figures import percent, several, span
from priorhull.findings.prominence import headline, second_states, unused
from priorhull.findings.weak_priors import prior_warnings
from priorhull.model.analysis import analyse, model_warnings
from priorhull.output.meanings import meanings
from priorhull.output.side_by_side import list_table
from priorhull.output.summaries import summaries
from priorhull.output.table import TextTable, as_text
from priorhull.output.tables import on_a_page
from priorhull.running.driver import destination, store_url
from priorhull.running.forecast import forecast, study_seconds, volume
from priorhull.running.points import Point, read_points, valid_experiments
from priorhull.running.sweep import run_points, status
from priorhull.store.location import locate
from priorhull_engine.bounds.budget import Effort, proof_seconds

_MOST_MEANINGS = 40
log = logging.getLogger("priorhull")


def run_command(arguments: Namespace) -> int:
    points, folder = read_points(arguments.experiment, arguments.overrides, arguments.multirun)
    if arguments.cfg:
        return print_composed(valid_experiments(points))
    return print_points(list(run_points(points, folder)), folder, arguments.json)


def print_points(done: Sequence[Point], folder: str | None, as_json: bool) -> int:
    """Returns the exit status."""
    results = [point.result for point in done if point.result]
    if not folder:
        return print_result(results[0], as_json)
    if as_json:
        rows = [
            {"overrides": point.settings, **(point.result or {"error": str(point.error)})}
            for point in done
        ]
        print(json.dumps(rows))
    elif results:
        print(as_text(list_table(summaries([str(result["store"]) for result in results]), folder)))
    for result in results:
        warn(result)
    return status(done)


def check_command(arguments: Namespace) -> int:
    (experiment,) = valid_experiments(read_points(arguments.experiment, arguments.overrides)[0])
    if arguments.cfg:
        return print_composed([experiment])
    analysis = analyse(experiment)
    workers = planned_count(experiment.placement.cluster)
    plan = analysis.plan
    url = store_url(experiment)
    elsewhere = url.startswith("s3://") or experiment.placement.cluster["name"] == "kubernetes"
    url = url if elsewhere else destination(url, experiment.source)
    cost = forecast(analysis, None if elsewhere else locate(url), workers)
    said = list(meanings(analysis.circuit.model))
    model = experiment.model
    hidden = {*unused(analysis), *second_states(analysis)}
    sequences = f"{several(len(model.sequences), 'sequence')}, " if model.sequences else ""
    print(
        f"{experiment.source.name} is valid: {several(len(model.nodes), 'node')}, {sequences}"
        f"{several(len(plan.problem.blocks), 'unknown')}, "
        f"{several(len(experiment.data.order), 'row')} of data.\n"
    )
    for name, text in said[:_MOST_MEANINGS]:
        print(f"{name}: {text}")
    if len(said) > _MOST_MEANINGS:
        print(f"... and {len(said) - _MOST_MEANINGS:,} more.")
    rows = []
    ordered = dict.fromkeys([*headline(analysis), *analysis.question])
    names = [name for name in ordered if name not in hidden]
    page = on_a_page(names, [*headline(analysis), *experiment.outputs.named])
    for name in page:
        question = analysis.question[name]
        outer = plan.outer_means(question)
        rows.append([name, span(outer) if outer else "none known", plan.method(question)])
    headings = ["quantity", "outer bounds on the mean, before sampling", "route"]
    more = f"... and {len(names) - len(page):,} more." if len(names) > len(page) else ""
    print("\n" + as_text(TextTable("", headings, rows, more)))
    effort = Effort(experiment.sampling.proof_gap, experiment.sampling.proof_effort)
    proof = proof_seconds(plan, effort)
    print(
        f"\nGrid: {several(plan.grid.size, 'prior')}. "
        f"Estimate: {duration(study_seconds(plan) + proof.usual)} of CPU time, "
        f"{volume(cost.memory)} of memory for each worker, {volume(cost.disk)} in {url}."
    )
    if proof.most_tightening:
        print(
            f"That allows {duration(proof.usual_tightening)} for tightening the outer bounds to a "
            f"gap of {percent(effort.gap)}, which may take up to {duration(proof.most_tightening)}."
        )
    for warning in (*experiment.warnings, *prior_warnings(analysis), *model_warnings(analysis)):
        log.warning(warning)
    return 0
