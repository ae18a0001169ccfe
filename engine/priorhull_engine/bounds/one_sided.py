"""The one-sided credible bound: the limit with which a requirement would just be met."""

import numpy as np

from priorhull_engine.bounds.envelope import SIGNS, Envelope
from priorhull_engine.bounds.outer.tails import ERRORS
from priorhull_engine.bounds.plan import Plan
from priorhull_engine.bounds.questions import HIGHEST
from priorhull_engine.bounds.results import Proof, Status, band, outer_band, quantity_bounds


def one_sided_bound(
    plan: Plan, envelope: Envelope, proof: Proof, question: int, side: int
) -> tuple[float, float]:
    """The highest quantile at the level, or the lowest at 1 minus it: attained, and outer.

    The outer one is where the outer CDF passes that level, unless the interval's end is nearer.
    """
    level, sign = plan.settings.level, float(SIGNS[side])
    at = level if side == HIGHEST else 1 - level
    attained = float(np.interp(at, plan.questions.levels, sign * envelope.curves[question, side]))
    bounds = quantity_bounds(plan, envelope, question, proof)
    end = bounds.interval[side]
    slack = plan.questions.asked[question].rule_slack(attained)
    if end.status == Status.EXACT:
        return attained, attained + sign * slack
    x, *_ = cdf = band(plan, envelope, question)
    lower, upper = outer_band(plan, question, proof, bounds, cdf)
    beyond = x[lower >= at] if side == HIGHEST else x[upper <= at]
    nearest = (sign * beyond + slack).min(initial=sign * end.outer.value + ERRORS * end.outer.error)
    return attained, sign * max(float(nearest), sign * attained)
