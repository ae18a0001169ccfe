"""Whole commands at the default settings, and their forecasts.

python -m tests.benchmarks.defaults FOLDER [defaults | ages]

The folder holds published/, systems/ and public/.
"""

import json
import math
import re
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import yaml

from priorhull.reading.shipped import examples
from tests.benchmarks import measure
from tests.benchmarks.commands import written
from tests.benchmarks.proofs import widened_with_tests
from tests.benchmarks.systems import percent
from tests.plants import widened_file

LONG = 10  # seconds, from which a forecast is judged
SHOWN = 5  # runs of the script, from which a command gets a row
TURN = 8  # commands between two runs of the script
SECONDS_IN = {"s": 1, "minutes": 60}


class Timed(NamedTuple):
    name: str
    seconds: float
    forecast: float
    headline_gap: float
    largest_gap: float
    stored_megabytes: float


def _gap(quantities):
    return max(math.inf if each["gap"] is None else each["gap"] for each in quantities)


def _shown(gap):
    return percent(gap if gap < math.inf else None)


def _forecast(experiment):
    said = measure.used_by(sys.executable, "-m", "priorhull", "check", experiment).output
    number, unit = re.search(r"Estimate: (\d+) (\w+)", said).groups()
    return int(number) * SECONDS_IN[unit]


def timed(experiment):
    used = measure.whole_run(experiment, "cluster=inline")
    result = json.loads(used.output)
    quantities = result["quantities"]
    forecast = _forecast(experiment) if used.cpu > LONG else math.nan
    gaps = _gap(map(quantities.get, result["headline"])), _gap(quantities.values())
    row = Timed(Path(experiment).stem, used.cpu, forecast, *gaps, used.stored_megabytes)
    print(row, file=sys.stderr)
    return row


def _script():
    return measure.peer_seconds(measure.BEST_EMCEE, measure.MIDDLE, repeats=1)


def defaults(shared, scratch):
    """The script and the commands take turns, since a machine's speed drifts."""
    cases = [*examples(), *sorted((shared / "published").glob("*.yaml"))]
    others = sorted((shared / "systems").glob("small_*.yaml"))
    for name in ("baobab1", "edf9201"):
        tree = widened_with_tests(shared / "public" / "aralia" / f"{name}.xml")
        others.append(written(scratch, name, tree))
    plant = widened_file(shared / "public" / "pwr" / "TRANS-1.xml", scratch)
    others.append(plant.rename(scratch / "TRANS-1.yaml"))
    measure.whole_run("ageing")  # fills the caches
    scripts, rows = [], []
    for place, experiment in enumerate([*cases, *others]):
        scripts += [] if place % TURN else [_script()]
        rows.append(timed(experiment))
    script = statistics.median(scripts)
    runs = [row.seconds / script for row in rows[: len(cases)]]
    misses = [row.forecast / row.seconds for row in rows if row.seconds > LONG]
    summary = (
        f"The script took {script:.2f} s ({min(scripts):.2f} to {max(scripts):.2f}). The "
        f"{len(cases)} examples and published cases cost **{statistics.median(runs):.1f}** runs as "
        f"a median, and at most **{max(runs):.0f}**. The forecast is within a factor of 2 for "
        f"**{sum(1 / 2 <= miss <= 2 for miss in misses)} of the {len(misses)}** commands that take "
        f"over {LONG} s."
    )
    cells = [
        [
            f"`{row.name}`",
            f"{row.seconds:.0f}",
            f"{row.seconds / script:.0f}",
            f"{row.forecast:.0f}" if row.seconds > LONG else "",
            _shown(row.headline_gap),
            _shown(row.largest_gap),
            f"{row.stored_megabytes:.0f}",
        ]
        for place, row in enumerate(rows)
        if row.seconds > SHOWN * script or place >= len(cases)
    ]
    headings = ["Model", "CPU s", "emcee runs", "Forecast, s", "Headline gap", "Largest gap"]
    return summary, measure.table([*headings, "Store, MB"], cells)


def ages(shared, scratch):
    """Of a system with lifetimes of the whole, and of parts whose lives follow no assumed law."""
    models = {
        "`small_lifetimes`, without its two named quantities": (
            shared / "systems" / "small_lifetimes.yaml",
            10,
        ),
        "`valve_lives`": (measure.ROOT / "conf" / "experiment" / "valve_lives.yaml", 10),
    }
    rows = []
    for name, (file, oldest) in models.items():
        both = []
        for count in (20, 120):
            outputs = {"ages": [oldest * (k + 1) / count for k in range(count)]}
            experiment = yaml.safe_load(file.read_text()) | {"outputs": outputs}
            both.append(timed(written(scratch, "ages", experiment)))
        few, many = both
        times = f"{few.seconds:.1f}, {many.seconds:.1f}", f"**{many.seconds / few.seconds:.1f}**"
        rows.append([name, *times, ", ".join(_shown(each.largest_gap) for each in both)])
    return (measure.table(["With 20 and 120 ages", "CPU s", "Ratio", "Largest gaps"], rows),)


if __name__ == "__main__":
    for section in (defaults, ages):
        if section.__name__ in sys.argv[2:] or not sys.argv[2:]:
            with tempfile.TemporaryDirectory() as folder:
                parts = section(Path(sys.argv[1]).resolve(), Path(folder))
                measure.publish(section.__name__, *parts)
