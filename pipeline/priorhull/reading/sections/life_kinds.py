"""Reading and listing the quantities of lifetimes and of populations. kinds.py has their rows."""

from collections.abc import Iterator
from dataclasses import replace

from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import Uncertain
from priorhull.reading.labels import event_named
from priorhull.reading.sections.lifetime_data import require_a_life
from priorhull.reading.sections.quantities import (
    at_time,
    parameter,
    quoted,
    read_names,
    read_time,
    unquoted,
)
from priorhull.reading.text.entries import Entry


def read_shape(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    able = [name for name in model.nodes if model.type_of(name).shape]
    return parameter(
        kind, event_named(unquoted(inside), entry, model).choice(able, "a node with a shape")
    )


def shapes(kind: str, model: Model) -> list[Quantity]:
    return [parameter(kind, n) for n, e in model.nodes.items() if isinstance(e.shape, Uncertain)]


def read_mttf(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name = event_named(unquoted(inside), entry, model).choice(model.nodes, "a node")
    require_a_life(model, name, entry.place, "a mean time to failure")
    return parameter(kind, name)


def _of_population(kind: str, name: str, key: str) -> Quantity:
    return Quantity(f"{kind}({quoted(name)},{key})", kind, name, part=key)


def read_population_parameter(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    first, *second = read_names(inside, entry)
    own = model.populations[entry.holding(first).choice(model.populations, "a population")]
    key = entry.holding("".join(second) or "?").choice(own.parameters, f"a parameter of {own.name}")
    return _of_population(kind, own.name, key)


def population_parameters(kind: str, model: Model) -> Iterator[Quantity]:
    for name, each in model.populations.items():
        unknown = (key for key, prior in each.parameters.items() if isinstance(prior, Uncertain))
        yield from (_of_population(kind, name, key) for key in unknown)


def given_survival(quantity: Quantity, ages: str, entry: Entry, model: Model) -> Quantity:
    """From `y..x`."""
    first, last = (read_time(entry.holding(each), model) for each in ages.split("..", 1))
    if len(quantity.seen) > 1 or quantity.evidence or quantity.subject not in model.ageing:
        raise entry.fail(f"@{ages} is for the state of one node that depends on age.")
    if first > last:
        raise entry.fail(f"the ages in @{ages} run backwards.")
    require_a_life(model, quantity.subject, entry.place, "a chance given survival")
    return at_time(replace(quantity, since=first), last)
