"""The closest value at which the checker passes a claim."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import priorhull_check as check
from priorhull.certificate.recording import Recording
from priorhull.certificate.statement import NotCoveredError
from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.computed import objective
from priorhull_engine.bounds.outer.goals import Goal
from priorhull_engine.bounds.outer.methods.by_stages import shown_by_stages
from priorhull_engine.bounds.questions import ABOVE, BELOW, MEAN, QUANTILE, Statistic
from priorhull_engine.stages.boxing import BoxLayout, Sizes
from priorhull_engine.stages.families import BetaFamily, TreePart
from priorhull_engine.stages.laws import NoEnclosureError
from priorhull_engine.stages.study import Site, TreeStudy
from priorhull_engine.stages.tree import MOST_INPUTS, Branch, Tree, at_least

_DIGITS = 4  # of a claim's value, or of its distance from 1
_FIRST_GAP = 0.01  # that is tried, as a share of the attained value or of its distance from 1
_LEAST_TAIL = 1e-3  # a smaller probability is not worth a closer bound
# The checker's arithmetic is not quite the engine's. These multiples of the engine's gap are tried.
_WIDENINGS = (1.0, 1.2, 1.6, 2.5, 5.0, 15.0)
# The checker takes about three times as long for each of these as for the one before.
LEVELS = (
    Sizes(states=80, points=24, grid=1.5e4, fineness=0.6, boxes=8, plans=6, tolerance=0.08),
    Sizes(states=160, points=44, grid=5e4, fineness=0.8, boxes=16, plans=10, tolerance=0.05),
    Sizes(states=260, points=68, grid=1.2e5, fineness=1.0, boxes=20, plans=14, tolerance=0.035),
    Sizes(states=440, points=100, grid=2.5e5, fineness=1.3, boxes=28, plans=20, tolerance=0.025),
    Sizes(states=700, points=200, grid=5e5, fineness=1.6, boxes=32, plans=24, tolerance=0.015),
)
# The checker's seconds for an entry of a plan's table in a stage, and for one of a gate's tables.
_STAGE_SECONDS, _GATE_SECONDS = 1.3e-7, 5e-8
_PART_SECONDS = 3e-4  # for a point of a part's mesh, as four claims share its boxes
_TAIL_POINTS = 25  # about what a mesh has beyond the size that was asked for


class Proved(NamedTuple):
    entry: dict[str, Any]
    hints: dict[str, Floats]
    attained: float  # in the claim's terms


def _branch(branch: check.TreeNode, first: int, axes: slice) -> Branch:
    if branch.prior:
        priors = np.array([[[s, t] for t in branch.prior[1]] for s in branch.prior[0]])
        s, t = priors[..., 0], priors[..., 1]
        corners = np.stack([s * t + branch.failures, s * (1 - t) + branch.passes], axis=-1)
        return Branch(part=TreePart(axes, BetaFamily(), corners, priors))
    if not branch.inputs:
        return Branch(known=branch.known)
    if len(branch.inputs) > MOST_INPUTS:
        raise NotCoveredError(f"a vote has more than {MOST_INPUTS} inputs")
    inputs = tuple(index - first for index in branch.inputs)
    return Branch(inputs, at_least(branch.k, len(inputs)), branch.failures, branch.passes)


def _outwards(value: float, is_upper: bool) -> float:
    context = Context(_DIGITS, ROUND_CEILING if is_upper == (value < 0.5) else ROUND_FLOOR)
    rounded = context.create_decimal(min(value, 1 - value))
    return float(rounded if value < 0.5 else Decimal(1) - rounded)


class Subtree:
    """The engine's view of the branches under a root, which the checker numbers from `first`."""

    def __init__(self, tree: check.FaultTree, root: int) -> None:
        self._tree, self.first = tree, root
        while tree[self.first].inputs:
            self.first = tree[self.first].inputs[0]
        members = range(self.first, root + 1)
        self.branches = [
            _branch(tree[index], self.first, slice(2 * place, 2 * place + 2))
            for place, index in enumerate(members)
        ]
        self.study = TreeStudy(Tree(self.branches))
        self.layout = cache(lambda level: BoxLayout(self.study, LEVELS[level]))


class ClaimProver:
    """Of one claim. Its `entry` has all but the value."""

    def __init__(self, tree: check.FaultTree, subtree: Subtree, entry: dict[str, Any]) -> None:
        self._tree = tree
        self._subtree = subtree
        self.entry = entry
        try:
            check.Claim(entry | {"value": 0}, tree)
        except ValueError as error:
            raise NotCoveredError(str(error)) from None
        target, works = tree.quantities[entry["quantity"]]
        self._site = Site(subtree.study, target - subtree.first, works)
        if any(not stage.moves for stage in subtree.study.spine(self._site.branch).stages):
            raise NotCoveredError("it lies under a vote, at or above which something was tested")
        side, self._kind = entry["statistic"].split()
        self.is_upper = side == "upper"
        self._goal = self._attained_goal()

    def _attained_goal(self) -> Goal:
        """An upper bound on y or -y, or on the tail of which a probability is made."""
        sign = 1.0 if self.is_upper else -1.0
        at = 0.0
        if self._kind == "probability":
            sign = -sign if "<" in self.entry["relation"] else sign
            kind, at = ABOVE, sign * self.entry["limit"]
            tail = Statistic(0, ABOVE if sign > 0 else BELOW, self.entry["limit"])
            aim = objective(self._site, tail, 1.0)
        elif self._kind == "interval":
            kind, at = QUANTILE, (1 - self.entry["level"]) / 2
            aim = objective(self._site, Statistic(0, kind, 1 - at if self.is_upper else at), sign)
        else:
            kind, aim = MEAN, objective(self._site, Statistic(0, MEAN, 0.0), sign)
        study, branch = self._site.study, self._site.branch
        best = study.extreme(branch, aim, study.corners(np.zeros(2 * len(study.tree))))
        attained = aim.value(study.marginal(study.coarse, best, branch))
        ceiling = 1.0 if kind == ABOVE else max(sign, 0.0)
        return Goal(0, kind, sign, at, attained, best.tolist(), ceiling, noise=0.0)

    def _in_its_terms(self, value: float) -> float:
        if self._kind == "probability":
            return value if self.is_upper else 1 - value
        return self._goal.sign * value

    @property
    def attained(self) -> float:
        return self._in_its_terms(self._goal.attained)

    def seconds(self, level: int) -> float:
        """About what the checker takes for it."""
        sizes, entries = LEVELS[level], 0.0
        points = sizes.points + _TAIL_POINTS
        for stage in self._site.study.spine(self._site.branch).stages:
            states = 1 + max(move.target for move in stage.moves)
            entries += (sizes.states + _TAIL_POINTS) * points * (states + len(stage.moves) / 6)
        signs = 1 if self._site.branch == self._site.study.tree.root else 2
        gates = (branch for branch in self._subtree.branches if branch.inputs and not branch.is_or)
        grids = sum(min(points ** len(gate.inputs), sizes.grid) for gate in gates)
        parts = len(self._site.study.tree.parts) * sizes.fineness**2
        boxes = points * (_GATE_SECONDS * grids + _PART_SECONDS * parts)
        return boxes + _STAGE_SECONDS * entries * signs * sizes.plans

    def _values(self, first: float) -> Iterator[float]:
        for widening in _WIDENINGS:
            if (value := self._goal.attained + widening * first) < self._goal.ceiling:
                yield _outwards(self._in_its_terms(value), self.is_upper)

    def proved(self, level: int) -> Proved | None:
        goal = self._goal
        if not math.isfinite(goal.attained):
            return None
        size = min(abs(goal.attained), 1 - abs(goal.attained))
        if goal.kind == ABOVE:
            size = max(size, _LEAST_TAIL)
        first = _FIRST_GAP * max(size, 0.0)
        try:
            layout = self._subtree.layout(level)
            bounder, shown = shown_by_stages(self._site, layout, goal, first, goal.ceiling)
        except NoEnclosureError:
            return None
        recording = None
        for value in self._values(shown.value - goal.attained) if shown else ():
            entry = self.entry | {"value": value}
            try:
                claim, first_branch = check.Claim(entry, self._tree), self._subtree.first
                recording = recording or Recording(
                    self._tree, claim, bounder.recursion, first_branch
                )
                return Proved(entry, recording.hints_for(claim), self.attained)
            except check.NotShownError:
                continue
            except ValueError:  # it passes one of the checker's limits
                return None
        return None
