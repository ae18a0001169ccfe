"""The likelihood of the lifetimes of one type of part.

Each unit is known to have lived to an age y. With the hazard rate h and its integral H, it is

    prod over failures at known ages x of h(x)  x  exp(-sum H(y))
      x  prod over failures by an age z of (1 - exp(-(H(z) - H(y)))).
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from priorhull.experiment.data import Lifetimes
from priorhull.model.circuit import Circuit
from priorhull.model.exposures import LikelihoodTerms, exposure_terms
from priorhull.model.part_laws import PartLaw
from priorhull_engine.expression import dot, exp
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import AgeOutOfRangeError
from priorhull_engine.laws.weibull import LOG_VAST, Weibull

_Counts = Mapping[float, float]  # of units, by age


def _with_a_rate(
    circuit: Circuit, name: str, part: PartLaw, failed: _Counts, reached: _Counts
) -> LikelihoodTerms:
    """rate^n K^n prod x^(K - 1) exp(-rate sum y^K). With a known K, that is an exposure."""
    law, zero = part.law, part.own_age(0.0)
    assert isinstance(law, Exponential)
    failures = sum(failed.values())
    ages = [part.own_age(age) for age in reached]
    if isinstance(law, Weibull) and law.shape.value is None:  # constants might underflow
        log_lives = sum(count * math.log(part.own_age(age).low) for age, count in failed.items())
        yield law.shape, failures
        yield exp(law.shape * log_lives), 1
    if isinstance(law, Weibull) and any(map(law.is_in_logs, ages)):
        hazard = dot(part.tape, map(law.hazard, ages), reached.values())
    else:
        exposure = dot(part.tape, (law.exposure(zero, age) for age in ages), reached.values())
        if exposure.value is not None:
            if any(reached) and exposure.value < math.exp(-LOG_VAST):
                oldest = max(age.low for age in ages)
                cause = f"ages up to {oldest:g}, to the power of the shape, underflow."
                raise AgeOutOfRangeError(cause)
            yield from exposure_terms(circuit.parameters, name, failures, exposure.value)
            return
        hazard = law.rate * exposure
    yield from exposure_terms(circuit.parameters, name, failures, 0.0)
    if hazard.value is None:
        yield exp(-hazard), 1


def _of_any_life(part: PartLaw, failed: _Counts, reached: _Counts) -> LikelihoodTerms:
    log_rates = (part.life.log_hazard_rate(part.own_age(age)) for age in failed)
    hazards = (part.life.hazard(part.own_age(age)) for age in reached)
    logarithm = dot(part.tape, log_rates, failed.values()) - dot(
        part.tape, hazards, reached.values()
    )
    if logarithm.value is None:
        yield exp(logarithm), 1


def part_terms(
    circuit: Circuit, name: str, rows: Sequence[tuple[Lifetimes, int]]
) -> LikelihoodTerms:
    """`rows` come with how often each occurs."""
    part = circuit.parameters.law(name)
    failed: Counter[float] = Counter()
    reached: Counter[float] = Counter()
    for row, repeats in rows:
        for first, last, count in row.spans:
            reached[first] += count * repeats
            if first == last:
                failed[first] += count * repeats
            elif last < math.inf:
                between = circuit.part_chances(part, part.own_age(last), first, with_means=False)
                yield between.failed, count * repeats
    with part.naming_its_place():
        if circuit.model.law(name).rate:
            yield from _with_a_rate(circuit, name, part, failed, reached)
        else:
            yield from _of_any_life(part, failed, reached)
