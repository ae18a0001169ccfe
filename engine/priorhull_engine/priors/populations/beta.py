"""Chances from a Beta(a, b) population. After m failures and T passes,

    E[p^m (1 - p)^T] = (a)_m (b)_T / (a + b)_(m + T),

and given the parameters a member's chance is Beta(a + m, b + T).
"""

import numpy as np
from scipy.special import betaln, log_expit

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.instructions import LOGISTIC
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.many_gammas import log_gammas
from priorhull_engine.priors.populations.gamma import log_rising
from priorhull_engine.priors.populations.parameter import LOG_RANGE
from priorhull_engine.priors.populations.population import Population

_MANY_TRIALS = 1e6  # with fewer, logarithms of rising factorials cancel to within 1e-8


class BetaPopulation(Population):
    of_rates = False

    def member(self, tape: Tape, place: int) -> tuple[int, ...]:
        odds = self.nodes[2:][place]
        return tuple(
            tape.apply(LOGISTIC, log_odds) for log_odds in (odds, tape.mix(odds, tape.constant(-1)))
        )

    def _values(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Where both are next to 0, only their ratio matters. They are raised so as to keep it."""
        if not all(parameter.is_logged for parameter in self.parameters):
            return super()._values(u, v)
        lift = np.maximum(-LOG_RANGE / 2 - np.maximum(u, v), 0)
        return super()._values(u + lift, v + lift)

    def log_marginals(self, first: Floats, second: Floats, m: Floats, exposure: Floats) -> Floats:
        a, b = first, second
        trials = m + exposure
        by_rising = log_rising(a, m) + log_rising(b, exposure) - log_rising(a + b, trials)
        if trials.max(initial=0) < _MANY_TRIALS:
            return by_rising
        # The same as B(a + m, b + T) / B(a, b), whose terms do not grow with the trials.
        left_out = np.where(m * exposure > 0, betaln(m, exposure), 0.0)
        by_betas = betaln(a + m, b + exposure) - betaln(a, b) - left_out
        return np.where(np.minimum(a, b) < trials, by_betas, by_rising)

    def draw_members(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        return log_gammas(first + self.data[0], rng) - log_gammas(second + self.data[1], rng)

    def log_joint(self, first: Floats, second: Floats, x: Floats) -> Floats:
        a, b = (first, second)
        m, passes = self.data
        return (a + m) * log_expit(x) + (b + passes) * log_expit(-x) - betaln(a, b)
