"""Storm's answers and CPU seconds for Galileo files. It needs stormpy alone.

    python storm_peer.py JOBS.json

Each job is {file, time, symmetry, sets}. With `sets`, that many random sets of rates are solved.
A line of JSON is printed for each job.
"""

import json
import random
import re
import sys
import tempfile
import time
from pathlib import Path

import stormpy
import stormpy.dft


def chance(tree, job):
    """With Storm's own modules and symmetries, as it runs by default."""
    environment = stormpy.dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = True
    environment.model_builder_environment.use_symmetry_reduction = job["symmetry"]
    formula = stormpy.parse_properties(f'Pmin=? [F<={job["time"]} "failed"]')
    prepared = stormpy.dft.prepare_for_analysis(tree)
    return stormpy.dft.analyze_dft(prepared, formula, environment=environment)[0]


def other_rates(text, rng):
    def scaled(match):
        return f"lambda={float(match[1]) * rng.lognormvariate(0, 0.5):.17g}"

    return re.sub(r"lambda=([^\s;]+)", scaled, text)


def solve(job):
    """The time to read a file counts for one set of rates, and not for many."""
    if not job["sets"]:
        start = time.process_time()
        value = chance(stormpy.dft.load_dft_galileo_file(job["file"]), job)
        return {"chance": value, "seconds": time.process_time() - start}
    rng, trees = random.Random(0), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.dft")
        for _ in range(job["sets"]):
            path.write_text(other_rates(Path(job["file"]).read_text(), rng))
            trees.append(stormpy.dft.load_dft_galileo_file(str(path)))
    start = time.process_time()
    for tree in trees:
        chance(tree, job)
    return {"seconds": (time.process_time() - start) / len(trees)}


if __name__ == "__main__":
    for job in json.loads(Path(sys.argv[1]).read_text()):
        try:
            print("answer", json.dumps(solve(job)), flush=True)
        except (RuntimeError, stormpy.dft.StormError) as error:
            print("answer", json.dumps({"error": str(error)}), flush=True)
