"""A study and its further studies, handed out as tasks."""

from collections.abc import Callable
from typing import Any

from priorhull.clusters.workers import Workers
from priorhull.findings.assembly import assemble, proved
from priorhull.findings.bounds import Arguments
from priorhull.findings.results import Findings
from priorhull.running.runner import StoreRunner
from priorhull.running.workspace import Workspace
from priorhull.store.results import write_named_draws
from priorhull_engine.bounds.cost import cost
from priorhull_engine.bounds.study import find_bounds
from priorhull_engine.bounds.witnesses import named_draws

_MOST_SECONDS = 60  # forecast for a further study, which takes the fast route whatever the sampler


def findings(workspace: Workspace, workers: Workers) -> Findings:
    runner = StoreRunner(workspace, workers)
    envelope, proof = proved(workspace.analysis, find_bounds(workspace.plan, runner), runner)
    if workspace.writing and runner.witnesses:
        draws = named_draws(workspace.plan, envelope, runner.witnesses)
        places = workspace.analysis.question
        write_named_draws(workspace.store, list(places), draws[list(places.values())])
    seconds = min(cost(workspace.plan, 1).seconds, _MOST_SECONDS)

    def hand_out(stage: str, task: Callable[..., Any], calls: Arguments) -> list[Any]:
        return runner.checkpointed(stage, stage.replace("_", " "), task, calls, seconds)

    return assemble(workspace.analysis, envelope, proof, hand_out, runner.anchors, runner.unstored)
