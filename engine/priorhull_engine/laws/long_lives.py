"""Functions for the mean and the quantiles of a life, which a shape near 0 makes vast."""

import math

from priorhull_engine.expression import Expression, capped, cut_exp, exp, log, mix, quotient

_LOG_REACH = 1024.0  # beyond this either way, exp(x) is no double
_LOG_MODEST = 300.0  # so large a factor leaves any age a double
_SHIFT = 8  # from here on, these terms of Stirling's series are right to 1e-13
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


def _clipped(x: Expression, low: float, high: float) -> Expression:
    """It keeps the range of x, since a cut that only suits doubles must not count as a bound."""
    inside = mix(capped((x - low) * (1 / (high - low))), high - low, low, 1.0)
    return Expression(x.tape, inside.node, x.low, x.high, x.trend)


def signed_quotient(x: Expression, divisor: Expression) -> Expression:
    """Where a chance underflows, programs divide by logarithms, which a negative x has not."""
    return x * quotient(x.lifted(1.0), divisor)


def stretched(life: Expression, log_factor: Expression) -> Expression:
    """life exp(log_factor), cut at the largest value unless that factor is modest."""
    if log_factor.high < _LOG_MODEST:
        return life * exp(log_factor)
    return cut_exp(_clipped(log(life) + log_factor, -_LOG_REACH, _LOG_REACH))


def log_factorial(x: Expression) -> Expression:
    """log Gamma(1 + x) for x >= 0, as log Gamma(y) - log((1 + x) ... (8 + x)) with y = 9 + x."""
    high = max(math.lgamma(1 + x.high), 0.0)
    x = _clipped(x, 0.0, _LOG_REACH)
    rising = math.prod((x + k for k in range(2, _SHIFT + 1)), start=x + 1.0)
    y = x + (1.0 + _SHIFT)
    inverse = 1 / y
    series = x.lifted(0.0)
    for coefficient in reversed(_STIRLING):
        series = mix(series, inverse * inverse, coefficient, 1.0)
    stirling = mix(y - 0.5, log(y), series, inverse) - (y - 0.5 * math.log(2 * math.pi))
    total = stirling - log(rising)
    return Expression(x.tape, total.node, -1.0, high, x.trend.times(0))
