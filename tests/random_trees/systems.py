"""The generator. Tests are drawn from chances near the set, and now and then far from it."""

import itertools
import math
import random

MISSION = 24.0


class System:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.nodes, self.groups, self.data = {}, {}, []
        self.only_betas = rng.random() < 0.4
        self.surprise = rng.choice([1, 1, 1, 4])
        self.gates = []
        self.top, _ = self.gate(rng.randint(3, 12), rng.choice([0.01, 0.05, 0.3]))
        self.targets = list(dict.fromkeys([self.top, rng.choice(self.gates)]))

    @property
    def experiment(self):
        asked = [f"P({name}={state})" for name in self.targets for state in ("failed", "working")]
        model = {"mission_time": MISSION, "nodes": self.nodes, "groups": self.groups}
        return {"model": model, "data": self.data, "outputs": {"quantities": asked}}

    def name(self, prefix):
        return f"{prefix}{len(self.nodes) + 10 * len(self.groups)}_{self.rng.randrange(10**4)}"

    def test(self, name, chance, sizes):
        if trials := self.rng.choice(sizes):
            chance = min(chance * self.surprise, 0.9)
            failures = sum(self.rng.random() < chance for _ in range(trials))
            self.data.append({"node": name, "failures": failures, "trials": trials})

    def around(self, value, may_vanish=False):
        low = 0 if may_vanish and self.rng.random() < 0.1 else value * self.rng.uniform(0.2, 0.9)
        return [low, value * self.rng.uniform(1.1, 3)]

    def beta(self, chance):
        low, high = self.around(chance, may_vanish=True)
        weight = self.rng.choice([2, 10, 1 / chance])
        s = self.rng.choice([weight, [weight / 4, weight], [weight, 5 * weight]])
        return {"s": s, "t": [low, min(high, 1)]}

    def part(self, chance):
        rng, name, chance = self.rng, self.name("P"), min(chance, 0.6)
        kind = "beta" if self.only_betas else rng.choice(["beta"] * 4 + list(KINDS))
        rate, factor = chance / MISSION, rng.choice([3, 10])
        if kind == "known":
            self.nodes[name] = {"p": chance}
        elif kind == "gamma":
            self.nodes[name] = {"rate": {"u": self.around(1 / rate), "v": self.around(rate)}}
        elif kind == "lognormal":
            spread = {"median": self.around(chance / 3), "error_factor": factor}
            self.nodes[name] = {"prior": {"lognormal": spread}}
        elif kind == "lognormal rate":
            spread = {"median": self.around(rate / 3), "error_factor": factor}
            self.nodes[name] = {"rate": {"lognormal": spread}}
        else:
            self.nodes[name] = {"prior": self.beta(chance)}
        if "rate" in self.nodes[name] and rng.random() < 0.6:
            failures = rng.choice([0, 1, 3])
            self.data.append({"node": name, "failures": failures, "exposure": 1.5 / rate})
        elif kind != "known":
            self.test(name, chance, [0, 0, 10, 40])
        return name, chance

    def joined(self, inputs, k):
        name = self.name("G")
        self.nodes[name] = {"gate": "atleast", "k": k, "inputs": [node for node, _ in inputs]}
        counts = [1.0]
        for _, p in inputs:
            counts = [a * (1 - p) + b * p for a, b in zip([*counts, 0], [0, *counts], strict=True)]
        return name, sum(counts[k:])

    def group(self, size, chance):
        rng, name = self.rng, self.name("C")
        members, k = [f"{name}m{j}" for j in range(size)], rng.randint(1, size)
        each = min(chance ** (1 / k) / 2, 0.3)
        if rng.random() < 0.4:
            self.groups[name] = {"members": members, "identical": self.beta(each)}
        else:
            t = dict(enumerate([[0.7, 0.97], [0.02, 0.2], [0.01, 0.1]][:size], 1))
            alpha = {"s": rng.choice([10, [4, 20]]), "t": t}
            self.groups[name] = {"members": members, "alpha": alpha, "prior": self.beta(each)}
        return self.joined([(member, each) for member in members], k)

    def core(self, chance):
        """Two trains with one support."""
        support = self.part(chance / 3)
        trains = [self.joined([self.part(math.sqrt(chance) / 2), support], 1) for _ in range(2)]
        return self.joined(trains, 2)[0], chance

    def branch(self, parts, chance):
        return self.part(chance) if parts == 1 else self.gate(parts, chance)

    def gate(self, parts, chance):
        rng, special = self.rng, not self.only_betas and self.rng.random() < 0.35
        if special and parts == 3 and rng.random() < 0.4:
            name, chance = self.core(chance)
        elif special and parts <= 3:
            name, chance = self.group(parts, chance)
        else:
            count = rng.randint(2, min(parts, 4))
            k = rng.choice([1, 1, 1, count, 2 if count == 3 else 1])
            cuts = [0, *sorted(rng.sample(range(1, parts), count - 1)), parts]
            each = (chance / math.comb(count, k)) ** (1 / k)
            sizes = [last - first for first, last in itertools.pairwise(cuts)]
            inputs = [self.branch(size, each * rng.uniform(0.4, 1.6)) for size in sizes]
            name, chance = self.joined(inputs, k)
        self.gates.append(name)
        self.test(name, chance, [0, 0, 12, 40])
        return name, chance


KINDS = ("known", "gamma", "lognormal", "lognormal rate")
