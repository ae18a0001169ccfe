"""What a case adds to the chance of an event, written so that what the two sides share cancels:

    P(in the case) - P(unchanged) = P(in the case alone) - P(unchanged alone).

Both versions of the event stand in one diagram, over the same basic events. Where a basic event is
known to be likelier on one side, it is there the event of the other side, or else a further one.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from priorhull.experiment.model import PartNode
from priorhull.model.cases import CaseCircuit
from priorhull.model.circuit import Instance, Root
from priorhull_engine.expression import Chances, Expression, constant, quotient
from priorhull_engine.trend import FLAT


def _as_product(value: Expression) -> tuple[float, Counter[int]]:
    """A known number, and the nodes by which it is multiplied."""
    factors = Counter(value.tape.factors(value.node))
    program = value.tape.program([value.node], list(factors))
    return float(program.once(np.ones(len(factors)))[0]), factors


def multiple(new: Expression, old: Expression) -> float | None:
    """The known c, if new = c old."""
    if new.node == old.node:
        return 1.0
    (new_number, new_factors), (old_number, old_factors) = _as_product(new), _as_product(old)
    return new_number / old_number if new_factors == old_factors and old_number else None


def difference(new: Expression, old: Expression) -> Expression:
    return new - old if (factor := multiple(new, old)) is None else old * (factor - 1)


def cancelled_ratio(new: Expression, old: Expression) -> Expression:
    """new / old, without the factors that they share, such as an initiator's rate."""
    (new_number, new_factors), (old_number, old_factors) = _as_product(new), _as_product(old)
    if not new_factors & old_factors:
        return new / old

    def product(number: float, factors: Counter[int]) -> Expression:
        values = (Expression(new.tape, node) for node in factors.elements())
        return reduce(Expression.__mul__, values, constant(new.tape, number))

    above = product(new_number / old_number, new_factors - old_factors)
    node = (above / product(1.0, old_factors - new_factors)).node
    plain = new / old
    return Expression(new.tape, node, plain.low, plain.high, plain.trend)


class _Link(NamedTuple):
    """Between the two versions of a basic event."""

    rises: bool
    further: Chances  # of the event that makes up the difference
    growth: float  # the most by which the chance of either state is multiplied in the case


def _known_link(old: Sequence[float], new: Sequence[float], like: Expression) -> _Link:
    rises = new[0] >= old[0]
    less, more = (old, new) if rises else (new, old)
    further = ((more[0] - less[0]) / less[1], more[1] / less[1]) if less[1] else (0.0, 1.0)
    growth = max(b / a if a else math.inf for a, b in zip(old, new, strict=True) if b)
    return _Link(rises, Chances(*map(like.lifted, further)), growth)


def _link(old: Root, new: Root, factor: float | None) -> _Link | None:
    """`factor` multiplies its chance, if the case does just that."""
    if len(old.chances) != 2 or len(new.chances) != 2:
        return None
    chances = (*old.chances, *new.chances)
    if all(chance.value is not None for chance in chances):
        values = [chance.low for chance in chances]
        return _known_link(values[:2], values[2:], chances[0])
    if old.hazard and new.hazard:
        if (factor := multiple(new.hazard, old.hazard)) is None:
            return None
        further = Chances.after(old.hazard * abs(factor - 1))
    elif [chance.node for chance in old.chances] == [chance.node for chance in new.chances]:
        return _known_link([0.5, 0.5], [0.5, 0.5], chances[0])
    elif factor is None:
        return None
    else:  # |p' - p| over the greater chance of working
        working = old.chances[1] if factor > 1 else new.chances[1]
        further = Chances.of(quotient(old.chances[0] * abs(factor - 1), working))
    return _Link(factor >= 1, further, factor if factor >= 1 else math.inf)


class Change(NamedTuple):
    """The chances that an event occurs in the case alone, and in the unchanged model alone."""

    gain: Expression
    loss: Expression


class Coupling:
    """Of a case with the unchanged model."""

    def __init__(self, circuit: CaseCircuit) -> None:
        self._circuit = circuit
        self._network = circuit.network
        self._growths: dict[Instance, float] = {}  # of the events that were looked at
        self._in_case: dict[int, int] = {}  # what takes a variable's place on that side
        self._in_base: dict[int, int] = {}

    def _factor(self, name: str) -> float | None:
        case, model = self._circuit.case, self._circuit.model
        if name not in case.factors or name in case.given or model.unit(name).name in case.amended:
            return None
        return None if model.law(name).rate else case.factors[name]

    def _link_new_roots(self) -> None:
        for event, new in self._circuit.roots.items():
            if event in self._growths:
                continue
            old = self._circuit.base.roots.get(event)
            link = _link(old, new, self._factor(event.name)) if old else None
            if old:
                self._growths[event] = link.growth if link else math.inf
            if old and link:
                further = self._circuit.stand_in(link.further.nodes, link.further.failed.trend)
                rarer, likelier = (old, new) if link.rises else (new, old)
                side = self._in_case if link.rises else self._in_base
                side[likelier.variable] = self._network.gate([rarer.variable, further], 1)

    def change(self, old: int, new: int) -> Change:
        """From the two variables of an event. Raises UnfinishedError."""
        network, tape = self._network, self._circuit.tape
        self._link_new_roots()
        old = network.substituted(old, self._in_base)
        new = network.substituted(new, self._in_case)
        alone = [network.gate([a, network.in_state(b, 1)], 2) for a, b in ((new, old), (old, new))]
        chances = network.chances([{event: 0} for event in alone])
        gain, loss = (
            Expression(
                tape,
                node,
                0.0,
                1.0,
                FLAT if node in tape.values else self._circuit.trend(event, thorough=True),
            )
            for event, node in zip(alone, chances, strict=True)
        )
        return Change(gain, loss)

    def growth(self) -> float:
        """The most by which the case multiplies the chance of any event that was written so far.

        It is known where only the chances of parts have changed, by known factors.
        """
        case, base = self._circuit.case, self._circuit.base.model
        self._link_new_roots()
        for name in case.amended | case.given.keys():
            versions = base.nodes.get(name), case.model.nodes.get(name)
            if not all(isinstance(node, PartNode) for node in versions):
                return math.inf
        if case.observed or self._circuit.roots.keys() - self._growths.keys():
            return math.inf
        return math.prod(self._growths.values())
