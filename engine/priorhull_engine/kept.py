"""Arrays that are worth keeping for a while, within a limit on their size."""

from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import Generic, Protocol, TypeVar

from cachetools import LRUCache

MOST_BYTES = 150e6  # both ends of a few hundred events, for runs of the default length


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=_Sized)


class Kept(Generic[Value]):
    """The least recently used go first. What it returns must not be changed."""

    def __init__(self) -> None:
        self._arrays: LRUCache[Hashable, Value] = LRUCache(MOST_BYTES, attrgetter("nbytes"))

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key in self._arrays:
            return self._arrays[key]
        value = make()
        if value.nbytes <= MOST_BYTES:
            self._arrays[key] = value
        return value
