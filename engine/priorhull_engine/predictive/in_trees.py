"""The expected width of a hull after further tests of a branch of a tree, with no draws."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.factors import log_likelihood
from priorhull_engine.stages.study import Site

_OUTCOMES = 200  # quantiles of the prediction that stand for it, each with a chance of 0.5%


class TreePreposterior:
    """The `priors` stand for the set. Outcomes are predicted under the prior `centre`."""

    def __init__(self, site: Site, tail: float, centre: Floats, priors: Sequence[Floats]) -> None:
        self._study = site.study
        self._target = site.branch
        self._levels = np.array([tail, 1 - tail])
        self._centre = centre
        self._priors = priors
        self.width = self._width(None)

    def _width(self, factor: tuple[int, Floats] | None) -> float:
        study = self._study
        marginals = (
            study.marginal(study.coarse, hyper, self._target, factor) for hyper in self._priors
        )
        ends = np.array([marginal.quantiles(self._levels) for marginal in marginals])
        return float(np.nanmax(ends) - np.nanmin(ends))

    @np.errstate(all="ignore")
    def expected_width(self, branch: int, tests: int) -> float:
        """P(k failures) = E[C(n, k) Q^k (1 - Q)^(n - k)], for the branch's chance Q."""
        predicted = self._study.marginal(self._study.coarse, self._centre, branch)
        failures = np.arange(tests + 1)[:, None]
        log_ways = gammaln(tests + 1) - gammaln(failures + 1) - gammaln(tests - failures + 1)
        likelihoods = np.exp(log_ways + log_likelihood(failures, tests - failures, predicted.mesh))
        levels = (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
        drawn = np.searchsorted((likelihoods @ predicted.masses).cumsum(), levels).clip(0, tests)
        outcomes, counts = np.unique(drawn, return_counts=True)
        widths = [self._width((branch, likelihoods[outcome])) for outcome in outcomes]
        return float(counts @ widths / _OUTCOMES)
