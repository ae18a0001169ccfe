"""A share of tests/benchmarks/random_models.py, whose --show prints a seed's model.

A change to the generator gives these seeds other models. A fault that one then shows is still a
fault of the product, to be mended there.
"""

import pytest

from tests.random_models.trial import Model, Trial, solve

pytestmark = pytest.mark.slow

QUICK = [100_007, 100_017, 100_019, 100_528, 100_529]
FAULTY_IN_THE_SECOND_RELEASE = [103, 1747, 3020, 3498, 11_055]
LONG = [*FAULTY_IN_THE_SECOND_RELEASE, *range(100_001, 100_007), 100_023]
LONG += [100_037]  # its search must keep a negative mu inside the set
LONG += range(1_000_000, 1_000_012)  # with the later kinds too
LONG += [200_655, 200_668]  # cells with unequal runs; a population in another unit
LONG += [200_866]  # all its draws of a chance round to 1, though its mean does not
LONG += [1_000_035]  # a requirement on a ratio at an age
LONG += [1_000_235]  # types, and the importance of a group
LONG += [200_172, 200_559]  # heavy tails hide the extreme prior from the search
LONG += [200_354]  # chains move a normal whose mean is vast
LONG += [2_000_034]  # a ratio with a finite range has a finite mean
LONG += [2_000_144, 2_000_251]  # a rate of 0 under a spare gate, and with a repair
LONG += [2_000_232]  # shared failures alone leave a rate with no limit
LONG += [2_000_706]  # all draws at one corner are equal
LONG += [2_000_891]  # a life is out of range in one unit, and just within it in the other
LONG += [3_000_090]  # a table must find a peak beside a long flat tail
LONG += [3_000_290]  # a mean rests on values that were cut off
LONG += [3_000_660]  # all draws of a rare mean are 0
LONG += [3_000_760]  # runs that miss a heavy tail put the extreme priors in the wrong order
LONG += [3_000_930]  # a difference of two equal lives is all rounding
LONG += [100_566]  # its CDF must stop short of the largest double


@pytest.mark.parametrize("seed", QUICK + [pytest.param(s, marks=pytest.mark.long) for s in LONG])
def test_outer_bounds_hold_single_priors_and_the_unit_changes_nothing(seed):
    trial = Trial(Model(seed)).run()
    assert trial.faults == []
    assert trial.compared
    assert trial.converted == trial.model.draft.timed


def test_chains_find_a_start_far_below_a_prior_that_is_all_but_improper():
    """Every draw from that prior fails at once, so the passed tests rule it out."""
    result = solve(Model(200_704).experiment(1))
    assert None not in result["quantities"]["P(Top=failed)"]["mean"]
