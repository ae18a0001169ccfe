"""One row for each way to write a prior. It reads, describes and builds the engine's block.

The reader, the editor schema, `check` and the report all come from FAMILIES.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

from priorhull.experiment.figures import figure, span, span_of
from priorhull.experiment.priors import Prior, SameAs, Uncertain
from priorhull.reading import limits
from priorhull.reading.sections import dirichlets
from priorhull.reading.sections.dirichlets import Found, by_shapes
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import NUMBER, RANGE, Key, all_of, by_name
from priorhull_engine.priors.axes import Interval
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.lognormal import Lognormal
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.uniform import Uniform

# What a prior can be for: a chance with two states, chances with more, or a rate.
TWO, MANY, RATE = "two states", "more states", "a rate"
# These keep every draw, and its square, within double precision.
_MOST_NORMAL, _LOG_RANGE, _MOST_SIGMA = 1e100, (-300, 100), 10
_HALF = 0.5  # the shape of Jeffreys' prior for a rate
_Z_95 = NormalDist().inv_cdf(0.95)  # an error factor is the 95th percentile over the median
_BY_ERROR_FACTOR = {"mean": Key(RANGE), "median": Key(RANGE), "error_factor": Key(NUMBER)}


@dataclass(frozen=True)
class Family:
    key: Key
    # From the prior's keys and the states, of which a rate has none.
    read: Callable[[Found, Sequence[str]], Prior]
    serves: tuple[str, ...] = (TWO, RATE)
    beside: keys.Keys = field(default_factory=dict)  # further keys
    needs: tuple[str, ...] = ()  # those of them that must be given


def _gamma(u: Interval, v: Interval, by_shape: bool) -> Uncertain:
    def meaning() -> str:
        start = "Gamma with shape" if by_shape else "The prior mean rate is"
        halving = f"an exposure of {figure(u.high)} without a failure would halve the upper mean"
        return f"{start} {span_of(v)}. u = {span_of(u)}: {halving} rate."

    names = ("rate", "shape") if by_shape else ("u", "v")
    return Uncertain(Gamma(u=u, v=v, by_shape=by_shape), names, meaning)


def _gamma_by_mean(fields: Found, states: Sequence[str]) -> Uncertain:
    u, v = (Interval(*fields[key].interval(0, limits.EXPOSURE)) for key in "uv")
    return _gamma(u, v, by_shape=False)


def _gamma_by_shape(fields: Found, states: Sequence[str]) -> Uncertain:
    shape, rate = fields["gamma"].fields("shape", "rate")
    u, v = rate.interval(0, limits.EXPOSURE), shape.interval(0, limits.COUNT)
    return _gamma(Interval(*u), Interval(*v), by_shape=True)


def normal(fields: Found, states: Sequence[str]) -> Uncertain:
    mean, sd = fields["normal"].fields("mean", "sd")
    centre = Interval(*mean.interval(-_MOST_NORMAL, _MOST_NORMAL))
    block = Normal(centre=centre, sd=sd.number(0, _MOST_NORMAL, strict=True))
    words = f"Normal, with mean {span_of(centre)} and standard deviation {block.sd:g}."
    return Uncertain(block, ("mean",), lambda: words, ("{}",), fields["normal"].place)


def _constrained(fields: Found, states: Sequence[str]) -> Uncertain:
    """For a rate, the Gamma with shape 0.5 and this mean (Atwood, 1996)."""
    if states:
        return dirichlets.constrained(fields, states)
    low, high = fields["constrained"].interval(_HALF / limits.EXPOSURE)
    return _gamma(Interval(_HALF / high, _HALF / low), Interval(_HALF, _HALF), by_shape=True)


def _by_error_factor(entry: Entry) -> tuple[Interval, float]:
    """The error factor is exp(z sigma), the median exp(mu), the mean exp(mu + sigma^2 / 2)."""
    fields = entry.mapping(_BY_ERROR_FACTOR, ["error_factor"])
    most = math.exp(_Z_95 * _MOST_SIGMA)
    sigma = math.log(fields["error_factor"].number(1, most, strict=True)) / _Z_95
    if not (key := one_of(entry, fields, ("mean", "median"))):
        raise entry.fail("an error factor needs a 'mean' or a 'median' beside it.")
    ends = fields[key].interval(math.exp(_LOG_RANGE[0]), math.exp(_LOG_RANGE[1]))
    return Interval(*(math.log(end) - (key == "mean") * sigma**2 / 2 for end in ends)), sigma


def _lognormal(fields: Found, states: Sequence[str]) -> Uncertain:
    entry = fields["lognormal"]
    if entry.mapping([*_BY_ERROR_FACTOR, "mu", "sigma"]).keys() & _BY_ERROR_FACTOR.keys():
        centre, sd = _by_error_factor(entry)
    else:
        mu, sigma = entry.fields("mu", "sigma")
        centre, sd = Interval(*mu.interval(*_LOG_RANGE)), sigma.number(0, _MOST_SIGMA, strict=True)
    block = Lognormal(centre=centre, sd=sd)
    means = span([math.exp(mu_end + sd * sd / 2) for mu_end in (centre.low, centre.high)])
    said = f"Its own mean is {means}, and its error factor {math.exp(_Z_95 * sd):.4g}."
    words = f"mean {span_of(centre)} and standard deviation {block.sd:.4g}"
    return Uncertain(block, ("mu",), lambda: f"Its logarithm is normal, with {words}. {said}")


def _uniform(fields: Found, states: Sequence[str]) -> Uncertain:
    low, high = fields["uniform"].interval(0, 1 if states else limits.NUMBER)
    if low == high:
        raise fields["uniform"].fail("a uniform prior needs a range, [low, high].")
    return Uncertain(
        Uniform(low=low, high=high),
        ("s", "t.low", "t.high"),
        lambda: f"Every value from {low:g} to {high:g} is equally likely.",
        ("log distance of {} from low end", "log distance of {} from high end"),
    )


_MEAN = Key(
    keys.either(RANGE, by_name(RANGE)), "The prior mean, by state. A state left out is free"
)
_HYPERPRIOR = Key(all_of(dirichlet=by_name(NUMBER)), "A distribution of t")
_LOGNORMAL = keys.either(
    all_of(mu=RANGE, sigma=NUMBER), keys.mapping_of(_BY_ERROR_FACTOR, ["error_factor"])
)
FAMILIES = {
    "s": Family(
        Key(RANGE, "The prior's strength, as a number of tests"),
        dirichlets.by_strength,
        (TWO, MANY),
        {"t": _MEAN, "hyperprior": _HYPERPRIOR},
    ),
    "dirichlet": Family(
        Key(by_name(NUMBER), "One Dirichlet prior: its shapes by state"),
        lambda fields, states: by_shapes(fields["dirichlet"], states, states),
        (TWO, MANY),
    ),
    "beta": Family(
        Key(all_of(a=NUMBER, b=NUMBER), "One Beta prior"),
        lambda fields, states: by_shapes(fields["beta"], ("a", "b"), states),
        (TWO,),
    ),
    "interval": Family(
        Key(RANGE, "An expert's interval, matched by moments"),
        dirichlets.expert,
        (TWO,),
        {"confidence": Key(NUMBER, "The expert's confidence in the interval")},
        ("confidence",),
    ),
    "constrained": Family(
        Key(keys.either(keys.CHANCES, RANGE), "The constrained non-informative prior, by its mean"),
        _constrained,
        (TWO, MANY, RATE),
    ),
    "v": Family(
        Key(RANGE, "The prior mean rate"),
        _gamma_by_mean,
        (RATE,),
        {"u": Key(RANGE, "The prior's strength, as an exposure")},
        ("u",),
    ),
    "gamma": Family(Key(all_of(shape=RANGE, rate=RANGE), "A Gamma prior"), _gamma_by_shape),
    "uniform": Family(Key(RANGE, "Flat on a range"), _uniform),
    "normal": Family(Key(all_of(mean=RANGE, sd=NUMBER), "A normal prior, cut to range"), normal),
    "lognormal": Family(Key(_LOGNORMAL, "A lognormal prior"), _lognormal),
    "same_as": Family(
        Key(keys.NAME, "The very unknown of another node or group"),
        lambda fields, _: SameAs(fields["same_as"].text(), fields["same_as"].place),
        (TWO, MANY, RATE),
    ),
}


def family_keys(use: str) -> keys.Keys:
    rows = (
        {name: family.key, **family.beside}
        for name, family in FAMILIES.items()
        if use in family.serves
    )
    return {name: key for row in rows for name, key in row.items()}
