"""The public dynamic fault trees beside Storm, in CPU seconds and with start-up left out.

    STORM_PYTHON=/path/to/python python -m tests.benchmarks.dynamic_trees FOLDER

That Python has stormpy, which is no dependency of priorhull. FOLDER holds the trees and their
expected.csv.
"""

import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from priorhull.errors import InputError
from priorhull_engine.markov.chain import chain_of
from tests.benchmarks.measure import ONE_THREAD, publish, table
from tests.models import compiled

PEER = Path(__file__).with_name("storm_peer.py")
WRONG_WITH_SYMMETRY = {"dftcalc_ftpp_standard.dft"}  # so Storm runs without it there
SECONDS = 0.3  # for which each side solves sets of rates


def by_storm(jobs):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "jobs.json").write_text(json.dumps(jobs))
        command = [os.environ["STORM_PYTHON"], "-P", PEER, f"{folder}/jobs.json"]
        done = subprocess.run(
            command, capture_output=True, text=True, check=True, env=os.environ | ONE_THREAD
        )
    return [json.loads(line) for line in re.findall(r"(?m)^answer (.*)", done.stdout)]


def top_chance(job, **model):
    """The analysis of a file, with the top event's place among its questions."""
    top = re.search(r'toplevel "(.*?)"', Path(job["file"]).read_text())[1]
    analysis = compiled(
        {"model": {"file": job["file"], **model}, "outputs": {"ages": [job["time"]]}}
    )
    name = next(name for name in analysis.question if name.startswith(f"P({top}=failed)"))
    return analysis.plan, analysis.question[name]


def one_set(job):
    """From the file to all that a run reports by default, which is more than Storm is asked."""
    chain_of.cache_clear()
    start = time.process_time()
    plan, question = top_chance(job)
    return plan.questions.constants[question], time.process_time() - start


def seconds_for_each_set(job):
    """With every rate an unknown of its own. None if the tree is then refused."""
    try:
        plan, question = top_chance(job, widen={"factor": 2})
    except InputError:
        return None
    problem = plan.problem
    program = problem.tape.program([plan.questions.asked[question].node], problem.inputs)
    means = problem.own_means(problem.priors.centre)
    rates = means * np.random.default_rng(0).lognormal(0, 0.5, (128, len(means)))
    assert np.isfinite(program(rates[:1])).all()
    start, sets = time.process_time(), 0
    while (seconds := time.process_time() - start) < SECONDS:
        sets += len(program(rates))
    return seconds / sets


def main(folder):
    with open(folder / "expected.csv") as file:
        jobs = [
            {"file": str(folder / row["file"]), "time": float(row["time"]), "sets": 0}
            | {"symmetry": row["file"] not in WRONG_WITH_SYMMETRY}
            for row in csv.DictReader(file)
        ]
    one_set(jobs[0])
    once = by_storm([jobs[0], *jobs])[1:]
    counts = [int(np.clip(SECONDS / answer["seconds"], 1, 200)) for answer in once]
    many = by_storm([job | {"sets": count} for job, count in zip(jobs, counts, strict=True)])
    rows, slowest, ratios = [], [], []
    for job, storm, storm_many in zip(jobs, once, many, strict=True):
        chance, seconds = one_set(job)
        assert abs(chance / storm["chance"] - 1) < 1e-5, job
        each_set = seconds_for_each_set(job)
        ratios.append(storm_many["seconds"] / each_set if each_set else 0.0)
        slowest.append((seconds, storm["seconds"]))
        speeds = (
            f"{1 / each_set:,.0f}" if each_set else "refused",
            f"{1 / storm_many['seconds']:,.1f}",
        )
        rows.append([Path(job["file"]).stem, f"{seconds:.2f}", f"{storm['seconds']:.3f}", *speeds])
    ours, theirs = np.max(slowest, axis=0)
    headings = ["Tree", "Seconds", "Storm", "Sets of rates a second", "Storm"]
    summary = (
        f"The slowest tree takes {ours:.2f} s, and Storm's slowest {theirs:.2f} s. With widened "
        f"rates, the median tree gets {np.median(ratios):.0f} times Storm's sets of rates a second."
    )
    print(table(headings, rows))
    large = [row for row, seconds in zip(rows, slowest, strict=True) if max(seconds) > SECONDS]
    publish("dynamic trees", summary, table(headings, large))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
