"""A grid on a part's set of priors, and laws that enclose every prior between its points.

Take three priors of the grid, with the own posterior densities p_c. Any prior of their triangle has
a density in proportion to prod p_c^w_c, for weights w that sum to 1. For a function f with values
in [0, 1], let A(w) and B(w) be the integrals of f and of 1 - f under that product. Both are convex
in w. So each lies below the plane through its corners, by at most three times what it does at the
centre, where the gap is concave and is 0 at the corners. The mean of f is A / (A + B).
"""

from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.stages.families import TreePart, bilinear
from priorhull_engine.tolerances import ROUNDING

# Lengths are in standard deviations of the log density ratio. The enclosure errs by a third of a
# step's square: a thousandth at the ends of an axis, where the extremes mostly lie. Further in, the
# square may grow by this share of the distance, which is what such priors lack to be extreme.
_END_STEP, _GROWTH = 0.055, 0.05
_MOST_STEPS = 28  # along one axis, at a fineness of 1
_LEAST_PLACE = 1e-4  # an end at which a shape is 0 lies infinitely far. This cuts off what it adds
_TABLE_POINTS = 200
_WIDEST_GAP = 0.5  # from here on, the extreme shapes of a cell enclose it better
# Of a ramp. SciPy's tails have about 14 digits, and a ramp is a difference of neighbouring ones.
_RAMP_ERROR = 1e-9


def _steps(part: TreePart, ends: Floats, fineness: float) -> Floats:
    """Places from 0 to 1 along lines whose `ends` are shapes [line, end, (a, b)]."""
    if (ends[:, 0] == ends[:, 1]).all():
        return np.zeros(1)
    half = np.geomspace(_LEAST_PLACE, 0.5, _TABLE_POINTS // 2)
    places = np.concatenate([half, 1 - half[-2::-1]])

    def log_normaliser(at: Floats) -> Floats:
        shapes = ends[:, :1] * (1 - at[:, None]) + ends[:, 1:] * at[:, None]
        return part.family.log_normaliser(shapes[..., 0], shapes[..., 1])

    logs = log_normaliser(places)
    middles = log_normaliser((places[1:] + places[:-1]) / 2)
    variances = np.nan_to_num(4 * (logs[:, 1:] + logs[:, :-1] - 2 * middles), posinf=0.0)
    lengths = np.append(0, np.sqrt(variances.max(axis=0).clip(0)).cumsum())
    to_an_end = np.minimum(lengths, lengths[-1] - lengths)
    step = np.sqrt(_END_STEP**2 + _GROWTH * (to_an_end[1:] + to_an_end[:-1]) / 2)
    counts = np.append(0, (np.diff(lengths) / step).cumsum())
    steps = int(np.ceil(fineness * min(counts[-1], _MOST_STEPS)))
    inner = np.interp(np.linspace(0, counts[-1], steps + 1)[1:-1], counts, places)
    # Where much lies between an end and the table, that gets a cell of its own.
    outside = np.array([0, _LEAST_PLACE / 2, _LEAST_PLACE])
    cuts = []
    for place, at in ((_LEAST_PLACE, outside), (1 - _LEAST_PLACE, 1 - outside)):
        if not (np.abs(log_normaliser(at) @ np.array([4, -8, 4])) < _END_STEP**2).all():
            cuts.append(place)
    return np.unique([0.0, *cuts, *inner, 1.0])


class PriorGrid:
    """Its priors are numbered with the mean's place running fastest."""

    def __init__(self, part: TreePart, fineness: float) -> None:
        self.part = part
        self.u = _steps(part, part.corners.swapaxes(0, 1), fineness)
        self.v = _steps(part, part.corners, fineness)
        self.shapes = bilinear(part.corners, self.u, self.v).reshape(-1, 2)

    @cached_property
    def priors(self) -> Floats:
        corners = self.part.priors
        priors = bilinear(corners, self.u, self.v).reshape(len(self.shapes), -1)
        return priors.clip(corners.min(axis=(0, 1)), corners.max(axis=(0, 1)))

    @cached_property
    def has_a_law(self) -> Flags:
        """Where both shapes of a Beta are 0, they do not say which limit is meant."""
        return np.asarray(self.shapes.any(axis=1) | (self.part.family.support[1] > 1))

    def nearest(self, shapes: Floats, proper: bool = False) -> int:
        """If `proper`, a limit is taken only where the set has nothing else."""
        widths = np.ptp(self.shapes, axis=0)
        distances = np.abs(self.shapes - shapes) / np.where(widths, widths, 1)
        is_limit = ~np.isfinite(self.part.family.log_normaliser(*self.shapes.T)) & proper
        return int(np.lexsort([distances.sum(axis=1), is_limit])[0])

    @cached_property
    def _simplexes(self) -> Ints:
        """[simplex, corner]: two triangles for each cell, or segments if the set is a line."""
        numbers = np.arange(len(self.shapes)).reshape(len(self.u), len(self.v))
        if min(numbers.shape) == 1:
            return np.column_stack([numbers.ravel()[:-1], numbers.ravel()[1:]])
        # The diagonal along which strength and mean trade off is the shorter one.
        diagonal = numbers[1:, :-1].ravel(), numbers[:-1, 1:].ravel()
        others = numbers[:-1, :-1].ravel(), numbers[1:, 1:].ravel()
        return np.vstack([np.column_stack([*diagonal, other]) for other in others])

    def enclosures(self, mesh: Floats) -> tuple[Floats, Floats]:
        """Ramps [prior, cell]. Those of any prior of the set lie between a mixture of each."""
        low, high = self.part.ramps(self.shapes, mesh)
        if len(self.shapes) > 1:
            lows, highs = self._over_simplexes(mesh, low, high)
            order = np.argsort(self._simplexes.ravel(), kind="stable")
            firsts = np.searchsorted(self._simplexes.ravel()[order], np.arange(len(low)))
            low = np.minimum.reduceat(lows.reshape(len(order), -1)[order], firsts)
            high = np.maximum.reduceat(highs.reshape(len(order), -1)[order], firsts)
        return low * (1 - _RAMP_ERROR), np.minimum(high * (1 + _RAMP_ERROR), 1.0)

    def _over_simplexes(self, mesh: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """[simplex, corner, cell]"""
        part = self.part
        corners = self._simplexes.shape[1]
        shapes, lows, highs = (by_prior[self._simplexes] for by_prior in (self.shapes, low, high))
        centres = shapes.mean(axis=1)
        logs = part.family.log_normaliser(shapes[..., 0], shapes[..., 1])
        # A + B at the centre. Large log-gammas are only right to their own rounding.
        central = part.family.log_normaliser(*centres.T) - logs.mean(axis=1)
        rounding = ROUNDING * (np.abs(logs).max(axis=1) + part.family.log_gamma_size(*centres.T))
        total = np.exp(central - _RAMP_ERROR - rounding)[:, None]
        central_low, central_high = part.ramps(centres, mesh)
        gap_in_a = corners * (lows.mean(axis=1) - total * central_low).clip(0)[:, None]
        gap_in_b = corners * (1 - highs.mean(axis=1) - total * (1 - central_high)).clip(0)[:, None]
        lows = (lows - gap_in_a) / (1 - gap_in_a)
        highs = highs / (1 - gap_in_b)
        # A bound that leaves [0, 1] at some corner gives way to one for the whole simplex.
        lows = np.where((lows < 0).any(axis=1, keepdims=True), 0.0, lows)
        highs = np.where((highs > 1).any(axis=1, keepdims=True), 1.0, highs)
        if (wide := ~(corners * (1 - total[:, 0]) < _WIDEST_GAP)).any():
            least = shapes[wide].min(axis=1)
            most = shapes[wide].max(axis=1)
            lows[wide] = part.ramps(np.column_stack([least[:, 0], most[:, 1]]), mesh)[0][:, None]
            highs[wide] = part.ramps(np.column_stack([most[:, 0], least[:, 1]]), mesh)[1][:, None]
        return lows, highs
