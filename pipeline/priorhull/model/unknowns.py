"""The blocks of a model's unknown parameters, with names for their columns and hyperparameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from priorhull.experiment.priors import Known, Prior, Uncertain
from priorhull_engine.compile.instructions import FAIL, SURVIVE
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.block import Block, Feature


@dataclass(frozen=True)
class Unknown:
    """Chances by state, or one number such as a rate. `block` is None where it is known."""

    nodes: tuple[int, ...]
    block: int | None = None
    means: tuple[int, ...] = ()  # t, under a hyperprior
    trends: tuple[tuple[int, int], ...] = ()  # of a formula: see `directions`

    @property
    def directions(self) -> tuple[tuple[int, int], ...]:
        """Its blocks, each with 1 if the first node is proven to rise with it, -1 to fall, or 0."""
        return self.trends if self.block is None else ((self.block, 1),)


def agreed(trends: Iterable[tuple[int, int]]) -> dict[int, int]:
    """By block: its direction if all of its `trends` have the same one, and else 0."""
    found: dict[int, int] = {}
    for block, sign in trends:
        found[block] = sign if found.get(block, sign) == sign else 0
    return found


@dataclass(frozen=True)
class Label:
    name: str
    columns: tuple[str, ...]
    hyperparameters: tuple[str, ...]
    outcomes: tuple[str, ...] = ()


class Unknowns:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.blocks: list[Block] = []
        self.labels: list[Label] = []

    def add(
        self, prior: Prior, name: str, quantities: Sequence[str], outcomes: Sequence[str] = ()
    ) -> int:
        """A new block. `quantities` name its value, or the chance of each outcome."""
        assert isinstance(prior, Uncertain)
        width = prior.block.width
        nodes = tuple(self.tape.input() for _ in range(width))
        self.blocks.append(replace(prior.block.without_data(), nodes=nodes))
        each = quantities[: width // len(prior.columns)]
        columns = tuple(form.format(quantity) for form in prior.columns for quantity in each)
        by_outcome = tuple(outcomes) if width == len(outcomes) else ()
        self.labels.append(Label(name, columns, prior.hyperparameters, by_outcome))
        return len(self.blocks) - 1

    def made(self, index: int, *features: Feature) -> Unknown:
        """Nodes of one block, which keeps those whose means it knows."""
        block = self.blocks[index]
        held, known = {*block.nodes, *(each.node for each in block.features)}, self.tape.values
        new = [e for e in features if e.mean and e.node not in held and e.node not in known]
        self.blocks[index] = replace(block, features=(*block.features, *new))
        return Unknown(tuple(each.node for each in features), index, block.nodes[len(features) :])

    def chances(
        self, prior: Prior, name: str, outcomes: Sequence[str], quantities: Sequence[str]
    ) -> Unknown:
        if isinstance(prior, Known):
            return Unknown(tuple(map(self.tape.constant, prior.values)))
        index = self.add(prior, name, quantities, outcomes)
        return self.made(index, *self.blocks[index].as_chances(self.tape))

    def rate(self, prior: Prior, name: str, quantity: str) -> Unknown:
        """A number whose negative values count as 0."""
        if isinstance(prior, Known):
            return Unknown((self.tape.constant(prior.values[0]),))
        index = self.add(prior, name, [quantity])
        return self.made(index, self.blocks[index].as_rate(self.tape))

    def number(self, prior: Prior, name: str, quantity: str) -> Unknown:
        """A number of either sign."""
        index = self.add(prior, name, [quantity])
        return Unknown(self.blocks[index].nodes, index)

    def uncut(self, value: Unknown) -> int:
        """The number behind a chance or a rate, from 0 up."""
        if value.block is None:
            return value.nodes[0]
        return self.blocks[value.block].as_rate(self.tape).node

    def typical(self, number: Unknown) -> float:
        """Its value where its block's columns are at their means, under the central prior."""
        if number.block is None:
            return self.tape.values[number.nodes[0]]
        block = self.blocks[number.block]
        means = block.mean(np.concatenate([axis.centre for axis in block.axes]))
        return float(self.tape.program(number.nodes[:1], block.nodes).once(means)[0])

    def in_time(self, rate: Unknown, time: float) -> Unknown:
        """The chances of failing and of surviving."""
        if rate.block is not None:
            return self.made(rate.block, *self.blocks[rate.block].over_time(self.tape, time))
        hazard = self.tape.mix(rate.nodes[0], self.tape.constant(time))
        nodes = tuple(self.tape.apply(each, hazard) for each in (FAIL, SURVIVE))
        return Unknown(nodes, trends=rate.trends)
