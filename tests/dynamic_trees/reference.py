"""The manual's rules, followed one failure at a time, on nodes as an experiment file gives them.

`simulated` draws histories. `enumerated` writes all of them into one matrix, and merges nothing.
"""

import copy
import itertools
import math

import numpy as np
from scipy.linalg import expm


class History:
    """Where the rules leave an order open, it takes the nodes' own, or `backwards` the opposite."""

    def __init__(self, nodes, failed_at_start=(), backwards=False):
        self.nodes = nodes
        self.names = list(nodes)[::-1] if backwards else list(nodes)
        self.failed, self.safe = set(failed_at_start), set()
        spare_gates = [name for name in nodes if self.kind(name) == "spare"]
        self.using = {gate: self.inputs(gate)[0] for gate in spare_gates}
        self.linked = {name: self._linked(name) for name in nodes}
        heads = {head for gate in spare_gates for head in self.inputs(gate)}
        waiting = [head for head in heads if not self._holds_its_own_gate(head)]
        self.asleep = {name for head in waiting for name in self.linked[head]}
        self._wake()
        self._follow()

    def kind(self, name):
        return self.nodes[name].get("gate")

    def inputs(self, name):
        return self.nodes[name].get("inputs", [])

    def _linked(self, name):
        plain = [g for g in self.nodes if self.kind(g) not in ("spare", "seq", "mutex")]
        linked = {name}
        for _ in self.nodes:
            for gate in plain:
                if linked & {gate, *self.inputs(gate)}:
                    linked |= {gate, *self.inputs(gate)}
        return linked

    def _holds_its_own_gate(self, head):
        below = set()
        for _ in self.nodes:
            for gate in (below | self.linked[head]) & self.using.keys():
                below = below.union(*(self.linked[source] for source in self.inputs(gate)))
        return head in below

    def _wake(self):
        for _ in self.using:
            for gate, source in self.using.items():
                if gate not in self.asleep and gate not in self.failed:
                    self.asleep -= self.linked[source]

    def _settle(self, name, done):
        if name in done:
            return
        done.add(name)
        for source in self.inputs(name):
            self._settle(source, done)
        kind, down = self.kind(name), [source in self.failed for source in self.inputs(name)]
        if name in self.failed | self.safe or kind in (None, "seq", "mutex"):
            return
        if kind == "spare" and self.using[name] in self.failed:
            busy = self.failed | set(self.using.values())
            free = [source for source in self.inputs(name) if source not in busy]
            self.using[name] = free[0] if free else self.using[name]
            fails = not free
        elif kind == "pand" and down != sorted(down, reverse=True):
            self.safe.add(name)
            fails = False
        elif kind == "por":
            fails = down[0]
            self.safe |= {name} if any(down) and not fails else set()
        else:
            needed = {"or": 1, "atleast": self.nodes[name].get("k")}.get(kind, len(down))
            fails = kind != "spare" and sum(down) >= needed
        self.failed |= {name} if fails else set()

    def _follow(self):
        done = set()
        for name in sorted(self.names, key=lambda name: self.kind(name) != "spare"):
            self._settle(name, done)
        self._wake()

    def after(self, part):
        """The history once this part has failed, or None if that is forbidden."""
        later = copy.copy(self)
        for field in ("failed", "safe", "using", "asleep"):
            setattr(later, field, getattr(self, field).copy())
        later.failed.add(part)
        later._follow()
        for name in self.nodes:
            down = [source in later.failed for source in self.inputs(name)]
            if self.kind(name) == "seq" and down != sorted(down, reverse=True):
                return None
            if self.kind(name) == "mutex" and sum(down) > 1:
                return None
        return later

    def triggered(self):
        """The history once all that is due has failed."""
        for trigger in (name for name in self.names if name in self.failed):
            due = self.nodes[trigger].get("triggers", [])
            for part in (name for name in self.names if name in due and name not in self.failed):
                if later := self.after(part):
                    return later.triggered()
        return self

    def rates(self):
        return {
            name: node["rate"] * (node.get("dormancy", 1) if name in self.asleep else 1)
            for name, node in self.nodes.items()
            if "rate" in node and name not in self.failed
        }

    def key(self):
        return *map(frozenset, (self.failed, self.safe, self.asleep)), *self.using.values()


def _starts(nodes, backwards=False):
    coins = {name: node["p"] for name, node in nodes.items() if "p" in node}
    for down in itertools.product((False, True), repeat=len(coins)):
        sides = zip(coins.values(), down, strict=True)
        chance = math.prod(p if is_down else 1 - p for p, is_down in sides)
        yield chance, History(nodes, itertools.compress(coins, down), backwards).triggered()


def simulated(nodes, age, runs, rng):
    """The share of runs in which each node has failed by this age."""
    chances, starts = zip(*_starts(nodes), strict=True)
    counts = dict.fromkeys(nodes, 0)
    for start in rng.choice(len(starts), runs, p=chances):
        history, now = starts[start], 0.0
        while waits := {p: rng.exponential(1 / r) for p, r in history.rates().items() if r}:
            part = min(waits, key=waits.get)
            if (now := now + waits[part]) > age:
                break
            history = (history.after(part) or history).triggered()
        for name in history.failed:
            counts[name] += 1
    return {name: count / runs for name, count in counts.items()}


class Enumerated:
    def __init__(self, nodes, backwards=False):
        self.histories, places, moves = [], {}, []

        def place(history):
            if history.key() not in places:
                places[history.key()] = len(self.histories)
                self.histories.append(history)
            return places[history.key()]

        starts = [(chance, place(history)) for chance, history in _starts(nodes, backwards)]
        for source, history in enumerate(self.histories):
            for part, rate in history.rates().items():
                if rate and (later := history.after(part)):
                    moves.append((source, place(later.triggered()), rate))
        self.start = np.zeros(len(self.histories))
        self.generator = np.zeros((len(self.histories),) * 2)
        for chance, state in starts:
            self.start[state] += chance
        for source, target, rate in moves:
            self.generator[source, target] += rate
            self.generator[source, source] -= rate

    def is_failed(self, name):
        return np.array([name in history.failed for history in self.histories])

    def at(self, age):
        return self.start @ expm(self.generator * age)

    def density(self, name, age):
        return self.at(age) @ self.generator @ self.is_failed(name)

    def mean_life(self, name):
        working = ~self.is_failed(name)
        inner = self.generator[working][:, working]
        if not inner.diagonal().all():
            return math.inf
        return self.start[working] @ np.linalg.solve(-inner, np.ones(len(inner)))
