"""Answers by brute force, which share no code with the product.

A model here is a dict of nodes in the experiment file's form, inputs first.
"""

import itertools
import math

import numpy as np
from scipy import optimize, special, stats


def gate_state(node, inputs):
    failed = sum(state == 0 for state in inputs)
    if node["gate"] in ("not", "xor"):
        return int(failed) if node["gate"] == "not" else 1 - failed % 2
    return sorted(inputs)[{"or": 1, "and": len(inputs)}.get(node["gate"], node.get("k")) - 1]


def enumerated(nodes, states, seen, given=None, chances=None):
    """The chance of `seen`, as a sum over all joint states. `chances` may give roots arrays."""
    given, total = given or {}, 0.0
    free = [name for name, node in nodes.items() if "gate" not in node and name not in given]
    for drawn in itertools.product(range(len(states)), repeat=len(free)):
        state, chance = {**given, **dict(zip(free, drawn, strict=True))}, 1.0
        for name, node in nodes.items():
            inputs = [state[each] for each in node.get("inputs", ())]
            if name in given:
                continue
            if "gate" in node:
                state[name] = gate_state(node, inputs)
            elif inputs:
                row = next(r for r in node["table"] if r["when"] == [states[k] for k in inputs])
                chance = chance * row["p"][states[state[name]]]
            else:
                own = chances[name] if chances else [node["p"][each] for each in states]
                chance = chance * own[state[name]]
        if all(state[name] == wanted for name, wanted in seen.items()):
            total = total + chance
    return total


def random_network(rng, states, roots, others, tables=True, monotone=False):
    def row():
        chances = (
            rng.dirichlet(np.ones(len(states))) if rng.random() > 0.1 else np.eye(len(states))[0]
        )
        return dict(zip(states, chances.tolist(), strict=True))

    nodes = {f"N{k}": {"p": row()} for k in range(roots)}
    gates = ["or", "and", "atleast"] + ["not", "xor"] * (len(states) == 2 and not monotone)
    for k in range(roots, roots + others):
        inputs = rng.choice(
            list(nodes), rng.integers(2, min(len(nodes), 3) + 1), replace=False
        ).tolist()
        kind = str(rng.choice(gates + ["table"] * 2 * tables))
        if kind == "table":
            whens = itertools.product(states, repeat=len(inputs))
            node = {"inputs": inputs, "table": [{"when": list(when), "p": row()} for when in whens]}
        else:
            node = {"gate": kind, "inputs": inputs[:1] if kind == "not" else inputs}
            node |= {"k": int(rng.integers(1, len(inputs) + 1))} if kind == "atleast" else {}
        nodes[f"N{k}"] = node
    return nodes


def gauss_means(nodes, shapes, data, order=14):
    """Posterior means of every node's failure. Gauss-Jacobi is exact for these polynomials."""
    with np.errstate(all="ignore"):  # SciPy computes a term that it then discards
        rules = [special.roots_sh_jacobi(order, a + b - 1, a) for a, b in shapes.values()]
    points = np.meshgrid(*(x for x, _ in rules), indexing="ij")
    weight = math.prod(np.meshgrid(*(w for _, w in rules), indexing="ij"))
    chances = {name: (x, 1 - x) for name, x in zip(shapes, points, strict=True)}
    failed = {name: enumerated(nodes, "fw", {name: 0}, chances=chances) for name in nodes}
    for row in data:
        p = failed[row["node"]]
        weight = weight * p ** row["failures"] * (1 - p) ** (row["trials"] - row["failures"])
    return {name: float((weight * p).sum() / weight.sum()) for name, p in failed.items()}


class ParallelPair:
    """The exact posterior of two independent parts in parallel, a mixture of products of Betas.

    Among the pair's successes, m had the first part failed and the second working.
    """

    def __init__(self, first, second, failures, successes):
        m = np.arange(successes + 1)
        self.first = first[0] + failures + m, first[1] + successes - m
        self.second = second[0] + failures + 0 * m, second[1] + m
        logs = (
            stats.binom.logpmf(m, successes, 0.5)
            + special.betaln(*self.first)
            + special.betaln(*self.second)
        )
        self.weights = special.softmax(logs)

    def mean(self, node):
        first, second = (a / (a + b) for a, b in (self.first, self.second))
        return float(self.weights @ {"A": first, "B": second, "C": first * second}[node])

    def cdf(self, node, x):
        if node != "C":
            return float(
                self.weights @ special.betainc(*(self.first if node == "A" else self.second), x)
            )
        u, w = special.roots_sh_legendre(400)
        y = x ** (1 - u)  # P(AB <= x) = P(A <= x) + the integral over A > x of P(B <= x / A)
        density = stats.beta.pdf(y[:, None], *self.first) * (y * -np.log(x))[:, None]
        inner = w @ (density * special.betainc(*self.second, (x / y)[:, None]))
        return self.cdf("A", x) + float(self.weights @ inner)

    def quantile(self, node, level):
        return optimize.brentq(lambda x: self.cdf(node, x) - level, 1e-12, 1 - 1e-9, xtol=1e-12)


def series_bounds(choices, failures, trials):
    """The extreme means of a series system and of its first part, over all choices of Betas.

    The likelihood is a polynomial in the chance that all parts work, whose moments factorise.
    """
    j = np.arange(failures + 1)
    powers, signed = trials - failures + j, special.comb(failures, j) * (-1.0) ** j

    def expected(more):
        product = np.ones((1, len(j)))
        for shapes, extra in zip(choices, more, strict=True):
            a, b = np.array(shapes).T[:, :, None]
            moments = np.exp(special.betaln(a, b + powers + extra) - special.betaln(a, b))
            product = (product[:, None] * moments).reshape(-1, len(j))
        return product @ signed

    count = len(choices)
    means = (1 - expected(more) / expected([0] * count) for more in ([1] * count, np.eye(count)[0]))
    return [[each.min(), each.max()] for each in means]


def two_in_series(first, second, failures, trials):
    """The posterior means of two parts, from the log survival functions of their chances."""
    edges = np.concatenate([[0], np.geomspace(1e-9, 5e-3, 400)[:-1], np.linspace(5e-3, 0.6, 1200)])
    p = (edges[1:] + edges[:-1]) / 2
    a, b = (
        s[:-1] + np.log(-np.expm1(np.minimum(np.diff(s), -1e-300)))
        for s in (first(edges), second(edges))
    )
    works = np.outer(1 - p, 1 - p)
    likelihood = failures * np.log1p(-works) + (trials - failures) * np.log(works)
    weights = special.softmax(a[:, None] + b + likelihood)
    return weights.sum(axis=1) @ p, weights.sum(axis=0) @ p
