"""Populations and Weibulls beside JAGS and nutpie. python -m tests.benchmarks.lives"""

import json
import os
import sys
import tempfile
import time

import numpy as np

from priorhull_engine.bounds.plan import BOUND
from tests.benchmarks import life_peers, measure
from tests.models import compiled

ESS, TURNS = 10_000, 3


def gamma(shape, rate):
    return {"gamma": {"shape": shape, "rate": rate}}


def pumps(count=10):
    """The ten pumps, and as many others like them as it takes."""
    rng, more = np.random.default_rng(0), count - 10
    exposures = np.append(life_peers.EXPOSURES, rng.uniform(1, 100, more))
    failures = np.append(life_peers.FAILURES, rng.poisson(rng.gamma(0.7, 1, more) * exposures[10:]))
    names = [f"P{k}" for k in range(count)]
    group = {
        "members": names,
        "population": {"gamma": {"shape": gamma(1, 1), "rate": gamma(0.1, 1)}},
    }
    rows = zip(names, failures, exposures, strict=True)
    data = [{"node": name, "failures": m, "exposure": exposure} for name, m, exposure in rows]
    return {"model": {"groups": {"G": group}}, "data": data}


def weibull(count=100):
    ended, alive = life_peers.lifetimes(count)
    row = {"node": "A", "lifetimes": ended, "survived": [life_peers.WATCHED_UNTIL] * alive}
    nodes = {"A": {"rate": gamma(1, 10), "shape": gamma(2, 1)}}
    return {"model": {"nodes": nodes}, "data": [row], "outputs": {"ages": [5]}}


def ours(experiment):
    """Seconds for an ESS of 10,000, and the draws of the quantities."""
    seconds = []
    for turn in range(1 + TURNS):  # the first warms up
        plan = compiled(experiment, f"seed={turn}").plan
        start = time.process_time()
        draws = plan.run(plan.problem.priors.centre, BOUND)[0]
        values = plan.questions.values(draws.x)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds[1:])), values.reshape(draws.chains, -1, values.shape[1])


def theirs(peer, model):
    python = os.environ.get("PYMC_PYTHON", sys.executable) if "PyMC" in peer else sys.executable
    with tempfile.TemporaryDirectory() as folder:
        measure.used_by(python, life_peers.__file__, peer, model, f"{folder}/out.npz")
        with np.load(f"{folder}/out.npz") as saved:
            return float(saved["seconds"]) * ESS / measure.worst_ess(saved["draws"])


def beside_the_peers():
    rows = []
    for model, experiment in (("pumps", pumps()), ("weibull", weibull())):
        peers = [theirs(peer, model) for peer in life_peers.PEERS]
        seconds, values = ours(experiment)
        seconds *= ESS / measure.worst_ess(values)
        rows.append(
            [
                model,
                f"{seconds:.3f}",
                *(f"{e:.2f}" for e in peers),
                f"**{min(peers) / seconds:.0f}**",
            ]
        )
    return measure.table(
        ["Model", "priorhull, s", *life_peers.PEERS, "The faster, over ours"], rows
    )


def scaling():
    rows = []
    for what, make, count in (("members", pumps, 100), ("lifetimes", weibull, 1000)):
        one = [ours(make(size))[0] for size in (count, 10 * count)]
        whole = []
        for size in (count, 10 * count):
            with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
                file.write(json.dumps(make(size), default=lambda each: each.tolist()))
                file.flush()
                whole.append(measure.whole_run(file.name, "cluster=inline").cpu)
        ratios = (f"{a:.2f} s to {b:.2f} s: **{b / a:.1f}**" for a, b in (one, whole))
        rows.append([f"{count:,} to {10 * count:,} {what}", *ratios])
    return measure.table(["From", "One prior", "The whole command"], rows)


if __name__ == "__main__":
    measure.publish("lives", beside_the_peers(), scaling())
