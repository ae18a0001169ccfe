"""Two workers against one, on a proof and on a plant: python -m tests.benchmarks.scaling FOLDER

The folder holds pwr/.
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.benchmarks import measure
from tests.models import same_numbers
from tests.plants import widened_file

# Each is a job of about a minute.
PROOF = ("cooling_system", "proof.gap=0.001", "proof.effort=3")
PLANT = ("outputs.importance=CD", "outputs.rank_priors=frequency(CD)", "sampler.ess=60000")
COMPILING = ("proof.effort=0.05", "sampler.ess=500")


def row(name, experiment, *overrides):
    """Two separate commands at once show what the machine's second core can give at all."""

    def timed(workers):
        return measure.whole_run(experiment, *overrides, f"cluster.workers={workers}")

    measure.whole_run(experiment, *overrides, *COMPILING, allowed=(0, 3))
    one, two = timed(1), timed(2)
    assert same_numbers(json.loads(one.output)) == same_numbers(json.loads(two.output))
    with ThreadPoolExecutor(2) as pool:
        both = max(each.wall for each in pool.map(timed, (1, 1)))
    ratios = f"**{one.wall / two.wall:.2f}**", f"{2 * one.wall / both:.2f}"
    return [name, f"{one.wall:.0f}", f"{two.wall:.0f}", *ratios]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        plant = widened_file(Path(sys.argv[1], "pwr", "TRANS-1.xml").resolve(), scratch)
        rows = [
            row(f"A proof: `{' '.join(PROOF)}`", *PROOF),
            row(f"A plant: TRANS-1, widened, `{' '.join(PLANT)}`", plant, *PLANT),
        ]
    headings = ["Work", "One worker, s", "Two workers, s", "Times as fast", "The machine's limit"]
    measure.publish("scaling", measure.table(headings, rows))
