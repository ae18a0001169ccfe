"""The ranges that make up a set of priors: intervals, and boxes cut by the simplex."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Floats, TooLargeError
from priorhull_engine.tolerances import ROUNDING

_SLACK = 1e-12  # a smaller range of t is lost in the rounding of a sum next to 1
_LARGE = 1e-6  # a chance beside which a change within rounding of 1 counts for nothing
_MOST_VALUES = 60_000_000  # in one axis's grid, which is then 480 MB
_DIGITS = 9  # grid points that agree to this many digits of their ranges are one


@dataclass(frozen=True)
class Interval:
    low: float
    high: float

    @property
    def centre(self) -> Floats:
        return np.array([(self.low + self.high) / 2])

    @property
    def widths(self) -> Floats:
        return np.array([self.high - self.low])

    def grid(self, levels: int) -> Floats:
        if levels > _MOST_VALUES:
            raise TooLargeError("one axis alone has too many points")
        return np.linspace(self.low, self.high, levels if self.low < self.high else 1)[:, None]

    def extreme(self, slope: Floats) -> Floats:
        return np.array([self.high if slope[0] > 0 else self.low])

    def exits(self, point: Floats) -> Floats:
        """Where the lines through a point leave the range, [line, value]."""
        return np.array([[self.low], [self.high]])


@dataclass(frozen=True, eq=False)
class Box:
    """The vectors between `low` and `high` that sum to 1. Every end can be reached."""

    low: Floats
    high: Floats
    corners_only: bool = False

    @cached_property
    def widths(self) -> Floats:
        widths = self.high - self.low
        # Next to 1, a double cannot show the room that a state has to make up for tiny others.
        widths[self._balance] = widths.max()
        return widths

    @cached_property
    def _balance(self) -> int:
        """The state that takes what the others leave: the widest, or else the likeliest."""
        widths = self.high - self.low
        sizes = widths if widths.max() > _SLACK else self.high
        return len(sizes) - 1 - int(np.argmax(sizes[::-1]))

    @property
    def centre(self) -> Floats:
        room = self.widths.sum()
        if room < _SLACK:
            return (self.low + self.high) / 2
        return self.low + self.widths * np.clip((1 - self.low.sum()) / room, 0, 1)

    @property
    def room(self) -> float:
        """What the states share above their lowest values, rounded up."""
        return float(min(1 - self.low.sum() + ROUNDING, self.widths.sum()))

    def extreme(self, slope: Floats) -> Floats:
        """The corner furthest along `slope`: the steepest states are filled first."""
        if len(slope) == 2:
            return np.where([slope[0] >= slope[1], slope[0] < slope[1]], self.high, self.low)
        order = np.argsort(-slope, kind="stable")
        point = self.low.copy()
        for place, state in enumerate(order):
            point[state] = self.high[state]
            # Within rounding of 1, tiny states can still be filled if a later large one gives way.
            absorbed = self.low[order[place + 1 :]].max(initial=0) > _LARGE
            if point.sum() >= 1 + (ROUNDING if absorbed else -ROUNDING) or state == order[-1]:
                point[state] = 0.0
                point[state] = self._snapped(np.array([1 - point.sum()]), state)[0]
                break
        return point

    def exits(self, point: Floats) -> Floats:
        """Where the box ends as one state gives its weight to another, [pair of states, state]."""
        free = np.flatnonzero(self.widths)
        donor, taker = np.array(list(itertools.permutations(free, 2)), dtype=int).reshape(-1, 2).T
        excess = point[donor] - self.low[donor]
        room = self.high[taker] - point[taker]
        # Within rounding both reach their ends, which moves a weight of 1e-20 beside one of 1.
        rounding = ROUNDING * np.maximum(point[donor], self.high[taker])
        ends = np.tile(point, (len(donor), 1))
        rows = np.arange(len(donor))
        emptied = excess <= room + rounding
        filled = room <= excess + rounding
        ends[rows, donor] = np.where(emptied, self.low[donor], point[donor] - room)
        ends[rows, taker] = np.where(filled, self.high[taker], point[taker] + excess)
        return ends

    def grid(self, levels: int) -> Floats:
        """A lattice on all states but the widest, and the points where that one is at an end."""
        if not self.widths.any():
            return self.low[None]
        levels = 2 if self.corners_only else levels
        if len(self.low) == 2:
            first = Interval(0.0, 1.0).grid(levels)
            return self.extreme(np.array([0, 1])) * (1 - first) + first * self.extreme(np.eye(2)[0])
        widest = self._balance
        whole = not self.low.any() and (self.high == 1).all()
        rests = [widest] if whole else [widest, *np.flatnonzero(self.widths)]
        points = np.concatenate([self._lattice(levels, k, widest) for k in dict.fromkeys(rests)])
        keys = np.round((points - self.low) / np.where(self.widths, self.widths, 1), _DIGITS) + 0.0
        return points[np.unique(keys, axis=0, return_index=True)[1]]

    def _lattice(self, levels: int, rest: int, widest: int) -> Floats:
        """The lattice points in which the state `rest` takes what the others leave."""
        points = self.low[None].copy()
        room = self.widths.sum()
        for state in np.flatnonzero(self.widths):
            if state == rest:
                continue
            count = 2 if state == widest else levels
            if points.size * count > _MOST_VALUES:
                raise TooLargeError("one simplex alone has too many points")
            points = np.repeat(points, count, axis=0)
            values = np.linspace(self.low[state], self.high[state], count)
            points[:, state] = np.tile(values, len(points) // count)
            room -= self.widths[state]
            total = points.sum(axis=1)
            points = points[(total <= 1 + _SLACK) & (total + room >= 1 - _SLACK)]
        points[:, rest] = 0.0
        points[:, rest] = self._snapped(1 - points.sum(axis=1), rest)
        return points

    def _snapped(self, values: Floats, state: int) -> Floats:
        low, high = self.low[state], self.high[state]
        return np.select([values < low + ROUNDING, values > high - ROUNDING], [low, high], values)


Axis = Interval | Box
