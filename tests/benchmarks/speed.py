"""priorhull beside its peers, in CPU time with warm caches: python -m tests.benchmarks.speed"""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from priorhull.shipped import examples
from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.sampling.chains import Chains
from tests.benchmarks import measure, peers
from tests.benchmarks.measure import BEST_EMCEE, EDGE, MIDDLE, table, whole_run, worst_ess
from tests.models import compiled


def our_seconds(t, emcee):
    """For an ESS of 10,000. The emcee run includes its checks of convergence."""
    plan, h = (
        compiled("multistate_idm", f"sampler={'emcee' if emcee else 'auto'}").plan,
        np.array([2, *t, 2, *t]),
    )
    seconds = []
    for _ in range(4):  # the first loads the compiled code
        start = time.process_time()
        if emcee:
            x = plan.run(h, BOUND)[0].x
        else:
            x = Chains(plan.problem, plan.problem.parts[0], h, np.random.default_rng(0)).advance(
                10_000, 1
            )[0]
        seconds.append(time.process_time() - start)
    values = plan.questions.values(x.reshape(-1, 6))
    # An emcee run stops by itself at the ESS, and gets no credit for passing it.
    return statistics.median(seconds[1:]) * (
        1 if emcee else 10_000 / worst_ess(values.reshape(4, -1, 9))
    )


def one_prior():
    costs = {name: [measure.peer_seconds(name, t) for t in (MIDDLE, EDGE)] for name in peers.PEERS}
    best, script = np.min(list(costs.values()), axis=0), costs[BEST_EMCEE]
    emcee, own = ([our_seconds(t, each) for t in (MIDDLE, EDGE)] for each in (True, False))
    costs |= {"priorhull, `sampler=emcee`": emcee, "priorhull, compiled sampler": own}
    rows = [
        [name, *(f"{each:,.3g}" if each < 1000 else f"{each:,.0f}" for each in found)]
        for name, found in costs.items()
    ]
    summary = (
        "The compiled sampler gives **{:.0f}** and **{:.0f}** times the best peer's ESS "
        "per second. "
        "`sampler=emcee` costs {:.2f} and {:.2f} times the faster emcee script."
    ).format(*best / own, *np.divide(emcee, script))
    return best[0], script[0], [table(["CPU s for one prior", "Middle", "Edge"], rows), summary]


def whole_commands(best, script):
    for name in ("ageing", "multistate_idm"):  # fill the caches
        whole_run(name)
    fine = statistics.median(
        whole_run("multistate_idm", "grid.levels=21", "cluster=inline").cpu for _ in range(3)
    )
    cases = {name: whole_run(name).cpu for name in examples()}
    slowest, middle = max(cases, key=cases.get), statistics.median(cases.values())
    return [
        "All 53,361 priors of `multistate_idm grid.levels=21 cluster=inline` take "
        f"**{fine:.1f} s** as a whole "
        f"command. That is **{best * 53_361 / fine:,.0f}** times less than the best peer's "
        "cost for one prior "
        f"times 53,361 ({best * 53_361 / 3600:.0f} hours).",
        f"With default settings, the median of the {len(cases)} examples takes {middle:.1f} s, or "
        f"{middle / script:.1f} runs of the faster emcee script. The slowest, `{slowest}`, takes "
        f"{cases[slowest]:.1f} s, or {cases[slowest] / script:.1f} runs.",
    ]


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
    best_peer, emcee_script, sections = one_prior()
    sections += whole_commands(best_peer, emcee_script)
    with tempfile.TemporaryDirectory() as scratch:
        measure.publish("speed", *sections, scaling(Path(scratch)))
