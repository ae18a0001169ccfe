"""What a process needs to do a job's tasks: the store, and the plan rebuilt from it."""

import json
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from priorhull.errors import InputError, MissingRunsError, RunError
from priorhull.experiment.whole import Experiment
from priorhull.model.analysis import analyse
from priorhull.reading.experiment import read_experiment
from priorhull.running.earlier_draws import has_same_unknowns, reason_to_discard
from priorhull.running.threads import one_thread
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.header import open_store, read_source
from priorhull.store.location import locate
from priorhull.store.rounds import ANCHORS, FOUND, MAIN, REFINED, Round, Run
from priorhull.store.superseded import is_superseded
from priorhull.store.versions import differences
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.outer.prover import Prover
from priorhull_engine.bounds.plan import ANCHOR, BOUND, Plan
from priorhull_engine.bounds.scan.scanner import Scanner
from priorhull_engine.bounds.search.searcher import Searcher
from priorhull_engine.sampling.draws import Diagnostics, Draws
from priorhull_engine.tolerances import SAME_PRIOR

# A round of anchors is the path of a stored one, or the priors of one to be made in memory.
AnchorRound = str | tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Job:
    """All that a worker is sent. With `outputs` it asks new questions, and writes nothing."""

    url: str
    identity: str
    versions: dict[str, str]
    outputs: str | None = None
    levels: int | None = None  # of the stored grid

    def check(self) -> None:
        """On a worker. The opened store is not sent back."""
        check_worker(self)

    def prepare(self) -> None:
        """On a worker, which keeps the plan that this makes."""
        on_worker(lambda _: None, self)


class Workspace:
    """What one process keeps of a job between tasks."""

    def __init__(self, job: Job, store: Arrays, experiment: Experiment) -> None:
        self.job = job
        self.store = store
        self.writing = job.outputs is None
        sampling = replace(experiment.sampling, levels=job.levels or experiment.sampling.levels)
        self.analysis = analyse(replace(experiment, sampling=sampling))
        # A run takes an earlier revision's store over first. New questions must leave it as it is.
        self.superseded = not self.writing and is_superseded(store)
        self.unusable = reason_to_discard(store, self.analysis) if self.superseded else None
        if not (self.writing or self.superseded or has_same_unknowns(store, self.analysis)):
            self.unusable = "they have other unknowns than these questions need"
            plan = self.analysis.plan  # nor does the stored grid suit those
            settings = replace(plan.settings, levels=experiment.sampling.levels)
            plan = Plan(plan.problem, plan.questions.asked, settings, plan.site)
            self.analysis = replace(self.analysis, plan=plan)
        self.plan = self.analysis.plan
        self._unstored_anchors: dict[AnchorRound, list[Draws]] = {}
        self._scanner: tuple[Sequence[AnchorRound], Scanner] | None = None

    @cached_property
    def searcher(self) -> Searcher:
        return Searcher(self.plan)

    @cached_property
    def prover(self) -> Prover:
        return Prover(self.plan, self.searcher)

    def scanner(self, rounds: Sequence[AnchorRound]) -> Scanner:
        if not self._scanner or self._scanner[0] != rounds:
            anchors = [
                draws for anchor_round in rounds for draws in self._anchor_draws(anchor_round)
            ]
            self._scanner = rounds, Scanner(self.plan, anchors)
        return self._scanner[1]

    def _anchor_draws(self, anchors: AnchorRound) -> list[Draws]:
        if isinstance(anchors, str):
            stored = Round(self.store, anchors)
            return [draws for k in range(stored.batches) for draws, _ in self.runs(stored, k)]
        if anchors not in self._unstored_anchors:
            runs = (self.plan.run(np.array(hyper), ANCHOR) for hyper in anchors)
            self._unstored_anchors[anchors] = [draws for draws, _ in runs]
        return self._unstored_anchors[anchors]

    def sample(self, stored: Round, batch: int, condensed: bool = False) -> list[Run]:
        purpose = ANCHOR if stored.path.startswith(ANCHORS) else BOUND
        priors = stored.batch_priors(batch)
        runs = [
            self.plan.run(hyper, purpose, not stored.independent, condensed) for hyper in priors
        ]
        if self.writing:
            stored.write(batch, runs)
        return runs

    def runs(self, stored: Round, batch: int, condensed: bool = False) -> list[Run]:
        """What is not kept, or is missing or damaged, is made again from its seed."""
        if not stored.holds_draws:
            return self.sample(stored, batch, condensed)
        try:
            runs = stored.read(batch)
        except DamagedError:
            if not self.writing and self.plan.route.cross_check:
                raise MissingRunsError(
                    f"{self.store.location.url}: the draws that this needs are missing or damaged. "
                    f"Make them again with `priorhull run {self.store.location.url} store=NEW`."
                ) from None
            return self.sample(stored, batch)
        return runs if self.writing else [self._diagnosed_again(*run) for run in runs]

    def _diagnosed_again(self, draws: Draws, before: Diagnostics) -> Run:
        """A new quantity may have mixed worse than those that the run watched."""
        if draws.independent:
            return draws, before
        new = self.plan.monitor.diagnose(draws.x, draws.chains)
        return draws, replace(new, r_hat=max(new.r_hat, before.r_hat), acceptance=before.acceptance)

    def stored_at(self, hyper: Floats) -> tuple[Round, int] | None:
        for stored, priors in self._full_rounds:
            same = np.isclose(priors, hyper, rtol=SAME_PRIOR, atol=0).all(axis=1)
            if same.any():
                return stored, int(same.argmax())
        return None

    @cached_property
    def _full_rounds(self) -> list[tuple[Round, Floats]]:
        if self.unusable:
            return []
        rounds = []
        for path in (MAIN, REFINED, FOUND):
            stored = Round(self.store, path)
            if stored.runs and (priors := stored.priors()) is not None:
                rounds.append((stored, priors))
        return rounds

    def prior_with(self, values: Mapping[str, float]) -> Floats:
        """One with these hyperparameters: a stored run's if any has them, or else a central one."""
        names = self.analysis.hyperparameters
        hyper = self.plan.problem.priors.centre.copy()
        if missing := values.keys() - set(names):
            raise RunError(f"today's model has no {min(missing)}. Run the store again.")
        places = [names.index(name) for name in values]
        hyper[places] = list(values.values())
        for _, priors in self._full_rounds:
            same = np.isclose(priors[:, places], hyper[places], rtol=SAME_PRIOR, atol=0).all(axis=1)
            if same.any():
                return priors[same.argmax()]
        return hyper

    def run_at(self, hyper: Floats, condensed: bool = False) -> Run:
        """The full run at a prior: from the store if it is there."""
        if not (place := self.stored_at(hyper)):
            return self.plan.run(hyper, BOUND, condensed=condensed)
        stored, index = place
        batch, row = divmod(index, stored.batch)
        return self.runs(stored, batch, condensed)[row]


_THREAD = threading.local()  # a workspace is not for two threads at once


def check_versions(drivers: dict[str, str]) -> None:
    if different := differences(drivers):
        raise RunError(f"a worker has other versions than the driver: {different}.")


def check_worker(job: Job) -> Arrays:
    check_versions(job.versions)
    try:
        store = open_store(locate(job.url))
        if store.attributes("").get("identity") == job.identity:
            return store
    except InputError:
        pass
    raise RunError(
        f"a worker cannot see the store {job.url}. "
        "Put it on a file system that all workers share, or on S3."
    )


@one_thread()
def on_worker(task: Callable[..., Any], job: Job, *arguments: Any) -> Any:
    """The store is checked for every task: it may have been deleted, or replaced by another."""
    store = check_worker(job)
    if not hasattr(_THREAD, "workspace") or _THREAD.workspace.job != job:
        source = read_source(store)
        outputs = {"outputs": json.loads(job.outputs)} if job.outputs else {}
        source = replace(source, document={**source.document, **outputs})
        experiment = read_experiment(source, tolerant=is_superseded(store))
        _THREAD.workspace = Workspace(job, store, experiment)
    _THREAD.workspace.store = store
    return task(_THREAD.workspace, *arguments)
