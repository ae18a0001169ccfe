import numpy as np
import pytest

from priorhull_engine.compile.instructions import EXP, FAIL, LOGISTIC, SURVIVE
from priorhull_engine.compile.rows import apply_to_row

SIZES = np.concatenate([np.geomspace(1e-320, 1e300, 3000), np.linspace(0, 760, 20_000), [np.inf]])
VALUES = np.concatenate([SIZES, -SIZES, np.linspace(0.3, 0.4, 999), [709.78, 709.785, np.nan]])
REFERENCES = {
    EXP: np.exp,
    SURVIVE: lambda x: np.exp(-np.maximum(x, 0)),
    FAIL: lambda x: -np.expm1(-np.maximum(x, 0)),
    LOGISTIC: lambda x: 1 / (1 + np.exp(-x)),
}


@pytest.mark.parametrize("operation", REFERENCES)
def test_a_row_agrees_with_numpy_over_all_doubles(operation):
    results = np.empty(len(VALUES))
    apply_to_row(operation, VALUES, results)
    with np.errstate(over="ignore"):
        expected = REFERENCES[operation](VALUES)
    np.testing.assert_allclose(results, expected, rtol=1e-15, atol=1e-323)
