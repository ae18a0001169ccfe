"""Forgetting what can no longer matter, so that states which differ only in that become one.

An element is *read* if its status can still bear on the top event, and *live* if it is read and
works. One that is not read is put down as failed, and so never changes again.
"""

import numpy as np

from priorhull_engine.arrays import Flags
from priorhull_engine.markov.states import FAILED, WORKING, StateLayout, StateRows
from priorhull_engine.markov.tree import AWAKE, MUTEX, PART, SEQ, SPARE


class _Relevance:
    """Its flags are [element, state]. They only grow, from the top event outwards."""

    def __init__(self, layout: StateLayout, states: StateRows) -> None:
        self._layout = layout
        self._states = states
        self.working = states[: len(layout.elements)] == WORKING
        self.read = np.zeros_like(self.working)
        self.read[layout.tree.top] = True
        # Where a unit sleeps, and it matters when that ends.
        self.awaited = {unit: np.zeros(states.shape[1], dtype=bool) for unit in layout.awake}

    def live(self, index: int) -> Flags:
        return np.asarray(self.read[index] & self.working[index])

    def _await(self, index: int, where: Flags) -> None:
        if (unit := self._layout.elements[index].unit) != AWAKE:
            self.awaited[unit] |= where & self._layout.is_asleep(self._states, index)

    def _through_spare_gate(self, gate: int) -> None:
        """It reads the input in use, the free ones after that, and its rivals for those."""
        layout, live = self._layout, self.live(gate)
        using = self._states[layout.using[gate]]
        for place, source in enumerate(layout.elements[gate].inputs):
            may_take = live & (using < place) & layout.is_free(self._states, source)
            self.read[source] |= may_take | (live & (using == place))
            for rival in layout.tree.users[source]:
                self.read[rival] |= may_take

    def _through_restrictions(self) -> None:
        """One reads its inputs while a live part can make any of them fail."""
        may_fail = self.read & self.working
        for index, element in enumerate(self._layout.elements):
            if element.inputs:
                may_fail[index] = self.working[index] & may_fail[list(element.inputs)].any(axis=0)
        for index in self._layout.restrictions:
            self.read[list(self._layout.elements[index].inputs)] |= may_fail[index]

    def spread(self) -> None:
        """One pass from the gates down to the parts, and from there to what acts on the parts."""
        for index, element in reversed(list(enumerate(self._layout.elements))):
            if element.kind == SPARE:
                self._through_spare_gate(index)
            elif element.kind not in (SEQ, MUTEX):
                live = self.live(index)
                for cause in (*element.inputs, *element.triggered_by):
                    self.read[cause] |= live
                if element.kind == PART and element.dormancy != 1:
                    self._await(index, live)
        for gate, _, unit in reversed(self._layout.wakers):
            self.read[gate] |= self.awaited[unit]
            self._await(gate, self.awaited[unit] & self.working[gate])
        if self._layout.restrictions:
            self._through_restrictions()

    def count(self) -> int:
        return sum(int(np.count_nonzero(flags)) for flags in (self.read, *self.awaited.values()))


def forget_the_irrelevant(layout: StateLayout, states: StateRows) -> None:
    """Gives every row that can no longer matter one fixed value, in place."""
    relevance, before = _Relevance(layout, states), -1
    while (count := relevance.count()) > before:
        before = count
        relevance.spread()
    for gate, row in layout.using.items():
        states[row] *= relevance.live(gate)
    for spare, row in layout.taken.items():
        is_wanted = np.any([relevance.live(gate) for gate in layout.tree.users[spare]], axis=0)
        states[row] *= is_wanted & relevance.read[spare] & (states[spare] != FAILED)
    for unit, row in layout.awake.items():
        states[row] = ~relevance.awaited[unit]
    status = states[: len(layout.elements)]
    status *= relevance.read
    status += ~relevance.read * np.uint8(FAILED)
    status[layout.restrictions] = WORKING
