"""The life of the top event of a dynamic tree: the time until its Markov chain ends."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from priorhull_engine.arrays import TooLargeError
from priorhull_engine.expression import (
    LEAST_DIVISOR,
    Chances,
    Expression,
    capped,
    dot,
    log,
    log_of_rate,
    mix,
    quotient,
    rest,
)
from priorhull_engine.laws.law import Life, Turning
from priorhull_engine.markov.arithmetic import InNumbers, OnTape, VectorArithmetic
from priorhull_engine.markov.chain import MarkovChain
from priorhull_engine.markov.exploring import NEVER
from priorhull_engine.markov.generator import ChainRates, Transient
from priorhull_engine.markov.squaring import Squaring, squaring_steps
from priorhull_engine.markov.tree import KNOWN, DynamicTree
from priorhull_engine.markov.uniformisation import Uniformisation
from priorhull_engine.trend import FLAT, Trend

# Products for one age. Up to the first, squaring is taken although it costs more, since it holds at
# any rates. The others take about 5 ms for each draw, and about a minute in plain numbers.
_CHEAP_ON_TAPE, MOST_ON_TAPE, _MOST_IN_NUMBERS = 150_000, 10_000_000, 4e9
_MOST_SQUARED_IN_NUMBERS = 4e8  # whose lists of products fit in half a gigabyte
_FEW_POWERS, _MOST_POWERS = 5_000, 1_000_000  # of which each has a cost of its own, about 30 us
_SMALL_CHANCE = 1e-4  # below it, three terms of the series of -log(1 - F) are right to 1e-12
_LAST_HAZARD = 22.0  # by which the rule for a mean life takes one stay to have ended
_NO_HAZARD_LEFT = 1e3  # added where the chance of working has underflowed, so that it stays 0
_UNDERFLOW = 1e-300
_NEAR_TAIL, _FAR_TAIL = 0.01, 1e-12  # no run has so many draws that one would lie in the second
_GREATEST_RATE = 1e270  # whose inverse does not come near underflow
_HEADROOM = 1.001  # so that rounding cannot put a known rate beyond the fastest


def _finite(rate: Expression) -> Expression:
    """An infinite rate, as at the end of a prior's range, becomes a vast one."""
    lifted = 1 / (1 / (rate + LEAST_DIVISOR) + 1 / _GREATEST_RATE)
    return lifted - LEAST_DIVISOR


class ChainSymbol(NamedTuple):
    rate: Expression
    high: Callable[[float], float]  # gives a value that it passes with this chance, or infinity


class MarkovLife(Life):
    """It may have ended at age 0, by a coin, and it may never end."""

    def __init__(
        self,
        tree: DynamicTree,
        chain: MarkovChain,
        symbols: Sequence[ChainSymbol],
        coins: Sequence[Chances],
    ) -> None:
        self.chain = chain
        self._one = symbols[KNOWN].rate
        used = set(chain.symbols.tolist())
        unused = symbols[KNOWN]
        self._symbols = [symbol if k in used else unused for k, symbol in enumerate(symbols)]
        self._coins = coins
        self._causes = [symbol.rate for symbol in self._symbols] + [coin.failed for coin in coins]
        trend = reduce(Trend.__or__, (cause.trend for cause in self._causes), FLAT)
        self.trend = trend.times(int(tree.is_monotone))  # of the chance of being failed
        self._is_known = all(cause.value is not None for cause in self._causes)
        self._transients: dict[int, Transient] = {}  # by the node of the age

    def _generator_in(self, arithmetic: VectorArithmetic) -> ChainRates:
        rates = [symbol.rate for symbol in self._symbols]
        return ChainRates(self.chain, arithmetic, rates, self._coins)

    @cached_property
    def _on_tape(self) -> ChainRates:
        rates = [rate if rate.value is not None else _finite(rate) for rate, _ in self._symbols]
        return ChainRates(self.chain, OnTape(self._one.tape), rates, self._coins)

    @cached_property
    def _generator(self) -> ChainRates:
        return self._generator_in(InNumbers(self._one.tape)) if self._is_known else self._on_tape

    @cached_property
    def _squaring_steps(self) -> float:
        return squaring_steps(self.chain)

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self._generator)

    @cached_property
    def _squaring_on_tape(self) -> Squaring:
        return Squaring(self._on_tape)

    @cached_property
    def _fastest_weights(self) -> list[float]:
        """For each symbol, its greatest weight in the rate at which any state is left."""
        chain, count = self.chain, len(self._symbols)
        keys, places = np.unique(chain.sources * count + chain.symbols, return_inverse=True)
        greatest = np.zeros(count)
        np.maximum.at(greatest, keys % count, np.bincount(places, chain.weights))
        return greatest.tolist()

    @cached_property
    def _fastest(self) -> float:
        """A rate at which no state is left, unless one unknown lies far out and all are high."""
        pairs = zip(self._fastest_weights, self._symbols, strict=True)
        ends = [(w * s.high(_NEAR_TAIL), w * s.high(_FAR_TAIL)) for w, s in pairs if w]
        near, far = np.reshape(ends, (-1, 2)).T
        return _HEADROOM * float(min(far.sum(), near.sum() + far.max(initial=0.0)))

    @cached_property
    def _uniformisation(self) -> Uniformisation:
        return Uniformisation(self._generator, self._fastest)

    def _uniformised(self, age: float) -> Transient:
        """A draw that leaves some state faster than was allowed for gets 0 / 0, and so no value."""
        transient = self._uniformisation.at(age)
        rates = (symbol.rate for symbol in self._symbols)
        fastest = dot(self._one.tape, self._fastest_weights, rates)
        if fastest.value is not None:
            return self._as_chances(transient)
        is_covered = capped(rest(fastest / self._fastest) * (1 / _SMALL_CHANCE))
        guarded = (value * is_covered / is_covered for value in self._as_chances(transient))
        return Transient(*guarded)

    def _as_chances(self, transient: Transient) -> Transient:
        return Transient(capped(transient.failed), capped(transient.working), transient.density)

    def _prefers_uniformisation(self, age: float) -> bool:
        if not self._is_known and self._squaring_steps <= _CHEAP_ON_TAPE:
            return False
        if not 0 < self._fastest < math.inf:
            return False
        powers, steps = self._uniformisation.cost(age)
        if not self._is_known:
            return self._squaring_steps > steps and steps <= MOST_ON_TAPE
        if powers > _MOST_POWERS or steps > _MOST_IN_NUMBERS:
            return False
        return powers <= _FEW_POWERS or self._squaring_steps > min(steps, _MOST_SQUARED_IN_NUMBERS)

    def _solved(self, age: Expression) -> Transient:
        """By the method that suits the chain's size, and what is known of the rates and the age."""
        generator = self._generator
        if age.value == 0 or not self.chain.depth:
            summary = generator.summary(generator.start, generator.rates)
            return self._as_chances(Transient(*generator.arithmetic.expressions(summary)))
        if age.value is not None and self._prefers_uniformisation(age.value):
            return self._uniformised(age.value)
        is_known = self._is_known and age.value is not None
        if self._squaring_steps <= (_MOST_SQUARED_IN_NUMBERS if is_known else MOST_ON_TAPE):
            squaring = self._squaring if is_known else self._squaring_on_tape
            return self._as_chances(squaring.at(age))
        cause = "rates this far apart" if is_known else "unknown rates"
        size = f"{self.chain.size:,} states"
        raise TooLargeError(f"a Markov chain of {size} takes too many steps with {cause}")

    def _at(self, age: Expression) -> Transient:
        if age.node not in self._transients:
            for symbol in self._symbols:  # a prior's limit u -> 0 reads its times off such steps
                mix(symbol.rate, age.value or 0.0)
            failed, working, density = self._solved(age)
            trend, tape = self.trend | age.trend, age.tape
            if age.value and self.chain.depth and self._prefers_uniformisation(age.value):
                trend = trend.times(0)  # a proof by a trend would need its values at all rates
            self._transients[age.node] = Transient(
                Expression(tape, failed.node, trend=trend).within(0, 1),
                Expression(tape, working.node, trend=trend.times(-1)).within(0, 1),
                Expression(tape, density.node, 0.0, trend=trend.times(0)),
            )
        return self._transients[age.node]

    def chances(self, age: Expression) -> Chances:
        return Chances(*self._at(age)[:2])

    def chances_between(self, since: Expression, age: Expression) -> Chances:
        """F(b) - F(a) is written F(b) R(a) - F(a) R(b), which is precise where F or R is small."""
        first, last = self._at(since), self._at(age)
        if first.working.value == 0:
            return Chances(self._one, first.working)
        ending = mix(last.failed, first.working, -first.failed, last.working)
        shares = (quotient(chance, first.working) for chance in (capped(ending), last.working))
        return Chances(*(share.within(0, 1) for share in shares))

    def density(self, age: Expression) -> Expression:
        return self._at(age).density

    def hazard_rate(self, age: Expression) -> Expression:
        _, working, density = self._at(age)
        return working if working.value == 0 else density / (working + _UNDERFLOW)

    def hazard(self, age: Expression) -> Expression:
        """-log R, or its series in F where R is next to 1."""
        failed, working, _ = self._at(age)
        series = failed * mix(failed, mix(failed, 1 / 3, 0.5, 1.0), 1.0, 1.0)
        excess = failed * (1 / _SMALL_CHANCE) - 1.0
        by_logarithm = mix(log(working), -1.0, rest(working * (1 / _UNDERFLOW)), _NO_HAZARD_LEFT)
        hazard = mix(series, rest(excess), by_logarithm, capped(excess))
        return Expression(age.tape, hazard.node, 0.0, trend=failed.trend)

    def trend_at_any_age(self, age: Expression) -> Trend:
        return self.trend

    @property
    def parameter_nodes(self) -> tuple[int, ...]:
        return id(self.chain), *(cause.node for cause in self._causes)

    @property
    def never_ends(self) -> bool:
        return bool((self.chain.starts == NEVER).all())

    @property
    def may_last(self) -> bool:
        return self.chain.may_last

    def mean(self) -> Expression | None:
        if self.chain.may_last:
            return None
        arithmetic = InNumbers if self._is_known else OnTape
        mean = self._generator_in(arithmetic(self._one.tape)).mean_time()
        return Expression(mean.tape, mean.node, 0.0, trend=self.trend.times(-1))

    def _slowest_and_fastest(self) -> list[tuple[Expression, float, float]]:
        """Each rate, with its least weight in any term and its greatest in any state."""
        spans = []
        for number, greatest in enumerate(self._fastest_weights):
            if greatest:
                least = self.chain.weights[self.chain.symbols == number].min()
                spans.append((self._symbols[number].rate, float(least), greatest))
        return spans

    def turnings(self) -> list[Turning]:
        """Together they cover every age at which its chances turn. No single one need do so.

        A run of d stays at the rate r turns over 1 / sqrt(d) in log age, and is over when
        r x = d + 7 sqrt(d) + 22. Steps of a factor e lead from there up to the fastest stay.
        """
        depth = max(self.chain.depth, 1)
        slope = math.sqrt(depth)
        last = math.log(depth + 7 * slope + _LAST_HAZARD) - math.log(_LAST_HAZARD) / slope
        turnings = []
        for rate, least, greatest in self._slowest_and_fastest():
            log_rate = log_of_rate(rate)
            latest = math.log(least) - last
            rungs = np.arange(latest, math.log(greatest), 3 / slope)
            turnings += [Turning((log_rate + rung) * slope, rate.lifted(slope)) for rung in rungs]
            turnings.append(Turning(log_rate + math.log(greatest), self._one))
        return turnings

    def turning(self) -> Turning:
        """The first of `turnings`. A rule that must not miss any turn needs them all."""
        return next(iter(self.turnings()), Turning(self._one * 0.0, self._one))
