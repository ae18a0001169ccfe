"""The mean life of a node with dynamic gates behind it, and the tail of that mean.

A chain stays 1 / q in a state that it leaves at the rate q, so its mean life is at most its depth
over the least q. If the rates in q have P(rate < e) ~ e^a, each with its own failures counted into
a, then P(q < e) is at most about e to the sum of those a. All other data have a likelihood that is
bounded, or grows like a power of the rates, and so leave that tail no heavier.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.model import GateNode
from priorhull.model.compiler import Compiler
from priorhull.model.mean_lives import mean_life
from priorhull.reading.sections.dynamic_modules import sources_of, unfit_for_a_chain
from priorhull_engine.expression import Expression
from priorhull_engine.laws.markov import MarkovLife
from priorhull_engine.markov.exploring import NEVER
from priorhull_engine.priors.tails import Tail
from priorhull_engine.tolerances import AGREEMENT


def dynamic_mean_life(compiler: Compiler, name: str) -> Expression:
    """By one pass over its chain if that is small, and else as the integral over its modules."""
    whole = compiler.circuit.modules.whole(name)
    if whole.may_last if whole else compiler.system(name).can_last_for_ever:
        cause = "may never fail, so its mean time to failure is infinite."
        raise InputError(f"outputs: {name} {cause} Ask for its chance of failure at an age.")
    if whole and (mean := whole.mean()):
        return mean
    system = compiler.system(name)
    mean = mean_life(system)
    return Expression(mean.tape, mean.node, 0.0, trend=system.trend.times(-1))


class _Indices:
    """Of tails: the moments of a mean life below its index are finite."""

    def __init__(self, compiler: Compiler, weights: Mapping[int, float]) -> None:
        self._model = compiler.model
        self._parameters = compiler.parameters
        self._modules = compiler.circuit.modules
        self._weights = weights

    def _of_rate(self, part: str) -> float:
        rate = self._parameters.level(part)
        if rate.block is None:
            return math.inf if rate.value.value else 0.0
        least, _ = self._parameters.unknowns.blocks[rate.block].near_zero()
        return least + self._weights.get(rate.value.node, 0.0)

    def of_chain(self, life: MarkovLife) -> float:
        """An unknown counts once in a state, whatever its symbols."""
        chain, parts = life.chain, self._modules.parts_of[life]
        if chain.may_last:
            return 0.0
        blocks = [self._parameters.level(part).block for part in parts]
        firsts = np.array([0, *(blocks.index(block) + 1 for block in blocks)])
        indices = np.array([math.inf, *map(self._of_rate, parts)])
        pairs = np.unique(chain.sources * len(firsts) + firsts[chain.symbols])
        by_state = np.bincount(pairs // len(firsts), indices[pairs % len(firsts)], chain.size)
        return float(by_state[NEVER + 1 :].min(initial=math.inf))

    def of_node(self, name: str) -> float:
        """A gate that needs k failures lasts no longer than the longest of any k of its inputs."""
        indices: dict[str, float] = defaultdict(float)  # what does not age may never fail
        for node in self._model.ageing_behind(name):
            if isinstance(node, GateNode):
                indices[node.name] = sorted(indices[source] for source in sources_of(node))[-node.k]
            elif node.name in self._model.dynamics.modules:
                life = self._modules.whole(node.name)
                indices[node.name] = self.of_chain(life) if life else 0.0
            elif not unfit_for_a_chain(self._model, node.name):
                indices[node.name] = self._of_rate(node.name)
        return indices[name]


def dynamic_life_tail(compiler: Compiler, weights: Mapping[int, float], name: str) -> Tail:
    """It holds for any quantile of the life too. `weights` are those of the likelihood's terms."""
    indices, whole = _Indices(compiler, weights), compiler.circuit.modules.whole(name)
    index = indices.of_chain(whole) if whole else indices.of_node(name)
    return Tail(max(index - AGREEMENT, 0.0))  # one that passes 1 or 2 by rounding does not pass it
