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
from priorhull.experiment.priors import Member
from priorhull.model.compiler import Compiler
from priorhull.model.dynamic_lives import dynamic_life_tail
from priorhull.model.estimands import estimand, expression_of
from priorhull.model.life_tails import life_tail
from priorhull.model.weibull_priors import WeibullPrior
from priorhull.reading.sections.dynamic_modules import modules_behind
from priorhull_engine.bounds.exact.ranges import Ranges
from priorhull_engine.compile.orders import heaviness
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.tails import LARGEST, LIGHT, NEAR_LARGEST, Tail
from priorhull_engine.problem import Problem


class Tails:
    def __init__(
        self,
        compiler: Compiler,
        problem: Problem,
        weights: Mapping[int, float],
        weibulls: Mapping[str, WeibullPrior],
        nodes: Sequence[int],
    ) -> None:
        """For these `nodes`. `weights` are those of the likelihood's terms."""
        self._compiler = compiler
        self._parameters = compiler.parameters
        self._tape = problem.tape
        self._problem = problem
        self._weights = weights
        self._weibulls = weibulls
        self._nodes = nodes

    def _of_member(self, member: Member, rate: int) -> Tail:
        problem, populations = self._problem, self._parameters.populations
        tail = populations.tail(member)
        if tail == LIGHT or not problem.sampled[populations.block_number(member)]:
            return tail
        # A shared test that it must have survived cuts the tail off, as an exposure does.
        terms = self._tape.program(list(problem.shared), [*problem.inputs, rate])
        means = problem.own_means(problem.priors.centre)
        at_zero, at_vast = (terms.once(np.append(means, value)) for value in (0.0, LARGEST))
        return LIGHT if ((at_zero > 0) & (at_vast == 0)).any() else Tail(tail.index)

    @cached_property
    def _rates(self) -> dict[int, Tail]:
        """By node, of the rates that are more than a draw from a proper prior."""
        parameters, tails = self._parameters, {}
        for name, node in parameters.model.nodes.items():
            if node.law.member and node.law.rate:
                rate = parameters.level(name).value.node
                tails[rate] = self._of_member(node.law.member, rate)
        for name, weibull in self._weibulls.items():
            tails[parameters.level(name).value.node] = weibull.tail(0.0)
            tails[parameters.in_model_unit(name, "rate").node] = weibull.tail(weibull.log_unit)
        return tails

    def _light_nodes(self) -> Iterator[int]:
        """Draws from proper priors, the numbers that they stand for, and all that is bounded."""
        parameters = self._parameters
        yield from self._problem.inputs
        yield from self._tape.bounded
        yield from (node for pair in self._tape.pairs for node in pair)
        for block in parameters.unknowns.blocks:
            if isinstance(block, Scalar):
                yield block.as_rate(self._tape).node
        for compiler in (self._compiler, *self._compiler.cases.values()):
            for cause in compiler.parameters.causes.values():
                yield from (share.node for share in cause.shares)
        for name, population in parameters.model.populations.items():
            for key in population.parameters:
                yield parameters.populations.parameter(name, key).node

    @cached_property
    def _indices(self) -> dict[int, float]:
        return self._followed(self._nodes, self._rates)

    def _followed(self, nodes: Sequence[int], known: Mapping[int, Tail]) -> dict[int, float]:
        """The tails' indices, from those that are `known` of some steps on the way."""
        light = list(self._light_nodes())
        given = np.full(len(self._tape), np.nan)
        given[light] = 0.0
        for node, tail in known.items():
            given[node] = 1 / tail.index if tail.index > 0 else math.inf
        program = self._tape.program(nodes, self._problem.inputs)
        with np.errstate(divide="ignore"):
            indices = 1 / heaviness(program, given[program.nodes])
        return dict(zip(nodes, indices.tolist(), strict=True))

    def _of_composite(self, operands: Sequence[tuple[Compiler, Quantity]], node: int) -> Tail:
        known = {}
        for compiler, operand in operands:
            inner = expression_of(compiler, operand).node
            is_chance = estimand(compiler.model, operand).is_chance
            known[inner] = LIGHT if is_chance else self.of(operand, inner, compiler)
        tail = known.get(node) or Tail(self._followed([node], self._rates | known)[node])
        return LIGHT if tail == LIGHT or self._is_bounded(node) else tail

    def _is_bounded(self, node: int) -> bool:
        """For all values of the unknowns, as a ratio is whose divisor stays away from 0."""
        return bool((np.abs(Ranges(self._problem, [node]).whole()) < NEAR_LARGEST).all())

    def of(self, quantity: Quantity, node: int, compiler: Compiler | None = None) -> Tail:
        """`compiler` is that of a case, if the quantity is asked in one."""
        compiler = compiler or self._compiler
        if node in self._tape.values:
            return LIGHT
        if quantity.kind in ("mttf", "life"):
            if modules_behind(compiler.model, quantity.subject):
                return dynamic_life_tail(compiler, self._weights, quantity.subject)
            return life_tail(compiler, self._problem, self._weights, quantity)
        if operands := estimand(compiler.model, quantity).operands(compiler):
            return self._of_composite(operands, node)
        if len(factors := self._tape.factors(node)) == 1 and factors[0] in self._rates:
            return self._rates[factors[0]]  # of which it is a multiple
        indices = self._indices if node in self._nodes else self._followed([node], self._rates)
        return Tail(indices[node])
