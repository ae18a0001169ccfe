"""Experiments packed to travel in a manifest, and the driver that runs them at the other end."""

import base64
import gzip
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from priorhull.commands.experiments import print_points
from priorhull.commands.failures import guarded
from priorhull.experiment.whole import Experiment, Source
from priorhull.reading.experiment import read_experiment
from priorhull.reading.remarks import with_remarks
from priorhull.reading.text.overrides import Override
from priorhull.running.points import Point
from priorhull.running.sweep import run_points


def pack(experiments: Sequence[Experiment], sweep: bool) -> bytes:
    sources = [experiment.source for experiment in experiments]
    used = (item for source in sources for item in source.files.items())
    files = {name: base64.b64encode(data).decode() for name, data in used}
    placement = experiments[0].placement
    settings = {
        "limits.hours": placement.hours,
        "cluster": "scheduler",
        "cluster.workers": placement.cluster["workers"],
        "cluster.patience": placement.cluster["patience"],
    }
    points = [[source.name, with_remarks(source.document, source.remarks)] for source in sources]
    packed = json.dumps({"points": points, "files": files, "settings": settings, "sweep": sweep})
    return gzip.compress(packed.encode(), mtime=0)


def run_packed(folder: str, store: str, address: str) -> int:
    pieces = (path.read_bytes() for path in sorted(Path(folder).glob("piece-*")))
    packed = json.loads(gzip.decompress(b"".join(pieces)))
    files = {name: base64.b64decode(text) for name, text in packed["files"].items()}
    settings = packed["settings"] | {"store": store, "cluster.address": address}
    overrides = [Override(key, value) for key, value in settings.items()]
    points = [
        Point((), read_experiment(Source(name, document, files), overrides))
        for name, document in packed["points"]
    ]
    folder_of_sweep = store if packed["sweep"] else None
    return print_points(list(run_points(points, folder_of_sweep)), folder_of_sweep, as_json=False)


if __name__ == "__main__":
    raise SystemExit(guarded(lambda: run_packed(*sys.argv[1:])))
