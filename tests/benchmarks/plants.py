"""Whole plants, importance and cut sets, beside SCRAM.

python -m tests.benchmarks.plants FOLDER [plants | drivers]

The folder holds pwr/ and aralia/.
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests import scram
from tests.benchmarks import measure
from tests.plants import widened_file

PATIENCE = 30  # seconds that SCRAM is given


def _scram_seconds(file):
    command = ("scram", "--bdd", "--probability", "true", "-l", "1", "-o", "/dev/null", file)
    used = measure.used_by("timeout", "--foreground", PATIENCE, *command, allowed=(0, 124))
    return None if used.status else used.cpu


def _difference(found, expected):
    """Relative, and endless for a zero that is not exactly 0."""
    return abs(found / expected - 1) if expected else np.inf if found else 0.0


def as_they_stand(folder):
    with open(folder / "expected.csv") as table:
        expected = list(csv.DictReader(table))
    rows = []
    for file in sorted(folder.glob("*.xml")):
        used, theirs = measure.whole_run(file), _scram_seconds(file)
        found, own = (
            json.loads(used.output)["quantities"],
            [e for e in expected if e["file"] == file.stem],
        )
        means = (found[f"sequence({e['initiator']},{e['sequence']})"]["mean"][0] for e in own)
        worst = max(map(_difference, means, (float(each["probability"]) for each in own)))
        seconds = f"{theirs:.1f}" if theirs is not None else f"over {PATIENCE}"
        rows.append([file.stem, len(own), f"{worst:.0e}", f"{used.cpu:.1f}", seconds])
        print(*rows[-1], file=sys.stderr)
    _, counts, differences, ours, theirs = zip(*rows, strict=True)
    return (
        f"The {sum(counts)} sequences of {len(rows)} files differ by at most "
        f"{max(differences, key=float)}. A file takes up to {max(ours, key=float)} CPU s. "
        f"SCRAM needs over {PATIENCE} s for {theirs.count(f'over {PATIENCE}')} of them."
    )


def widened(folder, scratch):
    rows, peer = [], measure.peer_seconds(measure.BEST_EMCEE, measure.MIDDLE)
    for name in ("TRANS-1", "LOOPGR-1"):
        path = widened_file(folder / f"{name}.xml", scratch)
        used = measure.whole_run(path, "outputs.importance=CD", "cluster=inline")
        result = json.loads(used.output)
        gap, first = result["quantities"]["frequency(CD)"]["gap"], result["importance"]["first_ten"]
        ranks = f"{len(first['always'])} proved, {len(first['unproved'])} not"
        costs = [f"{used.cpu:.0f}", f"{used.cpu / peer:.0f}", f"{used.megabytes:,.0f}"]
        rows.append([name, len(result["importance"]["events"]), f"{gap:.1%}", ranks, *costs])
    headings = [
        "Widened",
        "Events",
        "Gap",
        "Always in the first ten",
        "CPU s",
        "emcee runs",
        "Peak MB",
    ]
    return measure.table(headings, rows)


def drivers(folder, scratch):
    rng, rows, unfinished = np.random.default_rng(0), [], []
    for tree in sorted(folder.glob("*.xml")):
        random = scram.with_random_chances(tree, scratch / "random.xml", rng)
        try:
            top, measures, orders = scram.drivers(random, PATIENCE)
        except (subprocess.CalledProcessError, subprocess.TimeoutExpired):
            unfinished.append(tree.stem)
            continue
        asked = (f"outputs.{key}={top}" for key in ("importance", "cut_sets"))
        result = json.loads(measure.whole_run(random, *asked).output)
        worst, sets = (
            scram.worst_difference(result["importance"]["events"], measures),
            result["cut_sets"],
        )
        same = "yes" if sets["by_order"] == orders else "NO"
        rows.append([tree.stem, f"{worst:.0e}", f"{sets['count']:,}", same])
        print(*rows[-1], file=sys.stderr)
    _, differences, counts, agreements = zip(*rows, strict=True)
    most = max(counts, key=lambda count: int(count.replace(",", "")))
    return (
        f"On {len(rows)} trees, importance differs by at most {max(differences, key=float)}. The "
        f"numbers of minimal cut sets, up to {most}, agree by order on {agreements.count('yes')}. "
        f"SCRAM gave no answer within {PATIENCE} s for {len(unfinished)} more."
    )


if __name__ == "__main__":
    public, parts = Path(sys.argv[1]).resolve(), sys.argv[2:] or ("plants", "drivers")
    with tempfile.TemporaryDirectory() as name:
        if "plants" in parts:
            measure.publish(
                "plants", as_they_stand(public / "pwr"), widened(public / "pwr", Path(name))
            )
        if "drivers" in parts:
            measure.publish("drivers", drivers(public / "aralia", Path(name)))
