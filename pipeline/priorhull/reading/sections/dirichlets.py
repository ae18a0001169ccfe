"""The ways to write a Dirichlet prior, or a set of them.

The reading of s is the elicitation rule of Troffaes, Walter and Kelly (2014): after n events of
another kind, a mean s t / s falls to s t / (s + n), which is half at n = s.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from statistics import NormalDist

import numpy as np

from priorhull.experiment.figures import counted, figure, span, span_of
from priorhull.experiment.priors import Uncertain
from priorhull.reading import limits
from priorhull.reading.sections.chances import as_doubles, exactly, read_box, read_known
from priorhull.reading.text.entries import Entry, one_of
from priorhull_engine.priors.axes import Box, Interval
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.hyperprior import Hyperprior

Found = Mapping[str, Entry]
_NARROWEST = 1e-8  # an expert's sd, as a share of the mean. A narrower interval is a known chance
_MOST_MEANS = 8  # in one sentence


def means_text(s: Interval, t: Box, outcomes: Sequence[str]) -> str:
    """Of as many of the first states as there are `outcomes`."""
    means = (
        f"{span([t.low[k], t.high[k]])} for {outcome}"
        for k, outcome in enumerate(outcomes[:_MOST_MEANS])
    )
    more = ", ..." if len(outcomes) > _MOST_MEANS else ""
    return f"The prior mean is {', '.join(means)}{more}. s = {span_of(s)}: "


def _dirichlet(s: Interval, t: Box, states: Sequence[str]) -> Uncertain:
    def meaning() -> str:
        means = means_text(s, t, states[:1] if len(states) == 2 else states)
        halving = f"{counted(s.high, 'test')} with no {states[0]!r} would halve its upper chance"
        return f"{means}the prior weighs as much as {span_of(s)} tests, so {halving}."

    return Uncertain(Dirichlet(s=s, t=t), ("s", *(f"t.{state}" for state in states)), meaning)


def _shapes(entry: Entry, states: Sequence[str], strict: bool) -> list[float]:
    shapes = [shape.number(0, limits.STRENGTH, strict) for shape in entry.fields(*states)]
    if not any(shapes):
        raise entry.fail("at least one shape must be above 0.")
    return shapes


def single(entry: Entry, shapes: Sequence[float], states: Sequence[str]) -> Uncertain:
    s = math.fsum(shapes)
    t = np.array(as_doubles(entry, [Fraction(shape) / Fraction(s) for shape in shapes]))
    return _dirichlet(Interval(s, s), Box(t, t), states)


def expert(fields: Found, states: Sequence[str]) -> Uncertain:
    """The interval is read as the mean plus or minus z standard deviations."""

    def moments(ends: list[Fraction]) -> list[Fraction]:
        middle = (ends[0] + ends[1]) / 2
        return [middle, 1 - middle, ends[1] - middle]

    entry, confidence = fields["interval"], fields["confidence"]
    entry.interval(0, 1)
    mean, rest, half_width = exactly(entry, entry.ends(), moments)
    sd = half_width / NormalDist().inv_cdf((1 + confidence.number(1e-9, 1 - 1e-12)) / 2)
    s = mean / sd * rest / sd - 1 if sd > _NARROWEST * min(mean, rest) else math.inf
    if s == math.inf:
        cause = "an expert's interval needs two different ends. For a known chance, use p."
        raise entry.fail(cause)
    if s <= 0:
        raise entry.fail("no Beta prior is so wide at this confidence. Raise the confidence.")
    return single(entry, [s * mean, s * rest], states)


def constrained(fields: Found, states: Sequence[str]) -> Uncertain:
    """s = 1 / (2 (1 - max t)), where 1 - max t is the sum of the other states' t."""
    entry = fields["constrained"]
    t = np.array(read_known(entry, states).values)
    rest = math.fsum(np.delete(t, t.argmax()))
    if 2 * rest * limits.STRENGTH < 1:
        cause = "a constrained prior needs a mean strictly between 0 and 1, by at least 1e-300."
        raise entry.fail(cause)
    return _dirichlet(Interval(0.5 / rest, 0.5 / rest), Box(t, t), states)


def by_shapes(entry: Entry, names: Sequence[str], states: Sequence[str]) -> Uncertain:
    return single(entry, _shapes(entry, names, strict=False), states)


def by_strength(fields: Found, states: Sequence[str]) -> Uncertain:
    s = Interval(*fields["s"].interval(0, limits.STRENGTH))
    if one_of(fields["s"], fields, ("t", "hyperprior")) != "hyperprior":
        return _dirichlet(s, read_box(fields.get("t"), states), states)
    shapes = np.array(_shapes(fields["hyperprior"].fields("dirichlet")[0], states, strict=True))
    means = ", ".join(map("{}: {}".format, states, map(figure, shapes / shapes.sum())))
    given_t = f"Given t, the prior weighs as much as {span_of(s)} tests."
    words = f"t is itself unknown, with mean {means}. {given_t}"
    return Uncertain(
        Hyperprior(s=s, shapes=shapes), ("s",), lambda: words, ("log {}", "log t of {}")
    )
