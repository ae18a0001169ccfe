"""emcee (Foreman-Mackey and others, 2013) on the whole model, as a cross-check."""

import math
from dataclasses import replace

import numpy as np

from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.sampling.diagnostics import r_hat
from priorhull_engine.sampling.draws import Diagnostics, Draws
from priorhull_engine.sampling.ensemble import ENSEMBLES, Ensembles, walkers_for
from priorhull_engine.sampling.routes.auto import AutoSampler
from priorhull_engine.sampling.runs import DRAWS_PER_ESS, Monitor, generator

# Burn-in starts near the posterior. Its trials of this many draws are thinned more and more, until
# one spans this many autocorrelation times. The next aims at a few more.
_TRIAL_DRAWS, _FIRST_THINNING, _BURN_IN_TIMES, _AIMED_TIMES = 16, 5, 4, 6.4
# Measured: the steps for a draw, in all and for each column. Then a step's seconds in all, for each
# column and for each step of the tape.
_STEPS = (4, 2)
_SECONDS = (3e-6, 5e-8, 5e-10)


class EmceeSampler:
    cross_check = True

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._problem = monitor.problem
        self.independent = not self._problem.inputs  # with no unknown, there is nothing to walk

    def method(self, blocks: Flags) -> str:
        return "emcee"

    def shape(self, ess: int) -> tuple[int, int]:
        if self.independent:
            return AutoSampler(self._monitor).shape(ess)
        walkers = walkers_for(self._problem)
        length = math.ceil(DRAWS_PER_ESS * ess / (ENSEMBLES * walkers))
        return ENSEMBLES, walkers * max(length, _TRIAL_DRAWS)

    def seconds_per_draw(self) -> float:
        sizes = (1, len(self._problem.inputs), sum(len(p.terms.code) for p in self._problem.parts))
        return float(np.dot(sizes[:2], _STEPS) * np.dot(sizes, _SECONDS))

    def run(self, hyper: Floats, ess: int, seed: tuple[int, ...]) -> tuple[Draws, Diagnostics]:
        """Burns in for several autocorrelation times, then draws until the run reaches the ESS."""
        monitor = self._monitor
        width = len(self._problem.inputs)
        if self.independent:
            return AutoSampler(monitor).run(hyper, ess, seed)
        ensembles = Ensembles(self._problem, hyper, generator(seed, 0, hyper))
        walkers = walkers_for(self._problem)

        def judge(draws: Floats) -> Diagnostics:
            x = draws.reshape(-1, width)
            values = monitor.watch(x)
            diagnostics = monitor.diagnose(x, ENSEMBLES)
            # The same draws in order of time, where halving them shows a drift.
            by_time = np.arange(len(x)).reshape(ENSEMBLES, walkers, -1).swapaxes(1, 2)
            drift = (r_hat(quantity, ENSEMBLES) for quantity in values[by_time.ravel()].T)
            return replace(diagnostics, r_hat=max([diagnostics.r_hat, *drift]))

        thin = _FIRST_THINNING
        while True:
            trial = ensembles.advance(_TRIAL_DRAWS, thin)[0].reshape(-1, width)
            time = thin * monitor.autocorrelation_time(trial, ENSEMBLES)
            if time * _BURN_IN_TIMES <= _TRIAL_DRAWS * thin or thin >= monitor.most_thinning:
                break
            thin = min(math.ceil(time * _AIMED_TIMES / _TRIAL_DRAWS), monitor.most_thinning)
        length = self.shape(ess)[1] // walkers
        (x,), diagnostics = monitor.until_enough(ensembles.advance, judge, length, time, ess)
        draws = Draws(hyper, x.reshape(-1, width), None, ENSEMBLES, False)
        return draws, replace(diagnostics, acceptance=ensembles.acceptance)
