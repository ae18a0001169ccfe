"""The laws of parts. LIVES has a row for each law that can stand under the key `life`.

The reader, the editor schema, the quantities, `check` and the report all come from that row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from priorhull.experiment.laws import LawParameter, StatedLaw, Use
from priorhull.experiment.priors import SameAs, Uncertain
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.sections import imported, priors
from priorhull.reading.sections.dirichlets import by_strength
from priorhull.reading.sections.families import FAMILIES, normal
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import Key
from priorhull_engine.laws.constant import AtEachAge
from priorhull_engine.laws.law import Life
from priorhull_engine.laws.logistic import Logistic
from priorhull_engine.laws.lognormal import LognormalLife
from priorhull_engine.laws.weibull import Weibull


class LifeRow(NamedTuple):
    name: str  # in a sentence
    form: type[Life]
    # Its parameters, all positive, each with the power of time in its unit.
    parameters: Mapping[str, int]
    build: Callable[..., Life] | None = None  # from them by name, if `form` itself cannot
    synonyms: Mapping[str, str] = {}


LIVES = {
    "weibull": LifeRow(
        "Weibull",
        Weibull,
        {"scale": 1, "shape": 0},
        Weibull.by_scale,
        {"eta": "scale", "beta": "shape"},
    ),
    "lognormal": LifeRow("lognormal", LognormalLife, {"median": 1, "sigma": 0}),
}


class MissionTime(NamedTuple):
    """That of the model, and the model's unit."""

    time: float | None
    unit: str | None


_NORMAL = keys.all_of(normal=FAMILIES["normal"].key.form)
_STAGE_KEYS = {
    "from": Key(keys.NUMBER, "The age from which it holds"),
    "s": FAMILIES["s"].key,
    "t": FAMILIES["s"].beside["t"],
}
_STAGE = keys.mapping_of(_STAGE_KEYS, ["s"])
LOGISTIC = Key(keys.all_of(intercept=_NORMAL, slope=_NORMAL), "Log-odds, linear in age", ("unit",))
LIFETIME = Key(
    keys.either(_STAGE, keys.listed(_STAGE)), "No assumed law: Beta priors at each age", ("unit",)
)
LIFE = Key(keys.defined("life"), "A law of its life", ("mission_time", "unit"))


def life_schema() -> keys.Schema:
    def parameters(row: LifeRow) -> Key:
        names = [*row.parameters, *row.synonyms]
        return Key(keys.mapping_of(dict.fromkeys(names, Key(keys.defined("rate")))))

    return keys.mapping_of({key: parameters(row) for key, row in LIVES.items()})


def read_mission_time(given: Mapping[str, Entry], default: MissionTime) -> float | None:
    """In the unit of its node or group."""
    unit = read_unit(given) or default.unit
    if "mission_time" not in given:
        return default.time and converted(default.time, default.unit, unit)
    stated_in = str(imported.note_on(given["mission_time"]) or "") or unit
    return converted(given["mission_time"].number(0), stated_in, unit)


def law_by_chance(entry: Entry, given: dict[str, Entry], states: Sequence[str]) -> StatedLaw:
    chance = imported.chance_or_formula(entry, given, states)
    assert chance
    return StatedLaw.of_chance(chance, imported.deviate_name(given))


def law_by_rate(given: dict[str, Entry], default: MissionTime) -> StatedLaw:
    rate = priors.read_rate(given["rate"])
    law = StatedLaw.of_rate(rate, read_mission_time(given, default), read_unit(given))
    law = replace(law, deviate=imported.deviate_name(given))
    if "shape" not in given:
        return law
    if isinstance(rate, SameAs):
        raise given["shape"].fail("a Weibull cannot share its rate alone. Use 'like'.")
    shape = LawParameter(priors.read_proper(given["shape"]), Use.POSITIVE, "Weibull shape")
    parameters = {"shape": shape, **law.parameters}
    return replace(law, form=Weibull, name="Weibull", parameters=parameters, build=Weibull.by_rate)


def law_of_life(given: dict[str, Entry], default: MissionTime) -> StatedLaw:
    entry = given["life"]
    if not (key := one_of(entry, entry.mapping(LIVES), LIVES)):
        raise entry.fail(f"a life needs one of: {', '.join(LIVES)}.")
    row, inner = LIVES[key], entry.mapping()[key]
    stated = inner.mapping([*row.parameters, *row.synonyms])
    parameters = {}
    for name, time_power in row.parameters.items():
        spellings = [name, *(word for word, meant in row.synonyms.items() if meant == name)]
        if not (spelling := one_of(inner, stated, spellings)):
            raise inner.fail(f"{name!r} is missing.")
        prior = priors.read_proper(stated[spelling])
        parameters[name] = LawParameter(prior, Use.POSITIVE, f"{row.name} {name}", time_power)
    mission_time = read_mission_time(given, default)
    return StatedLaw(row.form, parameters, row.name, row.build, mission_time, read_unit(given))


def logistic_law(given: dict[str, Entry]) -> StatedLaw:
    terms = given["logistic"].fields("intercept", "slope")
    intercept, slope = (normal(term.mapping(["normal"], ["normal"]), ()) for term in terms)
    parameters = {
        "intercept": LawParameter(intercept, Use.SIGNED, "intercept"),
        "slope": LawParameter(slope, Use.SIGNED, "slope", -1),
    }
    return StatedLaw(Logistic, parameters, "logistic", time_unit=read_unit(given))


def free_form_law(given: dict[str, Entry], states: Sequence[str]) -> StatedLaw:
    stages: list[tuple[float, Uncertain]] = []
    for stage in given["lifetime"].items(lone=True):
        stated = stage.mapping(_STAGE_KEYS, ["s", "from"] if stages else ["s"])
        start = stated["from"].number(0, limits.AGE) if "from" in stated else 0.0
        is_in_order = start > stages[-1][0] if stages else start == 0
        if not is_in_order:
            rule = "the first set must hold from age 0, and each from a later age."
            raise stated["from"].fail(rule)
        stages.append((start, by_strength(stated, states)))
    if not stages:
        raise given["lifetime"].fail("there must be at least one set of priors, such as {s: 2}.")
    return StatedLaw(AtEachAge, name="any law", time_unit=read_unit(given), stages=tuple(stages))
