"""Where a store lies: a folder, a zip file or an S3 prefix, as files and as a Zarr store."""

import errno
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from zarr.abc.store import Store as ZarrStore
from zarr.storage import LocalStore, ZipStore

from priorhull.errors import InputError, RunError, UnwritableError
from priorhull.store import lock
from priorhull.store.bucket import Bucket

T = TypeVar("T")
# Zarr's ending too, for a file that is renamed once it is whole.
UNFINISHED = re.compile(r"\.[0-9a-f]{32}\.partial$")
_REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR)


class Folder:
    writable = True

    def __init__(self, url: str) -> None:
        self.url = os.path.abspath(os.path.expanduser(url))
        self._root = Path(self.url)

    def zarr(self) -> ZarrStore:
        return LocalStore(self._root)

    def retried(self, action: Callable[[], T]) -> T:
        return action()

    def keys(self, prefix: str = "") -> list[str]:
        walk = os.walk(self._root / prefix)
        paths = (Path(folder, name) for folder, _, names in walk for name in names)
        return sorted(path.relative_to(self._root).as_posix() for path in paths)

    def children(self) -> list[str]:
        return sorted(map(str, self._root.iterdir())) if self._root.is_dir() else []

    def is_empty(self) -> bool:
        if self._root.is_dir():
            return all(UNFINISHED.search(name) for name in os.listdir(self._root))
        return not self._root.exists()

    def read(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, data: bytes, exclusive: bool = False) -> None:
        path = self._root / key
        if exclusive and path.exists():  # the folder is locked, so none can come between
            raise FileExistsError(key)
        with self.writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(path) as unfinished:
                unfinished.write_bytes(data)

    def delete(self, key: str) -> None:
        """Folders that this leaves empty go too, since Zarr's readers warn of them."""
        (self._root / key).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in Path(key).parents[:-1]:
                (self._root / folder).rmdir()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Inside, the system's refusal to write here becomes a sentence."""
        try:
            yield
        except OSError as error:
            if error.errno not in _REFUSALS or not error.filename:
                raise
            refused = Path(os.fsdecode(error.filename))
            if not (refused.is_relative_to(self._root) or self._root.is_relative_to(refused)):
                raise
            raise UnwritableError(
                f"{self.url}: this cannot be written ({error.strerror}). "
                "Name a place that you may write to, which for a run is store=PATH."
            ) from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps a second driver out."""
        with self.writing():
            self._root.mkdir(parents=True, exist_ok=True)
            with lock.locked(self._root):
                yield

    def is_in_use(self) -> bool | None:
        return lock.is_in_use(self._root)


class Zip(Folder):
    writable = False

    @cached_property
    def _packed(self) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(self._root)
        except FileNotFoundError:
            raise InputError(f"{self.url}: there is no such file.") from None
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise RunError(f"{self.url}: this is not a whole zip file: {error}.") from None

    def zarr(self) -> ZarrStore:
        return ZipStore(self._root, mode="r")

    def keys(self, prefix: str = "") -> list[str]:
        return sorted(n for n in self._packed.namelist() if n.startswith(prefix) and n[-1:] != "/")

    def read(self, key: str) -> bytes | None:
        packed = self._packed
        try:
            return packed.read(key)
        except KeyError:
            return None
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError):
            return b""  # damaged, which no checksum will pass


Location = Folder | Bucket


def locate(url: Any) -> Location:
    text = os.fspath(url)
    if text.startswith("s3://"):
        if text.lower().endswith(".zip"):
            raise InputError("store: on S3 a store is a prefix, not a zip. Leave out the .zip.")
        return Bucket(text)
    if re.match(r"\w+://", text):
        raise InputError("store: a store is a folder, a .zip file or an s3:// address.")
    return Zip(text) if text.lower().endswith(".zip") and not os.path.isdir(text) else Folder(text)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is complete."""
    unfinished = path.with_name(f"{path.name[:100]}.{uuid.uuid4().hex}.partial")
    try:
        yield unfinished
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
