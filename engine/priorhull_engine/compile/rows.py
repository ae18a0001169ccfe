"""An operation of the tape on a row of draws, with its exponentials in vector registers.

These agree with `instructions.apply` to a few units in the last place.
"""

import math

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import EXP, FAIL, SURVIVE, apply
from priorhull_engine.compile.jit import fused, kernel
from priorhull_engine.compile.lanes import exp, series

_LOG_ZERO, _LOG_INFINITY = -745.2, 709.79  # exp rounds to 0 below one, and overflows past the other
_FAR, _SHIFT = 700.0, 64.0  # `exp` is right within the first. Beyond, exp(x) = exp(x -+ c) exp(+-c)
_UP, _DOWN = math.exp(_SHIFT), math.exp(-_SHIFT)
_SMALL = 0.35  # up to here the series of (exp(x) - 1) / x has full precision. Then 1 - exp(-x) has
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in range(13, -1, -1))


@fused
def _exp(x: float) -> float:
    """For any x. What rounds to 0 is not computed, since subnormal numbers are slow."""
    held = min(x, _LOG_INFINITY) if x > _LOG_ZERO else 0.0
    shift = _SHIFT if held > _FAR else -_SHIFT if held < -_FAR else 0.0
    factor = _UP if held > _FAR else _DOWN if held < -_FAR else 1.0
    value = exp(held - shift) * factor
    return value if x > _LOG_ZERO else 0.0 if x <= _LOG_ZERO else x


@fused
def _failing(hazard: float) -> float:
    """1 - exp(-hazard), with its relative precision."""
    small = min(hazard, _SMALL)
    by_series = small * series(-small, _EXPM1)
    by_exp = 1.0 - _exp(-hazard)
    return by_series if hazard < _SMALL else by_exp


@kernel
def apply_to_row(operation: int, operands: Floats, results: Floats) -> None:
    """Any operation on one operand."""
    if operation == EXP:
        for k in range(len(results)):
            results[k] = _exp(operands[k])
    elif operation == SURVIVE:
        for k in range(len(results)):
            results[k] = _exp(0.0 if operands[k] < 0 else -operands[k])
    elif operation == FAIL:
        for k in range(len(results)):
            results[k] = _failing(0.0 if operands[k] < 0 else operands[k])
    else:
        for k in range(len(results)):
            results[k] = apply(operation, operands[k], 0.0)
