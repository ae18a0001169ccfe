"""What the checker passes is true, on trees of many shapes."""

import numpy as np
import pytest

from tests.pipeline.certificate.trees import (
    NESTED,
    PARTS,
    A,
    B,
    C,
    certified,
    checked,
    corner_priors,
    exact_mean,
    gate,
    part,
    sampled_tail,
    stated,
)

ERRORS = 4  # standard errors of a sampled tail
ONLY_THREE = {"A": A, "B": B, "C": C}
SYSTEMS = {
    "one part": (stated({"A": A}, A=(1, 7)), "A"),
    "nested": (NESTED, "S"),
    "a subsystem under tests": (NESTED, "U"),
    "a part under tests": (NESTED, "C"),
    "a tested vote on top": (
        stated(ONLY_THREE | {"S": gate("atleast", "A B C", k=2)}, S=(1, 12), B=(1, 5)),
        "S",
    ),
    "a tested or in an and": (
        stated(
            PARTS | {"U": gate("or", "A B"), "V": gate("or", "C D"), "S": gate("and", "U V")},
            U=(2, 7),
            V=(1, 5),
            S=(1, 15),
        ),
        "S",
    ),
    "a tested or in a vote": (
        stated(
            PARTS | {"U": gate("or", "A B"), "S": gate("atleast", "U C D", k=2)}, U=(2, 9), S=(0, 4)
        ),
        "S",
    ),
    "three levels of counts": (
        stated(
            PARTS | {"U": gate("or", "A B"), "V": gate("or", "U C"), "S": gate("or", "V D")},
            U=(1, 5),
            V=(2, 6),
            S=(1, 4),
        ),
        "D",
    ),
    "a known chance and a vote in series": (
        stated(
            ONLY_THREE
            | {"K": {"p": 0.03}, "V": gate("atleast", "A B C", k=2), "S": gate("or", "K V")},
            K=(1, 3),
            S=(1, 20),
        ),
        "S",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_means_that_pass_enclose_the_exact_ones_closely(name):
    system, target = SYSTEMS[name]
    quantity = f"P({target}=failed)"
    claims = ({"quantity": quantity, "statistic": f"{side} mean"} for side in ("lower", "upper"))
    certificate = certified(system, *claims, level=1)
    assert checked(certificate).status == 0
    low, high = (claim["value"] for claim in certificate.statement["claims"])
    means = [exact_mean(system, target, prior) for prior in corner_priors(system)]
    assert min(means) - 0.1 * max(means) < low <= min(means)
    assert max(means) <= high < 1.1 * max(means)


@pytest.mark.parametrize("state", ["failed", "working"])
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_each_kind_of_claim_means_what_it_says(state, side):
    system = stated({"B": B, "C": C, "S": gate("or", "B C")}, S=(1, 4))
    works, limit = state == "working", 0.3 if state == "failed" else 0.7
    kinds = [
        {"statistic": f"{side} mean"},
        {"statistic": f"{side} interval", "level": 0.8},
        *({"statistic": f"{side} probability", "limit": limit, "relation": r} for r in "<>"),
    ]
    certificate = certified(system, *({"quantity": f"P(S={state})"} | k for k in kinds), level=1)
    assert checked(certificate).status == 0
    mean, end, below, above = (claim["value"] for claim in certificate.statement["claims"])
    priors, sign = corner_priors(system), 1 if side == "upper" else -1

    def cdfs(value):
        tails = [sampled_tail(system, "S", p, 1 - value if works else value) for p in priors]
        tails, errors = np.array(tails).T
        return tails if works else 1 - tails, ERRORS * errors.max()

    means = np.array([abs(works - exact_mean(system, "S", prior)) for prior in priors])
    assert 0 <= (sign * (mean - means)).min() < 0.01
    cdf, margin = cdfs(end)
    assert -margin <= (sign * (cdf - (0.5 + sign * 0.4))).min() < 0.05
    cdf, margin = cdfs(limit)
    assert -margin <= (sign * (below - cdf)).min() < 0.07
    assert -margin <= (sign * (above - (1 - cdf))).min() < 0.07


def test_a_set_with_its_limits_and_fractional_counts():
    nodes = {"A": part([0, 2], [0, 1]), "B": part(2, [0, 0.5]), "S": gate("or", "A B")}
    system = stated(nodes, A=(0.5, 20), B=(0, 30))
    certificate = certified(system, {"quantity": "P(S=failed)", "statistic": "upper mean"}, level=1)
    highest = 1 - (1 - 2.5 / 22) * (1 - 1 / 32)
    assert checked(certificate).status == 0
    assert highest <= certificate.statement["claims"][0]["value"] < 1.05 * highest
