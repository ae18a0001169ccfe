"""One prior of ten pumps, or of a censored Weibull, in each peer. Needs NumPy and that peer alone.

    python life_peers.py PEER MODEL OUT.npz

Saves the draws [chain, draw, quantity], and the CPU seconds of sampling with its warm-up. Imports
and compilation are left out.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# The pumps of George, Makov and Smith (1993).
FAILURES = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
EXPOSURES = np.array([94.3, 15.7, 62.9, 126, 5.24, 31.4, 1.05, 1.05, 2.1, 10.5])
WATCHED_UNTIL = 12.0


def lifetimes(count=100):
    """Those that ended while they were watched, and the number of the others."""
    lives = 10 * np.random.default_rng(0).weibull(1.8, count)
    return lives[lives < WATCHED_UNTIL], int((lives >= WATCHED_UNTIL).sum())


def cpu():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


JAGS = {
    "pumps": """model { a ~ dgamma(1, 1)
  b ~ dgamma(0.1, 1)
  for (j in 1:10) { rate[j] ~ dgamma(a, b)
                    m[j] ~ dpois(rate[j] * time[j]) } }""",
    # One binomial stands for all the survivors, which spares JAGS a latent life for each.
    "weibull": """model { a ~ dgamma(2, 1)
  b ~ dgamma(1, 10)
  for (j in 1:length(x)) { x[j] ~ dweib(a, b) }
  alive ~ dbin(exp(-b * pow(until, a)), watched) }""",
}


def with_jags(model):
    ended, alive = lifetimes()
    data = {"x": ended, "alive": alive, "watched": alive, "until": WATCHED_UNTIL}
    data, sweeps = (
        ({"m": FAILURES, "time": EXPOSURES}, 100_000) if model == "pumps" else (data, 40_000)
    )
    written = (f"{k} <- c({','.join(map(str, np.ravel(v)))})\n" for k, v in data.items())
    watched = "".join(f"monitor {e}\n" for e in ("a", "b", "rate")[: 2 + (model == "pumps")])
    start = "model in model.bug\ndata in data.R\ncompile\nparameters in start.R\ninitialize\n"
    script = f"{start}adapt 500\nupdate 500\n{watched}update {sweeps}\n"
    files = {"model.bug": JAGS[model], "data.R": "".join(written), "start.R": "a <- 1\nb <- 0.1\n"}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (files | {"timed.cmd": script, "kept.cmd": script + "coda *\n"}).items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "kept.cmd"], cwd=folder, check=True, capture_output=True)
        before = cpu()  # writing the draws out as text is no part of sampling
        subprocess.run(["jags", "timed.cmd"], cwd=folder, check=True, capture_output=True)
        spent, values = cpu() - before, np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1]
    return values.reshape(-1, sweeps).T[None], spent


def with_nutpie(model):
    import nutpie
    import pymc

    with pymc.Model() as built:
        if model == "pumps":
            a, b = pymc.Gamma("a", 1, 1), pymc.Gamma("b", 0.1, 1)
            pymc.Poisson("m", pymc.Gamma("rate", a, b, shape=10) * EXPOSURES, observed=FAILURES)
        else:
            (x, alive), a, b = lifetimes(), pymc.Gamma("a", 2, 1), pymc.Gamma("b", 1, 10)
            hazard = b * (pymc.math.exp(a * np.log(x)).sum() + alive * WATCHED_UNTIL**a)
            pymc.Potential("lives", len(x) * pymc.math.log(a * b) + a * np.log(x).sum() - hazard)
    compiled = nutpie.compile_pymc_model(built)
    options = {"chains": 2, "cores": 1, "seed": 1, "progress_bar": False, "save_warmup": False}
    nutpie.sample(compiled, draws=10, tune=10, **options)
    start = cpu()
    trace = nutpie.sample(compiled, draws=10_000, tune=400, **options).posterior
    spent = cpu() - start
    return np.dstack([trace[name].values for name in ("a", "b", "rate") if name in trace]), spent


PEERS = {"JAGS": with_jags, "PyMC with nutpie": with_nutpie}

if __name__ == "__main__":
    draws, seconds = PEERS[sys.argv[1]](sys.argv[2])
    np.savez(sys.argv[3], draws=draws, seconds=seconds)
