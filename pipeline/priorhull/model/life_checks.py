"""Checks of each type of part's lifetimes against its law."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Lifetimes, effect_key
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import Known, block_of
from priorhull.experiment.time_units import converted
from priorhull.model.parameters import Parameters
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.lognormal import LognormalLife
from priorhull_engine.predictive.life_fit import (
    LOGNORMAL_PAPER,
    WEIBULL_PAPER,
    LifeData,
    fit_chance,
)

_POOR_FIT = 0.005  # as for counts that are too uneven to pool
_TIED = 1e-9  # log ages that a line misses by less are on it, but for rounding
Lives = Sequence[tuple[Lifetimes, int]]  # each with how often it occurs


def lives_by_type(model: Model, lives: Lives) -> dict[str, Lives]:
    """Of the parts that follow a law."""
    by_type = defaultdict[str, list[tuple[Lifetimes, int]]](list)
    for row, repeats in lives:
        if row.spans and model.nodes[row.name].law.is_life:
            by_type[model.type_of(row.name).name].append((row, repeats))
    return dict(by_type)


def life_data(model: Model, name: str, lives: Lives) -> LifeData:
    stresses, rows = model.law(name).stresses, []
    for row, repeats in lives:
        levels = dict(row.conditions)
        covariates = [one.covariate(levels.get(key, one.at)) for key, one in stresses.items()]
        rows += [(y, z, count * repeats, row.entered, *covariates) for y, z, count in row.spans]
    table = np.array(rows, dtype=float).reshape(-1, 4 + len(stresses))
    return LifeData(table[:, 0], table[:, 1], table[:, 2], table[:, 3], table[:, 4:])


def _spare_ties(model: Model, name: str, data: LifeData) -> float:
    """If a sigma of 0 explains all the data: how many more failures than unknowns fit exactly.

    The likelihood, integrated over those unknowns, then grows like sigma to minus this power.
    """
    law, exact = model.law(name), data.first == data.last
    effects = [law.prior(effect_key(stress)) for stress in law.stresses]
    known = np.array([one.values[0] if isinstance(one, Known) else 0.0 for one in effects])
    is_unknown = np.array([not isinstance(one, Known) for one in effects], dtype=bool)
    design = np.column_stack([np.ones(len(exact)), data.covariates[:, is_unknown]])
    shift = data.covariates @ known
    if isinstance(median := law.prior("median"), Known):
        design = design[:, 1:]
        shift += math.log(converted(median.values[0], law.time_unit, model.time_unit))
    with np.errstate(divide="ignore"):
        first, last = np.log([data.first, data.last]) - shift
    solution, _, rank, _ = np.linalg.lstsq(design[exact], first[exact], rcond=None)
    fitted = design @ solution
    explained = (first - _TIED <= fitted) & (fitted <= last + _TIED)
    if not explained[exact].all() or (rank == design.shape[1] and not explained.all()):
        return 0.0
    return float(data.counts[exact].sum() - rank)


def require_proper_lives(parameters: Parameters) -> None:
    """A lognormal's failures that are tied need a prior with next to no mass near a sigma of 0."""
    model = parameters.model
    for name, lives in lives_by_type(model, parameters.lives).items():
        law = model.law(name)
        if law.form is not LognormalLife or not (block := block_of(law.prior("sigma"))):
            continue
        power = block.near_zero()[0]  # P(sigma < e) is about e to this power
        if power == math.inf:
            continue
        ties = _spare_ties(model, name, life_data(model, name, lives))
        if ties > 0 and ties >= power:
            raise InputError(
                f"{model.nodes[name].place}: a sigma of 0 would fit the tied failures of {name} "
                "exactly, so this prior on sigma leaves the posterior improper. Give failures that "
                "were rounded as intervals, or give sigma a lognormal prior."
            )


def _fit_chance(parameters: Parameters, name: str, lives: Lives) -> float:
    life, data = parameters.law(name).life, life_data(parameters.model, name, lives)
    if isinstance(life, LognormalLife):
        return fit_chance(data, LOGNORMAL_PAPER, life.sigma.value and 1 / life.sigma.value)
    if isinstance(life, Exponential):
        return fit_chance(data, WEIBULL_PAPER, life.turning().slope.value)
    return 1.0


def life_warnings(parameters: Parameters, quantities: Sequence[Quantity]) -> Iterator[str]:
    model = parameters.model
    for name, lives in lives_by_type(model, parameters.lives).items():
        if (chance := _fit_chance(parameters, name, lives)) < _POOR_FIT:
            law = model.law(name)
            size = f"of {chance:.1g}" if chance > 1e-6 else "below 1e-6"
            doubt = ", or the stresses may act otherwise" * bool(law.stresses)
            yield (
                f"the {law.name or 'exponential'} law fits the lifetimes of {name} badly: so poor "
                f"a fit has a chance {size}. There may be several modes of failure{doubt}. "
                "All results assume this law. See the report's probability plot."
            )
    in_service = {
        row.name
        for row, _ in parameters.lives
        if not row.are_tests and any(last == math.inf for _, last, _ in row.spans)
    }
    for quantity in quantities:
        if quantity.kind == "expected_failures" and quantity.subject not in in_service:
            yield f"{quantity.name} is 0, since the data list no survivor of {quantity.subject}."
