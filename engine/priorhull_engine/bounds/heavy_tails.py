"""A second look at sampled means, with draws that reach far into the tails.

A mean can rest on values so rare that a run sees none of them, and its standard error does not show
that. At one prior, boxes are points: an importance sample that does reach such values. Where those
carry more of the mean than the error of a run without them, that sample's estimate is used instead.
The search was then as blind as the run, so the corners of the set get such a look too.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.computed import computed
from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.outer.boxes import BoxEnclosure
from priorhull_engine.bounds.outer.pieces import Piece
from priorhull_engine.bounds.outer.prover import Prover
from priorhull_engine.bounds.plan import PROOF, Plan
from priorhull_engine.bounds.questions import HIGHEST, LOWEST
from priorhull_engine.kept import Kept
from priorhull_engine.priors.block import DIRICHLET, NORMAL
from priorhull_engine.priors.tails import LARGEST, NEAR_LARGEST
from priorhull_engine.tolerances import FEWEST_HITS, ROUNDING

_UNSEEN_DRAWS = 3  # a run misses values of which it expects so many draws once in 20 times
_LEAST_ESS = 100  # of an importance sample that is believed
_MORE_DRAWS = 8  # times those of the first look, for a mean that is estimated again
_MOST_RIVALS = 16  # corners that are looked at. Each costs about as much as a run

Place = tuple[int, int]  # a question and a side
Prior = tuple[float, ...]
Again = tuple[Prior, float, float | None]  # a prior, and its mean with the error of that


def doubtful_means(plan: Plan, envelope: Envelope) -> list[Place]:
    """The sampled means that draw a normal, a lognormal or a power of one unknown.

    A cross-check keeps its own estimates, and a mirror follows its complement.
    """
    questions = plan.questions
    problem = plan.problem
    variates = np.array([block.variate for block in problem.blocks], dtype=int)
    drawn = questions.used & ~questions.averaged
    # A rate is drawn for its shared data alone, and counts as curved even where it occurs once.
    powers = questions.nonlinear & (variates == DIRICHLET) | ~problem.sampled
    doubtful = (drawn & (powers | (variates == NORMAL))).any(axis=1) & plan.sampled
    places = list[Place]()
    for question in np.flatnonzero(doubtful & (not plan.route.cross_check)).tolist():
        asked = questions.asked[question]
        if asked.mirror:
            continue
        for side in (LOWEST, HIGHEST):
            statistic = questions.first[question]
            if site := plan.computed.get(question):
                meshed = computed(questions, question, site, envelope.priors[statistic, side])
                if not np.isnan(meshed.values[statistic]):
                    continue
            if not asked.endless[side] and envelope.error(statistic, side) > 0:
                places.append((question, side))
    return places


def _sample(prover: Prover, question: int, prior: Floats, count: int) -> Floats | None:
    """[the values, half their ranges and their weights, draw]. The weights sum to 1."""
    point = Piece(prover.plan.problem, prior, prior)
    seed = prover.plan.settings.seed, PROOF
    boxes = BoxEnclosure(prover.plan.questions, question, seed, Kept())
    if not (draws := boxes.draws(point, count, for_mean=True)):
        return None
    low, high, weights = draws.points()
    sample = np.array([(low + high) / 2, (high - low) / 2, weights / weights.sum()])
    believed = np.isfinite(sample).all() and _LEAST_ESS * (sample[2] @ sample[2]) < 1
    return sample if believed else None


def _misses_rare_values(sample: Floats, ess: int) -> bool:
    """Do the values that a run would not see carry more of the mean than that run's error?"""
    values, ranges, weights = sample
    distances = np.abs(values - values @ weights)
    order = np.argsort(-distances)
    unseen = order[weights[order].cumsum() < _UNSEEN_DRAWS / ess]
    seen = order[len(unseen) :]
    unit = distances[seen[0]] or 1.0  # squares of the values themselves may overflow
    plain_error = unit * math.sqrt((distances[seen] / unit) ** 2 @ weights[seen] / ess)
    size = np.abs(values[seen]).max()
    if np.ptp(values[seen]) <= ROUNDING * size:  # a run of equal draws states this error
        plain_error = max(plain_error, size / ess)
    return not distances[unseen] @ weights[unseen] <= max(plain_error, ranges @ weights)


def _mean(sample: Floats) -> tuple[float, float | None]:
    """With its error, which is None if even these draws are too few."""
    values, ranges, weights = sample
    mean = float(values @ weights)
    if (values * (values > NEAR_LARGEST)) @ weights > abs(mean) / 2:
        return LARGEST, 0.0  # it rests on values that were cut off, so it is out of range too
    terms = (values - mean) * weights
    unit = np.abs(terms).max()
    terms /= unit
    gains = terms[terms > 0]
    if not gains.sum() ** 2 >= FEWEST_HITS * (gains @ gains) > 0:  # equal draws show nothing
        return mean, None
    return mean, float(unit * np.sqrt(terms @ terms) + ranges @ weights)


def _corners(plan: Plan, question: int) -> list[Prior]:
    """Of the priors that matter to a question. None, if they are many or were not to be tried."""
    priors = plan.problem.priors
    if not (plan.settings.refine or plan.grid.size > 1):
        return []
    axes = priors.free_axes(plan.questions.relevant[question])
    if 2 ** len(axes) > _MOST_RIVALS:
        return []
    corners = []
    for ends in itertools.product(*(axis.grid(2) for axis, _ in axes)):
        corner = priors.centre.copy()
        for (_, at), end in zip(axes, ends, strict=True):
            corner[at] = end
        corners.append(tuple(corner.tolist()))
    return corners if len(corners) <= _MOST_RIVALS else []


def _furthest(
    priors: Sequence[Prior], sign: float, look: Callable[[Prior], Floats | None]
) -> Prior:
    """The first of the priors whose signed mean is highest, of those that have an estimate."""

    def signed_mean(prior: Prior) -> float:
        sample = look(prior)
        mean, error = (0.0, None) if sample is None else _mean(sample)
        return -math.inf if error is None and prior != priors[0] else sign * mean

    return max(priors, key=signed_mean)


@np.errstate(all="ignore")
def means_again(
    prover: Prover, question: int, ends: Sequence[tuple[int, Sequence[float]]]
) -> list[Again | None]:
    """For each side with its prior: None if the run's mean may stand, and else a better one."""
    plan = prover.plan
    first_draws = prover.shared.first_draws
    look = cache(lambda prior, count=first_draws: _sample(prover, question, np.array(prior), count))

    def again(side: int, held: Prior) -> Again | None:
        """Runs that miss so much may even have taken one side's prior for the other's."""
        known = plan.proven.get(question)
        prior = held if known is None else tuple(known[side].tolist())
        sample = look(prior)
        if sample is None or not _misses_rare_values(sample, plan.settings.ess):
            return None
        if known is None:
            rivals = [*(tuple(other) for _, other in ends), *_corners(plan, question)]
            prior = _furthest([held, *rivals], SIGNS[side], look)
        samples = look(prior, _MORE_DRAWS * first_draws), look(prior)
        return prior, *_mean(next(sample for sample in samples if sample is not None))

    return [again(side, tuple(prior)) for side, prior in ends]


def with_means(
    plan: Plan, envelope: Envelope, places: Sequence[Place], means: Sequence[Again | None]
) -> Envelope:
    """With the answers of `means_again`."""
    values = envelope.values.copy()
    errors = envelope.errors.copy()
    priors = envelope.priors.copy()
    rare = envelope.rare.copy()
    for (question, side), answer in zip(places, means, strict=True):
        if not answer:
            continue
        prior, mean, error = answer
        changes = [(question, side, mean)]
        twin = plan.questions.complement.get(question)
        if twin is not None and plan.questions.asked[twin].mirror:
            changes.append((twin, 1 - side, 1 - mean))
        for changed, end, value in changes:
            if error is None:
                rare[changed] = True
                continue
            statistic = plan.questions.first[changed]
            values[statistic, end] = -np.inf
            values[statistic, end, 0] = SIGNS[end] * value
            errors[statistic, end, 0] = error
            priors[statistic, end] = prior
    return replace(envelope, values=values, errors=errors, priors=priors, rare=rare)
