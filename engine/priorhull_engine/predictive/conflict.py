"""How surprising a count is: its smaller predictive tail, under the prior that suits it best."""

import numpy as np
from scipy.special import betainc, betaincc, expit, gammainc, gammaincc

from priorhull_engine.arrays import Floats
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.incomplete import beta_quantile, gamma_quantile
from priorhull_engine.tolerances import VANISHING_MEAN, VANISHING_STRENGTH

# The trapezoid rule in the log odds of a level, which reaches tails of 1e-6.
_LEVELS = expit(np.linspace(-14, 14, 201))
_WEIGHTS = _LEVELS * (1 - _LEVELS) / (_LEVELS @ (1 - _LEVELS))
_SIMULATIONS, _FEWEST, _CELLS = 4000, 1000, 2_000_000  # and their rows in all
_STRENGTHS = 9  # values of s or u that are tried. A tail is smooth in them


def binomial_tails(hits: float, trials: float, chances: Floats) -> Floats:
    """P(X <= hits) and P(X >= hits), averaged over draws of the chance."""
    chances = chances.clip(0, 1)
    at_most = betaincc(hits + 1, trials - hits, chances).mean() if hits < trials else 1.0
    return np.array([at_most, betainc(hits, trials - hits + 1, chances).mean() if hits else 1.0])


def dirichlet_conflict(block: Dirichlet, state: int) -> float:
    """k or more of n trials hit exactly when the chance exceeds a Beta(k, n - k + 1) variable."""
    hits = block.counts[state]
    trials = block.counts.sum()
    low, high = block.t.low[state], block.t.high[state]
    if low * trials <= hits <= high * trials:
        return 1.0
    others = min(np.delete(block.t.high, state).sum(), 1.0)
    hits, t = (hits, high) if hits > high * trials else (trials - hits, others)
    s = np.maximum(block.s.grid(_STRENGTHS), VANISHING_STRENGTH)
    thresholds = beta_quantile(hits, trials - hits + 1, _LEVELS)
    return float((betaincc(s * (t or VANISHING_MEAN), s * (1 - t), thresholds) @ _WEIGHTS).max())


def gamma_conflict(block: Gamma) -> float:
    """k or more failures occur exactly when rate x exposure exceeds a Gamma(k) variable."""
    if block.by_shape and not block.u.low:
        return 1.0  # an improper prior predicts nothing
    strengths = block.u.grid(_STRENGTHS)[:, 0]
    hyper = np.array([[u, v] for u in strengths for v in (block.v.low, block.v.high)])
    shape, rate = block.natural(hyper).T[..., None]
    failures = block.counts[0]
    at_most = (
        gammainc(shape, rate * gamma_quantile(failures + 1, _LEVELS) / block.exposure) @ _WEIGHTS
    )
    if not failures:
        return float(at_most.max())
    at_least = (
        gammaincc(shape, rate * gamma_quantile(failures, _LEVELS) / block.exposure) @ _WEIGHTS
    )
    return float(min(at_most.max(), at_least.max()))


def unevenness(failures: Floats, sizes: Floats, bounded: bool) -> float:
    """The chance that failures spread at least so unevenly, if all rows share one rate or chance.

    Given their total, they then fall on the rows in proportion to the `sizes`. Pearson's statistic
    is compared with simulations of that. `bounded` sizes are trials, which fail at most once.
    """
    failures = sizes - failures if bounded and 2 * failures.sum() > sizes.sum() else failures
    if not (total := round(failures.sum())):
        return 1.0
    shares = sizes / sizes.sum()
    count = min(_SIMULATIONS, max(_CELLS // len(sizes), _FEWEST))
    drawn = np.random.default_rng(0).multinomial(total, shares, count)
    seen = ((failures * total / failures.sum() - total * shares) ** 2 / shares).sum()
    # Draws without replacement vary less, by this factor.
    spread = 1 - (total - 1) / (sizes.sum() - 1) if bounded else 1.0
    others = spread * ((drawn - total * shares) ** 2 / shares).sum(axis=1)
    return float((others >= seen * (1 - 1e-9)).mean())
