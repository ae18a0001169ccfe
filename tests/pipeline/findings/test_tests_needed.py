import itertools
import math

import pytest
from scipy import stats

import priorhull
from priorhull import InputError
from tests.models import beta, compiled, pair, tally

pytestmark = pytest.mark.slow


def needed(experiment, *overrides):
    (found,) = priorhull.run(experiment, ["cluster=inline", *overrides]).requirements.values()
    return found["tests_needed"]


def test_the_fewest_tests_that_satisfy_the_worst_prior():
    fewest = next(n for n in itertools.count() if stats.beta.cdf(0.02, 1.7, 80.3 + n) >= 0.9)
    assert needed("demonstration") == {"node": "Generator", "tests": fewest}
    assert needed("demonstration", "outputs.require=['P(Generator=failed) < 0.2']")["tests"] == 0


def test_no_tests_of_one_part_can_mend_another():
    experiment = pair(beta(1, 9), {"p": 0.1}, [], "or")
    asked = ["outputs.require=['P(C=failed) < 0.05']", "outputs.tests_needed=A"]
    assert needed(experiment, *asked)["tests"] is None


def test_tests_of_a_gate():
    """Each pass of A or B is a pass of both, and B is known."""
    experiment = pair({"prior": {"s": 2, "t": [0.1, 0.5]}}, {"p": 0.01}, [tally("A", 0, 3)], "or")
    fewest = next(n for n in itertools.count() if stats.beta.cdf(0.04 / 0.99, 1, 4 + n) >= 0.9)
    assert (
        needed(experiment, "outputs.require=['P(C=failed) < 0.05']", "outputs.tests_needed=C")[
            "tests"
        ]
        == fewest
    )


def test_it_needs_a_requirement():
    with pytest.raises(InputError, match="nothing for tests to settle"):
        compiled("demonstration", "outputs.require=[]")


def test_some_failures_may_be_allowed():
    fewest = next(n for n in itertools.count() if stats.beta.cdf(0.02, 3.7, 78.3 + n) >= 0.9)
    planned = needed("demonstration", "outputs.tests_needed={node: Generator, failures: 2}")
    assert planned == {"node": "Generator", "tests": fewest, "failures": 2}


def test_units_are_tested_for_the_life_that_is_required():
    """B10 > 5 means a rate below -log(0.9) / 5, and each unit adds 5 to the exposure."""
    experiment = {"model": {"nodes": {"A": {"rate": {"gamma": {"shape": 1, "rate": 12}}}}}}
    limit = -math.log(0.9) / 5
    fewest = next(n for n in itertools.count() if stats.expon.cdf(limit * (12 + 5 * n)) >= 0.9)
    asked = "outputs.require=['B10(A) > 5']", "outputs.tests_needed=A", "sampler.ess=100000"
    assert needed(experiment, *asked)["tests"] == fewest
