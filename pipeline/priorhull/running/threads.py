"""One thread for linear algebra, wherever priorhull computes.

BLAS splits a sum among its threads, so their number changes the last digits of a result. The
command sets it before NumPy is loaded, but a Python session or a user's own Dask worker may
have loaded NumPy with any number.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.special")  # this loads SciPy's own BLAS, which is not seen until then
    return ThreadpoolController()


def _limit() -> Any:
    return _libraries().limit(limits=1, user_api="blas")


class _SharedLimit:
    """Holds from the start of the first of several overlapping calls to the end of the last.

    threadpoolctl wants a limit lifted by the thread that set it, so this has a thread of its own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls:
                self._keeper = ThreadPoolExecutor(1)
                self._held = self._keeper.submit(_limit).result()
            self._calls += 1

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                with self._keeper:
                    self._keeper.submit(self._held.restore_original_limits).result()


_SHARED_LIMIT = _SharedLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """OpenBLAS has one setting for the whole process, and MKL one for each thread."""
    with _SHARED_LIMIT, _limit():
        yield
