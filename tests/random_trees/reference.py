"""One prior's posterior by plain importance sampling. It shares no code with the product."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy.stats import norm

DRAWS = 60_000


class Reference:
    """`prior` has the hyperparameters by the names of a result's `attained_at`."""

    def __init__(self, experiment, prior, rng):
        self.model, self.prior, self.rng = experiment["model"], prior, rng
        self.rows, self.log_weights = list(experiment["data"]), np.zeros(DRAWS)
        self.gates = {
            name: (node["k"], node["inputs"])
            for name, node in self.model["nodes"].items()
            if "gate" in node
        }
        parts = {name: node for name, node in self.model["nodes"].items() if "gate" not in node}
        self.events = {name: self.part(name, node) for name, node in parts.items()}
        for name, group in self.model["groups"].items():
            self.group(name, group)
        for row in self.rows:
            q, passes = self.chance(row["node"]), row["trials"] - row["failures"]
            with np.errstate(divide="ignore"):
                self.log_weights += np.log(q ** row["failures"] * (1 - q).clip(0) ** passes)
        self.weights = np.exp(self.log_weights - self.log_weights.max())
        self.weights /= self.weights.sum()
        self.ess = 1 / (self.weights**2).sum()

    def taken(self, name, key):
        """The failures of a node's rows that have this key, and the key's total."""
        rows = [row for row in self.rows if row["node"] == name and key in row]
        self.rows = [row for row in self.rows if row not in rows]
        return sum(row["failures"] for row in rows), sum(row[key] for row in rows)

    def beta(self, name):
        s, t = self.prior[f"{name}.s"], self.prior[f"{name}.t.failed"]
        failures, trials = self.taken(name, "trials")
        a, b = s * t + failures, s * (1 - t) + trials - failures
        return self.rng.beta(a, b, DRAWS) if a > 0 and b > 0 else np.full(DRAWS, float(a > 0))

    def lognormal(self, name, spread):
        sigma = math.log(spread["error_factor"]) / norm.ppf(0.95)
        return self.rng.lognormal(self.prior[f"{name}.mu"], sigma, DRAWS)

    def part(self, name, node):
        if "p" in node:
            return np.full(DRAWS, node["p"])
        if "prior" in node and "lognormal" in node["prior"]:
            return np.minimum(self.lognormal(name, node["prior"]["lognormal"]), 1)
        if "prior" in node:
            return self.beta(name)
        failures, exposure = self.taken(name, "exposure")
        if "lognormal" in node["rate"]:
            rate = self.lognormal(f"{name}.rate", node["rate"]["lognormal"])
            self.log_weights += failures * np.log(rate) - rate * exposure
        else:
            u, v = self.prior[f"{name}.rate.u"], self.prior[f"{name}.rate.v"]
            rate = self.rng.gamma(u * v + failures, 1 / (u + exposure), DRAWS)
        return -np.expm1(-rate * self.model["mission_time"])

    def group(self, name, group):
        members, total = group["members"], self.beta(name)
        if "identical" in group:
            self.events |= dict.fromkeys(members, total)
            return
        sizes = np.arange(1, len(members) + 1)
        t = np.array([self.prior[f"{name}.alpha.t.{j}"] for j in sizes])
        alpha = self.rng.dirichlet(self.prior[f"{name}.alpha.s"] * t, DRAWS)
        self.gates |= {member: (1, []) for member in members}
        for j in sizes:
            q = total * j * alpha[:, j - 1] / (alpha @ sizes) / math.comb(len(members) - 1, j - 1)
            for together in itertools.combinations(members, j):
                self.events[together] = q
                for member in together:
                    self.gates[member][1].append(together)

    def uses(self, name):
        if name in self.events:
            return Counter([name])
        return sum(map(self.uses, self.gates[name][1]), Counter())

    def chance(self, name, held=None):
        """An event that two inputs share is held at each of its states in turn."""
        held = held or {}
        if name in self.events:
            return held.get(name, self.events[name])
        k, inputs = self.gates[name]
        shared = Counter(event for source in inputs for event in self.uses(source))
        for event in (event for event, n in shared.items() if n > 1 and event not in held):
            p = self.events[event]
            failed, working = (self.chance(name, held | {event: x}) for x in (1.0, 0.0))
            return p * failed + (1 - p) * working
        counts = [1.0]
        for p in (self.chance(source, held) for source in inputs):
            counts = [a * (1 - p) + b * p for a, b in zip([*counts, 0], [0, *counts], strict=True)]
        return sum(counts[k:])

    def mean(self, values):
        """With its standard error."""
        mean = self.weights @ values
        return mean, math.sqrt(self.weights**2 @ (values - mean) ** 2)
