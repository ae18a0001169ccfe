"""Small systems as statements, their certificates, and posteriors that share no code with those."""

import contextlib
import io
import itertools
from pathlib import Path

import numpy as np
from scipy.special import roots_jacobi

import priorhull_check as check
from priorhull.certificate.claims import ClaimProver, Subtree
from priorhull.certificate.whole import Certificate
from tests.conftest import Outcome


def part(s, t):
    return {"prior": {"s": s, "t": t}}


def gate(kind, inputs, **more):
    return {"gate": kind, "inputs": inputs.split(), **more}


def stated(nodes, **tests):
    rows = [{"node": name, "failures": k, "trials": n} for name, (k, n) in tests.items()]
    return {"model": {"nodes": nodes}, "data": rows}


A, B, C, D = part([2, 6], [0.02, 0.1]), part(4, [0.05, 0.2]), part([3, 9], 0.1), part(12, 0.25)
PARTS = {"A": A, "B": B, "C": C, "D": D}
NESTED = stated(
    PARTS | {"U": gate("or", "A B"), "V": gate("and", "C D"), "S": gate("or", "U V")},
    A=(0, 10),
    C=(1, 6),
    U=(1, 8),
    V=(0, 3),
    S=(2, 9),
)


@np.errstate(all="ignore")
def certified(system, *claims, level=0):
    tree, proofs = check.FaultTree(system["model"], system["data"]), []
    for number, claim in enumerate(claims):
        subtree = Subtree(tree, tree.root_for(tree.quantities[claim["quantity"]][0]))
        proofs.append(ClaimProver(tree, subtree, claim | {"proof": str(number)}).proved(level))
    hints = {name: array for proof in proofs for name, array in proof.hints.items()}
    return Certificate(system | {"claims": [proof.entry for proof in proofs]}, hints, [])


def checked(content):
    """The outcome for a certificate, or for a file with these bytes."""
    data = content.as_zip() if isinstance(content, Certificate) else content
    Path("checked.zip").write_bytes(data)
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = check.main(["checked.zip"])
    return Outcome(status, out.getvalue(), err.getvalue())


def _chance(nodes, name, parts):
    node = nodes[name]
    if "gate" not in node:
        return node["p"] if "p" in node else parts[name]
    inputs = [_chance(nodes, source, parts) for source in node["inputs"]]
    needed = {"or": 1, "and": len(inputs)}.get(node["gate"]) or node["k"]
    total = 0.0
    for states in itertools.product([0, 1], repeat=len(inputs)):
        if sum(states) >= needed:
            term = 1.0
            for failed, y in zip(states, inputs, strict=True):
                term = term * (y if failed else 1 - y)
            total = total + term
    return total


def corner_priors(system):
    """Each as the shapes (a, b) by part."""
    corners = {
        name: [(s * t, s * (1 - t)) for s, t in itertools.product(*map(np.ravel, prior.values()))]
        for name, node in system["model"]["nodes"].items()
        if (prior := node.get("prior"))
    }
    return [dict(zip(corners, ab, strict=True)) for ab in itertools.product(*corners.values())]


def _posterior(system, target, parts, weights):
    nodes = system["model"]["nodes"]
    for row in system["data"]:
        q = _chance(nodes, row["node"], parts)
        weights = weights * q ** row["failures"] * (1 - q) ** (row["trials"] - row["failures"])
    return _chance(nodes, target, parts), weights / weights.sum()


def exact_mean(system, target, prior):
    """By Gauss's rule, which is exact while no part lies under more than 30 tests."""
    rules = [roots_jacobi(16, b - 1, a - 1) for a, b in prior.values()]
    points = np.meshgrid(*((x + 1) / 2 for x, _ in rules), indexing="ij", sparse=True)
    weights = 1.0
    for axis in np.meshgrid(*(w for _, w in rules), indexing="ij", sparse=True):
        weights = weights * axis
    values, weights = _posterior(system, target, dict(zip(prior, points, strict=True)), weights)
    return float((values * weights).sum())


def sampled_tail(system, target, prior, value):
    """P(Q > value), and its standard error."""
    rng = np.random.default_rng(1)
    parts = {name: rng.beta(a, b, 100_000) for name, (a, b) in prior.items()}
    values, weights = _posterior(system, target, parts, 1.0)
    tail = weights @ (values > value)
    return tail, np.sqrt(weights**2 @ ((values > value) - tail) ** 2)
