"""A store's format version, its revision of the methods, and the experiment that it belongs to."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.whole import Source
from priorhull.reading.remarks import with_remarks
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.location import Location
from priorhull.store.remarks import read_remarks
from priorhull.store.versions import REVISION, versions

FORMAT_VERSION = 1
_FIRST_REVISION = 1  # of a store that records none
# These groups each record the identity and the revision, so that one damaged file loses neither.
_RECORDS = ("", "experiment")


def _stated(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _stated(item) for key, item in value.items() if item is not None}
    return [_stated(item) for item in value] if isinstance(value, list) else value


def identity(source: Source) -> str:
    """The order of keys changes nothing, but for that of the nodes, groups and sequences.

    Nor does a key that is null. A new setting must default to null, or old stores are disowned.
    """
    model = source.document["model"]
    order = [list(model.get(key) or ()) for key in ("nodes", "groups")]
    order += [[name, *(tree or ())] for name, tree in (model.get("event_trees") or {}).items()]
    if model.get("end_states"):
        order.append(list(model["end_states"]))
    files = {name: hashlib.sha256(data).hexdigest() for name, data in source.files.items()}
    text = json.dumps([_stated(source.document), order, files], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _check_format(store: Arrays, attributes: dict[str, Any]) -> None:
    version = attributes.get("format_version", FORMAT_VERSION)
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{store.location.url}: this store has format_version {version}, and this priorhull "
            f"reads up to {FORMAT_VERSION}. Upgrade priorhull to open it."
        )


def identities(store: Arrays) -> set[str]:
    records = (store.attributes(path) for path in _RECORDS)
    return {str(record["identity"]) for record in records if "identity" in record}


def revisions(store: Arrays) -> list[int]:
    """As recorded. They differ only in a damaged store, or one cut short as it was taken over."""
    recorded = (store.attributes(path).get("revision") for path in _RECORDS)
    return [revision for revision in recorded if isinstance(revision, int)] or [_FIRST_REVISION]


def is_store(location: Location) -> bool:
    return bool(identities(Arrays(location)))


def open_store(location: Location) -> Arrays:
    store = Arrays(location)
    _check_format(store, store.attributes(""))
    if not is_store(location):
        what = "there is no such store" if location.is_empty() else "this is not a priorhull store"
        raise InputError(f"{location.url}: {what}.")
    return store


def _advice(store: Arrays, source: Source) -> str:
    theirs = store.attributes("experiment").get("document") or {}
    ours = source.document
    changed = [k for k in {**ours, **theirs} if _stated(theirs.get(k)) != _stated(ours.get(k))]
    if changed == ["outputs"]:
        return "The outputs differ: ask it with `priorhull reduce`, or choose another store."
    what = ", ".join(changed) or "a file's content, or the order of the nodes"
    if "model" in changed or "proof" in changed:
        what += ". A key that is written out counts, even at its usual value"
    return f"What differs: {what}. Choose another store, or leave `store` out to get a new one."


def check_ownership(location: Location, source: Source) -> None:
    """Refuse a place that holds anything but this experiment's own store."""
    if location.is_empty():
        return
    store = Arrays(location)
    _check_format(store, store.attributes(""))
    if not is_store(location):
        raise InputError(
            f"{location.url}: this exists and is not a priorhull store. Choose another store."
        )
    if identity(source) not in identities(store):
        raise InputError(
            f"{location.url}: this store was made from another experiment, and is left as it is. "
            + _advice(store, source)
        )


def _name(store: Arrays) -> str:
    return str(store.attributes("").get("name") or store.attributes("experiment").get("name") or "")


def write_header(store: Arrays, source: Source) -> None:
    location = store.location
    source_identity = identity(source)
    files: dict[str, bytes] = {}
    name = _name(store) or source.name  # a store keeps the name that it began with
    root = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "identity": source_identity,
        "revision": REVISION,
        "seed": source.document["seed"],
        "versions": versions(),
    }
    stored = store.attributes("")
    if (stored.get("identity"), stored.get("revision")) != (source_identity, REVISION):
        with store.drafted("", files, root):
            pass
        try:
            location.write("zarr.json", files["zarr.json"], exclusive=True)
        except FileExistsError:  # damaged, superseded, or another driver came first
            check_ownership(location, source)
            location.write("zarr.json", files["zarr.json"])
    record = {key: root[key] for key in ("identity", "revision", "name")}
    record |= {"document": source.document, "files": list(source.files)}
    with store.group("experiment", record) as group:
        for k, data in enumerate(source.files.values()):
            group.filled(f"file_{k}", [f"byte_{k}"], np.frombuffer(data, np.uint8), np.uint8)


def read_source(store: Arrays) -> Source:
    root = store.attributes("")
    stored = store.attributes("experiment")
    try:
        names = enumerate(stored["files"])
        files = {name: store.read(f"experiment/file_{k}").tobytes() for k, name in names}
        source = Source(_name(store) or "experiment", stored["document"], files)
        remarks = read_remarks(store)
        with_remarks(source.document, remarks)  # fails unless they fit
        if identity(source) in (root.get("identity"), stored.get("identity")):
            return replace(source, remarks=remarks)
    except (LookupError, TypeError, AttributeError):
        pass
    raise DamagedError(
        f"{store.location.url}: its copy of the experiment is missing or damaged. "
        "Run the experiment's own file again to mend it."
    )
