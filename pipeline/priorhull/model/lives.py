"""Parts that age, their lifetimes as data, and mean times to failure.

A part with a rate has the cumulative hazard  H(x) = rate x^K,  and has failed by the age x with the
chance 1 - exp(-H). K is 1 unless it has a shape. Ages come in the model's unit.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from scipy.special import gamma

from priorhull.errors import InputError
from priorhull.experiment.data import Lifetimes
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.time_units import converted
from priorhull.model.arithmetic import at_most
from priorhull.model.mean_lives import Life, integrated
from priorhull.model.system_lives import SystemLife
from priorhull.model.unknowns import Unknown
from priorhull_engine.compile.instructions import EXP, FAIL, LOG, REST, SURVIVE
from priorhull_engine.compile.tape import ONE, ZERO
from priorhull_engine.priors.tails import LARGEST

Circuit = Any  # that of circuit.py, which holds this
_LOG_VAST = 600.0  # of x^K. A sum of many such is still a double
_LOG_ZERO = -1e6  # under any shape up to 1,000, such a rate outlasts every age
_ANOTHER_UNIT = "Give the ages in a unit in which they are nearer to 1."


class Lives:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._model, self._tape = circuit, circuit.model, circuit.tape
        self.system = cache(lambda name: SystemLife(circuit, name))

    def shape(self, name: str) -> Unknown:
        return self._circuit.shapes.get(self._model.type_of(name).name, Unknown((ONE,)))

    def known_shape(self, name: str) -> float | None:
        return self._tape.values.get(self.shape(name).nodes[0])

    def _own_age(self, name: str, age: float) -> float:
        return converted(age, self._model.time_unit, self._model.rate_unit(name))

    def _power(self, name: str, age: float) -> int:
        """x^K, for an age in the unit of the rate."""
        tape, shape = self._tape, self.shape(name).nodes[0]
        if not age or (known := self.known_shape(name)) == 1:
            return tape.constant(age)
        if known and known * math.log(age) > _LOG_VAST:
            place = self._model.nodes[name].place
            cause = f"an age of {age:g} to the power {known:g} overflows."
            raise InputError(f"{place}: {cause} {_ANOTHER_UNIT}")
        return tape.apply(EXP, tape.mix(shape, tape.constant(math.log(age))))

    def _share_since(self, name: str, since: float, age: float) -> int:
        """(x^K - y^K) / x^K, as 1 - exp(-K log(x / y)), which has no difference to lose digits."""
        if not since:
            return ONE
        log_ratio = self._tape.constant(math.log1p((age - since) / since))
        return self._tape.apply(FAIL, self._tape.mix(self.shape(name).nodes[0], log_ratio))

    def _rate(self, name: str) -> int:
        return self._circuit.own[name].nodes[0]

    def _log_rate(self, name: str) -> int | None:
        """Where the tape has it without taking a logarithm of what may have underflowed."""
        tape, rate = self._tape, self._rate(name)
        return (
            tape.constant(math.log(tape.values[rate]))
            if tape.values.get(rate)
            else tape.exponent(rate)
        )

    def _any_log_rate(self, name: str) -> int:
        """A rate that has underflowed counts as 0, and gives a life that is out of range."""
        if (log_rate := self._log_rate(name)) is not None:
            return log_rate
        tape, rate = self._tape, self._rate(name)
        has_underflowed = tape.apply(REST, tape.mix(rate, tape.constant(LARGEST)))
        return tape.mix(tape.apply(LOG, rate), ONE, has_underflowed, tape.constant(_LOG_ZERO))

    def _is_in_logs(self, name: str, age: float) -> bool:
        """Is the hazard taken as exp(log rate + K log x)? Neither factor then need fit a double."""
        if not age or self._log_rate(name) is None:
            return False
        return (shape := self.known_shape(name)) is None or shape * abs(math.log(age)) > _LOG_VAST

    def _hazard(self, name: str, age: float, since: float = 0.0) -> int:
        """H(x) - H(y), for ages in the unit of the rate."""
        tape, share = self._tape, self._share_since(name, since, age)
        if not self._is_in_logs(name, age):
            return tape.mix(self._rate(name), tape.mix(self._power(name, age), share))
        log_rate, log_age = self._log_rate(name), tape.constant(math.log(age))
        whole = tape.apply(EXP, tape.mix(self.shape(name).nodes[0], log_age, log_rate, ONE))
        if whole not in tape.values:
            self._circuit.multiples[self._rate(name)].add(whole)
        return tape.mix(whole, share)

    def _chances_after(self, hazard: int) -> tuple[int, ...]:
        hazard = self._circuit.kept_apart(hazard)
        return tuple(self._tape.apply(operation, hazard) for operation in (FAIL, SURVIVE))

    def _row(self, name: str, age: float, since: float = 0.0) -> tuple[int, ...]:
        own_ages = self._own_age(name, age), self._own_age(name, since)
        return self._chances_after(self._hazard(name, *own_ages))

    def chances(self, name: str, age: float, since: float = 0.0) -> Unknown:
        """Of having failed and of working, given that it worked at `since`. In the rate's unit."""
        tape, rate, shape = self._tape, self._circuit.own[name], self.shape(name)
        if rate.block is not None and not self._is_in_logs(name, age):
            stretch = tape.mix(self._power(name, age), self._share_since(name, since, age))
            if stretch in tape.values:  # then the block knows the means of these chances
                nodes = self._circuit.unknowns.in_time(rate, tape.values[stretch]).nodes
                return Unknown(nodes, trends=rate.directions)
        trend = 0 if since else int(np.sign(age - 1))  # x^K rises with K only for x above 1
        shapes = ((block, trend) for block, _ in shape.directions)
        nodes = self._chances_after(self._hazard(name, age, since))
        return Unknown(nodes, trends=(*rate.directions, *shapes))

    def at_age(self, name: str, age: float, since: float = 0.0) -> Unknown:
        return self.chances(name, self._own_age(name, age), self._own_age(name, since))

    def at_any_age(self, name: str) -> Unknown:
        """How its chance of failure follows its blocks at all ages. Its shape has no one trend."""
        shapes = ((block, 0) for block, _ in self.shape(name).directions)
        return Unknown((), trends=(*self._circuit.own[name].directions, *shapes))

    def given_survival(self, quantity: Quantity) -> tuple[int, int]:
        """The chances of the state together with the earlier survival, and of that survival."""
        name, state = quantity.subject, quantity.seen[0][1]
        since, age = quantity.since, quantity.when
        assert since is not None
        assert age is not None
        if not self._model.nodes[name].inputs:
            return self.at_age(name, age, since).nodes[state], ONE
        system = self.system(name)
        until = [self._row(part, since) for part in system.parts]
        if state:
            joint = system.survival([self._row(part, age) for part in system.parts])
        else:
            joint = system.ends_between(
                until, [self._row(part, age, since) for part in system.parts]
            )
        return joint, system.survival(until)

    def _survival_terms(
        self, name: str, failures: int, reached: Mapping[float, int]
    ) -> Iterator[tuple[int, float]]:
        """rate^n exp(-rate sum y^K), from how many units have reached each age y."""
        tape, counts = self._tape, list(map(self._tape.constant, reached.values()))
        if any(self._is_in_logs(name, age) for age in reached):
            hazard = tape.dot((self._hazard(name, age) for age in reached), counts)
        else:
            total = tape.dot((self._power(name, age) for age in reached), counts)
            if any(reached) and tape.values.get(total, 1.0) < math.exp(-_LOG_VAST):
                cause = f"ages up to {max(reached):g}, to the power of the shape, underflow."
                raise InputError(f"{self._model.nodes[name].place}: {cause} {_ANOTHER_UNIT}")
            if total in tape.values:
                yield from self._circuit.exposure_terms(name, failures, tape.values[total])
                return
            hazard = tape.mix(self._rate(name), total)
        yield from self._circuit.exposure_terms(name, failures, 0.0)
        if hazard not in tape.values:
            yield tape.apply(EXP, tape.mix(hazard, tape.constant(-1))), 1

    def part_terms(
        self, name: str, rows: Sequence[tuple[Lifetimes, int]]
    ) -> Iterator[tuple[int, float]]:
        """The likelihood of one type's lifetimes. With n failures at known ages x, it is

            rate^n K^n prod x^(K - 1)  x  exp(-rate sum y^K)  x  prod (1 - exp(-rate (z^K - y^K))),

        where each unit is known to have lived to y, and the last product is over failures by z.
        """
        tape, shape = self._tape, self.shape(name).nodes[0]
        failures, log_lives = 0, 0.0
        reached: Counter[float] = Counter()
        for row, repeats in rows:
            for first, last, count in ((y, z, n * repeats) for y, z, n in row.spans):
                age = self._own_age(name, first)
                reached[age] += count
                if first == last:
                    failures += count
                    log_lives += count * math.log(age)
                elif last < math.inf:
                    yield self._row(name, last, first)[0], count
        if shape not in tape.values:  # or else these are constants, and may underflow
            yield shape, failures
            yield tape.apply(EXP, tape.mix(shape, tape.constant(log_lives))), 1
        yield from self._survival_terms(name, failures, reached)

    def _intensity(self, name: str, age: float) -> int:
        """dH / dx = K H / x."""
        tape = self._tape
        hazard = self._hazard(name, self._own_age(name, age))
        return tape.mix(tape.mix(hazard, self.shape(name).nodes[0]), tape.constant(1 / age))

    def system_terms(self, row: Lifetimes) -> Iterator[tuple[int, float]]:
        system = self.system(row.name)
        for first, last, count in row.spans:
            until = [self._row(each, first) for each in system.parts]
            if first == last:
                yield (
                    system.density(until, [self._intensity(e, first) for e in system.parts]),
                    count,
                )
            elif last == math.inf:
                yield system.survival(until), count
            elif first:
                yield (
                    system.ends_between(until, [self._row(e, last, first) for e in system.parts]),
                    count,
                )
            else:  # with those that failed at once, by a part that does not age
                yield system.failure([self._row(each, last) for each in system.parts]), count

    def types(self, name: str) -> dict[tuple[int, int, str | None], list[str]]:
        """The parts behind a node, by their rate's node, their shape's, and the rate's unit."""
        parts: dict[tuple[int, int, str | None], list[str]] = {}
        for part in self.system(name).parts:
            key = self._rate(part), self.shape(part).nodes[0], self._model.rate_unit(part)
            parts.setdefault(key, []).append(part)
        return parts

    def _alive(self, name: str, parts: set[str]) -> bool:
        """Can it work when, of the parts that age, only these do?"""
        system = self.system(name)
        return (
            system.survival([(ZERO, ONE) if e in parts else (ONE, ZERO) for e in system.parts])
            != ZERO
        )

    def mean_life(self, name: str) -> int:
        """The integral of the chance of working: with one type, a multiple of rate^(-1 / K)."""
        tape, system, types = self._tape, self.system(name), self.types(name)
        immortal = {each for each in system.parts if self._rate(each) == ZERO}
        if self._alive(name, immortal):
            cause = (
                f"{name} can outlive all of its parts that age, so it has no mean time to failure."
            )
            raise InputError(f"outputs: {cause}")
        mortal = [parts for (rate, *_), parts in types.items() if rate != ZERO]
        first = mortal[0][0]
        rate, shape = self._circuit.own[first], self.known_shape(first)
        if len(mortal) > 1 or not shape or (rate.block is None and self.is_integrated(name)):
            return integrated(tape, system, [self._life(parts) for parts in mortal])
        if self.is_integrated(name):
            at_rate_1 = integrated(tape, system, [Life(ZERO, tape.constant(shape), (*mortal[0],))])
        else:
            at_rate_1 = tape.constant(gamma(1 + 1 / shape))
        if rate.block is None:
            with np.errstate(over="ignore"):
                power = tape.constant(np.power(tape.values[rate.nodes[0]], -1 / shape))
        else:
            unknowns = self._circuit.unknowns
            feature = unknowns.blocks[rate.block].inverse_power(tape, 1 / shape)
            log_power = tape.mix(self._any_log_rate(first), tape.constant(-1 / shape))
            node = tape.apply(EXP, at_most(tape, log_power, tape.constant(math.log(LARGEST))))
            power = unknowns.made(rate.block, feature._replace(node=node)).nodes[0]
        return reduce(tape.mix, (at_rate_1, tape.constant(1 / self._own_age(first, 1)), power))

    def is_integrated(self, name: str) -> bool:
        """Its mean life has a closed form only if it is one part, of a known shape."""
        return bool(self._model.nodes[name].inputs) or not self.known_shape(name)

    def _life(self, parts: Sequence[str]) -> Life:
        """Of one type, with its rate converted to the model's unit."""
        tape, name = self._tape, parts[0]
        shape, log_rate = self.shape(name).nodes[0], self._any_log_rate(name)
        log_unit = tape.constant(math.log(self._own_age(name, 1)))
        return Life(tape.mix(log_rate, ONE, shape, log_unit), shape, tuple(parts))
