"""One row for each form of population: members that each have their own rate or chance."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from priorhull.experiment.laws import StatedLaw
from priorhull.experiment.model import PartNode, PopulationGroup
from priorhull.experiment.priors import Known, Member, Prior, Uncertain
from priorhull.reading import limits
from priorhull.reading.sections.groups import (
    GROUP_KEYS,
    checked_name,
    read_names,
    read_states,
)
from priorhull.reading.sections.laws import MissionTime, read_mission_time
from priorhull.reading.sections.priors import read_proper
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull_engine.priors.block import ExponentialFamily
from priorhull_engine.priors.populations import population
from priorhull_engine.priors.populations.beta import BetaPopulation
from priorhull_engine.priors.populations.gamma import GammaPopulation
from priorhull_engine.priors.populations.lognormal import LognormalPopulation
from priorhull_engine.priors.populations.parameter import Parameter


class PopulationForm(NamedTuple):
    family: str
    parameters: tuple[str, str]  # in the block's order
    block: Callable[..., population.Population]


FORMS = (
    PopulationForm("gamma", ("shape", "rate"), GammaPopulation),
    PopulationForm("gamma", ("cv", "mean"), partial(GammaPopulation, by_mean=True)),
    PopulationForm("lognormal", ("sigma", "mu"), LognormalPopulation),
    PopulationForm("beta", ("a", "b"), BetaPopulation),
)
_SIGNED = ("mu",)
_FAMILIES = dict.fromkeys(form.family for form in FORMS)
POPULATION = keys.Key(
    keys.mapping_of(
        {
            family: keys.Key(
                keys.either(
                    *(
                        keys.all_of(**dict.fromkeys(form.parameters, keys.defined("rate")))
                        for form in FORMS
                        if form.family == family
                    )
                )
            )
            for family in _FAMILIES
        }
    ),
    "Members with their own rates or chances, from a population whose parameters have priors",
)
ALL_GROUP_KEYS = {**GROUP_KEYS, "population": POPULATION}


def _parameter(name: str, prior: Prior) -> Parameter:
    if isinstance(prior, Known):
        return Parameter(None, prior.values[0])
    assert isinstance(prior, Uncertain)
    assert isinstance(prior.block, ExponentialFamily)
    return Parameter(prior.block.without_data(), signed=name in _SIGNED)


def _read_form(entry: Entry) -> tuple[PopulationForm, dict[str, Prior]]:
    if not (family := one_of(entry, entry.mapping(_FAMILIES), _FAMILIES)):
        raise entry.fail(f"a population needs one of: {', '.join(_FAMILIES)}.")
    forms, inner = (
        [candidate for candidate in FORMS if candidate.family == family],
        entry.mapping()[family],
    )
    given = inner.mapping([name for candidate in forms for name in candidate.parameters])
    form = max(forms, key=lambda candidate: len(given.keys() & candidate.parameters))
    pairs = zip(form.parameters, inner.fields(*form.parameters), strict=True)
    priors = {name: read_proper(prior, signed=name in _SIGNED) for name, prior in pairs}
    if all(isinstance(prior, Known) for prior in priors.values()):
        raise inner.fail("with both parameters known, give each member that prior as a node.")
    return form, priors


def read_population(
    name: str, entry: Entry, states: tuple[str, ...], time: MissionTime
) -> tuple[PopulationGroup, list[PartNode]]:
    fields = entry.mapping(ALL_GROUP_KEYS, ["members"])
    form, priors = _read_form(fields["population"])
    members = read_names(fields["members"], "members", limits.POPULATION_MEMBERS)
    parameters = tuple(map(_parameter, priors, priors.values()))
    block = form.block(parameters=parameters, data=np.zeros((2, len(members) + 1)))
    takes = {"members", "population", "states", *(("mission_time", "unit") * block.of_rates)}
    for key in fields.keys() - takes:
        raise fields[key].fail(f"{key!r} makes no sense in a {form.family} population.")
    if len(states := read_states(fields, states)) != 2:
        raise entry.fail("the members of a population have two states. Give its 'states'.")
    if name in members:
        raise fields["members"].fail(f"{name} stands for a new member, so none may have that name.")

    def node(member: str, place: int) -> PartNode:
        law = StatedLaw.of_chance(Member(name, place))
        if block.of_rates:
            mission_time = read_mission_time(fields, time)
            law = StatedLaw.of_rate(Member(name, place), mission_time, read_unit(fields))
        return PartNode(name=member, place=entry.place, states=states, law=law)

    def sentences() -> Iterator[str]:
        what = "rate" if block.of_rates else "chance"
        subject = f"Each of {len(members):,} members"
        yield f"{subject} has its own {what}, from one {form.family} population."
        yield from (
            f"Its {key} is {prior.values[0]:g}."
            for key, prior in priors.items()
            if isinstance(prior, Known)
        )

    uncertain = {key: prior for key, prior in priors.items() if isinstance(prior, Uncertain)}
    axes = tuple(
        f"{key}.{axis}" for key, prior in uncertain.items() for axis in prior.hyperparameters
    )
    whole = Uncertain(block, axes, lambda: " ".join(sentences()), ("{}",))
    nodes = [node(checked_name(name, entry), -1), *map(node, members, range(len(members)))]
    return PopulationGroup(name, entry.place, members, priors, whole), nodes
