"""priorhull beside its peers, in CPU time: python -m tests.benchmarks.speed [speed | grid]"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from priorhull.reading.shipped import examples
from priorhull_engine.bounds.plan import BOUND
from tests.benchmarks import measure, peers
from tests.benchmarks.measure import BEST_EMCEE, EDGE, MIDDLE, table, whole_run
from tests.models import compiled

FINE_GRID = ("multistate_idm", "grid.levels=21", "proof.effort=0")
BEST_PEERS = (BEST_EMCEE, "JAGS, latent states")
# The examples that are not reference cases from the papers.
OWN_EXAMPLES = (
    "bearings",
    "cooling_system",
    "demonstration",
    "fleet",
    "safety_loop",
    "standby_pump",
    "station_blackout",
    "valve_lives",
)


def reference_cases():
    return [name for name in examples() if name not in OWN_EXAMPLES]


def our_seconds(t, emcee):
    """For an ESS of 10,000, with any checks of convergence. It gets no credit for passing that."""
    plan = compiled("multistate_idm", f"sampler={'emcee' if emcee else 'auto'}").plan
    h = np.array([2, *t, 2, *t])
    seconds = []
    for _ in range(4):  # the first loads the compiled code
        start = time.process_time()
        plan.run(h, BOUND)
        seconds.append(time.process_time() - start)
    return statistics.median(seconds[1:])


def one_prior():
    costs = {name: [measure.peer_seconds(name, t) for t in (MIDDLE, EDGE)] for name in peers.PEERS}
    best, script = np.min(list(costs.values()), axis=0), costs[BEST_EMCEE]
    emcee, own = ([our_seconds(t, each) for t in (MIDDLE, EDGE)] for each in (True, False))
    costs |= {"priorhull, `sampler=emcee`": emcee, "priorhull, `sampler=auto`": own}
    rows = [
        [name, *(f"{each:,.3g}" if each < 1000 else f"{each:,.0f}" for each in found)]
        for name, found in costs.items()
    ]
    summary = (
        "`sampler=auto` gives **{:.0f}** and **{:.0f}** times the best peer's ESS "
        "per second. "
        "`sampler=emcee` costs {:.2f} and {:.2f} times the faster emcee script."
    ).format(*best / own, *np.divide(emcee, script))
    return [table(["CPU s for one prior", "Middle", "Edge"], rows), summary]


def fine_grid():
    """The two best peers and the command take turns, since a machine's speed drifts."""
    whole_run("multistate_idm")  # fills the caches
    turns = [
        (
            min(measure.peer_seconds(peer, MIDDLE, repeats=1) for peer in BEST_PEERS),
            whole_run(*FINE_GRID, "cluster=inline").cpu,
        )
        for _ in range(7)
    ]
    one, ours = np.median(turns, axis=0)
    ratios = [53_361 * theirs / own for theirs, own in turns]
    return (
        f"All 53,361 priors of `{' '.join(FINE_GRID)}` take "
        f"**{ours:.1f} s** as a whole command. That is **{53_361 * one / ours:,.0f}** times less "
        f"than the best peer's cost for one prior times 53,361 ({one * 53_361 / 3600:.0f} hours). "
        f"These are medians of {len(turns)} turns each, whose ratios ran from {min(ratios):,.0f} "
        f"to {max(ratios):,.0f}."
    )


def scaling(folder):
    def records(count):
        path, rng = folder / f"{count}.csv", np.random.default_rng(0)
        rows = np.where(rng.random((count, 7)) < 0.2, "T", "F")
        path.write_text(
            "serial,A0,A1,A2,A3,A4,A5,A6\n"
            + "".join(f"{k},{','.join(row)}\n" for k, row in enumerate(rows))
        )
        return "car_starter", f"data.0.file='{path}'"

    pairs = {
        "Grid: 105,625 and 1,071,225 priors": [
            ("multistate_idm", f"grid.levels={n}") for n in (25, 45)
        ],
        "Draws: ESS 10,000 and 100,000": [
            ("multistate_idm", f"sampler.ess={n}") for n in (10**4, 10**5)
        ],
        "Records: 100,000 and 1,000,000": [records(10**5), records(10**6)],
    }
    rows = []
    for name, both in pairs.items():
        small, large = (whole_run(*each, "cluster=inline") for each in both)
        rows.append(
            [
                name,
                f"{small.cpu:.1f}, {large.cpu:.1f}",
                f"{large.cpu / small.cpu:.1f}",
                f"{small.megabytes:,.0f}, {large.megabytes:,.0f}",
            ]
        )
    return table(["Ten times the work", "CPU s", "Ratio", "Peak MB"], rows)


if __name__ == "__main__":
    wanted = sys.argv[1:] or ("speed", "grid")
    if "speed" in wanted:
        with tempfile.TemporaryDirectory() as scratch:
            measure.publish("speed", *one_prior(), scaling(Path(scratch)))
    if "grid" in wanted:
        measure.publish("grid", fine_grid())
