"""For each draw, the range of some tape nodes over all priors of a piece."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from priorhull_engine.arrays import Floats
from priorhull_engine.bounds.questions import Questions
from priorhull_engine.compile.instructions import MIX
from priorhull_engine.compile.intervals import IntervalProgram
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.enclosures import Enclosure
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.tails import NEAR_LARGEST
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.runs import generator

_MOST_CORNERS, _MOST_CORNER_STEPS = 36, 2_000  # tried for each draw, and their steps in all
_SLOPE_STEPS = 12  # a step's work for the mean value theorem, in steps on intervals


def normal_scores(seed: Sequence[int], index: int, block: Block, count: int) -> Floats:
    """For `Block.enclose`. All pieces share them, so that their bounds differ by little noise."""
    rows = 1 if block.width <= 2 else block.width + 1
    return generator(tuple(seed), index, np.zeros(0)).standard_normal((rows, count))


@compiled
def _add_rise(
    vertices: Floats, low: Floats, high: Floats, sign: float, corner: Floats, rise: Floats
) -> None:
    """One block's part in `Ranges._by_slopes`. The slopes and the `corner` are [input, draw]."""
    sums = np.zeros(len(rise))
    top = np.full(len(rise), -np.inf)
    for place, vertex in enumerate(vertices):
        sums[:] = 0.0
        for j in range(len(corner)):
            for k in range(len(rise)):
                sums[k] += sign * vertex[j, k] * (low[j, k] + high[j, k])
        for j in range(len(corner)):
            for k in range(len(rise)):
                corner[j, k] = vertex[j, k] if sums[k] > top[k] or not place else corner[j, k]
        for k in range(len(rise)):
            top[k] = max(top[k], sums[k])
    top[:] = 0.0
    for vertex in vertices:
        sums[:] = 0.0
        for j in range(len(corner)):
            for k in range(len(rise)):
                step = sign * (vertex[j, k] - corner[j, k])
                sums[k] += np.maximum(step * low[j, k], step * high[j, k])
        for k in range(len(rise)):
            top[k] = np.maximum(top[k], sums[k])  # which keeps a NaN, unlike `max`
    for k in range(len(rise)):
        rise[k] += top[k]


@lru_cache(4096)
def _mean_ranges(block: Block) -> Floats | None:
    """[side, input]. A column's mean is monotone in the strength, but a feature's need not be."""
    if (priors := block.extreme_priors) is None:
        return None
    flat = priors.reshape(-1, priors.shape[-1])
    shapes = block.posterior(flat)[0]
    means = np.where(block.limit(flat, shapes) != shapes, 0.0, block.mean(flat))
    columns = np.array([means.min(axis=0), means.max(axis=0)])
    if not block.features:
        return columns
    features = block.feature_ranges()
    return None if features is None else np.hstack([columns, features])


class Ranges:
    """A block's *inputs* are its columns, then its features."""

    def __init__(self, problem: Problem, nodes: Sequence[int]) -> None:
        """Compiles the `nodes` for interval arithmetic on the inputs of their blocks."""
        tape = problem.tape
        count = len(problem.blocks)
        operands = [operand for node in nodes for operand in tape.quotient(node)]
        used, curved, _ = tape.program(operands, problem.inputs).dependence(problem.owner, count)
        self.blocks: list[int] = np.flatnonzero(used.any(axis=0)).tolist()
        self._problem = problem
        self._linear = ~np.asarray(curved.any(axis=0))
        self._features = {}
        self._rows = {}
        inputs = list[int]()
        chances = list[bool]()
        for index in self.blocks:
            block = problem.blocks[index]
            block_inputs = [*block.nodes, *(feature.node for feature in block.features)]
            self._rows[index] = slice(len(inputs), len(inputs) + len(block_inputs))
            self._features[index] = tape.program(block_inputs[block.width :], block.nodes)
            inputs += block_inputs
            chances.extend(np.ravel((np.abs(self.support(index) - 0.5) <= 0.5).all(axis=(0, 2))))
        self._width = len(inputs)
        twins = tape.program([problem.twins.get(node, node) for node in nodes], inputs)
        self._program = IntervalProgram(tape, twins, np.array(chances, bool))
        first = self._first = tape.program(nodes[:1], inputs)
        plain = (first.code[:, 0] == MIX).all() and (first.blank >= 0).all()
        self._polynomial = plain and len(first.code) <= _MOST_CORNER_STEPS
        self.steps = self._program.steps + self._width  # run for each draw, at the last call

    def inputs(self, index: int, vertices: Floats) -> Floats:
        """From [vertex, column, draw] to [vertex, input, draw]."""
        if not len((features := self._features[index]).outputs):
            return vertices
        return np.hstack([vertices, np.array([features(vertex.T).T for vertex in vertices])])

    def support(self, index: int) -> Floats:
        """Vertices [vertex, input, 1] of all that a block can be."""
        block = self._problem.blocks[index]
        corners = block.vertices
        with np.errstate(all="ignore"):
            values = self.inputs(index, corners[..., None])
        return np.where(np.abs(values) >= Scalar.support[1], np.copysign(np.inf, values), values)

    def whole(self) -> Floats:
        """The range [side, node] of each node over all values of its unknowns."""
        blocks = self._problem.blocks
        ends = {b: Enclosure(self.support(b), len(blocks[b].simplexes) == 1) for b in self.blocks}
        return self(ends, 1)[..., 0]

    def of_means(self, index: int, block: Block) -> Enclosure | None:
        """The range of the own posterior's means of a block's inputs, as that of a single draw."""
        if (ends := _mean_ranges(block)) is None:
            return None
        if block.width == 2 and not block.features:
            corners = [[ends[0][0], ends[1][1]], [ends[1][0], ends[0][1]]]
            return Enclosure(np.array(corners)[..., None], convex=True)
        support = self.support(index)
        return Enclosure(np.array(ends)[..., None].clip(support.min(axis=0), support.max(axis=0)))

    def __call__(self, enclosures: Mapping[int, Enclosure], count: int) -> Floats:
        """[side, node, draw], from each block's enclosure of its inputs.

        Where the nodes are linear in a block, or ratios of such, their extremes lie at vertices.
        A few such blocks are tried at each vertex in turn, and the others enter as intervals.
        """
        low, high = np.empty((2, self._width, count))
        most = min(_MOST_CORNERS, _MOST_CORNER_STEPS / (self._program.steps + 1))
        tried: dict[int, Floats] = {}
        for index in sorted(self.blocks, key=lambda b: -len(enclosures[b].vertices)):
            vertices, convex = enclosures[index]
            rows = self._rows[index]
            corners = math.prod(
                len(block_vertices) for block_vertices in (vertices, *tried.values())
            )
            if convex and self._linear[index] and corners <= most and self._unpaired(vertices):
                tried[index] = vertices
            else:
                low[rows] = vertices.min(axis=0)
                high[rows] = vertices.max(axis=0)
        hull = None
        for corner in itertools.product(*tried.values()):
            for index, values in zip(tried, corner, strict=True):
                low[self._rows[index]] = high[self._rows[index]] = values
            ends = self._program(low, high)
            if hull is not None:
                np.minimum(ends[0], hull[0], out=ends[0])
                np.maximum(ends[1], hull[1], out=ends[1])
            hull = ends
        self.steps = (self._program.steps + self._width) * math.prod(map(len, tried.values()))
        assert hull is not None
        loose = (b for b in self.blocks if b not in tried and len(enclosures[b].vertices) > 1)
        curved = any(not self._linear[b] for b in loose)
        if (
            curved
            and self._polynomial
            and all(enclosure.convex for enclosure in enclosures.values())
        ):
            least, greatest = self._by_slopes(enclosures, count)
            hull[:, 0] = np.fmax(hull[0, 0], least), np.fmin(hull[1, 0], greatest)
        return hull

    def _by_slopes(self, enclosures: Mapping[int, Enclosure], count: int) -> list[Floats]:
        """The range of the first node by the mean value theorem, which is tight in a small box.

            f(x) <= f(c) + sum over the blocks of the greatest  slope . (vertex - c).

        Here c is the corner that looks highest. The coefficients of f are positive, so each slope
        lies between those at the lowest and at the highest inputs.
        """
        by_block = [enclosures[b].vertices for b in self.blocks]
        by_block = [
            np.broadcast_to(vertices, (*vertices.shape[:2], count)).copy() for vertices in by_block
        ]
        ends = (
            np.vstack([extreme(vertices, axis=0) for vertices in by_block]).T
            for extreme in (np.min, np.max)
        )
        slopes = [self._first.gradient(0, extremes).T.copy() for extremes in ends]
        inputs = []
        for sign in (-1.0, 1.0):
            corner = np.empty((self._width, count))
            rise = np.zeros(count)
            for vertices, rows in zip(by_block, self._rows.values(), strict=True):
                _add_rise(vertices, slopes[0][rows], slopes[1][rows], sign, corner[rows], rise)
            inputs.append(self._first(corner.T)[:, 0] + sign * rise)
        self.steps += _SLOPE_STEPS * (len(self._first.code) + self._width * 4)
        return inputs

    def _unpaired(self, vertices: Floats) -> bool:
        """Would intervals lose much? Not where every step weighs two chances that sum to 1."""
        return len(vertices) > 2 or (len(vertices) == 2 and not self._program.paired)


def whole_range(questions: Questions, question: int) -> tuple[float, float]:
    """All that a quantity can be, whatever the priors and the data."""
    asked = questions.asked[question]
    low, high = Ranges(questions.problem, [asked.node]).whole()[:, 0]
    least, most = (0.0, 1.0) if asked.is_chance else (-np.inf, np.inf)
    if asked.is_integral and not asked.is_signed:
        least = 0.0
    high = high if high < NEAR_LARGEST else np.inf
    return float(np.fmax(low, least)), float(np.fmin(high, most))
