"""The laws of parts and of systems at other stresses than those at which they were stated."""

import copy
from dataclasses import replace

from priorhull.experiment.data import Conditions, effect_key
from priorhull.model.parameters import Parameters
from priorhull.model.part_laws import PartLaw
from priorhull.model.system_lives import SystemLife
from priorhull_engine.expression import dot
from priorhull_engine.laws.accelerated import Accelerated


def part_under(parameters: Parameters, name: str, conditions: Conditions) -> PartLaw:
    """A stress that this part does not have leaves it as it is."""
    part, stresses = parameters.law(name), parameters.model.law(name).stresses
    felt = [(stress, level) for stress, level in conditions if stress in stresses]
    effects = [parameters.of(name, effect_key(stress)).value for stress, _ in felt]
    covariates = [stresses[stress].covariate(level) for stress, level in felt]
    log_stretch = dot(part.tape, effects, covariates)
    if log_stretch.value == 0:
        return part
    return replace(part, law=Accelerated(part.life, log_stretch))


def system_under(parameters: Parameters, system: SystemLife, conditions: Conditions) -> SystemLife:
    if not conditions:
        return system
    nodes, stressed = parameters.model.nodes, copy.copy(system)
    felt = (event for event in system.laws if event in nodes and nodes[event].law.stresses)
    stressed.laws = system.laws | {
        event: part_under(parameters, event, conditions) for event in felt
    }
    return stressed
