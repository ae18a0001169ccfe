"""The short version of tests/benchmarks/errors.py."""

import numpy as np
import pytest

from tests.coverage import MODELS, scores


@pytest.mark.parametrize("name", MODELS)
def test_the_exact_bound_lies_within_two_errors_about_95_times_in_100(name):
    """99% within two errors is 80% within one. Both limits allow for so short a count."""
    for found in scores(*MODELS[name], range(12), "sampler.ess=2000", "grid.levels=2").values():
        assert (np.abs(found) <= 2).mean() >= 0.9 - 2 * np.sqrt(0.9 * 0.1 / len(found))
        assert (np.abs(found) <= 1).mean() <= 0.8 + 2 * np.sqrt(0.8 * 0.2 / len(found))
