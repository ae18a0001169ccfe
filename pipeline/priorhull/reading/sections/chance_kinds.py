"""Reading and listing chances, prior means and common-cause factors. kinds.py has their rows."""

from collections.abc import Iterator

from priorhull.experiment.model import Input, Model, TableNode
from priorhull.experiment.outputs import Quantity
from priorhull.experiment.priors import KnownRows, Prior, has_hyperprior
from priorhull.reading.labels import event_named
from priorhull.reading.sections.model import is_large, top_nodes
from priorhull.reading.sections.quantities import (
    chance,
    group_mean,
    parameter,
    read_pairs,
    read_states_of,
    table_row,
    unquoted,
)
from priorhull.reading.text.entries import Entry


def chances(kind: str, model: Model) -> Iterator[Quantity]:
    named = [node for node in model.nodes.values() if not node.nested]
    tops = top_nodes(model)
    if model.sequences:  # events that nothing uses come with every converted plant
        loose = {node.name for node in tops if not node.inputs}
        named = [node for node in named if node.name not in loose]
    if is_large(model):
        members = (node for node in named if node.law.member)
        named = list({node.name: node for node in (*tops, *members)}.values())
    for node in named:
        group = model.group_of(node.name)
        if model.has_states(node.name) and not (group and group.kind in ("alpha", "beta")):
            for state in range(len(node.states)):
                yield chance(model, ((Input(node.name), state),))


def _prior_behind(model: Model, quantity: Quantity) -> Prior | None:
    """If the quantity names a row of a table, or the plain chance of a part."""
    node = model.nodes[quantity.subject]
    if isinstance(node, TableNode) and (row := table_row(model, quantity)):
        return node.rows.get(row, node.otherwise)
    return None if quantity.seen[1:] or quantity.evidence else node.law.chance


def read_prior_mean(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    ((name, state), *others), given = read_pairs(inside, entry)
    subject = event_named(unquoted(name), entry, model)
    if model.groups:
        subject.choice([*model.nodes, *model.groups], "a node")
    if group := model.groups.get(subject.text()):
        if not has_hyperprior(group.prior) or others or given:
            raise entry.fail(f"{group.name} has no hyperprior, so its t is not an unknown.")
        outcome = entry.holding(state).choice(group.outcomes, f"an outcome of {group.name}")
        return group_mean(group, group.outcomes.index(outcome))
    quantity = read_states_of(kind, inside, entry, model)
    if not has_hyperprior(_prior_behind(model, quantity)):
        raise entry.fail(f"{quantity.name} has no hyperprior, so its t is not an unknown.")
    return quantity


def prior_means(kind: str, model: Model) -> Iterator[Quantity]:
    for name, node in model.nodes.items():
        rows: list[tuple[int, ...]] = [()] if has_hyperprior(node.law.chance) else []
        if isinstance(node, TableNode) and not isinstance(node.rows, KnownRows):
            rows = [row for row, prior in model.table(node) if has_hyperprior(prior)]
        for row in rows:
            evidence = tuple(zip(node.inputs, row, strict=True))
            for state in range(len(node.states)):
                yield chance(model, ((Input(name), state),), evidence, kind)
    for group in model.groups.values():
        if has_hyperprior(group.prior):
            yield from (group_mean(group, k) for k in range(len(group.outcomes)))


def read_by_size(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    name, _, size = inside.rpartition(",")
    if not name:
        raise entry.fail(f"write it like {kind}(GROUP,2).")
    able = [key for key, group in model.groups.items() if group.kind == "alpha"]
    subject = event_named(unquoted(name), entry, model)
    group = model.groups[subject.choice(able, "an alpha-factor group")]
    if kind == "q" and not group.law.level:
        raise entry.fail(f"q needs {group.name} to have a 'rate', 'prior' or 'p'.")
    return parameter(kind, group.name, entry.holding(size).whole(1, len(group.members)))


def by_size(kind: str, model: Model) -> Iterator[Quantity]:
    for name, group in model.groups.items():
        if group.kind == "alpha" and (kind == "alpha" or group.law.level):
            yield from (parameter(kind, name, k + 1) for k in range(len(group.members)))
