"""Enclosures of the draws from a set of Dirichlets. See `enclosures.py`.

A Dirichlet is independent Gammas over their sum, and also a stick that is broken by Betas.
"""

import itertools

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled
from priorhull_engine.compile.lanes import vanishing_exp
from priorhull_engine.priors.enclosures import Enclosure, read_off
from priorhull_engine.priors.envelopes import envelopes
from priorhull_engine.tolerances import ROUNDING

_MOST_BROKEN = 4  # states. A stick with more has too many vertices
_NOTHING_BEYOND = 1e-9  # a smaller excess in the shapes is rounding
_LOG_NORMAL = -700.0  # exp is slow below this, where no chance keeps its precision anyway


def beta_enclosure(shapes: Floats, scores: Floats, rows: Ints | int) -> Enclosure:
    """`shapes` are [side, end of s, row, state]."""
    odds = read_off(envelopes(shapes, is_gamma=False), scores, rows)
    return Enclosure(_both_chances(odds), convex=True)


@compiled
def _both_chances(log_odds: Floats) -> Floats:
    """From [vertex, draw] to [vertex, state, draw]."""
    chances = np.empty((len(log_odds), 2, log_odds.shape[1]))
    for vertex in range(len(log_odds)):
        vertex_odds = log_odds[vertex]
        first = chances[vertex, 0]
        second = chances[vertex, 1]
        for k in range(len(vertex_odds)):
            small = vanishing_exp(-abs(vertex_odds[k]))
            likelier = np.nan if np.isnan(vertex_odds[k]) else 1 / (1 + small)
            first[k] = likelier if vertex_odds[k] > 0 else small * likelier
            second[k] = small * likelier if vertex_odds[k] > 0 else likelier
    return chances


def _gammas(shapes: Floats, rates: Floats, scores: Floats, counts: Ints) -> Floats:
    """The ends [side, draw] of log (G(shape + count) / rate), for `shapes` [side, end of s]."""
    seen = np.bincount(np.ravel(counts)) > 0
    added = shapes[..., None] + np.flatnonzero(seen)
    parameters = np.stack(np.broadcast_arrays(added, rates[:, None]), axis=-1)
    return read_off(envelopes(parameters, is_gamma=True), scores, (seen.cumsum() - 1)[counts])


def _each_between(shapes: Floats, totals: Floats, scores: Floats, more: Ints) -> Floats:
    """Each state's Gamma lies between those of its least and its greatest shape.

    All Gammas are divided by the mean of their sum. That changes no chance, and brings those of
    different strengths close together. A vertex has one state at one end, the others at the other.
    """
    states = range(shapes.shape[-1])
    rates = totals + more.sum(axis=-1).mean()
    ends = [_gammas(shapes[..., j], rates, scores[j], more[..., j]) for j in states]
    low, high = (np.array([state_ends[side] for state_ends in ends]) for side in (0, -1))
    corners = np.vstack([np.eye(len(ends)) == mark for mark in (0, 1)])
    return np.where(corners[..., None], high, low)


def _chances(logs: Floats) -> Floats:
    """Gammas [vertex, state, draw] over their sum."""
    logs -= logs.max(axis=1, keepdims=True)
    values = np.exp(np.maximum(logs, _LOG_NORMAL)) * (logs > _LOG_NORMAL)
    return values / values.sum(axis=1, keepdims=True)


def _broken_stick(shapes: Floats, totals: Floats, scores: Floats, more: Ints) -> Floats:
    """State j takes the share Beta(a_j, sum of the later shapes) of what the earlier ones left."""
    vertices = np.ones((1, 1, scores.shape[1]))
    for j in range(shapes.shape[-1] - 1):
        # The later shapes are also what the others leave of the total, up to its rounding.
        later = shapes[..., j + 1 :].sum(axis=-1)
        left = totals - shapes[::-1, :, : j + 1].sum(axis=-1)
        least = left[0] - ROUNDING * totals
        most = left[1] + ROUNDING * totals
        # Each must be linear in s, so one of the two ways serves for both of its ends.
        if least.min() < 0 or least.sum() < later[0].sum() or least[0] > least[-1]:
            least = later[0]
        if most.sum() > later[1].sum() or most[0] > most[-1]:
            most = later[1]
        counts = np.broadcast_to(
            np.stack([more[..., j], more[..., j + 1 :].sum(axis=-1)], axis=-1), (len(scores[j]), 2)
        )
        size = counts.max() + 1
        seen = np.bincount(keys := counts @ (size, 1)) > 0
        ends = np.stack([shapes[:, :, j], [most, least]], axis=-1)[:, :, None]
        added = ends + np.column_stack(np.divmod(np.flatnonzero(seen), size))
        shares = beta_enclosure(added, scores[j], (seen.cumsum() - 1)[keys]).vertices
        vertices = np.array(
            [np.vstack([v[:-1], v[-1] * share]) for v in vertices for share in shares]
        )
    return vertices


def _shared_out(least: Floats, above: Floats, free: Ints, scores: Floats, more: Ints) -> Floats:
    """Each state has its least shape, and one further Gamma goes to the `free` ones in any way."""
    unscaled = np.ones(1)
    gammas = (
        _gammas(np.full((2, 1), a), unscaled, scores[j], more[..., j]) for j, a in enumerate(least)
    )
    base = np.array(
        [ends[-1] for ends in gammas]
    )  # of one shape, so its two sides are as good as one
    if not len(free):
        return base[None]
    further = _gammas(above[:, None], unscaled, scores[-1], np.array(0))
    vertices = np.tile(base, (len(further) * len(free), 1, 1))
    for vertex, (state, added) in zip(vertices, itertools.product(free, further), strict=True):
        vertex[state] = np.logaddexp(vertex[state], added)
    return vertices


def dirichlet_enclosure(shapes: Floats, room: Floats, scores: Floats, more: Ints) -> Enclosure:
    """`shapes` are [side, end of s, state]. At an end they sum to `room` more than the lowest do.

    Sharing out is exact for t that are bounded only below. It is used where it admits less beyond
    the set than a range for each state would, unless the whole weight can be next to nothing.
    """
    least = shapes[0, 0]
    widths = shapes[1, -1] - shapes[0, 0]
    above = (shapes[0] - least).sum(axis=1) + room
    free = np.flatnonzero(widths > 0)
    totals = least.sum() + above
    excess = (above[-1] - widths[free]).sum()
    weightless = len(room) > 1 and totals[0] + more.sum(axis=-1).min() < 1
    otherwise = _NOTHING_BEYOND if weightless else np.ptp(shapes[:, -1], axis=0).sum() - room[-1]
    if not len(free) or (len(free) > 1 and excess < otherwise):
        return Enclosure(_chances(_shared_out(least, above[[0, -1]], free, scores, more)), True)
    if len(least) <= _MOST_BROKEN:
        return Enclosure(_broken_stick(shapes, totals, scores, more), convex=True)
    return Enclosure(_chances(_each_between(shapes, totals, scores, more)))
