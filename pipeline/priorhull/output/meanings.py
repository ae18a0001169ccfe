"""What each set of priors says, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

from priorhull.experiment.data import Seen
from priorhull.experiment.figures import counted, span_of
from priorhull.experiment.laws import Use
from priorhull.experiment.model import Group, Input, Model, Node, TableNode
from priorhull.experiment.priors import (
    DeviateName,
    Formula,
    Known,
    Prior,
    SameAs,
    Uncertain,
    block_of,
)
from priorhull.reading.sections.dirichlets import means_text
from priorhull.reading.sections.quantities import chance, parameter, quoted, seen_text
from priorhull_engine.priors.dirichlet import Dirichlet
from priorhull_engine.priors.gamma import Gamma


def _alpha_factors(block: Dirichlet, sizes: tuple[str, ...]) -> str:
    return means_text(block.s, block.t, [f"alpha {size}" for size in sizes]) + (
        f"{counted(block.s.high, 'single failure')} would halve the upper chance of a multiple "
        f"one, and {counted(block.s.low, 'multiple failure')} would halve the lower chance of a "
        "single one."
    )


def _of_parameter(prior: Uncertain) -> str:
    """For a number that is no rate, so that no exposure bears on it."""
    if not isinstance(block := prior.block, Gamma):
        return prior.meaning()
    start = (
        "Gamma with shape {} and rate {}." if block.by_shape else "Gamma with mean {} and rate {}."
    )
    return start.format(span_of(block.v), span_of(block.u))


def _rate_label(unit: Node | Group) -> str:
    law = unit.law
    time = "" if law.mission_time is None else f" (mission time {law.mission_time:g})"
    if law.has_powered_rate and not isinstance(law.rate, SameAs):
        shape = law.prior("shape")
        known = f" of shape {shape.values[0]:g}" if isinstance(shape, Known) else ""
        return f"{unit.name}, rate of a Weibull{known}{time}"
    per = f" per {law.time_unit.removesuffix('s')}" if law.time_unit else ""
    return f"{unit.name}, rate{per}{time}"


class Assumption(NamedTuple):
    """A prior or a known value, where it stands in the model."""

    owner: str  # a node or a group
    label: str
    prior: Prior
    use: Use = Use.CHANCE
    unknown: str = ""  # the name of its block
    # For each outcome that is shown: its name, and the quantity that is its chance or value.
    outcomes: tuple[tuple[str, str], ...] = (("", ""),)
    time_power: int = 0  # of its unit


def _of_states(model: Model, name: str, evidence: Seen = ()) -> tuple[tuple[str, str], ...]:
    states = model.nodes[name].states
    outcomes = [
        (state, chance(model, ((Input(name), k),), evidence).name) for k, state in enumerate(states)
    ]
    return tuple(outcomes[:1] if len(states) == 2 else outcomes)


def _of_law(model: Model, unit: Node | Group) -> Iterator[Assumption]:
    name = unit.name
    for key, stated in unit.law.parameters.items():
        outcomes = (("", parameter(key, name).name),)
        label = _rate_label(unit) if key == "rate" else f"{name}, {stated.words}"
        if key == "chance" and isinstance(unit, Group):
            yield Assumption(
                name, f"{name}, total", stated.prior, unknown=name, outcomes=((unit.states[0], ""),)
            )
        elif key == "chance":
            yield Assumption(
                name, name, stated.prior, unknown=name, outcomes=_of_states(model, name)
            )
        elif key == "rate" or not isinstance(stated.prior, SameAs):
            yield Assumption(
                name, label, stated.prior, stated.use, f"{name}.{key}", outcomes, stated.time_power
            )
    if not model.like(name):
        for start, prior in unit.law.stages:
            label = f"{name}, at each age from {start:g}"
            yield Assumption(name, label, prior, outcomes=((unit.states[0], ""),))


def _of_group(model: Model, group: Group) -> Assumption:
    name, unknown = group.name, group.name
    outcomes = tuple((outcome, "") for outcome in group.outcomes)
    if group.kind == "alpha":
        unknown += ".alpha"
        outcomes = tuple(
            (f"alpha {k}", parameter("alpha", name, int(k)).name) for k in group.outcomes
        )
    elif group.kind == "identical":
        outcomes = _of_states(model, group.members[0])
    return Assumption(name, name, group.prior, Use.CHANCE, unknown, outcomes)


def _of_table(model: Model, node: TableNode) -> Iterator[Assumption]:
    name = node.name
    for row, prior in node.rows.items():
        evidence = tuple(zip(node.inputs, row, strict=True))
        when = ", ".join(model.nodes[source.name].states[state] for source, state in evidence)
        unknown = f"{name}|{seen_text(model, evidence)}"
        outcomes = _of_states(model, name, evidence)
        yield Assumption(name, f"{name} when [{when}]", prior, Use.CHANCE, unknown, outcomes)
    if node.otherwise:
        outcomes = tuple((state, "") for state, _ in _of_states(model, name))
        yield Assumption(name, f"{name}, each other row", node.otherwise, outcomes=outcomes)


def assumptions(model: Model) -> list[Assumption]:
    listed = []
    for group in model.groups.values():
        listed += [_of_group(model, group), *_of_law(model, group)]
    for name, population in model.populations.items():
        listed.append(Assumption(name, name, population.prior, outcomes=()))
        for key, prior in population.parameters.items():
            outcomes = (("", f"population({quoted(name)},{key})"),)
            use = Use.SIGNED if key == "mu" else Use.POSITIVE
            listed.append(Assumption(name, f"{name}, {key}", prior, use, outcomes=outcomes))
    for node in model.nodes.values():
        listed += _of_table(model, node) if isinstance(node, TableNode) else _of_law(model, node)
    deviates: dict[DeviateName, Prior] = {}
    for assumption in listed:
        if isinstance(formula := assumption.prior, Formula):
            deviates.update(zip(formula.deviates, formula.priors, strict=True))
    for deviate, prior in deviates.items():
        listed.append(Assumption(deviate.name, f"parameter({deviate.name})", prior, Use.NUMBER))
    return listed


def meaning(model: Model, assumption: Assumption) -> str | None:
    """None for what is known, and for a member of a population."""
    prior, group = assumption.prior, model.groups.get(assumption.label)
    if group and group.kind == "alpha" and type(block := block_of(prior)) is Dirichlet:
        return _alpha_factors(block, group.outcomes)
    if isinstance(prior, Uncertain):
        is_powered = assumption.use == Use.RATE and model.law(assumption.owner).has_powered_rate
        plain = assumption.use in (Use.POSITIVE, Use.SIGNED) or is_powered
        return _of_parameter(prior) if plain else prior.meaning()
    if isinstance(prior, Formula):
        return (
            f"A formula, <{prior.law}>, of {', '.join(deviate.name for deviate in prior.deviates)}."
        )
    return f"The same unknown as {prior.name}." if isinstance(prior, SameAs) else None


def meanings(model: Model) -> Iterator[tuple[str, str]]:
    """Of everything that is not known."""
    for assumption in assumptions(model):
        if said := meaning(model, assumption):
            name, rest = assumption.owner, assumption.label.removeprefix(assumption.owner)
            yield (
                f"{name} ({model.labels[name]}){rest}"
                if name in model.labels
                else assumption.label,
                said,
            )
