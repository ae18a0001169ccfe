"""Whether each quantity has a finite mean, derived from its expression.

Every proper prior here has all its moments, and data leave it so. The exceptions are a few rates,
whose tails are worked out below. From those the tape carries a tail through sums and products.
Whatever else it meets has an unknown tail, and so no bound on its mean.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from priorhull.experiment.outputs import Quantity
from priorhull.model.circuit import Circuit
from priorhull.model.life_tails import LifeTail
from priorhull.model.weibull_priors import WeibullPrior
from priorhull_engine.compile.orders import heaviness
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.tails import LARGEST, LIGHT, Tail
from priorhull_engine.problem import Problem


class Tails:
    def __init__(
        self,
        circuit: Circuit,
        problem: Problem,
        events: Mapping[int, float],
        weibulls: Mapping[str, WeibullPrior],
        nodes: Sequence[int],
    ) -> None:
        """For these `nodes`. `events` are the weights of the likelihood's terms."""
        self._circuit, self._problem, self._events = circuit, problem, events
        self._weibulls, self._nodes = weibulls, nodes

    def _of_member(self, name: str) -> Tail:
        circuit, problem = self._circuit, self._problem
        member, rate = circuit.model.nodes[name].member, circuit.own[name]
        assert member
        tail, ((block, _),) = circuit.populations.tail(member), rate.directions
        if tail == LIGHT or not problem.sampled[block]:
            return tail
        # A shared test that it must have survived cuts the tail off, as an exposure does.
        terms = circuit.tape.program(list(problem.shared), [*problem.inputs, rate.nodes[0]])
        means = problem.own_means(problem.priors.centre)
        at_zero, at_vast = (terms.once(np.append(means, value)) for value in (0.0, LARGEST))
        return LIGHT if ((at_zero > 0) & (at_vast == 0)).any() else Tail(tail.index)

    @cached_property
    def _rates(self) -> dict[int, Tail]:
        """By node, of the rates that are more than a draw from a proper prior."""
        circuit, tails = self._circuit, {}
        for name, node in circuit.model.nodes.items():
            if node.member and node.rate:
                tails[circuit.own[name].nodes[0]] = self._of_member(name)
        for name, weibull in self._weibulls.items():
            tails[circuit.own[name].nodes[0]] = weibull.tail(0.0)
            tails[circuit.rate(name)] = weibull.tail(weibull.log_unit)
        return tails

    def _light_nodes(self) -> Iterator[int]:
        """Draws from proper priors, the numbers that they stand for, and chances."""
        circuit, tape = self._circuit, self._circuit.tape
        yield from self._problem.inputs
        yield from (node for pair in tape.pairs for node in pair)
        for block in circuit.unknowns.blocks:
            if isinstance(block, Scalar):
                yield block.as_rate(tape).node
        for cause in circuit.causes.values():
            yield from cause.shares
        for name, population in circuit.model.populations.items():
            yield from (circuit.populations.parameter(name, key) for key in population.parameters)

    @cached_property
    def _indices(self) -> dict[int, float]:
        tape = self._circuit.tape
        light, rates = list(self._light_nodes()), self._rates
        given = np.full(len(tape), np.nan)
        given[light] = 0.0
        for node, tail in rates.items():
            given[node] = 1 / tail.index if tail.index > 0 else math.inf
        program = tape.program(self._nodes, self._problem.inputs)
        with np.errstate(divide="ignore"):
            indices = 1 / heaviness(program, given[program.nodes])
        return dict(zip(self._nodes, indices.tolist(), strict=True))

    def of(self, quantity: Quantity, node: int) -> Tail:
        tape = self._circuit.tape
        if node in tape.values:
            return LIGHT
        if quantity.kind == "mttf":
            return LifeTail(self._circuit, self._problem, self._events, quantity.subject).tail()
        if len(factors := tape.factors(node)) == 1 and factors[0] in self._rates:
            return self._rates[factors[0]]  # of which it is a multiple
        return Tail(self._indices[node])
