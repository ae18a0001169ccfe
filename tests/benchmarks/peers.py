"""One prior of the three-state network, in each peer. Needs NumPy and that peer alone.

    python peers.py PEER T_RED T_YELLOW T_GREEN OUT.npz

Saves the draws of both parts by chain, and the CPU seconds of sampling with its warm-up. Imports
and compilation are left out.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

PARTS = np.array([[5, 3, 32], [0, 3, 37]])
SYSTEM = np.array([4, 6, 20])
TABLE = np.array(
    [
        [[0.9, 0.1, 0.0], [0.7, 0.2, 0.1], [0.5, 0.2, 0.3]],
        [[0.6, 0.2, 0.2], [0.5, 0.4, 0.1], [0.2, 0.6, 0.2]],
        [[0.5, 0.2, 0.3], [0.2, 0.6, 0.2], [0.0, 0.1, 0.9]],
    ]
)


def cpu():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def system_chances(parts):
    pairs = parts[..., 0, :, None] * parts[..., 1, None, :]
    return pairs.reshape(*parts.shape[:-2], 9) @ TABLE.reshape(9, 3)


def with_emcee(shapes, differential):
    import emcee

    def logs(z):
        full = np.zeros((*z.shape[:-1], 2, 3))
        full[..., :2] = z.reshape(*z.shape[:-1], 2, 2)
        return full - np.logaddexp.reduce(full, axis=-1, keepdims=True)

    def density(z):
        x = logs(z)
        return x.reshape(-1, 6) @ shapes.ravel() + np.log(system_chances(np.exp(x))) @ SYSTEM

    rng, start = np.random.default_rng(1), cpu()
    gammas = np.log(rng.standard_gamma(shapes + 1, (256, 2, 3)))
    gammas -= rng.standard_exponential((256, 2, 3)) / shapes
    moves = emcee.moves.DEMove() if differential else None
    sampler = emcee.EnsembleSampler(256, 4, density, moves=moves, vectorize=True)
    burn, steps = (100, 1200) if differential else (300, 3000)
    sampler.run_mcmc((gammas[..., :2] - gammas[..., 2:]).reshape(256, 4), burn + steps)
    return np.exp(logs(sampler.get_chain(discard=burn).swapaxes(0, 1))), cpu() - start


JAGS_DIRECT = """model {
  for (i in 1:2) { for (k in 1:3) { g[i,k] ~ dgamma(shapes[i,k], 1)
                                    p[i,k] <- g[i,k] / sum(g[i,]) } }
  for (k in 1:3) { for (i in 1:3) { row[i,k] <- inprod(p[2,], table[i,,k]) }
                   q[k] <- inprod(p[1,], row[,k]) }
  system ~ dmulti(q, 30) }"""
JAGS_LATENT = """model {
  for (i in 1:2) { p[i,1:3] ~ ddirch(shapes[i,]) }
  for (n in 1:30) { a[n] ~ dcat(p[1,])
                    b[n] ~ dcat(p[2,])
                    seen[n] ~ dcat(table[a[n],b[n],]) } }"""


def with_jags(shapes, latent):
    def r_array(name, values):
        flat = ",".join(map(str, values.ravel(order="F")))
        return f"{name} <- structure(c({flat}), .Dim=c({','.join(map(str, values.shape))}))\n"

    seen = np.repeat([1, 2, 3], SYSTEM)
    data = {"shapes": shapes, "table": TABLE, **({"seen": seen} if latent else {"system": SYSTEM})}
    start_at = {"a": seen, "b": np.full(30, 3)} if latent else {"g": shapes}
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "model.bug": JAGS_LATENT if latent else JAGS_DIRECT,
            "data.R": "".join(r_array(*each) for each in data.items()),
            "start.R": "".join(r_array(*each) for each in start_at.items()),
            "run.cmd": "model in model.bug\ndata in data.R\ncompile\nparameters in start.R\n"
            "initialize\nadapt 1000\nupdate 500\nmonitor p\nupdate 30000\ncoda *\n",
        }
        for name, text in files.items():
            Path(folder, name).write_text(text)
        start = cpu()
        subprocess.run(["jags", "run.cmd"], cwd=folder, check=True, capture_output=True)
        spent = cpu() - start
        values = np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1]
    return values.reshape(3, 2, 2, -1).transpose(2, 3, 1, 0), spent


def with_nutpie(shapes):
    import nutpie
    import pymc

    with pymc.Model() as model:
        p = pymc.Dirichlet("p", shapes)
        pairs = (p[0][:, None] * p[1][None, :]).reshape((9,))
        pymc.Potential("system", (pymc.math.log(pairs @ TABLE.reshape(9, 3)) * SYSTEM).sum())
    compiled = nutpie.compile_pymc_model(model)
    options = {"chains": 2, "cores": 1, "seed": 1, "progress_bar": False, "save_warmup": False}
    nutpie.sample(compiled, draws=10, tune=10, **options)
    start = cpu()
    trace = nutpie.sample(compiled, draws=8000, tune=400, **options)
    return trace.posterior["p"].values, cpu() - start


PEERS = {
    "emcee, vectorised": lambda shapes: with_emcee(shapes, differential=False),
    "emcee, vectorised, DE move": lambda shapes: with_emcee(shapes, differential=True),
    "JAGS": lambda shapes: with_jags(shapes, latent=False),
    "JAGS, latent states": lambda shapes: with_jags(shapes, latent=True),
    "PyMC with nutpie": with_nutpie,
}

if __name__ == "__main__":
    draws, seconds = PEERS[sys.argv[1]](PARTS + 2 * np.array(sys.argv[2:5], dtype=float))
    np.savez(sys.argv[5], draws=draws, seconds=seconds)
