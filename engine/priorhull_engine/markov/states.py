"""What one failure does to many states at once. An array of states is [row, state].

Its rows are each element's status, the place of the input that each spare gate uses, whether each
shared spare is taken, and whether each standby unit is awake.
"""

import numpy as np
from numpy.typing import NDArray

from priorhull_engine.arrays import Flags, TooLargeError
from priorhull_engine.markov.tree import (
    AWAKE,
    MUTEX,
    PAND,
    PART,
    SEQ,
    SPARE,
    VOTE,
    DynamicTree,
    TreeElement,
)

StateRows = NDArray[np.uint8]
WORKING, FAILED, FAIL_SAFE = 0, 1, 2  # the last can no longer fail
_MOST_SPARES = 255  # whose places fit a byte


def _outcome(gate: TreeElement, inputs: StateRows) -> tuple[Flags, Flags]:
    """Whether a vote or a priority gate that has worked so far fails, and whether it never can."""
    failed, safe = inputs == FAILED, inputs == FAIL_SAFE
    if gate.kind == VOTE and gate.k == 1:
        return np.any(failed, axis=0), np.all(safe, axis=0)
    if gate.kind == VOTE and gate.k == len(inputs):
        return np.all(failed, axis=0), np.any(safe, axis=0)
    if gate.kind == VOTE:
        return failed.sum(axis=0) >= gate.k, safe.sum(axis=0) > len(inputs) - gate.k
    if gate.kind == PAND:
        out_of_order = np.any(failed[1:] & ~failed[:-1], axis=0)
        return np.all(failed, axis=0), out_of_order | np.any(safe, axis=0)
    return failed[0], ~failed[0] & (safe[0] | np.any(failed[1:], axis=0))


class StateLayout:
    def __init__(self, tree: DynamicTree) -> None:
        self.tree = tree
        self.elements = tree.elements
        self.parts = tree.of_kind(PART)
        self.restrictions = tree.of_kind(SEQ, MUTEX)
        spare_gates = tree.of_kind(SPARE)
        if any(len(self.elements[gate].inputs) > _MOST_SPARES + 1 for gate in spare_gates):
            raise TooLargeError(f"one of its gates has more than {_MOST_SPARES} spares")
        shared = [source for source, users in tree.users.items() if len(users) > 1]
        units = sorted({element.unit for element in self.elements} - {AWAKE})
        self.rows = len(self.elements)
        self.using = self._new_rows(spare_gates)
        self.taken = self._new_rows(shared)
        self.awake = self._new_rows(units)
        self._units_of_gates = {self.elements[gate].unit for gate in spare_gates}
        # (spare gate, the place of an input, the unit that this input wakes), outer gates first
        self.wakers = [
            (gate, place, self.elements[source].unit)
            for gate in reversed(spare_gates)
            for place, source in enumerate(self.elements[gate].inputs)
            if self.elements[source].unit != AWAKE
        ]

    def _new_rows(self, keys: list[int]) -> dict[int, int]:
        self.rows += len(keys)
        return {key: row for row, key in enumerate(keys, self.rows - len(keys))}

    def new(self) -> StateRows:
        """The one state in which nothing has failed."""
        state = np.zeros((self.rows, 1), dtype=np.uint8)
        for index in self.parts:
            part = self.elements[index]
            state[index] = WORKING if part.weight or part.triggered_by else FAIL_SAFE
        for gate in self.using:
            if (primary := self.elements[gate].inputs[0]) in self.taken:
                state[self.taken[primary]] = 1
        self._wake(state)
        return state

    def is_asleep(self, states: StateRows, index: int) -> Flags:
        if (unit := self.elements[index].unit) == AWAKE:
            return np.zeros(states.shape[1], dtype=bool)
        return np.asarray(states[self.awake[unit]] == 0)

    def is_free(self, states: StateRows, spare: int) -> Flags:
        free = states[spare] != FAILED
        return np.asarray(free & (states[self.taken[spare]] == 0) if spare in self.taken else free)

    def _claim(self, states: StateRows, gate: int) -> None:
        """Where the input in use has failed, it takes the next free one, or else fails."""
        using = states[self.using[gate]]
        is_working = states[gate] == WORKING
        in_need = np.zeros_like(is_working)
        for place, source in enumerate(self.elements[gate].inputs):
            takes = in_need & self.is_free(states, source)
            using[takes] = place
            if source in self.taken:
                states[self.taken[source]] |= takes
            in_need &= ~takes
            in_need |= is_working & (using == place) & (states[source] == FAILED)
        states[gate] |= in_need

    def _wake(self, states: StateRows) -> None:
        """A gate that is awake wakes the unit that it uses, and so any gates in that unit."""
        has_changed = True
        while has_changed:
            has_changed = False
            for gate, place, unit in self.wakers:
                uses = (states[gate] == WORKING) & (states[self.using[gate]] == place)
                wakes = uses & ~self.is_asleep(states, gate) & (states[self.awake[unit]] == 0)
                states[self.awake[unit]] |= wakes
                has_changed |= unit in self._units_of_gates and bool(wakes.any())

    def follow(self, states: StateRows, order: tuple[int, ...]) -> None:
        """The gates follow the parts that have just failed."""
        for index in order:
            gate = self.elements[index]
            if gate.kind == SPARE:
                self._claim(states, index)
                continue
            fails, is_safe = _outcome(gate, states[list(gate.inputs)])
            status = fails.view(np.uint8) + is_safe.view(np.uint8) * np.uint8(FAIL_SAFE)
            states[index] += status * (states[index] == WORKING)
        self._wake(states)

    def is_allowed(self, before: StateRows, after: StateRows) -> Flags:
        """Does the step from one to the other keep every sequence and every mutual exclusion?"""
        allowed = np.ones(after.shape[1], dtype=bool)
        for index in self.restrictions:
            inputs = list(self.elements[index].inputs)
            failed = after[inputs] == FAILED
            is_new = failed & (before[inputs] != FAILED)
            if self.elements[index].kind == SEQ:
                allowed &= ~(is_new[1:] & ~failed[:-1]).any(axis=0)
            else:
                allowed &= ~(is_new.any(axis=0) & (failed.sum(axis=0) > 1))
        return allowed
