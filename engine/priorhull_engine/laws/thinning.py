"""A few weighted ages that stand for many, in a sum of a smooth function of the log age.

The log ages are put in bins by their distance from the oldest, each bin twice as wide as the one
before. A bin's ages are replaced by the Gauss rule of their own distribution, which has the same
first 12 moments (Golub and Welsch, 1969). For the bin from d to 2 d, the error in a unit's x^K is

    at most 4 (K d / 4)^12 exp(-K d) / 12!  <  3e-8

of the oldest unit's x^K, whatever K is. The weights are positive, and sum to the number of units.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from priorhull_engine.arrays import Floats

MOST_KEPT = 100  # different ages. The rule would have about as many
_POINTS = 6
_EXHAUSTED = 1e-7  # of a bin's width: so small a spread leaves nothing for a further point to fit
_INSTANT = 1e-5  # of log age. Its square and rounding over it are both near 1e-10


def _gauss_rule(places: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """By Lanczos' recurrence for the polynomials that are orthonormal under these weights."""
    low, width = places.min(), np.ptp(places)
    if len(places) <= _POINTS or not width:
        return places, weights
    scaled = (places - low) / width
    basis = [np.sqrt(weights / weights.sum())]
    while len(basis) < _POINTS:
        following = scaled * basis[-1]
        for earlier in basis * 2:  # the second pass removes what rounding left
            following = following - (following @ earlier) * earlier
        if (size := np.linalg.norm(following)) < _EXHAUSTED:
            break
        basis.append(following / size)
    vectors = np.array(basis)
    nodes, shares = np.linalg.eigh((vectors * scaled) @ vectors.T)
    return low + width * nodes, weights.sum() * shares[0] ** 2


def _by_bins(log_ages: Floats, weights: Floats) -> tuple[Floats, Floats]:
    distances = log_ages.max() - log_ages
    bins = np.where(distances > 0, np.frexp(distances)[1], -np.inf)
    rules = [_gauss_rule(log_ages[bins == k], weights[bins == k]) for k in np.unique(bins)]
    places, shares = zip(*rules, strict=True)
    return np.concatenate(places), np.concatenate(shares)


def thinned_ages(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Of different ages above 0."""
    if len(ages) <= MOST_KEPT:
        return ages, counts
    log_ages, weights = _by_bins(np.log(ages), counts)
    return np.exp(log_ages), weights


def thinned_spells(first: Floats, last: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Of different spells at risk that begin above 0, for the sum of H(last) - H(first).

    That is the integral of N(u) dH/du, with N units at risk at the log age u. The rule is for the
    measure N(u) du, and a short spell stands for each derivative. So no term is ever negative.
    """
    if len(first) <= MOST_KEPT:
        return first, last, counts
    starts, ends = np.log(first), np.log(last)
    graded = ends.max() - (ends.max() - starts.min()) * 0.5 ** np.arange(1, 30)
    edges, places = np.unique(np.concatenate([starts, ends, graded]), return_inverse=True)
    changes = np.concatenate([counts, -counts, np.zeros(len(graded))])
    at_risk = np.bincount(places, changes).cumsum()[:-1]
    points, shares = leggauss(_POINTS)
    half_widths = np.diff(edges)[at_risk > 0, None] / 2
    inside = edges[:-1][at_risk > 0, None] + half_widths * (1 + points)
    masses = at_risk[at_risk > 0, None] * half_widths * shares
    log_ages, weights = _by_bins(inside.ravel(), masses.ravel())
    return np.exp(log_ages - _INSTANT), np.exp(log_ages + _INSTANT), weights / (2 * _INSTANT)
