"""Numbers with as many digits as their errors support. Bounds are rounded outwards."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from priorhull_engine.priors.axes import Interval

_MOST_DIGITS = 4  # more than any input to a reliability model has
_LAST_PLACE = -17  # of a double next to 1. A zero there is no digit
_UNSEEN = 3  # the rule of three: what n draws never showed has a chance below 3 / n, at 95%
_NOISY_ERRORS = 4  # an estimate may lie so many standard errors past its true value

Ends = Sequence[float | None]  # the lower and the upper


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


def _with_unseen(ends: Ends, errors: Ends) -> list[float | None]:
    """An outcome that no draw showed is not thereby impossible."""
    low, high = ends
    low = 1 - _UNSEEN * errors[0] if low == 1 and errors[0] else low
    high = _UNSEEN * errors[1] if high == 0 and errors[1] else high
    return [low, high]


def _figures(ends: Ends, errors: Ends) -> list[str]:
    """One if the ends agree, and otherwise two."""
    low, high = ends
    if low is not None and high is not None and math.isclose(low, high, rel_tol=1e-12):
        return [figure(low, errors[0])]
    return [figure(low, errors[0], ROUND_FLOOR), figure(high, errors[1], ROUND_CEILING)]


def span(ends: Ends, errors: Ends = (0.0, 0.0)) -> str:
    return " to ".join(_figures(_with_unseen(ends, errors), errors))


def span_within(ends: Ends, errors: Ends, outer: Ends, outer_errors: Ends) -> str:
    """An attained range, which its rounding does not take past the `span` of the outer bounds.

    An end that would pass is rounded to the outer bound's digits. One that truly lies beyond its
    outer bound, by more than its error explains, is still seen to.
    """
    ends, digits = _with_unseen(ends, errors), list(errors)
    outer = _with_unseen(outer, outer_errors)
    shown, shown_outer = _figures(ends, errors), _figures(outer, outer_errors)
    for side, outwards in ((0, -1), (-1, 1)):
        end, bound = ends[side], outer[side]
        if end is None or bound is None or "?" in (shown[side], shown_outer[side]):
            continue
        if outwards * (float(shown[side]) - float(shown_outer[side])) <= 0:
            continue
        digits[side] = outer_errors[side]
        if len(shown) == 1:  # whose digits are those of the lower end
            digits[0] = outer_errors[side]
        if 0 < outwards * (end - bound) <= _NOISY_ERRORS * (errors[side] or 0):
            ends[side] = bound
    return " to ".join(_figures(ends, digits))


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def span_of(axis: Interval) -> str:
    return span([axis.low, axis.high])


def counted(count: float, thing: str) -> str:
    return f"{figure(count)} {thing}{'' if count == 1 else 's'}"


def several(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
