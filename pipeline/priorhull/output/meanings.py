"""What each set of priors says, in plain words."""

from collections.abc import Iterator

from priorhull.experiment import Formula, Group, Model, Node, Prior, SameAs, Uncertain, block_of
from priorhull.experiment.figures import counted
from priorhull.reading.sections.dirichlets import means_text
from priorhull_engine.priors.dirichlet import Dirichlet


def _alpha_factors(block: Dirichlet, sizes: tuple[str, ...]) -> str:
    return means_text(block.s, block.t, [f"alpha {size}" for size in sizes]) + (
        f"{counted(block.s.high, 'single failure')} would halve the upper chance of a multiple "
        f"one, and {counted(block.s.low, 'multiple failure')} would halve the lower chance of a "
        "single one."
    )


def _rate_label(unit: Node | Group) -> str:
    time = "" if unit.mission_time is None else f" (mission time {unit.mission_time:g})"
    per = f" per {unit.time_unit.removesuffix('s')}" if unit.time_unit else ""
    return f"{unit.name}, rate{per}{time}"


def _priors(model: Model) -> Iterator[tuple[str, Prior | None]]:
    for name, group in model.groups.items():
        yield name, group.prior
        yield _rate_label(group) if group.rate else f"{name}, total", group.rate or group.chance
    for name, node in model.nodes.items():
        for row, prior in node.rows.items():
            when = (model.nodes[e.name].states[k] for e, k in zip(node.inputs, row, strict=True))
            yield f"{name} when [{', '.join(when)}]", prior
        label = _rate_label(node) if node.rate else name + ", each other row" * bool(node.inputs)
        yield label, node.rate or node.chance
        yield from zip((f"{name}, intercept", f"{name}, slope"), node.logistic or (), strict=False)


def meanings(model: Model) -> Iterator[tuple[str, str]]:
    """Of everything that is not known."""
    found = list(_priors(model))
    formulas = [prior for _, prior in found if isinstance(prior, Formula)]
    deviates = {d: p for each in formulas for d, p in zip(each.deviates, each.priors, strict=True)}
    found += [(f"parameter({deviate.name})", prior) for deviate, prior in deviates.items()]
    for label, prior in found:
        group, block = model.groups.get(label), block_of(prior)
        if (name := label.partition(", ")[0]) in model.labels:
            label = f"{name} ({model.labels[name]}){label.removeprefix(name)}"
        if group and group.kind == "alpha" and type(block) is Dirichlet:
            yield label, _alpha_factors(block, group.outcomes)
        elif isinstance(prior, Uncertain):
            yield label, prior.meaning()
        elif isinstance(prior, Formula):
            names = ", ".join(each.name for each in prior.deviates)
            yield label, f"A formula, <{prior.law}>, of {names}."
        elif isinstance(prior, SameAs):
            yield label, f"The same unknown as {prior.name}."
