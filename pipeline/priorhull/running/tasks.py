"""The units of work. Each is a pure function of the store and its index, so can be repeated."""

import json
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from priorhull.running.workspace import AnchorRound, Workspace
from priorhull.store.results import write_grid
from priorhull.store.rounds import MAIN, Round, Run
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.witnesses import Witnesses


def sample_batch(workspace: Workspace, path: str, batch: int) -> None:
    workspace.sample(Round(workspace.store, path), batch)


def _write_grid(workspace: Workspace, rows: slice, hyper: Floats, means: Floats, ess: Any) -> None:
    by_name = means[:, list(workspace.analysis.question.values())]
    write_grid(workspace.store, rows, hyper, by_name, ess)


class Reduced(NamedTuple):
    envelope: Envelope
    witnesses: Witnesses

    def merge(self, other: "Reduced") -> "Reduced":
        return Reduced(self.envelope.merge(other.envelope), self.witnesses.merge(other.witnesses))


def _reduced(workspace: Workspace, run: Run) -> tuple[Reduced, Floats]:
    """With the means."""
    envelope, means = workspace.plan.summarise(*run)
    return Reduced(envelope, Witnesses.of(workspace.plan, envelope, run[0])), means


def reduce_batch(workspace: Workspace, path: str, batch: int) -> Reduced:
    stored = Round(workspace.store, path)
    runs = workspace.runs(stored, batch, condensed=True)
    reduced, means = zip(*(_reduced(workspace, run) for run in runs), strict=True)
    if workspace.writing and path == MAIN and workspace.plan.everywhere:
        priors = np.array([draws.prior for draws, _ in runs])
        ess = np.array([diagnostics.ess for _, diagnostics in runs])
        _write_grid(workspace, stored.rows(batch), priors, np.array(means), ess)
    return reduce(Reduced.merge, reduced)


def sample_and_reduce(workspace: Workspace, path: str, batch: int, is_stored: bool) -> Reduced:
    """It reads its own runs back, so that the answer is the same when it is resumed."""
    if not is_stored:
        sample_batch(workspace, path, batch)
    return reduce_batch(workspace, path, batch)


def reduce_prior(workspace: Workspace, hyper: Floats) -> Reduced:
    return _reduced(workspace, workspace.run_at(hyper, condensed=True))[0]


def checkpointed(
    workspace: Workspace, path: str, index: int, task: Callable[..., Any], *arguments: Any
) -> Any:
    """Do a task whose answer is small, and keep that in the store."""
    answer = task(workspace, *arguments)
    if workspace.writing:
        workspace.store.write_note(path, index, answer)
    return answer


def find_weak_points(workspace: Workspace, anchors: Sequence[AnchorRound], most: int) -> Any:
    return workspace.scanner(anchors).weak_points(most).tolist()


def scan_piece(workspace: Workspace, anchors: Sequence[AnchorRound], rows: range) -> Any:
    scanned = workspace.scanner(anchors).scan(rows)
    if workspace.writing:
        priors = workspace.plan.grid.points(np.array(rows))
        _write_grid(workspace, slice(rows.start, rows.stop), priors, scanned.means, scanned.ess)
    return [scanned.best.values[..., 0].tolist(), scanned.best.priors.tolist()]


def search_question(workspace: Workspace, question: int, starts: Floats | None) -> Any:
    return workspace.searcher.extremes(question, starts).tolist()


def prove(workspace: Workspace, key: str, task: Callable[..., Any], *arguments: Any) -> Any:
    """The answer goes through JSON, so that it is the same from a store."""
    return {"key": key, "answer": json.loads(json.dumps(task(workspace.prover, *arguments)))}
