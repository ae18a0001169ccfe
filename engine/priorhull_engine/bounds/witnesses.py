"""A few draws of each quantity, under the priors that attain the four ends of its bounds."""

import zlib
from dataclasses import dataclass

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.envelope import Envelope
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.sampling.draws import Condensed, Draws

# Of one quantity at one end: enough for a histogram, and fewer where there are many quantities.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWS_IN_ALL = 1000, 100, 25_000


def _count(plan: Plan) -> int:
    return min(max(_DRAWS_IN_ALL // max(len(plan.questions), 1), _FEWEST_DRAWS), _MOST_DRAWS)


def _places(plan: Plan) -> Ints:
    """[(statistic, side), question, end]"""
    ends = [plan.questions.ends(k) for k in range(len(plan.questions))]
    return np.moveaxis(np.reshape(ends, (-1, 4, 2)).astype(int), 2, 0)


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Like envelopes, they merge in any order. Each array is [question, end, ...]."""

    values: Floats  # that the priors attain, negated at the lower ends
    ranks: Ints  # of the priors, which only break ties
    draws: Floats

    @classmethod
    def of(cls, plan: Plan, envelope: Envelope, run: Draws) -> "Witnesses":
        """From one run and its own envelope. The draws are spread evenly over its chains."""
        values = envelope.values[(*_places(plan), 0)]
        length = len(run.values if isinstance(run, Condensed) else run.x)
        rows = np.arange(_count(plan)) * length // _count(plan)
        if isinstance(run, Condensed):
            draws = run.values[rows].T[:, None]
        else:
            draws = plan.questions.values(run.x[rows]).T[:, None]
        ranks = np.full(values.shape, zlib.crc32(run.prior.tobytes()))
        return cls(values, ranks, np.broadcast_to(draws, (*values.shape, len(rows))))

    def merge(self, other: "Witnesses") -> "Witnesses":
        tied = (other.values == self.values) & (other.ranks < self.ranks)
        wins = (other.values > self.values) | tied
        draws = np.where(wins[..., None], other.draws, self.draws)
        values = np.maximum(self.values, other.values)
        ranks = np.where(wins, other.ranks, self.ranks)
        return Witnesses(values, ranks, draws)


def named_draws(plan: Plan, envelope: Envelope, witnesses: Witnesses) -> Floats:
    """[question, end, draw]. A closed form's come from its quantile function."""
    draws = np.array(witnesses.draws)
    priors = envelope.priors[tuple(_places(plan))]
    levels: Floats = np.random.default_rng(plan.settings.seed).uniform(size=int(draws.shape[2]))
    for k, form in plan.closed_forms.items():
        if form.block is not None:
            block_priors = priors[k][:, plan.problem.priors.block_spans[form.block]]
            distinct, places = np.unique(block_priors, axis=0, return_inverse=True)
            draws[k] = form.quantile(distinct[:, None], levels)[places.ravel()]
    return draws
