"""Fault trees of real size: agreement with SCRAM, draws per second, and whole runs.

python -m tests.benchmarks.trees FOLDER_OF_ARALIA_TREES
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from priorhull.clusters.tuning import tune_process
from priorhull.model.analysis import analyse
from priorhull.reading.experiment import read_experiment
from tests import scram
from tests.benchmarks import measure

TURNS, TURN_SECONDS = 7, 3
DEVIATE = '<beta-deviate><float value="2"/><float value="198"/></beta-deviate>'

SHOWN_SECONDS = 2  # a quicker tree's time is mostly that of starting


def our_draws_per_second(plan):
    problem, rng = plan.problem, np.random.default_rng()
    top = problem.tape.program([plan.questions.asked[0].node], problem.inputs)
    for count in (64, 4096 if len(top.code) < 200_000 else 512):  # the first warms up
        start, seed = time.process_time(), (int(rng.integers(2**31)),)  # none is drawn twice
        top(problem.values(plan.guide.independent_draws(problem.priors.centre, count, seed)[0]))
    return count / (time.process_time() - start)


def scram_draws_per_second(tree):
    """By its own clock, which leaves out its compilation."""
    for trials in (40, 2000, 20_000):
        report = scram.scram_report([tree], "--uncertainty", "true", "--num-trials", str(trials))
        if (seconds := float(report.find(".//calculation-time/uncertainty").text)) > 0.05:
            break
    return trials / seconds


def speeds_in_turn(tree):
    """Ours and SCRAM's, as medians of several turns where those are quick."""
    plan, turns, start = analyse(read_experiment(tree)).plan, [], time.monotonic()
    while len(turns) < TURNS and time.monotonic() - start < TURN_SECONDS:
        turns.append((our_draws_per_second(plan), scram_draws_per_second(tree)))
    return np.median(turns, axis=0)


def agreement(tree):
    """The relative difference from SCRAM, or a remark, and what the run used."""
    used = measure.whole_run(tree, "cluster=inline")
    result = json.loads(used.output)
    found = result["quantities"][result["headline"][0]]
    if found["extremes"] == "enclosed":
        return "enclosed: {:.5g} to {:.5g}".format(*found["mean"]), used
    try:
        (theirs,) = scram.scram_chances([tree], timeout=30).values()
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired):
        return f"{found['mean'][0]:.6g}; none from SCRAM", used
    return abs(found["mean"][0] / theirs - 1), used


def every_tree(folder, scratch):
    rng, rows, ratios = np.random.default_rng(0), [], []
    for tree in sorted(folder.glob("*.xml")):
        gap, used = agreement(tree)
        speeds = ["", "", ""]
        if not isinstance(gap, str):
            random = agreement(scram.with_random_chances(tree, scratch / "random.xml", rng))[0]
            uncertain = scram.with_expressions(tree, scratch / "beta.xml", lambda: DEVIATE)
            ours, theirs = speeds_in_turn(uncertain)
            ratios.append(ours / theirs)
            gap = f"{max(gap, random):.0e}"
            speeds = [f"{ours:,.0f}", f"{theirs:,.0f}", f"{ratios[-1]:.1f}"]
        rows.append([tree.stem, gap, f"{used.cpu:.0f}", f"{used.megabytes:,.0f}", *speeds])
        print(*rows[-1], file=sys.stderr)
    headings = ["Tree", "Difference", "CPU s", "Peak MB", "Draws/s", "SCRAM's", "Ratio"]
    gaps = [float(row[1]) for row in rows if row[-1]]
    slow = [row for row in rows if float(row[2]) > SHOWN_SECONDS]
    summary = (
        f"The {len(gaps)} trees that SCRAM solves differ by at most {max(gaps):.0e}. "
        f"The median of the ratio is **{statistics.median(ratios):.1f}**, "
        f"and the lowest is {min(ratios):.1f}."
    )
    return summary, measure.table(headings, slow)


if __name__ == "__main__":
    tune_process()  # as the command does
    trees = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as name:
        measure.publish("trees", *every_tree(trees, Path(name)))
