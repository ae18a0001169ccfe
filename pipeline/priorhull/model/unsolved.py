"""Chances whose decision diagrams are too large to finish.

Such a chance lies between those of two truncated diagrams, L and U. It is written as

    (1 - w) L + w U,

where w is a further unknown, of which nothing is known but that it lies from 0 to 1. Bounds over
all priors of w then hold the true ones.
"""

from collections.abc import Mapping

import numpy as np

from priorhull.experiment.priors import Uncertain
from priorhull.model.unknowns import Unknowns
from priorhull_engine.arrays import Floats
from priorhull_engine.compile.network import Network
from priorhull_engine.priors.axes import Box, Interval
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.problem import Problem
from priorhull_engine.trend import FLAT, Trend

_SIDES = ("upper", "lower")
_VACUOUS = Uncertain(
    Dirichlet(s=Interval(1.0, 1.0), t=Box(np.zeros(2), np.ones(2))),
    ("s", *(f"t.{side}" for side in _SIDES)),
    lambda: "Anywhere between the bounds of a diagram that was not finished.",
)


class Unsolved:
    def __init__(self, network: Network, unknowns: Unknowns) -> None:
        self._network = network
        self._unknowns = unknowns
        self.rows: dict[int, list[int]] = {}  # the chances of both states, by variable
        self.blocks: dict[int, int] = {}  # that of w, by variable

    def trend(self, variable: int) -> Trend:
        """Of the chance of its first state, in its w."""
        return Trend.rising_with(self.blocks[variable]) if variable in self.blocks else FLAT

    def _central(self, nodes: list[int]) -> Floats:
        problem = Problem(self._network.tape, self._unknowns.blocks, {})
        means = problem.own_means(problem.priors.centre)
        return problem.tape.program(nodes, problem.inputs).once(means)

    def enclose(self, names: Mapping[int, str]) -> None:
        """Variables of two states, each with a name for its w."""
        tape = self._network.tape
        sides = self._network.enclosures(list(names), self._central).tolist()
        for (variable, name), lower, upper in zip(names.items(), *sides, strict=True):
            self.rows[variable] = lower
            if lower != upper:
                label = f"unsolved({name})"
                w = self._unknowns.chances(_VACUOUS, label, _SIDES, [label, f"1 - {label}"])
                assert w.block is not None
                self.rows[variable] = [
                    tape.dot(w.nodes, ends) for ends in zip(upper, lower, strict=True)
                ]
                self.blocks[variable] = w.block
                tape.pair(self.rows[variable])
