"""The part of a tape that some outputs need, ready to run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints
from priorhull_engine.compile.batches import in_lanes, slopes_in_lanes
from priorhull_engine.compile.instructions import MIX, RATIO, forward, in_logs, slopes
from priorhull_engine.compile.jit import compiled

_NEAR_UNDERFLOW = 1e-280  # a smaller value may have lost a term, so it is made again in logarithms
MOST_IN_LANES = 1_000_000  # slots that are all kept for a batch of draws, which takes 128 MB
_GROUPS = 16  # of inputs, whose powers are followed at once in a line of the cache
_WORD = 64  # owners whose dependence is followed at once, one to a bit


@dataclass(frozen=True, eq=False)
class Program:
    """Slots hold the inputs, then the constants, then one result for each row of `code`."""

    code: Ints
    blank: Floats
    outputs: Ints
    width: int
    nodes: Ints  # of the tape, for each slot

    @cached_property
    def _packed(self) -> tuple[Ints, Floats, int, Ints]:
        base = len(self.blank) - len(self.code)
        # Divisors ride along as further outputs, so that an underflow in one is seen.
        watched = np.concatenate([self.outputs, np.unique(self.code[self.code[:, 0] == RATIO, 2])])
        packed, slots, place = reuse_slots(self.code, base, watched)
        return packed, self.blank[:base], slots, place[watched]

    def _run(self, inputs: Floats) -> tuple[Floats, Flags]:
        result = in_lanes(*self._packed, np.ascontiguousarray(inputs, dtype=float))
        count = len(self.outputs)
        lost = np.zeros(len(result), dtype=bool)
        for divisors in result.T[count:]:
            lost |= divisors < _NEAR_UNDERFLOW
        return result[:, :count], lost

    def _logs(self, inputs: Floats, logs: Floats | None, rows: Flags) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            chosen = np.log(inputs[rows]) if logs is None else logs[rows]
        return in_logs(self.code, self.blank, self.outputs, inputs[rows], chosen)

    def __call__(self, inputs: Floats, logs: Floats | None = None) -> Floats:
        """Outputs for each row of inputs. Their `logs` keep a ratio of vanishing terms right."""
        result, lost = self._run(inputs)
        if lost.any():
            sizes, signs = self._logs(inputs, logs, lost)
            result[lost] = signs * np.exp(sizes)
        return result

    def logarithms(self, inputs: Floats, logs: Floats) -> Floats:
        result, lost = self._run(inputs)
        lost |= (result < _NEAR_UNDERFLOW).any(axis=1)
        with np.errstate(all="ignore"):
            result = np.log(result)
        if lost.any():
            sizes, signs = self._logs(inputs, logs, lost)
            result[lost] = np.where((signs > 0) | (sizes == -np.inf), sizes, np.nan)
        return result

    def powers(self, groups: Floats) -> Floats:
        """The highest power of each output, a polynomial, in a group of inputs marked by 1.

        Marks of -1 give minus the lowest power. Steps other than sums and products must not depend
        on the marked inputs.
        """
        marks = np.ascontiguousarray(groups, dtype=np.float32)
        return _highest_powers(self.code, self.blank, self.outputs, marks)

    def once(self, inputs: Floats) -> Floats:
        """Outputs for a single row, without the cost of a whole block of lanes."""
        v = self.blank.copy()
        v[: self.width] = inputs
        forward(self.code, v)
        return v[self.outputs]

    def gradient(self, output: int, inputs: Floats) -> Floats:
        return self._slopes(self.outputs[[output]], np.ones(1), False, inputs)

    def sum_gradient(self, weights: Floats, inputs: Floats, of_logs: bool) -> Floats:
        """The gradient [draw, input] of a weighted sum of the outputs, or of their logarithms."""
        return self._slopes(self.outputs, weights.astype(float), of_logs, inputs)

    def _slopes(self, outputs: Ints, weights: Floats, of_logs: bool, inputs: Floats) -> Floats:
        run = slopes_in_lanes if len(inputs) > 1 and len(self.blank) <= MOST_IN_LANES else slopes
        return run(self.code, self.blank, outputs, weights, of_logs, np.ascontiguousarray(inputs))

    def dependence(self, owner: Ints, owners: int) -> tuple[Flags, Flags, Flags]:
        """By output and owner of inputs: is it used, not linearly, not as a polynomial?"""
        shape = (len(self.outputs), owners)
        answers = [np.zeros(shape, dtype=bool) for _ in range(3)]
        for first in range(0, owners, _WORD):
            words = _dependence(self.code, len(self.blank), owner - first)[self.outputs]
            bits = np.arange(min(_WORD, owners - first), dtype=np.uint64)
            for k, flags in enumerate(answers):
                flags[:, first : first + _WORD] = (words[:, k, None] >> bits) & np.uint64(1)
        return answers[0], answers[1], answers[2]


@compiled
def _highest_powers(code: Ints, blank: Floats, outputs: Ints, marks: Floats) -> Floats:
    """Powers add in a product, and a sum has the higher one. The constant 0 has -infinity."""
    width = marks.shape[1]
    base = len(blank) - len(code)
    powers = np.zeros((len(blank), min(len(marks), _GROUPS)), dtype=np.float32)
    result = np.empty((len(marks), len(outputs)))
    for slot in range(width, base):
        powers[slot] = 0.0 if blank[slot] else -np.inf
    for first in range(0, len(marks), _GROUPS):
        used = min(_GROUPS, len(marks) - first)
        for j in range(width):
            for k in range(used):
                powers[j, k] = marks[first + k, j]
        for i in range(len(code)):
            a, b, c, d = code[i, 1], code[i, 2], code[i, 3], code[i, 4]
            for k in range(used if code[i, 0] == MIX else 0):
                left = powers[a, k] + powers[b, k]
                right = powers[c, k] + powers[d, k]
                powers[base + i, k] = left if left > right else right
        for k in range(used):
            for j in range(len(outputs)):
                result[first + k, j] = powers[outputs[j], k]
    return result


@compiled
def _dependence(code: Ints, slots: int, owner: Ints) -> Ints:
    """[slot, (uses it, not linearly, not as a polynomial)], with a bit for each owner."""
    words = np.zeros((slots, 3), dtype=np.uint64)
    for j in range(len(owner)):
        if 0 <= owner[j] < _WORD:
            words[j, 0] = np.uint64(1) << np.uint64(owner[j])
    for i in range(len(code)):
        at = slots - len(code) + i
        a, b, c, d = code[i, 1], code[i, 2], code[i, 3], code[i, 4]
        for k in range(3):
            words[at, k] = words[a, k] | words[b, k] | words[c, k] | words[d, k]
        if code[i, 0] == MIX:
            words[at, 1] |= (words[a, 0] & words[b, 0]) | (words[c, 0] & words[d, 0])
        else:
            words[at, 1] = words[at, 2] = words[at, 0]
    return words


@compiled
def reuse_slots(code: Ints, base: int, outputs: Ints) -> tuple[Ints, int, Ints]:
    """Free a slot after its last use, which keeps a large diagram's lanes in the cache."""
    total = base + len(code)
    last = np.zeros(total, dtype=np.int64)
    for i in range(len(code)):
        for k in range(1, 5):
            last[code[i, k]] = i
    for output in outputs:
        last[output] = total
    place = np.arange(total)
    free = np.empty(total, dtype=np.int64)
    packed = np.empty((len(code), 6), dtype=np.uint32)
    unused = 0
    slots = base
    for i in range(len(code)):
        if unused:
            unused -= 1
            place[base + i] = free[unused]
        else:
            place[base + i] = slots
            slots += 1
        packed[i, 0], packed[i, 5] = code[i, 0], place[base + i]
        for k in range(1, 5):
            source = code[i, k]
            packed[i, k] = place[source]
            if source >= base and last[source] == i:
                last[source] = -1
                free[unused] = place[source]
                unused += 1
    return packed, slots, place
