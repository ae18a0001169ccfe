"""Checksummed Zarr arrays. Groups are laid out in memory, then written file by whole file."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from priorhull.errors import InputError, RunError
from priorhull.store.location import Location

_CHUNK_BYTES = 32_000_000
_CODECS = {"bytes", "vlen-utf8", "zstd", "crc32c"}


class DamagedError(RunError):
    """A piece of a store is missing or fails its checksum."""


class GroupDraft:
    """One group, as it is laid out in memory."""

    def __init__(self, group: zarr.Group) -> None:
        self._group = group

    def empty(
        self,
        name: str,
        sizes: Mapping[str, int],
        rows: int = 1,
        dtype: Any = float,
        compression: int = 1,
        cut: str | None = None,
    ) -> Any:
        """A chunk is `rows` whole rows, so that no two tasks ever write one.

        Along the dimension named in `cut`, it is divided into pieces of a handy size.
        """
        shape = tuple(sizes.values())
        whole = (rows, *shape[1:])
        pieces = math.ceil(np.dtype(dtype).itemsize * math.prod(whole) / _CHUNK_BYTES)
        chunks = (
            math.ceil(n / pieces) if dimension == cut else n
            for dimension, n in zip(sizes, whole, strict=True)
        )
        return self._group.create_array(
            name,
            shape=shape,
            chunks=tuple(max(length, 1) for length in chunks),
            dtype=dtype,
            fill_value={float: np.nan, str: ""}.get(dtype, 0),
            dimension_names=list(sizes),
            compressors=[ZstdCodec(level=compression, checksum=True), Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            config={"write_empty_chunks": True},
        )

    def filled(self, name: str, dimensions: Sequence[str], values: Any, dtype: Any = float) -> None:
        values = np.asarray(values, dtype=object if dtype is str else dtype)
        rows = min(len(values), _CHUNK_BYTES * len(values) // max(values.nbytes, 1))
        array = self.empty(name, dict(zip(dimensions, values.shape, strict=True)), rows, dtype)
        if values.size:
            array[...] = values

    def labels(self, **dimensions: Sequence[str]) -> None:
        for name, labels in dimensions.items():
            self.filled(name, [name], labels, str)


class Arrays:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._open: dict[str, Any] = {}

    @staticmethod
    @contextmanager
    def drafted(path: str, files: dict[str, bytes], attributes: Any = None) -> Iterator[GroupDraft]:
        """Lays a group out into `files`, its own metadata last."""
        memory: dict[str, Any] = {}
        yield GroupDraft(zarr.create_group(MemoryStore(memory), attributes=attributes))
        for key in sorted(memory, key=lambda key: key == "zarr.json"):
            files[f"{path}/{key}".lstrip("/")] = memory[key].to_bytes()

    @contextmanager
    def group(self, path: str, attributes: Any = None) -> Iterator[GroupDraft]:
        """Doing this again mends the group's metadata, and keeps the chunks that tasks wrote."""
        files: dict[str, bytes] = {}
        with self.drafted(path, files, attributes) as layout:
            yield layout
        for key, data in files.items():
            if self.location.read(key) != data:
                self.location.write(key, data)
        self._open.clear()

    def attributes(self, path: str) -> dict[str, Any]:
        """Empty where the group is missing or damaged."""
        try:
            metadata = self.location.read(f"{path}/zarr.json".lstrip("/"))
            attributes = json.loads(metadata or "")["attributes"]
        except (ValueError, KeyError, TypeError, RecursionError):
            return {}
        return attributes if isinstance(attributes, dict) else {}

    def _array(self, path: str) -> Any:
        if path not in self._open:
            # Only the codecs that this package writes are run: others can unpickle.
            metadata = json.loads(self.location.read(f"{path}/zarr.json") or "")
            if not {codec["name"] for codec in metadata["codecs"]} <= _CODECS:
                raise ValueError("unknown codec")
            mode: Any = "r+" if self.location.writable else "r"
            array = zarr.open_array(self.location.zarr(), path=path, mode=mode, zarr_format=3)
            self._open[path] = array.with_config({"write_empty_chunks": True})
        return self._open[path]

    def read(self, path: str, rows: slice = slice(None)) -> Any:
        return self._taken(path, lambda array: array[rows])

    def shape(self, path: str) -> tuple[int, ...]:
        return self._taken(path, lambda array: array.shape)

    def _taken(self, path: str, take: Callable[[Any], Any]) -> Any:
        try:
            return self.location.retried(lambda: take(self._array(path)))
        except (InputError, RunError, PermissionError, MemoryError):
            raise
        except Exception as error:  # damage can surface anywhere in a codec
            raise DamagedError(
                f"{self.location.url}: {path} is missing or damaged ({error})."
            ) from None

    def write(self, path: str, rows: slice, values: Any) -> None:
        if np.size(values):
            self.location.retried(lambda: self._array(path).__setitem__(rows, values))

    def note(self, path: str, index: int = 0) -> Any:
        """One JSON value from an array of texts, or None if it is not there whole."""
        try:
            return json.loads(str(self.read(path, slice(index, index + 1))[0]) or "null")
        except (DamagedError, IndexError, ValueError):
            return None

    def write_note(self, path: str, index: int, value: Any) -> None:
        self.write(path, slice(index, index + 1), np.array([json.dumps(value)], dtype=object))
