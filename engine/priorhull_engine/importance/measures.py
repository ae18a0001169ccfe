"""The importance of every event at once, from one backward pass over the tape.

With P the target's mean, and P1 and P0 its means with an event held failed and working:

    Birnbaum = P1 - P0,   criticality = (P - P0) / P,   RAW = P1 / P,   RRW = P / P0.

The target is linear in each event's switch, so each difference is a slope. None is found by
subtracting two means, which would lose a small event.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.bounds.exact.corners import inputs_of
from priorhull_engine.bounds.questions import Question, Questions
from priorhull_engine.compile.instructions import MIX, backward, forward
from priorhull_engine.compile.jit import compiled
from priorhull_engine.importance.switches import HELD_FAILED, HELD_WORKING, LEFT_ALONE, Switch
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.draws import Draws

MEASURES = BIRNBAUM, CRITICALITY, RAW, RRW = range(4)
MEAN, IF_FAILED, IF_WORKING, LOSS, RISE = range(5)  # P, P1, P0, P - P0 and P1 - P0
_CANCELLED = 1e-4  # of P. A smaller P1 or P0 has lost digits, and is made again by a forward pass
_BATCHES = 16  # for the error of a ratio of means
_STEP_BUDGET, _FEWEST_DRAWS = 4e8, 512  # for one run: about two seconds


@compiled
def _slopes(code: Ints, paired: Flags, blank: Floats, output: int, inputs: Floats) -> Floats:
    """[row, the output and then its slope in each input].

    At a `paired` step p x + q y, where q = 1 - p, the slope in p is taken as x - y.
    """
    width = inputs.shape[1]
    base = len(blank) - len(code)
    v = blank.copy()
    slope = np.empty(len(blank))
    result = np.empty((len(inputs), width + 1))
    for row in range(len(inputs)):
        for j in range(width):
            v[j] = inputs[row, j]
        forward(code, v)
        slope[:] = 0.0
        slope[output] = 1.0
        for i in range(len(code) - 1, -1, -1):
            g = slope[base + i]
            a, b, c, d = code[i, 1], code[i, 2], code[i, 3], code[i, 4]
            if code[i, 0] != MIX:
                backward(code[i : i + 1], v[: base + i + 1], slope)
            elif g != 0.0:
                slope[a] += g * (v[b] - v[d] if paired[i] else v[b])
                slope[c] += 0.0 if paired[i] else g * v[d]
                slope[b] += g * v[a]
                slope[d] += g * v[c]
        result[row, 0] = v[output]
        for j in range(width):
            result[row, j + 1] = slope[j]
    return result


@np.errstate(all="ignore")
def ratios(means: Floats) -> Floats:
    """From [..., mean, event] to [..., measure, event]."""
    p, p1, p0, loss, rise = np.moveaxis(means, -2, 0)
    return np.stack([rise, np.minimum(loss / p, 1.0), p1 / p, p / p0], axis=-2) + 0.0


class Held:
    """A target whose events have switches. After the events come `groups`, each a list of them."""

    def __init__(
        self,
        problem: Problem,
        node: int,
        switches: Sequence[Switch],
        groups: Sequence[Sequence[int]] = (),
    ) -> None:
        tape = problem.tape
        self.count = len(switches)
        self.groups = [list(group) for group in groups]
        extra = [switch_input for switch in switches for switch_input in switch]
        self.questions = Questions(problem, [Question(node)], 0.5)
        nodes = [*problem.inputs, *(feature.node for _, feature in self.questions.features)]
        whole = tape.program([node], [*nodes, *extra])
        used = whole.nodes[np.union1d(whole.code[:, 1:], whole.outputs)]
        self.inputs = inputs_of(self.questions, np.isin(nodes, used))
        self.centre = self.questions.own_means(problem.priors.centre[None])[:, self.inputs]
        self.exact = bool(self.questions.exact_mean[0])  # do the blocks' means give its mean?
        self.program = program = tape.program([node], [*np.array(nodes, int)[self.inputs], *extra])
        pairs = np.array(list(tape.pairs), dtype=np.int64).reshape(-1, 2) @ (len(tape), 1)
        self._paired = np.isin(program.nodes[program.code[:, [1, 3]]] @ (len(tape), 1), pairs)

    def _rows(
        self, inputs: Floats, events: Ints | None = None, held: Floats = LEFT_ALONE
    ) -> Floats:
        """Each row of `inputs`, with its one of the `events`, or its group, held."""
        switches = np.tile(LEFT_ALONE, (len(inputs), self.count, 1))
        if events is not None:
            single = np.flatnonzero(events < self.count)
            switches[single, events[single]] = held
            for place, members in enumerate(self.groups, self.count):
                switches[np.ix_(events == place, members)] = held
        return np.hstack([inputs, switches.reshape(len(inputs), -1)])

    def slopes(
        self, inputs: Floats, events: Ints | None = None, held: Floats = LEFT_ALONE
    ) -> Floats:
        """[row, the target and then its slope in each input and switch]."""
        program = self.program
        rows = self._rows(inputs, events, held)
        return _slopes(program.code, self._paired, program.blank, program.outputs[0], rows)

    def _differences(self, inputs: Floats) -> Floats:
        slopes = self.slopes(inputs)
        by_switch = slopes[:, 1 + len(self.inputs) :].reshape(len(inputs), self.count, 3)
        keep, failed, working = np.moveaxis(by_switch, -1, 0)
        p = np.broadcast_to(slopes[:, :1], keep.shape)
        rows = p, p + (failed - keep), p - (keep - working), keep - working, failed - working
        return np.stack(rows, axis=1)

    def means(self, inputs: Floats) -> Floats:
        """[row, mean, event], for values of the inputs."""
        means = self._differences(inputs)
        for place, held in ((IF_FAILED, HELD_FAILED), (IF_WORKING, HELD_WORKING)):
            rows, events = np.nonzero(means[:, place] < _CANCELLED * means[:, MEAN])
            if len(rows):
                held_inputs = self._rows(inputs[rows], events, held)
                means[rows, place, events] = self.program(held_inputs)[:, 0]
        places = range(self.count, self.count + len(self.groups))
        return np.dstack([means, *(self._of_group(inputs, place) for place in places)])

    def _of_group(self, inputs: Floats, place: int) -> Floats:
        """[row, mean]. The target is not linear in a group, so each mean takes its own pass."""
        whose = np.full(len(inputs), place)
        p, p1, p0 = (
            self.program(self._rows(inputs, whose, held))[:, 0]
            for held in (LEFT_ALONE, HELD_FAILED, HELD_WORKING)
        )
        return np.column_stack([p, p1, p0, p - p0, p1 - p0])

    def estimated(self, draws: Draws) -> tuple[Floats, Floats]:
        """The measures [measure, event] under one prior, and their errors by batch means."""
        most = max(int(_STEP_BUDGET) // len(self.program.blank), _FEWEST_DRAWS)
        rows = np.linspace(0, len(draws.x) - 1, min(most, len(draws.x))).astype(int)
        shapes = None if draws.shapes is None else draws.shapes[rows]
        drawn, averaged = self.questions.drawn_and_averaged(
            replace(draws, x=draws.x[rows], shapes=shapes)
        )
        linear = self.questions.averaged[0, self.questions.feature_owner]
        inputs = np.where(linear, averaged, drawn)[:, self.inputs]
        sums = np.array(
            [self.means(batch).sum(axis=0) for batch in np.array_split(inputs, _BATCHES)]
        )
        sizes = np.array([len(batch) for batch in np.array_split(rows, _BATCHES)])[:, None, None]
        # The jackknife, which leaves out one batch at a time.
        others = ratios((sums.sum(axis=0) - sums) / (len(rows) - sizes))
        with np.errstate(invalid="ignore"):
            errors = np.nan_to_num(others.std(axis=0) * np.sqrt(_BATCHES - 1))
        return ratios(sums.sum(axis=0) / len(rows)), errors
