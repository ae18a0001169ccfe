"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021).

ArviZ gives the same figures, and the tests hold these to them. Importing it takes longer than most
runs do, and every worker would pay for that.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.sampling.draws import Diagnostics
from priorhull_engine.tolerances import AGREEMENT

R_HAT_LIMIT = 1.01  # as that paper advises
_MOST_LAGS = 2000  # past these, the last autocorrelation is taken to go on to the end
_TAILS_AND_MEDIAN = np.array([0.05, 0.5, 0.95])  # the tail ESS is that of the outer two


def _halves(values: Floats, chains: int) -> Floats:
    by_chain = values.reshape(chains, -1)
    half = by_chain.shape[1] // 2
    return np.concatenate([by_chain[:, :half], by_chain[:, -half:]], dtype=float)


def _variances(centred: Floats, means: Floats) -> tuple[float, float]:
    """Within chains, and over all."""
    length = centred.shape[1]
    within = float(np.vdot(centred, centred)) / (centred.size - len(centred))
    return within, within * (length - 1) / length + float(means.var(ddof=1))


@compiled
def _autocorrelation_time(centred: Floats, within: float, pooled: float) -> float:
    """-1 + 2 sum_k (rho_2k + rho_2k+1), from `centred` [chain, draw].

    The sum stops at the first pair that is not positive, and no pair may exceed the one before
    (Geyer, 1992). rho_lag = 1 - (within - autocovariance at that lag) / pooled.
    """
    chains, length = centred.shape
    total = -1.0
    previous = np.inf
    for lag in range(0, length - 3, 2):
        if lag > _MOST_LAGS:
            return total + previous * (length - lag)
        pair = 0.0
        for step in (lag, lag + 1):
            covariance = 0.0
            for chain in range(chains):
                covariance += np.dot(centred[chain, step:], centred[chain, : length - step])
            pair += 1 - (within - covariance / centred.size) / pooled if step else 1.0
        if pair <= 0:
            break
        previous = min(pair, previous)
        total += 2 * previous
    return total


def _ess(halves: Floats) -> float:
    means = halves.mean(axis=1)
    centred = halves - means[:, None]
    within, pooled = _variances(centred, means)
    if not pooled > 0:
        return float(halves.size)
    time = _autocorrelation_time(centred, within, pooled)
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def _r_hat(halves: Floats) -> float:
    """sqrt(pooled variance / variance within chains), from [half chain, draw]."""
    means = halves.mean(axis=1)
    within, pooled = _variances(halves - means[:, None], means)
    return float(np.sqrt(pooled / within)) if within > 0 else np.inf if pooled > 0 else 1.0


def effective_size(values: Floats, chains: int) -> float:
    """For the mean of `values`."""
    return _ess(_halves(values / (np.abs(values).max() or 1.0), chains))


@lru_cache(maxsize=4)
def _scores(count: int) -> Floats:
    """Phi^-1((rank - 3/8) / (count + 1/4)), for the ranks 1, 1.5, 2, ... (Blom's scores)."""
    return ndtri((np.arange(2 * count - 1) / 2 + 0.625) / (count + 0.25))


@compiled
def _ranked(values: Floats, order: Ints, scores: Floats) -> Floats:
    """Equal values share their middle rank."""
    result = np.empty(len(values))
    first = 0
    for after in range(1, len(values) + 1):
        if after == len(values) or values[order[after]] != values[order[first]]:
            for place in range(first, after):
                result[order[place]] = scores[first + after - 1]
            first = after
    return result


def _normal_scores(halves: Floats) -> Floats:
    flat = halves.ravel()
    return _ranked(flat, np.argsort(flat), _scores(len(flat))).reshape(halves.shape)


def r_hat(values: Floats, chains: int) -> float:
    return _r_hat(_normal_scores(_halves(values, chains)))


def diagnose(columns: Floats, chains: int) -> Diagnostics:
    """Of the worst of `columns`."""
    worst = 1.0
    bulk = np.inf
    tail = np.inf
    for values in columns.T:
        halves = _halves(values, chains)
        if np.isnan(halves).any():
            return Diagnostics(np.inf, 0.0, 0.0)
        flat = halves.ravel()
        order = np.argsort(flat)
        ordered = flat[order]
        table = _scores(len(flat))
        low, middle, high = ordered[(_TAILS_AND_MEDIAN * (len(flat) - 1)).astype(int)]
        if ordered[-1] - ordered[0] <= AGREEMENT * abs(middle):
            continue
        scores = _ranked(flat, order, table).reshape(halves.shape)
        # Distances from the median are two sorted runs, which a stable sort merges at once.
        outwards = order[np.argsort(np.abs(ordered - middle), kind="stable")]
        folded = _ranked(np.abs(flat - middle), outwards, table).reshape(halves.shape)
        worst = max(worst, _r_hat(scores), _r_hat(folded))
        bulk = min(bulk, _ess(scores))
        tail = min(tail, *(_ess((halves <= end).astype(float)) for end in (low, high)))
    if bulk == np.inf:
        bulk = tail = len(columns)
    return Diagnostics(worst, bulk, tail)
