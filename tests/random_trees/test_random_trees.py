import pytest

from tests.random_trees.trial import trial


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [3, 8, 13, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(20, 34))]
)
def test_no_single_prior_passes_a_bound_by_stages(seed):
    assert trial(seed).faults == []


@pytest.mark.slow
def test_the_check_notices_bounds_that_are_a_tenth_too_narrow():
    result = trial(3, spoil=0.1)
    assert result.comparisons
    assert any("passes" in fault for fault in result.faults)
