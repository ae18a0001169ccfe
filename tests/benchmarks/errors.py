"""Do the stated errors hold? python -m tests.benchmarks.errors"""

import numpy as np

from tests.benchmarks import measure
from tests.coverage import EMCEE_MODELS, MODELS, scores

SEEDS = range(1000, 1100)

if __name__ == "__main__":
    rows = []
    for name, model in (MODELS | EMCEE_MODELS).items():
        sampler = "emcee" if name in EMCEE_MODELS else "auto"
        found = scores(*model, SEEDS, f"sampler={sampler}", "sampler.ess=2000")
        rows.append(
            [name, *(f"{(np.abs(each) <= 2).mean():.1%} of {len(each)}" for each in found.values())]
        )
    measure.publish("errors", measure.table(["Model and route", "Means", "Interval ends"], rows))
