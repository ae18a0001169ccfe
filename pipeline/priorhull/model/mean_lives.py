"""The mean time to failure as a sum on the tape.

    mttf = integral of R(x) dx = integral of R(exp u) exp(u) du.

The trapezoid rule in u converges exponentially. Its range follows each draw's own rates, from where
the weakest part has hardly begun to fail to where the strongest surely has.
"""

import math
from collections.abc import Mapping

from priorhull.model.system_lives import SystemLife
from priorhull_engine.compile.instructions import EXP, FAIL, LOG, SURVIVE
from priorhull_engine.compile.tape import ONE, ZERO, Tape

# The hazards at the two ends. Below the first R is taken as constant, which is right to 1e-6.
_LOG_FIRST_HAZARD, _LOG_LAST_HAZARD = math.log(1e-5), math.log(60.0)
_POINTS = 96  # about five for each e-fold of the hazard, while lives are within 1e4 of each other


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
