"""Numbers with as many digits as their errors support. Bounds are rounded outwards."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from priorhull_engine.priors.axes import Interval

_MOST_DIGITS = 4  # more than any input to a reliability model has
_LAST_PLACE = -17  # of a double next to 1. A zero there is no digit
_UNSEEN = 3  # the rule of three: what n draws never showed has a chance below 3 / n, at 95%


def figure(value: float | None, error: float | None = 0.0, rounding: str = ROUND_HALF_EVEN) -> str:
    """A value that is not 1 never shows as 1, and one that is not 0 never as 0."""
    if value is None or not math.isfinite(value):
        return "?"
    if value in (0, 1):
        return f"{abs(value):.0f}"
    exact = Decimal(f"{value:.13g}")  # without binary noise, which would round outwards
    exact = Decimal(repr(float(value))) if exact == 1 else exact
    place = exact.adjusted() - _MOST_DIGITS + 1
    if 0.999 < exact < 1:  # the digits that matter are those of the rest
        place = (1 - exact).adjusted() - 1
    if error and math.isfinite(error):
        place = min(max(place, math.floor(math.log10(error))), exact.adjusted())
    while (shown := exact.quantize(Decimal(1).scaleb(place), rounding)) == 1:
        place -= 1
    shown = shown if error and place > _LAST_PLACE else shown.normalize()
    return f"{shown:f}" if -4 <= shown.adjusted() < 6 else f"{shown:e}".replace("e+", "e")


def span(ends: Sequence[float | None], errors: Sequence[float | None] = (0.0, 0.0)) -> str:
    low, high = ends
    # An outcome that no draw showed is not thereby impossible.
    low = 1 - _UNSEEN * errors[0] if low == 1 and errors[0] else low
    high = _UNSEEN * errors[1] if high == 0 and errors[1] else high
    if low is not None and high is not None and math.isclose(low, high, rel_tol=1e-12):
        return figure(low, errors[0])
    return f"{figure(low, errors[0], ROUND_FLOOR)} to {figure(high, errors[1], ROUND_CEILING)}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def span_of(axis: Interval) -> str:
    return span([axis.low, axis.high])


def counted(count: float, thing: str) -> str:
    return f"{figure(count)} {thing}{'' if count == 1 else 's'}"


def several(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
