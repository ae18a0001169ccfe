"""A prior whose log density is vast must not drown the other unknowns in its rounding."""

import numpy as np
import pytest
from scipy import stats

from tests.models import assert_within, bounds, pair, tally

pytestmark = pytest.mark.slow

LOGNORMAL = {"prior": {"lognormal": {"mu": -4.0, "sigma": 0.5}}}
FAILURES, TRIALS = 60, 400  # far more than the priors expect, so that chains are run
# Each with its chance of failure, which is as good as known.
STRONG = {
    "a rare chance": ({"prior": {"s": 1e20, "t": 1e-20}}, 0.0),
    "a sharp chance": ({"prior": {"s": 1e18, "t": 0.02}}, 0.02),
    "a sharp rate": ({"rate": {"u": 1e18, "v": 0.02}, "mission_time": 1}, -np.expm1(-0.02)),
}


@pytest.mark.parametrize("case", STRONG)
def test_a_part_beside_a_vastly_strong_prior_has_the_posterior_of_quadrature(case):
    strong, known = STRONG[case]
    model = pair(LOGNORMAL, strong, [tally("C", FAILURES, TRIALS)], gate="or")
    result = bounds(model, "sampler.ess=2000")["P(A=failed)"]

    scores = np.linspace(-7, 7.9, 20_001)
    chance = np.exp(-4.0 + 0.5 * scores)
    either = chance + known - chance * known
    weights = stats.norm.pdf(scores) * stats.binom.pmf(FAILURES, TRIALS, either)
    weights /= weights.sum()
    assert_within(result, "mean", [weights @ chance] * 2)
    assert_within(result, "interval", np.interp([0.05, 0.95], weights.cumsum(), chance))
