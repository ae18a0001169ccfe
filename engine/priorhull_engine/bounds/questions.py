"""The quantities asked about, and the statistics of their posteriors that get bounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from priorhull_engine.arrays import Flags, Floats, Ints, in_stretches
from priorhull_engine.compile.jit import compiled
from priorhull_engine.priors.tails import LIGHT, Tail
from priorhull_engine.problem import Problem
from priorhull_engine.sampling.draws import Draws

MEAN, QUANTILE, BELOW, ABOVE = "mean", "quantile", "below", "above"
LOWEST, HIGHEST = 0, 1
# The levels of a CDF band. They are closest in the tails, and leave no gap above 0.01.
_BAND_LEVELS = np.sin(np.linspace(0, np.pi / 2, 161)[2:-2]) ** 2
_USUAL_STATISTICS = 4  # a mean and three quantiles
_PROGRAMS_KEPT = 2  # of single questions, which are worked on one after another
# A guide takes so many questions at once. With all of many ages, each search would pay for all.
AT_ONCE = 32


@dataclass(frozen=True)
class Question:
    node: int
    # For each block, 1 if the quantity is proven to rise as the block gets worse, -1 if to fall.
    directions: Mapping[int, int] | None = None
    requirements: tuple[tuple[str, float], ...] = ()
    complement: int | None = None  # an earlier question, if this is 1 minus that
    mirror: bool = False  # do the complement's extreme priors serve this one too?
    is_chance: bool = False  # does it lie in [0, 1]?
    is_signed: bool = True  # may it be negative, for all that its expression shows?
    tail: Tail = LIGHT
    is_integral: bool = False  # over ages. Interval arithmetic cannot enclose that well
    rule_error: float = 0.0  # the share of its value by which a quadrature rule may be off
    rule_margin: float = 0.0  # and what such rules may add to that, in its own unit
    mean_limits: tuple[float, ...] = ()  # that requirements set on its mean

    def rule_slack(self, value: float) -> float:
        return self.rule_error * abs(value) + self.rule_margin

    @property
    def endless(self) -> tuple[bool, bool]:
        """Are the lowest and the highest mean infinite? The highest is, unless shown finite."""
        return self.tail.infinite_for_all, not self.tail.has_mean


@dataclass(frozen=True)
class Statistic:
    """The mean, the quantile at level `at`, or the chance of being below or above `at`."""

    question: int
    kind: str
    at: float = 0.0


class Questions:
    """Each question has, in order: its mean, three quantiles, and its requirements."""

    def __init__(self, problem: Problem, asked: Sequence[Question], level: float) -> None:
        self.problem, self.asked, self.tail = problem, asked, (1 - level) / 2
        nodes, blocks = [question.node for question in asked], len(problem.blocks)
        self.program = problem.tape.program(nodes, problem.inputs)
        self.program_of = lru_cache(_PROGRAMS_KEPT)(
            lambda question: problem.tape.program([nodes[question]], problem.inputs)
        )
        self._batch = lru_cache(_PROGRAMS_KEPT)(lambda first: self._of(nodes[first:][:AT_ONCE]))
        self.used, self.nonlinear, _ = self.program.dependence(problem.owner, blocks)
        self.relevant = problem.coupled(self.used)
        # The value of each question that uses no block.
        self.constants = self.program.once(np.zeros(len(problem.inputs)))
        pairs = [(k, one.complement) for k, one in enumerate(asked) if one.complement is not None]
        self.complement = dict(pairs) | {other: k for k, other in pairs}
        self.statistics: list[Statistic] = []
        self.first: list[int] = []
        for index, question in enumerate(asked):
            self.first.append(len(self.statistics))
            quantiles = [(QUANTILE, p) for p in (self.tail, 0.5, 1 - self.tail)]
            kinds = [(MEAN, 0.0), *quantiles, *question.requirements]
            self.statistics += [Statistic(index, kind, at) for kind, at in kinds]
        one_sided = [1 - level, level] if any(question.requirements for question in asked) else []
        self.levels = np.union1d(_BAND_LEVELS, [self.tail, 1 - self.tail, *one_sided])

        direct = [b for b in range(blocks) if not problem.sampled[b]]
        self.features = [(b, feature) for b in direct for feature in problem.blocks[b].features]
        inputs = [*problem.inputs, *(feature.node for _, feature in self.features)]
        self._feature_values = problem.tape.program(inputs[len(problem.inputs) :], problem.inputs)
        self.feature_owner = np.array([*problem.owner, *(b for b, _ in self.features)], dtype=int)
        self.by_features = problem.tape.program(nodes, inputs)
        curved = self.by_features.dependence(self.feature_owner, blocks)[1]
        known = ~problem.sampled & np.array(
            [block.is_variate for block in problem.blocks], dtype=bool
        )
        for part in problem.parts:
            known[list(part.blocks)] = part.conjugate
        # Where a quantity is linear in a block, the block's mean can stand in for its draws.
        self.averaged = self.used & ~curved & known
        drawn = self.used & (~self.averaged | problem.sampled)
        self.exact_mean: Flags = ~np.asarray(drawn.any(axis=1))

    def ends(self, question: int) -> list[tuple[int, int]]:
        """The statistic and side of the lowest and highest mean, and of the interval's ends."""
        first = self.first[question]
        return [(first, LOWEST), (first, HIGHEST), (first + 1, LOWEST), (first + 3, HIGHEST)]

    def span(self, question: int) -> slice:
        """Of its statistics."""
        first = self.first[question]
        return slice(first, first + _USUAL_STATISTICS + len(self.asked[question].requirements))

    def __len__(self) -> int:
        return len(self.asked)

    def _of(self, nodes: Sequence[int]) -> "Questions":
        return Questions(self.problem, list(map(Question, nodes)), 1 - 2 * self.tail)

    def batch_of(self, question: int) -> tuple["Questions", int]:
        """The question and its neighbours alone, and its place among them."""
        place = question % AT_ONCE
        return (self._batch(question - place) if len(self) > AT_ONCE else self), place

    def values(self, x: Floats) -> Floats:
        return in_stretches(lambda at: self.program(self.problem.values(x[at]), x[at]), *x.shape)

    def watch(self, x: Floats) -> Floats:
        """The quantities whose draws must reach the ESS."""
        return self.values(x)[:, self._watched]

    def glance(self, x: Floats) -> Floats:
        """Enough of those to guess how fast a chain mixes."""
        return self._some_watched.values(x) if len(self._watched) > AT_ONCE else self.watch(x)

    @cached_property
    def _watched(self) -> Ints:
        mirrors = np.array([question.mirror for question in self.asked], dtype=bool)
        return np.flatnonzero(self.used.any(axis=1) & ~mirrors)

    @cached_property
    def _some_watched(self) -> "Questions":
        places = np.linspace(0, len(self._watched) - 1, AT_ONCE).astype(int)
        return self._of([self.asked[k].node for k in self._watched[places]])

    def own_means(self, hyper: Floats) -> Floats:
        """The means of the inputs of `by_features`, under the own posteriors."""
        problem, axes = self.problem, self.problem.priors.block_spans
        block_means = np.where(problem.vanished(hyper), 0.0, problem.own_means(hyper))
        means = [f.mean(problem.blocks[k], hyper[:, axes[k]]) for k, f in self.features if f.mean]
        return np.column_stack([block_means, *means])

    def exact_mean_of(self, question: int) -> Callable[[Floats], Floats]:
        """As `exact_means`, for a question that uses one block, from priors of that block alone."""
        (index,) = np.flatnonzero(self.used[question])
        block = self.problem.blocks[index]
        needed = set(self.program_of(question).nodes.tolist())
        features = [feature for feature in block.features if feature.node in needed]
        inputs = [*block.nodes, *(feature.node for feature in features)]
        program = self.problem.tape.program([self.asked[question].node], inputs)

        def mean(hyper: Floats) -> Floats:
            shapes = block.posterior(hyper)[0]
            columns = np.where(block.limit(hyper, shapes) != shapes, 0.0, block.mean(hyper))
            means = [feature.mean(block, hyper) for feature in features if feature.mean]
            return program(np.column_stack([columns, *means]))

        return mean

    def exact_means(self, hyper: Floats) -> Floats:
        """For each prior and question; right only where `exact_mean`."""
        return self.by_features(self.own_means(hyper))

    def rao_blackwellised(self, draws: Draws, values: Floats) -> Floats:
        """Values [draw, question] with the same means as the quantities, and less noise.

        Where a quantity is linear in a block, that block's mean given the unseen counts takes the
        place of its draw (Gelfand and Smith, 1990).
        """
        if draws.shapes is None:
            return values
        result = values.copy()
        result[:, self.exact_mean] = self.exact_means(draws.prior[None])[:, self.exact_mean]
        mixed = np.flatnonzero(~self.exact_mean & self.averaged.any(axis=1))
        if not len(mixed):
            return result
        drawn, means = self.drawn_and_averaged(draws)
        # Questions share a pass unless one must keep the draws of a block that another averages.
        kept, patterns = self.used & ~self.averaged, dict[bytes, list[int]]()
        for question in mixed.tolist():
            patterns.setdefault(kept[question].tobytes(), []).append(question)
        for group in patterns.values():
            held = kept[group[0], self.feature_owner]
            inputs = np.where(held, drawn, means) if held.any() else means
            averaged = self.by_features(inputs)[:, group]
            result[:, group] = np.where(np.isfinite(averaged), averaged, values[:, group])
        return result

    def drawn_and_averaged(self, draws: Draws) -> tuple[Floats, Floats]:
        """The inputs of `by_features` at each draw, and their means given its unseen counts."""
        problem = self.problem
        drawn = problem.values(draws.x)
        if self.features:
            drawn = np.hstack([drawn, self._feature_values(drawn, draws.x)])
        if draws.shapes is None:
            return drawn, drawn
        means = np.empty(drawn.shape)
        kept = problem.sampled & self.averaged.any(axis=0)
        # A hyperprior's t, which follows its block's chances, keeps its draws.
        runs = [
            (at.start, at.start + block.simplexes[0].stop, at.stop)
            for block, _, at in compress(problem.laid_out(), kept)
        ]
        own_means = self.own_means(draws.prior[None])[0]
        shapes = problem.limit(draws.prior, draws.shapes)
        shapes = np.require(shapes, float, ["C", "W"]) if runs else drawn
        _fill_means(own_means, np.array(runs, dtype=np.uint64).reshape(-1, 3), shapes, drawn, means)
        return drawn, means


@compiled
def _fill_means(
    own_means: Floats, runs: Ints, shapes: Floats, drawn: Floats, means: Floats
) -> None:
    """Each run of columns (start, stop, end) has its shapes' shares, and from `stop` its draws."""
    for row in range(len(means)):
        for k in range(len(own_means)):
            means[row, k] = own_means[k]
        for run in range(len(runs)):
            start, stop, total = runs[run, 0], runs[run, 1], 0.0
            for k in range(start, stop):
                total += shapes[row, k]
            for k in range(start, stop):
                means[row, k] = shapes[row, k] / total
            for k in range(stop, runs[run, 2]):
                means[row, k] = drawn[row, k]
