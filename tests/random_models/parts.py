"""One function for each kind of part or group. It adds its own data, and returns its nodes' names.

Static parts have one chance of failure. Lives and curves have a chance at each age, but only lives
have a law that links two ages.
"""

import math

from tests.random_models import priors, stated_lives
from tests.random_models.draft import WIDEST, Draft

_TESTED = 0.55  # the share of parts that have data of their own


def _members(draft: Draft, name: str, counts=(2, 2, 3)) -> list[str]:
    return [f"{name}{k + 1}" for k in range(draft.pick(*counts))]


def _typical_rate(draft: Draft) -> float:
    return draft.size(-0.7, 0.7) / draft.life


def _with_chance(draft: Draft, subject: dict) -> dict:
    size = draft.chance()
    if draft.happens(_TESTED):
        draft.data.append(subject | draft.tally(size))
    return priors.for_chance(draft, size)


def with_rate(draft: Draft, subject: dict):
    """The prior of a constant rate, of the node or the group that is the `subject` of its data."""
    size, exposed = _typical_rate(draft), draft.happens(_TESTED)
    if exposed:
        draft.data.append(subject | draft.exposure(size))
    return priors.for_rate(draft, size, exposed=exposed)


def _mission_time(draft: Draft):
    return draft.time(*draft.pick((-3, -1), (-1, 0.7), (-12, -3)))


def known_chance(draft: Draft, name):
    draft.nodes[name] = {"p": draft.chance()}
    return [name]


def unknown_chance(draft: Draft, name):
    draft.nodes[name] = {"prior": _with_chance(draft, {"node": name})}
    return [name]


def handbook_chance(draft: Draft, name):
    first, *others = members = _members(draft, name, (1, 1, 1, 2, 4))
    draft.nodes[first] = {"prior": priors.lognormal(draft, draft.size(-6, -2), 0, False)}
    draft.nodes |= {other: {"prior": {"same_as": first}} for other in others}
    return members


def rate_over_a_mission(draft: Draft, name):
    rate = with_rate(draft, {"node": name})
    draft.nodes[name] = {"rate": rate, "mission_time": _mission_time(draft)}
    return [name]


def same_chance(draft: Draft, name):
    first, *others = members = _members(draft, name, (2, 3, 4))
    unknown_chance(draft, first)
    draft.nodes |= {other: {"prior": {"same_as": first}} for other in others}
    return members


def same_rate(draft: Draft, name):
    """Parts with the rate of an earlier one, which may age, over a mission time of their own."""
    owners = [key for key, node in draft.nodes.items() if "rate" in node and "shape" not in node]
    members = _members(draft, name, (1, 2, 2))
    if not owners:
        owners = rate_over_a_mission(draft, name)
        members = [*members, name]
    for member in (member for member in members if member != name):
        draft.nodes[member] = {"rate": {"same_as": owners[0]}, "mission_time": draft.time(-1, 0.7)}
    return members


def identical_group(draft: Draft, name):
    members = _members(draft, name)
    draft.groups[name] = {"members": members, "identical": _with_chance(draft, {"group": name})}
    return members


def alpha_group(draft: Draft, name):
    members = _members(draft, name)
    sizes = tuple(str(k) for k in range(len(members), 0, -1))
    group = {"members": members, "alpha": priors.for_states(draft, sizes)}
    group["testing"] = draft.pick("simultaneous", "staggered")
    if draft.happens(0.5):
        group["prior"] = _with_chance(draft, {"group": name})
    else:
        group |= {"rate": with_rate(draft, {"group": name}), "mission_time": _mission_time(draft)}
        draft.powers[f"q({name},"] = -1
    if draft.happens(_TESTED):
        draft.data.append({"group": name, "counts": draft.counts(sizes)})
    draft.groups[name] = group
    return members


def joint_group(draft: Draft, name):
    members = _members(draft, name, (2,))
    states = ("failed,failed", "failed,working", "working,failed", "working,working")
    draft.groups[name] = {"members": members, "joint": priors.for_states(draft, states)}
    if draft.happens(_TESTED):
        draft.data.append({"node": members[0], "counts": draft.counts(("failed", "working"), 0.8)})
    return members


def gamma_population(draft: Draft, name, size):
    if draft.happens(0.5):
        draft.powers[f"population({name},mean)"] = -1
        variation = draft.size(-0.7, 0.2)
        mean = priors.for_parameter(draft, size, -1)
        return {"gamma": {"mean": mean, "cv": _known_or_not(draft, variation)}}
    draft.powers[f"population({name},rate)"] = 1
    shape = draft.size(-0.3, 1)
    rate = priors.for_parameter(draft, shape / size, 1)
    return {"gamma": {"shape": _known_or_not(draft, shape), "rate": rate}}


def lognormal_population(draft: Draft, name, size):
    draft.powers[f"population({name},mu)"] = None
    sigma = _known_or_not(draft, draft.size(-0.7, 0.1))
    return {"lognormal": {"mu": priors.for_logarithm(draft, size, -1), "sigma": sigma}}


def _known_or_not(draft: Draft, size: float):
    return size if draft.happens(0.4) else priors.for_parameter(draft, size)


def population_of_rates(draft: Draft, name):
    members, size = _members(draft, name), _typical_rate(draft)
    form = draft.one_of({gamma_population: 2, lognormal_population: 1}, name, size)
    draft.groups[name] = {"members": members, "population": form}
    draft.groups[name]["mission_time"] = _mission_time(draft)
    draft.data += [{"node": member} | draft.exposure(size) for member in members]
    return [draft.pick(name, members[0])]


def population_of_chances(draft: Draft, name):
    members, size, shape = _members(draft, name), draft.chance(), draft.size(-0.3, 1)
    form = {"a": _known_or_not(draft, shape), "b": priors.for_parameter(draft, shape / size)}
    draft.groups[name] = {"members": members, "population": {"beta": form}}
    draft.data += [{"node": member} | draft.tally(size) for member in members]
    return [draft.pick(name, members[0])]


STATIC = {
    known_chance: 1,
    unknown_chance: 7,
    rate_over_a_mission: 4,
    same_chance: 2,
    same_rate: 1,
    identical_group: 0.7,
    alpha_group: 1,
    joint_group: 0.4,
}
POPULATIONS = {population_of_rates: 3, population_of_chances: 1}


def lifetimes(draft: Draft, name: str, shape: float = 1.0) -> dict:
    """A row of a few units, whose lives may be far from those that the prior expects."""
    shift = -math.log10(draft.surprise()) / max(shape, 1)

    def age():
        return draft.time(shift - 1 / max(shape, 1), shift + 0.3)

    row = {"node": name, "survived": [age() for _ in range(draft.pick(1, 2, 4))]}
    if draft.happens(0.75):
        row["lifetimes"] = [age() for _ in range(draft.pick(1, 2, 5))]
    if draft.happens(0.25):
        last = age()
        row["between"] = [[draft.known(last.value * draft.pick(0, 0.5, 0.99), 1), last]]
    return row


def exponential(draft: Draft, name):
    draft.nodes[name] = {"rate": with_rate(draft, {"node": name})}
    if draft.happens(0.25):
        draft.data.append(lifetimes(draft, name))
    return [name]


def _weibull_shape(draft: Draft) -> float:
    """One that keeps the rate, life^-shape, among the scales that are drawn."""
    shapes = (0.5, 0.8, 1.5, 2, 3, 4, 6)
    return draft.pick(*(k for k in shapes if k * abs(math.log10(draft.life)) <= WIDEST))


def weibull(draft: Draft, name):
    shape, exposed = _weibull_shape(draft), draft.happens(_TESTED)
    rate = priors.for_rate(draft, draft.size(-0.7, 0.7) / draft.life**shape, -shape, exposed)
    draft.nodes[name] = {"rate": rate, "shape": shape}
    draft.powers[f"rate({name})"] = -shape
    if exposed:
        draft.data.append(lifetimes(draft, name, shape))
    return [name]


def known_life(draft: Draft, name):
    shape = _weibull_shape(draft)
    draft.nodes[name] = {"rate": draft.known(_typical_rate(draft) ** shape, -shape), "shape": shape}
    draft.powers[f"rate({name})"] = -shape
    return [name]


def unknown_shape(draft: Draft, name):
    """The prior of its rate cannot be converted by hand, as the rate's unit is not known."""
    draft.named_units = True
    draft.keep_small()
    shape = _weibull_shape(draft)
    median = draft.hyperparameter(shape, from_zero=False, widest=0.3)
    prior = draft.pick(
        {"lognormal": {"median": median, "error_factor": draft.pick(1.2, 2)}},
        {"gamma": {"shape": 10, "rate": draft.hyperparameter(10 / shape, 0, False, 0.3)}},
        {"uniform": [shape / 2, shape * 2]},
    )
    draft.nodes[name] = {"rate": priors.for_rate(draft, draft.life**-shape, -shape), "shape": prior}
    draft.powers[f"rate({name})"] = None
    if draft.happens(0.8):
        draft.data.append(lifetimes(draft, name, shape))
    return [name]


def stated_life(draft: Draft, name):
    return stated_lives.stated_life(draft, name, lifetimes)


def like(draft: Draft, name):
    first, *others = members = _members(draft, name)
    draft.one_of({exponential: 1, weibull: 1}, first)
    draft.nodes |= {other: {"like": first} for other in others}
    draft.powers |= {f"rate({other})": draft.powers.get(f"rate({first})", -1) for other in others}
    return members


LIVES = {exponential: 4, weibull: 4, known_life: 0.7, unknown_shape: 0.8, like: 1.5}


def lives(draft: Draft):
    return LIVES | {stated_life: 2} if draft.every_kind else LIVES


def no_assumed_law(draft: Draft, name):
    life = priors.beta_set(draft, draft.size(-2, -0.4))
    if draft.happens(0.4):
        life = [{"from": 0} | life, {"from": draft.time()} | priors.beta_set(draft, 0.6)]
    draft.nodes[name] = {"lifetime": life}
    draft.data.append(lifetimes(draft, name))
    if draft.happens(0.3):
        draft.nodes[f"{name}2"] = {"like": name}
        return [name, f"{name}2"]
    return [name]


def logistic(draft: Draft, name):
    chance, slope = draft.chance(), _typical_rate(draft)
    deviation = draft.known(slope * draft.size(-1, 0.3), -1)
    draft.nodes[name] = {
        "logistic": {
            "intercept": priors.for_logarithm(draft, chance),
            "slope": {"normal": {"mean": draft.hyperparameter(slope, -1), "sd": deviation}},
        }
    }
    for _ in range(draft.pick(0, 1, 2)):
        draft.data.append({"node": name, "age": draft.time()} | draft.tally(chance))
    return [name]


CURVES = {no_assumed_law: 1, logistic: 1}
