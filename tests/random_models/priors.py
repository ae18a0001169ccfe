"""One function for each way to write a prior. Each centres it on a `size`, which is its mean or so.

A positive number, such as a rate, has the dimension of time to a `power`. It is `proper` if neither
it nor a limit of it may be improper, since no exposure would mend that.
"""

import math
from dataclasses import replace

from tests.random_models.draft import Draft


def by_mean_rate(draft: Draft, size, power, proper):
    exposure = draft.strength(draft.shape() / size, -power, not proper)
    return {"u": exposure, "v": draft.hyperparameter(size, power, not proper)}


def gamma(draft: Draft, size, power, proper):
    shape = draft.shape()
    rate = replace(draft.hyperparameter(shape / size, -power, from_zero=False), trend=-1)
    return {"gamma": {"shape": draft.hyperparameter(shape, 0, not proper), "rate": rate}}


def lognormal(draft: Draft, size, power, proper):
    centre = draft.hyperparameter(size, power, from_zero=False)
    if draft.happens(0.3):
        return {"lognormal": {"mu": replace(centre, logarithm=True), "sigma": draft.size(-2, 0.4)}}
    factor = draft.pick(1.5, 2, 3, 3, 5, 10, 10, 30)
    return {"lognormal": {draft.pick("mean", "median"): centre, "error_factor": factor}}


def normal(draft: Draft, size, power, proper):
    deviation = draft.known(size * draft.size(-3, -1 if proper else 0), power)
    mean = draft.hyperparameter(size, power, not proper, widest=0.3 if proper else 1.5)
    return {"normal": {"mean": mean, "sd": deviation}}


def uniform(draft: Draft, size, power, proper):
    low = size * draft.pick(0.1, 0.9, 0.5 if proper else 0)
    return {"uniform": [draft.known(low, power), draft.known(2 * size, power)]}


def constrained(draft: Draft, size, power, proper):
    return {"constrained": draft.hyperparameter(size, power, from_zero=False)}


POSITIVE = {by_mean_rate: 6, gamma: 2, lognormal: 3, normal: 0.7, uniform: 0.5, constrained: 0.5}


def for_rate(draft: Draft, size: float, power: float = -1, exposed: bool = False):
    """Only a part that is `exposed` in its own data may have an improper prior."""
    if exposed and draft.happens(0.08):
        draft.kinds.add("improper_gamma")
        if draft.happens(0.3):
            return "jeffreys"
        rate = replace(draft.known(1 / size, -power), low=0.0, trend=-1)
        draft.ranges += 1
        return {"gamma": {"shape": draft.hyperparameter(draft.size(-0.3, 0.5)), "rate": rate}}
    return draft.one_of(POSITIVE, size, power, False)


def for_parameter(draft: Draft, size: float, power: float = 0):
    """Of a population."""
    return draft.one_of(POSITIVE, size, power, True)


def beta_set(draft: Draft, size):
    strength = draft.strength(draft.shape() / size)
    mean = draft.hyperparameter(size)
    return {"s": strength, "t": {"working": mean} if draft.happens(0.07) else mean}


def any_beta(draft: Draft, size):
    return {"s": draft.strength(draft.size(-0.5, 1.5)), "t": draft.any_means(("failed", "working"))}


def one_beta(draft: Draft, size):
    shape = draft.shape()
    return draft.pick(
        "jeffreys",
        {"beta": {"a": shape, "b": shape / size}},
        {"constrained": size},
        {"interval": [size / 2, size], "confidence": 0.95},
    )


def hyperprior(draft: Draft, size):
    shapes = {"failed": draft.size(-0.3, 0.5), "working": draft.size(0, 1.5)}
    return {"s": draft.strength(draft.size(0, 2)), "hyperprior": {"dirichlet": shapes}}


def cut_to_a_chance(draft: Draft, size):
    return draft.one_of({lognormal: 6, gamma: 1, normal: 1, uniform: 1}, size, 0, False)


CHANCES = {beta_set: 6, any_beta: 1, one_beta: 1, hyperprior: 0.3, cut_to_a_chance: 4}


def for_chance(draft: Draft, size: float):
    return draft.one_of(CHANCES, size)


def for_states(draft: Draft, states: tuple[str, ...]):
    """A set of Dirichlets, in which the last state is the usual one."""
    if draft.happens(0.2):
        return {"s": draft.strength(draft.size(-0.5, 1.5)), "t": draft.any_means(states)}
    rare = states[:-1]
    sizes = [min(draft.chance(), 0.9 / len(rare)) for _ in rare]
    if draft.happens(0.1):
        return {"dirichlet": dict(zip(states, [*(10 * size for size in sizes), 10], strict=True))}
    means = {state: draft.hyperparameter(size) for state, size in zip(rare, sizes, strict=True)}
    return {"s": draft.strength(draft.shape() / max(sizes)), "t": means}


def for_logarithm(draft: Draft, size: float, power: float = 0):
    """A normal prior on the logarithm of about this size."""
    mean = replace(draft.hyperparameter(size, power, from_zero=False), logarithm=True)
    return {"normal": {"mean": mean, "sd": draft.size(-1, math.log10(3))}}
