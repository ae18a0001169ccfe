"""A driver's workers as batch jobs. Those that are refused or lost are replaced, or reported."""

import itertools
import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from priorhull.clusters.batch import private
from priorhull.clusters.batch.schedulers import NAMED, plain_id
from priorhull.clusters.batch.scripts import log_text, worker_script
from priorhull.clusters.batch.site_settings import warn_of_conflicts
from priorhull.clusters.jobs import FAILED, last_words
from priorhull.clusters.settings import LOOPBACK, Settings, dask_settings
from priorhull.errors import RunError

_MOST_ATTEMPTS = 3  # in a row that bring no worker. One bad node should not end a run
# The scheduler is asked again after this share of the time since the last change, within limits.
_POLL_SHARE, _POLL_SECONDS = 0.2, (2.0, 60.0)
_LONGEST_PAUSE = 300.0  # between attempts to replace workers, while others are at work
log = logging.getLogger("priorhull")


class Crew:
    def __init__(
        self, cluster: Settings, folder: str, script: Callable[[str], str], register: Path
    ) -> None:
        """`script` takes a worker's name. The `register` lists the jobs, for `cancel`."""
        self._scheduler = NAMED[cluster["name"]]
        self._wanted = cluster["workers"]
        self._folder = folder
        self._script = script
        self._register = register
        self._names = (f"worker-{k}" for k in itertools.count())
        self._jobs: dict[str, str] = {}  # by the worker's name
        self._joined: set[str] = set()
        self._attempts = 0
        self._changed = self._next_look = self._next_attempt = 0.0  # times
        self.trouble = ""  # the last, with the scheduler's reason

    def submit(self) -> None:
        while len(self._jobs) < self._wanted:
            name = next(self._names)
            self._jobs[name] = job = self._scheduler.submit(self._script(name))
            self._changed = time.monotonic()
            with self._register.open("a") as register:
                print(job, file=register)

    def start(self) -> None:
        try:
            self.submit()
        except RunError as refusal:
            if not self._jobs:
                raise
            self._failed(str(refusal))

    def _failed(self, trouble: str) -> None:
        if not self._attempts:
            log.warning(trouble)
        self._attempts += 1
        self.trouble = trouble
        pause = min(2.0 ** min(self._attempts - 1, 10), _LONGEST_PAUSE)
        self._next_attempt = time.monotonic() + pause

    def _how_it_ended(self, name: str) -> str:
        job = self._jobs[name]
        when = "was lost" if name in self._joined else "ended before it connected"
        text = f"the worker's job {job} {when}"
        if reason := self._scheduler.reason(job):
            text += f" ({reason})"
        text += "."
        if words := last_words(log_text(self._folder, "worker", plain_id(job))):
            text += f" Its log says: {words}"
        return text

    def _remove_the_lost(self, connected: Collection[str]) -> None:
        absent = {name: job for name, job in self._jobs.items() if name not in connected}
        held = self._scheduler.held(absent.values())
        unborn = [
            name
            for name, job in absent.items()
            if name not in self._joined and (job not in held or held[job].state == FAILED)
        ]
        lost = [name for name in absent if name in self._joined]  # Dask's workers never rejoin
        if unborn:
            self._failed(self._how_it_ended(unborn[0]))
        elif lost:
            self.trouble = self._how_it_ended(lost[0])
        gone = [self._jobs.pop(name) for name in unborn + lost]
        self._scheduler.cancel([job for job in gone if job in held])

    def tend(self, connected: Collection[str]) -> None:
        """Raises RunError when there is no worker, and none can be had."""
        if new := set(connected) - self._joined:
            self._joined |= new
            self._attempts = 0
            self._next_attempt = 0.0
        now = time.monotonic()
        if now < self._next_look or len(connected) >= self._wanted:
            return
        soonest, latest = _POLL_SECONDS
        self._next_look = now + min(max(_POLL_SHARE * (now - self._changed), soonest), latest)
        with suppress(RunError):  # a scheduler that is silent now is asked again
            self._remove_the_lost(connected)
        if self._attempts >= _MOST_ATTEMPTS and not connected:
            if not self._jobs:
                start = f"no worker could be started in {self._attempts} attempts."
                raise RunError(f"{start} At the last, {self.trouble}")
        elif now >= self._next_attempt:
            try:
                self.submit()
            except RunError as refusal:
                self._failed(str(refusal))

    def news(self) -> str:
        """For a driver that has no worker."""
        job = next(iter(self._jobs.values()), None)
        reason = self._scheduler.reason(job) if job else ""
        said = f"Of job {job} the scheduler says: {reason}. " if reason else ""
        return f"{said}The workers' logs are in {self._folder}."

    def dismiss(self) -> None:
        with suppress(RunError):  # they also end by themselves
            self._scheduler.cancel(self._jobs.values())


@contextmanager
def batch_client(cluster: Settings, folder: str, store: str) -> Iterator[tuple[Any, Crew]]:
    from distributed import Client, Scheduler, SpecCluster

    worker_script(cluster, folder, [], None)  # wrong settings show before anything is made
    warn_of_conflicts(cluster)
    with ExitStack() as stack:
        stack.enter_context(dask_settings())
        private_folder = stack.enter_context(private.private_folder(folder))
        variables = None
        if text := private.s3_variables(cluster["name"], store):
            variables = private_folder / "s3"
            private.write_secret(variables, text)
        security = private.write_certificates(private_folder) if cluster["tls"] else None
        place = "interface" if cluster["interface"] else "host"
        options = {
            place: cluster[place],
            "port": 0,
            "protocol": "tls" if security else "tcp",
            "security": security,
            "dashboard": False,
            "dashboard_address": f"{LOOPBACK}:0",
        }
        try:
            scheduler = {"cls": Scheduler, "options": options}
            dask = SpecCluster(None, scheduler, security=security, silence_logs=logging.CRITICAL)
        except (RuntimeError, ValueError) as error:
            raise RunError(f"the Dask scheduler did not start: {error}") from None
        client = stack.enter_context(Client(stack.enter_context(dask), set_as_default=False))

        def script(name: str) -> str:
            arguments = [
                dask.scheduler_address,
                name,
                str(private_folder),
                cluster["interface"] or "",
            ]
            return worker_script(cluster, folder, arguments, variables)

        crew = Crew(cluster, folder, script, private_folder / private.WORKERS)
        stack.callback(crew.dismiss)
        crew.start()
        yield client, crew
