"""A few unknowns that events have in common, as independent parts under one `GateFormula`.

Each unknown is written with values from 0 to 1. A chance is one. A rate r gives r / (r + c), for a
c far above it. A Dirichlet is broken like a stick, from its last state on: each break is the share
of a state in the total of the states up to it. These shares are independent Betas.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.compile.tape import ONE, Tape
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.stages.families import BetaFamily, TreePart
from priorhull_engine.stages.formulas import GateFormula
from priorhull_engine.stages.parts import as_part
from priorhull_engine.tolerances import ROUNDING

MOST_VALUES = 4  # of one module. Each is an axis of its grid
_FAR_ABOVE = 100.0  # c, as a multiple of the rate at the central prior
_NUDGE = 1.01  # of a break, to see which way the chance goes


class Common(NamedTuple):
    """An unknown: its block with its own data, and the nodes through which events depend on it."""

    block: Block
    axes: slice
    nodes: tuple[int, ...]
    is_factors: bool  # a group's alpha factors, or else a chance or a number from 0 up
    exposure: tuple[float, float] = (0.0, 0.0)  # failures and time, beside its block's own


@dataclass(frozen=True, eq=False, kw_only=True)
class Break(TreePart):
    """Its set is that of the share alone. So a choice for each break need not be one prior."""

    block: Dirichlet
    state: int
    is_negated: bool = False

    def shapes_at(self, hyper: Floats) -> Floats:
        shapes = self.block.exact_shapes(hyper[self.axes])
        pair = np.array([shapes[self.state], shapes[: self.state].sum()])
        return pair[::-1] if self.is_negated else pair

    @property
    def is_whole(self) -> bool:
        return self.block.width == 2


def _break(block: Dirichlet, axes: slice, state: int) -> Break:
    """With T the total of t up to the state, its strength is s T and its mean t_state / T."""
    low, high = block.t.low, block.t.high
    # The states sum to 1. The ends of each state's range can be reached, but not all at once.
    least_total = max(low[: state + 1].sum(), 1 - high[state + 1 :].sum() - ROUNDING)
    most_total = min(high[: state + 1].sum(), 1 - low[state + 1 :].sum() + ROUNDING)
    least_before = max(low[:state].sum(), least_total - high[state] - ROUNDING)
    most_before = min(high[:state].sum(), most_total - low[state] + ROUNDING)
    ends = np.array([[low[state], most_before], [high[state], least_before]])
    ends = np.where(ends.any(axis=1, keepdims=True), ends, np.eye(2)[::-1])
    means = ends / ends.sum(axis=1, keepdims=True)
    strengths = np.array([block.s.low * least_total, block.s.high * most_total])
    if block.width == 2:
        means = np.array([[low[1], high[0]], [high[1], low[0]]])
        strengths = np.array([block.s.low, block.s.high])
    counts = np.array([block.counts[state], block.counts[:state].sum()])
    corners = strengths[:, None, None] * means + counts
    priors = np.array([[[s, *mean[::-1]] for mean in means] for s in strengths])
    return Break(axes, BetaFamily(), corners, priors, block=block, state=state)


def dimensions(nodes: Sequence[int], is_factors: bool) -> int:
    return len(nodes) - 1 if is_factors else 1


def _as_values(
    tape: Tape, shared: Common, pairs: list[tuple[int, int]]
) -> tuple[list[int], list[TreePart | None]]:
    """The unknown's nodes as functions of the `pairs`, and the part behind each pair."""
    block = shared.block
    centre = np.concatenate([axis.centre for axis in shared.block.axes])
    if shared.is_factors:
        if type(block) is not Dirichlet or block.partial:
            return [], [None]
        nodes = list[int]()
        left = ONE
        for y, rest in pairs:
            nodes.insert(0, tape.mix(left, y))
            left = tape.mix(left, rest)
        return [left, *nodes], [_break(block, shared.axes, k) for k in range(len(pairs), 0, -1)]
    if len(shared.nodes) == 2:
        chance = (
            None if shared.nodes == block.nodes else tape.program(shared.nodes[:1], block.nodes)
        )
        return list(pairs[0]), [as_part(block, shared.axes, chance, shared.exposure)]
    (rate,) = shared.nodes
    usual = tape.program([rate], block.nodes).once(block.mean(centre))[0]
    scale = tape.constant(_FAR_ABOVE * usual if 0 < usual < np.inf else 1.0)
    share = tape.ratio(ONE, tape.mix(ONE, ONE, ONE, tape.ratio(scale, rate)))
    part = as_part(block, shared.axes, tape.program([share], block.nodes), shared.exposure)
    return [tape.mix(scale, tape.ratio(*pairs[0]))], [part]


@np.errstate(all="ignore")
def module(
    tape: Tape, node: int, unknowns: Sequence[Common]
) -> tuple[GateFormula, list[TreePart]] | None:
    """The chance `node` as a formula, and its inputs. Raises NotSmoothError."""
    pairs = list[tuple[int, int]]()
    parts = list[TreePart]()
    values = list[int]()
    for shared in unknowns:
        new = [
            (tape.input(), tape.input()) for _ in range(dimensions(shared.nodes, shared.is_factors))
        ]
        nodes, made = _as_values(tape, shared, new)
        if None in made:
            return None
        pairs = pairs + new
        parts = [*parts, *filter(None, made)]
        values = values + nodes
    for pair in pairs:
        tape.pair(pair)
    held = [k for shared in unknowns for k in shared.nodes]
    if tape.leaves([node], held):  # it also depends on a block in some other way
        return None
    (chance,) = tape.substituted(tape.program([node], held), values)
    # A surface must rise. Common causes make a series safer, so such a break is turned round.
    evaluate = tape.program([chance], [k for pair in pairs for k in pair]).once
    usual = np.array([part.usual_chance for part in parts])
    for k, part in enumerate(parts):
        nudged = np.where(np.arange(len(parts)) == k, usual / _NUDGE, usual)
        less, more = (evaluate(np.column_stack([y, 1 - y]).ravel())[0] for y in (nudged, usual))
        if isinstance(part, Break) and less > more:
            parts[k] = replace(part, corners=part.corners[..., ::-1], is_negated=True)
            pairs[k] = pairs[k][::-1]
    return GateFormula(tape, chance, pairs), parts
