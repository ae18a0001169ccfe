"""What is wrong with a result, or between two. Results are the JSON of docs/output.md."""

import math
import re
from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

ERRORS = 4.5  # the manual's margin: a bound from draws falls short by more once in 300,000 times
ROUNDING = 1e-8  # of a value. Closed forms and their searches over a strength keep more digits
UNDERFLOW = 1e-290  # chances keep their relative precision down to 1e-300
OUT_OF_RANGE = 1e280  # the manual's limit: in any unit, a greater figure is given as having none
PROBABILITY_ROUNDING = 1e-12  # a probability may be 1 minus another, and so has no relative one
LEAST_ESS = 0.8  # of what was asked, in a run that converged
SIDES = (("lower", -1), ("upper", 1))
_ALARM = re.compile(r"outside its outer bound|one of them is wrong")
_NAN = re.compile(r"could not be estimated")


class Kind(StrEnum):
    CRASH = "A traceback"
    REFUSED = "A valid model was refused"
    NAN = "A number could not be estimated"
    ALARM = "An attained value passed its own outer bound"
    PASSED = "A single prior passed an outer bound"
    INFINITE = "A single prior contradicted a claim that a mean is infinite, or finite"
    FALSE_PROOF = "A single prior contradicted a proved verdict"
    UNIT = "A change of the unit of time changed a result"


class Fault(NamedTuple):
    kind: Kind
    text: str


class Estimate(NamedTuple):
    value: float
    error: float

    def exceeds(self, other: "Estimate", sign: int = 1, rounding: float = UNDERFLOW) -> bool:
        """Is it above the other, or below if `sign` is -1, by more than their errors allow?"""
        if math.isinf(self.value) or math.isinf(other.value):
            return sign * self.value > sign * other.value
        size = max(abs(self.value), abs(other.value))
        margin = ERRORS * math.hypot(self.error, other.error) + ROUNDING * size + rounding
        return sign * (self.value - other.value) > margin

    def __str__(self) -> str:
        return f"{self.value:.10g} ± {self.error:.2g}"


def _estimate(value: float | None, error: float | None, null: float = math.inf) -> Estimate:
    return Estimate(null if value is None else value, error or 0.0)


def _end(numbers: dict, statistic: str, side: int, null: float = math.inf) -> Estimate:
    return _estimate(numbers[statistic][side], numbers["error"][statistic][side], null)


def _outer_end(quantity: dict, statistic: str, side: int) -> Estimate:
    """A null is no finite bound. At the lower end it may also be a mean that is always infinite."""
    infinite = statistic == "mean" and quantity.get("infinite_mean", [False])[0]
    return _end(quantity["outer"], statistic, side, math.inf if side or infinite else -math.inf)


def converged(result: dict) -> bool:
    """Otherwise its status is 3, and it vouches for none of its errors."""
    return not result["method"]["unconverged_runs"]


def _mean_is_doubted(result: dict, name: str) -> bool:
    """Its row is marked where a mean rests on rare draws. A warning names at most five of those."""
    if result["quantities"][name].get("rare_mean"):
        return True
    if result["accurate"] or result["quantities"][name]["route"] == "closed form":
        return False
    rare = [text for text in result["warnings"] if "so rare" in text]
    return any(name in text or text.count(", ") > 4 for text in rare)


def _against_its_cdf(name: str, quantity: dict, level: float) -> Iterator[Fault]:
    """A closed form's interval comes from inverse functions, and its CDF from forward ones."""
    x, tail = np.array(quantity["cdf"]["x"]), (1 - level) / 2
    beyond = (np.array(quantity["cdf"]["upper"]), 1 - np.array(quantity["cdf"]["lower"]))
    for side, (word, sign) in enumerate(SIDES):
        end = _end(quantity, "interval", side).value
        outside = sign * (x - end) > ROUNDING * np.abs(x) + UNDERFLOW
        if (most := beyond[side][outside].max(initial=0)) > tail + ROUNDING:
            yield Fault(
                Kind.PASSED, f"{name}: its CDF has {most:.6g} past its {word} end {end:.8g}"
            )


def within(result: dict) -> Iterator[Fault]:
    """Faults that the result owns up to, or that it shows by itself."""
    for name, quantity in result["quantities"].items():
        if quantity["route"] == "closed form" and quantity["extremes"] == "exact":
            yield from _against_its_cdf(name, quantity, result["level"])
    for warning in () if result["accurate"] else result["warnings"]:
        if _ALARM.search(warning):
            yield Fault(Kind.ALARM, warning)
        elif _NAN.search(warning):
            yield Fault(Kind.NAN, warning)


def _moments(whole: dict, single: dict, name: str) -> Iterator[Fault]:
    bounds, values = whole["quantities"][name], single["quantities"][name]
    doubted = _mean_is_doubted(whole, name) or _mean_is_doubted(single, name)
    for statistic in ("interval",) if doubted else ("mean", "interval"):
        for side, (word, sign) in enumerate(SIDES):
            value, bound = _end(values, statistic, side), _outer_end(bounds, statistic, side)
            if value.exceeds(bound, sign):
                infinite = statistic == "mean" and math.inf in (value.value, bound.value)
                text = f"{name}: {value} passes the outer {word} {statistic}, {bound}"
                yield Fault(Kind.INFINITE if infinite else Kind.PASSED, text)


def _band(whole: dict, single: dict, name: str, ess: dict[str, int]) -> Iterator[Fault]:
    """A CDF rises, so the band at the next value outwards bounds it too."""
    bounds, values = whole["quantities"][name], single["quantities"][name]
    band, x = bounds["outer"]["cdf"], np.array(values["cdf"]["x"])
    # A band at known extreme priors is the attained one, with its noise. Others allow for theirs.
    noisy_band = bounds["extremes"] == "exact" and bounds["route"] != "closed form"
    noisy_values = values["route"] != "closed form"
    per_draw = (noisy_band / ess["whole"] + noisy_values / ess["single"]) / LEAST_ESS
    for word, sign in SIDES:
        places = np.searchsorted(band["x"], x + sign * (ROUNDING * np.abs(x) + UNDERFLOW))
        bound = np.array([0.0, *band[word], 1.0])[places + (sign > 0)]
        # Beyond its last level, a curve is moved to 0 or 1, to the side that widens its own band.
        cdf = np.array(values["cdf"][word])
        level = (cdf + bound) / 2
        error = np.sqrt((level * (1 - level) + ERRORS * per_draw) * per_draw)
        excess = sign * (cdf - bound) - ERRORS * error - ROUNDING
        if (excess > 0).any():
            k = excess.argmax()
            text = (
                f"{name}: at {x[k]:.8g}, {cdf[k]:.8g} passes the outer {word} CDF, {bound[k]:.8g}"
            )
            yield Fault(Kind.PASSED, text)


def _probability(requirement: dict, side: int, prefix: str = "") -> Estimate:
    return _estimate(requirement[f"{prefix}probability"][side], requirement[f"{prefix}error"][side])


def _requirement_on_a_mean(name: str, bounds: dict, values: dict) -> Iterator[Fault]:
    """It is an upper limit. The outer mean is the quantity's, and is checked there."""
    side = {"not met": 0, "met": 1}.get(bounds["verdict"])
    if bounds["proved"] and side is not None:
        value = _estimate(values["mean"][side], values["error"][side])
        if value.exceeds(Estimate(bounds["limit"], 0), SIDES[side][1]):
            yield Fault(Kind.FALSE_PROOF, f"{name} is {bounds['verdict']}, proved, but has {value}")


def _requirement(name: str, bounds: dict, values: dict, level: float) -> Iterator[Fault]:
    if "mean" in bounds:
        yield from _requirement_on_a_mean(name, bounds, values)
        return
    for side, (word, sign) in enumerate(SIDES):
        value, bound = _probability(values, side), _probability(bounds, side, "outer_")
        if value.exceeds(bound, sign, PROBABILITY_ROUNDING):
            yield Fault(
                Kind.PASSED, f"{name}: {value} passes the outer {word} probability, {bound}"
            )
        claimed = bounds["proved"] and bounds["verdict"] == ("met", "not met")[side]
        if claimed and value.exceeds(Estimate(level, 0), sign):
            yield Fault(Kind.FALSE_PROOF, f"{name} is {bounds['verdict']}, proved, but has {value}")


def _measure(importance: dict, key: str, event: str, measure: str, side: int) -> Estimate:
    errors = (
        importance["error"][event][measure] if key == "events" and "error" in importance else ()
    )
    null = math.inf if side or key == "events" else -math.inf
    return _estimate(importance[key][event][measure][side], errors[side] if errors else 0, null)


def _measures(importance: dict) -> Iterator[tuple[str, str, int]]:
    for event, measures in importance.get("events", {}).items():
        yield from ((event, measure, side) for measure in measures for side in (0, 1))


def _importance(bounds: dict, values: dict) -> Iterator[Fault]:
    for event, measure, side in _measures(values):
        if event in bounds.get("outer", ()):
            word, sign = SIDES[side]
            value = _measure(values, "events", event, measure, side)
            bound = _measure(bounds, "outer", event, measure, side)
            if value.exceeds(bound, sign):
                yield Fault(Kind.PASSED, f"{measure}({event}): {value} passes the {word} {bound}")


def _of_groups(importance: dict) -> dict:
    """Under the keys that the events have."""
    keys = {"groups": "events", "outer_groups": "outer", "error_groups": "error"}
    return {new: importance[old] for old, new in keys.items() if old in importance}


def _cut_sets(bounds: dict, values: dict) -> Iterator[Fault]:
    exact = (cut for cut in bounds.get("largest", ()) if cut["extremes"] == "exact")
    ranges = {frozenset(cut["events"]): cut for cut in exact}
    for cut in values.get("largest", ()):
        for side, (word, sign) in enumerate(SIDES if frozenset(cut["events"]) in ranges else ()):
            whole = ranges[frozenset(cut["events"])]
            value, bound = (_estimate(c["mean"][side], c["error"][side]) for c in (cut, whole))
            if value.exceeds(bound, sign):
                yield Fault(
                    Kind.PASSED, f"cut set {cut['events']}: {value} passes the {word} {bound}"
                )


def passed(whole: dict, single: dict, ess: dict[str, int]) -> Iterator[Fault]:
    """Where one prior's result lies outside the whole set's. `ess` is what each was asked for."""
    for name in single["quantities"]:
        yield from _moments(whole, single, name)
        yield from _band(whole, single, name, ess)
    for name, values in single["requirements"].items():
        yield from _requirement(name, whole["requirements"][name], values, whole["level"])
    yield from _importance(whole.get("importance", {}), single.get("importance", {}))
    yield from _importance(
        *(_of_groups(result.get("importance", {})) for result in (whole, single))
    )
    yield from _cut_sets(whole.get("cut_sets", {}), single.get("cut_sets", {}))


def changed(first: dict, second: dict, scale: Callable[[str], float | None]) -> Iterator[Fault]:
    """Where two results differ. `scale` takes a quantity of the first to the second's unit.

    Names hold ages and limits, so quantities and requirements are paired by their order.
    """

    def compared(what: str, one: Estimate, other: Estimate, factor=1.0, rounding=UNDERFLOW):
        if math.isinf(one.value) and other.value / factor > OUT_OF_RANGE:
            return
        one = Estimate(one.value * factor, one.error * factor)
        if math.isinf(other.value) and one.value > OUT_OF_RANGE:
            return
        if one.exceeds(other, 1, rounding) or one.exceeds(other, -1, rounding):
            yield Fault(Kind.UNIT, f"{what}: {one} becomes {other}")

    for names in zip(first["quantities"], second["quantities"], strict=True):
        if (factor := scale(names[0])) is None:
            continue
        pair = first["quantities"][names[0]], second["quantities"][names[1]]
        doubted = _mean_is_doubted(first, names[0]) or _mean_is_doubted(second, names[1])
        for statistic in ("interval",) if doubted else ("mean", "interval"):
            for side, (word, _) in enumerate(SIDES):
                ends = (_end(quantity, statistic, side) for quantity in pair)
                rounding = UNDERFLOW * max(factor, 1)
                yield from compared(f"{names[0]}, {word} {statistic}", *ends, factor, rounding)
    # A verdict follows from its probabilities, so it may differ only within their errors.
    pairs = zip(first["requirements"].items(), second["requirements"].values(), strict=True)
    for (name, one), other in pairs:
        for side, (word, _) in enumerate(SIDES if "probability" in one else ()):
            ends = _probability(one, side), _probability(other, side)
            yield from compared(f"{name}, {word} probability", *ends, 1, PROBABILITY_ROUNDING)
        if one["proved"] and other["proved"] and one["verdict"] != other["verdict"]:
            yield Fault(Kind.UNIT, f"{name}: {one['verdict']} becomes {other['verdict']}, proved")
    studies = first.get("importance", {}), second.get("importance", {})
    for event, measure, side in _measures(studies[0]):
        ends = (_measure(study, "events", event, measure, side) for study in studies)
        factor = scale(studies[0]["target"]) if measure == "birnbaum" else 1.0
        yield from compared(f"{measure}({event}), {SIDES[side][0]}", *ends, factor)
