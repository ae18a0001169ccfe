"""Proofs by stages: python -m tests.benchmarks.systems FOLDER [gaps | random FIRST COUNT]

The folder holds the system_*.yaml files, stockpile.yaml and attained.json.
"""

import json
import math
import sys
from pathlib import Path

import numpy as np

from tests.benchmarks import measure
from tests.random_trees.trial import trial

GOOD_TO = 0.005  # the reference's own accuracy


def top_event(path, *overrides):
    used = measure.whole_run(path, "cluster=inline", *overrides)
    result = json.loads(used.output)
    return result["quantities"][result["headline"][0]], result, used.cpu


def holds(outer, attained):
    pairs = ((outer[key], attained[key]) for key in attained)
    return all(a[0] <= b[0] * (1 + GOOD_TO) and a[1] >= b[1] * (1 - GOOD_TO) for a, b in pairs)


def percent(gap):
    return "wide" if gap is None else f"{math.ceil(1000 * gap) / 10:.1f}%"


def gaps(folder):
    """The script and the command take turns, since a machine's speed drifts."""
    attained, rows = json.loads((folder / "attained.json").read_text()), []
    names = sorted(attained, key=lambda name: [*map(int, name.split("_")[1:])])
    for name in (*names, "stockpile"):
        script = measure.peer_seconds(measure.BEST_EMCEE, measure.MIDDLE, repeats=1)
        top, result, seconds = top_event(folder / f"{name}.yaml")
        assert holds(top["outer"], attained.get(name, {})), top["outer"]
        assert all(each["proved"] for each in result["requirements"].values())
        further = top
        if top["gap"] > result["method"]["proof_gap"]:  # or else more effort is not spent on it
            further = top_event(folder / f"{name}.yaml", "proof.effort=4")[0]
            assert holds(further["outer"], attained.get(name, {})), further["outer"]
        cost = f"{seconds:.0f}", f"{seconds / script:.0f}"
        rows.append([f"`{name}`", percent(top["gap"]), percent(further["gap"]), *cost])
        print(*rows[-1], top["outer"]["basis"], file=sys.stderr, flush=True)
    headings = ["System", "Gap", "With `proof.effort=4`", "CPU s", "Runs of the emcee script"]
    measure.publish("systems", measure.table(headings, rows))


def random_systems(first, count):
    trials = []
    for seed in range(first, first + count):
        trials.append(trial(seed))
        print(seed, trials[-1].bounds, trials[-1].comparisons, trials[-1].faults, flush=True)
    bounds, unbounded, comparisons, faults = np.sum(
        [(e.bounds, e.unbounded, e.comparisons, len(e.faults)) for e in trials], axis=0
    )
    print(f"{bounds} bounds, {unbounded} not given, {comparisons} comparisons, {faults} faults")


if __name__ == "__main__":
    if sys.argv[2:3] == ["random"]:
        random_systems(*map(int, sys.argv[3:]))
    else:
        gaps(Path(sys.argv[1]).resolve())
