"""Which workers of a Dask cluster can take tasks, and the wait while none can."""

import inspect
import logging
import time
from typing import Any

from priorhull.clusters.batch.crew import Crew
from priorhull.clusters.progress import REPORT_SECONDS, duration
from priorhull.errors import RunError

# Dask pauses a worker near its memory limit. One that has no task has nothing to free, so after
# this long it will stay paused.
_PAUSE_SECONDS = 10.0
log = logging.getLogger("priorhull")


class Attendance:
    def __init__(self, client: Any, patience: float, crew: Crew | None) -> None:
        self._client = client
        self._patience = patience
        self._crew = crew
        self._paused = dict[str, float]()  # since when, by address
        self._reported = set[str]()
        self.active = list[str]()  # the addresses of those that could take tasks at the last look

    def _workers(self) -> dict[str, Any]:
        client = self._client
        if client.status != "running":
            raise ConnectionError("the Dask scheduler has gone")
        listing_all = "n_workers" in inspect.signature(client.scheduler_info).parameters
        options = {"n_workers": -1} if listing_all else {}
        workers = client.sync(client.scheduler.identity, **options)["workers"]
        now = time.monotonic()
        self._paused = {
            address: self._paused.get(address, now)
            for address, worker in workers.items()
            if worker["status"] == "paused"
            and not worker["metrics"]["task_counts"].get("executing")
        }
        if self._crew:
            self._crew.tend([worker["name"] for worker in workers.values()])
        return dict(workers)

    def _stuck(self) -> list[str]:
        now = time.monotonic()
        return [address for address, since in self._paused.items() if now - since > _PAUSE_SECONDS]

    def threads(self) -> int:
        """Of the workers that can take tasks. Waits until there is one."""
        start = time.monotonic()
        due = REPORT_SECONDS
        while True:
            workers = self._workers()
            self.active = [address for address in workers if address not in self._paused]
            if count := sum(workers[address]["nthreads"] for address in self.active):
                return int(count)
            if workers and len(self._stuck()) == len(workers):
                first = next(iter(workers.values()))
                used = first["metrics"]["memory"] / 1e6
                limit = (first["memory_limit"] or 0) / 1e6
                raise RunError(
                    f"every worker has paused for lack of memory, with {used:,.0f} MB in use and a "
                    f"limit of {limit:,.0f} MB. Give the workers more, then run again."
                )
            waited = time.monotonic() - start
            if not workers and waited > min(due, self._patience):
                news = self._crew.news() if self._crew else "Check that the workers can start."
                if waited > self._patience:
                    raise RunError(
                        f"no worker came in {duration(waited)} (cluster.patience). {news}"
                    )
                log.warning(f"no worker yet after {duration(waited)}. {news}")
                due = 2 * waited
            time.sleep(0.1)

    def stranded(self) -> set[str]:
        """The keys of the tasks that wait on workers that will stay paused."""
        if not (stuck := self._stuck()):
            return set()
        for address in set(stuck) - self._reported:
            log.warning(
                f"the worker {address} has paused for lack of memory. Others take its tasks."
            )
        self._reported.update(stuck)
        return {key for keys in self._client.processing(stuck).values() for key in keys}
