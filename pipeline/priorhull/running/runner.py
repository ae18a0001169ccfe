"""The engine's study, carried out as tasks that meet only in the store."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from priorhull.clusters.workers import Task, Workers
from priorhull.errors import MissingRunsError, RunError
from priorhull.findings.bounds import Arguments
from priorhull.running import tasks
from priorhull.running.workspace import AnchorRound, Workspace, on_worker
from priorhull.store.arrays import DamagedError
from priorhull.store.manifest import digest
from priorhull.store.results import GRID_ARRAYS, declare_grid
from priorhull.store.rounds import ANCHORS, FOUND, MAIN, REFINED, Round, anchor_rounds
from priorhull.store.superseded import way_forward
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.plan import ANCHOR, BOUND
from priorhull_engine.bounds.scan.scanner import best_priors, pieces
from priorhull_engine.bounds.study import Search
from priorhull_engine.bounds.witnesses import Witnesses

# Forecasts, which choose between this process and workers: of reducing a run, in all and for each
# of its bytes, and of checking the anchors' overlap.
_REDUCE_SECONDS, _BYTE_SECONDS, _OVERLAP_SECONDS = 0.01, 1e-8, 0.2
_PROOF = "proof_"  # starts the names of its stages under work/


class StoreRunner:
    """A job that asks new questions reads the stored runs, and makes any others in memory."""

    def __init__(self, workspace: Workspace, workers: Workers) -> None:
        self.workspace = workspace
        self._workers = workers
        self._plan = workspace.plan
        self._store = workspace.store
        self._places_anchors = workspace.writing or bool(workspace.unusable)
        stored = [] if self._places_anchors else anchor_rounds(self._store)
        self._anchors: list[AnchorRound] = [anchors.path for anchors in stored]
        self.anchors = sum(anchors.runs for anchors in stored)
        self.unstored = 0
        self.witnesses: Witnesses | None = None  # of all the runs that were reduced

    def _map(
        self, label: str, task: Callable[..., Any], calls: Arguments, seconds: float
    ) -> Iterator[tuple[int, Any]]:
        job = self.workspace.job
        here, remote = partial(task, self.workspace), partial(on_worker, task, job)
        return self._workers.map(label, Task(here, remote, job.check, job.prepare), calls, seconds)

    def _merged(
        self, label: str, task: Callable[..., tasks.Reduced], calls: Arguments, seconds: float
    ) -> Envelope:
        reductions = (reduced for _, reduced in self._map(label, task, calls, seconds))
        envelope, new = reduce(tasks.Reduced.merge, reductions)
        self.witnesses = self.witnesses.merge(new) if self.witnesses else new
        return envelope

    def _declare_notes(self, stage: str, count: int) -> None:
        if self.workspace.writing:
            with (
                self._store.group("work"),
                self._store.group(f"work/{stage}", {"tasks": count}) as group,
            ):
                group.empty("notes", {"task": count}, dtype=str)

    def checkpointed(
        self,
        stage: str,
        label: str,
        task: Callable[..., Any],
        arguments: Arguments,
        seconds: float,
        intact: Callable[[int], bool] = lambda _: True,
    ) -> list[Any]:
        """The answers of small tasks, of which those that the store holds are not done again."""
        path = f"work/{stage}/notes"
        answers: dict[int, Any] = {}
        if self.workspace.writing and arguments:
            self._declare_notes(stage, len(arguments))
            if len(self._store.location.keys(path)) > 1:
                notes = ((k, self._store.note(path, k)) for k in range(len(arguments)))
                answers = {k: note for k, note in notes if note is not None and intact(k)}
        left = [k for k in range(len(arguments)) if k not in answers]
        calls = [(path, k, task, *arguments[k]) for k in left]
        answers |= {left[k]: new for k, new in self._map(label, tasks.checkpointed, calls, seconds)}
        return [answers[k] for k in range(len(arguments))]

    def _declare(self, path: str, priors: Floats, purpose: int) -> Round:
        plan = self._plan
        analysis = self.workspace.analysis
        # Another machine may round a search differently. The priors that were begun are kept.
        begun = Round(self._store, path).priors()
        priors = priors if begun is None else begun
        names = analysis.parameters, analysis.hyperparameters
        layout = plan.layout(purpose, priors)
        shapes = not plan.route_for(purpose).cross_check
        remade = plan.is_quickly_remade(purpose)
        return Round.declare(self._store, path, priors, names, *layout, shapes, remade)

    def _require_all(self, stored: Round) -> None:
        if len(stored.done()) < stored.batches:
            url = self.workspace.job.url
            raise RunError(f"the workers' draws did not reach {url}. Is it shared with them?")

    def _sample_anchors(self, stored: Round) -> None:
        done = stored.done()
        for batch in done:  # a full run is checked when it is reduced, but these may not be read
            self.workspace.runs(stored, batch)
        left = [(stored.path, batch) for batch in range(stored.batches) if batch not in done]
        seconds = stored.batch * cost.run_seconds(self._plan, ANCHOR)
        for _ in self._map("sampling anchors", tasks.sample_batch, left, seconds):
            pass
        self._require_all(stored)

    def _reduce_seconds(self, stored: Round) -> float:
        """Of one batch."""
        seconds = _REDUCE_SECONDS + _BYTE_SECONDS * cost.run_bytes(self._plan, BOUND)
        seconds += 0.0 if stored.holds_draws else cost.run_seconds(self._plan, BOUND)
        return stored.batch * seconds

    def _reduce(self, stored: Round) -> Envelope:
        calls = [(stored.path, batch) for batch in range(stored.batches)]
        return self._merged("reducing", tasks.reduce_batch, calls, self._reduce_seconds(stored))

    def _sample(self, label: str, stored: Round) -> Envelope:
        """Makes the full runs that are missing. The task that makes a batch also reduces it."""
        if not stored.holds_draws:
            return self._reduce(stored)  # each run is made when it is reduced
        done = stored.done()
        calls = [(stored.path, batch, batch in done) for batch in range(stored.batches)]
        missing_share = 1 - len(done) / stored.batches
        sampling = missing_share * stored.batch * cost.run_seconds(self._plan, BOUND)
        seconds = sampling + self._reduce_seconds(stored)
        envelope = self._merged(label, tasks.sample_and_reduce, calls, seconds)
        self._require_all(stored)
        return envelope

    def _declare_grid(self, rows: int) -> None:
        analysis = self.workspace.analysis
        size = self._plan.grid.size
        declare_grid(self._store, size, rows, analysis.hyperparameters, list(analysis.question))

    def sample_grid(self) -> Envelope:
        stored = Round(self._store, MAIN)
        url = self.workspace.job.url
        priors = self._plan.grid.points(np.arange(self._plan.grid.size))
        if self.workspace.writing:
            stored = self._declare(MAIN, priors, BOUND)
            self._declare_grid(stored.batch)
            return self._sample("sampling the grid", stored)
        if self.workspace.unusable and self._plan.route.cross_check:
            raise MissingRunsError(
                f"{url}: its draws cannot answer new questions: {self.workspace.unusable}. "
                f"{way_forward(self._store, url)} Ask the new store."
            )
        if self.workspace.unusable:
            return self._reduce_priors(priors)
        if stored.runs != len(priors):
            raise DamagedError(f"{url}: its runs are damaged. Run it again to mend them.")
        return self._reduce(stored)

    def add_anchors(self, priors: Floats) -> None:
        if self.workspace.writing:
            with self._store.group(ANCHORS):
                pass
            path = f"{ANCHORS}/round_{len(self._anchors)}"
            self._anchors = [*self._anchors, path]
            stored = self._declare(path, priors, ANCHOR)
            self._sample_anchors(stored)
            self.anchors += stored.runs
        elif self.workspace.unusable:
            self._anchors = [*self._anchors, tuple(map(tuple, priors.tolist()))]
            self.anchors += len(priors)

    def weak_points(self, most: int) -> Floats:
        calls = [(self._anchors, most)] if self._places_anchors else []
        stage = f"overlap_{len(self._anchors)}"
        task = tasks.find_weak_points
        answers = self.checkpointed(stage, "checking overlap", task, calls, _OVERLAP_SECONDS)
        return np.array(answers[0] if answers else [])

    def scan(self) -> Envelope:
        parts = pieces(self._plan)
        if self.workspace.writing:
            self._declare_grid(len(parts[0]))

        def intact(piece: int) -> bool:
            rows = slice(parts[piece].start, parts[piece].stop)
            arrays = (self._store.read(f"priors/{name}", rows) for name in GRID_ARRAYS)
            try:
                return not any(np.isnan(array).all() for array in arrays)
            except DamagedError:
                return False

        calls = [(self._anchors, rows) for rows in parts]
        seconds = len(parts[0]) * cost.point_seconds(self._plan)
        label = "scanning the grid"
        notes = self.checkpointed("scan", label, tasks.scan_piece, calls, seconds, intact)
        return reduce(Envelope.merge, (best_priors(*map(np.array, note)) for note in notes))

    def search(self, searches: Sequence[Search]) -> list[Floats]:
        seconds = cost.search_seconds(self._plan)
        answers = self.checkpointed("search", "searching", tasks.search_question, searches, seconds)
        return [np.array(priors) for priors in answers]

    def sample_extremes(self, priors: Floats) -> Envelope:
        if self.workspace.writing:
            path = REFINED if self._plan.everywhere else MAIN
            return self._sample("sampling the extremes", self._declare(path, priors, BOUND))
        return self._reduce_priors(priors)

    def sample_found(self, priors: Floats) -> Envelope:
        begun = Round(self._store, FOUND).priors()
        if self.workspace.writing and (begun is None or begun.shape == priors.shape):
            return self._sample(
                "sampling what the proof found", self._declare(FOUND, priors, BOUND)
            )
        return self._reduce_priors(priors)

    @cached_property
    def _proved(self) -> dict[str, Any]:
        """The answers that the store holds, by the keys of their tasks."""
        keys = (key.split("/") for key in self._store.location.keys("work"))
        stages = {parts[1] for parts in keys if parts[1].startswith(_PROOF)}
        answers = {}
        for stage in stages:
            for index in range(self._store.attributes(f"work/{stage}").get("tasks", 0)):
                if note := self._store.note(f"work/{stage}/notes", index):
                    answers[note["key"]] = note["answer"]
        return answers

    def expect(self, work: float) -> None:
        self._workers.expect(work / 1e9)

    def prove(
        self, stage: str, task: Callable[..., Any], arguments: Arguments, work: float
    ) -> list[Any]:
        """A stored answer serves only the very same task, in whatever round that came up.

        So a store's pieces always cover the set, and more effort goes on from where they end.
        """
        outputs = self.workspace.analysis.experiment.source.document["outputs"]
        texts = (json.dumps([task.__name__, outputs, call], sort_keys=True) for call in arguments)
        keys = [digest(text.encode()) for text in texts]
        answers = self._proved
        left = [k for k, key in enumerate(keys) if key not in answers]
        path = f"work/{_PROOF}{stage}/notes"
        if left:
            self._declare_notes(_PROOF + stage, len(arguments))
        calls = [(path, k, tasks.prove, keys[k], task, *arguments[k]) for k in left]
        for _, note in self._map("proving", tasks.checkpointed, calls, work / 1e9):
            answers[note["key"]] = note["answer"]
        return [answers[key] for key in keys]

    def _reduce_priors(self, priors: Floats) -> Envelope:
        """From the store's runs where it has them, and otherwise from runs made in memory."""
        unstored = sum(not self.workspace.stored_at(hyper) for hyper in priors)
        self.unstored += unstored
        seconds = cost.run_seconds(self._plan, BOUND) * unstored / len(priors)
        return self._merged("reducing", tasks.reduce_prior, [(hyper,) for hyper in priors], seconds)
