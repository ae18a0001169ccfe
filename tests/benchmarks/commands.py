"""Whole commands in runs of the emcee script, growth with the events, memory, and refusals.

python -m tests.benchmarks.commands FOLDER NETWORKS [costs | events | memory | refusals]

The first folder holds aralia/, and the second the .bif.gz files that `networks` takes.
"""

import gzip
import itertools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from tests.benchmarks import measure
from tests.benchmarks.measure import BEST_EMCEE, MIDDLE, whole_run
from tests.benchmarks.proofs import widened_with_tests
from tests.models import tally
from tests.random_models.trial import EVERY_KIND_FROM, Model, solve

BARE, TURNS = ("proof.effort=0", "cluster=inline"), 5
MODELS, MODELS_IN_A_COLUMN = 300, 50


def written(folder, name, experiment):
    (path := folder / f"{name}.yaml").write_text(json.dumps(experiment))
    return path


def pairs(count, tests=40):
    """An OR of so many AND pairs, which fails about as often at any size."""
    t = [each * (10 / count) ** 0.5 for each in (0.01, 0.1)]
    nodes = {f"{side}{k}": {"prior": {"s": 2, "t": t}} for k in range(count) for side in "AB"}
    nodes |= {f"G{k}": {"gate": "and", "inputs": [f"A{k}", f"B{k}"]} for k in range(count)}
    nodes["Top"] = {"gate": "or", "inputs": [f"G{k}" for k in range(count)]}
    return {"model": {"nodes": nodes}, "data": [tally("Top", 1, tests)] if tests else []}


def costs(trees, _, folder):
    """The script and the command take turns, since a machine's speed drifts.

    Each turn has its own seed, which decides how many full runs the search asks for.
    """
    work = {"`cooling_system`": ("cooling_system",)}
    for name in ("baobab1", "edf9201"):
        tested = written(folder, name, widened_with_tests(trees / f"{name}.xml"))
        work[f"{name}, widened and tested"] = (tested,)
    ranked = written(folder, "pairs", pairs(10)), "outputs.rank_priors=P(Top=failed)"
    work["`outputs.rank_priors` on an OR of ten AND pairs, with 40 tests"] = ranked
    rows = []
    for name, command in work.items():
        turns = [
            (
                measure.peer_seconds(BEST_EMCEE, MIDDLE, repeats=1),
                whole_run(*command, *BARE, f"seed={seed}").cpu,
            )
            for seed in range(TURNS)
        ]
        (script, ours), each = np.median(turns, axis=0), [b / a for a, b in turns]
        spread = f"{min(each):.1f} to {max(each):.1f}"
        rows.append([name, f"{ours:.1f}", f"**{ours / script:.1f}**", spread])
    headings = ["With `proof.effort=0`", "CPU s", "emcee runs", "In single turns"]
    return measure.table(headings, rows)


def _gap(usage):
    return json.loads(usage.output)["quantities"]["P(Top=failed)"]["gap"]


def events(_, __, folder):
    rows = []
    for tests, count in ((0, 50), (0, 500), (40, 50)):
        files = (written(folder, "grown", pairs(n, tests)) for n in (count, 10 * count))
        small, large = (whole_run(each, *BARE, allowed=(0, 3)) for each in files)
        name = f"{2 * count:,} and {20 * count:,} events, with {tests or 'no'} tests of the top"
        times = f"{small.cpu:.1f}, {large.cpu:.1f}", f"**{large.cpu / small.cpu:.1f}**"
        sizes = f"{small.megabytes:,.0f}, {large.megabytes:,.0f}"
        growth = f"**{large.megabytes / small.megabytes:.1f}**"
        rows.append([name, *times, sizes, growth, f"{_gap(small):.0%}, {_gap(large):.0%}"])
    return measure.table(["An OR of AND pairs", "CPU s", "Ratio", "Peak MB", "Ratio", "Gaps"], rows)


def resident_after_each(count):
    """Runs so many random models in this process, and prints its resident MB after each."""
    for seed in range(EVERY_KIND_FROM, EVERY_KIND_FROM + count):
        solve(Model(seed).experiment() | {"proof": {"effort": 0}})
        print(psutil.Process().memory_info().rss / 1024 / 1000)  # as `measure` counts the peak


def memory(*_):
    script = f"from tests.benchmarks.commands import *; resident_after_each({MODELS})"
    used = measure.used_by(sys.executable, "-c", script)
    stretches = np.array(used.output.split(), dtype=float).reshape(-1, MODELS_IN_A_COLUMN)
    firsts = range(0, MODELS, MODELS_IN_A_COLUMN)
    headings = ["Models", *(f"{first + 1} to {first + MODELS_IN_A_COLUMN}" for first in firsts)]
    rows = [["Most MB resident after a run", *(f"{most:,.0f}" for most in stretches.max(axis=1))]]
    peak = f"The peak within any run was **{used.megabytes:,.0f} MB**"
    return f"{measure.table(headings, rows)}\n\n{peak}, and all took {used.cpu:,.0f} CPU s."


def refusals(trees, networks, folder):
    work = {
        "A grid of 10¹¹ priors": ("multistate_idm", "grid.levels=1000"),
        "An ESS of 10⁹": ("multistate_idm", "sampler.ess=1000000000"),
    }
    widened = {}
    for name in ("barley", "mildew", "munin2", "pathfinder", "munin1", "water"):
        (file := folder / f"{name}.bif").write_bytes(
            gzip.decompress((networks / f"{name}.bif.gz").read_bytes())
        )
        widened[name] = {"model": {"file": str(file), "widen": {"factor": 2}}}
    # munin1 is refused by its forecast, and water only when its quantities have filled the tape.
    widened["munin1"]["limits"] = {"hours": 0.1}
    given = itertools.product((15, 20, 25, 30), (20, 30, 40))
    asked = (f"P(CNON_12_45=2_MG_L|CBODD_12_45={a}_MG_L,CKNI_12_45={b}_MG_L)" for a, b in given)
    widened["water"]["outputs"] = {"quantities": list(asked)}
    for name, each in widened.items():
        more = ", and 12 conditional chances" * ("outputs" in each)
        work[f"{name}, with every table widened{more}"] = (written(folder, name, each),)
    unfinished = {"model": {"file": str(trees / "nus9601.xml")}, "data": [tally("r1", 0, 5)]}
    work["Tests of the top event of nus9601"] = (written(folder, "nus9601", unfinished),)
    rows = [[name, f"{whole_run(*each, allowed=(2,)).wall:.1f}"] for name, each in work.items()]
    return measure.table(["Refused", "After, s"], rows)


if __name__ == "__main__":
    places = Path(sys.argv[1], "aralia").resolve(), Path(sys.argv[2]).resolve()
    for section in (costs, events, memory, refusals):
        if section.__name__ in sys.argv[3:] or not sys.argv[3:]:
            with tempfile.TemporaryDirectory() as scratch:
                measure.publish(section.__name__, section(*places, Path(scratch)))
