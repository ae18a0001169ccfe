"""The group `remarks`: text for the report, which may change after a store is finished."""

import json
from collections.abc import Sequence

from priorhull.experiment.whole import Remark
from priorhull.reading.remarks import HEADINGS, SOURCE
from priorhull.store.arrays import Arrays
from priorhull.store.manifest import digest, manifest_files, read_manifest

_GROUP, _KEYS = "remarks", (*HEADINGS, *SOURCE)


def read_remarks(store: Arrays) -> tuple[Remark, ...]:
    try:
        listed = store.attributes(_GROUP).get("remarks", [])
        return tuple(Remark(tuple(path), str(text)) for path, text in listed if path[-1] in _KEYS)
    except (TypeError, ValueError, LookupError):  # `verify` reports the damage
        return ()


def write_remarks(store: Arrays, remarks: Sequence[Remark]) -> None:
    if read_remarks(store) == tuple(remarks):
        return
    files: dict[str, bytes] = {}
    with store.drafted(_GROUP, files, {"remarks": json.loads(json.dumps(remarks))}):
        pass
    if listed := read_manifest(store):
        kept = {
            key: checksum for key, checksum in listed.items() if not key.startswith("manifest/")
        }
        files |= manifest_files(kept | {key: digest(data) for key, data in files.items()})
    for key, data in files.items():
        store.location.write(key, data)
