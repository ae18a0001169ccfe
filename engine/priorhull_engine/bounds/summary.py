"""The statistics of one run's draws, with their Monte Carlo errors."""

from collections.abc import Mapping

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.bounds.computed import Computed
from priorhull_engine.bounds.envelope import Convergence, Envelope
from priorhull_engine.bounds.questions import BELOW, MEAN, QUANTILE, Questions, Statistic
from priorhull_engine.problem import Part
from priorhull_engine.sampling.diagnostics import effective_size
from priorhull_engine.sampling.draws import Condensed, Draws
from priorhull_engine.sampling.mcmc.modes import Modes
from priorhull_engine.tolerances import FEWEST_HITS, ROUNDING

_PROBES = 256  # draws at which the effect of a rare value is tried: a few for each rare column


def quantiles(ordered: Floats, levels: Floats | float) -> Floats:
    place = np.clip(np.asarray(levels) * len(ordered) - 0.5, 0, len(ordered) - 1)
    below = place.astype(int)
    above = np.minimum(below + 1, len(ordered) - 1)
    return ordered[below] + (place - below) * (ordered[above] - ordered[below])


def quantile_estimate(ordered: Floats, level: float, ess: float) -> tuple[float, float]:
    """With its error: a quarter of the range between the levels two binomial errors either side."""
    reach = 2 * max(np.sqrt(level * (1 - level) / ess), 1 / ess)
    low, value, high = quantiles(ordered, np.array([level - reach, level, level + reach]))
    return float(value), (high - low) / 4 if high - low > ROUNDING * abs(value) else 0.0


def estimate(
    statistic: Statistic, draws: Draws, values: Floats, ordered: Floats, averaged: Floats
) -> tuple[float, float]:
    """A statistic and its standard error, from one quantity's values.

    A mean has the error sd / sqrt(ESS), and a chance p the error sqrt((p (1 - p) + 1 / ESS) / ESS).
    """

    def size(series: Floats) -> float:
        return len(series) if draws.independent else effective_size(series, draws.chains)

    if statistic.kind == MEAN:
        scale = np.abs(averaged).max()
        if np.ptp(averaged) <= ROUNDING * scale:
            # A component of the posterior with a weight of about 1 / draws may have been missed.
            return float(averaged[0]), max(scale, float(np.ptp(values))) / len(averaged)
        return float(averaged.mean()), scale * (averaged / scale).std() / size(averaged) ** 0.5
    if statistic.kind == QUANTILE:
        below = values <= quantiles(ordered, statistic.at)
        return quantile_estimate(ordered, statistic.at, size(below.astype(float)))
    holds = (values < statistic.at if statistic.kind == BELOW else values > statistic.at) * 1.0
    p = float(holds.mean())
    count = size(holds)
    return p, float(np.sqrt((p * (1 - p) + 1 / count) / count))


def _missed(questions: Questions, draws: Condensed) -> Floats:
    """For each question, how far values that the run has likely missed could move the mean.

    A column with a shape a near 0 is away from 0 with a chance of about a. Probes lift a few such
    columns at once, by one more count, and are weighted back to those chances.
    """
    problem = questions.problem
    rng = np.random.default_rng(0)
    a = problem.posterior(draws.prior)[0]
    drawn = questions.used & ~questions.averaged if draws.shapes is not None else questions.used
    rare = np.array(problem.shaped & (a > 0) & (a * len(draws.values) < FEWEST_HITS))
    rare &= ~problem.vanished(draws.prior) & drawn[:, problem.owner].any(axis=0)
    if not rare.any():
        return np.zeros(len(questions))
    share = min(0.5, 2 / rare.sum())
    laid_out = problem.laid_out()
    x = draws.x[rng.integers(len(draws.x), size=_PROBES)]
    weights = np.ones(_PROBES)
    before = questions.values(x)
    lifted = np.zeros((_PROBES, len(laid_out)), dtype=bool)
    for column in np.flatnonzero(rare):
        block, axes, at = laid_out[problem.owner[column]]
        rows = rng.random(_PROBES) < share
        one_more = np.arange(at.start, at.stop) == column
        x[rows, at] = block.draw(draws.prior[axes], int(rows.sum()), rng, one_more)
        weights *= np.where(rows, a[column] / share, 1 / (1 - share))
        lifted[rows, problem.owner[column]] = True
    # What is linear in a block has that block's exact mean, and misses nothing.
    counts = lifted @ drawn.T
    return weights @ np.nan_to_num(np.abs(questions.values(x) - before) * counts) / _PROBES


def _rare(questions: Questions, draws: Condensed, means: Floats, errors: Floats) -> Flags:
    """Questions whose sampled mean may lie further off than its error says."""
    problem = questions.problem
    vanished = np.bincount(problem.owner, problem.vanished(draws.prior), len(problem.blocks)) > 0
    # Outside a limit, a mean of 0 says only that every draw underflowed.
    unexplained = (means == 0) & ~(questions.used & vanished).any(axis=1)
    return unexplained | (
        _missed(questions, draws) > np.maximum(errors, np.abs(means) / len(draws.values)) / 2
    )


def _errors_from_modes(
    questions: Questions, draws: Draws, ess: float, modes: list[tuple[Part, Modes]]
) -> Floats:
    """What each mean may lack, from a mode too small to have had its share of the draws."""
    errors = np.zeros(len(questions))
    rows = draws.x[:: max(len(draws.x) // _PROBES, 1)]
    for part, part_modes in modes:
        means = []
        for place in part_modes.places:
            x = rows.copy()
            x[:, part.columns] = place
            means.append(questions.values(x).mean(axis=0))
        for mean, share in zip(means[1:], part_modes.shares[1:], strict=True):
            # The share is a rough one, so it counts twice.
            if share * ess < FEWEST_HITS:
                missing = min(2 * share, np.sqrt(2 * share / max(ess, 1)))
                errors = np.fmax(errors, missing * np.abs(mean - means[0]))
    return errors


def summarise(
    questions: Questions,
    draws: Condensed,
    wanted: Flags,
    convergence: Convergence,
    modes: list[tuple[Part, Modes]],
    exact_means: Floats,
    computed: Mapping[int, Computed],
) -> tuple[Envelope, Floats]:
    """The envelope of one run over the `wanted` questions, and the means of all.

    `exact_means` take the place of estimates, where they are not NaN. So do the values that were
    `computed` for some questions.
    """
    exact = wanted & ~np.isnan(exact_means)
    averaged = np.asfortranarray(draws.averaged)
    values = np.asfortranarray(draws.values)
    estimates = np.full((2, 1, len(questions.statistics)), np.nan)
    curves = np.full((1, len(questions), len(questions.levels)), np.nan)
    ordered = np.sort(values, axis=0)
    usable = wanted & np.isfinite(values).all(axis=0)
    for index, statistic in enumerate(questions.statistics):
        if usable[k := statistic.question]:
            columns = values[:, k], ordered[:, k], averaged[:, k]
            estimates[:, 0, index] = estimate(statistic, draws, *columns)
    least = _errors_from_modes(questions, draws, convergence.ess, modes)
    estimates[1, 0, questions.first] = np.maximum(estimates[1, 0, questions.first], least)
    for result in computed.values():
        resolved = ~np.isnan(result.values)
        estimates[:, 0, resolved] = result.values[resolved], result.errors[resolved]
    estimates[:, 0, np.array(questions.first)[exact]] = exact_means[exact], np.zeros(exact.sum())
    for k in np.flatnonzero(usable).tolist():
        curves[0, k] = quantiles(ordered[:, k], questions.levels)
    for k, result in computed.items():
        curves[0, k] = np.sort(np.where(np.isnan(result.curve), curves[0, k], result.curve))
        exact[k] |= not np.isnan(result.values[questions.first[k]])
    if (usable != wanted).any():
        convergence = Convergence(convergence.runs, convergence.runs, np.inf, 0.0)
    envelope = Envelope.of(draws.prior[None], estimates[0], estimates[1], curves)
    rare = usable & ~exact & _rare(questions, draws, *estimates[:, 0, questions.first])
    means = np.where(np.isnan(exact_means), averaged.mean(axis=0), exact_means)
    return envelope.judged(convergence, rare), means
