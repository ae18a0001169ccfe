"""The statistics of a quantity in a tree, and their extreme priors, with no draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.questions import BELOW, MEAN, QUANTILE, Questions, Statistic
from priorhull_engine.stages.posterior import above
from priorhull_engine.stages.study import Marginal, Objective, Site

# Halving the cells takes three quarters off the error, which is so a third of the change. The
# stated error is half of it, and no less than this share, since the change may be 0 by chance.
_ERROR_SHARE, _LEAST_ERROR = 0.5, 1e-4
_RESOLVED = 0.02  # a value with a larger relative error is left to the draws
_FIRST_CELLS = 4  # of the coarse mesh. They are so wide that a quantile among them says little


class Computed(NamedTuple):
    """Under one prior. NaN stands where the mesh does not resolve a value."""

    values: Floats  # [statistic], of all questions
    errors: Floats
    curve: Floats  # [level], the quantile function


def _quantiles(site: Site, marginal: Marginal, levels: Floats) -> Floats:
    return 1 - marginal.quantiles(1 - levels) if site.works else marginal.quantiles(levels)


def _value(site: Site, statistic: Statistic, marginal: Marginal) -> float:
    if statistic.kind == MEAN:
        return 1 - marginal.mean if site.works else marginal.mean
    if statistic.kind == QUANTILE:
        return float(_quantiles(site, marginal, np.array(statistic.at)))
    tail = marginal.below if (statistic.kind == BELOW) != site.works else marginal.above
    return tail(1 - statistic.at if site.works else statistic.at)


def objective(site: Site, statistic: Statistic, sign: float) -> Objective:
    """A quantile rises just when the tail beyond its present value does."""
    direction = sign * (-1 if site.works != (statistic.kind == BELOW) else 1)

    def function(marginal: Marginal) -> Floats:
        if statistic.kind == MEAN:
            return direction * marginal.mesh
        value = _value(site, statistic, marginal) if statistic.kind == QUANTILE else statistic.at
        return direction * above(marginal.mesh, 1 - value if site.works else value)

    return Objective(lambda marginal: sign * _value(site, statistic, marginal), function)


@np.errstate(all="ignore")
def computed(questions: Questions, question: int, site: Site, hyper: Floats) -> Computed:
    """The question's statistics under the prior `hyper`, from its posterior on the fine mesh.

    Each error is half the change from the coarse mesh to the fine one.
    """
    study = site.study
    statistics = questions.statistics
    coarse, fine = (study.marginal(mesh, hyper, site.branch) for mesh in (study.halved, study.fine))

    def with_errors(rough: Floats, values: Floats, places: Floats) -> tuple[Floats, Floats]:
        """`places` are the chances that the mesh must resolve for them."""
        sizes = np.minimum(values, 1 - values)
        errors = np.maximum(_ERROR_SHARE * np.abs(values - rough), _LEAST_ERROR * sizes)
        chances = 1 - places if site.works else places
        inside = (chances > coarse.mesh[:_FIRST_CELLS][-1]) & (chances < coarse.mesh[-2])
        return np.where(inside & (errors <= _RESOLVED * sizes), values, np.nan), errors

    values, errors = np.full((2, len(statistics)), np.nan)
    for index, statistic in enumerate(statistics):
        if statistic.question == question:
            rough, value = (
                np.array(_value(site, statistic, marginal)) for marginal in (coarse, fine)
            )
            place = value if statistic.kind in (MEAN, QUANTILE) else np.array(statistic.at)
            values[index], errors[index] = with_errors(rough, value, place)
    rough, curve = (_quantiles(site, marginal, questions.levels) for marginal in (coarse, fine))
    return Computed(values, errors, with_errors(rough, curve, curve)[0])


def envelope_of(questions: Questions, question: int, site: Site, priors: Floats) -> Envelope:
    """With no estimate of any other question."""
    results = [computed(questions, question, site, hyper) for hyper in priors]
    curves = np.full((len(priors), len(questions), len(questions.levels)), np.nan)
    for row, result in enumerate(results):
        curves[row, question] = result.curve if np.isfinite(result.curve).all() else np.nan
    values, errors = (np.array([result[k] for result in results]) for k in range(2))
    return Envelope.of(priors, values, errors, curves)


def aims(
    questions: Questions, question: int
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The statistics and sides that are reported as bounds, and those that shape the band."""
    indices = [
        k for k, statistic in enumerate(questions.statistics) if statistic.question == question
    ]
    sides = [(index, side) for index in indices for side in range(2)]
    required = [
        (index, side)
        for index, side in sides
        if questions.statistics[index].kind not in (MEAN, QUANTILE)
    ]
    reported = [*questions.ends(question), *required]
    return reported, [aim for aim in sides if aim not in reported]


@np.errstate(all="ignore")
def extreme_priors(questions: Questions, question: int, site: Site) -> Floats:
    """One for each of the `aims`, in their order.

    Shared failures give a peak for each way to lay the blame. So a reported bound is climbed from
    every corner at which all parts agree.
    """
    reported, others = aims(questions, question)
    study = site.study
    corners = study.corners(questions.problem.priors.centre)
    priors = list[Floats]()
    for index, side in reported:
        aim = objective(site, questions.statistics[index], SIGNS[side])
        priors.append(study.extreme(site.branch, aim, corners))
    for index, side in others:
        aim = objective(site, questions.statistics[index], SIGNS[side])
        priors.append(study.extreme(site.branch, aim, [priors[side]]))
    return np.array(priors)


@np.errstate(all="ignore")
def extremes_near(
    questions: Questions, question: int, site: Site, starts: Sequence[Floats], held: slice | None
) -> Floats:
    """The priors at the four ends, from those of a set in which the axes `held` were free."""
    ends = zip(questions.ends(question), starts, strict=True)
    return np.array(
        [
            site.study.extreme(
                site.branch, objective(site, questions.statistics[k], SIGNS[side]), [start], held
            )
            for (k, side), start in ends
        ]
    )
