"""All the states that a dynamic tree can reach, layer by layer.

A layer has the states in which a given number of parts no longer work, so every step leads to a
later one. A *move* is the failure of one part at its rate, or that of a triggered part in no time.
It has several *arrivals* where the order of what happens at one instant is open.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, TooLargeError
from priorhull_engine.markov.relevance import forget_the_irrelevant
from priorhull_engine.markov.states import FAIL_SAFE, FAILED, WORKING, StateLayout, StateRows
from priorhull_engine.markov.tree import DynamicTree

# With these, a refusal takes a few seconds and under a gigabyte.
MOST_STATES = 300_000
_BYTES_PER_STATE = 400  # of all arrivals, for each state that is allowed
_LEAST_ROWS = 50  # an arrival's bookkeeping costs about as much as this many rows
_BATCH = 30_000  # states that take a step together, and so stay in the processor's cache
ENDED, NEVER = 0, 1  # the arrivals at which the top event has happened, and never can
INSTANT = -1  # in place of the symbol of a rate


class OpenOrderError(ValueError):
    """What comes next depends on the order of failures, or of claims, at one instant."""


class Transitions(NamedTuple):
    """Out of the states of one layer. Each field is [move], and `arrivals` is [order, move]."""

    sources: Ints
    symbols: Ints
    weights: Floats
    arrivals: Ints


class Layer(NamedTuple):
    size: int
    arrivals: Ints  # those that lie in it
    states: Ints  # of each of those
    moves: Transitions


class StateSpace(NamedTuple):
    starts: Ints  # arrivals [order, outcome of the coins], with coin k failed where bit k is set
    layers: list[Layer]
    arrivals: int


def distinct_columns(rows: StateRows) -> tuple[Ints, Ints]:
    """One place of each distinct column, and the number of each column among those."""
    keys, span = np.zeros(rows.shape[1], dtype=np.int64), 1
    for row, least, most in zip(rows, rows.min(axis=1), rows.max(axis=1), strict=True):
        if least == most:
            continue
        if span * (int(most) + 1) >= 2**63:  # so the keys are first replaced by their ranks
            keys = np.unique(keys, return_inverse=True)[1]
            span = len(keys)
        keys *= int(most) + 1
        keys += row
        span *= int(most) + 1
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class _Explorer:
    def __init__(self, tree: DynamicTree, most_states: int) -> None:
        self._tree = tree
        self._layout = StateLayout(tree)
        self._most_states = most_states
        self._states = 0
        self._bytes = 0
        self._arrivals = 2
        self._waiting: dict[int, list[tuple[Ints, StateRows]]] = defaultdict(list)  # by layer

    def _spend(self, moves: int) -> None:
        self._bytes += moves * len(self._tree.gate_orders) * max(self._layout.rows, _LEAST_ROWS)
        if self._states > self._most_states:
            raise TooLargeError(f"its Markov chain has more than {self._most_states:,} states")
        if self._bytes > (most := self._most_states * _BYTES_PER_STATE):
            raise TooLargeError(f"its Markov chain has too many states to fit {most / 1e6:.0f} MB")

    def _arrive(self, states: StateRows) -> Ints:
        """Numbers them, and leaves those in which the top event is open to wait in their layers."""
        top = states[self._tree.top]
        arrivals = np.where(top == FAIL_SAFE, NEVER, ENDED)
        places = np.flatnonzero(top == WORKING)
        arrivals[places] = numbers = self._arrivals + np.arange(len(places))
        self._arrivals += len(places)
        states = states.take(places, axis=1)
        forget_the_irrelevant(self._layout, states)
        layers = np.count_nonzero(states[self._layout.parts], axis=0)
        for layer in np.unique(layers).tolist():
            chosen = layers == layer
            self._waiting[layer].append((numbers[chosen], states.compress(chosen, axis=1)))
        return arrivals

    def _after(self, states: StateRows, parts: Ints) -> tuple[list[StateRows], Flags]:
        """When one part of each fails: the states for each order, and whether it may fail."""
        outcomes, allowed = [], []
        for order in self._tree.gate_orders:
            after = states.copy()
            after[parts, np.arange(len(parts))] = FAILED
            self._layout.follow(after, order)
            outcomes.append(after)
            allowed.append(self._layout.is_allowed(states, after))
        if (np.array(allowed) != allowed[0]).any():
            raise OpenOrderError
        return outcomes, allowed[0]

    def _step(self, states: StateRows, sources: Ints, parts: Ints) -> tuple[Flags, Ints]:
        """Which of these failures are allowed, and the arrivals [order, move] of those."""
        self._spend(len(sources))
        are_allowed = [np.zeros(0, dtype=bool)]
        arrivals = [np.zeros((len(self._tree.gate_orders), 0), dtype=np.int64)]
        for first in range(0, len(sources), _BATCH):
            batch = slice(first, first + _BATCH)
            outcomes, allowed = self._after(states.take(sources[batch], axis=1), parts[batch])
            are_allowed.append(allowed)
            arrivals.append(np.array([self._arrive(s.compress(allowed, axis=1)) for s in outcomes]))
        return np.concatenate(are_allowed), np.hstack(arrivals)

    def _triggered(self, states: StateRows) -> tuple[Ints, Ints]:
        """The sources and arrivals of moves that take no time. One class of parts goes first."""
        classes = self._tree.trigger_classes
        is_taken = np.zeros(states.shape[1], dtype=bool)
        sources = [np.zeros(0, dtype=np.int64)]
        parts = sources.copy()
        for number in sorted(set(classes.values())):
            first = len(sources)
            for part in (part for part in classes if classes[part] == number):
                triggers = states[list(self._tree.elements[part].triggered_by)] == FAILED
                due = np.flatnonzero(triggers.any(axis=0) & (states[part] == WORKING) & ~is_taken)
                if self._layout.restrictions and len(due):
                    self._spend(len(due))
                    due = due[self._after(states.take(due, axis=1), np.full(len(due), part))[1]]
                sources.append(due)
                parts.append(np.full(len(due), part))
            is_taken[np.concatenate(sources[first:])] = True
        moving = np.concatenate(sources)
        return moving, self._step(states, moving, np.concatenate(parts))[1]

    def _moves(self, states: StateRows) -> Transitions:
        """A state in which a triggered part is due has no other moves."""
        hurried, at_once = self._triggered(states)
        has_time = np.ones(states.shape[1], dtype=bool)
        has_time[hurried] = False
        sources, failing, weights = [], [], []
        for twins in self._tree.twins:
            part, working = self._tree.elements[twins[0]], (states[twins] == WORKING).sum(axis=0)
            share = np.where(self._layout.is_asleep(states, twins[0]), part.dormancy, 1)
            moving = np.flatnonzero(has_time & (working * share * part.weight > 0))
            sources.append(moving)
            failing.append(np.array(twins)[working[moving] - 1])
            weights.append(working[moving] * share[moving] * part.weight)
        parts = np.concatenate(failing)
        allowed, arrivals = self._step(states, np.concatenate(sources), parts)
        symbols = np.array([element.symbol for element in self._tree.elements])[parts[allowed]]
        return Transitions(
            np.concatenate([hurried, np.concatenate(sources)[allowed]]),
            np.concatenate([np.full(len(hurried), INSTANT), symbols]),
            np.concatenate([np.zeros(len(hurried)), np.concatenate(weights)[allowed]]),
            np.hstack([at_once, arrivals]),
        )

    def _starts(self) -> Ints:
        coins = self._tree.coins
        self._states = 2 ** len(coins)
        self._spend(self._states)
        states = np.repeat(self._layout.new(), self._states, axis=1)
        for bit, coin in enumerate(coins):
            states[coin, np.arange(self._states) >> bit & 1 == 1] = FAILED
        arrivals = []
        for order in self._tree.gate_orders:
            self._layout.follow(followed := states.copy(), order)
            arrivals.append(self._arrive(followed))
        return np.array(arrivals)

    def explore(self) -> StateSpace:
        starts, layers = self._starts(), []
        self._states = 0
        while self._waiting:
            numbers, batches = zip(*self._waiting.pop(min(self._waiting)), strict=True)
            arrived = np.hstack(batches)
            firsts, states = distinct_columns(arrived)
            self._states += len(firsts)
            moves = self._moves(arrived.take(firsts, axis=1))
            layers.append(Layer(len(firsts), np.concatenate(numbers), states, moves))
        return StateSpace(starts, layers, self._arrivals)


def explore(tree: DynamicTree, most_states: int = MOST_STATES) -> StateSpace:
    return _Explorer(tree, most_states).explore()
