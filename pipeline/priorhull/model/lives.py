"""Parts that age, their lifetimes as data, and mean times to failure.

A part with a rate has the cumulative hazard  H(x) = rate x^K,  and has failed by the age x with the
chance 1 - exp(-H). K is 1 unless it has a shape. Ages come in the model's unit.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Lifetimes
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.time_units import converted
from priorhull.model.mean_lives import integrated
from priorhull.model.system_lives import SystemLife
from priorhull.model.unknowns import Unknown
from priorhull_engine.compile.instructions import EXP, FAIL, LOG, SURVIVE
from priorhull_engine.compile.tape import ONE, ZERO

Circuit = Any  # that of circuit.py, which holds this
_LOG_VAST = 600.0  # of x^K. A sum of many such is still a double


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
            raise InputError(f"{place}: an age of {age:g} to the power {known:g} overflows.")
        return tape.apply(EXP, tape.mix(shape, tape.constant(math.log(age))))

    def _stretch(self, name: str, since: float, age: float) -> int:
        """x^K - y^K, as x^K (1 - exp(-K log(x / y))), which has no difference to lose digits."""
        tape = self._tape
        if not since:
            return self._power(name, age)
        rest = tape.apply(
            FAIL, tape.mix(self.shape(name).nodes[0], tape.constant(math.log(age / since)))
        )
        return tape.mix(self._power(name, age), rest)

    def _rate(self, name: str) -> int:
        return self._circuit.own[name].nodes[0]

    def _row(self, name: str, age: float, since: float = 0.0) -> list[int]:
        stretch = self._stretch(name, self._own_age(name, since), self._own_age(name, age))
        hazard = self._tape.mix(self._rate(name), stretch)
        return [self._tape.apply(each, hazard) for each in (FAIL, SURVIVE)]

    def chances(self, name: str, age: float, since: float = 0.0) -> Unknown:
        """Of having failed and of working, given that it worked at `since`. In the rate's unit."""
        own, shape, stretch = (
            self._circuit.own[name],
            self.shape(name),
            self._stretch(name, since, age),
        )
        if stretch in self._tape.values:
            found = self._circuit.unknowns.in_time(own, self._tape.values[stretch])
            return Unknown(found.nodes, trends=own.directions)
        hazard = self._tape.mix(own.nodes[0], stretch)
        trend = 0 if since else int(np.sign(age - 1))  # x^K rises with K only for x above 1
        trends = (*own.directions, *((block, trend) for block, _ in shape.directions))
        return Unknown(tuple(self._tape.apply(e, hazard) for e in (FAIL, SURVIVE)), trends=trends)

    def at_age(self, name: str, age: float, since: float = 0.0) -> Unknown:
        return self.chances(name, self._own_age(name, age), self._own_age(name, since))

    def at_any_age(self, name: str) -> Unknown:
        """How its chance of failure follows its blocks at all ages. Its shape has no one trend."""
        shapes = ((block, 0) for block, _ in self.shape(name).directions)
        return Unknown((), trends=(*self._circuit.own[name].directions, *shapes))

    def given_survival(self, quantity: Quantity) -> int:
        name, state, (since, age) = (
            quantity.subject,
            quantity.seen[0][1],
            (quantity.since, quantity.when),
        )
        assert since is not None
        assert age is not None
        if not self._model.nodes[name].inputs:
            return self.at_age(name, age, since).nodes[state]
        system = self.system(name)
        until, then = (
            [self._row(e, since) for e in system.parts],
            [self._row(e, age, since) for e in system.parts],
        )
        later = system.survival([self._row(each, age) for each in system.parts])
        if (survived := system.survival(until)) == ZERO:
            raise InputError(f"outputs: {quantity.name} has no value: nothing survives so long.")
        return self._tape.ratio(later if state else system.ends_between(until, then), survived)

    def part_terms(
        self, name: str, rows: Sequence[tuple[Lifetimes, int]]
    ) -> Iterator[tuple[int, float]]:
        """The likelihood of one type's lifetimes. With n failures at known ages x, it is

            rate^n K^n prod x^(K - 1)  x  exp(-rate sum y^K)  x  prod (1 - exp(-rate (z^K - y^K))),

        where each unit is known to have lived to y, and the last product is over failures by z.
        """
        tape, shape, exact, logs, lived = (
            self._tape,
            self.shape(name).nodes[0],
            0,
            0.0,
            dict[int, float](),
        )
        for row, repeats in rows:
            for first, last, count in ((y, z, n * repeats) for y, z, n in row.spans):
                own = self._own_age(name, first)
                power = self._power(name, own)
                lived[power] = lived.get(power, 0) + count
                if first == last:
                    exact, logs = exact + count, logs + count * math.log(own)
                elif last < math.inf:
                    yield self._row(name, last, first)[0], count
        total = tape.dot(lived, map(tape.constant, lived.values()))
        yield from ((shape, exact), (tape.apply(EXP, tape.mix(shape, tape.constant(logs))), 1))
        known = tape.values.get(total, 0.0)
        yield from self._circuit.exposure_terms(name, exact, known)
        if total not in tape.values:
            yield tape.apply(EXP, tape.mix(tape.mix(self._rate(name), total), tape.constant(-1))), 1

    def _intensity(self, name: str, age: float) -> int:
        """dH / dx = K H / x."""
        tape = self._tape
        hazard = tape.mix(self._rate(name), self._power(name, self._own_age(name, age)))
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

    def types(self, name: str) -> dict[tuple[int, int], list[str]]:
        """The parts behind a node, by the nodes of their rate and their shape."""
        parts: dict[tuple[int, int], list[str]] = {}
        for part in self.system(name).parts:
            parts.setdefault((self._rate(part), self.shape(part).nodes[0]), []).append(part)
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
        mortal = [each for each in system.parts if each not in immortal]
        shapes = {each: self.shape(each).nodes[0] for each in mortal}
        # The log of each rate in the model's unit.
        logs = {
            e: tape.mix(
                tape.apply(LOG, self._rate(e)),
                ONE,
                shapes[e],
                tape.constant(math.log(self._own_age(e, 1))),
            )
            for e in mortal
        }
        own, known = self._circuit.own[mortal[0]], self.known_shape(mortal[0])
        if len(types) == 1 and known and own.block is not None:
            scaled = integrated(tape, system, dict.fromkeys(mortal, ZERO), shapes)
            unknowns = self._circuit.unknowns
            power = unknowns.made(
                own.block, unknowns.blocks[own.block].inverse_power(tape, 1 / known)
            )
            return reduce(
                tape.mix, (scaled, tape.constant(1 / self._own_age(mortal[0], 1)), power.nodes[0])
            )
        return integrated(tape, system, logs, shapes)
