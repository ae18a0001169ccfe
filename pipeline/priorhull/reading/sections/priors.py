"""Known chances, priors and rates."""

from collections.abc import Sequence
from dataclasses import replace

from priorhull.experiment.priors import Known, Prior, Uncertain
from priorhull.reading import limits
from priorhull.reading.sections.chances import read_known
from priorhull.reading.sections.dirichlets import single
from priorhull.reading.sections.families import FAMILIES, MANY, RATE, TWO, family_keys
from priorhull.reading.sections.time_units import unit_key
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import CHANCES, NAME, NUMBER, Key, defined, listed
from priorhull_engine.priors.gamma import Gamma

JEFFREYS = "jeffreys"
# The keys that nodes, rows of tables and groups share.
P, PRIOR = Key(CHANCES, "A known chance"), Key(defined("prior"), "An unknown chance")
FAILURE_RATE = Key(defined("rate"), "A failure rate")
MISSION_TIME = Key(NUMBER, "Turns a rate into a chance of failure")
UNIT = unit_key("The unit of time in which this one's numbers are given")
STATES = Key(listed(NAME, minItems=1), "The states, worst first")


def _written_at(entry: Entry, prior: Prior) -> Prior:
    return replace(prior, origin=entry.place) if isinstance(prior, Uncertain) else prior


def _read(entry: Entry, states: Sequence[str]) -> Prior:
    """A rate has no states."""
    keys = family_keys(TWO if states else RATE)
    fields, names = entry.mapping(keys), [name for name in FAMILIES if name in keys]
    if not (name := one_of(entry, fields, names)):
        need = "a prior needs its strength s" if states else "a rate's prior needs 'u' and 'v'"
        others = ", ".join(other for other in names if other not in ("s", "v"))
        raise entry.fail(f"{need}, or one of: {others}.")
    family = FAMILIES[name]
    for key in fields.keys() - {name, *family.beside}:
        raise fields[key].fail(f"{key!r} cannot be combined with {name!r}.")
    if len(states) > 2 and MANY not in family.serves:
        raise fields[name].fail(f"a {name!r} prior is for two states, and here are {len(states)}.")
    return _written_at(entry, family.read(entry.mapping(keys, family.needs), states))


def read_prior(entry: Entry, states: Sequence[str]) -> Prior:
    if len(states) == 1:
        raise entry.fail(f"the only state, {states[0]!r}, is certain, so it can have no prior.")
    if isinstance(entry.value, str):
        entry.choice([JEFFREYS], "a prior. A prior is a mapping, such as {s: 2}, or a name")
        return _written_at(entry, single(entry, [0.5] * len(states), states))
    return _read(entry, states)


def read_chance(entry: Entry, fields: dict[str, Entry], states: Sequence[str]) -> Prior | None:
    """From the `p` or the `prior` among the keys `fields`."""
    if key := one_of(entry, fields, ("p", "prior")):
        return (read_known if key == "p" else read_prior)(fields[key], states)
    return None


def is_jeffreys(entry: Entry) -> bool:
    return isinstance(entry.value, str) and entry.value.strip().lower() == JEFFREYS


def read_rate(entry: Entry) -> Prior:
    if isinstance(entry.value, list):
        raise entry.fail("a known rate is one number. For a range, write {u, v: [low, high]}.")
    if is_jeffreys(entry):
        return _read(entry.holding({"gamma": {"shape": 0.5, "rate": 0}}), ())
    return Known((entry.number(0),)) if isinstance(entry.value, str) else _read(entry, ())


def read_proper(entry: Entry, signed: bool = False) -> Prior:
    """A number that no exposure can make proper, such as a shape. It is read as a rate."""
    if isinstance(entry.value, str) and not is_jeffreys(entry):
        return Known(
            (
                entry.number(-limits.LOGARITHM, limits.LOGARITHM)
                if signed
                else entry.number(0, strict=True),
            )
        )
    if not isinstance(prior := read_rate(entry), Uncertain):
        raise entry.fail("'same_as' cannot be used here.")
    if isinstance(block := prior.block, Gamma) and not (block.u.low and block.v.low):
        cause = "this prior is improper, or comes as near to that as one likes, so the posterior"
        raise entry.fail(f"{cause} may be improper too. Keep both of its numbers above 0.")
    return prior
