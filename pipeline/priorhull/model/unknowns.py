"""The blocks of a model's unknown parameters, with names for their columns and hyperparameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from priorhull.experiment.priors import Known, Prior, Uncertain
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, Expression, constant
from priorhull_engine.priors.block import Block, Feature
from priorhull_engine.priors.uniform import Uniform
from priorhull_engine.trend import Trend


@dataclass(frozen=True)
class Unknown:
    """Chances by state, or one number such as a rate. `block` is given if it is just that block."""

    values: tuple[Expression, ...]
    block: int | None = None
    prior_means: tuple[Expression, ...] = ()  # t, under a hyperprior

    @property
    def value(self) -> Expression:
        """The number, or the chance of the first state."""
        return self.values[0]

    @property
    def nodes(self) -> tuple[int, ...]:
        return tuple(value.node for value in self.values)


@dataclass(frozen=True)
class Label:
    name: str
    columns: tuple[str, ...]
    hyperparameters: tuple[str, ...]
    outcomes: tuple[str, ...] = ()


def chances_by_state(tape: Tape, nodes: Sequence[int], trend: Trend) -> tuple[Expression, ...]:
    """`trend` is that of the first state's chance. The last has the opposite, and others none."""
    signs = [1, *[0] * (len(nodes) - 2), -1]
    pairs = zip(nodes, signs, strict=False)
    return tuple(Expression(tape, node, 0.0, 1.0, trend.times(sign)) for node, sign in pairs)


class _BlockRate(Expression):
    """A block as a number from 0 up. The block knows the means of some functions of it."""

    __slots__ = ("_index", "_unknowns")

    def __init__(self, unknowns: "Unknowns", index: int) -> None:
        block = unknowns.blocks[index]
        node = block.as_rate(unknowns.tape).node
        greatest = block.high if isinstance(block, Uniform) else math.inf
        super().__init__(unknowns.tape, node, block.least_rate, greatest, Trend.rising_with(index))
        self._unknowns = unknowns
        self._index = index

    def over_time(self, time: Expression) -> Chances:
        if time.value is not None:
            block = self._unknowns.blocks[self._index]
            self._unknowns.keep(self._index, block.over_time(self.tape, time.value))
        return super().over_time(time)

    def inverse_power(self, exponent: float) -> Expression:
        power = super().inverse_power(exponent)
        feature = self._unknowns.blocks[self._index].inverse_power(self.tape, exponent)
        self._unknowns.keep(self._index, [feature._replace(node=power.node)])
        return power


class Unknowns:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.blocks: list[Block] = []
        self.labels: list[Label] = []
        self._declared: dict[tuple[str, str], int] = {}  # by name, and by the prior's origin

    def add(
        self, prior: Prior, name: str, quantities: Sequence[str], outcomes: Sequence[str] = ()
    ) -> int:
        """A new block, unless a case has kept this very prior.

        `quantities` name its value, or the chance of each outcome.
        """
        assert isinstance(prior, Uncertain)
        if prior.origin and (name, prior.origin) in self._declared:
            return self._declared[name, prior.origin]
        self._declared[name, prior.origin] = len(self.blocks)
        width = prior.block.width
        nodes = tuple(self.tape.input() for _ in range(width))
        self.blocks.append(replace(prior.block.without_data(), nodes=nodes))
        named = quantities[: width // len(prior.columns)]
        columns = tuple(form.format(quantity) for form in prior.columns for quantity in named)
        by_outcome = tuple(outcomes) if width == len(outcomes) else ()
        self.labels.append(Label(name, columns, prior.hyperparameters, by_outcome))
        return len(self.blocks) - 1

    def amend(self, index: int, **changes: object) -> None:
        self.blocks[index] = replace(self.blocks[index], **changes)  # type: ignore[arg-type]

    def keep(self, index: int, features: Sequence[Feature]) -> None:
        """A block keeps those functions of it whose means it knows."""
        block = self.blocks[index]
        held = {*block.nodes, *(feature.node for feature in block.features)}
        new = [
            feature
            for feature in features
            if feature.mean and feature.node not in held and feature.node not in self.tape.values
        ]
        self.amend(index, features=(*block.features, *new))

    def _known(self, prior: Known) -> Unknown:
        return Unknown(tuple(constant(self.tape, value) for value in prior.values))

    def chances(
        self, prior: Prior, name: str, outcomes: Sequence[str], quantities: Sequence[str]
    ) -> Unknown:
        if isinstance(prior, Known):
            return self._known(prior)
        index = self.add(prior, name, quantities, outcomes)
        features = self.blocks[index].as_chances(self.tape)
        self.keep(index, features)
        trend = Trend.rising_with(index)
        chances = chances_by_state(self.tape, [feature.node for feature in features], trend)
        further_columns = self.blocks[index].nodes[len(features) :]
        return Unknown(chances, index, chances_by_state(self.tape, further_columns, trend.times(0)))

    def rate(self, prior: Prior, name: str, quantity: str) -> Unknown:
        """A number whose negative values count as 0."""
        if isinstance(prior, Known):
            return self._known(prior)
        index = self.add(prior, name, [quantity])
        self.keep(index, [self.blocks[index].as_rate(self.tape)])
        return Unknown((_BlockRate(self, index),), index)

    def number(self, prior: Prior, name: str, quantity: str) -> Unknown:
        """A number of either sign, which is the one column of its block."""
        index = self.add(prior, name, [quantity])
        (node,) = self.blocks[index].nodes
        return Unknown((Expression(self.tape, node, trend=Trend.rising_with(index)),), index)

    def uncut(self, unknown: Unknown) -> Expression:
        """The number behind a chance or a rate, from 0 up."""
        return unknown.value if unknown.block is None else _BlockRate(self, unknown.block)

    def typical(self, number: Unknown) -> float:
        """Its value where its block's columns are at their means, under the central prior."""
        if number.block is None:
            return self.tape.values[number.value.node]
        block = self.blocks[number.block]
        means = block.mean(np.concatenate([axis.centre for axis in block.axes]))
        return float(self.tape.program([number.value.node], block.nodes).once(means)[0])
