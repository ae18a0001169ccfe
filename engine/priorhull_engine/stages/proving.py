"""The least value that the recursion can show no prior to pass.

With y = direction Q, where Q is the target's chance, these functions must have negative means:

    y - m           for a bound m on the mean,
    [y > x] - p     for a bound p on the tail at x, or a bound x on the quantile with that tail.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.stages.boxing import BoxLayout, BranchBoxes, Sizes
from priorhull_engine.stages.recursion import Recursion
from priorhull_engine.stages.study import Marginal, Site

# Each about halves the gap of the one before, and takes five times as long.
LEVELS = (
    Sizes(states=96, points=28, grid=4e4, fineness=0.6, boxes=8, plans=6, tolerance=0.08),
    Sizes(states=240, points=64, grid=2.5e5, fineness=1.0, boxes=20, plans=12, tolerance=0.04),
    Sizes(states=480, points=110, grid=6e5, fineness=1.3, boxes=28, plans=20, tolerance=0.025),
    Sizes(states=800, points=160, grid=1e6, fineness=1.6, boxes=36, plans=32, tolerance=0.015),
)
_EVEN_PAST = (
    1.2  # a threshold, times which a mesh stays even, so that a bound finds a point near it
)
_MOST_RUNS = 6
_USUAL_RUNS = 2.5
# A next try goes this much further than the excess suggests, which would leave it at the very edge.
# Once a bound is known, a try that would take less than the second share off its gap is not made.
_OVERSHOOT, _WORTH_A_RUN = 0.12, 0.25
# Where the excess gives no hint, the gap grows so much. If that fails, the boxes are too wide.
_GROWTH, _MOST_BLIND_TRIES = 5.0, 2
_CLEARLY_NEGATIVE = -1e-200  # an excess nearer to 0 may have lost positive terms to underflow
# Operations, in nanoseconds: for each entry of a plan and each of its states, boxes and moves; for
# a plan in a cover; for a point of a part's mesh; for a point of a vote's grid; for any stage.
_ENTRY_WORK = (7.0, 0.3, 1.5)
_COVER_WORK = 2e4
_PART_WORK = 3e5
_GRID_WORK = 500
_STAGE_WORK = 1e6


class Shown(NamedTuple):
    """No prior passes `value`."""

    value: float


def work(site: Site, sizes: Sizes) -> tuple[float, float]:
    """About that of laying out one recursion, and that of running it."""
    tree = site.study.tree
    run = 0.0
    for stage in site.study.spine(site.branch).stages:
        states = 1 + max((move.source for move in stage.moves), default=0)
        per_entry = np.dot(_ENTRY_WORK, (states, states * sizes.boxes, len(stage.moves)))
        run += sizes.states * sizes.points * sizes.plans * per_entry + _STAGE_WORK
        run += _COVER_WORK * sizes.plans * sizes.boxes + _GRID_WORK * sizes.grid * (not stage.moves)
    votes = sum(len(branch.inputs) > 2 for branch in tree.branches)
    layout = _PART_WORK * sizes.points * len(tree.parts) + _GRID_WORK * sizes.grid * votes
    return layout + _STAGE_WORK * len(tree), float(run)


def usual_work(site: Site, sizes: Sizes) -> float:
    """Of one bound."""
    layout, run = work(site, sizes)
    return layout + _USUAL_RUNS * run


def _secant(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Where the line through two points is 0."""
    x0, y0 = first
    x1, y1 = second
    return float(x1 + y1 * np.divide(x1 - x0, y0 - y1))


class Bounder:
    """Upper bounds on statistics of y, whose highest known values are at the prior `best`.

    The mesh is finest up to the chance `focus`, and has that as a point.
    """

    def __init__(
        self, site: Site, layout: BoxLayout, direction: float, best: Floats, focus: float
    ) -> None:
        study = site.study
        self._direction = direction
        self.runs = 0
        self._usual = study.marginal(study.coarse, best, site.branch)
        mesh = study.guesses.mesh(site.branch, layout.sizes.states, min(_EVEN_PAST * focus, 1.0))
        if mesh[1] < focus < mesh[-2]:
            mesh[np.abs(mesh - focus).argmin()] = focus
        self.recursion = Recursion(
            BranchBoxes(layout, best), study.spine(site.branch), site.branch, mesh
        )
        self._y = direction * self.recursion.mesh

    def _past(self, threshold: float) -> Floats:
        """A function on the mesh that is at least [y > threshold]."""
        return (self._y >= self._y[self._y <= threshold].max(initial=-np.inf)) * 1.0

    def _usual_tail(self, threshold: float) -> float:
        usual: Marginal = self._usual
        return usual.above(threshold) if self._direction > 0 else usual.below(-threshold)

    def _usual_size(self, function: Floats) -> float:
        return float(
            self._usual.masses @ np.interp(self._usual.mesh, self.recursion.mesh, np.abs(function))
        )

    def mean(self, attained: float, first: float, ceiling: float) -> Shown | None:
        """`first` is the gap to try first. Nothing is gained from the `ceiling` on."""
        return self._least(lambda m: self._y - m, np.add, float, attained, first, ceiling)

    def tail(
        self, threshold: float, attained: float, first: float, ceiling: float, closest: bool = True
    ) -> Shown | None:
        """Unless the `closest` is wanted, the first bound that holds will do."""
        past = self._past(threshold)
        return self._least(lambda p: past - p, np.add, float, attained, first, ceiling, closest)

    def on_the_mesh(self, threshold: float) -> float:
        """The first value of y from there on at which a tail can be bounded."""
        return float(self._y[self._y >= threshold].min(initial=np.inf))

    def quantile(self, tail: float, attained: float, first: float, ceiling: float) -> Shown | None:
        def moved(threshold: float, excess: float) -> float:
            left = np.clip(self._usual_tail(threshold) - excess, 0, 1)
            level = 1 - left if self._direction > 0 else left
            return self._direction * float(self._usual.quantiles(level))

        return self._least(
            lambda x: self._past(x) - tail, moved, self.on_the_mesh, attained, first, ceiling
        )

    def _least(
        self,
        function_at: Callable[[float], Floats],
        moved: Callable[[float, float], float],
        allowed: Callable[[float], float],
        attained: float,
        first: float,
        ceiling: float,
        closest: bool = True,
    ) -> Shown | None:
        """`moved` says where a value would have had no excess, judging by the best prior known.

        `allowed` gives the next value that can be tried.
        """
        shown = None
        failed = attained
        blind_tries = 0
        tried = list[tuple[float, float]]()
        value = allowed(min(attained + first, (attained + ceiling) / 2))
        while len(tried) < _MOST_RUNS and failed < value < (shown.value if shown else ceiling):
            function = function_at(value)
            excess = self.recursion.run(function)
            self.runs += 1
            if excess < _CLEARLY_NEGATIVE:
                shown = Shown(value)
            else:
                failed = value
            tried.append((value, excess * self._usual_size(function)))
            root = _secant(*tried[-2:]) if len(tried) > 1 else moved(*tried[-1])
            gap = (1 + _OVERSHOOT) * (root - attained)
            if shown:
                if not failed < root < shown.value:
                    gap = (failed + shown.value) / 2 - attained
                if not closest or shown.value - attained - gap < _WORTH_A_RUN * max(gap, first):
                    break
            elif not failed < attained + gap < ceiling:
                blind_tries += 1
                gap = min(_GROWTH * (failed - attained), (failed + ceiling) / 2 - attained)
            if blind_tries > _MOST_BLIND_TRIES:
                break
            value = allowed(attained + gap)
        return shown
