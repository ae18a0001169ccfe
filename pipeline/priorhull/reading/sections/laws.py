"""The laws of parts. LIVES has a row for each law that can stand under the key `life`.

The reader, the editor schema, the quantities, `check` and the report all come from that row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from priorhull.experiment.data import effect_key
from priorhull.experiment.laws import LawParameter, StatedLaw, Use
from priorhull.experiment.priors import SameAs, Uncertain, block_of
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.sections import imported, priors
from priorhull.reading.sections.dirichlets import by_strength
from priorhull.reading.sections.families import FAMILIES, normal
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import Key
from priorhull_engine.expression import Expression
from priorhull_engine.laws.accelerated import ABSOLUTE_ZERO, Relation, Stress
from priorhull_engine.laws.constant import AtEachAge
from priorhull_engine.laws.law import Law, Life
from priorhull_engine.laws.logistic import Logistic
from priorhull_engine.laws.lognormal import LognormalLife
from priorhull_engine.laws.weibull import Weibull
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.normal import Normal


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
LIFE = Key(keys.defined("life"), "A law of its life", ("mission_time", "unit", "stress"))


_RELATION_KEYS = {
    "arrhenius": Key(keys.defined("rate"), "The activation energy in eV, for degrees Celsius"),
    "power": Key(keys.defined("rate"), "N, for lives in proportion to the stress to the power -N"),
    "loglinear": Key(keys.defined("rate"), "B, for lives in proportion to exp(-B x stress)"),
    "at": Key(keys.NUMBER, "The level at which the law's parameters and all results hold"),
}
STRESS = Key(keys.by_name(keys.mapping_of(_RELATION_KEYS, ["at"])), "What shortens its life")
_EFFECTS = {
    Relation.ARRHENIUS: "activation energy",
    Relation.POWER: "exponent",
    Relation.LOGLINEAR: "log-linear coefficient",
}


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


def read_level(entry: Entry, relation: Relation) -> float:
    """Of a stress."""
    level = entry.number()
    if relation == Relation.ARRHENIUS and level <= ABSOLUTE_ZERO:
        rule = f"Temperatures are in degrees Celsius, above {ABSOLUTE_ZERO}."
        raise entry.fail(f"{level:g} is at or below absolute zero. {rule}")
    if relation == Relation.POWER and level <= 0:
        raise entry.fail(f"a stress under a power law must be above 0, and this is {level:g}.")
    return level


def _unstressed(build: Callable[..., Law], names: Sequence[str], **values: Expression) -> Law:
    """The law at the stresses `at`, where their effects do not enter."""
    return build(**{name: values[name] for name in names})


def _with_stresses(law: StatedLaw, given: Mapping[str, Entry]) -> StatedLaw:
    """The effect of each is a further parameter."""
    if "stress" not in given:
        return law
    block = block_of(law.rate)
    if isinstance(law.rate, SameAs) or (isinstance(block, Gamma) and not block.u.low):
        rule = "a stress needs a rate with a proper prior of its own: no 'same_as', and no Gamma"
        raise given["stress"].fail(f"{rule} whose rate or u reaches 0.")
    stresses, parameters = {}, dict(law.parameters)
    for name, entry in given["stress"].mapping().items():
        stated = entry.mapping(_RELATION_KEYS, ["at"])
        if not (key := one_of(entry, stated, list(map(str, Relation)))):
            raise entry.fail(f"a stress needs one of: {', '.join(Relation)}.")
        relation = Relation(key)
        stresses[name] = Stress(relation, read_level(stated["at"], relation))
        prior = priors.read_proper(stated[key], signed=True)
        use = Use.SIGNED if type(block_of(prior)) is Normal else Use.POSITIVE
        words = f"{_EFFECTS[relation]} for {name} (from {stresses[name].at:g})"
        parameters[effect_key(name)] = LawParameter(prior, use, words)
    build = partial(_unstressed, law.build or law.form, list(law.parameters))
    return replace(law, parameters=parameters, build=build, stresses=stresses)


def law_by_rate(given: dict[str, Entry], default: MissionTime) -> StatedLaw:
    rate = priors.read_rate(given["rate"])
    law = StatedLaw.of_rate(rate, read_mission_time(given, default), read_unit(given))
    law = replace(law, deviate=imported.deviate_name(given))
    if "shape" not in given:
        return _with_stresses(law, given)
    if isinstance(rate, SameAs):
        raise given["shape"].fail("a Weibull cannot share its rate alone. Use 'like'.")
    shape = LawParameter(priors.read_proper(given["shape"]), Use.POSITIVE, "Weibull shape")
    parameters = {"shape": shape, **law.parameters}
    law = replace(law, form=Weibull, name="Weibull", parameters=parameters, build=Weibull.by_rate)
    return _with_stresses(law, given)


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
    law = StatedLaw(row.form, parameters, row.name, row.build, mission_time, read_unit(given))
    return _with_stresses(law, given)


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
