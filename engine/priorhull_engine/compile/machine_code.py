"""Compiled functions on disk, for any number of processes and machines at once.

numba's own cache has one index for each function, which two writers can leave pointing at the
wrong code, and it refuses to start where no folder can be written. Here each file is named by all
that its content depends on, appears whole, and carries a checksum. These are the only files that
the engine touches.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

BUILT = "built"  # the folder, beside this file, of what was compiled as the package was built
_CHECKSUM_BYTES = 32
# The slowest function compiles in about 20 s. A longer wait means that its compiler is suspended.
_LONGEST_WAIT, _POLL_SECONDS = 120.0, 0.05


def _private_scratch() -> Iterator[Path]:
    """Loading code runs it, so a folder that another user could fill is never used."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"priorhull-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        if (about := folder.lstat()).st_uid == os.getuid() and not about.st_mode & 0o077:
            yield folder


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "priorhull")
    else:
        yield Path(__file__).parent / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "priorhull"
    yield from _private_scratch()


@cache
def folders() -> tuple[list[Path], Path | None]:
    """Those to read from, and the one to write to, which is the last of them."""
    read = [Path(__file__).parent / BUILT]
    for folder in _candidates():
        read.append(folder)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return read, folder
    return read, None


def _wait_for(lock: Path, stack: ExitStack) -> None:
    """Where the file system has no locks, each process compiles for itself."""
    with suppress(ImportError, OSError):
        import fcntl

        handle = stack.enter_context(lock.open("a"))
        deadline = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                stack.callback(lock.unlink, missing_ok=True)
                return
            time.sleep(_POLL_SECONDS)


class MachineCode(NullCache):
    """The cache of one function, whose `name` holds a digest of its source."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._turn_taken = False

    def file(self, signature: Any, context: Any) -> str:
        arguments = [(repr(kind), kind.name) for kind in sigutils.normalize_signature(signature)[0]]
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__.split(".")[:2]
        key = repr((arguments, context.codegen().magic_tuple(), tools))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.code"

    @contextmanager
    def turn(self, signature: Any, context: Any) -> Iterator[None]:
        """One process compiles, while the others wait for its file."""
        read, written = folders()
        file = self.file(signature, context)
        with ExitStack() as stack:
            if (
                written
                and not self._turn_taken
                and not any(os.path.exists(folder / file) for folder in read)
            ):
                _wait_for(written / f"{file}.lock", stack)
                self._turn_taken = True
                stack.callback(setattr, self, "_turn_taken", False)
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # all that loading needs. The compiler takes 0.4 s more
        for folder in folders()[0]:
            with suppress(OSError):
                data = (folder / self.file(sig, target_context)).read_bytes()
                checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    return CompileResult._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Code that holds addresses of this process is not kept. Nor is any on a full disk."""
        if not (folder := folders()[1]) or cres.library.has_dynamic_globals:
            return
        code = serialize.dumps(cres._reduce())
        partial = folder / f"{uuid.uuid4().hex}.partial"
        with suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(folder / self.file(sig, cres.target_context))
            finally:
                partial.unlink(missing_ok=True)
