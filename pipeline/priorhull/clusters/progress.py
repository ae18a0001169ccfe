"""A progress bar on standard error, or a line now and then where that is not a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

REPORT_SECONDS = 20.0  # of waiting for a cluster, before the first word of it
_QUIET_SECONDS = 2.0
_LINE_SECONDS = 15.0


def duration(seconds: float) -> str:
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:{',.0f' if seconds < 1e15 else '.1e'}} {unit}"
    return f"{max(seconds, 1):.0f} s"


@contextmanager
def progress(label: str, total: int, seconds: float) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each task. `seconds` is the forecast for all of them."""
    start = time.monotonic()
    done = 0
    due = _QUIET_SECONDS

    def left() -> str:
        return duration((time.monotonic() - start) * (total - done) / done if done else seconds)

    def line() -> None:
        nonlocal done, due
        done += 1
        if (spent := time.monotonic() - start) > due and done < total:
            due = spent + max(_LINE_SECONDS, spent / 10)
            print(f"{label}: {done}/{total}, about {left()} left", file=sys.stderr, flush=True)

    if not sys.stderr.isatty():
        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn

    columns = SpinnerColumn(), label, BarColumn(), MofNCompleteColumn()
    note = "about {task.fields[left]} left"
    console = Console(stderr=True)
    with Progress(*columns, note, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total, left=left())

        def advance() -> None:
            nonlocal done
            done += 1
            bar.update(task, completed=done, left=left())

        yield advance
