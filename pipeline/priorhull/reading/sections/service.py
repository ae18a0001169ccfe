"""The keys for repair, proof tests and diagnostics, and the rows of repair times."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from priorhull.errors import InputError, suggestion
from priorhull.experiment.data import Repairs, Row
from priorhull.experiment.laws import LawParameter, StatedLaw, Use
from priorhull.experiment.model import Model
from priorhull.experiment.priors import Known, Prior, SameAs, block_of
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.sections import priors
from priorhull.reading.sections.chances import read_known
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import NUMBER, Key, defined
from priorhull_engine.laws.in_service import InService
from priorhull_engine.laws.maintained import Maintained
from priorhull_engine.priors.gamma import Gamma

SHARE = keys.either(NUMBER, defined("prior"))
_REPAIR_KEYS = {
    "mean": Key(NUMBER, "The mean time of a repair"),
    "rate": Key(defined("rate"), "The rate of repair, which may be unknown"),
}
_TEST_KEYS = {
    "interval": Key(NUMBER, "The time between proof tests"),
    "first": Key(NUMBER, "The age at the first. It is the interval by default"),
    "coverage": Key(SHARE, "The share of hidden failures that a test can find"),
}
SERVICE_KEYS = {
    "repair": Key(keys.mapping_of(_REPAIR_KEYS), "Repair, in an exponential time"),
    "test": Key(keys.mapping_of(_TEST_KEYS, ["interval"]), "Failures are hidden until a test"),
    "detected": Key(SHARE, "The share of the rate that diagnostics see at once"),
}
REPAIRS = Key(keys.either(NUMBER, keys.listed(NUMBER)), "How long each repair took")
BETA_OUTCOMES = ("common", "alone")
_OUTCOMES = {
    "coverage": ("found", "missed"),
    "detected": ("detected", "hidden"),
    "beta_detected": BETA_OUTCOMES,
}
# For each parameter of a part in service: its use, its words, and the power of time in its unit.
PARAMETERS = {
    "rate": (Use.RATE, "rate", -1),
    "repair_rate": (Use.POSITIVE, "rate of repair", -1),
    "repair_time": (Use.POSITIVE, "mean repair time", 1),
    "interval": (Use.POSITIVE, "test interval", 1),
    "first_test": (Use.POSITIVE, "age at the first test", 1),
    "coverage": (Use.CHANCE, "coverage of tests", 0),
    "detected": (Use.CHANCE, "detected share of failures", 0),
    "beta_detected": (Use.CHANCE, "beta factor of detected failures", 0),
    # Only Open-PSA files have the rest.
    "down_at_start": (Use.CHANCE, "chance of being down at first", 0),
    "rate_in_test": (Use.POSITIVE, "rate during a test", -1),
    "test_duration": (Use.POSITIVE, "duration of a test", 1),
    "available_in_test": (Use.POSITIVE, "availability during a test", 0),
    "broken_by_test": (Use.CHANCE, "chance that a test breaks it", 0),
    "found_by_test": (Use.CHANCE, "chance that a test finds a failure", 0),
    "bad_restart": (Use.CHANCE, "chance of a bad restart", 0),
}
_SHORTEST = 1 / limits.NUMBER  # of a repair, so that its rate is in range


def outcomes_of(key: str) -> tuple[str, str]:
    """Of a share, and of the rest."""
    return _OUTCOMES.get(key, ("yes", "no"))


def read_share(entry: Entry, outcomes: tuple[str, str]) -> Prior:
    if isinstance(entry.value, list):
        raise entry.fail("a known share is one number. For a range, write {s, t: [low, high]}.")
    if isinstance(entry.value, str) and not priors.is_jeffreys(entry):
        return read_known(entry, outcomes)
    return priors.read_prior(entry, outcomes)


def _read_repair(entry: Entry) -> dict[str, Prior]:
    if not isinstance(entry.value, dict):
        raise entry.fail("write a repair as {mean: TIME} or as {rate: RATE}.")
    given = entry.mapping(_REPAIR_KEYS)
    if not (key := one_of(entry, given, _REPAIR_KEYS)):
        raise entry.fail("a repair needs its 'mean' time, or its 'rate'.")
    if key == "rate":
        if isinstance(rate := priors.read_rate(given[key]), Known):
            given[key].number(0, strict=True)
        return {"repair_rate": rate}
    if not isinstance(given[key].value, str):
        raise given[key].fail("a mean is one number. To leave it unknown, give the 'rate' a prior.")
    given[key].number(0, strict=True)
    return {"repair_time": Known((given[key].number(_SHORTEST, limits.AGE),))}


def _read_test(entry: Entry) -> dict[str, Prior]:
    if not isinstance(entry.value, dict):
        raise entry.fail("write a test as {interval: TIME}.")
    given = entry.mapping(_TEST_KEYS, ["interval"])
    stated: dict[str, Prior] = {
        "interval": Known((given["interval"].number(0, limits.AGE, strict=True),))
    }
    if "first" in given:
        stated["first_test"] = Known((given["first"].number(0, limits.AGE),))
    if "coverage" in given:
        stated["coverage"] = read_share(given["coverage"], outcomes_of("coverage"))
    return stated


def read_service(given: Mapping[str, Entry], imported: Mapping[str, Prior]) -> dict[str, Prior]:
    """By the keys of PARAMETERS. A `repair` or a `test` replaces an imported one."""
    stated = dict(imported)
    if "repair" in given:
        stated.pop("repair_rate", None)
        stated |= _read_repair(given["repair"])
    if "test" in given:
        stated.pop("first_test", None)
        stated |= _read_test(given["test"])
    is_repaired = stated.keys() & {"repair_rate", "repair_time"}
    if "detected" in given and not (is_repaired and "interval" in stated):
        cause = "'detected' needs both a 'test', for the hidden failures, and a 'repair'."
        raise given["detected"].fail(f"{cause} With a repair alone, all are seen at once.")
    if "beta_detected" in given and "detected" not in given:
        raise given["beta_detected"].fail("'beta_detected' needs 'detected'.")
    for key in ("detected", "beta_detected"):
        if key in given:
            stated[key] = read_share(given[key], outcomes_of(key))
    return stated


def law_in_service(law: StatedLaw, stated: Mapping[str, Prior], unit: str | None) -> StatedLaw:
    """With these parameters in place of its own."""
    parameters = {}
    for key, prior in stated.items():
        use, words, time_power = PARAMETERS[key]
        words += f" in {unit}" if unit and time_power > 0 else ""
        parameters[key] = LawParameter(prior, use, words, time_power)
    is_repaired = bool(stated.keys() & {"repair_rate", "repair_time"})
    done = ["tested"] * ("interval" in stated) + ["repaired"] * is_repaired
    name = " and ".join(done)
    return replace(law, form=InService, parameters=parameters, name=name, build=InService.stated)


def is_in_service(law: StatedLaw) -> bool:
    return issubclass(law.form, Maintained)


def laws_behind(model: Model, name: str) -> Iterator[tuple[str, StatedLaw]]:
    """Of the parts whose age matters to this node."""
    parts = (node for node in model.ageing_behind(name) if not node.inputs)
    modules = model.dynamics.modules
    return ((node.name, model.law(node.name)) for node in parts if node.name not in modules)


def refuse_repairs(model: Model, name: str, place: str, what: str) -> None:
    """`what` is about a first failure, and the laws of parts in service do not follow that."""
    for part, law in laws_behind(model, name):
        if is_in_service(law) and law.name:
            cause = f"{what} cannot be had of {name}, because {part} is {law.name}."
            way_out = f"Its unavailability({name}) and its intensity({name}) can."
            raise InputError(f"{place}: {cause} {way_out}")


def check_shared_parameters(model: Model) -> None:
    """A `same_as` for a rate of repair or a share names a unit with one of its own."""
    units = model.units
    for unit in units.values():
        if not is_in_service(unit.law) or model.like(unit.name):
            continue
        for key, (prior, _, words, time_power) in unit.law.parameters.items():
            if key == "rate" or not isinstance(prior, SameAs):
                continue
            if prior.name not in units:
                cause = f"there is no node or group {prior.name!r}.{suggestion(prior.name, units)}"
                raise InputError(f"{prior.place}: {cause}")
            other = model.law(prior.name)
            if isinstance(other.prior(key), SameAs | None):
                raise InputError(f"{prior.place}: {prior.name} must state its own {words}.")
            if time_power and other.time_unit != unit.law.time_unit:
                rule = f"{prior.name} must have the same unit of time, to share its {words}."
                raise InputError(f"{prior.place}: {rule}")


def _repair_owner(model: Model, name: str) -> str:
    prior = model.law(name).prior("repair_rate")
    return _repair_owner(model, prior.name) if isinstance(prior, SameAs) else model.unit(name).name


def read_repairs(entry: Entry, given: Mapping[str, Entry], name: str, model: Model) -> Repairs:
    for key in given.keys() - {"node", "group", "repairs", "unit"}:
        raise given[key].fail(f"{key!r} cannot be combined with 'repairs'. Give it its own row.")
    law = model.law(name)
    if not law.prior("repair_rate"):
        rule = "repair times need a rate of repair to inform, as in repair: {rate: {u, v}}"
        raise given["repairs"].fail(f"{rule}, and {name} has none.")
    if (unit := read_unit(given)) and not law.time_unit:
        raise given["unit"].fail(f"there is nothing to convert {unit} to. Give model.unit.")
    times = [time.number(0, limits.AGE, strict=True) for time in given["repairs"].items(lone=True)]
    in_own_unit = tuple(converted(time, unit, law.time_unit) for time in times)
    return Repairs(entry.place, _repair_owner(model, name), in_own_unit)


def require_proper_repairs(model: Model, rows: Iterable[Row]) -> None:
    timed = {row.name for row in rows if isinstance(row, Repairs) and row.times}
    for name, unit in model.units.items():
        block = block_of(unit.law.prior("repair_rate"))
        if isinstance(block, Gamma) and block.by_shape and not block.u.low and name not in timed:
            cause = (
                f"a Gamma prior with rate 0 is improper until the data give {name} a repair time."
            )
            raise InputError(f"{unit.place}: {cause} Add one, or raise the prior's rate above 0.")


def typical_age(model: Model) -> float:
    """To report at if none is asked: just before the last part's first test. It is 0 without."""
    ages = [0.0]
    for law in map(model.law, model.ageing):
        firsts = (law.prior("first_test"), law.prior("interval"))
        times = [prior.values[0] for prior in firsts if isinstance(prior, Known)]
        ages += [converted(time, law.time_unit, model.time_unit) for time in times]
    return max(ages)


def has_tests(model: Model) -> bool:
    return any(model.law(name).prior("interval") for name in model.ageing)
