"""One row for each kind of quantity. It reads, lists, builds and describes quantities of that kind.

The parser, the default outputs, the editor schema, the tape and the report all come from KINDS.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from priorhull.errors import shortened, suggestion
from priorhull.experiment.model import Input, Model
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import KnownRows, has_hyperprior
from priorhull.reading.labels import Labels, event_named
from priorhull.reading.sections import life_kinds as lives
from priorhull.reading.sections import quantities as names
from priorhull.reading.sections.event_trees import without_frequency
from priorhull.reading.sections.model import top_nodes
from priorhull.reading.sections.quantities import at_time, chance, parameter, table_row, unquoted
from priorhull.reading.text.entries import Entry

Circuit = Any  # that of model/circuit.py, which is in the layer above this one
_SMALL_MODEL = 30  # nodes. A larger model reports its top events alone, to keep the table short


@dataclass(frozen=True)
class Kind:
    example: str  # of what stands between the brackets
    read: Callable[[str, str, Entry, Model], Quantity]  # from its kind, and that text
    defaults: Callable[[str, Model], Iterable[Quantity]]  # those that are reported unasked
    node: Callable[[Circuit, Quantity], int]  # on the tape
    words: Callable[[Model, Quantity], str] = lambda model, quantity: "The quantity"
    is_chance: bool | Callable[[Model, Quantity], bool] = False
    rank: int = 0  # its place among the defaults of one node or group
    timed: bool = False  # it may be asked at an age or a step
    # For each block: 1 if the quantity is proven to rise with it, -1 if to fall, or else 0.
    directions: Callable[[Circuit, Quantity], dict[int, int] | None] = lambda circuit, q: None
    of_plant: bool = False  # it comes first, and a large plant reports little else unasked


def is_large(model: Model) -> bool:
    return sum(not node.nested for node in model.nodes.values()) > _SMALL_MODEL


def _chances(kind: str, model: Model) -> Iterator[Quantity]:
    named = [node for node in model.nodes.values() if not node.nested]
    if model.sequences:  # events that nothing uses come with every converted plant
        loose = {node.name for node in top_nodes(model) if not node.inputs}
        named = [node for node in named if node.name not in loose]
    chosen = {e.name: e for e in (*top_nodes(model), *(e for e in named if e.member))}
    for node in chosen.values() if is_large(model) else named:
        in_alpha_group = node.group and model.groups[node.group].kind == "alpha"
        if model.has_states(node.name) and not in_alpha_group:
            yield from (chance(model, ((Input(node.name), k),)) for k in range(len(node.states)))


def _subject(model: Model, quantity: Quantity) -> str:
    return "a new member of " * (quantity.subject in model.populations) + quantity.subject


def _chance_in_words(model: Model, quantity: Quantity) -> str:
    seen, evidence = (
        " and ".join(f"{node} is {model.nodes[node.name].states[k]}" for node, k in each)
        for each in (quantity.seen, quantity.evidence)
    )
    if quantity.when is not None:
        seen += f" at {'step' if model.stepping else 'age'} {quantity.when:g}"
    if quantity.since is not None:
        evidence = f"it works at age {quantity.since:g}"
    seen = "a new member of " * (quantity.subject in model.populations) + seen
    return f"The chance that {seen}" + (f", given that {evidence}" if evidence else "")


def _read_prior_mean(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    ((name, state), *others), given = names.read_pairs(inside, entry)
    subject = event_named(unquoted(name), entry, model)
    if model.groups:
        subject.choice([*model.nodes, *model.groups], "a node")
    if group := model.groups.get(subject.text()):
        if not has_hyperprior(group.prior) or others or given:
            raise entry.fail(f"{group.name} has no hyperprior, so its t is not an unknown.")
        outcome = entry.holding(state).choice(group.outcomes, f"an outcome of {group.name}")
        return names.group_mean(group, group.outcomes.index(outcome))
    quantity = names.read_states_of(kind, inside, entry, model)
    node, row = model.nodes[quantity.subject], table_row(model, quantity)
    is_root = not (others or given or node.inputs)
    if not ((row or is_root) and has_hyperprior(node.rows.get(row or (), node.chance))):
        raise entry.fail(f"{quantity.name} has no hyperprior, so its t is not an unknown.")
    return quantity


def _prior_means(kind: str, model: Model) -> Iterator[Quantity]:
    for name, node in model.nodes.items():
        rows = () if isinstance(node.rows, KnownRows) else node.rows.values()
        if any(map(has_hyperprior, (node.chance, *rows))):
            for row in (row for row, prior in model.table(node) if has_hyperprior(prior)):
                evidence = tuple(zip(node.inputs, row, strict=True))
                for state in range(len(node.states)):
                    yield chance(model, ((Input(name), state),), evidence, kind)
    for group in model.groups.values():
        if has_hyperprior(group.prior):
            yield from (names.group_mean(group, k) for k in range(len(group.outcomes)))


def _prior_mean_node(circuit: Circuit, quantity: Quantity) -> int:
    name = quantity.subject
    if not quantity.seen:
        return circuit.spreads[name].means[quantity.size]
    row = table_row(circuit.model, quantity)
    return (circuit.rows[name][row] if row else circuit.own[name]).means[quantity.seen[0][1]]


def _read_rate(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    able = [name for name in (*model.nodes, *model.groups) if model.unit(name).rate]
    name = event_named(unquoted(inside), entry, model).choice(able, "a node or group with a rate")
    return parameter(kind, name)


def _rates(kind: str, model: Model) -> list[Quantity]:
    factors = model.factors
    return [
        parameter(kind, name)
        for name, unit in model.units.items()
        if unit.rate and not getattr(unit, "like", None) and name not in factors
    ]


def _read_by_size(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name, _, size = inside.rpartition(",")
    if not name:
        raise entry.fail(f"write it like {kind}(GROUP,2).")
    able = [key for key, group in model.groups.items() if group.kind == "alpha"]
    subject = event_named(unquoted(name), entry, model)
    group = model.groups[subject.choice(able, "an alpha-factor group")]
    if kind == "q" and not (group.rate or group.chance):
        raise entry.fail(f"q needs {group.name} to have a 'rate', 'prior' or 'p'.")
    return parameter(kind, group.name, entry.holding(size).whole(1, len(group.members)))


def _by_size(kind: str, model: Model) -> Iterator[Quantity]:
    for name, group in model.groups.items():
        if group.kind == "alpha" and (kind == "alpha" or group.rate or group.chance):
            yield from (parameter(kind, name, k + 1) for k in range(len(group.members)))


def _q_node(circuit: Circuit, quantity: Quantity) -> int:
    name = quantity.subject
    q = circuit.causes[name].q(circuit.own[name], quantity.size)
    is_rate = circuit.model.groups[name].splits_rate
    return circuit.per_time(q, circuit.model.rate_unit(name)) if is_rate else q


def _q_in_words(model: Model, quantity: Quantity) -> str:
    name, size = quantity.subject, quantity.size
    measure = "rate at which" if model.groups[name].splits_rate else "chance that"
    return f"The {measure} a given set of {size} members of {name} fail together"


def _read_coefficient(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    able = [name for name, node in model.nodes.items() if node.logistic]
    subject = event_named(unquoted(inside), entry, model)
    return parameter(kind, subject.choice(able, "a logistic node"))


def _coefficients(kind: str, model: Model) -> list[Quantity]:
    return [parameter(kind, name) for name, node in model.nodes.items() if node.logistic]


def _coefficient_node(circuit: Circuit, quantity: Quantity) -> int:
    node = circuit.coefficients[quantity.subject][quantity.kind].nodes[0]
    unit = circuit.model.nodes[quantity.subject].time_unit
    return circuit.per_time(node, unit) if quantity.kind == "slope" else node


def _read_sequence(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    first, *second = names.read_names(inside, entry)
    if not model.sequences:
        raise entry.fail(f"{kind}(...) is for a model with event trees, and this has none.")
    if second:
        initiators = dict.fromkeys(initiator for initiator, _ in model.sequences)
        start = Labels(model.labels, initiators).named(entry.holding(first))
        missing = [initiator := start.choice(initiators, "an initiator")]
        own = [name for each, name in model.sequences if each == initiator]
        end = Labels.of_sequences(model.labels, initiator, own).named(entry.holding(second[0]))
        name = end.choice(own, f"a sequence of {initiator}")
        quantity = names.of_sequence(kind, model.sequences[initiator, name])
    elif kind == "sequence":
        raise entry.fail("write it like sequence(INITIATOR,SEQUENCE).")
    else:
        quantity = parameter(kind, entry.holding(first).choice(model.end_states, "an end state"))
        missing = without_frequency(model, quantity.subject)
    if kind == "frequency" and missing and not model.has_frequency(missing[0]):
        cause = f"{quantity.name} needs a node {missing[0]} with a 'rate', for that initiator."
        raise entry.fail(cause)
    return quantity


def _sequences(kind: str, model: Model) -> Iterator[Quantity]:
    for name in model.end_states if kind == "frequency" else ():
        if not without_frequency(model, name):
            yield parameter(kind, name)
    for each in model.sequences.values():
        if kind == "sequence" or model.has_frequency(each.initiator):
            yield names.of_sequence(kind, each)


def _sequence_in_words(model: Model, q: Quantity) -> str:
    if any(model.sequences[q.subject, q.part].factors):
        return f"The frequency that the tree of {q.subject} collects for the sequence {q.part}"
    return f"The chance that {q.subject} leads to the sequence {q.part}"


def _frequency_in_words(model: Model, q: Quantity) -> str:
    what = f"the sequence {q.part} of {q.subject}" if q.part else q.subject
    return f"The frequency of {what}"


KINDS = {
    "P": Kind(
        "A=failed|B=working",
        names.read_states_of,
        _chances,
        lambda circuit, q: circuit.conditional(q),
        _chance_in_words,
        is_chance=True,
        timed=True,
        directions=lambda circuit, q: circuit.directions(q),
    ),
    "frequency": Kind(
        "END_STATE",
        _read_sequence,
        _sequences,
        lambda circuit, q: circuit.plant.node(q),
        _frequency_in_words,
        directions=lambda circuit, q: circuit.plant.directions(q),
        of_plant=True,
    ),
    "sequence": Kind(
        "INITIATOR,SEQUENCE",
        _read_sequence,
        _sequences,
        lambda circuit, q: circuit.plant.node(q),
        _sequence_in_words,
        # Collected numbers need not sum to 1, and a factor may be above it.
        is_chance=lambda model, q: model.sequences[q.subject, q.part].factors == ((),),
        directions=lambda circuit, q: circuit.plant.directions(q),
        of_plant=True,
    ),
    "t": Kind("A=failed", _read_prior_mean, _prior_means, _prior_mean_node, is_chance=True, rank=3),
    "rate": Kind(
        "NODE",
        _read_rate,
        _rates,
        lambda circuit, q: circuit.rate(q.subject),
        lambda model, q: f"The failure rate of {_subject(model, q)}",
        rank=1,
    ),
    "alpha": Kind(
        "GROUP,2",
        _read_by_size,
        _by_size,
        lambda circuit, q: circuit.spreads[q.subject].nodes[q.size - 1],
        lambda _, q: f"The share of failure events in {q.subject} that take {q.size} members",
        is_chance=True,
    ),
    "q": Kind(
        "GROUP,2",
        _read_by_size,
        _by_size,
        _q_node,
        _q_in_words,
        is_chance=lambda model, q: not model.groups[q.subject].splits_rate,
        rank=2,
        directions=lambda c, q: None if (b := c.own[q.subject].block) is None else {b: 1},
    ),
    "shape": Kind(
        "NODE",
        lives.read_shape,
        lives.shapes,
        lambda circuit, q: circuit.lives.shape(q.subject).nodes[0],
        lambda _, q: f"The Weibull shape of {q.subject}",
        rank=2,
    ),
    "mttf": Kind(
        "NODE",
        lives.read_mttf,
        lambda kind, model: (),
        lambda circuit, q: circuit.lives.mean_life(q.subject),
        lambda _, q: f"The mean time to failure of {q.subject}",
        directions=lambda circuit, q: circuit.lives.system(q.subject).directions(),
    ),
    "population": Kind(
        "GROUP,shape",
        lives.read_population_parameter,
        lives.population_parameters,
        lambda circuit, q: circuit.populations.parameter(q.subject, q.part),
        lambda _, q: f"The parameter {q.part} of the population {q.subject}",
        rank=2,
    ),
    "intercept": Kind("NODE", _read_coefficient, _coefficients, _coefficient_node),
    "slope": Kind("NODE", _read_coefficient, _coefficients, _coefficient_node),
}


def read_quantity(text: str, entry: Entry, model: Model) -> Quantity:
    if not (match := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*(?:@([^()]*))?", text)):
        shown = shortened(text)
        raise entry.fail(f"cannot read {shown} as a quantity, such as P(S=failed) or rate(X).")
    kind, inside, when = match.groups()
    if kind not in KINDS:
        raise entry.fail(f"{kind!r} is not a kind of quantity.{suggestion(kind, KINDS)}")
    quantity = KINDS[kind].read(kind, inside, entry, model)
    if when is None:
        return quantity
    if not (KINDS[kind].timed and (model.ageing or model.stepping)):
        raise entry.fail(f"@{when} is for a chance at an age or a step, in a model that has them.")
    if ".." in when:
        return lives.given_survival(quantity, when, entry, model)
    return at_time(quantity, names.read_time(entry.holding(when), model))


def default_quantities(model: Model, times: Sequence[float]) -> list[Quantity]:
    """Frequencies and sequences, the timed kinds at each of the `times`, and then the others."""
    found = [each for name, kind in KINDS.items() for each in kind.defaults(name, model)]
    plant = [each for each in found if KINDS[each.kind].of_plant]
    found = [each for each in found if not KINDS[each.kind].of_plant]
    if plant and is_large(model):
        initiators = {initiator for initiator, _ in model.sequences}
        found = [each for each in found if each.kind == "rate" and each.subject in initiators]
    timed = [each for each in found if KINDS[each.kind].timed]
    others = [each for each in found if not KINDS[each.kind].timed]
    place = {name: k for k, name in enumerate(model.units)}
    others.sort(key=lambda each: (place.get(each.subject, len(place)), KINDS[each.kind].rank))
    return plant + ([at_time(each, when) for each in timed for when in times] or timed) + others


def in_words(model: Model, quantity: Quantity) -> str:
    return KINDS[quantity.kind].words(model, quantity)


def unit_of(model: Model, quantity: Quantity) -> str:
    """Empty for a pure number, and for a parameter whose unit depends on its form."""
    kind, time = quantity.kind, model.time_unit
    per = f"per {time.removesuffix('s') if time else 'unit of time'}"
    if kind == "rate" and quantity.subject in model.nodes and model.type_of(quantity.subject).shape:
        return f"{per} to the power of its shape"
    if kind in ("rate", "frequency", "slope") or (
        kind == "q" and model.groups[quantity.subject].splits_rate
    ):
        return per
    return f"in {time or 'units of time'}" * (kind == "mttf")


def kinds_in_words() -> str:
    return "Such as " + ", ".join(f"{name}({kind.example})" for name, kind in KINDS.items())
