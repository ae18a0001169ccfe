"""The mean time to failure as a sum on the tape, and whether its posterior mean exists.

    mttf = integral of R(x) dx = integral of R(exp u) exp(u) du.

The trapezoid rule in u converges exponentially. Its range follows each draw's own rates, from where
the weakest part has hardly begun to fail to where the strongest surely has.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from priorhull.model.system_lives import SystemLife
from priorhull_engine.compile.instructions import EXP, FAIL, LOG, SURVIVE
from priorhull_engine.compile.tape import ONE, ZERO, Tape

Circuit = Any  # that of circuit.py, which holds this
# The hazards at the two ends. Below the first R is taken as constant, which is right to 1e-6.
_LOG_FIRST_HAZARD, _LOG_LAST_HAZARD = math.log(1e-5), math.log(60.0)
_POINTS = 96  # about five for each e-fold of the hazard, while lives are within 1e4 of each other
_MOST_WEAK_TYPES = 12  # whose combinations are all tried
# By the parts of a type: the least and the greatest a where P(rate < e) ~ e^a, and the least shape.
Tails = Mapping[frozenset[str], tuple[float, float, float]]


def integrated(
    tape: Tape, system: SystemLife, logs: Mapping[str, int], shapes: Mapping[str, int]
) -> int:
    """From the log rate and the shape of each part that can fail."""
    minus, constant = tape.constant(-1), tape.constant

    def log_age(part: str, log_hazard: float) -> int:
        return tape.ratio(tape.mix(logs[part], minus, constant(log_hazard), ONE), shapes[part])

    def beyond_all(log_hazard: float, sign: float) -> int:
        """A smooth maximum, or minimum, over the parts."""
        ages = dict.fromkeys(tape.mix(log_age(e, log_hazard), constant(sign)) for e in logs)
        total = tape.dot((tape.apply(EXP, each) for each in ages), [ONE] * len(ages))
        return tape.mix(
            tape.apply(LOG, total) if len(ages) > 1 else next(iter(ages)), constant(sign)
        )

    first, last = beyond_all(_LOG_FIRST_HAZARD, -1), beyond_all(_LOG_LAST_HAZARD, 1)
    known = [tape.values.get(each) for each in shapes.values()]
    ratio = max(known) / min(known) if all(known) else 1 + (len({*shapes.values()}) > 1)  # type: ignore[type-var,operator]
    count = math.ceil(_POINTS * min(ratio, 8))
    step, terms = tape.mix(last, constant(1 / count), first, constant(-1 / count)), []
    for k in range(count + 1):
        u = tape.mix(step, constant(k), first, ONE)
        hazards = {e: tape.apply(EXP, tape.mix(shapes[e], u, logs[e], ONE)) for e in logs}
        rows = [
            [tape.apply(op, hazards.get(e, ZERO)) for op in (FAIL, SURVIVE)] for e in system.parts
        ]
        terms.append(tape.mix(tape.apply(EXP, u), system.survival(rows)))
    # The first point also stands for all before it, a geometric series.
    weights = [tape.ratio(ONE, tape.apply(FAIL, step)), *[ONE] * count]
    return tape.mix(step, tape.dot(terms, weights))


def near_zero(circuit: Circuit, name: str) -> tuple[float, float]:
    """The least and the greatest a where, after its own failures, a rate has P(rate < e) ~ e^a."""
    own, failures = circuit.own[name], circuit.ended[name]
    if member := circuit.model.member_behind(name):  # its population may be as wide as one likes
        return circuit.populations.failures(member), math.inf
    if own.block is None:
        return math.inf, math.inf
    low, high = circuit.unknowns.blocks[own.block].near_zero()
    return low + failures, high + failures + (failures > 0 and not high)


def has_endless_mean(
    tails: Tails, alive: Callable[[set[str]], bool], ended: Mapping[str, float], name: str
) -> tuple[bool, bool]:
    """Under all priors, and perhaps under some.

    Parts of one type all outlive x with a posterior chance of about x^-(a K). So the mean is
    infinite if some types can keep the system alive, and have a sum of a K of at most 1. Each
    failure of the system itself needs one of them to have failed, and adds at least their least K.
    `ended` counts the failures of each node.
    """
    own = ended.get(name, 0) if not any(name in parts for parts in tails) else 0
    shared = sum(count for each, count in ended.items() if not any(each in e for e in tails))

    def endless(side: int, more: float) -> bool:
        weights = {e: t[2] and t[side] * t[2] for e, t in tails.items()}
        weak = [parts for parts, weight in weights.items() if weight <= 1]
        if len(weak) > _MOST_WEAK_TYPES:
            return not side and alive(set().union(*weak))
        sets = (each for k in range(len(weak)) for each in itertools.combinations(weak, k + 1))
        light = (
            each
            for each in sets
            if sum(map(weights.__getitem__, each))
            + more * (min, max)[side](tails[e][2] for e in each)
            <= 1
        )
        return any(alive(reduce(set.union, each, set[str]())) for each in light)

    return endless(1, shared), endless(0, own)
