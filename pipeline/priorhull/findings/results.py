"""The shape of a result. It is the JSON of docs/output.md, which a store keeps and users get."""

import math
from typing import Any, Literal, NotRequired, TypedDict

Pair = list[float | None]  # the lower and the upper end. None could not be estimated
Statistic = Literal["mean", "interval"]
STATISTICS: tuple[Statistic, ...] = ("mean", "interval")
ENDS = tuple(f"{side} {statistic}" for statistic in STATISTICS for side in ("lower", "upper"))
Measure = Literal["birnbaum", "criticality", "raw", "rrw"]
MEASURES: tuple[Measure, ...] = ("birnbaum", "criticality", "raw", "rrw")
ENCLOSED = "enclosed"  # in place of "exact", where a diagram was too large to finish
MET, NOT_MET, DEPENDS = "met", "not met", "depends on the prior"


class MeanAndInterval(TypedDict):
    mean: Pair
    interval: Pair


class InfiniteMean(TypedDict, total=False):
    """Absent where the mean is shown to be finite under every prior."""

    infinite_mean: list[bool]  # for each end
    infinite_mean_unproved: bool  # the upper end is only not known to be finite


class Numbers(MeanAndInterval, InfiniteMean):
    error: MeanAndInterval


class OuterBounds(Numbers):
    cdf: dict[str, list[float]]
    basis: NotRequired[str]  # a result of the first two releases has none


class Outer(TypedDict, total=False):
    """What no prior of the set passes. A result of the first release has `outer_mean` at most."""

    outer: OuterBounds
    outer_mean: Pair
    gap: float | None
    stalled: bool  # the gap is wider than was asked, and more effort would not narrow it


class QuantityResult(Numbers, Outer):
    cdf: dict[str, list[float]]  # x, lower and upper
    route: str
    extremes: str
    mirror: bool
    attained_at: dict[Statistic, list[dict[str, float]]]
    median: NotRequired[Pair]
    median_error: NotRequired[Pair]
    own_tests: NotRequired[Numbers]
    rare_mean: NotRequired[bool]  # the draws may have missed the values that it rests on


class OneSidedBound(TypedDict):
    attained: float | None
    outer: float | None


class Verdict(TypedDict):
    """One on a mean has `mean` and `outer_mean`, and any other the probabilities and a `bound`."""

    probability: NotRequired[list[float]]
    mean: NotRequired[Pair]
    outer_mean: NotRequired[Pair]
    bound: NotRequired[OneSidedBound]
    contradicted: NotRequired[bool]  # only on its way to a warning
    error: Pair
    verdict: str
    outer_probability: NotRequired[list[float]]
    outer_error: NotRequired[list[float]]
    proved: NotRequired[bool]
    basis: NotRequired[str]
    stalled: NotRequired[bool]  # more effort would not prove it


class Study(TypedDict, total=False):
    """The answer of one task of a further study."""

    doubts: list[str]  # its shortfalls in accuracy. A store keeps them; the result has the first


class Lifetime(Study, total=False):
    met_until: float | None
    ages_searched_to: float


class TestsNeeded(TypedDict):
    node: str
    tests: int | None
    failures: NotRequired[int]  # that are allowed among them
    searched_to: NotRequired[int]  # where none would do


class Planned(Study, total=False):
    tests_needed: TestsNeeded


class RequirementResult(Verdict, Lifetime, Planned):
    quantities: list[str]
    limit: float
    caution: NotRequired[str]
    at: NotRequired[dict[str, Verdict]]


class Conflict(TypedDict):
    kind: str
    subject: str
    probability: float
    message: str


class Comparison(Study):
    """The bounds from part of the data."""

    records: NotRequired[int]
    quantities: dict[str, Numbers]


class FixedPrior(Numbers, Study):
    prior: str | None
    narrowing: NotRequired[dict[Statistic, float | None]]


class PriorRanking(InfiniteMean):
    quantity: str
    width: dict[Statistic, float | None]  # None where an end is infinite, or was not estimated
    priors: list[FixedPrior]
    not_tried: int


class NextTest(TypedDict):
    node: str
    expected_width: float | None
    narrowing: float | None


class TestRanking(TypedDict):
    quantity: str
    tests: int
    width: float | None
    nodes: list[NextTest]


class Measures(TypedDict):
    birnbaum: Pair
    criticality: Pair
    raw: Pair
    rrw: Pair


class FirstTen(TypedDict):
    """Events, by whether they rank among the first ten by criticality."""

    always: list[str]  # under every prior, which is proved
    unproved: list[str]  # under every prior that was tried
    sometimes: list[str]


class Significant(TypedDict):
    """Events and groups, by whether they pass either threshold."""

    always: list[str]
    never: list[str]
    sometimes: list[str]
    unsettled: list[str]


class Importance(TypedDict):
    target: str
    events: dict[str, Measures]  # the most critical first
    extremes: str
    first_ten: FirstTen
    outer: NotRequired[dict[str, Measures]]
    error: NotRequired[dict[str, Measures]]
    certain: list[str]  # events at 0 or 1, which are left out
    groups: NotRequired[dict[str, Measures]]
    outer_groups: NotRequired[dict[str, Measures]]
    error_groups: NotRequired[dict[str, Measures]]
    significant: NotRequired[Significant]
    thresholds: NotRequired[dict[str, float]]


class CutSet(TypedDict):
    events: list[str]
    mean: Pair
    error: Pair
    extremes: str
    initiator: NotRequired[str]
    share: NotRequired[Pair]  # of the target's mean


class CutSets(TypedDict):
    target: str
    count: int
    by_order: dict[str, int]
    largest: list[CutSet]


class Contributions(TypedDict):
    """Shares of the target's posterior mean."""

    target: str
    initiators: dict[str, Pair]
    sequences: dict[str, Pair]  # by INITIATOR,SEQUENCE
    extremes: str
    error: float | None  # the greatest


class Sil(TypedDict):
    quantity: str
    level: int
    proved: bool
    probability: dict[str, list[float]]  # by level, as are the next two
    limits: dict[str, float]
    verdicts: dict[str, Verdict]


class Studies(TypedDict, total=False):
    sil: Sil
    history: list[Comparison]
    prior_ranking: PriorRanking
    test_ranking: TestRanking
    importance: Importance
    cut_sets: CutSets
    contributions: Contributions


class MethodUsed(TypedDict):
    sampler: str
    levels: int
    anchors: int
    runs: int
    unconverged_runs: int
    unstored_runs: int
    r_hat: float | None
    ess: float | None
    proof_gap: NotRequired[float]
    proof_effort: NotRequired[float]


class Findings(Studies):
    name: str
    level: float
    priors: int
    store: str | None  # None inside a store, which may be moved
    finished: bool
    time: str | None
    headline: list[str]
    quantities: dict[str, QuantityResult]
    requirements: dict[str, RequirementResult]
    conflicts: list[Conflict]
    unit: NotRequired[str]
    labels: NotRequired[dict[str, str]]  # by the name of a quantity or an event
    asked: NotRequired[list[str]]  # quantities that the experiment names
    unused: NotRequired[list[str]]  # quantities of events that nothing uses
    weibull_rates: NotRequired[list[str]]  # quantities that are per time^shape
    second_states: NotRequired[list[str]]  # quantities of two-state nodes that no one asked for
    method: MethodUsed
    accurate: bool
    warnings: list[str]


def finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None


def without_nan(value: Any, lost: list[str], path: str = "") -> Any:
    """A copy that is valid JSON. The place of each number that became null is added to `lost`."""
    if isinstance(value, dict):
        return {k: without_nan(item, lost, f"{path}.{k}".lstrip(".")) for k, item in value.items()}
    if isinstance(value, list):
        if set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return list(value)
        return [without_nan(item, lost, path) for item in value]
    if isinstance(value, float) and finite(value) is None:
        lost.append(path)
        return None
    return value
