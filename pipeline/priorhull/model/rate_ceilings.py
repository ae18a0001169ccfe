"""Values that a rate passes with a chance below 1e-13, under every posterior of the set.

A rule over age need not follow faster rates, and so can be many times shorter. A ceiling is given
only where it is proved: for a Gamma with its own exposures, and for a lognormal with no data.
"""

import math
from functools import cached_property

import numpy as np

from priorhull.experiment.laws import Use
from priorhull.model.parameters import Parameters
from priorhull.model.unknowns import Unknown
from priorhull_engine.expression import Expression
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.lognormal import Lognormal

# By Chernoff's bound, a standard Gamma of shape a passes 2 a + 60 with a chance below exp(-30).
_GAMMA_MARGIN = 60.0
_NORMAL_SCORE = 10.0  # its tail is 1e-23, which leaves room for a power of the rate


class RateCeilings:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._tape = parameters.tape

    @cached_property
    def _in_other_terms(self) -> set[int]:
        """The tape's inputs that data reach in another way than as a count of failures."""
        inputs = {node for block in self._parameters.unknowns.blocks for node in block.nodes}
        others = [node for node in self._parameters.terms or () if node not in inputs]
        return set(self._tape.leaves(others)) if others else set()

    def _of_unknown(self, rate: Unknown) -> float:
        terms = self._parameters.terms
        if rate.block is None or terms is None:
            return rate.value.high
        block = self._parameters.unknowns.blocks[rate.block]
        if self._in_other_terms.intersection(block.nodes):
            return rate.value.high
        failures = sum(terms.get(node, 0.0) for node in block.nodes)
        if type(block) is Lognormal and not failures:
            return float(np.exp(block.centre.high + _NORMAL_SCORE * block.sd))
        if type(block) is not Gamma or not block.u.low + block.exposure:
            return rate.value.high
        u = np.array([block.u.low, block.u.high])  # the bound is monotone in u
        shapes = block.v.high * (1.0 if block.by_shape else u) + failures
        return float(np.max((2 * shapes + _GAMMA_MARGIN) / (u + block.exposure)))

    @cached_property
    def _highest(self) -> dict[int, float]:
        """By node: of each stated rate, and 1 for each share."""
        parameters = self._parameters
        highest: dict[int, float] = {}
        for (name, key), unknown in parameters.stated.items():
            if not (stated := parameters.model.law(name).parameters.get(key)):
                continue  # a case has given the part another law
            is_share = stated.use == Use.CHANCE
            highest |= dict.fromkeys(unknown.nodes, 1.0 if is_share else self._of_unknown(unknown))
        for cause in parameters.causes.values():
            highest |= {share.node: 1.0 for share in cause.shares}
        for spread in parameters.spreads.values():
            highest |= dict.fromkeys(spread.nodes, 1.0)
        return {node: value for node, value in highest.items() if node not in self._tape.values}

    def of(self, rate: Expression) -> float:
        """Of a sum of products of stated rates and shares. It may be infinite."""
        given = list(self._highest)
        if rate.value is not None or self._tape.leaves([rate.node], given):
            return rate.high
        highest = np.array([*self._highest.values()])
        (ceiling,) = self._tape.program([rate.node], given).once(highest)
        return rate.high if math.isnan(ceiling) else min(float(ceiling), rate.high)
