"""The closed forms of Troffaes and Coolen's parallel pair. Equation numbers are the paper's."""

import numpy as np
import pytest
from scipy import special

from priorhull_engine.bounds.exact.monotone import outer_bounds
from tests.models import assert_within, bounds, compiled, pair, tally

S = 2
COUNTS = [((3, 20), (5, 15), (1, 25)), ((3, 20), (5, 15), (0, 0)), ((0, 0), (0, 0), (12, 60))]


def data(counts):
    return [tally(name, *each) for name, each in zip("ABC", counts, strict=True)]


def independent(counts, ts=([0, 1], [0, 1]), s=S):
    return pair(*({"prior": {"s": s, "t": t}} for t in ts), data(counts))


def joint(counts, **more):
    group = {"members": ["A", "B"], "joint": {"s": S}, **more}
    nodes = {"C": {"gate": "and", "inputs": ["A", "B"]}}
    return {"model": {"groups": {"pair": group}, "nodes": nodes}, "data": data(counts)}


def factors(first, second, system, ts):
    """The weights of Eqs. 3 and 5 for each m, and the two factors that follow them."""
    (na, a), (nb, b), (nc, c) = first, second, system
    m, xa, xb = np.arange(c - nc + 1), na + S * ts[0] + nc, nb + S * ts[1] + nc
    ways = -special.betaln(m + 1, c - nc - m + 1)
    shapes = (xa, a + S + nc + m - xa + 1e-300), (xb + m, b + S + c - xb - m + 1e-300)
    weights = special.softmax(ways + special.betaln(*shapes[0]) + special.betaln(*shapes[1]))
    return weights, xa / (a + S + nc + m), (xb + m) / (b + S + c)


def both_ways(counts, ts):
    return factors(*counts, ts), factors(counts[1], counts[0], counts[2], ts[::-1])


@pytest.mark.parametrize("counts", COUNTS)
def test_one_prior_eqs_3_to_9(counts):
    found = bounds(independent(counts, (0.3, 0.6)))
    ways = both_ways(counts, (0.3, 0.6))
    for (weights, *each), own in zip(ways, (0, 1), strict=True):
        assert_within(found["P(C=failed)"], "mean", weights @ (each[0] * each[1]))  # Eqs. 3, 4
        assert_within(found["P(A=failed)"], "mean", weights @ each[own])  # Eqs. 5, 6
        ends = (each[0] * each[1])[[0, -1]]
        assert ends.min() - 1e-12 <= found["P(C=failed)"]["mean"][0] <= ends.max() + 1e-12  # Eq. 8
    low, high = ways[0][1][[-1, 0]]
    assert low - 1e-12 <= found["P(A=failed)"]["mean"][0] <= high + 1e-12  # Eq. 9


@pytest.mark.parametrize("counts", COUNTS)
def test_all_priors_eqs_10_to_15(counts):
    (na, a), (nb, b), (nc, c) = counts
    found, analysis = bounds(independent(counts)), compiled(independent(counts))
    low = max((x * y)[[0, -1]].min() for _, x, y in both_ways(counts, (1e-14, 1e-14)))
    high = min((x * y)[[0, -1]].max() for _, x, y in both_ways(counts, (1, 1)))
    system, first = found["P(C=failed)"], found["P(A=failed)"]
    noise = 4.5 * max(*system["error"]["mean"], *first["error"]["mean"]) + 1e-12
    assert low - noise <= system["mean"][0] < system["mean"][1] <= high + noise  # Eqs. 10, 14
    eq_11 = (na + nc) / (a + S + c), (na + S + nc) / (a + S + nc)  # and Eq. 15
    completed = eq_11[0], (na + S + c) / (a + S + c)  # A never, or always, failed unseen
    assert outer_bounds(analysis.plan.questions, 0) == pytest.approx(completed)
    assert eq_11[0] - noise <= first["mean"][0] < first["mean"][1] <= eq_11[1] + noise
    section_4 = (na + nc) / (a + c + S) * (nb + nc) / (b + c + S)
    assert outer_bounds(analysis.plan.questions, analysis.question["P(C=failed)"])[
        0
    ] == pytest.approx(section_4)
    if not c:
        assert system["mean"] == pytest.approx([low, high])  # Eq. 12
        assert first["mean"] == pytest.approx(eq_11)  # Eq. 13


@pytest.mark.parametrize("s", [1e-7, 0])
def test_the_limits_as_s_vanishes(s):
    found = bounds(independent(COUNTS[2], (0.3, 0.6), s))
    assert_within(found["P(C=failed)"], "mean", 0.2, slack=1e-6)
    assert_within(found["P(A=failed)"], "mean", (0.4 + 0.7 * 0.2) / 1.1, slack=1e-6)
    found = bounds(independent(COUNTS[2], s=s))
    assert_within(found["P(C=failed)"], "mean", 0.2, slack=1e-6)
    assert_within(found["P(A=failed)"], "mean", [0.2, 1], slack=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("counts", COUNTS)
def test_no_independence_eqs_22_to_27(counts):
    (na, a), (nb, b), (nc, c) = counts
    expected = {"P(C=failed)": [nc, na + nb + nc + S], "P(A=failed)": [na + nc, na + b + c + S]}
    biased = bounds(joint(counts, selection="unknown"))
    fair = bounds(joint(counts))
    analysis = compiled(joint(counts))
    for name, ends in expected.items():
        ends = np.array(ends) / (a + b + c + S)
        assert biased[name]["mean"] == pytest.approx(ends)
        assert outer_bounds(analysis.plan.questions, analysis.question[name]) == pytest.approx(ends)
        assert (
            np.subtract(fair[name]["mean"], ends) * [1, -1]
            >= -4.5 * np.array(fair[name]["error"]["mean"]) - 1e-12
        ).all()


def test_identical_parts_lie_inside_their_outer_bounds():
    analysis, found = compiled("parallel_identical"), bounds("parallel_identical")
    p = (np.arange(20_000) + 0.5) / 20_000
    likelihood = p**10 * (1 - p) ** 27 * (1 - p * p) ** 24
    weights = np.array(
        [
            likelihood * p ** (s * t - 1) * (1 - p) ** (s - s * t - 1)
            for s in (1, 4)
            for t in (0.05, 0.5)
        ]
    )
    means = weights @ p**2 / weights.sum(axis=1)
    assert_within(found["P(C=failed)"], "mean", [means.min(), means.max()])
    low, high = outer_bounds(analysis.plan.questions, analysis.question["P(C=failed)"])
    assert 0 < low < means.min() < means.max() < high < 1
