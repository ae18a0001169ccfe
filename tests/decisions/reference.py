"""Small plants with types, cases and exclusions, and their means by enumeration.

A mean is a sum over all sets of failed events. The events of one type have the chance
B(a + k, b + m) / B(a, b) of k failures and m passes, or its like for a rate.
"""

import itertools
import math

import numpy as np
from scipy.special import betaln

EVENTS = [f"E{k}" for k in range(6)]


def random_model(rng, negation=True):
    """Returns a model of an experiment file. Its end state is Bad."""
    sizes = rng.permutation([3, 2, 1]) if rng.random() < 0.5 else [2, 2, 0]
    shuffled = iter(rng.permutation(EVENTS).tolist())
    types = {}
    for k, size in enumerate(size for size in sizes if size):
        low = float(10 ** rng.uniform(-2, -0.7))
        strength = float(rng.uniform(3, 40))
        stated = {"prior": {"s": strength, "t": [low, 2 * low]}}
        if rng.random() < 0.3:
            stated = {"rate": {"u": strength, "v": [low, 2 * low]}}
        types[f"T{k}"] = stated | {"events": list(itertools.islice(shuffled, int(size)))}
    nodes = {name: {"p": float(rng.uniform(0.02, 0.3))} for name in shuffled}
    names = list(EVENTS)
    for k in range(4):
        gate = str(rng.choice(["and", "or", "or", "atleast", *["not"] * negation]))
        inputs = rng.choice(names, {"not": 1, "atleast": 3}.get(gate, 2), replace=False).tolist()
        nodes[f"G{k}"] = {"gate": gate, "inputs": inputs} | ({"k": 2} if gate == "atleast" else {})
        names.append(f"G{k}")
    nodes["Any"] = {"gate": "atleast", "k": 2, "inputs": EVENTS}
    nodes |= {"I": {"rate": 0.5}, "J": {"rate": 2.0}}
    trees = {
        "I": {
            "Both": {"when": {"G3": "failed", "Any": "failed"}, "end": "Bad"},
            "One": {"when": {"G3": "working", "G2": "failed"}, "end": "Bad"},
        },
        "J": {"Other": {"when": {"G1": "failed"}, "end": "Bad"}},
    }
    return {"mission_time": 1.5, "types": types, "nodes": nodes, "event_trees": trees}


def fails(nodes, name, failed):
    node = nodes.get(name, {})
    if "gate" not in node:
        return name in failed
    count = sum(fails(nodes, source, failed) for source in node["inputs"])
    if node["gate"] == "not":
        return not count
    return count >= {"or": 1, "and": len(node["inputs"])}.get(node["gate"], node.get("k"))


def outcomes():
    for states in itertools.product([False, True], repeat=len(EVENTS)):
        yield set(itertools.compress(EVENTS, states))


def rate_of_damage(model, failed, only=None):
    """`only` is an initiator, or one with a sequence."""
    nodes, total = model["nodes"], 0.0
    if any(
        all(fails(nodes, name, failed) for name in names) for names in model.get("exclusive", ())
    ):
        return total
    for initiator, tree in model["event_trees"].items():
        for name, sequence in tree.items():
            holds = all(
                fails(nodes, gate, failed) == (state == "failed")
                for gate, state in sequence["when"].items()
            )
            total += (
                nodes[initiator]["rate"]
                * holds
                * (only in (None, initiator, f"{initiator},{name}"))
            )
    return total


def mean_chance(model, means, failed):
    """Of just these events failing, with this prior mean for each type."""
    known = ((name, node["p"]) for name, node in model["nodes"].items() if "p" in node)
    chance = math.prod(p if name in failed else 1 - p for name, p in known)
    for stated, mean in zip(model["types"].values(), means, strict=True):
        k = len(failed.intersection(stated["events"]))
        m = len(stated["events"]) - k
        if "prior" in stated:
            a, b = stated["prior"]["s"] * mean, stated["prior"]["s"] * (1 - mean)
            chance *= math.exp(betaln(a + k, b + m) - betaln(a, b))
        else:  # E[(1 - e^-rt)^k e^-mrt], by the binomial theorem
            u, time = stated["rate"]["u"], model["mission_time"]
            laplace = [(1 + (m + j) * time / u) ** (-u * mean) for j in range(k + 1)]
            chance *= sum((-1) ** j * math.comb(k, j) * laplace[j] for j in range(k + 1))
    return chance


def priors(model, levels):
    ranges = [t["prior"]["t"] if "prior" in t else t["rate"]["v"] for t in model["types"].values()]
    return itertools.product(*(np.linspace(*ends, levels) for ends in ranges))


def mean(model, means, held_failed=(), held_working=(), only=None):
    return sum(
        mean_chance(model, means, failed)
        * rate_of_damage(model, failed.union(held_failed).difference(held_working), only)
        for failed in outcomes()
    )


def measures(model, means, events):
    p = mean(model, means)
    p1 = mean(model, means, held_failed=events)
    p0 = mean(model, means, held_working=events)
    rrw = p / p0 if p0 else math.inf
    return {"birnbaum": p1 - p0, "criticality": (p - p0) / p, "raw": p1 / p, "rrw": rrw}


def value(model, chances, held=None, seen=None):
    """The frequency at given chances of the events, with some held or seen to be in a state."""
    total = evidence = 0.0
    for failed in outcomes():
        weight = 1.0
        for name in EVENTS:
            p = (held or {}).get(name, chances[name])
            weight *= p if name in failed else 1 - p
        barred = any(
            all(fails(model["nodes"], n, failed) for n in ns) for ns in model.get("exclusive", ())
        )
        if not barred and all(fails(model["nodes"], name, failed) for name in seen or ()):
            total += weight * rate_of_damage(model, failed)
            evidence += weight
    return total / evidence if seen else total
