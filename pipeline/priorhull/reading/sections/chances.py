"""Chances that sum to 1: a known row, or a box of prior means t.

What some states leave to the others is worked out in exact fractions of the written digits.
So 0.999999999999 leaves 1e-12, where doubles would leave 0.99998e-12.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from priorhull.errors import shortened, suggestion
from priorhull.experiment.priors import Known
from priorhull.reading.text.entries import Entry, comma_advice
from priorhull.reading.text.notes import note, refuse_unless_tolerant
from priorhull_engine.priors.axes import Box

# How far a sum may lie from 1. Three thirds rounded to two decimals give 0.99, which must pass
# whichever way the doubles round.
ROUNDED_SUM = 0.01 + 1e-9
# So near to 1, rescaling changes no printed figure, and needs no note.
_UNNOTICED = 1e-6
# A program that prints a double in full gives at least so many digits, of which the last is noise.
_FULL_DIGITS = 15
# Written digits beyond a double's are kept if they change a chance by more than this share of it.
_RELATIVE_PRECISION = Fraction(1, 10**12)

Exact = list[Fraction]


def by_state(entry: Entry, states: Sequence[str]) -> dict[int, Entry]:
    """For two states, a lone value belongs to the first."""
    if not isinstance(entry.value, dict):
        if len(states) != 2:
            example = ", ".join(f"{state}: ..." for state in states[:4])
            raise entry.fail(f"with {len(states)} states this must be a mapping: {{{example}}}.")
        return {0: entry}
    for key, stated in entry.value.items():
        if key not in states:
            hint = comma_advice(key, stated) or suggestion(key, states)
            raise stated.fail(f"{shortened(key)} is not a state here.{hint}")
    return {states.index(key): chance for key, chance in entry.value.items()}


def as_doubles(entry: Entry, values: Sequence[Fraction]) -> list[float]:
    doubles = [float(value) for value in values]
    if any(exact and not double for exact, double in zip(values, doubles, strict=True)):
        cause = "this gives a state a chance too small to compute with, below 1e-323."
        refuse_unless_tolerant(entry.fail(cause))
    return doubles


def exactly(place: Entry, chances: Sequence[Entry], rule: Callable[[Exact], Exact]) -> list[float]:
    """`rule` applied to the `chances`, in exact arithmetic.

    A store's copy of the experiment holds doubles, and must give the same result when it is read
    again. So the doubles are used where they serve, and elsewhere the copy keeps the digits.
    """
    written = [chance.exact_chance() for chance in chances]
    stored = [Fraction(Decimal(repr(chance.number(0, 1)))) for chance in chances]
    result = rule(written)
    if stored != written:
        from_stored = rule(stored)
        pairs = zip(result, from_stored, strict=True)
        if all(abs(exact - near) <= _RELATIVE_PRECISION * abs(exact) for exact, near in pairs):
            result = from_stored
        else:
            for chance_entry in chances:
                chance_entry.keep_digits()
    return as_doubles(place, result)


def _printed_in_full(value: Fraction) -> bool:
    shortest = Decimal(repr(float(value)))
    return Fraction(shortest) == value and len(shortest.as_tuple().digits) >= _FULL_DIGITS


def _remainder(values: Exact) -> Fraction:
    """1 - sum, or 0 if that is only the noise of 0.3333333333333333 + 0.6666666666666666."""
    rest = 1 - sum(values, Fraction(0))
    noisy = (value > _UNNOTICED and _printed_in_full(value) for value in values)
    if rest > 0 and math.fsum(values) == 1 and any(noisy):
        return Fraction(0)
    return rest


def _rescaled(values: Exact) -> Exact:
    total = sum(values)
    return [value / total for value in values]


def _completed(values: Exact) -> Exact:
    """The chances, followed by that of one more state which takes the rest."""
    rest = _remainder(values)
    return [*values, rest] if rest > 0 else _rescaled([*values, Fraction(0)])


def _note_rescaling(entry: Entry, total: float) -> None:
    text = f"{entry.place}: the chances sum to {total:.15g}, and are rescaled to sum to 1."
    note("rescaled rows", text)


def read_known(entry: Entry, states: Sequence[str]) -> Known:
    """One state left out takes the rest. Several left out must have nothing to share."""
    given = by_state(entry, states)
    for stated in given.values():
        if isinstance(stated.value, list):
            cause = "a known chance is one number. For a range, write prior: {s, t: [low, high]}."
            raise stated.fail(cause)
    values = {state: chance.number(0, 1) for state, chance in given.items()}
    total = math.fsum(values.values())
    left_out = [state for state in range(len(states)) if state not in given]
    rule = f"the chances sum to {total:.8g}. They must sum to 1"
    if total > 1 + ROUNDED_SUM or (not left_out and total < 1 - ROUNDED_SUM):
        raise entry.fail(f"{rule}, within 0.01.")
    if len(left_out) > 1 and total < 1 - _UNNOTICED:
        raise entry.fail(f"{rule}, unless one state alone is left out to take the rest.")
    if total > 1 + _UNNOTICED or (not left_out and total < 1 - _UNNOTICED):
        _note_rescaling(entry, total)
    if len(left_out) == 1:
        chances = exactly(entry, list(given.values()), _completed)
        values = dict(zip([*given, *left_out], chances, strict=True))
        return Known(tuple(values[state] for state in range(len(states))))
    if left_out and (rest := _remainder([chance.exact_chance() for chance in given.values()])) > 0:
        cause = f"the chances leave {float(rest):.3g} to several states, which get 0."
        way_out = "Leave out one state alone, and it takes the rest."
        note("rescaled rows", f"{entry.place}: {cause} {way_out}")
    return Known(tuple(values.get(state, 0.0) / total for state in range(len(states))))


def _reachable(low: Exact, high: Exact) -> Exact:
    """The lower ends and then the upper, each moved in until some t that sums to 1 reaches it.

    low'_i = max(low_i, 1 - sum of the other high_j), and high'_i likewise. These are the
    reachable probability intervals of de Campos, Huete and Moral.
    """
    above_lows, below_highs = _remainder(low), sum(high, Fraction(0)) - 1
    if (above_lows <= 0 and sum(low) != 1) or below_highs < 0:
        largest = low.index(max(low))
        widths = [b - a for a, b in zip(low, high, strict=True)]
        if 0 < sum(widths) - widths[largest] <= _UNNOTICED and low[largest] > _UNNOTICED:
            # As in {failed: [1e-9, 1e-8], working: 1}, where only the large chance was rounded.
            low = [Fraction(0) if k == largest else end for k, end in enumerate(low)]
            high = [Fraction(1) if k == largest else end for k, end in enumerate(high)]
            return _reachable(low, high)
    if above_lows <= 0 or below_highs <= 0:
        point = _rescaled(low if above_lows <= 0 else high)
        return point + point
    ends = list(zip(low, high, strict=True))
    return [max(a, b - below_highs) for a, b in ends] + [min(b, a + above_lows) for a, b in ends]


def _check_box(entry: Entry, ends: Sequence[tuple[float, float]], left_out: int) -> None:
    """Only a single t is taken to be rounded. Rescaling would shrink a set of them to a point."""
    lowest = math.fsum(low for low, _ in ends)
    highest = math.fsum(high for _, high in ends) + left_out
    slack = ROUNDED_SUM if all(low == high for low, high in ends) else _UNNOTICED
    misfit = "the {} ends sum to {:.8g}, so no prior fits. They must sum to at {} 1."
    if lowest > 1 + slack:
        raise entry.fail(misfit.format("lower", lowest, "most"))
    if highest < 1 - slack:
        raise entry.fail(misfit.format("upper", highest, "least"))
    if lowest > 1 + _UNNOTICED or highest < 1 - _UNNOTICED:
        _note_rescaling(entry, lowest)


def read_box(entry: Entry | None, states: Sequence[str]) -> Box:
    """A state that is left out is free."""
    count = len(states)
    if entry is None:
        return Box(np.zeros(count), np.ones(count))
    given = by_state(entry, states)
    _check_box(entry, [interval.interval(0, 1) for interval in given.values()], count - len(given))

    def tightened(ends: Exact) -> Exact:
        low, high = [Fraction(0)] * count, [Fraction(1)] * count
        for state, *pair in zip(given, ends[::2], ends[1::2], strict=True):
            low[state], high[state] = sorted(pair)
        return _reachable(low, high)

    ends = exactly(
        entry, [end for interval in given.values() for end in interval.ends()], tightened
    )
    return Box(np.array(ends[:count]), np.array(ends[count:]))
