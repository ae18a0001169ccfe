"""The likelihood of lifetimes.

Each unit was watched from an age w, and is known to have lived to an age y. With the hazard rate h
and its integral H, the likelihood for one type of part is

    prod over failures at known ages x of h(x)  x  exp(-sum (H(y) - H(w)))
      x  prod over failures by an age z of (1 - exp(-(H(z) - H(y)))).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from priorhull.experiment.data import Conditions, Lifetimes
from priorhull.model.circuit import Circuit
from priorhull.model.compiler import Compiler
from priorhull.model.exposures import LikelihoodTerms, exposure_terms
from priorhull.model.part_laws import PartLaw
from priorhull.model.stresses import part_under, system_under
from priorhull_engine.expression import Expression, dot, exp
from priorhull_engine.laws.accelerated import Accelerated
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import AgeOutOfRangeError, Life
from priorhull_engine.laws.thinning import thinned_ages, thinned_spells
from priorhull_engine.laws.weibull import LOG_VAST, Weibull


@dataclass
class _Sample:
    """Counts of units that ran under the same stresses."""

    failed: Counter[float] = field(default_factory=Counter)  # by x
    at_risk: Counter[tuple[float, float]] = field(default_factory=Counter)  # by (w, y)
    between: Counter[tuple[float, float]] = field(default_factory=Counter)  # by (y, z)

    def add(self, row: Lifetimes, repeats: int) -> None:
        for first, last, count in row.spans:
            if not count:
                continue
            if first > row.entered:
                self.at_risk[row.entered, first] += count * repeats
            if first == last:
                self.failed[first] += count * repeats
            elif last < math.inf:
                self.between[first, last] += count * repeats

    def spells(self, part: PartLaw) -> tuple[list[tuple[Expression, Expression]], list[float]]:
        """The ages (w, y) in the law's unit, and their weights. A few stand for many."""
        entered, reached = np.reshape(list(self.at_risk), (-1, 2)).T
        counts, late = np.array(list(self.at_risk.values()), dtype=float), entered > 0
        ages, weights = thinned_ages(reached[~late], counts[~late])
        from_new = np.array([np.zeros(len(ages)), ages, weights])
        later = np.array(thinned_spells(entered[late], reached[late], counts[late]))
        starts, ends, shares = np.hstack([from_new, later]).tolist()
        pairs = zip(map(part.own_age, starts), map(part.own_age, ends), strict=True)
        return list(pairs), shares

    def total_hazard(self, part: PartLaw) -> Expression:
        spells, weights = self.spells(part)
        return dot(part.tape, (part.life.hazard_between(*spell) for spell in spells), weights)

    def log_hazard_rates(self, part: PartLaw, law: Life) -> Expression:
        """Their sum over the failures at known ages."""
        ages = np.array(list(self.failed), dtype=float)
        counts = np.array(list(self.failed.values()), dtype=float)
        base = law.base if isinstance(law, Accelerated) else law
        if isinstance(base, Exponential) and len(ages):  # then it is linear in the log age
            ages = np.exp([np.average(np.log(ages), weights=counts)])
            counts = counts.sum(keepdims=True)
        ages, counts = thinned_ages(ages, counts)
        log_rates = (law.log_hazard_rate(part.own_age(age)) for age in ages.tolist())
        return dot(part.tape, log_rates, counts.tolist())


def _with_a_rate(circuit: Circuit, name: str, part: PartLaw, sample: _Sample) -> LikelihoodTerms:
    """rate^n K^n prod x^(K - 1) exp(-rate sum (y^K - w^K)). With a known K, that is an exposure."""
    law, failures = part.law, sample.failed.total()
    assert isinstance(law, Exponential)
    spells, weights = sample.spells(part)
    if isinstance(law, Weibull) and law.shape.value is None:  # constants might underflow
        speed = part.speed
        log_lives = sum(count * math.log(age * speed) for age, count in sample.failed.items())
        yield law.shape, failures
        yield exp(law.shape * log_lives), 1
    if isinstance(law, Weibull) and any(law.is_in_logs(age) for _, age in spells):
        hazard = dot(part.tape, (law.hazard_between(*spell) for spell in spells), weights)
    else:
        exposure = dot(part.tape, (law.exposure(*spell) for spell in spells), weights)
        if exposure.value is not None:
            if spells and exposure.value < math.exp(-LOG_VAST):
                oldest = max(age.low for _, age in spells)
                cause = f"ages up to {oldest:g}, to the power of the shape, underflow."
                raise AgeOutOfRangeError(cause)
            yield from exposure_terms(circuit.parameters, name, failures, exposure.value)
            return
        hazard = law.rate * exposure
    yield from exposure_terms(circuit.parameters, name, failures, 0.0)
    if hazard.value is None:
        yield exp(-hazard), 1


def _of_any_life(circuit: Circuit, name: str, part: PartLaw, sample: _Sample) -> LikelihoodTerms:
    """The power of a rate is kept apart, since its prior can take that in."""
    law = part.life
    if isinstance(law, Accelerated) and circuit.model.law(name).rate:
        assert isinstance(law.base, Exponential)
        yield from exposure_terms(circuit.parameters, name, sample.failed.total(), 0.0)
        law = replace(law, base=replace(law.base, rate=law.base.rate.lifted(1.0)))
    logarithm = sample.log_hazard_rates(part, law) - sample.total_hazard(part)
    if logarithm.value is None:
        yield exp(logarithm), 1


def part_terms(
    circuit: Circuit, name: str, rows: Sequence[tuple[Lifetimes, int]]
) -> LikelihoodTerms:
    """`rows` come with how often each occurs."""
    samples: dict[Conditions, _Sample] = defaultdict(_Sample)
    for row, repeats in rows:
        samples[row.conditions].add(row, repeats)
    for conditions, sample in samples.items():
        part = part_under(circuit.parameters, name, conditions)
        for (first, last), count in sample.between.items():
            between = circuit.part_chances(part, part.own_age(last), first, with_means=False)
            yield between.failed, count
        with part.naming_its_place():
            if circuit.model.law(name).rate and not isinstance(part.law, Accelerated):
                yield from _with_a_rate(circuit, name, part, sample)
            else:
                yield from _of_any_life(circuit, name, part, sample)


def system_terms(compiler: Compiler, row: Lifetimes) -> LikelihoodTerms:
    """Of lifetimes of a gate. Each is given that it worked at the age of its entry."""
    system = system_under(compiler.parameters, compiler.system(row.name), row.conditions)
    for first, last, count in row.spans:
        if first == last:
            term = system.density(first)
        elif last == math.inf:
            term = system.chances(first).working
        elif first:
            term = system.ends_between(first, last)
        else:  # with those that failed at once, by a part that does not age
            term = system.chances(last).failed
        if row.entered and term.value != 0:
            term /= system.chances(row.entered).working
        yield term, count
