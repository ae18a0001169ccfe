"""What share of a target's posterior mean each initiator, sequence or cut set has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from priorhull.findings.bounds import HandOut, Posteriors
from priorhull.findings.results import Contributions, Pair, finite
from priorhull.model.analysis import Analysis, once_for_each
from priorhull.model.estimands import expression_of
from priorhull.reading.labels import sequence_key
from priorhull.reading.sections.quantities import of_end_state, of_sequence
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds import cost
from priorhull_engine.bounds.exact.corners import small_grid
from priorhull_engine.bounds.plan import BOUND
from priorhull_engine.bounds.results import Status
from priorhull_engine.importance.shares import MeanShares

_MOST_CORNERS = 4096  # that are all tried
_MOST_CLIMBED = 30  # parts whose own extreme corners are searched. The smaller get those too
_RUN_SECONDS, _FEWEST_CLIMBED = 15, 3  # the forecast of the runs, where a corner needs one


class ShareRanges(NamedTuple):
    ends: list[Pair]
    extremes: str
    error: float | None  # the greatest


def share_ranges(
    analysis: Analysis, shares: MeanShares, runs: Callable[[Floats], list[list[list[float]]]]
) -> ShareRanges:
    """`runs` gives `MeanShares.estimated` at each of some priors."""
    corners, errors, status = shares.corners, np.zeros(1), Status.BEST_FOUND

    def climbed(count: int) -> Floats:
        return np.unique(np.vstack([*map(shares.extreme_corners, shares.largest(count))]), axis=0)

    if shares.exact and corners.size <= _MOST_CORNERS:
        values = shares.at_means(corners.means(corners.numbered(np.arange(corners.size))))
        status = Status.EXACT if corners.complete else status
    elif shares.exact:
        values = shares.at_means(corners.means(climbed(_MOST_CLIMBED)))
    else:
        priors = small_grid(shares.questions, np.asarray(shares.questions.relevant.any(axis=0)))
        if priors is None:
            affordable = int(_RUN_SECONDS / cost.run_seconds(analysis.plan, BOUND) / 2)
            priors = corners.priors(climbed(min(max(affordable, _FEWEST_CLIMBED), _MOST_CLIMBED)))
        values, errors = np.array(runs(priors), dtype=float).swapaxes(0, 1)
    lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
    ends = [[finite(low), finite(high)] for low, high in zip(lows, highs, strict=True)]
    return ShareRanges(ends, status.value, finite(np.fmax.reduce(errors.ravel())))


@once_for_each
def _of_sequences(analysis: Analysis) -> tuple[list[str], list[str], MeanShares]:
    """The initiators, the sequences, and the shares of all of them in that order."""
    model, target = analysis.experiment.model, analysis.experiment.outputs.contributions
    assert target
    if target.part:
        sequences = model.sequences_of(target.subject, target.part, target.of_end_state)
        initiators = {target.subject: target}
    else:
        sequences = model.end_states[target.subject]
        starts = (sequence.initiator for sequence in sequences)
        initiators = {name: of_end_state(target.kind, name, target.subject) for name in starts}
    by_key = {
        sequence_key(one.initiator, one.name): of_sequence(target.kind, one) for one in sequences
    }
    quantities = [target, *initiators.values(), *by_key.values()]
    whole, *parts = (expression_of(analysis.compiler, quantity).node for quantity in quantities)
    return list(initiators), list(by_key), MeanShares(analysis.plan.problem, whole, parts)


def shares_at(main: Posteriors, hyper: Floats) -> list[list[float]]:
    return _of_sequences(main.analysis)[2].estimated(main.run_at(hyper)[0]).tolist()


def contributions(analysis: Analysis, hand_out: HandOut) -> Contributions:
    """The greatest come first."""
    initiators, sequences, shares = _of_sequences(analysis)
    target = analysis.experiment.outputs.contributions
    assert target
    ranges = share_ranges(
        analysis, shares, lambda priors: hand_out("contributions", shares_at, [*zip(priors)])
    )

    def ranked(names: list[str], ends: list[Pair]) -> dict[str, Pair]:
        return dict(sorted(zip(names, ends, strict=True), key=lambda row: -(row[1][1] or 0)))

    return Contributions(
        target=target.name,
        initiators=ranked(initiators, ranges.ends[: len(initiators)]),
        sequences=ranked(sequences, ranges.ends[len(initiators) :]),
        extremes=ranges.extremes,
        error=ranges.error,
    )
