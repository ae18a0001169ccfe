"""Runs tasks in this process or on a Dask cluster, which is started only when it is needed."""

import asyncio
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import cached_property
from importlib.metadata import version
from typing import Any, NamedTuple

from priorhull.clusters import local
from priorhull.clusters.attendance import Attendance
from priorhull.clusters.batch.crew import Crew, batch_client
from priorhull.clusters.progress import progress
from priorhull.clusters.settings import Settings
from priorhull.errors import InputError, LostTaskError, RunError

# About what it costs to start local workers and import the package in them.
_START_SECONDS = 5.0
_LOOK_SECONDS = 2.0  # between looks at the workers, while tasks run
_PATIENCE_SECONDS = 600  # where the cluster's settings give none
# A task that waits behind a long one leaves another worker idle. So a worker is sent several at
# once only while many are left, which hides the time that messages take.
_TASKS_IN_FLIGHT, _MANY_LEFT = 4, 16  # for each worker


class Task(NamedTuple):
    """One function, in the forms that this process and a worker call."""

    here: Callable[..., Any]
    remote: Callable[..., Any]  # is pickled
    check: Callable[[], None]  # raises RunError on a worker that is unfit for it
    prepare: Callable[[], None] | None = None  # what a worker's first task would otherwise begin by


def planned_count(cluster: Settings) -> int:
    return 1 if cluster["name"] == "inline" else cluster["workers"] or local.cores()


def _fetched(client: Any, future: Any) -> Any:
    """A plain future, which is done when the answer has arrived in this process.

    Dask's own is done when a worker holds the answer. If that worker is then lost, asking for the
    answer waits for another, and the driver could neither replace it nor give up.
    """
    arrival = client.gather(future, asynchronous=True)
    return asyncio.run_coroutine_threadsafe(arrival, client.loop.asyncio_loop)


class Workers(AbstractContextManager["Workers"]):
    def __init__(
        self,
        cluster: Settings,
        client: Any = None,
        folder: str = "",
        store: str = "",
        quiet: bool = False,
    ) -> None:
        """`folder` takes the logs and certificates of batch jobs, which must reach the `store`."""
        self._cluster = cluster
        self._given = client
        self._folder = folder
        self._store = store
        self.name = "scheduler" if client else cluster["name"]
        if self.name == "kubernetes":
            raise InputError(
                "cluster: on Kubernetes the driver runs in the cluster. Use `priorhull submit`."
            )
        self.count = planned_count(cluster)
        self._stack = ExitStack()
        self._client: Any = None
        self._checked: list[object] = []
        self._crew: Crew | None = None
        self._preparation: Callable[[], None] | None = None
        self._prepared = dict[str, Any]()  # the Dask future of that, by the worker's address
        self._forgone = 0.0  # the seconds that workers would have saved so far
        self._ahead = 0.0
        self._quiet = quiet  # about its progress

    def __exit__(self, *details: object) -> None:
        self._prepared.clear()
        self._stack.close()

    def size(self) -> int:
        """How many workers to plan for."""
        if self.name == "scheduler" and not self._cluster["workers"]:
            return max(len(self._connected().nthreads()), 1)
        return self.count

    def _connected(self) -> Any:
        if self._client is None:
            cluster = self._cluster
            enter = self._stack.enter_context
            if self._given:
                self._client = self._given
            elif self.name == "local":
                self._client = enter(local.local_client(self.count, cluster["dashboard"]))
            elif self.name == "scheduler":
                self._client = enter(local.running_client(cluster["address"], self._patience))
            else:
                self._client, self._crew = enter(batch_client(cluster, self._folder, self._store))
        return self._client

    @property
    def _patience(self) -> int:
        return int(self._cluster.get("patience") or _PATIENCE_SECONDS)

    @cached_property
    def _attendance(self) -> Attendance:
        client = self._connected()
        return Attendance(client, self._patience, self._crew)

    def expect(self, seconds: float) -> None:
        """Says that about so much work will follow the next `map`, in rounds like that one."""
        self._ahead = seconds

    def map(
        self, label: str, task: Task, calls: Sequence[tuple[Any, ...]], seconds: float
    ) -> Iterator[tuple[int, Any]]:
        """Each task's index and answer, in any order. `seconds` is the forecast for one task."""
        ahead, self._ahead = self._ahead, 0.0
        if not calls:
            return
        later = ahead * self._saved_share(len(calls))
        done = 0
        spent: list[float] = []
        forecast = seconds * len(calls) / min(self.count, len(calls))
        shown = nullcontext(lambda: None) if self._quiet else progress(label, len(calls), forecast)
        with shown as advance:
            while done < len(calls) and self._stays_here(len(calls) - done, seconds, later):
                start = time.monotonic()
                yield done, task.here(*calls[done])
                # The first task may include compiling, which says nothing about the rest.
                spent.append(time.monotonic() - start)
                seconds = sum(spent[1:]) / done if done else min(spent[0], 4 * seconds)
                done += 1
                advance()
            self._forgone += seconds * done * self._saved_share(len(calls))
            if done < len(calls):
                for answer in self._remotely(task, calls, done):
                    yield answer
                    advance()

    def _stays_here(self, tasks: int, seconds: float, later: float) -> bool:
        """`later` is what workers are expected to save after these tasks."""
        if self.name != "local" or self._client:
            return self.name == "inline"
        # Many short rounds, as in a proof, add up: workers start once they would have paid.
        saving = seconds * tasks * self._saved_share(tasks)
        in_other_rounds = self._forgone + later if saving > 0 else 0.0
        return saving + in_other_rounds < _START_SECONDS

    def _saved_share(self, tasks: int) -> float:
        """Of the time that so many equal tasks take in this process."""
        return 1 - math.ceil(tasks / self.count) / tasks

    def _check(self, check: Callable[[], None]) -> None:
        """Workers that join later make the same check in each task."""
        if check not in self._checked:
            client = self._connected()
            for worker, answer in client.run(version, "priorhull", on_error="return").items():
                if isinstance(answer, ImportError):
                    raise RunError(f"the worker {worker} does not have priorhull installed.")
            for worker, answer in client.run(check, on_error="return").items():
                if isinstance(answer, RunError | ImportError | AttributeError):
                    raise RunError(f"{worker}: {answer}")
            self._checked.append(check)

    def _submitted(self, address: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
        """To the worker at that address, if one is given and it can take the task."""
        wish = {"workers": address, "allow_other_workers": True} if address else {}
        return self._connected().submit(function, *arguments, pure=False, **wish)

    def _prepare(self, prepare: Callable[[], None] | None) -> None:
        """All at once. Or else each stage would wait for the workers that are new to the job.

        Nothing waits for this, and where it fails the tasks fail too, and say why.
        """
        if prepare != self._preparation:
            self._preparation, self._prepared = prepare, {}
        if prepare is None:
            return
        for address in set(self._attendance.active) - self._prepared.keys():
            self._prepared[address] = self._submitted(address, prepare)

    def _remotely(
        self, task: Task, calls: Sequence[tuple[Any, ...]], first: int
    ) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        client = self._connected()
        waiting = deque(range(first, len(calls)))
        flying = dict[Any, tuple[Any, int]]()  # each Dask future and its index, by its answer
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

        # Few tasks always go to the same workers, which keep what earlier ones have made.
        # Dask would take all workers in turn.
        wished = dict[int, str]()  # addresses, by index

        def send(index: int) -> None:
            future = self._submitted(wished.get(index), task.remote, *calls[index])
            answer = _fetched(client, future)
            flying[answer] = future, index
            answer.add_done_callback(finished.put)

        def forget(answer: Any) -> int:
            future, index = flying.pop(answer)
            answer.cancel()
            future.release()  # or Dask would do it again if its worker were lost
            return index

        try:
            threads = self._attendance.threads()
            looked = time.monotonic()
            self._check(task.check)
            self._prepare(task.prepare)
            if len(calls) <= len(self._attendance.active):
                wished |= enumerate(self._attendance.active)
            while True:
                many = len(waiting) > _MANY_LEFT * threads
                while waiting and len(flying) < threads * (_TASKS_IN_FLIGHT if many else 1):
                    send(waiting.popleft())
                if not flying:
                    return
                with suppress(queue.Empty):
                    if (answer := finished.get(timeout=_LOOK_SECONDS)) in flying:
                        yield forget(answer), answer.result()
                if time.monotonic() - looked > _LOOK_SECONDS:
                    threads = self._attendance.threads()
                    looked = time.monotonic()
                    self._prepare(task.prepare)
                    stranded = self._attendance.stranded()
                    # Dask gives no new worker a task that waits with a wish for a lost one.
                    active = self._attendance.active
                    lost = {index for index, address in wished.items() if address not in active}
                    for index in lost:
                        del wished[index]
                    for answer, (future, index) in list(flying.items()):
                        if future.key in stranded or index in lost:
                            send(forget(answer))
        except KilledWorker:
            last = f" At the last, {self._crew.trouble}" if self._crew else ""
            raise LostTaskError(
                "one task kept losing its worker. "
                f"Give the workers more memory or wall time, then run again.{last}"
            ) from None
        except (CancelledError, ConnectionError, CommClosedError) as error:
            raise RunError(
                f"the connection to the cluster was lost ({error}). Run the command again."
            ) from None
        finally:
            for answer in list(flying):
                forget(answer)
