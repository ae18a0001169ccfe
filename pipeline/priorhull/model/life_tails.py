"""The tail of a mean time to failure, and so whether its posterior mean exists.

Parts of one type outlive a great age x when their rate is below x^-K. Let the prior have
P(rate < e) ~ e^a, and take K at the lower end of its range. The posterior chance that just the
types of a set outlive x, and that the system then works, is about x^-n, where

    n = the sum of their a K + the order of the likelihood + the order of the system's survival.

The two orders say how fast those expressions vanish with these rates, and are read off the tape.
So every row of data counts for the rates that it needs, and for no others. The tail's index is
the least n over all sets.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from priorhull.experiment.outputs import Quantity
from priorhull.model.compiler import Compiler
from priorhull.model.mean_lives import LifeType, life_types
from priorhull_engine.arrays import Flags, Floats
from priorhull_engine.compile.orders import vanishing_orders
from priorhull_engine.expression import Chances, Expression, constant
from priorhull_engine.laws.law import Life
from priorhull_engine.laws.lognormal import LognormalLife
from priorhull_engine.laws.weibull import Weibull
from priorhull_engine.priors.axes import Box, Interval
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.normal import Normal
from priorhull_engine.priors.tails import INFINITE, LIGHT, Tail
from priorhull_engine.problem import Problem
from priorhull_engine.tolerances import AGREEMENT

_FINITE_VARIANCE = 2.0  # above this index, its value changes nothing
_MOST_SETS = 2000  # that are tried, lightest first. The rest count as no lighter than the last
_LEAST, _MOST = 0, 1
_Types = frozenset[int]  # by their places


@dataclass(frozen=True)
class _Type:
    events: list[str]
    multiples: list[int]  # the nodes that vanish in proportion to its rate
    near_zero: tuple[float, float]  # the least and the greatest a
    shape: float  # the lower end of its range
    has_known_shape: bool
    has_atom: bool  # a normal's negative values are all a rate of 0. Above 0, its a is 1

    def weight(self, side: int) -> float:
        """a K. A shape that comes near 0 lets a part outlive x, whatever its rate."""
        return self.near_zero[side] * self.shape if self.shape else 0.0


def _type(compiler: Compiler, blocks: Sequence[Block], of_type: LifeType) -> _Type:
    name, law = of_type.events[0], of_type.part.life
    if not compiler.model.law(name).rate:  # with a light mean life, it outlives no great age
        least = math.inf if law.has_light_mean else 0.0
        return _Type(of_type.events, [], (least, math.inf), 1.0, True, False)
    rate, shape = compiler.parameters.level(name), of_type.turning.slope
    if rate.block is None and rate.value.value is None and not compiler.model.member_behind(name):
        rate = compiler.parameters.as_stated(name, "rate")  # of which a case takes a multiple
    if member := compiler.model.member_behind(name):
        near_zero = compiler.parameters.populations.near_zero(member)
    elif rate.block is not None:
        near_zero = blocks[rate.block].near_zero()
    else:
        near_zero = (0.0, 0.0) if law.never_ends else (math.inf, math.inf)
    multiples = of_type.part.tape.factors(rate.value.node)
    multiples += law.multiples if isinstance(law, Weibull) else ()
    has_atom = rate.block is not None and type(blocks[rate.block]) is Normal
    near_zero = (1.0, 1.0) if has_atom else near_zero
    return _Type(of_type.events, multiples, near_zero, shape.low, shape.value is not None, has_atom)


def _lowest_ends(problem: Problem) -> Floats:
    axes = problem.priors.axes
    ends = (axis.low if isinstance(axis, Box | Interval) else 0 * axis.centre for axis in axes)
    return np.concatenate([[], *map(np.atleast_1d, ends)])


class _LifeTail:
    def __init__(
        self, compiler: Compiler, problem: Problem, weights: Mapping[int, float], name: str
    ) -> None:
        tape, system = problem.tape, compiler.system(name)
        self._types = [_type(compiler, problem.blocks, of_type) for of_type in life_types(system)]
        # A part that may outlive x has either state with a fair chance. Any other has failed.
        failed = tape.input()
        working = [tape.input() for _ in self._types]
        rows = {
            event: Chances(Expression(tape, failed), Expression(tape, node))
            for of_type, node in zip(self._types, working, strict=True)
            for event in of_type.events
        }
        survival = system.chances_given([rows[event] for event in system.laws]).working.node
        rates = (node for of_type in self._types for node in of_type.multiples)
        inputs = list(dict.fromkeys([*problem.inputs, *rates, failed, *working]))
        self._slot = {node: slot for slot, node in enumerate(inputs)}
        self._working = np.array([self._slot[node] for node in working])
        self._survival = tape.program([survival], inputs)
        self._likelihood = tape.program(list(weights), inputs)
        self._counts = np.array(list(weights.values()))
        further = (0, len(inputs) - len(problem.inputs))
        self._signed = np.pad(~problem.in_logs, further)
        # Columns that a limit such as t = 0 holds at 0, where they can explain no data.
        self._never_zero = np.zeros(len(inputs), dtype=bool)
        self._always_zero = np.pad(problem.vanished(problem.priors.centre), further)
        self._sometimes_zero = np.pad(problem.vanished(_lowest_ends(problem)), further)

    def _input_orders(self, alive: _Types, zeros: Flags) -> Floats:
        orders = np.where(zeros, np.inf, 0.0)
        orders[self._working] = np.inf
        for place in alive:
            orders[self._working[place]] = 0.0
            for node in self._types[place].multiples:
                orders[self._slot[node]] = self._types[place].shape
        return orders

    def _orders(self, alive: _Types, zeros: Flags, side: int) -> tuple[float, float]:
        """Of the likelihood, and of the system's survival."""
        orders = self._input_orders(alive, zeros)
        terms = vanishing_orders(self._likelihood, orders, self._signed)[side]
        survival = vanishing_orders(self._survival, orders, self._signed)[side, 0]
        return float(terms @ self._counts), float(survival)

    def _can_work(self, alive: _Types) -> bool:
        orders = self._input_orders(alive, self._never_zero)
        return bool(vanishing_orders(self._survival, orders, self._signed)[_LEAST, 0] < math.inf)

    def _weight(self, alive: _Types) -> float:
        """The least n, but for the system's survival. It grows with the set."""
        weight = self._orders(alive, self._never_zero, _LEAST)[0]
        for place in alive:
            is_zero = self._types[place].has_atom and not self._is_needed(place)
            weight += 0.0 if is_zero else self._types[place].weight(_LEAST)
        return weight

    def _is_needed(self, place: int) -> bool:
        """Do the data rule out a rate of 0?"""
        return self._orders(frozenset([place]), self._never_zero, _LEAST)[0] > 0

    def _is_infinite(self, alive: _Types, zeros: Flags, side: int) -> bool:
        """Is that shown by this set, under the priors with the least or the greatest a?"""
        types = [self._types[place] for place in alive]
        order = sum(self._orders(alive, zeros, _MOST))
        index = order + sum(one.weight(side) for one in types if order or not one.has_atom)
        # The lower end of an unknown shape has no mass of its own, so 1 itself does not decide.
        if all(of_type.has_known_shape for of_type in types):
            return index <= 1 + AGREEMENT
        return index < 1 - AGREEMENT

    def _one_of(self, alive: _Types, weak: _Types) -> Iterator[int]:
        """Types of which a larger set must have one, if the system is to work more surely."""
        if self._can_work(alive):
            if self._orders(alive, self._never_zero, _LEAST)[1] > 0:
                yield from weak - alive
            return
        for place in sorted(weak - alive):  # what is left over is a minimal cut
            if self._can_work(alive | {place}):
                yield place
            else:
                alive |= {place}

    def tail(self) -> Tail:
        places = range(len(self._types))
        weak = frozenset(k for k in places if self._weight(frozenset([k])) <= _FINITE_VARIANCE)
        # A set with any other type has a greater index than this.
        index, for_some, for_all = _FINITE_VARIANCE + AGREEMENT * 10, False, False
        waiting: list[tuple[float, list[int]]] = [(0.0, [])]
        seen: set[_Types] = set()
        while waiting and not for_all:
            weight, members = heapq.heappop(waiting)
            alive = frozenset(members)
            if len(seen) > _MOST_SETS:
                index = min(index, weight)
                for_some |= self._is_infinite(weak, self._always_zero, _LEAST)
                for_all |= self._is_infinite(weak, self._sometimes_zero, _MOST)
                break
            index = min(index, weight + self._orders(alive, self._never_zero, _LEAST)[1])
            for_some |= self._is_infinite(alive, self._always_zero, _LEAST)
            for_all |= self._is_infinite(alive, self._sometimes_zero, _MOST)
            for larger in (alive | {place} for place in self._one_of(alive, weak)):
                if larger not in seen and (heavier := self._weight(larger)) <= _FINITE_VARIANCE:
                    heapq.heappush(waiting, (heavier, sorted(larger)))
                seen.add(larger)
        # An index that passes 1 or 2 only by rounding does not pass it.
        return Tail(max(index - AGREEMENT, 0.0), for_some or for_all, for_all)


def _spread_block(compiler: Compiler, problem: Problem, name: str) -> Block | None:
    """That of the shape or the sigma of a part that is given by its scale or its median."""
    law = compiler.model.law(name)
    key = {Weibull: "shape", LognormalLife: "sigma"}.get(law.form)
    index = compiler.parameters.of(name, key).block if key and not law.rate else None
    return None if index is None else problem.blocks[index]


def _light_share(compiler: Compiler, problem: Problem, name: str, life: Life) -> float:
    """Up to this share, a part's life has all its moments."""
    if name not in compiler.model.nodes or compiler.model.law(name).rate:
        return 0.0
    if life.has_light_mean:
        return 1.0
    if isinstance(life, LognormalLife):  # exp(z sigma) is light under a normal prior
        return 1.0 if type(_spread_block(compiler, problem, name)) is Normal else 0.5
    return -math.expm1(-1) if isinstance(life, Weibull) else 0.0


def _tail_of_spread(block: Block, life: Life, share: float | None) -> Tail:
    """Of a part's mean life, or of a life beyond its `_light_share`.

    As a shape goes to 0 or a sigma grows, the likelihood falls only like a power. So the prior
    decides: none of a shape holds back exp(c / K), and exp(z sigma) needs an exponential tail.
    """
    if isinstance(life, LognormalLife) and type(block) is Normal:
        return Tail(block.sd**-2 - AGREEMENT)  # of exp(sigma^2 / 2)
    if isinstance(life, LognormalLife) and isinstance(block, Gamma) and share:
        return Tail(max(block.u.low / NormalDist().inv_cdf(share) - AGREEMENT, 0.0))
    return INFINITE


def _mean_life_tail(
    compiler: Compiler, problem: Problem, weights: Mapping[int, float], name: str
) -> Tail:
    """A part with no rate whose mean life is not light counts as if it never failed."""
    tail = _LifeTail(compiler, problem, weights, name).tail()
    for event, part in compiler.system(name).laws.items():
        if not (compiler.model.law(event).rate or part.life.has_light_mean):
            return Tail(tail.index)
    return tail


def _is_light(compiler: Compiler, problem: Problem, name: str, share: float) -> bool:
    """Has the system failed so often by the age at which each part reaches its light share?"""
    system = compiler.system(name)
    shares = [
        _light_share(compiler, problem, event, part.life) for event, part in system.laws.items()
    ]

    def chances(failed: Iterable[float]) -> Chances:
        return system.chances_given([Chances.of(constant(system.tape, p)) for p in failed])

    reached = chances(shares).failed.value
    if reached is None and chances(map(math.ceil, shares)).working.value == 0:
        reached = math.prod(filter(None, shares))  # whatever the parts do that do not age
    return (reached or 0.0) >= share


def life_tail(
    compiler: Compiler, problem: Problem, weights: Mapping[int, float], quantity: Quantity
) -> Tail:
    """Of a mean life, or of the age by which a share has failed. `weights` are the likelihood's."""
    name = quantity.subject
    share = float(quantity.part) if quantity.kind == "life" else None
    if share and _is_light(compiler, problem, name, share):
        return LIGHT
    is_part = not compiler.model.is_system(name)
    if is_part and (block := _spread_block(compiler, problem, name)):
        life = compiler.parameters.law(name).life
        if not life.has_light_mean:
            return _tail_of_spread(block, life, share)
    tail = _mean_life_tail(compiler, problem, weights, name)
    if share is None or (is_part and compiler.parameters.law(name).life.standardised()):
        return tail  # that life is a fixed multiple of the mean
    return Tail(tail.index)  # by Markov's inequality, it is at most the mean over 1 - share
