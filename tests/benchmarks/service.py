"""A safety loop of ten parts beside an emcee script. python -m tests.benchmarks.service"""

import json
import tempfile
import time

import numpy as np

from tests.benchmarks import measure

ESS, MONTH, REPAIR = 10_000, 730.0, 8.0
NAMES = ["T1", "T2", "T3", "Solver", "Relay1", "Relay2", "Pilot1", "Valve1", "Pilot2", "Valve2"]
STRENGTH, MEANS, EXPOSURE = 3e5, (2e-6, 8e-6), 5e5
FAILURES = np.array([2, 1, 3, 0, 1, 0, 2, 4, 1, 3])
WALKERS, BURN, STEPS = 256, 300, 1500


def loop(tests):
    law = {"rate": {"u": STRENGTH, "v": MEANS}, "test": {"interval": MONTH}}
    nodes = {name: law | {"repair": {"mean": REPAIR}} for name in NAMES}
    legs = [{"gate": "or", "inputs": NAMES[k : k + 2]} for k in (6, 8)]
    pairs = [{"gate": "and", "inputs": inputs} for inputs in (NAMES[4:6], legs)]
    sensing = {"gate": "atleast", "k": 2, "inputs": NAMES[:3]}
    nodes["Trip"] = {"gate": "or", "inputs": [sensing, "Solver", *pairs]}
    counts = zip(NAMES, FAILURES.tolist(), strict=True)
    data = [{"node": name, "failures": count, "exposure": EXPOSURE} for name, count in counts]
    outputs = {"sil": f"unavailability(Trip)@0..{tests * MONTH:g}"}
    return {"model": {"nodes": nodes}, "data": data, "outputs": outputs}


def average(rates, tests):
    """For rates [part, draw]. It steps from test to test, with 8 Gauss points between."""
    places, weights = np.polynomial.legendre.leggauss(8)
    since = MONTH * np.append((places + 1) / 2, 1)[:, None, None]
    if_working = np.exp(-rates * since)
    if_in_repair = (if_working - np.exp(-since / REPAIR)) / (1 - rates * REPAIR)
    working, total = np.ones_like(rates), 0.0
    for _ in range(tests):
        curve = working * if_working + (1 - working) * if_in_repair
        w, working = curve[:-1].swapaxes(0, 1), curve[-1]
        sensing = w[0] * w[1] + w[2] * (w[0] + w[1] - 2 * w[0] * w[1])
        relays, legs = 1 - (1 - w[4]) * (1 - w[5]), 1 - (1 - w[6] * w[7]) * (1 - w[8] * w[9])
        total += weights / 2 @ (1 - sensing * w[3] * relays * legs)
    return total / tests


def emcee_seconds(tests):
    """For one prior and an ESS of 10,000. The average is worked out for only that many draws."""
    import emcee

    shapes, time_seen = STRENGTH * MEANS[1] + FAILURES, STRENGTH + EXPOSURE
    first = np.log(np.random.default_rng(0).gamma(shapes, 1 / time_seen, (WALKERS, len(shapes))))

    def log_density(logs):
        return logs @ shapes - time_seen * np.exp(logs).sum(axis=1)

    start, moves = time.process_time(), emcee.moves.DEMove()
    sampler = emcee.EnsembleSampler(*first.shape, log_density, moves=moves, vectorize=True)
    sampler.run_mcmc(first, BURN + STEPS)
    sampling, chain = time.process_time() - start, sampler.get_chain(discard=BURN)
    rates = np.exp(chain[:: STEPS * WALKERS // ESS].reshape(-1, len(shapes)).T)
    start = time.process_time()
    mean = np.mean([average(batch, tests).mean() for batch in np.array_split(rates, 20, axis=1)])
    averaging = time.process_time() - start
    return sampling * ESS / measure.worst_ess(chain.swapaxes(0, 1)) + averaging, mean


def ours(tests):
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        file.write(json.dumps(loop(tests)))
        file.flush()
        used = measure.whole_run(file.name, "cluster=inline")
    result = json.loads(used.output)
    return used.cpu, result["quantities"][result["sil"]["quantity"]]


if __name__ == "__main__":
    peer, peer_mean = emcee_seconds(120)
    (seconds, bounds), (longer, _) = ours(120), ours(1200)
    rows = [
        ["One run of the emcee script", f"{peer:.1f} s"],
        ["The whole command, 120 tests", f"{seconds:.1f} s, or **{seconds / peer:.1f}** runs"],
        ["The same, 1,200 tests", f"{longer:.1f} s, or **{longer / seconds:.1f}** times as much"],
        ["Its gap", f"{bounds['gap']:.2%}"],
        ["The upper mean: ours, and emcee's", f"{bounds['mean'][1]:.3g} and {peer_mean:.3g}"],
    ]
    measure.publish("service", measure.table(["What", "CPU time"], rows))
