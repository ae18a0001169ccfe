"""The blocks of a model's unknown parameters, with names for their columns and hyperparameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, gammaincc

from priorhull import experiment as spec
from priorhull_engine.arrays import Floats
from priorhull_engine.compile import instructions as op
from priorhull_engine.compile.tape import Tape
from priorhull_engine.priors.axes import Box, Interval
from priorhull_engine.priors.block import Block, Feature
from priorhull_engine.priors.normal import Normal, normal_mean
from priorhull_engine.priors.rate import Rate, mean_log_survival
from priorhull_engine.priors.simplex import Hyperprior, Simplex


@dataclass(frozen=True)
class Unknown:
    """Chances by state, or one number such as a rate. `block` is None where it is known."""

    nodes: tuple[int, ...]
    block: int | None = None
    means: tuple[int, ...] = ()  # t, under a hyperprior
    lognormal: bool = False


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

    def _inputs(self, count: int) -> dict:
        return {"nodes": tuple(self.tape.input() for _ in range(count)), "counts": np.zeros(count)}

    def _add(self, block: Block, label: Label) -> int:
        self.blocks.append(block)
        self.labels.append(label)
        return len(self.blocks) - 1

    def feature(self, index: int, node: int, mean: Callable[[Floats, Floats], Floats]) -> int:
        block = self.blocks[index]
        held = (*block.nodes, *(each.node for each in block.features))
        if node not in held and node not in self.tape.values:
            self.blocks[index] = replace(block, features=(*block.features, Feature(node, mean)))
        return node

    def chances(
        self, prior: spec.Prior, name: str, outcomes: Sequence[str], columns: Sequence[str]
    ) -> Unknown:
        """`columns` name the chance of each outcome, as a quantity."""
        logs = tuple(f"log {each}" for each in columns)
        if isinstance(prior, spec.Known):
            return Unknown(tuple(self.tape.constant(each) for each in prior.values))
        if isinstance(prior, spec.Dirichlet):
            block = Simplex(**self._inputs(len(outcomes)), s=prior.s, t=prior.t)
            label = Label(name, logs, ("s", *(f"t.{each}" for each in outcomes)), tuple(outcomes))
            return Unknown(block.nodes, self._add(block, label))
        if isinstance(prior, spec.Hyperprior):
            count = len(outcomes)
            hyper = Hyperprior(**self._inputs(2 * count), s=prior.s, shapes=np.array(prior.shapes))
            label = Label(name, (*logs, *(f"log t of {each}" for each in columns)), ("s",))
            return Unknown(hyper.nodes[:count], self._add(hyper, label), hyper.nodes[count:])
        value = self.number(prior, name, columns[0])
        assert value.block is not None
        if isinstance(prior, spec.Uniform):
            ends = [self.tape.constant(1 - each) for each in (prior.high, prior.low)]
            rest = self.tape.dot(ends, self.blocks[value.block].nodes)
            return Unknown((value.nodes[0], rest), value.block)
        return self._cut_at_one(value)

    def number(self, prior: spec.Prior, name: str, column: str) -> Unknown:
        if isinstance(prior, spec.Known):
            return Unknown((self.tape.constant(prior.values[0]),))
        if isinstance(prior, spec.Gamma):
            rate = Rate(**self._inputs(1), u=prior.u, v=prior.v, by_shape=prior.by_shape)
            names = ("rate", "shape") if prior.by_shape else ("u", "v")
            return Unknown(rate.nodes, self._add(rate, Label(name, (f"log {column}",), names)))
        if isinstance(prior, spec.Uniform):
            half = np.full(2, 0.5)
            flat = spec.Dirichlet(Interval(2, 2), Box(half, half))
            sides = ("low", "high")
            share = self.chances(
                flat, name, sides, [f"distance of {column} from {s} end" for s in sides]
            )
            ends = [self.tape.constant(each) for each in (prior.high, prior.low)]
            return Unknown((self.tape.dot(ends, share.nodes),), share.block)
        logged = isinstance(prior, spec.Lognormal)
        normal = prior.log if isinstance(prior, spec.Lognormal) else prior
        assert isinstance(normal, spec.Normal)
        block = Normal(**self._inputs(1), centre=normal.mean, sd=normal.sd)
        label = Label(name, (f"log {column}" if logged else column,), ("mu" if logged else "mean",))
        index = self._add(block, label)
        if not logged:
            return Unknown(block.nodes, index)
        node = self.tape.apply(op.EXP, block.nodes[0])
        self.feature(index, node, lambda a, b: np.exp(a + b * b / 2)[..., 0])
        return Unknown((node,), index, lognormal=True)

    def _normal_features(self, value: Unknown, nodes: Sequence[int], *functions: Callable) -> None:
        assert value.block is not None
        for node, function in zip(nodes, functions, strict=True):
            whole = (lambda x, f=function: f(np.exp(x))) if value.lognormal else function
            self.feature(value.block, node, lambda a, b, f=whole: normal_mean(f, a, b))  # type: ignore[misc]

    def _cut_at_one(self, value: Unknown) -> Unknown:
        """A positive or normal number as a chance. What lies above 1 counts as 1."""
        assert value.block is not None
        nodes = tuple(self.tape.apply(each, value.nodes[0]) for each in (op.CAPPED, op.REST))
        if isinstance(self.blocks[value.block], Rate):

            def mean(a: Floats, b: Floats) -> Floats:
                return (a / b * gammainc(a + 1, b) + gammaincc(a, b))[..., 0]

            self.feature(value.block, nodes[0], mean)
            self.feature(value.block, nodes[1], lambda a, b: 1 - mean(a, b))
        else:
            self._normal_features(value, nodes, lambda x: x.clip(0, 1), lambda x: 1 - x.clip(0, 1))
        return Unknown(nodes, value.block)

    def in_time(self, rate: Unknown, time: float) -> Unknown:
        """The chances of failing and of surviving."""
        tape = self.tape
        hazard = tape.mix(rate.nodes[0], tape.constant(time))
        nodes = (tape.apply(op.FAIL, hazard), tape.apply(op.SURVIVE, hazard))
        if rate.block is not None and isinstance(self.blocks[rate.block], Rate):
            self.feature(
                rate.block, nodes[0], lambda a, b: -np.expm1(mean_log_survival(a, b, time))
            )
            self.feature(rate.block, nodes[1], lambda a, b: np.exp(mean_log_survival(a, b, time)))
        elif rate.lognormal:
            self._normal_features(
                rate, nodes, lambda x: -np.expm1(-x * time), lambda x: np.exp(-x * time)
            )
        return Unknown(nodes, rate.block)
