"""Arrays that are worth keeping for a while, within a limit on their size."""

from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar

MOST_BYTES = 150e6  # both ends of a few hundred events, for runs of the default length


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=_Sized)


class Kept(Generic[Value]):
    """The least recently used go first. What it returns must not be changed."""

    def __init__(self) -> None:
        self._arrays: dict[Hashable, Value] = {}
        self._bytes = 0

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if (found := self._arrays.pop(key, None)) is None:
            found = make()
            self._bytes += found.nbytes
        self._arrays[key] = found
        while self._bytes > MOST_BYTES:
            self._bytes -= self._arrays.pop(next(iter(self._arrays))).nbytes
        return found
