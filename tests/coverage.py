"""How often the exact bound lies within two stated errors, over many seeds."""

import itertools

import numpy as np
from scipy import special

from tests import oracle
from tests.models import beta, bounds, pair, tally


def _pair(first, second, parts, system):
    """Sets of priors (s, lowest t, highest t) on a parallel pair."""
    sets = [{"prior": {"s": s, "t": [low, high]}} for s, low, high in (first, second)]
    data = [tally(name, *counts) for name, counts in zip("ABC", (*parts, system), strict=True)]

    def exact():
        axes = [
            [(s * t + k, s * (1 - t) + n - k) for t in np.unique(np.linspace(low, high, 3))]
            for (s, low, high), (k, n) in zip((first, second), parts, strict=True)
        ]
        posteriors = [
            oracle.ParallelPair(*each, system[0], system[1] - system[0])
            for each in itertools.product(*axes)
        ]
        return {
            f"P({node}=failed)": {
                "mean": [end(each.mean(node) for each in posteriors) for end in (min, max)],
                "interval": [
                    end(each.quantile(node, p) for each in posteriors)
                    for end, p in ((min, 0.05), (max, 0.95))
                ],
            }
            for node in "ABC"
        }

    return pair(*sets, data), exact


def _one_unknown(first, name, chance, log_prior, priors, values):
    """One parameter in series with a known part, by quadrature over its `values`."""
    experiment = pair(first, {"p": 0.1}, [tally("C", 5, 20)], "or")

    def exact():
        system = 1 - 0.9 * (1 - chance(values))
        likelihood = 5 * np.log(system) + 15 * np.log1p(-system)
        weights = np.array(
            [special.softmax(likelihood + log_prior(values, each)) for each in priors]
        )
        found = {}
        for key, x in ((name, values), ("P(C=failed)", system)):
            ends = np.array([np.interp([0.05, 0.95], w.cumsum() - w / 2, x) for w in weights])
            found[key] = {
                "mean": [(weights @ x).min(), (weights @ x).max()],
                "interval": [ends[:, 0].min(), ends[:, 1].max()],
            }
        return found

    return experiment, exact


MODELS = {
    "parallel pair, exact mixture": _pair((2, 0, 1), (2, 0, 1), [(3, 20), (5, 15)], (1, 25)),
    "parallel pair with 700 tests, Gibbs": _pair(
        (4, 0.1, 0.5), (4, 0.2, 0.4), [(6, 30), (9, 30)], (35, 700)
    ),
    "ridge of 1,500 tests, Hamiltonian": _pair(
        (6, 0.4, 0.6), (8, 0.5, 0.5), [(0, 0), (0, 0)], (300, 1500)
    ),
    "rate in a gate, Hamiltonian": _one_unknown(
        {"rate": {"u": 10, "v": [0.1, 0.3]}, "mission_time": 1},
        "rate(A)",
        lambda rate: -np.expm1(-rate),
        lambda rate, v: (10 * v - 1) * np.log(rate) - 10 * rate,
        (0.1, 0.2, 0.3),
        (np.arange(300_000) + 0.5) * 1e-5,
    ),
}
EMCEE_MODELS = {
    "one part, emcee": _one_unknown(
        beta(2, 6),
        "P(A=failed)",
        lambda p: p,
        lambda p, _: np.log(p) + 5 * np.log1p(-p),
        [None],
        (np.arange(200_000) + 0.5) / 200_000,
    )
}


def scores(experiment, exact, seeds, *overrides):
    """For means and interval ends: each bound's distance from the truth, in its stated errors."""
    truth, found = exact(), {"mean": [], "interval": []}
    for seed in seeds:
        result = bounds(experiment, f"seed={seed}", *overrides)
        for name, key in itertools.product(truth, found):
            ends = zip(result[name][key], truth[name][key], result[name]["error"][key], strict=True)
            found[key] += [(value - true) / error for value, true, error in ends if error]
    return {key: np.array(each) for key, each in found.items()}
