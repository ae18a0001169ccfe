"""The age by which a share of systems has failed, by bisection in the log age on the tape.

The steps of the bisection have no slope. The last is a secant, which has that of the root.
"""

import math

from priorhull.model.mean_lives import chances_by_log, life_types
from priorhull.model.system_lives import SystemLife
from priorhull_engine.expression import (
    Expression,
    capped,
    constant,
    exp,
    log,
    mix,
)
from priorhull_engine.priors.tails import LARGEST

# They leave 2e-5 of log age. The secant is then off by 5e-11 times the steepest shape.
_HALVINGS = 26
QUANTILE_ERROR = 1e-6  # as a share of the life, which allows for shapes up to 20,000
_STEEP = 2.0**60  # times any difference from 1 that a double can show, this passes 1


def system_quantile(system: SystemLife, share: float) -> Expression:
    """It is 0 if parts that do not age fail so often, and is cut at the largest value."""
    types = [of_type for of_type in life_types(system) if not of_type.part.life.never_ends]

    def shortfall(log_age: Expression) -> Expression:
        """It is positive until the share has failed. The rarer state keeps its digits."""
        failed, working = chances_by_log(system, types, log_age)
        return working / (1 - share) - 1.0 if share > 0.5 else 1.0 - failed / share

    low = constant(system.tape, -math.log(LARGEST))
    width = 2 * math.log(LARGEST)
    lives_at_all = capped(shortfall(low) * _STEEP)
    for _ in range(_HALVINGS):
        width /= 2
        is_later = capped(shortfall(low + width) * _STEEP)
        low = mix(is_later, width, low, 1.0)
    before, after = shortfall(low), shortfall(low + width)
    # A quotient of differences would go wrong where programs work in logarithms.
    across = capped(before * exp(-log(before - after)))
    root = mix(across, width, low, 1.0)
    return exp(Expression(system.tape, root.node)) * lives_at_all  # the cut must not bound it
