"""The short version of tests/benchmarks/differential.py, whose --show prints a seed's model."""

import pytest

from tests.differential.comparison import HARMLESS, Kind, check, compare, solve
from tests.differential.experiments import experiment
from tests.differential.outer import with_best_corners
from tests.differential.reference import Reference

pytestmark = pytest.mark.slow

# The average model takes about 8 CPU seconds, so these are small ones that between them have every
# feature of the generator.
SEEDS = [4, 5, 7, 15, 30, 38, 42, 48, 54, 55, 69, 75]
SEEDS += [86, 88, 94, 99, 117, 123, 140, 157, 184, 192, 195, 221]
SEEDS += [412, 489]  # their extremes need two vanishing states of a joint group at once


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.long
def test_the_bounds_agree_with_exact_arithmetic(seed):
    findings = check(Reference(experiment(seed)), "proof.effort=0.1")
    assert [str(each) for each in findings if each.kind not in HARMLESS] == []


def test_the_best_corner_is_no_outer_bound():
    reference = Reference(experiment(48))
    result = solve(reference.experiment, "proof.effort=0")
    findings = compare(with_best_corners(result, reference), reference)
    passed = [each.text for each in findings if each.kind == Kind.OUTER_PASSED]
    assert any("mean" in text for text in passed)
    assert any("quantile" in text for text in passed)
