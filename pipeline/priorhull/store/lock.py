"""Which runs are at work on a store in a folder.

A run holds an flock on the folder, which the system lets go when the process ends, however it
does. On NFS and some other shared file systems, only the same machine sees that lock. So a run
also leaves a mark that stands for its machine, and removes it when it ends in good order.
"""

import hashlib
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from priorhull.errors import RunError

# With this ending a mark is no part of the store, like any file that is still being written.
_MARK = "running.{}.partial"


def _this_machine_s_mark() -> str:
    """Two machines may have one name, but Linux numbers each of its boots at random."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/proc/sys/kernel/random/boot_id").read_text()
    return _MARK.format(hashlib.sha256(os.fsencode(machine)).hexdigest()[:32])


def is_mark(name: str) -> bool:
    return fnmatchcase(name, _MARK.format("*"))


def _marks(folder: Path) -> set[str]:
    return set(filter(is_mark, os.listdir(folder)))


@contextmanager
def _flock(folder: Path, exclusive: bool) -> Iterator[bool | None]:
    """Whether the lock was had. None where there are no locks."""
    with ExitStack() as stack:
        had: bool | None = True
        try:
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            had = False
        except (OSError, ImportError):
            had = None
        yield had


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """For a run that finishes the store, or raises an error.

    Two drivers that the lock does not keep apart write the same bytes, each file whole.
    """
    with _flock(folder, exclusive=True) as had:
        if had is False:
            raise RunError(f"{folder}: another run is writing this store. Wait for it.")
        spent = {_this_machine_s_mark()}
        with suppress(OSError):  # a finished store may be read-only
            (folder / _this_machine_s_mark()).touch()
        try:
            yield
            spent = _marks(folder)
        finally:
            for name in spent:
                with suppress(OSError):
                    (folder / name).unlink()


def is_in_use(folder: Path) -> bool | None:
    """Is a run at work here? None where this machine cannot tell."""
    with _flock(folder, exclusive=False) as had:
        if had is False:
            return True
    if had is None or _marks(folder) - {_this_machine_s_mark()}:
        return None
    return False
