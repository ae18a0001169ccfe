"""How high a rate can be under any posterior, and so how many terms a large chain needs.

A history in which m parts have the rate r has a density r^j exp(-c r), with j at most m. So n tests
or lifetimes have a likelihood that grows no faster than r^(m n), and lift a Gamma no more than m n
further failures would. That matters, since a sampler never goes where a likelihood has no value.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.special import gammainccinv

from priorhull.experiment.data import Exposure, Lifetimes, Row, Tests
from priorhull.model.parameters import Parameters
from priorhull.reading.sections.dynamic_modules import modules_behind
from priorhull_engine.expression import Expression
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.scalar import Scalar
from priorhull_engine.priors.space import PriorSet


class HighRates:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._failures: dict[int | None, float] = defaultdict(float)  # by block
        self._exposures: dict[int | None, float] = defaultdict(float)
        self._has_tested_modules = False
        self.noted = self  # which knows the data. A case takes those of the unchanged model

    def note(self, rows: Iterable[tuple[Row, int]]) -> None:
        """Before any chain is written. `rows` come with how often each occurs."""
        model, level = self._parameters.model, self._parameters.level
        if not model.dynamics.modules:
            return
        parts = {name: level(name).block for name in model.nodes if model.law(name).rate}
        observed: Counter[str] = Counter()
        for row, repeats in rows:
            if isinstance(row, Exposure):
                self._failures[level(row.name).block] += row.failures * repeats
                self._exposures[level(row.name).block] += row.time * repeats
            elif isinstance(row, Lifetimes):
                observed[row.name] += row.size * repeats
            elif isinstance(row, Tests):
                observed.update({node.name: row.size * repeats for node, _ in row.outcomes[0][0]})
        for name, count in observed.items():
            is_system = model.is_system(name)
            for part in parts if is_system else parts.keys() & {name}:
                self._failures[parts[part]] += count
            self._has_tested_modules |= bool(modules_behind(model, name))

    def of(self, name: str, rate: Expression, tail: float) -> float:
        """A value that the part's rate passes with at most this chance. It may be infinite."""
        index, tape = self._parameters.level(name).block, rate.tape
        block = None if index is None else self._parameters.unknowns.blocks[index].without_data()
        if not (isinstance(block, Scalar) and {*tape.leaves([rate.node])} <= {*block.nodes}):
            return rate.high
        grid = PriorSet([block]).grid(2)
        corners = grid.points(np.arange(grid.size))
        if isinstance(block, Gamma):
            shapes, times = block.natural(corners).T
            standard = gammainccinv(shapes + self.noted._failures[index], tail)
            high = np.maximum(standard, 1.0) / (times + self.noted._exposures[index])
        else:
            high = block.quantile(
                corners, np.array(1.0 if self.noted._has_tested_modules else 1 - tail)
            )
        return float(tape.program([rate.node], block.nodes).once(np.array([high.max()]))[0])
