"""A sampled mean that the draws cannot show is flagged, and never passed off as accurate."""

import numpy as np
import pytest
from scipy import integrate, stats

import priorhull
from tests.models import assert_within


def shared_rates(kind, time, floor, **rates):
    """A gate over parts that share each rate, in series with a known chance."""
    nodes = {
        f"{n}{k}": {"rate": {"same_as": f"{n}0"} if k else rate}
        for n, (rate, count) in rates.items()
        for k in range(count)
    }
    nodes["S"] = {"gate": "or", "inputs": [{"p": floor}, {"gate": kind, "inputs": list(nodes)}]}
    return {"model": {"mission_time": time, "nodes": nodes}, "cluster": "inline"}


WIDE = {"lognormal": {"mu": [-16, -15], "sigma": 2}}, 4
SPARSE = {"u": 1, "v": [1e-7, 1e-6]}, 2
MODELS = {
    "two sparse rates at once": shared_rates("and", 24, 0, A=SPARSE, B=SPARSE),
    "the same above a constant": shared_rates("and", 24, 1e-13, A=SPARSE, B=SPARSE),
    "every draw underflows": shared_rates("or", 1e6, 0, A=({"gamma": {"shape": 2, "rate": 1}}, 2)),
}
MODELS["every draw underflows"]["outputs"] = {"quantities": ["P(S=working)"]}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_it_is_flagged(name, seed):
    with pytest.warns(UserWarning, match="may have missed"):
        assert not priorhull.run(MODELS[name], [f"seed={seed}"]).accurate


@pytest.mark.parametrize("seed", range(3))
def test_a_heavy_tail_above_a_constant_is_estimated(seed):
    def all_fail(z, mu):
        return np.expm1(-24 * np.exp(mu + 2 * z)) ** 4 * stats.norm.pdf(z)

    right = [1e-9 + integrate.quad(all_fail, 0, 12, (mu,), epsabs=0)[0] for mu in (-16, -15)]
    result = priorhull.run(shared_rates("and", 24, 1e-9, A=WIDE), [f"seed={seed}"])
    top = result.to_dict()["quantities"]["P(S=failed)"]
    assert result.accurate
    assert_within(top, "mean", right)
    assert top["error"]["mean"][1] < 0.05 * right[1]


def test_a_light_tail_above_a_constant_is_not():
    narrow = {"lognormal": {"mu": [-16, -15], "sigma": 0.2}}, 4
    assert priorhull.run(shared_rates("and", 24, 1e-9, A=narrow)).accurate
    assert priorhull.run(shared_rates("and", 24, 0.1, A=SPARSE, B=SPARSE)).accurate
