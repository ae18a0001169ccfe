"""Packing or copying a finished store, and checking every byte of one."""

import hashlib
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from priorhull.errors import InputError, RunError
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.location import Folder, Location, Zip, whole_file
from priorhull.store.manifest import MANIFEST_KEY, digest, faults, manifest_files, read_manifest
from priorhull.store.rounds import DRAW_ARRAYS

_SEAL = b"priorhull sha256 "
_SEAL_BYTES = len(_SEAL) + 64


def _manifest(store: Arrays) -> dict[str, str]:
    if (manifest := read_manifest(store)) is None:
        raise RunError(
            f"{store.location.url}: the store is unfinished, or its manifest is damaged. "
            "Run it again to finish it."
        )
    return manifest


def _checked_files(store: Arrays, draws: bool) -> Iterator[tuple[str, bytes]]:
    """The root first and the manifest last, so that a copy cut short is seen to be unfinished."""
    kept = {
        key: expected
        for key, expected in _manifest(store).items()
        if not key.startswith("manifest/") and (draws or not {*key.split("/")} & {*DRAW_ARRAYS})
    }
    for key in sorted(kept, key=lambda key: key != "zarr.json"):
        if (data := store.location.read(key)) is None or digest(data) != kept[key]:
            raise DamagedError(f"{store.location.url}: {key} is damaged. Run it again to mend it.")
        yield key, data
    yield from manifest_files(kept).items()


def _zip_digest(path: Path) -> bytes:
    """Of all but the seal, which is the zip's comment."""
    total = hashlib.sha256()
    left = path.stat().st_size - _SEAL_BYTES
    with path.open("rb") as file:
        while left > 0 and (piece := file.read(min(left, 1 << 20))):
            total.update(piece)
            left -= len(piece)
    return _SEAL + total.hexdigest().encode()


def archive(store: Arrays, target: Location, draws: bool) -> None:
    _manifest(store)
    if not isinstance(target, Zip):
        same = Arrays(target).attributes("") == store.attributes("")
        if not target.is_empty() and not (same and target.read(MANIFEST_KEY) is None):
            raise InputError(f"{target.url}: this exists already, and is left as it is.")
        for key, data in _checked_files(store, draws):
            target.write(key, data)
        return
    path = Path(target.url)
    if path.exists():
        raise InputError(f"{target.url}: this exists already, and is left as it is.")
    with Folder(str(path.parent)).writing():
        _pack(store, path, draws)


def _pack(store: Arrays, path: Path, draws: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as unfinished:
        with zipfile.ZipFile(unfinished, "w") as packed:
            packed.comment = bytes(_SEAL_BYTES)
            for key, data in _checked_files(store, draws):
                packed.writestr(key, data)
        seal = _zip_digest(unfinished)
        with unfinished.open("r+b") as file:
            file.seek(-_SEAL_BYTES, io.SEEK_END)
            file.write(seal)


def verify(store: Arrays) -> tuple[int, dict[str, str]]:
    """The number of files, and what is wrong with any."""
    manifest = _manifest(store)
    wrong = faults(store, manifest)
    if isinstance(store.location, Zip):
        path = Path(store.location.url)
        with path.open("rb") as file:
            file.seek(-_SEAL_BYTES, io.SEEK_END)
            seal = file.read()
        # A zip from another tool has no seal. One flipped byte still leaves most of ours.
        sealed = sum(a == b for a, b in zip(seal, _SEAL, strict=False)) > 12
        if sealed and seal != _zip_digest(path):
            wrong[path.name] = "the zip file itself has changed"
    return len(manifest) + 1, wrong
