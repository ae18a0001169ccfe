"""The SHA-256 of every file of a finished store. Writing it is what finishes the store."""

import hashlib
import json
import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from priorhull.store.arrays import Arrays
from priorhull.store.location import UNFINISHED
from priorhull.store.lock import is_mark

_GROUPS = (
    "experiment|priors|posterior|refined|anchors|bounds|named|remarks|superseded|work|manifest"
)
_OWN_FILE = re.compile(rf"zarr\.json|({_GROUPS})/(\w+/)*(zarr\.json|c(\.[0-9]+)+)")
_READERS = 4  # at once, each with a chunk of up to 128 MB
_LIST = "manifest/files"
MANIFEST_KEY = f"{_LIST}/c.0"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def manifest_files(digests: Mapping[str, str]) -> dict[str, bytes]:
    """The manifest's own files, its list last. That covers their metadata, and has a checksum."""

    def drafted(listed: Mapping[str, str]) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        with Arrays.drafted("manifest", files) as group:
            group.filled("files", ["manifest"], [json.dumps(listed, sort_keys=True)], str)
        return files

    metadata = {key: data for key, data in drafted({}).items() if key != MANIFEST_KEY}
    listed = {**digests, **{key: digest(data) for key, data in metadata.items()}}
    return metadata | {MANIFEST_KEY: drafted(listed)[MANIFEST_KEY]}


def finish(store: Arrays) -> None:
    location = store.location
    keys = location.keys()
    for key in filter(UNFINISHED.search, keys):
        if not is_mark(key):  # which stays until the store is finished
            location.delete(key)
    covered = [key for key in keys if belongs(key) and not key.startswith("manifest/")]
    with ThreadPoolExecutor(_READERS) as pool:
        sums = pool.map(lambda key: digest(location.read(key) or b""), covered)
        digests = dict(zip(covered, sums, strict=True))
    for key, data in manifest_files(digests).items():
        location.write(key, data)


def belongs(key: str) -> bool:
    """Other files, such as a user's notes, are no part of the store."""
    return bool(_OWN_FILE.fullmatch(key))


def read_manifest(store: Arrays) -> dict[str, str] | None:
    manifest = Arrays(store.location).note(_LIST)
    if not isinstance(manifest, dict) or any(
        ".." in key or key.startswith("/") for key in manifest
    ):
        return None
    return manifest


def faults(store: Arrays, manifest: Mapping[str, str]) -> dict[str, str]:
    """What is wrong with each file that is not as the manifest says."""
    wrong = {}
    for key, expected in manifest.items():
        if (data := store.location.read(key)) is None or digest(data) != expected:
            wrong[key] = "missing" if data is None else "changed or cut short"
    extra = set(filter(belongs, store.location.keys())) - {*manifest, MANIFEST_KEY}
    return wrong | dict.fromkeys(sorted(extra), "not part of the store")
