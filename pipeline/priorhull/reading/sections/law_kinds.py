"""Reading and listing the quantities of laws, lives and populations. kinds.py has their rows."""

from collections.abc import Iterator
from dataclasses import replace

from priorhull.experiment.data import effect_key
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import Uncertain
from priorhull.reading import limits
from priorhull.reading.labels import event_named
from priorhull.reading.sections.lifetime_data import require_a_life
from priorhull.reading.sections.quantities import (
    at_time,
    parameter,
    quoted,
    read_names,
    read_time,
    time_text,
    unquoted,
)
from priorhull.reading.text.entries import Entry


def read_rate(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    able = [name for name in (*model.nodes, *model.groups) if model.law(name).rate]
    name = event_named(unquoted(inside), entry, model).choice(able, "a node or group with a rate")
    return parameter(kind, name)


def rates(kind: str, model: Model) -> Iterator[Quantity]:
    factors = model.factors
    for name, unit in model.units.items():
        if unit.law.rate and not model.like(name) and name not in factors:
            yield parameter(kind, name)


def read_parameter(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    able = [name for name, node in model.nodes.items() if kind in node.law.parameters]
    what = "a logistic node" if kind in ("intercept", "slope") else f"a node with a {kind}"
    return parameter(kind, event_named(unquoted(inside), entry, model).choice(able, what))


def unknown_parameters(kind: str, model: Model) -> Iterator[Quantity]:
    for name, node in model.nodes.items():
        if isinstance(node.law.prior(kind), Uncertain):
            yield parameter(kind, name)


def read_mttf(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name = event_named(unquoted(inside), entry, model).choice(model.nodes, "a node")
    require_a_life(model, name, entry.place, "a mean time to failure")
    return parameter(kind, name)


def _node_and_rest(inside: str, entry: Entry, model: Model, example: str) -> tuple[str, Entry]:
    first, *second = read_names(inside, entry)
    name = event_named(first, entry, model).choice(model.nodes, "a node")
    if not second:
        raise entry.fail(f"a second value is missing, as in {example}.")
    return name, entry.holding(second[0])


def _with_number(kind: str, name: str, number: float) -> Quantity:
    return Quantity(
        f"{kind}({quoted(name)},{time_text(number)})", kind, name, part=time_text(number)
    )


def read_life(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name, share = _node_and_rest(inside, entry, model, "life(X,0.1)")
    require_a_life(model, name, entry.place, "a life")
    return _with_number(kind, name, share.number(0, 1, strict=True))


def read_b_life(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    """B10(X) is life(X,0.1), and keeps its own name."""
    life = read_life("life", f"{inside},{kind.removeprefix('B')}%", entry, model)
    return replace(life, name=parameter(kind, life.subject).name)


def read_expected_failures(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name, span = _node_and_rest(inside, entry, model, "expected_failures(X,300)")
    require_a_life(model, name, entry.place, "a number of failures to expect")
    return _with_number(kind, name, span.number(0, limits.AGE, strict=True))


def read_effect(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name, stress = _node_and_rest(inside, entry, model, "effect(X,temperature)")
    known = model.law(name).stresses
    return parameter(effect_key(stress.choice(known, f"a stress of {name}")), name)


def effects(kind: str, model: Model) -> Iterator[Quantity]:
    for name, node in model.nodes.items():
        for key in map(effect_key, node.law.stresses):
            if isinstance(node.law.prior(key), Uncertain):
                yield parameter(key, name)


def _of_population(kind: str, name: str, key: str) -> Quantity:
    return Quantity(f"{kind}({quoted(name)},{key})", kind, name, part=key)


def read_of_population(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    first, *second = read_names(inside, entry)
    name = entry.holding(first).choice(model.populations, "a population")
    keys = model.populations[name].parameters
    key = entry.holding("".join(second) or "?").choice(keys, f"a parameter of {name}")
    return _of_population(kind, name, key)


def of_populations(kind: str, model: Model) -> Iterator[Quantity]:
    for name, population in model.populations.items():
        for key, prior in population.parameters.items():
            if isinstance(prior, Uncertain):
                yield _of_population(kind, name, key)


def given_survival(quantity: Quantity, ages: str, entry: Entry, model: Model) -> Quantity:
    """From `y..x`."""
    first, last = (read_time(entry.holding(age), model) for age in ages.split("..", 1))
    if len(quantity.seen) > 1 or quantity.evidence or quantity.subject not in model.ageing:
        raise entry.fail(f"@{ages} is for the state of one node that depends on age.")
    if first > last:
        raise entry.fail(f"the ages in @{ages} run backwards.")
    require_a_life(model, quantity.subject, entry.place, "a chance given survival")
    return at_time(replace(quantity, since=first), last)
