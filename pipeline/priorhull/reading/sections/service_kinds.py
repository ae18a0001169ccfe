"""Reading the quantities of equipment in service, and `outputs.sil`. kinds.py has their rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from priorhull.experiment.model import GateNode, Model, closure
from priorhull.experiment.outputs import Quantity, Requirement
from priorhull.experiment.priors import Uncertain
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.labels import event_named
from priorhull.reading.sections.quantities import at_time, parameter, unquoted
from priorhull.reading.sections.service import is_in_service, laws_behind
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import note

# What each must stay below for the levels 1 to 4 of IEC 61508. An intensity is per hour.
SIL_LIMITS = {"unavailability": (1e-1, 1e-2, 1e-3, 1e-4), "intensity": (1e-5, 1e-6, 1e-7, 1e-8)}
AVERAGES = tuple(SIL_LIMITS)
_SHORTEST_PERIOD = 1e-6  # of its end. Rounding of the ages would show in a shorter one


def _note_fixed_rates(name: str, entry: Entry, model: Model) -> None:
    """A mission time is easily left in by a slip, and takes a part out of an intensity."""
    causes = closure([name], lambda node: (source.name for source in model.nodes[node].inputs))
    if fixed := sorted(node for node in causes if model.law(node).mission_time is not None):
        names = ", ".join(fixed[: limits.NAMES_SHOWN]) + ", ..." * (len(fixed) > limits.NAMES_SHOWN)
        text = "a part with a mission time has one chance at every age, and adds no failures to an"
        note("parts that stay fixed", f"{text} intensity: {names}.", entry.place)


def read_average(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name = event_named(unquoted(inside), entry, model).choice(model.nodes, "a node")
    if name not in model.ageing:
        cause = f"{name} does not change with time, so it has no {kind}."
        raise entry.fail(f"{cause} It needs a part with a rate and no mission time.")
    start = f"{kind}({name}) cannot be had, because"
    for part, law in laws_behind(model, name):
        if not (law.is_life or is_in_service(law)):
            raise entry.fail(f"{start} {part} has neither a rate nor a life.")
    for node in model.ageing_behind(name):
        if node.name in model.dynamics.modules:
            raise entry.fail(f"{start} it has dynamic gates behind it. Ask for a chance at an age.")
        is_monotone = isinstance(node, GateNode) and node.gate in ("and", "or", "atleast")
        if kind == "intensity" and node.inputs and not is_monotone:
            cause = f"a repair or a test could make {node.name} fail."
            raise entry.fail(f"{start} {cause} The gates must be and, or and atleast.")
    if len(model.nodes[name].states) != 2:
        raise entry.fail(f"{start} {name} has more than two states.")
    _note_fixed_rates(name, entry, model)
    return parameter(kind, name)


def over_period(quantity: Quantity, ages: str, entry: Entry) -> Quantity:
    """From `x..y`."""
    if ".." not in ages:
        way_out = f"Write {quantity.name}@0..{ages.strip()}, or ask for a chance at that age."
        raise entry.fail(f"an average is over a period. {way_out}")
    first, last = (entry.holding(age).number(0, limits.AGE) for age in ages.split("..", 1))
    if first > last:
        raise entry.fail(f"the ages in @{ages} run backwards.")
    if last - first <= _SHORTEST_PERIOD * last:
        raise entry.fail(f"the period @{ages} is too short for an average. Ask for a chance.")
    return at_time(replace(quantity, since=first), last)


def _owners(kind: str, model: Model) -> dict[str, bool]:
    """The nodes and groups that have this parameter, and whether it is an unknown of their own."""
    if kind == "beta":
        priors = {name: group.prior for name, group in model.groups.items() if group.kind == kind}
    else:
        laws = {name: unit.law for name, unit in model.units.items()}
        priors = {name: law.parameters[kind].prior for name, law in laws.items() if law.prior(kind)}
    return {name: isinstance(prior, Uncertain) for name, prior in priors.items()}


def read_parameter(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    subject = event_named(unquoted(inside), entry, model)
    return parameter(kind, subject.choice(_owners(kind, model), f"a node or group with a {kind}"))


def unknown_parameters(kind: str, model: Model) -> Iterator[Quantity]:
    return (
        parameter(kind, name) for name, is_unknown in _owners(kind, model).items() if is_unknown
    )


def read_sil(
    entry: Entry, model: Model, read: Callable[[str, Entry, Model], Quantity]
) -> tuple[Requirement, ...]:
    """One for each level, from 1. `read` reads a quantity."""
    if entry.null:
        return ()
    quantity = read(entry.text(), entry, model)
    if quantity.kind not in SIL_LIMITS:
        forms = "unavailability(S) or intensity(S), in the long run or with @x..y"
        raise entry.fail(f"{quantity.name} has no safety integrity level. Give {forms}.")
    hours = 1.0  # in the model's unit of time, where the limits are per hour
    if quantity.kind == "intensity":
        hours = converted(1, model.time_unit, "hours")
        if not model.time_unit:
            text = "the model has no unit, so its rates are taken to be per hour. Give model.unit."
            note("units", text, entry.place)
    return tuple(
        Requirement(f"SIL {level}", (quantity,), "<", limit * hours)
        for level, limit in enumerate(SIL_LIMITS[quantity.kind], 1)
    )
