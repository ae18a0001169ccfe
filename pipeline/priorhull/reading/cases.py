"""model.cases: each is the whole model read again, with its amendments."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from priorhull.errors import InputError, suggestion
from priorhull.experiment.laws import StatedLaw
from priorhull.experiment.model import Case, Model, Node, PartNode, closure, downstream
from priorhull.experiment.priors import Known, SameAs
from priorhull.reading.amendments import amended
from priorhull.reading.formats import Named, Parts
from priorhull.reading.labels import Labels
from priorhull.reading.patterns import fitting
from priorhull.reading.sections.data import read_seen
from priorhull.reading.sections.groups import checked_name
from priorhull.reading.sections.model import CASE_KEYS
from priorhull.reading.sections.nodes import NODE_KEYS
from priorhull.reading.sections.populations import ALL_GROUP_KEYS
from priorhull.reading.text.entries import Entry, items_at


def _amendments(given: Named, key: str, base: Model) -> Named:
    labels = Labels.of_events(base)
    stated = labels.by_name(given[key].mapping()) if key in given else {}
    return {name: labels.within(unit) for name, unit in stated.items()}


def _amended_parts(parts: Parts, nodes: Named, groups: Named) -> Parts:
    changed = replace(parts, nodes=dict(parts.nodes), groups=dict(parts.groups))
    sections = (changed.nodes, nodes, NODE_KEYS), (changed.groups, groups, ALL_GROUP_KEYS)
    for held, stated, allowed in sections:
        for name, new in stated.items():
            if new.mapping().keys() & {"population", "lifetime"}:
                raise new.fail("a case cannot add or change a population, or a 'lifetime'.")
            held[name] = amended(held[name], new, allowed) if name in held else new
    for group in groups.values():
        for member in items_at(group.mapping(), "members"):
            if member.text() not in nodes:
                changed.nodes.pop(member.text(), None)  # the group takes over
    return changed


def _followers(model: Model, base: Model, names: set[str]) -> set[str]:
    """These nodes, those written inside them, those like them, and the events of such types."""
    followers: dict[str, list[str]] = {name: list(events) for name, events in base.types.items()}
    for name, node in model.nodes.items():
        inner = [source.name for source in node.inputs if source.name.startswith(f"{name}[")]
        followers.setdefault(name, []).extend(inner)
        if like := model.like(name):
            followers.setdefault(like, []).append(name)
    return closure(names, lambda name: followers.get(name, ()))


def _require_use(nodes: Named, model: Model, base: Model) -> None:
    """A new node that nothing uses is most often a misspelt name."""
    used = {source.name for node in model.nodes.values() for source in node.inputs}
    levels = (unit.law.level for unit in model.units.values())
    used |= {level.name for level in levels if isinstance(level, SameAs)}
    used |= {model.like(name) or "" for name in model.nodes}
    for name, entry in nodes.items():
        if name not in base.nodes and name not in used and not model.nodes[name].inputs:
            hint = suggestion(name, base.nodes)
            raise entry.fail(
                f"the model has no node {name!r}, and nothing in the case uses it.{hint}"
            )


def _has_a_level(model: Model, name: str) -> bool:
    """Has it a rate or a chance that can be multiplied on its own?"""
    if name in model.groups:
        return model.groups[name].law.level is not None
    node, group = model.nodes[name], model.group_of(name)
    is_part = node.law.level is not None or bool(group and group.kind == "identical")
    return is_part and len(node.states) == 2 and not node.nested


def _factors(entry: Entry, model: Model, base: Model) -> dict[str, float]:
    """A type stands for its events, and all members of a common-cause group for the group."""
    factors: dict[str, float] = {}
    for pattern, factor in entry.mapping().items():
        fit = set(fitting(factor.holding(pattern), model.units, model.labels, "event"))
        fit.update(event for name in fit & base.types.keys() for event in base.types[name])
        for name, group in model.groups.items():
            if group.kind == "identical" and name in fit:
                fit.update(group.members)
            elif group.kind == "alpha" and fit.issuperset(group.members):
                fit.add(name)
            elif (
                name not in fit
                and (some := fit.intersection(group.members))
                and group.kind != "identical"
            ):
                cause = f"{min(some)} is a member of {name}, whose members cannot differ."
                raise factor.fail(f"{cause} Name the group, or hold the member under 'given'.")
        names = [name for name in model.units if name in fit and _has_a_level(model, name)]
        if not names:
            raise factor.fail(f"{pattern!r} fits no event with two states, and a chance or a rate.")
        for name in names:
            factors[name] = factors.get(name, 1.0) * factor.number(0)
    return factors


def _with_held(model: Model, states: Mapping[str, int]) -> Model:
    """A held member stays in its group, whose events go on taking the others."""
    nodes = dict(model.nodes)
    for name, state in states.items():
        old = nodes[name]
        certain = Known(tuple(float(k == state) for k in range(len(old.states))))
        law = replace(StatedLaw.of_chance(certain), time_unit=old.law.time_unit)
        nodes[name] = PartNode(
            name=name, place=old.place, states=old.states, law=law, initial=old.initial
        )
    model = replace(model, nodes=nodes)
    parts = (name for name in model.ageing - states.keys() if not nodes[name].inputs)
    return replace(model, ageing=downstream(model, parts))


def _read_case(
    name: str, entry: Entry, parts: Parts, base: Model, read: Callable[..., Model]
) -> Case:
    given = entry.mapping(CASE_KEYS)
    nodes, groups = (_amendments(given, key, base) for key in ("nodes", "groups"))
    model = base
    if nodes or groups:
        changed = _amended_parts(parts, nodes, groups)
        stale = _followers(base, base, set(nodes))
        kept: Mapping[str, Node] = {
            key: node
            for key, node in base.nodes.items()
            if key not in stale and isinstance(node, PartNode) and not node.like
        }
        whole = entry.holding(changed.as_model())
        model = read(whole, already_read=kept)
        model = replace(model, types=base.types)
        _require_use(nodes, model, base)
        if model.stepping != base.stepping or (model.ageing and not base.ageing):
            raise entry.fail("a case cannot bring in ages or steps that the model does not have.")
    new = model.units.keys() - base.units.keys()
    amended_names = _followers(model, base, {*nodes, *groups, *new})
    empty = entry.holding({})
    held, observed = (read_seen(given.get(key, empty), model) for key in ("given", "observed"))
    for node, _ in (*held, *observed):
        if node.previous or node in dict(held).keys() & dict(observed).keys():
            raise InputError(f"{entry.place}: {node} cannot be held or observed in this way.")
        if any(node.name in members for members in model.dynamics.modules.values()):
            cause = f"{node} is part of a dynamic module, so it cannot be held or observed."
            raise InputError(f"{entry.place}: {cause} Amend its gate under 'nodes'.")
    factors = _factors(given.get("times", empty), model, base)
    states = {node.name: state for node, state in held}
    model = _with_held(model, states)
    return Case(name, entry.place, model, frozenset(amended_names), factors, states, observed)


def with_cases(entry: Entry | None, parts: Parts, base: Model, read: Callable[..., Model]) -> Model:
    stated = entry.mapping() if entry else {}
    cases = {
        checked_name(name, case): _read_case(name, case, parts, base, read)
        for name, case in stated.items()
    }
    return replace(base, cases=cases)
