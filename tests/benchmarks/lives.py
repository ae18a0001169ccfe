"""Populations and Weibulls beside JAGS and nutpie. python -m tests.benchmarks.lives"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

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


def lognormal(median, factor):
    return {"lognormal": {"median": median, "error_factor": factor}}


def one_part(folder, count, shape, stressed=False):
    """The file of a Weibull with a set of priors, and a sheet of so many different lives."""
    rng = np.random.default_rng(0)
    loads = np.resize([2, 3, 4] if stressed else [1], count)
    lives, watched = 1000 * rng.weibull(1.8, count) / loads**2, rng.uniform(100, 2000, count)
    columns = {"hours": np.minimum(lives, watched), "status": np.where(lives < watched, "F", "S")}
    node = {"life": {"weibull": {"scale": lognormal([500, 2000], 5), "shape": shape}}}
    if stressed:
        columns["load"] = loads
        node["stress"] = {"load": {"power": {"normal": {"mean": [1, 3], "sd": 1}}, "at": 1}}
    rows = [columns, *zip(*columns.values(), strict=True)]
    (folder / "lives.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    experiment = {
        "model": {"nodes": {"A": node}},
        "data": [{"node": "A", "file": "lives.csv"}],
        "outputs": {"ages": [300], "quantities": ["B10(A)"]},
    }
    (path := folder / "part.yaml").write_text(json.dumps(experiment))
    return path


def whole_commands():
    """With their proofs."""

    def seconds(*arguments):
        with tempfile.TemporaryDirectory() as folder:
            return measure.whole_run(one_part(Path(folder), *arguments), "cluster=inline").cpu

    script = measure.peer_seconds(measure.BEST_EMCEE, measure.MIDDLE)
    shapes = {"lognormal": lognormal([1.5, 3], 2), "uniform": {"uniform": [0.5, 6]}}
    rows = []
    for stressed in (False, True):
        ours = seconds(60, shapes["lognormal"], stressed)
        what = "60 lifetimes" + " under one stress" * stressed
        rows.append([what, f"{ours:.1f}", f"**{ours / script:.1f}** emcee runs"])
    for name, shape in shapes.items():
        few, many = seconds(1000, shape), seconds(100_000, shape)
        what = f"1,000 and 100,000 lifetimes, {name} shape"
        rows.append([what, f"{few:.1f}, {many:.1f}", f"**{many / few:.1f}** times"])
    return measure.table(["A Weibull with a set of priors", "CPU s", "Ratio"], rows)


if __name__ == "__main__":
    measure.publish("lives", beside_the_peers(), scaling())
    measure.publish("life commands", whole_commands())
