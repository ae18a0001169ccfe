"""A rough forecast of a plan's work, from times measured on one core of a 2020s server."""

from dataclasses import dataclass

import numpy as np

from priorhull_engine.bounds.plan import ANCHOR, BOUND, PILOT, Plan
from priorhull_engine.bounds.questions import AT_ONCE
from priorhull_engine.bounds.scan.reweighting import MOST_DRAWS

_PILOTS_FOR_A_QUESTION, _USUAL_ANCHORS = 15, 8  # typical of the examples
_MOST_EXTREMES = 64  # priors. Many questions, as at many ages, mostly share theirs
_RUNS_FOR_AN_ENCLOSURE = 4
_FIRST_BOUNDS_SECONDS = 0.2  # of one question
_RUN_SECONDS = (1e-3, 5e-5)  # in all, and for each block
_DRAW_SECONDS = (1e-7, 5e-10, 2e-7)  # for each column, each step of the tape and each question
_POINT_SECONDS = (5e-6, 1e-9, 1.5e-10)  # in all, for each pooled draw, and for each question at it
_COPIES, _POINT_BYTES = 8, 32  # of a run's arrays at the peak of a summary; kept for a grid point


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float  # bytes, in each worker
    disk: float
    draws: float  # the part of that which the full runs take


def run_bytes(plan: Plan, purpose: int) -> int:
    return 8 * int(np.prod(plan.shape(purpose))) * len(plan.problem.inputs)


def run_seconds(plan: Plan, purpose: int, chains: bool = True) -> float:
    """Without `chains`, it is as if every run of the fast route had independent draws."""
    problem = plan.problem
    route = plan.route_for(purpose)
    questions = plan.questions
    evaluated = min(AT_ONCE / max(len(questions), 1), 1.0) if purpose == PILOT else 1.0
    sizes = len(problem.inputs), evaluated * len(questions.program.code), evaluated * len(questions)
    seconds_per_draw = np.dot(_DRAW_SECONDS, sizes)
    draws = float(plan.ess(purpose))
    if chains or route.cross_check:
        draws = float(np.prod(plan.shape(purpose)))
        seconds_per_draw += route.seconds_per_draw()
    return float(np.dot(_RUN_SECONDS, (1, len(problem.blocks))) + draws * seconds_per_draw)


def point_seconds(plan: Plan) -> float:
    """Of reweighting to one grid point."""
    return float(np.dot(_POINT_SECONDS, (1, MOST_DRAWS, MOST_DRAWS * len(plan.questions))))


def search_seconds(plan: Plan, chains: bool = True) -> float:
    return _PILOTS_FOR_A_QUESTION * run_seconds(plan, PILOT, chains)


def enclosure_seconds(plan: Plan) -> float:
    """Of one question's first outer bounds, which take about as long as a few runs."""
    return _RUNS_FOR_AN_ENCLOSURE * run_seconds(plan, BOUND)


def first_bounds_seconds(plan: Plan, questions: int) -> float:
    """With their bands. Each draws what its own question needs, and all share some draws."""
    return questions * _FIRST_BOUNDS_SECONDS + 2 * run_seconds(plan, BOUND, chains=False)


def cost(plan: Plan, points: int, unserved: int = 0, chains: bool = True) -> Cost:
    """For a grid of `points`, of which the anchors leave `unserved` to runs of their own."""
    asked = plan.questions.asked
    open_ = [k for k in np.flatnonzero(plan.sampled).tolist() if not asked[k].mirror]
    free = bool(plan.problem.priors.widths.any())
    unproven = sum(k not in plan.proven for k in open_)
    searches = unproven if plan.settings.refine and free else 0
    runs = points if plan.everywhere else min(2 * len(open_) + 1, _MOST_EXTREMES)
    seconds = runs * run_seconds(plan, BOUND, chains) + searches * search_seconds(plan, chains)
    grid_bytes = 8.0 * points * (len(asked) + len(plan.problem.priors.centre))
    draws = runs * run_bytes(plan, BOUND)
    disk = draws + grid_bytes
    in_stretches = plan.route is plan.guide and plan.guide.is_wide(plan.ess(BOUND))
    held = run_bytes(plan, PILOT if in_stretches else BOUND)
    memory = _COPIES * (held + 8 * np.prod(plan.shape(BOUND)) * len(asked))
    if not plan.everywhere:
        anchors = min(points, _USUAL_ANCHORS)
        seconds += anchors * run_seconds(plan, ANCHOR, chains) + points * point_seconds(plan)
        seconds += unserved * run_seconds(plan, PILOT, chains)
        disk += anchors * run_bytes(plan, ANCHOR)
        memory += _POINT_BYTES * points
    return Cost(seconds, float(memory), disk, draws)
